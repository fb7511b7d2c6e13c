"""The command line. Nothing heavy is loaded before it is understood, so that help comes at once."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import fastch


def _number(text: str) -> Any:
    from .._inputs.formulas import formula

    return formula.number(text)


class _Parser(argparse.ArgumentParser):
    def _parse_optional(self, word: str) -> Any:
        """argparse knows -1 and -.5 for numbers, but takes -1e2 and -pi/2 for options."""
        if word.startswith("-") and not word.startswith("--") and word != "-h":
            with suppress(ValueError):
                _number(word)
                return None
        return super()._parse_optional(word)


def _real(text: str) -> float:
    try:
        value = _number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if isinstance(value, complex):
        raise argparse.ArgumentTypeError(f"{text} must be real")
    return value


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="fastch", description="Dispersive PDEs on the whole real line.")
    top.add_argument("--version", action="version", version=f"fastch {fastch.__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, *positional: str) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(command=name)
        for each in positional:
            sub.add_argument(each)
        return sub.add_argument

    quiet: dict[str, Any] = {"action": "store_true", "help": "show no progress"}
    add = command("run", "run a case file or a named example", "case")
    add(
        "--out",
        metavar="DIR",
        help="the folder for the results; by default CASE.run, and none for an example",
    )
    add("--overwrite", action="store_true", help="replace a run that the folder holds")
    add("--quiet", **quiet)
    add = command("resume", "continue or extend a stored run", "folder")
    add("--stop", type=_real, metavar="T", help="end at this time, which the run has not passed")
    add("--case", metavar="FILE", help="the case again; refused if its physics has changed")
    add("--quiet", **quiet)
    command("info", "say how far a run or a sweep is, and how healthy", "folder")
    add = command("plot", "draw a run or a sweep", "folder")
    add("file", nargs="?", help=".png, .jpg, .tif, .pdf, .svg or .eps; .gif or .mp4 for a film")
    add(
        "--panel",
        metavar="NAME",
        help="modulus, profiles, spectrum, coefficients, invariants or heights, alone",
    )
    add("--dpi", type=_real, metavar="N", help="dots per inch")
    add("--window", nargs=2, type=_real, metavar=("LEFT", "RIGHT"), help="the range of x")
    add = command("export", "write a run to .npz, .nc, .mat or .csv", "folder", "file")
    add(
        "--grid",
        nargs=3,
        type=_real,
        metavar=("LEFT", "RIGHT", "POINTS"),
        help="a uniform grid, not the nodes",
    )
    add = command("sweep", "run a case over a grid of parameters", "case")
    add("axes", nargs="+", metavar="NAME=VALUES", help="such as eps=0.1,0.2 or eps=0.1:1:10")
    add("--out", required=True, metavar="DIR")
    add("--workers", type=int, metavar="N", help="local processes; by default one for each core")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of local processes")
    add("--quiet", **quiet)
    command("example", "print a named example, or list them all")("name", nargs="?")
    return top


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"\nwarning: {message}", file=sys.stderr)


def main(words: Sequence[str] | None = None) -> int:
    """Exit with 0, with 1 if a run failed, with 2 after a user's mistake, or 128 + the signal."""
    arguments = parser().parse_args(words)
    usual, warnings.showwarning = warnings.showwarning, _show_warning
    try:
        from .commands import COMMANDS

        return COMMANDS[arguments.command](arguments)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        sys.stdout = None
        return 141
    except ValueError as error:
        status, message = 2, str(error)
    except (fastch.SolveError, OSError, MemoryError) as error:
        named = getattr(error, "filename", None)
        status, message = 1, str(error if named else getattr(error, "strerror", None) or error)
    except (KeyboardInterrupt, SystemExit) as stop:
        status = stop.code if isinstance(stop, SystemExit) and isinstance(stop.code, int) else 130
        message = "stopped; `fastch resume` continues a stored run from its checkpoint"
    finally:
        warnings.showwarning = usual
    print(f"fastch: {message}", file=sys.stderr)
    return status

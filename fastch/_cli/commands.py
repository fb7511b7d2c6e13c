"""What each command does. It calls the library function of the same name."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import fastch

from .._inputs.cases import toml
from .._inputs.cases.draft import example_name, examples
from .._inputs.formulas import formula
from .._paths import path_of
from .._runs.sweeps import members, sweep, sweep_table
from . import report

_MAX_POINTS = 10**7


def _picture(path: Path) -> Path:
    from .._runs.plot import unasked_name  # Matplotlib is slow to load

    return unasked_name(path)


def _spaced(left: float, right: float, count: float, most: int) -> Any:
    if count != int(count) or not 2 <= count <= most:
        raise ValueError(
            f"the number of points must be whole and from 2 to {most:,}, not {count:g}"
        )
    return np.linspace(left, right, int(count))


def _run(arguments: argparse.Namespace) -> int:
    example = None if Path(arguments.case).is_file() else example_name(arguments.case)
    with ExitStack() as stack:
        out = arguments.out or Path(arguments.case).with_suffix(".run").name
        if example and not arguments.out:
            out = stack.enter_context(tempfile.TemporaryDirectory())
        solution = fastch.run(
            arguments.case, out, overwrite=arguments.overwrite, progress=not arguments.quiet
        )
        print(report.of_run(fastch.info(out)))
        if example:
            picture = _picture(path_of(arguments.out or "") / f"{example}.png")
            fastch.plot(solution, picture)
            print(f"picture  {picture}")
        if arguments.out or not example:
            print(f"results  {out}")
    return 0


def _resume(arguments: argparse.Namespace) -> int:
    fastch.resume(
        arguments.folder, stop=arguments.stop, case=arguments.case, progress=not arguments.quiet
    )
    return _info(arguments)


def _info(arguments: argparse.Namespace) -> int:
    facts = fastch.info(arguments.folder)
    if "members" in facts:
        print(f"{report.of_sweep(facts['members'])}\nstatus   {facts['status']}")
    else:
        print(report.of_run(facts))
    return 0


def _plot(arguments: argparse.Namespace) -> int:
    folder = path_of(arguments.folder)
    name = arguments.panel or ("sweep" if sweep_table.is_sweep(folder) else "overview")
    path = arguments.file or _picture(folder / f"{Path(name).name}.png")
    if not arguments.file and not folder.is_dir():
        fastch.load(folder)  # says what is wrong with the folder
    fastch.plot(folder, path, window=arguments.window, panel=arguments.panel, dpi=arguments.dpi)
    print(path)
    return 0


def _export(arguments: argparse.Namespace) -> int:
    x = _spaced(*arguments.grid, _MAX_POINTS) if arguments.grid else None  # type: ignore[call-arg]
    fastch.export(arguments.folder, arguments.file, x=x)
    if warning := fastch.info(arguments.folder)["warning"]:
        print(f"warning: {warning['message']}", file=sys.stderr)
    print(arguments.file)
    return 0


def _listed(text: str) -> Any:
    """A value such as [1,0.5] has one entry for each field."""
    items = toml.items_of(text[1:-1]) if text[:1] + text[-1:] == "[]" else None
    if not items or len(items) == 1:
        return text.strip()
    return [members.plain(_listed(item.strip("\"'"))) for item in items]


def _axis(text: str) -> tuple[str, Sequence[Any]]:
    name, _, values = (part.strip() for part in text.partition("="))
    if not name or not values:
        raise ValueError(f"write {text!r} as NAME=1,2,3 or NAME=FIRST:LAST:COUNT")
    if values.count(":") == 2:
        left, right, count = (formula.number(part).real for part in values.split(":"))
        return name, [
            float(f"{value:.14g}") for value in _spaced(left, right, count, sweep.MAX_MEMBERS)
        ]
    # A comma inside brackets belongs to a formula, or to a list.
    return name, [_listed(value) for value in toml.items_of(values) or values.split(",")]


def _sweep(arguments: argparse.Namespace) -> int:
    grid = dict(map(_axis, arguments.axes))
    if len(grid) < len(arguments.axes):
        raise ValueError("a name is swept twice; give all its values at once")
    with ExitStack() as stack:
        executor = arguments.workers
        if arguments.scheduler:
            try:
                from distributed import Client
            except ImportError:
                raise ValueError("--scheduler needs Dask; install fastch's extra [dask]") from None
            executor = stack.enter_context(Client(arguments.scheduler)).get_executor(pure=False)
        rows = fastch.sweep(
            arguments.case, grid, arguments.out, executor=executor, progress=not arguments.quiet
        )
    out = path_of(arguments.out)
    fastch.plot(out, picture := _picture(out / "sweep.png"))
    print(report.of_sweep(fastch.info(out)["members"]))
    print(f"table    {out / sweep_table.TABLE}\npicture  {picture}")
    return int(any(row["status"] == "failed" for row in rows))


def _example(arguments: argparse.Namespace) -> int:
    if arguments.name:
        print(fastch.example(arguments.name), end="")
    for name in () if arguments.name else examples():
        print(f"{name:22s}{fastch.example(name).splitlines()[0].lstrip('# ')}")
    return 0


COMMANDS = {
    "run": _run,
    "resume": _resume,
    "info": _info,
    "plot": _plot,
    "export": _export,
    "sweep": _sweep,
    "example": _example,
}

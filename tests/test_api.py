"""The public surface is a promise. Add to tests/api.txt when it grows; never change a line."""

import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fastch as fc
from benchmarks.support import processes
from fastch._cli.main import parser

ROOT = Path(__file__).parents[1]


def signature(function):
    bare = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def public_names():
    for module in (fc, fc.exact, fc.operators):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            built = callable(value) and value not in (
                fc.Solution,
                fc.SolveError,
                fc.AccuracyWarning,
            )
            yield path + (signature(value) if built else "")
            for member, item in vars(value).items() if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    yield f"{path}.{member}" + (signature(item) if inspect.isfunction(item) else "")


def commands():
    for name, sub in parser()._subparsers._group_actions[0].choices.items():
        for action in sub._actions[1:]:
            yield f"fastch {name} {' '.join(action.option_strings) or action.dest}"


def test_names_and_signatures_are_pinned():
    assert (
        sorted([*public_names(), *commands()]) == (ROOT / "tests/api.txt").read_text().splitlines()
    )


def in_code(page):
    """What a page sets as code, one span or one line of an example to each line."""
    text = (ROOT / page).read_text()
    examples = re.findall(r"```\w*\n(.*?)```", text, re.DOTALL)
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    return "\n".join([*examples, *re.findall(r"`([^`]+)`", prose)])


def test_the_reference_covers_every_name_with_its_arguments():
    """A word in a sentence does not count, nor an argument of another function."""
    code, missing = in_code("docs/api.md"), []
    for entry in public_names():
        path, _, arguments = entry.partition("(")
        name, wanted = path.split(".")[-1], re.findall(r"(?:^|, )(\w+)", arguments)
        calls = re.findall(rf"\b{name}\(((?:[^()]|\([^()]*\))*)\)", code)
        if name == "solve":  # its options have a table
            found = all(
                re.search(rf"^(solve\(.*)?\b{each}\b", code, re.MULTILINE) for each in wanted
            )
        elif wanted:
            found = any(set(wanted) <= set(re.findall(r"\w+", call)) for call in calls)
        else:
            found = re.search(rf"(^|[.(]|, ){name}\b", code, re.MULTILINE)
        missing += [] if found else [entry]
    assert missing == []


def test_the_reference_covers_every_flag_under_its_command():
    lines = in_code("docs/runs.md").splitlines()
    for command, flag in (each.rsplit(" ", 1) for each in commands() if "--" in each):
        assert any(line.startswith(command) and flag in line for line in lines), (command, flag)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name
)
def test_the_docs_examples_run_and_their_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text(), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, scope)
    for block in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        from fastch._inputs.cases import case, draft

        assert len(case.Case(draft.parse(block, page.name, tmp_path)).problem.times) > 1
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_help_loads_nothing_heavy():
    code = f"{processes.HELP}print([name for name in ('numpy', 'numba') if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("name", ["Stepper", "Solution", "operators", "samples", "load"])
def test_any_name_may_be_the_first_that_a_program_uses(name):
    code = f"from fastch import {name}; print({name}.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip().endswith(name)


def test_importing_and_solving_load_nothing_heavy_and_change_nothing(tmp_path):
    code = """
import logging, os, signal, sys, threading, warnings
import numba, numpy as np

def state():
    handlers = signal.getsignal(signal.SIGINT), logging.getLogger().handlers[:]
    numpy = np.geterr(), np.get_printoptions()
    return dict(os.environ), numpy, warnings.filters[:], handlers, threading.active_count()

before = state()
import fastch as fc
assert state() == before
fc.solve(fc.NLS(), lambda x: fc.exact.peregrine(x, -1), (-1, 0), tol=1e-6)
heavy = "matplotlib h5py h5netcdf xarray pydantic tqdm dask pyfftw fastch._cli fastch._runs".split()
heavy += ["fastch._inputs", "fastch._storage", "fastch._plots"]
print([name for name in heavy if name in sys.modules], os.listdir())
"""
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip()
        == "[] []"
    )


@pytest.mark.parametrize("name", ["solve", "Solution", "samples", "export", "plot"])
def test_help_is_readable(name):
    lines = pydoc.render_doc(getattr(fc, name), renderer=pydoc.plaintext).splitlines()
    assert max(map(len, lines)) < 400 and not any("numpy._typing" in line for line in lines)

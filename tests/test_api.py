"""The public surface is a promise. Add to tests/api.txt when it grows; never change a line."""

import ast
import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fastch as fc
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


def test_the_reference_covers_every_name():
    reference = (ROOT / "docs/api.md").read_text() + (ROOT / "docs/runs.md").read_text()
    names = [name.split("(")[0].split(".")[-1] for name in public_names()]
    flags = [command.split()[-1] for command in commands() if "--" in command]
    assert [name for name in names + flags if not re.search(rf"[`.\[ ]{name}\b", reference)] == []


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


FLOORS = [
    ["_kernels"],
    ["_math"],
    ["_stepping"],
    ["_control", "_survey"],
    ["_driver"],
    ["_inputs", "_storage", "_plots"],
    ["_runs"],
    ["_cli"],
]


def test_imports_point_downwards():
    packages = {path.parent.name for path in ROOT.glob("fastch/_*/__init__.py")}
    assert packages == {name for floor in FLOORS for name in floor}
    for height, floor in enumerate(FLOORS):
        not_below = {name for higher in FLOORS[height:] for name in higher}
        for package in floor:
            for path in (ROOT / "fastch" / package).rglob("*.py"):
                used = set(re.findall(r"from \.\.+(_\w+)", path.read_text()))
                assert not used & not_below - {package}, path


def test_no_module_touches_the_warning_filters():
    """They are the whole process's, and `catch_warnings` is not safe among threads."""
    touching = re.compile("catch_warnings|simplefilter|filterwarnings|resetwarnings")
    assert [path for path in ROOT.glob("fastch/**/*.py") if touching.search(path.read_text())] == []


@pytest.mark.parametrize("name", ["solve", "Solution", "samples", "export", "plot"])
def test_help_is_readable(name):
    lines = pydoc.render_doc(getattr(fc, name), renderer=pydoc.plaintext).splitlines()
    assert max(map(len, lines)) < 400 and not any("numpy._typing" in line for line in lines)


def test_the_controllers_see_no_pde():
    assert not any("from .." in path.read_text() for path in ROOT.glob("fastch/_control/*.py"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("fastch/**/*.py")), ids=lambda path: path.name)
def test_no_module_reads_the_private_attributes_of_another(path):
    nodes = [
        each for each in ast.walk(ast.parse(path.read_text())) if isinstance(each, ast.Attribute)
    ]
    own = {each.attr for each in nodes if getattr(each.value, "id", "") in ("self", "cls")}
    own |= set(re.findall(r"def (\w+)", path.read_text()))
    own |= {"_replace", "_fields", "_exit"}  # public in the standard library, despite their names
    assert {each.attr for each in nodes if re.match("_[a-z]", each.attr)} - own == set()

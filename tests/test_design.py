"""The rules of docs/design.md, held against the source."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "fastch"
SOURCES = sorted(PACKAGE.rglob("*.py"))

FLOORS = [
    ["_kernels"],
    ["_math"],
    ["_stepping"],
    ["_control", "_survey"],
    ["_driver"],
    ["_analysis"],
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


def imports(path):
    """Each as a path within the package, such as "_math/space/line/Line"."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            yield from ((module / each.name).relative_to(PACKAGE).as_posix() for each in node.names)


def test_only_the_space_and_the_propagators_know_the_kind_of_axis():
    """mypy holds all others to the members of `Axis`, as long as they cannot name a kind."""
    of_a_kind = re.compile(r"_math/space/(line|series|fitting|circle)\b")
    knowing = {
        path.relative_to(PACKAGE).as_posix()
        for path in SOURCES
        if any(map(of_a_kind.match, imports(path)))
    }
    outside = {each for each in knowing if not re.match("_math/space|_stepping/propagators", each)}
    # The Christov method's own pieces, for users; and the search for its nodes in their tables.
    assert outside == {"operators.py", "_inputs/samples/interpolation.py"}


def test_no_two_constants_share_a_name():
    names = Counter(
        node.id.lstrip("_")
        for path in SOURCES
        for statement in ast.parse(path.read_text()).body
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        if re.fullmatch("_?[A-Z][A-Z_0-9]+", node.id)
    )
    assert len(names) > 500 and [name for name, count in names.items() if count > 1] == []


def test_a_folder_holds_a_dozen_modules_at_most():
    counts = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert [folder for folder, count in counts.items() if count > 12] == []


def test_the_design_page_names_only_what_exists():
    text = (ROOT / "docs/design.md").read_text()
    source = "".join(path.read_text() for path in SOURCES)
    paths, constants = re.findall(r"`(_\w+/[\w/.]+)`", text), re.findall(r"`([A-Z_]{4,})`", text)
    assert paths and [each for each in paths if not (PACKAGE / each).exists()] == []
    assert constants and [each for each in constants if not re.search(rf"\b{each}\b", source)] == []

"""Fuzz the readers of formulas, case files and tables with Hypothesis.

Usage: python -m scripts.fuzz [SECONDS for each reader, 60 by default] [READER ...]

A reader may return, or refuse with a ValueError that the package itself raised. Anything else is a
failure, and so is a warning from NumPy. Hypothesis then prints the smallest input that it found.
"""

import io
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import openpyxl
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fastch as fc
from fastch._inputs.cases import case, draft
from fastch._inputs.formulas.functions import FUNCTIONS
from fastch._inputs.tables.columns import checked_columns
from fastch._inputs.tables.samples import read_fields

PACKAGE = Path(fc.__file__).parent
X = np.linspace(-8, 8, 41)


def words(text: str) -> list[str]:
    return text.split()


NUMBERS = words("0 1 -1 2 .5 1e308 1e-320 1e999 1D3 2*^3 3i nan inf 1,5 9^9^9 ½ 10⁻³ 1_0 ٣")
SIGNS = [*"+-*/^()[]|,=.'\"\\ \t²−π#~{}%;:", "**", "np.", "\0"]
WORDS = words("x t T I i e pi A soliton rogue2 bo2 kuznetsov_ma Sech a k") + list(FUNCTIONS)
NAMES = words("x t z tau u re im A_re A_im amp phi power phase |u|^2 dudx index note y I Q v -")
NAMES += ["", "time (ps)", "Phase [deg]", "power (dB)", "Unnamed: 0", "u'"]
NAMES += words("u1 u2 u1_re u1_im Re(u2) |u2|^2 u2_phase u1_x fields")
KEYS = words("u file columns smooth dt tol n scale window every name linear stop start breaks I")
KEYS += words("background wavenumber limits exact")


def soup(*parts: list[str], most: int = 12) -> Any:
    pieces = st.one_of(*map(st.sampled_from, parts), st.characters(codec="utf-8"))
    return st.lists(pieces, max_size=most).map("".join)


@st.composite
def mutated(draw: Any, originals: Any, insertions: Any) -> Any:
    """Text or bytes with a few stretches replaced."""
    content = draw(originals)
    for _ in range(draw(st.sampled_from([0, 0, 1, 1, 2, 3]))):
        start = draw(st.integers(0, len(content)))
        new = draw(insertions)
        content = content[:start] + new + content[start + draw(st.sampled_from([len(new), 0, 9])) :]
    return content


formulas = st.one_of(
    soup(NUMBERS, SIGNS, WORDS),
    st.recursive(
        st.sampled_from(["x", "x", "t", "A", *NUMBERS[:6], "i"]),
        lambda inner: st.one_of(
            st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^"), inner),
            st.builds("{}({})".format, st.sampled_from(WORDS), inner),
            st.builds("{}[{}, {}]".format, st.sampled_from(WORDS), inner, inner),
        ),
        max_leaves=8,
    ),
)
values = st.one_of(formulas, formulas.map('"{}"'.format), formulas.map("[{0}, {0}]".format))
values |= st.sampled_from(["true", "[]", "{}", "{a=1}", "1979-05-27", '["x", "u"]', "[[1]]"])
values |= st.lists(values, max_size=3).map(lambda items: f"[{', '.join(items)}]")
lines = st.builds("\n{} = {}\n".format, st.sampled_from(KEYS), values)
# An equation of one's own would compile for a second in each trial.
examples = [fc.example(name) for name in draft.examples() if name != "custom"]


@st.composite
def edited(draw: Any) -> str:
    """An example in which one value has changed."""
    rows = draw(st.sampled_from(examples)).split("\n")
    place = draw(st.sampled_from([i for i, row in enumerate(rows) if " = " in row]))
    rows[place] = f"{rows[place].partition(' = ')[0]} = {draw(values)}"
    return "\n".join(rows)


cases = edited() | mutated(st.sampled_from(examples), soup(NUMBERS, SIGNS, most=3) | lines)

COLUMNS = [X, 1 / np.cosh(X), 0 * X, np.arange(41), X // 8, np.exp(1j * X), 1e300 * X, np.cos(X**3)]
COLUMNS += [1e-300 * X, np.full(41, np.nan), 1 / np.cosh(X) + 1e-3 * np.cos(1e3 * X**3)]
named_columns = st.lists(
    st.tuples(st.sampled_from(NAMES), st.sampled_from(range(len(COLUMNS)))), min_size=1, max_size=4
)
named_columns |= st.builds(
    lambda axis, value, rest: [(axis, 0), value, *rest[1:3]],
    st.sampled_from(NAMES[:4]),
    st.tuples(st.sampled_from(NAMES[4:]), st.sampled_from([1, 1, len(COLUMNS) - 1, 3, 7])),
    named_columns,
)
named_columns |= st.builds(
    lambda first, second, rest: [("x", 0), (first, 1), (second, 5), *rest[1:3]],
    st.sampled_from(words("u1 u1_re |u1| a")),
    st.sampled_from(words("u2 U2 Re(u2) b")),
    named_columns,
)
meanings = st.lists(st.sampled_from(NAMES), max_size=4)
meanings |= st.dictionaries(st.sampled_from(NAMES), st.sampled_from(NAMES), max_size=3)
stated = st.builds(
    lambda seldom, value: value if seldom == 7 else None, st.integers(0, 7), meanings
)


@st.composite
def tables(draw: Any) -> str:
    named, separator = draw(named_columns), draw(st.sampled_from(",;\t |"))
    header = draw(st.booleans())
    columns = [[name] * header + list(map(str, COLUMNS[i])) for name, i in named]
    rows = columns if draw(st.integers(0, 4)) == 4 else zip(*columns, strict=True)
    return "\n".join(map(separator.join, rows))


@cache
def packed(ending: str, named: tuple[tuple[str, int], ...], frames: bool) -> bytes:
    file = io.BytesIO()
    arrays = {name.replace("/", "") or "e": COLUMNS[i] for name, i in named}
    if frames:
        arrays = {name: a if name in "xtz" else np.array([a, a]) for name, a in arrays.items()}
    if ending == ".npz":
        np.savez(file, **arrays)
    elif ending == ".mat":
        scipy.io.savemat(file, {"s": arrays}, do_compression=True)
    elif ending == ".nc":
        with h5py.File(file, "w") as content:
            content.update(arrays)
    else:
        book = openpyxl.Workbook()
        for row in [
            [name for name, _ in named],
            *zip(*(COLUMNS[i].real for _, i in named), strict=True),
        ]:
            book.active.append(row)
        book.save(file)
    return file.getvalue()


@st.composite
def files(draw: Any) -> tuple[str, bytes]:
    ending = draw(st.sampled_from([".npz", ".mat", ".nc", ".xlsx"]))
    whole = st.builds(packed, st.just(ending), named_columns.map(tuple), st.booleans())
    # HDF5 itself can crash on damaged bytes, which no reader above it can catch.
    return ending, draw(whole if ending == ".nc" else mutated(whole, st.binary(max_size=4)))


def read_formula(text: str, folder: Path) -> None:
    case.function_of(text, {"parameters": {"A": 2.0, "I": 0.5}})(X, 0.0)


def read_case(text: str, folder: Path) -> None:
    (folder / "case.toml").write_text(text, encoding="utf-8")
    case.Case(draft.read(folder / "case.toml"))


def read_file(given: tuple[tuple[str, bytes], Any, bool], folder: Path) -> None:
    (ending, content), columns, smooth = given
    (path := folder / f"u{ending}").write_bytes(content)
    u0 = fc.samples(path, columns=columns, smooth=smooth)
    assert np.isfinite(u0(2 * X)).all() and u0.uncertainty >= 0


def read_system(given: tuple[tuple[str, bytes], Any], folder: Path) -> None:
    (ending, content), columns = given
    (path := folder / f"u{ending}").write_bytes(content)
    x, u = read_fields(path, checked_columns(columns) if columns else None, ("u1", "u2"))
    assert u.shape == (2, len(x)) and np.isfinite(u).all()


texts = mutated(tables(), soup(NUMBERS, SIGNS, NAMES, ["\n"], most=3))
text_files = texts.map(lambda text: (".csv", text.encode()))
READERS: dict[str, tuple[Any, Callable[[Any, Path], None]]] = {
    "formulas": (formulas, read_formula),
    "cases": (cases, read_case),
    "tables": (st.tuples(text_files, stated, st.booleans()), read_file),
    "systems": (st.tuples(text_files | files(), stated), read_system),
    "arrays": (st.tuples(files(), stated, st.booleans()), read_file),
}


def is_ours(error: BaseException) -> bool:
    """Whether a raise statement of the package gave it, and any error that it only rewords."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    if not (Path(last.filename).is_relative_to(PACKAGE) and "raise" in (last.line or "")):
        return False
    return last.name != "blame" or error.__context__ is None or is_ours(error.__context__)


def fuzz(name: str, trials: int, counts: Counter[str]) -> None:
    inputs, read = READERS[name]

    @settings(
        max_examples=trials, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )
    @given(inputs)
    def trial(given: Any) -> None:
        try:
            read(given, Path(folder))
            counts["read"] += 1
        except ValueError as error:
            if not is_ours(error):
                raise
            counts["refused"] += 1

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        trial()


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 60
    for name in sys.argv[2:] or READERS:
        counts: Counter[str] = Counter()
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            fuzz(name, 1000, counts)
        print(f"{name}: {counts['read']} read, {counts['refused']} refused, no failure", flush=True)

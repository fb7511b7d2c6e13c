"""Samples of initial data, from a file of any kind to x and u."""

import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._math.errors import AccuracyWarning
from ..._paths import path_of
from ..text import check_file, plain, text_chunks
from . import arrays
from .arrays import Arrays
from .columns import UNUSED, Stated, example_key, role, roles, tells_one_field
from .layout import Layout
from .named import table_of
from .owners import (
    Owner,
    fields_of,
    number_of,
    owners,
    plainly_several,
    roles_among,
    surely_several,
)
from .several import Unnamed, Wanted, require_named, split_arrays, split_table
from .sheets import Worksheet, read_sheets
from .tables import MIN_ROWS, Absent, Table, read_table, require_count

MAX_SAMPLE_BYTES = 256 * 2**20
"""The largest file of samples, packed or unpacked."""

_SHEETS, _OTHER_SHEETS = (".xlsx", ".xlsm"), (".xls", ".xlsb", ".ods", ".numbers")
_ESCAPED = dict(zip(b"\a\b\f\n\r\t\v", ("/" + letter for letter in "abfnrtv"), strict=True))


class Read(NamedTuple):
    """x, and u[x] or u[field, x]; what was assumed; and the names of several fields."""

    x: np.ndarray
    u: np.ndarray
    assumed: list[str]
    names: tuple[str, ...] = ()


def located(name: str, folder: Path = Path()) -> Path:
    """The file that a name means. In "data\\table.csv" TOML and Python both see a tab."""
    if os.path.isfile(folder / name):
        return folder / name
    return path_of(name.translate(_ESCAPED).replace("\\", "/"), folder)


def read_samples(path: Path, columns: Stated = None) -> tuple[np.ndarray, np.ndarray]:
    """Read samples of u(x), as docs/samples.md describes. Of several frames, the last is read.

    An ending that no reader knows means text. `columns` says what the columns mean, in place of
    their names. x is strictly ascending. It warns if the meaning of a column had to be assumed.
    """
    return _read(path, columns, None)[:2]


def read_fields(
    path: Path, columns: Stated, names: Sequence[str], only: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """x and u[field, x] for a system's fields by these names, or for `only` one of them."""
    known = tuple(map(plain, names))
    wanted = Wanted(known, (plain(only),) if only else known)
    try:
        return _read(path, columns, wanted)[:2]
    except Unnamed:
        if len(wanted.fields) > 1 or not tells_one_field(columns):
            raise
    x, u = _read(path, columns, None)[:2]
    return x, u[None]


def states_several(columns: Stated) -> bool:
    """Whether `columns`, with no system to go by, speaks of several fields."""
    words = list(columns or ())
    return plainly_several(words) if tells_one_field(columns) else len(fields_of(owners(words))) > 1


def read_any(path: Path, columns: Stated = None) -> Read:
    """One field; or several, if the file or `columns` plainly names several."""
    return _read(path, columns, Wanted() if not columns or states_several(columns) else None)


def _read(path: Path, columns: Stated, wanted: Wanted | None) -> Read:
    """`wanted` is None for one field."""
    check_file(path, MAX_SAMPLE_BYTES)
    ending = path.suffix.lower()
    if ending in _OTHER_SHEETS:
        raise ValueError(f"{path}: {ending} files are not read. Save the sheet as .xlsx or .csv.")
    if ending in arrays.ARRAY_READERS:
        groups = arrays.read_arrays(path, MAX_SAMPLE_BYTES).items()
        found = _first_of(
            {name: partial(_from_arrays, path, named, columns, wanted) for name, named in groups}
        )
    elif ending in _SHEETS:
        found = _first_of(
            {
                f"sheet {sheet.name!r}": partial(_from_sheet, path, sheet, columns, wanted)
                for sheet in read_sheets(path, MAX_SAMPLE_BYTES)
            }
            or {"": partial(_from_text, path, (), columns, wanted)}
        )
    else:
        found = _from_text(path, text_chunks(path), columns, wanted)
    if found.assumed:
        warnings.warn(
            f"{path}: {'; '.join(found.assumed)}. If that is wrong, mend the file, or state the "
            f"columns as in {example_key(found.names)}, with - for any that is not needed",
            AccuracyWarning,
            stacklevel=4,
        )
    return found


def _first_of(parts: Mapping[str, Callable[[], Read]]) -> Read:
    """Read the first part of a file that holds samples. One with a fault in them is not passed."""
    found: dict[str, Read] = {}
    absent: list[Absent] = []
    for name, read in parts.items():
        try:
            found[name] = read()
        except Absent as error:
            absent.append(error)
        except ValueError:
            if not found:
                raise
        if len(found) > 1:
            break
    if not found:
        raise max(absent, key=lambda error: len(str(error)))  # the one that found the most
    (name, first), *others = found.items()
    passed = [f"{name} is read, and not {other}" for other, _ in others]
    return first._replace(assumed=first.assumed + passed)


def _several_in(table: Table) -> Wanted | None:
    """The fields that a table's own names show, or None if it may be one of a single field.

    Two real columns such as u1 and u2 are taken for the parts of one field, with a warning.
    """
    found = owners(table.names)
    values = [(each, a) for each, a in zip(found, table.data, strict=False) if each]
    is_pair = len(values) == 2 and not any(each.is_part or np.iscomplexobj(a) for each, a in values)
    if surely_several(table.names):
        return None if is_pair else Wanted()
    # Beside u1_re and u2_re, which one field cannot have, a mere word names no further field.
    named = list(zip(table.names, found, strict=True))
    parts = [name for name, each in named if each and each.is_part]
    telling = [name for name, each in named if name in parts or _tells(name, each)]
    fields = tuple(fields_of(owners(telling)))
    return Wanted(fields, fields) if surely_several(parts) and surely_several(telling) else None


def _tells(name: str, owner: Owner | None) -> bool:
    """Whether a column's name is more than an unknown word."""
    return owner is None or number_of(owner.field) is not None or role(name).meaning is not None


def _from_text(path: Path, text: Iterable[str], stated: Stated, wanted: Wanted | None) -> Read:
    judge = partial(roles_among, known=wanted.known if wanted else ())
    if wanted and not wanted.fields and not stated:  # the first chunk shows the header
        chunks, wanted = iter(text), None
        first = list(itertools.islice(chunks, 1))
        with suppress(ValueError):
            wanted = _several_in(read_table(path, first, None, judge))
        text = itertools.chain(first, chunks)
    if wanted is None:
        return from_table(str(path), read_table(path, text, stated), stated)
    if stated:  # each of its words is meant, be it unknown
        judge = partial(roles_among, known=fields_of(owners(list(stated), wanted.known)))
    table = read_table(path, text, stated, judge)
    require_count(str(path), table, stated)
    require_named(str(path), table.names, stated)
    return _joined(path, split_table(str(path), table, wanted))


def _from_sheet(path: Path, sheet: Worksheet, stated: Stated, wanted: Wanted | None) -> Read:
    try:
        found = _from_text(path, sheet, stated, wanted)
    except ValueError as error:
        places = sheet.zeros if sheet.has_only_zeros else sheet.uncomputed
        if len(places) < (MIN_ROWS if isinstance(error, Absent) else 1):
            raise  # A few formulas make no table, so a later sheet may be the one.
        raise ValueError(
            f"{path}, sheet {sheet.name!r}: the formula in {places[0]} has no computed value. Open "
            "the file in a spreadsheet program and save it, or write numbers in its place."
        ) from error
    if sheet.has_only_zeros:
        found.assumed.append(
            f"the formulas from {sheet.zeros[0]} on all give 0, as they do until a spreadsheet "
            "program has computed and saved them"
        )
    return found


def _spans_a_plane(a: np.ndarray, named: Arrays) -> bool:
    sizes = sorted(named[name].size for name in "xy")
    is_timed = a.ndim == 2 and "t" in named and named["t"].size in a.shape
    return sizes[0] > 1 and sorted(a.shape[-2:]) == sizes and not is_timed


def _from_arrays(path: Path, named: Arrays, stated: Stated, wanted: Wanted | None) -> Read:
    if {"x", "y"} <= named.keys() and any(_spans_a_plane(a, named) for a in named.values()):
        raise ValueError(
            f"{path} holds u in x and y. It serves as the [initial] file of a case with two "
            "dimensions; for one, save a single row."
        )
    if wanted and (tables := split_arrays(path, named, stated, wanted)):
        return _joined(path, tables)
    return from_table(str(path), table_of(path, named, stated), stated)


def _joined(path: Path, tables: Mapping[str, Table]) -> Read:
    reads = [from_table(f"{path}, field {name}", table) for name, table in tables.items()]
    if any(not np.array_equal(each.x, reads[0].x) for each in reads):
        raise ValueError(f"{path}: the fields have different x. Give one file for each field.")
    assumed = list(dict.fromkeys(words for each in reads for words in each.assumed))
    return Read(reads[0].x, np.array([each.u for each in reads]), assumed, tuple(tables))


def from_table(label: str, table: Table, stated: Stated = None) -> Read:
    """Check the rows of a table, and sort them by x."""
    lines = table.lines

    def place(row: Any) -> str:
        return f"line {lines[row]}" if len(lines) else f"row {row + 1}"

    def refuse(bad: np.ndarray, message: str) -> None:
        if bad.any():
            raise ValueError(f"{label}, {place(bad.argmax())}: {message}")

    top = f"{label}, line {table.header or lines[0]}" if len(lines) else label
    _require_as_stated(top, table, stated)
    data = [a.astype(complex if a.dtype.kind == "c" else float, copy=False) for a in table.data]
    with np.errstate(all="ignore"):  # what is not finite is refused below, with its place
        layout = Layout(top, table.names, data, table.stray_units)
    for name, i in layout.used.items():
        refuse(
            ~np.isfinite(data[i]),
            f"a value is NaN or infinite in {layout.names[i]!r}, or is marked as missing (by "
            "missing_value, _FillValue or valid_range). Correct or remove the row.",
        )
        if np.iscomplexobj(data[i]) and not _may_be_complex(name, layout):
            refuse(data[i].imag != 0, f"{name} is complex. Give real x, re and im, or x and u.")
    x = data[layout.used["x"]].real
    if layout.by_position and len(x):
        # Only its order shows that an unnamed column is x, and that no row is a header of digits.
        rises, falls = (np.append(False, each) for each in (x[1:] > x[:-1], x[1:] < x[:-1]))
        refuse(
            falls if rises.sum() >= falls.sum() else rises,
            "the first column is out of order here, so it may not be x. "
            "Correct or sort the rows, or name the columns x, re and im.",
        )
    rows: Any = slice(None)
    if "clock" in layout.used or not (x[1:] > x[:-1]).all():
        clock = data[layout.used["clock"]] if "clock" in layout.used else np.zeros(len(x), bool)
        rows = np.flatnonzero(clock == clock[-1])
        rows = rows[np.argsort(x[rows], kind="stable")]
    x = np.ascontiguousarray(x[rows])
    repeated = np.flatnonzero(x[1:] == x[:-1])
    if len(x) - len(repeated) < MIN_ROWS:
        raise ValueError(
            f"{label} has only {len(x) - len(repeated)} distinct samples. Give at least {MIN_ROWS}."
        )
    with np.errstate(all="ignore"):
        u = layout.u(rows)
    for i in repeated[u[repeated] != u[repeated + 1]][:1]:
        raise ValueError(
            f"{label}, {place(rows[i + 1])}: x = {x[i]:g} has another value on {place(rows[i])}. "
            "Remove one, or write x with more digits."
        )
    if len(repeated):
        x, u = np.delete(x, repeated), np.delete(u, repeated)
    return Read(x, u, [*table.assumed, *layout.assumed])


def _may_be_complex(meaning: str, layout: Layout) -> bool:
    alone = not layout.used.keys() & {"im", "phase"}
    return alone and meaning in ("u", "re", "abs")  # an "amplitude" may well be complex


def _require_as_stated(top: str, table: Table, stated: Stated) -> None:
    require_count(top, table, stated)
    if isinstance(stated, dict):
        held = {each.meaning for each in roles(table.names)}
        for name, each in zip(stated.values(), roles(list(stated)), strict=True):
            if each.meaning not in (*held, *UNUSED):
                raise ValueError(f"{top}: no column is named {name!r}. Mend the key columns.")

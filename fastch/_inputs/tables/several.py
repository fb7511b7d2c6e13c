"""From a table or the arrays of several fields to one table for each field."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._math.space.shapes import MOST_FIELDS
from ..text import plain
from .arrays import FIELD_LIST, Arrays, dimensions_of
from .columns import AXES, Stated, example_key, left_out, renamed, role
from .named import counts_frames, lone_table, numbers_in, place_in, table_of, unused_arrays
from .owners import Owner, fields_of, is_slope, number_of, owners, surely_several
from .tables import Absent, Table, require_count


class Wanted(NamedTuple):
    """The names of a system's fields, and which of them a file is to give. Or none of either."""

    known: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()


class Unnamed(Absent):
    """No column is named after a field. The file may still be one of a single field."""


def _unnamed(label: str, names: Sequence[str], missing: Sequence[str], wanted: Wanted) -> Absent:
    held = f"its columns are {', '.join(names)[:100]}" if any(names) else "it has no header"
    kind = Unnamed if len(missing) == len(wanted.fields) else Absent
    return kind(
        f"{label} has no column for the field {missing[0]}; {held}. Name the columns after the "
        f"fields, state them as in {example_key(wanted.fields)}, or give one file for each field."
    )


def _matched(
    label: str, names: Sequence[str], held: Sequence[str], wanted: Wanted
) -> tuple[dict[str, str], list[str]]:
    """For each wanted field, that one of the file which gives it; and what was assumed."""
    if not wanted.fields:
        if len(held) > MOST_FIELDS:
            raise ValueError(
                f"{label} seems to hold {len(held)} fields, and a system has at most "
                f"{MOST_FIELDS}. State the columns, with - for those that are not needed."
            )
        return dict(zip(held, held, strict=True)), []
    missing = [field for field in wanted.fields if field not in held]
    if not missing:
        return dict(zip(wanted.fields, wanted.fields, strict=True)), []
    if set(held) & set(wanted.known) or not 1 < len(held) == len(wanted.fields):
        raise _unnamed(label, names, missing, wanted)
    pairs = dict(zip(wanted.fields, held, strict=True))
    if all(number_of(a) == number_of(b) is not None for a, b in pairs.items()):
        return pairs, []
    return pairs, [f"{theirs!r} is taken for the field {ours}" for ours, theirs in pairs.items()]


def _columns(
    label: str, names: Sequence[str], found: Sequence[Owner | None], wanted: Wanted
) -> tuple[dict[str, dict[int, str]], list[str]]:
    """For each field its columns, with the axes, by the names that they would have alone."""
    pairs, assumed = _matched(label, names, fields_of(found), wanted)
    meanings = [
        None if each else "skip" if is_slope(name, fields_of(found)) else role(name).meaning
        for name, each in zip(names, found, strict=True)
    ]
    for name, meaning, owner in zip(names, meanings, found, strict=True):
        if meaning in ("re", "im", "phase"):
            raise ValueError(
                f"{label}: the column {name!r} does not say which field it belongs to. Name it as "
                f"in {next(iter(pairs))}_{meaning}, in the header or with the key columns."
            )
        is_field = owner and owner.field in (*pairs.values(), *wanted.known)
        if not is_field and meaning not in (*AXES, "index"):
            assumed += left_out([name])
    axes = {i: names[i] for i, meaning in enumerate(meanings) if meaning in AXES}
    if not axes:
        raise Absent(f"{label}: none of {', '.join(names)[:100]} is x. Name that column x.")
    return {
        ours: axes
        | {i: each.alone for i, each in enumerate(found) if each and each.field == theirs}
        for ours, theirs in pairs.items()
    }, assumed


def split_table(label: str, table: Table, wanted: Wanted) -> dict[str, Table]:
    found = owners(table.names, wanted.known)
    columns, assumed = _columns(label, table.names, found, wanted)
    return {
        field: _with(
            table._replace(data=[table.data[i] for i in own], names=list(own.values())), assumed
        )
        for field, own in columns.items()
    }


def _of_an_export(named: Arrays) -> dict[str, Arrays]:
    """An export lists its fields. They go by their numbers if the format cannot hold a name."""
    names = plain(" ".join(named[FIELD_LIST].ravel().tolist())).split()

    def parts(stem: str) -> Arrays:
        keys = {"u": stem, "re": f"{stem}_real", "im": f"{stem}_imag"}
        return {part: arrays[key] for part, key in keys.items() if key in arrays}

    arrays = {plain(key): a for key, a in named.items()}
    for stems in ([f"field_{i + 1}" for i in range(len(names))], names):
        if all(found := list(map(parts, stems))):
            return dict(zip(names, found, strict=True))
    return {}


def _along_an_axis(large: Arrays) -> tuple[list[Arrays], list[str]]:
    """x and u of each field in one array u[field, x], u[x, field] or u[t, field, x], or in any
    order of named dimensions; and the arrays that are left out."""
    axes = {name: a for axis in AXES for name, a in large.items() if role(name).meaning == axis}
    whole = next((name for name in large if role(name) == ("u", True)), "")
    if not (whole and axes and large[whole].ndim in (2, 3)):
        return [], []
    u, line = large[whole], next(iter(axes))
    if (along := place_in(u, line, axes[line])) is not None and all(dimensions_of(u)):
        frames = [i for i in range(u.ndim) if i != along and counts_frames(u, i, axes)]
        if len(frames) != u.ndim - 2:
            return [], []
        u = np.moveaxis(u, [*frames, along], [0, -1] if frames else [-1])
    elif len(axes) != u.ndim - 1:
        return [], []
    elif u.ndim == 2:
        u = u if u.shape[-1] == axes[line].size else u.T
    elif {len(u), u.shape[-1]} == {a.size for a in axes.values()}:
        line = next(name for name, a in axes.items() if a.size == u.shape[-1])
    else:
        return [], []
    rows = u[-1] if u.ndim == 3 else u
    fields = [{line: axes[line], whole: row} for row in rows] if len(rows) <= MOST_FIELDS else []
    return fields, unused_arrays(large, [whole, *axes], u.shape[-1])


def split_arrays(
    path: Path, named: Arrays, stated: Stated, wanted: Wanted
) -> dict[str, Table] | None:
    """None if no system asks for these arrays, and they may well be those of one field."""
    label, large = str(path), {name: a for name, a in numbers_in(named).items() if a.size > 1}
    if table := lone_table(large, stated):
        require_count(label, table, stated)
        return split_table(label, table, wanted) if wanted.fields or stated else None
    if isinstance(stated, list):
        return None  # and `table_of` says that arrays have no order
    fields: dict[str, Arrays] = {}
    rows, unused = ([], []) if stated else _along_an_axis(large)
    if not stated and FIELD_LIST in named and named[FIELD_LIST].dtype.kind == "U":
        axes = {name: large[name] for name in "tx" if name in large}
        fields, unused = {name: axes | own for name, own in _of_an_export(named).items()}, []
    elif rows:
        names = wanted.known if len(wanted.known) == len(rows) else ()
        if wanted.fields and not names:
            raise ValueError(
                f"{label} holds {len(rows)} fields, and the equation has {len(wanted.known)}. "
                "Give u[field, x] with a row for each."
            )
        fields = {names[i] if names else f"u{i + 1}": row for i, row in enumerate(rows)}
    if not fields:
        return _by_their_names(path, large, stated, wanted)
    pairs, assumed = _matched(label, list(fields), list(fields), wanted)
    return {
        ours: _with(table_of(path, fields[theirs], None), assumed + unused)
        for ours, theirs in pairs.items()
    }


def _with(table: Table, assumed: Sequence[str]) -> Table:
    return table._replace(assumed=[*assumed, *table.assumed])


def _by_their_names(
    path: Path, large: Arrays, stated: Stated, wanted: Wanted
) -> dict[str, Table] | None:
    large = dict(zip(renamed(list(map(plain, large)), stated), large.values(), strict=True))
    large.pop("-", None)
    require_named(str(path), list(large), stated)
    # Beside u1[t, x] there may be mass_u1[t], which is the file's own business.
    most = max((a.size for a in large.values()), default=0)
    kept = [
        name
        for name, a in large.items()
        if stated or a.size == most or role(name).meaning in AXES or name in wanted.known
    ]
    if not (wanted.fields or stated or surely_several(kept)):
        return None
    columns, assumed = _columns(str(path), kept, owners(kept, wanted.known), wanted)
    tables = {
        field: table_of(path, {new: large[kept[i]] for i, new in own.items()}, None)
        for field, own in columns.items()
    }
    return {
        field: _with(table, assumed + unused_arrays(large, kept, len(table.data[0])))
        for field, table in tables.items()
    }


def require_named(label: str, names: Sequence[str], stated: Stated) -> None:
    """Each column that a dict of `columns` speaks of must be there. A unit may follow its name."""
    for meaning, name in stated.items() if isinstance(stated, dict) else ():
        if not any(each == meaning or each.startswith(f"{meaning} [") for each in names):
            raise ValueError(f"{label}: no column is named {name!r}. Mend the key columns.")

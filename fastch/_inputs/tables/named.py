"""From a file's named arrays to a table: which arrays count, and which frame of them."""

from pathlib import Path

import numpy as np

from .arrays import Arrays
from .columns import AXES, VALUES, Role, Stated, renamed, roles
from .tables import MIN_ROWS, Absent, Table


def _is_whole(role: Role) -> bool:
    return role.exact and role.meaning in ("u", "re")


def _axis(axes: dict[str, str], shapes: dict[str, tuple[int, ...]], u: str) -> tuple[str, bool]:
    """The name of the axis that u lives on, among names with their meanings; and if in doubt."""
    first = next(iter(axes))
    fitting = [name for name in axes if shapes[name][-1] in shapes[u]]
    if axes[first] == "x" or not fitting:
        return first, False
    if [axes[name] for name in fitting] == ["t", "z"]:  # optics has u(t), and other fields u(z)
        return min(fitting, key=lambda name: shapes[name][-1] != shapes[u][-1]), True
    return fitting[0], False


def _last_frame(a: np.ndarray, counts: set[int]) -> np.ndarray:
    """`counts` are the lengths of the arrays that may be the frames' times."""
    if a.ndim == 2 and counts & set(a.shape):
        return a[-1] if len(a) in counts else a[:, -1]
    return a


def numbers_in(named: Arrays) -> Arrays:
    if len(named) == 1 and (record := next(iter(named.values()))).dtype.names:
        named = {name: record[name] for name in record.dtype.names}
    return {name: a.squeeze() for name, a in named.items() if a.dtype.kind in "iufc"}


def lone_table(large: Arrays, stated: Stated) -> Table | None:
    if len(large) == 1 and (table := next(iter(large.values()))).ndim == 2:
        data = table if len(table) < min(MIN_ROWS, table.shape[1]) else table.T
        return Table(list(data), stated if isinstance(stated, list) else ())
    return None


def table_of(path: Path, named: Arrays, stated: Stated) -> Table:
    named = numbers_in(named)
    large = {name: a for name, a in named.items() if a.size > 1}
    if table := lone_table(large, stated):
        return table
    if isinstance(stated, list):
        raise Absent(
            f"{path} holds arrays by name, which have no order. Give columns as a table from "
            'meanings to names, such as { x = "grid", u = "pulse" }.'
        )
    large = dict(zip(renamed(list(large), stated), large.values(), strict=True))
    found = dict(zip(large, roles(list(large)), strict=True))
    meanings = {each.meaning for each in found.values()}
    if not meanings & set(AXES) or not meanings & set(VALUES):
        held = ", ".join(f"{name or 'an array'} {a.shape}" for name, a in named.items())
        raise Absent(
            f"{path} holds {held[:100] or 'no arrays of numbers'}. Save x and u, or x, re and im, "
            "or one table with those columns; or say which is which with the key columns."
        )

    parts = [name for name, each in found.items() if each.meaning in (*VALUES, "phase")]
    main = max(parts, key=lambda name: (_is_whole(found[name]), large[name].size))
    ranked = sorted(found, key=lambda name: not found[name].exact)
    axes = {name: axis for axis in AXES for name in ranked if found[name].meaning == axis}
    axis, doubtful = _axis(axes, {name: a.shape for name, a in large.items()}, main)
    counts = {large[name].size for name in axes if name != axis}
    last = {name: _last_frame(a, counts) for name, a in large.items()}
    x = last[axis]

    if _is_whole(found[main]):  # then arrays of other names are the file's own business
        parts = [name for name in parts if found[name].exact or found[name].meaning == "im"]
        parts = [
            n for n in parts if found[n].meaning in ("u", "re", "im") or last[n].shape == x.shape
        ]
    if not _is_whole(found[main]) or (found[main].meaning == "re" and "im" not in meanings):
        parts += [n for n, each in found.items() if not each.meaning and last[n].shape == x.shape]
    for name in parts:
        if x.ndim != 1 or last[name].shape != x.shape:
            shapes = ", ".join(f"{each} has shape {large[each].shape}" for each in (axis, name))
            raise ValueError(f"{path}: {shapes}. Give one value per x, or u[time, x] beside t.")
    assumed = [f"{axis!r} is taken for x"] if doubtful else []
    return Table([x, *(last[name] for name in parts)], ["x", *parts], assumed=assumed)

"""From a file's named arrays to a table: which arrays count, and which frame of them."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from .arrays import Arrays, dimensions_of
from .columns import AXES, VALUES, Role, Stated, left_out, renamed, role, roles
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


def place_in(a: np.ndarray, name: str, axis: np.ndarray) -> int | None:
    """Which dimension of an array is that of the axis with this name, if the file says so."""
    names, own = dimensions_of(a), dimensions_of(axis)[-1:]
    if own and own[0] in names:
        return names.index(own[0])
    alike = [i for i, each in enumerate(names) if role(each).meaning == role(name).meaning]
    return alike[0] if len(alike) == 1 else None


def counts_frames(a: np.ndarray, place: int, clocks: Arrays) -> bool:
    """Whether a named dimension is that of the frames, be there no array of their times."""
    timed = any(place_in(a, name, clock) == place for name, clock in clocks.items())
    return timed or role(dimensions_of(a)[place]).meaning in AXES


def _last_frame(a: np.ndarray, along: int | None, clocks: Arrays) -> np.ndarray:
    """`along` is the place of x among named dimensions. `clocks` may be the frames' times."""
    if a.ndim != 2:
        return a
    if along is not None and all(dimensions_of(a)):
        return a.take(-1, 1 - along) if counts_frames(a, 1 - along, clocks) else a
    counts = {clock.size for clock in clocks.values()}
    if not counts & set(a.shape):
        return a
    return a[-1] if len(a) in counts and along != 0 else a[:, -1]


def _doubts(name: str, a: np.ndarray, axis: str, x: np.ndarray) -> list[str]:
    """What is assumed in laying an array along x."""
    if place_in(a, axis, x) is not None:
        return []
    if a.ndim == 2 and len(a) == a.shape[1]:
        return [f"{name!r} is square, and its last row is taken for the last frame"]
    if dimensions_of(a) and dimensions_of(x):
        return [f"{name!r} is taken to lie along {axis!r}, though it has other dimensions"]
    return []


def unused_arrays(named: Arrays, used: Collection[str], count: int) -> list[str]:
    """In words, those with a value for each of `count` samples. The rest are no columns.

    One with a value for each frame, such as the mass in an export, may fit by chance.
    """
    others = {name: a.squeeze().shape for name, a in named.items() if name not in used}
    square = any(named[name].shape.count(count) > 1 for name in used)
    return left_out(
        name
        for name, shape in others.items()
        if count in shape and not (square and shape == (count,))
    )


def numbers_in(named: Arrays) -> Arrays:
    if len(named) == 1 and (record := next(iter(named.values()))).dtype.names:
        named = {name: record[name] for name in record.dtype.names}
    return {
        name: a if dimensions_of(a) else a.squeeze()
        for name, a in named.items()
        if a.dtype.kind in "iufc"
    }


def lone_table(large: Arrays, stated: Stated) -> Table | None:
    if len(large) == 1 and (table := next(iter(large.values()))).ndim == 2:
        data = table if len(table) < min(MIN_ROWS, table.shape[1]) else table.T
        return Table(list(np.asarray(data)), stated if isinstance(stated, list) else ())
    return None


def table_of(path: Path, named: Arrays, stated: Stated) -> Table:
    others = {name: a for name, a in named.items() if a.dtype.kind == "b"}  # such as a mask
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
    clocks = {name: large[name] for name in axes if name != axis}
    last = {
        name: _last_frame(a, place_in(a, axis, large[axis]), clocks) for name, a in large.items()
    }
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
            shapes = ", ".join(
                f"{each} has shape {large[each].shape}"
                + f" along {', '.join(dimensions_of(large[each]))}"
                * bool(dimensions_of(large[each]))
                for each in (axis, name)
            )
            raise ValueError(f"{path}: {shapes}. Give one value per x, or u[time, x] beside t.")
    assumed = [f"{axis!r} is taken for x"] if doubtful else []
    assumed += [words for name in parts for words in _doubts(name, large[name], axis, large[axis])]
    timed = clocks if large[main].ndim > 1 else {}
    assumed += unused_arrays(large if stated else large | others, [axis, *parts, *timed], len(x))
    return Table(
        [np.asarray(last[name]) for name in (axis, *parts)], ["x", *parts], assumed=assumed
    )

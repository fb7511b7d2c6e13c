"""The value of a formula such as sin(x)/x where it is 0/0: its limit, if it has one.

The limit is found in many digits, so that neither cancellation nor the unit of x matters.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import formula
from .grammar import Extra, Node

_MOST_POINTS = 64  # more NaNs than this are no isolated accident
_MOST_ON_LINES = 2**14  # in a plane, where sin(x)/x is NaN along a whole line
_APPROACHES = (1, 0.618), (-0.382, 1)  # in a plane: two directions, along no axis or diagonal
_STEPS, _LIMIT_DIGITS = (1e-100, -1e-100, 1e-110, -1e-110), 800  # enough for a zero of order 6
_AGREEMENT, _AS_GOOD_AS_ZERO = 1e-20, 1e-45  # of the values at those steps: relative; absolute
_LARGEST_BITS = 4000  # of a function's argument; the time for exp or sin grows with them


def _precise(node: Node, values: Mapping[str, Any], extra: Extra, mp: Any) -> Any:
    if node.op in ("number", "variable"):
        return values[str(node.value)] if node.op == "variable" else mp.convert(node.value)
    arguments = [_precise(each, values, extra, mp) for each in node.args]
    if not all(mp.isfinite(each) and mp.mag(each) < _LARGEST_BITS for each in arguments):
        raise OverflowError
    if node.op in extra:  # in double precision, which serves for a factor of the quotient
        rounded = (complex(each) if each.imag else float(each.real) for each in arguments)
        with np.errstate(all="ignore"):
            return mp.convert(np.asarray(extra[node.op](*rounded)).item())
    spelled = {
        "add": mp.fadd,
        "subtract": mp.fsub,
        "multiply": mp.fmul,
        "divide": mp.fdiv,
        "negative": mp.fneg,
        "abs": abs,
        "real": mp.re,
        "imag": mp.im,
        "angle": mp.arg,
        "log2": lambda z: mp.log(z, 2),
        "heaviside": lambda z: (1 + mp.sign(z.real)) / 2,
        "min": min,
        "max": max,
    }
    return (spelled.get(node.op) or getattr(mp, node.op.replace("arc", "a")))(*arguments)


def _limit(tree: Node, point: Mapping[str, float], t: float, extra: Extra) -> complex:
    """NaN unless the values agree on all sides."""
    import mpmath

    mp = mpmath.MPContext()  # its own, since the shared one's precision is the user's
    mp.dps = _LIMIT_DIGITS
    nearby = [
        {name: mp.mpf(x) + h * way[i] for i, (name, x) in enumerate(point.items())}
        for way in _APPROACHES[: len(point)]
        for h in _STEPS
    ]
    try:
        found = [_precise(tree, each | {"t": mp.mpf(t)}, extra, mp) for each in nearby]
    except (ArithmeticError, TypeError, ValueError):
        return np.nan
    mean = sum(found[-2:]) / 2
    if max(abs(each - mean) for each in found) > _AGREEMENT * abs(mean) + _AS_GOOD_AS_ZERO:
        return np.nan
    return complex(mean) if abs(mean) > _AS_GOOD_AS_ZERO else 0j


def _lone(values: Any) -> Any:
    """The NaNs between finite neighbours, along the last axis."""
    widths = [(0, 0)] * (values.ndim - 1) + [(1, 1)]
    finite = np.pad(np.isfinite(values), widths, constant_values=True)
    return np.isnan(values) & finite[..., :-2] & finite[..., 2:]


def with_limits(tree: Node, place: Mapping[str, Any], t: float, extra: Extra) -> Any:
    """Evaluate a formula, and take the limit at each NaN between finite neighbours.

    `place` has the values of its one or two variables in space, which broadcast.
    """
    result = formula.evaluate(tree, {**place, "t": t}, extra)
    if not np.isnan(result).any() or np.shape(result) not in (
        np.broadcast_shapes(*map(np.shape, place.values())),
        *map(np.shape, place.values()),
    ):
        return result
    values = np.array(result)
    if len(place) == 1 or values.ndim != 2:
        lone, most = _lone(values.ravel()), _MOST_POINTS
    elif 1 in values.shape:  # one row or column, which may be the very line
        lone, most = _lone(values.ravel()) | np.isnan(values).all(), _MOST_ON_LINES
    else:
        lone, most = _lone(values) | _lone(values.T).T, _MOST_ON_LINES
        lone |= np.isnan(values) & lone.any(axis=0) & lone.any(axis=1)[:, None]  # where lines cross
    for i in np.flatnonzero(lone) if lone.sum() <= most else ():
        index = np.unravel_index(i, values.shape)
        point = {name: _entry(x, index) for name, x in place.items()}
        limit = _limit(tree, point, t, extra)
        values[index] = limit if np.iscomplexobj(values) else limit.real
        if np.isnan(limit) and lone.sum() > _MOST_POINTS:  # a line of poles
            break
    return values


def _entry(x: Any, index: tuple[Any, ...]) -> float:
    """A formula that lacks a variable has one entry for all its values, and takes the first."""
    x = np.array(x, ndmin=len(index))
    return float(x[tuple(i % n for i, n in zip(index, x.shape, strict=False))].flat[0])

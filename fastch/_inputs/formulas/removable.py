"""The value of a formula such as sin(x)/x where it is 0/0: its limit, if it has one.

The limit is found in many digits, so that neither cancellation nor the unit of x matters.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import formula
from .grammar import Extra, Node

_MOST_POINTS = 64  # more NaNs than this are no isolated accident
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


def _limit(tree: Node, x: float, t: float, extra: Extra, name: str) -> complex:
    """NaN unless the values agree on both sides."""
    import mpmath

    mp = mpmath.MPContext()  # its own, since the shared one's precision is the user's
    mp.dps = _LIMIT_DIGITS
    try:
        found = [_precise(tree, {name: mp.mpf(x) + h, "t": mp.mpf(t)}, extra, mp) for h in _STEPS]
    except (ArithmeticError, TypeError, ValueError):
        return np.nan
    mean = sum(found[-2:]) / 2
    if max(abs(each - mean) for each in found) > _AGREEMENT * abs(mean) + _AS_GOOD_AS_ZERO:
        return np.nan
    return complex(mean) if abs(mean) > _AS_GOOD_AS_ZERO else 0j


def with_limits(tree: Node, x: Any, t: float, extra: Extra, name: str = "x") -> Any:
    """Evaluate a formula in x and t, and take the limit at each NaN between finite neighbours.

    `name` is what the formula calls x.
    """
    result = formula.evaluate(tree, {name: x, "t": t}, extra)
    if not np.isnan(result).any() or np.shape(result) != np.shape(x):
        return result
    values = np.array(result).ravel()
    finite = np.pad(np.isfinite(values), 1, constant_values=True)
    lone = np.flatnonzero(np.isnan(values) & finite[:-2] & finite[2:])
    for i in lone if len(lone) <= _MOST_POINTS else ():
        limit = _limit(tree, float(np.ravel(x)[i]), t, extra, name)
        values[i] = limit if np.iscomplexobj(values) else limit.real
    return values.reshape(np.shape(x))

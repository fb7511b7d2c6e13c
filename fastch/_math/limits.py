"""Data must tend to the background at both ends. These say what they do instead."""

import numpy as np

from .._kernels.nodal import misses
from .checks import Complexes

_OUTERMOST = 3  # values on each side, by which the data are judged
_VARYING = 0.05  # of their size: a wider spread among those means that there is no limit
_DIFFERENT = 0.1  # of their distance from the background: a wider gap means two limits
_ROUNDING = 1e-13  # an imaginary part below this share is not shown


def _shown(value: complex) -> str:
    tiny = _ROUNDING * abs(value)
    return f"{value.real:.10g}" if abs(value.imag) <= tiny else f"({value:.10g})"


def refusal(name: str, u: Complexes, background: complex) -> ValueError:
    """The error for data with these values, which reach far out on each side."""
    left, right = u[:_OUTERMOST], u[::-1][:_OUTERMOST]
    size = max(np.abs(left).max(), np.abs(right).max(), abs(background))
    need = f"{name} must tend to the equation's background, {_shown(background)}, at both ends"
    if max(np.ptp(side.real) + np.ptp(side.imag) for side in (left, right)) > _VARYING * size:
        return ValueError(
            f"{need}, but it has no limit: far out it still varies, as a plane wave with a "
            "wavenumber does. Remove the carrier by a Galilean boost; or, if it does decay "
            "further out, use a larger scale"
        )
    first, last = complex(left[0]), complex(right[0])
    if abs(first - last) > _DIFFERENT * max(abs(first - background), abs(last - background)):
        return ValueError(
            f"{need}, but it has different limits: it tends to {_shown(first)} on the left and "
            f"to {_shown(last)} on the right, as a dark soliton does. The Christov basis cannot "
            "hold that; use data with one limit, such as a pair of dark solitons"
        )
    return ValueError(
        f"{need}, but it tends to {_shown(first)}; "
        f"give the equation background={_shown(first)}, or change {name}"
    )


def require_background(name: str, u: Complexes, background: complex) -> None:
    """Judge values at the nodes by the outermost ones."""
    w = u - background
    if misses.py_func(w, len(w), max(float(np.abs(w).max()), abs(background))):
        raise refusal(name, u, background)

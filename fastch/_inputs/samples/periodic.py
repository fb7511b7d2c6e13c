"""Samples that tile a period evenly, as their trigonometric polynomial."""

from functools import partial

import numpy as np

from ..._math.checks import Complexes, Reals
from ..._math.space.axis import Axis
from ..._math.space.kinds import interpolant
from .interpolation import Extension
from .splines import ROUNDOFF

_OFF_TILING = 0.01  # of a spacing: an x that is no further from its place may have been rounded
_BANDS = 8  # into which the wavenumbers are cut
_FLATTEST_FALL = 0.95  # from one band to the next, as that of a kink or of noise is taken to be


def _values(axis: Axis, a: Complexes, x: Reals) -> Complexes:
    return axis.evaluate(a, np.zeros(1, complex), np.ravel(x)).reshape(np.shape(x))


def _truncation(axis: Axis, a: Complexes, count: int) -> float:
    """The missing modes fall on as the last two bands do, and count again as their aliases."""
    width = max(2, count // (2 * _BANDS))
    band = (count // 2 - np.abs(np.arange(axis.n) - axis.n // 2)) // width
    last, before = (float(axis.moduli(a * (band == k)).max()) for k in (0, 1))
    fall = last / before if last < _FLATTEST_FALL * before else _FLATTEST_FALL
    return 2 * last / (1 - fall)


def series_through(
    x: Reals, u: Complexes, left: float, right: float
) -> tuple[Axis, Complexes, float] | None:
    """With its error; None unless they tile this period. A last sample may repeat the first."""
    length = right - left
    for count in (len(x), len(x) - 1):
        spacing = length / count
        offsets = x - spacing * np.arange(len(x))
        if np.ptp(offsets) <= _OFF_TILING * spacing:
            break
    else:
        return None
    first = float(np.median(offsets))
    if not -_OFF_TILING <= (first - left) / spacing <= 1 + _OFF_TILING:
        return None
    axis, a = interpolant(u[..., :count], (first, first + length))
    misplaced = np.abs(offsets - first).max() * axis.moduli(axis.slope(a)).max()
    seam = np.abs(u[..., -1] - u[..., 0]).max() if count < len(x) else 0.0
    rounding = ROUNDOFF * np.sqrt(count) * np.abs(u).max()
    return axis, a, float(_truncation(axis, a, count) + misplaced + seam + rounding)


def tiling(x: Reals, u: Complexes, left: float, right: float) -> Extension | None:
    if (found := series_through(x, u, left, right)) is None:
        return None
    axis, a, error = found
    return Extension(partial(_values, axis, a), error, (0j, 0j))

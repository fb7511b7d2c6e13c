"""The centre and the scale with which a function on the line needs the fewest modes.

A wave of wavenumber k at x needs the modes up to about k (scale^2 + (x - center)^2)/(2 scale), so
the best scale balances the core against the outskirts. It is found by trying some.
"""

import numpy as np

from ..checks import Complexes, Reals
from . import amplitudes, series
from .axis import Axis, Sampler
from .shapes import nonzero

_SCALES = 1.5 ** np.arange(-2.0, 3.0)  # the factors on the scale that one round tries
_FIT_ROUNDS = 8
_LEVELS = (0.5, 1e-3)  # the middle of what stands out by each of these shares is tried as a centre
_DISTINCT = 0.1  # centres closer than this share of the scale are alike
_FINEST_SPACING = 1e-13  # over the distance from 0: rounding would merge nodes that are closer
_FIT_BATCH = 2**18  # points sampled at once, which keeps the memory of a search near that of a run


def _counts(
    sample: Sampler, n: int, centers: Reals, scales: Reals, share: float, jump: Complexes
) -> Reals:
    """The modes needed, by [center, scale]."""
    grid = series.grid(n)
    x = (centers[:, None, None] + scales[:, None] * grid.tangent).reshape(-1, n)
    weight = 1 - 1j * grid.tangent
    rows = max(1, _FIT_BATCH // n)
    counts = []
    for first in range(0, len(x), rows):
        part = x[first : first + rows]
        w = sample(part.ravel())
        w = w.reshape(*w.shape[:-1], *part.shape).transpose(2, 0, 1, 3)  # by [trial, field, y, x]
        g = (w - jump * series.ramp(grid.tangent) if nonzero(jump) else w) * weight
        trials = amplitudes.gauged(series.analyse(g), jump)
        counts += [amplitudes.modes_needed(a, share) for a in trials]
    return np.reshape(counts, (len(centers), len(scales)))


def _centers(sample: Sampler, axis: Axis, jump: Complexes) -> Reals:
    w = sample(axis.x)
    size = np.abs(w - jump * np.sign(axis.x - axis.center) if nonzero(jump) else w)
    size = size.reshape(-1, axis.n).max(axis=0)
    found = [axis.center]
    for level in _LEVELS:
        inside = axis.x[size >= level * size.max()]
        middle = float(inside[0] + inside[-1]) / 2
        if min(abs(middle - other) for other in found) > _DISTINCT * axis.scale:
            found.append(middle)
    return np.array(found)


def fit(sample: Sampler, axis: Axis, share: float, jump: Complexes) -> tuple[float, float, float]:
    """A better centre and scale, tried with the same n, and the modes that they need."""
    centers, scale = _centers(sample, axis, jump), axis.scale
    finest = _FINEST_SPACING * axis.n * np.abs(centers).max()
    for _ in range(_FIT_ROUNDS):
        scales = np.maximum(scale * _SCALES, finest)
        counts = _counts(sample, axis.n, centers, scales, share, jump)
        # Counts are even, so this only breaks ties: among equals, stay.
        ranks = counts + np.abs(np.log(_SCALES))
        row, column = np.unravel_index(ranks.argmin(), ranks.shape)
        centers, scale = centers[row : row + 1], float(scales[column])
        if 0 < column < len(scales) - 1:
            break
    return float(centers[0]), scale, float(counts[row, column])

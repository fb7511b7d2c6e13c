"""The sizes of bases, and the centre and scale in which a function needs the fewest modes.

A wave of wavenumber k at x needs the modes up to about k (scale^2 + (x - center)^2)/(2 scale), so
the best scale balances the core against the outskirts. It is found by trying some.
"""

import math
from collections.abc import Callable

import numpy as np

from ..checks import Complexes, Reals
from . import series
from .basis import Basis
from .perfield import PerField, nonzero

Sampler = Callable[[Reals], Complexes]

SMALLEST = 48  # with fewer modes a step is no quicker
_SCALES = 1.5 ** np.arange(-2.0, 3.0)  # the factors on the scale that one round tries
_ROUNDS = 8
_LEVELS = (0.5, 1e-3)  # the middle of what stands out by each of these shares is tried as a centre
_DISTINCT = 0.1  # centres closer than this share of the scale are alike
_FINEST = 1e-13  # a node spacing, over the distance from 0, below which rounding would merge nodes
_FEWER = 0.7, 0.8, 0.85  # the least, the usual and the largest share of n for a smaller basis
_FIT_SECONDS = 4e-4  # whatever n is
_SUM_SECONDS, _FINUFFT_SECONDS = 1.5e-9, 3e-6  # for each mode and point; or else for each point
_BATCH = 2**18  # points sampled at once, which keeps the memory of a search near that of a run


def friendly(least: float) -> int:
    """The next size for which FFTW is quick: 4, 5 or 6 times a power of two, and at least 48."""
    unit = max(16, 2 ** (math.frexp(least)[1] - 3))
    count = max(SMALLEST // 16, math.ceil(least / unit))
    return unit * (8 if count == 7 else count)


def smaller(n: int) -> int:
    """A size about a fifth below n."""
    least, usual, most = _FEWER
    size = friendly(least * n)
    return size if size < most * n else 2 * int(usual * n / 2)


def _counts(
    sample: Sampler, n: int, centers: Reals, scales: Reals, share: float, jump: PerField
) -> Reals:
    """The modes needed, by [center, scale]."""
    grid = series.grid(n)
    x = (centers[:, None, None] + scales[:, None] * grid.tangent).reshape(-1, n)
    weight = 1 - 1j * grid.tangent
    rows = max(1, _BATCH // n)
    counts = []
    for first in range(0, len(x), rows):
        part = x[first : first + rows]
        w = sample(part.ravel())
        w = w.reshape(*w.shape[:-1], *part.shape).swapaxes(0, -2)  # by [trial, field, node]
        g = (w - jump * series.ramp(grid.tangent) if nonzero(jump) else w) * weight
        counts += [series.modes_needed(a, share) for a in series.gauged(series.analyse(g), jump)]
    return np.reshape(counts, (len(centers), len(scales)))


def _centers(sample: Sampler, basis: Basis, jump: PerField) -> Reals:
    w = sample(basis.x)
    size = np.abs(w - jump * np.sign(basis.x - basis.center) if nonzero(jump) else w)
    size = size.reshape(-1, basis.n).max(axis=0)
    found = [basis.center]
    for level in _LEVELS:
        inside = basis.x[size >= level * size.max()]
        middle = float(inside[0] + inside[-1]) / 2
        if min(abs(middle - other) for other in found) > _DISTINCT * basis.scale:
            found.append(middle)
    return np.array(found)


def fit(sample: Sampler, basis: Basis, share: float, jump: PerField = 0j) -> tuple[Basis, float]:
    """A better centre and scale, tried with the same n, and the modes that they need.

    Nodes that miss a feature altogether find the rest easy, so the caller checks the result.
    """
    centers, scale = _centers(sample, basis, jump), basis.scale
    finest = _FINEST * basis.n * np.abs(centers).max()
    for _ in range(_ROUNDS):
        scales = np.maximum(scale * _SCALES, finest)
        counts = _counts(sample, basis.n, centers, scales, share, jump)
        # Counts are even, so this only breaks ties: among equals, stay.
        ranks = counts + np.abs(np.log(_SCALES))
        row, column = np.unravel_index(ranks.argmin(), ranks.shape)
        centers, scale = centers[row : row + 1], float(scales[column])
        if 0 < column < len(scales) - 1:
            break
    return Basis(basis.n, scale, float(centers[0])), float(counts[row, column])


def fit_seconds(n: int) -> float:
    """A model of what `fit` takes for a series: direct sums at small n, and FINUFFT beyond."""
    return _FIT_SECONDS + min(_SUM_SECONDS * n, _FINUFFT_SECONDS) * n

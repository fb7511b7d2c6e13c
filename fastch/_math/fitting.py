"""The sizes of bases, and the centre and scale in which a function needs the fewest modes.

A wave of wavenumber k at x needs the modes up to about k (scale^2 + (x - center)^2)/(2 scale), so
the best scale balances the core against the outskirts. It is found by trying some.
"""

import math
from collections.abc import Callable

import numpy as np

from . import series
from .basis import Basis
from .checks import Complexes, Reals

Sampler = Callable[[Reals], Complexes]

SMALLEST = 48  # with fewer modes a step is no quicker
_SCALES = 1.5 ** np.arange(-2.0, 3.0)  # the factors on the scale that one round tries
_ROUNDS = 8
_LEVELS = (0.5, 1e-3)  # the middle of what stands out by each of these shares is tried as a centre
_DISTINCT = 0.1  # centres closer than this share of the scale are alike
_BATCH = 2**18  # points sampled at once, which keeps the memory of a search near that of a run


def friendly(least: float) -> int:
    """The next size for which FFTW is quick: 4, 5 or 6 times a power of two, and at least 48."""
    unit = max(16, 2 ** (math.frexp(least)[1] - 3))
    count = max(SMALLEST // 16, math.ceil(least / unit))
    return unit * (8 if count == 7 else count)


def smaller(n: int) -> int:
    """A size about a fifth below n."""
    size = friendly(0.7 * n)
    return size if size < 0.85 * n else 2 * (2 * n // 5)


def modes_needed(a: Complexes, share: float) -> Reals:
    """For each row, the fewest modes that leave out at most this share of the norm.

    Where even the top eighth holds more, the count is extrapolated as if the amplitudes fell
    geometrically, which ranks the failures.
    """
    half = a.shape[-1] // 2
    power = a.real**2 + a.imag**2
    beyond = np.cumsum(power[..., :half] + power[..., : half - 1 : -1], axis=-1)
    beyond /= beyond[..., -1:] + 1e-300
    count = 2.0 * (beyond > share * share).sum(axis=-1)
    top = np.clip(beyond[..., max(half // 8 - 1, 0)], 1e-300, 0.5)
    extrapolated = 2 * half * (7 / 8) * math.log(share * share) / np.log(top)
    return np.where(top > share * share, extrapolated, count)


def _counts(sample: Sampler, n: int, centers: Reals, scales: Reals, share: float) -> Reals:
    """The modes needed, by [center, scale]."""
    grid = series.grid(n)
    x = (centers[:, None, None] + scales[:, None] * grid.tangent).reshape(-1, n)
    rows = max(1, _BATCH // n)
    counts = []
    for first in range(0, len(x), rows):
        part = x[first : first + rows]
        g = sample(part.ravel()).reshape(part.shape) / grid.unweight
        counts.append(modes_needed(series.analyse(g), share))
    return np.concatenate(counts).reshape(len(centers), len(scales))


def _centers(sample: Sampler, basis: Basis) -> Reals:
    size = np.abs(sample(basis.x))
    found = [basis.center]
    for level in _LEVELS:
        inside = basis.x[size >= level * size.max()]
        middle = float(inside[0] + inside[-1]) / 2
        if min(abs(middle - other) for other in found) > _DISTINCT * basis.scale:
            found.append(middle)
    return np.array(found)


def fit(sample: Sampler, basis: Basis, share: float) -> tuple[Basis, float]:
    """A better centre and scale, tried with the same n, and the modes that they need.

    Nodes that miss a feature altogether find the rest easy, so the caller checks the result.
    """
    centers, scale = _centers(sample, basis), basis.scale
    finest = 1e-13 * basis.n * np.abs(centers).max()  # or rounding would merge the nodes
    for _ in range(_ROUNDS):
        scales = np.maximum(scale * _SCALES, finest)
        counts = _counts(sample, basis.n, centers, scales, share)
        # Counts are even, so this only breaks ties: among equals, stay.
        ranks = counts + np.abs(np.log(_SCALES))
        row, column = np.unravel_index(ranks.argmin(), ranks.shape)
        centers, scale = centers[row : row + 1], float(scales[column])
        if 0 < column < len(scales) - 1:
            break
    return Basis(basis.n, scale, float(centers[0])), float(counts[row, column])


def fit_seconds(n: int) -> float:
    """A model of what `fit` takes for a series: direct sums at small n, and FINUFFT beyond."""
    return 4e-4 + min(1.5e-9 * n, 3e-6) * n

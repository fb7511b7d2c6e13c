"""Choosing the centre, the scale and n for a function.

A wave of wavenumber k at x needs the modes up to about k (scale^2 + (x - center)^2)/(2 scale), so
the best scale balances the core against the outskirts. It is found by trying some.
"""

import math
from collections.abc import Callable

import numpy as np

from .._math import series
from .._math.basis import Basis
from .._math.checks import Complexes, Reals

Sampler = Callable[[Reals], Complexes]
KEPT = (0.94, 0.8)  # the shares of the modes that a run to a tolerance and its companion keep
MIN_N = 48
_NOTCH = 1.5  # between two scales that are tried
_NOTCHES = _NOTCH ** np.arange(-2.0, 3.0)


def friendly(least: float) -> int:
    """The next size for which FFTW's estimated plans are quick; a multiple of 16."""
    unit = max(16, 2 ** (math.frexp(least)[1] - 3))
    count = max(3, math.ceil(least / unit))
    return unit * (8 if count == 7 else count)


def needed(a: Complexes, share: float) -> Reals:
    """For each row, the fewest modes that leave out at most this share of the norm.

    Where even the top eighth holds more, the count is extrapolated, to rank the failures.
    """
    half = a.shape[-1] // 2
    power = a.real**2 + a.imag**2
    beyond = np.cumsum(power[..., :half] + power[..., : half - 1 : -1], axis=-1)
    beyond /= beyond[..., -1:] + 1e-300
    count = 2.0 * (beyond > share * share).sum(axis=-1)
    top = np.minimum(beyond[..., max(half // 8 - 1, 0)], 0.5) + 1e-300
    return np.where(top > share * share, 1.75 * half * (2 * math.log(share)) / np.log(top), count)


def _needs(sample: Sampler, n: int, centers: Reals, scales: Reals, share: float) -> Reals:
    grid = series.grid(n)
    x = centers[:, None] + scales[:, None] * grid.tangent
    rows = max(1, 2**18 // n)  # keeps the memory of a search near that of a run
    counts = []
    for part in (x[i : i + rows] for i in range(0, len(x), rows)):
        g = sample(part.ravel()).reshape(part.shape) / grid.unweight
        counts.append(needed(series.analyse(g), share))
    return np.concatenate(counts)


def _middle(sample: Sampler, basis: Basis, share: float) -> list[float]:
    """Centres worth trying: those of the core, and of all that is not faint."""
    size = np.abs(sample(basis.x))
    found = [basis.center]
    for level in (0.5, max(share, 1e-10) ** 0.4):
        inside = basis.x[size >= level * size.max()]
        middle = float(inside[0] + inside[-1]) / 2
        if min(abs(middle - other) for other in found) > 0.1 * basis.scale:
            found.append(middle)
    return found


def search(sample: Sampler, basis: Basis, share: float, lean: bool = False) -> tuple[Basis, float]:
    """A better centre and scale, tried with the same n, and the modes that they need.

    With `lean`, a scale that has to move is moved further, to be ready for more of the same.
    """
    centers = np.array(_middle(sample, basis, share))
    center, scale = basis.center, basis.scale
    for _ in range(8):
        scales = np.maximum(scale * _NOTCHES, 1e-13 * basis.n * np.abs(centers).max())
        counts = _needs(sample, basis.n, centers.repeat(5), np.tile(scales, len(centers)), share)
        # Among equals, stay: every move costs an interpolation.
        counts = counts.reshape(-1, 5) + 1e-3 * np.abs(np.arange(-2, 3))
        row, column = np.unravel_index(counts.argmin(), counts.shape)
        center, scale = float(centers[row]), float(scales[column])
        if 0 < column < 4 or counts.min() < MIN_N / 3:
            break
        centers = centers[row : row + 1]
    further = column + (1 if scale > basis.scale else -1)
    if (
        lean
        and scale != basis.scale
        and 0 <= further < 5
        and counts[row, further] < 1.2 * counts.min()
    ):
        column, scale = further, float(scales[further])
    return Basis(basis.n, scale, center), float(counts[row, column])

"""The centre and the scale with which a function on the line needs the fewest modes.

A wave of wavenumber k at x needs the modes up to about k (scale^2 + (x - center)^2)/(2 scale), so
the best scale balances the core against the outskirts. It is found by trying some.
"""

import numpy as np

from ..checks import Complexes, Reals
from . import amplitudes, series
from .axis import Axis, Sampler
from .shapes import nonzero

_SCALE_STEP, _FIT_ROUNDS = 1.5, 12  # the search walks downhill, by this factor on the scale
_QUICK_TRIALS = 256  # up to this n a round costs more than its trials, and so it makes two steps
_LEVELS = (0.5, 1e-3)  # the middle of what stands out by each of these shares is tried as a centre
_DISTINCT = 0.1  # centres closer than this share of the scale are alike
_FINEST_SPACING = 1e-13  # over the distance from 0: rounding would merge nodes that are closer
_FIT_BATCH = 2**18  # points sampled at once, which keeps the memory of a search near that of a run


def _needs(w: Complexes, share: float, jump: Complexes) -> list[float]:
    """The modes that are needed for values at the nodes, by [trial, field, y, x]."""
    grid = series.grid(w.shape[-1])
    g = (w - jump * series.ramp(grid.tangent) if nonzero(jump) else w) / grid.unweight
    return [amplitudes.modes_needed(a, share) for a in amplitudes.gauged(series.analyse(g), jump)]


def _counts(
    sample: Sampler, n: int, centers: Reals, scales: Reals, share: float, jump: Complexes
) -> list[float]:
    """Those with each centre and scale."""
    x = centers[:, None] + scales[:, None] * series.grid(n).tangent
    rows, counts = max(1, _FIT_BATCH // n), []
    for first in range(0, len(x), rows):
        w = sample(x[first : first + rows].ravel())
        counts += _needs(w.reshape(*w.shape[:-1], -1, n).transpose(2, 0, 1, 3), share, jump)
    return counts


def _centers(w: Complexes, axis: Axis, jump: Complexes) -> list[float]:
    size = np.abs(w - jump * np.sign(axis.x - axis.center) if nonzero(jump) else w)
    size = size.reshape(-1, axis.n).max(axis=0)
    found = [axis.center]
    for level in _LEVELS:
        inside = axis.x[size >= level * size.max()]
        middle = float(inside[0] + inside[-1]) / 2
        if min(abs(middle - other) for other in found) > _DISTINCT * axis.scale:
            found.append(middle)
    return found


def fit(sample: Sampler, axis: Axis, share: float, jump: Complexes) -> tuple[float, float, float]:
    """A better centre and scale, tried with the same n, and the modes that they need."""
    w = sample(axis.x)
    centers = _centers(w, axis, jump)
    finest = _FINEST_SPACING * axis.n * np.abs(centers).max()
    # By the centre, and the power of _SCALE_STEP.
    counts = {(axis.center, 0): _needs(w[None], share, jump)[0]}

    def scale(power: int) -> float:
        return float(max(axis.scale * _SCALE_STEP**power, finest))

    def best_with(trials: list[tuple[float, int]]) -> tuple[float, int]:
        if new := [each for each in trials if each not in counts]:
            places, scales = np.array([(center, scale(power)) for center, power in new]).T
            counts.update(
                zip(new, _counts(sample, axis.n, places, scales, share, jump), strict=True)
            )
        # Counts are even, so the second term only breaks ties: among equals, stay.
        return min(counts, key=lambda each: (counts[each], abs(each[1])))

    center, power = best_with([(each, 0) for each in centers])
    reach = 2 if axis.n <= _QUICK_TRIALS else 1
    for _ in range(_FIT_ROUNDS):
        center, power = best_with([(center, power + i) for i in range(-reach, reach + 1)])
        if (center, power - 1) in counts and (center, power + 1) in counts:
            break
    return center, scale(power), counts[center, power]

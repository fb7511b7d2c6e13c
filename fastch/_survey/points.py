"""The points at which functions of x are surveyed, and the few of them that matter for one u0.

Their spacing is a fixed share of their distance from the origin, so no unit of x is special.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .._kernels.pointwise import survey as kernels
from .._kernels.runtime.memory import address
from .._math.checks import Complexes, Reals

SPACING = 1e-3  # over the distance from the origin: a feature as wide as this holds a point
NEAREST, FARTHEST = 1e-17, 1e16  # a pulse may be 1e-15 wide, or a thousand times 1e12 away
_BEYOND = np.array([1.3e1, 1.7e2, 1.9e4, 2.3e6, 2.9e8, 3.7e10])  # times that; in no simple ratio
_GROUP = 32  # points, of which two are kept
_GROUPS_IN_A_CALL = 512  # of u0, whose arrays then stay in the cache


@cache
def ascending() -> Reals:
    """Without the first and the last, they make up whole groups."""
    count = _GROUP * math.ceil(math.log(FARTHEST / NEAREST) / SPACING / _GROUP) + 1
    right = np.geomspace(NEAREST, FARTHEST, count)
    result = np.concatenate((-right[::-1], right))
    result.flags.writeable = False
    return result


class Landmarks(NamedTuple):
    """Some of the points, ascending, with the values there and their second differences."""

    x: Reals
    w: Complexes
    bends: Reals  # squared; 0 at a point that was kept for its height alone


def landmarks(function: Callable[[Reals], Complexes]) -> Landmarks:
    """Of each group, the point with the largest value and the one with the sharpest bend."""
    x, parts = ascending(), []
    for first in range(0, len(x) - 2, _GROUPS_IN_A_CALL * _GROUP):
        batch = x[first : first + _GROUPS_IN_A_CALL * _GROUP + 2]
        w, groups = function(batch), (len(batch) - 2) // _GROUP
        places, bends = np.empty(2 * groups, np.int64), np.empty(2 * groups)
        kernels.landmarks(address(w), groups, _GROUP, address(places), address(bends))
        parts.append((batch[places], w[places], bends))
    far = FARTHEST * _BEYOND
    left, right = ((side, function(side), np.zeros(len(far))) for side in (-far[::-1], far))
    x, w, bends = map(np.concatenate, zip(left, *parts, right, strict=True))
    distinct = np.append(True, x[1:] > x[:-1])
    return Landmarks(x[distinct], w[distinct], bends[distinct])

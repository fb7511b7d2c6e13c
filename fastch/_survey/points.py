"""The points at which functions of x are surveyed, and the few of them that matter for one u0.

Their spacing is a fixed share of their distance from the origin, so no unit of x is special. A
*dense* survey takes them all. A *light* one takes few, more around the features that those show,
and all only where the function is still unresolved.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._kernels.pointwise import survey as kernels
from .._kernels.pointwise.survey import MARGIN_POINTS
from .._kernels.runtime.memory import address
from .._math.checks import Complexes, Reals

SPACING = 1e-3  # over the distance from the origin: a feature as wide as this holds a point
NEAREST, FARTHEST = 1e-17, 1e16  # a pulse may be 1e-15 wide, or a thousand times 1e12 away
_BEYOND = np.array([1.3e1, 1.7e2, 1.9e4, 2.3e6, 2.9e8, 3.7e10])  # times that; in no simple ratio
_GROUP = 32  # points, of which two are kept
_GROUPS_IN_A_CALL = 512  # of u0, whose arrays then stay in the cache

LIGHT_STRIDE = 8  # a Gaussian that is SPACING wide shows 1e-7 of its height at one of these points
_COARSE_STRIDE, _COARSE_GROUP = LIGHT_STRIDE**2, LIGHT_STRIDE * _GROUP
_FEATURE_BEND = 0.1  # of the sharpest bend: where a function bends more, it has a feature
_INWARDS, _OUTWARDS = 3.0, 1e3  # the factors on their distances, within which others are sought
_UNSEEN = 1e-10  # of u0: a smaller sixth difference may be the rounding of a long formula
_MOST_UNRESOLVED = 150  # groups; a function with more is rough or noisy, and gets all points
_SHARPER = 10.0  # a bend so many times that nearby in a light survey is one that it overlooked


@cache
def ascending() -> Reals:
    """Without the first and the last, they make up whole groups.

    Stored runs may hold a digest of u0 at the landmarks among them, so they must not change.
    """
    count = _GROUP * math.ceil(math.log(FARTHEST / NEAREST) / SPACING / _GROUP) + 1
    right = np.geomspace(NEAREST, FARTHEST, count)
    result = np.concatenate((-right[::-1], right))
    result.flags.writeable = False
    return result


class Landmarks(NamedTuple):
    """Some of the points, ascending, with the values there and their second differences."""

    x: Reals
    w: Complexes
    bends: Reals  # squared, and as if at all points; 0 at one that was kept for its height alone


Function = Callable[[Reals], Complexes]
_Groups = tuple[Any, Any, Any]  # the parts of their landmarks, by [group, 2]


def _look(function: Function, chosen: Any, size: int, stride: int) -> tuple[_Groups, Reals]:
    """At every stride-th point, in the `chosen` groups of this size; and their unresolved parts."""
    edges = np.flatnonzero(chosen[1:] - chosen[:-1] > 1).tolist()
    runs = [*zip([0, *(i + 1 for i in edges)], [*edges, len(chosen) - 1], strict=True)]
    margin = MARGIN_POINTS * stride
    indices = [
        np.arange(chosen[first] * size - margin, (chosen[last] + 1) * size + margin, stride)
        for first, last in runs
    ]
    x = ascending().take(np.concatenate(indices) + (1 + stride // 2), mode="clip")
    w, count = function(x), len(chosen)
    places, bends, details = np.empty((count, 2), np.int64), np.empty((count, 2)), np.empty(count)
    start = 0
    for (first, last), own in zip(runs, indices, strict=True):
        results = (address(each[first:]) for each in (places, bends, details))
        kernels.landmarks(address(w), start, last + 1 - first, size // stride, *results)
        start += len(own)
    return (x[places], w[places], bends * float(stride) ** -4), details


def _densely(function: Function) -> list[_Groups]:
    groups = np.arange(len(ascending()) // _GROUP)
    batches = np.array_split(groups, len(groups) // _GROUPS_IN_A_CALL)
    return [_look(function, batch, _GROUP, 1)[0] for batch in batches]


def _highest(groups: _Groups) -> float:
    heights = np.abs(groups[1])
    return float(heights.max(where=np.isfinite(heights), initial=0.0))


def _lightly(function: Function, background: float) -> list[_Groups] | None:
    """None if that finds nothing, or too much that it does not resolve."""
    every = np.arange(math.ceil(len(ascending()) / _COARSE_GROUP))
    coarse, details = _look(function, every, _COARSE_GROUP, _COARSE_STRIDE)
    size = _highest(coarse)
    if not size > _UNSEEN * background:
        return None
    unresolved = details > _UNSEEN * max(size, background)
    distances, bends = np.abs(coarse[0][:, 0]), coarse[2][:, 0] + coarse[2][:, 1]
    sharp = bends > _FEATURE_BEND**2 * bends.max(where=~unresolved, initial=0.0)
    features = np.sort(distances[sharp])
    nearby = features.searchsorted(_INWARDS * distances) - features.searchsorted(
        distances / _OUTWARDS
    )
    closer = unresolved | (nearby > 0)
    if not closer.any():
        return None
    within = (np.flatnonzero(closer)[:, None] * LIGHT_STRIDE + np.arange(LIGHT_STRIDE)).ravel()
    light, details = _look(function, within, _GROUP, LIGHT_STRIDE)
    unresolved = details > _UNSEEN * max(size, _highest(light), background)
    if (count := np.count_nonzero(unresolved)) > _MOST_UNRESOLVED:
        return None
    found = [(x[kept], w[kept], bends[kept]) for (x, w, bends), kept in
             ((coarse, ~closer), (light, ~unresolved))]  # fmt: skip
    return [*found, _look(function, within[unresolved], _GROUP, 1)[0]] if count else found


def landmarks(function: Function, background: float, dense: bool) -> tuple[Landmarks, bool]:
    """Of each group, the point with the largest value and the one with the sharpest bend.

    The function is u0 less a background of this size. The survey may turn out to be dense.
    """
    light = None if dense else _lightly(function, background)
    far = FARTHEST * np.append(-_BEYOND, _BEYOND)
    groups = [*(light or _densely(function)), (far, function(far), np.zeros(len(far)))]
    x, w, bends = (np.concatenate(each, axis=None) for each in zip(*groups, strict=True))
    order = x.argsort(kind="stable")
    ordered = x[order]
    order = order[np.append(True, ordered[1:] > ordered[:-1])]
    return Landmarks(x[order], w[order], bends[order]), light is None


def overlooked(light: Landmarks, dense: Landmarks, background: float) -> bool:
    """Whether the dense survey bends where the light one gave no sign of that."""
    within = (dense.x > light.x[0]) & (dense.x < light.x[-1])
    after = np.searchsorted(light.x, dense.x[within])
    # Each group has one bend among its two landmarks.
    nearby = np.max([light.bends.take(after + i, mode="clip") for i in range(-4, 4)], axis=0)
    floor = _UNSEEN * max(float(np.abs(light.w).max()), background)
    sharper = dense.bends[within] > _SHARPER**2 * nearby + floor**2
    return bool(sharper.any()) or not np.isfinite(dense.w[within]).all()

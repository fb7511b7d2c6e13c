"""The jumps, kinks and narrow features of a real function of one variable, found from samples.

Where equally spaced samples resolve a function, halving their spacing divides its fourth
differences by 16. Where those fall much less, the wider spacing has not resolved it.
"""

import math
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._math.checks import Complexes, Reals

MIXED = 0.8 - 0.6j  # times a complex function, so that the real part changes wherever that does
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
STENCIL = 5  # samples in a fourth difference
_FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
_RESOLVED = 3.0  # the least fall with which a spacing sees all of a feature
_SMOOTH = 10.0  # and the least that no kink can have, wherever it lies between the samples
_VALUE_ROUNDING = 1e-12  # of the function's size: a smaller difference may be rounding
_ARGUMENT_ROUNDING = 64 * sys.float_info.epsilon  # and so may what this shift of its argument does
_ABOVE_NOISE = 30.0  # times the median difference: noise throughout is no feature

# A singular point is narrowed down in rounds, each of which keeps two cells of a few.
_CELLS = 8
_CELL_EDGES = np.linspace(0, 1, _CELLS + 1)
_KINK_FALL = 0.1  # from round to round, second differences fall to 1/4 at a kink, and else to 1/64
_LAST_WIDTH = 4 * sys.float_info.epsilon  # relative to the arguments


class Singularities(NamedTuple):
    """Each lies between `before` and `after`."""

    before: Reals
    after: Reals
    jump: NDArray[np.bool_]  # or else it is a kink
    size: Reals  # of the jump in the value, or in the slope

    def select(self, chosen: NDArray[np.bool_]) -> "Singularities":
        return Singularities(
            self.before[chosen], self.after[chosen], self.jump[chosen], self.size[chosen]
        )

    @property
    def places(self) -> Reals:
        return (self.before + self.after) / 2

    def heights(self, length: float) -> Reals:
        """How far each takes the function from a smooth one within this length."""
        return np.where(self.jump, self.size, self.size * length)


NO_SINGULARITIES = Singularities(np.zeros(0), np.zeros(0), np.zeros(0, bool), np.zeros(0))


def phases(shape: tuple[int, ...]) -> Complexes:
    """Weights with which no symmetry cancels in a sum."""
    return np.exp(1j * _GOLDEN_ANGLE * np.arange(1, math.prod(shape) + 1)).reshape(shape)


def _details(samples: Reals) -> Reals:
    """The size of the fourth difference around each sample."""
    size = np.abs(np.correlate(samples, _FOURTH_DIFFERENCE))
    return np.concatenate((size[:1], size[:1], size, size[-1:], size[-1:]))


def _nearby_maximum(values: Reals) -> Reals:
    result = values.copy()
    for shift in (1, 2):
        np.maximum(result[shift:], values[:-shift], out=result[shift:])
        np.maximum(result[:-shift], values[shift:], out=result[:-shift])
    return result


def rounding(samples: Reals | Complexes, size: float, reach: float) -> float:
    """The differences that it causes, in a function of this size.

    `reach` is the largest argument, in units of the spacing.
    """
    of_values = _VALUE_ROUNDING * max(size, np.abs(samples).max())
    return float(of_values + _ARGUMENT_ROUNDING * reach * np.abs(np.diff(samples)).max())


def noise(samples: Reals) -> float:
    """The differences that mean nothing, if the samples are noisy throughout."""
    return float(_ABOVE_NOISE * np.median(_details(samples)[::STENCIL]))


def stride_resolves(samples: Reals, stride: int, floor: float) -> bool:
    """Whether samples[::stride] show all there is: the differences fall as fast as they should."""
    fine, coarse = (_details(each).max() for each in (samples, samples[::stride]))
    return bool(fine <= max(floor, coarse * stride ** -math.log2(_SMOOTH)))


def unresolved(
    samples: Reals, floor: float | Reals, fall: float = _RESOLVED
) -> Iterator[tuple[int, Reals]]:
    """For the strides 1, 2, 4, ...: the details of samples[::stride] that twice that would miss.

    They are zero where the wider stride resolves the function too.
    """
    if len(samples) < 2 * STENCIL:
        return
    stride, fine, floors = 1, _details(samples), np.broadcast_to(floor, samples.shape)
    while len(fine) >= 2 * STENCIL:
        coarse = _details(samples[:: 2 * stride])
        expected = np.repeat(_nearby_maximum(coarse), 2)[: len(fine)] / fall
        yield stride, fine * (fine > np.maximum(expected, floors[::stride]))
        stride, fine = 2 * stride, coarse


def spread(details: Reals) -> NDArray[np.bool_]:
    """The samples that have a part in these details."""
    return _nearby_maximum(details) > 0


def suspects(samples: Reals, floor: float | Reals) -> NDArray[np.intp]:
    """The samples next to which there may be a jump or a kink."""
    return np.flatnonzero(spread(next(unresolved(samples, floor, _SMOOTH))[1]))


def _sharpest_bends(
    function: Callable[[Reals], Reals], left: Reals, right: Reals
) -> tuple[Reals, Reals, Reals]:
    """In each window: the largest second difference, and the ends of the two cells that make it.

    The median difference is taken off, since a smooth curve bends about alike in all cells.
    """
    points = left[:, None] + (right - left)[:, None] * _CELL_EDGES
    points[:, -1] = right
    bends = np.diff(function(points.ravel()).reshape(points.shape), 2)
    bends = np.abs(bends - np.sort(bends)[:, _CELLS // 2 - 1, None])
    window, sharpest = np.arange(len(points)), bends.argmax(axis=1)
    return bends[window, sharpest], points[window, sharpest], points[window, sharpest + 2]


def singularities(
    function: Callable[[Reals], Reals], left: Reals, right: Reals, floor: float | Reals
) -> Singularities:
    """At most one between each left and right. One that several contain is given once.

    Each round shrinks a window to the quarter around its sharpest bend, until that bend is below
    the floor or the window is as narrow as rounding allows. From round to round the bend

    - stays as it is at a jump, whose size it is;
    - falls like the window at a kink, where it is about the change of slope times a cell;
    - falls like the window's cube where the function is smooth.

    So a window is singular if its last fall was gentle. It holds a jump if it has become as narrow
    as can be with much of its first bend left, and otherwise a kink.
    """
    left, right, floors = left.copy(), right.copy(), np.broadcast_to(floor, left.shape)
    narrowest = _LAST_WIDTH * np.maximum(np.abs(left), np.abs(right))
    first_cell = (right - left) / _CELLS
    first_bend, last_bend = np.zeros(len(left)), np.full(len(left), np.inf)
    singular = np.zeros(len(left), bool)
    active = np.arange(len(left))  # the windows that still shrink
    while len(active):
        bend, new_left, new_right = _sharpest_bends(function, left[active], right[active])
        seen = bend > floors[active]

        # A fall to the floor says nothing, unless it was too steep even for a kink.
        faded = active[~seen]
        too_steep = _KINK_FALL * last_bend[faded] > floors[faded]
        singular[faded[too_steep]] = False

        active, bend = active[seen], bend[seen]
        singular[active] = bend / last_bend[active] > _KINK_FALL
        if not first_bend.any():
            first_bend[active] = bend
        last_bend[active] = bend
        left[active], right[active] = new_left[seen], new_right[seen]
        active = active[right[active] - left[active] > narrowest[active]]

    width = right - left
    jump = (width <= narrowest) & (last_bend > _KINK_FALL * first_bend)
    size = np.where(jump, last_bend, first_bend / first_cell)
    # A step function may take a third value at its jump, so that only half of that lies inside.
    widened = Singularities(left - width, right + width, jump, size)
    return merged(widened.select(singular))


def merged(*found: Singularities) -> Singularities:
    """In ascending order, with those that overlap as one."""
    before, after, jump, size = map(np.concatenate, zip(*found, strict=True))
    if not len(before):
        return Singularities(before, after, jump, size)
    order = np.argsort(before)
    before, after, jump = before[order], np.maximum.accumulate(after[order]), jump[order]
    firsts = np.flatnonzero(np.append(True, before[1:] > after[:-1]))
    return Singularities(
        before[firsts],
        np.maximum.reduceat(after, firsts),
        np.logical_or.reduceat(jump, firsts),
        np.maximum.reduceat(size[order], firsts),
    )

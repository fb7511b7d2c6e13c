"""What pictures show of u(x, y). Frames may be large, so only one is held at a time."""

from typing import Any

import numpy as np

from .._driver.results.solution import Solution, fields_of, frames_of
from .._math.checks import Reals
from .._math.space import amplitudes
from .._math.space.axis import Axis
from .._math.space.field import Field

_FEWEST_ROWS, _MOST_ROWS = 128, 512  # of a map, which otherwise has twice those of its frame
_DIP_OVER_RISE = 2.0  # the far field of a dark soliton rises too, but by less than it dips


def _heights(u: Any, real: bool) -> Reals:
    return u[0].real if real else np.abs(u[0])


def across_of(field: Field) -> Axis:
    assert field.axis.across is not None
    return field.axis.across


def map_of(field: Field, x: Reals, real: bool) -> tuple[Reals, Reals]:
    """y over its period, and |u| of one field by [y, x]; or u itself, if it is real."""
    across = across_of(field)
    assert across.period is not None
    y = np.linspace(*across.period, min(max(2 * across.n, _FEWEST_ROWS), _MOST_ROWS) + 1)
    return y, _heights(field.at_points(x, y), real)


def ranges_of(solution: Solution, x: Reals) -> Reals:
    """The least and the greatest of those heights over y, by [which, time, x]."""
    found = np.empty((2, len(solution), len(x)))
    for i, frame in enumerate(frames_of(solution)):
        u, across = frame.field.at(x).swapaxes(1, 2), across_of(frame.field)
        if across.n < _FEWEST_ROWS:  # a crest would flicker as it passes between the rows
            modes = amplitudes.resize(across.analyse(u, 0 * frame.field.jump), _FEWEST_ROWS)
            u = across.resized(_FEWEST_ROWS).synthesise(modes)
        heights = _heights(u, fields_of(solution).real)
        found[:, i] = heights.min(axis=1), heights.max(axis=1)
    return found


def is_a_dip(solution: Solution, ranges: Reals) -> bool:
    """Whether a field is told by its lowest values, as a dark soliton is."""
    level = _heights(next(frames_of(solution)).field.limits, fields_of(solution).real).mean()
    return bool(level - ranges[0].min() > _DIP_OVER_RISE * (ranges[1].max() - level))

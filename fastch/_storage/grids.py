"""The points at which an export gives u, and what they fail to show."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._driver.results.solution import Solution, frames_of
from .._math.checks import Reals
from .._math.space import series
from .._math.space.field import Field

# Straight lines through a grid miss a frame if they are off by this share of its height.
_MISSED = 0.2
_ROUNDING = 1e-12  # of the largest field: what is lower cannot be missed
_FEWEST = 8  # points; fewer are probes, and no picture of u
_VISIBLE = 0.01  # of a frame's height: what a suggested grid covers
_FAINT = 1e-6  # of the highest field: a lower one may be noise, and has no say in that grid
_POINTS_PER_RADIAN = 4  # of a suggested grid, at a frame's root mean square wavenumber
_SURVEYED = 25  # frames, for that suggestion


class Grid:
    """The given x; or the nodes of the last frame, as far as they lie in the run's window."""

    def __init__(self, solution: Solution, x: Reals | None) -> None:
        self._solution, self._given = solution, x is not None
        self._window = left, right = solution.stats.get("window") or (-math.inf, math.inf)
        self._inside = (solution.x >= left) & (solution.x <= right)
        self.x = solution.x[self._inside] if x is None else x
        if x is None and len(self.x) < _FEWEST:  # u has left the window, and its nodes with it
            self.x, self._given = np.linspace(left, right, solution.basis.n), True
        self._order = np.argsort(self.x)
        self._missed: list[float] = []
        self._last_is_missed = False

    def rows(self) -> Iterator[Any]:
        """u[field, x], frame by frame, so that memory stays flat."""
        basis = self._solution.basis
        for frame in frames_of(self._solution):
            fields = frame.field.members
            if self._given or frame.field.basis != basis:
                u = np.array([field.background + field.deviation(self.x) for field in fields])
                noise = _ROUNDING * max(np.abs(u).max(), *(abs(f.background) for f in fields))
                error = max(self._solution.error_estimate or 0.0, noise)
                self._last_is_missed = any(
                    self._misses(field, row, error) for field, row in zip(fields, u, strict=True)
                )
                self._missed += [frame.t] * self._last_is_missed
            else:
                u = np.array([field.values(basis)[self._inside] for field in fields])
                self._last_is_missed = False
            yield u

    def _heights(self, field: Field) -> tuple[Reals, Reals]:
        """A frame's own nodes in the window, and how far it is from its background there."""
        x = field.basis.x
        inside = (x >= self._window[0]) & (x <= self._window[1])
        return x[inside], np.abs(field.values(field.basis) - field.nearer_limit(x))[inside]

    def _misses(self, field: Field, u: Any, error: float) -> bool:
        x, heights = self._heights(field)
        if len(self.x) < _FEWEST or not len(x):
            return False
        given = np.abs(u - field.nearer_limit(self.x))
        drawn = np.interp(x, self.x[self._order], given[self._order], 0, 0)
        # A given grid may well leave out a frame's flanks, but not its peak.
        lost = heights.max() - drawn.max() if self._given else (heights - drawn).max()
        return bool(lost > _MISSED * heights.max() + error)

    def _better(self) -> str:
        """A uniform grid that shows the frames."""
        count, ends, k = len(self._solution), [], 0.0
        chosen = self._solution[np.linspace(0, count - 1, min(count, _SURVEYED)).astype(int)]
        for frame in frames_of(chosen):
            seen = [(field, *self._heights(field)) for field in frame.field.members]
            top = max(heights.max(initial=0) for _, _, heights in seen)
            for field, x, heights in seen:
                if heights.max(initial=0) >= _FAINT * top:
                    ends += x[heights >= _VISIBLE * heights.max(initial=0)].tolist()
                    k = max(k, series.wavenumber(field.a, field.basis.scale))
        left, right = min(ends, default=self.x.min()), max(ends, default=self.x.max())
        points = max(101, math.ceil(_POINTS_PER_RADIAN * k * (right - left)) + 1)
        digits = 3 + max(
            0, math.ceil(math.log10(max(abs(left), abs(right), 1e-300) / (right - left or 1)))
        )
        span = f"{left:.{digits}g}", f"{right:.{digits}g}", str(points)
        return f"x=numpy.linspace({', '.join(span)}), or --grid {' '.join(span)}"

    def complaint(self) -> str:
        """What is wrong with the grid, once `rows` has been through it; or nothing.

        A given grid that misses the last frame too is taken for a close look at a part of u.
        """
        left, right = self._window
        found = []
        if self._missed and not self._last_is_missed:
            first, last = self._missed[0], self._missed[-1]
            when = f"at t = {first:g}" if first == last else f"from t = {first:g} to {last:g}"
            points = "the grid misses" if self._given else "the nodes of the last frame miss"
            found.append(f"{points} much of u {when}; give a grid such as {self._better()}")
        if ((self.x < left) | (self.x > right)).any():
            found.append(
                f"the grid leaves the window from {left:g} to {right:g}, where alone u is right"
            )
        return ". Also, ".join(found)

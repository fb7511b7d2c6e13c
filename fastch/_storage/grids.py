"""The points at which an export gives u, and what they fail to show."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._driver.results.solution import Solution, fields_of, frames_of
from .._math.checks import Reals
from .._math.space.axis import rows_of
from .._math.space.field import Field
from .._math.space.kinds import axis_of
from .._math.space.shapes import magnitude

# Straight lines through a grid miss a frame if they are off by this share of its height.
_LOST_SHARE = 0.2
_INVISIBLE = 1e-12  # of the largest field: what is lower cannot be missed
_FEWEST = 8  # points; fewer are probes, and no picture of u
_VISIBLE = 0.01  # of a frame's height: what a suggested grid covers
_NO_SAY = 1e-6  # of the highest field: a lower one may be noise, and has no say in that grid
_POINTS_PER_RADIAN = 4  # of a suggested grid, at a frame's root mean square wavenumber
_FRAMES_TRIED = 25  # frames, for that suggestion


class Grid:
    """The given x; or the nodes of the last frame, as far as they lie in the run's window.

    Any y is that of the frame with the most rows, so that nothing is missed in that direction.
    """

    def __init__(self, solution: Solution, x: Reals | None) -> None:
        self._solution, self._given = solution, x is not None
        self._window = left, right = solution.stats.get("window") or (-math.inf, math.inf)
        self._inside = (solution.x >= left) & (solution.x <= right)
        self.x = solution.x[self._inside] if x is None else x
        if x is None and len(self.x) < _FEWEST:  # u has left the window, and its nodes with it
            self.x, self._given = np.linspace(left, right, solution.basis.n), True
        self._across = None
        if fields_of(solution).planar:
            axes = (frame.field.axis for frame in frames_of(solution))
            self._across = max(axes, key=rows_of).across
        self._period, self._most_nodes = axis_of(solution.basis).period, 0
        self._order = np.argsort(self.x)
        self._missed: list[float] = []
        self._last_is_missed = False

    @property
    def coordinates(self) -> dict[str, Reals]:
        """In the order of the axes of one field."""
        across = {"y": self._across.x} if self._across else {}
        return {"t": self._solution.t, **across, "x": self.x}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coordinates.values()))

    def rows(self) -> Iterator[Any]:
        """u[field, x] or u[field, y, x], frame by frame, so that memory stays flat."""
        axis = axis_of(self._solution.basis).beside(self._across)
        for frame in frames_of(self._solution):
            field = frame.field.on_rows(self._across)
            self._most_nodes = max(self._most_nodes, field.axis.n)
            if self._given or field.axis != axis:
                u = field.at(self.x)
                noise = _INVISIBLE * max(np.abs(u).max(), magnitude(field.background))
                error = max(self._solution.error_estimate or 0.0, noise)
                pairs = zip(field.members, u, strict=True)
                self._last_is_missed = any(self._misses(own, row, error) for own, row in pairs)
                self._missed += [frame.t] * self._last_is_missed
            else:
                u, self._last_is_missed = field.values()[..., self._inside], False
            yield u if self._across else u[:, 0]

    def _heights(self, field: Field) -> tuple[Reals, Reals]:
        """A frame's own nodes in the window, and how far it is from its background at most."""
        x = field.axis.x
        inside = (x >= self._window[0]) & (x <= self._window[1])
        return x[inside], np.abs(field.values() - field.nearer_limit(x))[0].max(axis=0)[inside]

    def _misses(self, field: Field, u: Any, error: float) -> bool:
        x, heights = self._heights(field)
        if len(self.x) < _FEWEST or not len(x):
            return False
        given = np.abs(u - field.nearer_limit(self.x))[0].max(axis=0)
        length = self._period[1] - self._period[0] if self._period else None
        drawn = np.interp(x, self.x[self._order], given[self._order], 0, 0, length)
        # A given grid may well leave out a frame's flanks, but not its peak.
        lost = heights.max() - drawn.max() if self._given else (heights - drawn).max()
        return bool(lost > _LOST_SHARE * heights.max() + error)

    def _covering(self) -> tuple[float, float, int]:
        """The ends and the size of a uniform grid that shows the frames."""
        if self._period:
            return *self._period, 2 * self._most_nodes + 1
        count, ends, k = len(self._solution), [], 0.0
        chosen = self._solution[np.linspace(0, count - 1, min(count, _FRAMES_TRIED)).astype(int)]
        for frame in frames_of(chosen):
            seen = [(field, *self._heights(field)) for field in frame.field.members]
            top = max(heights.max(initial=0) for _, _, heights in seen)
            for field, x, heights in seen:
                if heights.max(initial=0) >= _NO_SAY * top:
                    ends += x[heights >= _VISIBLE * heights.max(initial=0)].tolist()
                    k = max(k, field.axis.wavenumber(field.a))
        left, right = min(ends, default=self.x.min()), max(ends, default=self.x.max())
        return left, right, max(101, math.ceil(_POINTS_PER_RADIAN * k * (right - left)) + 1)

    def _better(self) -> str:
        left, right, points = self._covering()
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

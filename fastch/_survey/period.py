"""One field of u0 in a periodic box: surveyed over the period, and judged where the ends meet."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._math import checks
from .._math.checks import Complexes, Reals
from .._math.space import amplitudes
from .._math.space.axis import Axis, Period, wrapped
from .._math.space.field import Field
from .._math.space.kinds import interpolant
from . import ends, features
from .points import Landmarks
from .profile import Earlier, Profile, summits

LIGHT_POINTS, DENSE_POINTS = 2**11, 2**16
_OFF_NODES = 0.381966  # of a spacing: a wave that the nodes take for a longer one then differs
_SPECTRUM_ENDS = 1e-10  # of u0: with less in its top modes, a survey has resolved it
_OVER_TOP_MODES = 300.0  # a jump is at most so many times the top modes' part, times sqrt(points)
_BENDS_TRIED = 8
_NO_DIFFERENCE = 1e-12  # of u0: rounding
# Values jump where the ends meet if their differences of this order are so many times any other.
_SEAM_ORDER, _SEAM_RATIO = 8, 10.0


def survey_points(period: Period, dense: bool, margin: int = 0) -> Reals:
    count, (left, right) = DENSE_POINTS if dense else LIGHT_POINTS, period
    return left + (np.arange(-margin, count + margin) + _OFF_NODES) * ((right - left) / count)


class PeriodicProfile(Profile):
    """It has no background. Without a basis, values stand for their trigonometric polynomial."""

    def __init__(self, u0: Any, real: bool, axis: Axis | None, period: Period, dense: bool) -> None:
        self.period = period
        super().__init__(u0, 0j, real, axis, (period[1] - period[0]) / 2, None, dense)

    def _continued(self, u0: Any) -> Any:
        if isinstance(u0, Earlier) and u0.field.axis.period != self.period:
            return _Elsewhere(u0)
        return u0.with_period(*self.period) if hasattr(u0, "with_period") else u0

    def _take_values(self, u0: Any, axis: Axis | None, stated: Any) -> None:
        if axis is not None or isinstance(u0, Earlier):
            return super()._take_values(u0, axis, stated)
        u = checks.numeric("u0", u0)
        if u.ndim > 1 or not u.size:
            raise ValueError(f"u0 has shape {u.shape}; give equally spaced values in one row")
        u = checks.values("u0", u.ravel(), u.size)
        self.require_real(u)
        zero, self.is_known = np.zeros((1, 1, 1), complex), True
        own, a = interpolant(u, self.period)
        self._given = Field(own, zero, a[None, None], zero)
        self.x, self.w, self.bends = own.x, own.synthesise(a), np.zeros(own.n)

    def _call(self, x: Reals) -> Complexes:
        return super()._call(wrapped(x, self.period))

    def _look(self, dense: bool) -> tuple[Landmarks, Complexes]:
        """And its spectrum."""
        x = survey_points(self.period, dense)
        w = self._call(x)
        if not np.isfinite(w).all():
            raise ends.not_finite(x, w)
        self.require_real(w)
        bends = np.abs(np.diff(w, 2, prepend=w[-1], append=w[0])) ** 2
        spectrum = np.fft.fftshift(np.fft.fft(w / (np.abs(w).max() or 1.0)))
        return Landmarks(x, w, bends), spectrum

    def _survey(self) -> Landmarks:
        found, spectrum = self._look(self._dense)
        self._tail = amplitudes.tail(spectrum)
        if not self._dense and (self._tail > _SPECTRUM_ENDS or (found.w == found.w[0]).all()):
            self._dense = True
            return self._survey()
        return found

    def overlooked(self) -> bool:
        if self._dense:
            return False
        return amplitudes.tail(self._look(dense=True)[1], LIGHT_POINTS) > _SPECTRUM_ENDS

    def singularities(self, least: float, length: float) -> features.Singularities:
        """Its jumps and kinks, unless all are plainly below the `least` height within a length.

        Values can have one, where the ends meet.
        """
        left, right = self.period
        if self._function is None:
            return features.Singularities(*np.array([[left], [left], [1], [self._seam]]))
        cell = (right - left) / len(self.x)
        most = _OVER_TOP_MODES * self._tail * self.size * len(self.x) ** 0.5 * max(1, length / cell)
        if most <= least:
            return features.NO_SINGULARITIES
        floor = features.rounding(self.w, self.size, max(abs(left), abs(right)) / cell)
        places = np.append(
            self.x[summits(self.bends * (self.bends > floor**2), _BENDS_TRIED)], left
        )
        found = features.singularities(
            lambda x: (features.MIXED * self.anywhere(x)).real, places - cell, places + cell, floor
        )
        return found.select(found.heights(length) <= most)

    @cached_property
    def _seam(self) -> float:
        """About the jump of values where the ends meet."""
        if isinstance(self.source, Earlier) or np.size(self.source) <= 3 * _SEAM_ORDER:
            return 0.0
        u = np.ravel(self.source)
        within = np.abs(np.diff(u, _SEAM_ORDER)).max()
        across = np.abs(np.diff(np.append(u[-_SEAM_ORDER:], u[:_SEAM_ORDER]), _SEAM_ORDER)).max()
        stands_out = across > _SEAM_RATIO * within + _NO_DIFFERENCE * self.size
        return float(across * stands_out / math.comb(_SEAM_ORDER - 1, _SEAM_ORDER // 2))


class _Elsewhere:
    """The frame of a run on the line or in another box, as a function."""

    def __init__(self, earlier: Earlier) -> None:
        self._earlier = earlier

    def __call__(self, x: Reals) -> Any:
        u = self._earlier.field.at(x)[0, 0]
        return u.real if self._earlier.real else u

"""Initial data: checked, surveyed along the whole line, and sampled in any basis."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._math import checks
from .._math.checks import Complexes, Reals
from .._math.equations import limits
from .._math.equations.pde import ALIKE, PDE
from .._math.space import series
from .._math.space.basis import Basis
from .._math.space.field import Field
from . import survey
from .results.solution import Solution, frames_of, is_real, members_of
from .survey import Landmarks

# Of the survey's points, a basis is checked against u0 at so many peaks, bends and others.
_PEAKS, _BENDS, _BETWEEN = 256, 64, 64
_EVENLY = 0.25  # the others are spaced evenly in this power of the change from point to point

# A formula that cancels at x = 0, as (1 - cos x)/x^2 does, gives noise near there.
_NEAR_ZERO = 1e-4  # of the distance at which u0 has most of its mass
_NOISY_BEND, _NOISY_BLOCKS = 1e-4, 16  # of u0; a feature has such bends in far fewer blocks

# What u0 has to be.
_LARGEST = 1e60  # its fourth power and the sums over it must not overflow
_IMAGINARY = 1e-13  # of a real u0: rounding
_POLE = 1.01  # a u0 that still grows by this factor in its last decade towards 0 has no limit
_AGREE = 1e-6  # of u0: limits that are closer are the same
_FRONT_ROUNDS = 3  # in the search for where u0 passes between two limits
_FEWEST_FINITE = 8  # points of the survey
_SETTLED = 1e-14  # of u0: its change between the last finite points, beyond which it may overflow
_ROUNDING = 1e-12  # of u0: so far from the background it may end
_FALL, _FALLING_FROM = 0.2, 5e7  # or it falls by this factor at the end, from so many times that

_PLAINLY = 1e-2  # of their size: the limits of samples differ only if by more than this

# Its extent.
_LAST_MODES = 4  # of values at the nodes, which stand for what those leave unknown
BULK = 0.2  # the share of the largest value that counts as the bulk of u0
_BULK_POINTS, _ZOOM_POINTS, _ZOOMS = 4, 64, 12  # a bulk of fewer points is looked at more closely
_NARROWEST, _NARROWEST_SHARE = 1e-20, 1e-8  # a half-width; and that over its distance from 0
_WIDTHS = 3.0  # of the bulk, within which the flanks of a pulse lie
_SLOPE_STEP = 1e-5  # of the bulk's width, for a slope; no carrier has a shorter wavelength
_TYPICAL = 0.56 + 0.42j  # of the size of u0: a value of u - background with no special phase


def values_of(function: Callable[..., Any], x: Reals) -> Complexes:
    """A user's u0 at some x."""

    def scalar(point: float) -> Any:
        try:
            return function(point)
        except OverflowError:
            return np.nan

    with np.errstate(all="ignore"):
        try:
            u = function(x.copy())
        except (TypeError, ValueError):  # perhaps written for one x at a time
            u = [scalar(point) for point in x.tolist()]
    u = checks.numeric("u0(x)", u)
    if u.shape not in ((), x.shape):
        raise ValueError(
            f"u0(x) has shape {u.shape} for x of shape {x.shape}; give one value per x"
        )
    return np.full(x.shape, u, complex)


def with_tails(samples: Any, background: complex) -> Any:
    """Samples that go on to the background; or to their own limits, if those plainly differ."""
    try:
        return samples.with_background(background)
    except ValueError:
        own = samples.with_background(None)
        left, right = own.limits
        if abs(right - left) <= _PLAINLY * max(abs(left), abs(right)) + own.uncertainty:
            raise
        return own


def last_field(solution: Solution) -> Field:
    if not len(solution):
        raise ValueError("u0 is a solution with no frames; give one that has saved a time")
    if len(members := members_of(solution)) > 1:
        raise ValueError(
            f"u0 is a solution with {len(members)} fields, where one is needed; "
            "go on with a system that has as many"
        )
    return next(frames_of(members[0][-1])).field


def continued(pde: PDE, solution: Solution) -> PDE:
    """For one field, with the background where an earlier run has left it, if it can have moved."""
    field = last_field(solution)
    turned = math.isclose(abs(field.background), abs(pde.background), rel_tol=ALIKE)
    if pde.moves_background and not field.jump and (turned or not pde.built_in):
        return replace(pde, background=field.background)
    return pde


def _without_noise_at_zero(found: Landmarks) -> Landmarks:
    finite = np.isfinite(found.w)
    size, distance = np.where(finite, np.abs(found.w), 0), np.abs(found.x)
    near = (
        distance < _NEAR_ZERO * distance[(np.minimum(size, _LARGEST) * np.sqrt(distance)).argmax()]
    )
    bent = ~finite | (np.sqrt(found.bends) > _NOISY_BEND * size.max())
    if np.count_nonzero(bent & near) < _NOISY_BLOCKS:
        return found
    return Landmarks(*(part[~near] for part in found))


class Initial:
    """u0: values in the user's basis, a function, or the last frame of a solution.

    A function is surveyed once, so that a feature which lies between the nodes of a basis, or
    beyond them, is not taken for absent.

    Attributes
    ----------
    x, w, bends
        The `Landmarks` of u0, less the nearer of its limits.
    background, jump, front
        The mean of the limits, half their difference, and where u0 passes from one to the other.
    uncertainty
        How far samples, or an earlier run, may be from the function that they stand for.
    """

    def __init__(
        self,
        u0: Any,
        pde: PDE,
        basis: Basis | None,
        length: float,
        stated: tuple[complex, complex] | None = None,
    ) -> None:
        """`length` stands for the width of a u0 that is flat. `stated` are its limits, if given."""
        self.jump, self.front = 0j, 0.0
        self.background, self._real, self._length = pde.background, pde.real, length
        if hasattr(u0, "with_background"):
            u0 = with_tails(u0, self.background)
        self.source, self._function = u0, u0 if callable(u0) else None
        self.is_known = callable(u0) or isinstance(u0, Solution)  # between the nodes too
        self._support = -np.inf, np.inf
        self.uncertainty = float(getattr(u0, "uncertainty", 0.0))
        self.noisy = bool(getattr(u0, "noisy", False))
        if self._function is not None:
            self.x, self.w, self.bends = self._survey()
        else:
            self._take_values(u0, basis, stated)
        slack = _AGREE * abs(self.jump) + self.uncertainty
        if stated and np.abs(np.subtract(stated, self.limits)).max() > slack:
            left, right = self.limits
            raise ValueError(
                f"limits are given as {stated}, but u0 tends to {left:.10g} on the left and to "
                f"{right:.10g} on the right; leave limits out, or correct u0"
            )
        self.size = max(float(np.abs(self.w).max()), abs(self.jump))
        if self.size > _LARGEST:
            raise ValueError(f"u0 reaches {self.size:.3g}, whose powers overflow; rescale u")

    @property
    def members(self) -> list["Initial"]:
        return [self]

    @property
    def limits(self) -> tuple[complex, complex]:
        return self.background - self.jump, self.background + self.jump

    def step(self, x: Reals) -> Complexes:
        """What `w` leaves out of u0 - background: the nearer limit, on either side of the front."""
        return self.jump * np.where(x < self.front, -1, 1) if self.jump else np.zeros(1, complex)

    def _take_limits(self, left: complex, right: complex, x: Reals, u: Complexes) -> None:
        """The front is where u, given at some x, passes midway between them most steeply."""
        self.background, self.jump = (right + left) / 2, (right - left) / 2
        side = ((u - self.background) / self.jump).real
        passes = np.flatnonzero((side[:-1] < 0) & (side[1:] >= 0))
        at = passes[np.diff(side)[passes].argmax()] if len(passes) else len(x) // 2
        before, after = float(x[at]), float(x[at + 1])
        for _ in range(_FRONT_ROUNDS if self._function else 0):
            between = np.linspace(before, after, _ZOOM_POINTS)
            passed = max(1, int(((self._call(between) / self.jump).real >= 0).argmax()))
            before, after = between[passed - 1 : passed + 1].tolist()
        self.front = (before + after) / 2

    def _take_values(
        self, u0: Any, basis: Basis | None, stated: tuple[complex, complex] | None
    ) -> None:
        if isinstance(u0, Solution):
            self._given, self.uncertainty = last_field(u0), u0.error_estimate or 0.0
            basis, far = self._given.basis, np.full(1, self._given.background)
            u = self._given.values(basis)
            if self._given.jump:
                self._take_limits(*self._given.limits, basis.x, u)
            elif abs(far[0] - self.background) > _ROUNDING * abs(self.background):
                raise limits.refusal("u0", far, self.background)
            self._require_real(u.real.astype(complex) if is_real(u0) else u)
            self._given = self._given._replace(background=self.background)
        elif basis is None:
            checks.numeric("u0", u0)
            raise ValueError("u0 as values needs their basis; pass basis=, or a function of x")
        else:
            u = checks.values("u0", u0, basis.n)
            if u.ndim != 1:
                raise ValueError(f"u0 has shape {u.shape}; give one value for each node")
            self._require_real(u)
            if stated:
                limits.require_limits("u0", u, stated)
                self._take_limits(*stated, basis.x, u)
            else:
                limits.require_background("u0", u, self.background)
            self._given = Field.from_nodes(basis, self.background, u - self.background, self.jump)
        self.x, self.bends = basis.x, np.zeros(basis.n)
        self.w = u - self.background - self.step(basis.x)

    def _require_real(self, u: Complexes) -> None:
        if not self._real:
            return
        imaginary, whole = (np.nanmax(np.abs(part), initial=0) for part in (u.imag, u))
        if imaginary > _IMAGINARY * whole:
            raise ValueError("u0 must be real for an equation of a real field; take its real part")

    def _call(self, x: Reals) -> Complexes:
        """u0 - background, finite or not."""
        assert self._function is not None
        w = values_of(self._function, x)
        if self.background:
            w -= self.background
        return w

    def _localised(self, x: Reals) -> Complexes:
        return self._call(x) - self.step(x)

    def _survey(self) -> Landmarks:
        x, w, bends = _without_noise_at_zero(
            survey.landmarks(self._localised if self.jump else self._call)
        )
        u, finite = w + self.background + self.step(x), np.isfinite(w)
        self._require_real(u)
        # The survey leaves out x = 0, where a formula such as sin(x)/x has only a limit.
        at_zero = np.abs(self._call(survey.NEAREST * np.array([-10, -1, 0, 1, 10.0])))
        if not np.isfinite(at_zero[2]) and at_zero[[1, 3]].max() > _POLE * at_zero[[0, 4]].max():
            raise self._not_finite(np.zeros(1), at_zero[2:3] + 0j)
        if (np.abs(w[finite]) > _LARGEST).any() and not finite[[0, -1]].all():
            raise ValueError(f"u0 must tend to the background, but {limits.UNBOUNDED}")
        if not finite.all():
            # Formulas such as cosh/cosh overflow far out, long after they have settled.
            first, last = np.argmax(finite), len(x) - np.argmax(finite[::-1])
            if not finite[first:last].all() or last - first < _FEWEST_FINITE:
                raise self._not_finite(x, u)
            ends = np.abs(w[first:last][[0, 1, -2, -1]]), np.abs(np.diff(u[first:last])[[0, -1]])
            if min(part.max() for part in ends) > _SETTLED * np.abs(u[first:last]).max():
                raise self._not_finite(x, u)
            self._support = x[first], x[last - 1]
            x, u, w, bends = x[first:last], u[first:last], w[first:last], bends[first:last]
        rounding = _ROUNDING * max(np.abs(w).max(), abs(self.background))
        for end, inner in ((w[0], w[1]), (w[-1], w[-2])):
            falling = abs(end) < _FALL * abs(inner) and abs(inner) < _FALLING_FROM * rounding
            if abs(end) > rounding and not falling:
                settled = max(abs(u[0] - u[1]), abs(u[-1] - u[-2])) <= rounding
                if settled and abs(u[0] - u[-1]) > _AGREE * np.abs(w).max() and not self.jump:
                    self._take_limits(complex(u[0]), complex(u[-1]), x, u)
                    return self._survey()
                raise limits.refusal("u0", u, self.background, surveyed=True)
        return Landmarks(x, w, bends)

    @staticmethod
    def _not_finite(x: Reals, u: Complexes) -> ValueError:
        bad = x[~np.isfinite(u)]
        return ValueError(
            f"u0 is NaN or infinite at x = {bad[np.abs(bad).argmin()]:g}; "
            "write it so that it is finite on the whole line"
        )

    def deviation(self, x: Reals) -> Complexes:
        """u0 - background."""
        if self._function is None:
            return self._given.deviation(x)
        w = self._call(x)
        if not np.isfinite(w).all():
            w = np.where((x < self._support[0]) | (x > self._support[1]), self.step(x), w)
            if not np.isfinite(w).all():
                raise self._not_finite(x, w)
        return w

    def anywhere(self, x: Reals) -> Complexes:
        """u0 - background for a function, with zero where that is not finite."""
        w = self._call(x)
        return np.where(np.isfinite(w), w, self.step(x))

    def on(self, basis: Basis) -> Field:
        if self._function is None:
            return self._given.on(basis)
        return Field.from_nodes(basis, self.background, self.deviation(basis.x), self.jump)

    @cached_property
    def peaks(self) -> Any:
        """The places in the survey of the highest local maxima."""
        return summits(np.abs(self.w), _PEAKS)

    @cached_property
    def _checked(self) -> Any:
        """The places in the survey at which a basis is held against u0."""
        # Most points lie where u0 is flat: far out, or very near the origin.
        changes = np.cumsum(np.abs(np.diff(self.w, prepend=self.w[0])) ** _EVENLY)
        between = np.searchsorted(changes, np.linspace(0, changes[-1], _BETWEEN))
        return np.concatenate((self.peaks, summits(self.bends, _BENDS), between))

    def misfit(self, field: Field) -> float:
        """How far a field is from u0, at its peaks, its sharpest bends and some points between."""
        if not self.is_known:
            return 0.0
        x, w = self.x[self._checked], self.w[self._checked]
        return float(np.abs(field.deviation(x) - self.step(x) - w).max())

    def unknown_part(self, field: Field) -> float:
        """The misfit; or for values, which say nothing between the nodes, their last modes."""
        if self.is_known:
            return self.misfit(field)
        return self.size * series.tail(field.gauged, field.basis.n - _LAST_MODES)

    @cached_property
    def _bulk_ends(self) -> tuple[float, float]:
        if np.abs(self.w).max() <= BULK * abs(self.jump):  # flat, or a sharp step
            return self.front - self._length, self.front + self._length
        x, size = self.x, np.abs(self.w)
        for _ in range(_ZOOMS):  # the bulk may be narrower than the spacing of the points
            bulk = np.flatnonzero(size >= BULK * size.max())
            left, right = x[max(bulk[0] - 1, 0)], x[min(bulk[-1] + 1, len(x) - 1)]
            if bulk[-1] - bulk[0] >= _BULK_POINTS:
                break
            x = np.sort(np.append(np.linspace(left, right, _ZOOM_POINTS), x[bulk]))
            size = np.abs(self.deviation(x) - self.step(x))
        self.size = max(self.size, float(size.max()))
        return float(left), float(right)

    def extent(self, faintest: float = math.inf) -> tuple[float, float]:
        """The centre and the half-width of the bulk of u0, and of any peak above `faintest`."""
        peaks = self.x[self.peaks[np.abs(self.w[self.peaks]) > faintest]]
        places = np.append(peaks, self._bulk_ends)
        left, right = float(places.min()), float(places.max())
        return (left + right) / 2, max((right - left) / 2, _NARROWEST_SHARE * abs(left), _NARROWEST)

    @cached_property
    def wavenumber(self) -> float:
        """About the root mean square of k, from the slopes in the bulk."""
        width = self.extent()[1]
        x = self.x[np.abs(self.w) >= BULK * np.abs(self.w).max()]
        x = np.append(np.linspace(*self._bulk_ends, _ZOOM_POINTS), x[[0, -1]])
        here, there = self.deviation(x), self.deviation(x + _SLOPE_STEP * width)
        slope = np.linalg.norm(there - here) / (_SLOPE_STEP * width)
        return max(1 / width, float(slope / (np.linalg.norm(here) or 1.0)))

    def reach(self, pde: PDE, span: float) -> float:
        """About how far from its centre the bulk of u gets."""
        return _WIDTHS * self.extent()[1] + pde.dispersion.speed(self.wavenumber) * span

    def typical(self, size: float) -> complex:
        """A value of u at which to survey the equation, if u - background has this size."""
        return self.background + size * (abs(_TYPICAL) if self._real else _TYPICAL)


def summits(values: Reals, most: int) -> Any:
    """The places of the highest local maxima, among the values that are not zero."""
    places = np.flatnonzero(values)
    own = np.pad(values[places], 1)
    places = places[(own[1:-1] > own[:-2]) & (own[1:-1] >= own[2:])]
    return places[np.argsort(values[places])[-most:]]

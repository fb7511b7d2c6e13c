"""One field of u0: checked, surveyed along the whole line, and sampled on any axis."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._math import checks
from .._math.checks import Complexes, Reals
from .._math.equations import limits
from .._math.space.axis import Axis
from .._math.space.field import Field
from .._math.space.shapes import entries, nonzero, per_field
from . import ends, points
from .points import Landmarks

# Of the survey's points, a basis is checked against u0 at so many peaks, bends and others.
_PEAKS, _BENDS, _BETWEEN = 256, 64, 64
_EVENLY = 0.25  # the others are spaced evenly in this power of the change from point to point

_IMAGINARY = 1e-13  # of a real u0: rounding
_FRONT_ROUNDS = 3  # in the search for where u0 passes between two limits
_PLAINLY_APART = 1e-2  # of their size: the limits of samples differ only if by more than this

# Its extent.
LAST_MODES = 4  # of values at the nodes, which stand for what those leave unknown
BULK = 0.2  # the share of the largest value that counts as the bulk of u0
_BULK_POINTS, _ZOOM_POINTS, _ZOOMS = 4, 64, 12  # a bulk of fewer points is looked at more closely
_NARROWEST, _NARROWEST_SHARE = 1e-20, 1e-8  # a half-width; and that over its distance from 0
_SLOPE_STEP = 1e-5  # of the bulk's width, for a slope; no carrier has a shorter wavelength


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
        if abs(right - left) <= _PLAINLY_APART * max(abs(left), abs(right)) + own.uncertainty:
            raise
        return own


class Earlier(NamedTuple):
    """One field of the last frame of an earlier run."""

    field: Field
    real: bool
    error: float | None  # its estimate, if it has one


class Profile:
    """Values in the user's basis, a function, or an `Earlier`. Its own arrays are by x alone.

    A function is surveyed once, so that a feature which lies between the nodes of a basis, or
    beyond them, is not taken for absent.

    Attributes
    ----------
    x, w, bends
        The `Landmarks` of u0, less the nearer of its limits.
    background, jump, front
        The mean of the limits, half their difference, and where u0 passes from one to the other.
    extent
        The centre and the half-width of its bulk.
    uncertainty
        How far samples, or an earlier run, may be from the function that they stand for.
    """

    def __init__(
        self,
        u0: Any,
        background: complex,
        real: bool,
        axis: Axis | None,
        length: float,
        stated: tuple[complex, complex] | None,
        dense: bool,
    ) -> None:
        """`length` stands for the width of a u0 that is flat. `stated` are its limits, if given."""
        self.jump, self.front = 0j, 0.0
        self.background, self._real, self._length = background, real, length
        u0 = self._continued(u0)
        self.source, self._function = u0, u0 if callable(u0) else None
        self.is_known = callable(u0) or isinstance(u0, Earlier)  # between the nodes too
        self._support, self._dense = (-np.inf, np.inf), dense or not callable(u0)
        self.uncertainty = float(getattr(u0, "uncertainty", 0.0))
        self.noisy = bool(getattr(u0, "noisy", False))
        if self._function is not None:
            self.x, self.w, self.bends = self._survey()
        else:
            self._take_values(u0, axis, stated)
        slack = ends.AGREE * abs(self.jump) + self.uncertainty
        if stated and np.abs(np.subtract(stated, self.limits)).max() > slack:
            left, right = self.limits
            raise ValueError(
                f"limits are given as {stated}, but u0 tends to {left:.10g} on the left and to "
                f"{right:.10g} on the right; leave limits out, or correct u0"
            )
        self.size = max(float(np.abs(self.w).max()), abs(self.jump))
        if self.size > ends.LARGEST:
            raise ValueError(f"u0 reaches {self.size:.3g}, whose powers overflow; rescale u")
        self._bulk_ends = self._find_bulk()
        self.extent = extent_of(self._bulk_ends)

    def _continued(self, u0: Any) -> Any:
        """Samples have to go on beyond their ends."""
        if isinstance(u0, Earlier) and (period := u0.field.axis.period):
            raise ValueError(
                f"u0 comes from a run in a periodic box, and has no limit; give period={period}"
            )
        return with_tails(u0, self.background) if hasattr(u0, "with_background") else u0

    @property
    def limits(self) -> tuple[complex, complex]:
        return self.background - self.jump, self.background + self.jump

    @property
    def mean(self) -> complex:
        """Of the surveyed values."""
        return complex(self.w.mean())

    @property
    def variation(self) -> float:
        """And how far they are from that."""
        return float(np.abs(self.w - self.mean).max())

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
        self, u0: Any, axis: Axis | None, stated: tuple[complex, complex] | None
    ) -> None:
        if isinstance(u0, Earlier):
            axis, u = u0.field.axis, self._take_earlier(u0)
        elif axis is None:
            checks.numeric("u0", u0)
            raise ValueError(
                "u0 as values needs their basis; pass basis= or period=, or a function of x"
            )
        else:
            u = checks.values("u0", u0, axis.n)
            if u.ndim != 1:
                raise ValueError(f"u0 has shape {u.shape}; give one value for each node")
            self.require_real(u)
            if stated:
                limits.require_limits("u0", u, np.array(stated))
                self._take_limits(*stated, axis.x, u)
            elif not axis.period:
                limits.require_background("u0", u, self.background)
            self._given = self._field(axis, u - self.background)
        self.x, self.bends = axis.x, np.zeros(axis.n)
        self.w = u - self.background - self.step(axis.x)

    def _take_earlier(self, earlier: Earlier) -> Complexes:
        """Returns its values at its own nodes."""
        field, self.uncertainty = earlier.field, earlier.error or 0.0
        u, far = field.values()[0, 0], field.background[0, 0]
        if nonzero(field.jump):
            left, right = entries(field.limits)
            self._take_limits(left, right, field.axis.x, u)
        elif abs(far[0] - self.background) > ends.AT_LIMIT * abs(self.background):
            raise limits.refusal("u0", far, self.background)
        self.require_real(u.real.astype(complex) if earlier.real else u)
        self._given = field._replace(background=per_field([self.background]))
        return u

    def _field(self, axis: Axis, w: Complexes) -> Field:
        background, jump = per_field([self.background]), per_field([self.jump])
        return Field.from_nodes(axis, background, w[None, None], jump)

    def require_real(self, u: Complexes) -> None:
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
        return self._call(x) - self.step(x) if self.jump else self._call(x)

    @property
    def _level(self) -> float:
        """That of the limits, whose rounding is in `w`."""
        return abs(self.background) + abs(self.jump)

    def overlooked(self) -> bool:
        """Whether a dense survey finds more."""
        if self._dense:
            return False
        dense = points.landmarks(self._localised, self._level, dense=True)[0]
        return points.overlooked(Landmarks(self.x, self.w, self.bends), dense, self._level)

    def _survey(self) -> Landmarks:
        """u0 has to be finite, and to tend to the background or else to two different limits."""
        found, self._dense = points.landmarks(self._localised, self._level, self._dense)
        x, w, bends = ends.without_noise_at_zero(found)
        u = w + self.background + self.step(x)
        self.require_real(u)
        ends.require_no_pole(self._call)
        stretch = ends.finite_stretch(x, u, w)
        if stretch != slice(None):
            x, u, w, bends = x[stretch], u[stretch], w[stretch], bends[stretch]
            self._support = x[0], x[-1]

        size = float(np.abs(w).max())
        rounding = ends.AT_LIMIT * max(size, abs(self.background))
        if ends.have_died_down(w, rounding):
            return Landmarks(x, w, bends)
        if self.jump or not ends.have_two_limits(u, size, rounding):
            raise limits.refusal("u0", u, self.background, surveyed=True)
        # Landmarks stand out from the nearer limit, so they are sought again.
        self._take_limits(complex(u[0]), complex(u[-1]), x, u)
        return self._survey()

    def deviation(self, x: Reals) -> Complexes:
        """u0 - background."""
        if self._function is None:
            return self._given.deviation(x)[0, 0]
        w = self._call(x)
        if not np.isfinite(w).all():
            w = np.where((x < self._support[0]) | (x > self._support[1]), self.step(x), w)
            if not np.isfinite(w).all():
                raise ends.not_finite(x, w)
        return w

    def anywhere(self, x: Reals) -> Complexes:
        """u0 - background for a function, with zero where that is not finite."""
        w = self._call(x)
        return np.where(np.isfinite(w), w, self.step(x))

    def on(self, axis: Axis) -> Field:
        if self._function is None:
            return self._given.on(axis)
        return self._field(axis, self.deviation(axis.x))

    @cached_property
    def peaks(self) -> Any:
        """The places in the survey of the highest local maxima."""
        return summits(np.abs(self.w), _PEAKS)

    @cached_property
    def checked(self) -> tuple[Reals, Complexes]:
        """The x at which an axis is held against u0, and `w` there."""
        # Most points lie where u0 is flat: far out, or very near the origin.
        changes = np.cumsum(np.abs(np.diff(self.w, prepend=self.w[0])) ** _EVENLY)
        between = np.searchsorted(changes, np.linspace(0, changes[-1], _BETWEEN))
        places = np.concatenate((self.peaks, summits(self.bends, _BENDS), between))
        return np.append(self.x[places], self._top[0]), np.append(self.w[places], self._top[1])

    def misfit(self, field: Field) -> float:
        """How far a field is from this, at its peaks, sharpest bends and some points between."""
        if not self.is_known:
            return 0.0
        x, w = self.checked
        return float(np.abs(field.deviation(x) - self.step(x) - w).max())

    def unknown_part(self, field: Field) -> float:
        """The misfit; or for values, which say nothing between the nodes, their last modes."""
        if self.is_known:
            return self.misfit(field)
        return self.size * field.tail(field.axis.n - LAST_MODES)

    def _find_bulk(self) -> tuple[float, float]:
        """Its two ends. A closer look may find a `_top` that lies between the survey's points."""
        x, w, size = self.x, self.w, np.abs(self.w)
        left, right = self.front - self._length, self.front + self._length
        flat = size.max() <= BULK * abs(self.jump)  # or a sharp step
        for _ in range(0 if flat else _ZOOMS):
            bulk = np.flatnonzero(size >= BULK * size.max())
            left, right = x[max(bulk[0] - 1, 0)], x[min(bulk[-1] + 1, len(x) - 1)]
            if bulk[-1] - bulk[0] >= _BULK_POINTS:
                break
            x = np.sort(np.append(np.linspace(left, right, _ZOOM_POINTS), x[bulk]))
            w = self.deviation(x) - self.step(x)
            size = np.abs(w)
        top = size.argmax()
        self._top, self.size = (x[top], w[top]), max(self.size, float(size[top]))
        return float(left), float(right)

    def places(self, faintest: float) -> list[float]:
        """The ends of the bulk, and the peaks above this height."""
        if faintest == math.inf:
            return [*self._bulk_ends]
        peaks = self.peaks[np.abs(self.w[self.peaks]) > faintest]
        return [*self._bulk_ends, *self.x[peaks].tolist()]

    @cached_property
    def wavenumber(self) -> float:
        """About the root mean square of k, from the slopes in the bulk."""
        width = self.extent[1]
        x = self.x[np.abs(self.w) >= BULK * np.abs(self.w).max()]
        x = np.append(np.linspace(*self._bulk_ends, _ZOOM_POINTS), x[[0, -1]])
        here, there = self.deviation(x), self.deviation(x + _SLOPE_STEP * width)
        slope = np.linalg.norm(there - here) / (_SLOPE_STEP * width)
        return max(1 / width, float(slope / (np.linalg.norm(here) or 1.0)))


def extent_of(places: Sequence[float]) -> tuple[float, float]:
    """Their centre and their half-width."""
    left, right = min(places), max(places)
    return (left + right) / 2, max((right - left) / 2, _NARROWEST_SHARE * abs(left), _NARROWEST)


def summits(values: Reals, most: int) -> Any:
    """The places of the highest local maxima, among the values that are not zero."""
    places = np.flatnonzero(values)
    own = np.concatenate(([0.0], values[places], [0.0]))
    places = places[(own[1:-1] > own[:-2]) & (own[1:-1] >= own[2:])]
    return places[np.argsort(values[places])[-most:]]

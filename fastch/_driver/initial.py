"""Initial data: checked, surveyed along the whole line, and sampled in any basis."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._math import checks, limits, series
from .._math.basis import Basis
from .._math.checks import Complexes, Reals
from .._math.field import Field
from .._math.pde import PDE

# The survey. Stored runs hold fingerprints of u0 at its points, so they are part of the format.
_THOROUGH = 6000, 1.0, 1e4  # points on each side, the scale of their finest spacing, and reach
_QUICK = 1600, 0.25, 2e4  # where the user has given a basis, and so said where to look
_LAST_RESORT = 200_000, 1e-3, 1e7  # where the others find nothing
_BEYOND = np.array([1.3e1, 1.7e2, 1.9e4, 2.3e6, 2.9e8])  # times the reach; in no simple ratio
_NOTHING = 1e-9  # of the background: so small a deviation may be the foot of a missed feature
_PEAKS, _BETWEEN = 256, 128  # of the survey's points, at which a basis is checked against u0

# What u0 has to be.
_LARGEST = 1e60  # its fourth power and the sums over it must not overflow
_IMAGINARY = 1e-13  # of a real u0: rounding
_FEWEST_FINITE = 8  # points of the survey
_SETTLED = 1e-14  # of u0: its change between the last finite points, beyond which it may overflow
_ROUNDING = 1e-12  # of u0: so far from the background it may end
_FALL, _FALLING_FROM = 0.2, 5e7  # or it falls by this factor at the end, from so many times that

# Its extent.
_LAST_MODES = 4  # of values at the nodes, which stand for what those leave unknown
_BULK = 0.2  # the share of the largest value that counts as the bulk of u0
_BULK_POINTS, _ZOOM_POINTS, _ZOOMS = 4, 64, 12  # a bulk of fewer points is looked at more closely
_NARROWEST, _NARROWEST_SHARE = 1e-20, 1e-8  # a half-width; and that over its distance from 0


@lru_cache(maxsize=2)
def _survey_points(count: int, finest: float, reach: float) -> Reals:
    """Points whose spacing is a fixed fraction of their distance from 0, then a few far out."""
    right = finest * np.sinh(np.linspace(0, np.arcsinh(reach / finest), count)[1:])
    right = np.append(right, reach * _BEYOND)
    return np.concatenate((-right[::-1], [0.0], right))


class Initial:
    """u0, as values in the user's basis or as a function.

    A function is surveyed once, so that a feature which lies between the nodes of a basis, or
    beyond them, is not taken for absent.
    """

    def __init__(self, u0: Any, pde: PDE, basis: Basis | None) -> None:
        self.background, self._real = pde.background, pde.real
        if hasattr(u0, "with_background"):
            u0 = u0.with_background(self.background)
        self._function = u0 if callable(u0) else None
        self.is_function = callable(u0)
        self._support = -np.inf, np.inf
        # How far samples from a file may be from the function that they stand for.
        self.uncertainty = float(getattr(u0, "uncertainty", 0.0))
        self.noisy = bool(getattr(u0, "noisy", False))
        if self._function is not None:
            self.x, self.w = self._survey(_survey_points(*(_QUICK if basis else _THOROUGH)))
            if np.abs(self.w).max() <= _NOTHING * abs(self.background):
                self.x, self.w = self._survey(_survey_points(*_LAST_RESORT))
        elif basis is None:
            checks.numeric("u0", u0)
            raise ValueError("u0 as values needs their basis; pass basis=, or a function of x")
        else:
            u = checks.values("u0", u0, basis.n)
            if u.ndim != 1:
                raise ValueError(f"u0 has shape {u.shape}; give one value for each node")
            self._require_real(u)
            limits.require_background("u0", u, self.background)
            self.x, self.w = basis.x, u - self.background
            self._given = Field.from_nodes(basis, self.background, self.w)
        self.size = float(np.abs(self.w).max())
        if self.size > _LARGEST:
            raise ValueError(f"u0 reaches {self.size:.3g}, whose powers overflow; rescale u")

    def _require_real(self, u: Complexes) -> None:
        if not self._real:
            return
        imaginary, whole = (np.nanmax(np.abs(part), initial=0) for part in (u.imag, u))
        if imaginary > _IMAGINARY * whole:
            raise ValueError("u0 must be real for an equation of a real field; take its real part")

    def _call(self, x: Reals) -> Complexes:
        assert self._function is not None
        with np.errstate(all="ignore"):
            try:
                u = self._function(x.copy())
            except (TypeError, ValueError):  # perhaps written for one x at a time
                u = [self._scalar(point) for point in x.tolist()]
        u = checks.numeric("u0(x)", u)
        if u.shape not in ((), x.shape):
            raise ValueError(
                f"u0(x) has shape {u.shape} for x of shape {x.shape}; give one value per x"
            )
        return u + np.zeros(x.shape, complex)

    def _scalar(self, x: float) -> Any:
        assert self._function is not None
        try:
            return self._function(x)
        except OverflowError:
            return np.nan

    def _survey(self, x: Reals) -> tuple[Reals, Complexes]:
        u = self._call(x)
        self._require_real(u)
        w, finite = u - self.background, np.isfinite(u)
        if not finite.all():
            # Formulas such as cosh/cosh overflow far out, long after they have settled.
            first, last = np.argmax(finite), len(x) - np.argmax(finite[::-1])
            if not finite[first:last].all() or last - first < _FEWEST_FINITE:
                raise self._not_finite(x, u)
            ends = np.abs(w[first:last][[0, 1, -2, -1]]), np.abs(np.diff(u[first:last])[[0, -1]])
            if min(part.max() for part in ends) > _SETTLED * np.abs(u[first:last]).max():
                raise self._not_finite(x, u)
            self._support = x[first], x[last - 1]
            x, u, w = x[first:last], u[first:last], w[first:last]
        rounding = _ROUNDING * max(np.abs(w).max(), abs(self.background))
        for end, inner in ((w[0], w[1]), (w[-1], w[-2])):
            falling = abs(end) < _FALL * abs(inner) and abs(inner) < _FALLING_FROM * rounding
            if abs(end) > rounding and not falling:
                raise limits.refusal("u0", u, self.background)
        return x, w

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
        w = self._call(x) - self.background
        if not np.isfinite(w).all():
            w[(x < self._support[0]) | (x > self._support[1])] = 0
            if not np.isfinite(w).all():
                raise self._not_finite(x, w)
        return w

    def on(self, basis: Basis) -> Field:
        if self._function is None:
            return self._given.on(basis)
        return Field.from_nodes(basis, self.background, self.deviation(basis.x))

    @cached_property
    def _peaks(self) -> Any:
        """The places in the survey of the highest local maxima."""
        size = np.abs(self.w)
        peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
        return peaks[np.argsort(size[peaks])[-_PEAKS:]]

    def misfit(self, field: Field) -> float:
        """How far a field is from a function u0, at its peaks and at some points between."""
        if self._function is None:
            return 0.0
        count = len(self.w)
        chosen = np.append(self._peaks, np.arange(0, count, max(1, count // _BETWEEN)))
        return float(np.abs(field.deviation(self.x[chosen]) - self.w[chosen]).max())

    def unknown_part(self, field: Field) -> float:
        """The misfit; or for values, which say nothing between the nodes, their last modes."""
        if self.is_function:
            return self.misfit(field)
        return self.size * series.tail(field.a, field.basis.n - _LAST_MODES)

    def extent(self, faintest: float) -> tuple[float, float]:
        """The centre and the half-width of the bulk of u0, and of any peak above `faintest`."""
        if not self.size:
            return 0.0, 1.0
        x, size = self.x, np.abs(self.w)
        for _ in range(_ZOOMS):  # the bulk may be narrower than the survey's spacing
            bulk = np.flatnonzero(size >= _BULK * size.max())
            left, right = x[max(bulk[0] - 1, 0)], x[min(bulk[-1] + 1, len(x) - 1)]
            if bulk[-1] - bulk[0] >= _BULK_POINTS:
                break
            x = np.sort(np.append(np.linspace(left, right, _ZOOM_POINTS), x[bulk]))
            size = np.abs(self.deviation(x))
        self.size = max(self.size, float(size.max()))
        places = np.append(
            self.x[self._peaks[np.abs(self.w[self._peaks]) > faintest]], (left, right)
        )
        left, right = float(places.min()), float(places.max())
        return (left + right) / 2, max((right - left) / 2, _NARROWEST_SHARE * abs(left), _NARROWEST)

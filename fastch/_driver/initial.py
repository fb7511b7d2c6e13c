"""Initial data: checked, surveyed along the whole line, and sampled in any basis."""

from functools import cached_property
from typing import Any

import numpy as np

from .._math import checks, limits, series
from .._math.basis import Basis
from .._math.checks import Complexes, Reals
from .._math.field import Field
from .._math.pde import PDE


def _survey_points(count: int, finest: float, reach: float) -> Reals:
    """Points whose spacing is a fixed fraction of their distance from 0, then a few far out."""
    right = finest * np.sinh(np.linspace(0, np.arcsinh(reach / finest), count)[1:])
    right = np.append(right, reach * np.array([1.3e1, 1.7e2, 1.9e4, 2.3e6, 2.9e8]))
    return np.concatenate((-right[::-1], [0.0], right))


# Where the user has said where to look, a quicker survey will do.
_QUICK, _THOROUGH = _survey_points(1600, 0.25, 2e4), _survey_points(6000, 1.0, 1e4)

_PEAKS, _BETWEEN = 256, 128  # of the survey's points, at which a basis is checked against u0
_LAST_MODES = 4
_BULK = 0.2  # the share of the largest value that counts as the bulk of u0
_BULK_POINTS, _ZOOM_POINTS, _ZOOMS = 4, 64, 12  # a bulk of fewer points is looked at more closely


class Initial:
    """u0, as values in the user's basis or as a function.

    A function is surveyed once, so that a feature which lies between the nodes of a basis, or
    beyond them, is not taken for absent.
    """

    def __init__(self, u0: Any, pde: PDE, basis: Basis | None) -> None:
        self.background, self._real = pde.background, pde.real
        self._function = u0 if callable(u0) else None
        self.is_function = callable(u0)
        self._support = -np.inf, np.inf
        # How far samples from a file may be from the function that they stand for.
        self.uncertainty = float(getattr(u0, "uncertainty", 0.0))
        if self._function is not None:
            self.x, self.w = self._survey(_THOROUGH if basis is None else _QUICK)
            if np.abs(self.w).max() <= 1e-9 * abs(self.background):
                self.x, self.w = self._survey(_survey_points(200_000, 1e-3, 1e7))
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
        if self.size > 1e60:
            raise ValueError(f"u0 reaches {self.size:.3g}, whose powers overflow; rescale u")

    def _require_real(self, u: Complexes) -> None:
        if self._real and np.nanmax(np.abs(u.imag), initial=0) > 1e-13 * np.nanmax(
            np.abs(u), initial=0
        ):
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
            if not finite[first:last].all() or last - first < 8:
                raise self._not_finite(x, u)
            ends = np.abs(w[first:last][[0, 1, -2, -1]]), np.abs(np.diff(u[first:last])[[0, -1]])
            if min(part.max() for part in ends) > 1e-14 * np.abs(u[first:last]).max():
                raise self._not_finite(x, u)
            self._support = x[first], x[last - 1]
            x, u, w = x[first:last], u[first:last], w[first:last]
        rounding = 1e-12 * max(np.abs(w).max(), abs(self.background))
        for end, inner in ((w[0], w[1]), (w[-1], w[-2])):
            if abs(end) > rounding and not abs(end) < 0.2 * abs(inner) < 1e7 * rounding:
                raise limits.refusal("u0", u[:3], u[:-4:-1], self.background)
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
        return (left + right) / 2, max((right - left) / 2, 1e-8 * abs(left), 1e-20)

"""Initial data: checked, surveyed along the whole line, and sampled in any basis."""

from typing import Any

import numpy as np

from .._math import checks, limits, series
from .._math.basis import Basis
from .._math.checks import Complexes, Reals
from .._math.equation import Equation
from .._math.field import Field


def _survey_points(count: int, finest: float, reach: float) -> Reals:
    """Points whose spacing is a fixed fraction of their distance from 0, then a few far out."""
    right = finest * np.sinh(np.linspace(0, np.arcsinh(reach / finest), count)[1:])
    right = np.append(right, reach * np.array([1.3e1, 1.7e2, 1.9e4, 2.3e6, 2.9e8]))
    return np.concatenate((-right[::-1], [0.0], right))


# Where the user has said where to look, a quicker survey will do.
_QUICK, _THOROUGH = _survey_points(1600, 0.25, 2e4), _survey_points(6000, 1.0, 1e4)


class Initial:
    """u0, as values in the user's basis or as a function.

    A function is surveyed once, so that a feature which lies between the nodes of a basis, or
    beyond them, is not taken for absent.
    """

    def __init__(self, u0: Any, equation: Equation, basis: Basis | None) -> None:
        self.background, self._real = equation.background, equation._real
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
            self._given = self._field(basis, self.w)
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

    def _field(self, basis: Basis, w: Complexes) -> Field:
        return Field(
            basis, self.background, series.analyse(series.weighted(w, basis.nodes), basis.nodes)
        )

    def on(self, basis: Basis) -> Field:
        if self._function is None:
            return self._given.on(basis)
        return self._field(basis, self.deviation(basis.x))

    def misfit(self, field: Field) -> float:
        """How far a field is from u0, at each surveyed peak and at some points between."""
        if self._function is None:
            return 0.0
        size = np.abs(self.w)
        peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
        if len(peaks) > 256:
            peaks = peaks[np.argsort(size[peaks])[-256:]]
        chosen = np.append(peaks, np.arange(0, len(size), max(1, len(size) // 128)))
        return float(np.abs(field.deviation(self.x[chosen]) - self.w[chosen]).max())

    def extent(self, level: float = 0.2) -> tuple[float, float]:
        """The centre and the half-width of what stands out by this share of the most."""
        x, size = self.x, np.abs(self.w)
        for _ in range(12):
            inside = np.flatnonzero(size >= level * size.max())
            left, right = x[max(inside[0] - 1, 0)], x[min(inside[-1] + 1, len(x) - 1)]
            if inside[-1] - inside[0] >= 4:
                break
            x = np.sort(np.append(np.linspace(left, right, 64), x[inside]))
            size = np.abs(self.deviation(x))
        self.size = max(self.size, float(size.max()))
        if not self.size:
            return 0.0, 2.0
        return float(left + right) / 2, max(float(right - left) / 2, 1e-8 * abs(left), 1e-20)

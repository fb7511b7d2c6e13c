"""u at one time, as a background and a series, and integrals over it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, Reals
from . import series
from .basis import Basis
from .perfield import PerField, column, entries, magnitude, nonzero

# A field's own band reaches to the largest of these wavenumbers.
_BAND_SPREAD = 3.0  # times the root mean square
_BAND_UNSTABLE = 8**0.5  # times `coupling`: for NLS, twice the edge of the unstable band
_BAND_LEAST = 0.01  # over the scale

# The search for the highest point: the best summits at the nodes are narrowed down in rounds.
_CONTENDERS, _CONTENDING = 8, 0.9  # at most so many, with at least this share of the highest
_ROUNDS, _NARROWING = 6, 8  # which leaves the height right to about 1e-11


class Field(NamedTuple):
    """u = background + jump theta/pi + sum a_n psi_n; `series` defines the amplitudes a.

    Where the two ends differ, `background` is the mean of the limits. For a system, this holds all
    of its fields, as `perfield` describes; sizes and heights are then those of the largest.
    """

    basis: Basis
    background: PerField
    a: Complexes
    jump: PerField = 0j

    @classmethod
    def stacked(cls, members: Sequence["Field"]) -> "Field":
        bases, backgrounds, rows, jumps = zip(*members, strict=True)
        return cls(bases[0], column(backgrounds), np.array(rows), column(jumps))

    @property
    def members(self) -> list["Field"]:
        """Each field alone."""
        if self.a.ndim == 1:
            return [self]
        parts = zip(entries(self.background), self.a, entries(self.jump), strict=True)
        return [Field(self.basis, *each) for each in parts]

    @classmethod
    def from_nodes(
        cls, basis: Basis, background: PerField, w: Complexes, jump: PerField = 0j
    ) -> "Field":
        """From w = u - background at the nodes."""
        if nonzero(jump):
            w = w - jump * series.ramp(series.grid(basis.n, basis.nodes).tangent)
        a = series.analyse(series.weighted(w, basis.nodes), basis.nodes)
        return cls(basis, background, a, jump)

    @property
    def limits(self) -> tuple[PerField, PerField]:
        return self.background - self.jump, self.background + self.jump

    @property
    def gauged(self) -> Complexes:
        """The amplitudes, for measures of their spread."""
        return series.gauged(self.a, self.jump)

    def _at(self, tangent: Reals) -> Complexes:
        w = series.evaluate(self.a, tangent)
        return w + self.jump * series.ramp(tangent) if nonzero(self.jump) else w

    def _at_nodes(self, n: int, nodes: str = "midpoint") -> Complexes:
        w = series.at_nodes(self.a if n == self.basis.n else series.resize(self.a, n), nodes)
        if nonzero(self.jump):
            w += self.jump * series.ramp(series.grid(n, nodes).tangent)
        return w

    def deviation(self, x: Reals) -> Complexes:
        """u - background at any x."""
        return self._at((x - self.basis.center) / self.basis.scale)

    def nearer_limit(self, x: Reals) -> Complexes:
        return self.background + self.jump * np.sign(x - self.basis.center)

    def values(self, basis: Basis) -> Complexes:
        """u at the nodes of a basis, its own or another."""
        if basis == self.basis:
            return self.background + self._at_nodes(basis.n, basis.nodes)
        return self.background + self.deviation(basis.x)

    def on(self, basis: Basis) -> "Field":
        """The same function in another basis, as far as that resolves it."""
        if (basis.scale, basis.center) == (self.basis.scale, self.basis.center):
            return self._replace(basis=basis, a=series.resize(self.a, basis.n))
        return Field.from_nodes(basis, self.background, self.deviation(basis.x), self.jump)

    def with_ramp(self) -> Complexes:
        """The amplitudes, with those that stand for the ramp in a derivative."""
        if not nonzero(self.jump):
            return self.a
        return self.a + self.jump * series.ramp_amplitudes(self.basis.n)

    def slope(self) -> Complexes:
        """The amplitudes of -i u_x."""
        return series.wavenumber_times(self.with_ramp(), self.basis.scale)

    def wavenumber(self) -> float:
        """The root mean square of k."""
        return series.wavenumber(self.gauged, self.basis.scale)

    def own_band(self, a: Complexes, coupling: float, most: float = math.inf) -> Complexes:
        """Another series, cut to this field's wavenumbers and the background's unstable ones.

        `coupling` is the equation's `coupling_wavenumber`, and `most` bounds the field's own.
        """
        scale = self.basis.scale
        own = _BAND_SPREAD * min(self.wavenumber(), most)
        k = max(own, _BAND_UNSTABLE * coupling, _BAND_LEAST / scale)
        return series.smooth(a, scale, k)

    def norm(self) -> float:
        """The L2 norm of u - background."""
        return math.sqrt(math.pi * self.basis.scale * series.power(self.gauged))

    def deviation_size(self) -> float:
        """max |u - background| at the nodes."""
        return max(float(series.moduli(self.a).max()), magnitude(self.jump))

    def height(self) -> float:
        """max |u| over the whole line, between the nodes too."""
        if self.a.ndim > 1:
            return max(member.height() for member in self.members)
        n = 2 * self.basis.n
        heights = np.abs(self.background + self._at_nodes(n))
        # Of several peaks that are nearly as high, any may win between the nodes.
        summits = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
        places = np.flatnonzero(summits & (heights >= _CONTENDING * heights.max()))
        places = places[np.argsort(heights[places])[-_CONTENDERS:]]
        angle, reach = (places + 0.5 - n / 2) * (math.pi / n), math.pi / n
        for _ in range(_ROUNDS):
            trials = angle[:, None] + reach * np.linspace(-1, 1, 2 * _NARROWING + 1)
            values = self._at(np.tan(trials.ravel()))
            heights = np.abs(self.background + values).reshape(trials.shape)
            angle, reach = trials[np.arange(len(angle)), heights.argmax(axis=1)], reach / _NARROWING
        return max(float(heights.max()), *map(abs, self.limits))


class Quadrature:
    """Spectral integrals of a field. Midpoint nodes give principal values for 1/x tails."""

    def __init__(self, field: Field) -> None:
        self.a, self.background, self.scale = field.gauged, field.background, field.basis.scale
        self.field, self.w = field, field._at_nodes(field.basis.n)
        self.excess: Reals = (self.w.conj() * (self.w + 2 * self.background)).real  # |u|^2 - |B|^2
        self.ka = field.slope()
        self._tangent = tangent = series.grid(field.basis.n).tangent
        self._weights = (1 + tangent * tangent) * (math.pi * self.scale / len(tangent))

    def integral(self, values: Reals) -> float:
        return float(np.einsum("i,i", values, self._weights))

    def beyond_step(self, values: Reals, left: float, right: float) -> float:
        """The integral of a density, less its left limit for x < 0 and its right one for x > 0."""
        jump, ramp = (right - left) / 2, series.ramp(self._tangent)
        smooth = (left + right) / 2 + jump * ramp
        return self.integral(values - smooth) - 2 * jump * self.field.basis.center

    def inner(self, a: Complexes, b: Complexes) -> float:
        """The real part of the integral of conj(f) g, from their amplitudes."""
        total = np.einsum("i,i", a.ravel().view(float), b.ravel().view(float))
        return math.pi * self.scale * float(total)

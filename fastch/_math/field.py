"""u at one time, as a background and a series, and integrals over it."""

import math
from typing import NamedTuple

import numpy as np

from . import series
from .basis import Basis
from .checks import Complexes, Reals

# A field's own band reaches to the largest of these wavenumbers.
_BAND_SPREAD = 3.0  # times the root mean square
_BAND_UNSTABLE = 8**0.5  # times `coupling`: for NLS, twice the edge of the unstable band
_BAND_LEAST = 0.01  # over the scale

# The search for the highest point: the best summits at the nodes are narrowed down in rounds.
_CONTENDERS, _CONTENDING = 8, 0.9  # at most so many, with at least this share of the highest
_ROUNDS, _NARROWING = 6, 8  # which leaves the height right to about 1e-11


class Field(NamedTuple):
    """u = background + sum a_n psi_n; `series` defines the amplitudes a."""

    basis: Basis
    background: complex
    a: Complexes

    @classmethod
    def from_nodes(cls, basis: Basis, background: complex, w: Complexes) -> "Field":
        """From w = u - background at the nodes."""
        return cls(basis, background, series.analyse(series.weighted(w, basis.nodes), basis.nodes))

    def deviation(self, x: Reals) -> Complexes:
        """u - background at any x."""
        return series.evaluate(self.a, (x - self.basis.center) / self.basis.scale)

    def values(self, basis: Basis) -> Complexes:
        """u at the nodes of a basis, its own or another."""
        if basis == self.basis:
            return self.background + series.at_nodes(self.a, basis.nodes)
        return self.background + self.deviation(basis.x)

    def on(self, basis: Basis) -> "Field":
        """The same function in another basis, as far as that resolves it."""
        if (basis.scale, basis.center) == (self.basis.scale, self.basis.center):
            return Field(basis, self.background, series.resize(self.a, basis.n))
        return Field.from_nodes(basis, self.background, self.deviation(basis.x))

    def own_band(self, a: Complexes, coupling: float, most: float = math.inf) -> Complexes:
        """Another series, cut to this field's wavenumbers and the background's unstable ones.

        `coupling` is the equation's `coupling_wavenumber`, and `most` bounds the field's own.
        """
        scale = self.basis.scale
        own = _BAND_SPREAD * min(series.wavenumber(self.a, scale), most)
        k = max(own, _BAND_UNSTABLE * coupling, _BAND_LEAST / scale)
        return series.smooth(a, scale, k)

    def norm(self) -> float:
        """The L2 norm of u - background."""
        return math.sqrt(math.pi * self.basis.scale * series.power(self.a))

    def deviation_size(self) -> float:
        """max |u - background| at the nodes."""
        return float(series.moduli(self.a).max())

    def height(self) -> float:
        """max |u| over the whole line, between the nodes too."""
        n = 2 * self.basis.n
        heights = np.abs(self.background + series.at_nodes(series.resize(self.a, n)))
        # Of several peaks that are nearly as high, any may win between the nodes.
        summits = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
        places = np.flatnonzero(summits & (heights >= _CONTENDING * heights.max()))
        places = places[np.argsort(heights[places])[-_CONTENDERS:]]
        angle, reach = (places + 0.5 - n / 2) * (math.pi / n), math.pi / n
        for _ in range(_ROUNDS):
            trials = angle[:, None] + reach * np.linspace(-1, 1, 2 * _NARROWING + 1)
            values = series.evaluate(self.a, np.tan(trials.ravel()))
            heights = np.abs(self.background + values).reshape(trials.shape)
            angle, reach = trials[np.arange(len(angle)), heights.argmax(axis=1)], reach / _NARROWING
        return max(float(heights.max()), abs(self.background))


class Quadrature:
    """Spectral integrals of a field. Midpoint nodes give principal values for 1/x tails."""

    def __init__(self, field: Field) -> None:
        self.a, self.background, self.scale = field.a, field.background, field.basis.scale
        self.w = series.at_nodes(field.a)
        self.excess: Reals = (self.w.conj() * (self.w + 2 * self.background)).real  # |u|^2 - |B|^2
        self.ka = series.wavenumber_times(field.a, self.scale)
        tangent = series.grid(len(self.a)).tangent
        self._weights = (1 + tangent * tangent) * (math.pi * self.scale / len(self.a))

    def integral(self, values: Reals) -> float:
        return float(np.einsum("i,i", values, self._weights))

    def inner(self, a: Complexes, b: Complexes) -> float:
        """The real part of the integral of conj(f) g, from their amplitudes."""
        return math.pi * self.scale * float(np.einsum("i,i", a.view(float), b.view(float)))

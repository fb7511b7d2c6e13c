"""u at one time, as a background and a series, and integrals over it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, Reals
from . import amplitudes
from .axis import Axis, rows_of, spacing_across
from .shapes import limits_of, magnitude

# A field's own band reaches to the largest of these wavenumbers.
_BAND_SPREAD = 3.0  # times the root mean square
_BAND_UNSTABLE = 8**0.5  # times `coupling`: for NLS, twice the edge of the unstable band
_BAND_LEAST = 0.01  # over the scale

_FITTED_ROWS = 8
_COLUMNS_IN_CACHE = 32  # that are transformed at once

# The search for the highest point: the best summits at the nodes are narrowed down in rounds.
_SUMMITS, _CONTENDING = 8, 0.9  # at most so many, with at least this share of the highest
_SUMMIT_ROUNDS, _NARROWING = 6, 8  # which leaves the height right to about 1e-11


class Field(NamedTuple):
    """All fields of u, in the form that `axis` describes and the shapes that `shapes` does.

    Where the two ends differ, `background` is the mean of the limits. Sizes and heights are those
    of the largest field.
    """

    axis: Axis
    background: Complexes
    a: Complexes
    jump: Complexes

    @classmethod
    def from_nodes(
        cls, axis: Axis, background: Complexes, w: Complexes, jump: Complexes | None = None
    ) -> "Field":
        """From w = u - background at the nodes."""
        jump = np.zeros(background.shape, complex) if jump is None else jump
        return cls(axis, background, axis.analyse(w, jump), jump)

    @classmethod
    def stacked(cls, members: Sequence["Field"]) -> "Field":
        if len(members) == 1:
            return members[0]
        axes, *parts = zip(*members, strict=True)
        return cls(axes[0], *map(np.concatenate, parts))

    @property
    def members(self) -> list["Field"]:
        """Each field alone."""
        rows = (slice(k, k + 1) for k in range(len(self.a)))
        return [Field(self.axis, self.background[k], self.a[k], self.jump[k]) for k in rows]

    @property
    def limits(self) -> Complexes:
        return limits_of(self.background, self.jump)

    @property
    def gauged(self) -> Complexes:
        """The amplitudes, for measures of their spread."""
        return amplitudes.gauged(self.a, self.jump)

    def deviation(self, x: Reals) -> Complexes:
        """u - background at any x."""
        return self.axis.evaluate(self.a, self.jump, x)

    def at(self, x: Reals, derivative: int = 0) -> Complexes:
        """u, or one of its derivatives, at any x."""
        found = self.axis.evaluate(self.a, self.jump, x, derivative)
        return found if derivative else self.background + found

    def nearer_limit(self, x: Reals) -> Complexes:
        return self.background + self.jump * np.sign(x - self.axis.center)

    def values(self, axis: Axis | None = None) -> Complexes:
        """u at its own nodes, or at those of another axis."""
        if axis is None or axis == self.axis:
            values = self.axis.synthesise(self.a, self.jump)
            values += self.background
            return values
        return self.at_rows(axis.across).at(axis.x)

    @property
    def modes_across(self) -> Complexes:
        """The amplitudes in y too, by [field, mode in x, mode in y]."""
        assert self.axis.across is not None
        return self.axis.across.analyse(self.a.swapaxes(1, 2), self.jump * 0)

    @property
    def spectrum_across(self) -> Complexes:
        """For each mode in y, the norm of its amplitudes. A jump counts in the mean."""
        across, (*_, rows, n) = self.axis.across, self.a.shape
        assert across is not None
        power = np.zeros(rows)
        power[0] = amplitudes.power(self.jump)
        for first in range(0, n, _COLUMNS_IN_CACHE):
            columns = self.a[..., first : first + _COLUMNS_IN_CACHE].swapaxes(1, 2).copy()
            modes = np.fft.fft(columns, norm="forward", out=columns).view(float)
            power += np.einsum("fxy,fxy->y", modes, modes).reshape(rows, 2).sum(axis=1)
        return np.fft.fftshift(np.sqrt(power)).astype(complex)

    def on_rows(self, across: Axis | None) -> "Field":
        """The same function with another number of nodes in y."""
        own = self.axis.across
        if across == own:
            return self
        assert own is not None and across is not None
        modes, extra = amplitudes.resize(self.modes_across, across.n), (across.n - own.n) // 2
        if extra > 0:  # the first of its own was a cosine
            modes[..., extra] = modes[..., -extra] = modes[..., extra] / 2
        a = np.ascontiguousarray(across.synthesise(modes).swapaxes(1, 2))
        return Field(self.axis.beside(across), self.background, a, self.jump)

    def at_rows(self, across: Axis | None) -> "Field":
        """Its rows at other nodes in y, of which fewer do not lose the modes that they lack."""
        own, zero = self.axis.across, self.jump * 0
        if own is None or across is None or across == own:
            return self
        a = own.evaluate(self.modes_across, zero, across.x).swapaxes(1, 2)
        return Field(self.axis.beside(across), self.background, np.ascontiguousarray(a), self.jump)

    def at_points(self, x: Reals, y: Reals, derivative: int = 0) -> Complexes:
        """Like `at`, at any y too."""
        across, zero = self.axis.across, self.jump * 0
        assert across is not None
        modes = across.analyse(self.at(x, derivative).swapaxes(1, 2), zero)
        return across.evaluate(modes, zero, y).swapaxes(1, 2)

    def on(self, axis: Axis) -> "Field":
        """The same function on another axis, as far as that resolves it."""
        if axis.across != self.axis.across:
            return self.on_rows(axis.across).on(axis)
        if self.axis.shares_modes(axis):
            return Field(axis, self.background, amplitudes.resize(self.a, axis.n), self.jump)
        return Field.from_nodes(axis, self.background, self.deviation(axis.x), self.jump)

    def few_rows(self) -> "Field":
        """The highest, and some others, which stand for all in a search for an axis."""
        if self.axis.across is None:
            return self
        heights = np.linalg.norm(self.a, axis=(0, 2))
        rows = np.append(
            heights.argmax(), np.arange(0, len(heights), len(heights) // _FITTED_ROWS or 1)
        )
        return self._replace(a=self.a[:, rows])

    def tail(self, kept: int | None = None) -> float:
        """The share of the norm beyond the `kept` lowest modes; by default in the top eighth."""
        return amplitudes.tail(self.gauged, kept)

    def tail_across(self, kept: int | None = None) -> float:
        """The same in y."""
        return amplitudes.tail(self.spectrum_across, kept) if self.axis.across else 0.0

    def wavenumber(self) -> float:
        """The root mean square of k."""
        return self.axis.wavenumber(self.gauged)

    def wavenumber_across(self) -> float:
        """That of ky, whose unit may be another."""
        if (across := self.axis.across) is None:
            return 0.0
        modes = self.spectrum_across
        return math.sqrt(amplitudes.power(across.slope(modes)) / (amplitudes.power(modes) or 1.0))

    def own_band(self, a: Complexes, coupling: float, most: float = math.inf) -> Complexes:
        """Another series, cut to this field's wavenumbers and the background's unstable ones.

        `coupling` is the equation's `coupling_wavenumber`, and `most` bounds the field's own.
        """
        own = _BAND_SPREAD * min(self.wavenumber(), most)
        k = max(own, _BAND_UNSTABLE * coupling, _BAND_LEAST / self.axis.scale)
        return self.axis.smooth(a, k)

    def norm(self) -> float:
        """The L2 norm of u - background."""
        return math.sqrt(self.axis.mode_norm * amplitudes.power(self.gauged))

    def deviation_size(self) -> float:
        """max |u - background| at the nodes."""
        regular = self.axis.resized(self.axis.n)
        return max(float(regular.moduli(self.a).max()), magnitude(self.jump))

    def height(self) -> float:
        """max |u| anywhere, between the nodes too."""
        if self.axis.across:
            return max(*map(_summit_in_plane, self.members), magnitude(self.limits))
        finer = self.on(self.axis.resized(2 * self.axis.n))
        rows = zip(self.members, np.abs(finer.values()), strict=True)
        summits = (_summit(member, finer.axis, heights.ravel()) for member, heights in rows)
        return max(*summits, magnitude(self.limits))


def _summit(field: Field, axis: Axis, heights: Reals) -> float:
    """The highest point of one field, which has these heights at the nodes of an axis."""
    # Of several peaks that are nearly as high, any may win between the nodes.
    summits = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    places = np.flatnonzero(summits & (heights >= _CONTENDING * heights.max()))
    cells, reach = places[np.argsort(heights[places])[-_SUMMITS:]] + 0.5 - axis.n / 2, 1.0
    for _ in range(_SUMMIT_ROUNDS):
        trials = cells[:, None] + reach * np.linspace(-1, 1, 2 * _NARROWING + 1)
        heights = np.abs(field.at(axis.place(trials.ravel()))).reshape(trials.shape)
        cells, reach = trials[np.arange(len(cells)), heights.argmax(axis=1)], reach / _NARROWING
    return float(heights.max())


def _summit_in_plane(field: Field) -> float:
    """That next to the highest node."""
    axis, across, heights = field.axis, field.axis.across, np.abs(field.values()[0])
    assert across is not None
    row, column = np.unravel_index(heights.argmax(), heights.shape)
    cell, y = axis.cells(axis.x[column]), across.x[row]
    trials = np.linspace(-1, 1, 2 * _NARROWING + 1)
    for _ in range(_SUMMIT_ROUNDS):
        cells, ys = cell + trials, y + trials * across.spacing(y)
        heights = np.abs(field.at_points(axis.place(cells), ys)[0])
        row, column = np.unravel_index(heights.argmax(), heights.shape)
        cell, y, trials = cells[column], ys[row], trials / _NARROWING
    return float(heights.max())


class Quadrature:
    """Spectral integrals of a field. Its nodes give principal values for 1/x tails."""

    def __init__(self, field: Field) -> None:
        self.field, self.a, self.background = field, field.gauged, field.background
        self.axis = axis = field.axis.resized(field.axis.n)
        self.w, self.ka = axis.synthesise(field.a, field.jump), axis.slope(field.a, field.jump)
        self.excess: Reals = self.w.real * (self.w.real + 2 * self.background.real)  # |u|^2 - |B|^2
        self.excess += self.w.imag * (self.w.imag + 2 * self.background.imag)
        self._weights = axis.weights

    def integral(self, values: Reals) -> float:
        """Of one function at the nodes."""
        return float(np.einsum("ji,i->", values.reshape(-1, self.axis.n), self._weights))

    def beyond_step(self, values: Reals, left: float, right: float) -> float:
        """The integral of a density, less its left limit for x < 0 and its right one for x > 0."""
        mean, jump = (left + right) / 2, (right - left) / 2
        ramp = self.axis.synthesise(0 * self.a[0], np.array([jump + 0j])).real if jump else 0.0
        width = rows_of(self.axis) * spacing_across(self.axis)
        return self.integral(values - (mean + ramp)) - 2 * jump * self.axis.center * width

    def moments_across(self) -> tuple[float, float]:
        """The integrals of Im(conj(u) u_y) and of |u_y|^2."""
        across, modes = self.axis.across, self.field.spectrum_across
        assert across is not None
        slope = across.slope(modes)
        return across.n * self.inner(modes, slope), across.n * self.inner(slope, slope)

    def inner(self, a: Complexes, b: Complexes) -> float:
        """The real part of the integral of conj(f) g, from their amplitudes."""
        total = np.einsum("i,i", a.ravel().view(float), b.ravel().view(float))
        return self.axis.mode_norm * float(total)

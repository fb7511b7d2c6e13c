"""Small waves on a constant u, from the equation linearised there: how fast they grow and turn."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._kernels.pointwise.user import FAR
from ..checks import Complexes, Reals
from ..space.shapes import entries, magnitude, nonzero
from .symbol import WAVENUMBERS, Symbol

if TYPE_CHECKING:
    from .pde import PDE

_DIFFERENCE = 1e-6  # the relative step that linearises M: near the cube root of the rounding
_DIFFERENCE_ERROR = 1e-8  # a bound on the relative error of that, which must not count as growth
# Coupled fields are tried at so many wavenumbers, between these multiples of those at which an L is
# as strong as the coupling. Fields that stream through each other are unstable far above that.
_WAVES_TRIED, _LOWEST_WAVE, _HIGHEST_WAVE = 160, 0.03, 100.0
_AROUND = np.geomspace(0.9, 1 / 0.9, 33)  # times the wavenumber that grows fastest among those
_BOX_MODES: Any = np.unique(np.append(np.arange(32), np.geomspace(32, 2**20, 96).round()))  # tried


def growth_rate(pde: "PDE", background: Any, t: float, size: float) -> float:
    background = background + np.zeros(pde.background.shape, complex)
    if pde.known_growth is not None:
        return pde.known_growth(magnitude(background))
    if not nonzero(background) and pde.rotates and not pde.period:
        return max(0.0, *(each.gain[1] + each.far.real for each in pde.dispersion.symbols))
    return SmallWaves(pde, background, t, size).growth_rate()


def coupling_wavenumber(pde: "PDE") -> float:
    background = max(pde.levels, key=magnitude)
    if not nonzero(background):
        return 0.0
    strength = _strength(SmallWaves(pde, background, 0.0).mixed)
    return max(each.wavenumber(strength) for each in pde.dispersion.symbols)


class SmallWaves:
    """On a background at a time. `size` is that of u, for where the background is zero.

    Attributes
    ----------
    own, mixed
        M's coefficients for a small wave and for its conjugate, by [derivative, field, field of u].
        Each field is taken in coordinates that turn with its background. `outer` counts with its
        value at k = 0, and `response` as 1.
    """

    def __init__(self, pde: "PDE", background: Complexes, t: float, size: float = 0.0) -> None:
        self._symbols, u, count = pde.dispersion.symbols, entries(background), len(background)
        flat = u + [0j] * (count * pde.derivatives)
        self._pde, x = pde, sum(pde.period) / 2 if pde.period else FAR
        densities, self._response = np.abs(u) ** 2, pde.response if pde.takes_density else ()
        seen = _constants(self._response, count).real * densities

        def rate(i: int, change: complex) -> Any:
            point = [*flat[:i], flat[i] + change, *flat[i + 1 :]]
            if not self._response:
                return pde.trial_rate(point, x, t)
            # The density that V sees is to change by as much as |u|^2 does.
            return 1j * pde.trial_potential(seen + np.abs(point) ** 2 - densities, x, t) * point

        h = _DIFFERENCE * (magnitude(background) or _DIFFERENCE * (size or 1.0))
        changes = h, -h, 1j * h, -1j * h
        rates = np.array([[rate(i, change) for i in range(len(flat))] for change in changes])
        rates = rates.reshape(4, -1, count, count).swapaxes(2, 3)
        with np.errstate(all="ignore"):
            along, across = (rates[0] - rates[1]) / (2 * h), (rates[2] - rates[3]) / (2j * h)
            self._inner = (along + across) / 2, (along - across) / 2
        steady, outer = pde.trial_rate(flat, x, t), _constants(pde.outer, count)
        self._turning = [
            -1j * (outer[k] * steady[k] / u[k]).imag if u[k] else self._symbols[k].far
            for k in range(count)
        ]
        self.own, self.mixed = (each * outer[:, None] for each in self._inner)
        self.own[0] += np.diag(self._turning)
        if self._response:
            self._rotation = 1j * pde.trial_potential(seen, x, t)

    @property
    def are_carried(self) -> bool:
        """Whether M acts more strongly on the shorter ones, as in a wave equation."""
        return bool(self._inner[0][0 if self._pde.outer else 1 :].any())

    def growth_rate(self) -> float:
        """Of the waves that run along x, or along y."""
        if self._pde.period_y is None:
            return self._growth_along()
        ky = _modes(self._pde.period_y)
        return max(self._growth_along(), float(self._growth(0 * ky, ky).max()))

    def _growth_along(self) -> float:
        if period := self._pde.period:
            return max(0.0, float(self._growth(_modes(period)).max()))
        plain = len(self._symbols) == 1 and not self._pde.outer
        if plain and not (self.mixed.any() or self.own[1:].any()):
            return max(0.0, self._symbols[0].gain[1] + self.own[0, 0, 0].real)
        k = self._wavenumbers()
        growth = self._growth(k)
        if not growth.max() > 0:
            return 0.0
        return float(self._growth(k[growth.argmax()] * _AROUND).max())

    def frequency(self, k: float) -> float:
        """The fastest rate of change among the waves of this wavenumber."""
        return magnitude(_eigenvalues(self._matrices(np.array([k]))[0]))

    @property
    def coupling(self) -> float:
        """How fast the terms with no derivative can change a wave, whatever each field's unit."""
        sizes = np.abs(self.own[0]) + np.abs(self.mixed[0])
        return float(np.abs(np.linalg.eigvals(sizes)).max()) if np.isfinite(sizes).all() else 0.0

    def _wavenumbers(self) -> Reals:
        """One field is cheap to try at all of them. Several need an eigenvalue problem at each."""
        if len(self._symbols) == 1:
            return WAVENUMBERS
        strength = _strength(self.own) + _strength(self.mixed)
        scales = list(filter(None, (each.wavenumber(strength) for each in self._symbols)))
        low, high = WAVENUMBERS[[0, -1]]
        if scales:
            low, high = _LOWEST_WAVE * min(scales), _HIGHEST_WAVE * max(scales)
        return np.geomspace(low, high, _WAVES_TRIED)

    def _matrices(self, k: Reals, ky: Any = None) -> tuple[Complexes, Reals]:
        """The waves k of all fields, and the conjugates of their waves -k, obey a linear system.

        Its matrices, by [row, column, k], and their largest entries. Those that overflow are zero.
        """
        with np.errstate(all="ignore"):
            signed = np.array([k, -k])
            direct, crossed = (polyval(1j * signed, each) for each in self._inner)
            for j, response in enumerate(self._response):  # on all but iV times the wave
                direct[j, j] -= self._rotation[j]
                direct[:, j] *= _at(response, signed)
                crossed[:, j] *= _at(response, signed)
                direct[j, j] += self._rotation[j]
            for i, outer in enumerate(self._pde.outer):
                direct[i] *= _at(outer, signed)
                crossed[i] *= _at(outer, signed)
            for i, symbol in enumerate(self._symbols):
                own = _at(symbol, signed) if ky is None else symbol.at(signed, np.array([ky, -ky]))
                direct[i, i] += own + (self._turning[i] - symbol.far)
            upper = np.concatenate((direct[:, :, 0], crossed[:, :, 0]), axis=1)
            lower = np.concatenate((crossed[:, :, 1], direct[:, :, 1]), axis=1).conj()
            matrices: Any = np.concatenate((upper, lower))
            size = np.abs(matrices).max(axis=(0, 1))
        matrices[..., ~np.isfinite(size)] = 0
        return matrices, size

    def _growth(self, k: Reals, ky: Any = None) -> Reals:
        matrices, size = self._matrices(k, ky)
        with np.errstate(all="ignore"):
            growth = _eigenvalues(matrices).real.max(axis=0) - _DIFFERENCE_ERROR * size
        return np.where(np.isfinite(growth), growth, 0.0)


def _modes(period: Sequence[float]) -> Reals:
    return _BOX_MODES * (2 * math.pi / (period[1] - period[0]))


def _at(symbol: Symbol | None, k: Reals) -> Any:
    return 1.0 if symbol is None else symbol.unchecked(k.ravel()).reshape(k.shape)


def _constants(symbols: Sequence[Symbol | None], count: int) -> Complexes:
    """Of each field's `response` or `outer`, at k = 0."""
    return np.array([1 if each is None else each.far for each in symbols] or [1] * count, complex)


def _strength(coefficients: Complexes) -> float:
    """The fastest rate at which the terms with no derivative change any field."""
    strength = float(np.abs(coefficients[0]).sum(axis=1).max())
    return strength if math.isfinite(strength) else 0.0


def _eigenvalues(matrices: Complexes) -> Any:
    """By [eigenvalue, k]."""
    if len(matrices) > 2:
        return np.linalg.eigvals(matrices.transpose(2, 0, 1)).T
    (p, b), (c, q) = matrices
    return (p + q) / 2 + np.array([[1], [-1]]) * np.sqrt((p - q) ** 2 / 4 + b * c)

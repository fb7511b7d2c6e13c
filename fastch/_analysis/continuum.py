"""The continuous spectrum: that of small waves on each limit."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from .._math.checks import Complexes, Reals
from .._math.equations.motion import Motion
from .._math.equations.pde import PDE
from .._math.equations.symbol import Symbol
from .._math.space.shapes import per_field
from .operator import GAUSS, Coefficients, factors

# Wavenumbers, over that of the wave, at which it is tried; and then ever closer to the best.
TRIED_WAVES, _CLOSER_LOOKS, _CLOSER_WAVES = np.append(0, np.geomspace(1e-2, 1e5, 200)), 5, 33
BOTH_WAYS = np.append(-TRIED_WAVES[:0:-1], TRIED_WAVES)
_MEETINGS = 8  # of two branches: those of the longest waves
_NEUTRAL = 3e-6  # of the terms: a double eigenvalue splits by so much, as its matrix is rounded
_OF_DIAGONAL = 1e-8  # which splits none, and so counts for this share
_TIME_SLICES = 48  # of a period, each with two instants at Gauss's points


def instants(period: float) -> Reals:
    return ((np.arange(_TIME_SLICES)[:, None] + GAUSS) * period / _TIME_SLICES).ravel()


def _exponents(matrices: Complexes, period: float) -> Complexes:
    """Floquet's, from matrices at the `instants`, by Magnus's method of order four."""
    from scipy import linalg

    early, late = (matrices[i::2] * period / _TIME_SLICES for i in (0, 1))
    slices = linalg.expm((early + late) / 2 + (late @ early - early @ late) / 48**0.5)
    with np.errstate(divide="ignore"):
        return np.log(np.linalg.eigvals(reduce(np.matmul, slices[::-1]))).astype(complex) / period


class Continuum:
    """Of perturbations exp(i ky y) with each of these ky, for which L has these `symbols`.

    `at` has the coefficients at some places: once, or at each of the `instants` of a `period`.
    """

    def __init__(
        self,
        pde: PDE,
        symbols: Sequence[Symbol],
        at: Sequence[Coefficients],
        motion: Motion,
        ky: Reals,
        period: float | None = None,
    ) -> None:
        self._pde, self._symbols, self._motion, self._ky = pde, symbols, motion, ky[:, None]
        changes = any(not np.array_equal(each.table(), at[0].table()) for each in at[1:])
        self._at, self._period = (at, period) if changes else (at[:1], None)
        self._couples = pde.count > 1 or any(each.mixed.any() or each.u.any() for each in at)

    def _direct_and_crossed(
        self, at: Coefficients, k: Reals, ky: Reals, side: int
    ) -> tuple[Complexes, Complexes]:
        """What acts on a wave, and on the conjugate of its mirror, by [field, field, ky, k]."""
        pde, (own, mixed, dense, u) = self._pde, at
        powers = (1j * k + 0 * ky) ** np.arange(len(own))[:, None, None]
        direct, crossed = (
            np.einsum("jab,jyk->abyk", each[..., 0, side], powers) for each in (own, mixed)
        )
        if dense is not None:
            seen = dense[..., :1, side, None] * factors(pde.response, k)
            direct, crossed = (
                direct + seen * u[:, :1, side, None].conj(),
                crossed + seen * u[:, :1, side, None],
            )
        direct, crossed = (each * factors(pde.outer, k)[:, None] for each in (direct, crossed))
        moving = 1j * (self._motion.speed * k - per_field(self._motion.frequencies))
        direct[range(pde.count), range(pde.count)] += factors(self._symbols, k, ky) + moving
        return direct, crossed

    def _matrices(self, at: Coefficients, k: Reals) -> Complexes:
        """By [side, ky, k, row, column]."""
        matrices = []
        for side in range(at.u.shape[-1]):
            (direct, crossed), mirror = (
                self._direct_and_crossed(at, s * k, s * self._ky, side) for s in (1, -1)
            )
            matrices.append(
                np.concatenate((np.hstack((direct, crossed)), np.hstack(mirror[::-1]).conj()))
            )
        stacked = np.moveaxis(np.array(matrices), (1, 2), (-2, -1))
        # A real field's wave is the conjugate of its own mirror, and so needs only one row.
        reality = np.array(self._pde.fields.reality)
        stacked[..., : len(reality)][..., reality] += stacked[..., len(reality) :][..., reality]
        kept = np.append(np.ones(len(reality), bool), ~reality)
        return np.nan_to_num(stacked[..., kept, :][..., kept], posinf=0.0, neginf=0.0)

    def rates(self, k: Reals) -> tuple[Complexes, Reals]:
        """By [side, ky, k, branch], and the size of the terms that make each."""
        matrices = np.array([self._matrices(each, k) for each in self._at])
        mean = matrices.mean(axis=0)
        rates = np.linalg.eigvals(mean)
        couplings = np.abs(matrices * (1 - np.eye(mean.shape[-1]))).max(axis=(0, -1, -2))
        sizes = couplings[..., None] + _OF_DIAGONAL * np.abs(rates)
        if self._period:  # faster waves feel only the mean
            slow = np.abs(rates).max(axis=-1) * self._period < _TIME_SLICES
            rates[slow] = _exponents(matrices[:, slow], self._period)
            sizes += _OF_DIAGONAL * _TIME_SLICES / self._period
        return rates, sizes

    def _growth_and_gaps(self, k: Reals) -> tuple[Reals, Reals]:
        """By [ky, k]: the largest real part, and the least distance between two frequencies."""
        with np.errstate(all="ignore"):
            rates, sizes = self.rates(k)
        growth = np.where(np.abs(rates.real) > _NEUTRAL * sizes, rates.real, 0.0).max(axis=(0, 3))
        first, second = np.triu_indices(rates.shape[-1], 1)
        gaps = (rates[..., first] - rates[..., second]).imag
        if self._period:
            gaps = np.angle(np.exp(1j * gaps * self._period)) / self._period
        return growth, np.abs(gaps).min(axis=(0, 3), initial=np.finfo(float).max)

    def growth(self, k: Reals) -> Reals:
        return self._growth_and_gaps(k)[0]

    def top(self, wavenumber: float) -> float:
        """The largest real part, for a wave of about this wavenumber.

        It looks closer at the best, and where two branches meet, since those may grow in a narrow
        band.
        """
        k = wavenumber * BOTH_WAYS
        growth, gaps = self._growth_and_gaps(k)
        growth, gaps = growth.max(axis=0), gaps.min(axis=0)
        meets = 1 + np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))
        meets = meets[np.abs(k[meets]).argsort()[: _MEETINGS if self._couples else 0]]
        top, places = growth.max(), np.append(meets, [growth.argmax()] * bool(growth.max()))
        if not len(places):
            return 0.0
        k, places, rows = np.tile(k, (len(places), 1)), places.astype(int), np.arange(len(places))
        for _ in range(_CLOSER_LOOKS):
            left, right = (k[rows, np.clip(places + i, 0, k.shape[1] - 1)] for i in (-1, 1))
            k = np.linspace(left, right, _CLOSER_WAVES, axis=1)
            growth, gaps = self._growth_and_gaps(k.ravel())
            growth, gaps = growth.max(axis=0).reshape(k.shape), gaps.min(axis=0).reshape(k.shape)
            gaps[len(meets) :] = 0
            top, places = max(top, growth.max()), (growth - gaps).argmax(axis=1)
        return float(top)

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

    def growth(self, k: Reals) -> Reals:
        """The largest real part, by [ky, k]."""
        with np.errstate(all="ignore"):
            rates, sizes = self.rates(k)
        return np.where(np.abs(rates.real) > _NEUTRAL * sizes, rates.real, 0.0).max(axis=(0, 3))

    def top(self, wavenumber: float) -> float:
        """The largest real part, for a wave of about this wavenumber."""
        closer = wavenumber * BOTH_WAYS
        for _ in range(_CLOSER_LOOKS):
            k, growth = closer, self.growth(closer).max(axis=0)
            if not growth[best := int(growth.argmax())]:
                break
            closer = np.linspace(k[max(best - 1, 0)], k[min(best + 1, len(k) - 1)], _CLOSER_WAVES)
        return float(growth[best])

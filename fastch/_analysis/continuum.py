"""The continuous spectrum: that of small waves on each limit."""

from collections.abc import Sequence

import numpy as np

from .._math.checks import Complexes, Reals
from .._math.equations.motion import Motion
from .._math.equations.symbol import Symbol
from .._math.space.shapes import per_field
from .operator import Operator, factors

# Wavenumbers, over that of the wave, at which it is tried; and then ever closer to the best.
_TRIED_WAVES, _CLOSER_LOOKS, _CLOSER_WAVES = np.append(0, np.geomspace(1e-2, 1e3, 200)), 5, 33
_NEUTRAL = 3e-6  # of the terms: a double eigenvalue splits by so much, as its matrix is rounded


class Continuum:
    """Of perturbations exp(i ky y) with each of these ky, for which L has these `symbols`."""

    def __init__(
        self,
        operator: Operator,
        symbols: Sequence[Symbol],
        limits: Complexes,
        motion: Motion,
        ky: Reals,
    ) -> None:
        self._pde, self._symbols, self._motion, self._ky = (
            operator.pde,
            symbols,
            motion,
            ky[:, None],
        )
        self._at = operator.coefficients_far_out(limits)

    def _direct_and_crossed(self, k: Reals, ky: Reals, side: int) -> tuple[Complexes, Complexes]:
        """What acts on a wave, and on the conjugate of its mirror, by [field, field, ky, k]."""
        pde, (own, mixed, dense, u) = self._pde, self._at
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

    def rates(self, k: Reals) -> tuple[Complexes, Reals]:
        """By [side, ky, k, branch], and the size of the terms that make each."""
        matrices = []
        for side in (0, 1):
            (direct, crossed), mirror = (
                self._direct_and_crossed(s * k, s * self._ky, side) for s in (1, -1)
            )
            matrices.append(
                np.concatenate((np.hstack((direct, crossed)), np.hstack(mirror[::-1]).conj()))
            )
        stacked = np.moveaxis(np.array(matrices), (1, 2), (-2, -1))
        # A real field's wave is the conjugate of its own mirror, and so needs only one row.
        reality = np.array(self._pde.fields.reality)
        stacked[..., : len(reality)][..., reality] += stacked[..., len(reality) :][..., reality]
        kept = np.append(np.ones(len(reality), bool), ~reality)
        stacked = np.nan_to_num(stacked[..., kept, :][..., kept], posinf=0.0, neginf=0.0)
        sizes = np.abs(stacked * (1 - np.eye(kept.sum()))).max(axis=(-1, -2))
        rates = np.linalg.eigvals(stacked)
        return rates, sizes[..., None] + 1e-8 * np.abs(rates)

    def top(self, wavenumber: float) -> float:
        """The largest real part, for a wave of about this wavenumber."""
        k = wavenumber * np.append(-_TRIED_WAVES[:0:-1], _TRIED_WAVES)
        for _ in range(_CLOSER_LOOKS):
            with np.errstate(all="ignore"):
                rates, sizes = self.rates(k)
            growth = np.where(np.abs(rates.real) > _NEUTRAL * sizes, rates.real, 0.0).max(
                axis=(0, 1, 3)
            )
            best = int(growth.argmax())
            if not growth[best]:
                break
            k = np.linspace(k[max(best - 1, 0)], k[min(best + 1, len(k) - 1)], _CLOSER_WAVES)
        return float(growth[best])

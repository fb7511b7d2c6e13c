"""The plain description of coupled fields. `perfield` says how values are held for each field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._kernels.pointwise import gather
from ..._kernels.pointwise.user import FAR
from ..checks import Complexes, Reals
from ..space.basis import Basis
from ..space.field import Quadrature
from ..space.perfield import PerField, column, entries, magnitude, nonzero
from .dispersion import WAVENUMBERS, Dispersions
from .pde import AROUND, DIFFERENCE, DIFFERENCE_ERROR, PDE

# Growth is sought at so many wavenumbers, between these multiples of those at which an L is as
# strong as the coupling. Fields that stream through each other are unstable far above that.
_TRIED, _LOWEST, _HIGHEST = 160, 0.03, 100.0


@dataclass(frozen=True)
class CoupledPDE(PDE):
    """What `describe` returns for a `System`. `real` says that all of its fields are.

    `kernel` turns a table of all fields into one of V or M.
    """

    dispersion: Dispersions
    real_fields: tuple[bool, ...] = ()

    @property
    def reality(self) -> tuple[bool, ...]:
        return self.real_fields

    @cached_property
    def members(self) -> Sequence[PDE]:
        """To each field, the others are a drive. If one has two limits, all are stepped so."""
        moves = self.moves_background if self.limits is None else self.moves_limits
        return [
            PDE(
                dispersion,
                entries(self.background)[k],
                self.real_fields[k],
                self.rotates,
                kernel=gather.tabulated if self.rotates and self.kernel else None,
                parameters=(0.0, self.level_above),
                derivatives=self.derivatives,
                built_in=self.built_in,
                driven=moves and not self.rotates,
                autonomous=not moves,
                limits=self.limits and (entries(self.limits[0])[k], entries(self.limits[1])[k]),
                level_beyond=self.level_beyond,
            )
            for k, dispersion in enumerate(self.dispersion.members)
        ]

    def rate(self, fields: Any, x: Any, t: float) -> Any:
        u = fields[0]
        if self.function is None:
            return np.zeros(u.shape, complex)
        if self.built_in:
            return 1j * self.function(np.abs(u) ** 2, x, t) * u
        if self.rotates:
            densities = tuple(abs(each) ** 2 for each in entries(u))
            return 1j * column(np.ravel(self.function(densities, x, t))) * u
        tuples = (
            tuple(
                each.real if real else complex(each)
                for each, real in zip(entries(f), self.real_fields, strict=True)
            )
            for f in fields
        )
        return column(np.ravel(self.function(*tuples, x, t)))

    def background_of(self, u: Complexes, basis: Basis) -> PerField:
        pairs = zip(self.members, u, strict=True)
        return column(member.background_of(row, basis) for member, row in pairs)

    def invariants(self, q: Quadrature) -> dict[str, float]:
        own = [Quadrature(field) for field in q.field.members]
        masses = {
            f"mass_{name}": found["mass"]
            for name, member, each in zip(self.names, self.members, own, strict=True)
            if (found := member.invariants(each))
        }
        if len(masses) < len(own):
            return masses
        others = self.integrals(q) if self.integrals else {}
        return {"mass": sum(masses.values()), **masses, **others}

    def growth_rate(self, background: PerField, t: float) -> float:
        if not nonzero(background) and self.rotates:
            return max(0.0, self.dispersion.gain[1])
        background = background + np.zeros((len(self.names), 1), complex)
        own, mixed = self._linearised(background, t)
        strength = _strength(own) + _strength(mixed)
        scales = list(filter(None, (d.wavenumber(strength) for d in self.dispersion.members)))
        low, high = WAVENUMBERS[[0, -1]]
        if scales:
            low, high = _LOWEST * min(scales), _HIGHEST * max(scales)
        k = np.geomspace(low, high, _TRIED)
        growth = self._growth(k, own, mixed)
        if not growth.max() > 0:
            return 0.0
        return float(self._growth(k[growth.argmax()] * AROUND, own, mixed).max())

    def _growth(self, k: Reals, own: Complexes, mixed: Complexes) -> Reals:
        """The waves k of all fields, and the conjugates of their waves -k, obey a linear system."""
        halves = []
        with np.errstate(all="ignore"):
            for signed in (k, -k):
                powers = (1j * signed[:, None]) ** np.arange(len(own))
                symbols = (self.dispersion.unchecked(signed) - self.dispersion.far).T
                diagonal = symbols[:, :, None] * np.eye(len(self.names))
                halves.append([np.tensordot(powers, each, 1) for each in (own, mixed)])
                halves[-1][0] += diagonal
            matrices = np.block([halves[0], [each.conj() for each in halves[1][::-1]]])
        matrices[~np.isfinite(matrices).all(axis=(1, 2))] = 0
        growth = np.linalg.eigvals(matrices).real.max(axis=1)
        return np.asarray(growth - DIFFERENCE_ERROR * np.abs(matrices).max(axis=(1, 2)))

    @cached_property
    def coupling_wavenumber(self) -> float:
        background = max(self.limits or [self.background], key=magnitude)
        if not nonzero(background):
            return 0.0
        strength = _strength(self._linearised(background, 0.0)[1])
        return max(each.wavenumber(strength) for each in self.dispersion.members)

    def _linearised(self, background: PerField, t: float) -> tuple[Complexes, Complexes]:
        """By [derivative, field of M, field of u]. Each field is taken in its own frame."""
        count = len(self.names)
        flat = np.array([background] + [0 * background] * self.derivatives)

        def slope(change: Any, size: complex) -> Any:
            with np.errstate(all="ignore"):
                above, below = (self.trial_rate(flat + d * change, FAR, t) for d in (size, -size))
                return np.ravel((above - below) / (2 * size))

        h = DIFFERENCE * (magnitude(background) or DIFFERENCE)
        changes = np.eye(flat.size).reshape(-1, *flat.shape)
        along, across = (
            np.reshape([slope(e, d) for e in changes], (-1, count, count)).swapaxes(1, 2)
            for d in (h, 1j * h)
        )
        own, present = (along + across) / 2, background != 0
        turning = (self.flat_rate(background, FAR, t) / np.where(present, background, 1)).imag
        own[0] += np.diagflat(np.where(present, -1j * turning, self.dispersion.far))
        return own, (along - across) / 2


def _strength(coefficients: Complexes) -> float:
    """The fastest rate at which the terms with no derivative change any field."""
    strength = float(np.abs(coefficients[0]).sum(axis=1).max())
    return strength if math.isfinite(strength) else 0.0

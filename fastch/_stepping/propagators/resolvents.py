"""The resolvents (L - r/tau)^-1 of the exponential methods, as tridiagonal solves or densely."""

import math

import numpy as np

from ..._kernels import resolvent
from ..._kernels.memory import LINE_DOUBLES, Arena, address
from ..._kernels.pade import ENTRY
from ..._math.checks import Complexes
from ..._math.dispersion import Dispersion
from ..workspace import Workspace
from .base import Prepared, polynomials, solutions
from .dense import Dense

_UNTILED_ROWS = 1024  # up to this length, y for both blocks stays in the second-level cache
_TILE_ROWS = 64  # of a longer block: y and the tables of one tile then fit the first
_SLIGHT = 1e-100  # stands in for the J of an L that has none, whose pole is then out of reach


def passes(dispersion: Dispersion) -> int:
    """A pass takes two poles for each root."""
    return max(1, math.ceil(dispersion.degree / 2))


class Tridiagonal:
    name = "pade"

    def __init__(self, dispersion: Dispersion, space: Workspace, roots: Complexes) -> None:
        self._space, self._roots, self._passes = space, roots, passes(dispersion)
        *self._constants, self._far = dispersion.constants
        plus, minus = (
            block + [0j] * (2 - len(block)) for block in polynomials(dispersion, space.basis.scale)
        )
        # L in powers of J, by [block, power].
        self.symbol = np.array([plus, minus])
        self.symbol[:, 0] = self._constants
        same = plus == minus and self._constants[0] == self._constants[1]
        self._blocks = [each if any(each) else [0j, _SLIGHT] for each in (plus, minus)[: 2 - same]]
        rows = space.rows
        self._tile = rows if rows <= _UNTILED_ROWS else _TILE_ROWS
        self._arena = Arena(**resolvent.buffer_sizes(rows, self._tile))
        self._arena["inverses"][:] = 1 / np.arange(1, rows + 1)

    def prepare(self, tau: float) -> Prepared:
        shifts, distinct = self._roots / tau, len(self._blocks)
        # By [block, kind, root, pole]. An idle lane has no residue, and a pole off J's spectrum.
        lanes = np.zeros((2, 2, resolvent.ROOTS, 2 * self._passes), complex)
        lanes[:, resolvent.POLES] = 1j
        for block, polynomial in enumerate(self._blocks):
            poles, slope = solutions(polynomial, shifts - self._constants[block])
            # Without a second block, this fills that too.
            lanes[block:, :, :, : poles.shape[-1]] = poles, poles / slope
            lanes[block:, resolvent.POLES, :, poles.shape[-1] :] = 1j
            lanes[block:, resolvent.RESIDUES, :, poles.shape[-1] :] = 0
        # To [pass, block, kind, (real, imaginary), root, pole].
        parts = lanes.view(float).reshape(2, 2, resolvent.ROOTS, self._passes, 2, 2)
        constants = parts.transpose(3, 0, 1, 5, 2, 4).copy()
        far = 1 / (self._far - shifts)
        # A sweep reads one entry before its table, which is more than the arena's spare line.
        size = ENTRY * self._space.rows * distinct * self._passes
        arena = Arena(before=ENTRY - LINE_DOUBLES, tables=size)
        record = resolvent.Resolvent.single(
            **self._arena.addresses(),
            passes=self._passes,
            distinct=distinct,
            tile=self._tile,
            constants=address(constants),
            tables=arena.address("tables"),
            far=address(far),
        )
        prepared = Prepared.of(record, (constants, far, arena, self), arena.nbytes)
        resolvent.factorise(self._space.address, prepared.addresses[0])
        return prepared


class Diagonal:
    """For any symbol, in the eigenvectors of the dense propagator."""

    name = "dense"

    def __init__(self, dispersion: Dispersion, space: Workspace, roots: Complexes) -> None:
        self._dense, self._roots = Dense(dispersion, space), roots
        *constants, self._far = dispersion.constants
        self._values = self._dense.symbol + np.array(constants)[:, None]
        self.linear = self._dense.multipliers(self._values[None])
        self._arena = Arena(sides=resolvent.buffer_sizes(space.rows, 1)["sides"])
        space.set_propagator(self._dense.kernel)

    def prepare(self, tau: float) -> Prepared:
        shifts = self._roots / tau
        gains = self._dense.multipliers(1 / (self._values - shifts[:, None, None]))
        far = 1 / (self._far - shifts)
        record = resolvent.Resolvent.single(
            **self._arena.addresses(),
            far=address(far),
            dense=gains.addresses.start,
            dense_bytes=gains.addresses.step,
        )
        return Prepared.of(record, (gains, far, self), gains.nbytes)

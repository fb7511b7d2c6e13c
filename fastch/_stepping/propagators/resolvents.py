"""The resolvents (L - r/tau)^-1 of the exponential methods, as tridiagonal solves or densely."""

import math

import numpy as np

from ..._kernels.line import resolvent
from ..._kernels.line.resolvent import SIDE
from ..._kernels.line.sweeps import ENTRY, KINDS
from ..._kernels.runtime.memory import Arena, address
from ..._math.checks import Complexes
from ..._math.equations.symbol import Symbol
from ..workspace import Workspace
from .base import Prepared, polynomials, sweep_buffers
from .dense import Dense
from .multipliers import densely

_SLIGHT = 1e-60  # stands in for the J of an L that has none, whose pole is then out of reach


def passes(degree: int) -> int:
    """A pass takes two poles for each root."""
    return max(1, math.ceil(degree / 2))


class Tridiagonal:
    name, kernel = "pade", resolvent.apply

    def __init__(self, symbol: Symbol, space: Workspace, roots: Complexes) -> None:
        self._space, self._roots, rows = space, roots, space.rows
        *constants, far = symbol.constants
        plus, minus = (
            [constant, *(block[1:] if any(block) else [_SLIGHT, *block[2:]])]
            for constant, block in zip(
                constants, polynomials(symbol, space.axis.scale), strict=True
            )
        )
        self.degree, is_even = len(plus) - 1, plus == minus
        self.polynomials = np.array([*plus, *minus, far], complex)  # as `Resolvent` describes it
        self._buffers, shared = sweep_buffers(rows, sides=2 * SIDE * rows)
        self._fields = shared | {
            "degree": self.degree,
            "symbol": address(self.polynomials),
            "sets": passes(symbol.degree),
            "distinct": 1 if is_even else 2,
        }
        self.entries = {"degree": self.degree, "symbol": address(self.polynomials)}  # of its Engine

    def prepare(self, tau: float) -> Prepared:
        count = ENTRY * self._fields["sets"]
        # A sweep reads one entry before its table, which is more than the arena's spare line.
        arena = Arena(
            far=2 * resolvent.ROOTS + ENTRY,
            tables=count * self._fields["distinct"] * self._space.rows,
            constants=count * 2 * KINDS,
        )
        record = resolvent.Resolvent.single(**self._fields, **arena.addresses())
        prepared = Prepared.of(record, (arena, self), arena.nbytes)
        resolvent.factorise(self._space.address, prepared.addresses[0], address(self._roots), tau)
        return prepared


class InEigenvectors:
    """For any symbol, in the eigenvectors of the dense propagator."""

    name, kernel = "dense", resolvent.apply

    def __init__(self, symbol: Symbol, space: Workspace, roots: Complexes) -> None:
        self._dense, self._roots = Dense(symbol, space), roots
        *constants, self._far = symbol.constants
        self._values = self._dense.values + np.array(constants)[:, None]
        self.entries, self._linear = densely(self._dense, self._values, symbol.far)
        self._arena = Arena(sides=2 * SIDE * space.rows)
        space.set_all("drift", self._dense.kernel.address)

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

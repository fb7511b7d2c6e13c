"""The diagonal Padé approximant of exp(tau L), as tridiagonal solves: unitary, and O(n).

Each root r of its denominator gives one pole in J for every solution of tau symbol(J) = r. Roots
are grouped into factors of at most eight poles, which keeps the residues, and the rounding, small.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..._kernels import pade
from ..._kernels.memory import Arena, address
from ..._kernels.simd import LANES
from ..._math.checks import Complexes
from ..._math.dispersion import Dispersion
from ..workspace import Workspace
from .base import Prepared, polynomials, solutions

MAX_LEVEL = 9
_WHOLE, _TILE = 128, 64  # a half with more rows than the first is swept in tiles of the second


def shape(level: int, degree: int) -> tuple[int, int, int]:
    """Order, factors and repeats: (4, 4) at level 0, then (8, 8) on 1, 2, 4, ... substeps.

    Level -1 is (2, 2), for steps so short that it is exact to rounding.
    """
    order = 2 ** (2 + min(level, 1))
    roots = min(order, 2 ** int(math.log2(LANES // max(degree, 1))))
    return order, order // roots, 2 ** max(level - 1, 0)


def first_level(degree: int) -> int:
    """Fewer poles save time only where they save a factor."""
    return -1 if shape(-1, degree)[1] < shape(0, degree)[1] else 0


@cache
def _partial_fractions(order: int, factors: int) -> tuple[Complexes, Complexes]:
    """roots[factor, root], and there the residues of the factor and of prod z/(z - root)."""
    powers = range(order, -1, -1)
    roots: Any = np.roots(
        [(-1) ** j * math.comb(order, j) * math.factorial(2 * order - j) for j in powers]
    )
    roots = roots[np.argsort(roots.imag)].reshape(-1, factors).T
    own, other = roots[:, :, None], roots[:, None, :]
    gaps = own - other + np.eye(roots.shape[1])
    response = (-other * (1 + own / other.conj()) / gaps).prod(axis=-1)
    return roots, np.array([response, (own / gaps).prod(axis=-1)])


class Pade:
    name = "pade"
    kernel = pade.propagate

    def __init__(self, dispersion: Dispersion, space: Workspace, level: int) -> None:
        self._space = space
        plus, minus = polynomials(dispersion, space.basis.scale)
        self._polynomials = [plus] if plus == minus else [plus, minus]
        self._order, self._factors, self._repeats = shape(level, dispersion.degree)
        rows, length = space.rows, space.rows // 2
        self._tile = length if length <= _WHOLE else _TILE
        self._arena = Arena(
            inverses=rows, work=64 * self._tile, marks=64 * (length // self._tile + 2)
        )
        inverses = self._arena["inverses"]
        inverses[:length] = 1 / np.arange(1, length + 1)
        inverses[length:] = 1 / np.arange(rows - 1, length - 1, -1)

    def _constants(self, taus: Sequence[float]) -> Any:
        roots, residues = _partial_fractions(self._order, self._factors)
        tau = np.array(taus)[:, None, None] / self._repeats
        # [tau, factor, block, (poles, residues, filter), lane]; an idle lane has no residue.
        lanes = np.zeros((len(taus), self._factors, 2, 3, LANES), complex)
        lanes[..., 0, :] = 1j
        for block, polynomial in enumerate(self._polynomials):
            if any(polynomial):
                poles, slope = solutions(polynomial, roots / tau)
                parts = np.empty((3, *poles.shape), complex)
                parts[0], parts[1:] = (
                    poles,
                    residues[:, None, :, :, None] / (slope * tau[..., None]),
                )
                parts = parts.reshape(3, len(taus), self._factors, -1).transpose(1, 2, 0, 3)
                # The first block's serve the second too, until that has its own.
                lanes[:, :, block:, 0], lanes[:, :, block:, 1:] = 1j, 0
                lanes[:, :, block:, :, : parts.shape[-1]] = parts[:, :, None]
            else:
                lanes[:, :, block:, 1:] = 0
        return lanes.view(float).reshape(*lanes.shape, 2).swapaxes(-1, -2).copy()

    def prepare(self, taus: Sequence[float]) -> Prepared:
        constants = self._constants(taus)
        distinct = len(self._polynomials)
        size = 16 * self._space.rows * distinct * self._factors
        arena = Arena(before=8, tables=size * len(taus))  # a sweep reads one row before its table
        first, tables, shared = address(constants), arena.address("tables"), self._arena.addresses()
        ratio = math.factorial(2 * self._order) / math.factorial(self._order)
        sizes = (self._factors, self._repeats, self._order)
        rest = (distinct, shared["inverses"], shared["work"], shared["marks"], self._tile, ratio)
        records = np.array(
            [
                (*sizes, first + i * constants.strides[0], tables + 8 * i * size, *rest)
                for i in range(len(taus))
            ],
            pade.PADE,
        )
        prepared = Prepared.of(records, (constants, arena, self), arena.nbytes)
        for data in prepared.addresses:
            pade.factorise(self._space.address, data)
        return prepared

"""The diagonal Padé approximant of exp(tau L), as tridiagonal solves: unitary, and O(n).

Each root r of its denominator gives one pole in J for every solution of tau symbol(J) = r. Roots
are grouped into factors of at most eight poles, which keeps the residues, and the rounding, small.

The true diagonal approximant tends to 1 at high wavenumbers. Those would then feel no dispersion,
and the nonlinearity would make them all unstable. So its last order is given up for a phase there.
"""

import math
from collections.abc import Iterable, Sequence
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


def _denominator(order: int) -> Any:
    """That of the diagonal approximant, highest power first, and 1 at z = 0."""
    terms = [
        (-1) ** j * math.comb(order, j) * math.factorial(2 * order - j) / math.factorial(2 * order)
        for j in range(order, -1, -1)
    ]
    return np.array(terms)


@cache
def _partial_fractions(order: int, factors: int, side: int) -> tuple[Complexes, Complexes]:
    """roots[factor, root], and there the residues of the factor and of prod z/(z - root).

    The approximant's phase at infinity is `side` times FAR_PHASE.
    """
    tilt = 1j * side * pade.FAR_PHASE / (4 * (2 * order - 1))
    roots: Any = np.roots(_denominator(order) + tilt * np.append(_denominator(order - 1), 0))
    roots = roots[np.argsort(roots.imag)].reshape(-1, factors).T
    own, other = roots[:, :, None], roots[:, None, :]
    gaps = own - other + np.eye(roots.shape[1])
    response = (-other * (1 + own / other.conj()) / gaps).prod(axis=-1)
    return roots, np.array([response, (own / gaps).prod(axis=-1)])


def _sides(plus: list[complex], minus: list[complex]) -> tuple[int, int]:
    """The sign of each block's phase at infinity. The other sign has wide resonances."""

    def side(terms: Iterable[complex]) -> int:
        return next((-1 if c.imag > 0 else 1 for c in reversed(list(terms)) if c.imag), 0)

    # Waves k and -k go unstable together. Without an even part, keep a real field real.
    even = side(p + m for p, m in zip(plus, minus, strict=True))
    return (even, even) if even else (side(plus), side(minus))


class Pade:
    name = "pade"
    kernel = pade.propagate

    def __init__(self, dispersion: Dispersion, space: Workspace, level: int) -> None:
        self._space = space
        plus, minus = polynomials(dispersion, space.basis.scale)
        self._blocks = list(zip([plus, minus], _sides(plus, minus), strict=True))[
            : 1 + (plus != minus)
        ]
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
        tau = np.array(taus)[:, None, None] / self._repeats
        # [tau, factor, block, (poles, residues, filter), lane]; an idle lane has no residue.
        lanes = np.zeros((len(taus), self._factors, 2, 3, LANES), complex)
        lanes[..., 0, :] = 1j
        for block, (polynomial, side) in enumerate(self._blocks):
            if any(polynomial):
                # A backward substep takes the mirror image, and so undoes a forward one.
                fractions = [
                    _partial_fractions(self._order, self._factors, side if each > 0 else -side)
                    for each in taus
                ]
                roots, residues = (np.array(part) for part in zip(*fractions, strict=True))
                poles, slope = solutions(polynomial, roots / tau)
                parts = np.empty((len(taus), 3, *poles.shape[1:]), complex)
                parts[:, 0] = poles
                parts[:, 1:] = residues[..., None] / (slope * tau[..., None])[:, None]
                parts = parts.reshape(len(taus), 3, self._factors, -1).swapaxes(1, 2)
                lanes[:, :, block, :, : parts.shape[-1]] = parts
        if len(self._blocks) == 1:
            lanes[:, :, 1] = lanes[:, :, 0]
        return lanes.view(float).reshape(*lanes.shape, 2).swapaxes(-1, -2).copy()

    def prepare(self, taus: Sequence[float]) -> Prepared:
        constants = self._constants(taus)
        distinct = len(self._blocks)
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

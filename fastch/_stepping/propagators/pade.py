"""The diagonal Padé approximant of exp(tau L), as tridiagonal solves: unitary, and O(n).

Each root r of its denominator gives one pole in J for every solution of tau symbol(J) = r. Roots
are grouped into factors of at most eight poles, which keeps the residues, and the rounding, small.

The true diagonal approximant tends to 1 at high wavenumbers. Those would then feel no symbol,
and the nonlinearity would make them all unstable. So its last order is given up for a phase there.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..._kernels.line import pade
from ..._kernels.line.sweeps import ENTRY, KINDS, POLES, RESIDUES
from ..._kernels.runtime.memory import DOUBLE_BYTES, LINE_DOUBLES, Arena
from ..._kernels.runtime.simd import LANES
from ..._math.checks import Complexes
from ..._math.equations.symbol import Symbol
from ..workspace import Workspace
from .base import Prepared, item_addresses, polynomials, solutions, sweep_buffers

MAX_LEVEL = 9  # 256 substeps: beyond that, a shorter step is the remedy
_TABLE_BYTES, _LEAST_TABLES = 400 * 10**6, 3  # which keeps any scheme within 1 GB at n = 2^20
_CACHED_PATTERNS = 64  # of the substeps' signs; a run meets a few for each scheme and level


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


@lru_cache(maxsize=_CACHED_PATTERNS)
def _stacked_fractions(
    order: int, factors: int, sides: tuple[int, ...]
) -> tuple[Complexes, Complexes]:
    """The `_partial_fractions` of several substeps, on a new first axis."""
    roots, residues = zip(
        *(_partial_fractions(order, factors, side) for side in sides), strict=True
    )
    return np.array(roots), np.array(residues)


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

    def __init__(self, symbol: Symbol, space: Workspace, level: int) -> None:
        self._space = space
        plus, minus = polynomials(symbol, space.axis.scale)
        blocks = list(zip([plus, minus], _sides(plus, minus), strict=True))
        self._blocks = blocks[:1] if plus == minus else blocks
        self._order, self._factors, self._repeats = shape(level, symbol.degree)
        self._buffers, self._shared = sweep_buffers(space.rows)

    def _constants(self, taus: Sequence[float]) -> Any:
        """Doubles by [tau, factor, block, kind, (real, imaginary), lane]."""
        tau = np.array(taus)[:, None, None] / self._repeats
        lanes = np.zeros((len(taus), self._factors, 2, KINDS, LANES), complex)
        lanes[..., POLES, :] = 1j  # an idle lane has no residue, and a pole off J's spectrum
        for block, (polynomial, side) in enumerate(self._blocks):
            if any(polynomial):
                # A backward substep takes the mirror image, and so undoes a forward one.
                sides = tuple([side if each > 0 else -side for each in taus])
                roots, residues = _stacked_fractions(self._order, self._factors, sides)
                poles, slope = solutions(polynomial, roots / tau)
                parts = np.empty((len(taus), KINDS, *poles.shape[1:]), complex)
                parts[:, POLES] = poles
                parts[:, RESIDUES:] = residues[..., None] / (slope * tau[..., None])[:, None]
                parts = parts.reshape(len(taus), KINDS, self._factors, -1).swapaxes(1, 2)
                lanes[:, :, block, :, : parts.shape[-1]] = parts
        if len(self._blocks) == 1:
            lanes[:, :, 1] = lanes[:, :, 0]
        return lanes.view(float).reshape(*lanes.shape, 2).swapaxes(-1, -2).copy()

    def prepare(self, taus: Sequence[float]) -> Prepared:
        constants = self._constants(taus)
        distinct = len(self._blocks)
        size = ENTRY * self._space.rows * distinct * self._factors
        count = min(len(taus), max(_LEAST_TABLES, _TABLE_BYTES // (DOUBLE_BYTES * size)))
        # Substeps beyond that count share the last table, and fill it at each use.
        own = count if count == len(taus) else count - 1
        # A sweep reads one entry before its table, which is more than the arena's spare line.
        arena = Arena(before=ENTRY - LINE_DOUBLES, tables=size * count)
        tables = arena.address("tables")
        records = pade.PadeData.array(
            len(taus),
            **self._shared,
            sets=self._factors,
            repeats=self._repeats,
            order=self._order,
            distinct=distinct,
            constants=item_addresses(constants),
            tables=[tables + DOUBLE_BYTES * size * min(i, own) for i in range(len(taus))],
            refill=[0] * own + [pade.factorise.address] * (len(taus) - own),
            ratio=math.factorial(2 * self._order) / math.factorial(self._order),
        )
        prepared = Prepared.of(records, (constants, arena, self), arena.nbytes)
        for data in prepared.addresses[:own]:
            pade.factorise(self._space.address, data)
        return prepared

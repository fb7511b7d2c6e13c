"""What every propagator offers."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._kernels.line import sweeps
from ..._kernels.runtime.jit import Entry
from ..._kernels.runtime.memory import Address, Arena, address
from ..._math.checks import Complexes, Reals
from ..._math.equations.symbol import Symbol

_NEWTON_STEPS = 3  # convergence is quadratic, so these polish the eigenvalues to rounding


class Prepared(NamedTuple):
    """The kernel's data for each of several substeps, and the arrays that hold them."""

    addresses: range
    owners: Any
    nbytes: int

    @classmethod
    def of(cls, records: NDArray[Any], owners: Any, nbytes: int) -> "Prepared":
        start = address(records)
        return cls(
            range(start, start + records.nbytes, records.itemsize), (records, owners), nbytes
        )


class Propagator(Protocol):
    """exp(tau L) - 1 on the two blocks of modes, without L's constant term."""

    name: str
    kernel: Entry

    def prepare(self, taus: Sequence[float]) -> Prepared: ...


@lru_cache(maxsize=16)
def _inverses(rows: int) -> Reals:
    return 1 / np.append(np.arange(1, rows // 2 + 1), np.arange(rows - 1, rows // 2 - 1, -1))


def sweep_buffers(rows: int, **others: int) -> tuple[Any, dict[str, int]]:
    """What all `Solves` on blocks of this length may share, and its entries in those."""
    arena, inverses = Arena(**sweeps.buffer_sizes(rows), **others), _inverses(rows)
    found = arena.addresses() | {"inverses": address(inverses), "tile": sweeps.tile_of(rows)}
    return (arena, inverses), found


def item_addresses(array: NDArray[Any]) -> list[Address]:
    """The address of array[i], for each i."""
    start, stride = address(array), array.strides[0]
    return [start + i * stride for i in range(len(array))]


def polynomials(symbol: Symbol, scale: float) -> list[list[complex]]:
    """For each block, the symbol in powers of J = 2 scale |k|, without its constant term."""
    assert symbol.blocks is not None
    return [
        [c / (2 * scale) ** j if j else 0j for j, c in enumerate(block)] for block in symbol.blocks
    ]


@cache
def _roots_of_unity(degree: int) -> Complexes:
    return np.exp((2j * np.pi / degree) * np.arange(degree))


def solutions(polynomial: list[complex], values: Complexes) -> tuple[Complexes, Complexes]:
    """All J with polynomial(J) = value, on a new last axis, and J polynomial'(J) there."""
    degree = max(j for j, c in enumerate(polynomial) if c)
    values = values[..., None]
    if not any(polynomial[:degree]):
        turns = _roots_of_unity(degree)
        return (values / polynomial[degree]) ** (1 / degree) * turns, degree * values
    # Solve for 1/J: the small roots, which matter, then come with full relative accuracy.
    companion = np.zeros((*values.shape[:-1], degree, degree), complex)
    companion[..., 0, :] = np.array(polynomial[1 : degree + 1]) / values
    companion[..., 1:, :-1] = np.eye(degree - 1)
    roots: Any = 1 / np.linalg.eigvals(companion)
    for _ in range(_NEWTON_STEPS):
        terms = [c * roots**j for j, c in enumerate(polynomial) if c]
        slope = sum(j * c * roots**j for j, c in enumerate(polynomial) if c)
        roots = roots * (1 - (sum(terms) - values) / slope)
    return roots, np.asarray(slope)

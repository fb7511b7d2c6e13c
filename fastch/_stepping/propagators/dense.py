"""exp(tau L) from the eigenvectors of one block, which serve both blocks and every tau."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..._kernels.line import dense
from ..._kernels.runtime.memory import Arena, round_up
from ..._math import checks
from ..._math.checks import Complexes, Reals
from ..._math.equations.symbol import Symbol
from ..workspace import Workspace
from .base import Prepared, item_addresses

_CACHED_HALF = 512  # decompositions are kept up to this size, at which one takes 4 MB
_CACHED_COUNT = 32  # which bounds the cache at 128 MB


def require_memory(n: int) -> None:
    checks.memory(
        f"propagator 'dense' at n = {n}",
        16.0 * n * n,  # bytes: room for eight real matrices of order n/2
        "use propagator='auto', which needs L as a polynomial, or a smaller n",
    )


def eigenvectors_of_j(half: int) -> tuple[Reals, Reals]:
    from scipy import linalg

    m = np.arange(float(half))
    return linalg.eigh_tridiagonal(2 * m + 1, m[1:])


def _decompose(half: int, squared: bool) -> tuple[Reals, Arena]:
    """The eigenvalues of J, and its eigenvectors in the kernel's panels.

    Where `squared`, they are those of the paper's D2, which squares J and truncates it afterwards.
    Singular values keep the small ones exact, as the eigenvalues of the square would not.
    """
    from scipy import linalg
    from threadpoolctl import threadpool_limits

    m = np.arange(half + 1.0)
    with threadpool_limits(1):  # the last bits must not depend on the number of cores
        if squared:
            matrix = np.diag(2 * m + 1) + np.diag(m[1:], 1) + np.diag(m[1:], -1)
            vectors, values, _ = linalg.svd(matrix[:half], full_matrices=False)
        else:
            values, vectors = eigenvectors_of_j(half)
    padded = round_up(half, dense.PANEL)
    arena = Arena(analysis=padded * half, synthesis=padded * half)
    for name, matrix in (("analysis", vectors.T), ("synthesis", vectors)):
        panels = np.pad(matrix, [(0, padded - half), (0, 0)]).reshape(-1, dense.PANEL, half)
        arena[name][:] = panels.swapaxes(1, 2).ravel()
    return values, arena


_decompose_small = lru_cache(maxsize=_CACHED_COUNT)(_decompose)
_decompose_for_rows = lru_cache(maxsize=2)(_decompose)  # every row in y needs the same


class Dense:
    name = "dense"
    kernel = dense.propagate

    def __init__(self, symbol: Symbol, space: Workspace) -> None:
        require_memory(space.axis.n)
        blocks, half = symbol.blocks, space.half
        squared = blocks is not None and symbol.degree == 2 and not any(b[1] for b in blocks)
        squared &= space.transforms.ramp is None  # whose amplitudes are made for the truncated J
        decompose: Any = _decompose_for_rows if space.axis.across else _decompose
        decompose = _decompose_small if half <= _CACHED_HALF else decompose
        values, self._vectors = decompose(half, squared)
        self._padded = round_up(half, dense.PANEL)
        k = values / (2 * space.axis.scale)
        self.values = np.zeros((2, self._padded), complex)
        self.values[:, :half] = symbol(np.array([k, -k]))
        self.values -= [[block[0]] for block in blocks] if blocks else symbol.far
        self._work = Arena(work=2 * self.values.size)

    def prepare(self, taus: Sequence[float]) -> Prepared:
        return self.multipliers(np.expm1(np.array(taus)[:, None, None] * self.values))

    def multipliers(self, gains: Complexes) -> Prepared:
        """Data for any functions of L, given by their values where `values` has L's own."""
        records = dense.DenseData.array(
            len(gains),
            **self._vectors.addresses(),
            gains=item_addresses(gains),
            work=self._work.address("work"),
            padded=self._padded,
        )
        return Prepared.of(records, (gains, self), gains.nbytes)

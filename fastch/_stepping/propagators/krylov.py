"""exp(tau L) by shift-and-invert Arnoldi, with the error of each application controlled."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from ..._kernels.line import krylov
from ..._kernels.runtime.memory import DOUBLE_BYTES, Address, Arena, address
from ..._math import checks
from ..._math.equations.symbol import Symbol
from ..workspace import Workspace
from .base import Prepared, item_addresses, polynomials, solutions


@cache
def _lapack(name: str) -> Address:
    return get_cython_function_address("scipy.linalg.cython_lapack", name)


class Krylov:
    name = "krylov"
    kernel = krylov.propagate

    def __init__(self, symbol: Symbol, space: Workspace) -> None:
        self._degree = max(symbol.degree, 1)
        self._polynomials = polynomials(symbol, space.axis.scale)
        sizes = krylov.buffer_sizes(space.half, space.rows, self._degree)
        needed = DOUBLE_BYTES * sizes["vectors"]
        checks.memory(f"propagator 'krylov' at n = {space.axis.n}", needed, "use 'pade'")
        self._arena = Arena(**sizes)
        self._arguments = krylov.LAPACK_ARGUMENTS.copy()
        self._shared = krylov.KrylovData.single(
            **self._arena.addresses(),
            degree=self._degree,
            arguments=address(self._arguments),
            zgeev=_lapack("zgeev"),
            zgesv=_lapack("zgesv"),
        )

    def prepare(self, taus: Sequence[float]) -> Prepared:
        pieces = np.outer(taus, 0.5 ** np.arange(krylov.HALVINGS + 1))
        inverse_roots = np.zeros((len(taus), 2, pieces.shape[1], self._degree), complex)
        for block, polynomial in enumerate(self._polynomials):
            if any(polynomial):
                roots, _ = solutions(polynomial, 1 / (krylov.SHIFT * pieces + 0j))
                inverse_roots[:, block, :, : roots.shape[-1]] = 1 / roots
        records = self._shared.repeat(len(taus))
        records["inverse_roots"] = item_addresses(inverse_roots)
        return Prepared.of(records, (inverse_roots, self), 0)

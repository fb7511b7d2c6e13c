"""exp(tau L) by shift-and-invert Arnoldi, with the error of each application controlled."""

from collections.abc import Sequence

import numpy as np
from numba.extending import get_cython_function_address

from ..._kernels import krylov
from ..._kernels.memory import Arena, address
from ..._math import checks
from ..._math.dispersion import Dispersion
from ..workspace import Workspace
from .base import Prepared, polynomials, solutions


class Krylov:
    name = "krylov"
    kernel = krylov.propagate

    def __init__(self, dispersion: Dispersion, space: Workspace) -> None:
        self._degree = max(dispersion.degree, 1)
        self._polynomials = polynomials(dispersion, space.basis.scale)
        vectors = 2 * space.rows * (min(krylov.LIMIT, space.half) + 1)
        checks.memory(f"propagator 'krylov' at n = {space.basis.n}", 8.0 * vectors, "use 'pade'")
        factors = 4 * space.half * self._degree
        self._arena = Arena(vectors=vectors, small=krylov.SMALL_DOUBLES, factors=factors)

    def prepare(self, taus: Sequence[float]) -> Prepared:
        pieces = np.outer(taus, 0.5 ** np.arange(krylov.HALVINGS + 1))
        inverse_roots = np.zeros((len(taus), 2, pieces.shape[1], self._degree), complex)
        for block, polynomial in enumerate(self._polynomials):
            if any(polynomial):
                roots, _ = solutions(polynomial, 1 / (krylov.SHIFT * pieces + 0j))
                inverse_roots[:, block, :, : roots.shape[-1]] = 1 / roots
        lapack = [
            get_cython_function_address("scipy.linalg.cython_lapack", name)
            for name in ("zgeev", "zgesv")
        ]
        buffers = self._arena.addresses().values()
        rows = [(*buffers, address(roots), self._degree, *lapack) for roots in inverse_roots]
        return Prepared.of(np.array(rows, krylov.KRYLOV), (inverse_roots, self), 0)

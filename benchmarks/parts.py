"""The transforms, the kernels and the propagators, each by itself."""

import numpy as np

import fastch as fc

from .support.measures import require

SIZES = [64, 320, 4096, 2**16, 2**20]
KERNELS = ("fft", "to_blocks", "rotation", "pade", "krylov", "dense")


class Transforms:
    params, param_names = [SIZES], ["n"]

    def setup(self, n: int) -> None:
        self.basis, self.x = fc.Basis(n), np.linspace(-9, 9, n)
        self.f = 1 / (1 + self.basis.x**2)
        self.c = self.basis.forward(self.f)
        require(self.track_error(n), 1e-12)

    def time_forward(self, n: int) -> None:
        self.basis.forward(self.f)

    def time_inverse(self, n: int) -> None:
        self.basis.inverse(self.c)

    def time_evaluate(self, n: int) -> None:
        self.basis.evaluate(self.c, self.x)

    def peakmem_evaluate(self, n: int) -> None:
        self.time_evaluate(n)

    def track_error(self, n: int) -> float:
        between = np.abs(self.basis.evaluate(self.c, self.x) - 1 / (1 + self.x**2)).max()
        return float(max(between, np.abs(self.basis.inverse(self.c) - self.f).max()))

    track_error.unit = "error"  # type: ignore[attr-defined]


def _skip_if_too_large(name: str, n: int) -> None:
    if n > {"dense": 4096, "krylov": 2**16}.get(name, n):
        raise NotImplementedError  # asv's way to skip


class Kernels:
    params, param_names = [list(KERNELS), SIZES], ["kernel", "n"]

    def setup(self, name: str, n: int) -> None:
        _skip_if_too_large(name, n)
        try:
            from .support import kernels
        except ImportError:  # a version whose insides are laid out otherwise
            raise NotImplementedError from None
        self.kernel, self.count = kernels.Kernel(name, n), max(1, 2**14 // n)
        self.error = require(self.kernel.error(), 1e-10)

    def time_16384_nodes(self, name: str, n: int) -> None:
        """So many calls that their nodes add up to this; one call where n is larger."""
        self.kernel.run(self.count)

    def peakmem_call(self, name: str, n: int) -> None:
        self.kernel.run(1)

    def track_error(self, name: str, n: int) -> float:
        return self.error

    track_error.unit = "error"  # type: ignore[attr-defined]


class PropagatorSetUp:
    params, param_names = [["pade", "krylov", "dense"], SIZES], ["propagator", "n"]

    def setup(self, name: str, n: int) -> None:
        _skip_if_too_large(name, n)
        self.basis = fc.Basis(n, 1)
        stepper = fc.Stepper(fc.NLS(), self.basis, 1e-4, propagator=name)
        u = stepper.advance(fc.exact.peregrine(self.basis.x, -1))
        require(np.abs(u - fc.exact.peregrine(self.basis.x, -0.9999)).max(), 1e-10)

    def time_set_up(self, name: str, n: int) -> None:
        from fastch._stepping.propagators.dense import _decompose_small

        _decompose_small.cache_clear()
        fc.Stepper(fc.NLS(), self.basis, 1e-4, propagator=name)

    def peakmem_set_up(self, name: str, n: int) -> None:
        self.time_set_up(name, n)

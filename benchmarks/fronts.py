"""Fields whose two ends differ: a stage against one with a single limit, and a Fourier peer."""

from functools import partial
from typing import Any

import numpy as np

import fastch as fc

from .support import fourier
from .support.fronts import DEFOCUSING, FRONTS
from .support.measures import best_time, require, skip_without

_GREY = FRONTS["grey soliton"]
_BOX = fourier.Box(64, 384)


def _pair(t: float) -> Any:
    """The soliton in the right half of the box, and its mirror image in the left."""
    return fc.exact.dark(abs(_BOX.x) - 32, t, 0.5)


class TwoLimits:
    params, param_names = [[320, 4096, 65536]], ["n"]

    def setup(self, n: int) -> None:
        skip_without("System")  # which came with two limits

    def track_stage_over_one_limit(self, n: int) -> float:
        basis, steps = fc.Basis(n, 3, 0.1), max(2, 2**17 // n)  # off the centre, so neither is even
        runs = [
            partial(fc.Stepper(DEFOCUSING(), basis, 1e-4, limits=limits).advance, u, steps)
            for u, limits in ((np.tanh(basis.x), (-1, 1)), (np.tanh(basis.x) ** 2, None))
        ]
        two, one = np.min([[best_time(run, 0.05) for run in runs] for _ in range(4)], axis=0)
        return float(two / one)


class GreySoliton:
    """To 1e-6. The box holds a second soliton that closes its phase, with tuned settings."""

    params, param_names = [["tol", "fixed", "fourier"]], ["solver"]

    def setup(self, solver: str) -> None:
        skip_without("System")
        require(self.error(solver), 1e-6)

    def time_solve(self, solver: str) -> None:
        self.solve(solver)

    def error(self, solver: str) -> float:
        if solver != "fourier":
            return _GREY.error_of(self.solve(solver))
        return float(abs(self.solve(solver) - _pair(_GREY.span[1])).max())

    def solve(self, solver: str) -> Any:
        if solver == "tol":
            return _GREY.solve(tol=1e-6)
        if solver == "fixed":
            return _GREY.solve(basis=fc.Basis(448, 30), dt=0.06)
        start, stop = _GREY.span
        return fourier.split_step(_BOX, _pair(start), stop - start, 700, lambda d: 2 - 2 * d)

"""What the surveys of u0 and of the equation cost, and runs with rough data."""

import math

import numpy as np

import fastch as fc

from .support.measures import skip_without
from .support.solutions import sech

_POTENTIALS = {
    "u0 alone": lambda density, x, t: 2 * density,
    "x": lambda density, x, t: 2 * density - math.exp(-x * x),
    "t": lambda density, x, t: 2 * density + math.cos(t),
    "x and t": lambda density, x, t: 2 * density + math.cos(t) * math.exp(-x * x),
}


class Surveys:
    params, param_names = [list(_POTENTIALS)], ["reads"]

    def setup(self, reads: str) -> None:
        skip_without("samples")  # which came with the surveys
        self.equation = fc.Equation({2: 1j}, potential=_POTENTIALS[reads])
        self.time_survey(reads)

    def time_survey(self, reads: str) -> None:
        from fastch._driver.options import Options
        from fastch._driver.problem import pose

        problem = pose(self.equation, sech, (0, 10), Options(tol=1e-6))
        if problem.roughness is not None:  # which needs every survey
            raise AssertionError(f"a smooth problem counts as rough: {problem.roughness.words}")


class Rough:
    params, param_names = [["box", "kink", "barrier"]], ["problem"]
    timeout = 300

    def setup(self, name: str) -> None:
        skip_without("samples")
        self.equation, self.duration = fc.NLS(0), 0.5
        self.u0 = lambda x: np.where(abs(x) < 1, 1.0, 0.0) if name == "box" else np.exp(-abs(x))
        if name == "barrier":
            self.equation = fc.Equation({2: 0.5j}, potential=lambda d, x, t: -1.0 * (0 < x < 0.25))
            self.u0, self.duration = lambda x: np.exp(-((x + 5) ** 2) / 4 + 2j * x), 5
        self.time_solve(name, tol=0.1)

    def time_solve(self, name: str, tol: float = 1e-2) -> None:
        fc.solve(self.equation, self.u0, (0, self.duration), tol=tol, t_eval=[self.duration])

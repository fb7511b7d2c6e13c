"""Coupled fields: a stage against that of one field, and a Fourier peer."""

from functools import partial
from typing import Any

import numpy as np

import fastch as fc

from .support import fourier
from .support.fields import FIELDS
from .support.measures import best_time, require, skip_without

_ROGUE = FIELDS["vector rogue wave, defocusing"]


def _equations(kind: str, count: int) -> tuple[Any, Any]:
    """Manakov's system and NLS, which a multiple of Peregrine's wave in each field solves alike."""
    shares = [count**-0.5] * count
    if kind == "built in":
        return fc.Manakov(shares), fc.NLS()
    alone = fc.Equation({2: 1j}, potential=lambda d, x, t: 2 * (d - 1), background=1)
    potentials = {
        2: lambda d, x, t: (2 * (d[0] + d[1] - 1),) * 2,
        8: lambda d, x, t: (2 * (sum(d) - 1),) * 8,
    }
    return fc.System([{2: 1j}] * count, potential=potentials[count], background=shares), alone


class Fields:
    params = [["built in", "own"], [2, 8], [320, 4096, 65536]]
    param_names = ["equation", "fields", "n"]

    def setup(self, kind: str, count: int, n: int) -> None:
        skip_without("System")

    def track_stage_per_field_over_one_field(self, kind: str, count: int, n: int) -> float:
        basis, steps = fc.Basis(n), max(8, 2**17 // n)
        u = fc.exact.peregrine(basis.x, -1)
        runs = [
            partial(fc.Stepper(equation, basis, 1e-4).advance, values, steps)
            for equation, values in zip(
                _equations(kind, count), (np.array([u * count**-0.5] * count), u), strict=True
            )
        ]
        require(np.abs(runs[0]() * count**0.5 - runs[1]()).max(), 1e-9)
        all_, one = np.min([[best_time(run, 0.05) for run in runs] for _ in range(4)], axis=0)
        return float(all_ / count / one)


class VectorRogueWave:
    """To 1e-6. The box, with tuned settings and tails that are cut smoothly, holds that only
    for |x| <= 10; over the whole line it is wrong by 3e-2.
    """

    params, param_names = [["tol", "fixed", "fourier"]], ["solver"]

    def setup(self, solver: str) -> None:
        skip_without("System")
        require(self.error(solver), 1e-6)

    def time_solve(self, solver: str) -> None:
        self.solve(solver)

    def error(self, solver: str) -> float:
        if solver != "fourier":
            return _ROGUE.error_of(self.solve(solver))
        x, u = self.solve(solver)
        return float(abs(u - _ROGUE.answer(x))[:, abs(x) <= 10].max())

    def solve(self, solver: str) -> Any:
        if solver == "tol":
            return _ROGUE.solve(tol=1e-6)
        if solver == "fixed":
            return _ROGUE.solve(basis=fc.Basis(32, 2), dt=0.03, scheme="adams5")
        box, carriers, (start, stop) = fourier.Box(100, 616), np.array([[0.5], [-0.5]]), _ROGUE.span
        far = np.exp(-1j * carriers**2 * start)
        u = far + (_ROGUE.u0(box.x) - far) * np.exp(-((box.x / 75) ** 12))
        terms = lambda d: 4 - 2 * d.sum(axis=0), lambda k: -1j * (k + carriers) ** 2
        return box.x, fourier.split_step(box, u, stop - start, 53, *terms, "bm_srkn11b")

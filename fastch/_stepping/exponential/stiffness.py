"""How near a step is to the instability of an explicit M.

A method is stable while h times the spectral radius of dM/du stays below its bound. L softens that:
a step passes on only h phi_1(hL) of a change in M, which is little for a wave that L turns or damps
within the step. So the *stiffness* of a step is the spectral radius of h phi_1(hL) dM/du. It is
found by power iteration with differences of M, as RKC codes find the plain radius (Sommeijer,
Shampine and Verwer, J. Comput. Appl. Math. 88 (1998) 315).
"""

import math
from functools import lru_cache

import numpy as np

from ..._math.checks import Complexes
from ..._math.space.field import Field
from ..state import State
from . import programs
from .engine import Engine

ROUNDS = 5  # of two iterations each, since the eigenvalues of a wave equation come in pairs
_NUDGE = 1e-7  # of u: M is linear over such a change, which still stands clear of rounding


@lru_cache(maxsize=8)
def _noise(shape: tuple[int, ...]) -> Complexes:
    """In every mode, and none in the limits. It is the same each time, so that runs repeat."""
    noise: Complexes = np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
    noise[..., 0] = 0
    return noise


def stiffness(engine: Engine, field: Field, t: float, dt: float) -> float:
    """0 where M is not finite next to this u, which is for the run to find out."""
    values = engine.vector_of(field)
    engine.select(dt)
    engine.load(State(values, field.background, field.jump))
    engine.run(programs.first_slope(), t)
    # Each field has its own unit, and one that is zero for the moment shows it by its slope.
    units = np.maximum(np.abs(values), np.abs(dt * engine.own.vectors[1])).max(axis=(1, 2, 3))
    units = _NUDGE * np.where(units, units, units.max() or 1.0)[:, None, None, None]
    change, growth = _noise(values.shape) / math.sqrt(values.size), 1.0
    for _ in range(ROUNDS):
        engine.trial[:] = values + change * (units / growth)
        engine.run(programs.responses(), t)
        change = (engine.trial - values) / units
        growth = math.sqrt(np.square(change.view(float)).sum())
        if not 0 < growth < math.inf:
            return 0.0
    return math.sqrt(growth)

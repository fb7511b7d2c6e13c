"""The conserved integrals of any equation: the mass where it is one, and what a model adds."""

import math

import numpy as np

from ..space.field import Quadrature
from ..space.shapes import entries
from .pde import ALIKE, PDE


def _mass(pde: PDE, k: int, q: Quadrature) -> float | None:
    """That of field k. Between two limits, it is conserved where nothing flows in from afar."""
    symbol = pde.dispersion.symbols[k]
    if not (pde.rotates and symbol.unitary):
        return None
    if pde.limits is None:
        return q.integral(q.excess[k])
    at_rest = symbol.blocks is not None and not any(c for b in symbol.blocks for c in b[1:2])
    if not (at_rest or math.isclose(*map(abs, entries(pde.limits[k])), rel_tol=ALIKE)):
        return None
    left, right = (abs(each) ** 2 for each in entries(q.field.limits[k]))
    return q.beyond_step(np.abs(q.background[k] + q.w[k]) ** 2, left, right)


def invariants(pde: PDE, q: Quadrature) -> dict[str, float]:
    """Each less the background's share. A system has the mass of each field too."""
    masses = {k: mass for k in range(pde.count) if (mass := _mass(pde, k, q)) is not None}
    found = {"mass": sum(masses.values())} if len(masses) == pde.count else {}
    found |= {f"mass_{name}": masses[k] for k, name in enumerate(pde.fields.names) if k in masses}
    others = pde.integrals if pde.limits is None else pde.integrals_between_limits
    if others is None or (pde.rotates and "mass" not in found):
        return found
    return found | others(q)

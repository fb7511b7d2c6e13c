"""The drift of the conserved integrals."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ..._math.equations.invariants import invariants
from ..._math.equations.pde import PDE
from ..._math.space.field import Field, Quadrature
from ..._math.space.shapes import magnitude


def invariants_of(pde: PDE, u: Field, absorbed: float | None) -> dict[str, float]:
    """What a frame reports. `absorbed` is None for a run with no filter."""
    found = invariants(pde, Quadrature(u))
    if absorbed is not None and pde.limits is None:
        found["absorbed_mass"] = absorbed
    return found


class Worst(NamedTuple):
    """The invariant that has changed most, relative to the size of the terms in it."""

    share: float = 0.0
    name: str = ""


@dataclass(frozen=True)
class Drift:
    first: dict[str, float] = field(default_factory=dict)
    largest: dict[str, float] = field(default_factory=dict)  # change of each, at the checks

    def update(
        self, pde: PDE, q: Quadrature, absorbed: float | None, size: float
    ) -> "tuple[Worst, Drift]":
        """Check a field, of a run whose u started at this size."""
        found = invariants(pde, q)
        if absorbed is not None:  # a filter takes the others too, and only |u|^2 is booked
            booked = "mass" in found and not pde.fields.real and pde.limits is None
            found = {"mass": found["mass"] + absorbed} if booked else {}
        first = self.first or found
        found = {name: value for name, value in found.items() if name in first}
        change = {name: abs(value - first[name]) for name, value in found.items()}
        largest = {name: max(value, self.largest.get(name, 0.0)) for name, value in change.items()}

        # A rogue wave's invariants are zero, so they are no measure of their own drift.
        mass, slope = q.inner(q.a, q.a), q.inner(q.ka, q.ka)
        mass += 2 * magnitude(q.background) * math.sqrt(mass * q.axis.scale)
        terms = {
            "mass": mass,
            "momentum": math.sqrt(mass * slope),
            "energy": slope + mass * size**2,
        }
        shares = (
            Worst(value / (terms[name.partition("_")[0]] + abs(first[name]) or 1.0), name)
            for name, value in change.items()
        )
        return max(shares, default=Worst()), Drift(first, largest)

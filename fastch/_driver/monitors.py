"""The monitors, and the one warning that they give.

A run with fixed steps cannot know its error, so `Health` models it from cheap signs: the top
modes, the gap between a step and two half steps, and rounding. On an unstable background each
grows at the rate of the fastest wave. Drift of the invariants is a sign of its own.
"""

import math
from typing import Any

from .._math import series
from .._math.equation import Equation
from .._math.field import Field, Quadrature
from .._stepping.flow import Gap
from .problem import Problem

LIMIT = 4e-3  # of the modelled error, relative to the solution's size
DRIFT_LIMIT = 0.05  # relative to the size of the terms in an invariant
_ROUNDING = 1e-16

_CAUSES = {
    "resolution": (
        "the basis does not resolve u (its top modes hold {tail:.1e} of the norm)",
        "Raise n, fit scale and center to the solution, or give tol and let them be chosen",
    ),
    "step": (
        "dt is too long (the splitting's error has grown, or the step is unstable)",
        "Shorten dt, or give tol in its place",
    ),
    "drift": (
        "the {invariant} has drifted by {drift:.1e}",
        "Shorten dt and raise n, or give tol in their place",
    ),
    "rounding": (
        "modulational instability of the background has grown rounding errors like exp({rate:.3g} t)",
        "No setting helps in double precision; use a shorter span",
    ),
}


def invariants_of(equation: Equation, field: Field, absorbed: float | None) -> dict[str, float]:
    found = equation._invariants(Quadrature(field))
    return found if absorbed is None else found | {"absorbed_mass": absorbed}


class Health:
    """Every attribute is replaced, never changed in place, so a snapshot can share it."""

    _KEPT = ("checked", "errors", "local", "tail", "size", "first", "drift", "warning")

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.checked = problem.start  # the last time at which all was well
        self.errors = {"resolution": 0.0, "step": 0.0, "rounding": 0.0}
        self.local = self.tail = 0.0
        self.size = max(problem.initial.size, abs(problem.equation.background))
        self.first: dict[str, float] = {}
        self.drift: dict[str, float] = {}
        self.warning: dict[str, Any] | None = None
        self._rate = math.nan, 0.0

    def snapshot(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._KEPT}

    def restore(self, kept: dict[str, Any]) -> None:
        for name in self._KEPT:
            setattr(self, name, kept[name])

    def rate(self, background: complex, t: float) -> float:
        """The growth rate of errors. Its arguments are rounded, so that it is seldom computed."""
        height = float(f"{abs(background):.3g}")
        equation = self._problem.equation
        if height != self._rate[0] or not equation._autonomous:
            turned = equation.background / abs(equation.background) * height if height else 0j
            self._rate = height, equation._growth_rate(turned, t)
        return self._rate[1]

    def warn(self, cause: str, why: str, remedy: str) -> None:
        if self.warning is None:
            message = f"The result cannot be trusted after t = {self.checked:.6g}: {why}. {remedy}."
            self.warning = {"since": self.checked, "cause": cause, "message": message}

    def track_drift(self, field: Field, absorbed: float | None) -> tuple[float, str]:
        """Update the drifts, and return the worst one relative to its terms, with its name."""
        q = Quadrature(field)
        found = self._problem.equation._invariants(q)
        if absorbed is not None:  # a filter takes the others too, and only the mass is booked
            kept = "mass" in found and not self._problem.equation._real
            found = {"mass": found["mass"] + absorbed} if kept else {}
        self.first = self.first or found
        change = {name: abs(value - self.first[name]) for name, value in found.items()}
        self.drift = {name: max(value, self.drift.get(name, 0.0)) for name, value in change.items()}
        mass, slope = q.inner(q.a, q.a), q.inner(q.ka, q.ka)
        mass += 2 * abs(field.background) * math.sqrt(mass * q.scale)
        terms = {"mass": mass, "momentum": math.sqrt(mass * slope), "energy": slope + mass * self.size**2}
        shares = [
            (value / (terms[name] + abs(self.first[name]) or 1.0), name) for name, value in change.items()
        ]
        return max(shares, default=(0.0, ""))

    def check(
        self, t: float, field: Field, absorbed: float | None, gap: Gap, steps: int, added: float
    ) -> None:
        """Judge a run with fixed steps, `steps` after the last check.

        `gap` is that of one step here, and `added` an error that is known to have been made.
        """
        problem = self._problem
        drift, invariant = self.track_drift(field, absorbed)
        padding = problem.padding or 0
        self.tail = series.tail(field.a, (field.basis.n - 2 * padding) * 7 // 8)
        if self.warning is not None:
            return
        rate = self.rate(field.background, t)
        growth = math.exp(min(rate * abs(t - self.checked), 50))
        height = field.deviation_size()
        local = height * gap.coherent
        errors = self.errors
        # The signs fall short of the errors, or pass them, by steady factors: see the docs.
        self.errors = {
            "resolution": max(errors["resolution"] * growth**0.9, 3 * height * self.tail, added),
            "step": growth * (errors["step"] + 0.1 * steps * self.local) + 0.1 * steps * local,
            "rounding": growth * (errors["rounding"] + _ROUNDING * height * math.sqrt(steps)),
        }
        self.local = local
        shares = {cause: error / (LIMIT * self.size or 1.0) for cause, error in self.errors.items()}
        shares["step"] = max(shares["step"], height * gap.total / (LIMIT * self.size or 1.0))
        shares["drift"] = drift / DRIFT_LIMIT
        cause = max(shares, key=shares.__getitem__)
        if shares[cause] <= 1:
            self.checked = t
            return
        if shares["rounding"] > 0.01:
            cause = "rounding"
        elif cause == "drift" and max(shares["step"], shares["resolution"]) > 0.1:
            cause = "step" if shares["step"] > shares["resolution"] else "resolution"
        why, remedy = _CAUSES[cause]
        why = why.format(tail=self.tail, invariant=invariant, drift=self.drift.get(invariant), rate=rate)
        if cause == "resolution" and added >= self.errors[cause]:
            why = f"the basis misses u0 by {added:.1e}" if not steps else why
        if cause != "rounding" and rate * abs(t - problem.start) > 4:
            why += f", and the unstable background grows every error like exp({rate:.3g} t)"
        if height > 3 * self.size:
            remedy += "; if u collapses, stop it with max_amplitude"
        self.warn(cause, why, remedy)

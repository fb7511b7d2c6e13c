"""The monitors, and the one warning that they give.

A run with fixed steps cannot know its error, so `Health` models it from cheap signs: the top
modes, the gap between a step and two half steps, and rounding. On an unstable background each
grows at the rate of the fastest wave. Drift of the invariants is a sign of its own.
"""

import math
from typing import Any

from .._math.equation import Equation
from .._math.field import Field, Quadrature
from .._stepping.flow import Gap
from .problem import Problem

_LIMIT = 8e-3  # for a solution of about unit size
DRIFT_LIMIT = 0.05  # relative to the size of the terms in an invariant
_ROUNDING = 1e-15  # per step, allowing for the growth that a peak adds

_CAUSES = {
    "resolution": (
        "the basis does not resolve u (its top modes hold {tail:.1e} of the norm)",
        "Raise n, fit scale and center to u, and shorten dt if that does not help; or give tol",
    ),
    "step": (
        "dt is too long for this scheme and basis",
        "Shorten dt, and raise n if that does not help; or give tol",
    ),
    "rounding": (
        "modulational instability has grown rounding errors like exp({rate:.3g} t)",
        "No setting helps in double precision; use a shorter span",
    ),
}


def invariants_of(equation: Equation, field: Field, absorbed: float | None) -> dict[str, float]:
    found = equation._invariants(Quadrature(field))
    return found if absorbed is None else found | {"absorbed_mass": absorbed}


class Health:
    """Every attribute is replaced, never changed in place, so a snapshot can share it."""

    _KEPT = (
        "checked",
        "cause",
        "modelled",
        "height",
        "errors",
        "local",
        "tail",
        "size",
        "first",
        "drift",
        "warning",
    )

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.checked = problem.start  # the last time at which all was well
        self.errors = {"resolution": 0.0, "step": 0.0, "rounding": 0.0, "measured": 0.0}
        self.cause = "resolution"
        self.modelled = problem.start
        self.local = self.tail = self.height = 0.0
        self.size = max(problem.initial.size, abs(problem.equation.background))
        if problem.initial.size:
            self.errors["rounding"] = 1e-16 * self.size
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
        terms = {
            "mass": mass,
            "momentum": math.sqrt(mass * slope),
            "energy": slope + mass * self.size**2,
        }
        shares = [
            (value / (terms[name] + abs(self.first[name]) or 1.0), name)
            for name, value in change.items()
        ]
        return max(shares, default=(0.0, ""))

    def model(self, t: float, field: Field, gap: Gap, steps: int) -> None:
        """Bring the modelled errors of a run with fixed steps up to date, `steps` later."""
        growth = math.exp(min(self.rate(field.background, t) * abs(t - self.modelled), 50))
        self.height = height = field.deviation_size()
        local, errors = height * gap.coherent, self.errors
        # Most of a step's error cancels against the next one's; a tenth is a generous remainder.
        splitting = growth * (errors["step"] + 0.05 * steps * self.local) + 0.05 * steps * local
        self.errors = {
            # Little of what the top modes lose falls on the unstable wavenumbers.
            "resolution": max(growth * errors["resolution"], 0.01 * height * self.tail),
            "step": max(splitting, height * gap.total),
            "rounding": growth * (errors["rounding"] + _ROUNDING * height * math.sqrt(steps)),
            "measured": growth * errors["measured"],
        }
        self.local, self.modelled = local, t
        errors = self.errors | {"resolution": self.errors["resolution"] + self._truncation}
        if max(errors["step"], errors["resolution"]) > errors["measured"]:
            # Steps that are too long fill the top modes too.
            self.cause = "step" if errors["step"] > 0.1 * errors["resolution"] else "resolution"
        if errors["rounding"] > 0.03 * sum(errors.values()):
            self.cause = "rounding"

    @property
    def _truncation(self) -> float:
        return 3 * self.height * self.tail

    def error(self, generous: bool) -> float:
        """The modelled error: a `generous` bound, or the likely size."""
        discount = 0.0 if generous else 0.97 * self.errors["step"]
        return sum(self.errors.values()) + self._truncation - discount

    @property
    def limit(self) -> float:
        """The error from which a run with fixed steps is not to be trusted."""
        return _LIMIT * (min(self.size, max(1.0, self.size / 5)) or 1.0)

    def measure(self, error: float) -> None:
        """Put a measured error in place of the modelled ones. Rounding keeps its known size."""
        self.errors = self.errors | {"resolution": 0.0, "step": 0.0, "measured": error}

    def blame(self, t: float, evidence: str) -> None:
        """Warn of a run with fixed steps, and name the likeliest cause."""
        cause, rate = self.cause, self._rate[1]
        why, remedy = _CAUSES[cause]
        why = f"{evidence}, because {why.format(tail=self.tail, rate=rate)}"
        if cause != "rounding" and rate * abs(t - self._problem.start) > 4:
            why += f", and the unstable background grows every error like exp({rate:.3g} t)"
        if self.height > 3 * self.size:
            remedy += "; if u collapses, stop it with max_amplitude"
        self.warn(cause, why, remedy)

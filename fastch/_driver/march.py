"""What runs with `dt` and with `tol` share: the record, the saved frames and the warning."""

import cmath
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from .._control import health
from .._kernels.runtime.machine import INACCURATE, NOT_FINITE
from .._math.checks import Complexes
from .._math.errors import SolveError
from .._math.space.field import Field, Quadrature
from .._math.space.shapes import entries, per_field
from .._stepping.integrator import Integrator
from .._stepping.state import State, Tally
from . import messages
from .checkpoint import Checkpoint, Record
from .problem import Problem
from .results.drift import Worst, invariants_of
from .results.peak import first_peak
from .results.solution import Frame


def require_sound(problem: Problem, status: int, t: float, before: Callable[[], Field]) -> None:
    """`before` gives the last u that is known to be finite."""
    if status == NOT_FINITE:
        raise SolveError(
            messages.not_finite(problem, before(), t)
            or f"u stopped being finite near t = {t:.6g}; shorten dt, or give tol in its place"
        )
    if status == INACCURATE:
        raise SolveError(
            f"the Krylov propagator did not converge near t = {t:.6g}; "
            "use a shorter dt, a basis that resolves u, or another propagator"
        )


class March(ABC):
    """A run in progress, from its start or from a checkpoint."""

    record: Record

    def __init__(self, problem: Problem) -> None:
        self.problem, self.setup_seconds = problem, 0.0
        self._last_limits: list[complex] = []
        self._growth_rates: dict[tuple[complex, ...], float] = {}  # at each side of those

    @property
    @abstractmethod
    def integrator(self) -> Integrator:
        """That of the main run."""

    @property
    @abstractmethod
    def state(self) -> State:
        """That of the main run."""

    @property
    def work(self) -> float:
        """About the seconds that its steps have taken, by a model."""
        return self.record.steps * self.integrator.step_seconds

    @abstractmethod
    def advance(self) -> list[Frame]:
        """Do a bounded amount of work, and return the frames that it reached."""

    @abstractmethod
    def checkpoint(self) -> Checkpoint: ...

    @property
    def finished(self) -> bool:
        problem, record = self.problem, self.record
        at_stop = (record.t - problem.stop) * problem.direction >= 0
        return record.arrived or (at_stop and record.saved == len(problem.times))

    def stats(self) -> dict[str, Any]:
        record = self.record
        return {
            "t": record.t,
            "steps": record.steps,
            **self.integrator.facts(),
            "function": self.problem.pde.user.route if self.problem.pde.user else "compiled",
            "setup_time": self.setup_seconds,
            "run_time": record.run_seconds,
            "peak": record.peak,
            "peak_time": record.peak_time,
            "reached_max_amplitude": record.arrived,
            "tail": record.tail,
            "drift": dict(record.drift.largest),
            "warning": record.warning,
            **self.problem.inherited.stats(self.state.tally.absorbed),
        }

    def _new_record(self, field: Field) -> Record:
        problem, start = self.problem, self.problem.start
        self.record = Record(start, start, peak=first_peak(field), peak_time=start)
        self._judge_period(field)
        if doubt := problem.inherited.doubt:
            self._warn("initial", *messages.doubtful_start(doubt))
        loss = problem.inherited.loss
        if loss and loss.height > (problem.tolerance or health.limit(problem.size)):
            self._warn("initial", *messages.lost_outside(problem, loss))
        return self.record

    def _starts_too_high(self) -> bool:
        """Whether u0 has reached max_amplitude already."""
        ceiling, record = self.problem.options.max_amplitude, self.record
        if ceiling is None or record.steps or record.saved:
            return False
        return self.integrator.sample(self.state, record.t).field.height() >= ceiling

    def _save(self, t: float, field: Field, tally: Tally) -> Frame:
        self._note_peak(tally)
        self.record.saved += 1
        invariants = partial(invariants_of, self.problem.pde, field, self._absorbed(tally))
        return Frame(t, field, invariants)

    def _absorbed(self, tally: Tally) -> float | None:
        options = self.problem.options
        return None if options.padding is None and options.window is None else tally.absorbed

    def _note_peak(self, tally: Tally) -> None:
        if tally.peak > self.record.peak:
            self.record.peak, self.record.peak_time = tally.peak, tally.peak_time

    def _track_drift(self, q: Quadrature, tally: Tally) -> Worst:
        problem, record = self.problem, self.record
        worst, record.drift = record.drift.update(
            problem.pde, q, self._absorbed(tally), problem.size
        )
        return worst

    def _warn(self, cause: str, why: str, remedy: str) -> None:
        """Note the run's one warning, which the loop then gives."""
        since = self.record.trusted_until
        if self.record.warning is None:
            message = f"The result cannot be trusted after t = {since:.6g}: {why}. {remedy}."
            self.record.warning = {"since": since, "cause": cause, "message": message}

    def _judge_period(self, field: Field) -> None:
        """Warn if u0 or the equation is not smooth in a box or with a y, once u is this field."""
        problem, tol = self.problem, self.problem.tolerance
        if not (problem.is_on_the_line or self.record.warning):
            rough = problem.roughness or problem.obstacles.unfitting(field.at, tol)
            rough = rough or problem.across.unfitting(field, tol or health.limit(problem.size))
            if rough:
                self._warn("roughness", rough.words, rough.remedy)

    def _rate(self, limits: Complexes, t: float) -> float:
        """The fastest growth rate on either limit. They are rounded, to compute that seldom."""
        pde, exact = self.problem.pde, entries(limits)
        if pde.period:
            return self.problem.rate_in_box
        if pde.autonomous and exact == self._last_limits:
            return max(self._growth_rates.values())

        def rounded(u: complex) -> complex:
            phase = 0.0 if pde.takes_density else round(cmath.phase(u), 2)
            return cmath.rect(float(f"{abs(u):.3g}"), phase)

        known, self._last_limits = self._growth_rates if pde.autonomous else {}, exact
        self._growth_rates = {
            u: known[u] if u in known else pde.growth_rate(per_field(u), t, self.problem.size)
            for u in {tuple(map(rounded, exact[side::2])) for side in (0, 1)}
        }
        return max(self._growth_rates.values())

"""The checks on a run with fixed steps. `_control/health.py` says what they make of their signs."""

import math
from contextlib import suppress

import numpy as np

from ..._control import health
from ..._control.health import Health, Signs
from ..._math.errors import FunctionFailure
from ..._math.space import amplitudes
from ..._math.space.axis import rows_of
from ..._math.space.field import Field, Quadrature
from ..._math.space.shapes import magnitude, nonzero
from ..._stepping.integrator import Sample
from ..._stepping.state import State, Tally
from .. import measure, messages
from ..checkpoint import Monitors, Position
from ..companion import Companion
from ..events import afresh, follow, place
from ..march import March
from ..problem import Course, Problem
from ..results.drift import Worst

_LEAST_TOOTH = 1e-3 * health.LIMIT  # of u: a lower harmonic raises no doubt


class MonitoredMarch(March):
    monitors: Monitors

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.options.dt is not None
        self.dt = math.copysign(problem.options.dt, problem.direction)
        self._total = max(1, place(problem.stop, problem.start, self.dt)[0])
        self._companion: Companion | None = None  # built at the first doubt
        self._companion_at: Position | None = None

    @property
    def _limit(self) -> float:
        return health.limit(self.problem.size, self.record.peak)

    @property
    def _check_interval(self) -> int:
        rate = 0.0 if self.record.warning else self._rate(self.state.limits, self.record.t)
        step_seconds = self.integrator.step_seconds
        return health.steps_between_checks(step_seconds, self._total, rate * self.dt)

    def _check_start(self, sample: Sample) -> None:
        problem, initial, field = self.problem, self.problem.initial, sample.field
        height = magnitude(field.background) + field.deviation_size()
        if nonzero(field.jump):
            height = field.height()
        self.monitors = Monitors(
            Health.at_start(initial.size and problem.size), 0, problem.start, height
        )
        if initial.uncertainty > self._limit and initial.is_earlier:
            why = messages.earlier_run(initial.uncertainty)
            self._warn("initial", why, "Make that run with a smaller tol")
        elif initial.uncertainty > self._limit:
            self._warn("initial", *messages.coarse_samples(self.problem))
        elif (misfit := initial.misfit(field)) > self._limit:
            self._warn("resolution", *messages.unresolved_start(problem, misfit))
        elif problem.across.rows > rows_of(field.axis):
            self._warn("resolution", messages.MISSED_FEATURE, "Raise n in basis_y, or give tol")
        self._check(sample)

    def _check(self, sample: Sample, unseen: float = 0.0) -> None:
        """Read the signs; in doubt, measure the error; and warn if it has passed the limit."""
        record, field = self.record, sample.field
        q = Quadrature(field)
        drift = self._track_drift(q, sample.state.tally)
        record.tail, bounds = self._tail(field), self.monitors.health
        if not record.warning:
            size = float(np.abs(q.w).max())
            try:
                local = self._local_error(sample, size, record.steps - self.monitors.checked_step)
            except FunctionFailure:  # in a trial step; it is for the run's own steps to meet it
                local = measure.LocalError()
            bounds = bounds.update(self._signs(field, size, local)).after_event(unseen)
            bounds = self._conclude(field, bounds, drift, size)
            self._check_obstacles(field)
        self.monitors = Monitors(bounds, record.steps, record.t, self.monitors.checked_height)

    def _glance(self, sample: Sample, unseen: float = 0.0) -> None:
        """Like `_check`, but it refines nothing, so that saved times change no bit."""
        record, field = self.record, sample.field
        if record.warning:
            return
        record.tail, size = self._tail(field), field.deviation_size()
        last = self.monitors.health
        local, own = measure.LocalError(last.smooth, last.smooth), self.integrator
        every = math.ceil(len(self.problem.times) / health.FRAME_TRIALS)
        due = record.t != self.monitors.checked_time and record.saved % every == 0
        if due and last.needs_trial(self._limit, own.step_seconds, self._total, True):
            with suppress(FunctionFailure):
                local = measure.local_error(self.problem, own, sample, record.t, self.dt)
        bounds = last.update(self._signs(field, size, local))
        self._conclude(field, bounds.after_event(unseen), Worst(), size)

    def _tail(self, field: Field) -> float:
        usable = field.axis.n - 2 * (self.problem.options.padding or 0)
        tails = [field.tail(int(health.LOWER_MODES * usable))]
        periodic = [amplitudes.resize(field.a, usable)] if field.axis.period else []
        if across := field.axis.across:
            periodic.append(field.spectrum_across)
            tails.append(amplitudes.tail(periodic[-1], int(health.LOWER_MODES * across.n)))
        return max(tails + [self.problem.harmonic(each, _LEAST_TOOTH).share for each in periodic])

    def _signs(self, field: Field, size: float, local: measure.LocalError) -> Signs:
        """Since the last check."""
        pde, record, last = self.problem.pde, self.record, self.monitors
        elapsed = abs(record.t - last.checked_time)
        exposure = self._rate(field.limits, record.t) * elapsed
        # On a zero background, errors grow where u is: at worst as on a background of its height.
        # Where the mass is conserved, they only make its phase drift, unless in a box or a plane.
        turns = measure.turns_left(pde, field, elapsed)
        feared = 0.0
        on_background = all(map(nonzero, field.limits))
        conserved = on_background or (pde.rotates and pde.dispersion.unitary)
        if not (conserved and self.problem.is_on_the_line):
            feared = pde.growth_rate(size, record.t) * elapsed
        steps = record.steps - last.checked_step
        return Signs(
            steps, exposure, size, size * record.tail, local.total, local.smooth, turns, feared
        )

    def _conclude(self, field: Field, bounds: Health, drift: Worst, size: float) -> Health:
        """Warn if the run is wrong. Returns the bounds after any measurement."""
        problem, record = self.problem, self.record
        evidence, bounds = self._judge(field, bounds, drift)
        if evidence is None:
            record.trusted_until = record.t
        else:
            rate, cause = self._rate(field.limits, record.t), bounds.cause
            self._warn(cause, *messages.wrong_run(problem, record, evidence, cause, rate, size))
        return bounds

    def _judge(self, field: Field, bounds: Health, drift: Worst) -> tuple[str | None, Health]:
        """The evidence that the run is wrong, if there is any; and the bounds after measuring."""
        record, limit = self.record, self._limit
        if (
            not (record.steps or self.problem.initial.is_known)
            and bounds.truncation > health.UNDERSAMPLED * limit
        ):
            return "the values of u0 do not fix it between the nodes", bounds
        if bounds.events > limit:
            return f"shorter steps differ by {bounds.events:.1e} at t = {record.t:.6g}", bounds
        if not bounds.in_doubt(limit, drift.share):
            return None, bounds
        error = self._measure(field)
        if error is None:
            wrong = bounds.likely_wrong(limit, drift.share)
            return messages.sign_of_error(drift, record.drift, limit) if wrong else None, bounds
        if error + bounds.events > limit:
            return f"a finer run differs by {error:.1e} at t = {record.t:.6g}", bounds
        return None, bounds.with_measurement(error)

    def _local_error(self, sample: Sample, size: float, steps: int) -> measure.LocalError:
        """Keep the propagator accurate, and measure a step's error if that is worth its cost."""
        integrator, record = self.integrator, self.record
        t = record.t if record.steps else record.t + self.dt  # the trial step ends at this time
        missed = size * integrator.refine_propagator(sample, t, self.dt, self._total, record.tail)
        local = measure.LocalError()
        last_of_several = self.finished and steps < record.steps
        if "energy" not in record.drift.first or self.monitors.health.needs_trial(
            self._limit, integrator.step_seconds, self._total, last_of_several
        ):
            local = measure.local_error(self.problem, integrator, sample, t, self.dt)
        return local._replace(total=max(local.total, missed))

    def _measure(self, field: Field) -> float | None:
        """The error, by the companion; None if the run is too long to afford one."""
        problem, t = self.problem, self.record.t
        work = self.record.steps * self.integrator.method.scheme.stages * field.a[0].size
        if work > health.COMPANION_WORK:
            return None
        level = self.integrator.method.level
        if self._companion is None or self._companion.integrator.method.level < level:
            self._companion = Companion(problem, self.integrator, Course())
        integrator = self._companion.integrator
        if self._companion_at is None:
            first = integrator.start(problem.initial.on(integrator.axis), Tally())
            self._companion_at = Position(problem.start, integrator.axis, first)
        since, state = self._companion_at.t, self._companion.state_at(self._companion_at)
        step = self._companion.step_ratio * self.dt
        try:
            state = follow(integrator, problem.timeline, state, (since, t), step)
        except FunctionFailure:  # its nodes reach further than those of the run
            return None
        self._companion_at = Position(t, integrator.axis, state)
        return self._companion.error_of(field, integrator.sample(state, t).field)

    def _measure_events(self, before: State, t: float, end: float, result: Sample) -> float:
        """The error that breaks and short events cause between two times, by shorter steps."""
        integrator, timeline = self.integrator, self.problem.timeline
        bound = timeline.misses(t, end, abs(self.dt))
        if self.record.warning or not (bound or timeline.next_break(t, end) is not None):
            return 0.0
        period, step = integrator.period, (bound or abs(self.dt)) / health.EVENT_REFINEMENT
        integrator.period = timeline.period(t)
        state = afresh(integrator, integrator.sample(before, t))
        state = follow(integrator, timeline, state, (t, end), step, health.EVENT_REFINEMENT)
        finer = integrator.sample(state, end).field
        integrator.period = period
        return measure.distance(result.field, finer)

    def _check_obstacles(self, field: Field) -> None:
        """Before the steps up to the next check, since a companion could not measure this error."""
        problem, obstacles = self.problem, self.problem.obstacles
        self._judge_period(field)
        if obstacles:
            ahead = min(abs(problem.stop - self.record.t), self._check_interval * abs(self.dt))
            unseen = obstacles.error(field.axis, obstacles.exposure(field, ahead))
            if unseen > self._limit:
                why = f"the error may reach {unseen:.0e}, because {messages.MISSED_FEATURE}"
                self._warn("resolution", why, "Raise n and put center on that, or give tol")

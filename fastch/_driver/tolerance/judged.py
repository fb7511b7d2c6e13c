"""Runs with `tol`: an adaptive march, with a companion and a verdict on their distance."""

import math
from dataclasses import replace

from ..._control import error, restart
from ..._control.error import ErrorControl, amplification
from ..._control.step import MAIN_STEPS
from ..._math.equations.motion import Motion
from ..._math.space.field import Field
from ..._math.space.shapes import magnitude
from .. import measure, messages
from ..problem import Course
from ..results.solution import Frame
from . import regrid
from .adaptive import AdaptiveMarch, Check
from .pair import Pair
from .run import Interval
from .targets import Targets, tail_growth


class JudgedMarch(AdaptiveMarch):
    kind_of_run = Pair
    run: Pair
    error: ErrorControl

    def _targets(self, t: float, size: float, field: Field | None, estimate: float) -> Targets:
        """The local errors have to add up to less than tol, and may grow before the end."""
        problem = self.problem
        rate = self._rate(problem.initial.limits if field is None else field.limits, t)
        targets, left = Targets.towards(problem, t, size, rate, self.error), problem.stop - t
        targets = targets._replace(smooth_only=self._is_rough)
        if field is None:
            return targets
        growth = amplification(rate * left, error.STEP_GROWTH)
        if self._pulsates:  # the estimate is highest at a summit, which every other check meets
            estimate = max(estimate, self.error.estimate)
        if self.step.is_long:
            thrift = self.error.thrift(estimate, problem.progress(t))
            targets = targets._replace(tolerance=error.attainable(thrift * targets.tolerance, size))
        slack = self.error.slack(estimate, problem.progress(t), growth)
        slack = min(slack, error.LOOSEST * size / targets.tolerance)
        return targets._replace(turns=measure.turns_left(problem.pde, field, left), slack=slack)

    def _took_up(self, field: Field) -> None:
        misfit, apart = self.problem.initial.unknown_part(field), self.run.error_at(self.record.t)
        self.error = replace(self.error, misfit=misfit, estimate=apart)

    def _missed_features(self, unseen: float) -> None:
        self.error = replace(self.error, unseen=max(self.error.unseen, unseen))

    def _affordable_step(self, interval: Interval, excess: float) -> float:
        """Faint, short waves may err alike in every step, which no probe tells from noise."""
        if self._pulsates:
            return math.inf
        before, progress = map(self.problem.progress, (self.record.t, interval.end))
        room = self.error.room(interval.error, progress, progress - before, excess)
        return float(abs(interval.dt) * room ** (1 / self.integrator.order))

    def _checked_too_late(self, interval: Interval, targets: Targets) -> bool:
        if interval.cycles == 1 or self._pulsates:
            return False
        t = self.record.t
        exposure = self._rate(interval.main.field.limits, t) * (interval.end - t)
        return self.error.jumped(interval.error, targets.slack * targets.tolerance, exposure)

    def _frames(self, interval: Interval, check: Check) -> list[Frame] | None:
        """The interval's frames; None if the run has started again."""
        record, field = self.record, interval.main.field
        steps = interval.cycles * MAIN_STEPS
        length = steps * interval.dt
        rate = self._rate(field.limits, record.t - length / 2)
        steady = self.run.course.motion != Motion() and self.state.tally.period == math.inf
        turns = measure.turns_left(self.problem.pde, field, length) if steady else 0.0
        self.error = self.error.rounded(steps, check.targets.size, rate * abs(length), turns)

        frames = []
        for t, saved_field, tally, estimate, _ in interval.saved:
            if interval.arrived and t == interval.end:  # judged by when it comes
                self.error = self.error.rejoined(estimate, self._speed(interval))
                estimate = self.error.lag
            else:
                estimate += self.error.set_aside
            if not self._judge(t, estimate, True, check, rate):
                return None
            frames.append(self._save(t, saved_field, tally))

        estimate = 0.0 if interval.arrived else interval.error
        if self.error.should_rejoin(estimate, check.targets.size, self.problem.size):
            self.error = self.error.rejoined(estimate, self._speed(interval), check.targets.size)
            estimate = 0.0
            self.run.rejoin(interval)
        return frames if self._judge(record.t, estimate, False, check, rate) else None

    def _speed(self, interval: Interval) -> float:
        """How fast u changes at the end of an interval, in its first size over the span."""
        later = self.integrator.sample(interval.main.state, interval.end, interval.dt).field
        change = measure.distance(later, interval.main.field, self.problem.options.window)
        return change / abs(interval.dt) * self.problem.span / (self.problem.size or change or 1.0)

    def _judge(self, t: float, estimate: float, saved: bool, check: Check, rate: float) -> bool:
        """Hold the companion's estimate at one time against tol. False: the run starts again.

        `rate` is the fastest growth on the limits, in the interval that holds this time.
        """
        problem, record, progress = self.problem, self.record, self.problem.progress(t)
        since = rate * abs(record.t - t)
        exposure = max(0.0, self.error.exposure - since)
        # The runs share the errors of u0, so their distance cannot show those.
        uncertainty = problem.initial.uncertainty * amplification(exposure, error.TAIL_GROWTH)
        misfit = self.error.misfit * amplification(exposure, tail_growth(problem))
        rounding = self.error.rounding / amplification(since, share=1.0)
        rounding *= error.magnification(check.targets.size, magnitude(self.state.limits))
        rounding = max(rounding + self.error.detuned, error.FLOOR * check.targets.size)
        estimate += uncertainty + misfit + rounding + self.error.unseen
        if self._is_rough:  # it has warned, and no new attempt would help
            self.error = replace(self.error, given_up=True)
        missed, self.error = self.error.record(estimate, progress, saved)
        if not missed:
            if not record.warning and max(estimate, self.error.set_aside) <= self.error.tol:
                record.trusted_until = t
            return True

        growth = amplification(rate * (problem.stop - t), error.STEP_GROWTH)
        evidence = restart.Evidence(
            progress,
            self.method.work,
            self.integrator.order,
            error.FLOOR * problem.first_deviation * growth / self.error.tol / self.error.strictness,
            uncertainty,
            self._unresolved(check, misfit),
            rounding,
        )
        cause, control = restart.after_miss(self.error, evidence)
        tightening, self.error = control.strictness / self.error.strictness, control
        if cause is None:
            # A shorter step mends neither what a window reflects nor what a steady wave lacks.
            held = self.stability.holds_back(self.step.size)
            widens = problem.options.window is not None or (held and self.run.course != Course())
            self._begin(widens * regrid.widened(self.integrator.axis, tightening))
            self.record.run_seconds = record.run_seconds
            return False
        self._warn(cause, *messages.missed_tol(problem, control, cause, rate, t))
        return True

    def _unresolved(self, check: Check, misfit: float) -> float:
        """The share of u that is lost for want of modes. That of u0 has grown to `misfit`."""
        size, tol, shares = self.problem.first_deviation, self.error.tol, [0.0]
        if not self._may_grow and check.tail_excess > 1:
            shares.append(self.record.tail)
        if check.excess_across > 1 and not self._may_grow_across:
            shares.append(self.record.tail)
        if not (self._may_grow and self._may_grow_across) and 2 * misfit > tol:
            shares.append(self.error.misfit / size)
        if 2 * self.error.unseen > tol:
            shares.append(self.error.unseen / size)
        return max(shares)

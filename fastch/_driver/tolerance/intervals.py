"""What all adaptive marches share: intervals of equal steps, and the control of those."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

from ..._control import error, step
from ..._control.error import ErrorControl
from ..._control.following import FollowingControl
from ..._control.method import MethodControl
from ..._control.refinement import Refinement
from ..._control.resolution import ResolutionControl
from ..._control.stability import StabilityControl
from ..._control.step import MAIN_STEPS, StepControl
from ..._kernels.runtime.machine import AMPLITUDE, NOT_FINITE
from ..._math.errors import FunctionFailure, SolveError
from ..._math.schemes import BY_NAME, Scheme
from ..._math.space.axis import Axis, rows_of
from ..._math.space.field import Field, Quadrature
from ..._stepping import integrators
from ..._stepping.integrator import Integrator, Method
from ..._stepping.state import State, Tally
from .. import measure, messages
from ..checkpoint import Checkpoint, Controllers
from ..march import March
from ..problem import SHORTEST_STEP, Course, Problem
from ..results.solution import Frame
from . import wave
from .run import Interval, Limits, Plan, Run, Stopped
from .targets import Targets

# The frames of an interval wait in memory for its check: at most so many, and so many modes.
_MOST_WAITING, _MOST_FRAME_MODES = 256, 2**21
_FIRST_PROBES = 2  # at most: a wave on a fast carrier allows far longer steps than the guess


class IntervalMarch(March):
    kind_of_run = Run
    run: Run
    error: ErrorControl | None  # with tol

    def __init__(self, problem: Problem, checkpoint: Checkpoint | None = None) -> None:
        super().__init__(problem)
        self._failure: FunctionFailure | None = None  # raised once the frames before it are saved
        self.resolution, self.method = ResolutionControl(), MethodControl()
        self.refinement, self.following = Refinement(), FollowingControl()
        if checkpoint is None:
            self.error = None if problem.options.tol is None else ErrorControl(problem.options.tol)
            self._begin()
            return
        control = checkpoint.control
        assert isinstance(control, Controllers)
        self.record = replace(checkpoint.record)
        self.step, self.resolution, self.method = control.step, control.resolution, control.method
        self.error, self.refinement = control.error, control.refinement
        self.stability, self.following = control.stability, control.following
        course = Course(control.motion, self.refinement.active)
        method = Method(problem.scheme or BY_NAME[checkpoint.scheme], checkpoint.level)
        self.run = self.kind_of_run(problem, method, checkpoint.main.axis, self.record.t, course)
        self.run.resume(list(filter(None, (checkpoint.main, checkpoint.companion))))

    @abstractmethod
    def _begin(self) -> None:
        """Take up u0, at the start or for another attempt: set the run, record and controllers."""

    def _first_run(self, method: Method, field: Field, relative: float) -> Run:
        """In the coordinates of u0, if that is steady in them for this relative tolerance."""
        problem, course = self.problem, Course()
        main = Run(problem, method, field.axis, problem.start, course).main
        lasts = self._rate(field.limits, problem.start) * problem.span < 1  # or errors outgrow it
        splits = isinstance(method.scheme, Scheme)
        if lasts and not splits and (motion := wave.steady(problem, main, field, relative)):
            method = method if problem.scheme else integrators.for_steady_wave()
            return self.kind_of_run(problem, method, field.axis, problem.start, Course(motion))
        return self.kind_of_run(problem, method, field.axis, problem.start, course, main)

    def _set_out(self, field: Field, targets: Targets, steady: bool = False) -> float:
        """Open the record. The step is a guess from how fast u0 changes, corrected by a probe.

        A wave that may be `steady` tries the longest stable step first.
        Returns the excess that is then expected.
        """
        problem, own = self.problem, self.integrator
        # Most of a spectrum lies within twice its root mean square.
        k, ky = 2 * field.wavenumber(), 2 * field.wavenumber_across()
        frequency = problem.pde.frequency(k, ky) + self._rate(field.limits, targets.t)
        tolerance = targets.tolerance / targets.size
        self.record = replace(
            self._new_record(field), attempt=self.error.restarts if self.error else 0
        )
        self.step = StepControl(step.guess(problem.span, tolerance, frequency, own.order))
        self.stability = StabilityControl()
        self._track_drift(Quadrature(field), Tally())
        return 0.0 if steady and self._leaps(field, targets) else self._probe_step(targets)

    def _leaps(self, field: Field, targets: Targets) -> bool:
        """To the longest stable step, if that leaves u as it is.

        A probe would not do: it cannot see a faint, short wave that all its steps damp away.
        """
        self._measure_stability(field)
        leap = StepControl(step.first_bound(self.problem.span)).below(self.stability.longest)
        later = self.integrator.glimpse(self.state, targets.t, leap.size * self.problem.direction)
        if stays := measure.distance(later, field) < step.UNMOVED * targets.tolerance:
            self.step = leap.watched(self.integrator.step_seconds)
        return stays

    def _probe_step(self, targets: Targets) -> float:
        """Where the method has no past, the step may leap. Returns the excess that is expected."""
        problem, own = self.problem, self.integrator
        sample = own.sample(self.state, targets.t)
        for _ in range(_FIRST_PROBES):
            guess, excess = self.step.size, targets.probe(own, sample, self.step)
            self.step = self.step.probed(excess, own.order, problem.span, own.step_seconds)
            excess *= (self.step.size / guess) ** (own.order + 1)
            if self.step.size <= guess or not step.is_far_below(excess, own.order):
                break
        return excess

    def _without_stepping(self) -> list[Frame] | None:
        """The frame that is due before any further step, if one is."""
        if self._starts_too_high():
            self.record.arrived = True
            return [self._save_now()]
        if self._failure is not None:
            pending = self._pending(before=self._failure.t)
            if not pending:
                raise self._failure
            if pending[0] == self.record.t:
                return [self._save_now()]
        return None

    def _integrate(self) -> Interval | None:
        """None if the interval has to be planned anew."""
        problem, t, saved = self.problem, self.record.t, self.record.saved
        axis = self.integrator.axis
        most = min(_MOST_WAITING, max(2, _MOST_FRAME_MODES // (axis.n * rows_of(axis))))
        pending = problem.times[saved : saved + most].tolist()
        goal = pending[-1] if saved + most < len(problem.times) else problem.stop
        cost = self.integrator.step_seconds
        if (following := self.run.timeline.next_break(t, goal)) is not None:
            goal = following
        dt, cycles = self._bounded_step(t).plan(goal - t, cost)
        if self._pulsates:
            tally, cycle = self.state.tally, MAIN_STEPS * abs(dt)
            aim = step.opposite(abs(t - tally.summit_time), cycles * cycle, tally.period)
            cycles = max(1, round(min(aim, abs(goal - t)) / cycle))
        end = t + cycles * MAIN_STEPS * dt
        if abs(goal - end) < abs(dt):
            end = goal
        times = [each for each in pending if (end - each) * dt >= 0 or end == problem.stop]

        limits = (
            self._limits(dt) if 1 < cycles <= step.TO_THE_END * step.watched_cycles(cost) else None
        )
        try:
            result = self.run.integrate(Plan(t, dt, cycles, end, times, limits=limits))
        except FunctionFailure as failure:
            if not self._blew_up(failure):
                self._fail_later(failure)
                return None
            result = Stopped(NOT_FINITE, 0)
        if not isinstance(result, Stopped):
            return result
        if result.status == AMPLITUDE:  # stop short of it, and then come up to it in one cycle
            self.step = replace(self.step, cycles=max(1, (result.steps - 1) // MAIN_STEPS))
        else:
            unstable = self._was_unstable(dt)
            self._adapt_step(dt, cycles, math.inf)
            if not unstable:
                self._steady()
        return None

    def _limits(self, dt: float) -> Limits | None:
        """For the compiled loop to watch, in an interval with this step."""
        return None

    def _bounded_step(self, t: float) -> StepControl:
        """The controller's step and interval, cut so that they pass over no event."""
        timeline = self.run.timeline
        size = min(self.step.size, self._longest_step, timeline.longest_step(t, MAIN_STEPS))
        return self.step.within(size, timeline.reach(t, size))

    @property
    def _longest_step(self) -> float:
        return min(self.problem.options.max_step or math.inf, self.stability.longest)

    @property
    def _pulsates(self) -> bool:
        """Whether u is a breather whose period is too little work for checks to follow it."""
        tally, cost = self.state.tally, self.integrator.step_seconds
        lasting = abs(self.record.t - tally.summit_time) < 2 * tally.period < math.inf
        return lasting and self.step.outpaced_by(tally.period, cost)

    def _measure_stability(self, field: Field | None = None) -> None:
        """Where the run stands, which is at this field if it is known."""
        own, t, ratio = self.integrator, self.record.t, self.run.step_ratio
        dt = ratio * self.stability.trial_step(self.step.size) * self.problem.direction
        longest = self.problem.stable_step(own, field or own.sample(self.state, t).field, t, dt)
        if self.error and not self.error.exposure:  # a miss may have come of a weak instability
            longest *= self.error.strictness ** (1 / error.TRUSTED_ORDER)
        self.stability = self.stability.measured(longest / ratio, self._pulsates)

    def _was_unstable(self, dt: float) -> bool:
        """Whether that explains what went wrong in an interval. The next one is then stable."""
        self._measure_stability()
        return abs(dt) > self.stability.longest

    def _pending(self, before: float) -> list[float]:
        times = self.problem.times[self.record.saved :]
        return times[(before - times) * self.problem.direction > 0].tolist()

    def _outside(self, field: Field, t: float) -> Field:
        """In the user's coordinates."""
        return self.run.course.motion.outside(field, t)

    def _save(self, t: float, field: Field, tally: Tally) -> Frame:
        return super()._save(t, self._outside(field, t), tally)

    def _save_now(self) -> Frame:
        sample = self.integrator.sample(self.state, self.record.t)
        return self._save(self.record.t, sample.field, self.state.tally)

    def _blew_up(self, failure: FunctionFailure) -> bool:
        """Whether the function has raised for a u that only too long a step could give."""
        plausible = max(self.record.peak, self.problem.size, self.problem.least_deviation)
        return isinstance(failure.error, Exception) and failure.height > error.BLOWN_UP * plausible

    def _fail_later(self, failure: FunctionFailure) -> None:
        """Aim for the last saved time before the function raised, if that is a new aim."""
        pending = self._pending(before=failure.t)
        if self._failure is not None and pending == self._pending(before=self._failure.t):
            raise failure
        self._failure = failure
        if pending:
            self.run.add_break(pending[-1], self.record.t)

    def _move_on(self, interval: Interval) -> None:
        """Put the run and the record at the end of an accepted interval."""
        record = self.record
        self.run.accept(interval)
        steps = math.ceil((interval.end - record.t) / interval.dt)
        record.steps += min(interval.cycles * MAIN_STEPS, steps)
        record.shed = math.hypot(record.shed, step.SHED * interval.local.total * math.sqrt(steps))
        record.t, record.arrived = interval.end, interval.arrived
        if interval.arrived:  # between two steps, which alone note their height
            record.peak, record.peak_time = self.problem.options.max_amplitude or 0.0, record.t
        self._note_peak(self.state.tally)
        self.stability = self.stability.passed(steps)

    def _close(self, interval: Interval) -> None:
        """Once its frames are saved."""
        if interval.saved:
            field = self._outside(interval.main.field, interval.end)
            self._track_drift(Quadrature(field), self.state.tally)
        if interval.at_break:
            self.run.pass_break(interval.end)
            self.step = self.step.after_break()
        if self.stability.due or (interval.at_break and self.stability.longest < math.inf):
            self._measure_stability(interval.main.field)

    def _judge_step(self, interval: Interval, excess: float, slack: float = 1.0) -> bool:
        """Whether the steps of an interval were short enough. The next ones are set."""
        before, low = self.step, interval.main.state.tally.is_low
        most = self._affordable_step(interval, excess)
        accurate = self._adapt_step(interval.dt, interval.cycles, excess, slack, low, most)
        if interval.at_break and excess < 1 and step.MAX_FACTOR * abs(interval.dt) < before.size:
            self.step = before  # the step was short only to fit in
        return accurate

    def _affordable_step(self, interval: Interval, excess: float) -> float:
        """The longest that the global error allows after an interval with this local one."""
        return math.inf

    def _steady(self) -> None:
        """After an instability, change the method; unless only the first step was too long."""
        own = self.integrator
        if own.easily_unstable and self.problem.scheme is None and self.record.steps:
            self.method = replace(self.method, unstable_from=own.order)
            self._change(integrators.steadier(own), own.axis)

    def _adapt_step(
        self,
        dt: float,
        cycles: int,
        excess: float,
        slack: float = 1.0,
        low: bool = False,
        most: float = math.inf,
    ) -> bool:
        problem, record, own = self.problem, self.record, self.integrator
        accepted, self.step = self.step.adapt(
            dt,
            cycles,
            excess,
            slack,
            own.order,
            own.step_seconds,
            min(most, self._longest_step),
            self._pulsates,
            low,
        )
        least = SHORTEST_STEP * max(abs(record.t), problem.span)
        if problem.options.max_amplitude is None and record.peak > error.COLLAPSING * problem.size:
            least = max(least, step.COLLAPSED * self.step.longest)
        if self.step.size < min(least, abs(dt)):
            field = self._outside(own.sample(self.state, record.t).field, record.t)
            rate = self._rate(field.limits, record.t)
            raise SolveError(messages.step_has_shrunk(problem, record, self.step.size, field, rate))
        return accepted

    def _change(self, method: Method, axis: Axis, course: Course | None = None) -> None:
        own, course = self.integrator, course or self.run.course
        if (method, axis, course) == (own.method, own.axis, self.run.course):
            return
        self.record.regrids += axis != own.axis
        self.run.change(method, axis, self.record.t, course)
        if method != own.method:
            self.stability = StabilityControl()
        if method != own.method or self.stability.is_near(self.step.size):
            self._measure_stability()

    @property
    def integrator(self) -> Integrator:
        return self.run.main

    @property
    def state(self) -> State:
        return self.run.states[0]

    def checkpoint(self) -> Checkpoint:
        (scheme, level), (main, *others) = self.integrator.method, self.run.positions(self.record.t)
        control = Controllers(
            self.step,
            self.resolution,
            self.method,
            self.error,
            self.refinement,
            self.stability,
            self.following,
            self.run.course.motion,
        )
        companion = others[0] if others else None
        return Checkpoint(replace(self.record), scheme.name, level, main, companion, control)

    def stats(self) -> dict[str, Any]:
        window = self.problem.options.window
        return super().stats() | {
            "threads": max(self.run.threads, self.integrator.space.most_threads),
            "restarts": self.record.attempt,
            "regrids": self.record.regrids,
            **({"error_estimate": self.error.worst} if self.error else {}),
            "window": window and list(window),
        }

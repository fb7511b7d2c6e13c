"""Runs to a tolerance. `advance` follows the algorithm in docs/design.md, step by step."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from .._control import error, resolution, step
from .._control.error import ErrorControl, Evidence, amplification
from .._control.method import MethodControl
from .._control.resolution import ResolutionControl
from .._control.step import MAIN_STEPS, StepControl
from .._kernels.machine import AMPLITUDE, NOT_FINITE
from .._math import fitting, series
from .._math.basis import Basis
from .._math.errors import FunctionFailure, SolveError
from .._math.field import Field, Quadrature
from .._math.schemes import BY_NAME
from .._stepping import integrators
from .._stepping.filters import Layer
from .._stepping.integrator import Integrator, Method
from .._stepping.state import State, Tally
from . import measure, messages, regrid, rivals
from .checkpoint import Checkpoint, Controllers, Position
from .march import March
from .pair import Interval, Pair, Stopped
from .problem import SHORTEST_STEP, Problem
from .solution import Frame
from .targets import Targets, tail_growth, turns_left

# The frames of an interval wait in memory for its check: at most so many, and so many modes.
_MOST_FRAMES, _MOST_FRAME_MODES = 256, 2**21
_CHECK_SECONDS = 2.5e-4  # what Python takes for an interval


class _Check(NamedTuple):
    """The measurements at the end of an interval, and what they are held against."""

    targets: Targets
    step_excess: float  # the local error, over the allowed one
    tail: regrid.Tail

    @property
    def tail_excess(self) -> float:
        return self.tail.size / self.targets.allowed_tail


class AdaptiveMarch(March):
    def __init__(self, problem: Problem, checkpoint: Checkpoint | None = None) -> None:
        super().__init__(problem)
        assert problem.options.tol is not None
        self._failure: FunctionFailure | None = None  # raised once the frames before it are saved
        if checkpoint is None:
            self._begin(ErrorControl(problem.options.tol))
            return
        assert isinstance(checkpoint.control, Controllers) and checkpoint.companion is not None
        self.record = replace(checkpoint.record)
        self.step, self.resolution, self.method, self.error = checkpoint.control
        scheme = problem.scheme or BY_NAME[checkpoint.scheme]
        self.pair = Pair(
            problem, Method(scheme, checkpoint.level), checkpoint.main.basis, self.record.t
        )
        self.pair.state = checkpoint.main.state
        self.pair.companion_state = self.pair.companion.state_at(checkpoint.companion)

    def _begin(self, control: ErrorControl, least_n: int = 0) -> None:
        """Take up u0, at the start or for another attempt."""
        problem, initial, start = self.problem, self.problem.initial, self.problem.start
        size = problem.first_deviation
        rate = self._rate(problem.pde.background, start)
        field, targets = regrid.first(Targets.at(problem, start, size, rate, control), least_n)
        needed = regrid.tail_of(field, size, targets.allowed_tail).needed
        self.resolution = ResolutionControl.after_fit(needed)
        self.error = replace(control, misfit=initial.unknown_part(field))

        method = integrators.for_tolerance(problem.setup, problem.scheme, targets.tolerance / size)
        self.method, self.pair = MethodControl(), Pair(problem, method, field.basis, start)
        self.pair.start(field)
        self.step = self._first_step(field, targets)
        self.record = replace(self._new_record(field), attempt=control.restarts)
        self._track_drift(Quadrature(field), Tally())

    def _first_step(self, field: Field, targets: Targets) -> StepControl:
        """A guess from how fast u0 changes, corrected by one probe."""
        problem, own = self.problem, self.integrator
        # Most of a spectrum lies within twice its root mean square.
        k = 2 * series.wavenumber(field.a, field.basis.scale)
        frequency = problem.pde.dispersion.frequency(k) + self._rate(field.background, targets.t)
        tolerance = targets.tolerance / targets.size
        guess = StepControl(step.guess(problem.span, tolerance, frequency, own.order))
        excess = targets.probe(own, own.sample(self.state, targets.t), guess)
        return guess.probed(excess, own.order, problem.span, own.step_seconds)

    def advance(self) -> list[Frame]:
        if self._starts_too_high():
            self.record.arrived = True
            return [self._save_now()]
        if self._failure is not None:
            pending = self._pending(before=self._failure.t)
            if not pending:
                raise self._failure
            if pending[0] == self.record.t:
                return [self._save_now()]

        # 1. Take the main run and its companion through an interval.
        interval = self._integrate()
        if interval is None:
            return []

        # 2. Measure the local error and the tail at its end.
        check = self._check(interval)

        # 3. Take it again if the basis was too small, the step too long, or the check too late.
        if not self._passes(interval, check):
            return []

        # 4. Hold the global error against tol: go on, start again, or warn.
        frames = self._accept(interval, check)
        if frames is None or self.finished:
            return frames or []

        # 5. Choose the method and the basis for the next interval.
        work = interval.blocks * MAIN_STEPS * self.integrator.step_seconds
        method = self._next_method(interval, check, work)
        self._change(method, self._next_basis(interval, check, work))
        return frames

    def _integrate(self) -> Interval | None:
        """None if the interval has to be planned anew."""
        problem, t, saved = self.problem, self.record.t, self.record.saved
        most = min(_MOST_FRAMES, max(2, _MOST_FRAME_MODES // self.integrator.basis.n))
        pending = problem.times[saved : saved + most].tolist()
        goal = pending[-1] if saved + most < len(problem.times) else problem.stop
        if (following := self.pair.timeline.next_break(t, goal)) is not None:
            goal = following
        dt, blocks = self._bounded_step(t).plan(goal - t, self.integrator.step_seconds)
        end = t + blocks * MAIN_STEPS * dt
        if abs(goal - end) < abs(dt):
            end = goal
        times = [each for each in pending if (end - each) * dt >= 0 or end == problem.stop]

        try:
            result = self.pair.integrate(t, dt, blocks, end, times)
        except FunctionFailure as failure:
            if not self._blew_up(failure):
                self._fail_later(failure)
                return None
            result = Stopped(NOT_FINITE, 0)
        if not isinstance(result, Stopped):
            return result
        if result.status == AMPLITUDE:  # stop short of it, and then come up to it in one block
            self.step = replace(self.step, blocks=max(1, (result.steps - 1) // MAIN_STEPS))
        else:
            self._adapt_step(dt, blocks, math.inf)
            self._steady()
        return None

    def _bounded_step(self, t: float) -> StepControl:
        """The controller's step and interval, cut so that they pass over no event."""
        timeline, bound = self.pair.timeline, self.problem.options.max_step or math.inf
        size = min(self.step.size, bound, timeline.longest_step(t, MAIN_STEPS))
        return self.step.within(size, timeline.reach(t, size))

    def _pending(self, before: float) -> list[float]:
        times = self.problem.times[self.record.saved :]
        return times[(before - times) * self.problem.direction > 0].tolist()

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
            self.pair.add_break(pending[-1], self.record.t)

    def _check(self, interval: Interval) -> _Check:
        problem, field, t = self.problem, interval.main.field, interval.end
        size = max(field.deviation_size(), problem.least_deviation)
        rate, left = self._rate(field.background, t), problem.stop - t
        targets = Targets.at(problem, t, size, rate, self.error)
        growth = amplification(rate, left, error.STEP_GROWTH)
        slack = self.error.slack(interval.error, problem.progress(t), growth)
        slack = min(slack, error.LOOSEST * size / targets.tolerance)
        targets = targets._replace(turns=turns_left(problem.pde, field, left), slack=slack)

        excess = targets.excess(interval.local, self.integrator, interval.dt, self.step)
        window, layer = problem.options.window, self.pair.companion.integrator.filter
        if window is not None and isinstance(layer, Layer):
            own = interval.companion.field
            tail = regrid.tail_in_window(own, layer, window, targets.allowed_tail)
        else:
            tail = regrid.tail_of(field, size, targets.allowed_tail)
        return _Check(targets, excess, tail)

    def _passes(self, interval: Interval, check: _Check) -> bool:
        """Whether to accept an interval. If not, mend what was at fault."""
        before, targets = self.step, check.targets
        excess, slack = check.step_excess, targets.slack
        accurate = self._adapt_step(interval.dt, interval.blocks, excess, slack)
        if (
            excess < 1
            and step.MAX_FACTOR * abs(interval.dt) < before.size
            and self._ends_at_break(interval)
        ):
            self.step = before  # the step was short only to fit in
        crowded = self._may_grow and resolution.rejects(check.tail_excess, excess / slack)
        allowed = slack * targets.tolerance
        jumped = interval.blocks > 1 and self.error.jumped(interval.error, allowed)
        if accurate and (crowded or jumped):
            self.step = before.shorter(interval.blocks)
        if crowded:
            larger = regrid.enlarged(self.problem, self.integrator.basis, check.tail.needed)
            self._change(self.integrator.method, larger)
        elif not accurate and step.looks_unstable(*interval.local):
            self._steady()
        return accurate and not (crowded or jumped)

    def _ends_at_break(self, interval: Interval) -> bool:
        return self.pair.timeline.next_break(self.record.t, interval.end) is not None

    def _steady(self) -> None:
        """After an instability, change the method; unless only the first step was too long."""
        own = self.integrator
        if own.easily_unstable and self.problem.scheme is None and self.record.steps:
            self.method = replace(self.method, unstable_from=own.order)
            self._change(integrators.steadier(own), own.basis)

    @property
    def _may_grow(self) -> bool:
        return self.problem.options.basis is None and self.integrator.basis.n < self.problem.max_n

    def _adapt_step(self, dt: float, blocks: int, excess: float, slack: float = 1.0) -> bool:
        problem, record, own = self.problem, self.record, self.integrator
        accepted, self.step = self.step.adapt(
            dt, blocks, excess, slack, own.order, own.step_seconds
        )
        least = SHORTEST_STEP * max(abs(record.t), problem.span)
        if problem.options.max_amplitude is None and record.peak > error.COLLAPSING * problem.size:
            least = max(least, step.COLLAPSED * self.step.longest)
        if self.step.size < min(least, abs(dt)):
            raise SolveError(messages.step_has_shrunk(self.step.size, record.t, record.peak))
        return accepted

    def _accept(self, interval: Interval, check: _Check) -> list[Frame] | None:
        """The interval's frames; None if the run has started again."""
        record, field = self.record, interval.main.field
        at_break = self._ends_at_break(interval)
        self.pair.accept(interval)
        record.steps += min(
            interval.blocks * MAIN_STEPS, math.ceil((interval.end - record.t) / interval.dt)
        )
        record.t, record.arrived = interval.end, interval.arrived
        record.tail = check.tail.size / check.targets.size
        self._note_peak(self.state.tally)
        steps, rate = interval.blocks * MAIN_STEPS, self._rate(field.background, record.t)
        growth = amplification(rate, steps * interval.dt, share=1.0)
        self.error = self.error.rounded(steps, check.targets.size, growth)

        frames = []
        for t, saved_field, tally, estimate in interval.saved:
            if interval.arrived and t == interval.end:  # judged by when it comes
                self.error = self.error.rejoined(estimate, self._speed(interval))
                estimate = self.error.lag
            else:
                estimate += self.error.set_aside
            if not self._judge(t, estimate, True, check):
                return None
            frames.append(self._save(t, saved_field, tally))
        if frames:
            self._track_drift(Quadrature(field), self.state.tally)

        estimate = 0.0 if interval.arrived else interval.error
        if self.error.should_rejoin(estimate, check.targets.size, self.problem.size):
            self.error, estimate = self.error.rejoined(estimate, self._speed(interval)), 0.0
            self.pair.rejoin(interval)
        if at_break:
            self.pair.pass_break(interval.end)
            self.step = self.step.after_break()
        return frames if self._judge(record.t, estimate, False, check) else None

    def _speed(self, interval: Interval) -> float:
        """How fast u changes at the end of an interval, in its first size over the span."""
        later = self.integrator.sample(interval.main.state, interval.end, interval.dt).field
        change = measure.distance(later, interval.main.field, self.problem.options.window)
        return change / abs(interval.dt) * self.problem.span / (self.problem.size or change or 1.0)

    def _judge(self, t: float, estimate: float, saved: bool, check: _Check) -> bool:
        """Hold the companion's estimate at one time against tol. False: the run starts again."""
        problem, record, initial = self.problem, self.record, self.problem.initial
        rate, elapsed = self._rate(self.state.background, t), abs(t - problem.start)
        # The runs share the errors of u0, so their distance cannot show those.
        uncertainty = initial.uncertainty * amplification(rate, elapsed, error.TAIL_GROWTH)
        misfit = self.error.misfit * amplification(rate, elapsed, tail_growth(problem))
        progress = problem.progress(t)
        rounding = self.error.rounding / amplification(rate, record.t - t, share=1.0)  # back at t
        rounding *= error.magnification(check.targets.size, abs(self.state.background))
        estimate += uncertainty + misfit + rounding
        missed, self.error = self.error.record(estimate, progress, saved)
        if not missed:
            if not record.warning and self.error.estimate <= self.error.tol:
                record.trusted_until = t
            return True

        size, unresolved = problem.first_deviation, 0.0
        if not self._may_grow and check.tail_excess > 1:
            unresolved = record.tail
        if not self._may_grow and 2 * misfit > self.error.tol:
            unresolved = max(unresolved, self.error.misfit / size)
        at_floor = self.error.at_floor(size, amplification(rate, problem.span, error.STEP_GROWTH))
        evidence = Evidence(progress, uncertainty, unresolved, at_floor, rounding)
        cause, control = self.error.after_miss(evidence)
        if cause is None:
            tightening = control.strictness / self.error.strictness
            self._begin(control, regrid.widened(self.integrator.basis, tightening))
            self.record.run_seconds = record.run_seconds
            return False
        self.error = control
        self._warn(cause, *messages.missed_tol(problem, control, cause, rate, elapsed))
        return True

    def _next_method(self, interval: Interval, check: _Check, work: float) -> Method:
        """Now and then, a neighbouring method that is as accurate for less work."""
        own, size = self.integrator, self.step.size
        steps_left = abs(self.problem.stop - interval.end) / size
        due, self.method = self.method.review(work, steps_left, own.step_seconds)
        if not due:
            return own.method
        excess = check.step_excess * (size / abs(interval.dt)) ** own.order
        best, self.step = rivals.cheapest(
            own, interval.main.field, check.targets, self.step, excess, self.method.unstable_from
        )
        return best

    def _next_basis(self, interval: Interval, check: _Check, work: float) -> Basis:
        """With the modes that the next interval is expected to need; now and then fitted anew."""
        problem, field, needed = self.problem, interval.main.field, check.tail.needed
        basis, left = field.basis, problem.stop - interval.end
        if problem.options.basis is not None:
            return basis
        if problem.options.window is not None:  # fewer modes would move the layer into the waves
            return regrid.sized(problem, basis, needed, least=basis.n)
        dt, blocks = self.step.plan(left, self.integrator.step_seconds)
        (growth, fit), self.resolution = self.resolution.review(
            needed,
            stretch=blocks * dt / (interval.blocks * interval.dt),
            work=work + _CHECK_SECONDS,
            fit_cost=fitting.fit_seconds(basis.n),
        )
        if fit:
            share = check.targets.allowed_tail / check.targets.size
            fitted, needed = regrid.refitted(problem, field, share, needed)
            self.resolution = ResolutionControl.after_fit(needed)
            better = regrid.sized(problem, fitted, resolution.HEADROOM * growth * needed)
            if fitted != basis or better.n < resolution.SHRINK * basis.n:
                return better
        return regrid.sized(problem, basis, growth * needed, least=basis.n)

    def _change(self, method: Method, basis: Basis) -> None:
        if (method, basis) != (self.integrator.method, self.integrator.basis):
            self.record.regrids += basis != self.integrator.basis
            self.pair.change(method, basis, self.record.t)

    @property
    def integrator(self) -> Integrator:
        return self.pair.main

    @property
    def state(self) -> State:
        return self.pair.state

    def checkpoint(self) -> Checkpoint:
        t, pair, (scheme, level) = self.record.t, self.pair, self.integrator.method
        return Checkpoint(
            replace(self.record),
            scheme.name,
            level,
            Position(t, pair.main.basis, pair.state),
            Position(t, pair.companion.integrator.basis, pair.companion_state),
            Controllers(self.step, self.resolution, self.method, self.error),
        )

    def stats(self) -> dict[str, Any]:
        window = self.problem.options.window
        return super().stats() | {
            "threads": self.pair.threads,
            "restarts": self.record.attempt,
            "regrids": self.record.regrids,
            "error_estimate": self.error.worst,
            "window": window and list(window),
        }

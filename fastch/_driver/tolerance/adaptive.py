"""Runs to a tolerance. `advance` follows the algorithm in docs/design.md, step by step."""

from dataclasses import replace
from typing import NamedTuple

from ..._control import error, resolution, step
from ..._control.error import ErrorControl, Evidence, amplification
from ..._control.method import MethodControl
from ..._control.resolution import ResolutionControl
from ..._control.step import MAIN_STEPS
from ..._math.space.axis import Axis
from ..._math.space.field import Field, Quadrature
from ..._math.space.shapes import magnitude
from ..._stepping import integrators
from ..._stepping.filters import Layer
from ..._stepping.integrator import Method
from .. import measure, messages
from ..results.solution import Frame
from . import regrid, rivals
from .intervals import IntervalMarch
from .pair import Interval, Pair
from .targets import Targets, tail_growth

_INTERVAL_SECONDS = 2.5e-4  # what Python takes for an interval


class _Check(NamedTuple):
    """The measurements at the end of an interval, and what they are held against."""

    targets: Targets
    step_excess: float  # the local error, over the allowed one
    tail: regrid.Tail

    @property
    def tail_excess(self) -> float:
        return self.tail.size / self.targets.allowed_tail


class AdaptiveMarch(IntervalMarch):
    def _begin(self, control: ErrorControl, least_n: int = 0) -> None:
        """Take up u0, at the start or for another attempt."""
        problem, initial, start = self.problem, self.problem.initial, self.problem.start
        size = problem.first_deviation
        rate = self._rate(initial.limits, start)
        field, targets = regrid.first(Targets.at(problem, start, size, rate, control), least_n)
        needed = regrid.tail_of(field, size, targets.allowed_tail).needed
        self.resolution = ResolutionControl.after_fit(needed)
        self.error = replace(control, misfit=initial.unknown_part(field))

        method = integrators.for_tolerance(problem.setup, problem.scheme, targets.tolerance / size)
        self.method = MethodControl()
        if problem.has_trap and problem.scheme is None:  # too stiff for any multistep method
            self.method = MethodControl(unstable_from=0)
            if method.scheme.stages == 1:
                method = integrators.one_step(problem.setup)
        self.pair = Pair(problem, method, field.axis, start)
        self.pair.start(field, initial.on(self.pair.companion.integrator.axis))
        self._set_out(field, targets)
        self._change(method, self._for_obstacles(field.axis, field, targets))

    def advance(self) -> list[Frame]:
        if (frames := self._without_stepping()) is not None:
            return frames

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
        work = interval.cycles * MAIN_STEPS * self.integrator.step_seconds
        method = self._next_method(interval, check, work)
        axis = self._next_axis(interval, check, work)
        self._change(method, self._for_obstacles(axis, interval.main.field, check.targets))
        return frames

    def _check(self, interval: Interval) -> _Check:
        problem, field, t = self.problem, interval.main.field, interval.end
        size = max(field.deviation_size(), problem.least_deviation)
        rate, left = self._rate(field.limits, t), problem.stop - t
        targets = Targets.at(problem, t, size, rate, self.error)
        growth = amplification(rate, left, error.STEP_GROWTH)
        slack = self.error.slack(interval.error, problem.progress(t), growth)
        slack = min(slack, error.LOOSEST * size / targets.tolerance)
        targets = targets._replace(turns=measure.turns_left(problem.pde, field, left), slack=slack)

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
        accurate = self._judge_step(interval, excess, slack)
        crowded = self._may_grow and resolution.rejects(check.tail_excess, excess / slack)
        allowed = slack * targets.tolerance
        jumped = interval.cycles > 1 and self.error.jumped(interval.error, allowed)
        if accurate and (crowded or jumped):
            self.step = before.shorter(interval.cycles)
        if crowded:
            larger = regrid.enlarged(self.problem, self.integrator.axis, check.tail.needed)
            self._change(self.integrator.method, larger)
        elif not accurate and step.looks_unstable(*interval.local):
            self._steady()
        return accurate and not (crowded or jumped)

    @property
    def _may_grow(self) -> bool:
        return self.problem.options.axis is None and self.integrator.axis.n < self.problem.max_n

    def _accept(self, interval: Interval, check: _Check) -> list[Frame] | None:
        """The interval's frames; None if the run has started again."""
        record, field = self.record, interval.main.field
        self._move_on(interval)
        record.tail = check.tail.size / check.targets.size
        steps, rate = interval.cycles * MAIN_STEPS, self._rate(field.limits, record.t)
        growth = amplification(rate, steps * interval.dt, share=1.0)
        self.error = self.error.rounded(steps, check.targets.size, growth)

        frames = []
        for t, saved_field, tally, estimate, _ in interval.saved:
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
        self._pass_break(interval)
        return frames if self._judge(record.t, estimate, False, check) else None

    def _speed(self, interval: Interval) -> float:
        """How fast u changes at the end of an interval, in its first size over the span."""
        later = self.integrator.sample(interval.main.state, interval.end, interval.dt).field
        change = measure.distance(later, interval.main.field, self.problem.options.window)
        return change / abs(interval.dt) * self.problem.span / (self.problem.size or change or 1.0)

    def _judge(self, t: float, estimate: float, saved: bool, check: _Check) -> bool:
        """Hold the companion's estimate at one time against tol. False: the run starts again."""
        problem, record, initial = self.problem, self.record, self.problem.initial
        rate, elapsed = self._rate(self.state.limits, t), abs(t - problem.start)
        # The runs share the errors of u0, so their distance cannot show those.
        uncertainty = initial.uncertainty * amplification(rate, elapsed, error.TAIL_GROWTH)
        misfit = self.error.misfit * amplification(rate, elapsed, tail_growth(problem))
        progress = problem.progress(t)
        rounding = self.error.rounding / amplification(rate, record.t - t, share=1.0)  # back at t
        rounding *= error.magnification(check.targets.size, magnitude(self.state.limits))
        estimate += uncertainty + misfit + rounding + self.error.unseen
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
        if 2 * self.error.unseen > self.error.tol:
            unresolved = max(unresolved, self.error.unseen / size)
        at_floor = self.error.at_floor(size, amplification(rate, problem.span, error.STEP_GROWTH))
        evidence = Evidence(progress, uncertainty, unresolved, at_floor, rounding)
        cause, control = self.error.after_miss(evidence)
        if cause is None:
            tightening = control.strictness / self.error.strictness
            self._begin(control, regrid.widened(self.integrator.axis, tightening))
            self.record.run_seconds = record.run_seconds
            return False
        self.error = control
        self._warn(cause, *messages.missed_tol(problem, control, cause, rate, elapsed))
        return True

    def _next_method(self, interval: Interval, check: _Check, work: float) -> Method:
        """Now and then, another method that is as accurate for less work."""
        own, size = self.integrator, self.step.size
        steps_left = abs(self.problem.stop - interval.end) / size
        due, self.method = self.method.review(work, steps_left, own.step_seconds)
        if not due or self.problem.scheme is not None:
            return own.method
        excess = check.step_excess * (size / abs(interval.dt)) ** own.order
        best, self.step = rivals.cheapest(
            own, interval.main.field, check.targets, self.step, excess, self.method.unstable_from
        )
        return best

    def _next_axis(self, interval: Interval, check: _Check, work: float) -> Axis:
        """With the modes that the next interval is expected to need; now and then fitted anew."""
        problem, field, needed = self.problem, interval.main.field, check.tail.needed
        axis, left = field.axis, problem.stop - interval.end
        if problem.options.axis is not None:
            return axis
        if problem.options.window is not None:  # fewer modes would move the layer into the waves
            return regrid.sized(problem, axis, needed, least=axis.n)
        dt, cycles = self.step.plan(left, self.integrator.step_seconds)
        (growth, fit), self.resolution = self.resolution.review(
            needed,
            stretch=cycles * dt / (interval.cycles * interval.dt),
            work=work + _INTERVAL_SECONDS,
            fit_cost=axis.fit_seconds,
        )
        if fit:
            share = check.targets.allowed_tail / check.targets.size
            fitted, needed = regrid.refitted(problem, field, share, needed)
            self.resolution = ResolutionControl.after_fit(needed)
            better = regrid.sized(problem, fitted, resolution.HEADROOM * growth * needed)
            if fitted != axis or better.n < resolution.SHRINK_N * axis.n:
                return better
        return regrid.sized(problem, axis, growth * needed, least=axis.n)

    def _for_obstacles(self, axis: Axis, field: Field, targets: Targets) -> Axis:
        """With nodes on every feature of the equation that u can reach in the next interval."""
        problem, obstacles = self.problem, self.problem.obstacles
        if not obstacles:
            return axis
        exposure = obstacles.exposure(field, MAIN_STEPS * self.step.cycles * self.step.size)
        if problem.options.axis is None:
            axis = obstacles.resolved(axis, exposure, targets.allowed_tail, problem.max_n)
        unseen = obstacles.error(axis, exposure)
        self.error = replace(self.error, unseen=max(self.error.unseen, unseen))
        return axis

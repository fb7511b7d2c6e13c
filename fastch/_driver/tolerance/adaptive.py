"""Steps and bases from local errors alone. `advance` follows docs/design.md, step by step."""

from typing import NamedTuple

from ..._control import error, resolution, step
from ..._control.method import MethodControl
from ..._control.resolution import ResolutionControl
from ..._control.step import MAIN_STEPS
from ..._math.space.axis import Axis
from ..._math.space.field import Field
from ..._stepping import integrators
from ..._stepping.filters import Layer
from ..._stepping.integrator import Method
from .. import messages
from ..results.solution import Frame
from . import regrid, rivals
from .intervals import IntervalMarch
from .run import Interval
from .targets import Targets

_INTERVAL_SECONDS = 2.5e-4  # what Python takes for an interval


class Check(NamedTuple):
    """The measurements at the end of an interval, and what they are held against."""

    targets: Targets
    step_excess: float  # the local error, over the allowed one
    tail: regrid.Tail

    @property
    def tail_excess(self) -> float:
        return self.tail.size / self.targets.allowed_tail


class AdaptiveMarch(IntervalMarch):
    """A run with `local_tol`. One with `tol` is this, and what `JudgedMarch` adds."""

    def _begin(self, least_n: int = 0) -> None:
        problem, initial, start = self.problem, self.problem.initial, self.problem.start
        size = problem.first_deviation
        field, targets = regrid.first(self._targets(start, size, None, 0.0), least_n)
        needed = regrid.tail_of(problem, field, size, targets.allowed_tail).needed
        self.resolution = ResolutionControl.after_fit(needed)

        method = integrators.for_tolerance(problem.setup, problem.scheme, targets.tolerance / size)
        self.method = MethodControl()
        if problem.has_trap and problem.scheme is None:  # too stiff for any multistep method
            self.method = MethodControl(unstable_from=0)
            if method.scheme.stages == 1:
                method = integrators.one_step(problem.setup)
        self.run = self.kind_of_run(problem, method, field.axis, start)
        # A companion samples u0 apart, so that the distance of the runs shows what that costs.
        self.run.start([field, *(initial.on(each.axis) for each in self.run.integrators[1:])])
        self._set_out(field, targets)
        self._took_up(field)
        self._change(method, self._for_obstacles(field.axis, field, targets))

    def advance(self) -> list[Frame]:
        if (frames := self._without_stepping()) is not None:
            return frames

        # 1. Take the run through an interval.
        interval = self._integrate()
        if interval is None:
            return []

        # 2. Measure the local error and the tail at its end.
        check = self._check(interval)

        # 3. Take it again if the basis was too small, the step too long, or the check too late.
        if not self._passes(interval, check):
            return []

        # 4. Accept it. With tol, the verdict on the global error may start the run again.
        self._move_on(interval)
        self.record.tail = check.tail.size / check.targets.size
        if (frames := self._frames(interval, check)) is None:
            return []
        self._close(interval)
        if self.finished:
            return frames

        # 5. Choose the method and the basis for the next interval.
        work = interval.cycles * MAIN_STEPS * self.integrator.step_seconds
        method = self._next_method(interval, check, work)
        axis = self._next_axis(interval, check, work)
        self._change(method, self._for_obstacles(axis, interval.main.field, check.targets))
        return frames

    def _targets(self, t: float, size: float, field: Field | None, estimate: float) -> Targets:
        """For a u of this size, which is `field` once there is one, with this global error."""
        tolerance = error.attainable(self.problem.tolerance, size)
        return Targets(self.problem, t, size, tolerance, tolerance)

    def _took_up(self, field: Field) -> None:
        """Note what u0 lacks in its first basis."""
        initial = self.problem.initial
        if initial.uncertainty > self.problem.tolerance and not initial.is_earlier:
            self._warn("initial", *messages.coarse_samples(initial.uncertainty, initial.noisy))
        if (misfit := initial.unknown_part(field)) > regrid.MISFIT * self.problem.tolerance:
            self._warn("resolution", *messages.lost_resolution(self.problem, misfit))

    def _missed_features(self, unseen: float) -> None:
        """Note the error that features of the equation cause between the nodes."""
        if unseen > self.problem.tolerance:
            self._warn("resolution", messages.MISSED_FEATURE, messages.more_modes(self.problem))

    def _check(self, interval: Interval) -> Check:
        problem, field = self.problem, interval.main.field
        size = max(field.deviation_size(), problem.least_deviation)
        targets = self._targets(interval.end, size, field, interval.error)
        excess = targets.excess(interval.local, self.integrator, interval.dt, self.step)
        window, layer = problem.options.window, self.run.integrators[-1].filter
        if window is not None and isinstance(layer, Layer):  # which meets a companion first
            touched = regrid.touched(interval.ends[-1].field, layer, window)
            tail = regrid.tail_in_window(problem, field.axis, layer, touched, targets.allowed_tail)
        else:
            tail = regrid.tail_of(problem, field, size, targets.allowed_tail)
        return Check(targets, excess, tail)

    def _passes(self, interval: Interval, check: Check) -> bool:
        """Whether to accept an interval. If not, mend what was at fault."""
        before, targets = self.step, check.targets
        excess, slack = check.step_excess, targets.slack
        accurate = self._judge_step(interval, excess, slack)
        crowded = self._may_grow and resolution.rejects(check.tail_excess, excess / slack)
        late = self._checked_too_late(interval, targets)
        if accurate and (crowded or late):
            self.step = before.shorter(interval.cycles)
        if crowded:
            larger = regrid.enlarged(self.problem, self.integrator.axis, check.tail.needed)
            self._change(self.integrator.method, larger)
        elif not accurate and step.looks_unstable(*interval.local):
            self._steady()
        return accurate and not (crowded or late)

    @property
    def _may_grow(self) -> bool:
        return self.problem.options.axis is None and self.integrator.axis.n < self.problem.max_n

    def _checked_too_late(self, interval: Interval, targets: Targets) -> bool:
        """Whether something has happened within the interval that its end does not show."""
        return False

    def _frames(self, interval: Interval, check: Check) -> list[Frame] | None:
        """Those of an accepted interval; None if the run has started again."""
        problem, record = self.problem, self.record
        if not self._may_grow and check.tail_excess > resolution.TAIL_REJECT:
            self._warn("resolution", *messages.lost_resolution(problem, check.tail.size))
        elif not record.warning:
            record.trusted_until = record.t
        return [self._save(t, field, tally) for t, field, tally, *_ in interval.saved]

    def _next_method(self, interval: Interval, check: Check, work: float) -> Method:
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

    def _next_axis(self, interval: Interval, check: Check, work: float) -> Axis:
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
        self._missed_features(obstacles.error(axis, exposure))
        return axis

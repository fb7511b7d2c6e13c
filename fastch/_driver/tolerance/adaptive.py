"""Steps and bases from local errors alone. `advance` follows docs/design.md, step by step."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..._control import error, resolution, step
from ..._control.following import FollowingControl
from ..._control.method import MethodControl
from ..._control.resolution import ResolutionControl, Work
from ..._control.stability import HELD
from ..._control.step import MAIN_STEPS
from ..._math.schemes import Scheme
from ..._math.space.axis import Axis, rows_of
from ..._math.space.field import Field
from ..._stepping import integrators
from ..._stepping.filters import Layer
from ..._stepping.integrator import Integrator, Method
from .. import measure, messages
from ..problem import ROUGH_MAX_N, Course
from ..results.solution import Frame
from . import leaving, regrid, rivals, wave
from .intervals import IntervalMarch
from .run import Interval, Limits
from .targets import Targets

_INTERVAL_SECONDS = 2.5e-4  # what Python takes for an interval


class Check(NamedTuple):
    """The measurements at the end of an interval, and what they are held against."""

    targets: Targets
    step_excess: float  # the local error, over the allowed one
    tail: regrid.Tail
    across: regrid.Tail
    solitons: list[leaving.Soliton]  # outside a window

    @property
    def tail_excess(self) -> float:
        return self.tail.size / self.targets.allowed_tail

    @property
    def share(self) -> float:
        """Of u, in the larger tail."""
        return max(self.tail.size, self.across.size) / self.targets.size

    @property
    def excess_across(self) -> float:
        return self.across.size / self.targets.allowed_tail


class AdaptiveMarch(IntervalMarch):
    """A run with `local_tol`. One with `tol` is this, and what `JudgedMarch` adds."""

    def _begin(self, least_n: int = 0) -> None:
        problem, initial, start = self.problem, self.problem.initial, self.problem.start
        size = problem.first_deviation
        field, targets = regrid.first(self._targets(start, size, None, 0.0), least_n)
        needed = regrid.tail_of(problem, field, size, targets.allowed_tail).needed
        self.resolution = ResolutionControl.after_fit(needed)

        stiff = problem.has_trap and problem.scheme is None
        relative = targets.tolerance / size
        method = integrators.for_tolerance(problem.setup, problem.scheme, relative, stiff)
        self.method = MethodControl(unstable_from=0 if stiff else math.inf)
        self.run = self._first_run(method, field, relative)
        method, steady = self.integrator.method, self.run.course != Course()
        # A companion samples u0 apart, so that the distance of the runs shows what that costs.
        self.run.start([field, *(initial.on(each.axis) for each in self.run.integrators[1:])])
        excess = self._set_out(field, targets, steady)
        self._took_up(field)
        if problem.across.rows > rows_of(field.axis):
            self._missed_features(size)
        self.following = FollowingControl(start, wave.place(field)[0])
        self._change(method, self._for_obstacles(field.axis, field, targets))
        rising = step.is_far_below(excess, self.integrator.order)
        if rising and not steady:  # no error bounds the step, so stability may
            self._measure_stability()
        self.step = self.step.below(self.stability.longest)
        self._pace(targets, not rising or self.stability.holds_back(self.step.size))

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
        self._judge_period(interval.main.field)
        self.record.tail = check.share
        if (frames := self._frames(interval, check)) is None:
            return []
        self._close(interval)
        if self.finished:
            return frames

        # 5. Choose the basis, the motion and the method for the next interval.
        self._choose(interval, check)
        for gap in filter(None, (each.gap for each in check.solitons)):
            self.run.remove(partial(leaving.cut_off, gap=gap), interval.end)
        return frames

    def _choose(self, interval: Interval, check: Check) -> None:
        if interval.at_break and step.FIRST_FACTOR * self.step.size < self.step.longest:
            self._probe_step(check.targets)  # the event that shortened it may be over
            self.step = self.step.after_break()
        own, field, size = self.integrator, interval.main.field, self.step.size
        steps_left, cost = abs(self.problem.stop - interval.end) / size, own.step_seconds
        held = HELD * size > self._longest_step
        excess = check.step_excess * (size / abs(interval.dt)) ** (own.order + 1)
        rising = step.is_far_below(excess, own.order) and not (held or self._pulsates)
        # A step that has yet to rise would flatter any rival, and so would a breather's trough.
        telling = not (rising or (self._pulsates and self.state.tally.is_low))
        due, self.method = self.method.review(self._work(interval), steps_left, cost, telling)
        self.step = self.step.paced(self.method.work, steps_left * cost)
        axis = self._next_axis(interval, check)
        if self._may_grow_across:
            axis = regrid.with_rows(self.problem, axis, resolution.HEADROOM * check.across.needed)
        method, course = own.method, self.run.course
        if due or not axis.shares_modes(own.axis):
            course, self.following = wave.moving(self.problem, self.run, interval, self.following)
        if due:
            method, course = self._next_method(interval, check, course)
        self._change(method, self._for_obstacles(axis, field, check.targets), course)
        self._pace(check.targets, settled=not (rising or interval.at_break))

    def _targets(self, t: float, size: float, field: Field | None, estimate: float) -> Targets:
        """For a u of this size, which is `field` once there is one, with this global error."""
        problem, aim = self.problem, self.problem.tolerance
        if problem.pde.dispersion.damped:  # a front into an unstable state is pulled by its tail
            rate = self._rate(problem.initial.limits if field is None else field.limits, t)
            ahead = error.amplification(rate * (problem.stop - t), share=1.0)
            rounding = error.FLOOR * size * error.amplification(rate * (t - problem.start), 1.0)
            aim = min(aim, max(aim / ahead, rounding))
        elif field is not None:  # the waves that errors have shed are not worth following
            aim = max(aim, self.record.shed)
        for_steps, for_tail = (error.attainable(each, size) for each in (problem.tolerance, aim))
        turns = 0.0 if field is None else measure.turns_left(problem.pde, field, problem.stop - t)
        turns = min(turns, step.LOCAL_TURNS)
        return Targets(problem, t, size, for_steps, for_tail, turns, smooth_only=self._is_rough)

    @property
    def _is_rough(self) -> bool:
        """Then no step would do for the shortest waves, and no number of modes."""
        warning = hasattr(self, "record") and self.record.warning
        return bool(self.problem.roughness or (warning and warning["cause"] == "roughness"))

    @property
    def _can_watch(self) -> bool:
        """The loop cannot tell a ramp from a tail; and a breather's checks meet its summits."""
        pde = self.problem.pde
        return pde.limits is None and pde.period_y is None and not self._pulsates

    def _limits(self, dt: float) -> Limits | None:
        if not self._can_watch:
            return None
        problem, share = self.problem, math.inf
        if self._may_grow and problem.options.window is None:
            share = resolution.TAIL_TRIP * self.resolution.allowed
        return Limits(self.step.rise(dt), regrid.usable(problem, self.integrator.axis.n), share)

    def _pace(self, targets: Targets, settled: bool) -> None:
        """Let the next interval last until the loop's watch trips, or a check is worth its cost."""
        self.resolution = replace(self.resolution, allowed=targets.allowed_tail / targets.size)
        if settled and self._can_watch:
            self.step = self.step.watched(self.integrator.step_seconds)

    def _took_up(self, field: Field) -> None:
        """Note what u0 lacks in its first basis."""
        initial = self.problem.initial
        if initial.uncertainty > self.problem.tolerance and not initial.is_earlier:
            self._warn("initial", *messages.coarse_samples(self.problem))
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
        if problem.pde.count > 1:
            targets = targets._replace(
                noise=resolution.noise(field.axis.n, problem.pde.derivatives)
            )
        excess = targets.excess(interval.local, interval.dt, self.step)
        window, layer = problem.options.window, self.run.integrators[-1].filter
        solitons = leaving.solitons(problem, field)
        if window is not None and isinstance(layer, Layer):  # which meets a companion first
            met = interval.ends[-1].field
            touched = max(
                regrid.touched(met, layer, window), leaving.worn(problem, met, layer, solitons)
            )
            tail = regrid.tail_in_window(problem, field.axis, layer, touched, targets.allowed_tail)
        else:
            tail = regrid.tail_of(problem, field, size, targets.allowed_tail)
        across = regrid.tail_across(problem, field, size, targets.allowed_tail)
        return Check(targets, excess, tail, across, solitons)

    def _passes(self, interval: Interval, check: Check) -> bool:
        """Whether to accept an interval. If not, mend what was at fault."""
        before, targets = self.step, check.targets
        excess, slack = check.step_excess, targets.slack
        # An unstable step fills the top modes too, and more modes would make it worse.
        rough = step.looks_unstable(interval.local.total, interval.local.smooth)
        fullest = max(check.tail_excess, check.excess_across) * (check.share >= self.record.tail)
        doubt = (rough and excess > slack) or fullest > max(1.0, excess / slack)
        if doubt and self._was_unstable(interval.dt):
            self.step = before.shorter(interval.cycles).resized(self.stability.longest)
            return False
        accurate = self._judge_step(interval, excess, slack)
        larger = self._larger(interval, check)
        crowded = larger != self.integrator.axis
        missed = self._missed_summit(interval)
        late = missed is not None or self._checked_too_late(interval, targets)
        if accurate and (crowded or late):
            self.step = before.shorter(interval.cycles)
        if accurate and missed is not None:
            self.step = replace(self.step, cycles=missed)
        if crowded:
            self._change(self.integrator.method, larger)
        elif not accurate and rough:
            self._steady()
        passes = accurate and not (crowded or late)
        if interval.tripped and passes:
            self.step = self.step.retreated(
                interval.dt, excess, self.integrator.order, self._work(interval)
            )
        elif interval.tripped and (crowded or not accurate):  # the watch saw it, and will again
            self.step = self.step.watched(self.integrator.step_seconds)
        return passes

    def _larger(self, interval: Interval, check: Check) -> Axis:
        """The axis, with more modes in each direction that an interval has outgrown."""
        problem, axis = self.problem, self.integrator.axis
        excess = check.step_excess / check.targets.slack
        if self._may_grow and resolution.rejects(check.tail_excess, excess):
            needed = check.tail.needed * resolution.margin(self._work(interval))
            axis = regrid.enlarged(problem, axis, needed)
        if self._may_grow_across and resolution.rejects(check.excess_across, excess):
            axis = regrid.with_rows(problem, axis, resolution.HEADROOM * check.across.needed)
        return axis

    def _work(self, interval: Interval) -> float:
        return interval.cycles * MAIN_STEPS * self.integrator.step_seconds

    def _has_room(self, n: int, others: int) -> bool:
        """For more than n modes in one direction, beside so many in the other."""
        problem = self.problem
        met = self._is_rough and not problem.roughness  # on the way, so max_n did not allow for it
        return n < problem.most_modes(others, ROUGH_MAX_N if met else problem.max_n)

    @property
    def _may_grow(self) -> bool:
        axis = self.integrator.axis
        return self.problem.options.axis is None and self._has_room(axis.n, rows_of(axis))

    @property
    def _may_grow_across(self) -> bool:
        """With no y, it lacks nothing there."""
        axis = self.integrator.axis
        free = self.problem.options.across is None
        return axis.across is None or (free and self._has_room(axis.across.n, axis.n))

    def _missed_summit(self, interval: Interval) -> int | None:
        """The cycles up to a summit that the interval has passed, if its end is well below that."""
        tally = interval.main.state.tally
        if self._pulsates or interval.watched or not tally.is_low:
            return None
        cycle = MAIN_STEPS * interval.dt
        ahead = [(t - self.record.t) / cycle for t in (tally.peak_time, tally.summit_time)]
        return min((round(each) for each in ahead if 1 < each < interval.cycles - 1), default=None)

    def _checked_too_late(self, interval: Interval, targets: Targets) -> bool:
        """Whether something has happened within the interval that its end does not show."""
        return False

    def _frames(self, interval: Interval, check: Check) -> list[Frame] | None:
        """Those of an accepted interval; None if the run has started again."""
        problem, record = self.problem, self.record
        if not self._may_grow and check.tail_excess > resolution.TAIL_REJECT:
            self._warn("resolution", *messages.lost_resolution(problem, check.tail.size))
        elif check.excess_across > resolution.TAIL_REJECT and not self._may_grow_across:
            self._warn("resolution", *messages.lost_resolution(problem, check.across.size))
        elif not record.warning:
            record.trusted_until = record.t
        return [self._save(t, field, tally) for t, field, tally, *_ in interval.saved]

    def _next_method(
        self, interval: Interval, check: Check, course: Course
    ) -> tuple[Method, Course]:
        """Another method that is as accurate for less work, if there is one, and its course."""
        own, size, scheme = self.integrator, self.step.size, self.problem.scheme
        turning = course
        if not isinstance(scheme, Scheme):
            turning = wave.turning(self.problem, self.run, interval, course)

        def course_of(method: Method) -> Course:
            """A splitting errs alike whether it turns or not, and is quicker if it does not."""
            if not isinstance(method.scheme, Scheme):
                return turning
            motion, still = course.motion, (0.0,) * len(course.motion.frequencies)
            if motion.frequencies == still:
                return course
            return course._replace(motion=motion.changed(self.record.t, motion.speed, still))

        def build(method: Method) -> Integrator:
            rival = self.run.integrator(method, own.axis, course_of(method))
            rival.period = own.period
            return rival

        if self.stability.longest == math.inf:
            self._measure_stability(interval.main.field)
        held_back, slack = self.stability.holds_back(size), check.targets.slack
        excess = min(slack, check.step_excess * (size / abs(interval.dt)) ** own.order)
        trial = rivals.Trial(
            own,
            interval.main.field,
            check.targets,
            self.step,
            1.0 if held_back else excess,
            self.run.step_ratio,
        )
        candidates = integrators.rivals(
            own, self.method.unstable_from, held_back, self.step.is_long
        )
        # With fewer stages in the user's max_step, a rival would see less of the equation.
        free = not scheme and HELD * size < (self.problem.options.max_step or math.inf)
        if free and (best := rivals.cheapest(trial, candidates, build)):
            self.step = self.step.resized(best[1])
            return best[0], course_of(best[0])
        return own.method, course_of(own.method)

    def _next_axis(self, interval: Interval, check: Check) -> Axis:
        """With the modes that the next interval is expected to need; now and then fitted anew."""
        problem, field, needed = self.problem, interval.main.field, check.tail.needed
        axis, left = field.axis, problem.stop - interval.end
        if problem.options.axis is not None or (self._is_rough and not self._may_grow):
            return axis
        if problem.options.window is not None:  # fewer modes would move the layer into the waves
            return regrid.sized(problem, axis, needed, least=axis.n)
        if self._pulsates:  # the check may have missed the phase that needs most
            needed = max(needed, self.resolution.needed)
        cost = self.integrator.step_seconds
        dt, cycles = self.step.plan(left, cost)
        work = Work(self._work(interval) + _INTERVAL_SECONDS, self.method.work, left / dt * cost)
        near = check.tail_excess > resolution.TAIL_NEAR and self._can_watch
        near &= not problem.pde.steepens
        stretch = min(step.MAX_FACTOR, cycles * dt / (interval.cycles * interval.dt))
        (growth, fit), self.resolution = self.resolution.review(
            needed, near, stretch, work, axis.fit_seconds
        )
        if fit and self._pulsates:  # one phase is no guide to the scale
            self.resolution = ResolutionControl.after_fit(needed)
            axis = regrid.centred(field)
        elif fit:
            share = check.targets.allowed_tail / check.targets.size
            fitted, needed = regrid.refitted(problem, field, share, needed)
            self.resolution = ResolutionControl.after_fit(needed)
            least = 0 if self.step.is_long else min(axis.n, regrid.cheap(problem))
            spread = growth**resolution.SPREADING if fitted.scale > axis.scale else 1.0
            better = regrid.sized(problem, fitted, resolution.HEADROOM * growth * needed, least)
            better = better.around(better.n, better.center, spread * better.scale)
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
            most = problem.most_modes(rows_of(axis))
            axis = obstacles.resolved(axis, exposure, targets.allowed_tail, most)
        self._missed_features(obstacles.error(axis, exposure))
        return axis

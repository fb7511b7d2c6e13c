"""Runs to a tolerance where u0 or the equation is rough. docs/design.md states the algorithm.

A jump sends out waves of every length. They spread and grow faint, but the checks of a smooth run
would resolve them all from the first instant. Here the basis stays fixed, what it cannot carry is
absorbed, and whole attempts are refined until the companion finds the saved frames good enough.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._control import error, refinement
from ..._control.error import ErrorControl
from ..._control.step import MAIN_STEPS
from ..._math import schemes
from ..._math.equations.symbol import WAVENUMBERS
from ..._math.space import sizes
from ..._math.space.axis import Axis
from ..._math.space.field import Field
from ..._math.space.shapes import magnitude
from ..._stepping import integrators
from ..._stepping.integrator import Method
from ..._survey import roughness
from ..._survey.profile import Profile
from .. import measure, messages
from ..options import DEFAULT_MAX_N
from ..problem import Course
from ..results.solution import Frame
from .intervals import IntervalMarch
from .pair import Pair
from .run import Interval
from .targets import Targets

FIRST_N, MOST_FIRST_N = 256, 2**15
FIRST_ERROR = 0.03  # of u: what the first attempt may lose by missing a feature of the equation
SEEN = 0.3  # of a peak of u0: what a fine node beside it must show, for the peak not to be missed
# The phase of the fastest wave in a substep, up to which the propagator still follows it.
PADE_PHASE, EXPONENTIAL_PHASE = 8.0, 2.0
LEVEL = 1  # of the propagator: the (8, 8) approximant, which that phase is for
LOOSEST_LOCAL = 1e-2  # of u: the most that the local tolerance is raised to while tol is far off
FILTER_ORDER = 24  # half as high a wavenumber then loses only 6e-8
PROBE_STEPS = 6  # what the check of an interval costs
OVERRUN = 2.0  # times the budget, beyond which the steps of an attempt are not shortened
FIRST_FRAME_N, JUMP_FRAME_N = 2**16, 2**12  # the most modes for the frame at the start


def _sees_peaks(profile: Profile, axis: Axis, tol: float) -> bool:
    peaks = profile.peaks[np.abs(profile.w[profile.peaks]) > tol]
    x, w = roughness.oversampled(profile, axis)
    w -= profile.step(x)
    after = np.clip(np.searchsorted(x, profile.x[peaks]), 1, len(x) - 1)
    beside = np.maximum(np.abs(w[after - 1]), np.abs(w[after]))
    return bool((beside >= SEEN * np.abs(profile.w[peaks])).all())


class RoughMarch(IntervalMarch):
    kind_of_run = Pair
    error: ErrorControl

    def _begin(self, axis: Axis | None = None) -> None:
        problem, initial = self.problem, self.problem.initial
        self.refinement = replace(self.refinement, active=True)
        axis = problem.options.axis or problem.obstacles.aligned(axis or self._first_axis())
        field = roughness.projected(initial, axis)
        targets = self._targets(field, problem.start)
        self.run = Pair(
            problem, self._method(field, targets), axis, problem.start, Course(rough=True)
        )
        own = roughness.projected(initial, self.run.integrators[-1].axis)
        self.run.start([self._followed(field), self._followed(own)])
        self._set_out(field, targets)
        if self._poor_samples:
            missed = replace(self.error, estimate=initial.uncertainty)
            rate = self._rate(initial.limits, problem.start)
            self._warn(
                "initial", *messages.missed_tol(problem, missed, "initial", rate, problem.start)
            )

    @property
    def _poor_samples(self) -> bool:
        return self.problem.initial.uncertainty > self.error.tol

    def _first_axis(self) -> Axis:
        """Around u0 and its way; with so many modes that its oversampled nodes see every peak."""
        problem, initial, tol = self.problem, self.problem.initial, self.error.tol
        center, scale = initial.extent(tol)
        assert problem.roughness is not None
        place = problem.roughness.place
        if problem.options.window is not None:
            left, right = problem.options.window
            center, scale = (left + right) / 2, (right - left) / 2
        elif problem.roughness.in_equation:
            center, scale = place, scale + abs(place - center)
        axis = problem.axis_around(FIRST_N, center, scale)
        while axis.n < problem.max_n and not all(
            _sees_peaks(each, axis, tol) for each in initial.profiles
        ):
            axis = axis.resized(min(2 * axis.n, problem.max_n))
        if not problem.obstacles:
            return axis
        exposure = problem.obstacles.exposure(initial.on(axis), problem.span)
        most, allowed = min(problem.max_n, MOST_FIRST_N), FIRST_ERROR * problem.size or tol
        while axis.n < most:
            if problem.obstacles.error(problem.obstacles.aligned(axis), exposure) < allowed:
                break
            axis = axis.resized(min(sizes.friendly(axis.n + 1), most))
        return axis

    def _followed(self, field: Field) -> Field:
        """Without the waves that the steps cannot follow. A splitting would leave them standing."""
        problem, splits = self.problem, isinstance(self.integrator.method.scheme, schemes.Scheme)
        assert problem.roughness is not None
        if not splits and (problem.roughness.in_equation or problem.pde.dispersion.damped):
            return field
        k = self._highest_wavenumber(field.axis)
        return field._replace(a=field.axis.low_pass(field.a, k, FILTER_ORDER))

    def _fastest_frequency(self, axis: Axis) -> float:
        return self.problem.pde.dispersion.frequency(self._highest_wavenumber(axis))

    def _highest_wavenumber(self, axis: Axis) -> float:
        """Of the waves that the basis carries to the first saved time after the start."""
        problem = self.problem
        elapsed = np.abs(np.append(problem.times, problem.stop) - problem.start)
        duration, k = elapsed[elapsed > 0][0], axis.n / axis.scale
        ratio = WAVENUMBERS[0] / WAVENUMBERS[1]
        while k * axis.spacing(axis.center + problem.pde.speed(k) * duration) > math.pi:
            k *= ratio
        return k

    def _method(self, field: Field, targets: Targets) -> Method:
        """Strang's, wherever the fastest waves ask for steps that are short enough for it."""
        problem, pde = self.problem, self.problem.pde
        if problem.scheme is not None:
            return Method(problem.scheme, LEVEL)
        assert problem.roughness is not None
        exponential = problem.roughness.in_equation and not problem.has_trap
        exponential = exponential or pde.dispersion.damped
        if exponential and problem.setup.propagator != "krylov":
            return Method(schemes.resolve("etdrk4", pde))  # splitting errs by V's derivatives
        bulk = pde.dispersion.frequency(problem.initial.wavenumber)
        turn = bulk * PADE_PHASE / (self._fastest_frequency(field.axis) or math.inf)
        if pde.kernel is None or turn**2 * bulk * problem.span * targets.size < targets.tolerance:
            return Method(schemes.resolve("strang", pde), LEVEL)
        return integrators.one_step(problem.setup)._replace(level=LEVEL)

    @property
    def _longest_step(self) -> float:
        scheme = self.integrator.method.scheme
        frequency = self._fastest_frequency(self.integrator.axis)
        phase = EXPONENTIAL_PHASE
        if isinstance(scheme, schemes.Scheme):
            phase = PADE_PHASE / max(map(abs, scheme.b), default=1.0)
        longest = self.refinement.longest_step
        if frequency and not self.problem.pde.dispersion.damped:
            longest = min(longest, phase / frequency)
        return min(super()._longest_step, max(longest, self._shortest_step))

    @property
    def _shortest_step(self) -> float:
        if not self.refinement.budget or self.problem.max_n > DEFAULT_MAX_N:
            return 0.0
        work = OVERRUN * self.refinement.budget
        return self.problem.span * self.integrator.step_seconds / work

    def _targets(self, field: Field, t: float) -> Targets:
        size = max(field.deviation_size(), self.problem.least_deviation)
        tolerance = self.refinement.local_tolerance(self.error.tol)
        tolerance = min(tolerance, max(self.error.tol, LOOSEST_LOCAL * size))
        return Targets(self.problem, t, size, tolerance, tolerance, smooth_only=True)

    def advance(self) -> list[Frame]:
        if (frames := self._without_stepping()) is not None:
            return frames
        interval = self._integrate()
        if interval is None:
            return []
        targets = self._targets(interval.main.field, interval.end)
        excess = targets.excess(interval.local, interval.dt, self.step)
        if not interval.local.total < targets.size:  # it is blowing up
            excess = math.inf
        elif abs(interval.dt) <= self._shortest_step:
            excess = min(excess, 1.0)
        if not self._judge_step(interval, excess):
            return []
        frames = self._accept(interval)
        return [] if self.finished and self._refined() else frames

    def _accept(self, interval: Interval) -> list[Frame]:
        problem, record, field = self.problem, self.record, interval.main.field
        if problem.obstacles:
            exposure = problem.obstacles.exposure(field, abs(interval.end - record.t))
            unseen = max(self.error.unseen, problem.obstacles.error(field.axis, exposure))
            self.error = replace(self.error, unseen=unseen)
        self._move_on(interval)
        record.tail = field.tail()
        frames = []
        for t, saved_field, tally, estimate, other in interval.saved:
            if t == problem.start:
                saved_field, estimate = self._first_frame(saved_field)
            else:
                assert other is not None
                estimate = self._estimate(t, estimate)
                distance = measure.farthest_apart(saved_field, other)
                if estimate < refinement.DOUBLING * self.error.unseen:
                    distance = saved_field.axis.scale  # only more nodes help against that
                self.refinement = self.refinement.saved(estimate, distance)
            self.error = replace(
                self.error, estimate=estimate, worst=max(self.error.worst, estimate)
            )
            if self.error.worst <= self.error.tol:
                record.trusted_until = t
            frames.append(self._save(t, saved_field, tally))
        work = (interval.cycles * MAIN_STEPS + PROBE_STEPS) * self.integrator.step_seconds
        lost = 0.0 if problem.pde.dispersion.damped else interval.error
        self.refinement = self.refinement.passed(work, lost, abs(record.t - problem.start))
        self._close(interval)
        return frames

    def _estimate(self, t: float, distance: float) -> float:
        problem, elapsed = self.problem, abs(t - self.problem.start)
        growth = error.amplification(self._rate(self.state.limits, t) * elapsed, error.TAIL_GROWTH)
        measured = max(distance, self.refinement.remembered(elapsed), self.error.unseen)
        return measured + problem.initial.uncertainty * growth

    @cached_property
    def _best_start(self) -> tuple[Field, float]:
        """u0 in a basis of its own, and its misfit."""
        problem, initial, tol = self.problem, self.problem.initial, self.error.tol
        assert problem.roughness is not None
        center, width = initial.extent(tol)
        u0_jumps = problem.roughness.jump and not problem.roughness.in_equation
        n, most = FIRST_N, JUMP_FRAME_N if u0_jumps else FIRST_FRAME_N
        while True:
            field = initial.on(problem.options.axis or problem.axis_around(n, center, width))
            misfit = self._misfit(field)
            if misfit <= max(refinement.AIM * tol, initial.uncertainty) or n >= most:
                return field, misfit
            n *= 2

    def _misfit(self, field: Field) -> float:
        """At the landmarks, and between the nodes on either side of the singular point."""
        initial, axis = self.problem.initial, field.axis
        assert self.problem.roughness is not None
        place = self.problem.roughness.place
        x = place + axis.spacing(place) * np.linspace(-2, 2, 129)
        return max(
            initial.misfit(field), float(np.abs(field.deviation(x) - initial.deviation(x)).max())
        )

    def _first_frame(self, own: Field) -> tuple[Field, float]:
        return min(self._best_start, (own, self._misfit(own)), key=lambda each: each[1])

    def _refined(self) -> bool:
        """At the end of an attempt: start a finer one, or warn of what has been missed."""
        problem, tol, reached = self.problem, self.error.tol, self.refinement.worst
        first = self.error.worst if self.error.worst > reached else 0.0  # the error at the start
        # No refinement lowers the error of samples, or of an earlier run.
        if reached > max(tol, refinement.DOUBLING * problem.initial.uncertainty):
            scale, plan = self._wanted_scale(), self._plan()
            if plan.growth:
                self._start_again(plan, scale)
                hopeless = plan.forecast > refinement.HOPELESS * tol
                if not plan.cheap and (hopeless or first > tol):
                    later = plan.forecast if hopeless else tol
                    self._warn("roughness", *messages.rough_run(problem, later, first, True))
                return True
        if not (self._poor_samples or problem.inherited.doubt):
            self.record.warning = None  # a forecast gives way to the result
        if self.error.worst > tol:
            self._warn("roughness", *messages.rough_run(problem, reached, first))
        return False

    @property
    def _work_power(self) -> float:
        """Like which power of n the work grows. The step falls like 1/n, or at a cut wall 1/n^2."""
        obstacles, level = self.problem.obstacles, self.integrator.setup.pde.level_above
        wall_is_cut = obstacles and obstacles.highest > level * magnitude(self.problem.typical)
        return 3.0 if wall_is_cut else 2.0

    def _plan(self) -> refinement.Plan:
        """Ask the controller how much finer the next attempt is to be, if there is to be one."""
        problem, axis, record = self.problem, self.integrator.axis, self.record
        attempt = refinement.Attempt(
            scale=axis.scale,
            step=abs(record.t - problem.start) / max(record.steps, 1),
            room=1.0 if problem.options.axis else problem.max_n / axis.n,
            least=FIRST_N / axis.n,
            power=self._work_power,
        )
        unlimited = problem.max_n > DEFAULT_MAX_N
        plan, self.refinement = self.refinement.plan(self.error.tol, attempt, unlimited)
        return plan

    def _wanted_scale(self) -> float:
        """Where this attempt has lost most. In a window, the scale is the window's."""
        scale = self.integrator.axis.scale
        if self.problem.options.window is not None:
            return scale
        return self.refinement.next_scale(scale, self._first_axis().scale)

    def _start_again(self, plan: refinement.Plan, scale: float) -> None:
        """With more modes, which spread towards this scale; or else with shorter steps alone.

        The scale grows no faster than n, so that the core's nodes stay as dense as they were. Only
        a cheap attempt, with no obstacle to resolve, may thin them out.
        """
        problem, axis, record = self.problem, self.integrator.axis, self.record
        if plan.growth > 1:
            thinning = refinement.DOUBLING if plan.cheap and not problem.obstacles else 1.0
            scale = min(scale, thinning * plan.growth * axis.scale)
            # A wider basis holds slower waves, which allow longer steps.
            longest = self.refinement.longest_step * max(1.0, scale / axis.scale)
            self.refinement = replace(self.refinement, longest_step=longest)
            nearest = sizes.friendly(plan.growth * axis.n / math.sqrt(refinement.LEAST_GROWTH))
            axis = problem.axis_around(nearest, axis.center, scale)
        self.error = ErrorControl(self.error.tol, restarts=self.error.restarts + 1)
        self._begin(axis)
        self.record.run_seconds, self.record.warning = record.run_seconds, record.warning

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
from ..._control.step import MAIN_STEPS, STABLE
from ..._math import schemes
from ..._math.equations.dispersion import WAVENUMBERS
from ..._math.space import fitting, series
from ..._math.space.basis import Basis
from ..._math.space.field import Field, Quadrature
from ..._math.space.perfield import magnitude
from ..._stepping import integrators
from ..._stepping.integrator import Method
from ..._stepping.state import Tally
from .. import measure, messages, roughness
from ..initial import Initial
from ..options import DEFAULT_MAX_N
from ..results.solution import Frame
from .intervals import IntervalMarch
from .pair import Interval, Pair
from .targets import Targets

FIRST_N, MOST_FIRST_N = 256, 2**15
FIRST_ERROR = 0.03  # of u: what the first attempt may lose by missing a feature of the equation
SEEN = 0.3  # of a peak of u0: what a fine node beside it must show, for the peak not to be missed
# The phase of the fastest wave in a substep, up to which the propagator still follows it.
PADE_PHASE, EXPONENTIAL_PHASE = 8.0, 2.0
LEVEL = 1  # of the propagator: the (8, 8) approximant, which that phase is for
LOOSEST = 1e-2  # of u: the most that the local tolerance is raised to while tol is far off
FILTER_ORDER = 24  # half as high a wavenumber then loses only 6e-8
CHECK_STEPS = 6  # what the check of an interval costs
OVERRUN = 2.0  # times the budget, beyond which the steps of an attempt are not shortened
FIRST_FRAME_N, JUMP_FRAME_N = 2**16, 2**12  # the most modes for the frame at the start


def _sees_peaks(initial: Initial, basis: Basis, tol: float) -> bool:
    peaks = initial.peaks[np.abs(initial.w[initial.peaks]) > tol]
    x, w = roughness.oversampled(initial, basis)
    w -= initial.step(x)
    after = np.clip(np.searchsorted(x, initial.x[peaks]), 1, len(x) - 1)
    beside = np.maximum(np.abs(w[after - 1]), np.abs(w[after]))
    return bool((beside >= SEEN * np.abs(initial.w[peaks])).all())


class RoughMarch(IntervalMarch):
    def _begin(self, control: ErrorControl, basis: Basis | None = None) -> None:
        problem, initial = self.problem, self.problem.initial
        self.error, self.refinement = control, replace(self.refinement, active=True)
        basis = problem.options.basis or problem.obstacles.aligned(basis or self._first_basis())
        field = roughness.projected(initial, basis)
        targets = self._targets(field, problem.start)
        self.pair = Pair(problem, self._method(field, targets), basis, problem.start, rough=True)
        own = roughness.projected(initial, self.pair.companion.integrator.basis)
        self.pair.start(self._followed(field), self._followed(own))
        self.step = self._first_step(field, targets)
        self.record = replace(self._new_record(field), attempt=control.restarts)
        self._track_drift(Quadrature(field), Tally())
        if self._poor_samples:
            missed = replace(control, estimate=initial.uncertainty)
            rate = self._rate(initial.limits, problem.start)
            self._warn("initial", *messages.missed_tol(problem, missed, "initial", rate, 0.0))

    @property
    def _poor_samples(self) -> bool:
        return self.problem.initial.uncertainty > self.error.tol

    def _first_basis(self) -> Basis:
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
        basis = Basis(min(FIRST_N, problem.max_n), scale, center)
        while basis.n < problem.max_n and not all(
            _sees_peaks(each, basis, tol) for each in initial.members
        ):
            basis = replace(basis, n=min(2 * basis.n, problem.max_n))
        if not problem.obstacles:
            return basis
        exposure = problem.obstacles.exposure(initial.on(basis), problem.span)
        most, allowed = min(problem.max_n, MOST_FIRST_N), FIRST_ERROR * problem.size or tol
        while basis.n < most:
            if problem.obstacles.error(problem.obstacles.aligned(basis), exposure) < allowed:
                break
            basis = replace(basis, n=min(fitting.friendly(basis.n + 1), most))
        return basis

    def _followed(self, field: Field) -> Field:
        """Without the waves that the steps cannot follow. A splitting would leave them standing."""
        problem, splits = self.problem, isinstance(self.integrator.method.scheme, schemes.Scheme)
        assert problem.roughness is not None
        if not splits and (problem.roughness.in_equation or problem.pde.dispersion.damped):
            return field
        k = self._highest_wavenumber(field.basis)
        return field._replace(a=series.low_pass(field.a, field.basis.scale, k, FILTER_ORDER))

    def _fastest_frequency(self, basis: Basis) -> float:
        return self.problem.pde.dispersion.frequency(self._highest_wavenumber(basis))

    def _highest_wavenumber(self, basis: Basis) -> float:
        """Of the waves that the basis carries to the first saved time after the start."""
        problem, dispersion = self.problem, self.problem.pde.dispersion
        elapsed = np.abs(np.append(problem.times, problem.stop) - problem.start)
        duration, k = elapsed[elapsed > 0][0], basis.n / basis.scale
        ratio = WAVENUMBERS[0] / WAVENUMBERS[1]
        while k * (basis.scale + (dispersion.speed(k) * duration) ** 2 / basis.scale) > basis.n:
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
        turn = bulk * PADE_PHASE / (self._fastest_frequency(field.basis) or math.inf)
        if pde.kernel is None or turn**2 * bulk * problem.span * targets.size < targets.tolerance:
            return Method(schemes.resolve("strang", pde), LEVEL)
        return integrators.one_step(problem.setup)._replace(level=LEVEL)

    @property
    def _longest_step(self) -> float:
        scheme, frequency = (
            self.integrator.method.scheme,
            self._fastest_frequency(self.integrator.basis),
        )
        phase = EXPONENTIAL_PHASE
        if isinstance(scheme, schemes.Scheme):
            phase = PADE_PHASE / max(map(abs, scheme.b), default=1.0)
        longest = self.refinement.longest_step
        if frequency and not self.problem.pde.dispersion.damped:
            longest = min(longest, phase / frequency)
        return min(super()._longest_step, self._stable_step, max(longest, self._shortest_step))

    @property
    def _stable_step(self) -> float:
        """Only splitting takes a high V exactly."""
        own, obstacles = self.integrator, self.problem.obstacles
        if own.conserves_mass or not obstacles or not self.problem.pde.rotates:
            return math.inf
        height = min(obstacles.highest / magnitude(self.problem.typical), own.setup.pde.level_above)
        return STABLE / height if height else math.inf

    @property
    def _shortest_step(self) -> float:
        if not self.refinement.budget or self.problem.max_n > DEFAULT_MAX_N:
            return 0.0
        work = OVERRUN * self.refinement.budget
        return self.problem.span * self.integrator.step_seconds / work

    def _targets(self, field: Field, t: float) -> Targets:
        size = max(field.deviation_size(), self.problem.least_deviation)
        tolerance = self.refinement.local_tolerance(self.error.tol)
        tolerance = min(tolerance, max(self.error.tol, LOOSEST * size))
        return Targets(self.problem, t, size, tolerance, tolerance, smooth_only=True)

    def advance(self) -> list[Frame]:
        if (frames := self._without_stepping()) is not None:
            return frames
        interval = self._integrate()
        if interval is None:
            return []
        targets = self._targets(interval.main.field, interval.end)
        excess = targets.excess(interval.local, self.integrator, interval.dt, self.step)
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
            unseen = max(self.error.unseen, problem.obstacles.error(field.basis, exposure))
            self.error = replace(self.error, unseen=unseen)
        self._move_on(interval)
        record.tail = series.tail(field.gauged)
        frames = []
        for t, saved_field, tally, estimate, other in interval.saved:
            if t == problem.start:
                saved_field, estimate = self._first_frame(saved_field)
            else:
                estimate = self._estimate(t, estimate)
                distance = measure.farthest_apart(saved_field, other)
                if estimate < refinement.DOUBLING * self.error.unseen:
                    distance = saved_field.basis.scale  # only more nodes help against that
                self.refinement = self.refinement.saved(estimate, distance)
            self.error = replace(
                self.error, estimate=estimate, worst=max(self.error.worst, estimate)
            )
            if self.error.worst <= self.error.tol:
                record.trusted_until = t
            frames.append(self._save(t, saved_field, tally))
        if frames:
            self._track_drift(Quadrature(field), self.state.tally)
        work = (interval.blocks * MAIN_STEPS + CHECK_STEPS) * self.integrator.step_seconds
        lost = 0.0 if problem.pde.dispersion.damped else interval.error
        self.refinement = self.refinement.passed(work, lost, abs(record.t - problem.start))
        self._pass_break(interval)
        return frames

    def _estimate(self, t: float, distance: float) -> float:
        problem, elapsed = self.problem, abs(t - self.problem.start)
        growth = error.amplification(self._rate(self.state.limits, t), elapsed, error.TAIL_GROWTH)
        measured = max(distance, self.refinement.remembered(elapsed), self.error.unseen)
        return measured + problem.initial.uncertainty * growth

    @cached_property
    def _best_start(self) -> tuple[Field, float]:
        """u0 in a basis of its own, and its misfit."""
        problem, initial, tol = self.problem, self.problem.initial, self.error.tol
        assert problem.roughness is not None
        center, width = initial.extent(tol)
        most = (
            JUMP_FRAME_N
            if problem.roughness.jump and not problem.roughness.in_equation
            else FIRST_FRAME_N
        )
        n = FIRST_N
        while True:
            field = initial.on(problem.options.basis or Basis(min(n, problem.max_n), width, center))
            misfit = self._misfit(field)
            if misfit <= max(refinement.AIM * tol, initial.uncertainty) or n >= most:
                return field, misfit
            n *= 2

    def _misfit(self, field: Field) -> float:
        """At the landmarks, and between the nodes on either side of the singular point."""
        initial, basis = self.problem.initial, field.basis
        assert self.problem.roughness is not None
        place = self.problem.roughness.place
        spacing = math.pi * (basis.scale + (place - basis.center) ** 2 / basis.scale) / basis.n
        x = place + spacing * np.linspace(-2, 2, 129)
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
            plan = self._next_attempt()
            if plan.growth:
                hopeless = plan.forecast > refinement.HOPELESS * tol
                if not plan.cheap and (hopeless or first > tol):
                    later = plan.forecast if hopeless else tol
                    self._warn("roughness", *messages.rough_run(problem, later, first, True))
                return True
        if not self._poor_samples:
            self.record.warning = None  # a forecast gives way to the result
        if self.error.worst > tol:
            self._warn("roughness", *messages.rough_run(problem, reached, first))
        return False

    @property
    def _work_power(self) -> float:
        """Like which power of n the work grows. The step falls like 1/n, or at a cut wall 1/n^2."""
        obstacles, level = self.problem.obstacles, self.integrator.setup.pde.level_above
        return (
            3.0
            if obstacles and obstacles.highest > level * magnitude(self.problem.typical)
            else 2.0
        )

    def _next_attempt(self) -> refinement.Plan:
        problem, basis, record, tol = (
            self.problem,
            self.integrator.basis,
            self.record,
            self.error.tol,
        )
        scale, room = basis.scale, 1.0 if problem.options.basis else problem.max_n / basis.n
        if problem.options.window is None:
            scale = self.refinement.next_scale(scale, self._first_basis().scale)
        step = abs(record.t - problem.start) / max(record.steps, 1)
        plan, self.refinement = self.refinement.plan(
            tol,
            refinement.Attempt(basis.scale, step, room, FIRST_N / basis.n, self._work_power),
            problem.max_n > DEFAULT_MAX_N,
        )
        if plan.growth:
            if plan.growth > 1:  # to the nearest size that is quick
                n = fitting.friendly(plan.growth * basis.n / math.sqrt(refinement.LEAST_GROWTH))
                # Only a cheap attempt, with no obstacle to resolve, may thin out the core's nodes.
                thinning = refinement.DOUBLING if plan.cheap and not problem.obstacles else 1.0
                scale = min(scale, thinning * plan.growth * basis.scale)
                longest = self.refinement.longest_step * max(1.0, scale / basis.scale)
                self.refinement = replace(self.refinement, longest_step=longest)
                basis = replace(basis, n=min(n, problem.max_n), scale=scale)
            self._begin(ErrorControl(tol, restarts=self.error.restarts + 1), basis)
            self.record.run_seconds, self.record.warning = record.run_seconds, record.warning
        return plan

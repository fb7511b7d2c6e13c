"""Runs to a tolerance. `advance` follows the algorithm in docs/design.md, step by step."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from .._control import error, method, resolution, step
from .._control.error import ErrorControl, Evidence, amplification
from .._control.method import MethodControl
from .._control.resolution import ResolutionControl
from .._control.step import MAIN_STEPS, StepControl
from .._kernels.machine import AMPLITUDE
from .._math import fitting, series
from .._math.basis import Basis
from .._math.errors import SolveError
from .._math.field import Quadrature
from .._math.schemes import BY_NAME
from .._stepping import integrators
from .._stepping.filters import Layer
from .._stepping.integrator import Integrator, Method, Sample
from .._stepping.state import State, Tally
from . import measure, messages, regrid
from .checkpoint import Checkpoint, Controllers, Position
from .march import March
from .pair import Interval, Pair, Stopped
from .problem import SHORTEST_STEP, Problem
from .solution import Frame

# The frames of an interval wait in memory for its check: at most so many, and so many modes.
_MOST_FRAMES, _MOST_FRAME_MODES = 256, 2**21
_CHECK_SECONDS = 2.5e-4  # what Python takes for an interval


class _Check(NamedTuple):
    """The measurements at the end of an interval, and what they are held against."""

    size: float  # of u - background
    tolerance: float  # the local one
    step_excess: float  # the local error, over the allowed one
    tail: regrid.Tail
    allowed_tail: float


class AdaptiveMarch(March):
    def __init__(self, problem: Problem, checkpoint: Checkpoint | None = None) -> None:
        super().__init__(problem)
        assert problem.options.tol is not None
        if checkpoint is None:
            self._begin(ErrorControl(problem.options.tol))
            return
        assert isinstance(checkpoint.control, Controllers) and checkpoint.companion is not None
        self.record = replace(checkpoint.record)
        self.step, self.resolution, self.method, self.error = checkpoint.control
        scheme = problem.scheme or BY_NAME[checkpoint.scheme]
        self.pair = Pair(problem, Method(scheme, checkpoint.level), checkpoint.main.basis)
        self.pair.state = checkpoint.main.state
        self.pair.companion_state = self.pair.companion.state_at(checkpoint.companion)

    def _begin(self, control: ErrorControl, least_n: int = 0) -> None:
        """Take up u0, at the start or for another attempt."""
        problem, initial, start = self.problem, self.problem.initial, self.problem.start
        self.error, self.method = control, MethodControl()
        size = initial.size or 1.0
        tolerance = self._tolerance(start, problem.pde.background, size)
        allowed = resolution.allowed_tail(tolerance, 1.0, size)
        basis = problem.options.basis
        field = regrid.first(problem, allowed, least_n) if basis is None else initial.on(basis)
        self.resolution = ResolutionControl.after_fit(regrid.tail_of(field, size, allowed).needed)
        self.error = replace(control, misfit=initial.unknown_part(field))

        self.pair = Pair(
            problem, integrators.for_tolerance(problem.setup, problem.scheme), field.basis
        )
        self.pair.start(field)
        # Most of a spectrum lies within twice its root mean square.
        k = 2 * series.wavenumber(field.a, field.basis.scale)
        frequency = problem.pde.dispersion.frequency(k) + self._rate(field.background, start)
        self.step = StepControl.first(
            problem.span, tolerance / size, frequency, self.integrator.order
        )
        self.record = replace(self._new_record(field), attempt=control.restarts)
        self._track_drift(Quadrature(field), Tally())

    def advance(self) -> list[Frame]:
        if self._starts_too_high():
            self.record.arrived = True
            field = self.integrator.sample(self.state, self.record.t).field
            return [self._save(self.record.t, field, Tally())]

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
        self._change(
            self._next_method(interval, check, work), self._next_basis(interval, check, work)
        )
        return frames

    def _integrate(self) -> Interval | None:
        """None if the interval has to be planned anew."""
        problem, t, saved = self.problem, self.record.t, self.record.saved
        most = min(_MOST_FRAMES, max(2, _MOST_FRAME_MODES // self.integrator.basis.n))
        pending = problem.times[saved : saved + most].tolist()
        goal = pending[-1] if saved + most < len(problem.times) else problem.stop
        dt, blocks = self.step.plan(goal - t, step.most_blocks(self.integrator.step_seconds))
        end = t + blocks * MAIN_STEPS * dt
        if abs(goal - end) < abs(dt):
            end = goal
        times = [each for each in pending if (end - each) * dt >= 0 or end == problem.stop]

        result = self.pair.integrate(t, dt, blocks, end, times)
        if not isinstance(result, Stopped):
            return result
        if result.status == AMPLITUDE:  # stop short of it, and then come up to it in one block
            self.step = replace(self.step, blocks=max(1, (result.steps - 1) // MAIN_STEPS))
        else:
            self._adapt_step(dt, blocks, math.inf)
        return None

    def _tolerance(self, t: float, background: complex, size: float) -> float:
        growth = amplification(self._rate(background, t), self.problem.stop - t)
        return self.error.tolerance(size, growth)

    def _check(self, interval: Interval) -> _Check:
        problem, field = self.problem, interval.main.field
        size = max(field.deviation_size(), error.FAINT * problem.initial.size) or 1.0
        tolerance = self._tolerance(interval.end, field.background, size)
        excess = self._step_excess(
            self.integrator, interval.main, interval.end, interval.dt, tolerance, size
        )
        longest = max(self.step.longest, abs(interval.dt))
        allowed = resolution.allowed_tail(tolerance, longest / problem.span, size)
        window, layer = problem.options.window, self.pair.companion.integrator.filter
        if window is not None and isinstance(layer, Layer):
            tail = regrid.tail_in_window(interval.companion.field, layer, window, allowed)
        else:
            tail = regrid.tail_of(field, size, allowed)
        return _Check(size, tolerance, excess, tail, allowed)

    def _step_excess(
        self,
        integrator: Integrator,
        sample: Sample,
        t: float,
        dt: float,
        tolerance: float,
        size: float,
    ) -> float:
        left = abs(self.problem.stop - t) if self.problem.options.window else 0.0
        local = measure.local_error(integrator, sample, t, dt, step.PROBE, left)
        return step.excess(*local, tolerance, self.step.share(dt, self.problem.span), size)

    def _passes(self, interval: Interval, check: _Check) -> bool:
        basis, before = self.integrator.basis, self.step
        crowded = resolution.rejects(check.tail.size / check.allowed_tail, check.step_excess)
        if crowded and self._may_grow:
            needed = min(check.tail.needed, resolution.MAX_GROWTH * basis.n)
            self._change(
                self.integrator.method, regrid.sized(self.problem, basis, needed, basis.n + 1)
            )
        elif not self._adapt_step(interval.dt, interval.blocks, check.step_excess):
            return False
        elif interval.blocks == 1 or not self.error.jumped(interval.error, check.tolerance):
            return True
        self.step = before.shorter(interval.blocks)
        return False

    @property
    def _may_grow(self) -> bool:
        return self.problem.options.basis is None and self.integrator.basis.n < self.problem.max_n

    def _adapt_step(self, dt: float, blocks: int, excess: float) -> bool:
        problem, record = self.problem, self.record
        accepted, self.step = self.step.adapt(dt, blocks, excess, self.integrator.order)
        least = SHORTEST_STEP * max(abs(record.t), problem.span)
        if problem.options.max_amplitude is None:
            least = max(least, step.COLLAPSED * self.step.longest)
        if self.step.size < min(least, abs(dt)):
            raise SolveError(messages.step_has_shrunk(self.step.size, record.t, record.peak))
        return accepted

    def _accept(self, interval: Interval, check: _Check) -> list[Frame] | None:
        """The interval's frames; None if the run has started again."""
        record, field = self.record, interval.main.field
        self.pair.accept(interval)
        record.steps += min(
            interval.blocks * MAIN_STEPS, math.ceil((interval.end - record.t) / interval.dt)
        )
        record.t, record.arrived = interval.end, interval.arrived
        record.tail = check.tail.size / check.size
        self._note_peak(self.state.tally)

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
        if self.error.should_rejoin(estimate, check.size, self.problem.size):
            self.error, estimate = self.error.rejoined(estimate, self._speed(interval)), 0.0
            self.pair.rejoin(interval)
        return frames if self._judge(record.t, estimate, False, check) else None

    def _speed(self, interval: Interval) -> float:
        """How fast u changes at the end of an interval."""
        later = self.integrator.sample(interval.main.state, interval.end, interval.dt).field
        change = measure.distance(later, interval.main.field, self.problem.options.window)
        return change / abs(interval.dt)

    def _judge(self, t: float, estimate: float, saved: bool, check: _Check) -> bool:
        """Hold the companion's estimate at one time against tol. False: the run starts again."""
        problem, record, initial = self.problem, self.record, self.problem.initial
        rate, elapsed = self._rate(self.state.background, t), abs(t - problem.start)
        # The runs share the errors of u0, so their distance cannot show those.
        growth = amplification(rate, elapsed)
        uncertainty, misfit = growth * initial.uncertainty, growth * self.error.misfit
        missed, self.error = self.error.record(estimate + uncertainty + misfit, saved)
        if not missed:
            if not record.warning and self.error.estimate <= self.error.tol:
                record.trusted_until = t
            return True

        size, unresolved = initial.size or 1.0, 0.0
        if not self._may_grow and check.tail.size > check.allowed_tail:
            unresolved = record.tail
        if not self._may_grow and 2 * misfit > self.error.tol:
            unresolved = max(unresolved, self.error.misfit / size)
        at_floor = self.error.at_floor(size, amplification(rate, problem.span))
        evidence = Evidence(elapsed / problem.span, uncertainty, unresolved, at_floor)
        cause, control = self.error.after_miss(evidence)
        if cause is None:
            # In a window, what the layer reflects is not seen until it is back. A wider one helps.
            self._begin(control, least_n=self.integrator.basis.n + 1)
            self.record.run_seconds = record.run_seconds
            return False
        self.error = control
        self._warn(cause, *messages.missed_tol(problem, control, cause, rate, elapsed))
        return True

    def _next_method(self, interval: Interval, check: _Check, work: float) -> Method:
        """Now and then, a neighbouring method that passes the check for less work."""
        problem, own, t, size = self.problem, self.integrator, interval.end, self.step.size
        left = abs(problem.stop - t)
        due, self.method = self.method.review(work, left / size, own.step_seconds)
        best, least_excess = own.method, 1.0
        for candidate in integrators.rivals(own, problem.scheme is None) if due else ():
            rival = integrators.build(own.setup, candidate, own.basis, own.filter)
            dt = method.rival_step(size, own.step_seconds, rival.step_seconds)
            if MAIN_STEPS * dt < left:
                sample = rival.sample(rival.start(interval.main.field, Tally()), t)
                signed = dt * problem.direction
                excess = self._step_excess(rival, sample, t, signed, check.tolerance, check.size)
                if excess < least_excess:
                    best, least_excess, self.step = candidate, excess, self.step.with_method(dt)
        return best

    def _next_basis(self, interval: Interval, check: _Check, work: float) -> Basis:
        """With the modes that the next interval is expected to need; now and then fitted anew."""
        problem, field, needed = self.problem, interval.main.field, check.tail.needed
        basis = field.basis
        if problem.options.basis is not None:
            return basis
        dt, blocks = self.step.plan(
            problem.stop - interval.end, step.most_blocks(self.integrator.step_seconds)
        )
        stretch = blocks * dt / (interval.blocks * interval.dt)
        (growth, fit), self.resolution = self.resolution.review(
            needed, stretch, work + _CHECK_SECONDS, fitting.fit_seconds(basis.n)
        )
        if fit and problem.options.window is None:
            fitted, needed = regrid.refitted(
                problem, field, check.allowed_tail / check.size, needed
            )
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
            "restarts": self.record.attempt,
            "regrids": self.record.regrids,
            "error_estimate": self.error.worst,
            "window": window and list(window),
        }

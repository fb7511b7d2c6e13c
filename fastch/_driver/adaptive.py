"""Runs to a tolerance.

A companion goes along with the main run, with longer steps and other modes. Their distance
estimates the global error. Local targets steer the step, the scheme and the basis; if the estimate
passes `tol` all the same, the run starts again with stricter ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._kernels.machine import AMPLITUDE, OK
from .._math import schemes, series
from .._math.basis import Basis
from .._math.errors import SolveError
from .._math.field import Field
from .._stepping.flow import Gap
from .._stepping.workspace import LAST_PEAK, PEAK, State
from .control import REJECT, Steps, Targets
from .estimate import TRUST, Estimate
from .march import NEAR, March
from .monitors import Health
from .problem import Problem
from .regrid import Regridder
from .solution import Frame
from .twins import Twins


class _Leg(NamedTuple):
    """The main run over some blocks, and the state `before` the last, at the time `middle`."""

    blocks: int
    before: State
    middle: float
    state: State
    end: float
    field: Field


class AdaptiveMarch(March):
    _SCALARS = (*March._SCALARS, "scheme", "legs", "height")
    _RECORDS = ("control", "regridder", "estimate")
    _STATES = ("state", "companion")
    companion: State

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.tol is not None
        self.span = abs(problem.stop - problem.start)
        self.control, self.regridder = Steps(self.span, self.span), Regridder()
        self.estimate = Estimate(problem.tol)
        # With nothing to split, one stage is exact, and the error is the propagator's alone.
        self._linear = problem.equation._kernel is None
        self.scheme = "strang" if self._linear else schemes.resolve("auto", problem.equation).name

    def _rebuild(self, basis: Basis, level: int) -> None:
        scheme = self.problem.scheme or schemes.SCHEMES[self.scheme]
        self.twins = Twins(self.problem, basis, scheme, level)
        self.flow = self.twins.main

    @property
    def _order(self) -> int:
        return 6 if self._linear else self.flow.scheme.order

    def _targets(self, t: float, background: complex) -> Targets:
        estimate, height = self.estimate, self.height
        allowed, exposure = estimate.tol * estimate.strict * estimate.thrift, 0.0
        if self.health.warning:  # tol is lost, and chasing it would only waste time
            allowed = max(estimate.tol, 0.2 * estimate.error)
        else:
            exposure = self.health.rate(background, t) * abs(self.problem.stop - t)
        if self.problem.max_amplitude:  # the top of a collapse is judged by when it comes
            height = min(height, 3 * self.health.size or 1.0)
        budget, loose = (
            min(1e-3, allowed * math.exp(-share * exposure) / height) for share in (0.9, 0.75)
        )
        return Targets(budget, loose, min(0.3 * estimate.gap, 0.15 * allowed) / self.height)

    def begin(self) -> None:
        problem, initial = self.problem, self.problem.initial
        self.t, self.saved, self.steps, self.legs, self.arrived = problem.start, 0, 0, 0, False
        center, width = initial.extent() if problem.basis is None else (0.0, 0.0)
        self.health, self.height = Health(problem), initial.size or 1.0
        self.regridder = Regridder(self.regridder.least_n, self.regridder.stretch)
        self.estimate.gap, self.estimate.thrift = 0.0, 1.0
        targets = self._targets(self.t, initial.background)
        if problem.basis is not None:
            field = initial.on(problem.basis)
        else:
            field = self.regridder.first(problem, center, width, targets.tail)
        self._rebuild(field.basis, 0)
        self.state, self.companion = State.of(field), State.of(initial.on(self.twins.second.basis))
        k = series.wavenumber(field.a, field.basis.scale)
        rate = problem.equation._dispersion.frequency(2 * k) + self.health.rate(
            field.background, self.t
        )
        power = 1 / max(self._order, 2)
        self.control = Steps(
            self.span,
            min(self.span / 6, 2 * max(targets.budget, 1e-13) ** power / (rate or 1e-300)),
        )
        missed = initial.misfit(field)
        if not initial.is_function:
            missed = self.height * series.tail(field.a, field.basis.n - 4)
        self.estimate.begin(problem, missed, self.health.size, targets.at_floor)
        self._take_up(field)
        self.health.track_drift(field, self._absorbed(self.state))

    def _leg(self, steps: int) -> _Leg | None:
        """Run the next leg, with so many steps in a block; None if u does not stay finite."""
        flow, control, t = self.flow, self.control, self.t
        # Long enough to pay for its checks, and the longer the more legs have gone well.
        most = max(4, int(1.3e-4 / flow.step_seconds)) * (1 + min(self.legs, 64) // 16)
        blocks = min(control.blocks, control.reach, most)
        blocks = control.blocks if control.blocks < 1.3 * blocks else blocks
        # A leg is checked at its end only, so it must not leap over a peak.
        rise = 1.3 * math.sqrt(self.state.ledger[LAST_PEAK]) or math.inf
        ceiling = min(rise, NEAR * (self.problem.max_amplitude or math.inf))
        before, done, status = flow.run(
            self.state, control.dt, (blocks - 1) * steps, t, ceiling=ceiling
        )
        if status == AMPLITUDE:
            blocks = (done - 1) // steps + 1
            before, _, status = flow.run(self.state, control.dt, (blocks - 1) * steps, t)
        middle, end = (t + count * steps * control.dt for count in (blocks - 1, blocks))
        self.regridder.work += (1.7 * blocks + 0.7) * steps * flow.step_seconds
        if status == OK:
            state, _, status = flow.run(before, control.dt, steps, middle)
        return (
            _Leg(blocks, before, middle, state, end, state.field(flow.basis))
            if status == OK
            else None
        )

    def _excess(self, gap: Gap, length: float, targets: Targets) -> float:
        # Where steps shrink without end, equal shares for the steps sum better than for the time.
        share = max(abs(length) / self.span, 0.5 / (self.steps + 600))
        return targets.excess(gap, share, self.health.tail)

    def advance(self) -> Frame | None:
        problem, control, twins = self.problem, self.control, self.twins
        if self._too_high or abs(self.target - self.t) <= 1e-15 * abs(self.t):
            self.arrived, self.t = self._too_high, self.t if self._too_high else self.target
            return self._judge(self.state.field(twins.basis), True)
        self._require_progress()
        main, second = control.plan(self.t, self.target)
        dt, long = control.dt, control.dt * main / second
        leg = self._leg(main)
        if leg is None:
            control.steer(math.inf, 1, self._order)
            return None
        targets, tail = (
            self._targets(leg.end, leg.field.background),
            twins.tail(leg.field, self.height),
        )
        trial = self.flow.run(leg.before, long, second, leg.middle)[0]
        gap = twins.local_gap(leg.state, trial, leg.field, self.height)
        excess, crowding = self._excess(gap, main * dt, targets), tail / targets.tail
        # Whichever is further from its target spoils the measure of the other.
        if crowding > max(5, 0.3 * excess) and problem.basis is None:
            control.reach = max(1, leg.blocks // 2 if crowding > 100 else leg.blocks)
            if self._move(self.regridder.grown(problem, leg.field, targets.tail)):
                return None
        due = excess > (0.3 if self.legs < 6 or self.legs % 4 == 0 else REJECT)
        if due and self._refines(leg, long, second, gap) and excess > REJECT:
            return None
        if not control.steer(excess, leg.blocks, self._order):
            return None
        arrival = self._arrival(leg, dt, main)
        end, state = arrival or (leg.end, leg.state)
        field = state.field(twins.basis) if arrival else leg.field
        count = math.ceil((end - self.t) / long) if arrival else leg.blocks * second
        companion = twins.follow(
            self.companion, (end - self.t) / count if arrival else long, count, self.t
        )
        distance = TRUST * twins.distance(field, companion)
        if leg.blocks > 1 and self._jumped(distance, end, targets):
            control.reach = leg.blocks // 2
            control.resize(min(control.h, abs(dt)))
            return None

        self.steps, self.legs = self.steps + round((end - self.t) / dt), self.legs + 1
        self.state, self.companion, self.arrived = state, companion, arrival is not None
        self.health.tail, self.estimate.gap = tail, min(distance, 2 * self.height)
        reached = not arrival and abs(self.target - end) < 0.5 * abs(dt)
        self.t, control.blocks = (
            self.target if reached else end,
            max(control.blocks - leg.blocks, 0),
        )
        attempt, frame = self.attempt, self._judge(field, reached or self.arrived)
        if attempt == self.attempt and not self.finished:
            if self.legs % 12 == 0 and self.flow.level:  # the need for it may have passed
                self.twins.set_level(self.flow.level - 1)
            self._race(field, dt, targets)
            if problem.basis is None:
                self._move(self.regridder.review(problem, field, targets.tail, crowding > 1))
        return frame

    def _require_progress(self) -> None:
        control, least = self.control, 1e-14 * max(abs(self.t), self.span)
        if control.h < (
            least if self.problem.max_amplitude else max(least, 1e-6 * control.longest)
        ):
            raise SolveError(
                f"the step has shrunk to {control.h:.1e} at t = {self.t:.9g}, where max |u| is "
                f"about {self.peak[0]:.3g}. If u collapses there, stop it with a lower "
                "max_amplitude; otherwise check that the equation is smooth and finite"
            )

    def _refines(self, leg: _Leg, dt: float, steps: int, gap: Gap) -> bool:
        """Refine the propagator if it, and not the splitting, is what limits the step."""
        flow = self.flow
        if flow.propagator.name != "pade" or flow.level >= 2:
            return False
        norm = math.sqrt(math.pi * flow.basis.scale * series.power(leg.field.a))
        if self.problem.window or flow.defect(leg.state, dt, steps, 0.0) <= gap.total * norm:
            return False
        self.twins.set_level(flow.level + 1)
        return True

    def _jumped(self, distance: float, end: float, targets: Targets) -> bool:
        """Whether the runs have parted within a leg, unseen by the check at its end."""
        if self.problem.max_amplitude or self.estimate.at_floor or self.health.warning:
            return False
        growth = math.exp(min(self.health.rate(self.state.background, end) * abs(end - self.t), 50))
        return distance > max(0.5 * targets.loose * self.height, 3 * self.estimate.gap * growth)

    def _arrival(self, leg: _Leg, dt: float, steps: int) -> tuple[float, State] | None:
        """Where the last block of a leg reaches max_amplitude, if it does."""
        ceiling, before = self.problem.max_amplitude, leg.before
        if ceiling and math.sqrt(leg.state.ledger[PEAK]) >= NEAR * ceiling:
            for t in leg.middle + dt * np.arange(steps):
                if crossing := self._crossing(before, float(t), dt):
                    return crossing
                before = self.flow.run(before, dt, 1, t)[0]
        return None

    def _move(self, basis: Basis) -> bool:
        """Take both runs to another basis; False if it is the same."""
        old = self.twins.basis
        if basis == old:
            return False
        self._rebuild(basis, self.flow.level)
        self.state, self.companion = (
            State.of(state.field(old).on(basis), state.ledger)
            for state in (self.state, self.companion)
        )
        self.regridder.count += 1
        return True

    def _race(self, field: Field, dt: float, targets: Targets) -> None:
        """Now and then, change to a neighbouring scheme that meets the targets for less work."""
        problem, flow = self.problem, self.flow
        left = abs((problem.stop - self.t) / dt) * flow.step_seconds
        due = self.legs in (4, 16) or self.legs % 64 == 0
        if problem.scheme or self._linear or not due or left < 0.01 + 300 * flow.step_seconds:
            return
        ladder = schemes.ladder(problem.equation)
        if self.scheme != "strang" and abs(dt) > 0.5 * self.control.h:
            ladder.remove("strang")  # it pays only where the saved times keep the steps short
        place = ladder.index(self.scheme)
        for name in ladder[place + 1 : place + 2] + ladder[max(place - 1, 0) : place]:
            scheme = schemes.SCHEMES[name]
            step = 1.15 * dt * len(scheme.b) / len(flow.scheme.b)
            if 2 * abs(step) > self.span / len(problem.times):
                continue
            rival = Twins(problem, flow.basis, scheme, flow.level)
            fine, coarse = (
                rival.main.run(self.state, 3 * step / count, count, self.t)[0] for count in (3, 2)
            )
            if (
                self._excess(rival.local_gap(fine, coarse, field, self.height), 3 * step, targets)
                < 0.7
            ):
                self.scheme, self.twins, self.flow = name, rival, rival.main
                self.control.resize(abs(step))
                self.control.ideal, self.control.barrier = 0.0, math.inf
                return

    def _judge(self, field: Field, saving: bool) -> Frame | None:
        """Hold the estimate against tol; start again, warn, or yield the frame that is due."""
        problem, health, estimate = self.problem, self.health, self.estimate
        self.height = max(field.deviation_size(), 1e-3 * problem.initial.size) or 1.0
        self._note_peak(self.state)
        rate = health.rate(field.background, self.t)
        if problem.max_amplitude and (
            self.arrived or (not saving and estimate.gap > 3 * estimate.tol)
        ):
            self._rejoin(field)
        pending = self.saved < len(problem.times)
        counts = saving and (pending or self.arrived)
        estimate.update(rate * abs(self.t - problem.start), counts, self.arrived)
        if self.legs > 64 and not rate and not problem.max_amplitude:
            estimate.economise(abs(self.t - problem.start) / self.span)
        if saving and self.target == problem.stop or self.arrived or self.legs % 16 == 0:
            health.track_drift(field, self._absorbed(self.state))
        if health.warning:
            pass
        elif estimate.error <= estimate.tol:
            health.checked = self.t
        elif counts or (pending and estimate.beyond_hope and self.height < 3 * health.size):
            full = problem.basis is not None or field.basis.n == problem.max_n
            crowded = full and health.tail > self._targets(self.t, field.background).tail
            if verdict := estimate.verdict(problem, self.t, self.attempt, rate, full, crowded):
                health.warn(*verdict)
            else:
                # Waves take time to come back from the layer; an early miss is not theirs.
                if problem.window and abs(self.t - problem.start) > 0.1 * self.span:
                    self.regridder.widen(problem, field.basis.n)
                self.attempt += 1
                self.begin()
                return None
        return self._frame(self.state, field) if saving else None

    def _rejoin(self, field: Field) -> None:
        """Near a collapse the runs differ by a shift in time: book that, and join them again."""
        dt = self.control.dt or self.control.h
        later = self.flow.run(self.state, dt, 1, self.t)[0].field(field.basis)
        speed = self.twins.sup(series.resize(later.a - field.a, self.twins.second.basis.n)) / abs(
            dt
        )
        if speed > 1:
            self.estimate.forgive(speed)
            self.companion = State.of(field.on(self.twins.second.basis), self.companion.ledger)

    def stats(self) -> dict[str, Any]:
        window = self.problem.window and list(self.problem.window)
        own = {"restarts": self.attempt, "regrids": self.regridder.count}
        return super().stats() | own | {"error_estimate": self.estimate.worst, "window": window}

"""Fixed steps in a fixed basis: the paper's method.

Steps are counted from the start. A time between two of them is reached by a short step from a
copy, so neither the saved times nor the checks change a bit of the run.
"""

import math

from .._kernels.machine import AMPLITUDE
from .._math.basis import Basis
from .._math.field import Field
from .._stepping.filters import Padding
from .._stepping.flow import Flow, Gap
from .._stepping.workspace import LAST_PEAK, State
from .march import NEAR, March
from .problem import Problem
from .solution import Frame

_SHARE = 0.03  # of the time, for the monitors
_CHECK_STEPS, _CHECK_SECONDS = 4.5, 2.5e-4  # what one check costs
_RISE = 1.5  # a peak this much higher than any that was checked is checked at once


class FixedMarch(March):
    _SCALARS = (*March._SCALARS, "checked_at", "checked_height")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.dt is not None
        self.dt = problem.dt
        self.checked_at, self.checked_height = 0, 0.0
        self._total = max(1, self._place(problem.stop)[0])

    def _rebuild(self, basis: Basis, level: int) -> None:
        problem = self.problem
        assert problem.scheme is not None
        # Measuring a plan takes about as long as 20,000 stages do, or less at large n.
        stages = self._total * len(problem.scheme.b)
        self.flow = Flow(
            problem.equation,
            basis,
            problem.scheme,
            problem.propagator,
            threads=problem.threads,
            filter=None if problem.padding is None else Padding(problem.padding),
            level=level,
            measured=not problem.reproducible and stages > 3e4 + 1e9 / basis.n,
        )
        self.flow.select(self.dt)

    def begin(self) -> None:
        problem = self.problem
        assert problem.basis is not None
        self._rebuild(problem.basis, 0)
        field = problem.initial.on(problem.basis)
        self.state = State.of(field)
        self.checked_height = abs(field.background) + field.deviation_size()
        self.peak = [float(abs(field.values(problem.basis)).max()), self.t]
        self._check(self.state, field, problem.initial.misfit(field) + problem.initial.uncertainty)
        self._too_high = self._starts_high(field)

    _too_high = False

    def _place(self, t: float) -> tuple[int, float]:
        """The whole steps before a time, and what is left over beyond rounding."""
        start = self.problem.start
        count = round((t - start) / self.dt)
        if abs(start + count * self.dt - t) <= 1e-15 * (abs(start) + abs(t)) or count < 0:
            return max(count, 0), 0.0
        count = max(0, math.floor((t - start) / self.dt))
        return count, t - (start + count * self.dt)

    def _interval(self) -> int:
        """Steps from one check to the next."""
        seconds = self.flow.step_seconds
        steps = (_CHECK_STEPS + _CHECK_SECONDS / seconds) / _SHARE
        if self._total <= 200 and self._total * seconds < 0.05:  # so coarse and short a run
            steps = self._total / 8
        return math.ceil(steps)

    def _check(self, state: State, field: Field, added: float = 0.0) -> None:
        flow, health = self.flow, self.health
        gap, steps = Gap(0.0, 0.0), self.steps - self.checked_at
        if health.warning is None:
            # A few steps of a large run cannot pay for a trial step; their energy still tells.
            affordable = self._total >= 100 or flow.step_seconds < 2e-3 or "energy" not in health.first
            if affordable and (self.steps or flow.step_seconds < 2e-3 or self._total >= 100):
                # Looking back, where possible: the equation may not be defined beyond the span.
                gap = flow.local_error(state, self.dt, self.t - (self.dt if self.steps else 0))
            level = flow.level
            known = max(gap.coherent * self._total, 10 * health.errors["step"] / (health.size or 1.0))
            missed = flow.vet(state, field, self.dt, self._total, known)
            if flow.level != level and gap.total:
                gap = flow.local_error(state, self.dt, self.t - (self.dt if self.steps else 0))
            gap = gap._replace(total=max(gap.total, missed))
        health.check(self.t, field, self._absorbed(state), gap, steps, added)
        self.checked_at = self.steps

    def advance(self) -> Frame | None:
        if self._too_high:
            return self._arrive(self.t, self.state)
        target = self.target
        whole, rest = self._place(target)
        if self.steps < whole:
            arrival = self._step(whole)
            if arrival is not None or self.steps < whole:
                return arrival
        now = self.problem.start + self.steps * self.dt
        if rest:
            state, _, status = self.flow.run(self.state, rest, 1, now)
            self._require_sound(status, target, "shorten dt, or give tol in its place")
            if self.problem.max_amplitude and (crossing := self._crossing(self.state, now, rest)):
                return self._arrive(*crossing)
        else:
            state = self.flow.close(self.state, now)
        self.t = target
        field = state.field(self.flow.basis)
        frame = self._frame(state, field)
        if self.finished and (self.steps > self.checked_at or rest):
            self._check(state, field)
        return frame

    def _step(self, last: int) -> Frame | None:
        """Go on towards step `last`, as far as the next check."""
        flow, start, before, first = self.flow, self.problem.start, self.state, self.steps
        due = max(self.checked_at + self._interval(), first + 1)
        rise, near = _RISE * self.checked_height or math.inf, NEAR * (self.problem.max_amplitude or math.inf)
        count = min(last, due, first + flow.pace) - first
        state, done, status = flow.run(
            before, self.dt, count, start, first=first, close=False, ceiling=min(rise, near)
        )
        t = start + (first + done) * self.dt
        self._require_sound(status, t, "shorten dt, or give tol in its place")
        height = math.sqrt(state.ledger[LAST_PEAK])
        self.state, self.steps, self.t = state, first + done, t
        if status == AMPLITUDE and height >= near:
            before = flow.run(before, self.dt, done - 1, start, first=first, close=False)[0]
            if crossing := self._crossing(before, t - self.dt, self.dt):
                return self._arrive(*crossing)
        self._note_peak(state)
        if self.steps == due or height >= rise:
            self.checked_height = max(self.checked_height, height)
            closed = flow.close(state, t)
            self._check(closed, closed.field(flow.basis))
        return None

    def _arrive(self, t: float, state: State) -> Frame | None:
        self.t, self.arrived = t, True
        field = state.field(self.flow.basis)
        self._check(state, field)
        return self._frame(state, field)

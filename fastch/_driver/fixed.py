"""Fixed steps in a fixed basis: the paper's method.

Steps are counted from the start. A time between two of them is reached by a short step from a
copy, so neither the saved times nor the checks change a bit of the run.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._kernels.machine import AMPLITUDE
from .._math import series
from .._math.basis import Basis
from .._math.field import Field
from .._stepping.filters import Padding
from .._stepping.flow import Flow, Gap
from .._stepping.propagators.pade import first_level
from .._stepping.workspace import LAST_PEAK, State
from .march import NEAR, March
from .monitors import DRIFT_LIMIT
from .problem import Problem
from .resolution import friendly
from .solution import Frame

_SHARE = 0.025  # of the time, for the monitors
_CHECK_STEPS, _CHECK_SECONDS = 4.5, 2.5e-4  # what one check costs
_SHADOW_WORK, _SHADOW_STEP = 6e7, 0.7  # nodes times stages, about a second; and a share of dt
_RISE = 1.5  # a peak this much higher than any that was checked is checked at once


class FixedMarch(March):
    _SCALARS = (*March._SCALARS, "checked_at", "checked_height", "shadow_t")
    _STATES = ("state", "shadow")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.dt is not None
        self.dt = problem.dt
        self.checked_at, self.checked_height = 0, 0.0
        self.shadow_t = problem.start
        self._finer: Flow | None = None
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
        self._rebuild(problem.basis, first_level(problem.equation._dispersion.degree))
        field = problem.initial.on(problem.basis)
        self.state = State.of(field)
        self.checked_height = abs(field.background) + field.deviation_size()
        self._take_up(field)
        self.shadow = State(np.zeros(0, complex), 0j, self.state.ledger)
        health, initial = self.health, problem.initial
        missed = initial.misfit(field)
        if initial.uncertainty > health.limit:
            why = f"the samples give u0 only to within {initial.uncertainty:.1e}"
            health.warn("initial", why, "Give finer samples, over a wider range")
        elif missed > health.limit:
            remedy = "Raise n and fit scale and center to u0, or give tol"
            health.warn(
                "resolution",
                f"the basis does not resolve u0, and misses it by {missed:.1e}",
                remedy,
            )
        self._check(self.state, field)
        if not initial.is_function and health.error(generous=False) > 3 * health.limit:
            health.blame(self.t, "the values of u0 do not fix it between the nodes")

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
        rate = self.health.rate(self.state.background, self.t)
        return math.ceil(
            min(steps, 2 / abs(rate * self.dt)) if rate and not self.health.warning else steps
        )

    def _check(self, state: State, field: Field) -> None:
        flow, health, problem = self.flow, self.health, self.problem
        steps, self.checked_at = self.steps - self.checked_at, self.steps
        drift, invariant = health.track_drift(field, self._absorbed(state))
        health.tail = series.tail(field.a, (field.basis.n - 2 * (problem.padding or 0)) * 7 // 8)
        if health.warning:
            return
        gaps: dict[int, Gap] = {}

        def gap() -> Gap:
            if flow.level not in gaps:
                # Looking back, where possible: the equation may not be defined beyond the span.
                t = self.t - (self.dt if self.steps else 0)
                gaps[flow.level] = flow.local_error(state, field, self.dt, t)
            return gaps[flow.level]

        missed = flow.vet(state, self.dt, self._total, health.tail, gap)
        # A few steps of a large run cannot pay for trial steps; their energy still tells.
        large = flow.step_seconds > 2e-3 and self._total < 300
        # Nor is one needed at the end of a run that has stayed far from the limit.
        safe = (
            self.finished
            and health.error(generous=True) < 1e-4 * health.limit
            and steps < self.steps
        )
        found = Gap() if (large or safe) and "energy" in health.first else gap()
        health.model(self.t, field, found._replace(total=max(found.total, missed)), steps)
        if health.error(generous=True) <= health.limit and drift <= 0.01 * DRIFT_LIMIT:
            health.checked = self.t
        elif (measured := self._measure(field)) is not None:
            if measured > health.limit:
                health.blame(self.t, f"a finer run differs by {measured:.1e} at t = {self.t:.6g}")
            else:
                health.measure(measured)
                health.checked = self.t
        elif drift > DRIFT_LIMIT:
            health.blame(self.t, f"the {invariant} has drifted by {health.drift[invariant]:.1e}")
        elif health.error(generous=False) > health.limit:
            health.blame(self.t, f"the error may have reached {health.limit:.0e}")
        else:
            health.checked = self.t

    def _measure(self, field: Field) -> float | None:
        """The error, from a shadow run with shorter steps and more modes; None if too dear.

        The model errs high by up to 1000, so a short run is not condemned on its word alone.
        """
        problem, flow = self.problem, self.flow
        if self.steps * len(flow.scheme.b) * flow.basis.n > _SHADOW_WORK:
            return None
        if self._finer is None:
            basis = replace(flow.basis, n=friendly(1.35 * flow.basis.n), nodes="midpoint")
            propagator = "auto" if flow.equation._dispersion.blocks else "dense"
            options: dict[str, Any] = {"filter": Padding(basis.n // 20), "level": 1}
            self._finer = Flow(flow.equation, basis, flow.scheme, propagator, **options)
        finer = self._finer
        if self.shadow_t == problem.start:
            self.shadow = State.of(problem.initial.on(finer.basis))
        finer.set_level(max(flow.level, 1))
        if count := math.ceil((self.t - self.shadow_t) / (_SHADOW_STEP * self.dt)):
            self.shadow = finer.run(
                self.shadow, (self.t - self.shadow_t) / count, count, self.shadow_t
            )[0]
            self.shadow_t = self.t
        gap = np.abs(
            self.shadow.field(finer.basis).values(finer.basis)
            - field.on(finer.basis).values(finer.basis)
        ).max()
        return float(gap) / (1 - _SHADOW_STEP**flow.scheme.order) if np.isfinite(gap) else math.inf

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
        rise, near = (
            _RISE * self.checked_height or math.inf,
            NEAR * (self.problem.max_amplitude or math.inf),
        )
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

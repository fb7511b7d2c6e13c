"""The split-step integrator: M(a_1 h) L(b_1 h) M(a_2 h) ... L(b_s h) M(a_s+1 h).

Its state is g = (u - background)(1 - iT) at the nodes, with the last kick of a step still pending.
"""

import math
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import Any

from ..._kernels.line.mirrored import EVEN_OUT
from ..._kernels.line.pade import RELATIVE_DEFECT
from ..._kernels.loops import splitting
from ..._kernels.runtime import fftw
from ..._kernels.runtime.machine import OK
from ..._math.equations.dispersion import Dispersion
from ..._math.equations.plane import PlaneSymbol
from ..._math.equations.symbol import Symbol
from ..._math.schemes import BY_NAME, Scheme
from ..._math.space.axis import Axis, rows_of
from ..._math.space.field import Field
from ..exponential.methods import Krogstad
from ..filters import Filter, Padding, keeps_mirrors, sponge_of
from ..integrator import Integrator, Method, Outcome, Sample, Setup, Steps
from ..nonlinear import is_fused
from ..pacing import Pacer, StepCache
from ..propagators import choice
from ..propagators.multipliers import attach_nonlocal
from ..propagators.pade import MAX_LEVEL
from ..slabs import workspace
from ..state import State, Tally
from . import calls, schedule

THREADS_FROM = 8192  # below this n, a second thread gains too little
_INSIDE = 1e-12  # of a step: the rounding of a scheme's coefficients
_FINE_LEVEL = 1  # of the propagator for single steps, whose error no check refines
_LINEAR_ORDER = 6  # with nothing to split the error is the propagator's, and falls at least so

# The propagator's error does not matter if it is below one of these, over a whole run.
_FEWEST_POLES_MARGIN = 0.1  # times RELATIVE_DEFECT; their error grows very fast with k
_OVER_TAIL = 10.0  # times the share of the top modes, which is noise
_OF_SPLITTING = 0.01  # times the splitting's own error

_LASTING_STAGE = 0.012  # `Integrator.lasting` for each stage, as measured for NLS


class Splitting(Integrator):
    def __init__(self, setup: Setup, method: Method, axis: Axis, filter: Filter = None) -> None:
        super().__init__(setup, method, axis, filter)
        assert isinstance(method.scheme, Scheme)
        pde, self.scheme = setup.pde, method.scheme
        self.conserves_mass, self.lasting = pde.rotates, _LASTING_STAGE * method.scheme.stages
        self.order = _LINEAR_ORDER if pde.kernel is None else method.scheme.order
        shareable = is_fused(pde) and pde.limits is None and setup.propagator in ("auto", "pade")
        large = axis.n >= THREADS_FROM and axis.n % 16 == 0
        two = setup.threads > 1 and shareable and large and fftw.direct_library()
        threads, mirrors = setup.threads if axis.across else 2 if two else 1, keeps_mirrors(filter)
        self.space = space = workspace(pde, axis, threads, setup.measure_plans, mirrors)
        space.machine["march"] = splitting.march.address
        space.set_all("kick", space.nonlinear.kernel)
        space.set_all("sponge", sponge_of(filter))
        self._nonlocal = attach_nonlocal(space, setup.measure_plans, slopes=False)
        self._adopt(method)
        # How far, in steps, the times of its kicks lie outside a step.
        outside = max((max(-time, time - 1) for time in accumulate(self.scheme.b)), default=0.0)
        self._overshoot = outside if outside > _INSIDE and not pde.autonomous else 0.0

    def _adopt(self, method: Method) -> None:
        pde, n, level = self.setup.pde, self.axis.n, method.level
        name = choice.choose(self.setup.propagator, pde.dispersion, n, level)
        self.method, self.propagator_name = method, name
        self._propagators = [
            [
                (rows, choice.build(name, rows.symbol, rows.slab, level))
                for rows in self.space.groups(k, by_constant=False)
            ]
            for k in range(pde.count)
        ]
        self.space.set_all("drift", self._propagators[0][0][1].kernel.address)
        self._schedules = StepCache[schedule.Schedule]()
        self._last_error: tuple[State, float, Field] | None = None
        # Runge-Kutta's four slopes take about two pairs of transforms, and two per derivative.
        pairs = 1 if pde.rotates else 3 + 2 * pde.derivatives
        per_node = choice.nanoseconds(name, pde.dispersion, n, level)
        per_node += pairs * (choice.fft_nanoseconds(n) + choice.other_nanoseconds(pde, self.axis))
        self.step_seconds = (
            1e-9 * n * rows_of(self.axis) * pde.count * per_node * max(1, method.scheme.stages)
        )
        self.pacer = Pacer(self.step_seconds, self.space.most_threads)

    def _prepare(self, dt: float) -> schedule.Schedule:
        return schedule.prepare(self.scheme, self.space, self._propagators, self.filter, dt)

    def select(self, dt: float) -> Any:
        """Point the machines at this step size, and return the data of their longest substeps."""
        chosen = self._schedules.get(dt, self._prepare)
        for k, stages in enumerate(chosen.stages):
            self.space.point(k, "schedule", stages)
        self.space.machine["stages"], self.space.machine["dt"] = self.scheme.stages, dt
        return chosen.longest

    def start(self, field: Field, tally: Tally) -> State:
        space = self.space
        state = State(space.transforms.values_of(field), field.background, field.jump, tally)
        if not space.transforms.keeps_even:
            return state
        space.load(state)
        return space.state() if space.fold(EVEN_OUT) else state

    def field(self, state: State) -> Field:
        """Of a state with no kick pending."""
        return self.space.transforms.field_of(state.values, state.background)

    def run(self, state: State, steps: Steps, close: bool = False) -> Outcome:
        """If `close`, the last kick is not left pending."""
        done, status = 0, OK
        for own, number in self._stretches(steps):
            closes = close and done + number == steps.number
            state, number, status = own._run(state, steps.part(done, number), closes)
            done += number
            if status != OK:
                break
        return Outcome(state, done, status)

    def _stretches(self, given: Steps) -> list[tuple["Splitting", int]]:
        """Which integrator takes how many of the steps, in their order.

        A scheme with backward substeps calls the equation a little outside its own step. Next to a
        break that would be on the wrong side, so there the steps go to a scheme that stays inside.
        """
        (dt, steps, origin, first, *_), period = given, self.period
        if not self._overshoot or period == (-math.inf, math.inf) or not steps:
            return [(self, steps)]
        # Step i lasts from i to i + 1 on this scale, and reaches `_overshoot` further on each side.
        begin, end = sorted((each - origin) / dt - first for each in period)
        before = math.ceil(min(max(begin + self._overshoot, 0), steps))
        after = steps - math.floor(min(max(end - self._overshoot, before), steps))
        if not (before or after):
            return [(self, steps)]
        self._inward.period = period
        stretches = [(self._inward, before), (self, steps - before - after), (self._inward, after)]
        return [(own, count) for own, count in stretches if count]

    @cached_property
    def _inward(self) -> "Splitting":
        return Splitting(self.setup, Method(BY_NAME["prk"], _FINE_LEVEL), self.axis, self.filter)

    def _run(self, state: State, steps: Steps, close: bool) -> Outcome:
        space = self.space
        self.select(steps.dt)
        space.load(state)
        space.set_stops(steps.ceiling, steps.watch)

        def call(done: int, number: int, threads: int) -> tuple[int, int]:
            closes = close and done + number == steps.number
            return calls.march(space, steps.first + done, number, steps.origin, closes, threads)

        done, status = self.pacer.run(steps.number, call)
        return Outcome(space.state(), done, status)

    def sample(self, state: State, t: float, tau: float = 0.0) -> Sample:
        status = OK
        if tau:
            state, _, status = self.run(state, Steps(tau, 1, t), close=True)
        elif state.pending_kick:
            self.space.load(state)
            calls.march(self.space, 0, 0, t, True)
            state = self.space.state()
        return Sample(self.field(state), state, status)

    def local_error(self, sample: Sample, t: float, dt: float, stretch: float = 1.0) -> Field:
        """One step against two of half the size."""
        state, last, dt = sample.state, self._last_error, stretch * dt
        if last and last[0] is state and last[1] == dt:  # `refine_propagator` has just asked
            return last[2]
        whole, halves = (
            self.run(state, Steps(dt / k, k, t - dt), close=True).state for k in (1, 2)
        )
        error = self.space.transforms.field_of(
            whole.values - halves.values, whole.background - halves.background
        )
        a = error.a
        if isinstance(self.filter, Padding):  # what a kick has put there, the next stage removes
            a[..., : self.filter.modes + 1] = a[..., -self.filter.modes - 1 :] = 0
        self._last_error = state, dt, error
        return error

    @cached_property
    def _kick(self) -> Krogstad:
        """With no L, it is the Runge-Kutta step that stands for the flow of a general M."""
        pde = self.setup.pde
        nothing = PlaneSymbol({}) if pde.fields.planar else Symbol(())
        alone = replace(pde, dispersion=Dispersion([nothing] * pde.count))
        return Krogstad(
            Setup(alone, choice.validate("auto", alone, None)), Method(BY_NAME["etdrk4"]), self.axis
        )

    def stable_step(self, field: Field, t: float, dt: float) -> float:
        if self.setup.pde.rotates:
            return math.inf
        self._kick.period, longest = self.period, max(map(abs, self.scheme.a))
        return self._kick.stable_step(field, t, longest * dt) / longest

    def _defect(self, state: State, dt: float, steps: int, allowance: float) -> float:
        longest = self.select(dt)
        self.space.load(state)
        return calls.defect(self.space, longest, steps, allowance)

    def refine_propagator(
        self, sample: Sample, t: float | None, dt: float, steps: int, tail: float
    ) -> float:
        """With no `t`, the splitting's own error is not known, and excuses nothing."""
        norm = sample.field.norm()
        while self.propagator_name == "pade":
            level, allowed = self.method.level, max(RELATIVE_DEFECT, _OVER_TAIL * tail) * norm
            if level < 0:
                allowed = _FEWEST_POLES_MARGIN * RELATIVE_DEFECT * norm
            defect = self._defect(sample.state, dt, steps, allowed)
            if not defect > allowed:
                break
            if level >= 0 and t is not None:
                local = self.local_error(sample, t, dt).norm()
                # That holds the propagator's error too, and says nothing if this is most of it.
                negligible = defect <= _OF_SPLITTING * steps * local
                if math.isnan(local) or (
                    negligible and 2 * self._defect(sample.state, dt, 1, 0.0) <= local
                ):
                    break
            if level == MAX_LEVEL:
                return defect / norm
            self._adopt(self.method._replace(level=level + 1))
        return 0.0

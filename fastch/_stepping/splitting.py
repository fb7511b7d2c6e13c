"""The split-step integrator: M(a_1 h) L(b_1 h) M(a_2 h) ... L(b_s h) M(a_s+1 h).

Its state is g = (u - background)(1 - iT) at the nodes, with the last kick of a step still pending.
"""

import math
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from .._kernels.line.pade import RELATIVE_DEFECT
from .._kernels.loops import rungekutta, splitting
from .._kernels.runtime import fftw
from .._kernels.runtime.machine import OK, Stage
from .._kernels.runtime.memory import Address, address
from .._math.equations.dispersion import Dispersion
from .._math.schemes import BY_NAME, Scheme
from .._math.space.basis import Basis
from .._math.space.field import Field
from . import propagators
from .coupled import space_for
from .filters import Filter, Padding
from .integrator import Integrator, Method, Outcome, Sample, Setup
from .pacing import Pacer, StepCache
from .propagators.base import Propagator
from .propagators.pade import MAX_LEVEL
from .state import State, Tally

THREADS_FROM = 8192  # below this n, a second thread gains too little
_INSIDE = 1e-12  # of a step: the rounding of a scheme's coefficients
_FINE_LEVEL = 1  # of the propagator for single steps, whose error no check refines
_LINEAR_ORDER = 6  # with nothing to split the error is the propagator's, and falls at least so

# The propagator's error does not matter if it is below one of these, over a whole run.
_FEWEST_POLES_MARGIN = 0.1  # times RELATIVE_DEFECT; their error grows very fast with k
_OVER_TAIL = 10.0  # times the share of the top modes, which is noise
_OF_SPLITTING = 0.01  # times the splitting's own error


class _Schedule(NamedTuple):
    """The stages that the hot loop reads for one field and step, and the arrays behind them."""

    address: Address
    longest: Address  # the propagator's data for the longest substep
    owners: Any
    nbytes: int


class _Schedules(NamedTuple):
    fields: list[_Schedule]
    nbytes: int


class Splitting:
    """An `Integrator`."""

    easily_unstable = False

    def __init__(self, setup: Setup, method: Method, basis: Basis, filter: Filter = None) -> None:
        self.setup, self.basis, self.filter = setup, basis, filter
        assert isinstance(method.scheme, Scheme)
        pde, self.scheme = setup.pde, method.scheme
        self.conserves_mass = pde.rotates
        self.order = _LINEAR_ORDER if pde.kernel is None else method.scheme.order
        shareable = pde.rotates and setup.propagator in ("auto", "pade") and basis.n % 16 == 0
        shareable &= pde.limits is None and (pde.user is None or pde.user.compiled)
        shareable &= not pde.names
        two = setup.threads > 1 and shareable and basis.n >= THREADS_FROM and fftw.direct_library()
        self.space = space_for(pde, basis, 2 if two else 1, setup.measure_plans)
        kick = self.space.rotation if pde.rotates else rungekutta.substep
        self.space.set_loop(splitting.march, kick if pde.kernel else None)
        self._adopt(method)
        # How far, in steps, the times of its kicks lie outside a step.
        outside = max((max(-time, time - 1) for time in accumulate(self.scheme.b)), default=0.0)
        self._overshoot = outside if outside > _INSIDE and not pde.autonomous else 0.0

    def _adopt(self, method: Method) -> None:
        pde, n, level = self.setup.pde, self.basis.n, method.level
        name = propagators.choose(self.setup.propagator, pde.dispersion, n, level)
        self.method = method
        self.propagator_name, self._propagators = name, []
        for own, space in zip(pde.members, self.space.members, strict=True):
            propagator = propagators.build(name, own.dispersion, space, level)
            space.set_propagator(propagator.kernel)
            self._propagators.append((own.dispersion, propagator))
        self._schedules = StepCache[_Schedules]()
        self._last_error: tuple[State, float, Field] | None = None
        # Runge-Kutta's four slopes take about two pairs of transforms, and two per derivative.
        pairs = 1 if pde.rotates else 3 + 2 * pde.derivatives
        per_node = propagators.nanoseconds(name, pde.dispersion, n, level)
        per_node += pairs * propagators.fft_nanoseconds(n)
        self.step_seconds = 1e-9 * n * len(pde.members) * per_node * max(1, method.scheme.stages)
        self.pacer = Pacer(self.step_seconds, self.space.parts)

    def _prepare(self, dt: float) -> _Schedules:
        fields = [self._schedule(*each, dt) for each in self._propagators]
        return _Schedules(fields, sum(each.nbytes for each in fields))

    def _schedule(self, dispersion: Dispersion, propagator: Propagator, dt: float) -> _Schedule:
        scheme = self.scheme
        taus = [beta * dt or 1e-30 * dt for beta in scheme.b]  # one of no length has no poles
        distinct = sorted(set(taus), key=abs)
        prepared = propagator.prepare(distinct or [dt])
        data = dict(zip(distinct, prepared.addresses, strict=False))
        stages = Stage.array(
            len(scheme.a),
            data=[*(data[tau] for tau in taus), 0],
            kick=[alpha * dt for alpha in scheme.a],
            offset=list(accumulate(taus, initial=0.0)),
        )
        for name, constant in zip(("plus", "minus", "far"), dispersion.constants, strict=True):
            if constant:
                stages[name][:-1] = np.expm1(constant * np.array(taus))
        cut = None
        if self.filter is not None:
            cut, where = self.filter.cut(self.basis.n // 2, dt, scheme.stages)
            stages["cut"][where], stages["first"][where] = address(cut), (cut[1] != 0).argmax()
        owners = prepared, stages, cut
        return _Schedule(address(stages), prepared.addresses[-1], owners, prepared.nbytes)

    def select(self, dt: float) -> list[Address]:
        """Point the machines at this step size, and return the data of their longest substeps."""
        schedules = self._schedules.get(dt, self._prepare).fields
        for space, schedule in zip(self.space.members, schedules, strict=True):
            space.set_schedule(schedule.address, self.scheme.stages, dt)
        return [each.longest for each in schedules]

    @property
    def period(self) -> tuple[float, float]:
        return self.space.period

    @period.setter
    def period(self, times: tuple[float, float]) -> None:
        self.space.period = times

    def start(self, field: Field, tally: Tally) -> State:
        return self.space.start(field, tally)

    def take_over(self, sample: Sample, other: Integrator) -> State:
        return self.start(sample.field.on(self.basis), sample.state.tally)

    def run(
        self,
        state: State,
        dt: float,
        steps: int,
        origin: float,
        first: int = 0,
        ceiling: float = math.inf,
        close: bool = False,
    ) -> Outcome:
        """If `close`, the last kick is not left pending."""
        if self._overshoot and self.period != (-math.inf, math.inf):
            return self._run_within_period(state, dt, steps, origin, first, ceiling, close)
        return self._run(state, dt, steps, origin, first, ceiling, close)

    def _run_within_period(
        self, state: State, dt: float, steps: int, origin: float, first: int, *rest: Any
    ) -> Outcome:
        """A step that would call the equation beyond a break is left to a scheme that does not."""
        (ceiling, close), done, status = rest, 0, OK
        behind, ahead = (
            (each - origin) / dt - first for each in self.period[:: 1 if dt > 0 else -1]
        )
        safe_from, safe_until = behind + self._overshoot, ahead - 1 - self._overshoot
        while done < steps and status == OK:
            safe = safe_from <= done <= safe_until
            count = int(min(steps - done, safe_until - done + 1)) if safe else 1
            own = self if safe else self._inward
            own.period = self.period
            last = close and done + count == steps
            state, count, status = own._run(state, dt, count, origin, first + done, ceiling, last)
            done += count
        return Outcome(state, done, status)

    @cached_property
    def _inward(self) -> "Splitting":
        return Splitting(self.setup, Method(BY_NAME["prk"], _FINE_LEVEL), self.basis, self.filter)

    def _run(
        self,
        state: State,
        dt: float,
        steps: int,
        origin: float,
        first: int,
        ceiling: float,
        close: bool,
    ) -> Outcome:
        space = self.space
        self.select(dt)
        space.load(state)
        space.set_ceiling(ceiling)
        done, status = self.pacer.run(
            steps,
            lambda done, count, threads: space.march(
                first + done, count, origin, close and done + count == steps, threads
            ),
        )
        return Outcome(space.state(), done, status)

    def sample(self, state: State, t: float, tau: float = 0.0) -> Sample:
        status = OK
        if tau:
            state, _, status = self.run(state, tau, 1, t, close=True)
        elif state.pending_kick:
            self.space.load(state)
            self.space.march(0, 0, t, True)
            state = self.space.state()
        return Sample(self.space.field(state), state, status)

    def local_error(self, sample: Sample, t: float, dt: float, stretch: float = 1.0) -> Field:
        """One step against two of half the size."""
        state, last, dt = sample.state, self._last_error, stretch * dt
        if last and last[0] is state and last[1] == dt:  # `refine_propagator` has just asked
            return last[2]
        whole, halves = (self.run(state, dt / k, k, t - dt, close=True).state for k in (1, 2))
        difference = State(whole.values - halves.values, whole.background - halves.background)
        error = self.space.field(difference)
        a = error.a
        if isinstance(self.filter, Padding):  # what a kick has put there, the next stage removes
            a[..., : self.filter.modes + 1] = a[..., -self.filter.modes - 1 :] = 0
        self._last_error = state, dt, error
        return error

    def _defect(self, state: State, dt: float, steps: int, allowance: float) -> float:
        """Padé's L2 error in so many steps, or a bound on it that is within `allowance`."""
        longest = self.select(dt)
        self.space.load(state)
        pairs, share = zip(self.space.members, longest, strict=True), math.sqrt(len(longest))
        return math.hypot(*(own.estimate_defect(at, steps, allowance / share) for own, at in pairs))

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

    def facts(self) -> dict[str, Any]:
        return {
            "n": self.basis.n,
            "scheme": self.method.scheme.name,
            "propagator": self.propagator_name,
            "fft": self.space.plans.route,
            "threads": self.space.parts,
        }

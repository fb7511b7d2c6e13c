"""The exponential integrators: Krogstad's Runge-Kutta method, and the Adams methods.

Splitting errs through commutators, even where u is smooth in time. These do not, and they take no
backward substeps, so they suit general and damped equations. Their state holds u - background by
its modes, as `LineTransforms.vector_of` describes, with values of M behind it.
"""

import math

import numpy as np

from ..._kernels.runtime.machine import NOT_FINITE, OK
from ..._math.checks import Complexes
from ..._math.errors import FunctionFailure
from ..._math.schemes import exponential
from ..._math.space.axis import Axis, rows_of
from ..._math.space.field import Field
from ..filters import Filter
from ..integrator import Integrator, Method, Outcome, Sample, Setup, Steps
from ..pacing import Pacer
from ..propagators.choice import exponential_nanoseconds, fft_nanoseconds, other_nanoseconds
from ..state import State, Tally
from . import programs
from .engine import Engine
from .programs import Program
from .stiffness import stiffness

_EVALUATION_SECONDS = 1.5e-7  # the calls of one evaluation, whatever n is
_RESAMPLED_AT_ONCE = 2**14  # modes of a history, which bounds the memory for that

# The stiffness up to which a method is stable. For Adams's it is, by order, the length of the
# Adams-Bashforth method's interval on the real axis.
_ADAMS_STABLE = {4: 0.3, 5: 0.163, 6: 0.0877, 7: 0.0465}
_ROTATING = 1.25  # times that, for a phase rotation: the imaginary axis lasts a quarter longer
# Runge-Kutta's 2.8 falls to about 1 where L disperses, whose waves resonate with M. Close below
# that, they still grow slowly.
_KROGSTAD_STABLE, _KROGSTAD_DISPERSIVE = 2.3, 0.75
_ADAMS_LASTING = {4: 0.07, 5: 0.05, 6: 0.03, 7: 0.019}  # `Integrator.lasting`, as measured for NLS
_ROUNDING = 5e-16  # of a mode: what two half steps may differ by from one for no other reason
# An unstable step is shortened, towards this share of the bound. The stiffness falls like a power
# of it, which two trials show.
_SHORTENINGS, _OF_STABLE = 6, 0.93
_FIRST_FALL, _LEAST_FALL = 2 / 3, 1 / 3


def _beyond_rounding(error: Complexes, state: State) -> Complexes:
    """A local error is magnified before it is judged, and no shorter step would lower this part."""
    error[np.abs(error) < _ROUNDING * np.abs(state.values)] = 0
    return error


class _Exponential(Integrator):
    _stable: float  # the stiffness up to which it is

    def __init__(
        self, setup: Setup, method: Method, axis: Axis, filter: Filter, p: int, depth: int
    ) -> None:
        super().__init__(setup, method, axis, filter)
        self.order, pde, n = method.scheme.order, setup.pde, axis.n
        self.engine = Engine(setup, axis, filter, p, depth)
        self.space, self.propagator_name = self.engine.space, self.engine.propagator_name
        self._field = self.space.field_of_vector
        per_node = exponential_nanoseconds(self.propagator_name, pde.dispersion, n)
        per_node += (1 + pde.derivatives / 2) * fft_nanoseconds(n) + other_nanoseconds(pde, axis)
        evaluations = method.scheme.stages * pde.count * rows_of(axis)
        self.step_seconds = evaluations * (_EVALUATION_SECONDS + 1e-9 * n * per_node)
        self.pacer = Pacer(self.step_seconds, self.space.most_threads)

    def start(self, field: Field, tally: Tally) -> State:
        return State(self.engine.vector_of(field), field.background, field.jump, tally)

    def glimpse(self, state: State, t: float, tau: float) -> Field:
        engine = self.engine
        engine.select(tau)
        engine.load(state)
        engine.run(programs.euler(), t)
        return self._field(engine.trial)

    def stable_step(self, field: Field, t: float, dt: float) -> float:
        if self.setup.pde.kernel is None:
            return math.inf
        power, longer = _FIRST_FALL, None
        for _ in range(_SHORTENINGS):
            try:
                excess = stiffness(self.engine, field, t, dt) / self._stable
            except FunctionFailure:  # the run itself may never come there
                excess = 0.0
            if excess <= 1:
                return float(abs(dt) / excess) if excess else math.inf
            if longer:
                power = math.log(longer[1] / excess) / math.log(longer[0] / dt)
                power = min(1.0, max(_LEAST_FALL, power))
            longer, dt = (dt, excess), dt * (_OF_STABLE / excess) ** (1 / power)
        return abs(dt)

    def _repeat(self, program: Program, steps: Steps) -> tuple[int, int]:
        """On the loaded state."""
        dt, number, origin, first, ceiling, watch = steps
        self.engine.set_filter(dt)
        return self.pacer.run(
            number,
            lambda done, count, threads: self.engine.run(
                program, origin, first + done, count, (ceiling, watch), threads
            ),
        )


class Krogstad(_Exponential):
    """Order 4, from four evaluations of M (S. Krogstad, J. Comput. Phys. 203 (2005) 72)."""

    def __init__(self, setup: Setup, method: Method, axis: Axis, filter: Filter = None) -> None:
        super().__init__(setup, method, axis, filter, p=0, depth=method.scheme.stages)
        linear = setup.pde.dispersion
        disperses = linear.degree > 1 or not linear.is_polynomial
        self._stable = _KROGSTAD_DISPERSIVE if disperses else _KROGSTAD_STABLE

    def run(self, state: State, steps: Steps) -> Outcome:
        engine, dt = self.engine, steps.dt
        engine.select(dt, dt / 2)
        engine.load(state)
        if not len(state.history):
            engine.run(programs.first_slope(), steps.origin, steps.first)
        done, status = self._repeat(programs.krogstad(), steps)
        return Outcome(engine.state(1, dt), done, status)

    def sample(self, state: State, t: float, tau: float = 0.0) -> Sample:
        status = OK
        if tau:
            state, _, status = self.run(state, Steps(tau, 1, t))
        return Sample(self._field(state.values), state, status)

    def local_error(self, sample: Sample, t: float, dt: float, stretch: float = 1.0) -> Field:
        """One step against two of half the size."""
        state, dt = self.start(sample.field, Tally()), stretch * dt
        whole, halves = (self.run(state, Steps(dt / k, k, t - dt)).state for k in (1, 2))
        return self._field(_beyond_rounding(whole.values - halves.values, state))


class Adams(_Exponential):
    """One evaluation of M a step. The state holds the predicted u, and M at the last steps.

    It starts by looking `order` steps ahead. The polynomial through M there is then continued
    backwards, to stand in for the past.
    """

    easily_unstable = True

    def __init__(self, setup: Setup, method: Method, axis: Axis, filter: Filter = None) -> None:
        self._p, self._depth = method.scheme.order - 1, method.scheme.order + 1
        super().__init__(setup, method, axis, filter, self._p, self._depth)
        self.lasting = _ADAMS_LASTING[self.order]
        self._stable = _ADAMS_STABLE[self.order] * (_ROTATING if setup.pde.rotates else 1.0)

    def _resample(self, nodes: range, ratio: float) -> None:
        """Replace the loaded history, at these nodes, by its polynomial at steps `ratio` apart."""
        matrix = exponential.resampling(nodes, ratio)
        history = self.engine.own.padded[1:].reshape(self._depth, -1).view(float)
        for first in range(0, history.shape[1], _RESAMPLED_AT_ONCE):
            part = history[:, first : first + _RESAMPLED_AT_ONCE]
            part[:] = np.einsum("ij,jk", matrix, part)

    def _spaced(self, state: State, dt: float, origin: float, first: int = 0) -> State:
        """The same u, with a history whose steps are dt apart."""
        engine = self.engine
        if len(state.history) and state.spacing == dt:
            return state
        engine.load(state)
        if len(state.history):
            engine.select(state.spacing)
            engine.run(programs.corrected(self._p), origin)
            engine.own.vectors[0] = engine.trial
            engine.select(dt)
            self._resample(range(0, -self._depth, -1), dt / state.spacing)
        else:
            # It looks no further ahead than the equation is smooth.
            t, ahead = origin + first * dt, self._depth - 1
            room = max(abs(self.period[dt > 0] - t), abs(dt))
            ratio = max(1.0, ahead * abs(dt) / room)
            engine.select(dt / ratio)
            engine.run(programs.adams_start(self._p), *((t, 0) if ratio > 1 else (origin, first)))
            engine.select(dt)
            self._resample(range(self._depth), ratio)
        engine.run(programs.predicted(self._p), origin)
        return engine.state(self._depth, dt)

    def run(self, state: State, steps: Steps) -> Outcome:
        state = self._spaced(state, steps.dt, steps.origin, steps.first)
        if not steps.number:
            return Outcome(state, 0, OK)
        self.engine.select(steps.dt)
        self.engine.load(state, steps.number)
        del state  # at a large n, three histories at once would be much memory
        done, status = self._repeat(programs.adams(self._p), steps)
        return Outcome(self.engine.state(self._depth, steps.dt), done, status)

    def sample(self, state: State, t: float, tau: float = 0.0) -> Sample:
        """Between steps, u comes from the polynomial through the history, with no evaluation."""
        if not len(state.history):
            if not tau:
                return Sample(self._field(state.values), state, OK)
            state = self._spaced(state, tau, t)
        engine, p = self.engine, self._p
        engine.select(state.spacing, tau)
        engine.view(state)
        engine.run(
            programs.between_steps(p, tau / state.spacing) if tau else programs.corrected(p), t
        )
        field = self._field(engine.trial)
        return Sample(field, state, OK if math.isfinite(field.norm()) else NOT_FINITE)

    def take_over(self, sample: Sample, other: Integrator) -> State:
        """More modes or fewer leave the history valid. Anything else starts it afresh."""
        state, old, new = sample.state, other.axis, self.axis
        same = other.method == self.method and old.shares_modes(new) and old.across == new.across
        if self.setup.pde.limits is not None or not (same and len(state.history)):
            return super().take_over(sample, other)
        values, history = (
            self.space.transforms.resized(each, old.n) for each in (state.values, state.history)
        )
        return state._replace(values=values, history=history)

    def local_error(self, sample: Sample, t: float, dt: float, stretch: float = 1.0) -> Field:
        """A longer step is not taken, since it might be unstable; the error is scaled up to it."""
        engine, state = self.engine, self._spaced(sample.state, dt, t)
        engine.select(dt, dt / 2)
        engine.view(state)
        engine.run(programs.adams_error(self._p), t)
        error = _beyond_rounding(engine.spare - (engine.trial - state.values), state)
        return self._field(error * stretch ** (self.order + 1))

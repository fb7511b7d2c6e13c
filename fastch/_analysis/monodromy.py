"""The tangent flow over a fixed time, as a linear map on vectors: fixed steps on one axis."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._kernels.runtime.machine import OK
from .._math.checks import Complexes, Reals
from .._math.equations.motion import Motion
from .._math.equations.symbol import Symbol
from .._math.errors import SolveError
from .._math.schemes import EXPONENTIAL
from .._math.space.field import Field
from .._stepping import integrators, pool
from .._stepping.filters import Layer
from .._stepping.integrator import Integrator, Method, Setup, Steps
from .._stepping.propagators import choice
from .._stepping.state import Tally
from .._stepping.workspace import is_compiled
from .linearised import with_perturbation
from .operator import Operator

_STABLE_SHARE = 0.5  # of the longest stable step at the start: u may grow from there
_FEWEST_STEPS, _STEP_DOUBLINGS = 48, 10
_COLUMNS_IN_A_JOB = 8  # few, so that Ctrl-C is soon answered
_GAIN_OF_HALVING = 32  # the least, in the error of a step


def _apart(first: Complexes, second: Complexes) -> float:
    return float(np.nan_to_num(np.abs(first - second).max(), nan=math.inf, posinf=math.inf))


class Monodromy:
    """v has these `symbols` for its L. `steps` may be set at any time."""

    def __init__(
        self,
        operator: Operator,
        field: Field,
        motion: Motion,
        symbols: Sequence[Symbol] | None,
        duration: float,
    ) -> None:
        pde, axis = operator.pde, operator.axis
        joint = with_perturbation(pde, 0 * pde.background, symbols)
        joint = replace(motion, frequencies=motion.frequencies * 2).equation(joint)
        self._threads = pool.default_threads() if is_compiled(joint) else 1
        propagator = choice.validate("auto", joint, axis.n)
        self._setup = Setup(joint, propagator, self._threads if axis.across else 1, damps=True)
        self._operator, self._field, self._duration = operator, field.on(axis), duration
        self._own = self._integrator()
        stable = self._own.stable_step(
            self._start(np.zeros(operator.size)), 0.0, duration / _FEWEST_STEPS
        )
        self.steps = max(_FEWEST_STEPS, math.ceil(duration / (_STABLE_SHARE * stable)))

    def _integrator(self) -> Integrator:
        scheme = EXPONENTIAL["adams5" if self._setup.pde.steepens else "adams6"]
        axis, layer = self._operator.axis, None
        if not axis.period:  # without it, the last modes resonate with the steps
            layer = Layer.on(axis, self._setup.pde.frequency(axis.edge_wavenumber), False, 0.0)
        return integrators.build(self._setup, Method(scheme), axis, layer)

    def _start(self, vector: Reals) -> Field:
        zero = 0 * self._field.background
        v = Field.from_nodes(self._operator.axis, zero, self._operator.series(vector))
        return Field.stacked([self._field, v])

    def _flow(self, integrator: Integrator, vector: Reals) -> tuple[Field, Field]:
        """u and v at the end."""
        steps = Steps(self._duration / self.steps, self.steps, 0.0)
        state, _, status = integrator.run(integrator.start(self._start(vector), Tally()), steps)
        axis, *parts = integrator.sample(state, self._duration).field
        u, v = zip(
            *(np.split(part * (1 if status == OK else math.nan), 2) for part in parts), strict=True
        )
        return Field(axis, *u), Field(axis, *v)

    def _later(self) -> Complexes:
        with np.errstate(all="ignore"):
            return self._flow(self._own, np.zeros(self._operator.size))[0].values()

    def settle(self, share: float) -> None:
        """Shorten the steps until they give u to this share of it, or no longer gain."""
        size, last, change = self._field.deviation_size() or 1.0, self._later(), math.inf
        for _ in range(_STEP_DOUBLINGS):
            self.steps *= 2
            before, change = change, _apart(last, last := self._later())
            if change < share * size:
                self.steps //= 2
            if change < _GAIN_OF_HALVING * share * size or before / 2 < change < math.inf:
                return

    def __call__(self, vector: Reals, integrator: Integrator | None = None) -> Reals:
        v = self._flow(integrator or self._own, np.ravel(vector))[1]
        if not np.isfinite(v.a).all():
            raise SolveError(
                f"the tangent flow overflows within t = {self._duration:.3g}, in "
                f"{self.steps} steps; follow a perturbation with linearised instead"
            )
        return self._operator.vector(v.axis.synthesise(v.a))

    def _columns(self, vectors: Any, integrator: Integrator) -> list[Reals]:
        return [self(each, integrator) for each in vectors]

    def matrix(self) -> Reals:
        """Its columns are independent runs, of which each core takes some at a time."""
        threads = 1 if self._operator.axis.across else self._threads
        team = [self._own, *(self._integrator() for _ in range(1, threads))]
        columns: list[Reals] = []
        for batch in np.array_split(
            np.eye(self._operator.size), self._operator.size // (_COLUMNS_IN_A_JOB * threads) + 1
        ):
            jobs = [
                partial(self._columns, *each)
                for each in zip(np.array_split(batch, threads), team, strict=True)
            ]
            futures = list(map(pool.submit, jobs[1:]))
            columns += jobs[0]() + [column for each in futures for column in each.result()]
        return np.transpose(columns)

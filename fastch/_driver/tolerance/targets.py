"""What the local error and the tail are held against, at one time of a run to a tolerance."""

import math
from typing import NamedTuple

from ..._control import error, resolution, step
from ..._control.error import ErrorControl
from ..._control.step import StepControl
from ..._math.errors import FunctionFailure
from ..._stepping.integrator import Integrator, Sample
from .. import measure
from ..problem import Problem


def tail_growth(problem: Problem) -> float:
    """The share of the limits' fastest rate at which what a basis loses is expected to grow.

    Ahead of a damped front, the fastest wave is the longest, which every loss feeds. A window's
    layer takes only from where u is active, and nothing grows from that.
    """
    if problem.pde.dispersion.damped:
        return 1.0
    return error.TAIL_GROWTH if problem.options.window is None else 0.0


class Targets(NamedTuple):
    problem: Problem
    t: float
    size: float  # of u - background
    tolerance: float  # the local one, for the steps
    tail_tolerance: float
    turns: float = 0.0  # see `measure.turns_left`
    slack: float = 1.0  # how far the global error is below its budget
    noise: float = error.FLOOR  # see `resolution.noise`
    smooth_only: bool = False  # whether the local error counts only at the wavenumbers of u

    @classmethod
    def towards(
        cls, problem: Problem, t: float, size: float, rate: float, control: ErrorControl
    ) -> "Targets":
        """With tol: for a u of this size, on a background whose instability has this rate."""
        for_steps, for_tail = (
            control.tolerance(size, error.amplification(rate * (problem.stop - t), share))
            for share in (error.STEP_GROWTH, tail_growth(problem))
        )
        return cls(problem, t, size, for_steps, for_tail)

    @property
    def allowed_tail(self) -> float:
        least = self.noise * self.size
        turns = self.turns if self.problem.options.tol else 0.0
        return resolution.allowed_tail(self.tail_tolerance, least, turns, self.slack)

    def excess(self, local: measure.LocalError, dt: float, control: StepControl) -> float:
        """A probe's error over the allowed one, for steps dt."""
        total = local.smooth if self.smooth_only else local.total
        share = step.SMOOTH_SHARE / step.PER_UNIT_TIME
        if self.problem.options.tol is not None:
            share = control.share(dt, self.problem.span)
        adding = local.smooth + step.STEP_DETUNING * self.turns * local.along
        return step.excess(total, adding, self.tolerance, share, self.size)

    def probe(self, integrator: Integrator, sample: Sample, control: StepControl) -> float:
        """The `excess` of the controller's step, measured ahead of a sample."""
        dt = control.size * self.problem.direction
        try:
            local = measure.probe(self.problem, integrator, sample, self.t, dt, ahead=True)
        except FunctionFailure:  # the run itself may never come there
            return math.inf
        return self.excess(local, dt, control)

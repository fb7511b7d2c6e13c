"""The trial of other methods, in an adaptive run."""

from collections.abc import Callable
from typing import NamedTuple

from ..._control import method, step
from ..._control.step import MAIN_STEPS, StepControl
from ..._math.space.field import Field
from ..._stepping.integrator import Integrator, Method
from ..._stepping.state import Tally
from .targets import Targets


class Trial(NamedTuple):
    """The run's own method at the end of an interval, and what its rivals are held against."""

    own: Integrator
    field: Field
    targets: Targets
    control: StepControl
    excess: float  # that a rival may have
    step_ratio: float  # of the longest step that has to be stable, over the main run's

    def step_of(self, rival: Integrator) -> float | None:
        """One that saves enough work, if it is stable and accurate; as long as it may then be."""
        own, problem, t = self.own, self.targets.problem, self.targets.t
        size = method.rival_step(self.control.size, own.step_seconds, rival.step_seconds)
        if MAIN_STEPS * size >= abs(problem.stop - t):
            return None
        longest = self.step_ratio * size * problem.direction
        stable = problem.stable_step(rival, self.field, t, longest) / self.step_ratio
        if stable < size:
            return None
        sample = rival.sample(rival.start(self.field, Tally()), t)
        found = self.targets.probe(rival, sample, self.control.resized(size))
        if not found < self.excess:
            return None
        return min(stable, size * step.factor(found / self.excess, rival.order))


def cheapest(
    trial: Trial, candidates: list[Method], build: Callable[[Method], Integrator]
) -> tuple[Method, float] | None:
    """The rival that needs the least work, and its step."""
    best, fastest = None, 0.0
    for rival in map(build, candidates):
        if (size := trial.step_of(rival)) and size / rival.step_seconds > fastest:
            best, fastest = (rival.method, size), size / rival.step_seconds
    return best

"""The trial of other methods, in a run to a tolerance."""

from ..._control import method
from ..._control.step import MAIN_STEPS, StepControl
from ..._math.space.field import Field
from ..._stepping import integrators
from ..._stepping.integrator import Integrator, Method
from ..._stepping.state import Tally
from .targets import Targets


def cheapest(
    own: Integrator,
    field: Field,
    targets: Targets,
    control: StepControl,
    excess: float,
    unstable_from: float,
) -> tuple[Method, StepControl]:
    """The method that errs least for a given work, and the controller of its step.

    `excess` is what the run's own method is expected to have at its next step.
    """
    problem, t = targets.problem, targets.t
    best, least_excess = (own.method, control), min(excess, targets.slack)
    for candidate in integrators.rivals(own, unstable_from):
        rival = integrators.build(own.setup, candidate, own.axis, own.filter)
        rival.period = own.period
        loses_mass = targets.turns > 0 and own.conserves_mass and not rival.conserves_mass
        size = method.rival_step(control.size, own.step_seconds, rival.step_seconds, loses_mass)
        if MAIN_STEPS * size < abs(problem.stop - t):
            sample = rival.sample(rival.start(field, Tally()), t)
            found = targets.probe(rival, sample, control.with_method(size))
            if found < least_excess:
                best, least_excess = (candidate, control.with_method(size)), found
    return best

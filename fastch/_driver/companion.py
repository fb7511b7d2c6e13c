"""The companion: a second run from the same u0, with other steps and other modes.

Its distance from the main run measures the global error. A run to a tolerance has one by its side
all the way, and a run with fixed steps brings one up to date whenever it is in doubt.
"""

from dataclasses import replace

from .._control.error import LOST_WAVES, REFLECTIONS, RESONANT, STEADY_WAVE, richardson
from .._control.step import COMPANION_STEPS, MAIN_STEPS
from .._math.equations.motion import Motion
from .._math.space import sizes
from .._math.space.field import Field
from .._stepping import integrators
from .._stepping.exponential.methods import Krogstad
from .._stepping.integrator import Integrator
from .._stepping.propagators import choice
from .._stepping.state import State
from . import measure
from .checkpoint import Position
from .problem import Course, Problem

ROUGH_RATIO = 2  # of the modes; where errors fall like 1/n, the distance is then as large as they
MORE_MODES = 1.3  # where the user has fixed n, which may leave nothing to spare


class Companion:
    """With `tol` it takes the longer steps, since the better of the two runs is the result.

    With `dt` the result is fixed, and its step may be too long already, so it takes shorter ones.
    """

    def __init__(self, problem: Problem, main: Integrator, course: Course) -> None:
        options, method, rough = problem.options, main.method, course.rough
        more_modes, n = options.axis is not None, main.axis.n
        n = sizes.friendly(MORE_MODES * n) if more_modes else sizes.smaller(n)
        if rough:
            n = ROUGH_RATIO * main.axis.n if more_modes else main.axis.n // ROUGH_RATIO // 2 * 2
        axis = main.axis.resized(n)
        if across := axis.across:
            rows = sizes.friendly_across(MORE_MODES * across.n)
            axis = axis.beside(across.resized(rows if options.across else sizes.smaller(across.n)))
        setup, self.step_ratio = problem.setup_for(axis, course), MAIN_STEPS / COMPANION_STEPS
        if options.dt is not None:
            self.step_ratio = 1 / self.step_ratio
            # The main run's propagator may be slow, or be what is wrong.
            setup = replace(setup, propagator=choice.validate("auto", problem.pde, None))
            method = method._replace(level=max(method.level, 1))
        layer = problem.layer_for(axis, course, method.scheme)
        self.integrator = integrators.build(setup, method, axis, layer)
        factor = richardson(self.step_ratio, main.order, more_modes)
        if rough:
            factor = 1.0
        elif problem.obstacles.narrow:
            factor = max(factor, RESONANT)
        elif isinstance(main, Krogstad) and course.motion != Motion():
            factor = max(factor, STEADY_WAVE)
        if problem.pde.period and problem.rate_in_box:  # rounding grows alike in both runs
            factor = max(factor, 1.0)
        low = factor if options.window is None else max(factor, REFLECTIONS)
        self._factors = low, max(factor, LOST_WAVES)
        self._window = options.window

    def error_of(self, field: Field, own: Field) -> float:
        """The error of the main run's field, from the companion's own at the same time."""
        return measure.distance(field, own, self._window, *self._factors)

    def state_at(self, position: Position) -> State:
        """The state of a stored companion, which an earlier release may have given other modes."""
        own = self.integrator
        if position.axis == own.axis:
            return position.state
        earlier = integrators.build(own.setup, own.method, position.axis, None)
        field = earlier.sample(position.state, position.t).field
        return own.start(field.on(own.axis), position.state.tally)

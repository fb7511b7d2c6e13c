"""All that defines a run, checked before any work."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._control import error
from .._math import checks, schemes
from .._math.checks import Complexes, Reals
from .._math.equations import limits
from .._math.equations.equation import Equation, describe
from .._math.equations.motion import Motion, Symmetries, symmetries
from .._math.equations.pde import PDE
from .._math.errors import Mistranslated
from .._math.functions.arguments import placed
from .._math.functions.audit import MANY_POINTS, Audit, Region
from .._math.functions.function import UserFunction
from .._math.schemes import AnyScheme
from .._math.space.axis import Axis
from .._math.space.basis import MAX_N
from .._math.space.field import Field
from .._math.space.kinds import unplaced
from .._math.space.shapes import magnitude, nonzero
from .._stepping.filters import Layer
from .._stepping.integrator import Integrator, Setup
from .._stepping.pool import default_threads
from .._stepping.propagators import choice
from .._stepping.workspace import require_memory
from .._survey import comb
from .._survey.far import FarField
from .._survey.initial import Initial, continued
from .._survey.obstacles import Obstacles, survey_in_space
from .._survey.plane.across import Across, survey_across
from .._survey.roughness import Roughness, roughness_of
from .._survey.timeline import Timeline, survey_in_time
from .options import DEFAULT_MAX_N, LEAST_MAX_N, Options
from .results.inherited import Inherited
from .sources import periods_of, sources_of

_NODES_OVER_MAX_N = 16  # in two dimensions: by default about four million, in 3 GB
_DENSE_MAX_N = 8192  # the matrices of "dense" grow like n^2
ROUGH_MAX_N = 4096  # where a run does not refine for rough data, which would take all that they may
_TIME_SLACK = 1e-12  # relative; np.arange overshoots its end by rounding
_TRAP_REACH = 0.5  # times scale*sqrt(n): beyond, a basis holds no wave shorter than twice its scale
_COMPANION_REACH = 0.6  # of the last node: a trap is lower there by more than its steps are longer
_WALL = 0.25  # of the frequency of a basis's shortest wave: the nodes can tell no higher wall apart
_LIMIT_TIMES = 33  # in the span, at which the equation's limits at infinity are checked
_NO_SIZE = 1e-30  # for a u of which nothing is known but that it starts at zero
_ROUNDED = 1e-16  # of a plane wave, which is perturbed by at least so much
_DAMPING_TURN = 1.0  # radians in a step, from which an exponential method damps a wave
_SLOW_GROWTH = 40.0  # the span times the limits' coupling, from which a weak instability shows
SHORTEST_STEP = 1e-14  # relative to the times, whose rounding would swallow a shorter one


class Course(NamedTuple):
    """How a run and its companion take the equation, whatever their methods and bases."""

    motion: Motion = Motion()
    rough: bool = False


@dataclass(frozen=True)
class Problem:
    setup: Setup
    initial: Initial
    start: float
    stop: float
    times: Reals  # to save
    options: Options
    scheme: AnyScheme | None  # None where the run is to choose
    reproducible: bool  # whether every process must get the same bits
    dense: bool  # whether the surveys have to be
    pose_seconds: float  # most of which go to the survey of u0
    inherited: Inherited

    @property
    def pde(self) -> PDE:
        return self.setup.pde

    @property
    def direction(self) -> float:
        return math.copysign(1.0, self.stop - self.start)

    @property
    def span(self) -> float:
        return abs(self.stop - self.start)

    @property
    def tolerance(self) -> float:
        """`tol` or `local_tol`; 0 with fixed steps."""
        return self.options.tol or self.options.local_tol or 0.0

    def progress(self, t: float) -> float:
        """The share of the span that is done at a time."""
        return abs(t - self.start) / self.span

    @cached_property
    def size(self) -> float:
        """How large u is at the start."""
        return max(self.initial.size, magnitude(self.initial.limits))

    @property
    def first_deviation(self) -> float:
        """The size of u0 - background. For a flat u0, the least against which tol is accurate."""
        return self.initial.size or self.least_deviation

    @property
    def least_deviation(self) -> float:
        """A smaller u - background counts as this large."""
        return error.FAINT * self.initial.size or self.tolerance / error.LOOSEST

    @cached_property
    def typical(self) -> Complexes:
        """The value of u at which the equation is surveyed."""
        size = self.first_deviation or magnitude(self.pde.background) or _NO_SIZE
        return self.initial.typical(size)

    @cached_property
    def has_trap(self) -> bool:
        return self.pde.grows_with_x(self.typical, self.start)

    @cached_property
    def rate_in_box(self) -> float:
        """The rate at which errors are expected to grow there, on average over the span.

        They grow on the mean of u0 only until the wave has, and again as it returns. What chaos
        adds, a companion measures.
        """
        room = magnitude(self.initial.mean) / max(
            self.initial.variation, _ROUNDED * self.size, _NO_SIZE
        )
        if room <= 1:
            return 0.0
        rate = self.pde.growth_rate(self.initial.mean, self.start, self.size)
        return min(rate, 2 * math.log(room) / self.span)

    @cached_property
    def far(self) -> FarField:
        return FarField(self.pde, self.initial, (self.start, self.stop), self.tolerance)

    @cached_property
    def symmetries(self) -> Symmetries:
        """Those that a run may use. A window and a basis stay where the user has put them."""
        moves, groups = symmetries(self.pde, self.typical, self.initial.wavenumber)
        free = self.options.window is None and self.options.axis is None
        return Symmetries(moves and free and self.far.bears_motion, groups)

    def harmonic(self, a: Complexes, least: float) -> comb.Tooth:
        """What M puts just beyond these Fourier modes, if it is above this share of the norm."""
        if self.pde.kernel is None:
            return comb.Tooth()
        turning = sum(map(len, self.symmetries.groups))
        return comb.hidden(a, least, doubles=turning < self.pde.count)

    @cached_property
    def max_n(self) -> int:
        """The option, or less where the propagator cannot take so many, or no number would do."""
        options = self.options
        unrefined = options.local_tol or not self.is_on_the_line
        if unrefined and options.max_n == DEFAULT_MAX_N and self.roughness:
            return ROUGH_MAX_N
        most = _DENSE_MAX_N if choice.needs_eigenvectors(self.setup.propagator, self.pde) else MAX_N
        return min(options.max_n // 2 * 2, most)

    @property
    def is_on_the_line(self) -> bool:
        """With no y. Only there can a run refine for rough data."""
        return not (self.pde.period or self.pde.period_y)

    def most_modes(self, others: int, bound: int = MAX_N) -> int:
        """In one direction, beside so many nodes in the other, if `max_n` is within this bound."""
        most = min(self.max_n, bound)
        return max(LEAST_MAX_N, min(most, _NODES_OVER_MAX_N * most // others // 2 * 2))

    def axis_around(self, n: int, center: float, scale: float) -> Axis:
        """For a run that chooses its own."""
        return unplaced(self.pde.period).around(min(n, self.max_n), center, scale)

    def layer_for(
        self, axis: Axis, course: Course, scheme: AnyScheme | None = None
    ) -> Layer | None:
        """Krogstad's long steps damp what reaches the edge, where they need not resolve it.

        A layer would only drain a steady wave there, which those steps otherwise keep exactly. On
        a background they need it all the same, to be stable. No wave leaves a box.
        """
        if self.pde.period:
            return None
        window = self.options.window is not None
        layer = self.far.layer(axis, window, course.motion.speed)
        if scheme != schemes.EXPONENTIAL["etdrk4"] or window or course.rough or layer.sponge:
            return layer
        frequency = self.pde.dispersion.frequency(axis.edge_wavenumber)
        return replace(layer, fades_at=_DAMPING_TURN / frequency if frequency else math.inf)

    def stable_step(self, integrator: Integrator, field: Field, t: float, dt: float) -> float:
        """As the integrator's, and against any slow growth that this run would give time."""
        longest, coupling = integrator.stable_step(field, t, dt), self.far.coupling
        lasts = coupling * self.span > _SLOW_GROWTH
        return min(longest, integrator.lasting_step(coupling)) if lasts else longest

    def setup_for(self, axis: Axis, course: Course) -> Setup:
        """For an adaptive run, or a companion.

        A trap is so high at the far nodes that it would set the step, though u is not there. So it
        is held level further out; in a basis that the user gave, only in a companion, which would
        otherwise be the less stable run. In a rough run, a wall is held at a height that rises
        with n, so that the companion shows what that costs.
        """
        pde, given, rough = course.motion.equation(self.pde), self.options.axis, course.rough
        setup = replace(self.setup, pde=pde, threads=self.setup.threads if axis.across else 1)
        if rough and self.pde.rotates and not self.has_trap:
            frequency = self.pde.dispersion.frequency(axis.n / axis.scale)
            return replace(setup, pde=replace(pde, level_above=_WALL * frequency or math.inf))
        if not self.has_trap or axis.beside(None) == given:
            return setup
        reach = _TRAP_REACH * axis.scale * math.sqrt(axis.n)
        if given is not None:
            reach = _COMPANION_REACH * (float(given.x[-1]) - given.center)
        return replace(setup, pde=replace(pde, level_beyond=reach))

    @cached_property
    def across(self) -> Across:
        if self.pde.period_y is None:
            return Across([self.pde])
        span = self.start, self.stop
        return survey_across(self.pde, self.initial, self.typical, span, self.tolerance)

    @cached_property
    def obstacles(self) -> Obstacles:
        times = self.timeline.instants(self.start, self.stop)
        slices = self.across.slices
        return survey_in_space(slices, self.initial, self.typical, self.span, times, self.dense)

    @cached_property
    def roughness(self) -> Roughness | None:
        """What keeps the solution from being smooth, as far as the tolerance can tell."""
        tol = self.tolerance
        if not (tol or self.pde.period):  # the checks of a run with fixed steps find the rest
            return roughness_of(self.initial, tol, "y")
        found = roughness_of(self.initial, tol) or (self.across.rough if tol else None)
        found = found or self.obstacles.unfitting(self.initial.deviation, tol)
        return found or (self.obstacles.roughness(tol) if tol else None)

    @cached_property
    def timeline(self) -> Timeline:
        span, breaks = (self.start, self.stop), self.options.breaks
        adaptive, slices = self.options.dt is None, self.across.slices
        found = survey_in_time(slices, self.initial, self.typical, span, adaptive, self.dense)
        return found.with_breaks(np.array(breaks)) if breaks else found

    @cached_property
    def audit(self) -> Audit | None:
        """That of a user's function."""
        if self.pde.user is None:
            return None
        user = self.pde.user.source
        events = self.timeline.instants(self.start, self.stop)[:-2]
        center, width = self.initial.extent()
        reach = self.initial.reach(self.pde, self.span) if user.reads_x else width
        k = self.initial.wavenumber if user.derivatives else 0.0
        times = self.start, self.stop, *events
        return Audit(user, Region(times, center, width, reach, k, self.pde.period_y or ()))

    def audited(self) -> "Problem":
        """With a form of the user's function that agrees with Python on these data."""
        try:
            if self.audit is not None:
                self.audit.follow(self.size, least=MANY_POINTS if self.dense else 0)
        except Mistranslated as found:
            return self.calling(found.function).audited()
        return self

    def calling(self, user: UserFunction) -> "Problem":
        """With another form of the user's function."""
        instants = np.linspace(self.start, self.stop, _LIMIT_TIMES).tolist()
        pde = self.pde.calling(user)
        pde = limits.at_infinity(pde, instants) if pde.limits is None else pde
        return replace(self, setup=replace(self.setup, pde=pde))

    def overlooked(self) -> bool:
        """Whether dense surveys find anything that the light ones have not."""
        dense = replace(self, dense=True)
        return (
            self.initial.overlooked()
            or (not self.timeline.dense and self.timeline.overlooked(dense.timeline))
            or (not self.obstacles.dense and self.obstacles.overlooked(dense.obstacles))
        )


def _times(t_eval: Any, start: float, stop: float) -> Reals:
    if t_eval is None:
        return np.array([start, stop])
    times = np.array(checks.numeric("t_eval", t_eval, "iuf"), float, ndmin=1)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise ValueError("t_eval must be a flat list of at least one finite time")
    if (np.diff(times) * (stop - start) <= 0).any():
        raise ValueError(f"t_eval must run strictly from {start:g} towards {stop:g}; sort it")
    slack = _TIME_SLACK * max(abs(start), abs(stop))
    if times.min() < min(start, stop) - slack or times.max() > max(start, stop) + slack:
        raise ValueError(f"t_eval must lie within the span ({start:g}, {stop:g}); widen the span")
    return times


def _check_step(dt: float, start: float, stop: float) -> None:
    if dt == 0 or dt < 0 < stop - start:
        raise ValueError(
            f"dt must be a positive step, not {dt}; the span sets the direction of time"
        )
    if abs(dt) < SHORTEST_STEP * max(abs(start), abs(stop)):
        raise ValueError(f"dt = {dt} is below the rounding of the times in the span; lengthen it")


def pose(
    equation: Equation | PDE,
    u0: Any,
    span: Any,
    options: Options,
    stored: bool = False,
    dense: bool = False,
) -> Problem:
    """Check the arguments against each other.

    A run that is `stored` may be resumed at any time, so its surveys are dense from the start.
    """
    dense |= stored
    began, axis = time.perf_counter(), options.axis
    pde = equation if isinstance(equation, PDE) else describe(equation)
    ends, ends_y = periods_of(u0)
    if ends and axis is None and options.ends is None:
        options = replace(options, period=ends)
    if ends_y and options.ends_y is None and pde.fields.planar:
        options = replace(options, period_y=ends_y)
    pde = limits.with_y(pde, options.ends_y)
    if axis is not None or options.across is not None:
        least = axis or unplaced(None).resized(LEAST_MAX_N)
        require_memory(least.beside(options.across), pde.count)
    start, stop = checks.pair("span", span)
    if start == stop:
        raise ValueError(f"span must have two different times, not {start:g} twice")
    pde.dispersion.require_well_posed(stop - start)
    if options.dt is not None:
        _check_step(options.dt, start, stop)
    if options.max_step is not None and options.max_step < SHORTEST_STEP * abs(stop - start):
        raise ValueError(f"max_step = {options.max_step} is below the rounding of t; lengthen it")
    instants = np.linspace(start, stop, _LIMIT_TIMES).tolist()
    pde = limits.in_box(pde, options.ends) if options.ends else limits.at_infinity(pde, instants)
    times = _times(options.t_eval, start, stop)
    if options.max_amplitude is None and (times[-1] - start) * (stop - start) > 0:
        stop = float(times[-1])  # nothing later would be seen

    automatic = isinstance(options.scheme, str) and options.scheme.lower() == "auto"
    scheme = None if automatic and options.dt is None else schemes.resolve(options.scheme, pde)
    propagator = choice.validate(options.propagator, pde, axis.n if axis else None)
    schemes.require_propagator(scheme, propagator)
    sources, origins = sources_of(placed(u0, pde.fields.planar), pde.fields)
    nominal, pde = pde.background, continued(pde, sources)
    length = 1 / (pde.dispersion.wavenumber(1 / abs(stop - start)) or 1.0)
    stated = limits.stated(options.limits, pde)
    initial = Initial(sources, pde, (axis, options.across), length, stated, dense)
    if pde.period:
        pde = replace(pde, mean=initial.mean)
    elif nonzero(initial.jump):
        pde = limits.with_limits(pde, initial.limits, axis)
    elif nonzero(initial.background - nominal):  # it has moved before this run
        pde = limits.at_infinity(replace(pde, background=initial.background), instants)
    limits.require_level_limits(pde, instants)
    inherited = Inherited(origins, pde, initial, (start, stop), options)
    damps = options.dt is None and pde.kernel is not None
    setup = Setup(pde, propagator, options.threads or default_threads(), damps=damps)
    took = time.perf_counter() - began
    return Problem(
        setup, initial, start, stop, times, options, scheme, stored, dense, took, inherited
    )

"""Where the wave is, and how fast it turns: a run's `Motion` is chosen from these."""

import cmath
import math

import numpy as np

from ..._control.following import (
    STEADIER,
    FollowingControl,
    steady_share,
    worth_following,
    worth_moving,
    worth_turning,
)
from ..._math.checks import Complexes
from ..._math.equations.motion import Motion, Symmetries
from ..._math.errors import FunctionFailure
from ..._math.space.amplitudes import power
from ..._math.space.field import Field
from ..._math.space.shapes import nonzero, per_field
from ..._stepping.integrator import Integrator
from ..._stepping.state import Tally
from ..problem import Course, Problem
from .run import Interval, Run

FAINT_DENSITY = 0.02  # of the highest
ROUNDED_SLOPE = 1e-6  # a smaller share of a slope that is no turn leaves the speed unknown
GLIMPSE = 0.01  # of a step: the time over which a turn is measured
FIRST_GLIMPSE = 1e-7  # radians, before the first step: order one and rounding then err about alike


def place(field: Field) -> tuple[float, float]:
    """The centre of its mass, which a breather moves evenly, and its width.

    A front is marked by its slope. What is faint counts less, as it has dispersed.
    """
    axis = field.axis.resized(field.axis.n)
    a = axis.slope(field.a, field.jump) if nonzero(field.jump) else field.a
    density = np.square(axis.moduli(a)).sum(axis=(0, 1))
    if not (highest := density.max()) > 0:
        return axis.center, math.inf
    density /= highest
    weights = density * density / (density + FAINT_DENSITY) * axis.weights
    weights /= weights.sum()
    center = float((weights * axis.x).sum())
    return center, math.sqrt((weights * np.square(axis.x - center)).sum())


def _frequencies(
    now: Field, later: Field, tau: float, groups: list[list[int]], left: float
) -> list[float]:
    """For each field, how much faster to turn for the time `left`, from u now and tau later.

    It is the frequency with which u changes least. Where u has limits, they alone decide.
    """
    faster = [0.0] * len(now.a)
    for group in groups:
        of_limits = nonzero(now.limits[group])
        first, second = ((each.limits if of_limits else each.a)[group] for each in (now, later))
        angle, change = cmath.phase((first.conj() * second).sum()), power(second - first)
        if change:
            remainder = math.sqrt(power(second - first * cmath.exp(1j * angle)) / change)
            for k in group if worth_turning(angle / tau, left, remainder, of_limits) else ():
                faster[k] = angle / tau
    return faster


def _speed(now: Field, later: Field, tau: float, groups: list[list[int]]) -> tuple[float, float]:
    """The speed with which u changes least, and the share of the change that it leaves.

    Turning does not count as change.
    """
    change, slope = later.a - now.a, -1j * now.axis.slope(now.a, now.jump)
    whole = power(slope)
    for group in groups:
        turn = 1j * now.a[group]
        for each in (change, slope):
            each[group] -= turn * (_inner(turn, each[group]) / (power(turn) or 1.0))
    if not power(slope) > ROUNDED_SLOPE**2 * whole:
        return 0.0, 1.0
    distance = _inner(slope, change) / power(slope)
    return distance / tau, math.sqrt(power(change - distance * slope) / (power(change) or 1.0))


def _inner(a: Complexes, b: Complexes) -> float:
    return float((a.conj() * b).real.sum())


def _followed(field: Field, distance: float) -> Field:
    """As seen from a tiny distance further on."""
    return field._replace(a=field.a + 1j * distance * field.axis.slope(field.a, field.jump))


def _change(now: Field, later: Field) -> float:
    return math.sqrt(power(later.a - now.a) + power(later.limits - now.limits))


def _standstill(
    now: Field, later: Field, tau: float, symmetries: Symmetries, share: float
) -> Motion | None:
    """A motion that leaves less than this share of the change, if these symmetries allow one."""
    speed, remainder = _speed(now, later, tau, symmetries.groups)
    speed *= symmetries.moves and remainder < STEADIER
    followed = _followed(later, tau * speed) if speed else later
    frequencies = _frequencies(now, followed, tau, symmetries.groups, math.inf)
    turn = per_field(cmath.exp(1j * tau * each) for each in frequencies)
    turned = Field(now.axis, turn * now.background, turn * now.a, turn * now.jump)
    if not _change(turned, followed) < share * _change(now, later):
        return None
    return Motion(speed, tuple(frequencies) if any(frequencies) else ())


def steady(problem: Problem, main: Integrator, field: Field, tolerance: float) -> Motion | None:
    """The motion in which u0 is steady for this relative tolerance, if that is worth having."""
    pde, start, k = problem.pde, problem.start, field.wavenumber()
    if not (k and (frequency := pde.frequency(k))):
        return None
    tau = problem.direction * min(FIRST_GLIMPSE / frequency, GLIMPSE * problem.span)
    try:
        later = main.glimpse(main.start(field, Tally()), start, tau)
    except FunctionFailure:  # which is for the run to report
        return None
    # Few waves are steady, and it takes time to find out the symmetries.
    hoped = Symmetries(True, [[i] for i, real in enumerate(pde.fields.reality) if not real])
    share = steady_share(tolerance)
    motion = _standstill(field, later, tau, hoped, share)
    if motion and problem.symmetries != hoped:
        motion = _standstill(field, later, tau, problem.symmetries, share)
    if motion and worth_following(motion.speed, motion.frequencies, problem.span, 1 / k):
        return Motion().changed(start, motion.speed, motion.frequencies)
    return None


def _glimpse(run: Run, interval: Interval) -> tuple[Field, float]:
    """u a moment after an interval, and that moment."""
    tau = GLIMPSE * interval.dt
    return run.main.sample(interval.main.state, interval.end, tau).field, tau


def moving(
    problem: Problem, run: Run, interval: Interval, control: FollowingControl
) -> tuple[Course, FollowingControl]:
    """The run's course with the speed of the wave, where it may move."""
    t, field, motion = interval.end, interval.main.field, run.course.motion
    left, speed = problem.stop - t, motion.speed
    if problem.symmetries.moves and problem.pde.period:  # a box has no centre of mass
        faster, remainder = _speed(field, *_glimpse(run, interval), problem.symmetries.groups)
        speed += faster * worth_moving(faster, left, 1 / (field.wavenumber() or 1.0), remainder)
    elif problem.symmetries.moves:
        center, width = place(field)
        speed, control = control.review(t, center + motion.shift_at(t), width, left, speed)
    if speed != motion.speed:
        motion = motion.changed(t, speed, motion.frequencies)
    return run.course._replace(motion=motion), control


def turning(problem: Problem, run: Run, interval: Interval, course: Course) -> Course:
    """With the frequencies of the wave too, as seen at the speed of this course."""
    t, motion, groups = interval.end, course.motion, problem.symmetries.groups
    if not groups:
        return course
    later, tau = _glimpse(run, interval)
    later = _followed(later, tau * (motion.speed - run.course.motion.speed))
    faster = _frequencies(interval.main.field, later, tau, groups, problem.stop - t)
    if not any(faster):
        return course
    frequencies = np.add(faster, motion.frequencies or 0.0).tolist()
    return course._replace(motion=motion.changed(t, motion.speed, tuple(frequencies)))

"""Where the wave is, and how fast it turns: a run's `Motion` is chosen from these."""

import cmath
import math

import numpy as np

from ..._control.following import FollowingControl, worth_moving, worth_turning
from ..._math.checks import Complexes
from ..._math.space.amplitudes import power
from ..._math.space.field import Field
from ..._math.space.shapes import nonzero
from ..problem import Course, Problem
from .run import Interval, Run

FAINT_DENSITY = 0.02  # of the highest
ROUNDED_SLOPE = 1e-6  # a smaller share of a slope that is no turn leaves the speed unknown
GLIMPSE = 0.01  # of a step: the time over which a turn is measured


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
    """In a box, which has no centre of mass: the speed with which u changes least.

    Returns it, and the share of the change that it leaves. Turning does not count as change.
    """
    change, slope = later.a - now.a, -1j * now.axis.slope(now.a)
    for group in groups:
        turn = 1j * now.a[group]
        for each in (change, slope):
            each[group] -= turn * (_inner(turn, each[group]) / (power(turn) or 1.0))
    if not power(slope) > ROUNDED_SLOPE**2 * power(now.axis.slope(now.a)):
        return 0.0, 1.0
    distance = _inner(slope, change) / power(slope)
    return distance / tau, math.sqrt(power(change - distance * slope) / (power(change) or 1.0))


def _inner(a: Complexes, b: Complexes) -> float:
    return float((a.conj() * b).real.sum())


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
    if problem.symmetries.moves and problem.pde.period:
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
    ahead = tau * (motion.speed - run.course.motion.speed)
    later = later._replace(a=later.a + 1j * ahead * later.axis.slope(later.a, later.jump))
    faster = _frequencies(interval.main.field, later, tau, groups, problem.stop - t)
    if not any(faster):
        return course
    frequencies = np.add(faster, motion.frequencies or 0.0).tolist()
    return course._replace(motion=motion.changed(t, motion.speed, tuple(frequencies)))

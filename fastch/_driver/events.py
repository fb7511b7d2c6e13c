"""Where events fall among the steps: a saved time, a break, and the reaching of a height."""

import math
from collections.abc import Callable

from .._kernels.runtime.machine import OK
from .._stepping.integrator import Integrator, Sample, Steps
from .._stepping.state import State
from .._survey.timeline import Timeline

NEAR = 0.99  # the compiled loop's max |u| is trusted to this fraction
_SAME_TIME = 1e-15  # times that differ by this share differ by rounding
_LEAST_FRACTION, _FRACTION_TOLERANCE = 1e-9, 1e-12  # of a step, in the search for max_amplitude


def place(t: float, origin: float, dt: float) -> tuple[int, float]:
    """The whole steps from `origin` that come before a time, and the time that is left over."""
    count = round((t - origin) / dt)
    if count < 0 or abs(origin + count * dt - t) <= _SAME_TIME * (abs(origin) + abs(t)):
        return max(count, 0), 0.0
    count = max(0, math.floor((t - origin) / dt))
    return count, t - (origin + count * dt)


def crossing(
    sample: Callable[[float], Sample], t: float, dt: float, height: float
) -> tuple[float, Sample] | None:
    """When max |u| reaches a height in the step from t, if it does, and u then.

    `sample` gives u at a time after t.
    """
    from scipy.optimize import brentq

    def excess(fraction: float) -> float:
        return sample(fraction * dt).field.height() - height

    if not excess(1.0) >= 0:
        return None
    fraction = _LEAST_FRACTION
    if excess(fraction) < 0:
        fraction = brentq(excess, fraction, 1.0, xtol=_FRACTION_TOLERANCE)
    return t + fraction * dt, sample(fraction * dt)


def afresh(integrator: Integrator, sample: Sample) -> State:
    """The state after a break, where what a method knows of the past no longer holds."""
    return integrator.start(sample.field, sample.state.tally)


def across(
    integrator: Integrator, timeline: Timeline, state: State, t: float, tau: float
) -> Sample:
    """u at the time t + tau, by one step for each stretch between breaks."""
    integrator.period, end = timeline.period(t), t + tau
    while (following := timeline.next_break(t, end)) not in (None, end):
        assert following is not None
        sample = integrator.sample(state, t, following - t)
        if sample.status != OK:
            return sample
        state, t, tau = afresh(integrator, sample), following, end - following
        integrator.period = timeline.period(t)
    return integrator.sample(state, t, tau)


def follow(
    integrator: Integrator,
    timeline: Timeline,
    state: State,
    times: tuple[float, float],
    step: float,
    fewest: int = 1,
) -> State:
    """From one time to another. Between breaks the steps are equal, and no longer than `step`."""
    t, end = times
    while t != end:
        following = timeline.next_break(t, end)
        later = end if following is None else following
        steps = max(fewest, math.ceil(abs((later - t) / step)))
        integrator.period = timeline.period(t)
        state = integrator.run(state, Steps((later - t) / steps, steps, t)).state
        if following is not None:
            state = afresh(integrator, integrator.sample(state, later))
        t = later
    return state

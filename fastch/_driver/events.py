"""Where events fall among the steps: a saved time, and the time at which u reaches a height."""

import math

from .._stepping.integrator import Integrator, Sample
from .._stepping.state import State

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
    integrator: Integrator, before: State, t: float, dt: float, height: float
) -> tuple[float, Sample] | None:
    """When max |u| reaches a height in the step from `before`, if it does, and u then."""
    from scipy.optimize import brentq

    def excess(fraction: float) -> float:
        return integrator.sample(before, t, fraction * dt).field.height() - height

    if not excess(1.0) >= 0:
        return None
    fraction = _LEAST_FRACTION
    if excess(fraction) < 0:
        fraction = brentq(excess, fraction, 1.0, xtol=_FRACTION_TOLERANCE)
    return t + fraction * dt, integrator.sample(before, t, fraction * dt)

"""What a run does when its estimate has passed `tol`: start again more strictly, or give up.

The error is taken to be proportional to the local tolerance, and to grow on as it has so far. A new
attempt is as strict as that asks, as far as rounding and a bound on the work allow.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

from .error import FLOOR, TRUSTED_ORDER, ErrorControl, amplification

MOSTLY_GIVEN = 0.8  # of tol: an error in u0 above this leaves too little for a new attempt
ABOVE_ROUNDING = 30 * FLOOR  # a smaller share of u in the top modes is no fault of the basis
RESTART_AIM = 0.3  # a new attempt aims at this share of tol, so that it is the last
MIN_TIGHTENING = 1e-4  # a larger miss is no longer proportional to the local tolerance
FORECAST_POWER = 2.0  # of the time, at most: a steeper rise may be a passing one, until it recurs
RESTARTS_COST = 3.0  # passes at the first local tolerance, for all new attempts together
FREE_SECONDS = 1.0  # or so much modelled work, which nobody would trade for a warning
NEAR_MISS = 5.0  # times tol: an attempt that would end below this earns as many passes again
MAX_RESTARTS = 5

Cause = Literal["initial", "resolution", "rounding", "instability", "work"]


class Evidence(NamedTuple):
    """What is known when the estimate has passed tol."""

    progress: float  # the share of the span that is done
    seconds: float  # of modelled work in this attempt
    order: int  # of the method
    room: float  # the factor on the local tolerance that takes it down to rounding
    uncertainty: float = 0.0  # the error that samples of u0 may have caused by now
    unresolved: float = 0.0  # the share of u that a basis misses which may not grow
    rounding: float = 0.0  # the model of rounding's part in the estimate


def after_miss(control: ErrorControl, evidence: Evidence) -> tuple[Cause | None, ErrorControl]:
    """Give up, and name the cause; or else None, with the controller for a new attempt."""
    lost, progress = replace(control, given_up=True), evidence.progress
    if evidence.uncertainty > MOSTLY_GIVEN * control.tol:
        return "initial", lost
    if 2 * evidence.rounding > control.tol:
        return "rounding", lost
    # The first miss proves little: long steps fill the top modes too.
    if control.restarts and evidence.unresolved > ABOVE_ROUNDING:
        return "resolution", lost

    miss, rate = control.estimate / control.tol, control.rate(progress)
    recurs = bool(rate and control.missed_rate and progress > control.missed_at)
    forecast = miss * _growth_ahead(control, progress, recurs)
    narrow = bool(control.restarts and forecast < NEAR_MISS and not rate)
    spent, affordable = _cost(control, evidence, RESTARTS_COST * (2 if narrow else 1))
    least = max(evidence.room, affordable)  # the factor on the local tolerance

    # One attempt may be no better by chance, but hardly two.
    no_better = control.restarts > 1 and 2 * control.estimate > control.missed
    if no_better and progress <= control.missed_at:
        return "instability" if rate and control.missed_rate else "rounding", lost
    hopeless = control.restarts and least * (forecast if recurs else miss) > 1
    if hopeless or least > RESTART_AIM or control.restarts == MAX_RESTARTS:
        if rate:
            return "instability", lost
        return "work" if affordable > evidence.room else "rounding", lost

    aim = RESTART_AIM ** (1 + 2 * control.restarts)  # a second miss belies the proportion
    return None, ErrorControl(
        control.tol,
        control.strictness * max(aim / forecast, least, MIN_TIGHTENING),
        control.restarts + 1,
        missed=control.estimate,
        missed_at=progress,
        missed_rate=rate,
        spent=spent,
    )


def _growth_ahead(control: ErrorControl, progress: float, recurs: bool) -> float:
    """Of the estimate, until the end. An exponential growth `recurs` if it was only put off."""
    if recurs:
        rate = min(control.rate(progress), control.missed_rate)
        return amplification(rate * (1 - progress), share=1.0)
    power = min(max(1.0, control.power(progress)), FORECAST_POWER)
    return progress**-power if progress else 1.0


def _cost(control: ErrorControl, evidence: Evidence, passes: float) -> tuple[float, float]:
    """What new attempts have cost of so many passes, and the tightening that the rest buys."""
    order = min(evidence.order, TRUSTED_ORDER)  # lower than the steps', since n grows too
    pace = control.strictness ** (-1 / order)  # the cost of a whole pass like this one
    spent = control.spent + pace * evidence.progress * bool(control.restarts)
    free = FREE_SECONDS * pace * evidence.progress / evidence.seconds if evidence.seconds else 0.0
    return spent, (pace / max(passes - spent, free - spent, pace)) ** order

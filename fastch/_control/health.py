"""Whether a run with fixed steps can still be trusted.

Only a companion run measures the error, and it costs twice as much as the run itself. So cheap
signs keep a generous bound, and the companion is called on only when that raises a doubt.
"""

import math
import sys
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from .error import MOST_EXPOSURE

LIMIT = 8e-3  # the error from which a solution of about unit size is not trusted
TALL = 5.0  # from this height on, the limit is relative to the height again
LASTING = 0.1  # the share of a step's local error that the next steps do not cancel
TAIL_ERROR = 3.0  # what a basis misses, over the part of u in its top modes
TAIL_SEED = 0.01  # the share of that which falls on the unstable wavenumbers
RANDOM_ROUNDING = 1e-15  # of a step, over the size of u, allowing for the growth that a peak adds
DOUBTFUL_DRIFT, WRONG_DRIFT = 5e-4, 0.05  # of an invariant, over the size of its terms
MARGIN = 10.0  # for the error at a peak that is still to come, or that lies between two checks
FEARED_DETUNING = 1.0  # an error in a wave shifts its phase by about this much in each turn
OVERESTIMATE = 30.0  # the bound on the steps' error, over its likely size
STEP_FILLS_TAIL = 0.1  # long steps fill the top modes too, so they are blamed from this share on

EVENT_REFINEMENT = 3  # the steps that measure the error of an event are so many times shorter
UNDERSAMPLED = 3.0  # times the limit: from this truncation on, values of u0 do not define it
LOWER_MODES = 7 / 8  # the tail is what lies beyond this share of the modes

CHECK_SHARE = 0.025  # of a run's time goes into its checks
CHECK_STEPS, CHECK_SECONDS = 4.5, 2.5e-4  # what one check costs
SHORT_STEPS, SHORT_SECONDS, SHORT_CHECKS = 200, 0.05, 8  # a run within both gets so many checks
CHECK_EXPOSURE = 2.0  # an instability grows errors by at most exp of this between two checks
RISE = 1.5  # a peak this much higher than any that was checked is checked at once
LARGE_STEP_SECONDS, FEW_STEPS = 2e-3, 300  # so few steps of such a cost cannot pay for trial steps
FRAME_TRIALS = 200  # at most so many saved frames get a trial step of their own
CLEAR = 1e-4  # nor does a frame or the last check, if the bound is this far below the limit
COMPANION_WORK = 6e7  # the most nodes times stages that a companion follows: about a second

Cause = Literal["resolution", "step", "rounding", "event"]


def limit(size: float, peak: float = 0.0) -> float:
    """The error from which a run is not trusted, if u started at this size and has grown."""
    return LIMIT * (min(max(size, peak), max(1.0, size / TALL)) or 1.0)


def steps_between_checks(step_seconds: float, total: int, exposure: float) -> int:
    """For a run of `total` steps, in each of which an instability grows errors by exp(exposure)."""
    steps = (CHECK_STEPS + CHECK_SECONDS / step_seconds) / CHECK_SHARE
    if total <= SHORT_STEPS and total * step_seconds < SHORT_SECONDS:
        steps = total / SHORT_CHECKS
    return math.ceil(min(steps, CHECK_EXPOSURE / abs(exposure)) if exposure else steps)


class Signs(NamedTuple):
    """The measurements of one check. Errors are absolute."""

    steps: int  # since the last check
    exposure: float  # the background's fastest growth rate, times the time since then
    size: float  # of u - background
    tail: float  # the part of u in the top modes
    local: float  # the error of one step
    smooth: float  # its part at the wavenumbers of u, which alone adds up from step to step
    turns: float = 0.0  # in radians, that a wave on a zero background has made since then
    feared: float = 0.0  # the exposure that such a wave has had at worst


@dataclass(frozen=True)
class Health:
    """Bounds on the error, by its source."""

    step: float = 0.0
    resolution: float = 0.0
    rounding: float = 0.0
    measured: float = 0.0  # by the companion; it takes the place of the first two
    truncation: float = 0.0  # what the basis misses now
    smooth: float = 0.0  # at the last check
    cause: Cause = "resolution"  # the likeliest
    events: float = 0.0  # measured at the breaks, and at events that are shorter than a step
    # How errors may have grown on a zero background since they were measured. That only raises a
    # doubt, since most waves are stable.
    turns: float = 0.0
    feared: float = 0.0

    @classmethod
    def at_start(cls, size: float) -> "Health":
        """u0 of this size is itself rounded."""
        return cls(rounding=sys.float_info.epsilon / 2 * size)

    def needs_trial(self, limit: float, step_seconds: float, total: int, optional: bool) -> bool:
        """Whether a check should measure the local error, where the energy's drift shows it too."""
        too_dear = step_seconds > LARGE_STEP_SECONDS and total < FEW_STEPS
        return not (too_dear or (optional and self.bound + self.smooth < CLEAR * limit))

    def update(self, signs: Signs) -> "Health":
        growth = math.exp(min(signs.exposure, MOST_EXPOSURE))
        added = LASTING * signs.steps * (growth * self.smooth + signs.smooth) / 2  # a trapezoid
        step = max(growth * self.step + added, signs.local)
        resolution = max(growth * self.resolution, TAIL_SEED * signs.tail)
        rounding = growth * (self.rounding + RANDOM_ROUNDING * signs.size * math.sqrt(signs.steps))
        measured, truncation = growth * self.measured, TAIL_ERROR * signs.tail
        cause = self.cause
        if self.events > step + resolution + truncation + rounding:
            cause = "event"
        elif rounding * OVERESTIMATE > step + resolution + truncation + measured:
            cause = "rounding"
        elif max(step, resolution + truncation) > measured:
            cause = "step" if step > STEP_FILLS_TAIL * (resolution + truncation) else "resolution"
        feared = min(self.feared + signs.feared, MOST_EXPOSURE)
        bounds = Health(step, resolution, rounding, measured, truncation, signs.smooth, cause)
        return replace(
            bounds, events=growth * self.events, turns=self.turns + signs.turns, feared=feared
        )

    def after_event(self, error: float) -> "Health":
        events = self.events + error
        cause = "event" if error and 2 * events > self.bound + error else self.cause
        return replace(self, events=events, cause=cause)

    @property
    def bound(self) -> float:
        measured = self.measured + self.events
        return self.step + self.resolution + self.rounding + self.truncation + measured

    def in_doubt(self, limit: float, drift: float) -> bool:
        growth = (1 + FEARED_DETUNING * self.turns) * math.exp(self.feared)
        return MARGIN * growth * self.bound > limit or drift > DOUBTFUL_DRIFT

    def with_measurement(self, error: float) -> "Health":
        return replace(self, step=0.0, resolution=0.0, measured=error, turns=0.0, feared=0.0)

    def likely_wrong(self, limit: float, drift: float) -> bool:
        """The verdict on a run that is too long for a companion."""
        likely = self.bound - self.step + self.step / OVERESTIMATE
        return likely > limit or drift > WRONG_DRIFT

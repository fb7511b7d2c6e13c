"""The global error: its estimate from a companion run, and what a run to a tolerance does about it.

The controller turns `tol` into the local tolerance that the step and the resolution are held to,
and notes how the estimate grows. If that passes `tol` all the same, `restart.py` decides.
"""

import math
from dataclasses import dataclass, replace

# The estimate.
ESTIMATE_SAFETY = 2.0  # on Richardson's factor, for errors that do not follow the order
TRUSTED_ORDER = 5  # at useful steps, higher orders often fall short of their asymptotic gain
LOST_WAVES = 1.0  # in place of that factor, for what a basis loses: a fifth more modes gain little
REFLECTIONS = 0.5  # and at least this in a window, where what its layer reflects comes back
RESONANT = 1.5  # and this with a narrow feature of V, whose short waves resonate with the steps
STEADY_WAVE = 2.0  # and with long steps in its own coordinates, which err only by unresolved noise
LASTING_ROUNDING = 7e-18  # of a step, over the size of u, in the part that does not average out
ROUNDING_DETUNING = 4.0  # per turn of a steady wave, whose steps all round its mass the same way

# The local tolerance.
# The share of an instability's fastest rate at which errors are expected to grow.
STEP_GROWTH = 0.4  # those of the steps arise where u is active, and hardly grow
TAIL_GROWTH = 0.5  # what a basis loses at the front of the waves falls on the untouched background
LOOSEST = 1e-3  # over the size of u: with larger errors, orders and estimates no longer hold
FLOOR = 2e-14  # over the size of u: the least that rounding lets a run achieve
FAINT = 1e-3  # a u that has decayed counts as at least this share of its first size
NEGLIGIBLE = 0.2  # of the error that is there already, which is not worth resolving either
BUDGET = 0.6  # of tol, which the estimate may have spent by the end
MOST_SLACK = 15.0  # a quiet start says little of what is to come
EARLY = 0.1  # of the span: until then, an estimate above its budget may be that of the start
MOST_THRIFT = 0.1  # what is lost by then is better mended by a new attempt
BLAMELESS = 0.03  # of the allowed local error: such steps are not what makes the estimate rise

# The verdict.
JUMP = 3.0  # an estimate that rises by this factor in one interval has met something unchecked
JUMP_FROM = 0.7  # of the local tolerance; below it, such a rise still leaves room for the rest
OVERSHOOT = 30.0  # between saved times the error may pass tol at a peak, but not by this factor
PEAK_SHARE = 0.2  # nor for this share of the span
COLLAPSING = 3.0  # a u that has grown by this factor may be collapsing
BLOWN_UP = 10.0  # a u that has grown by this within an interval comes of too long a step
PARTED = 0.1  # over the size of u: at this distance the companion follows another solution
FAR_BELOW = 0.01  # of tol: the estimate's growth is measured from there
STEEPEST_POWER = 3.0  # of the time: errors of stable waves grow like its square at most
MOST_EXPOSURE = 100.0  # the logarithm of an amplification beyond which more is no worse


def richardson(step_ratio: float, order: int, more_modes: bool) -> float:
    """The main run's error over its distance from a companion with steps so many times as long."""
    gain = step_ratio ** min(order, TRUSTED_ORDER)
    factor = ESTIMATE_SAFETY / (gain - 1) if gain > 1 else 1 / (1 - gain)
    # Next to a finer basis, the distance holds the main run's own truncation error in full.
    return max(factor, 1.0) if more_modes else factor


def attainable(aim: float, size: float) -> float:
    """The local tolerance for a u of this size, between rounding and errors that have no order."""
    return max(FLOOR * size, min(aim, LOOSEST * size))


def amplification(exposure: float, share: float) -> float:
    """How much an error is expected to grow, while the fastest wave does by exp(exposure)."""
    return math.exp(min(share * abs(exposure), MOST_EXPOSURE))


def magnification(size: float, background: float) -> float:
    """How much larger an error is for the moment, while a peak stands on the background."""
    return min(OVERSHOOT, max(1.0, size / background) ** 2) if background else 1.0


@dataclass(frozen=True)
class ErrorControl:
    tol: float
    strictness: float = 1.0  # the local tolerance over tol, apart from amplification
    restarts: int = 0
    estimate: float = 0.0  # now
    worst: float = 0.0  # at the saved times
    kept_until: float = 0.0  # the last progress at which the estimate was within tol
    misfit: float = 0.0  # of u0 in the first basis, which the companion may share
    rounding: float = 0.0  # a model, since much of it is common to both runs
    detuned: float = 0.0  # and the shift of a steady wave's phase by it
    set_aside: float = 0.0  # the distances at which the companion was put back on the main run
    rejoined_size: float = 0.0  # of u, at the last of those times
    lag: float = 0.0  # the shift in time that the distances amount to
    unseen: float = 0.0  # the effect of features of the equation that the nodes have missed
    given_up: bool = False
    missed: float = math.inf  # the estimate that ended the last attempt
    missed_at: float = 0.0  # and the progress at which it did
    missed_rate: float = 0.0  # and its `rate` then
    spent: float = 0.0  # on the attempts so far, in whole passes at the first local tolerance
    early: float = 0.0  # the highest estimate up to the last one that was far below tol
    early_until: float = 0.0  # and the progress at that
    highest: float = 0.0  # of all estimates
    exposure: float = 0.0  # the integral over time of the limits' fastest growth rate

    def tolerance(self, size: float, growth: float) -> float:
        """The error that may arise now in a u of this size, if it will grow by this factor."""
        aim = self.tol if self.given_up else self.tol * self.strictness / growth
        present = max(self.estimate, self.set_aside) if self.given_up else self.estimate
        return attainable(max(aim, NEGLIGIBLE * present), size)

    def slack(self, estimate: float, progress: float, growth: float) -> float:
        """How far an estimate is below its budget, and so how far the local targets may relax.

        This is where the errors' measured growth corrects the assumed one. After an attempt whose
        errors grew exponentially in the end, a quiet start proves nothing.
        """
        if self.missed_rate:
            return 1.0
        budget = BUDGET * self.tol * self.strictness * progress / growth
        return min(MOST_SLACK, max(1.0, budget / estimate)) if estimate else MOST_SLACK

    def thrift(self, estimate: float, progress: float) -> float:
        """The factor on the local tolerance of a long run, if its estimate is above the budget."""
        budget = BUDGET * self.tol * max(progress, EARLY)
        return 1.0 if self.given_up or estimate <= budget else max(MOST_THRIFT, budget / estimate)

    def room(self, estimate: float, progress: float, length: float, excess: float) -> float:
        """How many times faster the estimate may rise than in an interval of this `length`.

        At that rate it would just spend its budget. The length is a share of the span, and
        `excess` is the interval's local error over the allowed one.
        """
        rise = (estimate - self.estimate) * (1 - progress)
        if self.given_up or rise <= 0 or not excess:
            return math.inf
        return max((BUDGET * self.tol - estimate) * length / rise, BLAMELESS / excess)

    def rounded(self, steps: int, size: float, exposure: float, turns: float = 0) -> "ErrorControl":
        """After so many more steps, over which the fastest wave has grown by exp(exposure).

        A steady wave has made so many `turns` in them.
        """
        growth = amplification(exposure, 1.0)
        added = LASTING_ROUNDING * size * steps * math.sqrt(growth)  # on average, halfway through
        rounding = min(growth * self.rounding + added, size)
        detuned = min(self.detuned + ROUNDING_DETUNING * turns * rounding, size)
        return replace(self, rounding=rounding, detuned=detuned, exposure=self.exposure + exposure)

    def jumped(self, estimate: float, tolerance: float, exposure: float = 0.0) -> bool:
        """Whether the estimate has risen by more than a check and an instability account for."""
        expected = JUMP * self.estimate * amplification(exposure, share=1.0)
        return not self.given_up and estimate > max(JUMP_FROM * tolerance, expected)

    def should_rejoin(self, estimate: float, size: float, first_size: float) -> bool:
        """Whether to put the companion back on the main run, where a new attempt is no help.

        Near a collapse any two runs part, since one of them collapses a little sooner. In chaos
        they part too, but u has then seldom grown since the last time.
        """
        if self.given_up:
            return estimate > PARTED * size
        growing = size > max(COLLAPSING * first_size, self.rejoined_size)
        return growing and estimate > OVERSHOOT * self.tol

    def rejoined(self, estimate: float, speed: float, size: float = 0.0) -> "ErrorControl":
        """Set an error aside. It is also a shift in time, where u changes at this speed.

        The speed is relative to the span and to the size of u0, and so is the shift.
        """
        lag = self.lag + min(estimate, estimate / speed if speed else math.inf)
        return replace(self, set_aside=self.set_aside + estimate, lag=lag, rejoined_size=size)

    def record(self, estimate: float, progress: float, saved: bool) -> "tuple[bool, ErrorControl]":
        """Take a new estimate, and say whether the run has missed tol by it."""
        kept_until = progress if estimate <= self.tol else self.kept_until
        peak = not saved and progress - kept_until < PEAK_SHARE
        missed = not self.given_up and estimate > self.tol * (OVERSHOOT if peak else 1)
        worst = max(self.worst, estimate) if saved else self.worst
        highest = max(self.highest, estimate)
        noted = replace(
            self, estimate=estimate, worst=worst, kept_until=kept_until, highest=highest
        )
        if estimate < FAR_BELOW * self.tol and highest < self.tol:  # any peak so far has passed
            noted = replace(noted, early=highest, early_until=progress)
        return missed, noted

    def power(self, progress: float) -> float:
        """Like which power of the time the estimate has grown lately; 1 if that is not known."""
        if not (self.early and 0 < self.early_until < progress):
            return 1.0
        return math.log(self.highest / self.early) / math.log(progress / self.early_until)

    def rate(self, progress: float) -> float:
        """The exponent of that growth over the whole span, if it is too steep for a power."""
        if not self.power(progress) > STEEPEST_POWER:
            return 0.0
        return math.log(self.highest / self.early) / (progress - self.early_until)

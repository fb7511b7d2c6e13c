"""The step size, and how far a run goes between two checks.

Steps come in cycles: three of the main run take as long as two of its companion. The local error
is measured at the end of an interval of cycles. The size follows from it by the predictive
controller of Hairer and Wanner (Solving Ordinary Differential Equations II, section IV.8), in the
form that SciPy's Radau gives it.
"""

import math
from dataclasses import dataclass, replace

MAIN_STEPS, COMPANION_STEPS = 3, 2  # in a cycle

# The local error, which is that of a probe: a step so many times the main run's.
PROBE = 2  # longer than the companion's, so a resonance shows before the companion meets it
PER_UNIT_TIME = 16.0  # the probe errs far more than a step, whose errors also cancel in part
LEAST_SHARE = 0.3  # of the longest step's allowance, or a collapse would starve its own steps
STEP_DETUNING = 2.0  # an error in a wave's mass shifts its phase by about this much in each turn
LOCAL_ROUNDING = 4e-15  # over the size of u: rounding alone can cause such a local error
CLEAR_OF_ROUNDING = 1e-3  # of the allowed one: below this, it would hide how long a step may be
SMOOTH_SHARE = 0.1  # of local_tol, for the part of a step's error that adds up
LOCAL_TURNS = 100.0  # with local_tol, the most turns ahead for which that detuning counts
SHED = 0.2  # of a step's error leaves u as waves, whose squares add up
ROUGH = 20.0  # a local error so many times its smooth part is that of an instability

# The step.
STEP_SAFETY = 0.95  # aims below the allowed error, so that the next check passes too
MIN_FACTOR, MAX_FACTOR = 0.15, 2.0  # how far one check may change the step, or the interval
FIRST_SAFETY, FIRST_FACTOR = 0.8, 10.0  # the same for the probe of a guess, at the start
UNMOVED = 0.3  # of the tolerance: a wave that one step changes by less is steady
KEEP = (0.9, 1.3)  # a factor in this range is ignored, since a new step needs new propagators
LONG_KEEP = 1.05  # in place of the second, where a long run's step rises to its bound
DAMPING = 0.5  # the power of a rise that is held back: errors often grow faster than their order
STEP_SLACK = 0.5  # the power of the slack that the next interval aims to spend
STEP_REJECT = 6.0  # a check is only a sample of its interval, so a smaller excess is let pass
RELAXING = 1.1  # of the hardest phase's step at each summit, since a pulsation may die down
DIVIDES = 1e-13  # a step that divides the time left to within this share is kept, bit for bit
COLLAPSED = 1e-6  # a step this far below the longest one means a collapse, if u has grown

# The interval.
FIRST_SHARE = 0.2  # of the span, at most: nothing is known yet of how fast the needs change
DRIFT = 0.3  # it lasts while the logarithm of the ideal step changes by this much
LEAST_SECONDS = 1.5e-4  # of work, or more: less would be cheaper to repeat than to check
MOST_CYCLES, CHEAP_SECONDS = 16, 3e-3  # no more cycles, unless they are as cheap as this
# In a long run it lasts this share of the work that is done or left, up to where a check is cheap.
LONG_SHARE, LONG_SECONDS = 0.1, 2e-2
LONG_FROM = 1e-3  # seconds of an interval, from which it counts as long
HALF_PERIOD = 5.0  # times the least work of an interval, up to which it is stretched to hold one
TO_THE_END = 1.3  # it is stretched by up to this factor, if that spares a last check
MOST_SECONDS = 0.2  # of work, after which frames and checkpoints are due

# An interval of up to CHEAP_SECONDS is watched by the compiled loop, and lasts until that trips.
FAR_BELOW_IDEAL = 2.5  # unless the step could be so many times as long
WATCHED_SLACK = 1.3  # it trips about where the ideal step has fallen so far below the step
SHARPENING = 1.4  # the sharpness of u, or its squared height, rises like this power of 1/ideal step
RETREAT = 0.6  # of the ideal step, after a trip that came at once: steps cost less than checks


def first_bound(span: float) -> float:
    """On the step, as long as nothing is known of what is to come."""
    return FIRST_SHARE * span / MAIN_STEPS


def guess(span: float, tolerance: float, frequency: float, order: int) -> float:
    """A step for a relative tolerance, where u changes at this frequency."""
    size = tolerance ** (1 / order) / frequency if frequency else math.inf
    return min(size, first_bound(span))


def excess(total: float, smooth: float, tolerance: float, share: float, size: float) -> float:
    """A probe's error over the allowed one. Only its smooth part adds up from step to step."""
    adding = max(PER_UNIT_TIME * tolerance * share, LOCAL_ROUNDING * size)
    if total < LOCAL_ROUNDING * size < CLEAR_OF_ROUNDING * adding:
        return 0.0
    return max(smooth / adding, total / max(tolerance, adding))


def opposite(since: float, length: float, period: float) -> float:
    """An interval of about this length, so that checks meet a breather's summit and trough in turn.

    It begins so long after a summit.
    """
    halves = round(2 * since / period) + 1 + 2 * round(max(0.0, length / period - 0.5))
    return halves * period / 2 - since


def watched_cycles(step_seconds: float) -> int:
    """The most that are watched. A longer interval pays for its check, and for a second thread."""
    return int(CHEAP_SECONDS / (MAIN_STEPS * step_seconds))


def is_far_below(excess: float, order: int) -> bool:
    """Whether a step has to rise for several checks, which should then come soon."""
    return factor(excess, order, math.inf) > FAR_BELOW_IDEAL


def looks_unstable(total: float, smooth: float) -> bool:
    return not total <= ROUGH * smooth


def factor(excess: float, order: int, most: float = MAX_FACTOR) -> float:
    """The factor on a step with which its check would just have passed."""
    return min(most, max(MIN_FACTOR, excess ** (-1 / (order + 1)))) if excess else most


@dataclass(frozen=True)
class StepControl:
    size: float  # of the main run's step
    cycles: int = 1  # in the next interval
    ideal: float = 0.0  # the size that would just have passed the last check; 0 if unknown
    longest: float = 0.0  # accepted so far
    retried: bool = False  # whether the last interval was rejected
    least_seconds: float = LEAST_SECONDS  # of an interval
    hardest: float = math.inf  # the shortest ideal size so far, relaxed while u pulsates

    def paced(self, done: float, left: float) -> "StepControl":
        """With so many seconds of work done, and expected."""
        least = min(LONG_SECONDS, max(LEAST_SECONDS, LONG_SHARE * min(done, left)))
        return replace(self, least_seconds=least)

    @property
    def is_long(self) -> bool:
        return self.least_seconds > LONG_FROM

    def outpaced_by(self, period: float, step_seconds: float) -> bool:
        """Whether half of such a period is little enough work for one interval."""
        return period / 2 * step_seconds < HALF_PERIOD * self.least_seconds * self.hardest

    def probed(self, excess: float, order: int, span: float, step_seconds: float) -> "StepControl":
        """For a first interval, from the probe of a guessed size."""
        size = FIRST_SAFETY * self.size * factor(excess, order, FIRST_FACTOR)
        size = min(size, first_bound(span))
        steps = min(LEAST_SECONDS / step_seconds, FIRST_SHARE * span / size)
        return replace(self, size=size, cycles=max(1, round(steps / MAIN_STEPS)))

    def plan(self, left: float, step_seconds: float) -> tuple[float, int]:
        """A signed step that divides the time `left`, and the cycles of the next interval."""
        cycle = MAIN_STEPS * step_seconds
        cheap = max(CHEAP_SECONDS, MAX_FACTOR * self.least_seconds)
        most = min(max(MOST_CYCLES, cheap / cycle), MOST_SECONDS / cycle)
        wanted = max(1, int(min(self.cycles, most)))
        cycles = abs(left) / (MAIN_STEPS * self.size)
        if math.isclose(cycles, round(cycles), rel_tol=DIVIDES):
            dt, cycles = math.copysign(self.size, left), round(cycles)
        else:
            dt, cycles = left / (MAIN_STEPS * math.ceil(cycles)), math.ceil(cycles)
        return dt, cycles if cycles <= TO_THE_END * wanted else wanted

    def within(self, size: float, reach: float) -> "StepControl":
        """With a step of at most this size, and an interval of at most this length."""
        cycles = 1 if MAX_FACTOR * size < self.size else self.cycles  # an event begins
        return replace(self, size=size, cycles=int(min(cycles, max(1, reach / MAIN_STEPS / size))))

    def below(self, most: float) -> "StepControl":
        return replace(self, size=min(self.size, STEP_SAFETY * most))

    def watched(self, step_seconds: float) -> "StepControl":
        """With an interval that only the loop's watch will keep short."""
        return replace(self, cycles=max(self.cycles, watched_cycles(step_seconds)))

    def rise(self, dt: float) -> float:
        """The factor on the sharpness or the squared height of u, at which the watch trips."""
        room = 1.0 if self.retried else max(1.0, self.ideal / abs(dt))
        return float((WATCHED_SLACK * room) ** SHARPENING)

    def retreated(self, dt: float, excess: float, order: int, work: float) -> "StepControl":
        """After the watch has tripped within so much work. A margin stands in for the trend."""
        margin = RETREAT ** max(0.0, 1 - work / CHEAP_SECONDS)
        change = min(MAX_FACTOR, margin * factor(excess, order, math.inf))
        if change > KEEP[1]:  # it was the tail that tripped
            return self
        return replace(self, size=abs(dt) * (change if change < KEEP[0] else 1.0))

    def after_break(self) -> "StepControl":
        """Nothing is known of what follows, so it is checked at once."""
        return replace(self, cycles=1, ideal=0.0)

    def share(self, dt: float, span: float) -> float:
        """The share of the tolerance that belongs to one step: an equal error per unit time."""
        return max(abs(dt), LEAST_SHARE * self.longest) / span

    def adapt(
        self,
        dt: float,
        cycles: int,
        excess: float,
        slack: float,
        order: int,
        step_seconds: float,
        most: float = math.inf,
        pulsates: bool = False,
        low: bool = False,
    ) -> "tuple[bool, StepControl]":
        """Whether to accept an interval whose local error was `excess` times the allowed one.

        The next step is to stay below `most`. Where u pulsates, it suits the hardest phase,
        of which a check says nothing while u is `low`.
        """
        taken = abs(dt)
        ideal = taken * factor(excess, order)
        relaxed = self.hardest * (RELAXING if pulsates and not low else 1.0)
        hardest = min(taken * factor(excess, order, math.inf), relaxed)
        if excess > STEP_REJECT * slack:
            lower = replace(
                self, size=STEP_SAFETY * ideal, hardest=hardest if pulsates else self.hardest
            )
            return False, lower.shorter(cycles)
        ideal = min(ideal, hardest) if pulsates else ideal

        # The trend of the ideal step sets the next interval's length, as a multiple of this one's.
        trend = ideal / self.ideal if self.ideal else 1.0
        if ideal == MAX_FACTOR * taken:  # it is longer still, so it has not fallen
            trend = max(trend, 1.0)
        stretch = DRIFT / abs(math.log(trend)) if trend != 1 else math.inf
        cheap = self.least_seconds / (MAIN_STEPS * cycles * step_seconds)
        stretch = min(MAX_FACTOR, max(MIN_FACTOR, stretch, cheap))

        # A fall is expected to go on, and a rise is taken only in part.
        damping = 0.0 if is_far_below(excess, order) and not pulsates else DAMPING
        size = STEP_SAFETY * ideal * trend ** (min(1.0, stretch) if trend < 1 else -damping)
        size = max(size, MIN_FACTOR * ideal)
        size = min(size * slack ** (STEP_SLACK / (order + 1)), STEP_SAFETY * most)
        rise = LONG_KEEP if self.is_long and size == STEP_SAFETY * most else KEEP[1]
        if KEEP[0] < size / taken < rise or (self.retried and size > taken):
            size = taken
        cycles = math.ceil(cycles * stretch * min(1.0, taken / size))
        return True, StepControl(
            size, cycles, ideal, max(self.longest, taken), False, self.least_seconds, hardest
        )

    def shorter(self, cycles: int) -> "StepControl":
        """For an interval of so many cycles that has to be taken again."""
        return replace(self, cycles=max(1, cycles // 2), retried=True)

    def resized(self, size: float) -> "StepControl":
        """With a size that the trend of the errors so far says nothing of, as a new method's."""
        return replace(self, size=size, ideal=0.0, hardest=self.hardest * size / self.size)

"""The step size, and how far a run goes between two checks.

Steps come in blocks: three of the main run take as long as two of its companion. The local error
is measured at the end of an interval of blocks. The size follows from it by the predictive
controller of Hairer and Wanner (Solving Ordinary Differential Equations II, section IV.8), in the
form that SciPy's Radau gives it.
"""

import math
from dataclasses import dataclass, replace

MAIN_STEPS, COMPANION_STEPS = 3, 2  # in a block

# The local error, which is that of a probe: a step so many times the main run's.
PROBE = 2  # longer than the companion's, so a resonance shows before the companion meets it
PER_UNIT_TIME = 8.0  # at order 4, the estimate then grows to about half the tolerance
AT_ONCE = 0.5  # of the tolerance, for the errors that do not add up
LEAST_SHARE = 0.3  # of the longest step's allowance, or a collapse would starve its own steps
ROUNDING = 4e-15  # over the size of u: rounding alone can cause such a local error

# The step.
FIRST_STEP = 2.0  # over the time in which u changes, at a relative tolerance of one
LONGEST_FIRST_STEP = 1 / 6  # of the span, so that a run has at least two checks
SAFETY = 0.9  # aims below the allowed error, so that the next check passes too
MIN_FACTOR, MAX_FACTOR = 0.25, 3.0  # how far one check may change the step, or the interval
KEEP = (0.85, 1.3)  # a factor in this range is ignored, since a new step needs new propagators
REJECT = 8.0  # a check is only a sample of its interval, so a smaller excess is let pass
COLLAPSED = 1e-6  # a step this far below the longest one means a collapse, or a jump

# The interval.
DRIFT = 0.4  # it lasts while the logarithm of the ideal step changes by this much
MOST_BLOCKS, CHEAP_SECONDS = 16, 1e-3  # and no more blocks, unless they are as cheap as this
MOST_SECONDS = 0.2  # of work, after which frames and checkpoints are due


def most_blocks(step_seconds: float) -> int:
    block = MAIN_STEPS * step_seconds
    return max(1, int(min(max(MOST_BLOCKS, CHEAP_SECONDS / block), MOST_SECONDS / block)))


def _bounded(factor: float) -> float:
    return min(MAX_FACTOR, max(MIN_FACTOR, factor))


@dataclass(frozen=True)
class StepControl:
    size: float  # of the main run's step
    blocks: int = 1  # in the next interval
    ideal: float = 0.0  # the size that would just have passed the last check; 0 if unknown
    longest: float = 0.0  # accepted so far

    @classmethod
    def first(cls, span: float, tolerance: float, frequency: float, order: int) -> "StepControl":
        """A guess for a relative tolerance, where u changes at this frequency."""
        size = FIRST_STEP * tolerance ** (1 / order) / frequency if frequency else math.inf
        return cls(min(size, LONGEST_FIRST_STEP * span))

    def plan(self, left: float, most: int) -> tuple[float, int]:
        """A signed step that divides the time `left`, and the blocks of the next interval."""
        blocks = abs(left) / (MAIN_STEPS * self.size)
        if math.isclose(blocks, round(blocks), rel_tol=1e-13):  # even already, but for rounding
            return math.copysign(self.size, left), min(self.blocks, most, round(blocks))
        blocks = math.ceil(blocks)
        return left / (MAIN_STEPS * blocks), min(self.blocks, most, blocks)

    def share(self, dt: float, span: float) -> float:
        """The share of the tolerance that belongs to one step: an equal error per unit time."""
        return max(abs(dt), LEAST_SHARE * self.longest) / span

    def adapt(
        self, dt: float, blocks: int, excess: float, order: int
    ) -> "tuple[bool, StepControl]":
        """Whether to accept an interval whose local error was `excess` times the allowed one."""
        taken = abs(dt)
        ideal = taken * _bounded(excess ** (-1 / (order + 1)) if excess else math.inf)
        if excess > REJECT:
            return False, replace(self, size=SAFETY * ideal).shorter(blocks)
        trend = ideal / self.ideal if self.ideal else 1.0
        stretch = _bounded(DRIFT / abs(math.log(trend)) if trend != 1 else math.inf)
        size = SAFETY * ideal * min(1.0, trend) ** min(1.0, stretch)
        if KEEP[0] < size / taken < KEEP[1]:
            size = taken
        blocks = math.ceil(blocks * stretch * min(1.0, taken / size))
        return True, StepControl(size, blocks, ideal, max(self.longest, taken))

    def shorter(self, blocks: int) -> "StepControl":
        """For an interval of so many blocks that has to be taken again."""
        return replace(self, blocks=max(1, blocks // 2))

    def with_method(self, size: float) -> "StepControl":
        """Go on with another method, to which the trend of the last one does not apply."""
        return replace(self, size=size, ideal=0.0)


def excess(total: float, smooth: float, tolerance: float, share: float, size: float) -> float:
    """A probe's error over the allowed one. Only its smooth part adds up from step to step."""
    floor = ROUNDING * size
    adding = max(PER_UNIT_TIME * tolerance * share, floor)
    return max(smooth / adding, total / max(AT_ONCE * tolerance, adding))

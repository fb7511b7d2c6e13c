"""Step control for runs to a tolerance: the local targets, and the steps that meet them.

Steps come in blocks: three of the main run to two of its companion. Blocks come in legs, and only
the last block of a leg is checked.
"""

import math
from dataclasses import dataclass

from .._stepping.flow import Gap

_STEP_FLOOR, _TAIL_FLOOR = 1e-14, 2e-14  # relative targets that rounding lets a run meet
REJECT = 8.0  # a leg is repeated if it ends this far above a target


@dataclass(frozen=True)
class Targets:
    """What a run may spend at one time, relative to the size of u - background.

    `budget` allows for all the growth that is still to come. `loose` allows for less of it, and
    is for errors at high wavenumbers, which meet the instability only through the nonlinearity.
    """

    budget: float
    loose: float
    noise: float  # the steps' own errors travel outwards too, and are not worth resolving

    @property
    def at_floor(self) -> bool:
        return self.budget < 10 * _TAIL_FLOOR

    @property
    def tail(self) -> float:
        return max(0.15 * self.loose, self.noise, _TAIL_FLOOR)

    def excess(self, gap: Gap, share: float, tail: float) -> float:
        """A block's error over its target, where it has this share of the budget."""
        coherent = max(2 * self.budget * share, 0.01 * tail, _STEP_FLOOR)
        return max(gap.coherent / coherent, gap.total / max(0.3 * self.loose, tail, _STEP_FLOOR))


@dataclass
class Steps:
    """The state of the step controller."""

    span: float
    h: float  # the size wanted
    dt: float = 0.0  # the step taken, which divides the way to the next saved time
    blocks: int = 0  # left on that way; 0 asks for a new division
    reach: int = 1  # blocks in the next leg
    ideal: float = 0.0  # the size that would have met the last target
    longest: float = 0.0
    barrier: float = math.inf  # below a size that was rejected; it rises again leg by leg

    def plan(self, t: float, target: float) -> tuple[int, int]:
        """Divide the way to the target; return the steps of the two runs in a block."""
        left, counts = target - t, (3, 2)
        if abs(left) <= 2 * self.h and not self.blocks:
            counts, self.blocks = (2, 1), 1
        self.blocks = self.blocks or math.ceil(abs(left) / (3 * self.h) - 1e-9)
        steps = counts[0] * self.blocks
        # Steps that differ by the rounding of the times share their propagators.
        if abs(left - steps * self.dt) > 1e-15 * max(abs(t), abs(target)):
            self.dt = left / steps
        return counts

    def steer(self, excess: float, blocks: int, order: int) -> bool:
        """Adapt to a leg of so many blocks; False rejects it."""
        dt, accepted = abs(self.dt), excess <= REJECT
        # Near a resonance the error falls faster than the order says.
        ideal = dt * min(3.0, max(0.25, (excess + 1e-30) ** (-1 / (order + 1))))
        wanted, stretch = 0.9 * ideal, 0.5
        if accepted:
            # While the ideal step falls, stay ahead of it and keep the legs short.
            fall = math.log(self.ideal / ideal) if self.ideal else 0.0
            stretch = min(3.0, 0.5 / fall) if fall > 0 else 2.0 if self.ideal else 3.0
            wanted = ideal * math.exp(-0.7 * max(fall, 0.0) * min(stretch, 1.0))
            wanted, self.barrier = min(wanted, max(self.barrier, dt)), 1.2 * self.barrier
            self.ideal, self.longest = ideal, max(self.longest, dt)
        else:
            self.barrier = 0.7 * dt
        self.reach = max(1, round(blocks * stretch * dt / wanted))
        if wanted < 0.9 * dt or (wanted > 1.25 * dt and dt > 0.5 * self.h):
            self.resize(wanted)
        return accepted

    def resize(self, wanted: float) -> None:
        """Move to the nearest rung of a ladder of sizes, so that propagators come round again."""
        self.h = self.span * 2 ** (round(6 * math.log2(wanted / self.span)) / 6)
        self.blocks = 0

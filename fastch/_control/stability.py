"""The longest stable step, and when it is measured anew."""

import math
from dataclasses import dataclass, replace

from .step import RELAXING

MEASURED_EVERY = 1500  # steps, unless an interval raises a doubt; a short run then seldom pays
NEAR_BOUND = 4.0  # a step within this factor of the bound may pass it when the basis changes
HELD = 1.5  # and one within this factor is held back by the bound, and not by its error


@dataclass(frozen=True)
class StabilityControl:
    longest: float = math.inf
    steps: int = 0  # since it was measured

    def measured(self, longest: float, pulsates: bool = False) -> "StabilityControl":
        """Where u pulsates, the bound is that of its hardest phase."""
        return StabilityControl(min(longest, RELAXING * self.longest) if pulsates else longest)

    def passed(self, steps: int) -> "StabilityControl":
        return replace(self, steps=self.steps + steps)

    @property
    def due(self) -> bool:
        return self.steps >= MEASURED_EVERY

    def is_near(self, size: float) -> bool:
        return NEAR_BOUND * size > self.longest

    def holds_back(self, size: float) -> bool:
        return HELD * size > self.longest

    def trial_step(self, size: float) -> float:
        """The step to measure at. The nearer that is to the bound, the sharper the result."""
        return min(self.longest, NEAR_BOUND * size)

"""Filters on the modes: the paper's padding, and the layer that absorbs outgoing waves."""

from dataclasses import dataclass

import numpy as np

from .._math.checks import Reals

LAYER_START = 0.6  # the fraction of the modes below which the layer absorbs next to nothing


@dataclass(frozen=True)
class Padding:
    """Every linear step zeroes the modes with |n| >= N/2 - modes."""

    modes: int

    def cut(self, half: int, dt: float, stages: int) -> tuple[Reals, slice]:
        """The factor minus one for [block, m], and the stages of a step that apply it."""
        cut = np.zeros((2, half))
        cut[0, half - self.modes :] = cut[1, half - self.modes - 1 :] = -1
        return cut, slice(stages)


@dataclass(frozen=True)
class Layer:
    """Damping of the highest modes, which is where waves go as they travel outwards.

    It reaches its full `rate` at the fraction `reach` of each block.
    """

    rate: float
    reach: float

    def profile(self, half: int) -> Reals:
        """The strength by m. A pure power has no onset for slow waves to reflect from."""
        return np.minimum((np.arange(half) + 0.5) / (self.reach * half), 1.2) ** 12

    def cut(self, half: int, dt: float, stages: int) -> tuple[Reals, slice]:
        # Once a step: a backward substep would amplify.
        cut = np.expm1(-self.rate * abs(dt) * self.profile(half))
        return np.array([cut, cut]), slice(stages // 2, stages // 2 + 1)


Filter = Padding | Layer | None

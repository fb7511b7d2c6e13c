"""Filters on the modes: the paper's padding, and the layer that absorbs outgoing waves."""

import math
from dataclasses import dataclass

import numpy as np

from .._math.checks import Reals
from .._math.space.axis import Axis

WINDOW_POWER = 16  # a lower one reaches into the window, and a higher one reflects slow waves
EDGE_POWER = 32  # on the whole line only what is below the tolerance arrives, and may reflect
STRENGTH = 100.0  # a window's fastest wave keeps about exp(-2) of itself on its way out alone


@dataclass(frozen=True)
class Padding:
    """Every linear step zeroes the modes with |n| >= N/2 - modes."""

    modes: int

    def cut(self, axis: Axis, dt: float, stages: int) -> tuple[Reals, slice]:
        """The factor minus one for each mode, and the stages of a step that apply it."""
        half = axis.n // 2
        return np.where(np.abs(np.arange(-half, half)) >= half - self.modes, -1.0, 0.0), slice(
            stages
        )


@dataclass(frozen=True)
class Layer:
    """Damping of the highest modes, which is where waves go as they travel outwards.

    Its rate rises like a power of the mode's number, which has no onset for waves to reflect from.
    """

    top_rate: float
    power: int
    sponge: float = 0.0  # the rate of `_kernels/line/sponge.py`
    fades_at: float = math.inf  # a step that damps the edge by itself, and needs no layer

    @classmethod
    def on(cls, axis: Axis, frequency: float, around_window: bool, sponge: float) -> "Layer":
        """For waves of this frequency w, which cross the last modes at 3w modes a unit of time."""
        top_rate = STRENGTH * frequency / (axis.n // 2)
        return cls(top_rate, WINDOW_POWER if around_window else EDGE_POWER, sponge)

    def decay(self, axis: Axis, duration: float) -> Reals:
        """The logarithm of what it leaves of each mode in this time."""
        return -duration * self.top_rate * axis.edge(self.power)

    def cut(self, axis: Axis, dt: float, stages: int) -> tuple[Reals, slice]:
        # Once a step: a backward substep would amplify.
        duration = abs(dt) * max(0.0, 1 - abs(dt) / self.fades_at)
        return np.expm1(self.decay(axis, duration)), slice(stages // 2, stages // 2 + 1)


Filter = Padding | Layer | None


def keeps_mirrors(filter: Filter) -> bool:
    """Whether it treats both blocks of modes alike."""
    return not isinstance(filter, Padding)


def sponge_of(filter: Filter) -> float:
    return filter.sponge if isinstance(filter, Layer) else 0.0

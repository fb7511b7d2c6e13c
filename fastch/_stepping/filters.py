"""Filters on the modes: the paper's padding, and the layer that absorbs outgoing waves."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._math.checks import Reals
from .._math.equations.dispersion import Dispersion
from .._math.space.basis import Basis

WINDOW_POWER = 16  # a lower one reaches into the window, and a higher one reflects slow waves
EDGE_POWER = 32  # on the whole line only what is below the tolerance arrives, and may reflect
STRENGTH = 100.0  # a window's fastest wave keeps about exp(-2) of itself on its way out alone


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

    Its rate rises like a power of the mode's number, which has no onset for waves to reflect from.
    """

    top_rate: float
    power: int

    @classmethod
    def around_window(cls, dispersion: Dispersion, basis: Basis) -> "Layer":
        return cls(_top_rate(dispersion, basis), WINDOW_POWER)

    @classmethod
    def at_the_edge(cls, dispersion: Dispersion, basis: Basis) -> "Layer":
        return cls(_top_rate(dispersion, basis), EDGE_POWER)

    def profile(self, n: int) -> Reals:
        """The rate over the top one, in the order of the modes."""
        return _profile(n, self.power)

    def cut(self, half: int, dt: float, stages: int) -> tuple[Reals, slice]:
        # Once a step: a backward substep would amplify.
        cut = np.expm1(-abs(dt) * self.top_rate * self.profile(2 * half)[half:])
        return np.array([cut, cut]), slice(stages // 2, stages // 2 + 1)


def _top_rate(dispersion: Dispersion, basis: Basis) -> float:
    """A wave of frequency w crosses the last modes at about 3w modes in a unit of time."""
    half = basis.n // 2
    return STRENGTH * dispersion.frequency(half / (2 * basis.scale)) / half


@lru_cache(maxsize=16)
def _profile(n: int, power: int) -> Reals:
    return (np.abs(np.arange(n) - (n - 1) / 2) / (n // 2)) ** power


Filter = Padding | Layer | None

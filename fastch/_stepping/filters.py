"""Filters on the modes: the paper's padding, and the layer that absorbs outgoing waves."""

from typing import NamedTuple, Protocol

import numpy as np

from .._math.checks import Reals

LAYER_START = 0.4  # the fraction of each block below which nothing is absorbed


class Filter(Protocol):
    def cut(self, half: int, dt: float, stages: int) -> tuple[Reals, range]:
        """The factor minus one for [block, m], and the stages of a step that apply it."""


class Padding(NamedTuple):
    """Every linear step zeroes the modes with |n| >= N/2 - count."""

    modes: int

    def cut(self, half: int, dt: float, stages: int) -> tuple[Reals, range]:
        size = np.arange(half) + np.array([[0], [1]])
        return np.where(size < half - self.modes, 0.0, -1.0), range(stages)


def layer_profile(half: int) -> Reals:
    """The layer's strength by m, from 0 to 1. It sets in smoothly, or it would reflect."""
    depth = ((np.arange(half) + 0.5) / half - LAYER_START) / (1 - LAYER_START)
    return np.maximum(depth, 0) ** 6


class Layer(NamedTuple):
    """Damping of the highest modes, which is where waves go as they travel outwards."""

    rate: float

    def cut(self, half: int, dt: float, stages: int) -> tuple[Reals, range]:
        # Once a step: a backward substep would amplify.
        cut = np.expm1(-self.rate * abs(dt) * layer_profile(half))
        return np.array([cut, cut]), range(stages // 2, stages // 2 + 1)

"""What an integrator carries from one step to the next."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.loops.peak import DIP
from .._math.checks import Complexes
from .._math.space.shapes import limits_of


class Tally(NamedTuple):
    """The running totals that the compiled loop keeps after every step."""

    absorbed: float = 0.0  # the mass that filters have taken
    peak_squared: float = 0.0  # the highest |u|^2 so far
    peak_time: float = 0.0
    # max |u|^2 after the last two steps, through which a parabola refines the peak
    last_time: float = 0.0
    last_squared: float = 0.0
    previous_time: float = 0.0
    previous_squared: float = 0.0
    # A summit is a return of max |u| to near its peak, after a dip.
    dipped: float = 0.0
    summit_time: float = math.inf
    period: float = math.inf  # between the last two

    @property
    def peak(self) -> float:
        return math.sqrt(self.peak_squared)

    @property
    def height(self) -> float:
        """max |u| after the last step."""
        return math.sqrt(self.last_squared)

    @property
    def is_low(self) -> bool:
        """Whether max |u| is well below its peak now."""
        return self.last_squared < DIP * self.peak_squared


class State(NamedTuple):
    """Only the integrator that made a state looks inside it. Its arrays are never changed."""

    values: Complexes  # by [field, y, ...]: u - background, in the form that the integrator steps
    background: Complexes  # the mean of the limits
    jump: Complexes  # and half their difference
    tally: Tally = Tally()
    pending_kick: float = 0.0  # splitting: the duration of a last kick, which joins the next step
    history: Complexes = np.zeros((0, 1, 1, 0), complex)  # a multistep method's earlier values
    spacing: float = 0.0  # and the step between those

    @property
    def limits(self) -> Complexes:
        return limits_of(self.background, self.jump)

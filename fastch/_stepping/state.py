"""What an integrator carries from one step to the next."""

import math
from typing import NamedTuple

import numpy as np

from .._math.checks import Complexes
from .._math.space.perfield import PerField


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

    @property
    def peak(self) -> float:
        return math.sqrt(self.peak_squared)

    @property
    def height(self) -> float:
        """max |u| after the last step."""
        return math.sqrt(self.last_squared)


class State(NamedTuple):
    """Only the integrator that made a state looks inside it. Its arrays are never changed.

    For a system, `values` and each entry of `history` have a first axis for the field.
    """

    values: Complexes  # u - background, in the form in which that integrator steps it
    background: PerField
    tally: Tally = Tally()
    pending_kick: float = 0.0  # splitting: the duration of a last kick, which joins the next step
    history: Complexes = np.zeros((0, 0), complex)  # a multistep method's earlier steps
    spacing: float = 0.0  # and the step between those
    jump: PerField = 0j  # half the difference of the limits, whose mean is `background`

    @property
    def limits(self) -> tuple[PerField, PerField]:
        return self.background - self.jump, self.background + self.jump

"""The one interface through which a run advances u, whatever the family of its method."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from .._math.equations.pde import PDE
from .._math.schemes import AnyScheme
from .._math.space.axis import Axis
from .._math.space.field import Field
from .filters import Filter
from .pacing import Pacer
from .state import State, Tally


class Method(NamedTuple):
    """What a run may change about its integrator as it goes."""

    scheme: AnyScheme
    level: int = 0  # how far the propagator has been refined


@dataclass(frozen=True)
class Setup:
    """What it may not."""

    pde: PDE
    propagator: str = "auto"
    threads: int = 1
    measure_plans: bool = False  # quicker FFTs, whose last bits differ from process to process


class Outcome(NamedTuple):
    state: State
    steps: int  # that were taken
    status: int  # one of the kernels' status codes


class Sample(NamedTuple):
    """u at one time, and a state from which a run could go on there."""

    field: Field
    state: State
    status: int


class Integrator(Protocol):
    """Steps of one method on one axis. Results depend on the arguments, `method` and `period`."""

    setup: Setup
    method: Method
    axis: Axis
    filter: Filter
    order: int
    easily_unstable: bool  # whether a longer step may be unstable while a shorter shows no sign
    conserves_mass: bool  # to rounding, where the equation does
    step_seconds: float  # a model, not a clock, so that choices which rest on it repeat
    pacer: Pacer
    period: tuple[float, float]  # the equation is called at no time outside these, which may be set

    def start(self, field: Field, tally: Tally) -> State:
        """The state for u with no past."""

    def take_over(self, sample: Sample, other: "Integrator") -> State:
        """The state that goes on from a sample of another method or axis."""

    def run(
        self,
        state: State,
        dt: float,
        steps: int,
        origin: float,
        first: int = 0,
        ceiling: float = math.inf,
    ) -> Outcome:
        """Take steps from the time origin + first*dt. How they are split into calls changes no bit.

        It stops early once u is no longer finite, or max |u| has reached `ceiling`.
        """

    def sample(self, state: State, t: float, tau: float = 0.0) -> Sample:
        """u at the time t + tau, at most one step on from a state at time t."""

    def local_error(self, sample: Sample, t: float, dt: float, stretch: float = 1.0) -> Field:
        """The error of one step of stretch*dt, near a sample at time t of a run with steps dt."""

    def refine_propagator(
        self, sample: Sample, t: float, dt: float, steps: int, tail: float
    ) -> float:
        """Raise `method.level` until the propagator's error over so many steps does not matter.

        `tail` is the share of the norm in the top modes. Returns 0, or the relative error that is
        left if no level is enough.
        """

    def facts(self) -> dict[str, Any]:
        """Its entries in a run's `stats`."""

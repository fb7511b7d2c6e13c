"""The one interface through which a run advances u, whatever the family of its method."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._math.equations.pde import PDE
from .._math.schemes import AnyScheme
from .._math.space.amplitudes import is_even
from .._math.space.axis import Axis
from .._math.space.field import Field
from .filters import Filter
from .pacing import Pacer
from .state import State, Tally
from .workspace import Workspace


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
    damps: bool = False  # whether an exponential method in a box may damp what it does not resolve


class Steps(NamedTuple):
    """So many steps, from the time origin + first*dt. They end once max |u| is at `ceiling`.

    A `watch` is the address of one of the kernels' `Watch` records, which may end them too.
    """

    dt: float
    number: int
    origin: float
    first: int = 0
    ceiling: float = math.inf
    watch: int = 0

    def part(self, done: int, number: int) -> "Steps":
        return Steps(self.dt, number, self.origin, self.first + done, self.ceiling, self.watch)


class Outcome(NamedTuple):
    state: State
    steps: int  # that were taken
    status: int  # one of the kernels' status codes


class Sample(NamedTuple):
    """u at one time, and a state from which a run could go on there."""

    field: Field
    state: State
    status: int


class Integrator(ABC):
    """Steps of one method on one axis. Results depend on the arguments, `method` and `period`."""

    order: int
    easily_unstable = False  # whether a longer step may be unstable while a shorter shows no sign
    lasting = math.inf  # the step times a background's coupling, up to which no wave resonates
    conserves_mass = False  # to rounding, where the equation does
    step_seconds: float  # a model, not a clock, so that choices which rest on it repeat
    propagator_name: str
    pacer: Pacer
    space: Workspace

    def __init__(self, setup: Setup, method: Method, axis: Axis, filter: Filter) -> None:
        self.setup, self.method, self.axis, self.filter = setup, method, axis, filter

    @property
    def period(self) -> tuple[float, float]:
        """The equation is called at no time outside these."""
        return self.space.nonlinear.period

    @period.setter
    def period(self, times: tuple[float, float]) -> None:
        self.space.confine(times)

    @abstractmethod
    def start(self, field: Field, tally: Tally) -> State:
        """The state for u with no past."""

    def take_over(self, sample: Sample, other: "Integrator") -> State:
        """The state that goes on from a sample of another method or axis."""
        field = sample.field.on(self.axis)
        stays = self.space.transforms.keeps_even and other.axis.center == self.axis.center
        if stays and is_even(sample.field.a):  # interpolation leaves an odd part above rounding
            field = field._replace(a=(field.a + field.a[..., ::-1]) / 2)
        return self.start(field, sample.state.tally)

    @abstractmethod
    def run(self, state: State, steps: Steps) -> Outcome:
        """How steps are split into calls changes no bit. They end if u is no longer finite."""

    @abstractmethod
    def sample(self, state: State, t: float, tau: float = 0.0) -> Sample:
        """u at the time t + tau, at most one step on from a state at time t."""

    def glimpse(self, state: State, t: float, tau: float) -> Field:
        """Like `sample`, for a state with no past, where a step of order one will do."""
        return self.sample(state, t, tau).field

    @abstractmethod
    def local_error(self, sample: Sample, t: float, dt: float, stretch: float = 1.0) -> Field:
        """The error of one step of stretch*dt, near a sample at time t of a run with steps dt."""

    @abstractmethod
    def stable_step(self, field: Field, t: float, dt: float) -> float:
        """A step up to which it is stable near this u: about the longest, if dt is near that."""

    def lasting_step(self, coupling: float) -> float:
        """And up to which no wave grows slowly, on a background with this `SmallWaves.coupling`.

        Only waves that turn by more than half a turn in a step can resonate with the steps.
        """
        dispersion, k = self.setup.pde.dispersion, self.axis.n / self.axis.scale
        fastest = dispersion.frequency(k)
        if across := self.axis.across:
            fastest += dispersion.frequency_across(k, across.edge_wavenumber, 0.0)
        return float(max(math.pi / fastest if fastest else math.inf, self.lasting / coupling))

    def refine_propagator(
        self, sample: Sample, t: float, dt: float, steps: int, tail: float
    ) -> float:
        """Raise `method.level` until the propagator's error over so many steps does not matter.

        `tail` is the share of the norm in the top modes. Returns 0, or the relative error that is
        left if no level is enough. Where the approximant is part of the method, there is no need.
        """
        return 0.0

    def facts(self) -> dict[str, Any]:
        """Its entries in a run's `stats`."""
        return {
            "n": self.axis.n,
            **({"n_y": self.axis.across.n} if self.axis.across else {}),
            "scheme": self.method.scheme.name,
            "propagator": self.propagator_name,
            "fft": self.space.transforms.route,
            "threads": self.space.most_threads,
        }

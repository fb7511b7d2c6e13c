"""All that changes in a run, as plain values from which it goes on with the same bits."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._control.error import ErrorControl
from .._control.following import FollowingControl
from .._control.health import Health
from .._control.method import MethodControl
from .._control.refinement import Refinement
from .._control.resolution import ResolutionControl
from .._control.stability import StabilityControl
from .._control.step import StepControl
from .._math.equations.motion import Motion
from .._math.space.axis import Axis
from .._stepping.state import State
from .results.drift import Drift


@dataclass
class Record:
    """How far a run has come, and what it has seen on the way."""

    t: float
    trusted_until: float
    saved: int = 0  # frames
    steps: int = 0
    attempt: int = 0
    arrived: bool = False  # at max_amplitude
    regrids: int = 0
    run_seconds: float = 0.0
    peak: float = 0.0
    peak_time: float = 0.0
    tail: float = 0.0  # the share of u in the top modes, at the last check
    shed: float = 0.0  # the size of the waves that the steps' errors have sent out
    drift: Drift = field(default_factory=Drift)
    warning: dict[str, Any] | None = None


class Position(NamedTuple):
    """Where the main run or its companion is."""

    t: float
    axis: Axis
    state: State


class Monitors(NamedTuple):
    """The controllers of a run with fixed steps."""

    health: Health
    checked_step: int
    checked_time: float
    checked_height: float  # the highest |u| at any check


class Controllers(NamedTuple):
    """The controllers of an adaptive run."""

    step: StepControl
    resolution: ResolutionControl
    method: MethodControl
    error: ErrorControl | None  # with tol
    refinement: Refinement = Refinement()
    stability: StabilityControl = StabilityControl()
    following: FollowingControl = FollowingControl()
    motion: Motion = Motion()  # in whose coordinates the positions are


class Checkpoint(NamedTuple):
    record: Record
    scheme: str
    level: int
    main: Position
    companion: Position | None
    control: Monitors | Controllers

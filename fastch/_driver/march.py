"""What fixed and adaptive runs share: saved times, the stop at an amplitude, stats, snapshots."""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple
from functools import partial
from typing import Any

from .._kernels.machine import INACCURATE, NOT_FINITE
from .._math.basis import Basis
from .._math.errors import SolveError
from .._math.field import Field
from .._stepping.flow import Flow
from .._stepping.workspace import ABSORBED, PEAK, PEAK_TIME, State
from .monitors import Health, invariants_of
from .problem import Problem
from .solution import Frame

NEAR = 0.99  # the kernel's estimate of max |u| is trusted to this fraction


class March(ABC):
    """A run in progress. All that changes is in `health`, or is named in the lists below."""

    _SCALARS: tuple[str, ...] = (
        "t",
        "saved",
        "steps",
        "attempt",
        "arrived",
        "run_seconds",
        "peak",
        "_too_high",
    )
    _RECORDS: tuple[str, ...] = ()  # dataclasses of plain values
    _STATES: tuple[str, ...] = ("state",)
    flow: Flow
    state: State

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.t, self.saved, self.steps, self.attempt = problem.start, 0, 0, 0
        self.arrived = False  # at max_amplitude
        self._too_high = False  # from the start
        self.setup_seconds = self.run_seconds = 0.0
        self.peak = [0.0, problem.start]
        self.health = Health(problem)

    @abstractmethod
    def begin(self) -> None:
        """Take up the initial data."""

    @abstractmethod
    def advance(self) -> Frame | None:
        """Do a bounded amount of work, and return the frame that it reached, if any."""

    @abstractmethod
    def _rebuild(self, basis: Basis, level: int) -> None:
        """Make the flows, after the scalars have been restored."""

    @property
    def finished(self) -> bool:
        problem = self.problem
        at_end = (
            self.saved == len(problem.times) and (self.t - problem.stop) * problem.direction >= 0
        )
        return self.arrived or at_end

    @property
    def target(self) -> float:
        times = self.problem.times
        return float(times[self.saved]) if self.saved < len(times) else self.problem.stop

    def _frame(self, state: State, field: Field) -> Frame | None:
        """Note that a closed state is at the current target, or has arrived."""
        self._note_peak(state)
        if self.saved == len(self.problem.times) and not self.arrived:
            return None
        self.saved += 1
        return Frame(
            self.t,
            field,
            partial(invariants_of, self.problem.equation, field, self._absorbed(state)),
        )

    def _absorbed(self, state: State) -> float | None:
        filtered = self.problem.padding is not None or self.problem.window is not None
        return float(state.ledger[ABSORBED]) if filtered else None

    def _note_peak(self, state: State) -> None:
        height = math.sqrt(state.ledger[PEAK])
        if height > self.peak[0]:
            self.peak = [height, float(state.ledger[PEAK_TIME])]

    def _take_up(self, field: Field) -> None:
        """Note how high the initial data are."""
        ceiling = self.problem.max_amplitude
        self.peak = [float(abs(field.values(field.basis)).max()), self.t]
        self._too_high = ceiling is not None and field.height() >= ceiling

    def _crossing(self, before: State, t: float, dt: float) -> tuple[float, State] | None:
        """Where max |u| reaches max_amplitude within the step from `before`, if it does."""
        from scipy.optimize import brentq

        def state(fraction: float) -> State:
            return self.flow.run(before, fraction * dt or dt, int(fraction > 0), t)[0]

        def excess(fraction: float) -> float:
            return state(fraction).field(self.flow.basis).height() - (
                self.problem.max_amplitude or 0
            )

        if excess(1.0) < 0:
            return None
        fraction = 1e-9 if excess(1e-9) >= 0 else brentq(excess, 1e-9, 1.0, xtol=1e-12)
        return t + fraction * dt, state(fraction)

    def _require_sound(self, status: int, t: float, remedy: str) -> None:
        if status == NOT_FINITE:
            raise SolveError(f"u stopped being finite near t = {t:.6g}; {remedy}")
        if status == INACCURATE:
            raise SolveError(
                f"the Krylov propagator did not converge near t = {t:.6g}; "
                "use a shorter dt, a basis that resolves u, or another propagator"
            )

    def stats(self) -> dict[str, Any]:
        space = self.flow.space
        return {
            "t": self.t,
            "steps": self.steps,
            "n": space.basis.n,
            "scheme": self.flow.scheme.name,
            "propagator": self.flow.propagator.name,
            "fft": space.plans.route,
            "threads": space.threads,
            "setup_time": self.setup_seconds,
            "run_time": self.run_seconds,
            "peak": self.peak[0],
            "peak_time": self.peak[1],
            "reached_max_amplitude": self.arrived,
            "tail": self.health.tail,
            "drift": dict(self.health.drift),
            "warning": self.health.warning,
        }

    def snapshot(self) -> tuple[dict[str, Any], dict[str, State]]:
        """Plain values and states from which `restore` goes on with the same bits."""
        scalars = {name: getattr(self, name) for name in self._SCALARS}
        scalars |= {"basis": astuple(self.flow.basis), "level": self.flow.level}
        scalars |= {name: vars(getattr(self, name)).copy() for name in self._RECORDS}
        scalars["health"] = self.health.snapshot()
        return scalars, {name: getattr(self, name) for name in self._STATES}

    def restore(self, scalars: dict[str, Any], states: dict[str, State]) -> None:
        for name in self._SCALARS:
            setattr(self, name, scalars[name])
        for name in self._RECORDS:
            vars(getattr(self, name)).update(scalars[name])
        for name in self._STATES:
            setattr(self, name, states[name])
        self.health.restore(scalars["health"])
        self._rebuild(Basis(*scalars["basis"]), scalars["level"])

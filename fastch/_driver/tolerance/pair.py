"""The main run of a run to a tolerance and its companion, taken through intervals side by side."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._control.step import MAIN_STEPS
from ..._kernels.runtime.machine import OK
from ..._math.space.axis import Axis
from ..._math.space.field import Field
from ..._stepping import integrators
from ..._stepping.integrator import Integrator, Method, Sample, Steps
from ..._stepping.state import State, Tally
from .. import measure
from ..companion import Companion, layer_for
from ..events import NEAR, afresh, crossing, place
from ..problem import Problem
from .threads import SideBySide


class Saved(NamedTuple):
    """The main run at a saved time, and its error by the companion."""

    t: float
    field: Field
    tally: Tally
    error: float
    other: Field  # the companion's


class Interval(NamedTuple):
    """Both runs, from one check to the next."""

    dt: float
    cycles: int
    end: float
    main: Sample
    companion: Sample
    local: measure.LocalError  # at the end
    error: float  # and the global one
    saved: list[Saved]
    arrived: bool  # at max_amplitude, which is then the last of the saved times
    at_break: bool


class Stopped(NamedTuple):
    """A run that did not reach the end of its interval, and the steps that it took."""

    status: int
    steps: int


class _Stretch(NamedTuple):
    saved: list[tuple[Field, Tally]]
    end: Sample
    local: measure.LocalError | None = None


def _integrate(
    integrator: Integrator,
    state: State,
    origin: float,
    dt: float,
    times: Sequence[float],
    end: float,
    ceiling: float = math.inf,
) -> _Stretch | Stopped:
    """Step from `origin` to `end`. The saved `times` are reached from copies."""
    saved: list[tuple[Field, Tally]] = []
    done = 0
    for t in times if times and times[-1] == end else (*times, end):
        whole, rest = place(t, origin, dt)
        if whole > done or not saved:  # even with no step, a history has to be spaced for dt
            steps = Steps(dt, whole - done, origin, done, ceiling)
            state, count, status = integrator.run(state, steps)
            done += count
            if status != OK:
                return Stopped(status, done)
        sample = integrator.sample(state, origin + done * dt, rest)
        if sample.status != OK:
            return Stopped(sample.status, done)
        saved.append((sample.field, sample.state.tally))
    return _Stretch(saved[: len(times)], sample)


class Pair:
    state: State
    companion_state: State

    def __init__(
        self, problem: Problem, method: Method, axis: Axis, t: float, rough: bool = False
    ) -> None:
        self._rough = rough
        self._problem, self._side_by_side = problem, SideBySide(problem.setup.threads)
        self.timeline = problem.timeline
        self._build(method, axis, t)

    def _build(self, method: Method, axis: Axis, t: float) -> None:
        problem, options = self._problem, self._problem.options
        untouched = options.axis is not None and options.window is None
        layer = None if untouched else layer_for(problem, axis)
        self.main = integrators.build(problem.setup_for(axis, self._rough), method, axis, layer)
        self.companion = Companion(problem, self.main, self._rough)
        self._confine(t)

    def _confine(self, t: float) -> None:
        self.main.period = self.companion.integrator.period = self.timeline.period(t)

    def add_break(self, time: float, now: float) -> None:
        self.timeline = self.timeline.with_breaks(np.array([time]))
        self._confine(now)

    def pass_break(self, t: float) -> None:
        main, second = self.main, self.companion.integrator
        self.state = afresh(main, main.sample(self.state, t))
        self.companion_state = afresh(second, second.sample(self.companion_state, t))
        self._confine(t)

    @property
    def threads(self) -> int:
        return self._side_by_side.threads_used

    def start(self, field: Field, own: Field) -> None:
        """`own` is the companion's u0, sampled apart, so their distance shows what that costs."""
        second = self.companion.integrator
        self.state = self.main.start(field, Tally())
        self.companion_state = second.start(own, Tally())

    def change(self, method: Method, axis: Axis, t: float) -> None:
        """Take both runs to another method or basis."""
        main = self.main.sample(self.state, t)
        second = self.companion.integrator.sample(self.companion_state, t)
        old_main, old_second = self.main, self.companion.integrator
        self._build(method, axis, t)
        self.state = self.main.take_over(main, old_main)
        self.companion_state = self.companion.integrator.take_over(second, old_second)

    def integrate(
        self, t: float, dt: float, cycles: int, end: float, times: list[float]
    ) -> Interval | Stopped:
        """Try an interval. One of several cycles stops short of max_amplitude."""
        ceiling, arrived = NEAR * (self._problem.options.max_amplitude or math.inf), False
        if cycles == 1 and ceiling < math.inf:
            ceiling, arrival = math.inf, self._arrival(t, dt)
            if arrival is not None:
                end, arrived = arrival, True
                times = [each for each in times if (end - each) * dt > 0] + [end]

        def run(
            integrator: Integrator, state: State, ratio: float, ceiling: float
        ) -> _Stretch | Stopped:
            stretch = _integrate(integrator, state, t, ratio * dt, times, end, ceiling)
            # An instability meets the longer steps first, so there the companion is probed.
            if isinstance(stretch, Stopped) or integrator.easily_unstable != (ratio > 1):
                return stretch
            local = measure.probe(self._problem, integrator, stretch.end, end, dt, ratio)
            return stretch._replace(local=local)

        companion = self.companion
        main, second = self._side_by_side.run(
            partial(run, self.main, self.state, 1.0, ceiling),
            partial(
                run, companion.integrator, self.companion_state, companion.step_ratio, math.inf
            ),
            cycles * MAIN_STEPS * self.main.step_seconds,
        )
        if isinstance(main, Stopped):
            return main
        if isinstance(second, Stopped):
            return second
        saved = [
            Saved(time, field, tally, companion.error_of(field, other), other)
            for time, (field, tally), (other, _) in zip(
                times, main.saved, second.saved, strict=True
            )
        ]
        at_end = bool(saved) and saved[-1].t == end
        error = saved[-1].error if at_end else companion.error_of(main.end.field, second.end.field)
        local = main.local or second.local
        assert local is not None
        at_break = self.timeline.next_break(t, end) is not None
        return Interval(
            dt, cycles, end, main.end, second.end, local, error, saved, arrived, at_break
        )

    def _arrival(self, t: float, dt: float) -> float | None:
        """When max |u| reaches max_amplitude in the next cycle, if it does."""
        ceiling = self._problem.options.max_amplitude or math.inf
        state = self.main.run(self.state, Steps(dt, 0, t)).state
        for done in range(MAIN_STEPS):
            later, _, status = self.main.run(state, Steps(dt, 1, t, done))
            now = t + done * dt
            near = status == OK and later.tally.peak >= NEAR * ceiling
            if near and (
                found := crossing(partial(self.main.sample, state, now), now, dt, ceiling)
            ):
                return found[0]
            state = later
        return None

    def accept(self, interval: Interval) -> None:
        self.state, self.companion_state = interval.main.state, interval.companion.state

    def rejoin(self, interval: Interval) -> None:
        """Put the companion back on the main run."""
        self.companion_state = self.companion.integrator.take_over(interval.main, self.main)

"""The main run of an adaptive march, taken through intervals of equal steps."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._control.step import MAIN_STEPS
from ..._kernels.loops import watch
from ..._kernels.runtime.machine import OK, TRIPPED
from ..._kernels.runtime.memory import address
from ..._math.space.axis import Axis
from ..._math.space.field import Field
from ..._stepping import integrators
from ..._stepping.integrator import Integrator, Method, Sample, Steps
from ..._stepping.state import State, Tally
from .. import measure
from ..checkpoint import Position
from ..events import NEAR, afresh, crossing, place
from ..problem import Course, Problem


class Saved(NamedTuple):
    """The main run at a saved time; and with a companion, its error by that."""

    t: float
    field: Field
    tally: Tally
    error: float = 0.0
    other: Field | None = None  # the companion's


class Limits(NamedTuple):
    """Those of `_kernels/loops/watch.py`."""

    rise: float
    usable: int  # modes
    tail: float  # the share of the norm beyond those


class Plan(NamedTuple):
    """An interval that is to be tried."""

    t: float
    dt: float
    cycles: int
    end: float
    times: list[float]  # to save
    ceiling: float = math.inf  # it stops if max |u| reaches this
    arrives: bool = False  # at max_amplitude, which is then the last of the saved times
    limits: Limits | None = None  # at which the compiled loop ends it early
    tripped: bool = False  # whether it has done so

    def cut(self, steps: int) -> "Plan":
        end = self.t + steps * self.dt
        times = [each for each in self.times if (end - each) * self.dt >= 0]
        return self._replace(cycles=steps // MAIN_STEPS, end=end, times=times, tripped=True)


class Interval(NamedTuple):
    """From one check to the next. The errors are those at its end."""

    dt: float
    cycles: int
    end: float
    arrived: bool
    at_break: bool
    ends: Sequence[Sample]  # of the main run, and of any companion
    saved: list[Saved]
    local: measure.LocalError
    watched: bool
    tripped: bool
    error: float = 0.0  # the global one, by a companion

    @property
    def main(self) -> Sample:
        return self.ends[0]


class Stopped(NamedTuple):
    """A run that did not reach the end of its interval, and the steps that it took."""

    status: int
    steps: int


class Stretch(NamedTuple):
    """What one integrator has made of a plan."""

    plan: Plan  # as far as it went
    saved: list[Saved]
    end: Sample
    local: measure.LocalError | None


class Run:
    """Its first integrator and state are the main run's. A subclass may add to both lists.

    Its fields and axes are in the coordinates of `course.motion`.
    """

    step_ratio = 1.0  # of the longest step that any of them takes, over the main run's
    threads = 1
    states: list[State]

    def __init__(
        self,
        problem: Problem,
        method: Method,
        axis: Axis,
        t: float,
        course: Course,
        main: Integrator | None = None,
    ) -> None:
        """`main` is the first integrator, if that has been built."""
        self._problem, self.course, self.timeline = problem, course, problem.timeline
        self.integrators = self._beside(main or self.integrator(method, axis, course))
        self._confine(t)

    def integrator(self, method: Method, axis: Axis, course: Course) -> Integrator:
        """One for the main run."""
        problem, options = self._problem, self._problem.options
        untouched = options.axis is not None and options.window is None
        layer = None if untouched else problem.layer_for(axis, course, method.scheme)
        return integrators.build(problem.setup_for(axis, course), method, axis, layer)

    def _beside(self, main: Integrator) -> list[Integrator]:
        """All of them, from the first."""
        return [main]

    @property
    def main(self) -> Integrator:
        return self.integrators[0]

    def _confine(self, t: float) -> None:
        for each in self.integrators:
            each.period = self.timeline.period(t)

    def _samples(self, t: float) -> list[Sample]:
        pairs = zip(self.integrators, self.states, strict=True)
        return [each.sample(state, t) for each, state in pairs]

    def start(self, fields: Sequence[Field]) -> None:
        """From u0 on the axis of each integrator."""
        pairs = zip(self.integrators, fields, strict=True)
        self.states = [each.start(field, Tally()) for each, field in pairs]

    def resume(self, positions: Sequence[Position]) -> None:
        self.states = [positions[0].state]

    def positions(self, t: float) -> list[Position]:
        pairs = zip(self.integrators, self.states, strict=True)
        return [Position(t, each.axis, state) for each, state in pairs]

    def add_break(self, time: float, now: float) -> None:
        self.timeline = self.timeline.with_breaks(np.array([time]))
        self._confine(now)

    def pass_break(self, t: float) -> None:
        self.states = list(map(afresh, self.integrators, self._samples(t)))
        self._confine(t)

    def remove(self, rest: Callable[[Field], Field], t: float) -> None:
        """Go on with the `rest` of u, and book what it lacks as absorbed."""
        states = []
        for each, sample in zip(self.integrators, self._samples(t), strict=True):
            field, tally = rest(sample.field), sample.state.tally
            absorbed = tally.absorbed + sample.field.norm() ** 2 - field.norm() ** 2
            states.append(each.start(field, tally._replace(absorbed=absorbed)))
        self.states = states

    def change(self, method: Method, axis: Axis, t: float, course: Course) -> None:
        """Go on with another method, basis or course."""
        samples, old = self._samples(t), self.integrators
        if course.motion != self.course.motion:  # a method's past no longer holds
            samples = [
                each._replace(state=state)
                for each, state in zip(samples, map(afresh, old, samples), strict=True)
            ]
        self.course = course
        self.integrators = self._beside(self.integrator(method, axis, course))
        self._confine(t)
        moves = zip(self.integrators, samples, old, strict=True)
        self.states = [each.take_over(sample, before) for each, sample, before in moves]

    def integrate(self, plan: Plan) -> Interval | Stopped:
        """Try an interval. One of several cycles stops short of max_amplitude."""
        highest = self._problem.options.max_amplitude
        if highest is not None and plan.cycles > 1:
            plan = plan._replace(ceiling=NEAR * highest)
        elif highest is not None and (end := self._arrival(plan.t, plan.dt, highest)) is not None:
            times = [each for each in plan.times if (end - each) * plan.dt > 0] + [end]
            plan = plan._replace(end=end, times=times, arrives=True)
        return self._interval(plan)

    def _interval(self, plan: Plan) -> Interval | Stopped:
        main = self._stretch(0, plan, self._watch(plan))
        return main if isinstance(main, Stopped) else self._joined([main])

    def _watch(self, plan: Plan) -> NDArray[Any] | None:
        """The record of the main run's."""
        if plan.limits is None:
            return None
        return watch.Watch.single(
            measure=self.main.space.transforms.measure.address,
            verdict=watch.verdict.address,
            every=MAIN_STEPS,
            first_tail=plan.limits.usable // 2,
            rise=plan.limits.rise,
            most_tail=plan.limits.tail**2,
        )

    def _stretch(
        self,
        index: int,
        plan: Plan,
        record: NDArray[Any] | None,
        ratio: float = 1.0,
        probed: bool = True,
    ) -> Stretch | Stopped:
        """One integrator, with `ratio` times the step, and the `record` of its watch.

        Saved times are reached from copies.
        """
        integrator, state, dt = self.integrators[index], self.states[index], ratio * plan.dt
        saved: list[Saved] = []
        done, watched = 0, 0 if record is None else address(record)
        while not saved or saved[-1].t != plan.end:
            t = plan.times[len(saved)] if len(saved) < len(plan.times) else plan.end
            whole, rest = place(t, plan.t, dt)
            if whole > done or not saved:  # even with no step, a history has to be spaced for dt
                steps = Steps(dt, whole - done, plan.t, done, plan.ceiling, watched)
                state, count, status = integrator.run(state, steps)
                done += count
                if status not in (OK, TRIPPED):
                    return Stopped(status, done)
                if status == TRIPPED and ratio * done < plan.cycles * MAIN_STEPS:
                    plan = plan.cut(round(ratio * done))
                    t, rest = (t, rest) if t in plan.times else (plan.end, 0.0)
            sample = integrator.sample(state, plan.t + done * dt, rest)
            if sample.status != OK:
                return Stopped(sample.status, done)
            saved.append(Saved(t, sample.field, sample.state.tally))
        local = None
        if probed:
            local = measure.probe(self._problem, integrator, sample, plan.end, plan.dt, ratio)
        return Stretch(plan, saved[: len(plan.times)], sample, local)

    def _joined(self, stretches: Sequence[Stretch]) -> Interval:
        plan = stretches[0].plan
        (local,) = (each.local for each in stretches if each.local is not None)
        at_break = self.timeline.next_break(plan.t, plan.end) is not None
        ends, saved = [each.end for each in stretches], stretches[0].saved
        return Interval(
            plan.dt,
            plan.cycles,
            plan.end,
            plan.arrives,
            at_break,
            ends,
            saved,
            local,
            plan.limits is not None,
            plan.tripped,
        )

    def _arrival(self, t: float, dt: float, height: float) -> float | None:
        """When max |u| reaches this height in the next cycle, if it does."""
        state = self.main.run(self.states[0], Steps(dt, 0, t)).state
        for done in range(MAIN_STEPS):
            later, _, status = self.main.run(state, Steps(dt, 1, t, done))
            now = t + done * dt
            near = status == OK and later.tally.peak >= NEAR * height
            if near and (found := crossing(partial(self.main.sample, state, now), now, dt, height)):
                return found[0]
            state = later
        return None

    def accept(self, interval: Interval) -> None:
        self.states = [each.state for each in interval.ends]

"""Fixed steps in a fixed basis: the paper's method.

Steps are counted from the start. A time between two of them is reached by a short step from a
copy, so neither the saved times nor the checks change a bit of the run.
"""

import math
from dataclasses import replace
from functools import partial

from ..._control import health
from ..._kernels.runtime.machine import OK
from ..._math.space.field import Field
from ..._stepping import integrators
from ..._stepping.filters import Padding
from ..._stepping.integrator import Integrator, Outcome, Sample, Steps
from ..._stepping.state import State, Tally
from ..checkpoint import Checkpoint, Monitors, Position
from ..events import NEAR, across, afresh, crossing, place
from ..march import require_sound
from ..problem import Problem
from ..results.solution import Frame
from .monitors import MonitoredMarch

_PLANE_SECONDS = 0.7  # of steps at once with a y, where to copy a state is dear
# Measuring an FFT plan pays from so many stages on: the first, plus the second over n.
_PLAN_STAGES, _PLAN_NODE_STAGES = 3e4, 1e9


class FixedMarch(MonitoredMarch):
    def __init__(self, problem: Problem, checkpoint: Checkpoint | None = None) -> None:
        super().__init__(problem)
        options, scheme, axis = problem.options, problem.scheme, problem.options.axis
        assert options.dt is not None and axis is not None and scheme is not None

        axis = axis.beside(options.across)
        long = self._total * scheme.stages > _PLAN_STAGES + _PLAN_NODE_STAGES / axis.n
        long &= axis.across is None  # where runs on other numbers of threads must agree
        method = integrators.for_fixed_steps(problem.pde, scheme)
        self._integrator = integrators.build(
            replace(problem.setup, measure_plans=long and not problem.reproducible),
            method._replace(level=checkpoint.level) if checkpoint else method,
            axis,
            None if options.padding is None else Padding(options.padding),
        )
        if checkpoint is None:
            self._begin(problem.initial.on(axis))
        else:
            assert isinstance(checkpoint.control, Monitors)
            self.record, self.monitors = replace(checkpoint.record), checkpoint.control
            self._state, self._companion_at = checkpoint.main.state, checkpoint.companion

    def checkpoint(self) -> Checkpoint:
        scheme, level = self.integrator.method
        main = Position(self._now, self.integrator.axis, self.state)
        record = replace(self.record)
        return Checkpoint(record, scheme.name, level, main, self._companion_at, self.monitors)

    @property
    def integrator(self) -> Integrator:
        return self._integrator

    @property
    def state(self) -> State:
        return self._state

    @property
    def _now(self) -> float:
        """The time of `state`. The record's time is later after a frame between two steps."""
        return self.problem.start + self.record.steps * self.dt

    def _begin(self, field: Field) -> None:
        self.record, self._state = self._new_record(field), self.integrator.start(field, Tally())
        self._check_start(Sample(field, self.state, OK))

    def advance(self) -> list[Frame]:
        problem, record = self.problem, self.record
        if self._starts_too_high():
            return self._arrive(record.t, self.integrator.sample(self.state, record.t))
        pending = record.saved < len(problem.times)
        target = float(problem.times[record.saved]) if pending else problem.stop
        whole, rest = place(target, problem.start, self.dt)
        if record.steps < whole:
            frames = self._step_towards(whole)
            if frames or record.steps < whole:
                return frames

        ahead = partial(across, self.integrator, problem.timeline, self.state, self._now)
        sample = ahead(rest)
        require_sound(problem, sample.status, target, self._last_finite)
        ceiling = problem.options.max_amplitude
        if rest and ceiling and (found := crossing(ahead, self._now, rest, ceiling)):
            return self._arrive(*found)
        unseen = self._measure_events(self.state, self._now, target, sample) if rest else 0.0
        record.t = target
        frames = [self._save(target, sample.field, sample.state.tally)] if pending else []
        if self.finished and (record.steps > self.monitors.checked_step or rest):
            self._check(sample, unseen)
        elif pending:
            self._glance(sample, unseen)
        return frames

    def _step_towards(self, last: int) -> list[Frame]:
        """Go on towards step `last`, as far as the next check. A frame means max_amplitude."""
        integrator, record, start = self.integrator, self.record, self.problem.start
        before, first = self.state, record.steps
        due = max(self.monitors.checked_step + self._check_interval, first + 1)
        rise = health.RISE * self.monitors.checked_height or math.inf
        ceiling = self.problem.options.max_amplitude or math.inf

        count, eventful = self._stretch(min(last, due) - first)
        state, done, status = self._run(before, count, min(rise, NEAR * ceiling))
        require_sound(self.problem, status, start + (first + done) * self.dt, self._last_finite)
        height = state.tally.height
        if height >= NEAR * ceiling:
            t = start + (first + done - 1) * self.dt
            last_but_one = self._run(before, done - 1).state if done > 1 else before
            ahead = partial(across, integrator, self.problem.timeline, last_but_one, t)
            if found := crossing(ahead, t, self.dt, ceiling):
                self._state, record.steps = state, first + done
                return self._arrive(*found)
        began, self._state, record.steps = self._now, state, first + done
        record.t = self._now
        self._note_peak(state.tally)
        unseen = 0.0
        if eventful:
            unseen = self._measure_events(before, began, record.t, self._sample())
            self.monitors = self.monitors._replace(health=self.monitors.health.after_event(unseen))
        if record.steps == due or height >= rise:
            highest = max(self.monitors.checked_height, height)
            self.monitors = self.monitors._replace(checked_height=highest)
            self._check(self._sample())
        elif unseen:
            self._glance(self._sample())
        return []

    def _sample(self) -> Sample:
        return self.integrator.sample(self.state, self._now)

    def _last_finite(self) -> Field:
        """u at the present time, even if the kick that is due there gives NaN."""
        return self.integrator.sample(self.state._replace(pending_kick=0.0), self._now).field

    def _stretch(self, most: int) -> tuple[int, bool]:
        """How many steps to take at once, and whether they meet a break or an event.

        A step that holds a break is taken alone.
        """
        timeline, now, step = self.problem.timeline, self._now, abs(self.dt)
        start, first = self.problem.start, self.record.steps
        if (following := timeline.next_break(now, start + (first + most) * self.dt)) is not None:
            most = min(most, math.ceil((following - now) / self.dt))
            while most and timeline.next_break(now, start + (first + most) * self.dt) is not None:
                most -= 1
            if not most:
                return 1, True
        if (calm := timeline.reach(now, step)) < step:
            return min(most, math.ceil(timeline.event_length(now, step) / step)), True
        piece = self.integrator.pacer.steps_in(_PLANE_SECONDS * bool(self.problem.pde.period_y))
        return int(min(most, piece, calm / step)), False

    def _run(self, state: State, steps: int, ceiling: float = math.inf) -> Outcome:
        """From the present time."""
        integrator, timeline, now = self.integrator, self.problem.timeline, self._now
        start, first = self.problem.start, self.record.steps
        if timeline.next_break(now, start + (first + 1) * self.dt) is None:
            integrator.period = timeline.period(now)
            return integrator.run(state, Steps(self.dt, steps, start, first, ceiling))
        sample = across(integrator, timeline, state, now, start + (first + 1) * self.dt - now)
        return Outcome(afresh(integrator, sample), 1, sample.status)

    def _arrive(self, t: float, sample: Sample) -> list[Frame]:
        self.record.t, self.record.arrived = t, True
        self._check(sample)
        return [self._save(t, sample.field, sample.state.tally)]

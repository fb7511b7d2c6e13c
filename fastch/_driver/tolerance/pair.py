"""The main run of a march with `tol`, and its companion, taken through intervals side by side."""

from collections.abc import Sequence
from functools import cached_property
from math import inf

from ..._control.step import COMPANION_STEPS, MAIN_STEPS, MAX_FACTOR
from ..._kernels.runtime.memory import address
from ..._stepping.integrator import Integrator
from ..checkpoint import Position
from ..companion import Companion
from .run import Interval, Plan, Run, Stopped, Stretch
from .threads import SideBySide


class Pair(Run):
    step_ratio = MAIN_STEPS / COMPANION_STEPS
    _likely_cycles = inf  # before the watch trips

    def _beside(self, main: Integrator) -> list[Integrator]:
        self._companion = Companion(self._problem, main, self.course)
        return [main, self._companion.integrator]

    @cached_property
    def _side_by_side(self) -> SideBySide:
        return SideBySide(self._problem.setup.threads)

    def resume(self, positions: Sequence[Position]) -> None:
        self.states = [positions[0].state, self._companion.state_at(positions[1])]

    def _stretches(self, plan: Plan) -> tuple[Stretch | Stopped, Stretch | Stopped]:
        # An instability meets the longer steps first, so there the companion is probed.
        second_probed, leader = self.main.easily_unstable, self._watch(plan)

        def release() -> None:
            if leader is not None:
                leader["ended"] = True

        def lead() -> Stretch | Stopped:
            try:
                return self._stretch(0, plan, leader, 1.0, not second_probed)
            finally:
                release()

        def follow() -> Stretch | Stopped:
            own = None
            if leader is not None:
                own = leader.copy()
                own["every"], own["leader"] = COMPANION_STEPS, address(leader)
            return self._stretch(1, plan._replace(ceiling=inf), own, self.step_ratio, second_probed)

        seconds = min(plan.cycles, self._likely_cycles) * MAIN_STEPS * self.main.step_seconds
        seconds *= self.main.space.most_threads == 1  # or else each takes all cores in turn
        try:
            main, second = self._side_by_side.run(lead, follow, seconds)
        finally:  # Ctrl-C may have kept the main run from beginning
            release()
        self.threads = self._side_by_side.threads_used
        if isinstance(main, Stretch):
            self._likely_cycles = MAX_FACTOR * main.plan.cycles if main.plan.tripped else inf
        return main, second

    def _interval(self, plan: Plan) -> Interval | Stopped:
        main, second = self._stretches(plan)
        if isinstance(main, Stopped):
            return main
        if isinstance(second, Stopped):
            return second
        error_of = self._companion.error_of
        saved = [
            own._replace(error=error_of(own.field, other.field), other=other.field)
            for own, other in zip(main.saved, second.saved, strict=True)
        ]
        at_end = bool(saved) and saved[-1].t == main.plan.end
        error = saved[-1].error if at_end else error_of(main.end.field, second.end.field)
        return self._joined([main, second])._replace(saved=saved, error=error)

    def error_at(self, t: float) -> float:
        """Where the runs stand."""
        return self._companion.error_of(*(each.field for each in self._samples(t)))

    def rejoin(self, interval: Interval) -> None:
        """Put the companion back on the main run."""
        self.states[1] = self._companion.integrator.take_over(interval.main, self.main)

"""The main run of a march with `tol`, and its companion, taken through intervals side by side."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import inf

from ..._control.step import COMPANION_STEPS, MAIN_STEPS
from ..._math.space.axis import Axis
from ..._stepping.integrator import Integrator, Method
from ..checkpoint import Position
from ..companion import Companion
from .run import Interval, Plan, Run, Stopped, Stretch
from .threads import SideBySide


class Pair(Run):
    step_ratio = MAIN_STEPS / COMPANION_STEPS

    def _built(self, method: Method, axis: Axis) -> list[Integrator]:
        (main,) = super()._built(method, axis)
        self._companion = Companion(self._problem, main, self.course)
        return [main, self._companion.integrator]

    @cached_property
    def _side_by_side(self) -> SideBySide:
        return SideBySide(self._problem.setup.threads)

    def resume(self, positions: Sequence[Position]) -> None:
        self.states = [positions[0].state, self._companion.state_at(positions[1])]

    def _interval(self, plan: Plan) -> Interval | Stopped:
        # An instability meets the longer steps first, so there the companion is probed.
        second_probed = self.main.easily_unstable

        def follow(plan: Plan) -> Stretch | Stopped:
            free = plan._replace(ceiling=inf, limits=None)
            return self._stretch(1, free, self.step_ratio, second_probed)

        lead = partial(self._stretch, 0, plan, 1.0, not second_probed)
        if plan.limits:  # only the main run can tell where it ends
            main = lead()
            second = main if isinstance(main, Stopped) else follow(main.plan)
        else:
            seconds = plan.cycles * MAIN_STEPS * self.main.step_seconds
            seconds *= self.main.space.most_threads == 1  # or else each takes all cores in turn
            main, second = self._side_by_side.run(lead, partial(follow, plan), seconds)
            self.threads = self._side_by_side.threads_used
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

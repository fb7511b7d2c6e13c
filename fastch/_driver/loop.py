"""The one driver loop. A march says how time advances; observers see what it yields."""

import math
import time
import warnings
from collections.abc import Sequence

import numpy as np

from .._math.errors import AccuracyWarning
from . import messages
from .march import March
from .results.solution import Frame

FIRST_STRETCH, LONG_RUN = 4.0, 3600.0  # seconds: of the first look at the pace, and of a long run
DENSE_FROM = 0.04  # modelled seconds of steps: ten times a dense survey of a simple formula


class Observer:
    def rewind(self) -> None:
        """Drop all frames: the march starts again, more carefully."""

    def tick(self, march: March, frames: Sequence[Frame]) -> None:
        """Take any new frames from a march that has made progress, and could be resumed here."""


class Memory(Observer):
    def __init__(self) -> None:
        self.frames: list[Frame] = []

    def tick(self, march: March, frames: Sequence[Frame]) -> None:
        self.frames.extend(frames)

    def rewind(self) -> None:
        self.frames.clear()


class Overlooked(Exception):
    """The light surveys have missed something, so the problem has to be posed anew."""


class CloserLook(Observer):
    """Checks the light surveys against dense ones, once a run has cost far more than those."""

    def __init__(self) -> None:
        self._taken = False

    def tick(self, march: March, frames: Sequence[Frame]) -> None:
        if not self._taken and march.work > DENSE_FROM:
            self._taken = True
            if march.problem.overlooked():
                raise Overlooked


class _Pace:
    """Says once if a run is heading for hours. Each stretch that it times is twice the last."""

    def __init__(self, march: March) -> None:
        self._march, self._stretch = march, FIRST_STRETCH
        self._mark()

    def _mark(self) -> None:
        record = self._march.record
        self._last = record.run_seconds, record.attempt, record.t, record.steps

    def warning(self) -> str | None:
        march, (seconds, attempt, t, steps) = self._march, self._last
        record, problem = march.record, march.problem
        elapsed = record.run_seconds - seconds
        if record.attempt != attempt:
            self._mark()
        elif elapsed > self._stretch:
            self._mark()
            self._stretch *= 2
            gained, left = abs(record.t - t), abs(problem.stop - record.t)
            if left * elapsed > LONG_RUN * gained > 0:
                self._stretch, step = math.inf, gained / max(record.steps - steps, 1)
                n = march.integrator.axis.n
                return messages.long_run(problem, n, step, left * elapsed / gained)
        return None


def drive(
    march: March, observers: Sequence[Observer], stacklevel: int = 3, warn: bool = True
) -> None:
    """Advance the march to its end, in pieces of bounded length.

    Without `warn`, a warning is only recorded.
    """
    warned, pace = not warn, _Pace(march)
    while True:
        if march.record.warning and not warned:
            warned = True
            warnings.warn(march.record.warning["message"], AccuracyWarning, stacklevel)
        if march.finished:
            return
        attempt, began = march.record.attempt, time.perf_counter()
        with np.errstate(invalid="ignore", over="ignore"):  # a trial that blows up is no news
            frames = march.advance()
        if audit := march.problem.audit:
            audit.follow(march.record.peak, march.work)
        march.record.run_seconds += time.perf_counter() - began
        if warn and (message := pace.warning()):
            warnings.warn(message, RuntimeWarning, stacklevel)
        for observer in observers:
            if march.record.attempt != attempt:
                observer.rewind()
            observer.tick(march, frames)

"""The one driver loop. A march says how time advances; observers see what it yields."""

import time
import warnings
from collections.abc import Sequence

from .._math.errors import AccuracyWarning
from .march import March
from .solution import Frame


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


def drive(
    march: March, observers: Sequence[Observer], stacklevel: int = 3, warn: bool = True
) -> None:
    """Advance the march to its end, in pieces of bounded length.

    Without `warn`, a warning is only recorded.
    """
    warned = not warn
    while True:
        if march.record.warning and not warned:
            warned = True
            warnings.warn(march.record.warning["message"], AccuracyWarning, stacklevel)
        if march.finished:
            return
        attempt, began = march.record.attempt, time.perf_counter()
        frames = march.advance()
        march.record.run_seconds += time.perf_counter() - began
        for observer in observers:
            if march.record.attempt != attempt:
                observer.rewind()
            observer.tick(march, frames)

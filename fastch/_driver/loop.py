"""The one driver loop. A march says how time advances; observers see what it yields."""

import time
import warnings
from collections.abc import Sequence

from .._math.errors import AccuracyWarning
from .march import March
from .solution import Frame


class Observer:
    def save(self, frame: Frame) -> None:
        """Take the next saved frame."""

    def rewind(self) -> None:
        """Drop all frames: the march starts again, more carefully."""

    def tick(self, march: March) -> None:
        """Look at a march that has just made progress, and could be resumed from here."""


class Memory(Observer):
    def __init__(self) -> None:
        self.frames: list[Frame] = []

    def save(self, frame: Frame) -> None:
        self.frames.append(frame)

    def rewind(self) -> None:
        self.frames.clear()


def drive(march: March, observers: Sequence[Observer], stacklevel: int = 3) -> None:
    """Advance the march to its end, in pieces of bounded length."""
    warned = False
    while True:
        if march.health.warning and not warned:
            warned = True
            warnings.warn(march.health.warning["message"], AccuracyWarning, stacklevel)
        if march.finished:
            return
        attempt, began = march.attempt, time.perf_counter()
        frame = march.advance()
        march.run_seconds += time.perf_counter() - began
        for observer in observers:
            if march.attempt != attempt:
                observer.rewind()
            if frame is not None:
                observer.save(frame)
            observer.tick(march)

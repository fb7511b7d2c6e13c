"""The observer that streams frames and checkpoints to disk, also when it is told to stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .._driver.loop import Observer
from .._driver.march import March
from .._driver.results.solution import Frame
from .._storage.store import SEGMENT_BYTES, Store, discard, in_segments
from . import halting

# Frames wait in memory until they reach SEGMENT_BYTES or one of these, so that files are neither
# many nor late.
_SEGMENT_FRAMES, _SEGMENT_SECONDS = 1000, 1.0


class Recorder(Observer):
    """Frames that are on disk already, from before a crash, are not written again."""

    def __init__(self, store: Store, march: March, checkpoint_seconds: float) -> None:
        self._store, self._march, self._interval = store, march, checkpoint_seconds
        self._stored, self._fields = store.segments(), march.problem.pde.fields
        self._attempt, self._next = march.record.attempt, march.record.saved
        self._buffer: list[Frame] = []
        self._flushed = self._checkpointed = time.monotonic()
        self._warned = march.record.warning is not None
        self._writing, self._signal = False, 0
        self._told_to_halt: Callable[[], bool] = lambda: False
        self._note(march)

    def _note(self, march: March) -> None:
        """Keep the last consistent state: a signal may come in the middle of a step."""
        stats = march.stats() | {"frames": march.record.saved, "finished": march.finished}
        self._latest = march.checkpoint(), stats

    def rewind(self) -> None:
        with self._undisturbed():
            self._buffer, self._attempt, self._next = [], self._march.record.attempt, 0
            self._note(self._march)
            self.checkpoint()
            for segment in self._store.segments():
                if segment.attempt < self._attempt:
                    discard(segment.path)

    def _take(self, frame: Frame) -> None:
        if any(s.attempt == self._attempt and s.first <= self._next < s.end for s in self._stored):
            self._flush()
        else:
            self._buffer.append(frame)
        self._next += 1
        self._stored = [s for s in self._stored if (s.attempt, s.end) > (self._attempt, self._next)]

    def tick(self, march: March, frames: Sequence[Frame]) -> None:
        with self._undisturbed():
            for frame in frames:
                self._take(frame)
            self._note(march)
            now = time.monotonic()
            size = len(self._buffer) * self._buffer[-1].field.a.nbytes if self._buffer else 0
            news = march.record.warning is not None and not self._warned
            if march.finished or news or now - self._checkpointed >= self._interval:
                self._warned |= news
                self.checkpoint()
            elif (
                size >= SEGMENT_BYTES
                or len(self._buffer) >= _SEGMENT_FRAMES
                or now - self._flushed >= _SEGMENT_SECONDS
            ):
                self._flush()
        if not march.finished and self._told_to_halt():
            raise halting.Halted

    def _flush(self) -> None:
        for frames in in_segments(self._buffer):
            first = self._next - len(self._buffer)
            # Only a checkpoint may call a run finished.
            stats = self._latest[1] | {"finished": False, "frames": first + len(frames)}
            self._store.write_segment(self._fields, self._attempt, first, frames, stats)
            self._buffer, self._flushed = self._buffer[len(frames) :], time.monotonic()

    def checkpoint(self, **news: Any) -> None:
        self._flush()  # first, so that no checkpoint is ever ahead of the frames
        self._store.write_checkpoint(self._fields, self._latest[0], self._latest[1] | news)
        self._checkpointed = time.monotonic()

    def _raise_signal(self) -> None:
        if self._signal and not self._writing:
            raise (
                KeyboardInterrupt
                if self._signal == signal.SIGINT
                else SystemExit(128 + self._signal)
            )

    @contextmanager
    def _undisturbed(self) -> Iterator[None]:
        self._writing = True
        try:
            yield
        finally:
            self._writing = False
        self._raise_signal()

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Turn Ctrl-C and SIGTERM into a checkpoint, and then KeyboardInterrupt or SystemExit."""

        def handle(number: int, _: object) -> None:
            if not self._signal:
                self._signal = number
                self._raise_signal()

        if threading.current_thread() is not threading.main_thread():  # which alone gets signals
            with halting.listening() as self._told_to_halt:
                try:
                    yield
                except halting.Halted:
                    self.checkpoint()
                    raise
            return
        previous = {each: signal.signal(each, handle) for each in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            self.checkpoint()
            raise
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

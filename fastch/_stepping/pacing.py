"""What every integrator needs around its compiled loop: bounded calls, and kept propagators."""

import math
import time
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from .._kernels.runtime.machine import OK

_CALL_SECONDS = 0.1  # of compiled code, after which Python gets to see Ctrl-C
_FIRST_CALL = 0.2  # of that, until the clock has confirmed the model of a step's time
_MAX_SPEEDUP = 4  # from one call to the next
_RACE_SECONDS = 4e-3  # long enough to meet a neighbour's time slice
_PATIENCE = 20  # times what the last trial lost, until the next one
_KEPT_BYTES, _KEPT_STEPS = 2**28, 8  # of prepared propagators


class Pacer:
    """Splits a run of steps into calls of about a tenth of a second, on all threads, half or one.

    Threads wait for each other many times in a step, so with a busy neighbour they may be slower
    than fewer. All ways give the same bits, so the clock may choose: the quickest way runs, and the
    others are tried again for a moment now and then.
    """

    def __init__(self, step_seconds: float, threads: int = 1) -> None:
        self.steps = max(1, int(_FIRST_CALL * _CALL_SECONDS / step_seconds))
        self._trial_steps = max(1, int(_RACE_SECONDS / step_seconds))
        self._threads, self._choices = threads, sorted({1, max(1, threads // 2), threads})
        self._tried = 0  # trials
        self._seconds: dict[int, float] = {}  # of a step, as last seen, by the number of threads
        self._until_trial = 0.0  # seconds

    def steps_in(self, seconds: float) -> int:
        """Those of a call, or so many more as are known to take this long."""
        return max(self.steps, int(seconds / self._seconds.get(self._threads, math.inf)))

    def run(self, steps: int, call: Callable[[int, int, int], tuple[int, int]]) -> tuple[int, int]:
        """`call(done, count, threads)` returns the steps taken and a status, and so does this."""
        done = 0
        while True:
            threads, most = self._threads, self.steps
            if len(self._choices) > 1 and self._until_trial <= 0:
                most, others = self._trial_steps, [n for n in self._choices if n != threads]
                if self._seconds:
                    threads, self._tried = others[self._tried % len(others)], self._tried + 1
            count, began = min(most, steps - done), time.perf_counter()
            taken, status = call(done, count, threads)
            done += taken
            if taken:
                self._observe(threads, taken, time.perf_counter() - began)
            if status != OK or done == steps:
                return done, status

    def _observe(self, threads: int, steps: int, seconds: float) -> None:
        if steps == self.steps:
            self.steps = max(1, int(steps * min(_CALL_SECONDS / seconds, _MAX_SPEEDUP)))
        self._seconds[threads] = seconds / steps
        self._until_trial -= seconds
        best = min(self._seconds, key=self._seconds.__getitem__)
        if not threads == best == self._threads:
            lost = seconds - steps * self._seconds[best]
            self._threads, self._until_trial = best, _PATIENCE * max(lost, _RACE_SECONDS)


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T", bound=_Sized)


class StepCache(Generic[T]):
    """What was prepared for the step sizes used last, within a bound on its memory."""

    def __init__(self, share: float = 1.0) -> None:
        """It gets this share of that memory."""
        self._room = share * _KEPT_BYTES
        self._kept: dict[float, T] = {}

    def get(self, dt: float, prepare: Callable[[float], T]) -> T:
        kept = self._kept
        found = kept.pop(dt, None)
        if found is None:
            size = max((each.nbytes for each in kept.values()), default=0)
            while kept and (len(kept) >= _KEPT_STEPS or (len(kept) + 1) * size > self._room):
                del kept[next(iter(kept))]
            found = prepare(dt)
        kept[dt] = found
        return found

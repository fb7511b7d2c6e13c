"""What every integrator needs around its compiled loop: bounded calls, and kept propagators."""

import time
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from .._kernels.machine import OK

_CALL_SECONDS = 0.1  # of compiled code, after which Python gets to see Ctrl-C
_FIRST_SHARE = 0.2  # of that, until the clock has confirmed the model of a step's time
_MAX_SPEEDUP = 4  # from one call to the next
_KEPT_BYTES, _KEPT_STEPS = 2**28, 8  # of prepared propagators


class Pacer:
    """Splits a run of steps into calls of about a tenth of a second."""

    def __init__(self, step_seconds: float) -> None:
        self.steps = max(1, int(_FIRST_SHARE * _CALL_SECONDS / step_seconds))

    def run(self, steps: int, call: Callable[[int, int], tuple[int, int]]) -> tuple[int, int]:
        """`call(done, count)` returns the steps that it took and a status, and so does this."""
        done = 0
        while True:
            count, began = min(self.steps, steps - done), time.perf_counter()
            taken, status = call(done, count)
            done += taken
            if count == self.steps:
                speedup = _CALL_SECONDS / (time.perf_counter() - began)
                self.steps = max(1, int(count * min(speedup, _MAX_SPEEDUP)))
            if status != OK or done == steps:
                return done, status


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T", bound=_Sized)


class StepCache(Generic[T]):
    """What was prepared for the step sizes used last, within a bound on its memory."""

    def __init__(self) -> None:
        self._kept: dict[float, T] = {}

    def get(self, dt: float, prepare: Callable[[float], T]) -> T:
        kept = self._kept
        found = kept.pop(dt, None)
        if found is None:
            size = max((each.nbytes for each in kept.values()), default=0)
            while kept and (len(kept) >= _KEPT_STEPS or (len(kept) + 1) * size > _KEPT_BYTES):
                del kept[next(iter(kept))]
            found = prepare(dt)
        kept[dt] = found
        return found

"""Two jobs on two cores, with the bits of one core. The second may wait for the first."""

from collections.abc import Callable
from concurrent.futures import wait
from typing import TypeVar

from ..._stepping import pool

T = TypeVar("T")

WORTHWHILE_SECONDS = 1.5e-3  # a shorter job is mostly Python, which two threads cannot share


class SideBySide:
    def __init__(self, threads: int) -> None:
        self._allowed = threads > 1
        self.threads_used = 1

    def run(self, first: Callable[[], T], second: Callable[[], T], seconds: float) -> tuple[T, T]:
        """Both results, where the first job is the longer and takes about so many seconds."""
        if not self._allowed or seconds < WORTHWHILE_SECONDS:
            return first(), second()
        self.threads_used, future = 2, pool.submit(second)
        try:
            result = first()
        except Exception:
            if not future.cancel():
                wait([future])  # its buffers may be used again
            raise
        # If the other core was too busy even to begin, this one does not wait for it.
        return result, second() if future.cancel() else future.result()

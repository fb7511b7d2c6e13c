"""Stopping runs that are on other threads than the main one, which alone gets signals.

A sweep's members run there under a pool of threads, and in a Dask worker. A handler on the main
thread tells them to halt, waits for their checkpoints, and then lets the signal take its course.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

_HALT_SECONDS, _POLL_SECONDS = 10.0, 0.01  # for the checkpoints; Slurm's default allows 30
_AT_WORK = ("running", "paused")  # of the states of a Dask worker

_requests: set[threading.Event] = set()  # one for each run that listens
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_requests.clear)


class Halted(Exception):
    def __str__(self) -> str:
        return "the run was told to stop, and has written a checkpoint; resume it"


def dask_worker() -> Any:
    """The Dask worker in whose task we are, or None."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            return distributed.get_worker()
    return None


def _halt_all(previous: Any, number: int, frame: Any) -> None:
    asked, deadline = _requests.copy(), time.monotonic() + _HALT_SECONDS
    for request in asked:
        request.set()
    while asked & _requests.copy() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    if callable(previous):
        previous(number, frame)
    else:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


def _install(*numbers: int) -> dict[int, Any]:
    """Put our handler before the present ones, and return those."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    present = {number: signal.getsignal(number) for number in numbers}
    previous = {n: each for n, each in present.items() if each not in (signal.SIG_IGN, None)}
    for number, handler in previous.items():
        signal.signal(number, partial(_halt_all, handler))
    return previous


@cache
def _install_in_worker() -> None:
    """Once and for good: the process is there to run our tasks."""
    _install(signal.SIGTERM)


@contextmanager
def on_signals() -> Iterator[None]:
    """While this thread waits for others, Ctrl-C and SIGTERM halt their runs first."""
    previous = _install(signal.SIGINT, signal.SIGTERM)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def listening() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether to halt: after a signal, or in a retired Dask worker."""
    request, worker = threading.Event(), dask_worker()
    if worker is not None:
        worker.loop.add_callback(_install_in_worker)  # its event loop has the main thread
    _requests.add(request)
    try:
        yield (
            lambda: request.is_set() or (worker is not None and worker.status.name not in _AT_WORK)
        )
    finally:
        _requests.discard(request)

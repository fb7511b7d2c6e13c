"""Running jobs on an executor, so that one that dies takes no other with it."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from ..._stepping.pool import cores
from .. import halting

_ORPHAN_SECONDS = 2.0  # for a worker to write its checkpoint
_MOST_ON_WINDOWS = 61  # workers; ProcessPoolExecutor refuses more there
_TICK_SECONDS = 0.5

Jobs = Mapping[Any, tuple[Any, ...]]  # the arguments of each
Tick = Callable[[str | None], None]


def _watch(lifeline: Any) -> None:
    """In a worker: stop when the parent lets go, even if it was killed."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        signal.raise_signal(signal.SIGTERM)  # on Windows, os.kill would skip the handler
        time.sleep(_ORPHAN_SECONDS)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _pool(size: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")  # a fork would inherit locks and threads
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(size, context, _watch, (lifeline,))
    try:
        yield pool
        pool.shutdown()
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def _run_all(
    executor: Executor, function: Any, jobs: Jobs, tick: Tick, take: Callable[[Any, Any], None]
) -> None:
    """Hand over each job's result as it comes, or the exception that came in its place."""
    keys: dict[Future[Any], Any] = {}
    ended: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        for key, arguments in jobs.items():
            try:
                future = executor.submit(function, *arguments)
            except Exception as error:
                take(key, error)
            else:
                keys[future] = key
                future.add_done_callback(ended.put)
        while keys:
            try:
                future = ended.get(timeout=_TICK_SECONDS)
            except Empty:
                tick(None)
                continue
            try:
                result = future.result()
            except Exception as error:
                result = error
            take(keys.pop(future), result)
    finally:
        for future in keys:
            future.cancel()


def _pool_size(wanted: int, jobs: int) -> int:
    return max(1, min(wanted, jobs, _MOST_ON_WINDOWS if sys.platform == "win32" else jobs))


def map_jobs(
    function: Callable[..., str],
    jobs: Jobs,
    executor: Executor | int | None,
    tick: Tick,
) -> dict[Any, str]:
    """Run every job, and return the text of each one's result or error.

    `tick` gets each text as it comes, and None now and then while none does.
    """
    texts: dict[Any, str] = {}

    def take(key: Any, result: Any) -> None:
        is_error = isinstance(result, Exception)
        texts[key] = f"{type(result).__name__}: {result}" if is_error else result
        tick(texts[key])

    def take_unless_broken(key: Any, result: Any) -> None:
        if not isinstance(result, Exception):
            take(key, result)

    def alone(*arguments: Any) -> str:
        with _pool(1) as own:
            return own.submit(function, *arguments).result()

    if isinstance(executor, Executor):
        with halting.on_signals():
            _run_all(executor, function, jobs, tick, take)
    else:
        size = _pool_size(executor or cores(), len(jobs))
        with _pool(size) as pool:
            _run_all(pool, function, jobs, tick, take_unless_broken)
        # One death breaks a whole pool, so its survivors get a process each.
        broken = {key: job for key, job in jobs.items() if key not in texts}
        with ThreadPoolExecutor(size) as threads:
            _run_all(threads, alone, broken, tick, take)
    return texts

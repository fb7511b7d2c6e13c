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
from typing import Any

from ..._stepping.integrators import cores
from .. import halting

_ORPHAN_SECONDS = 2.0  # for a worker to write its checkpoint
_MOST_ON_WINDOWS = 61  # workers; ProcessPoolExecutor refuses more there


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


def _results(
    executor: Executor, function: Any, jobs: Mapping[Any, tuple[Any, ...]]
) -> dict[Any, Any]:
    """Each job's result, or the exception that came in its place."""
    results: dict[Any, Any] = {}
    futures: dict[Any, Future[Any]] = {}
    try:
        for key, arguments in jobs.items():
            try:
                futures[key] = executor.submit(function, *arguments)
            except Exception as error:
                results[key] = error
        for key, future in futures.items():
            try:
                results[key] = future.result()
            except Exception as error:
                results[key] = error
    finally:
        for future in futures.values():
            future.cancel()
    return results


def _pool_size(wanted: int, jobs: int) -> int:
    return max(1, min(wanted, jobs, _MOST_ON_WINDOWS if sys.platform == "win32" else jobs))


def map_jobs(
    function: Callable[..., str],
    jobs: Mapping[Any, tuple[Any, ...]],
    executor: Executor | int | None,
) -> dict[Any, str]:
    """Run every job, and return the text of each one's result or error."""
    if isinstance(executor, Executor):
        with halting.on_signals():
            results = _results(executor, function, jobs)
    else:
        size = _pool_size(executor or cores(), len(jobs))
        with _pool(size) as pool:
            results = _results(pool, function, jobs)

        def alone(*arguments: Any) -> str:
            with _pool(1) as own:
                return own.submit(function, *arguments).result()

        # One death breaks a whole pool, so its survivors get a process each.
        broken = {
            key: jobs[key] for key, result in results.items() if isinstance(result, Exception)
        }
        with ThreadPoolExecutor(size) as threads:
            results |= _results(threads, alone, broken)
    return {
        key: f"{type(result).__name__}: {result}" if isinstance(result, Exception) else result
        for key, result in results.items()
    }

"""The threads of the whole engine. They start when they are needed, and end when they are not."""

import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")
_LINGER_SECONDS = 1.0  # after which a thread ends, so that a later fork seldom finds one
_Inbox = queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]]]


class _Pool:
    """A job never waits for another, since jobs that meet at barriers have to run at once."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """A forked process has none of its parent's threads."""
        self._lock = threading.Lock()
        self._idle: list[_Inbox] = []

    def submit(self, job: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        with self._lock:
            is_new, inbox = not self._idle, self._idle.pop() if self._idle else _Inbox()
            inbox.put((future, job))
        if is_new:
            threading.Thread(target=self._serve, args=(inbox,), name="fastch", daemon=True).start()
        return future

    def _serve(self, inbox: _Inbox) -> None:
        while True:
            try:
                self._work(inbox, *inbox.get(timeout=_LINGER_SECONDS))
            except queue.Empty:
                with self._lock:
                    if inbox.empty():
                        return self._idle.remove(inbox)

    def _work(self, inbox: _Inbox, future: Future[T], job: Callable[[], T]) -> None:
        """It is idle again before anyone hears of the result, and may be asked at once."""
        report: Callable[[Any], None] | None = None
        result: Any = None
        if future.set_running_or_notify_cancel():
            try:
                report, result = future.set_result, job()
            except BaseException as error:
                report, result = future.set_exception, error
        with self._lock:
            self._idle.append(inbox)
        if report:
            report(result)


_POOL = _Pool()
submit = _POOL.submit
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_POOL.forget)


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(1, min([cores(), *(int(each) for each in limits if each.isdigit())]))

"""How far a sweep is, in lines on standard error."""

import sys
from time import monotonic

# Between two lines: at least, though members end; and at most, though none does.
_BUSY_SECONDS, _IDLE_SECONDS = 1.0, 10.0


class Tally:
    """The members that have ended. Those that an earlier sweep finished count from the start."""

    def __init__(self, members: int, earlier: int) -> None:
        self._members, self._earlier = members, earlier
        self._ended = self._failed = 0
        self._began = monotonic()
        self._show()

    def tick(self, failure: str | None) -> None:
        """Take why a member failed, which is empty if it did not; or None if none has ended."""
        ended = failure is not None
        self._ended += ended
        self._failed += bool(failure)
        pause = _BUSY_SECONDS if self._ended > self._told else _IDLE_SECONDS
        if monotonic() - self._shown >= pause or (ended and not self._left):
            self._show()

    @property
    def _left(self) -> int:
        return self._members - self._earlier - self._ended

    def _show(self) -> None:
        self._shown, self._told = monotonic(), self._ended
        seconds = self._shown - self._began
        parts = [f"{self._members - self._left} of {self._members} members"]
        parts += [f"{self._failed} failed"] * bool(self._failed)
        parts += [f"{seconds:.0f} s"]
        if self._ended and self._left:
            parts += [f"about {seconds * self._left / self._ended:.0f} s left"]
        print(", ".join(parts), file=sys.stderr, flush=True)

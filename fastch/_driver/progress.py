"""A progress bar on a terminal or in a notebook, and plain lines elsewhere."""

import sys
import time
from collections.abc import Sequence
from typing import Any

from .loop import Observer
from .march import March
from .results.solution import Frame

_LINE_SECONDS, _BAR_SECONDS = 10.0, 0.1  # between two lines in a log, and two looks of the bar
_NOTEBOOK_COLUMNS = 100


def _in_notebook() -> bool:
    """A kernel's stream is no terminal, but it redraws a line as one does, with no widgets."""
    return type(sys.stderr).__module__.startswith("ipykernel")


class Progress(Observer):
    """Use as a context manager, so that the bar is closed whatever happens."""

    def __init__(self, march: March) -> None:
        self._march, self._span = march, march.problem.span
        self._bar: Any = None
        self.rewind()
        self._shown = self._began
        if sys.stderr.isatty() or _in_notebook():
            from tqdm import tqdm

            width: Any = {"ncols": _NOTEBOOK_COLUMNS} if _in_notebook() else {"dynamic_ncols": True}
            self._bar = tqdm(
                total=self._span, bar_format="{percentage:3.0f}%|{bar}| {desc}", **width
            )

    def rewind(self) -> None:
        self._began, self._first = (
            time.monotonic(),
            (self._march.record.t, self._march.record.steps),
        )

    def tick(self, march: March, frames: Sequence[Frame]) -> None:
        if time.monotonic() - self._shown >= (_LINE_SECONDS if self._bar is None else _BAR_SECONDS):
            self._show()

    def _show(self) -> None:
        march, self._shown = self._march, time.monotonic()
        seconds, done = self._shown - self._began + 1e-9, abs(march.record.t - march.problem.start)
        speed = abs(march.record.t - self._first[0]) / seconds
        left = f"{0 if march.finished else (self._span - done) / speed:.0f} s" if speed else "?"
        rate = (march.record.steps - self._first[1]) / seconds
        text = f"t = {march.record.t:.6g}, {rate:.0f} steps/s, {left} left"
        if march.record.drift.largest:
            text += f", drift {max(march.record.drift.largest.values()):.1e}"
        if march.record.attempt:
            text += f", pass {march.record.attempt + 1}"
        if self._bar is None:
            print(f"{100 * done / self._span:3.0f}% {text}", file=sys.stderr, flush=True)
        else:
            self._bar.n = self._span if march.finished else min(done, self._span)
            self._bar.set_description_str(text)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._show()
        if self._bar is not None:
            self._bar.close()

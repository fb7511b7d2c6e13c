"""Reading a stored run, finished or not."""

import os
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._driver.solution import Frame, Solution
from .files import Damaged
from .store import Segment, Store

Folder = str | os.PathLike[str]


def _repair(error: Damaged, folder: Path) -> ValueError:
    return ValueError(
        f"{error}; `fastch resume {folder}` computes it again. If the run is going on, load it anew"
    )


class _Frames(Sequence[Frame]):
    """Frames on disk, with one segment at a time in memory."""

    def __init__(self, segments: list[Segment], folder: Path) -> None:
        self._segments, self._folder = segments, folder
        self._held: tuple[Segment | None, list[Frame]] = None, []

    def __len__(self) -> int:
        return self._segments[-1].end if self._segments else 0

    def __getitem__(self, index: Any) -> Any:
        if not 0 <= index < len(self):
            raise IndexError(index)
        segment = self._segments[
            bisect_right(self._segments, index, key=lambda each: each.first) - 1
        ]
        held = self._held
        if held[0] != segment:
            try:
                self._held = held = segment, Store.frames(segment)
            except Damaged as error:
                raise _repair(error, self._folder) from None
        return held[1][index - segment.first]


def _read(store: Store, real: bool) -> Solution:
    reports = []
    for path in store.checkpoints():
        with suppress(Damaged):
            reports.append(store.stats_at(path))
            break
    segments = store.segments()
    attempt = max(
        [each.attempt for each in segments] + [each.get("restarts", 0) for each in reports],
        default=0,
    )
    segments = [each for each in segments if each.attempt == attempt]
    times, count = [np.zeros(0)], 0
    for segment in segments:
        if segment.first != count:
            raise Damaged(segment.path.with_name(f"frame {count}"))
        table, latest = store.index(segment)
        times.append(table["t"].copy())
        count = segment.end
    if segments:
        reports.append(latest)
    stats = max(reports, key=lambda each: (each.get("restarts", 0), each["steps"]), default={})
    if stats.get("frames", 0) > count:
        raise Damaged(store.folder / "frames" / f"frame {count}")
    return Solution(_Frames(segments, store.folder), np.concatenate(times), stats, real)


def load(folder: Folder) -> Solution:
    """The frames that a run has stored so far. They are read on demand, also while it goes on."""
    store = Store(Path(folder).absolute())
    real = bool(Store(Path(folder)).header()["real"])
    for _ in range(2):  # a writer may replace files between our listing and our reading
        with suppress(Damaged):
            return _read(store, real)
    try:
        return _read(store, real)
    except Damaged as error:
        raise _repair(error, Path(folder)) from None


def solution_of(source: Solution | Folder) -> Solution:
    """A solution with at least one frame, from itself or from its folder."""
    solution = source if isinstance(source, Solution) else load(source)
    if not len(solution):
        raise ValueError(f"{source} has no frame yet; wait for the run, or resume it")
    return solution

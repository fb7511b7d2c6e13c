"""Reading a stored run, finished or not."""

import os
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._driver.solution import Frame, Solution
from .case import function_of, parse
from .files import Damaged
from .schema import validate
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
            reports.append(store.checkpoint(path).stats)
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


def _exact(case: str) -> Callable[..., Any] | None:
    tables = validate(parse(case, "case", Path()).tables)
    return function_of(tables["output"]["exact"], tables) if "exact" in tables["output"] else None


def info(folder: Folder) -> dict[str, Any]:
    """How far a stored run is, and how healthy: its `stats`, its span, its status and its case.

    Where the case gives an exact solution, "error" is the largest one in the last frame.
    The status is "finished", "running", "failed", or "stopped" for a run that can be resumed.
    """
    store = Store(Path(folder))
    header, solution = store.header(), load(folder)
    stats = solution.stats
    ended = stats.get("finished") and (
        stats["reached_max_amplitude"] or stats["t"] == header["stop"]
    )
    status = (
        "finished"
        if ended
        else "running"
        if store.busy()
        else "failed"
        if stats.get("failure")
        else "stopped"
    )
    facts = {name: header[name] for name in ("case", "fastch_version")}
    facts |= {name: float(header[name]) for name in ("start", "stop")}
    if len(solution) and (exact := _exact(header["case"])):
        last = solution[-1]
        facts["error"] = float(np.abs(last.u[0] - exact(last.x, last.t[0])).max())
    return (
        {"t": facts["start"], "warning": None}
        | stats
        | facts
        | {"status": status, "frames": len(solution)}
    )

"""Reading a stored run, finished or not."""

import re
import tomllib
import warnings
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .._driver.results.solution import Frame, Solution
from .._math.errors import AccuracyWarning
from .._math.space.shapes import Fields
from .._paths import PathLike, path_of
from . import axes, files, staging
from .files import Damaged
from .store import FRAMES, RUN, Segment, Store

Folder = PathLike
T = TypeVar("T")
_STORED_COMPLEX = re.compile(r"[-+.\de]+j")  # as a case stores it, in text
_LONGEST_SHOWN = 100  # characters of a formula in a title


class Changed(ValueError):
    """The frames of a loaded solution are no longer in its folder."""


def _repair(error: Damaged, folder: Path) -> ValueError:
    if staging.standing(folder).header()["case"]:
        return ValueError(f"{error}; `fastch resume {folder}` computes it again")
    return ValueError(f"{error}; restore it from a copy, or save the solution again")


class _Frames(Sequence[Frame]):
    """Frames on disk, with one segment at a time in memory. Each must still have its seal."""

    def __init__(self, seals: dict[Segment, bytes], folder: Path) -> None:
        self._seals, self._segments, self._folder = seals, list(seals), folder
        self._held: tuple[Segment | None, list[Frame]] = None, []

    def __len__(self) -> int:
        return self._segments[-1].end if self._segments else 0

    def __getitem__(self, index: Any) -> Any:
        if not 0 <= index < len(self):
            raise IndexError(index)
        later = bisect_right(self._segments, index, key=lambda each: each.first)
        segment = self._segments[later - 1]
        held = self._held
        if held[0] != segment:
            self._held = held = segment, self._read(segment)
        return held[1][index - segment.first]

    def _read(self, segment: Segment) -> list[Frame]:
        seal = self._seals[segment]
        # The files of an interrupted save may have been put in their place since.
        for path in (segment.path, self._folder / FRAMES / segment.path.name):
            try:
                return Store.frames(path, seal)
            except Damaged as error:
                if files.seal(path) == seal:
                    raise _repair(error, self._folder) from None
        raise Changed(
            f"{self._folder} has changed since this solution was loaded: its run was overwritten, "
            "moved or deleted, or has started again with stricter settings. Load it anew"
        )


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_shown(each)}" for key, each in value.items()) + "}"
    if isinstance(value, str) and _STORED_COMPLEX.fullmatch(value):
        with suppress(ValueError):
            value = complex(value)
    if isinstance(value, complex) and not value.real:
        return f"{value.imag:.10g}j"
    if isinstance(value, float | complex):
        return f"{value:.10g}"
    text = " ".join(str(value).split())
    return text if len(text) <= _LONGEST_SHOWN else f"{text[: _LONGEST_SHOWN // 2]}..."


def equation_in(*headers: dict[str, Any]) -> str:
    """The equation and the parameters in one line, as far as these runs agree on them."""
    if not headers:
        return ""
    first, *others = (tomllib.loads(header["case"]) for header in headers)

    def listed(name: str) -> list[str]:
        return [
            f"{key}={_shown(value)}"
            for key, value in first.get(name, {}).items()
            if key != "name" and all(each.get(name, {}).get(key) == value for each in others)
        ]

    words = first.get("equation", {}).get("name", "").replace("custom", "equation").split("_")
    kind = "".join(word.upper() if word == "nls" else word.title() for word in words)
    from_case = f"{kind}({', '.join(listed('equation'))})"
    return ", ".join([headers[0].get("equation", from_case), *listed("parameters")])


def _last_report(store: Store) -> list[dict[str, Any]]:
    """The stats of the newest sound checkpoint, if there is one."""
    for path in store.checkpoints():
        try:
            return [store.stats_at(path)]
        except Damaged:
            if path.exists():  # or else a writer has just dropped it
                warnings.warn(
                    f"{path} is damaged, so the stats, the error estimate and any warning may be "
                    f"those of an earlier time; `fastch resume {store.folder}` mends it",
                    AccuracyWarning,
                    stacklevel=5,
                )
    return []


def _read(store: Store, header: dict[str, Any], folder: Path) -> Solution:
    reports = _last_report(store)
    segments = store.segments()
    attempt = max(
        [each.attempt for each in segments] + [each.get("restarts", 0) for each in reports],
        default=0,
    )
    seals = {each: files.seal(each.path) or b"" for each in segments if each.attempt == attempt}
    times: list[float] = []
    for segment, seal in seals.items():
        if segment.first != len(times):
            raise Damaged(segment.path.with_name(f"frame {len(times)}"))
        if not seal:
            raise Damaged(segment.path)
        latest = store.index(segment)
        times += latest.t
    if seals:
        reports.append(latest.stats)
    stats = max(
        reports, key=lambda each: (each.get("restarts", 0), each.get("steps", 0)), default={}
    )
    least = 0 if header["case"] else 1  # a saved solution is never empty
    if stats.get("frames", least) > len(times):
        raise Damaged(store.folder / FRAMES / f"frame {len(times)}")
    planar = axes.has_y(header.get("axis", ()))
    fields = Fields.described(header["real"], header.get("names", ()), planar)
    t = np.array(times, float)
    return Solution(_Frames(seals, folder), t, stats, fields, equation_in(header))


def _version(store: Store) -> tuple[Any, ...]:
    """What tells one header from the next, even if they read alike."""
    path = store.folder / RUN
    with suppress(OSError):
        status = path.stat()
        return path, status.st_ino, status.st_mtime_ns, files.seal(path)
    return (path,)


def steadily(folder: Path, look: Callable[[Solution, Store], T]) -> T:
    """Look at a stored run, and again for as long as a writer replaces files under our eyes."""
    while True:
        named = staging.standing(folder)  # as the user gave it, for what is said of it
        store = Store(named.folder.absolute())
        version, listing = _version(named), store.results()
        try:
            seen = look(_read(store, named.header(), folder.absolute()), store)
        except Changed:
            continue
        except ValueError as error:
            if _version(staging.standing(folder)) != version:
                continue
            if not isinstance(error, Damaged):
                raise
            if store.results() == listing:
                raise _repair(error, folder) from None
        else:
            if _version(staging.standing(folder)) == version:
                return seen


def load(folder: Folder) -> Solution:
    """The frames that a run has stored so far. They are read on demand, also while it goes on."""
    return steadily(path_of(folder), lambda solution, _: solution)


def solution_of(source: Solution | Folder) -> Solution:
    """A solution with at least one frame, from itself or from its folder."""
    solution = source if isinstance(source, Solution) else load(source)
    if not len(solution):
        raise ValueError(f"{source} has no frame yet; wait for the run, or resume it")
    return solution

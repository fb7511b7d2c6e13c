"""The folder of a run, in the format that docs/format.md describes."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
from filelock import FileLock, Timeout

from .._driver.checkpoint import Checkpoint
from .._driver.results.solution import Frame
from .._math.space.axis import Axis
from .._math.space.shapes import Fields
from .._version import __version__
from . import axes, checkpoints, files, format1, frames
from .files import Damaged
from .frames import Summary

FORMAT_VERSION = 2
SYSTEM_VERSION = 3  # of a system's run, whose arrays a reader of version 2 would misread
BOX_VERSION = 4  # of any run in a box or with a y, whose axis earlier readers do not know
RUN, CASE, SAMPLES, LOCK, FRAMES = "run.h5", "case.toml", "initial.npz", "lock", "frames"
SEGMENT_BYTES = 2**21  # of the amplitudes in one file of frames, which is read whole
_SEGMENT = r"(\d{2,})-(\d{7,})-(\d{7,})\.h5"
_CHECKPOINT = r"checkpoint-\d{9}\.h5"
_OWN_FILES = rf"run\.h5|case\.toml|initial(-\d+)?\.npz|{_CHECKPOINT}"
_LOCK_SECONDS = 0.5  # `info` holds the lock for an instant


class Segment(NamedTuple):
    """Frames `first` up to `end` of one attempt."""

    attempt: int
    first: int
    end: int
    path: Path


def in_segments(saved: Iterable[Frame]) -> Iterator[list[Frame]]:
    """The frames for one file after another."""
    waiting: list[Frame] = []
    size = 0
    for frame in saved:
        waiting.append(frame)
        size += frame.field.a.nbytes
        if size >= SEGMENT_BYTES:
            yield waiting
            waiting, size = [], 0
    if waiting:
        yield waiting


def in_the_way(path: Path) -> ValueError:
    return ValueError(
        f"{path} would be overwritten, and it is not as fastch wrote it; "
        "move it away, or choose another folder"
    )


def discard(path: Path) -> None:
    """Delete a file that no longer counts. Windows refuses while it is open; then it may stay."""
    with suppress(PermissionError):
        path.unlink(missing_ok=True)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _lock_is_foreign(self) -> bool:
        """Ours is an empty file. Some versions of filelock would empty any other."""
        path = self.folder / LOCK
        return path.is_symlink() or (path.exists() and (path.is_dir() or path.stat().st_size > 0))

    @contextmanager
    def locked(self, patient: bool = False) -> Iterator[None]:
        """Be the folder's one writer. The system frees the lock when its holder dies."""
        if self._lock_is_foreign():
            raise in_the_way(self.folder / LOCK)
        lock = FileLock(self.folder / LOCK)
        try:
            lock.acquire(timeout=-1 if patient else _LOCK_SECONDS)
        except Timeout:
            raise ValueError(
                f"another process is writing to {self.folder}; wait for it, or stop it"
            ) from None
        try:
            for path in self.leftovers():
                discard(path)
            yield
        finally:
            lock.release()

    def leftovers(self) -> list[Path]:
        """The temporary files of writers that were killed."""
        own = files.leftovers(self.folder, _OWN_FILES)
        return own + files.leftovers(self.folder / FRAMES, _SEGMENT)

    def busy(self) -> bool:
        if self._lock_is_foreign():
            return False
        try:
            with FileLock(self.folder / LOCK, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # a folder that we may only read
            return False

    def results(self) -> list[Path]:
        """Whatever has the name of a run's HDF5 files. The header comes last."""
        header = [self.folder / RUN] if os.path.lexists(self.folder / RUN) else []
        return [*self.checkpoints(), *(segment.path for segment in self.segments()), *header]

    @contextmanager
    def _writing(
        self, path: Path, fields: Fields, axis: Axis, summary: Any = None
    ) -> Iterator[h5py.File]:
        with files.writing(path, summary) as file:
            version = SYSTEM_VERSION if fields.names else FORMAT_VERSION
            version = BOX_VERSION if axis.period or axis.across else version
            file.attrs.update(format_version=version, fastch_version=__version__)
            yield file

    def write_header(self, fields: Fields, axis: Axis, **facts: Any) -> None:
        """`axis` is any one of the run's kind."""
        with self._writing(self.folder / RUN, fields, axis) as file:
            if axis.period or axis.across:
                file.attrs["axis"] = list(axis.record)
            if fields.names:
                file.attrs["names"] = list(fields.names)
            file.attrs.update(facts, real=fields.shown(fields.reality))

    def header(self) -> dict[str, Any]:
        path = self.folder / RUN
        if not path.is_file():
            if member := next(self.folder.glob(f"*=*/{RUN}"), None):
                raise ValueError(
                    f"{self.folder} holds a sweep; name one of its members, such as "
                    f"{member.parent}, or run the sweep again to finish it"
                )
            raise ValueError(
                f"{self.folder} holds no run; start one with `fastch run CASE --out DIR`"
            )
        try:
            with files.reading(path) as file:
                facts = dict(file.attrs)
        except Damaged as error:
            raise ValueError(f"{error}; restore it from a copy, or run {CASE} afresh") from None
        if facts["format_version"] > BOX_VERSION:
            raise ValueError(
                f"{self.folder} is in format {facts['format_version']}, from fastch "
                f"{facts['fastch_version']}, which is later than this one; upgrade fastch"
            )
        if "axis" in facts:
            axes.require_known(facts["axis"])
        return facts

    def segments(self) -> list[Segment]:
        found = (
            (re.fullmatch(_SEGMENT, path.name), path) for path in self.folder.glob(f"{FRAMES}/*.h5")
        )
        return sorted(Segment(int(m[1]), int(m[2]), int(m[3]), path) for m, path in found if m)

    def write_segment(
        self,
        fields: Fields,
        attempt: int,
        first: int,
        saved: Sequence[Frame],
        stats: dict[str, Any],
    ) -> None:
        (self.folder / FRAMES).mkdir(exist_ok=True)
        name = f"{attempt:02d}-{first:07d}-{first + len(saved):07d}.h5"
        summary = frames.summarise(fields, saved, stats)
        named = dict(zip(Summary._fields, summary, strict=True))
        with self._writing(self.folder / FRAMES / name, fields, saved[0].field.axis, named) as file:
            frames.write(file, fields, saved, summary)

    @staticmethod
    def index(segment: Segment) -> Summary:
        """Only a file with no sound summary of its own has to be read whole."""
        if stored := files.summary_of(segment.path):
            summary = Summary(*(stored[name] for name in Summary._fields))
        else:
            with files.reading(segment.path) as file:
                summary = frames.read_summary(file)
        if len(summary.t) != segment.end - segment.first:
            raise Damaged(segment.path)
        return summary

    def peaks(self) -> list[list[float]]:
        """For each field of a system, its greatest height in any frame, and that frame's time."""
        segments = self.segments()
        found = [
            self.index(each).peaks for each in segments if each.attempt == segments[-1].attempt
        ]
        return [max(each, key=lambda peak: peak[0]) for each in zip(*found, strict=True)]

    @staticmethod
    def frames(path: Path, seal: bytes = b"") -> list[Frame]:
        with files.reading(path, seal) as file:
            return frames.read(file)

    def checkpoints(self) -> list[Path]:
        """The newest first."""
        return sorted(self.folder.glob("checkpoint-" + "[0-9]" * 9 + ".h5"), reverse=True)

    def write_checkpoint(
        self, fields: Fields, checkpoint: Checkpoint, stats: dict[str, Any]
    ) -> None:
        earlier = self.checkpoints()
        serial = int(earlier[0].stem.split("-")[1]) + 1 if earlier else 0
        path = self.folder / f"checkpoint-{serial:09d}.h5"
        with self._writing(path, fields, checkpoint.main.axis) as file:
            file.attrs["stats"] = files.to_json(stats)
            checkpoints.write(file, fields, checkpoint)
        for path in filter(files.seal, earlier[1:]):
            discard(path)

    @staticmethod
    def checkpoint(path: Path) -> Checkpoint:
        with files.reading(path) as file:
            return (format1 if file.attrs["format_version"] == 1 else checkpoints).read(file)

    @staticmethod
    def stats_at(checkpoint: Path) -> dict[str, Any]:
        with files.reading(checkpoint) as file:
            return json.loads(file.attrs["stats"])

    def drop_frames(self, attempt: int, first: int) -> None:
        """Delete the frames from this one on, and those of later attempts. The last go first."""
        for segment in reversed(self.segments()):
            if (segment.attempt, segment.first) >= (attempt, first):
                segment.path.unlink()

"""The datasets in a file of frames: the one place where they are written and read."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import h5py
import numpy as np

from .._driver.results.solution import Frame
from .._math.checks import Reals
from .._math.space.axis import Axis
from .._math.space.field import Field
from .._math.space.kinds import stored_axis
from .._math.space.shapes import Fields, mean_and_jump
from .axes import has_y, require_known
from .files import to_json

_CONTENDERS = 8  # frames that are highest at the nodes; any of them may win between the nodes


class Summary(NamedTuple):
    """All that opening a run needs of one file. These names are part of the format."""

    t: list[float]
    stats: dict[str, Any]
    peaks: list[list[float]]  # of a system


def _peaks(frames: Sequence[Frame]) -> Reals:
    """[field, 2]: the greatest height, and the first time at which it is reached."""
    peaks = []
    for fields in zip(*(frame.field.members for frame in frames), strict=True):
        at_nodes = [np.abs(field.values()).max() for field in fields]
        highest = np.argsort(np.negative(at_nodes), kind="stable")[:_CONTENDERS]
        heights = {int(i): fields[i].height() for i in np.sort(highest)}
        best = max(heights, key=heights.__getitem__)
        peaks.append((heights[best], frames[best].t))
    return np.array(peaks)


def _table(fields: Fields, frames: Sequence[Frame]) -> Any:
    """A row for each frame: its time, its axis's record, its background and its invariants."""
    rows = []
    for frame in frames:
        record, invariants = frame.field.axis.record, frame.invariants()
        background = frame.field.background.reshape(fields.shape)
        rows.append((frame.t, *record.values(), background, *invariants.values()))
    columns: list[Any] = [("t", "f8")]
    for name, value in record.items():
        columns.append((name, "S8" if isinstance(value, str) else np.array(value).dtype))
    columns += [("background", "c16", fields.shape), *((name, "f8") for name in invariants)]
    return np.array(rows, columns)


def summarise(fields: Fields, frames: Sequence[Frame], stats: dict[str, Any]) -> Summary:
    peaks = _peaks(frames).tolist() if fields.names else []
    return Summary([frame.t for frame in frames], stats, peaks)


def write(file: h5py.File, fields: Fields, frames: Sequence[Frame], summary: Summary) -> None:
    file.attrs["stats"] = to_json(summary.stats)
    file.create_dataset("frames", data=_table(fields, frames), fletcher32=True)
    flat = [each.field.a.reshape(*fields.shape, -1) for each in frames]
    # A large frame has a file to itself, and needs no copy.
    file["amplitudes"] = np.concatenate(flat, axis=-1) if len(flat) > 1 else flat[0]
    file["limits"] = np.array([each.field.limits[:, 0] for each in frames])
    if fields.names:
        file["peaks"] = summary.peaks


def read_summary(file: h5py.File) -> Summary:
    peaks = file["peaks"][()].tolist() if "peaks" in file else []
    return Summary(file["frames"]["t"].tolist(), json.loads(file.attrs["stats"]), peaks)


def read(file: h5py.File) -> list[Frame]:
    table = file["frames"][()]
    names = list(table.dtype.names)
    middle = names.index("background")
    require_known(names[1:middle])
    limits = file["limits"][()] if "limits" in file else np.zeros((len(table), 1, 2), complex)
    amplitudes = file["amplitudes"][()].reshape(limits.shape[1], -1)
    sizes = table["n"] * (table["n_y"] if has_y(names) else 1)
    flat = np.split(amplitudes, np.cumsum(sizes)[:-1], axis=-1)
    series = [a.reshape(len(a), -1, n) for a, n in zip(flat, table["n"], strict=True)]
    jumps = mean_and_jump(limits[:, :, None])[1]
    backgrounds = table["background"].reshape(jumps.shape)

    @cache  # most frames share theirs
    def axis(*record: Any) -> Axis:
        values = (each.decode() if isinstance(each, bytes) else each for each in record)
        return stored_axis(dict(zip(names[1:middle], values, strict=True)))

    frames = []
    for row, *parts in zip(table.tolist(), backgrounds, series, jumps, strict=True):
        invariants = dict(zip(names[middle + 1 :], row[middle + 1 :], strict=True))
        frames.append(Frame(row[0], Field(axis(*row[1:middle]), *parts), invariants.copy))
    return frames

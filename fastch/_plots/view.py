"""What of a solution a picture shows: which frames, which stretch of x, and which height."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._driver.results.solution import Solution, fields_of, frames_of
from .._math import checks
from .._math.checks import Reals
from .._math.space.field import Field
from .._math.space.kinds import axis_of

_EVEN_POINTS, _CLOSER_POINTS = 801, 200  # across a picture; and at most, for a narrow peak
_BOX_POINTS = 2401  # at most, across a box, whose waves may be short everywhere
_SURVEYED = 25  # frames, for the stretch of x
_STANDS_OUT, _BORDER = 0.02, 0.25  # of a frame's rise, and of the stretch in which it does
_MERE_ERROR = 1e-3  # of the highest field's rise: a lower one may be mere error, all along the line
_FLAT_SCALES = 5  # on each side of the centre, where nothing stands out


def _nearest_peak(solution: Solution) -> int:
    return int(np.abs(solution.t - solution.stats.get("peak_time", solution.t[-1])).argmin())


def thinned(solution: Solution, most: int) -> Solution:
    """About so many frames in the order of the run: the first, the last, and that of the peak."""
    _, order = np.unique(solution.t, return_index=True)
    order = order[:: -1 if solution.t[-1] < solution.t[0] else 1]
    ordered = solution[order]
    picks = np.linspace(0, len(ordered) - 1, most).round().astype(int)
    return ordered[np.union1d(picks, [_nearest_peak(ordered)])]


def heights_of(solution: Solution, x: Reals) -> Any:
    """|u| of one field as [time, x], or u itself if it is real."""
    u = solution.evaluate(x)
    return u if fields_of(solution).real else np.abs(u)


def labels_of(solution: Solution) -> list[str]:
    """What `heights_of` gives for each field, in words."""
    fields = fields_of(solution)
    pairs = zip(fields.labels, fields.reality, strict=True)
    return [name if real else f"|{name}|" for name, real in pairs]


def _rise(field: Field) -> tuple[Reals, Reals]:
    """The nodes of one field, and how far it is from its background there, at any y."""
    x = field.axis.x
    return x, np.abs(np.abs(field.values()) - np.abs(field.nearer_limit(x))).max(axis=(0, 1))


def _standing_out(rises: Sequence[tuple[Reals, Reals]]) -> tuple[float, Reals]:
    """How far one field rises from its background at most, and where it does so markedly."""
    # A collapse's last height must not hide all that came before it.
    tops = [rise.max() for _, rise in rises]
    level = _STANDS_OUT * min(max(tops), 10 * float(np.median(tops)) or max(tops))
    places = [x[1:][rise[1:] > level] for x, rise in rises]
    return max(tops), np.concatenate(places)


def fitting_window(solution: Solution) -> tuple[float, float]:
    """The stretch of x in which any field stands out from its background at some time; or a box."""
    axis = axis_of(solution.basis)
    if axis.period:
        return axis.period
    frames = frames_of(thinned(solution, _SURVEYED))
    rises = [list(map(_rise, frame.field.members)) for frame in frames]
    found = [_standing_out(each) for each in zip(*rises, strict=True)]
    highest = max(top for top, _ in found)
    inside = np.concatenate([places for top, places in found if top >= _MERE_ERROR * highest])
    if len(inside) < 2 or np.ptp(inside) == 0:
        return axis.center - _FLAT_SCALES * axis.scale, axis.center + _FLAT_SCALES * axis.scale
    left, right = inside.min(), inside.max()
    left, right = left - _BORDER * (right - left), right + _BORDER * (right - left)
    first, last = solution.stats.get("window") or (left, right)  # u is right only there
    return (max(left, first), min(right, last)) if left < last and first < right else (first, last)


def points_for(solution: Solution, window: tuple[float, float] | None) -> Reals:
    """Evenly spaced, and closer around the highest peak, which may be narrower than that."""
    left, right = fitting_window(solution) if window is None else checks.pair("window", window)
    if left >= right:
        raise ValueError(f"window must be (left, right) with left < right, not {window}")
    axis = axis_of(solution.basis)
    wanted = 2 * (right - left) / axis.spacing(left) + 1 if axis.period else 0
    count = round(min(max(wanted, _EVEN_POINTS), _BOX_POINTS))
    even, spacing = np.linspace(left, right, count, retstep=True)
    highest = solution[_nearest_peak(solution)]
    nodes = highest.x
    heights = np.abs(highest.u[0]).reshape(-1, len(nodes)).max(axis=0)
    summit = int(np.clip(heights.argmax(), 1, len(nodes) - 2))
    finest = (nodes[summit + 1] - nodes[summit - 1]) / 8
    if not 0 < finest < spacing / 2:
        return even
    reach = np.arcsinh(4 * spacing / finest)
    closer = nodes[summit] + finest * np.sinh(np.linspace(-reach, reach, _CLOSER_POINTS + 1))
    return np.union1d(even, closer[(closer > left) & (closer < right)])

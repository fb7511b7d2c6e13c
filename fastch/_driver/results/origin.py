"""Where and how well a solution's last frame is known, which it hands on to the next run."""

import json
from typing import Any, NamedTuple

import numpy as np

from ..._math.space.field import Field
from .solution import Solution, axis_of_last, frames_of

ORIGIN = "fastch_origin"  # the entry of a file that holds one
Heading = dict[str, list[float]]  # see `inherited.heading`


class Origin(NamedTuple):
    """These names are stored in exports, and the last four as ``stats["outside"]``."""

    error: float = 0.0  # the estimate; or for a run with none, that of its u0
    doubt: str | None = None  # a warning that applies to this frame, and is not in `error`
    window: tuple[float, float] | None = None
    leaving: float = 0.0  # the mass that u lacks outside the window, of waves on their way out
    stray: float = 0.0  # and of those that may be going anywhere
    wavenumber: float = 0.0  # about that of both
    heading: Heading | None = None  # of the equation that took them out

    def entries(self) -> dict[str, Any]:
        """For a file, which needs none if nothing is known."""
        return {ORIGIN: json.dumps(self._asdict())} if self != Origin() else {}


def _doubt(solution: Solution) -> str | None:
    """An estimate carries an error along, but for that of what does not fit a period."""
    if not (warning := solution.stats.get("warning")):
        return None
    axis = axis_of_last(solution)
    unfitting = warning["cause"] == "roughness" and (axis.period or axis.across)
    if unfitting or solution.error_estimate is None:
        since = warning["since"]
        if (solution.t[-1] - since) * (solution.stats["t"] - since) > 0:
            return warning["message"]
    return None


def origin_of(solution: Solution) -> Origin:
    stats = solution.stats
    before = Origin(**stats.get("inherited", {}))
    origin = Origin(solution.error_estimate or before.error, before.doubt or _doubt(solution))
    if not stats.get("window"):
        return origin
    (left, right), frame = stats["window"], next(frames_of(solution[-1]))
    origin = origin._replace(window=(left, right), **stats.get("outside", {}))
    origin = origin._replace(wavenumber=origin.wavenumber or frame.field.wavenumber())
    absorbed = frame.invariants().get("absorbed_mass")
    if origin.heading is not None:
        return origin._replace(leaving=origin.leaving + abs(absorbed or 0.0))
    # An earlier release kept no heading, nor any account for a u with two limits.
    most = frame.field.deviation_size() ** 2 * (right - left)
    return origin._replace(stray=most if absorbed is None else abs(absorbed))


def _mass_beyond(field: Field, window: tuple[float, float]) -> float:
    """Outside the window. A flank that only falls does not count, since samples go on with it."""
    x, weights, mass = field.axis.x, field.axis.weights, 0.0
    heights = np.abs(field.values() - field.nearer_limit(x))
    for outwards in (np.flatnonzero(x < window[0])[::-1], np.flatnonzero(x > window[1])):
        own = heights[..., outwards]
        risen = own - np.minimum.accumulate(own, axis=-1)
        mass += float((risen**2 * weights[outwards]).sum())
    return mass


def exported_origin(solution: Solution) -> Origin:
    """An export keeps to the window, and so also lacks what the run still held outside it."""
    origin = origin_of(solution)
    if origin.window is None:
        return origin
    left_out = _mass_beyond(next(frames_of(solution[-1])).field, origin.window)
    return origin._replace(stray=origin.stray + left_out)

"""What of a solution a picture shows: which frames, which stretch of x, and which height."""

from typing import Any

import numpy as np

from .._driver.solution import Solution, frames_of, is_real, select
from .._math.checks import Reals


def thinned(solution: Solution, most: int) -> Solution:
    """At most so many frames, evenly chosen, with the first and the last."""
    picks = np.unique(np.linspace(0, len(solution) - 1, most).round().astype(int))
    return select(solution, picks.tolist())


def heights_of(solution: Solution, x: Reals) -> Any:
    """|u| at x, or u itself for a real field."""
    u = solution.evaluate(x)
    return u if is_real(solution) else np.abs(u)


def fitting_window(solution: Solution) -> tuple[float, float]:
    """The stretch of x in which |u| stands out from the background at some time."""
    fields = [frame.field for frame in frames_of(thinned(solution, 25))]
    rises = [np.abs(np.abs(field.values(field.basis)) - abs(field.background)) for field in fields]
    level = 0.02 * max(rise.max() for rise in rises)
    inside = np.concatenate(
        [f.basis.x[1:][rise[1:] > level] for f, rise in zip(fields, rises, strict=True)]
    )
    basis = solution.basis
    if len(inside) < 2 or np.ptp(inside) == 0:
        return basis.center - 5 * basis.scale, basis.center + 5 * basis.scale
    left, right = inside.min(), inside.max()
    left, right = left - 0.25 * (right - left), right + 0.25 * (right - left)
    first, last = solution.stats.get("window") or (left, right)  # u is right only there
    return (max(left, first), min(right, last)) if left < last and first < right else (first, last)

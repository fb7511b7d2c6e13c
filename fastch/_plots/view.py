"""What of a solution a picture shows: which frames, which stretch of x, and which height."""

from typing import Any

import numpy as np

from .._driver.solution import Solution, frames_of, is_real
from .._math import checks
from .._math.checks import Reals

_EVEN_POINTS, _CLOSER_POINTS = 801, 200  # across a picture; and at most, for a narrow peak
_SURVEYED = 25  # frames, for the stretch of x
_STANDS_OUT, _MARGIN = 0.02, 0.25  # of a frame's rise, and of the stretch in which it does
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


def modulus(u: Any, leading: int = 0) -> Any:
    """Along the last axis; any axes between the `leading` ones and that are fields of one u."""
    return np.linalg.norm(u.reshape(*u.shape[:leading], -1, u.shape[-1]), axis=leading)


def heights_of(solution: Solution, x: Reals) -> Any:
    """|u| as [time, x], or u itself for one real field."""
    u = solution.evaluate(x)
    return u if is_real(solution) and u.ndim == 2 else modulus(u, 1)


def fitting_window(solution: Solution) -> tuple[float, float]:
    """The stretch of x in which |u| stands out from the background at some time."""
    fields = [frame.field for frame in frames_of(thinned(solution, _SURVEYED))]
    rises = [
        np.abs(modulus(field.values(field.basis)) - modulus(field.nearer_limit(field.basis.x)))
        for field in fields
    ]
    # A collapse's last height must not hide all that came before it.
    tops = [rise.max() for rise in rises]
    level = _STANDS_OUT * min(max(tops), 10 * float(np.median(tops)) or max(tops))
    inside = np.concatenate(
        [f.basis.x[1:][rise[1:] > level] for f, rise in zip(fields, rises, strict=True)]
    )
    basis = solution.basis
    if len(inside) < 2 or np.ptp(inside) == 0:
        return basis.center - _FLAT_SCALES * basis.scale, basis.center + _FLAT_SCALES * basis.scale
    left, right = inside.min(), inside.max()
    left, right = left - _MARGIN * (right - left), right + _MARGIN * (right - left)
    first, last = solution.stats.get("window") or (left, right)  # u is right only there
    return (max(left, first), min(right, last)) if left < last and first < right else (first, last)


def points_for(solution: Solution, window: tuple[float, float] | None) -> Reals:
    """Evenly spaced, and closer around the highest peak, which may be narrower than that."""
    left, right = fitting_window(solution) if window is None else checks.pair("window", window)
    if left >= right:
        raise ValueError(f"window must be (left, right) with left < right, not {window}")
    even, spacing = np.linspace(left, right, _EVEN_POINTS, retstep=True)
    highest = solution[_nearest_peak(solution)]
    nodes = highest.x
    summit = int(np.clip(modulus(highest.u[0]).argmax(), 1, len(nodes) - 2))
    finest = (nodes[summit + 1] - nodes[summit - 1]) / 8
    if not 0 < finest < spacing / 2:
        return even
    reach = np.arcsinh(4 * spacing / finest)
    closer = nodes[summit] + finest * np.sinh(np.linspace(-reach, reach, _CLOSER_POINTS + 1))
    return np.union1d(even, closer[(closer > left) & (closer < right)])

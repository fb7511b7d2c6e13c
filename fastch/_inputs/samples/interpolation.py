"""Samples of initial data, extended to a function on the whole real line."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._math.space import series
from ..._math.space.basis import Basis
from ..._math.space.field import Field
from ..._math.space.kinds import axis_of
from ..._math.space.shapes import per_field
from ..tables.tables import MIN_ROWS
from . import noise, splines, tails
from .splines import ROUNDOFF, Fitted
from .tails import Tail

_FINEST = 1e-30  # the shortest gap over the range of x; the paper's nodes reach 1e-24
_UNEVEN = "The samples are too unevenly spaced for a spline; look for a mistyped x, or resample."
_ON_NODES = 1e-11  # relative: so closely x must be the nodes of a basis
_TOP_MODES = 16  # one in so many modes, on each side, stands for those that the nodes cannot hold
_NOISE_ERROR = 50.0  # deviations: a tail's error above this has another cause than the noise
_BOX_IN_RANGE = "solve in a periodic box within their range, with period=(left, right)"

Function = Callable[[np.ndarray], np.ndarray]
Limits = tuple[complex, complex]  # on the left and on the right


class Extension(NamedTuple):
    """A function through samples.

    Attributes
    ----------
    function
        Maps real x to complex u. It is continuous.
    error
        An estimate of its largest absolute error, which errs on the high side. It cannot know
        of a feature that falls wholly between two samples or beyond the last.
    noisy
        Whether noise in the samples is what makes the error.
    unsettled
        Why the samples show no limits, if they do not. Then `limits` mean nothing, and the function
        and its error hold only from the first sample to the last.
    """

    function: Function
    error: float
    limits: Limits
    noisy: bool = False
    unsettled: str = ""


class _Unsettled(ValueError):
    """The samples show no limit of their own."""


def interpolate(
    x: np.ndarray,
    u: np.ndarray,
    background: complex | None,
    smooth: bool = False,
    bounded: bool = False,
) -> Extension:
    """Extend samples to a function on the whole real line.

    Between the samples it is a spline of degree up to 9, in x or in a mapped coordinate,
    whichever best predicts samples that were left out. Beyond them it tends to its limits, as a
    series in 1/x if that predicts the outer samples, and exponentially otherwise. On the nodes of
    a basis, as in an export, it is that basis's series if that is closer.

    A `background` of None takes each limit from the samples. With `smooth` it leaves out any noise,
    and so does not pass through them. Samples that plainly miss the background are refused, and
    those with no limit of their own give a function only between them, as do `bounded` ones.

    Examples
    --------
    >>> x = np.linspace(-50, 50, 4001)
    >>> function, error, *_ = interpolate(x, 1 - 4 / (1 + 4 * x**2), 1)
    >>> bool(abs(function(np.array(100.0)) - (1 - 4 / 40001)) < error < 1e-7)
    True
    """
    x, u = np.asarray(x, float), np.asarray(u, complex)
    if x.ndim != 1 or x.shape != u.shape or len(x) < MIN_ROWS:
        raise ValueError(f"Give x and u as vectors of one length, at least {MIN_ROWS}.")
    if not ((abs(u) < 1e150).all() and (abs(x) < 1e150).all() and (x[1:] > x[:-1]).all()):
        raise ValueError("Give finite samples, below 1e150, with x strictly ascending.")
    scale = float(max(abs(u).max(), abs(background or 0))) or 1.0
    if scale < 1e-150 or x[-1] - x[0] < 1e-150:
        raise ValueError("The samples are all below 1e-150 in x or in u; rescale them.")
    if np.diff(x).min() < _FINEST * (x[-1] - x[0]):
        raise ValueError(_UNEVEN)
    with np.errstate(all="ignore"):
        exact = _on_nodes(x, u, background)
        if exact and exact.error < ROUNDOFF * len(x) * scale:
            return exact
        nearly = exact if exact and exact.error <= tails.PLAINLY * scale else None
        try:
            general = _anywhere(x, u, background, scale, smooth, bounded)
        except ValueError as error:
            if nearly:
                return nearly
            if isinstance(error, np.linalg.LinAlgError):
                raise ValueError(_UNEVEN) from None
            raise
    if general.unsettled and not bounded:
        return nearly or general
    return (
        exact
        if exact and exact.error < general.error and not (smooth and general.noisy)
        else general
    )


def basis_with_nodes(x: np.ndarray) -> Basis | None:
    """The basis whose nodes these are, if any."""
    n = len(x)
    for nodes in ("midpoint", "paper") if n % 2 == 0 else ():
        quartiles = [n // 4, n - n // 4 - (nodes == "midpoint")]
        center, reach = x[quartiles].mean(), np.ptp(x[quartiles]) / 2
        if abs(x[-1] - center) < reach * n / 8:  # no tangent grid; this spares a large one's memory
            continue
        tangent = series.grid(n, nodes).tangent
        scale = reach / tangent[quartiles[1]]
        slack = _ON_NODES * scale * (1 + abs(tangent)) + ROUNDOFF * abs(center) * (1 + abs(tangent))
        if (abs(center + scale * tangent - x) <= slack).all():
            with contextlib.suppress(ValueError):
                return Basis(n, float(scale), float(center), nodes)
    return None


@dataclass(frozen=True)
class _Series:
    field: Field

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, float)
        return self.field.at(x.ravel()).reshape(x.shape)


def top_modes(a: np.ndarray) -> float:
    """Their greatest height, which stands for that of the modes which the nodes cannot hold."""
    top, edge = a.copy(), max(2, a.shape[-1] // _TOP_MODES)
    top[..., edge:-edge] = 0
    return float(series.moduli(top).max())


def _on_nodes(x: np.ndarray, u: np.ndarray, background: complex | None) -> Extension | None:
    if (basis := basis_with_nodes(x)) is None:
        return None
    size = float(abs(u).max())
    limit = series.limit(u, basis.nodes).item() if background is None else background
    field = Field.from_nodes(axis_of(basis), per_field([limit]), (u - limit)[None, None])
    error = top_modes(field.a) + ROUNDOFF * size
    if background is None and 0 < abs(limit) <= error:
        return _on_nodes(x, u, 0j)
    return Extension(_Series(field), error, (limit, limit))


def _centre(x: np.ndarray, v: np.ndarray, limits: Limits) -> float:
    """The tails expand about the bulk of the data, which must leave samples on each side."""
    weights = np.minimum(abs(v - limits[0]), abs(v - limits[1])) ** 4 + 1e-300
    centre = float(np.average(x, weights=weights / weights.max()))
    return min(max(centre, x[len(x) // 8]), x[-1 - len(x) // 8])


def _own_limits(x: np.ndarray, v: np.ndarray, level: float) -> tuple[Limits, float]:
    """Also the doubt in them. Two that may be equal are, and so is one that may be zero."""
    centre = _centre(x, v, (v[0], v[-1]))
    left, left_doubt = tails.limit_of(centre - x[::-1], v[::-1], level)
    right, right_doubt = tails.limit_of(x - centre, v, level)
    if left is None or right is None:
        raise _Unsettled(
            f"The samples have not settled by x = {x[0 if left is None else -1]:g}, so they show "
            "no limit, which a run on the whole line needs. Sample a wider range, "
            f"or {_BOX_IN_RANGE}."
        )
    doubts = left_doubt + ROUNDOFF, right_doubt + ROUNDOFF
    if abs(left - right) <= sum(doubts):
        left = right = left if left_doubt < right_doubt else right
    left, right = (
        0j if abs(each) <= d else each for each, d in zip((left, right), doubts, strict=True)
    )
    return (left, right), max(doubts)


def _anywhere(
    x: np.ndarray,
    u: np.ndarray,
    background: complex | None,
    scale: float,
    smooth: bool,
    bounded: bool,
) -> Extension:
    ends, crowded = (float(x[0]), float(x[-1])), splines.crowded(x)
    if len(x) - len(crowded) < MIN_ROWS:
        crowded = crowded[:0]
    spare_x, spare_u = x[crowded], u[crowded]
    if len(crowded):
        x, u = np.delete(x, crowded), np.delete(u, crowded)
    v, doubt = u / scale, 0.0
    level = noise.level_of(x, v)
    limits: Limits = (0j, 0j) if background is None else (background, background)
    unsettled = "In a periodic box they have no limits." if bounded else ""
    if background is None and not bounded:
        try:
            (first, last), doubt = _own_limits(x, v, level)
            limits = scale * first, scale * last
        except _Unsettled as refusal:
            unsettled = str(refusal)
    # From here on v is measured from the left limit, and the right one is `step` above that.
    v -= limits[0] / scale
    step = limits[1] / scale - limits[0] / scale
    centre = _centre(x, v, (0j, step))
    spline = (
        noise.fitted(x, v, smooth, flat=not unsettled) if level else splines.validated(x, v, centre)
    )
    if level and smooth:
        v, spare_x, spare_u = spline(x), spare_x[:0], spare_u[:0]
    function: Function
    if unsettled:
        function = _Between(*ends, spline, scale, unsettled)
    else:
        left, left_error, left_limit = tails.tail(centre - x[::-1], v[::-1], level)
        right, right_error, right_limit = tails.tail(x - centre, v - step if step else v, level)
        if background is not None and (left_limit != 0 or right_limit != 0):
            raise _refusal((left_limit, right_limit), x, u, background, scale, level)
        function = _Interpolant(x[0], x[-1], centre, spline, left, right, scale, limits)
        doubt = max(doubt, left_error, right_error)
    missed = abs(function(spare_x) - spare_u).max(initial=0) / scale
    error = max(spline.error, 2 * missed, doubt) + ROUNDOFF
    noisy = bool(level and error <= max(spline.error + ROUNDOFF, _NOISE_ERROR * level))
    return Extension(function, float(scale * error), limits, noisy, unsettled)


def _refusal(
    found: tuple[complex | None, complex | None],
    x: np.ndarray,
    u: np.ndarray,
    background: complex,
    scale: float,
    level: float,
) -> ValueError:
    def shown(value: complex) -> str:
        least, digits = max(1e-5, level) * scale, 2 if level > 1e-4 else 5
        real, imag = (part if abs(part) > least else 0.0 for part in (value.real, value.imag))
        return f"{real:.{digits}g}{imag:+.{digits}g}i" if imag else f"{real:.{digits}g}"

    ends = [
        f"have not settled by x = {end:g} (u = {shown(value)})"
        if limit is None
        else f"tend to {shown(background + scale * limit)}"
        for limit, end, value in zip(found, x[[0, -1]], u[[0, -1]], strict=True)
    ]
    return ValueError(
        f"The samples {ends[0]} on the left and {ends[1]} on the right, but the background "
        f"is {background.real if not background.imag else background:.5g}. "
        f"Set the background to their common limit, sample a wider range, or {_BOX_IN_RANGE}."
    )


@dataclass(frozen=True)
class _Between:
    """A spline with no tails."""

    first: float
    last: float
    spline: Fitted
    scale: float
    unsettled: str

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, float)
        slack = ROUNDOFF * max(abs(self.first), abs(self.last))  # an end may have been computed
        if (outside := x[(x < self.first - slack) | (x > self.last + slack)]).size:
            raise ValueError(
                f"x = {outside[0]:g} is beyond the samples, which reach from {self.first:g} to "
                f"{self.last:g}. {self.unsettled}"
            )
        with np.errstate(under="ignore"):
            return self.scale * self.spline(x.ravel()).reshape(x.shape)


@dataclass(frozen=True)
class _Interpolant:
    """A spline between two tails; unlike a closure, it can be sent to another process."""

    first: float
    last: float
    centre: float
    spline: Fitted
    left: Tail
    right: Tail
    scale: float
    limits: Limits

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, float)
        below, above = x < self.first, x > self.last
        inside = ~(below | above)
        v = np.empty(x.shape, complex)
        with np.errstate(under="ignore"):
            v[inside] = self.spline(x[inside])
            v[below] = self.left(self.centre - x[below])
            v[above] = self.right(x[above] - self.centre)
            return np.where(above, self.limits[1], self.limits[0]) + self.scale * v

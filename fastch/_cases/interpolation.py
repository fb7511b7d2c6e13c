"""Samples of initial data, extended to a function on the whole real line."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .samples import MIN_ROWS

_ROUNDOFF = 8 * np.finfo(float).eps
# A limit this far from the background, relative to the largest |u|, is refused.
_PLAINLY = 1e-3


def interpolate(
    x: np.ndarray, u: np.ndarray, background: complex
) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
    """Extend samples to a function on the whole real line.

    Between the samples it is a spline of degree up to 9, in x or in a mapped coordinate,
    whichever best predicts samples that were left out. Beyond them it tends to `background`,
    as a series in 1/x if that predicts the outer samples, and exponentially otherwise.

    Parameters
    ----------
    x, u : ndarray
        The samples, as `read_samples` returns them.
    background : complex
        The limit of u at both ends of the line.

    Returns
    -------
    function : callable
        Maps real x to complex u. It is continuous, and passes through the samples.
    error : float
        An estimate of its largest absolute error, which errs on the high side. It cannot know
        of a feature that falls wholly between two samples or beyond the last.

    Raises
    ------
    ValueError
        If the samples plainly do not tend to `background`.

    Examples
    --------
    >>> x = np.linspace(-50, 50, 4001)
    >>> function, error = interpolate(x, 1 - 4 / (1 + 4 * x**2), 1)
    >>> bool(abs(function(np.array(100.0)) - (1 - 4 / 40001)) < error < 1e-7)
    True
    """
    x, u = np.asarray(x, float), np.asarray(u, complex)
    if x.ndim != 1 or x.shape != u.shape or len(x) < MIN_ROWS:
        raise ValueError(f"Give x and u as vectors of one length, at least {MIN_ROWS}.")
    if not (np.isfinite(u).all() and (abs(x) < 1e150).all() and (x[1:] > x[:-1]).all()):
        raise ValueError("Give finite samples, with x strictly ascending and below 1e150.")
    scale = float(max(abs(u).max(), abs(background))) or 1.0
    v = u / scale - background / scale
    with np.errstate(all="ignore"):
        weights = abs(v) ** 4 + 1e-300
        centre = float(np.average(x, weights=weights))
        # The tails expand about the bulk of the data, which must leave samples on each side.
        centre = min(max(centre, x[len(x) // 8]), x[-1 - len(x) // 8])
        left, left_error, left_limit = _tail(centre - x[::-1], v[::-1])
        right, right_error, right_limit = _tail(x - centre, v)
        limits = (left_limit, right_limit)
        if any(limit != 0 for limit in limits):
            ends = [
                f"have not settled by x = {end:g} (u = {_show(value, scale)})"
                if limit is None
                else f"tend to {_show(background + scale * limit, scale)}"
                for limit, end, value in zip(limits, x[[0, -1]], u[[0, -1]], strict=True)
            ]
            raise ValueError(
                f"The samples {ends[0]} on the left and {ends[1]} on the right, but the background "
                f"is {_show(background, scale)}.\n"
                "Set the background to their common limit, or sample a wider range."
            )
        coordinate, spline, error = _spline(x, v, centre)
    function = _Interpolant(x[0], x[-1], centre, coordinate, spline, left, right, scale, background)
    return function, float(scale * (max(error, left_error, right_error) + _ROUNDOFF))


def _show(value: complex, scale: float) -> str:
    real, imag = (part if abs(part) > 1e-5 * scale else 0.0 for part in (value.real, value.imag))
    return f"{real:.5g}{imag:+.5g}i" if imag else f"{real:.5g}"


class _Coordinate(NamedTuple):
    """A map that spaces the samples more evenly."""

    function: np.ufunc = np.positive
    centre: float = 0.0
    length: float = 1.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.function((x - self.centre) / self.length)


class _Tail(NamedTuple):
    """u - background at distances r beyond `end`: a series in end/r plus an exponential."""

    end: float
    series: np.ndarray
    amplitude: complex
    rate: complex

    def __call__(self, r: np.ndarray) -> np.ndarray:
        # The exponential is zero long before its phase could overflow.
        beyond = np.minimum(r - self.end, -800 / self.rate.real)
        return np.polyval(self.series, self.end / r) + self.amplitude * np.exp(self.rate * beyond)


@dataclass(frozen=True)
class _Interpolant:
    """A spline between two tails; unlike a closure, it can be sent to another process."""

    first: float
    last: float
    centre: float
    coordinate: _Coordinate
    spline: Callable[[np.ndarray], np.ndarray]
    left: _Tail
    right: _Tail
    scale: float
    background: complex

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, float)
        below, above = x < self.first, x > self.last
        inside = ~(below | above)
        v = np.empty(x.shape, complex)
        with np.errstate(under="ignore"):
            v[inside] = self.spline(self.coordinate(x[inside]))
            v[below] = self.left(self.centre - x[below])
            v[above] = self.right(x[above] - self.centre)
            return self.background + self.scale * v


def _fit(s: np.ndarray, v: np.ndarray, degree: int) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(s, v, k=degree, check_finite=False)


def _held_out(s: np.ndarray, v: np.ndarray, degree: int, stride: int = 2) -> float:
    """Return the largest miss of splines through every `stride`-th sample and the two ends."""
    misses = []
    for offset in (0, stride // 2):
        kept = np.arange(len(s)) % stride == offset
        kept[[0, -1]] = True
        try:
            misses.append(abs(_fit(s[kept], v[kept], degree)(s[~kept]) - v[~kept]).max())
        except (ValueError, np.linalg.LinAlgError):  # Too few points, or some that coincide.
            return math.inf
    return float(np.nan_to_num(np.max(misses), nan=math.inf, posinf=math.inf))


def _spline(x: np.ndarray, v: np.ndarray, centre: float) -> tuple[_Coordinate, Any, float]:
    """Return the coordinate and the spline that validate best, and an estimate of the error."""
    # For x = c + L tan(theta/2) on equispaced theta, the quartiles give c and L.
    low, middle, high = np.quantile(x, [0.25, 0.5, 0.75], method="hazen")
    length = (high - low) / 2
    coordinates = [
        _Coordinate(),
        _Coordinate(np.arctan, middle, length),
        _Coordinate(np.arcsinh, middle, length),
        _Coordinate(np.arcsinh, centre, length / 8),
    ]
    miss, coordinate, degree = math.inf, coordinates[0], 1
    # Low degrees win on noisy or rough data, where high ones would ring.
    for k in (9, 7, 5, 3, 1):
        for candidate in coordinates:
            if miss > 4 * _ROUNDOFF and (np.diff(s := candidate(x)) > 0).all():
                trial = _held_out(s, v, k)
                if trial < 0.8 * miss:
                    miss, coordinate, degree = trial, candidate, k
    s = coordinate(x)
    spline = _fit(s, v, degree)
    # Using every sample gains up to 2^(degree + 1). Claim only a small part of the gain seen
    # in the halving before, so that rough or barely resolved data get no credit.
    coarser = _held_out(s, v, degree, 4)
    gain = min(coarser / miss, 2.0 ** (degree + 1)) if miss and coarser < math.inf else 0.0
    error = miss / max(gain / 6, 0.5)
    # Noise and gaps in the grid show as disagreement with a spline of higher degree.
    with contextlib.suppress(np.linalg.LinAlgError):
        between = (s[1:] + s[:-1]) / 2
        error = max(error, 8 * abs(_fit(s, v, degree + 2)(between) - spline(between)).max())
    return coordinate, spline, error


def _windows(r: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the indices of some sets of outer samples, thinned to keep the fits quick."""
    counts = {max(int((r >= r[-1] / ratio).sum()), least) for ratio, least in ((2, 8), (4, 16))}
    for count in sorted(counts):
        if count <= (r > 0).sum():
            yield np.linspace(len(r) - count, len(r) - 1, min(count, 200)).round().astype(int)


def _series(r: np.ndarray, v: np.ndarray, lowest: int) -> tuple[np.ndarray, float]:
    """Fit powers of r[-1]/r from `lowest` up. Return them for polyval, with their error."""

    def fit(w: np.ndarray, y: np.ndarray, terms: int) -> np.ndarray:
        powers = np.arange(lowest + terms)[::-1][:terms]
        solution = np.linalg.lstsq((w[:, None] / w[0]) ** powers, y, rcond=None)[0]
        return np.concatenate([solution / w[0] ** powers, np.zeros(lowest)])

    best, least = np.zeros(1, complex), math.inf
    beyond = np.linspace(0, 1, 41)
    for window in _windows(r):
        w, y = r[-1] / r[window], v[window]
        inner = len(w) - len(w) // 3
        for terms in range(1, min(11, inner - 1)):
            series = fit(w, y, terms)
            # Holding out the outer third, or adding a term, must change little out to infinity.
            blind, longer = fit(w[:inner], y[:inner], terms), fit(w, y, terms + 1)
            changes = [np.polyval(np.polysub(other, series), beyond) for other in (blind, longer)]
            misses = np.polyval(blind, w[inner:]) - y[inner:]
            error = 6 * abs(np.concatenate([*changes, misses])).max()
            if error < least:
                best, least = series, error
    return best, least


def _envelope(r: np.ndarray, v: np.ndarray) -> float:
    """Return the size of the outer samples, which a zero of an oscillation must not hide."""
    return float(abs(v[r >= min(0.9 * r[-1], r[-2])]).max())


def _tail(r: np.ndarray, v: np.ndarray) -> tuple[_Tail, float, complex | None]:
    """Continue samples at ascending distances r towards zero.

    Also return the error, and the samples' own limit: zero unless it is plainly something
    else, and None if they have none.
    """
    size, slowest = _envelope(r, v), -8 / r[-1]
    # Enough powers of 1/r mimic a constant over the samples, so look for one separately.
    free, doubt = _series(r, v, 0)
    offset = abs(free[-1])
    # On an exponential tail the fit invents a constant, far from where the samples end.
    reached = offset > 2 * abs(v[-1] - free[-1])
    certain = offset > doubt * (1 if reached else 30)
    limit = complex(free[-1]) if certain and offset > _PLAINLY else 0j
    series, error = min((_series(r, v, lowest) for lowest in (1, 2)), key=lambda fit: fit[1])
    if error < size / 2:
        unexplained = 2 * offset if offset > doubt / 4 else 0.0
        tail = _Tail(r[-1], series, v[-1] - series.sum(), complex(slowest))
        return tail, error + unexplained, limit
    # The samples' own rate keeps the slope continuous wherever they decay fast enough.
    rate = np.log(v[-1] / v[-2]) / (r[-1] - r[-2])
    rate = complex(min(rate.real, slowest), rate.imag) if np.isfinite(rate) else complex(slowest)
    tail = _Tail(r[-1], np.zeros(1), v[-1], rate)
    unsettled = not limit and size > max(_PLAINLY, abs(v).max() / 2)
    return tail, size + abs(v[-1]) + (offset if certain else 0.0), None if unsettled else limit

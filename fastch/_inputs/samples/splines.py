"""The spline through samples, and how far it may be from their function."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

ROUNDOFF = 8 * np.finfo(float).eps

# A long spline is fitted in stretches, since a fit takes 300 bytes a point. The effect of a
# stretch's end falls by 0.7 a point or faster, so across the overlap it is lost in rounding.
_STRETCH_POINTS, _OVERLAP = 2**15, 128

# A gap this much shorter than those on both sides magnifies the rounding of u by as much.
_CROWDED, _NEIGHBOURS = 1e-3, 8


class Coordinate(NamedTuple):
    """A map that spaces the samples more evenly."""

    function: np.ufunc = np.positive
    centre: float = 0.0
    length: float = 1.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.function((x - self.centre) / self.length)


class Fitted(NamedTuple):
    coordinate: Coordinate
    spline: Any
    error: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.spline(self.coordinate(x))


Piece = Callable[[np.ndarray, np.ndarray], tuple[Any, float]]  # samples -> a spline and its error


class _Stretches(NamedTuple):
    """Splines, each of which serves up to the next start. Pickles hold this class's name."""

    starts: np.ndarray
    splines: list[Any]

    def __call__(self, s: np.ndarray) -> np.ndarray:
        v, stretch = np.empty(len(s), complex), np.searchsorted(self.starts, s, "right")
        order = np.argsort(stretch, kind="stable")
        ends = np.cumsum(np.bincount(stretch, minlength=len(self.splines)))
        for spline, chosen in zip(self.splines, np.split(order, ends[:-1]), strict=True):
            v[chosen] = spline(s[chosen])
        return v


def _stretches(count: int) -> list[slice]:
    starts = range(0, count, _STRETCH_POINTS)
    return [slice(max(i - _OVERLAP, 0), i + _STRETCH_POINTS + _OVERLAP) for i in starts]


def fit(s: np.ndarray, v: np.ndarray, degree: int) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(s, v, k=degree, check_finite=False)


def _held_out(s: np.ndarray, v: np.ndarray, degree: int, stride: int = 2) -> float:
    """Return the largest miss of splines through every `stride`-th sample and the two ends."""
    misses = []
    for offset in (0, stride // 2):
        kept = np.arange(len(s)) % stride == offset
        kept[[0, -1]] = True
        try:
            misses.append(abs(fit(s[kept], v[kept], degree)(s[~kept]) - v[~kept]).max())
        except (ValueError, np.linalg.LinAlgError):  # Too few points, or some that coincide.
            return math.inf
    return float(np.nan_to_num(np.max(misses), nan=math.inf, posinf=math.inf))


def _choice(x: np.ndarray, v: np.ndarray, centre: float) -> tuple[Coordinate, int]:
    """The coordinate and the degree that validate best, on the stretch that is hardest to fit."""
    # For x = c + L tan(theta/2) on equispaced theta, the quartiles give c and L.
    low, middle, high = np.quantile(x, [0.25, 0.5, 0.75], method="hazen")
    length = (high - low) / 2
    coordinates = [
        Coordinate(),
        Coordinate(np.arctan, middle, length),
        Coordinate(np.arcsinh, middle, length),
        Coordinate(np.arcsinh, centre, length / 8),
    ]
    coordinates = [each for each in coordinates if (np.diff(each(x)) > 0).all()]
    hardest = max(_stretches(len(x)), key=lambda stretch: abs(np.diff(v[stretch], 4)).max())
    miss, coordinate, degree = math.inf, coordinates[0], 1
    # Low degrees win on noisy or rough data, where high ones would ring.
    for k in (9, 7, 5, 3, 1):
        for candidate in coordinates:
            if miss > 4 * ROUNDOFF:
                trial = _held_out(candidate(x[hardest]), v[hardest], k)
                if trial < 0.8 * miss:
                    miss, coordinate, degree = trial, candidate, k
    return coordinate, degree


def _error(s: np.ndarray, v: np.ndarray, degree: int, fitted: Any) -> float:
    # Using every sample gains up to 2^(degree + 1). Claim only a small part of the gain seen
    # in the halving before, so that rough or barely resolved data get no credit.
    miss, coarser = _held_out(s, v, degree), _held_out(s, v, degree, 4)
    gain = min(coarser / miss, 2.0 ** (degree + 1)) if miss and coarser < math.inf else 0.0
    error = miss / max(gain / 6, 0.5)
    # Noise and gaps in the grid show as disagreement with a spline of higher degree.
    with contextlib.suppress(ValueError, np.linalg.LinAlgError):
        between = (s[1:] + s[:-1]) / 2
        error = max(error, 8 * abs(fit(s, v, degree + 2)(between) - fitted(between)).max())
    return error


def in_stretches(coordinate: Coordinate, x: np.ndarray, v: np.ndarray, piece: Piece) -> Fitted:
    """Fit each stretch of the samples, and join the splines."""
    pieces = (piece(coordinate(x[stretch]), v[stretch]) for stretch in _stretches(len(x)))
    splines, errors = zip(*pieces, strict=True)
    starts = coordinate(x[_STRETCH_POINTS::_STRETCH_POINTS])
    whole = splines[0] if len(splines) == 1 else _Stretches(starts, list(splines))
    return Fitted(coordinate, whole, max(errors))


def validated(x: np.ndarray, v: np.ndarray, centre: float) -> Fitted:
    """The spline that best predicts samples that are left out."""
    coordinate, degree = _choice(x, v, centre)

    def piece(s: np.ndarray, values: np.ndarray) -> tuple[Any, float]:
        spline = fit(s, values, degree)
        return spline, _error(s, values, degree, spline)

    return in_stretches(coordinate, x, v, piece)


def crowded(x: np.ndarray) -> np.ndarray:
    """The places of the samples that all but coincide with the one before."""
    gaps = np.diff(x)
    padded = np.pad(gaps, _NEIGHBOURS, "reflect")
    widest = sliding_window_view(padded, _NEIGHBOURS).max(axis=1)
    around = np.minimum(widest[: len(gaps)], widest[_NEIGHBOURS + 1 :])
    return 1 + np.flatnonzero(gaps < _CROWDED * around)

"""The spline through samples, how far it may be from their function, and their noise."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

ROUNDOFF = 8 * np.finfo(float).eps

# A long spline is fitted in blocks, since a fit takes 300 bytes a point. The effect of a block's
# end falls by 0.7 a point or faster, so across the overlap it is lost in rounding.
_BLOCK, _OVERLAP = 2**15, 128

# A gap this much shorter than those on both sides magnifies the rounding of u by as much.
_CROWDED, _NEIGHBOURS = 1e-3, 8

# Noise: differences of the second order here are nearly as large as those of the first, and many.
_ORDERS, _PLATEAU = (6, 10), 0.5
_LOUD, _FEWEST_LOUD = 0.15, 20  # a kink or a jump makes about 6 differences above this share
_WINDOWS = 20_000  # at most so many differences are taken


class Coordinate(NamedTuple):
    """A map that spaces the samples more evenly."""

    function: np.ufunc = np.positive
    centre: float = 0.0
    length: float = 1.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.function((x - self.centre) / self.length)


class _Blocks(NamedTuple):
    """Splines, each of which serves up to the next start."""

    starts: np.ndarray
    splines: list[Any]

    def __call__(self, s: np.ndarray) -> np.ndarray:
        v, block = np.empty(len(s), complex), np.searchsorted(self.starts, s, "right")
        order = np.argsort(block, kind="stable")
        ends = np.cumsum(np.bincount(block, minlength=len(self.splines)))
        for spline, chosen in zip(self.splines, np.split(order, ends[:-1]), strict=True):
            v[chosen] = spline(s[chosen])
        return v


def _blocks(count: int) -> list[slice]:
    return [slice(max(i - _OVERLAP, 0), i + _BLOCK + _OVERLAP) for i in range(0, count, _BLOCK)]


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


def _choice(x: np.ndarray, v: np.ndarray, centre: float) -> tuple[Coordinate, int]:
    """The coordinate and the degree that validate best, on the block that is hardest to fit."""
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
    hardest = max(_blocks(len(x)), key=lambda block: abs(np.diff(v[block], 4)).max())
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
        error = max(error, 8 * abs(_fit(s, v, degree + 2)(between) - fitted(between)).max())
    return error


def spline(x: np.ndarray, v: np.ndarray, centre: float) -> tuple[Coordinate, Any, float]:
    """A coordinate, the spline in it, and an estimate of the error."""
    coordinate, degree = _choice(x, v, centre)
    splines, error = [], 0.0
    for block in _blocks(len(x)):
        s = coordinate(x[block])
        splines.append(_fit(s, v[block], degree))
        error = max(error, _error(s, v[block], degree, splines[-1]))
    whole = splines[0] if len(splines) == 1 else _Blocks(coordinate(x[_BLOCK::_BLOCK]), splines)
    return coordinate, whole, error


def crowded(x: np.ndarray) -> np.ndarray:
    """The places of the samples that all but coincide with the one before."""
    gaps = np.diff(x)
    padded = np.pad(gaps, _NEIGHBOURS, "reflect")
    widest = sliding_window_view(padded, _NEIGHBOURS).max(axis=1)
    around = np.minimum(widest[: len(gaps)], widest[_NEIGHBOURS + 1 :])
    return 1 + np.flatnonzero(gaps < _CROWDED * around)


def _differences(x: np.ndarray, v: np.ndarray, order: int) -> np.ndarray:
    """Divided differences, scaled so that they leave white noise as large as it is."""
    stride = len(x) // _WINDOWS + 1
    places, values = (sliding_window_view(each, order + 1)[::stride] for each in (x, v))
    places = (places - places[:, :1]) / (places[:, -1:] - places[:, :1])
    weights = np.ones(places.shape)
    for shift in range(1, order + 1):
        weights /= places - np.roll(places, shift, axis=1)
    return abs((weights * values).sum(axis=1)) / np.linalg.norm(weights, axis=1)


def noise_of(x: np.ndarray, v: np.ndarray) -> float:
    """The standard deviation of the samples' noise where it is loud, or 0 if they show none.

    The differences of a smooth function fall as their order rises, and those of noise do not.
    Nor do those of a kink or of a peak that is too narrow for the grid, but they are few.
    """
    if len(x) < _ORDERS[1] + _FEWEST_LOUD:
        return 0.0
    low, high = (np.nan_to_num(_differences(x, v, order)) for order in _ORDERS)
    loud = high[high > _LOUD * high.max()]
    if len(loud) < _FEWEST_LOUD or np.linalg.norm(high) < _PLATEAU * np.linalg.norm(low):
        return 0.0
    level = float(np.sqrt(np.mean(loud**2)))
    return level if level > ROUNDOFF else 0.0

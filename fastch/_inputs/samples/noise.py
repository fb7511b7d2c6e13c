"""Noise in samples: how to tell it, and splines through it and under it.

Leaving samples out says nothing here, since no spline predicts noise. The values are scaled so that
the largest is about 1.
"""

import contextlib
import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .splines import ROUNDOFF, Coordinate, Fitted, fit, in_stretches

# Noise has differences of the higher of these orders nearly as large as of the lower, and many.
_COMPARED_ORDERS, _PLATEAU = (6, 10), 0.5
_LOUD, _FEWEST_LOUD = 0.15, 20  # a kink or a jump makes about 6 differences above this share
_LOUDEST = 0.2  # anything louder is taken for a wave that is too short for the grid
_WINDOWS = 20_000  # at most so many differences are taken

_MIRRORED = 16  # samples beyond each end, where a spline would otherwise magnify the noise
_ERROR_MARGIN = 2.0  # on the gap between two fits, and on the largest difference
_SMOOTH_DEGREE = 7
_KNOT_GROWTH, _SAMPLES_PER_KNOT = 1.25, 1.5  # from one trial of a smooth fit to the next; at least


def _differences(x: np.ndarray, v: np.ndarray, order: int) -> np.ndarray:
    """Divided differences, scaled so that they leave white noise as large as it is."""
    stride = len(x) // _WINDOWS + 1
    places, values = (sliding_window_view(each, order + 1)[::stride] for each in (x, v))
    places = (places - places[:, :1]) / (places[:, -1:] - places[:, :1])
    weights = np.ones(places.shape)
    for shift in range(1, order + 1):
        weights /= places - np.roll(places, shift, axis=1)
    return abs((weights * values).sum(axis=1)) / np.linalg.norm(weights, axis=1)


def level_of(x: np.ndarray, v: np.ndarray) -> float:
    """The standard deviation of the samples' noise where it is loud, or 0 if they show none.

    The differences of a smooth function fall as their order rises, and those of noise do not.
    Nor do those of a kink or of a peak that is too narrow for the grid, but they are few.
    """
    if len(x) < _COMPARED_ORDERS[1] + _FEWEST_LOUD:
        return 0.0
    low, high = (np.nan_to_num(_differences(x, v, order)) for order in _COMPARED_ORDERS)
    loud = high[high > _LOUD * high.max()]
    if len(loud) < _FEWEST_LOUD or np.linalg.norm(high) < _PLATEAU * np.linalg.norm(low):
        return 0.0
    level = float(np.sqrt(np.mean(loud**2)))
    return level if ROUNDOFF < level < _LOUDEST else 0.0


def _loudest(s: np.ndarray, v: np.ndarray) -> float:
    return float(np.nan_to_num(_differences(s, v, _COMPARED_ORDERS[1])).max())


def _mirrored(s: np.ndarray, v: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    return np.pad(s, count, "reflect", reflect_type="odd"), np.pad(v, count, "reflect")


def _through(s: np.ndarray, v: np.ndarray, flat: bool) -> tuple[Any, float]:
    """The degree that the next one changes least: a high one rings on an uneven grid."""
    between, longer = (s[1:] + s[:-1]) / 2, _mirrored(s, v, _MIRRORED * flat)
    splines = [fit(*longer, degree) for degree in (1, 3, 5, 7, 9)]
    gaps = abs(np.diff([spline(between) for spline in splines], axis=0)).max(axis=1)
    # Straight lines never ring, so they can be judged by the samples that they skip.
    skipped = abs(np.interp(s[1:-1:2], s[::2], v[::2]) - v[1:-1:2]).max()
    gaps[0] = min(gaps[0], skipped)
    return splines[gaps.argmin()], _ERROR_MARGIN * float(gaps.min() + _loudest(s, v))


def _under(s: np.ndarray, v: np.ndarray, flat: bool) -> tuple[Any, float]:
    """A least-squares spline, with as many knots as Schwarz's criterion finds worth their noise."""
    from scipy.interpolate import BSpline, make_lsq_spline

    fits, scores, counts = [], [], []
    count, k = 2.0, _SMOOTH_DEGREE
    while count * _SAMPLES_PER_KNOT < len(s):
        places, values = _mirrored(s, v, min(len(s) - 1, int(k * len(s) / count)) * flat)
        inner = np.quantile(places, np.linspace(0, 1, int(count * len(places) / len(s)) + 1))
        knots = np.pad(inner, k, "edge")
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            parts = make_lsq_spline(places, np.column_stack((values.real, values.imag)), knots, k).c
            spline = BSpline(knots, parts[:, 0] + 1j * parts[:, 1], k)
            scores.append(
                len(s) * math.log(np.mean(abs(spline(s) - v) ** 2) + 1e-300)
                + count * math.log(len(s))
            )
            fits.append(spline)
            counts.append(count)
        count = max(count + 1, count * _KNOT_GROWTH)
    if len(fits) < 2:
        return _through(s, v, flat)
    best = min(int(np.nanargmin(scores)), len(fits) - 2)
    bias = max(abs(each(s) - fits[best](s)).max() for each in fits[best + 1 : best + 3])
    # Each coefficient averages the noise of its share of the samples.
    # At an open end the share is smaller, as for any polynomial, by the number of its terms.
    scatter = _loudest(s, v) * math.sqrt(counts[best] / len(s) * (1 if flat else k + 1))
    return fits[best], _ERROR_MARGIN * float(max(bias, scatter))


def fitted(x: np.ndarray, v: np.ndarray, smooth: bool, flat: bool) -> Fitted:
    """A spline through noisy samples; or if `smooth`, one that leaves their noise out.

    Only ends that are `flat` can be mirrored: on a slope that would make a kink.
    """
    return in_stretches(Coordinate(), x, v, partial(_under if smooth else _through, flat=flat))

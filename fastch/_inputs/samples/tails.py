"""How samples go on beyond the last one on each side, and what they tend to.

Each function takes one side: ascending distances r from the bulk, and the values v there, scaled
so that the largest on the whole line is about 1.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import splines

PLAINLY = 1e-3  # a limit this far from the background is refused
_NOISE_REACH = 6.0  # standard deviations, within which all the noise stays
_OUTER = 0.9  # the outer samples lie beyond this share of the last one's distance
_MOST_DOUBT = 0.1  # of the range of u: with more doubt than this there is no limit
_AITKEN = np.linspace(0.8, 1, 5)  # shares of the last distance, for two extrapolations
_AITKEN_SAFETY, _AITKEN_DEGREE = 10.0, 5


class Tail(NamedTuple):
    """u - background at distances r beyond `end`: a series in end/r plus an exponential."""

    end: float
    series: np.ndarray
    amplitude: complex
    rate: complex

    def __call__(self, r: np.ndarray) -> np.ndarray:
        # The exponential is zero long before its phase could overflow.
        beyond = np.minimum(r - self.end, -800 / self.rate.real)
        return np.polyval(self.series, self.end / r) + self.amplitude * np.exp(self.rate * beyond)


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
    return float(abs(v[r >= min(_OUTER * r[-1], r[-2])]).max())


def tail(r: np.ndarray, v: np.ndarray, noise: float) -> tuple[Tail, float, complex | None]:
    """Continue samples at ascending distances r towards zero.

    Also return the error, and the samples' own limit: zero unless it is plainly something
    else, and None if they have none.
    """
    size, slowest = _envelope(r, v), -8 / r[-1]
    plainly = max(PLAINLY, _NOISE_REACH * noise)
    # Enough powers of 1/r mimic a constant over the samples, so look for one separately.
    free, doubt = _series(r, v, 0)
    offset = abs(free[-1])
    # On an exponential tail the fit invents a constant, far from where the samples end.
    reached = offset > 2 * abs(v[-1] - free[-1])
    certain = offset > doubt * (1 if reached else 30)
    limit = complex(free[-1]) if certain and offset > plainly else 0j
    mean, spread = _level(r, v)
    if noise and spread < 2 * _NOISE_REACH * noise and abs(mean) > plainly + spread:
        limit = mean  # no series fits noise, but it is flat here
    series, error = min((_series(r, v, lowest) for lowest in (1, 2)), key=lambda fit: fit[1])
    if error < size / 2:
        unexplained = 2 * offset if offset > doubt / 4 else 0.0
        found = Tail(r[-1], series, v[-1] - series.sum(), complex(slowest))
        return found, error + unexplained, limit
    # The samples' own rate keeps the slope continuous wherever they decay fast enough.
    rate = np.log(v[-1] / v[-2]) / (r[-1] - r[-2])
    rate = complex(min(rate.real, slowest), rate.imag) if np.isfinite(rate) else complex(slowest)
    found = Tail(r[-1], np.zeros(1), v[-1], rate)
    unsettled = not limit and size > max(plainly, abs(v).max() / 2)
    return found, size + abs(v[-1]) + (offset if certain else 0.0), None if unsettled else limit


def _level(r: np.ndarray, v: np.ndarray) -> tuple[complex, float]:
    """The mean of the outer samples, and how far the outer half strays from it."""
    mean = complex(v[r >= _OUTER * r[-1]].mean())
    return mean, float(abs(v[r >= min(r[-1] / 2, r[-3])] - mean).max())


def _aitken(r: np.ndarray, v: np.ndarray) -> tuple[complex, float]:
    """The limit of an exponential through three outer points, and a bound on its error."""
    outer = np.flatnonzero(r >= min(r[-1] / 2, r[-_AITKEN_DEGREE - 1]))
    outer = outer[:: -(len(outer) // 200 + 1)][::-1]
    if not (np.diff(r[outer] / r[-1]) > 0).all():
        return 0j, math.inf
    y = splines.fit(r[outer] / r[-1], v[outer], _AITKEN_DEGREE)(_AITKEN)
    steps = np.diff(y)
    if not (abs(steps[1:]) < abs(steps[:-1])).all():
        return 0j, math.inf
    limits = y[2:] - steps[1:] ** 2 / np.diff(steps)
    return complex(limits[-1]), _AITKEN_SAFETY * float(abs(limits - limits[-1]).max())


def limit_of(r: np.ndarray, v: np.ndarray, noise: float) -> tuple[complex | None, float]:
    """What the samples tend to, or None, and the doubt in that."""
    series, doubt = _series(r, v, 0)
    guesses = _level(r, v), _aitken(r, v), (complex(series[-1]), doubt)
    limit, doubt = min(guesses, key=lambda guess: guess[1])
    allowed = _MOST_DOUBT * abs(v - limit).max() + max(PLAINLY, _NOISE_REACH * noise)
    return (limit if doubt <= allowed else None), doubt

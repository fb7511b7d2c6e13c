"""Plain Fourier solvers of v_t = L v + N(v, t) in NumPy: peers, and references for a box."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

Rest = Callable[[Any, float], Any]
_CONTOUR = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.5, 2.0  # of an adaptive step


def wavenumbers(n: int, period: tuple[float, float]) -> Any:
    return 2 * np.pi * fft.fftfreq(n, (period[1] - period[0]) / n)


def nodes(n: int, period: tuple[float, float]) -> Any:
    return np.linspace(*period, n, endpoint=False)


def _phis(z: Any) -> list[Any]:
    """The first three, as means over a circle that keeps clear of zero."""
    w = z[..., None] + np.where(np.abs(z) < 1, 2.0, 0.5)[..., None] * _CONTOUR
    first = np.expm1(w) / w
    second = (first - 1) / w
    return [each.mean(axis=-1) for each in (first, second, (second - 0.5) / w)]


def krogstad(symbol: Any, rest: Rest, v: Any, duration: float, steps: int) -> Any:
    """S. Krogstad, J. Comput. Phys. 203 (2005) 72."""
    h = duration / steps
    whole, half = np.exp(h * symbol), np.exp(h / 2 * symbol)
    (p1, p2, p3), (q1, q2, _) = ([h * each for each in _phis(c * h * symbol)] for c in (1, 0.5))
    q1, twice, w2, w4 = q1 / 2, 2 * p2, 2 * p2 - 4 * p3, 4 * p3 - p2
    w1 = 4 * p3 - 3 * p2
    for step in range(steps):
        t = step * h
        first = rest(v, t)
        middle, end = half * v + q1 * first, whole * v + p1 * first
        second = rest(middle, t + h / 2)
        third = rest(middle + q2 * (second - first), t + h / 2)
        fourth = rest(end + twice * (third - first), t + h)
        v = end + w1 * first + w2 * (second + third) + w4 * fourth
    return v


def interaction_picture(symbol: Any, rest: Rest, v: Any, duration: float, tolerance: float) -> Any:
    """Runge-Kutta of order 4 with an embedded one of order 3, for an N that does not read t.

    S. Balac and F. Mahé, Comput. Phys. Commun. 184 (2013) 1211. The tolerance is relative.
    """
    t, h, slope = 0.0, 1e-4 * duration, rest(v, 0.0)
    while t < duration:
        h = min(h, duration - t)
        half = np.exp(h / 2 * symbol)
        middle, first = half * v, half * slope
        second = rest(middle + h / 2 * first, t)
        third = rest(middle + h / 2 * second, t)
        fourth = rest(half * (middle + h * third), t)
        new = half * (middle + h / 6 * (first + 2 * (second + third))) + h / 6 * fourth
        fifth = rest(new, t)
        excess = h / 10 * np.linalg.norm(fifth - fourth) / np.linalg.norm(new) / tolerance
        if excess <= 1:
            t, v, slope = t + h, new, fifth
        h *= min(_MOST_FACTOR, max(_LEAST_FACTOR, _SAFETY * excess**-0.25))
    return v

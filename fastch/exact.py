"""Exact solutions, each a function of x and t that is finite at any x.

>>> print(peregrine(0.0, 0.0), rogue2(0.0, 0.0))
(-3+0j) (5+0j)
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._math import checks as _checks
from ._math import rogue as _rogue

__all__ = [
    "akhmediev",
    "algebraic",
    "bo1",
    "bo2",
    "bound_state",
    "cnoidal",
    "dark",
    "dnoidal",
    "gaussian",
    "hirota",
    "kuznetsov_ma",
    "peregrine",
    "rogue",
    "rogue2",
    "soliton",
]


def _reals(x: ArrayLike, t: ArrayLike) -> tuple[Any, Any]:
    # Beyond 1e40 every tail is far below rounding, and sixth powers are still finite.
    return np.minimum(np.maximum(x, -1e40, dtype=float), 1e40), np.asarray(t, float)


def _sech(y: Any) -> Any:
    decay = np.exp(-np.abs(y))
    return 2 * decay / (1 + decay * decay)


def peregrine(x: ArrayLike, t: ArrayLike) -> Any:
    """The rogue wave of ``NLS()`` (Peregrine 1983), of height 3 at the origin."""
    y, s = _reals(x, t)
    return 1 - 4 * (1 + 4j * s) / (1 + 4 * y * y + 16 * s * s)


def rogue2(x: ArrayLike, t: ArrayLike, p: float = 0, q: float = 0) -> Any:
    """The second-order rogue wave of ``NLS()`` (Akhmediev, Ankiewicz and Soto-Crespo 2009).

    It has height 5 at the origin, and splits into a triplet as p^2 + q^2 grows.
    """
    y, s = _reals(x, t)
    y, s = 2 * y, 4 * s
    y2, s2 = y * y, s * s
    r = y2 + s2
    re = 3 - y2 * (y2 + 6 + 6 * s2) - s2 * (18 + 5 * s2) - 2 * (p * y + q * s)
    im = s * (15 + 6 * y2 - 2 * s2 - r * r - 2 * p * y) + q * (y2 - s2 + 1)
    below = r * r * r + 3 * (y2 - 3 * s2) ** 2 + 27 * y2 + 99 * s2 + 9 + p * p + q * q
    below = below + 2 * p * y * (3 * s2 - y2 + 3) + 2 * q * s * (s2 - 3 * y2 + 9)
    return 1 + 12 * (re + 1j * im) / below


def rogue(x: ArrayLike, t: ArrayLike, order: float, offsets: Sequence[complex] = ()) -> Any:
    """The rogue wave of ``NLS()`` of an order up to 8 (Ohta and Yang 2012; Yang and Yang 2021).

    It has height 2 order + 1 at the origin. The `offsets` c_3, c_5, ..., of which there are up to
    order - 1, split it into single peaks; ``rogue2(x, t, p, q)`` has c_3 = (p + iq)/24.
    """
    whole = isinstance(order, float) and order.is_integer()  # as a formula gives it
    order = _checks.integer("order", int(order) if whole else order, 1)
    given = _checks.numeric("offsets", offsets).astype(complex).ravel()
    if order > _rogue.MAX_ORDER:
        raise ValueError(f"order must be at most {_rogue.MAX_ORDER}, not {order}")
    if len(given) >= order or not np.isfinite(given).all():
        raise ValueError(f"offsets must be at most {order - 1} finite numbers for order {order}")
    y, s = np.broadcast_arrays(*_reals(x, t))
    times = np.unique(s)
    if not np.isfinite(times).all() or len(times) > _rogue.MAX_TIMES:
        raise ValueError(f"t must be finite, with at most {_rogue.MAX_TIMES} different values")
    result = np.empty(y.shape, complex)
    for time in times.tolist():
        result[s == time] = _rogue.at_one_time(y[s == time], time, order, tuple(given.tolist()))
    return result[()]


def dark(x: ArrayLike, t: ArrayLike, angle: float = 0) -> Any:
    """The soliton of ``NLS(focusing=False)``, with speed 2 sin(angle) (Zakharov and Shabat 1973).

    It is black for angle = 0, and goes from -exp(-i angle) on the left to exp(i angle).
    """
    y, s = _reals(x, t)
    sin, cos = np.sin(_checks.real("angle", angle)), np.cos(angle)
    return cos * np.tanh(cos * (y - 2 * sin * s)) + 1j * sin


def kuznetsov_ma(x: ArrayLike, t: ArrayLike, f: float = 0.5) -> Any:
    """The breather of ``NLS()`` (Kuznetsov 1977, Ma 1979), with period pi/sinh(2f)."""
    y, s = _reals(x, t)
    sinh, cosh = np.sinh(_checks.positive("f", f)), np.cosh(f)
    phase, envelope = 4 * sinh * cosh * s, _sech(2 * sinh * y)
    above = 2 * sinh * (sinh * np.cos(phase) + 1j * cosh * np.sin(phase)) * envelope
    # cosh - cos(phase) envelope, as a sum of positive terms: it cancels for small f.
    below = 2 * np.sinh(f / 2) ** 2 + 2 * np.sin(phase / 2) ** 2 * envelope
    return 1 - above / (below + np.tanh(sinh * y) * np.tanh(2 * sinh * y))


def akhmediev(x: ArrayLike, t: ArrayLike, k: float = 2**0.5) -> Any:
    """The breather of ``NLS()`` with the period 2 pi/k in x (Akhmediev and Korneev 1986).

    For 0 < k < 2 it grows at the rate k sqrt(4 - k^2), which is fastest for the default, and has
    height 1 + sqrt(4 - k^2) at the origin.
    """
    if _checks.positive("k", k) >= 2:
        raise ValueError(f"k must be below 2, not {k}, since no shorter wave grows")
    y, s = _reals(x, t)
    sin, cos = k / 2, np.sqrt(1 - k * k / 4)
    growth = 4 * sin * cos * s
    # 1 - cos cos(kx) sech(growth), as a sum of positive terms: it cancels for small k.
    below = (sin * sin / (1 + cos) + 2 * cos * np.sin(sin * y) ** 2) * _sech(growth)
    below = below + np.tanh(growth / 2) * np.tanh(growth)
    return 1 - k * (sin + 1j * cos * np.tanh(growth)) / below


def _cn(y: Any, m: float, crests: float) -> tuple[float, Any]:
    """a, and cn(ay | m), whose modulus has its crests so far apart."""
    from scipy.special import ellipj, ellipk

    if not 0 <= _checks.real("m", m) < 1:
        raise ValueError(f"m must be at least 0 and below 1, not {m}; for m = 1 use soliton")
    # From the nearest crest, since for m near 1 SciPy's series holds only up to the next trough.
    a, count = 2 * ellipk(m) / crests, np.round(y / crests)
    offset = np.clip(y - count * crests, -crests / 2, crests / 2)
    return a, ellipj(a * offset, m)[1] * (1 - 2 * (count % 2))


def cnoidal(x: ArrayLike, t: ArrayLike, m: float, period: float) -> Any:
    """The wave a sqrt(m) cn(ax | m) exp(i (2m - 1) a^2 t) of ``NLS(0)``, for 0 <= m < 1.

    a = 4 K(m)/period, so that a `period` in x holds two crests, of opposite signs.
    """
    y, s = _reals(x, t)
    a, cn = _cn(y, m, _checks.positive("period", period) / 2)
    return a * np.sqrt(m) * cn * np.exp(1j * (2 * m - 1) * a * a * s)


def dnoidal(x: ArrayLike, t: ArrayLike, m: float, period: float) -> Any:
    """The wave a dn(ax | m) exp(i (2 - m) a^2 t) of ``NLS(0)``, for 0 <= m < 1.

    a = 2 K(m)/period, so that a `period` in x holds one crest.
    """
    y, s = _reals(x, t)
    a, cn = _cn(y, m, _checks.positive("period", period))
    return a * np.sqrt(1 - m + m * cn * cn) * np.exp(1j * (2 - m) * a * a * s)


def soliton(x: ArrayLike, t: ArrayLike, a: float = 1, k: float = 0) -> Any:
    """The bright soliton of ``NLS(0)``, with height a and speed 2k."""
    y, s = _reals(x, t)
    return a * _sech(a * (y - 2 * k * s)) * np.exp(1j * (k * y + (a * a - k * k) * s))


def bound_state(x: ArrayLike, t: ArrayLike) -> Any:
    """Two solitons of ``NLS(0)`` that start as 2 sech x (Satsuma and Yajima 1974)."""
    y, s = _reals(x, t)
    decay = np.exp(-np.abs(y))
    z = decay * decay
    above = 4 * np.exp(1j * s) * decay * (1 + z**3 + 3 * np.exp(8j * s) * z * (1 + z))
    return above / (1 + z**4 + 4 * z * (1 + z * z) + 6 * np.cos(8 * s) * z * z)


def algebraic(x: ArrayLike, t: ArrayLike = 0) -> Any:
    """The stationary soliton of ``PowerNLS(1, background=0)`` (Hayata and Koshiba 1995)."""
    y, s = _reals(x, t)
    return 12 / (9 + 4 * y * y) + 0 * s


def gaussian(x: ArrayLike, t: ArrayLike, a: float = 1, k: float = 0) -> Any:
    """The packet of the linear equation ``Equation({2: 1j})`` that starts as exp(-a x^2 + ikx)."""
    y, s = _reals(x, t)
    spread = 1 + 4j * _checks.positive("a", a) * s
    return np.exp(-a * (y - 2 * k * s) ** 2 / spread + 1j * k * (y - k * s)) / np.sqrt(spread)


def hirota(x: ArrayLike, t: ArrayLike, b: float) -> Any:
    """The rogue wave of ``Hirota(b)`` (Ankiewicz, Soto-Crespo and Akhmediev 2010)."""
    y, s = _reals(x, t)
    return peregrine(y - 6 * b * s, s)


def bo1(x: ArrayLike, t: ArrayLike, c: float = 1) -> Any:
    """The soliton of ``BenjaminOno()`` with speed c > 0 (Benjamin 1967, Ono 1975)."""
    y, s = _reals(x, t)
    return 2 * _checks.positive("c", c) / (1 + (c * (y - c * s)) ** 2)


def bo2(
    x: ArrayLike, t: ArrayLike, c1: float = 1, c2: float = 2, x1: float = 0, x2: float = 0
) -> Any:
    """Two solitons of ``BenjaminOno()`` with different speeds c1 and c2 (Matsuno 1979)."""
    if _checks.positive("c1", c1) == _checks.positive("c2", c2):
        raise ValueError("c1 and c2 must differ; use bo1 for one soliton")
    y, s = _reals(x, t)
    first, second = 1 + 1j * c1 * (y - c1 * s - x1), 1 + 1j * c2 * (y - c2 * s - x2)
    coupling = 4 * c1 * c2 / (c1 - c2) ** 2
    return 2 * ((c1 * second + c2 * first) / (first * second + coupling)).real

"""Closed forms beyond `fastch.exact`, each a function of x and t that is finite at any x."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, reduce
from itertools import combinations, permutations, product
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyadd, polyval
from scipy import special


def _reals(x: Any) -> Any:
    return np.clip(np.asarray(x, float), -1e40, 1e40)


def sech(x: Any) -> Any:
    decay = np.exp(-np.abs(x))
    return 2 * decay / (1 + decay * decay)


def solitons(
    x: Any,
    t: float,
    z: Sequence[complex],
    shifts: Sequence[complex] | None = None,
    second: float = 1,
    third: float = 0,
) -> Any:
    """Solitons of u_t = i second (u_xx + 2 |u|^2 u) - third (u_xxx + 6 |u|^2 u_x).

    That is NLS by default, mKdV with second = 0, and Hirota's equation with both. Alone, the
    soliton z = a + ik has height a and wavenumber k, and at t = 0 lies at the real part of its
    shift, with the imaginary part as its phase. Darboux transformations add them one by one, on
    vectors scaled to order one, so nothing overflows.
    """
    x, vectors = _reals(x), []
    for root, shift in zip(z, shifts or [0] * len(z), strict=True):
        angle = root * (x - shift.real) + 1j * shift.imag
        angle = angle + (1j * second * root**2 - third * root**3) * t
        excess = np.maximum(angle.real, 0)
        vectors.append(np.exp([angle - excess, -excess]))
    u = np.zeros(x.shape, complex)
    for j, root in enumerate(z):
        unit = vectors[j] / np.linalg.norm(vectors[j], axis=0)
        u += 2 * root.real * unit[0] * unit[1].conj()
        for m in range(j + 1, len(z)):
            along = unit * (unit.conj() * vectors[m]).sum(axis=0)
            vectors[m] = (z[m] + root.conjugate()) * vectors[m] - 2 * root.real * along
    return u


def bound_state(x: Any, t: float, n: int) -> Any:
    """The n solitons of ``NLS(0)`` that start as n sech x (Satsuma and Yajima 1974)."""
    return solitons(x, t, range(1, 2 * n, 2), [1j * np.pi * (n - 1 - j) for j in range(n)])


def mkdv_breather(x: Any, t: float, a: float, k: float) -> Any:
    """The breather of u_t + 6 u^2 u_x + u_xxx = 0, with height 2a and wavenumber k."""
    return solitons(x, t, (a + 1j * k, a - 1j * k), second=0, third=1).real


class _Polynomial:
    """A polynomial in x whose coefficients, lowest first, have exact real and imaginary parts."""

    def __init__(self, real: Any, imag: Any = (0,)) -> None:
        self.real, self.imag = np.array(real, object), np.array(imag, object)

    def __add__(self, other: "_Polynomial") -> "_Polynomial":
        return _Polynomial(polyadd(self.real, other.real), polyadd(self.imag, other.imag))

    def __mul__(self, other: "_Polynomial") -> "_Polynomial":
        return _Polynomial(
            polyadd(np.convolve(self.real, other.real), -np.convolve(self.imag, other.imag)),
            polyadd(np.convolve(self.real, other.imag), np.convolve(self.imag, other.real)),
        )

    def times(self, factor: Fraction | int) -> "_Polynomial":
        return _Polynomial(self.real * factor, self.imag * factor)

    def rounded(self) -> Any:
        return polyadd(self.real.astype(float), 1j * self.imag.astype(float))


_ZERO, _ONE = _Polynomial([0]), _Polynomial([1])
# The Taylor coefficients of log((2/z) tanh(z/2)), as far as the fourth order needs them.
_LOG_TANH = {2: Fraction(-1, 12), 4: Fraction(7, 1440), 6: Fraction(-31, 90720)}


def _schur(t: Fraction, c: tuple[complex, ...], sign: int, m: int, v: int, top: int) -> list[Any]:
    """The Schur polynomials S_0 ... S_top from which the determinants are made."""
    y = {1: _Polynomial([sign * m, 1], [2 * sign * t])}
    y |= {k: _Polynomial([v * s]) for k, s in _LOG_TANH.items()}
    for k, free in zip((3, 5, 7), (*c, 0, 0, 0), strict=False):
        weight = Fraction(1, factorial(k))
        imag = sign * (2**k * t * weight + Fraction(free.imag))
        y[k] = _Polynomial([Fraction(free.real), weight], [imag])
    found = [_ONE]
    for k in range(1, top + 1):
        terms = (y[j].times(Fraction(j, k)) * found[k - j] for j in range(1, k + 1))
        found.append(sum(terms, _ZERO))
    return found


@cache
def _determinant(t: float, n: int, c: tuple[complex, ...], m: int) -> Any:
    """The coefficients of one determinant at one time, rounded only after all has cancelled."""
    plus, minus = (
        [_schur(Fraction(t), c, sign, m, v, 2 * n - 1 - v) for v in range(2 * n)]
        for sign in (1, -1)
    )

    def entry(i: int, j: int) -> _Polynomial:
        terms = (plus[v][i - v] * minus[v][j - v] for v in range(min(i, j) + 1))
        return sum((term.times(Fraction(1, 4**v)) for v, term in enumerate(terms)), _ZERO)

    matrix = [[entry(i, j) for j in range(1, 2 * n, 2)] for i in range(1, 2 * n, 2)]
    total = _ZERO
    for order in permutations(range(n)):
        term = reduce(_Polynomial.__mul__, (matrix[i][j] for i, j in enumerate(order)))
        total += term.times((-1) ** sum(i > j for i, j in combinations(order, 2)))
    return total.rounded()


def rogue(x: Any, t: float, n: int, c: tuple[complex, ...] = ()) -> Any:
    """The rogue wave of ``NLS()`` of order n <= 4, with the free parameters c = (c_3, c_5, c_7).

    The determinants are those of Ohta and Yang (2012), parametrised as by Yang and Yang (2021).
    """
    x = _reals(x)
    above, below = (_determinant(float(t), n, c, m) for m in (1, 0))
    # Both have the degree n (n + 1), so far out their ratio is one of polynomials in 1/x.
    far = np.abs(x) > 1
    near, inverse = np.where(far, 0, x), 1 / np.where(far, x, 1)
    outer = polyval(inverse, above[::-1]) / polyval(inverse, below[::-1])
    return np.where(far, outer, polyval(near, above) / polyval(near, below))


def trapped(x: Any, t: float, omega: float, a: float, x0: float = 0, k: float = 0) -> Any:
    """The packet of u_t = i u_xx - i (omega x)^2 u that starts as exp(-a y^2 + iky), y = x - x0.

    It is a coherent state if a = omega/2, and otherwise a squeezed one.
    """
    angle = 2 * omega * t
    cos, sin = np.cos(angle), np.sin(angle)
    place, momentum = x0 * cos + k / omega * sin, k * cos - omega * x0 * sin
    spread, y = cos + 2j * a / omega * sin, _reals(x) - place
    # The spread winds around zero; with its turns taken out, the principal root is continuous.
    root = np.sqrt(spread * np.exp(-1j * angle)) * np.exp(0.5j * angle)
    phase = momentum * y + (momentum * place - k * x0) / 2
    return np.exp(-(a * cos + 0.5j * omega * sin) / spread * y * y + 1j * phase) / root


def accelerated(x: Any, t: float, force: float, a: float = 1, k: float = 0) -> Any:
    """The soliton of u_t = i u_xx + i (2 |u|^2 + force x) u, with wavenumber k at t = 0."""
    x, place = _reals(x), 2 * k * t + force * t * t
    action = k * k * t + k * force * t * t + force**2 * t**3 / 3
    return a * sech(a * (x - place)) * np.exp(1j * ((k + force * t) * x + a * a * t - action))


def shaken(x: Any, t: float, force: float, omega: float) -> Any:
    """The soliton of u_t = i u_xx + i (2 |u|^2 + force cos(omega t) x) u that starts as sech x."""
    x, swing = _reals(x), force / omega
    place = 2 * swing * (1 - np.cos(omega * t)) / omega
    action = swing**2 * (t / 2 - np.sin(2 * omega * t) / (4 * omega))
    return sech(x - place) * np.exp(1j * (swing * np.sin(omega * t) * x + t - action))


def airy(x: Any, t: float, a: float) -> Any:
    """The packet of u_t + u_xxx = 0 that starts as exp(-a x^2), for t >= 0."""
    x = _reals(x)
    if t == 0:
        return np.exp(-a * x * x)
    length = np.cbrt(3 * t)
    decay = 1 / (4 * a * length**2)
    y = np.clip(x / length + decay**2, -1e5, 1e5)  # SciPy's Ai is NaN far beyond
    ahead = np.maximum(y, 0)
    scaled = np.where(y > 0, special.airye(ahead)[0], special.airy(y)[0])
    exponent = decay * y - decay**3 / 3 - 2 / 3 * ahead**1.5
    return np.sqrt(np.pi / a) / length * scaled * np.exp(exponent)


def kdv(x: Any, t: float, k: Sequence[float], shifts: Sequence[float] | None = None) -> Any:
    """Solitons of u_t + 6 u u_x + u_xxx = 0, with heights k^2/2 and speeds k^2.

    u = 2 (log tau)_xx, where tau is a sum of exponentials, one for each subset of the solitons.
    So u is twice the variance of their slopes, weighted by their shares of tau.
    """
    x, roots = _reals(x), np.array(k, float)
    angles = roots * (x[..., None] - roots**2 * t - np.array(shifts or 0))
    subsets = np.array(list(product((False, True), repeat=len(k))))
    couplings = [
        sum(2 * np.log(abs(p - q) / (p + q)) for p, q in combinations(roots[subset], 2))
        for subset in subsets
    ]
    shares, slopes = special.softmax(angles @ subsets.T + couplings, axis=-1), subsets @ roots
    return 2 * (shares * (slopes - (shares @ slopes)[..., None]) ** 2).sum(axis=-1)


def derivative_soliton(x: Any, t: float, omega: float, c: float) -> Any:
    """The soliton of u_t = i u_xx - (|u|^2 u)_x with frequency omega and speed c^2 < 4 omega."""
    y, limit = _reals(x) - c * t, 2 * np.sqrt(omega)
    rate = np.sqrt(limit**2 - c * c)
    envelope = sech(rate * y)
    density = 2 * rate**2 * envelope / (limit - c * envelope)
    chirp = 3 * np.arctan((limit + c) / rate * np.tanh(rate * y / 2))
    return np.sqrt(density) * np.exp(1j * (omega * t + c * y / 2 - chirp))


def burgers_hump(x: Any, t: float, nu: float, reynolds: float) -> Any:
    """The hump of u_t + u u_x = nu u_xx with area 2 nu reynolds, for t > 0, by Cole-Hopf."""
    y, excess = _reals(x) / np.sqrt(4 * nu * t), np.expm1(reynolds)
    return np.sqrt(nu / (np.pi * t)) * excess * np.exp(-y * y) / (1 + excess / 2 * special.erfc(y))


def burgers_n_wave(x: Any, t: float, nu: float, strength: float) -> Any:
    """The odd wave of the same equation, from the heat kernel added to a constant."""
    x = _reals(x)
    kernel = strength / np.sqrt(t) * np.exp(-x * x / (4 * nu * t))
    return x / t * kernel / (1 + kernel)


def ginzburg_landau_terms(nu: float, chirp: float) -> tuple[float, complex]:
    """The gain and the cubic coefficient that sustain `ginzburg_landau`."""
    power = 1 + 1j * chirp
    return -((nu + 1j) * power**2).real, (nu + 1j) * power * (power + 1)


def ginzburg_landau(x: Any, t: float, nu: float, chirp: float) -> Any:
    """The soliton sech(x)^(1 + i chirp) of u_t = gain u + (nu + i) u_xx + cubic |u|^2 u."""
    x, power = _reals(x), 1 + 1j * chirp
    log_sech = np.log(2) - np.logaddexp(x, -x)
    return np.exp(power * log_sech + 1j * ((nu + 1j) * power**2).imag * t)

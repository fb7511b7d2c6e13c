"""Kernels on one Christov series, whose n amplitudes are in the order of the modes.

Direct summation serves where a non-uniform FFT does not pay. With T = (x - center)/scale and
z = (1 + iT)/(1 - iT), the sum is (sum_m a_m z^m + sum_m a_(-1-m) conj(z)^(m+1))/(1 - iT): two
Horner chains on 16 points at a time.
"""

from ..runtime.jit import entry, inline
from ..runtime.machine import OK
from ..runtime.memory import DOUBLE_BYTES, Address, Doubles, complexes, doubles
from ..runtime.simd import LANES, Vector, fma, fnma, lane, load, load_two, splat, store_parts

POINTS = 2 * LANES  # two vectors at a time, so that each hides the other's latency
_PASSES = 3  # of the low-pass filter: the exponent in its formula

_Sums = tuple[Vector, Vector, Vector, Vector]  # real and imaginary parts, for each block


@inline
def _circle(tangent: Vector) -> tuple[Vector, Vector, Vector]:
    """The parts of z, and 1/(1 + T^2)."""
    weight = 1.0 / fma(tangent, tangent, 1.0)
    return fma(weight, 2.0, -1.0), tangent * weight * 2.0, weight


@inline
def _horner(sums: _Sums, zr: Vector, zi: Vector, a: Doubles, plus: int, minus: int) -> _Sums:
    pr, pi, mr, mi = sums
    return (
        fnma(pi, zi, fma(pr, zr, a[plus])),
        fma(pr, zi, fma(pi, zr, a[plus + 1])),
        fma(mi, zi, fma(mr, zr, a[minus])),
        fnma(mr, zi, fma(mi, zr, a[minus + 1])),
    )


@inline
def _finish(result: Doubles, j: int, sums: _Sums, tangent: Vector, weight: Vector) -> None:
    # conj(z)/(1 - iT) is the conjugate of 1/(1 - iT) = weight (1 + iT).
    pr, pi, mr, mi = sums
    re, im = fma(mi - pi, tangent, pr + mr) * weight, fma(pr - mr, tangent, pi + mi) * weight
    store_parts(result, j, re, im)


@entry
def summation(coefficients: Address, n: int, tangents: Address, count: int, target: Address) -> int:
    """Sum n coefficients, in the order of the modes, at a multiple of POINTS points."""
    a, points, result = doubles(coefficients), doubles(tangents), doubles(target)
    zero = splat(0.0)
    for j in range(0, count, POINTS):
        t0, t1 = load_two(points, j)
        zr0, zi0, weight0 = _circle(t0)
        zr1, zi1, weight1 = _circle(t1)
        sums0 = sums1 = (zero, zero, zero, zero)
        for minus in range(0, n, 2):
            sums0 = _horner(sums0, zr0, zi0, a, 2 * n - 2 - minus, minus)
            sums1 = _horner(sums1, zr1, zi1, a, 2 * n - 2 - minus, minus)
        _finish(result, j, sums0, t0, weight0)
        _finish(result, j + LANES, sums1, t1, weight1)
    return OK


@entry
def low_pass(coefficients: Address, n: int, strength: float, work: Address) -> int:
    """Apply (1 + strength J)^-3 to each block in place; `work` holds n doubles."""
    half = n // 2
    a = complexes(coefficients)
    lower, pivots = doubles(work), doubles(work + DOUBLE_BYTES * half)
    factor = 0.0
    for m in range(half):
        pivots[m] = 1 / (1 + strength * (2 * m + 1 - m * factor))
        lower[m] = factor = strength * (m + 1) * pivots[m]
    for _ in range(_PASSES):
        for m in range(1, half):
            a[half + m] -= lower[m - 1] * a[half + m - 1]
            a[half - 1 - m] -= lower[m - 1] * a[half - m]
        plus = minus = 0.0j
        for m in range(half - 1, -1, -1):
            a[half + m] = plus = a[half + m] * pivots[m] - lower[m] * plus
            a[half - 1 - m] = minus = a[half - 1 - m] * pivots[m] - lower[m] * minus
    return OK


@entry
def power(coefficients: Address, n: int) -> float:
    """The sum of |a|^2."""
    a, sums = doubles(coefficients), splat(0.0)
    whole = 2 * n & -LANES
    for j in range(0, whole, LANES):
        sums = fma(load(a, j), load(a, j), sums)
    total = 0.0
    for j in range(whole, 2 * n):
        total += a[j] * a[j]
    for i in range(LANES):
        total += lane(sums, i)
    return total


@entry
def slope_power(coefficients: Address, n: int) -> float:
    """The sum of |J a|^2."""
    a, total = complexes(coefficients), 0.0
    below = -(n // 2) * a[0]
    for j in range(n):
        above = (j + 1.0 - n // 2) * (a[j] + a[j + 1] if j + 1 < n else a[j])
        value, below = below + above, above
        total += value.real * value.real + value.imag * value.imag
    return total


@entry
def pairs_within(coefficients: Address, n: int, allowed: float) -> int:
    """How many pairs of modes, from the top down, hold no more than this sum of |a|^2."""
    a, total = complexes(coefficients), 0.0
    for j in range(n // 2):
        low, high = a[j], a[n - 1 - j]
        total += low.real**2 + low.imag**2 + high.real**2 + high.imag**2
        if total > allowed:
            return j
    return n // 2

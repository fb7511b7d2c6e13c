"""Kernels on one Christov series, whose n amplitudes are in the order of the modes.

Direct summation serves where a non-uniform FFT does not pay. With T = (x - center)/scale and
z = (1 + iT)/(1 - iT), the sum is (sum_m a_m z^m + sum_m a_(-1-m) conj(z)^(m+1))/(1 - iT): two
Horner chains on 16 points at a time.
"""

from typing import Any

from .jit import entry, inline
from .machine import OK
from .memory import Address, complexes, doubles
from .simd import fma, fnma, interleave_high, interleave_low, load, splat, store

POINTS = 16


@inline
def _circle(tangent: Any) -> tuple[Any, Any, Any]:
    weight = 1.0 / fma(tangent, tangent, 1.0)
    return fma(weight, 2.0, -1.0), tangent * weight * 2.0, weight


@inline
def _horner(sums: Any, zr: Any, zi: Any, a: Any, plus: int, minus: int) -> Any:
    pr, pi, mr, mi = sums
    return (
        fnma(pi, zi, fma(pr, zr, a[plus])),
        fma(pr, zi, fma(pi, zr, a[plus + 1])),
        fma(mi, zi, fma(mr, zr, a[minus])),
        fnma(mr, zi, fma(mi, zr, a[minus + 1])),
    )


@inline
def _finish(result: Any, j: int, sums: Any, tangent: Any, weight: Any) -> None:
    # conj(z)/(1 - iT) is the conjugate of 1/(1 - iT) = weight (1 + iT).
    pr, pi, mr, mi = sums
    re, im = fma(mi - pi, tangent, pr + mr) * weight, fma(pr - mr, tangent, pi + mi) * weight
    store(result, 2 * j, interleave_low(re, im))
    store(result, 2 * j + 8, interleave_high(re, im))


@entry
def summation(coefficients: Address, n: int, tangents: Address, count: int, target: Address) -> int:
    """Sum n coefficients, in the order of the modes, at a multiple of POINTS points."""
    a, points, result = doubles(coefficients), doubles(tangents), doubles(target)
    zero = splat(0.0)
    for j in range(0, count, POINTS):
        t0, t1 = load(points, j), load(points, j + 8)
        zr0, zi0, weight0 = _circle(t0)
        zr1, zi1, weight1 = _circle(t1)
        sums0 = sums1 = (zero, zero, zero, zero)
        for minus in range(0, n, 2):
            sums0 = _horner(sums0, zr0, zi0, a, 2 * n - 2 - minus, minus)
            sums1 = _horner(sums1, zr1, zi1, a, 2 * n - 2 - minus, minus)
        _finish(result, j, sums0, t0, weight0)
        _finish(result, j + 8, sums1, t1, weight1)
    return OK


@entry
def low_pass(coefficients: Address, n: int, strength: float, work: Address) -> int:
    """Apply (1 + strength J)^-3 to each block in place; `work` holds n doubles."""
    half = n // 2
    a, lower, pivots = complexes(coefficients), doubles(work), doubles(work + 8 * half)
    factor = 0.0
    for m in range(half):
        pivots[m] = 1 / (1 + strength * (2 * m + 1 - m * factor))
        lower[m] = factor = strength * (m + 1) * pivots[m]
    for _ in range(3):
        for m in range(1, half):
            a[half + m] -= lower[m - 1] * a[half + m - 1]
            a[half - 1 - m] -= lower[m - 1] * a[half - m]
        plus = minus = 0.0j
        for m in range(half - 1, -1, -1):
            a[half + m] = plus = a[half + m] * pivots[m] - lower[m] * plus
            a[half - 1 - m] = minus = a[half - 1 - m] * pivots[m] - lower[m] * minus
    return OK

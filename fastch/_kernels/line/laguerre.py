"""Sums of Laguerre functions, which are the Fourier transforms of Christov's.

    result_j = sum_m c_m exp(-y_j/2) L_m(y_j)

The recurrence runs on d_m = L_m - L_(m-1), as (m + 1) d_(m+1) = m d_m - y L_m, which loses no
digits near y = 0. The exponential is kept apart as a logarithm, since for a large y it underflows
long before L_m has grown to match it.
"""

import math

from ..runtime.jit import entry
from ..runtime.machine import OK
from ..runtime.memory import Address, complexes, doubles

_LARGE = 1e100  # L_m is scaled down from here, so that y L_m stays finite for any y below it


@entry
def laguerre_sums(coefficients: Address, n: int, points: Address, count: int, out: Address) -> int:
    c, y, result = complexes(coefficients), doubles(points), complexes(out)
    for j in range(count):
        argument = min(y[j], _LARGE)
        value, difference, total, logarithm = 1.0, 0.0, 0.0j, -argument / 2
        for m in range(n):
            total += c[m] * value
            difference = (m * difference - argument * value) * (1.0 / (m + 1))
            value += difference
            if abs(value) > _LARGE:
                value, difference, total = value / _LARGE, difference / _LARGE, total / _LARGE
                logarithm += math.log(_LARGE)
        result[j] = total * math.exp(logarithm)
    return OK

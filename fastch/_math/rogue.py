"""Rogue waves of any order, as the ratio of two determinants (Ohta and Yang 2012).

In double precision those cancel to nothing at large x. So at each time both are expanded as
polynomials in x, in extended precision, and the wave is written in partial fractions: its poles
are the zeros of the denominator, none of which is real. That sum has no cancellation to speak of.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .checks import Complexes, Reals

MAX_ORDER, MAX_TIMES = 8, 10_000  # each time takes up to some seconds
_LEAST_DIGITS, _DIGITS_PER_ORDER = 40, 14  # of the extended precision
_NEWTON_ROUNDS, _POLE_TOLERANCE = 200, 1e-25


def _schur(y: list[Any], one: Any) -> list[Any]:
    """The coefficients of exp(sum y_k z^k); y[0] is not used."""
    found = [one]
    for k in range(1, len(y)):
        found.append(sum(j * y[j] * found[k - j] for j in range(1, k + 1)) / k)
    return found


def _determinant(mp: Any, x: Any, t: Any, m: int, offsets: list[Any], shifts: list[Any]) -> Any:
    """Of A(m), in the notation of Yang and Yang (2021). `shifts` are their s_k."""
    size, order = len(shifts), len(shifts) // 2
    sides = []
    for sign in (1, -1):
        y = [mp.mpf(0)] * size
        y[1] = x + sign * (2j * t + m)
        for k, offset in zip(range(3, size, 2), offsets, strict=True):
            y[k] = (x + sign * 2**k * 1j * t) / math.factorial(k)
            y[k] += offset if sign > 0 else mp.conj(offset)
        rows = [
            _schur([v * s + each for s, each in zip(shifts, y, strict=True)][: size - v], mp.mpf(1))
            for v in range(size)
        ]
        sides.append(
            mp.matrix(
                [
                    [rows[v][k - v] / 2**v if v <= k else 0 for v in range(size)]
                    for k in range(1, 2 * order, 2)
                ]
            )
        )
    return mp.det(sides[0] * sides[1].T)


def _polynomial(mp: Any, values: list[Any], radius: Any) -> list[Any]:
    """The coefficients, highest first, from the values at points evenly around a circle."""
    count = len(values)
    turns = mp.unitroots(count)
    return [
        mp.fdot(values, [turns[-j * k % count] for j in range(count)]) / (count * radius**k)
        for k in reversed(range(count))
    ]


def _horner(coefficients: list[Any], z: Any) -> tuple[Any, Any]:
    """A polynomial and its slope. The releases of mpmath differ on the order of coefficients."""
    value = slope = 0
    for coefficient in coefficients:
        value, slope = value * z + coefficient, slope * z + value
    return value, slope


def _zeros(mp: Any, coefficients: list[Any], radius: Any) -> list[Any]:
    """Those in the upper half plane, by Aberth's method from what double precision gives."""
    degree = len(coefficients) - 1
    scaled = [float(mp.re(c / coefficients[0] / radius**k)) for k, c in enumerate(coefficients)]
    guesses = sorted(np.roots(scaled).tolist(), key=lambda z: z.imag)[degree // 2 :]
    zeros = [radius * mp.mpc(z.real, abs(z.imag) or 1e-3 * (k + 1)) for k, z in enumerate(guesses)]
    for _ in range(_NEWTON_ROUNDS):
        largest = 0
        for k, z in enumerate(zeros):
            value, slope = _horner(coefficients, z)
            others = [*zeros[:k], *zeros[k + 1 :], *map(mp.conj, zeros)]
            change = value / (slope - value * mp.fsum(1 / (z - other) for other in others))
            zeros[k], largest = z - change, max(largest, abs(change / z))
        if largest < _POLE_TOLERANCE:
            return zeros
    raise ValueError("this rogue wave is beyond reach; use smaller offsets, or a smaller t")


@lru_cache(maxsize=256)
def _poles(t: float, order: int, offsets: tuple[complex, ...]) -> tuple[Complexes, Complexes]:
    """The poles in x, and their residues."""
    from mpmath import MPContext

    mp, degree = MPContext(), order * (order + 1)
    radius = max(order, abs(t), *(abs(c) ** (1 / (2 * k + 3)) for k, c in enumerate(offsets)))
    mp.dps = _LEAST_DIGITS + _DIGITS_PER_ORDER * order + round(degree * math.log10(radius / order))
    given = [mp.mpc(c) for c in offsets] + [mp.mpc(0)] * (order - 1 - len(offsets))
    # The series of log((2/z) tanh(z/2)).
    shifts = [
        (2 - 2**k) * mp.bernoulli(k) / (k * math.factorial(k)) if k and k % 2 == 0 else mp.mpf(0)
        for k in range(2 * order)
    ]
    circle, radius = mp.unitroots(degree + 1), mp.mpf(radius)
    below, above = (
        _polynomial(
            mp, [_determinant(mp, radius * z, mp.mpf(t), m, given, shifts) for z in circle], radius
        )
        for m in (0, 1)
    )
    poles = _zeros(mp, below, radius)
    poles += [mp.conj(z) for z in poles]
    residues = [_horner(above, z)[0] / _horner(below, z)[1] for z in poles]
    return np.array(poles, complex), np.array(residues, complex)


def at_one_time(x: Reals, t: float, order: int, offsets: tuple[complex, ...]) -> Complexes:
    result = np.ones(len(x), complex)
    for pole, residue in zip(*_poles(t, order, offsets), strict=True):
        result += residue / (x - pole)
    return result

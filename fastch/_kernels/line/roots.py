"""The solutions of a polynomial equation of low degree, by Laguerre's method."""

import cmath

from ..runtime.jit import inline, routine
from ..runtime.memory import COMPLEX_BYTES, Address, complexes

_MOST_ITERATIONS = 60  # it converges cubically, from almost anywhere
_CONVERGED = 1e-9  # a relative change, after which the error is its cube
_KICK_EVERY = 8  # so often a step is halved and turned, which breaks the rare cycle


@inline
def inverse(z: complex) -> complex:
    size = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * size, -z.imag * size)


@routine
def _laguerre(coefficients: Address, degree: int, z: complex) -> tuple[complex, complex]:
    """The root that is reached from z, and the polynomial's slope there."""
    c, slope, converged = complexes(coefficients), 0j, False
    for iteration in range(_MOST_ITERATIONS):
        value, slope, half_curvature = c[degree], 0j, 0j
        for j in range(degree - 1, -1, -1):
            half_curvature = half_curvature * z + slope
            slope = slope * z + value
            value = value * z + c[j]
        if converged:
            break
        root = cmath.sqrt(
            (degree - 1) * ((degree - 1) * slope * slope - 2 * degree * value * half_curvature)
        )
        below = slope + root if (slope.conjugate() * root).real >= 0 else slope - root
        step = degree * value * inverse(below)
        converged = abs(step) <= _CONVERGED * abs(z)
        z -= step if converged or (iteration + 1) % _KICK_EVERY else step * (0.4 + 0.3j)
    return z, slope


@inline
def solve(coefficients: Address, degree: int, value: complex, result: Address) -> int:
    """Find all z at which a polynomial takes a value; return how many there are.

    `result` gets each z and 1/slope there, and has room for 4 degree + 2 complex numbers.
    """
    whole, rest = result + COMPLEX_BYTES * 2 * degree, result + COMPLEX_BYTES * (3 * degree + 1)
    found, c, deflated = complexes(result), complexes(whole), complexes(rest)
    while degree and complexes(coefficients)[degree] == 0:
        degree -= 1
    for j in range(degree + 1):
        c[j] = deflated[j] = complexes(coefficients)[j] - (0 if j else value)
    for left in range(degree, 0, -1):
        # Deflation is stable from the smallest root on, whose size is near the least of these.
        size = abs(deflated[0]) ** (1 / left) / abs(deflated[left]) ** (1 / left)
        for j in range(1, left):
            size = min(size, (abs(deflated[0]) / abs(deflated[j])) ** (1 / j))
        z = _laguerre(rest, left, size * (0.6 + 0.5j))[0]
        carry = deflated[left]
        for j in range(left - 1, -1, -1):
            deflated[j], carry = carry, deflated[j] + z * carry
        z, slope = _laguerre(whole, degree, z)
        found[2 * (degree - left)], found[2 * (degree - left) + 1] = z, inverse(slope)
    return degree

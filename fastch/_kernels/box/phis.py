"""The one linear operation of the exponential methods in a box: d = sum_k G_k(tau L) v_k.

Each G_k is a real combination of exact functions. The first is exp(z) - 1, for u. Those for M are
exp(z) gamma_p(z), and then phi_1(z), phi_2(z), ..., all times tau. So L needs no pass of its own.
Their tables are by [vector of four modes, function], so that a pass reads them in
order. The G_k of an instruction that is repeated are kept in the same way.
"""

import cmath
import math

from ..line.resolvent import COLUMNS, MOST_PHIS, ROOTS
from ..runtime.jit import entry, inline
from ..runtime.machine import OK, machine_at
from ..runtime.memory import (
    COMPLEX_BYTES,
    Address,
    ComplexPointer,
    Record,
    complexes,
    doubles,
    integers,
    record_view,
)
from ..runtime.simd import (
    LANES,
    PAIRS,
    fma,
    imaginary_twice,
    load,
    pair_signs,
    real_twice,
    splat,
    store,
    swap_parts,
)

# Up to this |z|, the highest phi comes from its series and the others from that. Beyond, they all
# come from exp(z). Neither recurrence then loses a digit.
_SERIES_UP_TO, _SERIES_TERMS = 3.0, 26
_INVERSE_FACTORIALS = tuple(1 / math.factorial(j) for j in range(MOST_PHIS + _SERIES_TERMS))


class Phis(Record):
    """The tables for one tau."""

    count: int  # of the functions
    functions: Address
    kept: Address  # room for the G_k of all instructions that are repeated
    filled: int  # a bit for each of those
    onset: float  # the turn in a step, from which a free wave is damped
    damping: float  # its logarithm, over the square of the turn beyond that
    most_damping: float


phis_at = record_view(Phis)


@inline
def _fill(f: ComplexPointer, last: int, z: complex) -> complex:
    """Set f[PAIRS j] to phi_j(z), up to the last, and return exp(z)."""
    square = z.real * z.real + z.imag * z.imag
    if square > _SERIES_UP_TO**2:
        value = growth = cmath.exp(z)
        inverse = z.conjugate() * (1 / square)
        for j in range(last):
            f[PAIRS * (j + 1)] = value = (value - _INVERSE_FACTORIALS[j]) * inverse
        return growth
    value = 0.0j
    for j in range(last + _SERIES_TERMS - 1, -1, -1):
        value = value * z + _INVERSE_FACTORIALS[j]
        if 0 < j <= last:
            f[PAIRS * j] = value
    return value


@entry
def tabulate(address: Address, data: Address, symbol: Address, gamma: Address, tau: float) -> int:
    """From L at each mode, and gamma_p as a combination of the functions."""
    m, p = machine_at(address), phis_at(data)
    last = p.count - 2
    for mode in range(m.half):
        lane = mode % PAIRS
        f = complexes(p.functions + COMPLEX_BYTES * ((mode - lane) * p.count + PAIRS + lane))
        z = tau * complexes(symbol)[mode]
        growth, corrector = _fill(f, last, z), 0.0j
        if abs(z.imag) > p.onset:
            lost = min(p.damping * (abs(z.imag) - p.onset) ** 2, p.most_damping)
            change, inverse = growth * math.expm1(-lost), z.conjugate() * (1 / abs(z) ** 2)
            growth += change
            for j in range(1, last + 1):
                change *= inverse
                f[PAIRS * j] += change
        f[-PAIRS] = z * f[PAIRS]
        for j in range(1, last + 1):
            f[PAIRS * j] *= tau
            corrector += doubles(gamma)[j + 1] * f[PAIRS * j]
        f[0] = growth * corrector
    return OK


@entry
def apply(
    address: Address,
    data: Address,
    sources: Address,
    weights: Address,
    count: int,
    base: Address,
    target: Address,
    place: int,
) -> int:
    """Like that of `resolvent`. The G_k are kept from this `place` on, unless it is negative."""
    m, p = machine_at(address), phis_at(data)
    functions, kept = doubles(p.functions), doubles(p.kept + COMPLEX_BYTES * m.rows * place)
    known = place >= 0 and p.filled >> place & 1
    for j in range(0, 2 * m.rows, LANES):
        straight = turned = splat(0.0)
        for k in range(count):
            if known:
                g = load(kept, j * count + LANES * k)
            else:
                g = splat(0.0)
                for i in range(p.count):
                    weight = doubles(weights)[COLUMNS * k + ROOTS + i]
                    g = fma(load(functions, j * p.count + LANES * i), weight, g)
                if place >= 0:
                    store(kept, j * count + LANES * k, g)
            v = load(doubles(integers(sources)[k]), j)
            straight, turned = fma(v, real_twice(g), straight), fma(v, imaginary_twice(g), turned)
        change = fma(swap_parts(turned), pair_signs(), straight)
        store(doubles(target), j, load(doubles(base), j) + change)
    if place >= 0:
        p.filled |= 1 << place
    return OK

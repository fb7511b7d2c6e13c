"""Steps on plain nodal values, for other programs: u in, u out, and a status."""

import math
from typing import Any

from .jit import entry, inline
from .loop import TRANSFORM
from .machine import (
    BAD_ARGUMENT,
    BUSY,
    INACCURATE,
    NOT_FINITE,
    OK,
    WRONG_LIMIT,
    ledger_at,
    machine,
)
from .memory import Address, atomic_add, call, complexes, doubles
from .pade import DEFECT, RELATIVE_DEFECT
from .simd import (
    fma,
    fnma,
    imaginary_parts,
    interleave_high,
    interleave_low,
    lane,
    load,
    real_parts,
    splat,
    store,
    swap_parts,
    where_greater,
)

HORIZON = 1000  # steps over which the propagator's error is judged
VET_EVERY = 256  # steps between two checks of the propagator on a state that we made


@inline
def misses(w: Any, n: int, size: float) -> bool:
    """Whether w = u - background ends on a plateau other than zero, or has not died down."""
    for end, inwards in ((0, 1), (n - 1, -1)):
        first, second, third = w[end], w[end + inwards], w[end + 2 * inwards]
        flat = abs(first - second) + abs(second - third) < 0.25 * abs(first)
        if (flat and abs(first) > 1e-7 * size) or (
            n >= 32 and max(abs(first), abs(second)) > 0.3 * size
        ):
            return True
    return False


@inline
def _limit(m: Any, u: Any) -> complex:
    """u at infinity: the background for which g has no mode -n/2."""
    if m.paper_nodes:
        return u[0]
    tangent, above, below = doubles(m.tangent), 0.0j, 0.0j
    for j in range(m.n):
        weight = complex(-1.0, tangent[j]) if j & 1 else complex(1.0, -tangent[j])
        above, below = above + weight * (u[j] - u[0]), below + weight
    return u[0] + above * below.conjugate() * (1 / abs(below) ** 2)


@inline
def _take(m: Any, values: Address) -> int:
    n, u, g, tangent = m.n, complexes(values), complexes(m.g), doubles(m.tangent)
    background = _limit(m, u) if m.moving else m.background
    complexes(m.backgrounds)[0] = background
    pairs = interleave_low(background.real, background.imag)
    largest = splat(0.0)
    for j in range(0, 2 * (n & ~3), 8):
        w = load(doubles(values), j) - pairs
        store(doubles(m.g), j, w)
        squares = fma(w, w, swap_parts(w * w))
        largest = where_greater(squares, largest, squares, largest)
    for j in range(n & ~3, n):
        g[j] = u[j] - background
    size = 0.0
    for i in range(0, 8, 2):
        size = max(size, math.sqrt(lane(largest, i)))
    if not math.isfinite(background.real + background.imag):
        return NOT_FINITE
    if misses(g, n, max(size, abs(background))):
        return WRONG_LIMIT
    for j in range(n, m.part):
        g[j] = 0.0
    parts = doubles(m.g)
    for j in range(0, m.part, 8):
        low, high, slope = load(parts, 2 * j), load(parts, 2 * j + 8), load(tangent, j)
        re, im = real_parts(low, high), imaginary_parts(low, high)
        re, im = fma(im, slope, re), fnma(re, slope, im)
        store(parts, 2 * j, interleave_low(re, im))
        store(parts, 2 * j + 8, interleave_high(re, im))
    if m.paper_nodes:  # at infinity u says nothing of g, so take the limit from the other nodes
        g[0] = 0.0
        for j in range(1, n):
            g[0] += g[j] if j & 1 else -g[j]
    return OK


@inline
def _give(m: Any, values: Address) -> None:
    u, g, background = complexes(values), complexes(m.g), complexes(m.backgrounds)[0]
    tangent, weight = doubles(m.tangent), doubles(m.weight)
    for j in range(0, m.n & ~7, 8):
        low, high = load(doubles(m.g), 2 * j), load(doubles(m.g), 2 * j + 8)
        re, im, slope = real_parts(low, high), imaginary_parts(low, high), load(tangent, j)
        re, im = fnma(im, slope, re), fma(re, slope, im)
        re, im = (
            fma(re, load(weight, j), background.real),
            fma(im, load(weight, j), background.imag),
        )
        store(doubles(values), 2 * j, interleave_low(re, im))
        store(doubles(values), 2 * j + 8, interleave_high(re, im))
    for j in range(m.n & ~7, m.n):
        u[j] = background + g[j] * complex(weight[j], weight[j] * tangent[j])
    if m.paper_nodes:
        u[0] = background


@inline
def _fingerprint(m: Any, values: Address) -> complex:
    u, total = complexes(values), 0.0j
    for j in range(1, 16):
        total += u[j * m.n // 16] * j
    return total


@inline
def _run(address: Address, m: Any, values: Address, steps: int, t: float) -> int:
    status = _take(m, values)
    if _fingerprint(m, values) != m.fingerprint:
        m.unvetted = VET_EVERY
    ledger_at(m.ledger).owed = 0.0
    done = 0
    while status == OK and done < steps:
        if m.defect and m.unvetted >= VET_EVERY:
            call(m.march, (address, 0, 0, TRANSFORM, t, 0))
            m.allowance, m.horizon = -RELATIVE_DEFECT, 2 * HORIZON
            call(m.drift, (address, m.defect, DEFECT))
            if doubles(m.summit)[4] > m.allowance and call(m.refine, (address,)) != 1:
                return INACCURATE
        m.unvetted %= VET_EVERY
        count = min(steps - done, VET_EVERY - m.unvetted)
        status = call(m.march, (address, 0, done, count, t, int(done + count == steps)))
        done += count
        m.unvetted += count
    if status == OK and steps:
        _give(m, values)
        m.fingerprint = _fingerprint(m, values)
    return status


@entry
def advance(address: Address, values: Address, steps: int, t: float) -> int:
    """Advance the n complex values in place from time t. On failure they are left as they were."""
    if address == 0 or values == 0 or steps < 0:
        return BAD_ARGUMENT
    m = machine(address)
    status = BUSY
    if atomic_add(m.sync + 16, 1) == 0:
        status = _run(address, m, values, steps, t)
    atomic_add(m.sync + 16, -1)
    return status

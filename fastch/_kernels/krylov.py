"""Shift-and-invert Arnoldi: with Z = tau L and S = (1 - SHIFT Z)^-1 = V H V*,

    d = |a| V expm1((1 - H^-1)/SHIFT) e_1.

S is a product of tridiagonal solves 1 - J/z, one for each degree of the symbol. The weight of the
last vectors in d estimates the error. A substep that does not converge is cut into halves.
"""

import math
from typing import Any

from .jit import entry, inline, routine
from .machine import INACCURATE, OK, machine, record
from .memory import Address, call, complexes, doubles, integers, record_view
from .simd import fma, fnma, lane, load, pair_signs, splat, store, swap_parts

SHIFT = 0.1
LIMIT = 64  # Arnoldi vectors
HALVINGS = 12
TOLERANCE = 1e-14  # relative to the norm of the state
# `small` holds H, its copy and its eigenvectors, LIMIT columns each, and then LAPACK's arguments.
_COLUMN = 16 * (LIMIT + 1)
SMALL_DOUBLES = _COLUMN * (3 * LIMIT + 12) // 8
# `inverse_roots` is 1/z by [block, halvings, degree]; `factors` is room for their LU factors.
KRYLOV = record("vectors small factors inverse_roots degree zgeev zgesv")
krylov_at = record_view(KRYLOV)


@routine
def _dot(a: Address, b: Address, size: int) -> complex:
    re = im = splat(0.0)
    for j in range(0, size, 8):
        left, right = load(doubles(a), j), load(doubles(b), j)
        re, im = fma(left, right, re), fma(swap_parts(left), right, im)
    im = im * pair_signs()
    result = 0.0j
    for i in range(8):
        result += complex(lane(re, i), lane(im, i))
    return result


@routine
def _subtract(target: Address, weight: complex, source: Address, size: int) -> None:
    turn = pair_signs() * weight.imag
    for j in range(0, size, 8):
        value = load(doubles(source), j)
        rest = fnma(value, weight.real, load(doubles(target), j))
        store(doubles(target), j, fnma(swap_parts(value), turn, rest))


@inline
def _inverse(z: complex) -> complex:
    size = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * size, -z.imag * size)


@inline
def _factorise(p: Any, half: int, roots: Any) -> None:
    for k in range(p.degree):
        factors, lower = complexes(p.factors + 32 * half * k), 0.0j
        for j in range(half):
            pivot = _inverse(1 - roots[k] * ((2 * j + 1) - j * lower))
            lower = -(j + 1) * roots[k] * pivot
            factors[2 * j], factors[2 * j + 1] = lower, pivot


@inline
def _solve(p: Any, half: int, x: Any) -> None:
    for k in range(p.degree):
        factors = complexes(p.factors + 32 * half * k)
        value = x[0]
        for j in range(1, half):
            x[j] = value = x[j] - factors[2 * j - 2] * value
        value = 0.0j
        for j in range(half - 1, -1, -1):
            x[j] = value = x[j] * factors[2 * j + 1] - factors[2 * j] * value


@routine
def _project(p: Any, count: int) -> int:
    """The address of expm1((1 - H^-1)/SHIFT) e_1 on `count` vectors, through H's eigenvectors."""
    copy = p.small + LIMIT * _COLUMN
    vectors, values = copy + LIMIT * _COLUMN, copy + 2 * LIMIT * _COLUMN
    weights, result, flags = values + _COLUMN, values + 2 * _COLUMN, values + 3 * _COLUMN
    work, spare = values + 4 * _COLUMN, values + 8 * _COLUMN
    numbers = integers(flags)
    numbers[0], numbers[1] = 0x4E4E4E4E, 0x56565656  # "N" and "V": right eigenvectors only
    numbers[2], numbers[3], numbers[4], numbers[5] = count, LIMIT + 1, 4 * LIMIT, 1
    size, stride, room, one, info = flags + 8, flags + 12, flags + 16, flags + 20, flags + 24
    for j in range(count * (LIMIT + 1)):
        complexes(copy)[j] = complexes(p.small)[j]
    arguments = (flags, flags + 4, size, copy, stride, values, spare, one, vectors, stride)
    call(p.zgeev, arguments + (work, room, spare, info))
    for j in range(count * (LIMIT + 1)):
        complexes(copy)[j] = complexes(vectors)[j]
    for i in range(count):
        complexes(weights)[i], complexes(result)[i] = 1.0 if i == 0 else 0.0, 0.0
    call(p.zgesv, (size, one, copy, stride, spare, weights, stride, info))
    for j in range(count):
        z = (1 - _inverse(complexes(values)[j])) * (1 / SHIFT)
        growth, sin, cos = math.expm1(z.real), math.sin(z.imag / 2), math.cos(z.imag / 2)
        gain = (growth + (1 + growth) * 2 * sin * complex(-sin, cos)) * complexes(weights)[j]
        for i in range(count):
            complexes(result)[i] += gain * complexes(vectors + j * _COLUMN)[i]
    return result


@routine
def _piece(m: Any, p: Any, a: Address, d: Address, state: float) -> bool:
    """Add to d the change of a + d over the factorised substep, if that converges."""
    half, size = m.half, 2 * m.rows
    for j in range(0, size, 8):
        store(doubles(p.vectors), j, load(doubles(a), j) + load(doubles(d), j))
    norm = length = math.sqrt(_dot(p.vectors, p.vectors, size).real)
    tolerance = TOLERANCE * state
    if not norm > 1e-3 * tolerance:
        return True
    # Aliasing leaves noise at every wavenumber, which no Krylov space of modest size follows.
    # It fills the top modes too, and the basis holds the state no more closely than that.
    top = 3 * size // 32 * 8
    noise = math.sqrt(_dot(p.vectors + 8 * top, p.vectors + 8 * top, size - top).real)
    if half > LIMIT // 2 and noise < 1e-2 * state:
        tolerance += 0.2 * noise
    count, check = 0, 8
    while True:
        current = p.vectors + 8 * size * count
        following, column = current + 8 * size, complexes(p.small + count * _COLUMN)
        for j in range(0, size, 8):
            value = load(doubles(current), j) * (1 / length)
            store(doubles(current), j, value)
            store(doubles(following), j, value)
        _solve(p, half, complexes(following))
        for i in range(LIMIT + 1):
            column[i] = 0.0
        count += 1
        for turn in range(2 * count):  # twice, to stay orthogonal
            other = p.vectors + 8 * size * (turn % count)
            overlap = _dot(other, following, size)
            column[turn % count] += overlap
            _subtract(following, overlap, other, size)
        column[count] = length = math.sqrt(_dot(following, following, size).real)
        exact = count == half or not length > 1e-17
        if exact or count == check:
            result = complexes(_project(p, count))
            if exact or norm * (abs(result[count - 1]) + abs(result[count - 2])) <= tolerance:
                for i in range(count):
                    _subtract(d, -norm * result[i], p.vectors + 8 * size * i, size)
                return True
            if count == LIMIT:
                return False
            check = min(LIMIT, check + check // 2)


@entry
def propagate(address: Address, data: Address, thread: int) -> int:
    m, p = machine(address), krylov_at(data)
    size = 2 * m.rows
    state = math.sqrt(_dot(m.a_plus, m.a_plus, size).real + _dot(m.a_minus, m.a_minus, size).real)
    for block in range(2):
        a, d = (m.a_minus, m.d_minus) if block else (m.a_plus, m.d_plus)
        for j in range(0, size, 8):
            store(doubles(d), j, splat(0.0))
        left, halvings = 1 << HALVINGS, 0
        while left and math.isfinite(state):
            index = block * (HALVINGS + 1) + halvings
            _factorise(p, m.half, complexes(p.inverse_roots + 16 * p.degree * index))
            if _piece(m, p, a, d, state):
                left -= 1 << (HALVINGS - halvings)
            elif halvings == HALVINGS:
                return INACCURATE
            else:
                halvings += 1
    return OK

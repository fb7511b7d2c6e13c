"""Shift-and-invert Arnoldi: with Z = tau L and S = (1 - SHIFT Z)^-1 = V H V*,

    d = |a| V expm1((1 - H^-1)/SHIFT) e_1.

S is a product of tridiagonal solves 1 - J/z, one for each degree of the symbol. The weight of the
last vectors in d estimates the error. A substep that does not converge is cut into halves.
"""

import math

from ..runtime.jit import entry, inline, routine
from ..runtime.machine import INACCURATE, OK, Machine, machine_at
from ..runtime.memory import (
    COMPLEX_BYTES,
    DOUBLE_BYTES,
    Address,
    Char,
    ComplexPointer,
    Int32,
    Record,
    call,
    complexes,
    doubles,
    record_view,
)
from ..runtime.simd import LANES, fma, fnma, lane, load, pair_signs, splat, store, swap_parts
from .roots import inverse

SHIFT = 0.1  # the pole of S, 1/SHIFT, lies to the right of Z's spectrum, so S is bounded
MAX_VECTORS = 64  # their cost grows as the square, so beyond this the substep is halved
HALVINGS = 12  # of a substep, before giving up: that bounds the work at 4096 pieces
TOLERANCE = 1e-14  # relative to the norm of the state, and just above its rounding
_IDLE_BLOCK = 1e-3  # a block below this fraction of the tolerance has no change that matters
_NOISE_FROM = 0.75  # the modes beyond this fraction of a block measure the noise
_MAX_NOISE = 1e-2  # of the state's norm: more in the top modes is signal, and must be followed
_NOISE_SHARE = 0.2  # the part of the noise that the error may add, so as to stay below it
_BREAKDOWN = 1e-17  # a shorter new vector is rounding: the space is invariant
_FIRST_CHECK = 8  # vectors; each check solves an eigenproblem, so later ones are spaced out

_COLUMN = MAX_VECTORS + 1  # complex entries in a column of a small matrix
_COLUMN_BYTES = COMPLEX_BYTES * _COLUMN
_WORK = 4 * MAX_VECTORS  # complex entries of zgeev's workspace: twice its minimum


class KrylovData(Record):
    """The propagator over one substep. Buffers are complex, and matrices stored by column."""

    inverse_roots: Address  # 1/z, by [block, halvings, degree]
    degree: int  # of the symbol
    factors: Address  # the LU factors of each 1 - J/z, by [degree, row, (lower, 1/pivot)]
    vectors: Address  # V, in columns of `rows` entries
    hessenberg: Address  # H
    copy: Address  # a matrix that LAPACK may overwrite
    eigenvectors: Address  # of H
    eigenvalues: Address  # of H
    weights: Address  # e_1 in the basis of the eigenvectors
    result: Address  # the change in the basis V
    work: Address  # zgeev's workspace
    scratch: Address  # zgeev's real workspace, and then zgesv's pivots
    arguments: Address  # the LapackArguments
    zgeev: Address  # LAPACK's eigensolver
    zgesv: Address  # LAPACK's linear solver


class LapackArguments(Record):
    """Fortran takes even its scalars by address, so they need a place."""

    left: Char  # "N": no left eigenvectors
    right: Char  # "V": the right ones
    size: Int32  # the order of H
    stride: Int32  # between the columns of a matrix
    work_size: Int32  # complex entries in `work`
    one: Int32  # right-hand sides, and the stride of the left eigenvectors
    info: Int32  # LAPACK's status


krylov_at = record_view(KrylovData)
_arguments_at = record_view(LapackArguments)
_LEFT = LapackArguments.offset_of("left")
_RIGHT = LapackArguments.offset_of("right")
_SIZE = LapackArguments.offset_of("size")
_STRIDE = LapackArguments.offset_of("stride")
_WORK_SIZE = LapackArguments.offset_of("work_size")
_ONE = LapackArguments.offset_of("one")
_INFO = LapackArguments.offset_of("info")

# Every propagator takes a copy, because `size` and `info` are written.
LAPACK_ARGUMENTS = LapackArguments.single(
    left=ord("N"), right=ord("V"), stride=_COLUMN, work_size=_WORK, one=1
)


def buffer_sizes(half: int, rows: int, degree: int) -> dict[str, int]:
    """The doubles in each buffer of KrylovData that all substeps share."""
    column = 2 * _COLUMN
    return {
        "vectors": 2 * rows * (min(MAX_VECTORS, half) + 1),
        "hessenberg": MAX_VECTORS * column,
        "copy": MAX_VECTORS * column,
        "eigenvectors": MAX_VECTORS * column,
        "eigenvalues": column,
        "weights": column,
        "result": column,
        "work": 2 * _WORK,
        "scratch": column,
        "factors": 2 * 2 * half * degree,
    }


@routine
def _dot(a: Address, b: Address, size: int) -> complex:
    re = im = splat(0.0)
    for j in range(0, size, LANES):
        left, right = load(doubles(a), j), load(doubles(b), j)
        re, im = fma(left, right, re), fma(swap_parts(left), right, im)
    im = im * pair_signs()
    result = 0.0j
    for i in range(LANES):
        result += complex(lane(re, i), lane(im, i))
    return result


@routine
def _subtract(target: Address, weight: complex, source: Address, size: int) -> None:
    turn = pair_signs() * weight.imag
    for j in range(0, size, LANES):
        value = load(doubles(source), j)
        rest = fnma(value, weight.real, load(doubles(target), j))
        store(doubles(target), j, fnma(swap_parts(value), turn, rest))


@inline
def _factorise(p: KrylovData, half: int, roots: ComplexPointer) -> None:
    for k in range(p.degree):
        factors = complexes(p.factors + COMPLEX_BYTES * 2 * half * k)
        lower = 0.0j
        for j in range(half):
            pivot = inverse(1 - roots[k] * ((2 * j + 1) - j * lower))
            lower = -(j + 1) * roots[k] * pivot
            factors[2 * j], factors[2 * j + 1] = lower, pivot


@inline
def _solve(p: KrylovData, half: int, x: ComplexPointer) -> None:
    for k in range(p.degree):
        factors = complexes(p.factors + COMPLEX_BYTES * 2 * half * k)
        value = x[0]
        for j in range(1, half):
            x[j] = value = x[j] - factors[2 * j - 2] * value
        value = 0.0j
        for j in range(half - 1, -1, -1):
            x[j] = value = x[j] * factors[2 * j + 1] - factors[2 * j] * value


@routine
def _project(p: KrylovData, count: int) -> None:
    """Set `result` to expm1((1 - H^-1)/SHIFT) e_1 on `count` vectors, by H's eigenvectors."""
    _arguments_at(p.arguments).size = count
    size = p.arguments + _SIZE
    stride = p.arguments + _STRIDE
    one = p.arguments + _ONE
    info = p.arguments + _INFO
    copy, weights, result = complexes(p.copy), complexes(p.weights), complexes(p.result)

    for j in range(count * _COLUMN):
        copy[j] = complexes(p.hessenberg)[j]
    problem = (p.arguments + _LEFT, p.arguments + _RIGHT, size, p.copy, stride)
    outputs = (p.eigenvalues, p.scratch, one, p.eigenvectors, stride)
    call(p.zgeev, problem + outputs + (p.work, p.arguments + _WORK_SIZE, p.scratch, info))

    for j in range(count * _COLUMN):
        copy[j] = complexes(p.eigenvectors)[j]
    for i in range(count):
        weights[i] = 1.0 if i == 0 else 0.0
        result[i] = 0.0
    call(p.zgesv, (size, one, p.copy, stride, p.scratch, p.weights, stride, info))

    for j in range(count):
        z = (1 - inverse(complexes(p.eigenvalues)[j])) * (1 / SHIFT)
        growth = math.expm1(z.real)
        sin, cos = math.sin(z.imag / 2), math.cos(z.imag / 2)
        gain = (growth + (1 + growth) * 2 * sin * complex(-sin, cos)) * weights[j]
        for i in range(count):
            result[i] += gain * complexes(p.eigenvectors + j * _COLUMN_BYTES)[i]


@routine
def _piece(m: Machine, p: KrylovData, a: Address, d: Address, state_norm: float) -> bool:
    """Add to d the change of a + d over the factorised substep, if that converges."""
    half = m.half
    size = 2 * m.rows
    vector_bytes = DOUBLE_BYTES * size
    for j in range(0, size, LANES):
        store(doubles(p.vectors), j, load(doubles(a), j) + load(doubles(d), j))
    norm = length = math.sqrt(_dot(p.vectors, p.vectors, size).real)
    tolerance = TOLERANCE * state_norm
    if not norm > _IDLE_BLOCK * tolerance:
        return True
    # Aliasing leaves noise at every wavenumber, which no Krylov space of modest size follows.
    # It fills the top modes too, and the basis holds the state no more closely than that.
    top = int(_NOISE_FROM * size) & -LANES
    top_modes = p.vectors + DOUBLE_BYTES * top
    noise = math.sqrt(_dot(top_modes, top_modes, size - top).real)
    if half > MAX_VECTORS // 2 and noise < _MAX_NOISE * state_norm:
        tolerance += _NOISE_SHARE * noise
    count = 0
    check = _FIRST_CHECK
    while True:
        current = p.vectors + vector_bytes * count
        following = current + vector_bytes
        column = complexes(p.hessenberg + count * _COLUMN_BYTES)
        for j in range(0, size, LANES):
            value = load(doubles(current), j) * (1 / length)
            store(doubles(current), j, value)
            store(doubles(following), j, value)
        _solve(p, half, complexes(following))
        for i in range(_COLUMN):
            column[i] = 0.0
        count += 1
        for turn in range(2 * count):  # twice, to stay orthogonal
            other = p.vectors + vector_bytes * (turn % count)
            overlap = _dot(other, following, size)
            column[turn % count] += overlap
            _subtract(following, overlap, other, size)
        column[count] = length = math.sqrt(_dot(following, following, size).real)
        exact = count == half or not length > _BREAKDOWN
        if exact or count == check:
            _project(p, count)
            result = complexes(p.result)
            if exact or norm * (abs(result[count - 1]) + abs(result[count - 2])) <= tolerance:
                for i in range(count):
                    _subtract(d, -norm * result[i], p.vectors + vector_bytes * i, size)
                return True
            if count == MAX_VECTORS:
                return False
            check = min(MAX_VECTORS, check + check // 2)


@entry
def propagate(address: Address, data: Address, thread: int, task: int) -> int:
    m = machine_at(address)
    p = krylov_at(data)
    size = 2 * m.rows
    state_norm = math.sqrt(
        _dot(m.a_plus, m.a_plus, size).real + _dot(m.a_minus, m.a_minus, size).real
    )
    for block in range(2):
        a, d = (m.a_minus, m.d_minus) if block else (m.a_plus, m.d_plus)
        for j in range(0, size, LANES):
            store(doubles(d), j, splat(0.0))
        left = 1 << HALVINGS  # of the substep, in units of the shortest piece
        halvings = 0
        while left and math.isfinite(state_norm):
            index = block * (HALVINGS + 1) + halvings
            _factorise(p, m.half, complexes(p.inverse_roots + COMPLEX_BYTES * p.degree * index))
            if _piece(m, p, a, d, state_norm):
                left -= 1 << (HALVINGS - halvings)
            elif halvings == HALVINGS:
                return INACCURATE
            else:
                halvings += 1
    return OK

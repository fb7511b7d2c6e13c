"""Rational propagators: d = sum_j rho_j (J - z_j)^-1 J a, with the eight poles z_j in SIMD lanes.

J is tridiagonal, with 2m + 1 on the diagonal and m between rows m - 1 and m. Each solve is a
twisted factorisation: one half of the rows is eliminated upwards and the other downwards, and they
meet in the middle, so two threads share it evenly. Along a half, with e the entry to the next row,

    y_i = rho b_i - l_(i-1) y_(i-1),        x_i = l_i (y_i/e_i - x_(i+1)).

A table holds l_i. The two blocks are swept together, so that each hides the other's latency. In a
long half, y is kept only at the boundaries of tiles and recomputed in the first-level cache: that
is cheaper than the trip to memory.

`side` is 0 for the lower half and 1 for the upper. Names that end in r and i are real and imaginary
parts; pr and pi belong to the block n >= 0 (plus), and mr and mi to the other (minus).
"""

import math

from ..runtime.jit import entry, inline, routine
from ..runtime.machine import ESTIMATE_DEFECT, OK, Machine, barrier, machine_at
from ..runtime.memory import (
    COMPLEX_BYTES,
    DOUBLE_BYTES,
    Address,
    Doubles,
    Record,
    call,
    doubles,
    record_view,
)
from ..runtime.simd import (
    LANES,
    PAIRS,
    Split,
    Vector,
    fma,
    fnma,
    fold1,
    fold2,
    fold4,
    lane,
    load,
    load_two,
    pair_numbers,
    reverse_pairs,
    splat,
    store,
    store_two,
)

FAR_PHASE = 0.14  # of one application at infinite wavenumber: without it those waves go unstable
RELATIVE_DEFECT = 2e-10  # over a whole run: always good enough
APPLICATIONS_PER_STEP = 2  # a step's error is taken as that of its longest substep, so many times

# The buffers consist of entries. An entry is one complex number for each pole, stored as a vector
# of real parts and a vector of imaginary parts. These sizes are in doubles.
ENTRY = 2 * LANES
ROW = 2 * ENTRY  # y in one row, for both blocks
_BOUNDARY = 2 * ROW  # y at one boundary between tiles, for both sides

# The constants of one block. FILTER holds the residues of F, which `_defect` uses.
KINDS = 3
POLES, RESIDUES, FILTER = range(KINDS)
_BLOCK_CONSTANTS = KINDS * ENTRY
_FACTOR_CONSTANTS = 2 * _BLOCK_CONSTANTS


class PadeData(Record):
    """The propagator over one substep: a product of rational functions, applied repeatedly."""

    factors: int  # rational functions in the product
    repeats: int  # applications of the product
    order: int  # the degree of its denominator Q
    distinct: int  # 1 if both blocks have the same poles, else 2
    tile: int  # rows in a tile
    constants: Address  # entries by [factor, block, kind]
    tables: Address  # l, in entries by [factor, distinct block, side, row]
    refill: Address  # `factorise`, if other substeps use the same tables; else 0
    inverses: Address  # 1/e, in doubles by [side, row]
    work: Address  # y within a tile, in entries by [side, row, block]
    boundaries: Address  # y between tiles, in entries by [boundary, side, block]
    ratio: float  # (2 order)!/order!, which turns F's response into a phase


pade_at = record_view(PadeData)


def buffer_sizes(rows: int, tile: int) -> dict[str, int]:
    """The doubles in each buffer of PadeData that all substeps share."""
    whole_tiles = rows // 2 // tile
    return {"inverses": rows, "work": 2 * tile * ROW, "boundaries": (whole_tiles + 2) * _BOUNDARY}


@inline
def _table(m: Machine, p: PadeData, factor: int, block: int, side: int) -> Doubles:
    index = factor * p.distinct + min(block, p.distinct - 1)
    return doubles(p.tables + DOUBLE_BYTES * ENTRY * (index * m.rows + side * (m.rows // 2)))


@inline
def product(ar: Vector, ai: Vector, br: Vector, bi: Vector) -> Split:
    return fnma(ai, bi, ar * br), fma(ai, br, ar * bi)


@entry
def factorise(address: Address, data: Address) -> int:
    """Fill the tables from the poles. Rows of padding keep l = 0, which cuts them off."""
    m = machine_at(address)
    p = pade_at(data)
    constants = doubles(p.constants)
    length = m.rows // 2
    for index in range(p.factors * p.distinct):
        factor, block = index // p.distinct, index % p.distinct
        at = factor * _FACTOR_CONSTANTS + block * _BLOCK_CONSTANTS + POLES * ENTRY
        zr, zi = load_two(constants, at)
        lower, upper = _table(m, p, factor, block, 0), _table(m, p, factor, block, 1)
        ar = ai = br = bi = splat(0.0)
        for i in range(length):
            dr, di = fnma(ar, i, (2 * i + 1) - zr), fma(ai, i, zi)
            size = (i + 1) / fma(dr, dr, di * di)
            ar, ai = dr * size, di * size
            store_two(lower, ENTRY * i, ar, ai)
            row = m.rows - 1 - i
            if row < m.half:
                dr, di = fnma(br, row + 1, (2 * row + 1) - zr), fma(bi, row + 1, zi)
                size = row / fma(dr, dr, di * di)
                br, bi = dr * size, di * size
            store_two(upper, ENTRY * i, br, bi)
    return OK


@routine
def _right_side(m: Machine, start: int, stop: int, chained: bool) -> None:
    """b = J a, or J (a + d) after an earlier factor, into the spectrum's idle buffer."""
    for block in range(2):
        a = doubles(m.a_minus if block else m.a_plus)
        d = doubles(m.d_minus if block else m.d_plus)
        b = doubles(m.spectrum + COMPLEX_BYTES * m.rows * block)
        row = pair_numbers() + start
        for j in range(2 * start, 2 * stop, LANES):
            below, here, above = load(a, j - 2), load(a, j), load(a, j + 2)
            if chained:
                below = below + load(d, j - 2)
                here = here + load(d, j)
                above = above + load(d, j + 2)
            store(b, j, fma(row, below + here, (row + 1.0) * (here + above)))
            row = row + PAIRS


@inline
def _forward(
    table: Doubles, i: int, rr: Vector, ri: Vector, br: float, bi: float, yr: Vector, yi: Vector
) -> Split:
    """One row of y, from the residue r, the right side b and y in the row before."""
    lr, li = load_two(table, ENTRY * (i - 1))
    re, im = product(rr, ri, br, bi)
    return fma(li, yi, fnma(lr, yr, re)), fnma(li, yr, fnma(lr, yi, im))


@inline
def _two_rows(
    table: Doubles, i: int, b: Doubles, j: int, step: int, yr: Vector, yi: Vector
) -> Split:
    """Two rows of y without rho. Multiplying the two l first halves the chain's latency."""
    lr, li = load_two(table, ENTRY * i)
    kr, ki = load_two(table, ENTRY * (i - 1))
    cr, ci = product(lr, li, kr, ki)
    re = fma(li, b[j + 1], fnma(lr, b[j], b[j + step]))
    im = fnma(li, b[j], fnma(lr, b[j + 1], b[j + step + 1]))
    return fnma(ci, yi, fma(cr, yr, re)), fma(ci, yr, fma(cr, yi, im))


@inline
def _eliminate(
    m: Machine, p: PadeData, factor: int, kind: int, side: int, start: int, keep: bool
) -> None:
    """Carry y through the tile at `start`, from the boundary before it to the one after it.

    Only a pass that has to `keep` every row multiplies by rho, the constants of this `kind`.
    """
    rows = m.rows
    stop = min(start + p.tile, m.rows // 2)
    plus, minus = _table(m, p, factor, 0, side), _table(m, p, factor, 1, side)
    b = doubles(m.spectrum)
    work = doubles(p.work + DOUBLE_BYTES * ROW * p.tile * side)
    boundaries = doubles(p.boundaries)
    before = (start // p.tile) * _BOUNDARY + side * ROW
    pr, pi = load_two(boundaries, before)
    mr, mi = load_two(boundaries, before + ENTRY)
    j, step = (2 * (rows - 1 - start), -2) if side else (2 * start, 2)
    if keep:
        constants = doubles(p.constants)
        at = factor * _FACTOR_CONSTANTS + kind * ENTRY
        rpr, rpi = load_two(constants, at)
        rmr, rmi = load_two(constants, at + _BLOCK_CONSTANTS)
        pr, pi = product(rpr, rpi, pr, pi)
        mr, mi = product(rmr, rmi, mr, mi)
        for i in range(start, stop):
            pr, pi = _forward(plus, i, rpr, rpi, b[j], b[j + 1], pr, pi)
            mr, mi = _forward(minus, i, rmr, rmi, b[2 * rows + j], b[2 * rows + j + 1], mr, mi)
            store_two(work, ROW * (i - start), pr, pi)
            store_two(work, ROW * (i - start) + ENTRY, mr, mi)
            j += step
    elif p.distinct == 1:  # naming one table twice lets the compiler share the work on it
        for i in range(start, stop, 2):
            pr, pi = _two_rows(plus, i, b, j, step, pr, pi)
            mr, mi = _two_rows(plus, i, b, 2 * rows + j, step, mr, mi)
            j += 2 * step
    else:
        for i in range(start, stop, 2):
            pr, pi = _two_rows(plus, i, b, j, step, pr, pi)
            mr, mi = _two_rows(minus, i, b, 2 * rows + j, step, mr, mi)
            j += 2 * step
    store_two(boundaries, before + _BOUNDARY, pr, pi)
    store_two(boundaries, before + _BOUNDARY + ENTRY, mr, mi)


@inline
def _junction(m: Machine, p: PadeData, factor: int, block: int, side: int) -> Split:
    """x in the first row beyond this half, from the last rows of both."""
    length = m.rows // 2
    tiles = (length - 1) // p.tile + 1
    middle = doubles(p.boundaries + DOUBLE_BYTES * (tiles * _BOUNDARY + block * ENTRY))
    own, other = _table(m, p, factor, block, side), _table(m, p, factor, block, 1 - side)
    ar, ai = load_two(own, ENTRY * (length - 1))
    br, bi = load_two(other, ENTRY * (length - 1))
    yr, yi = load_two(middle, side * ROW)
    re, im = product(ar, ai, yr, yi)
    yr, yi = load_two(middle, (1 - side) * ROW)
    re, im = product(br, bi, yr - re, yi - im)
    dr, di = product(ar, ai, br, bi)
    dr = 1.0 - dr
    size = 1.0 / (fma(dr, dr, di * di) * length)
    return product(re, im, dr * size, di * size)


@inline
def backward(
    table: Doubles, i: int, work: Doubles, k: int, inverse: float, xr: Vector, xi: Vector
) -> Split:
    """One row of the way back. It carries -x, which saves a negation in every row."""
    yr, yi = load_two(work, k)
    re, im = fma(yr, inverse, xr), fma(yi, inverse, xi)
    lr, li = load_two(table, ENTRY * i)
    return fnma(lr, re, li * im), fnma(lr, im, fnma(li, re, 0.0))


@inline
def _accumulate(d: Doubles, j: int, sums: Vector, side: int, chained: bool) -> None:
    """Put four rows of -x, summed over the poles, into d."""
    before = load(d, j) if chained else splat(0.0)
    store(d, j, before - (sums if side else reverse_pairs(sums)))


@routine
def _substitute(m: Machine, p: PadeData, factor: int, kind: int, side: int, chained: bool) -> None:
    """Substitute back from the middle outwards, four rows at a time, which fill a vector of d."""
    rows, length = m.rows, m.rows // 2
    plus, minus = _table(m, p, factor, 0, side), _table(m, p, factor, 1, side)
    d_plus, d_minus = doubles(m.d_plus), doubles(m.d_minus)
    inverses = doubles(p.inverses + DOUBLE_BYTES * length * side)
    work = doubles(p.work + DOUBLE_BYTES * ROW * p.tile * side)
    pr, pi = _junction(m, p, factor, 0, side)
    mr, mi = _junction(m, p, factor, 1, side)
    pr, pi = 0.0 - pr, 0.0 - pi
    mr, mi = 0.0 - mr, 0.0 - mi
    last = (length - 1) // p.tile * p.tile
    for start in range(last, -1, -p.tile):
        if start != last:
            _eliminate(m, p, factor, kind, side, start, True)
        for top in range(min(start + p.tile, length) - 1, start, -PAIRS):
            p0 = p1 = p2 = p3 = m0 = m1 = m2 = m3 = splat(0.0)
            for back in range(PAIRS):
                i = top - back
                k = ROW * (i - start)
                pr, pi = backward(plus, i, work, k, inverses[i], pr, pi)
                mr, mi = backward(minus, i, work, k + ENTRY, inverses[i], mr, mi)
                p0, p1, p2, p3 = p1, p2, p3, fold1(pr, pi)
                m0, m1, m2, m3 = m1, m2, m3, fold1(mr, mi)
            j = 2 * (rows - 1 - top) if side else 2 * (top + 1 - PAIRS)
            _accumulate(d_plus, j, fold4(fold2(p0, p1), fold2(p2, p3)), side, chained)
            _accumulate(d_minus, j, fold4(fold2(m0, m1), fold2(m2, m3)), side, chained)


@routine
def _apply(m: Machine, p: PadeData, factor: int, kind: int, thread: int, chained: bool) -> None:
    """Apply one factor: to a, or if `chained` to a + d, whose change then adds to d."""
    rows, length = m.rows, m.rows // 2
    for side in range(thread, 2, m.threads):
        for start in range(0, length, p.tile):
            stop = min(start + p.tile, length)
            if side:
                _right_side(m, rows - stop, rows - start, chained)
            else:
                _right_side(m, start, stop, chained)
            _eliminate(m, p, factor, kind, side, start, stop == length)
    barrier(m)
    for side in range(thread, 2, m.threads):
        _substitute(m, p, factor, kind, side, chained)


@inline
def _norm(m: Machine) -> float:
    total = splat(0.0)
    for j in range(0, 2 * m.rows, LANES):
        plus, minus = load(doubles(m.a_plus), j), load(doubles(m.a_minus), j)
        total = fma(plus, plus, fma(minus, minus, total))
    result = 0.0
    for i in range(LANES):
        result += lane(total, i)
    return math.sqrt(result * math.pi * m.scale) / m.n


@inline
def _filter(m: Machine, p: PadeData) -> float:
    """Replace a by F a, where F = z^order/Q(z) rises from 0 to 1 with the phase z."""
    for factor in range(p.factors):
        _apply(m, p, factor, FILTER, 0, False)
        for j in range(0, 2 * m.rows, LANES):
            store(doubles(m.a_plus), j, load(doubles(m.d_plus), j))
            store(doubles(m.a_minus), j, load(doubles(m.d_minus), j))
    return _norm(m)


@inline
def _defect(m: Machine, p: PadeData) -> float:
    """The L2 error that `m.applications` of the propagator to the blocks a would add up to.

    One application errs by F^2 (phase/(2 order + 1) + FAR_PHASE) at each wavenumber, and any number
    of them by at most 2.
    A third pass of F tells which phase holds the error, if that could matter.
    """
    if m.relative_allowance:
        m.allowance = m.relative_allowance * _norm(m)
    count = m.applications * p.repeats
    error = _filter(m, p) * count  # F is at most 1, so each pass gives a bound
    if error > m.allowance:
        second = _filter(m, p)
        error = second * count
    if error > m.allowance:
        response = _filter(m, p) / second
        phase = (response * p.ratio) ** (1 / p.order)
        error = second * min(count * (phase / (2 * p.order + 1) + FAR_PHASE), 2 / response**2)
    return error


@entry
def propagate(address: Address, data: Address, thread: int, task: int) -> int:
    """APPLY sets d to the change of a. ESTIMATE_DEFECT sets `defect`, and overwrites a and d."""
    m = machine_at(address)
    p = pade_at(data)
    if p.refill:
        if thread == 0:
            call(p.refill, (address, data))
        barrier(m)
    if task == ESTIMATE_DEFECT:
        m.defect = _defect(m, p)
        return OK
    for index in range(p.factors * p.repeats):
        if index:
            barrier(m)
        _apply(m, p, index % p.factors, RESIDUES, thread, index > 0)
    return OK

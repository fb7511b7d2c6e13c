"""Tridiagonal solves x = rho (J - z)^-1 b, for eight poles z in SIMD lanes, summed over those.

J has 2m + 1 on the diagonal and m between rows m - 1 and m. Each solve is a twisted factorisation:
one half of the rows is eliminated upwards and the other downwards, and they meet in the middle, so
two threads share it evenly. Along a half, with e the entry to the next row,

    y_i = rho b_i - l_(i-1) y_(i-1),        x_i = l_i (y_i/e_i - x_(i+1)).

A table holds l_i. Two *streams* are swept together, so that each hides the other's latency: one
half of both blocks; or, where the machine has a `mirror`, both halves of the first block. In a long
half, y is kept only at the boundaries of tiles and recomputed in the first-level cache: that is
cheaper than the trip to memory.

`side` is 0 for the lower half and 1 for the upper. Names that end in r and i are real and imaginary
parts; those that begin with p and q belong to the two streams.
"""

from typing import Any

from ..runtime.jit import inline, routine
from ..runtime.machine import Machine
from ..runtime.memory import DOUBLE_BYTES, Address, Doubles, Record, doubles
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
    load,
    load_two,
    reverse_pairs,
    splat,
    store,
    store_two,
)

# The buffers consist of entries. An entry is one complex number for each pole, stored as a vector
# of real parts and a vector of imaginary parts. These sizes are in doubles.
ENTRY = 2 * LANES
_ROW = 2 * ENTRY  # y in one row, for both streams
_BOUNDARY = 2 * _ROW  # y at one boundary between tiles, for both sides

# The constants of one block. FILTER holds a second set of residues.
KINDS = 3
POLES, RESIDUES, FILTER = range(KINDS)

_UNTILED_HALF = 1024  # up to this length, y for a whole half fits the second-level cache
_HALF_TILE = 64  # of a longer half: y and the tables of one tile fit the first-level one together


class Solves(Record):
    """Several sets of eight poles."""

    sets: int
    distinct: int  # 1 if both blocks have the same poles, else 2
    tile: int  # rows in a tile
    constants: Address  # entries by [set, block, kind]
    tables: Address  # l, in entries by [set, distinct block, side, row]
    inverses: Address  # 1/e, in doubles by [side, row]
    work: Address  # y within a tile, in entries by [side, row, stream]
    boundaries: Address  # y between tiles, in entries by [boundary, side, stream]


def tile_of(rows: int) -> int:
    return rows // 2 if rows // 2 <= _UNTILED_HALF else _HALF_TILE


def buffer_sizes(rows: int) -> dict[str, int]:
    """The doubles in each scratch buffer, which any number of `Solves` may share."""
    tile = tile_of(rows)
    return {"work": 2 * tile * _ROW, "boundaries": (rows // 2 // tile + 2) * _BOUNDARY}


@inline
def constants_at(p: Solves, index: int, block: int, kind: int) -> Doubles:
    return doubles(p.constants + DOUBLE_BYTES * ENTRY * ((2 * index + block) * KINDS + kind))


@inline
def _table(m: Machine, p: Solves, index: int, block: int, side: int) -> Doubles:
    number = index * p.distinct + min(block, p.distinct - 1)
    return doubles(p.tables + DOUBLE_BYTES * ENTRY * (number * m.rows + side * (m.rows // 2)))


@inline
def _second(m: Machine, side: int) -> tuple[int, int]:
    """The block and the side of the second stream. The first is this side of the first block."""
    return (0, 1) if m.mirror else (1, side)


@inline
def own_sides(m: Machine, thread: int) -> range:
    return range(thread, 1 if m.mirror else 2, m.threads)


@inline
def _product(ar: Vector, ai: Vector, br: Vector, bi: Vector) -> Split:
    return fnma(ai, bi, ar * br), fma(ai, br, ar * bi)


@inline
def fill_tables(m: Machine, p: Solves) -> None:
    """From the poles. Rows of padding keep l = 0, which cuts them off."""
    for number in range(p.sets * p.distinct):
        index, block = number // p.distinct, number % p.distinct
        zr, zi = load_two(constants_at(p, index, block, POLES), 0)
        lower, upper = _table(m, p, index, block, 0), _table(m, p, index, block, 1)
        ar = ai = br = bi = splat(0.0)
        for i in range(m.rows // 2):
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


@inline
def _forward(table: Doubles, i: int, rho: Split, b: Split, yr: Vector, yi: Vector) -> Split:
    """One row of y, from y in the row before."""
    lr, li = load_two(table, ENTRY * (i - 1))
    re, im = _product(rho[0], rho[1], b[0], b[1])
    return fma(li, yi, fnma(lr, yr, re)), fnma(li, yr, fnma(lr, yi, im))


@inline
def _two_rows(table: Doubles, i: int, b: Split, later: Split, yr: Vector, yi: Vector) -> Split:
    """Two rows of y without rho. Multiplying the two l first halves the chain's latency."""
    lr, li = load_two(table, ENTRY * i)
    kr, ki = load_two(table, ENTRY * (i - 1))
    cr, ci = _product(lr, li, kr, ki)
    re, im = fma(li, b[1], fnma(lr, b[0], later[0])), fnma(li, b[0], fnma(lr, b[1], later[1]))
    return fnma(ci, yi, fma(cr, yr, re)), fma(ci, yr, fma(cr, yi, im))


@inline
def _junction(m: Machine, p: Solves, index: int, block: int, side: int) -> Split:
    """-x in the first row beyond this half, from the last rows of both."""
    length = m.rows // 2
    middle = p.boundaries + DOUBLE_BYTES * (
        ((length - 1) // p.tile + 1) * _BOUNDARY + block * ENTRY
    )
    apart = ENTRY if m.mirror else _ROW
    ar, ai = load_two(_table(m, p, index, block, side), ENTRY * (length - 1))
    br, bi = load_two(_table(m, p, index, block, 1 - side), ENTRY * (length - 1))
    yr, yi = load_two(doubles(middle), side * apart)
    re, im = _product(ar, ai, yr, yi)
    yr, yi = load_two(doubles(middle), (1 - side) * apart)
    re, im = _product(br, bi, re - yr, im - yi)
    dr, di = _product(ar, ai, br, bi)
    dr = 1.0 - dr
    size = 1.0 / (fma(dr, dr, di * di) * length)
    return _product(re, im, dr * size, di * size)


@inline
def _backward(
    table: Doubles, i: int, work: Doubles, k: int, inverse: float, xr: Vector, xi: Vector
) -> Split:
    """One row of the way back. It carries -x, which saves a negation in every row."""
    yr, yi = load_two(work, k)
    re, im = fma(yr, inverse, xr), fma(yi, inverse, xi)
    lr, li = load_two(table, ENTRY * i)
    return fnma(lr, re, li * im), fnma(lr, im, fnma(li, re, 0.0))


@inline
def _accumulate(m: Machine, base: Address, target: Address, top: int, side: int, x: Vector) -> None:
    """Four rows of -x, from `top` down."""
    j = 2 * (m.rows - 1 - top) if side else 2 * (top + 1 - PAIRS)
    before = load(doubles(base), j) if base else splat(0.0)
    store(doubles(target), j, before - (x if side else reverse_pairs(x)))


def sweeps(right_side: Any, row_doubles: int) -> tuple[Any, Any]:
    """The two directions, where `right_side(b, j)` reads the row that begins at the double j.

    Each takes pairs of addresses, one for each block.
    """

    def named(function: Any) -> Any:  # the linker takes functions of one name for the same
        function.__qualname__ += right_side.__name__
        return routine(function)

    @named
    def eliminate(
        m: Machine, p: Solves, index: int, kind: int, side: int, sides: Any, start: int, keep: bool
    ) -> None:
        """Carry y through the tile at `start`, from the boundary before it to the one after it.

        Only a pass that has to `keep` every row multiplies by rho, the constants of this `kind`.
        """
        block, other = _second(m, side)
        first, second = _table(m, p, index, 0, side), _table(m, p, index, block, other)
        b, c, boundaries = doubles(sides[0]), doubles(sides[block]), doubles(p.boundaries)
        before, stop = start // p.tile * _BOUNDARY + side * _ROW, min(start + p.tile, m.rows // 2)
        pr, pi = load_two(boundaries, before)
        qr, qi = load_two(boundaries, before + ENTRY)
        upwards, downwards = (start, row_doubles), (m.rows - 1 - start, -row_doubles)
        j, j_step = downwards if side else upwards
        k, k_step = downwards if other else upwards
        j, k = j * row_doubles, k * row_doubles
        if keep:
            work = doubles(p.work + DOUBLE_BYTES * _ROW * (p.tile * side - start))
            rho = load_two(constants_at(p, index, 0, kind), 0)
            sigma = load_two(constants_at(p, index, block, kind), 0)
            pr, pi = _product(rho[0], rho[1], pr, pi)
            qr, qi = _product(sigma[0], sigma[1], qr, qi)
            for i in range(start, stop):
                pr, pi = _forward(first, i, rho, right_side(b, j), pr, pi)
                qr, qi = _forward(second, i, sigma, right_side(c, k), qr, qi)
                store_two(work, _ROW * i, pr, pi)
                store_two(work, _ROW * i + ENTRY, qr, qi)
                j, k = j + j_step, k + k_step
        else:
            for i in range(start, stop, 2):
                pr, pi = _two_rows(first, i, right_side(b, j), right_side(b, j + j_step), pr, pi)
                qr, qi = _two_rows(second, i, right_side(c, k), right_side(c, k + k_step), qr, qi)
                j, k = j + 2 * j_step, k + 2 * k_step
        store_two(boundaries, before + _BOUNDARY, pr, pi)
        store_two(boundaries, before + _BOUNDARY + ENTRY, qr, qi)

    @named
    def substitute(
        m: Machine, p: Solves, index: int, kind: int, side: int, sides: Any, base: Any, target: Any
    ) -> None:
        """target = base + x, from the middle outwards, four rows at a time. A base may be 0."""
        length, (block, other) = m.rows // 2, _second(m, side)
        first, second = _table(m, p, index, 0, side), _table(m, p, index, block, other)
        inverses = doubles(p.inverses)
        work = doubles(p.work + DOUBLE_BYTES * _ROW * p.tile * side)
        pr, pi = _junction(m, p, index, 0, side)
        qr, qi = _junction(m, p, index, block, other)
        last = (length - 1) // p.tile * p.tile
        for start in range(last, -1, -p.tile):
            if start != last:
                eliminate(m, p, index, kind, side, sides, start, start != last)
            for top in range(min(start + p.tile, length) - 1, start, -PAIRS):
                p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = splat(0.0)
                for back in range(PAIRS):
                    i = top - back
                    k = _ROW * (i - start)
                    pr, pi = _backward(first, i, work, k, inverses[side * length + i], pr, pi)
                    k += ENTRY
                    qr, qi = _backward(second, i, work, k, inverses[other * length + i], qr, qi)
                    p0, p1, p2, p3 = p1, p2, p3, fold1(pr, pi)
                    q0, q1, q2, q3 = q1, q2, q3, fold1(qr, qi)
                _accumulate(m, base[0], target[0], top, side, fold4(fold2(p0, p1), fold2(p2, p3)))
                x = fold4(fold2(q0, q1), fold2(q2, q3))
                _accumulate(m, base[block], target[block], top, other, x)

    return eliminate, substitute

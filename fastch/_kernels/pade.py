"""Rational propagators: d = sum_j rho_j (J - z_j)^-1 J a, with the eight poles z_j in SIMD lanes.

J is tridiagonal, with 2m + 1 on the diagonal and m between rows m - 1 and m. Each solve is a
twisted factorisation: one half of the rows is eliminated upwards and the other downwards, and they
meet in the middle, so two threads share it evenly. Along a half, with e the entry to the next row,

    y_i = rho b_i - l_(i-1) y_(i-1),        x_i = l_i (y_i/e_i - x_(i+1)).

A table holds l_i, as eight real and eight imaginary parts per row. The two blocks are swept
together, so that each hides the other's latency. In a long half, y is kept only at the ends of
tiles and recomputed in the first-level cache: that is cheaper than the trip to memory.
"""

import math
from typing import Any

from .jit import entry, inline, routine
from .machine import OK, barrier, machine, record
from .memory import Address, doubles, record_view
from .simd import (
    fma,
    fnma,
    fold1,
    fold2,
    fold4,
    lane,
    load,
    pair_numbers,
    reverse_pairs,
    splat,
    store,
)

# A product of `factors` rational functions, `repeats` times. A factor has 96 doubles in
# `constants`: for each block its poles, its residues and those of the filter in `defect`.
PADE = record("factors repeats order constants tables distinct inverses work marks tile", "ratio")
FACTOR_DOUBLES = 96
FAR_PHASE = 0.14  # of one application, at infinite wavenumber
_RESIDUES, _FILTER = 16, 32
pade_at = record_view(PADE)


@inline
def _table(m: Any, p: Any, factor: int, block: int, side: int) -> Any:
    index = factor * p.distinct + min(block, p.distinct - 1)
    return doubles(p.tables + 128 * (index * m.rows + side * (m.rows // 2)))


@inline
def _product(ar: Any, ai: Any, br: Any, bi: Any) -> tuple[Any, Any]:
    return fnma(ai, bi, ar * br), fma(ai, br, ar * bi)


@entry
def factorise(address: Address, data: Address) -> int:
    """Fill the tables from the poles. Rows of padding keep l = 0, which cuts them off."""
    m, p = machine(address), pade_at(data)
    constants, length = doubles(p.constants), m.rows // 2
    for index in range(p.factors * p.distinct):
        factor, block = index // p.distinct, index % p.distinct
        at = factor * FACTOR_DOUBLES + 48 * block
        zr, zi = load(constants, at), load(constants, at + 8)
        lower, upper = _table(m, p, factor, block, 0), _table(m, p, factor, block, 1)
        ar = ai = br = bi = splat(0.0)
        for i in range(length):
            dr, di = fnma(ar, i, (2 * i + 1) - zr), fma(ai, i, zi)
            size = (i + 1) / fma(dr, dr, di * di)
            ar, ai = dr * size, di * size
            store(lower, 16 * i, ar)
            store(lower, 16 * i + 8, ai)
            row = m.rows - 1 - i
            if row < m.half:
                dr, di = fnma(br, row + 1, (2 * row + 1) - zr), fma(bi, row + 1, zi)
                size = row / fma(dr, dr, di * di)
                br, bi = dr * size, di * size
            store(upper, 16 * i, br)
            store(upper, 16 * i + 8, bi)
    return OK


@routine
def _right_side(m: Any, start: int, stop: int, chained: bool) -> None:
    """b = J a, or J (a + d) after an earlier factor, into the spectrum's idle buffer."""
    for block in range(2):
        a = doubles(m.a_minus if block else m.a_plus)
        d = doubles(m.d_minus if block else m.d_plus)
        b = doubles(m.spectrum + 16 * m.rows * block)
        row = pair_numbers() + start
        for j in range(2 * start, 2 * stop, 8):
            below, here, above = load(a, j - 2), load(a, j), load(a, j + 2)
            if chained:
                below, here, above = (
                    below + load(d, j - 2),
                    here + load(d, j),
                    above + load(d, j + 2),
                )
            store(b, j, fma(row, below + here, (row + 1.0) * (here + above)))
            row = row + 4.0


@inline
def _forward(table: Any, i: int, rr: Any, ri: Any, br: float, bi: float, yr: Any, yi: Any) -> Any:
    lr, li = load(table, 16 * i - 16), load(table, 16 * i - 8)
    re, im = _product(rr, ri, br, bi)
    return fma(li, yi, fnma(lr, yr, re)), fnma(li, yr, fnma(lr, yi, im))


@inline
def _two_rows(table: Any, i: int, b: Any, j: int, step: int, yr: Any, yi: Any) -> Any:
    """Two rows of y without rho. Multiplying the two l first halves the chain's latency."""
    lr, li = load(table, 16 * i), load(table, 16 * i + 8)
    cr, ci = _product(lr, li, load(table, 16 * i - 16), load(table, 16 * i - 8))
    re = fma(li, b[j + 1], fnma(lr, b[j], b[j + step]))
    im = fnma(li, b[j], fnma(lr, b[j + 1], b[j + step + 1]))
    return fnma(ci, yi, fma(cr, yr, re)), fma(ci, yr, fma(cr, yi, im))


@inline
def _store_row(target: Any, k: int, pr: Any, pi: Any, mr: Any, mi: Any) -> None:
    store(target, k, pr)
    store(target, k + 8, pi)
    store(target, k + 16, mr)
    store(target, k + 24, mi)


@inline
def _eliminate(m: Any, p: Any, factor: int, kind: int, side: int, start: int, keep: bool) -> None:
    """Carry y through the tile at `start`, from the mark before it to the mark after it.

    Only a pass that has to `keep` every row multiplies by rho.
    """
    rows, stop = m.rows, min(start + p.tile, m.rows // 2)
    plus, minus = _table(m, p, factor, 0, side), _table(m, p, factor, 1, side)
    b, work = doubles(m.spectrum), doubles(p.work + 256 * p.tile * side)
    marks = doubles(p.marks + 256 * (2 * (start // p.tile) + side))
    pr, pi, mr, mi = load(marks, 0), load(marks, 8), load(marks, 16), load(marks, 24)
    j, step = (2 * (rows - 1 - start), -2) if side else (2 * start, 2)
    if keep:
        constants, at = doubles(p.constants), factor * FACTOR_DOUBLES + kind
        rpr, rpi = load(constants, at), load(constants, at + 8)
        rmr, rmi = load(constants, at + 48), load(constants, at + 56)
        pr, pi = _product(rpr, rpi, pr, pi)
        mr, mi = _product(rmr, rmi, mr, mi)
        for i in range(start, stop):
            pr, pi = _forward(plus, i, rpr, rpi, b[j], b[j + 1], pr, pi)
            mr, mi = _forward(minus, i, rmr, rmi, b[2 * rows + j], b[2 * rows + j + 1], mr, mi)
            _store_row(work, 32 * (i - start), pr, pi, mr, mi)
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
    _store_row(marks, 64, pr, pi, mr, mi)


@inline
def _junction(m: Any, p: Any, factor: int, block: int, side: int) -> tuple[Any, Any]:
    """x in the first row beyond this half, from the last rows of both."""
    length = m.rows // 2
    marks = doubles(p.marks + 512 * ((length - 1) // p.tile + 1) + 128 * block)
    own, other = _table(m, p, factor, block, side), _table(m, p, factor, block, 1 - side)
    ar, ai = load(own, 16 * length - 16), load(own, 16 * length - 8)
    br, bi = load(other, 16 * length - 16), load(other, 16 * length - 8)
    re, im = _product(ar, ai, load(marks, 32 * side), load(marks, 32 * side + 8))
    re, im = _product(br, bi, load(marks, 32 - 32 * side) - re, load(marks, 40 - 32 * side) - im)
    dr, di = _product(ar, ai, br, bi)
    dr = 1.0 - dr
    size = 1.0 / (fma(dr, dr, di * di) * length)
    return _product(re, im, dr * size, di * size)


@inline
def _backward(table: Any, i: int, work: Any, k: int, inverse: float, xr: Any, xi: Any) -> Any:
    """One row of the way back. It carries -x, which saves a negation in every row."""
    re, im = fma(load(work, k), inverse, xr), fma(load(work, k + 8), inverse, xi)
    lr, li = load(table, 16 * i), load(table, 16 * i + 8)
    return fnma(lr, re, li * im), fnma(lr, im, fnma(li, re, 0.0))


@inline
def _deposit(d: Any, j: int, sums: Any, side: int, chained: bool) -> None:
    before = load(d, j) if chained else splat(0.0)
    store(d, j, before - (sums if side else reverse_pairs(sums)))


@routine
def _sweep_out(m: Any, p: Any, factor: int, kind: int, side: int, chained: bool) -> None:
    rows, length = m.rows, m.rows // 2
    plus, minus = _table(m, p, factor, 0, side), _table(m, p, factor, 1, side)
    d_plus, d_minus = doubles(m.d_plus), doubles(m.d_minus)
    inverses, work = doubles(p.inverses + 8 * length * side), doubles(p.work + 256 * p.tile * side)
    pr, pi = _junction(m, p, factor, 0, side)
    mr, mi = _junction(m, p, factor, 1, side)
    pr, pi, mr, mi = 0.0 - pr, 0.0 - pi, 0.0 - mr, 0.0 - mi
    last = (length - 1) // p.tile * p.tile
    for start in range(last, -1, -p.tile):
        if start != last:
            _eliminate(m, p, factor, kind, side, start, True)
        for top in range(min(start + p.tile, length) - 1, start, -4):
            p0 = p1 = p2 = p3 = m0 = m1 = m2 = m3 = splat(0.0)
            for back in range(4):
                i = top - back
                k = 32 * (i - start)
                pr, pi = _backward(plus, i, work, k, inverses[i], pr, pi)
                mr, mi = _backward(minus, i, work, k + 16, inverses[i], mr, mi)
                p0, p1, p2, p3 = p1, p2, p3, fold1(pr, pi)
                m0, m1, m2, m3 = m1, m2, m3, fold1(mr, mi)
            j = 2 * (rows - 1 - top) if side else 2 * (top - 3)
            _deposit(d_plus, j, fold4(fold2(p0, p1), fold2(p2, p3)), side, chained)
            _deposit(d_minus, j, fold4(fold2(m0, m1), fold2(m2, m3)), side, chained)


@routine
def _apply(m: Any, p: Any, factor: int, kind: int, thread: int, chained: bool) -> None:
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
        _sweep_out(m, p, factor, kind, side, chained)


@inline
def _norm(m: Any) -> float:
    total = splat(0.0)
    for j in range(0, 2 * m.rows, 8):
        plus, minus = load(doubles(m.a_plus), j), load(doubles(m.a_minus), j)
        total = fma(plus, plus, fma(minus, minus, total))
    result = 0.0
    for i in range(8):
        result += lane(total, i)
    return math.sqrt(result * math.pi * m.scale) / m.n


@inline
def _filter(m: Any, p: Any) -> float:
    """Replace a by F a, where F = z^order/Q(z) rises from 0 to 1 with the phase z."""
    for factor in range(p.factors):
        _apply(m, p, factor, _FILTER, 0, False)
        for j in range(0, 2 * m.rows, 8):
            store(doubles(m.a_plus), j, load(doubles(m.d_plus), j))
            store(doubles(m.a_minus), j, load(doubles(m.d_minus), j))
    return _norm(m)


@inline
def _defect(m: Any, p: Any) -> float:
    """The L2 error that `horizon` applications to the blocks a would add up to.

    One application errs by F^2 (phase/(2 order + 1) + FAR_PHASE) at each wavenumber, and any number
    of them by at most 2.
    A third pass of F tells which phase holds the error, if that could matter.
    """
    threads, m.threads = m.threads, 1
    if m.allowance < 0:  # relative to the state
        m.allowance *= -_norm(m)
    count = m.horizon * p.repeats
    harm = _filter(m, p) * count  # F is at most 1, so each pass gives a bound
    if harm > m.allowance:
        second = _filter(m, p)
        harm = second * count
    if harm > m.allowance:
        response = _filter(m, p) / second
        phase = (response * p.ratio) ** (1 / p.order)
        harm = second * min(count * (phase / (2 * p.order + 1) + FAR_PHASE), 2 / response**2)
    m.threads = threads
    return harm


RELATIVE_DEFECT = 2e-10  # over a whole run: always good enough
DEFECT = -1  # in place of a thread's number


@entry
def propagate(address: Address, data: Address, thread: int) -> int:
    """The change d of the blocks a; or, for DEFECT, the approximant's error in summit[4]."""
    m, p = machine(address), pade_at(data)
    if thread == DEFECT:
        doubles(m.summit)[4] = _defect(m, p)
        return OK
    for index in range(p.factors * p.repeats):
        if index:
            barrier(m)
        _apply(m, p, index % p.factors, _RESIDUES, thread, index > 0)
    return OK

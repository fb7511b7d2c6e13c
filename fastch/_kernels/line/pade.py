"""Rational propagators: d = sum_j rho_j (J - z_j)^-1 J a, by the solves of `sweeps`."""

import math

from ..runtime.jit import entry, inline, routine
from ..runtime.machine import ESTIMATE_DEFECT, OK, Machine, barrier, machine_at
from ..runtime.memory import COMPLEX_BYTES, Address, Doubles, call, doubles, record_view
from ..runtime.simd import LANES, PAIRS, Split, fma, lane, load, pair_numbers, splat, store
from .sweeps import FILTER, RESIDUES, Solves, fill_tables, own_sides, sweeps

FAR_PHASE = 0.14  # of one application at infinite wavenumber: without it those waves go unstable
RELATIVE_DEFECT = 2e-10  # over a whole run: always good enough
APPLICATIONS_PER_STEP = 2  # a step's error is taken as that of its longest substep, so many times


class PadeData(Solves):
    """The propagator over one substep: a product of rational functions, applied repeatedly.

    Each of those factors is a set of poles. FILTER holds the residues of F, which `_defect` uses.
    """

    repeats: int  # applications of the product
    order: int  # the degree of its denominator Q
    refill: Address  # `factorise`, if other substeps use the same tables; else 0
    ratio: float  # (2 order)!/order!, which turns F's response into a phase


pade_at = record_view(PadeData)


@entry
def factorise(address: Address, data: Address) -> int:
    fill_tables(machine_at(address), pade_at(data))
    return OK


@inline
def _same_for_all(b: Doubles, j: int) -> Split:
    return splat(b[j]), splat(b[j + 1])


_eliminate, _substitute = sweeps(_same_for_all, 2)


@routine
def _right_side(m: Machine, start: int, stop: int, chained: bool) -> None:
    """b = J a, or J (a + d) after an earlier factor, into the spectrum's idle buffer."""
    for block in range(1 if m.mirror else 2):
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


@routine
def _apply(m: Machine, p: PadeData, factor: int, kind: int, thread: int, chained: bool) -> None:
    """Apply one factor: to a, or if `chained` to a + d, whose change then adds to d."""
    rows, length = m.rows, m.rows // 2
    sides, d = (m.spectrum, m.spectrum + COMPLEX_BYTES * rows), (m.d_plus, m.d_minus)
    for side in own_sides(m, thread):
        for start in range(0, length, p.tile):
            stop = min(start + p.tile, length)
            for upper in range(side, 2 if m.mirror else side + 1):
                first = rows - stop if upper else start
                _right_side(m, first, first + stop - start, chained)
            _eliminate(m, p, factor, kind, side, sides, start, stop == length)
    barrier(m)
    for side in own_sides(m, thread):
        _substitute(m, p, factor, kind, side, sides, (d[0] * chained, d[1] * chained), d)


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
    for factor in range(p.sets):
        _apply(m, p, factor, FILTER, 0, False)
        for j in range(0, 2 * m.rows, LANES):
            store(doubles(m.a_plus), j, load(doubles(m.d_plus), j))
            store(doubles(m.a_minus), j, load(doubles(m.d_plus if m.mirror else m.d_minus), j))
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
    for index in range(p.sets * p.repeats):
        if index:
            barrier(m)
        _apply(m, p, index % p.sets, RESIDUES, thread, index > 0)
    return OK

"""The one linear operation of the exponential methods: d = sum_r (L - r/tau)^-1 sum_k W[r, k] v_k.

There are four roots r: a real one, a conjugate pair, and another real one. The weights of the pair
are conjugate too, so four real sums over the vectors v_k give all four right sides. Each resolvent
is a sum of tridiagonal solves (J - z)^-1, one for each degree of L. A pass takes two of those for
every root, in the eight SIMD lanes. With l_i from a table, and rho the pole's residue,

    y_i = rho b_i - l_(i-1) y_(i-1),        x_i = l_i (y_i/(i + 1) - x_(i+1)).

A vector lives in a slot: the block n >= 0 and then the block n < 0, each of `rows` complex numbers
and a gap. The entry just before the first block is the vector's value at infinity; where the two
ends differ it is their mean, and that before the second block their jump. As in `pade`, pr, pi and
mr, mi are the parts of the two blocks, which are swept together. Where the machine has a `mirror`,
only the first is swept, and the second follows from it.
"""

from ..runtime.jit import entry, inline, routine
from ..runtime.machine import APPLY, OK, Machine, machine_at
from ..runtime.memory import (
    COMPLEX_BYTES,
    DOUBLE_BYTES,
    Address,
    Doubles,
    Record,
    call,
    complexes,
    doubles,
    integers,
    record_view,
)
from ..runtime.simd import (
    LANES,
    PAIRS,
    Split,
    Vector,
    even_pairs,
    fma,
    fnma,
    fold1,
    fold2,
    fold4,
    imaginary_twice,
    interleave_low,
    load,
    load_two,
    odd_pairs,
    pair_signs,
    real_twice,
    reverse_pairs,
    splat,
    store,
    store_two,
    swap_parts,
)
from .pade import ENTRY, POLES, RESIDUES, ROW, backward, product
from .roots import inverse, solve

ROOTS = 4
GAP = PAIRS  # complex numbers after each block of a slot: zeros for J to read, and then the limit
EVEN, REAL = 1.0, -1.0  # mirrors: the second block equals the first, or its conjugate
_SIDES = 2 * LANES  # the right sides of one row: four complex numbers for each block


class Resolvent(Record):
    """The four resolvents for one tau."""

    degree: int  # of L in J
    symbol: Address  # L's coefficients, complex, by [block, power]; then L at infinity
    passes: int
    distinct: int  # 1 if both blocks have the same poles, else 2
    tile: int  # rows; y is kept only between tiles, and recomputed within them
    constants: Address  # entries by [pass, block, (POLES, RESIDUES)]
    tables: Address  # l, in entries by [pass, distinct block, row]
    far: Address  # the resolvents at infinity, complex, by root
    dense: Address  # in place of the passes: the dense propagator's records, by root
    dense_bytes: int  # from one of those to the next
    # Buffers that all taus share.
    sides: Address  # by [row, block, root]
    inverses: Address  # 1/(i + 1)
    work: Address  # y within a tile, in entries by [row, block]
    boundaries: Address  # y between tiles, in entries by [boundary, block]


resolvent_at = record_view(Resolvent)


def buffer_sizes(rows: int, tile: int) -> dict[str, int]:
    return {
        "sides": rows * _SIDES,
        "inverses": rows,
        "work": tile * ROW,
        "boundaries": (rows // tile + 2) * ROW,
    }


@inline
def second_block(m: Machine, slot: Address) -> Address:
    return slot + COMPLEX_BYTES * (m.rows + GAP)


@inline
def _table(m: Machine, p: Resolvent, index: int, block: int) -> Doubles:
    number = index * p.distinct + min(block, p.distinct - 1)
    return doubles(p.tables + DOUBLE_BYTES * ENTRY * number * m.rows)


@inline
def _constants(p: Resolvent, index: int, block: int, kind: int) -> Split:
    return load_two(doubles(p.constants), ENTRY * (2 * (2 * index + block) + kind))


@routine
def _place_poles(p: Resolvent, block: int, root: int, shift: complex) -> None:
    """1/(L - shift) is the sum of 1/(L'(z) (J - z)) over the solutions z of L(z) = shift."""
    symbol = p.symbol + COMPLEX_BYTES * (p.degree + 1) * block
    degree = solve(symbol, p.degree, shift, p.work)
    found, constants = complexes(p.work), doubles(p.constants)
    for j in range(2 * p.passes):
        pole, residue = 1j, 0j  # an idle lane has no residue, and a pole off J's spectrum
        if j < degree:
            pole, residue = found[2 * j], found[2 * j + 1]
        at = ENTRY * 2 * (j // 2 * 2 + block) + 2 * root + j % 2
        constants[at], constants[at + LANES] = pole.real, pole.imag
        constants[at + ENTRY], constants[at + ENTRY + LANES] = residue.real, residue.imag


@entry
def factorise(address: Address, data: Address, roots: Address, tau: float) -> int:
    """Fill the constants and the tables. Rows of padding keep l = 0, which cuts them off."""
    m, p = machine_at(address), resolvent_at(data)
    for root in range(ROOTS):
        shift = complexes(roots)[root] * (1 / tau)
        complexes(p.far)[root] = inverse(complexes(p.symbol)[2 * (p.degree + 1)] - shift)
        for block in range(2):
            _place_poles(p, block, root, shift)
    for number in range(p.passes * p.distinct):
        index, block = number // p.distinct, number % p.distinct
        zr, zi = _constants(p, index, block, POLES)
        table = _table(m, p, index, block)
        lr = li = splat(0.0)
        for i in range(m.half):
            dr, di = fnma(lr, i, (2 * i + 1) - zr), fma(li, i, zi)
            size = (i + 1) / fma(dr, dr, di * di)
            lr, li = dr * size, di * size
            store_two(table, ENTRY * i, lr, li)
    return OK


@inline
def _store_sides(
    sides: Doubles, at: int, first: Vector, re: Vector, im: Vector, last: Vector
) -> None:
    """From the four sums over four rows, the four right sides of each row."""
    turned = swap_parts(im) * pair_signs()
    above, below = re + turned, re - turned
    even, odd = even_pairs(first, above), odd_pairs(first, above)
    later_even, later_odd = even_pairs(below, last), odd_pairs(below, last)
    store(sides, at, even_pairs(even, later_even))
    store(sides, at + _SIDES, even_pairs(odd, later_odd))
    store(sides, at + 2 * _SIDES, odd_pairs(even, later_even))
    store(sides, at + 3 * _SIDES, odd_pairs(odd, later_odd))


@routine
def _combine(m: Machine, p: Resolvent, sources: Address, weights: Address, count: int) -> None:
    """Fill the right sides. The weights are by [source, sum]."""
    slots, w, sides = integers(sources), doubles(weights), doubles(p.sides)
    other, both = 2 * (m.rows + GAP), not m.mirror
    for j in range(0, 2 * m.rows, LANES):
        p0 = p1 = p2 = p3 = m0 = m1 = m2 = m3 = splat(0.0)
        for k in range(count):
            plus, at = load(doubles(slots[k]), j), ROOTS * k
            p0, p1 = fma(plus, w[at], p0), fma(plus, w[at + 1], p1)
            p2, p3 = fma(plus, w[at + 2], p2), fma(plus, w[at + 3], p3)
            if both:
                minus = load(doubles(slots[k]), other + j)
                m0, m1 = fma(minus, w[at], m0), fma(minus, w[at + 1], m1)
                m2, m3 = fma(minus, w[at + 2], m2), fma(minus, w[at + 3], m3)
        _store_sides(sides, j // 2 * _SIDES, p0, p1, p2, p3)
        if both:
            _store_sides(sides, j // 2 * _SIDES + LANES, m0, m1, m2, m3)


@routine
def _at_infinity(
    p: Resolvent, sources: Address, weights: Address, count: int, place: int
) -> complex:
    """d for the entry at this place of the slots."""
    slots, w = integers(sources), doubles(weights)
    far, total = complexes(p.far), 0.0j
    for k in range(count):
        limit, at = complexes(slots[k])[place], ROOTS * k
        if limit != 0:
            pair = complex(w[at + 1], w[at + 2])
            total += limit * (w[at] * far[0] + pair * far[1] + pair.conjugate() * far[2])
            total += limit * w[at + 3] * far[3]
    return total


@inline
def _forward(
    table: Doubles, i: int, b: Vector, rr: Vector, ri: Vector, yr: Vector, yi: Vector
) -> Split:
    lr, li = load_two(table, ENTRY * (i - 1))
    re, im = product(rr, ri, real_twice(b), imaginary_twice(b))
    return fma(li, yi, fnma(lr, yr, re)), fnma(li, yr, fnma(lr, yi, im))


@routine
def _eliminate(m: Machine, p: Resolvent, index: int, start: int) -> None:
    """Carry y through the tile at `start`, from the boundary before it to the one after it."""
    plus, minus = _table(m, p, index, 0), _table(m, p, index, 1)
    sides, work, boundaries = doubles(p.sides), doubles(p.work), doubles(p.boundaries)
    rpr, rpi = _constants(p, index, 0, RESIDUES)
    rmr, rmi = _constants(p, index, 1, RESIDUES)
    before, both = start // p.tile * ROW, not m.mirror
    pr, pi = load_two(boundaries, before)
    mr, mi = load_two(boundaries, before + ENTRY)
    for i in range(start, min(start + p.tile, m.rows)):
        pr, pi = _forward(plus, i, load(sides, _SIDES * i), rpr, rpi, pr, pi)
        store_two(work, ROW * (i - start), pr, pi)
        if both:
            mr, mi = _forward(minus, i, load(sides, _SIDES * i + LANES), rmr, rmi, mr, mi)
            store_two(work, ROW * (i - start) + ENTRY, mr, mi)
    store_two(boundaries, before + ROW, pr, pi)
    store_two(boundaries, before + ROW + ENTRY, mr, mi)


@inline
def _sweep(m: Machine, p: Resolvent, index: int, base: Address, target: Address) -> None:
    """target = base + the solves of one pass."""
    for start in range(0, m.rows, p.tile):
        _eliminate(m, p, index, start)
    plus, minus = _table(m, p, index, 0), _table(m, p, index, 1)
    inverses, work = doubles(p.inverses), doubles(p.work)
    old, new, other = doubles(base), doubles(target), 2 * (m.rows + GAP)
    pr = pi = mr = mi = splat(0.0)  # of -x
    last, both = (m.rows - 1) // p.tile * p.tile, not m.mirror
    for start in range(last, -1, -p.tile):
        if start != last:
            _eliminate(m, p, index, start)
        for top in range(min(start + p.tile, m.rows) - 1, start, -PAIRS):
            p0 = p1 = p2 = p3 = m0 = m1 = m2 = m3 = splat(0.0)
            for back in range(PAIRS):
                i = top - back
                at = ROW * (i - start)
                pr, pi = backward(plus, i, work, at, inverses[i], pr, pi)
                p0, p1, p2, p3 = p1, p2, p3, fold1(pr, pi)
                if both:
                    mr, mi = backward(minus, i, work, at + ENTRY, inverses[i], mr, mi)
                    m0, m1, m2, m3 = m1, m2, m3, fold1(mr, mi)
            j = 2 * (top + 1 - PAIRS)
            result = load(old, j) - reverse_pairs(fold4(fold2(p0, p1), fold2(p2, p3)))
            store(new, j, result)
            j += other
            if both:
                result = load(old, j) - reverse_pairs(fold4(fold2(m0, m1), fold2(m2, m3)))
            else:
                result = result * interleave_low(1.0, m.mirror)
            store(new, j, result)


@inline
def _dense(
    address: Address, m: Machine, p: Resolvent, root: int, base: Address, target: Address
) -> None:
    """target = base + one root's resolvent, by the dense propagator on the machine's blocks."""
    sides, other = complexes(p.sides), m.rows + GAP
    for i in range(m.half):
        complexes(m.a_plus)[i] = sides[2 * ROOTS * i + root]
        complexes(m.a_minus)[i] = sides[2 * ROOTS * i + ROOTS + root]
    call(m.drift, (address, p.dense + root * p.dense_bytes, 0, APPLY))
    for i in range(m.half):
        complexes(target)[i] = complexes(base)[i] + complexes(m.d_plus)[i]
        complexes(target)[other + i] = complexes(base)[other + i] + complexes(m.d_minus)[i]


@entry
def apply(
    address: Address,
    data: Address,
    sources: Address,
    weights: Address,
    count: int,
    base: Address,
    target: Address,
) -> int:
    """target = base + d. `sources` holds the addresses of `count` slots."""
    m, p = machine_at(address), resolvent_at(data)
    _combine(m, p, sources, weights, count)
    limit = complexes(base)[-1] + _at_infinity(p, sources, weights, count, -1)
    if m.ramp:
        place = m.rows + GAP - 1
        jump = _at_infinity(p, sources, weights, count, place)
        complexes(target)[place] = complexes(base)[place] + jump
    for index in range(ROOTS if p.dense else p.passes):
        if p.dense:
            _dense(address, m, p, index, target if index else base, target)
        else:
            _sweep(m, p, index, target if index else base, target)
    complexes(target)[-1] = limit
    return OK

"""The one linear operation of the exponential methods: d = sum_r (L - r/tau)^-1 sum_k W[r, k] v_k.

There are four roots r: a real one, a conjugate pair, and another real one. The weights of the pair
are conjugate too, so four real sums over the vectors v_k give all four right sides. Each resolvent
is a sum of tridiagonal solves (J - z)^-1, one for each degree of L. A pass takes two of those for
every root, as one set of poles for `sweeps`.

A vector lives in a slot: the block n >= 0 and then the block n < 0, each of `rows` complex numbers
and a gap. The entry just before the first block is the vector's value at infinity; where the two
ends differ it is their mean, and that before the second block their jump. Where the machine has a
`mirror`, only the first block is read, and the second follows from it.
"""

from ..runtime.jit import entry, inline, routine
from ..runtime.machine import APPLY, OK, Machine, machine_at
from ..runtime.memory import (
    COMPLEX_BYTES,
    DOUBLE_BYTES,
    Address,
    Doubles,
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
    imaginary_twice,
    interleave_low,
    load,
    odd_pairs,
    pair_signs,
    real_twice,
    splat,
    store,
    swap_parts,
)
from .roots import inverse, solve
from .sweeps import POLES, RESIDUES, Solves, constants_at, fill_tables, own_sides, sweeps

ROOTS, MOST_PHIS = 4, 8
COLUMNS = ROOTS + 2 + MOST_PHIS  # of a source's weights: the four sums, and those that a box takes
GAP = PAIRS  # complex numbers after each block of a slot: zeros for J to read, and then the limit
SIDE = 2 * ROOTS  # doubles in the right sides of one row of a block


class Resolvent(Solves):
    """The four resolvents for one tau. Each pass is a set of poles."""

    degree: int  # of L in J
    symbol: Address  # L's coefficients, complex, by [block, power]; then L at infinity
    far: Address  # the resolvents at infinity, complex, by root
    dense: Address  # in place of the passes: the dense propagator's records, by root
    dense_bytes: int  # from one of those to the next
    sides: Address  # complex, by [block, row, root]; all taus share them


resolvent_at = record_view(Resolvent)


@inline
def second_block(m: Machine, slot: Address) -> Address:
    return 0 if m.periodic else slot + COMPLEX_BYTES * (m.rows + GAP)


@routine
def _place_poles(p: Resolvent, block: int, root: int, shift: complex) -> None:
    """1/(L - shift) is the sum of 1/(L'(z) (J - z)) over the solutions z of L(z) = shift."""
    symbol = p.symbol + COMPLEX_BYTES * (p.degree + 1) * block
    degree, found = solve(symbol, p.degree, shift, p.work), complexes(p.work)
    for j in range(2 * p.sets):
        pole, residue = 1j, 0j  # an idle lane has no residue, and a pole off J's spectrum
        if j < degree:
            pole, residue = found[2 * j], found[2 * j + 1]
        at = 2 * root + j % 2
        for kind, value in ((POLES, pole), (RESIDUES, residue)):
            constants = constants_at(p, j // 2, block, kind)
            constants[at], constants[at + LANES] = value.real, value.imag


@entry
def factorise(address: Address, data: Address, roots: Address, tau: float) -> int:
    """Fill the constants and the tables."""
    p = resolvent_at(data)
    for root in range(ROOTS):
        shift = complexes(roots)[root] * (1 / tau)
        complexes(p.far)[root] = inverse(complexes(p.symbol)[2 * (p.degree + 1)] - shift)
        for block in range(2):
            _place_poles(p, block, root, shift)
    fill_tables(machine_at(address), p)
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
    store(sides, at + SIDE, even_pairs(odd, later_odd))
    store(sides, at + 2 * SIDE, odd_pairs(even, later_even))
    store(sides, at + 3 * SIDE, odd_pairs(odd, later_odd))


@routine
def _combine(m: Machine, p: Resolvent, sources: Address, weights: Address, count: int) -> None:
    """Fill the right sides. The weights are by [source, column]."""
    slots, w, sides = integers(sources), doubles(weights), doubles(p.sides)
    for block in range(1 if m.mirror else 2):
        offset = 2 * block * (m.rows + GAP)
        for j in range(0, 2 * m.rows, LANES):
            first = re = im = last = splat(0.0)  # with AVX2, more sums would not fit the registers
            for k in range(count):
                v, at = load(doubles(slots[k]), offset + j), COLUMNS * k
                first, re = fma(v, w[at], first), fma(v, w[at + 1], re)
                im, last = fma(v, w[at + 2], im), fma(v, w[at + 3], last)
            _store_sides(sides, (block * m.rows + j // 2) * SIDE, first, re, im, last)


@routine
def _at_infinity(
    p: Resolvent, sources: Address, weights: Address, count: int, place: int
) -> complex:
    """d for the entry at this place of the slots."""
    slots, w = integers(sources), doubles(weights)
    far, total = complexes(p.far), 0.0j
    for k in range(count):
        limit, at = complexes(slots[k])[place], COLUMNS * k
        if limit != 0:
            pair = complex(w[at + 1], w[at + 2])
            total += limit * (w[at] * far[0] + pair * far[1] + pair.conjugate() * far[2])
            total += limit * w[at + 3] * far[3]
    return total


@inline
def _by_root(b: Doubles, j: int) -> Split:
    return real_twice(load(b, j)), imaginary_twice(load(b, j))


_eliminate, _substitute = sweeps(_by_root, SIDE)


@inline
def _sweep(m: Machine, p: Resolvent, index: int, base: Address, target: Address) -> None:
    """target = base + the solves of one pass."""
    sides, length = (p.sides, p.sides + DOUBLE_BYTES * SIDE * m.rows), m.rows // 2
    for side in own_sides(m, 0):
        for start in range(0, length, p.tile):
            _eliminate(m, p, index, RESIDUES, side, sides, start, start + p.tile >= length)
    bases, targets = (base, second_block(m, base)), (target, second_block(m, target))
    for side in own_sides(m, 0):
        _substitute(m, p, index, RESIDUES, side, sides, bases, targets)


@inline
def _dense(
    address: Address, m: Machine, p: Resolvent, root: int, base: Address, target: Address
) -> None:
    """target = base + one root's resolvent, by the dense propagator on the machine's blocks."""
    sides, other = complexes(p.sides), m.rows + GAP
    for i in range(m.half):
        complexes(m.a_plus)[i] = sides[ROOTS * i + root]
        complexes(m.a_minus)[i] = sides[ROOTS * (m.rows + i) + root]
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
    kept: int,
) -> int:
    """target = base + d. `sources` holds the addresses of `count` slots."""
    m, p = machine_at(address), resolvent_at(data)
    _combine(m, p, sources, weights, count)
    limit = complexes(base)[-1] + _at_infinity(p, sources, weights, count, -1)
    if m.ramp:
        place = m.rows + GAP - 1
        jump = _at_infinity(p, sources, weights, count, place)
        complexes(target)[place] = complexes(base)[place] + jump
    for index in range(ROOTS if p.dense else p.sets):
        if p.dense:
            _dense(address, m, p, index, target if index else base, target)
        else:
            _sweep(m, p, index, target if index else base, target)
    for j in range(0, 2 * m.rows if m.mirror else 0, LANES):
        mirrored = load(doubles(target), j) * interleave_low(1.0, m.mirror)
        store(doubles(second_block(m, target)), j, mirrored)
    complexes(target)[-1] = limit
    return OK

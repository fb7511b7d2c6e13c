"""Fields whose second block of modes mirrors the first, at half the cost.

g = f exp(-i theta/2), where f is real or even if u is. So an even field is known from its even
nodes, whose mirror images are the odd ones, and a machine that is *folded* works on those alone.
Of a real field, f at each odd node is packed into the imaginary part of f at the node before it.
Either way an FFT of half the size gives values E, from which, with h = n/2,

    a_m = twiddle_m E_m + crossed_m E_(h-1-m),

with the conjugate of the last factor for a real field.
"""

from ..runtime.jit import entry, inline
from ..runtime.machine import OK, REAL, Layout, Machine, machine_at, place_of, thread_at
from ..runtime.memory import COMPLEX_BYTES, Address, call, complexes, doubles, integers
from ..runtime.simd import (
    LANES,
    PAIRS,
    even_pairs,
    interleave_high,
    interleave_low,
    lane,
    load,
    load_two,
    real_parts,
    reverse_pairs,
    store,
    store_two,
)
from .modes import times, times_conjugate

_ODD_SQUARED = 1e-28  # of the largest |u|^2: a smaller odd part is rounding
_LAYOUT_ENTRIES = Layout.doubles


@inline
def _packed(m: Machine) -> Address:
    """The half of the spectrum's buffer that the FFT leaves free."""
    return m.spectrum + COMPLEX_BYTES * (m.rows + PAIRS)


@entry
def to_modes(
    address: Address, source: Address, plus_at: Address, minus_at: Address, thread: int
) -> int:
    """Like that of `modes`."""
    m = machine_at(address)
    n, spectrum, sign = m.n, doubles(m.spectrum), interleave_low(1.0, m.mirror)
    if m.mirror == REAL:
        phases, packed = doubles(m.half_angles), _packed(m)
        for j in range(0, n, LANES):
            (low, high), (first, second) = load_two(doubles(source), 2 * j), load_two(phases, 2 * j)
            f = real_parts(times_conjugate(low, first), times_conjugate(high, second))
            store(doubles(packed), j, times(f, even_pairs(first, second)))
        source = packed
    call(m.fft, (m.forward, source, m.spectrum))
    for j in range(0, n, LANES):
        other = reverse_pairs(load(spectrum, n - LANES - j)) * sign
        a = times(load(spectrum, j), load(doubles(m.twiddle), j))
        a = a + times(other, load(doubles(m.crossed), j))
        store(doubles(plus_at), j, a)
        store(doubles(minus_at), j, a * sign)
    for j in range(m.half, m.rows + 1):
        complexes(plus_at)[j] = complexes(minus_at)[j] = 0.0
    complexes(minus_at)[-1] = 0.0
    return OK


@entry
def to_nodes(
    address: Address, plus_at: Address, minus_at: Address, target: Address, thread: int
) -> int:
    """Like that of `modes`, from the first block alone."""
    m = machine_at(address)
    n, plus, real = m.n, doubles(plus_at), m.mirror == REAL
    norm = (2.0 if real else 1.0) / n
    sign = interleave_low(norm, norm * m.mirror)
    for j in range(0, n, LANES):
        other = times_conjugate(load(plus, n - LANES - j), load(doubles(m.crossed), n - LANES - j))
        own = times_conjugate(load(plus, j), load(doubles(m.twiddle), j))
        store(doubles(m.spectrum), j, own * norm + reverse_pairs(other) * sign)
    call(m.fft, (m.backward, m.spectrum, _packed(m) if real else target))
    if real:
        for j in range(m.half, m.half + PAIRS):
            complexes(_packed(m))[j] = 0.0
        for j in range(0, n, LANES):
            first, second = load_two(doubles(m.half_angles), 2 * j)
            f = times_conjugate(load(doubles(_packed(m)), j), even_pairs(first, second))
            low, high = interleave_low(f, f) * first, interleave_high(f, f) * second
            store_two(doubles(target), 2 * j, low, high)
    return OK


@inline
def _image(m: Machine, j: int) -> complex:
    """The g of an even field, opposite the node at this place.

    The product is spelled out, so that the compiler gives every caller the same bits.
    """
    g, tangent, weight = complexes(m.g)[j], doubles(m.tangent)[j], doubles(m.weight)[j]
    turn = interleave_low(2 * weight - 1, 2 * tangent * weight)
    image = times(interleave_low(g.real, g.imag), turn)
    return complex(lane(image, 0), lane(image, 1))


@inline
def _is_even(address: Address, rounding: float) -> bool:
    while address:
        m = machine_at(address)
        largest, odd = abs(thread_at(m.per_thread, 0).background) ** 2, 0.0
        for node in range(0, m.n, 2):
            g, j = complexes(m.g)[place_of(m, m.n - 1 - node)], place_of(m, node)
            gap, weight = g - _image(m, j), doubles(m.weight)[j]
            if gap != 0 and not rounding:
                return False
            largest = max(largest, weight * (g.real * g.real + g.imag * g.imag))
            odd = max(odd, weight * (gap.real * gap.real + gap.imag * gap.imag))
        if odd > rounding * largest:
            return False
        address = m.next
    return True


# The tasks of `serve`.
EVEN_OUT, FOLD, FOLD_UNSEEN, UNFOLD, SWITCH = range(5)


@entry
def serve(address: Address, task: int) -> int:
    """For all fields. The first two tasks return 0, and do nothing, unless g is even.

    EVEN_OUT makes g exactly even if it is so to rounding, and FOLD needs that. FOLD_UNSEEN is
    for a g that is known to be so, and UNFOLD undoes a fold. SWITCH changes the layout either
    way, where g holds nothing of value.
    """
    if task <= FOLD and not _is_even(address, _ODD_SQUARED if task == EVEN_OUT else 0.0):
        return 0
    while address:
        m = machine_at(address)
        g = complexes(m.g)
        for j in range(m.half if task in (FOLD, FOLD_UNSEEN) else 0):
            g[j] = g[place_of(m, 2 * j)]
        own, other = integers(address), integers(m.other_layout)
        for i in range(0 if task == EVEN_OUT else _LAYOUT_ENTRIES):
            own[i], other[i] = other[i], own[i]
        if task in (FOLD, FOLD_UNSEEN, SWITCH):
            for j in range(m.points, m.parts * m.part):
                g[j] = 0.0
        else:
            for j in range(m.half if task == UNFOLD else 0, 0, -1):
                g[place_of(m, 2 * j - 2)] = g[j - 1]
            for node in range(0, m.n, 2):
                g[place_of(m, m.n - 1 - node)] = _image(m, place_of(m, node))
        address = m.next
    return 1

"""Between the FFT's order and the two blocks of modes; and J and the filters, which act on those.

The FFT of g holds mode m at index m and mode -1 - m at index n - 1 - m, each times a phase that
`twiddle[m]` and `conj(twiddle[m + 1])` remove. With two parts, g holds the even nodes and then
the odd ones; each half is transformed by itself, and one radix-2 pass joins them.
"""

import math

from ..runtime.jit import entry, inline, routine
from ..runtime.machine import (
    OK,
    Machine,
    barrier,
    blocks,
    machine_at,
    own_parts,
    share,
    stage_at,
    thread_at,
)
from ..runtime.memory import COMPLEX_BYTES, DOUBLE_BYTES, Address, Doubles, call, complexes, doubles
from ..runtime.simd import (
    LANES,
    PAIRS,
    Vector,
    fma,
    fnma,
    imaginary_twice,
    interleave_low,
    load,
    pair_numbers,
    pair_signs,
    real_twice,
    reverse_pairs,
    store,
    swap_parts,
)


@inline
def times(a: Vector, b: Vector) -> Vector:
    return fma(swap_parts(a) * pair_signs(), imaginary_twice(b), a * real_twice(b))


@inline
def times_conjugate(a: Vector, b: Vector) -> Vector:
    return fnma(swap_parts(a) * pair_signs(), imaginary_twice(b), a * real_twice(b))


@entry
def to_modes(
    address: Address, source: Address, plus_at: Address, minus_at: Address, thread: int
) -> int:
    """Transform the nodal values at `source` into two blocks."""
    m = machine_at(address)
    n, half = m.n, m.half
    for part in own_parts(m, thread):
        offset = COMPLEX_BYTES * part * m.part
        call(m.fft, (m.forward, source + offset, m.spectrum + offset))
    spectrum, twiddle = doubles(m.spectrum), doubles(m.twiddle)
    plus, minus = doubles(plus_at), doubles(minus_at)
    start, stop = share(m, half, thread)
    whole = stop & -PAIRS  # the modes that fill whole vectors
    if m.parts > 1:
        barrier(m)
        radix = doubles(m.radix)
        for j in range(2 * start, 2 * stop, LANES):
            odd = times(load(spectrum, n + j), load(radix, j))
            store(plus, j, times(load(spectrum, j) + odd, load(twiddle, j)))
            mirror = n - LANES - j
            odd = times(load(spectrum, n + mirror), load(radix, mirror))
            value = reverse_pairs(load(spectrum, mirror) - odd)
            store(minus, j, times_conjugate(value, load(twiddle, j + 2)))
    else:
        for j in range(0, 2 * whole, LANES):
            store(plus, j, times(load(spectrum, j), load(twiddle, j)))
            value = reverse_pairs(load(spectrum, 2 * n - LANES - j))
            store(minus, j, times_conjugate(value, load(twiddle, j + 2)))
    values, phases = complexes(m.spectrum), complexes(m.twiddle)
    a_plus, a_minus = complexes(plus_at), complexes(minus_at)
    for j in range(whole, stop):
        a_plus[j] = values[j] * phases[j]
        a_minus[j] = values[n - 1 - j] * phases[j + 1].conjugate()
    if stop == half:
        for j in range(half, m.rows + 1):
            a_plus[j] = a_minus[j] = 0.0
    if start == 0:
        a_minus[-1] = 0.0  # J multiplies it by zero, which would not cancel a NaN
    barrier(m)
    return OK


@entry
def to_nodes(
    address: Address, plus_at: Address, minus_at: Address, target: Address, thread: int
) -> int:
    """Transform two blocks into nodal values at `target`."""
    m = machine_at(address)
    n, half = m.n, m.half
    spectrum, twiddle = doubles(m.spectrum), doubles(m.twiddle)
    plus, minus = doubles(plus_at), doubles(minus_at)
    start, stop = share(m, half, thread)
    whole = stop & -PAIRS  # the modes that fill whole vectors
    norm = 1.0 / n
    if m.parts > 1:
        barrier(m)
        radix = doubles(m.radix)
        for j in range(2 * start, 2 * stop, LANES):
            mirror = n - LANES - j
            low = times_conjugate(load(plus, j), load(twiddle, j)) * norm
            high = reverse_pairs(times(load(minus, mirror), load(twiddle, mirror + 2))) * norm
            store(spectrum, j, low + high)
            store(spectrum, n + j, times_conjugate(low - high, load(radix, j)))
        barrier(m)
    else:
        for j in range(0, 2 * whole, LANES):
            store(spectrum, j, times_conjugate(load(plus, j), load(twiddle, j)) * norm)
            value = times(load(minus, j), load(twiddle, j + 2)) * norm
            store(spectrum, 2 * n - LANES - j, reverse_pairs(value))
    values, phases = complexes(m.spectrum), complexes(m.twiddle)
    for j in range(whole, stop):
        values[j] = complexes(plus_at)[j] * phases[j].conjugate() * norm
        values[n - 1 - j] = complexes(minus_at)[j] * phases[j + 1] * norm
    for part in own_parts(m, thread):
        offset = COMPLEX_BYTES * part * m.part
        call(m.fft, (m.backward, m.spectrum + offset, target + offset))
    return OK


@inline
def j_times(values: Doubles, j: int, row: Vector) -> Vector:
    """Four rows of J times a block, from its double j on."""
    here = load(values, j)
    return fma(row, load(values, j - 2) + here, (row + 1.0) * (here + load(values, j + 2)))


@routine
def times_j(
    m: Machine, source: Address, alpha: complex, y: Address, beta: complex, target: Address
) -> None:
    """target = alpha J source + beta y, on one block."""
    a, b = interleave_low(alpha.real, alpha.imag), interleave_low(beta.real, beta.imag)
    values, row = doubles(source), pair_numbers()
    for j in range(0, 2 * m.rows, LANES):
        product = j_times(values, j, row)
        store(doubles(target), j, times(product, a) + times(load(doubles(y), j), b))
        row = row + PAIRS
    complexes(target)[m.half] = 0.0  # J is truncated


@inline
def derivatives_to_nodes(
    address: Address, m: Machine, plus: Address, minus: Address, values: Address
) -> None:
    """Put those that M takes of two blocks behind their nodal values, `part` entries apart."""
    for order in range(1, m.derivatives + 1):
        if m.periodic:
            minus = m.derivative_tables + COMPLEX_BYTES * m.rows * (order - 1)
        else:  # d/dx is +-iJ/(2 scale); the machine's blocks d and a hold it in turn
            into = (m.d_plus, m.d_minus) if order & 1 else (m.a_plus, m.a_minus)
            times_j(m, plus, 0.5j / m.scale, plus, 0.0j, into[0])
            if not m.mirror:
                times_j(m, minus, -0.5j / m.scale, minus, 0.0j, into[1])
            plus, minus = into
        call(m.to_nodes, (address, plus, minus, values + COMPLEX_BYTES * m.part * order, 0))


@entry
def attenuate(address: Address, index: int, thread: int) -> int:
    """Fold L's constant term and the filter into `d`, and count the mass that the filter takes."""
    m = machine_at(address)
    stage = stage_at(m.schedule, index)
    barrier(m)
    half = m.half
    background = thread_at(m.per_thread, thread).background * (1 + stage.far)
    for part in own_parts(m, thread):
        thread_at(m.per_thread, part).background = background
    if thread > 0:
        return OK
    squares = 0.0
    linear = 0.0j
    for block in range(blocks(m)):
        own, change = (m.a_minus, m.d_minus) if block else (m.a_plus, m.d_plus)
        a, d = complexes(own), complexes(change)
        shift = stage.minus if block else stage.plus
        pairs, of_a, of_d = interleave_low(shift.real, shift.imag), doubles(own), doubles(change)
        for j in range(0, 2 * m.rows if shift != 0 else 0, LANES):
            store(of_d, j, load(of_d, j) + times(load(of_a, j) + load(of_d, j), pairs))
        if stage.cut:
            cut = doubles(stage.cut + DOUBLE_BYTES * half * block)
            for j in range(stage.first, half):
                value = a[j] + d[j]
                lost = complex(cut[j] * value.real, cut[j] * value.imag)
                d[j] += lost
                taken = (2 + cut[j]) * (lost.real * value.real + lost.imag * value.imag)
                is_own_mirror = m.periodic and m.mirror and j == half - 1
                squares += taken / 2 if is_own_mirror else taken
                # The integral of mode m of either block is (-1)^m, up to a constant.
                linear += -lost if j & 1 else lost
    if m.mirror:
        squares, linear = 2 * squares, linear + complex(linear.real, m.mirror * linear.imag)
    gain = squares / m.n + (0 if m.off_mean else 2) * (background.conjugate() * linear).real
    doubles(m.absorbed)[0] -= math.pi * m.scale / m.n * gain
    return OK

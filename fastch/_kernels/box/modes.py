"""Between the nodes of a box and its modes, which are one block in the order of the FFT.

The kernels have the signatures of those in `line/modes.py`. In place of a second block, `to_nodes`
takes a table of factors on the modes, or 0, so that a linear step needs no pass of its own.
"""

from ..line.modes import times
from ..loops.watch import add_sums
from ..runtime.jit import entry
from ..runtime.machine import OK, machine_at
from ..runtime.memory import Address, call, doubles
from ..runtime.simd import LANES, PAIRS, fma, load, pair_numbers, splat, store, where_greater


@entry
def to_modes(address: Address, source: Address, modes: Address, _: Address, thread: int) -> int:
    m = machine_at(address)
    call(m.fft, (m.forward, source, modes))
    return OK


@entry
def to_nodes(
    address: Address, modes: Address, factors: Address, target: Address, thread: int
) -> int:
    m = machine_at(address)
    norm = 1.0 / m.n
    for j in range(0, 2 * m.rows, LANES):
        a = load(doubles(modes), j) * norm
        store(doubles(m.spectrum), j, times(a, load(doubles(factors), j)) if factors else a)
    call(m.fft, (m.backward, m.spectrum, target))
    return OK


@entry
def propagate(address: Address, gains: Address, thread: int, task: int) -> int:
    """The change of the modes by itself, for a stage that filters it."""
    m = machine_at(address)
    for j in range(0, 2 * m.rows, LANES):
        store(doubles(m.d_plus), j, times(load(doubles(m.a_plus), j), load(doubles(gains), j)))
    return OK


@entry
def measure(address: Address, watch: Address, modes: Address, first_tail: int) -> int:
    """Like that of `watch`. The mean counts as the longest wave, as in `Circle.wavenumber`."""
    m, row = machine_at(address), pair_numbers()
    power = tail = slope = zero = splat(0.0)
    for j in range(0, 2 * m.rows, LANES):
        square = load(doubles(modes), j) * load(doubles(modes), j)
        number = where_greater(row, m.n - row, m.n - row, row)
        power = power + square
        slope = fma(where_greater(number, 1.0, number * number, 1.0), square, slope)
        tail = tail + where_greater(first_tail, number, zero, square)
        row = row + PAIRS
    add_sums(watch, power, tail, slope)
    return OK

"""Real values in a box, by an FFT of half the size. Only the modes 0 to h = n/2 are held.

Each odd node is packed into the imaginary part of the node before it. With the FFT Z of that,

    a_m = twiddle_m Z_m + crossed_m conj(Z_(h-m)),

and Z follows from a in the same way, with the conjugates of both tables.
"""

from ..line.modes import times, times_conjugate
from ..runtime.jit import entry, inline
from ..runtime.machine import OK, Machine, machine_at
from ..runtime.memory import COMPLEX_BYTES, Address, call, complexes, doubles
from ..runtime.simd import (
    LANES,
    Vector,
    interleave_low,
    load,
    load_parts,
    reverse_pairs,
    splat,
    store,
    store_parts,
)


@inline
def _reals(m: Machine) -> Address:
    """The half of the spectrum's buffer that the FFT leaves free."""
    return m.spectrum + COMPLEX_BYTES * m.rows


@inline
def _opposite(values: Vector) -> Vector:
    return reverse_pairs(values) * interleave_low(1.0, -1.0)


@inline
def _analyse(m: Machine, reals: Address, modes: Address) -> None:
    call(m.fft, (m.forward, reals, m.spectrum))
    z, n = doubles(m.spectrum), m.n
    complexes(m.spectrum)[n // 2] = complexes(m.spectrum)[0]
    for j in range(0, n + 2, LANES):
        own, other = load(z, j), _opposite(load(z, n + 2 - LANES - j))
        a = times(own, load(doubles(m.twiddle), j)) + times(other, load(doubles(m.crossed), j))
        store(doubles(modes), j, a)
    for j in range(m.half, m.rows):
        complexes(modes)[j] = 0.0


@inline
def _weighted(modes: Address, factors: Address, j: int) -> Vector:
    a = load(doubles(modes), j)
    return times(a, load(doubles(factors), j)) if factors else a


@inline
def _synthesise(m: Machine, modes: Address, factors: Address, reals: Address) -> None:
    n, norm = m.n, 2.0 / m.n
    for j in range(0, n, LANES):
        own = times_conjugate(_weighted(modes, factors, j), load(doubles(m.twiddle), j))
        other = _opposite(_weighted(modes, factors, n + 2 - LANES - j))
        other = times_conjugate(other, load(doubles(m.crossed), j))
        store(doubles(m.spectrum), j, (own + other) * norm)
    call(m.fft, (m.backward, m.spectrum, reals))


@entry
def to_modes(address: Address, source: Address, modes: Address, _: Address, thread: int) -> int:
    """Like that of `modes`."""
    m = machine_at(address)
    for j in range(0, m.part, LANES):
        store(doubles(_reals(m)), j, load_parts(doubles(source), j)[0])
    _analyse(m, _reals(m), modes)
    return OK


@entry
def to_nodes(
    address: Address, modes: Address, factors: Address, target: Address, thread: int
) -> int:
    """Like that of `modes`."""
    m = machine_at(address)
    _synthesise(m, modes, factors, _reals(m))
    for j in range(m.n, m.part):
        doubles(_reals(m))[j] = 0.0
    for j in range(0, m.part, LANES):
        store_parts(doubles(target), j, load(doubles(_reals(m)), j), splat(0.0))
    return OK


@entry
def respond(address: Address, factors: Address, row: Address) -> int:
    """Apply a symbol to a row of real numbers."""
    m = machine_at(address)
    _analyse(m, row, m.a_plus)
    _synthesise(m, m.a_plus, factors, row)
    return OK

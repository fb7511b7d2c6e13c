"""The exact propagator: d = V (expm1(tau lambda) V^T a), with V the real eigenvectors of a block.

V and its transpose are stored in panels of 16 result rows, one input column after another, so
that each is read once, in order, for both blocks.
"""

from typing import Any

from .jit import entry, routine
from .machine import OK, machine, record
from .memory import Address, complexes, doubles, record_view
from .simd import fma, interleave_high, interleave_low, load, splat, store

PANEL = 16
DENSE = record("analysis synthesis gains work padded")
dense_at = record_view(DENSE)


@routine
def _multiply(panels: Address, size: int, rows: int, sources: Any, targets: Any) -> None:
    matrix, plus, minus = doubles(panels), doubles(sources[0]), doubles(sources[1])
    for row in range(0, rows, PANEL):
        pr0 = pi0 = mr0 = mi0 = pr1 = pi1 = mr1 = mi1 = splat(0.0)
        for j in range(size):
            at = row * size + PANEL * j
            v0, v1 = load(matrix, at), load(matrix, at + 8)
            pr0, pr1 = fma(v0, plus[2 * j], pr0), fma(v1, plus[2 * j], pr1)
            pi0, pi1 = fma(v0, plus[2 * j + 1], pi0), fma(v1, plus[2 * j + 1], pi1)
            mr0, mr1 = fma(v0, minus[2 * j], mr0), fma(v1, minus[2 * j], mr1)
            mi0, mi1 = fma(v0, minus[2 * j + 1], mi0), fma(v1, minus[2 * j + 1], mi1)
        to_plus, to_minus = doubles(targets[0] + 16 * row), doubles(targets[1] + 16 * row)
        store(to_plus, 0, interleave_low(pr0, pi0))
        store(to_plus, 8, interleave_high(pr0, pi0))
        store(to_minus, 0, interleave_low(mr0, mi0))
        store(to_minus, 8, interleave_high(mr0, mi0))
        if row + 8 < rows:
            store(to_plus, 16, interleave_low(pr1, pi1))
            store(to_plus, 24, interleave_high(pr1, pi1))
            store(to_minus, 16, interleave_low(mr1, mi1))
            store(to_minus, 24, interleave_high(mr1, mi1))


@entry
def propagate(address: Address, data: Address, thread: int) -> int:
    m, p = machine(address), dense_at(data)
    amplitudes = (p.work, p.work + 16 * p.padded)
    _multiply(p.analysis, m.half, m.rows, (m.a_plus, m.a_minus), amplitudes)
    work, gains = complexes(p.work), complexes(p.gains)
    for j in range(2 * p.padded):
        work[j] *= gains[j]
    _multiply(p.synthesis, m.half, m.rows, amplitudes, (m.d_plus, m.d_minus))
    return OK

"""The flow of a general nonlinearity u_t = M(u, u_x, ..., x, t): one classical Runge-Kutta step.

`fields` holds, in the form of g and 2 `part` doubles each: the sum of the slopes, the slope, the
trial state and its derivatives. The pointwise kernel turns the last ones into the slope, and
writes the background's own rate to backgrounds[2].
"""

from typing import Any

from .jit import entry, inline
from .machine import OK, machine
from .memory import Address, call, complexes, doubles
from .modes import from_blocks, to_blocks
from .simd import fma, load, pair_numbers, pair_signs, store, swap_parts


@inline
def _differentiate(m: Any) -> None:
    """Set both a and d to the derivative of a, which is +-i J a/(2 scale) on the two blocks."""
    for block in range(2):
        a = m.a_minus if block else m.a_plus
        source, target = doubles(a), doubles(m.d_minus if block else m.d_plus)
        factor = pair_signs() * ((0.5 - block) / m.scale)
        for j in range(0, 2 * m.rows, 8):
            row, here = pair_numbers() + j // 2, load(source, j)
            value = fma(row, load(source, j - 2) + here, (row + 1.0) * (here + load(source, j + 2)))
            store(target, j, swap_parts(value) * factor)
        for j in range(2 * m.half, 2 * m.rows):
            target[j] = 0.0
        for j in range(0, 2 * m.rows, 8):
            store(source, j, load(target, j))


@entry
def substep(address: Address, thread: int, pending: int, h: float, t: float) -> int:
    m = machine(address)
    size = 2 * m.part
    g, total, slope = doubles(m.g), doubles(m.fields), doubles(m.fields + 8 * size)
    trial_address = m.fields + 16 * size
    trial, backgrounds = doubles(trial_address), complexes(m.backgrounds)
    for j in range(size):
        trial[j], total[j] = g[j], 0.0
    backgrounds[1], drift = backgrounds[0], 0.0j
    for stage in range(4):
        if m.derivatives:
            to_blocks(m, trial_address, 0)
        for order in range(1, m.derivatives + 1):
            _differentiate(m)
            from_blocks(m, trial_address + 8 * size * order, 0)
        call(m.pointwise, (address, t))
        weight = h / 3 if 0 < stage < 3 else h / 6
        reach = h if stage == 2 else h / 2
        for j in range(0, size, 8):
            store(total, j, fma(load(slope, j), weight, load(total, j)))
            store(trial, j, fma(load(slope, j), reach, load(g, j)))
        drift += weight * backgrounds[2]
        backgrounds[1] = backgrounds[0] + reach * backgrounds[2]
    for j in range(0, size, 8):
        store(g, j, load(g, j) + load(total, j))
    backgrounds[0] += drift
    return OK

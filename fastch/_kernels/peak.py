"""The end of a step: add the last change to g, find max |u|, and keep the record of the peak."""

import math
from typing import Any

from .jit import inline, routine
from .machine import AMPLITUDE, NOT_FINITE, OK, barrier, ledger_at
from .memory import complexes, doubles
from .rotation import excess
from .simd import imaginary_parts, lane, lane_numbers, load, real_parts, splat, store, where_greater


@inline
def _excess_at(m: Any, node: int) -> float:
    j = node if m.threads == 1 else (node >> 1) + (node & 1) * m.part
    w = complexes(m.g)[j] * complex(1.0, doubles(m.tangent)[j]) * doubles(m.weight)[j]
    b = complexes(m.backgrounds)[0]
    return w.real * (w.real + 2 * b.real) + w.imag * (w.imag + 2 * b.imag)


@inline
def _between_nodes(m: Any, node: int, top: float) -> float:
    """The maximum of the quartic through the five nodes around the highest one."""
    if node < 2 or node > m.n - 3:
        return top
    left, right = _excess_at(m, node - 1), _excess_at(m, node + 1)
    far_left, far_right = _excess_at(m, node - 2), _excess_at(m, node + 2)
    c3 = (far_right - far_left - 2 * (right - left)) / 12
    c4 = (far_right + far_left - 4 * (right + left) + 6 * top) / 24
    c1, c2 = (right - left) / 2 - c3, (right + left) / 2 - top - c4
    if not c2 < 0:
        return top
    s = min(0.6, max(-0.6, -c1 / (2 * c2)))
    return top + max(0.0, s * (c1 + s * (c2 + s * (c3 + s * c4))))


@inline
def _record(ledger: Any, t: float, value: float) -> None:
    """Keep the highest value, refined by a parabola in time once it has been passed."""
    peak, when = value, t
    t1, v1, t2, v2 = ledger.t1, ledger.v1, ledger.t2, ledger.v2
    if v1 > value and v1 > v2 and v2 > 0 and (t - t1) * (t1 - t2) > 0:
        after, before = (value - v1) / (t - t1), (v1 - v2) / (t1 - t2)
        curvature = (after - before) / (t - t2)
        slope = before + curvature * (t1 - t2)
        peak, when = v1 - slope * slope / (4 * curvature), t1 - slope / (2 * curvature)
    if peak > ledger.peak:
        ledger.peak, ledger.peak_time = peak, when
    ledger.t2, ledger.v2, ledger.t1, ledger.v1 = t1, v1, t, value


@routine
def settle(m: Any, thread: int, pending: int, t: float) -> int:
    """Return NOT_FINITE, AMPLITUDE if max |u|^2 has reached the ceiling, or OK."""
    g, change = doubles(m.g), doubles(m.change)
    tangent, weight, summit = doubles(m.tangent), doubles(m.weight), doubles(m.summit)
    b = complexes(m.backgrounds)[4 * thread]
    best, where, total = splat(-math.inf), splat(0.0), splat(0.0)
    for j in range(thread * m.part, (thread + 1) * m.part, 8):
        low, high = load(g, 2 * j), load(g, 2 * j + 8)
        if pending:
            low, high = low + load(change, 2 * j), high + load(change, 2 * j + 8)
            store(g, 2 * j, low)
            store(g, 2 * j + 8, high)
        re, im = real_parts(low, high), imaginary_parts(low, high)
        value = excess(re, im, load(tangent, j), load(weight, j), b)
        where = where_greater(value, best, lane_numbers() + j, where)
        best = where_greater(value, best, value, best)
        total = total + value
    top, place, check = -math.inf, 0.0, 0.0
    for i in range(8):
        check += lane(total, i)
        if lane(best, i) > top:
            top, place = lane(best, i), lane(where, i)
    summit[8 * thread], summit[8 * thread + 1], summit[8 * thread + 2] = top, place, check
    barrier(m)
    if thread == 0:
        node = int(place)
        if m.threads > 1:
            check += summit[10]
            node *= 2
            if summit[8] > top:
                top, node = summit[8], 2 * (int(summit[9]) - m.part) + 1
        status = NOT_FINITE
        if math.isfinite(check):
            height = b.real * b.real + b.imag * b.imag + max(0.0, _between_nodes(m, node, top))
            _record(ledger_at(m.ledger), t, height)
            status = AMPLITUDE if height >= m.ceiling else OK
        summit[3] = status
    barrier(m)
    return int(summit[3])

"""The end of a step: add the last change to g, find max |u|, and keep the record of the peak."""

import math

from ..pointwise.nodes import updated_excess
from ..runtime.jit import entry, inline
from ..runtime.machine import (
    AMPLITUDE,
    EVEN,
    NOT_FINITE,
    OK,
    Machine,
    Scalars,
    barrier,
    machine_at,
    own_parts,
    place_of,
    scalars_at,
    thread_at,
)
from ..runtime.memory import Address, complexes, doubles
from ..runtime.simd import LANES, lane, lane_numbers, splat, where_greater

_MAX_SHIFT = 0.6  # in node spacings: a smooth peak is within about half of one of the top node
DIP, _SUMMIT = 0.7, 0.8  # of the highest |u|^2 so far


@inline
def _excess_at(m: Machine, node: int) -> float:
    node += m.n if node < 0 else -m.n if node >= m.n else 0  # in a box
    j = place_of(m, node)
    if m.mirror == EVEN:
        j = (m.n - 1 - node if node & 1 else node) >> 1
    w = complexes(m.g)[j] * complex(1.0, doubles(m.tangent)[j]) * doubles(m.weight)[j]
    b = thread_at(m.per_thread, 0).background
    return w.real * (w.real + 2 * b.real) + w.imag * (w.imag + 2 * b.imag)


@inline
def quartic_top(far_left: float, left: float, top: float, right: float, far_right: float) -> float:
    """The maximum of the quartic through five equally spaced values."""
    c3 = (far_right - far_left - 2 * (right - left)) / 12
    c4 = (far_right + far_left - 4 * (right + left) + 6 * top) / 24
    c1 = (right - left) / 2 - c3
    c2 = (right + left) / 2 - top - c4
    if not c2 < 0:
        return top
    s = min(_MAX_SHIFT, max(-_MAX_SHIFT, -c1 / (2 * c2)))
    return top + max(0.0, s * (c1 + s * (c2 + s * (c3 + s * c4))))


@inline
def _between_nodes(m: Machine, node: int, top: float) -> float:
    if node >= m.n or not (m.periodic or 2 <= node < m.n - 2):
        return top
    left, right = _excess_at(m, node - 1), _excess_at(m, node + 1)
    return quartic_top(_excess_at(m, node - 2), left, top, right, _excess_at(m, node + 2))


@inline
def _track_peak(scalars: Scalars, t: float, value: float) -> None:
    """Keep the highest value, refined by a parabola in time once it has been passed.

    Note the summits of a wave that pulsates, too.
    """
    peak, when = value, t
    t1, v1 = scalars.last_time, scalars.last_peak
    t2, v2 = scalars.previous_time, scalars.previous_peak
    if v1 > value and v1 > v2 and v2 > 0 and (t - t1) * (t1 - t2) > 0:
        after = (value - v1) / (t - t1)
        before = (v1 - v2) / (t1 - t2)
        curvature = (after - before) / (t - t2)
        slope = before + curvature * (t1 - t2)
        peak = v1 - slope * slope / (4 * curvature)
        when = t1 - slope / (2 * curvature)
        if scalars.dipped and peak > _SUMMIT * scalars.peak:
            scalars.period = abs(when - scalars.summit_time)
            scalars.dipped, scalars.summit_time = 0.0, when
    if value < DIP * scalars.peak:
        scalars.dipped = 1.0
    if peak > scalars.peak:
        scalars.peak, scalars.peak_time = peak, when
    scalars.previous_time, scalars.previous_peak = t1, v1
    scalars.last_time, scalars.last_peak = t, value


@inline
def search(m: Machine, part: int, pending: int) -> None:
    """Find the highest node of one part."""
    own = thread_at(m.per_thread, part)
    b = own.background
    best = splat(-math.inf)
    where = total = splat(0.0)
    for j in range(part * m.part, (part + 1) * m.part, LANES):
        value = updated_excess(m, doubles(m.g), j, pending, b)
        where = where_greater(value, best, lane_numbers() + j, where)
        best = where_greater(value, best, value, best)
        total = total + value
    top = -math.inf
    place = check = 0.0
    for i in range(LANES):
        check += lane(total, i)
        if lane(best, i) > top:
            top, place = lane(best, i), lane(where, i)
    own.highest = top
    own.highest_at = place
    own.total = check


@inline
def height_of(m: Machine) -> float:
    """max |u|^2 from the searches of the parts, or infinity if u is not finite."""
    own = thread_at(m.per_thread, 0)
    node, top, check, b = int(own.highest_at), own.highest, own.total, own.background
    if m.mirror == EVEN:
        node *= 2
    if m.parts > 1:
        other = thread_at(m.per_thread, 1)
        check += other.total
        node *= 2  # part 0 has the even nodes, and part 1 the odd ones
        if other.highest > top:
            top = other.highest
            node = 2 * (int(other.highest_at) - m.part) + 1
    if not math.isfinite(check):
        return math.inf
    return b.real * b.real + b.imag * b.imag + max(0.0, _between_nodes(m, node, top))


@inline
def status_at(m: Machine, t: float, height: float) -> int:
    """Note max |u|^2 at the end of a step."""
    if not height < math.inf:
        return NOT_FINITE
    _track_peak(scalars_at(m.scalars), t, height)
    return AMPLITUDE if height >= m.ceiling else OK


@entry
def finish_step(address: Address, thread: int, pending: int, t: float) -> int:
    """Return NOT_FINITE, AMPLITUDE if max |u|^2 of any field has reached the ceiling, or OK."""
    m = machine_at(address)
    field, height = address, 0.0
    while field:
        f = machine_at(field)
        for part in own_parts(f, thread):
            search(f, part, pending)
        barrier(f)
        if thread == 0:
            height = max(height, height_of(f))
        field = f.next
    if thread == 0:
        thread_at(m.per_thread, 0).status = status_at(m, t, height)
    barrier(m)
    return thread_at(m.per_thread, 0).status

"""The check that a loop makes by itself, so that Python is called only for a decision.

The error of a step rises with the sharpness of u, its mean square wavenumber, and with its height.
So a loop stops once either has risen by a given factor, or once the tail is no longer allowed.

A companion has to stop at the same time. Its watch measures nothing, and follows that of the main
run: it begins a cycle once that has, so the two may run side by side.
"""

from ..line.modes import j_times
from ..runtime.jit import entry, inline
from ..runtime.machine import OK, TRIPPED, Machine, blocks, machine_at, scalars_at, spin
from ..runtime.memory import Address, Record, atomic_add, call, doubles, record_view
from ..runtime.simd import (
    LANES,
    PAIRS,
    Vector,
    fma,
    lane,
    load,
    pair_numbers,
    splat,
    where_greater,
)

_TAIL_MARGIN = 4.0  # over the tail's first power: the loop's state is not quite the u of a check
_QUIET = 1e-4  # of its limit: how a smaller tail changes says nothing of what is to come


class Watch(Record):
    """It serves one interval. The limits on the rise are set after its first step."""

    measure: Address  # that kernel, or the box's
    verdict: Address  # that kernel
    every: int  # steps, which make a cycle
    leader: Address  # the watch that it follows, or 0
    passed: int  # the cycles after which the loop has gone on
    ended: int  # whether it will pass no more
    first_tail: int  # the lowest m in the tail
    rise: float  # the factor
    most_tail: float  # of the sum of |a|^2
    most_sharpness: float
    most_height: float  # of |u|^2
    last_tail: float  # at the last look
    # Sums over all fields.
    power: float
    tail: float
    slope: float  # of |J a|^2


watch_at = record_view(Watch)
_PASSED, _ENDED = Watch.offset_of("passed"), Watch.offset_of("ended")


@inline
def add_sums(watch: Address, power: Vector, tail: Vector, slope: Vector) -> None:
    w = watch_at(watch)
    for i in range(LANES):
        w.power += lane(power, i)
        w.tail += lane(tail, i)
        w.slope += lane(slope, i)


@entry
def measure(address: Address, watch: Address, block: Address, first_tail: int) -> int:
    """Add one block of modes on the line to the sums."""
    a, row = doubles(block), pair_numbers()
    power = tail = slope = zero = splat(0.0)
    for j in range(0, 2 * machine_at(address).rows, LANES):
        here, product = load(a, j), j_times(a, j, row)
        power, slope = fma(here, here, power), fma(product, product, slope)
        tail = tail + where_greater(first_tail, row, zero, here * here)
        row = row + PAIRS
    add_sums(watch, power, tail, slope)
    return OK


@inline
def is_due(m: Machine, steps: int) -> bool:
    """After so many steps of the interval."""
    return m.watch != 0 and (steps == 1 or steps % watch_at(m.watch).every == 0)


@inline
def first_field(m: Machine, address: Address) -> Address:
    """Of those to be added."""
    return 0 if watch_at(m.watch).leader else address


@inline
def add_field(m: Machine, field: Address, plus: Address, minus: Address) -> None:
    """Only ratios count, so a mirrored block is left out unless the fields may differ in that."""
    w, f = watch_at(m.watch), machine_at(field)
    for block in range(blocks(f) if f.periodic or not m.next else 2):
        call(w.measure, (field, m.watch, minus if block and not f.mirror else plus, w.first_tail))


@inline
def _has_passed(m: Machine, leader: Address, cycles: int) -> bool:
    """It waits until that is known."""
    spins = 0
    while atomic_add(leader + _PASSED, 0) < cycles and not atomic_add(leader + _ENDED, 0):
        spins = spin(spins, m.yield_core)
    return atomic_add(leader + _PASSED, 0) >= cycles


@entry
def verdict(address: Address, steps: int) -> int:
    """Once all fields are added."""
    m = machine_at(address)
    w, height = watch_at(m.watch), scalars_at(m.scalars).last_peak
    if w.leader:
        return OK if _has_passed(m, w.leader, steps // w.every) else TRIPPED
    tail, sharpness = w.tail / w.power, w.slope / w.power
    w.power = w.tail = w.slope = 0.0
    rising = tail * max(1.0, tail / max(w.last_tail, _QUIET * w.most_tail))  # by the next look
    w.last_tail = tail
    if steps == 1:
        w.most_tail = max(w.most_tail, _TAIL_MARGIN * tail)
        w.most_sharpness, w.most_height = w.rise * sharpness, w.rise * height
        return OK
    if rising > w.most_tail or sharpness > w.most_sharpness or height > w.most_height:
        return TRIPPED
    atomic_add(m.watch + _PASSED, 1)
    return OK

"""The check that a loop makes by itself, so that Python is called only for a decision.

The error of a step rises with the sharpness of u, its mean square wavenumber, and with its height.
So a loop stops once either has risen by a given factor, or once the tail is no longer allowed.
"""

from ..runtime.jit import entry, inline
from ..runtime.machine import OK, TRIPPED, Machine, machine_at, scalars_at
from ..runtime.memory import Address, Record, call, doubles, record_view
from ..runtime.simd import (
    LANES,
    PAIRS,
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

    measure: Address  # that kernel
    every: int  # steps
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


@entry
def measure(address: Address, watch: Address, block: Address) -> int:
    """Add one block of modes to the sums."""
    m, w, a = machine_at(address), watch_at(watch), doubles(block)
    power = tail = slope = zero = splat(0.0)
    row = pair_numbers()
    for j in range(0, 2 * m.rows, LANES):
        here = load(a, j)
        product = fma(row, load(a, j - 2) + here, (row + 1.0) * (here + load(a, j + 2)))
        power, slope = fma(here, here, power), fma(product, product, slope)
        tail = tail + where_greater(w.first_tail, row, zero, here * here)
        row = row + PAIRS
    for i in range(LANES):
        w.power += lane(power, i)
        w.tail += lane(tail, i)
        w.slope += lane(slope, i)
    return OK


@inline
def is_due(m: Machine, steps: int) -> bool:
    """After so many steps of the interval."""
    return m.watch != 0 and (steps == 1 or steps % watch_at(m.watch).every == 0)


@inline
def add_field(m: Machine, field: Address, plus: Address, minus: Address) -> None:
    for block in (plus, plus if machine_at(field).mirror else minus):
        call(watch_at(m.watch).measure, (field, m.watch, block))


@inline
def verdict(m: Machine, steps: int) -> int:
    """Once all fields are added."""
    w, height = watch_at(m.watch), scalars_at(m.scalars).last_peak
    tail, sharpness = w.tail / w.power, w.slope / w.power
    w.power = w.tail = w.slope = 0.0
    rising = tail * max(1.0, tail / max(w.last_tail, _QUIET * w.most_tail))  # by the next look
    w.last_tail = tail
    if steps == 1:
        w.most_tail = max(w.most_tail, _TAIL_MARGIN * tail)
        w.most_sharpness, w.most_height = w.rise * sharpness, w.rise * height
        return OK
    passed = rising > w.most_tail or sharpness > w.most_sharpness or height > w.most_height
    return TRIPPED if passed else OK

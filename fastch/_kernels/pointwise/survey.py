"""Loops for the surveys of u0 and of a user's function, which take too many points for NumPy."""

import math

from ..runtime.jit import entry, inline
from ..runtime.machine import OK
from ..runtime.memory import Address, ComplexPointer, call, complexes, doubles, integers
from .gather import coupling_at
from .user import guard_at

MARGIN_POINTS = 3  # on either side of a sixth difference
_FALLING = 0.5  # the sixth difference over the fourth, for a wave with nine values in its length


@entry
def tabulate(
    address: Address,
    real: int,
    times: Address,
    ys: Address,
    count: int,
    weights: Address,
    sums: Address,
) -> int:
    """For each time and its y, the real part of a weighted sum of V or M over a Coupling's table.

    Its every column is a point, and its outputs are left with the last time's values.
    """
    c = coupling_at(address)
    for i in range(count):
        t, guard_at(c.parameters).y = doubles(times)[i], doubles(ys)[i]
        call(c.function, (c.parameters, c.inputs, c.outputs, c.x, c.stride, c.stride, t))
        total = 0.0
        for j in range(c.fields * c.stride):
            value = doubles(c.outputs)[j] + 0j if real else complexes(c.outputs)[j]
            total += (complexes(weights)[j] * value).real
        doubles(sums)[i] = total
    return OK


@inline
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def _bend(w: ComplexPointer, j: int) -> complex:
    return w[j - 1] + w[j + 1] - w[j] - w[j]


@entry
def landmarks(
    values: Address,
    start: int,
    groups: int,
    size: int,
    places: Address,
    bends: Address,
    details: Address,
) -> int:
    """In each group of complex values, the places of the largest and of the most sharply bent.

    The groups follow `start`, with MARGIN_POINTS before and after them. The two places are given
    in ascending order, and `bends` receives the squared second difference at the bent one. A value
    that is not finite counts as the largest.

    Where values resolve a function, its differences fall with their order. `details` receives the
    largest sixth difference that does not, or infinity where the values stop being finite.
    """
    w, j = complexes(values), start + MARGIN_POINTS
    bend, later = _bend(w, j), _bend(w, j + 1)
    fourth = _bend(w, j - 1) + later - bend - bend
    before = _bend(w, j - 2) + bend - 2 * _bend(w, j - 1)
    for group in range(groups):
        highest = sharpest = -1.0
        high, sharp, detail = j, j, 0.0
        for _ in range(size):
            height, sharpness, last = _square(w[j]), _square(bend), _bend(w, j + 2)
            if not height <= highest:
                highest, high = (math.inf if math.isnan(height) else height), j
            if sharpness > sharpest:
                sharpest, sharp = sharpness, j
            after = bend + last - later - later
            sixth = _square(before + after - fourth - fourth)
            if sixth > _FALLING**2 * max(_square(before), _square(fourth), _square(after)):
                detail = max(detail, sixth)
            if (height < math.inf) != (_square(w[j - 1] + w[j + 1]) < math.inf):
                detail = math.inf
            before, fourth, bend, later, j = fourth, after, later, last, j + 1
        for k, place in enumerate((min(high, sharp), max(high, sharp))):
            integers(places)[2 * group + k] = place
            doubles(bends)[2 * group + k] = max(sharpest, 0.0) if place == sharp else 0.0
        doubles(details)[group] = math.sqrt(detail)
    return OK

"""Loops for the surveys of u0 and of a user's function, which take too many points for NumPy."""

import math

from ..runtime.jit import entry
from ..runtime.machine import OK
from ..runtime.memory import Address, call, complexes, doubles, integers
from .gather import coupling_at


@entry
def tabulate(
    address: Address, real: int, times: Address, count: int, weights: Address, sums: Address
) -> int:
    """For each time, the real part of a weighted sum of V or M over a Coupling's table.

    Its every column is a point, and its outputs are left with the last time's values.
    """
    c = coupling_at(address)
    for i in range(count):
        t = doubles(times)[i]
        call(c.function, (c.parameters, c.inputs, c.outputs, c.x, c.stride, c.stride, t))
        total = 0.0
        for j in range(c.fields * c.stride):
            value = doubles(c.outputs)[j] + 0j if real else complexes(c.outputs)[j]
            total += (complexes(weights)[j] * value).real
        doubles(sums)[i] = total
    return OK


@entry
def landmarks(values: Address, groups: int, size: int, places: Address, bends: Address) -> int:
    """In each group of complex values, the places of the largest and of the most sharply bent.

    One more value lies before the first group and after the last. The two places are given
    in ascending order, and `bends` receives the squared second difference at the bent one. A value
    that is not finite counts as the largest.
    """
    w = complexes(values)
    for group in range(groups):
        first = 1 + group * size
        highest = sharpest = -1.0
        high = sharp = first
        for j in range(first, first + size):
            bend = w[j - 1] + w[j + 1] - w[j] - w[j]
            height = w[j].real * w[j].real + w[j].imag * w[j].imag
            sharpness = bend.real * bend.real + bend.imag * bend.imag
            if not height <= highest:
                highest, high = (math.inf if math.isnan(height) else height), j
            if sharpness > sharpest:
                sharpest, sharp = sharpness, j
        for k, j in enumerate((min(high, sharp), max(high, sharp))):
            integers(places)[2 * group + k] = j
            doubles(bends)[2 * group + k] = max(sharpest, 0.0) if j == sharp else 0.0
    return OK

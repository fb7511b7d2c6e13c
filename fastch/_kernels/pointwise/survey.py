"""Loops for the surveys of u0 and of a user's function, which take too many points for NumPy."""

import math

from ..runtime.jit import entry
from ..runtime.machine import OK, machine_at
from ..runtime.memory import Address, call, complexes, doubles, integers
from .gather import coupling_at


@entry
def tabulate(address: Address, times: Address, count: int, weights: Address, sums: Address) -> int:
    """For each time, the real part of a weighted sum of V or M over the machine's n points.

    The density or the fields are in `rk_trial`, and `rk_slope` is left with the last time's values.
    """
    m = machine_at(address)
    values, weight = complexes(m.rk_slope), complexes(weights)
    for i in range(count):
        t = doubles(times)[i]
        if m.merge_kicks:
            tile = doubles(m.tiles)
            for j in range(m.n):
                tile[j] = complexes(m.rk_trial)[j].real
            call(m.pointwise, (m.parameters, m.tiles, m.x, m.n, 0.0, t))
            for j in range(m.n):
                values[j] = tile[j]
        else:
            call(m.pointwise, (address, t))
        total = 0.0
        for j in range(m.n):
            total += (weight[j] * values[j]).real
        doubles(sums)[i] = total
    return OK


@entry
def tabulate_coupled(
    address: Address, real: int, times: Address, count: int, weights: Address, sums: Address
) -> int:
    """The same for the Coupling at this address, whose every column is a point."""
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
def landmarks(values: Address, blocks: int, size: int, places: Address, bends: Address) -> int:
    """In each block of complex values, the places of the largest and of the most sharply bent.

    One more value lies before the first block and after the last. The two places are given
    in ascending order, and `bends` receives the squared second difference at the bent one. A value
    that is not finite counts as the largest.
    """
    w = complexes(values)
    for block in range(blocks):
        first = 1 + block * size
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
            integers(places)[2 * block + k] = j
            doubles(bends)[2 * block + k] = max(sharpest, 0.0) if j == sharp else 0.0
    return OK

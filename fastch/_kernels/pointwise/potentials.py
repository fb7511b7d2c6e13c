"""The built-in potentials, cached on disk. `rotation` describes what a potential receives.

In a box the state has no background, so they receive |u|^2. Their first parameter is the |B|^2 that
is then still to be taken off, and on the line it is 0.
"""

import math

from ..runtime.jit import entry
from ..runtime.machine import OK
from ..runtime.memory import Address, doubles
from ..runtime.simd import LANES, load, store

_TINY = 1e-300  # a floor under |u|^2, against 0/0 on a zero background
_CANCELLING = 0.5  # |u|^2 within this fraction of |B|^2 would cancel in the plain formula


@entry
def cubic(
    parameters: Address, values: Address, x: Address, count: int, base: float, t: float
) -> int:
    """V = strength (|u|^2 - |B|^2), whose second parameter is the strength."""
    tile = doubles(values)
    rest, strength = doubles(parameters)[0], doubles(parameters)[1]
    for j in range(0, count, LANES):
        store(tile, j, (load(tile, j) - rest) * strength)
    tile[count] = 0.0
    return OK


@entry
def power(
    parameters: Address, values: Address, x: Address, count: int, base: float, t: float
) -> int:
    """V = 2 y (y - 1) with y = |u|^p, whose other parameters are p and |B|^2."""
    tile = doubles(values)
    rest, p = doubles(parameters)[0], doubles(parameters)[1]
    base = doubles(parameters)[2]  # the nominal one: rounding must not set a unit background moving
    if rest:  # about B, a small |u|^2 would lose its digits
        base = 0.0
    far = base ** (p / 2)
    # First y - far, in forms that do not cancel near the background.
    if p == 1.0:
        for j in range(count):
            tile[j] /= math.sqrt(max(base + tile[j], _TINY)) + far
    elif p != 2.0:
        for j in range(count):
            if abs(tile[j]) < _CANCELLING * base:
                tile[j] = far * math.expm1(p / 2 * math.log1p(tile[j] / base))
            else:
                tile[j] = max(base + tile[j], 0.0) ** (p / 2) - far
    for j in range(0, count, LANES):
        rise = load(tile, j)
        store(tile, j, rise * (rise + (2 * far - 1)) * 2.0)
    tile[count] = 2 * far * (far - 1)
    return OK


@entry
def manakov(
    parameters: Address,
    inputs: Address,
    outputs: Address,
    x: Address,
    count: int,
    stride: int,
    t: float,
) -> int:
    """V = strength sum (|u|^2 - |B|^2) for every field, as a kernel of `user` is called.

    Its other parameters are the strength and the number of fields.
    """
    rest, strength = doubles(parameters)[0], doubles(parameters)[1]
    end = int(doubles(parameters)[2]) * stride
    for j in range(0, count, LANES):
        total = load(doubles(inputs), j)
        for place in range(j + stride, end, stride):
            total = total + load(doubles(inputs), place)
        for place in range(j, end, stride):
            store(doubles(outputs), place, (total - rest) * strength)
    return OK

"""The nonlinear flow u -> u exp(i h V), fused with the shift and the MFFT's weights.

With w = u - B = g/(1 - iT) and phase = h (V - V at infinity),

    g <- exp(i h V at infinity) (g + (g + B (1 - iT)) expm1(i phase)),

which has no cancellation where u is near the background B. `g` and `change` are interleaved
complex; `tangent` is T and `weight` is 1/(1 + T^2). The potential is a second kernel that turns
a tile of |u|^2 - |B|^2 into V - V at infinity, and appends V at infinity.
"""

import math
from typing import Any

from .jit import entry, inline, routine
from .machine import OK, TILE, machine
from .memory import Address, call, complexes, doubles
from .simd import (
    any_greater,
    fma,
    fnma,
    imaginary_parts,
    interleave_high,
    interleave_low,
    load,
    real_parts,
    splat,
    store,
    where_greater,
)

_SMALL = 0.125  # the series below is exact to rounding up to this angle
_HUGE = 1e6  # and the reduction by 2 pi up to this one
_ROUND = 1.5 * 2.0**52
# 2 pi in two parts; the first is short enough that its multiples are exact.
_TWO_PI_HIGH, _TWO_PI_LOW = 6.2831853069365025, 2.430840202602477e-10


@inline
def excess(re: Any, im: Any, tangent: Any, weight: Any, background: complex) -> Any:
    """|u|^2 - |B|^2 = 2 Re(conj(B) w) + |w|^2, from the parts of g."""
    wr, wi = fnma(im, tangent, re) * weight, fma(re, tangent, im) * weight
    return fma(wr, wr + 2 * background.real, wi * (wi + 2 * background.imag))


@inline
def _series(angle: Any) -> tuple[Any, Any]:
    """cos(angle) - 1 and sin(angle), for small angles. libm's do not vectorise."""
    z = angle * angle
    cos = fma(fma(fma(fma(z, -1 / 3628800, 1 / 40320), z, -1 / 720), z, 1 / 24), z, -0.5) * z
    sin = fma(fma(fma(z, 1 / 362880, -1 / 5040), z, 1 / 120), z, -1 / 6)
    return cos, fma(sin, z * angle, angle)


@inline
def _reduced(angle: Any) -> tuple[Any, Any]:
    turns = fma(angle, 0.5 / math.pi, _ROUND) - _ROUND
    cos, sin = _series(fnma(turns, _TWO_PI_LOW, fnma(turns, _TWO_PI_HIGH, angle)) * (1 / 32))
    for _ in range(5):
        cos, sin = fnma(sin, sin, cos * (cos + 2.0)), fma(sin, cos, sin) * 2.0
    return cos, sin


@routine
def _wrap(tile: Any, count: int) -> None:
    """Bring huge angles into [-pi, pi] with libm's exact reduction."""
    for j in range(count):
        if abs(tile[j]) > _HUGE:
            tile[j] = math.atan2(math.sin(tile[j]), math.cos(tile[j]))


@entry
def rotate(address: Address, thread: int, pending: int, h: float, t: float) -> int:
    """Add the linear flow's change to g if it is `pending`, and rotate for a time h."""
    m = machine(address)
    g, change = doubles(m.g), doubles(m.change)
    tangent, weight = doubles(m.tangent), doubles(m.weight)
    tile_address = m.tile + 8 * (TILE + 8) * thread
    tile = doubles(tile_address)
    backgrounds = complexes(m.backgrounds)
    b = backgrounds[4 * thread]
    base = b.real * b.real + b.imag * b.imag
    end = (thread + 1) * m.part
    turn = 1.0 + 0.0j
    for start in range(thread * m.part, end, TILE):
        count = min(TILE, end - start)
        for i in range(0, count, 8):
            j = start + i
            low, high = load(g, 2 * j), load(g, 2 * j + 8)
            if pending:
                low, high = low + load(change, 2 * j), high + load(change, 2 * j + 8)
            re, im = real_parts(low, high), imaginary_parts(low, high)
            store(g, 2 * j, re)  # split until the last loop, to shuffle only once each way
            store(g, 2 * j + 8, im)
            store(tile, i, excess(re, im, load(tangent, j), load(weight, j), b))
        call(m.pointwise, (m.parameters, tile_address, m.x + 8 * start, count, base, t))
        far = h * tile[count]
        if far != 0.0:
            turn = complex(math.cos(far), math.sin(far))
        largest = splat(0.0)
        for i in range(0, count, 8):
            angle = load(tile, i) * h
            store(tile, i, angle)
            largest = where_greater(angle * angle, largest, angle * angle, largest)
        if any_greater(largest, _HUGE**2):
            _wrap(tile, count)
        for i in range(0, count, 8):
            j = start + i
            angle = load(tile, i)
            if any_greater(angle * angle, _SMALL**2):
                cos, sin = _reduced(angle)
            else:
                cos, sin = _series(angle)
            re, im, slope = load(g, 2 * j), load(g, 2 * j + 8), load(tangent, j)
            ur, ui = fma(slope, b.imag, re + b.real), fnma(slope, b.real, im + b.imag)
            re, im = re + fnma(ui, sin, ur * cos), im + fma(ur, sin, ui * cos)
            if far != 0.0:
                re, im = fnma(im, turn.imag, re * turn.real), fma(re, turn.imag, im * turn.real)
            store(g, 2 * j, interleave_low(re, im))
            store(g, 2 * j + 8, interleave_high(re, im))
    backgrounds[4 * thread] = b * turn
    return OK

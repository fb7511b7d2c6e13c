"""The nonlinear flow u -> u exp(i h V), fused with the shift and the MFFT's weights.

With w = u - B = g/(1 - iT) and phase = h (V - V at infinity),

    g <- exp(i h V at infinity) (g + (g + B (1 - iT)) expm1(i phase)),

which has no cancellation where u is near the background B. `g` and `change` are interleaved
complex; `tangent` is T and `weight` is 1/(1 + T^2). The potential is a second kernel that turns
a tile of |u|^2 - |B|^2 into V - V at infinity, and appends V at infinity.
"""

import math

from ..runtime.jit import entry, inline, routine
from ..runtime.machine import OK, machine_at, thread_at
from ..runtime.memory import DOUBLE_BYTES, LINE_DOUBLES, Address, Doubles, call, doubles
from ..runtime.simd import (
    LANES,
    Vector,
    any_greater,
    fma,
    fnma,
    imaginary_parts,
    load,
    load_parts,
    load_two,
    real_parts,
    splat,
    store,
    store_parts,
    store_two,
    where_greater,
)
from .nodes import excess

_TILE = 256  # nodes whose phases stay in the first-level cache between two loops
TILE_SCRATCH = _TILE + LINE_DOUBLES  # where a potential's scratch begins, after V at infinity
TILE_DOUBLES = 2 * TILE_SCRATCH  # of one thread

_SMALL = 0.125  # the series below is exact to rounding up to this angle
_HUGE = 1e6  # and the reduction by 2 pi up to this one
_DOUBLINGS = 5  # pi/2^5 is below _SMALL
_REDUCTION = 0.5**_DOUBLINGS
_ROUND = 1.5 * 2.0**52  # adding and subtracting it rounds to an integer
# 2 pi in two parts; the first is short enough that its multiples are exact.
_TWO_PI_HIGH, _TWO_PI_LOW = 6.2831853069365025, 2.430840202602477e-10


@inline
def _series(angle: Vector) -> tuple[Vector, Vector]:
    """cos(angle) - 1 and sin(angle), for small angles. libm's do not vectorise."""
    z = angle * angle
    cos = fma(fma(fma(fma(z, -1 / 3628800, 1 / 40320), z, -1 / 720), z, 1 / 24), z, -0.5) * z
    sin = fma(fma(fma(z, 1 / 362880, -1 / 5040), z, 1 / 120), z, -1 / 6)
    return cos, fma(sin, z * angle, angle)


@inline
def _reduced(angle: Vector) -> tuple[Vector, Vector]:
    """The same for larger angles: remove whole turns, shrink, and double back."""
    turns = fma(angle, 0.5 / math.pi, _ROUND) - _ROUND
    cos, sin = _series(fnma(turns, _TWO_PI_LOW, fnma(turns, _TWO_PI_HIGH, angle)) * _REDUCTION)
    for _ in range(_DOUBLINGS):
        cos, sin = fnma(sin, sin, cos * (cos + 2.0)), fma(sin, cos, sin) * 2.0
    return cos, sin


@routine
def _wrap(tile: Doubles, count: int) -> None:
    """Bring huge angles into [-pi, pi] with libm's exact reduction."""
    for j in range(count):
        if abs(tile[j]) > _HUGE:
            tile[j] = math.atan2(math.sin(tile[j]), math.cos(tile[j]))


@entry
def rotate(address: Address, part: int, pending: int, h: float, t: float) -> int:
    """Add the linear flow's change to g if it is `pending`, and rotate for a time h."""
    m = machine_at(address)
    g, change = doubles(m.g), doubles(m.change)
    tangent, weight = doubles(m.tangent), doubles(m.weight)
    tile_address = m.tiles + DOUBLE_BYTES * TILE_DOUBLES * part
    tile = doubles(tile_address)
    own = thread_at(m.per_thread, part)
    b = own.background
    base = b.real * b.real + b.imag * b.imag
    end = (part + 1) * m.part
    turn = 1.0 + 0.0j
    for start in range(part * m.part, end, _TILE):
        count = min(_TILE, end - start)
        for i in range(0, count, LANES):
            j = start + i
            low, high = load_two(g, 2 * j)
            if pending:
                low, high = low + load(change, 2 * j), high + load(change, 2 * j + LANES)
            re, im = real_parts(low, high), imaginary_parts(low, high)
            store_two(g, 2 * j, re, im)  # split until the last loop, to shuffle only once each way
            store(tile, i, excess(re, im, load(tangent, j), load(weight, j), b))
        call(m.pointwise, (m.parameters, tile_address, m.x + DOUBLE_BYTES * start, count, base, t))
        far = h * tile[count]
        if far != 0.0:
            turn = complex(math.cos(far), math.sin(far))
        largest = splat(0.0)
        for i in range(0, count, LANES):
            angle = load(tile, i) * h
            store(tile, i, angle)
            largest = where_greater(angle * angle, largest, angle * angle, largest)
        if any_greater(largest, _HUGE**2):
            _wrap(tile, count)
        for i in range(0, count, LANES):
            j = start + i
            angle = load(tile, i)
            if any_greater(angle * angle, _SMALL**2):
                cos, sin = _reduced(angle)
            else:
                cos, sin = _series(angle)
            re, im = load_two(g, 2 * j)
            slope = load(tangent, j)
            ur, ui = fma(slope, b.imag, re + b.real), fnma(slope, b.real, im + b.imag)
            re, im = re + fnma(ui, sin, ur * cos), im + fma(ur, sin, ui * cos)
            if far != 0.0:
                re, im = fnma(im, turn.imag, re * turn.real), fma(re, turn.imag, im * turn.real)
            store_parts(g, j, re, im)
    own.background = b * turn
    return OK


@entry
def rate(address: Address, t: float) -> int:
    """M = i V u itself: from `rk_trial` into `rk_slope`, in the form of g."""
    m = machine_at(address)
    g, slope, tile = doubles(m.rk_trial), doubles(m.rk_slope), doubles(m.tiles)
    tangent, weight, b = doubles(m.tangent), doubles(m.weight), m.trial_background
    base, far = b.real * b.real + b.imag * b.imag, 0.0
    for start in range(0, m.part, _TILE):
        count = min(_TILE, m.part - start)
        for i in range(0, count, LANES):
            j = start + i
            re, im = load_parts(g, j)
            store(tile, i, excess(re, im, load(tangent, j), load(weight, j), b))
        call(m.pointwise, (m.parameters, m.tiles, m.x + DOUBLE_BYTES * start, count, base, t))
        far = tile[count]
        for i in range(0, count, LANES):
            j = start + i
            re, im = load_parts(g, j)
            potential, tan = load(tile, i), load(tangent, j)
            ur, ui = fma(tan, b.imag, re + b.real), fnma(tan, b.real, im + b.imag)
            re, im = fnma(potential, ui, im * -far), fma(potential, ur, re * far)
            store_parts(slope, j, re, im)
    m.background_rate = 1j * far * b
    return OK

"""The nonlinear term, from a kernel that turns one table into another (see `user`).

Each field has a machine of its own, and `next` links them. The kernels here gather all fields into
a table, call the function on it, and hand each machine its row of the result. One more column,
after the others, stands for infinity. `of_tile` is the fast case, for one field's rotation.
"""

import math

from ..runtime.jit import entry, inline
from ..runtime.machine import OK, Machine, machine_at, thread_at
from ..runtime.memory import (
    COMPLEX_BYTES,
    DOUBLE_BYTES,
    Address,
    Doubles,
    Record,
    call,
    complexes,
    doubles,
    record_view,
)
from ..runtime.simd import LANES, load, splat, store, where_greater
from .nodes import unweigh, updated_excess, weigh
from .rotation import TILE_SCRATCH


class Coupling(Record):
    fields: int
    function: Address  # the table's kernel
    parameters: Address  # of that
    inputs: Address
    outputs: Address
    x: Address  # for `of_tile`, only that which stands for infinity
    stride: int
    built_in: bool  # whether V takes |u|^2 - |background|^2, and not the density
    driven: bool  # whether M moves even a zero background
    highest: float  # |V| is held at this
    rotation: Address  # `rotation.rotate`, or where M itself is wanted `rotation.rate`
    rate: Address  # `rate` or `nonlinear`, for a Runge-Kutta step


class Response(Record):
    """What turns a field's row of densities into that which the potential sees."""

    kernel: Address  # (machine, data, row)
    machine: Address  # that of a real field
    data: Address


coupling_at, response_at = record_view(Coupling), record_view(Response)


@inline
def _potentials(address: Address, m: Machine, pending: int, t: float, trial: bool) -> None:
    """Add the linear flow's change if it is `pending`, and tabulate V; or that of the `trial`."""
    c = coupling_at(m.coupling)
    field, row, any_background = address, c.inputs, False
    while field:
        f = machine_at(field)
        table, g = doubles(row), doubles(f.rk_trial if trial else f.g)
        b = f.trial_background if trial else thread_at(f.per_thread, 0).background
        base = 0.0 if c.built_in else b.real * b.real + b.imag * b.imag
        least = splat(-math.inf if c.built_in else 0.0)
        for j in range(0, m.part, LANES):
            density = updated_excess(f, g, j, pending, b) + base
            store(table, j, where_greater(least, density, least, density))
        table[m.part] = base
        any_background |= base > 0
        doubles(f.parameters)[0] = base
        if f.response:
            r = response_at(f.response)
            call(r.kernel, (r.machine, r.data, row))
        field, row = f.next, row + DOUBLE_BYTES * c.stride
    call(c.function, (c.parameters, c.inputs, c.outputs, c.x, m.part + any_background, c.stride, t))
    field, place = address, m.part
    while field:
        f = machine_at(field)
        # On a zero background the limit does not matter, and V may be unbounded.
        far = doubles(c.outputs)[place] if doubles(f.parameters)[0] > 0 else 0.0
        doubles(f.parameters)[0] = far
        field, place = f.next, place + c.stride


@inline
def _less_limit(source: Doubles, tile: Doubles, count: int, far: float, highest: float) -> None:
    """Leave in the tile what `rotation` expects of a potential."""
    for j in range(0, count, LANES):
        store(tile, j, load(source, j) - far)
    for j in range(count if highest < math.inf else 0):
        if abs(tile[j]) > highest:
            tile[j] = math.copysign(highest, tile[j])
    tile[count] = far


@entry
def of_row(
    parameters: Address, values: Address, row: Address, count: int, base: float, t: float
) -> int:
    """The potential of one field, from the table that `_potentials` has made.

    Its machine's `x` points to its row of V. The parameters are V at infinity, and the height at
    which |V| is held.
    """
    far, highest = doubles(parameters)[0], doubles(parameters)[1]
    _less_limit(doubles(row), doubles(values), count, far, highest)
    return OK


@entry
def of_tile(
    coupling: Address, values: Address, x: Address, count: int, base: float, t: float
) -> int:
    """The potential of a field that is alone, with no table but the tile and its scratch."""
    c, tile = coupling_at(coupling), doubles(values)
    inputs = values + DOUBLE_BYTES * TILE_SCRATCH
    far, zero = 0.0, splat(0.0)
    if base > 0:
        doubles(inputs)[0] = base
        last = values + DOUBLE_BYTES * count
        call(c.function, (c.parameters, inputs, last, c.x, 1, 0, t))
        far = tile[count]
    for j in range(0, count, LANES):
        density = load(tile, j) + base
        store(doubles(inputs), j, where_greater(zero, density, zero, density))
    call(c.function, (c.parameters, inputs, values, x, count, 0, t))
    _less_limit(tile, tile, count, far, c.highest)
    return OK


@entry
def rotate(address: Address, part: int, pending: int, h: float, t: float) -> int:
    """Like that of `rotation`. No density changes in it, so this flow is exact too."""
    m = machine_at(address)
    _potentials(address, m, pending, t, False)
    field = address
    while field:
        call(coupling_at(m.coupling).rotation, (field, 0, 0, h, t))
        field = machine_at(field).next
    return OK


@entry
def rate(address: Address, t: float) -> int:
    """Like that of `rotation`."""
    m = machine_at(address)
    _potentials(address, m, 0, t, True)
    field = address
    while field:
        call(coupling_at(m.coupling).rotation, (field, t))
        field = machine_at(field).next
    return OK


@entry
def nonlinear(address: Address, t: float) -> int:
    """M of all fields. `rungekutta` describes the buffers that it reads and writes."""
    m = machine_at(address)
    c = coupling_at(m.coupling)
    field, k, moves = address, 0, c.driven != 0
    while field:
        f = machine_at(field)
        moves |= f.trial_background != 0
        for order in range(m.derivatives + 1):
            row = c.inputs + COMPLEX_BYTES * (order * c.fields + k) * c.stride
            far = 0.0j if order else f.trial_background
            trial = doubles(f.rk_trial + COMPLEX_BYTES * order * m.part)
            unweigh(m, trial, far, doubles(row), m.part)
            complexes(row)[m.points] = far
        field, k = f.next, k + 1
    call(c.function, (c.parameters, c.inputs, c.outputs, c.x, m.points + moves, c.stride, t))
    field, row = address, c.outputs
    while field:
        f = machine_at(field)
        f.background_rate = far = complexes(row)[m.points] if moves else 0.0j
        weigh(m, doubles(row), far, doubles(f.rk_slope))
        field, row = f.next, row + COMPLEX_BYTES * c.stride
    return OK

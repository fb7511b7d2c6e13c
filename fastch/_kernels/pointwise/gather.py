"""The nonlinear term of coupled fields.

Each field has a machine of its own, and `next` links them. The kernels here stand in for those of
one field. They gather all fields into a table, call the function on it (see `tables`), and hand
each machine its row of the result. One more column, after the others, stands for infinity.
"""

import math

from ..runtime.jit import entry, inline
from ..runtime.machine import OK, Machine, machine_at, thread_at
from ..runtime.memory import (
    COMPLEX_BYTES,
    DOUBLE_BYTES,
    Address,
    Record,
    call,
    complexes,
    doubles,
    record_view,
)
from ..runtime.simd import (
    LANES,
    imaginary_parts,
    load,
    load_two,
    real_parts,
    splat,
    store,
    store_two,
    where_greater,
)
from .rotation import excess


class Coupling(Record):
    fields: int
    function: Address  # the table's kernel
    parameters: Address  # of that
    inputs: Address
    outputs: Address
    x: Address
    stride: int
    built_in: bool  # whether V takes |u|^2 - |background|^2, and not the density
    driven: bool  # whether M moves even a zero background
    rotation: Address  # `rotation.rotate`, or for an exponential method `rotation.rate`


coupling_at = record_view(Coupling)


@inline
def _potentials(address: Address, m: Machine, pending: int, t: float) -> None:
    """Add the linear flow's change if it is `pending`, and tabulate V."""
    c = coupling_at(m.coupling)
    field, row, any_background = address, c.inputs, False
    while field:
        f = machine_at(field)
        g, change, table = doubles(f.g), doubles(f.change), doubles(row)
        tangent, weight = doubles(m.tangent), doubles(m.weight)
        b = thread_at(f.per_thread, 0).background
        base = 0.0 if c.built_in else b.real * b.real + b.imag * b.imag
        least = splat(-math.inf if c.built_in else 0.0)
        for j in range(0, m.part, LANES):
            low, high = load_two(g, 2 * j)
            if pending:
                low, high = low + load(change, 2 * j), high + load(change, 2 * j + LANES)
                store_two(g, 2 * j, low, high)
            re, im = real_parts(low, high), imaginary_parts(low, high)
            density = excess(re, im, load(tangent, j), load(weight, j), b) + base
            store(table, j, where_greater(least, density, least, density))
        table[m.part] = base
        any_background |= base > 0
        field, row = f.next, row + DOUBLE_BYTES * c.stride
    call(c.function, (c.parameters, c.inputs, c.outputs, c.x, m.part + any_background, c.stride, t))
    field, place = address, m.part
    while field:
        f = machine_at(field)
        # On a zero background the limit does not matter, and V may be unbounded.
        far = doubles(c.outputs)[place] if doubles(c.inputs)[place] > 0 else 0.0
        doubles(f.parameters)[0] = far
        field, place = f.next, place + c.stride


@entry
def tabulated(
    parameters: Address, values: Address, row: Address, count: int, base: float, t: float
) -> int:
    """The potential of one of the fields, as `rotation` calls it.

    Its machine's `x` points to its row of V. The parameters are V at infinity, and the height at
    which |V| is held.
    """
    tile, far, highest = doubles(values), doubles(parameters)[0], doubles(parameters)[1]
    for j in range(0, count, LANES):
        store(tile, j, load(doubles(row), j) - far)
    for j in range(count if highest < math.inf else 0):
        if abs(tile[j]) > highest:
            tile[j] = math.copysign(highest, tile[j])
    tile[count] = far
    return OK


@entry
def rotate(address: Address, part: int, pending: int, h: float, t: float) -> int:
    """Like that of `rotation`. No density changes in it, so this flow is exact too."""
    m = machine_at(address)
    _potentials(address, m, pending, t)
    field = address
    while field:
        call(coupling_at(m.coupling).rotation, (field, 0, 0, h, t))
        field = machine_at(field).next
    return OK


@entry
def rate(address: Address, t: float) -> int:
    """Like that of `rotation`."""
    m = machine_at(address)
    _potentials(address, m, 0, t)
    field = address
    while field:
        call(coupling_at(m.coupling).rotation, (field, t))
        field = machine_at(field).next
    return OK


@entry
def nonlinear(address: Address, t: float) -> int:
    """Like the kernel of a user's M for one field."""
    m = machine_at(address)
    c = coupling_at(m.coupling)
    tangent, weight, points = doubles(m.tangent), doubles(m.weight), m.points
    field, k, moves = address, 0, c.driven != 0
    while field:
        f = machine_at(field)
        moves |= f.trial_background != 0
        for order in range(m.derivatives + 1):
            trial = complexes(f.rk_trial + COMPLEX_BYTES * order * m.part)
            row = complexes(c.inputs + COMPLEX_BYTES * (order * c.fields + k) * c.stride)
            far = 0.0j if order else f.trial_background
            for j in range(points):
                row[j] = far + trial[j] * complex(weight[j], weight[j] * tangent[j])
            row[points] = far
        field, k = f.next, k + 1
    call(c.function, (c.parameters, c.inputs, c.outputs, c.x, points + moves, c.stride, t))
    field, k = address, 0
    while field:
        f = machine_at(field)
        slope, row = complexes(f.rk_slope), complexes(c.outputs + COMPLEX_BYTES * k * c.stride)
        f.background_rate = far = row[points] if moves else 0.0j
        for j in range(points):
            slope[j] = (row[j] - far) * complex(1.0, -tangent[j])
        field, k = f.next, k + 1
    return OK

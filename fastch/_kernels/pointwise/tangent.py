"""M and its derivative along v, as a kernel of `user` for the fields (u, v), from that for u.

The derivative is taken at each point by differences of order four. They are exact for a polynomial
of that degree, and otherwise right to about 1e-12. Their step follows u, and not the size of v.
"""

from ..runtime.jit import entry, inline
from ..runtime.machine import OK, machine_at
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
from .gather import response_at
from .user import guard_at

_DIFFERENCE_STEP = 2.0**-11  # of the argument: truncation and rounding are then about equal
# An argument counts as at least this share of the largest: among the densities at one point, and
# among all values of u. A larger share would blur |u| in the tails, and a smaller one lose digits.
_LEAST_DENSITY, _LEAST_VALUE = 1e-2, 1e-4
_NO_STEP = 1e-290  # against 0/0
_FORWARD_WEIGHTS = 4.0, -3.0, 4 / 3, -1 / 4  # since a density must not become negative
_CENTRAL_STEPS, _CENTRAL_WEIGHTS = (1.0, -1.0, 2.0, -2.0), (2 / 3, -2 / 3, -1 / 12, 1 / 12)


class Tangent(Record):
    """Its tables are by [row, point], with the caller's stride."""

    function: Address  # the kernel for u alone
    fields: int  # of u
    orders: int  # u, and its derivatives in x
    trial: Address  # the function's inputs
    result: Address  # and its outputs
    steps: Address  # one row
    # For a potential.
    tabulate: Address  # the kernel `slopes`
    gains: Address  # each field's `response` to a constant
    densities: Address  # by field; and then their changes along v
    values: Address  # V
    slopes: Address  # its derivatives, by [density, field]


tangent_at = record_view(Tangent)


@inline
def _own(parameters: Address) -> Tangent:
    return tangent_at(parameters + guard_at(parameters).tangent)


@inline
def _scaled(factor: float, z: complex) -> complex:
    return complex(factor * z.real, factor * z.imag)


@inline
def _times_i(factor: float, z: complex) -> complex:
    return complex(-factor * z.imag, factor * z.real)


@inline
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@entry
def slopes(parameters: Address, x: Address, count: int, stride: int, t: float) -> int:
    """Fill `values` and `slopes`, from `densities`."""
    own = _own(parameters)
    d, trial, steps = doubles(own.densities), doubles(own.trial), doubles(own.steps)
    values, result = doubles(own.values), doubles(own.result)
    call(own.function, (parameters, own.densities, own.values, x, count, stride, t))
    for k in range(own.fields):
        table = doubles(own.slopes + DOUBLE_BYTES * k * own.fields * stride)
        for j in range(count):
            steps[j] = abs(d[k * stride + j])
        for row in range(0, own.fields * stride, stride):
            for j in range(count):
                trial[row + j], table[row + j] = d[row + j], 0.0
                steps[j] = max(steps[j], _LEAST_DENSITY * abs(d[row + j]), _NO_STEP)
        for i, weight in enumerate(_FORWARD_WEIGHTS):
            for j in range(count):
                trial[k * stride + j] = d[k * stride + j] + (i + 1) * _DIFFERENCE_STEP * steps[j]
            call(own.function, (parameters, own.trial, own.result, x, count, stride, t))
            for row in range(0, own.fields * stride, stride):
                for j in range(count):
                    table[row + j] += weight * (result[row + j] - values[row + j])
        for row in range(0, own.fields * stride, stride):
            for j in range(count):
                table[row + j] /= _DIFFERENCE_STEP * steps[j]
    return OK


@inline
def _respond(field: Address, row: Address, count: int, gain: float) -> None:
    """With no machine, the densities count as flat."""
    values = doubles(row)
    if not (field and machine_at(field).response):
        for j in range(count):
            values[j] *= gain
        return
    m = machine_at(field)
    r, far = response_at(m.response), values[m.points] if count > m.points else 0.0
    for j in range(m.points, m.part + 1):  # a response expects infinity after the padding
        values[j] = far
    call(r.kernel, (r.machine, r.data, row))
    values[m.points] = values[m.part]


@entry
def of_potential(
    parameters: Address,
    inputs: Address,
    outputs: Address,
    x: Address,
    count: int,
    stride: int,
    t: float,
) -> int:
    """iVu, and iVv + iu sum (dV/dd_k) 2 Re(conj(u_k) v_k)."""
    own, field = _own(parameters), guard_at(parameters).machine
    u, result, d = complexes(inputs), complexes(outputs), doubles(own.densities)
    to_v = own.fields * stride
    for k in range(own.fields):
        for j in range(k * stride, k * stride + count):
            d[j] = u[j].real * u[j].real + u[j].imag * u[j].imag
            d[to_v + j] = 2 * (u[j].real * u[to_v + j].real + u[j].imag * u[to_v + j].imag)
        for row in (k * stride, to_v + k * stride):
            _respond(field, own.densities + DOUBLE_BYTES * row, count, doubles(own.gains)[k])
        field = machine_at(field).next if field else 0
    call(own.tabulate, (parameters, x, count, stride, t))
    for row in range(0, to_v, stride):
        for j in range(count):
            change = 0.0
            for k in range(own.fields):
                change += doubles(own.slopes)[k * to_v + row + j] * d[to_v + k * stride + j]
            potential = doubles(own.values)[row + j]
            result[row + j] = _times_i(potential, u[row + j])
            result[to_v + row + j] = _times_i(potential, u[to_v + row + j])
            result[to_v + row + j] += _times_i(change, u[row + j])
    return OK


@inline
def _choose_steps(own: Tangent, u: Address, count: int, stride: int) -> None:
    """For each point, the multiple of v that changes no input by more than a small share of it."""
    steps, to_v, largest = doubles(own.steps), own.fields * stride, 0.0
    for row in range(0, to_v, stride):
        for j in range(count):
            largest = max(largest, _size(complexes(u)[row + j]))
    for j in range(count):
        steps[j] = 0.0  # at first, the largest relative change
    for order in range(own.orders):
        for row in range(2 * order * to_v, (2 * order + 1) * to_v, stride):
            own_row, least = complexes(u + COMPLEX_BYTES * row), _LEAST_VALUE * largest
            for j in range(count if order else 0):  # M is seldom singular in a derivative
                least = max(least, _size(own_row[j]))
            for j in range(count):
                size, change = max(_size(own_row[j]), least), _size(own_row[to_v + j])
                steps[j] = max(steps[j], change / size if size else 1 / _LEAST_VALUE)
    for j in range(count):
        steps[j] = _DIFFERENCE_STEP / max(steps[j], _NO_STEP)


@entry
def of_nonlinear(
    parameters: Address,
    inputs: Address,
    outputs: Address,
    x: Address,
    count: int,
    stride: int,
    t: float,
) -> int:
    own = _own(parameters)
    u, trial, result = complexes(inputs), complexes(own.trial), complexes(own.result)
    steps, to_v, total = doubles(own.steps), own.fields * stride, complexes(outputs)
    _choose_steps(own, inputs, count, stride)
    for i in range(-1, len(_CENTRAL_STEPS)):  # the first is M itself
        shift = _CENTRAL_STEPS[i] if i >= 0 else 0.0
        for order in range(own.orders):
            for row in range(order * to_v, (order + 1) * to_v, stride):
                source = row + order * to_v
                for j in range(count):
                    trial[row + j] = u[source + j] + _scaled(shift * steps[j], u[source + to_v + j])
        call(own.function, (parameters, own.trial, own.result, x, count, stride, t))
        for row in range(0, to_v, stride):
            for j in range(count):
                if i < 0:
                    total[row + j], total[to_v + row + j] = result[row + j], 0.0
                else:
                    change = result[row + j] - total[row + j]
                    total[to_v + row + j] += _scaled(_CENTRAL_WEIGHTS[i] / steps[j], change)
    return OK

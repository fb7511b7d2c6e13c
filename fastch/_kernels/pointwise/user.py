"""The pointwise kernels that call a user's compiled function from the hot loop.

An exception cannot pass through C. So a kernel notes where the function raised in its `Guard`, and
yields NaN, which stops the loop; Python then raises the exception.
"""

import math
from typing import Any

import numba
from numba.cpython.unsafe.tuple import tuple_setitem

from ..runtime.jit import OPTIONS, Entry, inline
from ..runtime.machine import OK, machine_at
from ..runtime.memory import (
    Address,
    ComplexPointer,
    Record,
    atomic_add,
    complexes,
    doubles,
    record_view,
)

FAR = 1e30  # stands for infinity; its powers stay finite


class Guard(Record):
    """The `parameters` of a user's kernel. The fields of the first failed call follow it."""

    earliest: float  # t is kept between these two, where the equation has no jump
    latest: float
    highest: float  # |V| is held at this
    driven: bool  # whether M moves even a zero background
    failures: int  # calls that have raised
    x: float  # the arguments of the first of those
    t: float


guard_at = record_view(Guard)
_FAILURES, _SIZE = Guard.offset_of("failures"), Guard.dtype.itemsize


@inline
def confined(parameters: Address, t: float) -> float:
    guard = guard_at(parameters)
    return min(max(t, guard.earliest), guard.latest)


@inline
def first_failure(parameters: Address, x: float, t: float) -> bool:
    """Count a failure, and note its place if it is the first. The caller then notes the fields."""
    first = atomic_add(parameters + _FAILURES, 1) == 0
    if first:
        guard = guard_at(parameters)
        guard.x, guard.t = x, t
    return first


@inline
def failed_fields(parameters: Address) -> ComplexPointer:
    return complexes(parameters + _SIZE)


def _guarded(function: Any) -> Any:
    """(parameters, fields, x, t): the function's value, or NaN if it raises."""

    @numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
    def value(parameters: Address, fields: Any, x: float, t: float) -> Any:
        arguments = fields + (x, t)
        try:
            return function(*arguments) * 1.0
        except Exception:
            if first_failure(parameters, x, t):
                for k in range(len(fields)):
                    failed_fields(parameters)[k] = fields[k]
        return math.nan

    return value


def potential_kernel(function: Any) -> Entry:
    """For V(|u|^2, x, t). `rotation` describes what it receives."""
    potential = _guarded(function)

    def kernel(
        parameters: Address, values: Address, x: Address, count: int, base: float, t: float
    ) -> int:
        tile, nodes, t = doubles(values), doubles(x), confined(parameters, t)
        # On a zero background the limit does not matter, and V may be unbounded.
        far = potential(parameters, (base,), FAR, t) if base > 0 else 0.0
        for j in range(count):
            tile[j] = potential(parameters, (max(base + tile[j], 0.0),), nodes[j], t) - far
        highest = guard_at(parameters).highest
        for j in range(count if highest < math.inf else 0):
            if abs(tile[j]) > highest:
                tile[j] = math.copysign(highest, tile[j])
        tile[count] = far
        return OK

    return Entry(kernel, cached=False)


def nonlinear_kernel(function: Any, order: int, real: bool) -> Entry:
    """For M(u, u_x, ..., x, t) with `order` derivatives. `rungekutta` describes its buffers."""
    rate = _guarded(function)
    zeros = (0.0 if real else 0.0j,) * (order + 1)
    field = numba.njit(**OPTIONS)((lambda z: z.real) if real else (lambda z: z))

    def kernel(address: Address, t: float) -> int:
        m = machine_at(address)
        trial, slope = complexes(m.rk_trial), complexes(m.rk_slope)
        part, parameters = m.part, m.parameters
        tangent, weight, x = doubles(m.tangent), doubles(m.weight), doubles(m.x)
        background, t = m.trial_background, confined(parameters, t)
        far = 0.0j
        if background != 0 or guard_at(parameters).driven:
            far += rate(parameters, tuple_setitem(zeros, 0, field(background)), FAR, t)
        for j in range(m.points):
            unweight = complex(weight[j], weight[j] * tangent[j])
            values = tuple_setitem(zeros, 0, field(background + trial[j] * unweight))
            for k in range(1, order + 1):
                values = tuple_setitem(values, k, field(trial[k * part + j] * unweight))
            slope[j] = (rate(parameters, values, x[j], t) - far) * complex(1.0, -tangent[j])
        m.background_rate = far
        return OK

    return Entry(kernel, cached=False)

"""A user's V or M as a kernel that turns one table into another.

The inputs are by [derivative, field, point] and the outputs by [field, point], with `stride`
entries in a row. They are real for V, whose inputs are the densities, and complex for M. The
kernel's arguments are (parameters, inputs, outputs, x, points, stride, t).

An exception cannot pass through C. So the kernel notes where the function raised in its `Guard`,
and yields NaN, which stops the loop; Python then raises the exception.
"""

import math
from collections.abc import Sequence
from typing import Any

from numba import types
from numba.extending import intrinsic

from ..runtime.jit import Entry, allocating, inline
from ..runtime.machine import OK
from ..runtime.memory import Address, Record, atomic_add, complexes, doubles, record_view
from .translate import calling

FAR = 1e30  # stands for infinity; its powers stay finite


class Guard(Record):
    """The `parameters` of a user's kernel. The fields of the first failed call follow it."""

    earliest: float  # t is kept between these two, where the equation has no jump
    latest: float
    y: float  # of the row, for a function that takes one
    machine: Address  # the first field's, if a loop is the caller
    tangent: int  # the bytes from here to the record of `tangent`, if that calls the function
    failures: int  # calls that have raised
    x: float  # the arguments of the first of those
    t: float
    failed_y: float


guard_at = record_view(Guard)
_FAILURES, _GUARD_BYTES = Guard.offset_of("failures"), Guard.dtype.itemsize


@inline
def _confined(parameters: Address, t: float) -> float:
    guard = guard_at(parameters)
    return min(max(t, guard.earliest), guard.latest)


@inline
def _first_failure(parameters: Address, x: float, t: float) -> bool:
    """Count a failure, and note its place if it is the first. The caller then notes the fields."""
    first = atomic_add(parameters + _FAILURES, 1) == 0
    if first:
        guard = guard_at(parameters)
        guard.x, guard.t, guard.failed_y = x, t, guard.y
    return first


@inline
def _with_y(x: float, y: float, t: float) -> tuple[float, float, float]:
    return x, y, t


@inline
def _without_y(x: float, y: float, t: float) -> tuple[float, float]:
    return x, t


def argument_type(reality: Sequence[bool], tupled: bool) -> Any:
    """That of u: a tuple with one entry for each field, or else the one field's number."""
    kinds = [types.float64 if real else types.complex128 for real in reality]
    return types.BaseTuple.from_types(kinds) if tupled else kinds[0]


def _reader(entry: Any, inner: Any, orders: int) -> Any:
    """(table, stride, j): u and its derivatives at one point, each of the type `inner`."""
    outer, tupled = types.UniTuple(inner, orders), isinstance(inner, types.BaseTuple)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, stride, place = values
        table = builder.inttoptr(table, context.get_value_type(types.CPointer(entry)))
        arguments = []
        for _ in range(orders):
            items = []
            for kind in inner if tupled else [inner]:
                item = builder.load(builder.gep(table, [place]))
                items.append(item if kind == entry else builder.extract_value(item, 0))
                place = builder.add(place, stride)
            arguments.append(context.make_tuple(builder, inner, items) if tupled else items[0])
        return context.make_tuple(builder, outer, arguments)

    return intrinsic(lambda typing, table, stride, j: (outer(*[types.int64] * 3), generate))


def _indexable(entry: Any) -> Any:
    """Numba indexes a tuple in a loop only if its items have one type."""

    @intrinsic
    def convert(typing: Any, result: Any) -> Any:
        single = isinstance(result, types.Number | types.Boolean)
        if single or isinstance(result, types.BaseTuple):
            wanted = types.UniTuple(entry, 1 if single else len(result))
        else:
            wanted = result

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if single:
                item = context.cast(builder, values[0], result, entry)
                return context.make_tuple(builder, wanted, [item])
            context.nrt.incref(builder, result, values[0])
            return context.cast(builder, values[0], result, wanted)

        return wanted(result), generate

    return convert


AT_POINT: Any = None  # in a copy of the next function


def _table(
    parameters: Address,
    inputs: Address,
    outputs: Address,
    x: Address,
    count: int,
    stride: int,
    t: float,
) -> int:
    y, t = guard_at(parameters).y, _confined(parameters, t)
    for j in range(count):
        AT_POINT(parameters, inputs, outputs, stride, j, doubles(x)[j], y, t)
    return OK


def table_kernel(
    function: Any, order: int | None, argument: Any, fields: int, planar: bool, variant: str | None
) -> Entry:
    """`order` is the number of derivatives that M takes, and None for V."""
    entry, items = (types.float64, doubles) if order is None else (types.complex128, complexes)
    orders = 1 + (order or 0)
    read, indexable = _reader(entry, argument, orders), _indexable(entry)
    place_of = _with_y if planar else _without_y

    @allocating
    def succeeds(inputs: Address, outputs: Address, stride: int, j: int, place: Any) -> Any:
        arguments = read(inputs, stride, j) + place
        try:
            values = indexable(function(arguments))
        except Exception:
            return False
        if len(values) != fields:
            return False
        for k in range(fields):
            items(outputs)[k * stride + j] = values[k]
        return True

    @allocating
    def at_point(
        guard: Address,
        inputs: Address,
        outputs: Address,
        stride: int,
        j: int,
        x: float,
        y: float,
        t: float,
    ) -> None:
        if not succeeds(inputs, outputs, stride, j, place_of(x, y, t)):
            for k in range(fields):
                items(outputs)[k * stride + j] = math.nan
            if _first_failure(guard, x, t):
                for k in range(fields * orders):
                    complexes(guard + _GUARD_BYTES)[k] = items(inputs)[k * stride + j]

    return Entry(calling(_table, AT_POINT=at_point), variant)

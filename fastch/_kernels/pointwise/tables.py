"""A user's V or M for coupled fields, as a kernel that turns one table into another.

The inputs are by [derivative, field, point] and the outputs by [field, point], with `stride`
entries in a row. They are real for V, whose inputs are the densities, and complex for M. The
kernel's arguments are (parameters, inputs, outputs, x, points, stride, t).
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from ..runtime.jit import OPTIONS, Entry
from ..runtime.machine import OK
from ..runtime.memory import Address, complexes, doubles
from .callback import Callback, view
from .user import confined, failed_fields, first_failure

_I, _D = ctypes.c_int64, ctypes.c_double


def argument_type(reality: Sequence[bool]) -> Any:
    """That of the tuple with one entry for each field."""
    return types.BaseTuple.from_types([types.float64 if r else types.complex128 for r in reality])


def _reader(entry: Any, reality: Sequence[bool], orders: int) -> Any:
    """(table, stride, j): the function's tuples at one point."""
    inner = argument_type(reality)
    outer = types.UniTuple(inner, orders)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, stride, place = values
        table = builder.inttoptr(table, context.get_value_type(types.CPointer(entry)))
        tuples = []
        for _ in range(orders):
            items = []
            for kind in inner:
                item = builder.load(builder.gep(table, [place]))
                items.append(item if kind == entry else builder.extract_value(item, 0))
                place = builder.add(place, stride)
            tuples.append(context.make_tuple(builder, inner, items))
        return context.make_tuple(builder, outer, tuples)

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


def table_kernel(function: Any, order: int | None, reality: Sequence[bool]) -> Entry:
    """`order` is the number of derivatives that M takes, and None for V."""
    entry, items = (types.float64, doubles) if order is None else (types.complex128, complexes)
    fields, orders = len(reality), 1 + (order or 0)
    read, indexable = _reader(entry, reality, orders), _indexable(entry)

    @numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
    def succeeds(inputs: Address, outputs: Address, stride: int, j: int, x: float, t: float) -> Any:
        arguments = read(inputs, stride, j) + (x, t)
        try:
            values = indexable(function(*arguments))
        except Exception:
            return False
        if len(values) != fields:
            return False
        for k in range(fields):
            items(outputs)[k * stride + j] = values[k]
        return True

    def kernel(
        parameters: Address,
        inputs: Address,
        outputs: Address,
        x: Address,
        count: int,
        stride: int,
        t: float,
    ) -> int:
        t = confined(parameters, t)
        for j in range(count):
            if not succeeds(inputs, outputs, stride, j, doubles(x)[j], t):
                for k in range(fields):
                    items(outputs)[k * stride + j] = math.nan
                if first_failure(parameters, doubles(x)[j], t):
                    for k in range(fields * orders):
                        failed_fields(parameters)[k] = items(inputs)[k * stride + j]
        return OK

    return Entry(kernel, cached=False)


class TableCallback(Callback):
    """The same in Python. `function` takes the rows of the inputs one by one, and then x and t."""

    def __init__(self, function: Callable[..., Any], order: int | None, fields: int) -> None:
        super().__init__(function, order, real=False, shape=(fields,))

    def _as_c_function(self) -> Any:
        return ctypes.CFUNCTYPE(_I, _I, _I, _I, _I, _I, _I, _D)(self._table)

    def _table(
        self,
        parameters: Address,
        inputs: Address,
        outputs: Address,
        x: Address,
        count: int,
        stride: int,
        t: float,
    ) -> int:
        (fields,), kind = self._shape, float if self._order is None else complex
        rows = fields * (1 + (self._order or 0))
        table = view(inputs, rows * stride, kind).reshape(rows, stride)[:, :count]
        found = self._guarded(parameters, [*table, view(x, count, float)], t)
        view(outputs, fields * stride, kind).reshape(fields, stride)[:, :count] = found
        return OK

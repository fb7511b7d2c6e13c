"""Raw memory for the kernels: aligned buffers, typed views of addresses, calls and atomics."""

from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

Address: TypeAlias = int  # of memory or of a C function; 0 stands for none


def address(array: NDArray[Any]) -> Address:
    return array.ctypes.data


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


class Arena:
    """Named, zeroed buffers of doubles in one allocation, each aligned to a cache line.

    A spare line before each buffer lets a stencil read one entry beyond either end.
    """

    def __init__(self, **sizes: int) -> None:
        self._spans: dict[str, tuple[int, int]] = {}
        end = 8
        for name, size in sizes.items():
            self._spans[name] = end, size
            end += (size + 15) & ~7
        raw = np.zeros(end + 8)
        start = address(raw)
        self._doubles = raw[-start % 64 // 8 :]
        self._start = start + -start % 64
        self.nbytes = raw.nbytes

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        offset, size = self._spans[name]
        return self._doubles[offset : offset + size]

    def address(self, name: str) -> Address:
        return self._start + 8 * self._spans[name][0]

    def addresses(self) -> dict[str, Address]:
        return {name: self._start + 8 * span[0] for name, span in self._spans.items()}


def _view(kind: Any) -> Any:
    @intrinsic
    def view(typing: Any, where: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(kind))

        return kind(types.int64), generate

    return view


doubles = _view(types.CPointer(types.float64))
complexes = _view(types.CPointer(types.complex128))
integers = _view(types.CPointer(types.int32))


def record_view(dtype: np.dtype[Any]) -> Any:
    """A kernel function that turns an address into a record of this dtype."""
    return _view(numba.from_dtype(dtype))


@intrinsic
def call(typing: Any, function: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of int64 and double arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        prototype = ir.FunctionType(ir.IntType(64), [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), unpacked)

    return types.int64(types.int64, arguments), generate


@intrinsic
def atomic_add(typing: Any, where: Any, amount: Any) -> Any:
    """Add to the int64 at an address and return its old value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("add", pointer, values[1], "seq_cst")

    return types.int64(types.int64, types.int64), generate

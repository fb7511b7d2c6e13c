"""Raw memory for the kernels: aligned buffers, typed views of addresses, calls and atomics."""

import ctypes
import inspect
from typing import Annotated, Any, ClassVar, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

Address: TypeAlias = int  # of memory or of a C function; 0 stands for none
Int32 = Annotated[int, "int32"]
Char = Annotated[int, "char"]
# Pointers, which exist only in compiled code. They are indexed like arrays, with no bounds.
Doubles: TypeAlias = Any
ComplexPointer: TypeAlias = Any

DOUBLE_BYTES = 8
COMPLEX_BYTES = 16
LINE_BYTES = 64  # a cache line
LINE_DOUBLES = LINE_BYTES // DOUBLE_BYTES

_FIELD_TYPES: dict[Any, str] = {
    int: "i8",
    bool: "i8",
    float: "f8",
    complex: "c16",
    Int32: "i4",
    Char: "u1",
}


def address(array: NDArray[Any]) -> Address:
    if array.dtype.names:  # whose buffer takes long to describe
        return array.ctypes.data
    try:  # several times quicker than `array.ctypes`, but only for a plain, writable array
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError, BufferError):
        return array.ctypes.data


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


class Arena:
    """Named, zeroed buffers of doubles in one allocation, each aligned to a cache line.

    A spare line before each buffer lets a stencil read one entry beyond either end. There may
    be several `copies` of the whole set, such as one for each field.
    """

    def __init__(self, copies: int = 1, /, **sizes: int) -> None:
        self._spans: dict[str, tuple[int, int]] = {}
        end = LINE_DOUBLES
        for name, size in sizes.items():
            self._spans[name] = end, size
            end += (size + 2 * LINE_DOUBLES - 1) & -LINE_DOUBLES  # whole lines, and the spare one
        raw = np.zeros(copies * end + LINE_DOUBLES)
        start = address(raw)
        skipped = -start % LINE_BYTES
        first = skipped // DOUBLE_BYTES
        self._doubles = raw[first : first + copies * end].reshape(copies, end)
        self._start = start + skipped
        self.nbytes = raw.nbytes

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """Of the first copy."""
        offset, size = self._spans[name]
        return self._doubles[0, offset : offset + size]

    def copies(self, name: str) -> NDArray[np.float64]:
        offset, size = self._spans[name]
        return self._doubles[:, offset : offset + size]

    def address(self, name: str) -> Address:
        return self._start + DOUBLE_BYTES * self._spans[name][0]

    def addresses(self, copy: int = 0) -> dict[str, Address]:
        start = self._start + copy * self._doubles.strides[0]
        return {name: start + DOUBLE_BYTES * span[0] for name, span in self._spans.items()}


class Record:
    """The layout of a C struct that Python and the kernels share: one annotation for each field.

    It has no instances. Python holds records in NumPy arrays, and kernels see them through
    `record_view`. A field that is not given starts as zero. A subclass adds fields at the end.
    """

    dtype: ClassVar[np.dtype[Any]]
    doubles: ClassVar[int]  # the room for one record in an Arena
    _zeros: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        fields: dict[str, Any] = {}
        for each in reversed(cls.__mro__[: cls.__mro__.index(Record)]):
            fields |= inspect.get_annotations(each)
        layout = [(name, _FIELD_TYPES[kind]) for name, kind in fields.items()]
        cls.dtype = np.dtype(layout, align=True)
        cls.doubles = round_up(cls.dtype.itemsize, DOUBLE_BYTES) // DOUBLE_BYTES
        cls._zeros = dict.fromkeys(fields, 0)

    @classmethod
    def single(cls, **fields: Any) -> NDArray[Any]:
        """An array of one record."""
        return np.array([tuple((cls._zeros | fields).values())], cls.dtype)

    @classmethod
    def array(cls, count: int, /, **fields: Any) -> NDArray[Any]:
        """`count` records. Each field is given one value for all, or one for each."""
        records = np.zeros(count, cls.dtype)
        for name, values in fields.items():
            records[name] = values
        return records

    @classmethod
    def offset_of(cls, name: str) -> int:
        """The bytes before a field, for a kernel that needs the field's address."""
        assert cls.dtype.fields is not None
        return cls.dtype.fields[name][1]


def _view(kind: Any) -> Any:
    @intrinsic
    def view(typing: Any, where: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(kind))

        return kind(types.int64), generate

    return view


doubles = _view(types.CPointer(types.float64))
integers = _view(types.CPointer(types.int64))
complexes = _view(types.CPointer(types.complex128))


def record_view(record: type[Record]) -> Any:
    """A kernel function that turns an address into the record there."""
    return _view(numba.from_dtype(record.dtype))


def indexed_view(record: type[Record], stride: int) -> Any:
    """A kernel function (address, index), for records that lie `stride` bytes apart."""
    kind = numba.from_dtype(record.dtype)

    @intrinsic
    def view(typing: Any, first: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            offset = builder.mul(values[1], ir.IntType(64)(stride))
            return builder.inttoptr(builder.add(values[0], offset), context.get_value_type(kind))

        return kind(types.int64, types.int64), generate

    return view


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

"""A Numba type for LLVM's portable ``<8 x double>``, which LLVM lowers to any CPU's registers."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector: TypeAlias = Any  # eight doubles, which exist only in compiled code
Split: TypeAlias = tuple[Vector, Vector]  # eight complex numbers: real parts, imaginary parts

LANES = 8
PAIRS = LANES // 2  # interleaved complex numbers in a vector
_IR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fastch.Vector")


vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR)


def _pick(builder: Any, a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, LANES), list(lanes)))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors, with scalars broadcast."""
    result = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != vector:
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(ir.Constant(_IR, ir.Undefined), scalar, _INT(0))
            value = _pick(builder, first, first, [0] * LANES)
        result.append(value)
    return result


def _llvm(builder: Any, name: str, values: Sequence[Any]) -> Any:
    prototype = ir.FunctionType(_IR, [_IR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.v8f64")
    return builder.call(function, values)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature, values))

    return generate


def _define_operator(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def infer(context: Any) -> Any:
        return lambda a, b: vector if vector in (a, b) else None

    generate = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for kinds in ((vector, vector), (vector, types.Number), (types.Number, vector)):
        lower_builtin(operation, *kinds)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def splat(typing: Any, a: Any) -> Any:
    return vector(a), _lanewise(lambda builder, a: a)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a*b + c. Spelled out, because the order of these sets the latency of a recurrence."""
    return vector(a, b, c), _lanewise(lambda builder, *v: _llvm(builder, "fmuladd", v))


@intrinsic
def fnma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """c - a*b."""
    return vector(a, b, c), _lanewise(
        lambda builder, a, b, c: _llvm(builder, "fmuladd", [builder.fneg(a), b, c])
    )


@intrinsic
def where_greater(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    return vector(a, b, yes, no), _lanewise(
        lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered(">", a, b), yes, no)
    )


@intrinsic
def any_greater(typing: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, ir.IntType(LANES)(0))

    return types.boolean(a, b), _lanewise(emit)


def _at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _IR.as_pointer())


@intrinsic
def load(typing: Any, pointer: Any, index: Any) -> Any:
    """The eight doubles from pointer[index] on; any alignment."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_at(builder, *values), align=8, typ=_IR)

    return vector(pointer, types.int64), generate


@intrinsic
def store(typing: Any, pointer: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _at(builder, *values[:2]), align=8)

    return types.void(pointer, types.int64, vector), generate


def _two_at(builder: Any, pointer: Any, index: Any) -> list[Any]:
    return [_at(builder, pointer, each) for each in (index, builder.add(index, index.type(LANES)))]


@intrinsic
def load_two(typing: Any, pointer: Any, index: Any) -> Any:
    """Two consecutive vectors, from pointer[index] on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = [builder.load(place, align=8, typ=_IR) for place in _two_at(builder, *values)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(vector, 2)(pointer, types.int64), generate


@intrinsic
def store_two(typing: Any, pointer: Any, index: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for value, place in zip(values[2:], _two_at(builder, *values[:2]), strict=True):
            builder.store(value, place, align=8)

    return types.void(pointer, types.int64, vector, vector), generate


@intrinsic
def load_parts(typing: Any, pointer: Any, index: Any) -> Any:
    """The real and the imaginary parts of eight complex numbers, from the one at `index` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _two_at(builder, values[0], builder.add(values[1], values[1]))
        low, high = (builder.load(place, align=8, typ=_IR) for place in places)
        parts = [_pick(builder, low, high, range(first, 2 * LANES, 2)) for first in (0, 1)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(vector, 2)(pointer, types.int64), generate


@intrinsic
def store_parts(typing: Any, pointer: Any, index: Any, re: Any, im: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _two_at(builder, values[0], builder.add(values[1], values[1]))
        for lanes, place in zip((_LOW_PAIRS, _HIGH_PAIRS), places, strict=True):
            builder.store(_pick(builder, values[2], values[3], lanes), place, align=8)

    return types.void(pointer, types.int64, vector, vector), generate


@intrinsic
def lane(typing: Any, a: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(vector, types.int64), generate


def _constant(*lanes: float) -> Any:
    @intrinsic
    def constant(typing: Any) -> Any:
        return vector(), lambda *_: ir.Constant(_IR, [float(value) for value in lanes])

    return constant


def _shuffle(*lanes: int) -> Any:
    """Lanes 0-7 come from the first argument, 8-15 from the second."""

    @intrinsic
    def shuffle(typing: Any, a: Any, b: Any) -> Any:
        return vector(a, b), _lanewise(lambda builder, a, b: _pick(builder, a, b, lanes))

    return shuffle


def _permutation(*lanes: int) -> Any:
    @intrinsic
    def permutation(typing: Any, a: Any) -> Any:
        return vector(a), _lanewise(lambda builder, a: _pick(builder, a, a, lanes))

    return permutation


def _folding(width: int) -> Any:
    """Halve two vectors into one: add neighbouring groups of `width` lanes, a's then b's."""
    keep = [i + LANES * (i // width % 2) for i in range(LANES)]
    move = [(i ^ width) + LANES * (i // width % 2) for i in range(LANES)]

    @intrinsic
    def fold(typing: Any, a: Any, b: Any) -> Any:
        return vector(a, b), _lanewise(
            lambda builder, a, b: builder.fadd(
                _pick(builder, a, b, keep), _pick(builder, a, b, move)
            )
        )

    return fold


lane_numbers = _constant(0, 1, 2, 3, 4, 5, 6, 7)

# A vector also holds four interleaved complex numbers.
pair_numbers = _constant(0, 0, 1, 1, 2, 2, 3, 3)
pair_signs = _constant(-1, 1, -1, 1, -1, 1, -1, 1)
real_parts = _shuffle(0, 2, 4, 6, 8, 10, 12, 14)
imaginary_parts = _shuffle(1, 3, 5, 7, 9, 11, 13, 15)
_LOW_PAIRS, _HIGH_PAIRS = (0, 8, 1, 9, 2, 10, 3, 11), (4, 12, 5, 13, 6, 14, 7, 15)
interleave_low = _shuffle(*_LOW_PAIRS)
interleave_high = _shuffle(*_HIGH_PAIRS)
even_pairs = _shuffle(0, 1, 4, 5, 8, 9, 12, 13)
odd_pairs = _shuffle(2, 3, 6, 7, 10, 11, 14, 15)
swap_parts = _permutation(1, 0, 3, 2, 5, 4, 7, 6)
real_twice = _permutation(0, 0, 2, 2, 4, 4, 6, 6)
imaginary_twice = _permutation(1, 1, 3, 3, 5, 5, 7, 7)
reverse_pairs = _permutation(6, 7, 4, 5, 2, 3, 0, 1)

# fold4(fold2(fold1(a, b), fold1(c, d)), fold2(...)) holds the sums of eight vectors, in order.
fold1, fold2, fold4 = _folding(1), _folding(2), _folding(4)


@intrinsic
def prefetch(typing: Any, where: Any) -> Any:
    """Ask for the cache line at an address, which need not be valid."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        prototype = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [pointer, _INT(0), _INT(3), _INT(1)])  # to read, and keep, data

    return types.void(types.int64), generate

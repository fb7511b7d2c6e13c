"""Python's meaning for the operators to which Numba gives another.

Python's integers have no bound, and their negative powers are fractions. So once a function's
types are known, each operator between two integers is rewritten:

- between constants it is worked out, and a result beyond 64 bits becomes a float;
- a power whose exponent may be negative is taken in floats;
- any other raises `LongInteger` where it would wrap around, and Python then takes over.

A list is compiled as an array, on which operators act by element. So code that applies an operator
to a list, or asks for its truth or an attribute, is not compiled.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.typed_passes import NopythonTypeInference
from numba.extending import intrinsic, models, register_model, typeof_impl

_INT64_END = 2**63
_HIGHEST_FOLDED = 1024  # exponent or shift: beyond, no float holds the result
_WRAPPING = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}  # in LLVM's words
_DIVIDING = operator.floordiv, operator.mod
_SHIFTS = operator.lshift, operator.rshift


class LongInteger(OverflowError):
    """Compiled code has met an integer that only Python can hold."""


class Listed(np.ndarray):
    """The array that stands for a list."""


class _ListedType(types.Array):
    def __init__(self, dtype: Any, ndim: int, layout: str) -> None:
        super().__init__(dtype, ndim, layout, True, f"listed({dtype}, {ndim}d, {layout})")

    def copy(self, *changes: Any, **named: Any) -> Any:
        """Its rows and slices are lists too, but not the new arrays that NumPy makes of it."""
        plain = super().copy(*changes, **named)
        return plain if plain.mutable else _ListedType(plain.dtype, plain.ndim, plain.layout)


register_model(_ListedType)(models.ArrayModel)


@typeof_impl.register(Listed)
def _typeof(table: Listed, context: Any) -> Any:
    plain = typeof_impl(np.asarray(table), context)
    return _ListedType(plain.dtype, plain.ndim, plain.layout)


def _raise_if(context: Any, builder: Any, condition: Any, error: type[Exception]) -> None:
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, error, ())


def _checked(operation: Callable[..., Any]) -> Any:
    """The operator on two int64, which raises where its result would not be Python's."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if operation in _WRAPPING:
            both = getattr(builder, f"{_WRAPPING[operation]}_with_overflow")(*values)
            _raise_if(context, builder, builder.extract_value(both, 1), LongInteger)
            return builder.extract_value(both, 0)
        if operation in _DIVIDING:
            _raise_if(context, builder, cgutils.is_null(builder, values[1]), ZeroDivisionError)
        else:
            real = types.float64
            base = context.cast(builder, values[0], types.int64, real)
            power = context.get_function(operation, real(real, types.int64))
            size = context.get_function(abs, real(real))(
                builder, [power(builder, [base, values[1]])]
            )
            long = builder.fcmp_ordered(">", size, size.type(_INT64_END / 2))
            _raise_if(context, builder, long, LongInteger)
        return context.get_function(operation, signature)(builder, values)

    return intrinsic(lambda typing, a, b: (types.int64(types.int64, types.int64), generate))


@intrinsic
def _real_power(typing: Any, base: Any, exponent: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(operator.pow, signature)(builder, values)

    return types.float64(types.float64, types.int64), generate


_CHECKED = {each: _checked(each) for each in (*_WRAPPING, *_DIVIDING, operator.pow)}


def _expressions(state: Any) -> list[tuple[Any, Any]]:
    """Each statement that assigns an expression, after its block."""
    return [
        (block, each)
        for block in state.func_ir.blocks.values()
        for each in block.find_insts(ir.Assign)
        if isinstance(each.value, ir.Expr)
    ]


def _operation(expression: Any, kinds: Any) -> tuple[Any, list[Any]]:
    """The function that an expression applies, and its operands; or None."""
    if expression.op in ("binop", "inplace_binop"):
        function = expression.fn if expression.op == "binop" else expression.immutable_fn
        return function, [expression.lhs, expression.rhs]
    if expression.op in ("unary", "getattr"):
        return expression.fn if expression.op == "unary" else getattr, [expression.value]
    if expression.op == "call":
        function = getattr(kinds[expression.func.name], "typing_key", None)
        if function in (bool, pow) or getattr(function, "__module__", None) == "_operator":
            return operator.pow if function is pow else function, list(expression.args)
    return None, []


def _between_integers(state: Any) -> Iterator[tuple[Any, Any, Any, list[Any]]]:
    """The block, the statement, the operator and the operands of each that has to be rewritten."""
    for block, statement in _expressions(state):
        function, operands = _operation(statement.value, state.typemap)
        kinds = [state.typemap[each.name] for each in operands]
        if any(isinstance(each, _ListedType) for each in kinds):
            if function not in (operator.contains, operator.is_, operator.is_not):
                raise TypingError("an operator on a list")
        elif len(kinds) == 2 and (function in _CHECKED or function in _SHIFTS):
            whole = types.Integer | types.Boolean
            truths = function in _WRAPPING and all(isinstance(k, types.Boolean) for k in kinds)
            if not truths and all(isinstance(each, whole) for each in kinds):
                yield block, statement, function, operands


def _fold(state: Any) -> bool:
    """Work out the operators between constants; and say whether there were any."""
    found = False
    for _, statement, function, operands in _between_integers(state):
        a, b = (getattr(state.typemap[each.name], "literal_value", None) for each in operands)
        if a is None or b is None or (function in _DIVIDING and not b):
            continue
        if function in (operator.pow, operator.lshift) and (b > _HIGHEST_FOLDED or not a):
            continue
        value, found = function(a, b), True
        statement.value = ir.Const(
            value if abs(value) < _INT64_END else float(value), statement.loc
        )
    return found


def _call(form: Any, block: Any, statement: Any, operands: list[Any]) -> None:
    """Have the statement call this form of its operator."""
    place = statement.loc
    callee = block.scope.redefine("$form", place)
    before = next(i for i, each in enumerate(block.body) if each is statement)
    block.body.insert(before, ir.Assign(ir.Global("form", form, place), callee, place))
    statement.value = ir.Expr.call(callee, operands, (), place)


def _widen(state: Any) -> bool:
    """Take the powers in floats whose exponent may be negative; and say whether there were any."""
    found = False
    for block, statement, function, operands in _between_integers(state):
        exponent = getattr(state.typemap[operands[1].name], "literal_value", -1)
        if function is operator.pow and exponent < 0:
            _call(_real_power, block, statement, operands)
            found = True
    return found


def _guard(state: Any) -> bool:
    """Check the operators that are left; and say whether there were any."""
    left = list(_between_integers(state))
    for block, statement, function, operands in left:
        kinds = [types.unliteral(state.typemap[each.name]) for each in operands]
        if function in _SHIFTS or types.uint64 in kinds:
            raise TypingError("an operator on integers that has no check")
        _call(_CHECKED[function], block, statement, operands)
    return bool(left)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Rewrite(FunctionPass):
    _name = "fastch_meaning"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        # The first two make floats of some integers, so the types must be known anew after each.
        while _fold(state) or _widen(state) or _guard(state):
            state.return_type = None
            NopythonTypeInference().run_pass(state)
        return True


class Faithful(CompilerBase):
    """Numba's compiler, with those rules."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Rewrite, NopythonTypeInference)
        passes.finalize()
        return [passes]

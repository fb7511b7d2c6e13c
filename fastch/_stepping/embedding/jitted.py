"""Teaches Numba the `Stepper`, as an argument or a global of the user's own @njit function."""

from typing import Any

import numpy as np
from numba import types
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    intrinsic,
    models,
    overload_method,
    register_jitable,
    register_model,
    typeof_impl,
    unbox,
)

from ..._kernels.runtime.machine import NOT_FINITE, RAISED, WRONG_LIMIT
from ..._kernels.runtime.memory import COMPLEX_BYTES, call
from .stepper import Stepper, is_real, native

_NATIVE = types.UniTuple(types.int64, 6)  # what `native` returns


class _StepperType(types.Type):
    def __init__(self, real: bool) -> None:
        self.real = real
        super().__init__(name=f"fastch.Stepper(real={real})")


@typeof_impl.register(Stepper)
def _typeof(stepper: Stepper, context: Any) -> _StepperType:
    return _StepperType(is_real(stepper))


@register_model(_StepperType)
class _StepperModel(models.UniTupleModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, _NATIVE)


@unbox(_StepperType)
def _unbox(kind: Any, stepper: Any, context: Any) -> Any:
    python = context.pyapi
    function = python.unserialize(python.serialize_object(native))
    parts = python.call_function_objargs(function, [stepper])
    value = context.unbox(_NATIVE, parts)
    python.decref(parts)
    python.decref(function)
    return NativeValue(value.value, is_error=value.is_error)


_frozen: list[Stepper] = []  # compiled code holds their addresses for good


@lower_constant(_StepperType)
def _constant(context: Any, builder: Any, kind: Any, stepper: Stepper) -> Any:
    _frozen.append(stepper)
    function, handle, *sizes = native(stepper)
    # Declared as addresses, which keeps Numba from caching them on disk.
    pointers = [
        context.add_dynamic_addr(builder, each, info="Stepper") for each in (function, handle)
    ]
    values = [builder.ptrtoint(each, context.get_value_type(types.int64)) for each in pointers]
    values += [context.get_constant(types.int64, each) for each in sizes]
    return context.make_tuple(builder, _NATIVE, values)


@intrinsic
def _parts(typing: Any, stepper: Any) -> Any:
    return _NATIVE(stepper), lambda context, builder, signature, values: values[0]


@overload_method(_StepperType, "advance", strict=False)
def _advance(stepper: Any, u: Any, steps: Any = 1, t: Any = None) -> Any:
    real = stepper.real

    def advance(stepper: Any, u: Any, steps: int = 1, t: Any = None) -> Any:
        function, handle, n, rows, fields, autonomous = _parts(stepper)
        if u.shape[-1] != n or steps < 0:
            raise ValueError("u must hold one value for each node, and steps must not be negative")
        if rows and (u.ndim < 2 or u.shape[max(0, u.ndim - 2)] != rows):
            raise ValueError("u must hold one row for each node in y")
        depth = 3 if rows else 2
        if fields and (u.ndim < depth or u.shape[max(0, u.ndim - depth)] != fields):
            raise ValueError("u must hold one row for each field of the system")
        size = n * max(1, rows) * max(1, fields)
        if t is None and not autonomous:
            raise TypeError("this equation depends on time; pass t, the time of u")
        start = 0.0 if t is None else float(t)
        result = np.empty(u.shape, np.complex128)
        result[:] = u
        for row in range(result.size // size):
            values = np.int64(result.ctypes.data) + COMPLEX_BYTES * size * row
            status = call(function, (handle, values, np.int64(steps), start))
            if status == WRONG_LIMIT:
                raise ValueError("u must tend to the equation's background at both ends")
            if status == NOT_FINITE:
                raise ValueError("u is not finite, or did not stay so; use a shorter dt")
            if status == RAISED:
                raise RuntimeError(
                    "the equation's function has raised; call advance from Python to see what"
                )
            if status:
                raise RuntimeError("the Stepper is in use by another thread, or dt is too long")
        return result

    if not real:
        return advance
    compiled = register_jitable(advance)
    return lambda stepper, u, steps=1, t=None: compiled(stepper, u, steps, t).real.copy()

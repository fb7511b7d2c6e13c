"""A user's Python function, compiled into the pointwise kernel that the hot loop calls."""

import inspect
from collections.abc import Callable
from types import CellType, FunctionType
from typing import Any

import numba
from numba import types
from numba.core.errors import NumbaError
from numba.cpython.unsafe.tuple import tuple_setitem

from .jit import OPTIONS, Entry
from .machine import OK, machine_at
from .memory import Address, complexes, doubles

FAR = 1e30  # stands for infinity; its powers stay finite
_QUOTED_LINES = 6  # of Numba's error: the cause comes first, and a long trace after it


def _with_callees(function: Any, seen: dict[Any, Any]) -> Any:
    """Jit a function together with the plain Python functions of its own module that it calls."""
    if function in seen or not isinstance(function, FunctionType):
        return seen.get(function, function)

    def convert(value: Any) -> Any:
        mine = isinstance(value, FunctionType) and not value.__module__.startswith("numpy")
        return _with_callees(value, seen) if mine and value is not function else value

    seen[function] = function
    names = {
        name: function.__globals__[name]
        for name in function.__code__.co_names
        if name in function.__globals__
    }
    scope = {**function.__globals__, **{name: convert(value) for name, value in names.items()}}
    cells = tuple(CellType(convert(held.cell_contents)) for held in function.__closure__ or ())
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
    seen[function] = numba.njit(**OPTIONS)(copy)
    return seen[function]


def compile_scalar(function: Callable[..., Any], role: str, kinds: list[Any], real: bool) -> Any:
    """Compile for scalar arguments, or say which function fails and why."""
    name = f"{role}={getattr(function, '__name__', function)!s}"
    jitted = _with_callees(function, {})
    if not hasattr(jitted, "get_call_template"):
        raise TypeError(f"{name} must be a plain Python function or a Numba-compiled one")
    try:
        result = numba.typeof(jitted).get_call_type(jitted.typingctx, tuple(kinds), {}).return_type
    except (NumbaError, numba.core.errors.UnsupportedBytecodeError) as error:
        lines = [line.strip() for line in str(error).splitlines()]
        why = " ".join([line for line in lines if line and "pipeline" not in line][:_QUOTED_LINES])
        raise TypeError(
            f"Numba cannot compile {name}: {why}\n"
            "Write it for scalar arguments, with arithmetic and functions from math or numpy."
        ) from None
    if not isinstance(result, (types.Float, types.Integer) if real else types.Number):
        wanted = "a real number" if real else "a number"
        raise TypeError(
            f"{name} must return {wanted}, not {result}; "
            "give gain or loss as a term of `linear` or of a complex `nonlinear`"
        )
    return jitted


def argument_names(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return [each.name for each in parameters if each.default is each.empty]


def potential_kernel(function: Callable[..., Any]) -> tuple[Entry, Any]:
    """The kernel for V(|u|^2, x, t), and the compiled V."""
    potential = compile_scalar(function, "potential", [types.float64] * 3, real=True)

    def kernel(
        parameters: Address, values: Address, x: Address, count: int, base: float, t: float
    ) -> int:
        tile, nodes = doubles(values), doubles(x)
        # On a zero background the limit does not matter, and V may be unbounded.
        far = potential(base, FAR, t) if base > 0 else 0.0
        for j in range(count):
            tile[j] = potential(max(base + tile[j], 0.0), nodes[j], t) - far
        tile[count] = far
        return OK

    return Entry(kernel, cached=False), potential


def nonlinear_kernel(function: Callable[..., Any], order: int, real: bool) -> tuple[Entry, Any]:
    """The kernel for M(u, u_x, ..., x, t) with `order` derivatives, and the compiled M."""
    kind = types.float64 if real else types.complex128
    rate = compile_scalar(function, "nonlinear", [kind] * (order + 1) + [types.float64] * 2, real)
    zeros = (0.0 if real else 0.0j,) * (order + 1)
    field = numba.njit(**OPTIONS)((lambda z: z.real) if real else (lambda z: z))

    def kernel(address: Address, t: float) -> int:
        m = machine_at(address)
        trial, slope = complexes(m.rk_trial), complexes(m.rk_slope)
        part = m.part
        tangent, weight, x = doubles(m.tangent), doubles(m.weight), doubles(m.x)
        background = m.trial_background
        far = 0.0j
        if background != 0:
            far += rate(*tuple_setitem(zeros, 0, field(background)), FAR, t)
        for j in range(m.n):
            unweight = complex(weight[j], weight[j] * tangent[j])
            values = tuple_setitem(zeros, 0, field(background + trial[j] * unweight))
            for k in range(1, order + 1):
                values = tuple_setitem(values, k, field(trial[k * part + j] * unweight))
            slope[j] = (rate(*values, x[j], t) - far) * complex(1.0, -tangent[j])
        m.background_rate = far
        return OK

    return Entry(kernel, cached=False), rate

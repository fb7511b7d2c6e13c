"""A user's V or M: what it takes, how the hot loop calls it, and what happens when it raises."""

import dis
import inspect
import math
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any, cast

import numpy as np
from numba import types

from ..._kernels.pointwise import user
from ..._kernels.pointwise.callback import Callback
from ..._kernels.pointwise.translate import compile_scalar
from ..._kernels.runtime.jit import Entry
from ..._kernels.runtime.memory import DOUBLE_BYTES, address
from ..checks import Reals
from ..errors import FunctionFailure

_EARLIEST, _LATEST, _FAILURES = (
    user.Guard.offset_of(name) // DOUBLE_BYTES for name in ("earliest", "latest", "failures")
)
COMPLEX_REMEDY = "give gain or loss as a term of `linear` or of a complex `nonlinear`"


def _argument_names(function: Callable[..., Any]) -> list[str] | None:
    """Those that a call has to give; None if the function does not say."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    if any(each.kind is each.VAR_POSITIONAL for each in parameters):
        return None
    return [p.name for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]


def _reads(function: Any, name: str) -> bool:
    """Whether a function may depend on this argument: False only if its code never touches it."""
    declared = getattr(function, "reads", None) if isinstance(function, FunctionType) else None
    if declared is not None:
        return name in declared
    if isinstance(function, partial):
        return _reads(function.func, name)
    if not isinstance(function, FunctionType):
        function = inspect.getattr_static(type(function), "__call__")
    code = getattr(function, "__code__", None)
    if code is None or name not in code.co_varnames[: code.co_argcount]:  # as in a decorator
        return True
    touched = (i.argval for i in dis.get_instructions(code) if "FAST" in i.opname)
    return (
        name in code.co_cellvars
        or "locals" in code.co_names
        or any(name == each or (isinstance(each, tuple) and name in each) for each in touched)
    )


class UserFunction:
    """It is compiled if Numba can do that, and is otherwise called from the loop as Python.

    Attributes
    ----------
    scalar
        The function at one point.
    derivatives
        How many derivatives of u it takes.
    reads_x, reads_t
        Whether it may depend on these.
    """

    fields = 1
    kernel: Entry | Callback
    scalar: Callable[..., Any]

    def __init__(self, function: Any, rotates: bool, real_field: bool) -> None:
        role = "potential" if rotates else "nonlinear"
        if not callable(function):
            raise TypeError(f"{role} must be a function, not {function!r}")
        self.name = f"{role}={getattr(function, '__name__', type(function).__name__)}"
        self._python, self._rotates, self._real = function, rotates, rotates or real_field
        names = _argument_names(function)
        self.derivatives = 0 if names is None else len(names) - len(("u", "x", "t"))
        if self.derivatives < 0 or (rotates and self.derivatives):
            wanted = "(density, x, t)" if rotates else "(u, x, t), (u, ux, x, t), ..."
            given = ", ".join(names or ())
            raise TypeError(f"{role} must take the arguments {wanted}, not ({given})")
        self.reads_x, self.reads_t = (not names or _reads(function, names[i]) for i in (-2, -1))
        self._build()

    def _compile(self, field: Any) -> tuple[Any, Any]:
        """The function for fields of this Numba type, and the type of its result; or None."""
        arguments = [field] * (self.derivatives + 1) + [types.float64] * 2
        return compile_scalar(self._python, arguments) or (None, None)

    def _build(self) -> None:
        rotates = self._rotates
        compiled, result = self._compile(types.float64 if self._real else types.complex128)
        if isinstance(result, types.Number | types.Boolean):
            if self._real and isinstance(result, types.Complex):
                raise self._not_real()
            self.scalar = cast(Callable[..., Any], compiled)
            self.kernel = (
                user.potential_kernel(compiled)
                if rotates
                else user.nonlinear_kernel(compiled, self.derivatives, self._real)
            )
        else:
            self.kernel = Callback(self._numbers, None if rotates else self.derivatives, self._real)
            self.scalar = partial(self._at_one_point, self.kernel)
            self._require_callable(self.kernel)

    def _not_real(self) -> TypeError:
        return TypeError(f"{self.name} must return a real number; {COMPLEX_REMEDY}")

    def _numbers(self, *arguments: Any) -> Any:
        result = self._python(*arguments)
        values = np.asarray(result)
        if values.dtype.kind not in "biufc" or values.size not in (1, np.size(arguments[0])):
            raise TypeError(f"{self.name} must return a number, not {result!r:.60}")
        if self._real and values.dtype.kind == "c":
            raise self._not_real()
        return values.astype(float if self._real else complex, copy=False)

    @staticmethod
    def _at_one_point(callback: Callback, *arguments: Any) -> Any:
        *point, t = arguments
        return callback.values([np.array([each]) for each in point], t)[0].item()

    def _require_callable(self, callback: Callback) -> None:
        """Compiling would have shown a slip in the code. A value out of range is none."""
        fields = np.array([[1.0, 0.5]] * self._inputs, float if self._real else complex)
        try:
            callback.values([*fields, np.array([1.0, 0.5])], 0.0)
        except (TypeError, NameError, AttributeError) as error:
            if str(error).startswith(self.name):
                raise
            raise TypeError(f"{self.name} cannot be called: {error}; correct its code") from error
        except Exception:
            return

    @property
    def _inputs(self) -> int:
        return self.fields * (self.derivatives + 1)

    def _arguments(self, inputs: Any) -> list[Any]:
        """What the function takes before x and t, from values by derivative and field."""
        return (inputs.real if self._real else inputs).tolist()

    @property
    def compiled(self) -> bool:
        return isinstance(self.kernel, Entry)

    @property
    def point_by_point(self) -> bool:
        return isinstance(self.kernel, Callback) and self.kernel.on_arrays is False

    @property
    def route(self) -> str:
        if self.compiled:
            return "compiled"
        return "python on scalars" if self.point_by_point else "python on arrays"

    def new_guard(self, driven: bool = False, highest: float = math.inf) -> Reals:
        """The parameters that the kernel takes."""
        guard = user.Guard.single(
            earliest=-math.inf, latest=math.inf, highest=highest, driven=driven
        )
        return np.append(guard.view(float), np.zeros(2 * self._inputs))

    @staticmethod
    def confine(parameters: Reals, earliest: float, latest: float) -> None:
        parameters[_EARLIEST], parameters[_LATEST] = earliest, latest

    def failure(self, parameters: Reals) -> FunctionFailure | None:
        """What the kernel has noted in its guard, which is then clear again.

        It is no fault of the function if it raises for a u that is no longer finite.
        """
        if not parameters[_FAILURES : _FAILURES + 1].view(np.int64)[0]:
            return None
        guard = parameters[: user.Guard.doubles].view(user.Guard.dtype)[0]
        guard["failures"] = 0
        if isinstance(self.kernel, Callback):
            error, t, size = self.kernel.raised.pop(address(parameters))
            place = f"t = {t:.9g}"
        else:
            fields = parameters[user.Guard.doubles :].view(complex)
            x, t, size = float(guard["x"]), float(guard["t"]), np.abs(fields[: self.fields]).max()
            error = self._error_at(*self._arguments(fields), x, t)
            place = f"x = {x:.9g}, t = {t:.9g}"
            if x == user.FAR:
                place += "; on a background, that x stands for infinity"
        if isinstance(error, Exception) and not math.isfinite(size):
            return None
        error.add_note(f"This was raised by {self.name} at {place}.")
        return FunctionFailure(error, t, math.sqrt(size) if self._rotates else float(size))

    def _error_at(self, *arguments: Any) -> BaseException:
        """Python's own exception has a traceback and a full message, so that is tried first."""
        errors = []
        for function in (self._python, self.scalar):
            try:
                with np.errstate(all="ignore"):
                    function(*arguments)
            except Exception as error:
                errors.append(error)
        if not errors:
            return RuntimeError("an exception that did not recur")
        # Python also raises where compiled code has an infinity, as for math.cosh(1000).
        return errors[0] if isinstance(errors[0], type(errors[-1])) else errors[-1]

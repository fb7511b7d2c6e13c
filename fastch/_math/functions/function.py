"""A user's V or M: what it takes, how the hot loop calls it, and what happens when it raises."""

import copy
import dis
import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from numba import types

from ..._kernels.pointwise import user
from ..._kernels.pointwise.callback import Callback
from ..._kernels.pointwise.digest import digest
from ..._kernels.pointwise.meaning import LongInteger
from ..._kernels.pointwise.translate import compile_scalar
from ..._kernels.runtime.jit import Entry
from ..._kernels.runtime.memory import DOUBLE_BYTES, address
from ..checks import Reals
from ..errors import FunctionFailure, Mistranslated
from .audit import MANY_POINTS, Audit, Region

_EARLIEST_AT, _LATEST_AT, _FAILURES_AT = (
    user.Guard.offset_of(name) // DOUBLE_BYTES for name in ("earliest", "latest", "failures")
)
_NUMBER_TYPE = types.Number | types.Boolean


def _argument_names(function: Callable[..., Any]) -> list[str] | None:
    """Those that a call has to give; None if the function does not say."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    if any(each.kind is each.VAR_POSITIONAL for each in parameters):
        return None
    return [p.name for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]


def _declared(function: Any, fact: str) -> Any:
    """What a formula says of itself, since its code does not show it."""
    return getattr(function, fact, None) if isinstance(function, FunctionType) else None


def _reads(function: Any, name: str) -> bool:
    """Whether a function may depend on this argument: False only if its code never touches it."""
    if (declared := _declared(function, "reads")) is not None:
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


def _raised(function: Callable[..., Any], *arguments: Any) -> Exception | None:
    try:
        with np.errstate(all="ignore"):
            function(*arguments)
    except Exception as error:
        return error
    return None


class UserFunction:
    """It is compiled if Numba can do that and keep its meaning, and otherwise called as Python.

    That of a system, whose fields have `names`, takes and returns tuples with one entry for each.

    Attributes
    ----------
    derivatives
        How many derivatives of u it takes.
    reads_x, reads_y, reads_t
        Whether it may depend on these.
    """

    kernel: Entry | Callback
    _compiled: Any

    def __init__(
        self,
        function: Any,
        rotates: bool,
        reality: Sequence[bool],
        names: Sequence[str],
        planar: bool = False,
    ) -> None:
        role = "potential" if rotates else "nonlinear"
        if not callable(function):
            raise TypeError(f"{role} must be a function, not {function!r}")
        self.name = f"{role}={getattr(function, '__name__', type(function).__name__)}"
        self._python = _declared(function, "in_python") or function
        self._planar, self.y = planar, 0.0
        self.rotates, self._names = rotates, names
        self._reality = [rotates or real for real in reality]  # of the arguments and the results
        self.count = len(reality)
        given = _argument_names(function)
        self.derivatives = 0 if given is None else len(given) - len(("u", "x", "t")) - planar
        if self.derivatives < 0 or (rotates and self.derivatives):
            wanted = "(density, x, t)" if rotates else "(u, x, t), (u, ux, x, t), ..."
            wanted = wanted.replace("x, t", "x, y, t") if planar else wanted
            raise TypeError(
                f"{role} must take the arguments {wanted}, not ({', '.join(given or ())})"
            )
        self.reads_x, self.reads_y, self.reads_t = (
            not given or _reads(function, given[i]) for i in (-2 - planar, -2, -1)
        )
        self.reads_y &= planar
        self.real_inputs = self._reality * (self.derivatives + 1)  # by derivative and field
        self._order = None if rotates else self.derivatives
        self._build(function)

    def _build(self, function: Any) -> None:
        order = self._order
        argument = user.argument_type(self._reality, bool(self._names))
        kinds = [argument] * (self.derivatives + 1) + [types.float64] * (2 + self._planar)
        variant = digest(function, kinds, order)
        self._compiled, result = compile_scalar(function, kinds, variant) or (None, None)
        if self._suits_the_kernel(result):
            self.kernel = user.table_kernel(
                self._compiled, order, argument, self.count, self._planar, variant
            )
            if not isinstance(result, _NUMBER_TYPE | types.BaseTuple):
                self._require_length()
            with suppress(Mistranslated):
                return Audit(self, Region()).follow(1.0, least=MANY_POINTS // 4)
        self.kernel = self._callback()
        self._require_callable(self.kernel)

    def _callback(self) -> Callback:
        callback = Callback(self._numbers, self._order, self._reality)
        if self._planar:
            callback.function_at = lambda y: self._moved(y)._numbers
        return callback

    def _moved(self, y: float) -> "UserFunction":
        own = copy.copy(self)
        own.y = y
        return own

    def at_y(self, y: float) -> "UserFunction":
        """A view that is called at this y, as a function of x and t. A loop sets its own y."""
        own = self._moved(y)
        if isinstance(self.kernel, Callback):
            own.kernel = self.kernel.at_y(y)
        return own

    def _placed(self, arguments: Sequence[Any]) -> tuple[Any, ...]:
        """With y before the last, which is t."""
        return (*arguments[:-1], self.y, arguments[-1]) if self._planar else tuple(arguments)

    def definition(self, *arguments: Any) -> Any:
        """What it means: the function as Python calls it."""
        return self._python(*self._placed(arguments))

    def machine_code(self, arguments: Sequence[Any]) -> Any:
        """The compiled form at one point."""
        return self._compiled(self._placed(arguments))

    @property
    def source(self) -> "UserFunction":
        """The user's own, from which a subclass is derived."""
        return self

    def like_this(self, other: "UserFunction") -> "UserFunction":
        """Another form of the `source`, derived in the same way."""
        return other

    def slower(self, adds_truths: bool = False) -> "UserFunction":
        """The same function by the next route: in Python, or if it is already, point by point."""
        other = copy.copy(self)
        other.kernel = callback = other._callback()
        callback.on_arrays = None if self.compiled else False
        callback.adds_truths = adds_truths
        return other

    def _suits_the_kernel(self, result: Any) -> bool:
        """Judge the Numba type of the result."""
        if isinstance(result, _NUMBER_TYPE):
            result = [result]
        elif not self._names:
            return False
        elif isinstance(result, types.List) or getattr(result, "ndim", 0) == 1:
            # Its entries share one type, so only their values can show that some are real.
            complex_ = isinstance(result.dtype, types.Complex)
            return isinstance(result.dtype, _NUMBER_TYPE) and not (complex_ and any(self._reality))
        elif not isinstance(result, types.BaseTuple):
            return False
        self._require_count(len(result))
        for k, kind in enumerate(result):
            if self._reality[k] and isinstance(kind, types.Complex):
                raise self._not_real(k)
        return all(isinstance(kind, _NUMBER_TYPE) for kind in result)

    def _require_length(self) -> None:
        """The type of a list or an array does not show it."""
        count = self.count
        with suppress(Exception):  # a value out of range is for the run to meet
            count = len(self.at([1 + 0j] * len(self.real_inputs), 1.0, 0.0))
        self._require_count(count)

    def _require_count(self, count: int) -> None:
        if count != self.count:
            raise TypeError(
                f"{self.name} must return one value for each of the {self.count} fields, not "
                f"{count}; return a tuple, in the order of `linear`"
            )

    def _require_callable(self, callback: Callback) -> None:
        """Compiling would have shown a slip in the code. A value out of range is none."""
        x = np.array([1.0, 0.5])
        try:
            callback.values(np.array([x + 0j] * len(self.real_inputs)), x, 0.0)
        except (TypeError, NameError, AttributeError) as error:
            if str(error).startswith(self.name):
                raise
            raise TypeError(f"{self.name} cannot be called: {error}; correct its code") from error
        except Exception:
            return

    def _not_real(self, k: int) -> TypeError:
        remedy = "give gain or loss as a term of `linear` or of a complex `nonlinear`"
        if self._names and not self.rotates:
            remedy = "take its real part, or change `real`"
        which = f" for the field {self._names[k]}" if self._names else ""
        return TypeError(f"{self.name} must return a real number{which}; {remedy}")

    def grouped(self, inputs: Sequence[Any]) -> Sequence[Any]:
        """What the function takes before x and t, from values by derivative and field."""
        if not self._names:
            return inputs
        return [tuple(inputs[i : i + self.count]) for i in range(0, len(inputs), self.count)]

    def _arguments(self, inputs: Sequence[complex]) -> Sequence[Any]:
        pairs = zip(inputs, self.real_inputs, strict=True)
        return self.grouped([float(each.real) if real else complex(each) for each, real in pairs])

    def _numbers(self, *arguments: Any) -> Any:
        """The function in Python, with its result checked."""
        *inputs, x, t = arguments
        result = self.definition(*self.grouped(inputs), x, t)
        if not self._names:
            return self._of_field(0, result, x, result)
        if not isinstance(result, tuple | list) and np.ndim(result) <= np.ndim(x):
            result = [result]
        self._require_count(len(result))
        table = np.empty((self.count, *np.shape(x)), float if self.rotates else complex)
        for k, values in enumerate(result):
            table[k] = self._of_field(k, values, x, result)
        return table

    def _of_field(self, k: int, given: Any, x: Any, result: Any) -> Any:
        values = np.asarray(given)
        if values.dtype.kind not in "biufc" or values.size not in (1, np.size(x)):
            wanted = "numbers" if self._names else "a number"
            raise TypeError(f"{self.name} must return {wanted}, not {result!r:.60}")
        if self._reality[k] and values.dtype.kind == "c":
            # One array for all fields is complex if any of them is.
            if not self._names or (np.abs(values.imag) > 0).any():
                raise self._not_real(k)
            values = values.real
        return values.astype(float if self._reality[k] else complex, copy=False)

    def at(self, inputs: Sequence[complex], x: float, t: float) -> Sequence[Any]:
        """The result for each field at one point."""
        if isinstance(self.kernel, Callback):
            table = self.kernel.values(np.array(inputs, complex)[:, None], np.array([x]), t)
            return table[:, 0].tolist()
        arguments = *self._arguments(inputs), float(x), float(t)
        try:
            result = self.machine_code(arguments)
        except LongInteger:
            result = self.definition(*arguments)
        return np.ravel(result).tolist() if self._names else [result]

    def rate(self, inputs: Sequence[complex], x: float, t: float) -> Sequence[complex]:
        """M of each field at one point, from values by derivative and field."""
        if not self.rotates:
            return self.at(inputs, x, t)
        potentials = self.at([abs(u) ** 2 for u in inputs], x, t)
        return [1j * potential * u for potential, u in zip(potentials, inputs, strict=True)]

    @property
    def compiled(self) -> bool:
        return isinstance(self.source.kernel, Entry)

    @property
    def point_by_point(self) -> bool:
        kernel = self.source.kernel
        return isinstance(kernel, Callback) and kernel.on_arrays is False

    @property
    def route(self) -> str:
        if self.compiled:
            return "compiled"
        return "python on scalars" if self.point_by_point else "python on arrays"

    def new_guard(self, stride: int = 0) -> Reals:
        """The parameters that the kernel takes, for tables with this stride."""
        guard = user.Guard.single(earliest=-math.inf, latest=math.inf, y=self.y)
        return np.append(guard.view(float), np.zeros(2 * len(self.real_inputs)))

    @staticmethod
    def confine(parameters: Reals, earliest: float, latest: float) -> None:
        parameters[_EARLIEST_AT], parameters[_LATEST_AT] = earliest, latest

    def failure(self, parameters: Reals) -> FunctionFailure | None:
        """What the kernel has noted in its guard, which is then clear again.

        It is no fault of the function if it raises for a u that is no longer finite. If only its
        compiled form has raised, this raises `Mistranslated`.
        """
        if not parameters[_FAILURES_AT : _FAILURES_AT + 1].view(np.int64)[0]:
            return None
        guard = parameters[: user.Guard.doubles].view(user.Guard.dtype)[0]
        guard["failures"] = 0
        if isinstance(self.kernel, Callback):
            error, t, size = self.kernel.raised.pop(address(parameters))
            place = f"t = {t:.9g}"
        else:
            fields = parameters[user.Guard.doubles :].view(complex)
            x, t, size = float(guard["x"]), float(guard["t"]), np.abs(fields[: self.count]).max()
            y = float(guard["failed_y"])
            error = self._moved(y)._error_at(*self._arguments(fields.tolist()), x, t)
            place = (
                f"x = {x:.9g}, " * self.reads_x + f"y = {y:.9g}, " * self.reads_y + f"t = {t:.9g}"
            )
            if x == user.FAR and self.reads_x:
                place += "; on a background, that x stands for infinity"
        if isinstance(error, Exception) and not math.isfinite(size):
            return None
        if isinstance(error, Mistranslated):
            raise error
        error.add_note(f"This was raised by {self.name} at {place}.")
        return FunctionFailure(error, t, math.sqrt(size) if self.rotates else float(size))

    def _error_at(self, *arguments: Any) -> BaseException:
        """Python's own exception has a traceback and a full message, so that is tried first."""
        meant, own = _raised(self.definition, *arguments), _raised(self.machine_code, arguments)
        if own is None:
            return meant or RuntimeError("an exception that did not recur")
        if meant is None or isinstance(own, LongInteger):
            return Mistranslated(self.name, self.slower())
        # Python also raises where compiled code has an infinity, as for math.cosh(1000).
        return meant if isinstance(meant, type(own)) else own

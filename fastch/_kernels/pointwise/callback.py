"""The kernel of `user`, in Python, for a function that Numba cannot compile.

The hot loop calls it like any other. It calls the function on whole arrays if that allows it, and
otherwise point by point. It hands over NumPy's numbers, which go on with an infinity as compiled
code does. Python's own serve where those fail, and for a function that adds truth values.
"""

import copy
import ctypes
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.machine import OK
from ..runtime.memory import Address
from .user import Guard

_TABLE_KERNEL = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 6, ctypes.c_double)
_COMPARED = 5  # points at which the result for an array is compared with that for the point alone
_SAME_RESULT = 1e-9  # of the largest of those; a sum or a maximum over the array differs by more


def _view(address: Address, count: int, dtype: Any) -> NDArray[Any]:
    size = count * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(address), dtype)


class _TruthsAdded(BaseException):
    """It passes through the user's own handlers."""


class _Spy(np.ndarray):
    """A number, like all that is made of it, which raises where NumPy has True + True = True."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [each.item() if isinstance(each, _Spy) else each for each in inputs]
        if ufunc is np.add and all(each is True for each in plain):
            raise _TruthsAdded
        options.pop("out", None)  # an operator in place takes the result all the same
        result = getattr(ufunc, method)(*plain, **options)
        return np.asarray(result).view(_Spy) if np.isscalar(result) else result


class Callback:
    """Like an `Entry`. `raised` keeps each exception, by the address of its guard."""

    def __init__(
        self, function: Callable[..., Any], order: int | None, reality: Sequence[bool]
    ) -> None:
        """`function` takes the rows of the inputs one by one, and then x and t.

        `order` is None for a potential, and `reality` says which fields it takes as real numbers.
        """
        self._function, self._kind = function, float if order is None else complex
        self._fields, self._real_rows = len(reality), [*reality] * (1 + (order or 0))
        self.on_arrays: bool | None = None  # unknown until the first call
        self.adds_truths = False  # as far as is known
        self.raised: dict[Address, tuple[BaseException, float, Any]] = {}
        self.function_at: Callable[[float], Callable[..., Any]] | None = None  # for each y
        self._pointer = _TABLE_KERNEL(self._kernel)
        self.address: Address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def at_y(self, y: float) -> "Callback":
        """With the same kernel, which takes y from its guard."""
        if self.function_at is None:
            return self
        own = copy.copy(self)
        own._function = self.function_at(y)
        return own

    def _columns(self, inputs: NDArray[Any], *others: NDArray[Any]) -> list[NDArray[Any]]:
        rows = zip(inputs, self._real_rows, strict=True)
        return [*(row.real if real else row for row, real in rows), *others]

    def _joined(self, values: list[Any]) -> NDArray[Any]:
        """From the values at single points."""
        return np.reshape(values, (len(values), self._fields)).T

    def _on_arrays(self, columns: Sequence[NDArray[Any]], *rest: float, check: bool) -> Any:
        """None if the function is not written for arrays."""
        try:
            values = self._at_once(columns, *rest)
            return None if check and self._differs_alone(values, columns, *rest) else values
        except Exception:  # if it is a fault of the function, single points will meet it too
            return None

    def _at_once(self, columns: Sequence[NDArray[Any]], *rest: float) -> NDArray[Any]:
        values = self._function(*(column.copy() for column in columns), *rest)
        return np.broadcast_to(values, (self._fields, len(columns[0])))

    def _differs_alone(self, values: Any, columns: Sequence[NDArray[Any]], *rest: float) -> bool:
        places = np.linspace(0, len(columns[0]) - 1, _COMPARED).astype(int)
        alone = [self._function(*(c[[j]] for c in columns), *rest) for j in places]
        bound = _SAME_RESULT * np.abs(values[..., places]).max(axis=-1, keepdims=True)
        return bool((np.abs(self._joined(alone) - values[..., places]) > bound).any())

    def mixes_points(self, inputs: NDArray[Any], x: NDArray[Any], t: float) -> bool:
        """Whether a point's value is seen to depend on the others in the array."""
        columns = self._columns(inputs, x)
        try:
            return self._differs_alone(self._at_once(columns, t), columns, t)
        except Exception:  # a run then calls it point by point
            return False

    def is_seen_to_add_truths(self, inputs: NDArray[Any], x: NDArray[Any], t: NDArray[Any]) -> bool:
        """As in (x > 0) + (x > 1), which is 2 in Python and in compiled code."""
        for *point, time in zip(*self._columns(inputs, x), t.tolist(), strict=True):
            try:
                with suppress(Exception):
                    self._function(*(np.array(each).view(_Spy) for each in point), time)
            except _TruthsAdded:
                return True
        return False

    def _in_python(self, point: Sequence[Any], t: float) -> Any:
        return self._function(*(each.item() for each in point), t)

    def _at_point(self, point: Sequence[Any], t: float) -> Any:
        if self.adds_truths:
            with suppress(ArithmeticError):
                return self._in_python(point, t)
        try:
            return self._function(*point, t)
        except TypeError:  # NumPy cannot subtract truth values, as in (x > 0) - (x < 0)
            return self._in_python(point, t)

    def _on_points(self, columns: Sequence[NDArray[Any]], t: float) -> NDArray[Any]:
        points = list(zip(*columns, strict=True))
        values = self._joined([self._at_point(point, t) for point in points])
        for j in np.flatnonzero(~np.isfinite(values).all(axis=0)):
            with suppress(Exception):  # the function may catch Python's ZeroDivisionError
                values[:, j] = self._in_python(points[j], t)
        return values

    def on_times(self, inputs: NDArray[Any], x: NDArray[Any], t: NDArray[Any]) -> Any:
        """With a time for each point; None if the function does not allow that."""
        if self.adds_truths:
            return None
        with np.errstate(all="ignore"):
            return self._on_arrays(self._columns(inputs, x, t), check=True)

    def values(self, inputs: NDArray[Any], x: NDArray[Any], t: float) -> NDArray[Any]:
        """The table of outputs."""
        columns = self._columns(inputs, x)
        on_trial = self.on_arrays is None and len(x) > 1  # one point proves nothing
        with np.errstate(all="ignore"):
            if self.on_arrays is not False:
                values = self._on_arrays(columns, t, check=on_trial)
                if values is not None:
                    if on_trial:
                        self.on_arrays = True
                    return values
            values = self._on_points(columns, t)
        if on_trial:
            self.on_arrays = False
        return values

    def _kernel(
        self,
        parameters: Address,
        inputs: Address,
        outputs: Address,
        x: Address,
        count: int,
        stride: int,
        t: float,
    ) -> int:
        def table(address: Address, rows: int) -> NDArray[Any]:
            return _view(address, rows * stride, self._kind).reshape(rows, stride)[:, :count]

        given, results = table(inputs, len(self._real_rows)), table(outputs, self._fields)
        guard = _view(parameters, 1, Guard.dtype)[0]
        t = min(max(t, float(guard["earliest"])), float(guard["latest"]))
        try:
            if not guard["failures"]:
                own = self.at_y(float(guard["y"]))
                results[:] = own.values(given, _view(x, count, float), t)
                self.on_arrays = own.on_arrays
                return OK
        except BaseException as error:
            guard["failures"] = 1
            self.raised[parameters] = error, t, np.abs(given[: self._fields]).max()
        results[:] = math.nan
        return OK

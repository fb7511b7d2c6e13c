"""The kernels of `user`, in Python, for a function that Numba cannot compile.

The hot loop calls them like any other. They call the function on whole arrays if it allows that,
and otherwise point by point.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.machine import OK, Machine
from ..runtime.memory import Address
from .user import FAR, Guard

_I, _D = ctypes.c_int64, ctypes.c_double
_SAMPLES = 5  # points at which the result for an array is compared with that for the point alone
_ALIKE = 1e-9  # of the largest of those; a sum or a maximum over the array differs by more


def view(address: Address, count: int, dtype: Any) -> NDArray[Any]:
    size = count * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(address), dtype)


class Callback:
    """Like an `Entry`. `raised` keeps each exception, by the address of its guard."""

    def __init__(
        self,
        function: Callable[..., Any],
        order: int | None,
        real: bool,
        shape: tuple[int, ...] = (),
    ) -> None:
        """`function` returns values of this shape, for each point on a last axis, or for one.

        `order` is None for a potential.
        """
        self._function, self._order, self._real, self._shape = function, order, real, shape
        self.on_arrays: bool | None = None  # unknown until the first call
        self.raised: dict[Address, tuple[BaseException, float, Any]] = {}
        self._pointer = self._as_c_function()
        self.address: Address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def _as_c_function(self) -> Any:
        if self._order is None:
            return ctypes.CFUNCTYPE(_I, _I, _I, _I, _I, _D, _D)(self._potential)
        return ctypes.CFUNCTYPE(_I, _I, _D)(self._nonlinear)

    def _joined(self, values: list[Any]) -> NDArray[Any]:
        """From the values at single points."""
        return np.reshape(values, (len(values), *self._shape)).T

    def _on_arrays(self, columns: Sequence[NDArray[Any]], *rest: float, check: bool) -> Any:
        """None if the function is not written for arrays."""
        try:
            values = self._function(*(column.copy() for column in columns), *rest)
            values = np.broadcast_to(values, (*self._shape, len(columns[0])))
            if check:
                places = np.linspace(0, len(columns[0]) - 1, _SAMPLES).astype(int)
                alone = [self._function(*(c[[j]] for c in columns), *rest) for j in places]
                bound = _ALIKE * np.abs(values[..., places]).max(axis=-1, keepdims=True)
                if (np.abs(self._joined(alone) - values[..., places]) > bound).any():
                    return None
        except Exception:  # if it is a fault of the function, single points will meet it too
            return None
        return values

    def on_times(self, columns: Sequence[NDArray[Any]]) -> NDArray[Any] | None:
        """With t as the last column; None if the function does not allow that."""
        with np.errstate(all="ignore"):
            return self._on_arrays(columns, check=True)

    def values(self, columns: Sequence[NDArray[Any]], t: float) -> NDArray[Any]:
        """The function at many points, whose fields and x are the columns."""
        with np.errstate(all="ignore"):
            if self.on_arrays is not False:
                values = self._on_arrays(columns, t, check=not self.on_arrays)
                if values is not None:
                    if len(columns[0]) > 1:  # one point proves nothing
                        self.on_arrays = True
                    return values
            values = self._joined(
                [self._function(*point, t) for point in zip(*columns, strict=True)]
            )
        if self.on_arrays is None and len(columns[0]) > 1:
            self.on_arrays = False
        return values

    def _guarded(self, parameters: Address, columns: list[NDArray[Any]], t: float) -> Any:
        guard = view(parameters, 1, Guard.dtype)[0]
        t = min(max(t, float(guard["earliest"])), float(guard["latest"]))
        try:
            if not guard["failures"]:
                return self.values(columns, t)
        except BaseException as error:
            guard["failures"] = 1
            self.raised[parameters] = error, t, np.abs(columns[: math.prod(self._shape)]).max()
        return np.full(len(columns[0]), math.nan)

    def _potential(
        self, parameters: Address, values: Address, x: Address, count: int, base: float, t: float
    ) -> int:
        tile = view(values, count + 1, float)
        columns = [np.maximum(base + tile[:count], 0.0), view(x, count, float)]
        if base > 0:
            columns = [np.append(columns[0], base), np.append(columns[1], FAR)]
        found = self._guarded(parameters, columns, t)
        tile[count] = found[-1] if base > 0 else 0.0
        with np.errstate(all="ignore"):
            highest = view(parameters, 1, Guard.dtype)[0]["highest"]
            np.clip(found[:count] - tile[count], -highest, highest, out=tile[:count])
        return OK

    def _nonlinear(self, address: Address, t: float) -> int:
        assert self._order is not None
        m = view(address, 1, Machine.dtype)[0]
        n, part, background = int(m["points"]), int(m["part"]), complex(m["trial_background"])
        parameters = int(m["parameters"])
        tangent, weight, x = (view(int(m[name]), n, float) for name in ("tangent", "weight", "x"))
        trial = view(int(m["rk_trial"]), (self._order + 1) * part, complex).reshape(-1, part)
        moves = background != 0 or view(parameters, 1, Guard.dtype)[0]["driven"]
        with np.errstate(all="ignore"):
            fields = trial[:, :n] * (weight + 1j * weight * tangent)
            if moves:
                fields, x = np.pad(fields, [(0, 0), (0, 1)]), np.append(x, FAR)
            fields[0] += background
            found = self._guarded(parameters, [*(fields.real if self._real else fields), x], t)
            m["background_rate"] = far = found[-1] if moves else 0.0
            view(int(m["rk_slope"]), n, complex)[:] = (found[:n] - far) * (1 - 1j * tangent)
        return OK

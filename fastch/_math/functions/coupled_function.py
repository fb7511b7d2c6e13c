"""A user's V or M for coupled fields: it takes tuples, and returns one value for each field."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numba import types

from ..._kernels.pointwise import tables
from ..._kernels.pointwise.callback import Callback
from .function import COMPLEX_REMEDY, UserFunction

_NUMBER = types.Number | types.Boolean


class CoupledFunction(UserFunction):
    """`reality` says of each field whether it is real."""

    def __init__(
        self, function: Any, rotates: bool, reality: Sequence[bool], names: Sequence[str]
    ) -> None:
        self.fields, self._names = len(names), names
        self._reality = [rotates or real for real in reality]  # of the arguments and the results
        super().__init__(function, rotates, real_field=False)

    def _build(self) -> None:
        order = None if self._rotates else self.derivatives
        compiled, result = self._compile(tables.argument_type(self._reality))
        callback = tables.TableCallback(self._numbers, order, self.fields)
        if self._suits_the_kernel(result):
            self.kernel, self.scalar = tables.table_kernel(compiled, order, self._reality), compiled
            if not isinstance(result, types.BaseTuple):  # its type does not show its length
                self._require_length(compiled)
        else:
            self.kernel, self.scalar = callback, partial(self._at_one_point, callback)
            self._require_callable(callback)

    def _suits_the_kernel(self, result: Any) -> bool:
        if isinstance(result, _NUMBER):
            result = [result]
        elif isinstance(result, types.List) or getattr(result, "ndim", 0) == 1:
            # Its entries share one type, so only their values can show that some are real.
            complex_ = isinstance(result.dtype, types.Complex)
            return isinstance(result.dtype, _NUMBER) and not (complex_ and any(self._reality))
        elif not isinstance(result, types.BaseTuple):
            return False
        if len(result) != self.fields:
            raise self._wrong_count(len(result))
        for name, real, kind in zip(self._names, self._reality, result, strict=True):
            if real and isinstance(kind, types.Complex):
                raise self._not_real(name)
        return all(isinstance(kind, _NUMBER) for kind in result)

    def _require_length(self, compiled: Any) -> None:
        count = self.fields
        with suppress(Exception):  # a value out of range is for the run to meet
            count = np.size(compiled(*self._arguments(np.ones(self._inputs, complex)), 1.0, 0.0))
        if count != self.fields:
            raise self._wrong_count(count)

    def _wrong_count(self, count: int) -> TypeError:
        return TypeError(
            f"{self.name} must return one value for each of the {self.fields} fields, not "
            f"{count}; return a tuple, in the order of `linear`"
        )

    def _not_real(self, name: str = "") -> TypeError:
        remedy = COMPLEX_REMEDY if self._rotates else "take its real part, or change `real`"
        return TypeError(f"{self.name} must return a real number for the field {name}; {remedy}")

    def _grouped(self, inputs: Sequence[Any]) -> list[Any]:
        return [
            tuple(
                each.real if real else each
                for each, real in zip(inputs[i : i + self.fields], self._reality, strict=True)
            )
            for i in range(0, len(inputs), self.fields)
        ]

    def _arguments(self, inputs: Any) -> list[Any]:
        return self._grouped(inputs.tolist())

    def _numbers(self, *arguments: Any) -> Any:
        *inputs, x, t = arguments
        result = self._python(*self._grouped(inputs), x, t)
        if not isinstance(result, tuple | list) and np.ndim(result) <= np.ndim(x):
            result = [result]
        if len(result) != self.fields:
            raise self._wrong_count(len(result))
        table = np.empty((self.fields, *np.shape(x)), float if self._rotates else complex)
        for k, values in enumerate(map(np.asarray, result)):
            if values.dtype.kind not in "biufc" or values.size not in (1, np.size(x)):
                raise TypeError(f"{self.name} must return numbers, not {result!r:.60}")
            if self._reality[k] and (np.abs(values.imag) > 0).any():
                raise self._not_real(self._names[k])
            table[k] = values.real if self._reality[k] else values
        return table

    @staticmethod
    def _at_one_point(callback: Callback, *arguments: Any) -> Any:
        *tuples, x, t = arguments
        point = [each for fields in tuples for each in fields]
        return callback.values([np.array([each]) for each in (*point, x)], t)[:, 0]

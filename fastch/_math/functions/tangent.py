"""A user's function for u, as one for u and a perturbation v; see the kernels of that name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._kernels.pointwise import tangent, user
from ..._kernels.runtime.jit import Entry
from ..._kernels.runtime.memory import DOUBLE_BYTES, LINE_DOUBLES, address, round_up
from ..checks import Complexes, Reals
from ..errors import FunctionFailure
from .function import UserFunction


class TangentFunction(UserFunction):
    """It is a general M, of twice the fields. `gains` are the responses to a constant density."""

    kernel: Entry

    def __init__(self, base: UserFunction, gains: Sequence[float]) -> None:
        self.__dict__.update(vars(base))
        self._base, self._gains, self.count, self.rotates = base, gains, 2 * base.count, False
        self._kept: dict[int, Any] = {}  # for Python's calls, by their number of points
        self.kernel = tangent.of_potential if base.rotates else tangent.of_nonlinear

    @property
    def source(self) -> UserFunction:
        return self._base

    def like_this(self, other: UserFunction) -> UserFunction:
        return TangentFunction(other.source, self._gains)

    def at_y(self, y: float) -> UserFunction:
        return self.like_this(self._base.at_y(y))

    def _guard_and_tables(self, stride: int) -> tuple[Reals, dict[str, Reals]]:
        """The tables lie behind the guard and the record, and are aligned as FFTW needs them."""
        first, count = self._base.new_guard(), self._base.count
        rows, head = stride * count, len(first) + tangent.Tangent.doubles
        sizes = {"trial": 2 * rows * (1 + self.derivatives), "result": 2 * rows, "steps": stride}
        sizes |= {"gains": count, "densities": 2 * rows, "values": rows, "slopes": rows * count}
        guard = np.zeros(head + sum(sizes.values()) + LINE_DOUBLES * (len(sizes) + 1))
        origin, tables, places = address(guard) // DOUBLE_BYTES, {}, {}
        start = head
        for name, size in sizes.items():
            start = round_up(origin + start, LINE_DOUBLES) - origin
            tables[name], places[name] = (
                guard[start : start + size],
                DOUBLE_BYTES * (origin + start),
            )
            start += size
        record = tangent.Tangent.single(
            function=self._base.kernel.address,
            tabulate=tangent.slopes.address if self._base.rotates else 0,
            fields=count,
            orders=1 + self.derivatives,
            **places,
        )
        first[: user.Guard.doubles].view(user.Guard.dtype)["tangent"] = first.nbytes
        guard[: len(first)], guard[len(first) : head] = first, record.view(float)
        tables["gains"][:] = self._gains
        return guard, tables

    def _for_python(self, count: int) -> tuple[Reals, dict[str, Reals]]:
        if count not in self._kept:
            self._kept[count] = self._guard_and_tables(count)
        return self._kept[count]

    def new_guard(self, stride: int = 0) -> Reals:
        return self._guard_and_tables(stride)[0]

    def failure(self, parameters: Reals) -> FunctionFailure | None:
        own = user.Guard.doubles + 2 * len(self._base.real_inputs)
        return self._base.failure(parameters[:own])

    def table(self, inputs: Complexes, x: Reals, t: float) -> Complexes:
        """M and its derivative, by [field, point], from inputs by [derivative, field, point]."""
        inputs, guard = np.ascontiguousarray(inputs, complex), self._for_python(len(x))[0]
        outputs, x = np.empty((self.count, len(x)), complex), np.array(x)
        arrays = map(address, (guard, inputs, outputs, x))
        self.kernel(*arrays, len(x), len(x), t)
        if failure := self.failure(guard):
            raise failure
        return outputs

    def potential(self, densities: Reals, x: Reals, t: float) -> tuple[Reals, Reals]:
        """V by [field, point], and its derivatives by [density, field, point]."""
        (guard, tables), x = self._for_python(len(x)), np.array(x)
        tables["densities"][: densities.size] = densities.ravel()
        tangent.slopes(address(guard), address(x), len(x), len(x), t)
        if failure := self.failure(guard):
            raise failure
        slopes = tables["slopes"].reshape(-1, *densities.shape)
        return tables["values"].reshape(densities.shape).copy(), slopes.copy()

    def at(self, inputs: Sequence[complex], x: float, t: float) -> Sequence[Any]:
        return self.table(np.array(inputs)[:, None], np.array([x], float), t)[:, 0].tolist()

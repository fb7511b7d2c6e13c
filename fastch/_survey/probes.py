"""A user's V or M at fixed places and fields, for surveys. Where it raises, it counts as NaN."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels.pointwise import gather, survey
from .._kernels.pointwise.callback import Callback
from .._kernels.runtime.memory import address
from .._math.checks import Complexes, Reals
from .._math.equations.pde import PDE
from .._math.space.axis import wrapped


class Probes:
    """At each x, u has the value `u`, and its derivatives are those of a wave of wavenumber k.

    Values and weights are by [field, place].
    """

    def __init__(self, pde: PDE, x: Reals, u: Complexes, k: float) -> None:
        assert pde.user is not None
        self._user, self._rotates, self._count = pde.user, pde.takes_density, pde.count
        first = abs(u) ** 2 if pde.takes_density else u
        x = wrapped(x, pde.period) if pde.period else x
        self.x, self._point = np.array(x), np.outer(k ** np.arange(pde.derivatives + 1.0), first)

    def at(self, t: float) -> Complexes:
        """The values at one time."""
        if isinstance(kernel := self._user.kernel, Callback):
            return self._in_python(kernel, t)
        return (
            self._tabulate(t, self._user.y, np.zeros((self._count, len(self.x)), complex))[1] + 0j
        )

    def sums_across(self, ys: Reals, t: float, weights: Complexes) -> Reals:
        """Like `sums`, for each y."""
        kernel = self._user.kernel
        if not isinstance(kernel, Callback):
            return self._tabulate(t, ys, weights)[0]
        rows = (self._in_python(kernel.at_y(y), t) for y in ys.tolist())
        return np.array([(weights * row).real.sum() for row in rows])

    def sums(self, times: Reals, weights: Complexes) -> Reals:
        """For each time, the real part of the weighted sum of the values."""
        kernel = self._user.kernel
        if not isinstance(kernel, Callback):
            return self._tabulate(times, self._user.y, weights)[0]
        total, inputs = np.zeros(len(times)), self._inputs(len(times))
        for x, weight in zip(self.x, weights.T, strict=True):
            values = kernel.on_times(inputs, np.full(len(times), x), times)
            if values is None:
                return np.array([(weights * self.at(t)).real.sum() for t in times.tolist()])
            total += (weight[:, None] * values).real.sum(axis=0)
        return total

    def _inputs(self, count: int) -> Any:
        """The table for so many points."""
        return np.repeat(self._point.reshape(-1, 1), count, axis=1)

    @cached_property
    def _halves(self) -> list[tuple[Any, Any, Reals]]:
        """All places, their inner half, and so on inwards: the mask, inputs and x of each."""
        halves, inner = [], np.ones(len(self.x), bool)
        while inner.any():
            halves.append((inner, self._inputs(inner.sum()), self.x[inner]))
            inner = np.abs(self.x) < np.median(np.abs(self.x[inner]))
        return halves

    def _in_python(self, kernel: Callback, t: float) -> Complexes:
        """After an exception, the inner half is tried alone, as a table may cover no more."""
        result = np.full((self._count, len(self.x)), complex(math.nan))
        for inner, inputs, x in self._halves:
            with suppress(Exception):
                result[:, inner] = kernel.values(inputs, x, t)
                break
        return result

    def _tabulate(self, t: Any, y: Any, weights: Complexes) -> tuple[Reals, Any]:
        times, ys = places = np.empty((2, np.broadcast(t, y).size))
        places[0], places[1], weights = t, y, np.ascontiguousarray(weights)
        inputs, guard = self._inputs(len(self.x)), self._user.new_guard(len(self.x))
        outputs, sums = np.zeros(weights.shape, inputs.dtype), np.empty(len(times))
        record = gather.Coupling.single(
            fields=self._count,
            function=self._user.kernel.address,
            parameters=address(guard),
            inputs=address(inputs),
            outputs=address(outputs),
            x=address(self.x),
            stride=len(self.x),
        )
        arrays = address(times), address(ys), len(times), address(weights), address(sums)
        survey.tabulate(address(record), self._rotates, *arrays)
        return sums, outputs

"""A user's V or M at fixed places and fields, for surveys. Where it raises, it counts as NaN."""

import math

import numpy as np

from .._kernels.pointwise import gather, survey
from .._kernels.pointwise.callback import Callback
from .._kernels.runtime.machine import Machine
from .._kernels.runtime.memory import address
from .checks import Complexes, Reals
from .equations.pde import PDE
from .space.perfield import PerField


class Probes:
    """At each x, u has the value `u`, and its derivatives are those of a wave of wavenumber k.

    For a system, values and weights are by [field, place].
    """

    def __init__(self, pde: PDE, x: Reals, u: PerField, k: float) -> None:
        assert pde.user is not None
        self._user, self._rotates, self._real = pde.user, pde.rotates, pde.rotates or pde.real
        first = abs(u) ** 2 if pde.rotates else u
        self._fields = np.outer(k ** np.arange(pde.derivatives + 1.0), first).ravel() + 0j
        self.x, self._leading = np.array(x), np.shape(u)[:1]
        self._tabulate = self._of_system if pde.names else self._of_one_field

    def at(self, t: float) -> Complexes:
        """The values at one time."""
        if isinstance(kernel := self._user.kernel, Callback):
            return self._in_python(kernel, self.x, t)
        return self._tabulate(np.array([t]), np.zeros((*self._leading, len(self.x)), complex))[1]

    def sums(self, times: Reals, weights: Complexes) -> Reals:
        """For each time, the real part of the weighted sum of the values."""
        kernel = self._user.kernel
        if not isinstance(kernel, Callback):
            return self._tabulate(times, weights)[0]
        total = np.zeros(len(times))
        for x, weight in zip(self.x, weights.T, strict=True):
            values = kernel.on_times([*self._columns(np.full(len(times), x)), times])
            if values is None:
                return np.array([(weights * self.at(t)).real.sum() for t in times.tolist()])
            total += np.dot(weight, values).real
        return total

    def _columns(self, x: Reals) -> list[Reals]:
        fields = self._fields.real if self._real else self._fields
        return [*(np.full(len(x), each) for each in fields), x]

    def _in_python(self, kernel: Callback, x: Reals, t: float) -> Complexes:
        """After an exception, the inner half is tried alone, as a table may cover no more."""
        try:
            return kernel.values(self._columns(x), t) + 0j
        except Exception:
            result = np.full((*self._leading, len(x)), complex(math.nan))
            if (inner := np.abs(x) < np.median(np.abs(x))).any():
                result[..., inner] = self._in_python(kernel, x[inner], t)
            return result

    def _of_system(self, times: Reals, weights: Complexes) -> tuple[Reals, Complexes]:
        n, times, weights = len(self.x), np.ascontiguousarray(times), np.ascontiguousarray(weights)
        inputs = np.repeat(self._fields.real if self._rotates else self._fields, n)
        outputs, guard = np.zeros(weights.shape, inputs.dtype), self._user.new_guard()
        record = gather.Coupling.single(
            fields=len(outputs),
            function=self._user.kernel.address,
            parameters=address(guard),
            inputs=address(inputs),
            outputs=address(outputs),
            x=address(self.x),
            stride=n,
        )
        sums = np.empty(len(times))
        arrays = address(times), len(times), address(weights), address(sums)
        survey.tabulate_coupled(address(record), self._rotates, *arrays)
        return sums, outputs + 0j

    def _of_one_field(self, times: Reals, weights: Complexes) -> tuple[Reals, Complexes]:
        n, times = len(self.x), np.ascontiguousarray(times)
        buffers = {
            "x": self.x,
            "rk_trial": np.repeat(self._fields, n),
            "rk_slope": np.zeros(n, complex),
            "tiles": np.zeros(n + 1),
            "tangent": np.zeros(n),
            "weight": np.zeros(0) if self._rotates else np.ones(n),
            "parameters": self._user.new_guard(),
        }
        machine = Machine.single(
            **{name: address(buffer) for name, buffer in buffers.items()},
            n=n,
            points=n,
            part=n,
            merge_kicks=self._rotates,
            pointwise=self._user.kernel.address,
        )
        sums = np.empty(len(times))
        survey.tabulate(
            address(machine), address(times), len(times), address(weights), address(sums)
        )
        return sums, buffers["rk_slope"]

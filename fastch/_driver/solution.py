"""What a run returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._math import checks
from .._math.basis import Basis, points_of
from .._math.checks import Reals
from .._math.field import Field


@dataclass(frozen=True)
class Frame:
    """The solution at a saved time. Its invariants are computed only if they are asked for."""

    t: float
    field: Field
    invariants: Callable[[], dict[str, float]]


class Solution:
    """The saved frames of a run, from `solve`, `run` or `load`.

    Indexing selects times: ``sol[-1]`` and ``sol[::10]`` are solutions with those frames. Stored
    frames are read only when they are used.

    Attributes
    ----------
    t
        The saved times.
    stats
        A dict of facts about the run: steps, propagator, times taken, peak, drift and warning.
    error_estimate
        Of a run with `tol`: the largest absolute error at the saved times, as estimated.
    """

    def __init__(
        self,
        frames: Sequence[Frame],
        t: Reals,
        stats: dict[str, Any],
        real: bool,
        indices: Sequence[int] | None = None,
    ) -> None:
        self._frames, self._real = frames, real
        self._indices = range(len(t)) if indices is None else indices
        self.t, self.stats = t, stats
        self.error_estimate: float | None = stats.get("error_estimate")

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, index: int | slice) -> "Solution":
        if not isinstance(index, slice):
            index = slice(position := range(len(self))[index], position + 1)
        return Solution(self._frames, self.t[index], self.stats, self._real, self._indices[index])

    def __repr__(self) -> str:
        span = f" from t = {self.t[0]:g} to {self.t[-1]:g}" if len(self) else ""
        return f"<Solution with {len(self)} frames{span}>"

    def _frame(self, index: int) -> Frame:
        return self._frames[self._indices[index]]

    @cached_property
    def basis(self) -> Basis:
        """The basis of the last frame."""
        if not len(self):
            raise ValueError("this solution has no frame yet, and so no basis")
        return self._frame(-1).field.basis

    @property
    def x(self) -> Reals:
        """The nodes of `basis`."""
        return self.basis.x

    def _table(self, width: int, row: Callable[[Field], Any]) -> NDArray[Any]:
        checks.memory(
            f"{len(self)} frames of {width} points",
            16.0 * len(self) * width,
            "select fewer frames first, as in sol[::10]",
        )
        table = np.empty((len(self), width), float if self._real else complex)
        for i in range(len(self)):
            values = row(self._frame(i).field)
            table[i] = values.real if self._real else values
        return table

    @cached_property
    def u(self) -> NDArray[Any]:
        """u[time, node] at `x`, background included."""
        return self._table(self.basis.n, lambda field: field.values(self.basis))

    def evaluate(self, x: ArrayLike) -> NDArray[Any]:
        """u[time, x] at any x."""
        points = points_of(x)
        flat = points.ravel()
        table = self._table(len(flat), lambda field: field.background + field.deviation(flat))
        return table.reshape(len(self), *points.shape)

    @cached_property
    def invariants(self) -> dict[str, Reals]:
        """Each conserved integral at the saved times; under a filter also ``absorbed_mass``."""
        rows = [self._frame(i).invariants() for i in range(len(self))]
        return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}

    def to_xarray(self, x: ArrayLike | None = None) -> Any:
        """An `xarray.Dataset` with u(t, x) and the invariants, at the nodes or at the given x."""
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray; install fastch's extra [xarray]") from None
        points = self.x if x is None else points_of(x).ravel()
        variables: dict[str, Any] = {
            "u": (("t", "x"), self.u if x is None else self.evaluate(points))
        }
        variables |= {name: ("t", values) for name, values in self.invariants.items()}
        return xarray.Dataset(variables, {"t": self.t, "x": points}, caveats(self))


# For storage and plots. They are not methods, since every public method is a promise to users.


def is_real(solution: Solution) -> bool:
    return solution._real


def frames_of(solution: Solution) -> Iterator[Frame]:
    return map(solution._frame, range(len(solution)))


def select(solution: Solution, positions: Sequence[int]) -> Solution:
    """The frames at these positions."""
    indices = [solution._indices[i] for i in positions]
    times = solution.t[list(positions)]
    return Solution(solution._frames, times, solution.stats, solution._real, indices)


def caveats(solution: Solution) -> dict[str, Any]:
    """The error estimate and the warning, which must travel with exported numbers."""
    warning = solution.stats.get("warning")
    facts = {"error_estimate": solution.error_estimate, "warning": warning and warning["message"]}
    return {name: value for name, value in facts.items() if value is not None}

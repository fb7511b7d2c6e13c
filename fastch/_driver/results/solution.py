"""What a run returns."""

from __future__ import annotations  # or `help` would spell out NumPy's types

import html
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _services
from ..._math import checks
from ..._math.checks import Reals
from ..._math.errors import AccuracyWarning
from ..._math.space.axis import Axis
from ..._math.space.basis import points_of
from ..._math.space.field import Field
from ..._math.space.kinds import AnyBasis, basis_of
from ..._math.space.shapes import Fields
from ..._paths import PathLike

MAX_DERIVATIVE = 16  # each order multiplies rounding by about n: nothing is left beyond


@dataclass(frozen=True)
class Frame:
    """The solution at a saved time. Its invariants are computed only if they are asked for."""

    t: float
    field: Field
    invariants: Callable[[], dict[str, float]]


class Solution:
    """The saved frames of a run, from `solve`, `run` or `load`.

    Indexing selects times: ``sol[-1]``, ``sol[::10]``, ``sol[[0, -1]]`` and ``sol[sol.t > 0]`` are
    solutions with those frames. Stored frames are read only when they are used. For a `System`,
    arrays have an axis for the field after that of the time, as in ``u[time, field, node]``.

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
        fields: Fields,
        equation: str = "",
        indices: Sequence[int] | None = None,
    ) -> None:
        self._frames, self._fields, self._equation = frames, fields, equation
        self._indices = range(len(t)) if indices is None else indices
        self.t, self.stats = t, stats
        self.error_estimate: float | None = stats.get("error_estimate")

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, index: int | slice | ArrayLike) -> Solution:
        indices: Sequence[int]
        if isinstance(index, slice):
            t, indices = self.t[index], self._indices[index]
        else:
            positions = self._positions(index)
            t, indices = self.t[positions], [self._indices[i] for i in positions]
        return Solution(self._frames, t, self.stats, self._fields, self._equation, indices)

    def _positions(self, index: Any) -> list[int]:
        chosen, count = np.asarray(index), len(self)
        if isinstance(index, tuple) or chosen.ndim > 1:
            raise IndexError("a solution is indexed by time alone; for values, index sol.u")
        if chosen.dtype.kind == "b":
            if chosen.shape != (count,):
                raise IndexError(f"a mask needs one entry for each of the {count} frames")
            return np.flatnonzero(chosen).tolist()
        if chosen.size and chosen.dtype.kind not in "iu":
            raise TypeError(
                "frames are selected by whole numbers, a slice or a mask; "
                "to select by time, write sol[sol.t > 0]"
            )
        if chosen.size and not -count <= int(chosen.min()) <= int(chosen.max()) < count:
            raise IndexError(f"an index is out of range: the solution has {count} frames")
        return [position % count for position in chosen.ravel().tolist()]

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a copy holds its frames, and needs neither a folder nor the equation."""
        frames = [Frame(each.t, each.field, each.invariants().copy) for each in frames_of(self)]
        return Solution, (frames, self.t, self.stats, self._fields, self._equation)

    def _extent(self) -> str:
        span = f" from t = {self.t[0]:g} to {self.t[-1]:g}" if len(self) else ""
        return f"{len(self)} frames{span}"

    def __repr__(self) -> str:
        warning = self.stats.get("warning")
        doubt = f", which cannot be trusted after t = {warning['since']:g}" if warning else ""
        return f"<Solution with {self._extent()}{doubt}>"

    def _repr_html_(self) -> str:
        """A notebook's summary. It reads no frame."""
        stats, rows = self.stats, {"Solution": self._extent(), "equation": self._equation}
        if "steps" in stats:
            size = f"{stats['n']} x {stats['n_y']}" if "n_y" in stats else stats["n"]
            rows["method"] = f"n = {size}, {stats['steps']} steps of {stats['scheme']}"
            rows["peak"] = f"|u| = {stats['peak']:.6g} at t = {stats['peak_time']:.6g}"
        if self.error_estimate is not None:
            rows["error"] = f"about {self.error_estimate:.1e}"
        if stats.get("window"):
            rows["window"] = "u is right for x from {:g} to {:g}".format(*stats["window"])
        rows["warning"] = stats["warning"]["message"] if stats.get("warning") else ""
        styles = dict.fromkeys(rows, "") | {"warning": "; color: #d22; font-weight: bold"}
        cells = (
            f'<tr><th>{name}</th><td style="text-align: left{styles[name]}">'
            f"{html.escape(text, quote=False)}</td></tr>"
            for name, text in rows.items()
            if text
        )
        return f"<table>{''.join(cells)}</table>"

    def _frame(self, index: int) -> Frame:
        return self._frames[self._indices[index]]

    @cached_property
    def basis(self) -> AnyBasis:
        """The basis of the last frame."""
        return basis_of(self._axis)

    @cached_property
    def _axis(self) -> Axis:
        if not len(self):
            raise ValueError("this solution has no frame yet, and so no basis")
        return self._frame(-1).field.axis

    @property
    def basis_y(self) -> AnyBasis | None:
        """Its `Box` in y; None in one dimension."""
        return basis_of(self._axis.across) if self._axis.across else None

    @property
    def y(self) -> Reals | None:
        """The nodes of `basis_y`."""
        return self._axis.across.x if self._axis.across else None

    @property
    def x(self) -> Reals:
        """The nodes of `basis`."""
        return self.basis.x

    @property
    def _is_periodic(self) -> bool:
        return bool(len(self) and self._axis.period)

    def _table(
        self,
        shape: tuple[int, ...],
        row: Callable[[Field], Any],
        keeps_real: bool = True,
        shape_y: tuple[int, ...] | None = None,
    ) -> Any:
        """One row for each frame. A row's last axis runs over the points, which get this shape.

        The one before runs over the nodes in y, unless those have a shape of their own.
        """
        across = self._axis.across if len(self) else None
        if shape_y is None:
            shape_y = (across.n,) if across else ()
        else:
            across = None
        height, width, fields = math.prod(shape_y), math.prod(shape), self._fields
        checks.memory(
            f"{len(self)} frames of {height * width} points",
            16.0 * len(self) * len(fields.reality) * height * width,
            "select fewer frames first, as in sol[::10]",
        )
        real = keeps_real and fields.real
        table = np.empty(
            (len(self), len(fields.reality), height, width), float if real else complex
        )
        for i in range(len(self)):
            values = row(self._frame(i).field.at_rows(across))
            table[i] = values.real if real else values
        if keeps_real and not real and any(fields.reality):
            table.imag[:, list(fields.reality)] = 0
        return table.reshape(len(self), *fields.shape, *shape_y, *shape)

    @cached_property
    def u(self) -> NDArray[Any]:
        """u[time, node] at `x`, background included; in two dimensions, u[time, y, x]."""
        axis = self._axis
        return self._table((axis.n,), lambda field: field.values(axis))

    @cached_property
    def limits(self) -> NDArray[Any]:
        """u[time, side] at minus and at plus infinity."""
        if self._is_periodic:
            raise ValueError("a periodic box has no ends, and so u has no limits; use evaluate")
        return self._table((2,), lambda field: field.limits, shape_y=())

    def evaluate(
        self, x: ArrayLike, *, derivative: int = 0, y: ArrayLike | None = None
    ) -> NDArray[Any]:
        """u[time, x] at any x; or its derivative of that order in x.

        In two dimensions it is u[time, y, x], at every pair of these y and x. y is `y` by default.
        `error_estimate` is that of u. Each derivative loses one or two digits more.
        """
        points, order = points_of(x, self._is_periodic), checks.integer("derivative", derivative, 0)
        if order > MAX_DERIVATIVE:
            raise ValueError(f"derivative must be at most {MAX_DERIVATIVE}, not {order}")
        flat = points.ravel()
        if y is None:
            return self._table(points.shape, lambda field: field.at(flat, order))
        if not self._fields.planar:
            raise ValueError("this solution has one dimension; leave y out")
        ys = points_of(y, periodic=True, name="y")
        row = partial(Field.at_points, x=flat, y=ys.ravel(), derivative=order)
        return self._table(points.shape, row, shape_y=ys.shape)

    def fourier(self, k: ArrayLike) -> NDArray[Any]:
        """The integral of (u - background) exp(-ikx) over the whole line, as [time, k].

        In a box it is that of u exp(-ikx), over one period. Any y comes before k.
        """
        wavenumbers = checks.numeric("k", k, "iuf").astype(float)
        if not (np.abs(wavenumbers) < 1e250).all():
            raise ValueError("k holds NaN or infinity; give finite wavenumbers")
        if self.stats.get("window") and len(self):
            lost = float(np.abs(self.invariants.get("absorbed_mass", 0.0)).max())
            # The mass of a wave as high as the error, across the window.
            if lost > (self.error_estimate or 0.0) ** 2 * np.ptp(self.stats["window"]):
                message = (
                    f"the transform lacks the waves that have left the window, of mass {lost:.1e}; "
                    "for those, solve without a window"
                )
                warnings.warn(message, AccuracyWarning, stacklevel=2)
        flat = wavenumbers.ravel()
        return self._table(wavenumbers.shape, lambda f: f.axis.fourier(f.a, f.jump, flat), False)

    @cached_property
    def invariants(self) -> dict[str, Reals]:
        """Each conserved integral at the saved times; under a filter also ``absorbed_mass``."""
        rows = [self._frame(i).invariants() for i in range(len(self))]
        return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}

    def to_xarray(self, x: ArrayLike | None = None, *, y: ArrayLike | None = None) -> Any:
        """An `xarray.Dataset` of each field and the invariants, at the nodes or at given places."""
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray; install fastch's extra [xarray]") from None
        points = self.x if x is None else points_of(x).ravel()
        ys = None if y is None else np.ravel(y)
        across = {"y": self.y if ys is None else ys} if self._fields.planar else {}
        variables: dict[str, Any] = {}
        for name, member in zip(self._fields.labels, members_of(self), strict=True):
            values = member.u if x is None and y is None else member.evaluate(points, y=ys)
            variables[name] = ("t", *across, "x"), values
        for name, values in self.invariants.items():
            variables[f"{name}_invariant" if name in self._fields.names else name] = "t", values
        return xarray.Dataset(variables, {"t": self.t, **across, "x": points}, caveats(self))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the frames to a folder in the stored format, which `fastch.load` opens.

        A folder that holds a run is refused, unless `overwrite`. Other files are never touched.
        """
        _services.save(self, path, overwrite)

    def plot(
        self,
        panel: str | None = None,
        *,
        ax: Any = None,
        window: tuple[float, float] | None = None,
    ) -> Any:
        """Draw one panel and return its axes, or draw the whole sheet and return its figure.

        Parameters
        ----------
        panel
            "modulus", "profiles", "spectrum", "coefficients" or "invariants"; in a box also
            "heights", the histogram of |u| in the second half of the frames.
        ax
            Matplotlib axes to draw the panel into. By default it gets a figure of its own, which
            a notebook shows and which pyplot does not know of.
        window
            The range of x, by default one that fits the solution.
        """
        return _services.draw(self, panel, ax, window)


# For storage and plots. They are not methods, since every public method is a promise to users.


def fields_of(solution: Solution) -> Fields:
    return solution._fields


def axis_of_last(solution: Solution) -> Axis:
    return solution._axis


class _FramesOfField(Sequence[Frame]):
    def __init__(self, frames: Sequence[Frame], k: int) -> None:
        self._frames, self._k = frames, k

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: Any) -> Any:
        frame = self._frames[index]
        return Frame(frame.t, frame.field.members[self._k], frame.invariants)


def members_of(solution: Solution) -> list[Solution]:
    """Each field, as if it were the solution of an `Equation`."""
    t, stats, rest = solution.t, solution.stats, (solution._equation, solution._indices)
    planar = solution._fields.planar
    return [
        Solution(_FramesOfField(solution._frames, k), t, stats, Fields((real,), (), planar), *rest)
        for k, real in enumerate(solution._fields.reality)
    ]


def frames_of(solution: Solution) -> Iterator[Frame]:
    return map(solution._frame, range(len(solution)))


def equation_of(solution: Solution) -> str:
    """The equation and its parameters in one line, or nothing if they are not known."""
    return solution._equation


def caveats(solution: Solution) -> dict[str, Any]:
    """The error estimate, the warning, the window and the period, which travel with exports."""
    warning = solution.stats.get("warning")
    facts = {"error_estimate": solution.error_estimate, "warning": warning and warning["message"]}
    facts["window"] = solution.stats.get("window")
    if len(solution):
        axis = solution._axis
        facts |= {"period": axis.period, "period_y": axis.across and axis.across.period}
    return {name: value for name, value in facts.items() if value is not None}

"""The seam for the geometry: all that the solver may ask of a direction.

On an axis, u = background + jump ramp(x) + sum a_m psi_m(x). The amplitudes a are in the order of
the modes -n/2, ..., n/2 - 1, on an array's last axis. The ramp goes from -1 to 1, and carries two
different limits; on an axis that cannot hold those, `jump` is always zero.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..checks import Complexes, Reals

NO_LIMITS = "limits mean nothing in a periodic box, which has no ends; leave them out"

Period = tuple[float, float]
Sampler = Callable[[Reals], Complexes]  # u - background by [field, y, x], at any x


def wrapped(x: Any, period: Period) -> Any:
    """Points of the period stay as they are, and others are brought into it."""
    left, right = period
    return x - (right - left) * np.floor((x - left) / (right - left))


def spacing_across(axis: "Axis") -> float:
    """The weight of one row in an integral."""
    return axis.across.spacing(0.0) if axis.across else 1.0


def record_across(axis: "Axis") -> dict[str, Any]:
    return {f"{name}_y": value for name, value in axis.across.record.items()} if axis.across else {}


def rows_of(axis: "Axis") -> int:
    return axis.across.n if axis.across else 1


class Axis(Protocol):
    """A value: it never changes, and equal ones are alike in all."""

    def __hash__(self) -> int: ...

    # Its size, nodes and weights.

    @property
    def n(self) -> int: ...

    @property
    def period(self) -> Period | None:
        """The two ends of a box, where u has neither a background nor a jump."""

    @property
    def across(self) -> "Axis | None":
        """The box in y, if there is one. Amplitudes are those along x at each of its nodes.

        `weights` and `mode_norm` include its spacing, and the other axes of its kind keep it.
        """

    def beside(self, across: "Axis | None") -> "Axis":
        """With another."""

    @property
    def center(self) -> float: ...

    @property
    def scale(self) -> float:
        """Half of the nodes lie within this distance of the centre."""

    @property
    def x(self) -> Reals:
        """The nodes, ascending."""

    @property
    def weights(self) -> Reals:
        """Of the quadrature on the nodes."""

    @property
    def mode_norm(self) -> float:
        """The integral of |psi_m|^2."""

    def spacing(self, x: Any) -> Any:
        """Of the nodes, near these x."""

    def cells(self, x: Any) -> Any:
        """How many spacings lie between the centre and x: a whole number just between two nodes."""

    def place(self, cells: Any) -> Any:
        """The reverse of `cells`."""

    # Between values and amplitudes.

    def analyse(self, w: Complexes, jump: Complexes) -> Complexes:
        """The amplitudes, from w = u - background at the nodes."""

    def synthesise(self, a: Complexes, jump: Complexes | None = None) -> Complexes:
        """w at the nodes."""

    def moduli(self, a: Complexes) -> Reals:
        """The modulus of a series at the nodes, which needs less work than its values."""

    def evaluate(self, a: Complexes, jump: Complexes, x: Reals, derivative: int = 0) -> Complexes:
        """w, or a derivative of it, at any x."""

    def fourier(self, a: Complexes, jump: Complexes, k: Reals) -> Complexes:
        """The integral of w exp(-ikx)."""

    def background_of(self, u: Complexes) -> Complexes:
        """The one with which values of u at the nodes are held best."""

    def require_two_ends(self) -> None:
        """Refuse data with two different limits, if it cannot hold them."""

    # Other axes of its kind.

    def resized(self, n: int) -> "Axis":
        """With the first n of the same modes, and nodes that suit a quadrature."""

    def shares_modes(self, other: "Axis") -> bool:
        """Whether amplitudes carry over to the other, cut or padded."""

    def around(self, n: int, center: float, scale: float) -> "Axis":
        """With its nodes where these say, as far as its kind lets them move."""

    def shifted(self, a: Complexes, distance: float) -> "tuple[Axis, Complexes]":
        """The axis and the amplitudes of a function that has moved so far to the right."""

    def fitted(self, sample: Sampler, share: float, jump: Complexes) -> "tuple[Axis, float]":
        """A placing in which fewer modes leave out only this share of a function, and their number.

        Nodes that miss a feature altogether find the rest easy, so the caller checks the result.
        """

    @property
    def fit_seconds(self) -> float:
        """A model of what `fitted` takes for a series."""

    # Symbols.

    def slope(self, a: Complexes, jump: Complexes | None = None) -> Complexes:
        """The amplitudes of -i w_x: the symbol k."""

    def wavenumber(self, a: Complexes) -> float:
        """The root mean square of k."""

    def smooth(self, a: Complexes, k: float) -> Complexes:
        """Pass the wavenumbers below k, gently and quickly."""

    def low_pass(self, a: Complexes, k: float, order: int) -> Complexes:
        """Cut off sharply above k, with Butterworth's filter 1/(1 + (wavenumber/k)^order)."""

    # Its edge: the modes that it is about to lack.

    def edge(self, power: int = 1) -> Reals:
        """How near each mode is to that, from 0 to 1, raised to a power."""

    @property
    def edge_wavenumber(self) -> float:
        """That of the waves which a layer there has to absorb."""

    # For files and pictures.

    @property
    def record(self) -> dict[str, Any]:
        """The plain values that are stored, from which `kinds` makes it again."""

    @property
    def family(self) -> str:
        """The name of its modes."""

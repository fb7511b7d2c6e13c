"""The Christov basis: transforms, evaluation and differentiation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..checks import Complexes, Reals
from . import series
from .line import Line

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MIN_N, MAX_N = 8, 2**26


def _powers_of_i(modes: NDArray[np.int64]) -> Complexes:
    return np.array([1, 1j, -1, -1j])[modes & 3]


def checked_size(given: Any) -> int:
    n = checks.integer("n", given, MIN_N)
    if n % 2:
        raise ValueError(f"n must be even, not {n}; use {n + 1}")
    if n > MAX_N:
        raise ValueError(f"n must be at most {MAX_N}, not {n}; a larger scale needs fewer modes")
    return n


@dataclass(frozen=True)
class Basis:
    """The n orthonormal Christov functions around `center`, and their nodes.

    With T = (x - center)/scale, mode m is
    ``i^m ((1 + iT)/(1 - iT))^m / ((1 - iT) sqrt(pi scale))``.
    Array methods act on the last axis and never change their input.

    Parameters
    ----------
    n
        Number of modes and nodes: even, and at least 8.
    scale
        Half of the nodes lie within this distance of the centre.
    center
        Where the nodes are densest.
    nodes
        ``"midpoint"``, or ``"paper"`` for the grid whose first node lies at minus infinity.

    Examples
    --------
    >>> basis = Basis(64)
    >>> c = basis.forward(1 / (1 + basis.x**2))
    >>> print(basis.evaluate(c, [0.0, 3.0]).real.round(12))
    [1.  0.1]
    """

    n: int = 320
    scale: float = 0.5
    center: float = 0.0
    nodes: str = "midpoint"

    def __post_init__(self) -> None:
        n = checked_size(self.n)
        scale, center = checks.positive("scale", self.scale), checks.real("center", self.center)
        nodes = checks.choice("nodes", self.nodes, ("midpoint", "paper"))
        self.__dict__.update(Line(n, scale, center, nodes).record)

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.n, self.scale, self.center, self.nodes)

    @cached_property
    def x(self) -> Reals:
        """The nodes, ascending: ``center + scale*tan(theta/2)``."""
        return Line(self.n, self.scale, self.center, self.nodes).x

    @property
    def modes(self) -> NDArray[np.int64]:
        """The mode numbers -n/2, ..., n/2 - 1."""
        return np.arange(-self.n // 2, self.n // 2)

    def _amplitudes(self, f: ArrayLike) -> Complexes:
        return series.analyse(
            series.weighted(checks.values("f", f, self.n), self.nodes), self.nodes
        )

    def forward(self, f: ArrayLike) -> Complexes:
        """The MFFT: coefficients, in the order of `modes`, of values that vanish at infinity."""
        g = checks.values("f", f, self.n) / series.grid(self.n, self.nodes).unweight
        return series.analyse(g, self.nodes) * normalisation(self)

    def inverse(self, c: ArrayLike) -> Complexes:
        """The MIFFT: values at the nodes."""
        return series.at_nodes(checks.values("c", c, self.n) / normalisation(self), self.nodes)

    def evaluate(self, c: ArrayLike, x: ArrayLike) -> Complexes:
        """The series at any x. The result has c's leading axes, then those of x."""
        a = checks.values("c", c, self.n) / normalisation(self)
        points = points_of(x)
        tangent = (points.ravel() - self.center) / self.scale
        return series.evaluate(a, tangent).reshape(a.shape[:-1] + points.shape)

    def derivative(self, f: ArrayLike, order: int = 1) -> Complexes:
        """The derivative at the nodes, of values that vanish at infinity."""
        order = checks.integer("order", order, 0)
        a = self._amplitudes(f)
        a = np.pad(a, [(0, 0)] * (a.ndim - 1) + [(order, order)])  # truncate last, as D_m does
        for _ in range(order):
            a = 1j * series.wavenumber_times(a, self.scale)
        return series.at_nodes(a[..., order : order + self.n], self.nodes)

    def hilbert(self, f: ArrayLike) -> Complexes:
        """The Hilbert transform ``(1/pi) p.v. integral of f(y)/(x - y) dy`` at the nodes."""
        return series.at_nodes(self._amplitudes(f) * np.where(self.modes < 0, 1j, -1j), self.nodes)

    def diff_matrix(self, order: int = 1) -> "csr_array":
        """The sparse matrix that differentiates coefficients: a power of D1, then truncated."""
        from scipy import sparse

        order = checks.integer("order", order, 0)
        m = np.arange(-self.n // 2 - order, self.n // 2 + order)
        bands = [band / (2 * self.scale) for band in (m[1:], 1j * (2 * m + 1), -m[1:])]
        first = sparse.diags_array(bands, offsets=(-1, 0, 1), format="csr", dtype=complex)
        power = sparse.eye_array(len(m), format="csr", dtype=complex)
        for _ in range(order):
            power = power @ first
        return power[order : order + self.n, order : order + self.n]


def points_of(x: ArrayLike, periodic: bool = False, name: str = "x") -> Reals:
    points = checks.numeric(name, x, "iuf").astype(float, copy=False)
    if np.isnan(points).any():
        raise ValueError(f"{name} holds NaN; give real positions")
    if periodic and np.isinf(points).any():
        raise ValueError(
            f"{name} is infinite, where a periodic function has no value; give finite {name}"
        )
    return np.clip(points, -1e250, 1e250)


def normalisation(basis: Basis) -> Complexes:
    """The orthonormal coefficients that users see, over the amplitudes that the solver uses."""
    return _powers_of_i(-basis.modes) * math.sqrt(math.pi * basis.scale)

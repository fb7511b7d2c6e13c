"""The Fourier basis of a periodic box."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..checks import Complexes, Reals
from .axis import Period
from .basis import checked_size, points_of
from .circle import Circle

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def checked_period(period: Any, name: str = "period") -> Period:
    if np.isscalar(period):
        raise ValueError(f"{name} must be the two ends of the box, such as (0, {period!r})")
    left, right = checks.pair(name, period)
    if left >= right:
        raise ValueError(f"{name} must be (left, right) with left < right, not {(left, right)}")
    return left, right


@dataclass(frozen=True)
class Box:
    """The n orthonormal Fourier modes of the period from `left` to `right`, and their nodes.

    Mode m is ``exp(ik(x - left))/sqrt(right - left)``, with ``k = 2 pi m/(right - left)``. The
    nodes cannot tell mode -n/2 from n/2, so it is their mean, a cosine. n is even, and at least 8.
    Array methods act on the last axis and never change their input.

    Examples
    --------
    >>> box = Box(16, 0, 2 * np.pi)
    >>> bool(abs(box.derivative(np.sin(box.x)) - np.cos(box.x)).max() < 1e-14)
    True
    """

    n: int
    left: float
    right: float

    def __post_init__(self) -> None:
        ends = checks.real("left", self.left), checks.real("right", self.right)
        self.__dict__.update(Circle(checked_size(self.n), *checked_period(ends)).record)

    def __reduce__(self) -> tuple[Any, ...]:
        return Box, (self.n, self.left, self.right)

    @cached_property
    def _circle(self) -> Circle:
        return Circle(self.n, self.left, self.right)

    @property
    def x(self) -> Reals:
        """The nodes ``left + (right - left) j/n``."""
        return self._circle.x

    @property
    def modes(self) -> NDArray[np.int64]:
        """The mode numbers -n/2, ..., n/2 - 1."""
        return np.arange(-self.n // 2, self.n // 2)

    def _amplitudes(self, c: ArrayLike) -> Complexes:
        return checks.values("c", c, self.n) / math.sqrt(self.right - self.left)

    def forward(self, f: ArrayLike) -> Complexes:
        """Coefficients, in the order of `modes`, of values at the nodes."""
        a = self._circle.analyse(checks.values("f", f, self.n))
        return a * math.sqrt(self.right - self.left)

    def inverse(self, c: ArrayLike) -> Complexes:
        """Values at the nodes."""
        return self._circle.synthesise(self._amplitudes(c))

    def evaluate(self, c: ArrayLike, x: ArrayLike) -> Complexes:
        """The series at any x. The result has c's leading axes, then those of x."""
        a, points = self._amplitudes(c), points_of(x, periodic=True)
        values = self._circle.evaluate(a, np.zeros(1, complex), points.ravel())
        return values.reshape(a.shape[:-1] + points.shape)

    def _derivative_factors(self, order: int) -> Complexes:
        power = checks.integer("order", order, 0)
        return self._circle.at_modes(lambda k: (1j * k) ** power)

    def derivative(self, f: ArrayLike, order: int = 1) -> Complexes:
        """The derivative at the nodes."""
        return self.inverse(self.forward(f) * self._derivative_factors(order))

    def hilbert(self, f: ArrayLike) -> Complexes:
        """The Hilbert transform at the nodes, whose symbol is -i sign(k)."""
        return self.inverse(self.forward(f) * self._circle.at_modes(lambda k: -1j * np.sign(k)))

    def diff_matrix(self, order: int = 1) -> "csr_array":
        """The diagonal matrix that differentiates coefficients."""
        from scipy import sparse

        return sparse.diags_array(self._derivative_factors(order), format="csr")

"""What `stability` returns."""

from __future__ import annotations  # or `help` would spell out NumPy's types

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _services
from .._math.checks import Complexes
from .._math.space.basis import points_of
from .._math.space.field import Field
from .._math.space.shapes import Fields
from .eigen import Spectrum

_SHOWN_POINTS, _SHOWN_HEIGHT = 401, 0.01  # across a mode, as far as it has this share of its height


def _shapes(spectrum: Spectrum, paired: bool) -> Iterator[Field]:
    """For each mode, the complex amplitudes of the real and of the imaginary part of each field.

    The highest is 1; or i in the second of a pair, which so gives the other real shape.
    """
    for parts, rate in zip(
        spectrum.operator.parts(spectrum.vectors + 0j), spectrum.rates, strict=True
    ):
        parts *= (1j if paired and rate.imag < 0 else 1) / parts.flat[np.abs(parts).argmax()]
        values = parts.reshape(-1, *parts.shape[-2:])
        yield Field.from_nodes(spectrum.operator.axis, 0 * values[:, :1, :1], values)


class Modes:
    """The converged discrete modes of a wave. Each grows as exp(rate t).

    Attributes
    ----------
    rates
        The complex growth rates, the largest real part first; for a breather, Floquet's exponents.
        A real part within its error is given as 0, and so is the rate of a symmetry.
    errors
        An estimate for each.
    continuum
        The largest real part on the continuous spectrum. Minus infinity in a box or in a trap.
    """

    def __init__(
        self,
        found: list[Spectrum],
        continuum: float,
        curves: Callable[[], Complexes],
        ky: float,
        period: float | None,
        paired: bool,
    ) -> None:
        """`curves` gives some rates of the continuum. If `paired`, each rate has its conjugate."""
        self.rates = np.concatenate([each.rates for each in found])
        self.errors, self.continuum = np.concatenate([each.doubts for each in found]), continuum
        self._curves, self._ky, self._period = curves, ky, period
        self._fields = found[0].operator.pde.fields
        self._shapes = [shape for each in found for shape in _shapes(each, paired)]

    def __len__(self) -> int:
        return len(self.rates)

    def __repr__(self) -> str:
        first = f", the first with the rate {self.rates[0]:.7g}" if len(self) else ""
        return f"<{len(self)} modes{first}; the continuum reaches {self.continuum:.7g}>"

    def evaluate(self, x: ArrayLike, *, y: ArrayLike | None = None) -> NDArray[Any]:
        """The shapes at t = 0, as [mode, x], or with y as [mode, y, x]; a system's field is second.

        Each is about 1 high, and can be added to u. With `ky`, the shape at y = 0 is to be
        multiplied by cos(ky y), if L is even in ky. A pair of complex rates has two shapes, which
        turn into each other.
        """
        fields: Fields = self._fields
        if y is None and fields.planar:
            raise ValueError("these modes depend on y; give y too")
        points, ys = points_of(x), points_of(0.0 if y is None else y, True, "y")
        table = np.zeros((len(self), len(fields.reality), ys.size, points.size), complex)
        for row, shape in zip(table, self._shapes, strict=True):
            if fields.planar:
                parts = shape.at_points(points.ravel(), ys.ravel())
            else:
                parts = shape.at(points.ravel()) * np.exp(1j * self._ky * ys.reshape(-1, 1))
            row[:] = parts[::2].real + 1j * parts[1::2].real
        table = table.reshape(len(self), *fields.shape, *ys.shape, *points.shape)
        return table.real if fields.real else table

    def plot(self) -> Any:
        """Draw the spectrum, or a breather's multipliers, and the leading mode, in a figure."""
        spectrum = self.rates, self.errors, self._curves(), self._period
        if not len(self):
            return _services.draw_modes(*spectrum, None)
        axis, across = self._shapes[0].axis, self._shapes[0].axis.across
        heights = np.abs(self._shapes[0].values()).max(axis=(0, 1))
        left, right = axis.period or axis.x[heights > _SHOWN_HEIGHT * heights.max()][[0, -1]]
        x = np.linspace(left, right, _SHOWN_POINTS)
        y = np.linspace(*across.period, _SHOWN_POINTS) if across and across.period else None
        values = self.evaluate(x, y=y)[0].reshape(len(self._fields.reality), -1, len(x))
        return _services.draw_modes(*spectrum, (x, y, values, self._fields.labels))

"""The kinds of axis: the one place that makes one from a user's basis or a file, and goes back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..checks import Complexes
from .axis import Axis, Period
from .basis import Basis
from .box import Box
from .circle import Circle
from .line import Line

AnyBasis = Basis | Box
_UNPLACED = Line(2, 1.0, 0.0)


def unplaced(period: Period | None) -> Axis:
    """For a run that is given no basis, and takes `around` of this."""
    return Circle(2, *period) if period else _UNPLACED


def interpolant(u: Complexes, period: Period) -> tuple[Axis, Complexes]:
    """The trigonometric polynomial through any number of equally spaced values."""
    count = len(u)
    if not count % 2:
        circle = Circle(count, *period)
        return circle.unfolded(circle.analyse(u))
    return Circle(count + 1, *period), np.append(0, np.fft.fftshift(np.fft.fft(u, norm="forward")))


def axis_of(basis: Any) -> Axis:
    if isinstance(basis, Box):
        return Circle(basis.n, basis.left, basis.right)
    checks.instance("basis", basis, Basis, "fastch.Basis(320) or fastch.Box(256, 0, 50)")
    return Line(basis.n, basis.scale, basis.center, basis.nodes)


def _basis(record: Mapping[str, Any]) -> AnyBasis:
    return (Box if "left" in record else Basis)(**record)


def basis_of(axis: Axis) -> AnyBasis:
    return _basis(axis.record)


def stored_axis(record: Mapping[str, Any]) -> Axis:
    return axis_of(_basis(record))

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
    count = u.shape[-1]
    if not count % 2:
        circle = Circle(count, *period)
        return circle.unfolded(circle.analyse(u))
    a = np.fft.fftshift(np.fft.fft(u, norm="forward"), axes=-1)
    return Circle(count + 1, *period), np.concatenate((0 * a[..., :1], a), axis=-1)


def across_of(basis_y: Any) -> Axis:
    checks.instance("basis_y", basis_y, Box, "fastch.Box(64, 0, 10), since y is periodic")
    return axis_of(basis_y)


def axis_of(basis: Any, basis_y: Any = None) -> Axis:
    if basis_y is not None:
        return axis_of(basis).beside(across_of(basis_y))
    if isinstance(basis, Box):
        return Circle(basis.n, basis.left, basis.right)
    checks.instance("basis", basis, Basis, "fastch.Basis(320) or fastch.Box(256, 0, 50)")
    return Line(basis.n, basis.scale, basis.center, basis.nodes)


def _basis(record: Mapping[str, Any]) -> AnyBasis:
    return (Box if "left" in record else Basis)(**record)


def basis_of(axis: Axis) -> AnyBasis:
    return _basis(axis.beside(None).record)


def stored_axis(record: Mapping[str, Any]) -> Axis:
    across = {name[:-2]: value for name, value in record.items() if name.endswith("_y")}
    along = {name: value for name, value in record.items() if not name.endswith("_y")}
    return axis_of(_basis(along), _basis(across) if across else None)

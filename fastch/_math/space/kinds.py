"""The kinds of axis: the one place that makes one from a user's basis or a file, and goes back."""

from collections.abc import Mapping
from typing import Any

from .. import checks
from .axis import Axis
from .basis import Basis
from .line import Line

UNPLACED: Axis = Line(2, 1.0, 0.0)  # of a run that is given no basis; it takes `around` of this


def axis_of(basis: Any) -> Axis:
    checks.instance("basis", basis, Basis, "fastch.Basis(320)")
    return Line(basis.n, basis.scale, basis.center, basis.nodes)


def basis_of(axis: Axis) -> Basis:
    return Basis(**axis.record)


def stored_axis(record: Mapping[str, Any]) -> Axis:
    return axis_of(Basis(**record))

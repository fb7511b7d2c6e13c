"""Initial data from values at any x."""

from __future__ import annotations  # or `help` would spell out NumPy's types

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._driver.results.origin import Origin
from ..._math import checks
from ..._math.checks import Complexes, Reals
from ..._math.space.basis import points_of
from ..._math.space.shapes import MOST_FIELDS
from ..._paths import PathLike
from ..tables.columns import checked_columns, require_one_field
from ..tables.samples import from_table, located, read_any, states_several
from ..tables.tables import Table
from ..text import plain
from .exported import origin_in
from .interpolation import Extension, interpolate
from .periodic import tiling
from .splines import ROUNDOFF

_JOIN_GAPS = 1.25  # so far, in gaps, may the ends of the samples be from those of a box
_WRAPPED = 32  # samples from each end, which go on beyond the other


class Sampled:
    """A function of x through samples. Unless it is given a background, it has their own limits.

    If they show none, it has values only from the first sample to the last.
    """

    _bounded = False  # for earlier pickles
    _period: tuple[float, float] | None = None  # the box that they have been fitted to

    origin = Origin()  # of the run whose export they are

    def __init__(
        self,
        x: Reals,
        u: Complexes,
        smooth: bool = False,
        background: complex | None = None,
        bounded: bool = False,
    ) -> None:
        self.points, self._u, self._smooth, self._background = x, u, smooth, background
        self._bounded = bounded
        self.points.flags.writeable = False

    @cached_property
    def _extension(self) -> Extension:
        return interpolate(self.points, self._u, self._background, self._smooth, self._bounded)

    @property
    def uncertainty(self) -> float:
        """How far this may be from the function that was sampled."""
        return self._extension.error

    @property
    def noisy(self) -> bool:
        """Whether the uncertainty comes from noise, which finer samples would not lower."""
        return self._extension.noisy

    @property
    def limits(self) -> tuple[complex, complex]:
        if self._extension.unsettled:
            raise ValueError(self._extension.unsettled)
        return self._extension.limits

    def with_background(self, background: complex | None) -> Sampled:
        """The function that tends to this at both ends, or an error if the samples do not."""
        if background is not None:
            background = checks.number("background", background)
        same = background == self._background
        other = self if same else Sampled(self.points, self._u, self._smooth, background)
        other.origin = self.origin
        _ = other.limits  # a refusal comes now, and not in the middle of a survey
        return other

    def with_period(self, left: float, right: float) -> Sampled:
        """The function on a periodic box. It has tails, and their doubt, only if it needs them.

        Samples that tile the period evenly, as on an FFT's grid, give their trigonometric
        polynomial, unless a spline is closer.
        """
        if self._period == (left, right):
            return self
        series = tiling(self.points, self._u, left, right)
        if series is None:
            other = self._spline_in(left, right)
        else:
            other = Sampled(self.points, self._u, self._smooth, bounded=True)
            other._extension = self._closer(series, left, right)
        if other is not self:
            other.origin, other._period = self.origin, (left, right)
        return other

    def _closer(self, series: Extension, left: float, right: float) -> Extension:
        if series.error <= ROUNDOFF * len(self._u) * np.abs(self._u).max():
            return series
        spline = self._spline_in(left, right)._extension
        if spline.error < series.error or (self._smooth and spline.noisy):
            return spline
        return series._replace(noisy=spline.noisy)

    def _spline_in(self, left: float, right: float) -> Sampled:
        """Samples that leave no wider gap across the join than beside it go on round it."""
        x, u, length = self.points, self._u, right - left
        if x[0] <= left and right <= x[-1]:
            return Sampled(x, u, self._smooth, bounded=True)
        join, beside = length - (x[-1] - x[0]), max(x[1] - x[0], x[-1] - x[-2])
        if abs(x[0] - left) + abs(x[-1] - right) > _JOIN_GAPS * beside:
            if self._extension.unsettled:
                raise ValueError(
                    f"x = {left if left < x[0] else right:g} is beyond the samples, which have not "
                    f"settled at their ends; give a period within them, such as "
                    f"({x[0]:.15g}, {2 * x[-1] - x[-2]:.15g}), or samples of all of this one"
                )
            return self
        if join < beside / 2:  # the last sample repeats the first
            x, u = x[:-1], u[:-1]
        before, after = slice(-_WRAPPED, None), slice(_WRAPPED)
        x = np.concatenate((x[before] - length, x, x[after] + length))
        return Sampled(x, np.concatenate((u[before], u, u[after])), self._smooth, bounded=True)

    def __call__(self, x: ArrayLike) -> Complexes:
        return self._extension.function(points_of(x))

    def __repr__(self) -> str:
        x = self.points
        return f"<{len(x)} samples from x = {x[0]:g} to {x[-1]:g}>"


class SampledFields(tuple[Sampled, ...]):
    """A `Sampled` for each field of a system. Called, it gives u[field, x]."""

    names: tuple[str, ...]

    def __new__(cls, members: Iterable[Sampled], names: Sequence[str] = ()) -> SampledFields:
        self = super().__new__(cls, members)
        self.names = tuple(names)
        return self

    @property
    def uncertainty(self) -> float:
        return max(each.uncertainty for each in self)

    @property
    def noisy(self) -> bool:
        return any(each.noisy for each in self)

    @property
    def limits(self) -> tuple[tuple[complex, complex], ...]:
        return tuple(each.limits for each in self)

    def in_order(self, names: Sequence[str]) -> SampledFields:
        """In a system's order, if the file named the same fields."""
        words = list(map(plain, names))
        if sorted(words) != sorted(self.names):
            return self
        return SampledFields((self[self.names.index(word)] for word in words), words)

    def __call__(self, x: ArrayLike) -> Complexes:
        return np.array([each(x) for each in self])

    def __repr__(self) -> str:
        return f"{repr(self[0])[:-1]}, of {', '.join(self.names) or f'{len(self)} fields'}>"


def _is_masked(values: ArrayLike) -> bool:
    """NumPy drops the masks of arrays in a list."""
    parts = values if isinstance(values, list | tuple) else [values]
    return any(map(np.ma.is_masked, parts))


def _of_values(x: Reals, u: Complexes, smooth: bool, label: str = "samples") -> Sampled:
    return Sampled(*from_table(label, Table([x.astype(float), u], ["x", "u"]))[:2], smooth)


def samples(
    x: ArrayLike | PathLike,
    u: ArrayLike | None = None,
    *,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    smooth: bool = False,
) -> Sampled | SampledFields:
    """Initial data for `solve` from values u at any points x, or from a file.

    The result is a function of x: a spline between the samples, with tails that go on to the
    equation's background. Samples that do not settle have no tails, and serve only in a periodic
    box. Its `uncertainty` enters the run's error estimate. For a system, give u[field, point], or
    a table with columns for each field; the result is then a tuple of such functions, which can be
    called too.

    Parameters
    ----------
    x, u
        At least 8 points in any order, and the real or complex values there. Or x alone: the path
        of a text table, or of a .xlsx, .npy, .npz, .mat, .nc or .h5 file.
    columns
        What a file's columns mean, where its header does not say: a list such as
        ``["x", "power", "phase"]``, with "-" for one that is not needed, or a dict from meanings
        to names, such as ``{"x": "ch1", "u": "ch2"}``.
    smooth
        Leave out any noise, by a least-squares fit. Otherwise u0 passes through every sample.

    Examples
    --------
    >>> x = np.linspace(-20, 20, 401)
    >>> u0 = samples(x, 1 / np.cosh(x))
    >>> bool(abs(u0(0.05) - 1 / np.cosh(0.05)) < u0.uncertainty < 1e-6)
    True
    """
    smooth = checks.flag("smooth", smooth)
    if isinstance(x, str | os.PathLike):
        if u is not None:
            raise TypeError("give either a file's path alone, or x and u; columns= is a keyword")
        try:
            stated = checked_columns(columns)
            if not states_several(stated):
                require_one_field(stated)
        except ValueError as error:
            raise ValueError(f"columns: {error}") from None
        found = read_any(path := located(os.fspath(x)), stated)
        fields = [Sampled(found.x, each, smooth) for each in np.atleast_2d(found.u)]
        for each in fields:
            each.origin = origin_in(path)
        return fields[0] if found.u.ndim == 1 else SampledFields(fields, found.names)
    if u is None or columns is not None:
        raise TypeError("give x and u, or the path of a file; columns is for a file")
    if _is_masked(x) or _is_masked(u):
        raise ValueError("some samples are masked; leave them out of both x and u")
    points, values = checks.numeric("x", x, "iuf").squeeze(), checks.numeric("u", u).squeeze()
    if points.ndim != 1 or values.ndim > 2 or points.shape != values.shape[-1:]:
        raise ValueError(
            f"x has shape {points.shape} and u {values.shape}; give one value per x, "
            "or u[field, point] for a system"
        )
    if values.ndim == 1:
        return _of_values(points, values, smooth)
    if not 0 < len(values) <= MOST_FIELDS:
        raise ValueError(
            f"u has {len(values)} rows, and a system has 1 to {MOST_FIELDS} fields; "
            "of several frames, give one"
        )
    return SampledFields(
        _of_values(points, each, smooth, f"samples of field {number}")
        for number, each in enumerate(values, 1)
    )

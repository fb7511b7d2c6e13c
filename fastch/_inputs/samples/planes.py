"""Initial data in two dimensions, from a file's arrays. Their names are not guessed."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._driver.results.origin import Origin
from ..._math.checks import Complexes, Reals
from ..._math.errors import AccuracyWarning
from ..._math.space.axis import Axis, Period
from ..._math.space.kinds import axis_of
from ..tables import arrays
from ..tables.arrays import Arrays
from ..tables.columns import left_out
from ..tables.samples import MAX_SAMPLE_BYTES
from ..tables.tables import MIN_ROWS
from ..text import check_file, plain
from .interpolation import basis_with_nodes, top_modes
from .periodic import series_through
from .sampled import Sampled

_DEGREE_ALONG = 7  # of the spline in x; a higher one gains nothing on samples with a few digits
_HALVING_GAIN = 16.0  # of its error, when the spacing is halved: 256 at best, so this errs high
_UNEVEN_END = 0.01  # of the largest |u|: rows that differ by more at an end have no common limit
_FADING_GAPS = 8.0  # beyond the ends, what the rows still differ by falls by e in so many gaps
_NO_JUMP = np.zeros(1, complex)


def _one_frame(path: Path, name: str, named: Arrays) -> Any:
    """An array as u[y, x]. Of several frames, the last."""
    a, dimensions = named[name], arrays.dimensions_of(named[name])
    shape = named["y"].size, named["x"].size
    if {"x", "y"} <= set(dimensions):
        a = np.moveaxis(np.asarray(a), (dimensions.index("y"), dimensions.index("x")), (-2, -1))
    elif a.shape[-2:] == shape and shape[0] == shape[1] and "period_y" not in named:
        warnings.warn(
            f"{path}: {name!r} is square, and is taken for {name}[y, x]. If that is wrong, "
            "transpose it; if it is right, an entry period_y in the file says so",
            AccuracyWarning,
            stacklevel=2,
        )
    frames = (named["t"].size,) if "t" in named else None
    if a.shape[-2:] != shape or a.shape[:-2] not in ((), frames) or a.dtype.kind not in "iufc":
        raise ValueError(
            f"{path}: {name} has shape {a.shape}, beside {shape[0]} values of y and {shape[1]} of "
            f"x. Save numbers as {name}[y, x], or as {name}[t, y, x] beside t."
        )
    return np.asarray(a[-1] if a.ndim > 2 else a, complex)


def _parts(path: Path, named: Arrays, stems: Sequence[str]) -> dict[str, complex]:
    """The arrays that add up to a field, each with its factor."""
    for stem in stems:
        for parts in ({stem: 1 + 0j}, {f"{stem}_real": 1, f"{stem}_imag": 1j}):
            if named.keys() >= parts.keys():
                return parts
    raise ValueError(
        f"{path} holds {', '.join(named):.100}. In two dimensions, save x, y, and {stems[0]}[y, x] "
        f"or {stems[0]}_real and {stems[0]}_imag."
    )


def read_plane(path: Path, fields: Sequence[Sequence[str]]) -> Arrays | None:
    """x, u[field, y, x] and y; or None if the file has no y. Each field has some possible names."""
    if path.suffix.lower() not in arrays.ARRAY_READERS:
        return None
    check_file(path, MAX_SAMPLE_BYTES)
    groups = arrays.read_arrays(path, MAX_SAMPLE_BYTES).values()
    named = next((each for each in groups if {"x", "y"} <= each.keys()), None)
    if named is None:
        return None
    x, y = (np.asarray(named[name]).squeeze() for name in "xy")
    for name, points, fewest in (("x", x, MIN_ROWS), ("y", y, 2)):
        is_flat = points.ndim == 1 and points.dtype.kind in "iuf" and len(points) >= fewest
        if not (is_flat and np.isfinite(points).all() and (points[1:] > points[:-1]).all()):
            raise ValueError(
                f"{path}: {name} must be a flat list of at least {fewest} ascending real numbers. "
                "Save the axes themselves, and not a meshgrid."
            )
    if (
        "u" in named
        and named["u"].ndim == 3
        and len(named["u"]) == len(fields)
        and "t" not in named
    ):
        each_field = zip(fields, named.pop("u"), strict=True)
        named |= {plain(stems[0]): u for stems, u in each_field}
    parts = [_parts(path, named, list(map(plain, stems))) for stems in fields]
    u = np.array([sum(c * _one_frame(path, n, named) for n, c in own.items()) for own in parts])
    if unused := [
        name
        for name, a in named.items()
        if a.ndim > 1 and {len(x), len(y)} <= set(a.shape) and not any(name in own for own in parts)
    ]:
        warnings.warn(
            f"{path}: {'; '.join(left_out(unused))}. If that is wrong, make it part of the field's "
            "own array; if it is right, remove it from the file",
            AccuracyWarning,
            stacklevel=2,
        )
    if not np.isfinite(u).all():
        raise ValueError(f"{path}: a value is NaN, infinite or marked as missing. Correct it.")
    return {"x": x.astype(float), "u": u, "y": y.astype(float)}


def _periodic(name: str, x: Reals, u: Complexes, period: Period) -> tuple[Axis, Complexes, float]:
    if found := series_through(x, u, *period):
        return found
    raise ValueError(
        f"in two dimensions, the samples must tile the period in {name} evenly, with or without "
        f"its right end, but they run from {x[0]:g} to {x[-1]:g}, and it from {period[0]:g} to "
        f"{period[1]:g}; resample them, or change the period"
    )


def _series(axis: Axis, a: Complexes, x: Reals) -> Complexes:
    return axis.evaluate(a, _NO_JUMP, x)


def _fading_spline(knots: Reals, c: Complexes, x: Reals) -> Any:
    from scipy.interpolate import BSpline

    inside = np.clip(x, knots[0], knots[-1])
    reach = _FADING_GAPS * (knots[-1] - knots[0]) / len(knots)
    return BSpline(knots, c.T, _DEGREE_ALONG)(inside).T * np.exp(-np.abs(x - inside) / reach)


def _vanishing(x: Reals, w: Complexes, size: float) -> tuple[Callable[..., Any], Complexes, float]:
    """For rows that vanish at infinity: a linear function, its coefficients by row, its error."""
    from scipy.interpolate import make_interp_spline

    if basis := basis_with_nodes(x):
        axis = axis_of(basis)
        a = axis.analyse(w, _NO_JUMP)
        return partial(_series, axis), a, top_modes(a)
    if (gap := float(np.abs(w[:, [0, -1]]).max())) > _UNEVEN_END * size:
        raise ValueError(
            f"the samples still differ by {gap:.2g} from one y to another at an end in x, and a "
            "limit may not depend on y; sample a wider range, or give period to solve in a box"
        )
    spline = make_interp_spline(x, w.T, _DEGREE_ALONG)
    coarse = make_interp_spline(x[::2], w.T[::2], min(_DEGREE_ALONG, len(x) // 2 - 1))
    error = float(np.abs(coarse(x[1:-1:2]) - w.T[1:-1:2]).max()) / _HALVING_GAIN
    return partial(_fading_spline, spline.t), spline.c.T, error + gap


class SampledPlane:
    """A function of x and y through u[y, x], which is a trigonometric polynomial in y.

    So it is in x, in a box. On the line, its highest row gets `tails` as any samples do. The other
    rows' differences from that vanish at infinity, so all y have the same limits.
    """

    origin = Origin()

    def __init__(
        self,
        x: Reals,
        y: Reals,
        u: Complexes,
        periods: tuple[Period | None, Period],
        tails: Callable[[Sampled], Sampled],
    ) -> None:
        period, self._period_y = periods
        self._y, self._row = y, None
        # What all rows share is known exactly in y, however few they are.
        self.uncertainty = _periodic("y", y, (u - u.mean(axis=0)).T, self._period_y)[2]
        self._along: Callable[..., Any]
        if period:
            axis, self._c, error = _periodic("x", x, u, period)
            self._along = partial(_series, axis)
        else:
            highest = u[np.abs(u - u[0, 0]).max(axis=1).argmax()]
            self._along, self._c, error = _vanishing(x, u - highest, float(np.abs(u).max()))
            self._row = tails(Sampled(x, highest))
            error += self._row.uncertainty
        self.uncertainty += error

    def _across(self, rows: Complexes, y: Reals) -> Complexes:
        axis, a, _ = _periodic("y", self._y, rows.T, self._period_y)
        return _series(axis, a, y).T

    def __call__(self, x: Reals, y: Reals) -> Complexes:
        """By [y, x]."""
        x, y = np.ravel(x), np.ravel(y)
        if len(y) < len(self._y):  # the same either way, but the fewer rows the quicker
            u = self._along(self._across(self._c, y), x)
        else:
            u = self._across(self._along(self._c, x), y)
        return u if self._row is None else u + self._row(x)

"""One field of u0 in two dimensions. A scan picks a few rows and columns, to be surveyed."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._math import checks
from ..._math.checks import Complexes, Reals
from ..._math.equations.limits import DEPENDS_ON_Y
from ..._math.equations.pde import PDE
from ..._math.functions.arguments import required_arguments
from ..._math.space.axis import Axis, rows_of, wrapped
from ..._math.space.field import Field
from ..._math.space.kinds import interpolant, unplaced
from ..._math.space.shapes import per_field
from .. import ends, period, points
from ..period import PeriodicProfile
from ..profile import LAST_MODES, Earlier, Profile

_SURVEYED_ROWS, _SURVEYED_COLUMNS = 4, 3  # more would seldom show anything new
_BENT_ALONG, _BENT_ACROSS = 1, 2  # among those that stand out
# A scan has so many y, and every so many of a survey's x: on the line, and in a box.
_SCANNED_Y, _LINE_STRIDE, _BOX_STRIDE = 64, 64, 8
_DENSE_SCAN = 4  # times as many y
_CHECKED_X, _CHECKED_Y = 48, 97  # where an axis is held against u0
_ONE_LEVEL = 1e-9  # of u0: limits at two y that differ by more are not the same
# Values end on a plateau if so many of the outermost vary by less than this share of it. Its level
# may vary with y so many times more than a function's, for the rounding of the data.
_END_VALUES, _FLAT_END, _VALUES_OFF = 3, 0.1, 100.0

Function = Callable[[Reals, Reals], Complexes]  # by [y, x]


def _on_grid(function: Callable[..., Any], x: Reals, y: Reals) -> Complexes:
    """A user's u0."""
    shape = len(y), len(x)

    def scalar(*point: float) -> Any:
        try:
            return function(*point)
        except OverflowError:
            return np.nan

    with np.errstate(all="ignore"):
        try:
            u = function(x[None].copy(), y[:, None].copy())
        except (TypeError, ValueError):  # perhaps written for one point at a time
            u = [[scalar(one, other) for one in x.tolist()] for other in y.tolist()]
    u = checks.numeric("u0(x, y)", u)
    if u.shape not in ((), shape, (1, len(x)), (len(y), 1)):
        raise ValueError(
            f"u0(x, y) has shape {u.shape}, for x and y that broadcast to {shape}; "
            "give one value for each point"
        )
    return np.full(shape, u, complex)


def _standing_out(w: Complexes, count: int) -> list[int]:
    """The highest row, the lowest, and those that bend most, along either axis."""
    heights = np.abs(w).max(axis=1)
    along = np.abs(np.diff(w, 4, axis=1)).max(axis=1)
    across = np.abs(np.diff(w, 4, axis=0, prepend=w[-2:], append=w[:2])).max(axis=1)
    return [int(each.argmax()) for each in (heights, along, across, -heights)][:count]


def _require_level(differences: Complexes, size: float) -> None:
    """Between the limits at several y."""
    if (np.abs(differences) > _ONE_LEVEL * size).any():
        raise ValueError(f"u0 is not the same at all y far out in x, so {DEPENDS_ON_Y}")


def _elsewhere(earlier: Earlier, x: Reals, y: Reals) -> Any:
    """The frame of a run with other periods, as a function."""
    u = earlier.field.at_points(x.ravel(), y.ravel())[0]
    return u.real if earlier.real else u


def _is_of_x_alone(u0: Any) -> bool:
    if isinstance(u0, Earlier):
        return u0.field.axis.across is None
    return required_arguments(u0) < 2 if callable(u0) else np.ndim(u0) < 2


class Sheet:
    """It serves as a `Profile` does. A u0 of x alone is the same at all y.

    Attributes
    ----------
    rows, columns
        The profiles along x and along y. The first of each passes through the highest point.
    ys
        Those of the rows.
    """

    def __init__(
        self,
        u0: Any,
        pde: PDE,
        axes: tuple[Axis | None, Axis | None],
        profile_of: Callable[[Any], Profile],
        dense: bool,
    ) -> None:
        """`axes` are those that the user gave, and `profile_of` surveys a row."""
        assert pde.period_y is not None
        self._period, self._period_y, self._dense = pde.period, pde.period_y, dense
        self._function: Function | None = None
        self._given: Field | None = None
        self.columns: list[Profile] = []
        self._xs: list[float] = []  # of the columns, where u0 is a function
        self.source = u0
        if _is_of_x_alone(u0):
            self.rows, self.ys = [profile_of(u0)], [sum(pde.period_y) / 2]
        elif callable(u0):
            self._take_function(u0, profile_of)
        elif isinstance(u0, Earlier):
            self._take_earlier(u0, profile_of)
        else:
            self._take_values(checks.numeric("u0", u0), axes, profile_of)
        first = self.rows[0]
        self.background, self.jump, self.noisy = first.background, first.jump, first.noisy
        self.size = max(each.size for each in self.rows + self.columns)
        self.uncertainty = max(first.uncertainty, getattr(u0, "uncertainty", 0.0))
        self.is_known = first.is_known and (self._given is None or self._is_known_across)
        limits = np.array([each.limits for each in self.rows])
        _require_level(limits - limits[0], self.size + abs(self.background))

    def _scan(self, dense: bool) -> tuple[Reals, Reals, Complexes]:
        assert self._function is not None
        x = points.ascending()[::_LINE_STRIDE]
        if self._period:
            x = period.survey_points(self._period, False)[::_BOX_STRIDE]
        y = period.survey_points(self._period_y, False)
        y = y[:: len(y) // (_SCANNED_Y * (_DENSE_SCAN if dense else 1))]
        return x, y, self._function(x, y)

    def _take_function(self, u0: Any, profile_of: Callable[[Any], Profile]) -> None:
        function = self._function = lambda x, y: _on_grid(u0, x, wrapped(y, self._period_y))
        x, y, u = self._scan(self._dense)
        if not self._dense and (u == u[0]).all():
            x, y, u = self._scan(dense=True)
        far = np.zeros((1, 2)) if self._period else np.nan_to_num(u[:, [0, -1]])
        w = u - np.where(x < 0, *far[0])
        w[~np.isfinite(w)] = 0  # which the surveys judge
        _require_level(far - far[0], np.abs(w).max() + np.abs(far[0]).max())
        self.ys = y[_standing_out(w, _SURVEYED_ROWS)].tolist()
        places = x[_standing_out(w.T, _SURVEYED_COLUMNS)]
        self.ys[_BENT_ACROSS] = self._sharpest(places[_BENT_ALONG], self.ys[_BENT_ACROSS])
        found = {
            each: profile_of(lambda x, y=each: function(np.atleast_1d(x), np.array([y]))[0])
            for each in dict.fromkeys(self.ys)
        }
        self.rows, self._scanned = [found[each] for each in self.ys], u
        seam = np.abs(np.diff(function(x, np.nextafter(self._period_y, y[len(y) // 2])), axis=0))
        places = np.append(places, [x[np.nan_to_num(seam).argmax()], self._most_unlike()])
        self._xs = list(dict.fromkeys(places.tolist()))
        self.columns = [
            self._column(lambda y, x=each: self._deviation(np.array([x]), y)[:, 0])
            for each in self._xs
        ]

    def _sharpest(self, x: float, otherwise: float) -> float:
        """The y at which a column bends most. A scan may have met only the skirt of a spot."""
        assert self._function is not None
        y = period.survey_points(self._period_y, False)
        bends = np.abs(np.diff(np.nan_to_num(self._function(np.array([x]), y)[:, 0]), 2))
        return float(y[1 + bends.argmax()]) if bends.any() else otherwise

    def _most_unlike(self) -> float:
        """The x at which the rows differ most, among those that their surveys have picked."""
        assert self._function is not None
        x = np.concatenate([each.checked[0] for each in self.rows])
        u = np.nan_to_num(self._function(x, np.array(self.ys)))
        return float(x[np.abs(u - u[0]).max(axis=0).argmax()])

    def _column(self, source: Any) -> Profile:
        return PeriodicProfile(source, False, None, self._period_y, self._dense)

    def _take_earlier(self, earlier: Earlier, profile_of: Callable[[Any], Profile]) -> None:
        field, across = earlier.field, earlier.field.axis.across
        assert across is not None
        refused = field.axis.period and not self._period  # as its rows will be
        if (field.axis.period, across.period) != (self._period, self._period_y) and not refused:
            return self._take_function(partial(_elsewhere, earlier), profile_of)
        along = field.axis.beside(None)
        chosen = _standing_out(along.synthesise(field.a[0]), _SURVEYED_ROWS)
        rows = (field._replace(axis=along, a=field.a[:, [j]]) for j in chosen)
        self.rows = [profile_of(earlier._replace(field=each)) for each in rows]
        self.ys, self._is_known_across = across.x[chosen].tolist(), True
        self._given = field._replace(background=per_field([self.rows[0].background]))

    def _take_values(
        self, u: Any, axes: tuple[Axis | None, Axis | None], profile_of: Callable[[Any], Profile]
    ) -> None:
        """Where no basis is given, they stand for their trigonometric polynomial."""
        along, across = axes
        if u.ndim != 2 or not u.size or (across and len(u) != across.n):
            nodes = f", with one row for each of the {across.n} nodes of basis_y" if across else ""
            raise ValueError(f"u0 has shape {u.shape}; give it by [y, x]{nodes}")
        u = checks.values("u0", u, along.n if along else u.shape[-1])
        w = u - (0 if self._period else u[:, :1].mean())
        for side in () if self._period else (u, u[:, ::-1]):
            spread = side[:, :_END_VALUES] - side[:, :_END_VALUES].mean(axis=0)
            if np.abs(np.diff(spread)).max() < _FLAT_END * np.abs(spread).max():
                _require_level(spread, _VALUES_OFF * np.abs(u).max())
        chosen = _standing_out(w, _SURVEYED_ROWS) if min(u.shape) > 2 * _SURVEYED_ROWS else [0]
        self.rows = [profile_of(u[j]) for j in chosen]
        self.ys = np.interp(chosen, (0, len(u)), self._period_y).tolist()
        self.columns = [self._column(w[:, np.abs(w[0] - w[-1]).argmax()])]
        first = self.rows[0]
        background, jump = per_field([first.background]), per_field([first.jump])
        first.require_real(u)
        if along is None:
            assert self._period is not None  # or a row would have been refused
            along, a = interpolant(u, self._period)
        else:
            a = along.analyse(u - first.background, jump[0])
        self._is_known_across = across is None
        if across is None:
            across, modes = interpolant(a.T, self._period_y)
            a = np.ascontiguousarray(across.synthesise(modes).T)
        self._given = Field(along.beside(across), background, a[None], jump)

    def _deviation(self, x: Reals, y: Reals) -> Complexes:
        """u0 - background, by [y, x]."""
        first = self.rows[0]
        if self._given is not None:
            return self._given.at_points(x, y)[0] - first.background
        if self._function is None:
            return np.tile(first.deviation(x), (len(y), 1))
        w = self._function(wrapped(x, self._period) if self._period else x, y)
        w -= first.background
        if not (finite := np.isfinite(w)).all():
            # A formula may overflow where it has long come to rest, and nowhere else.
            bad = np.flatnonzero(~finite.all(axis=0))
            rest = np.array([each.deviation(x[bad]) for each in self.rows]) - first.step(x[bad])
            if (near := np.abs(rest).max(axis=0) > ends.AT_LIMIT * first.size).any():
                column = bad[near][np.abs(x[bad[near]]).argmin()]
                row = finite[:, column].argmin()
                raise ValueError(
                    f"u0 is NaN or infinite at x = {x[column]:g}, y = {y[row]:g}; "
                    "write it so that it is finite everywhere"
                )
            w = np.where(finite, w, first.step(x))
        return w

    def deviation(self, x: Reals) -> Complexes:
        """In the rows that were chosen, which stand for all in a search for a basis."""
        return np.array([self.rows[j % len(self.rows)].deviation(x) for j in range(_SURVEYED_ROWS)])

    def on(self, axis: Axis) -> Field:
        assert axis.across is not None
        if self._given is not None:
            return self._given.on(axis)
        if self._function is None:
            row = self.rows[0].on(axis.beside(None))
            return row._replace(axis=axis, a=np.repeat(row.a, axis.across.n, axis=1))
        w = self._deviation(axis.x, axis.across.x)
        self.rows[0].require_real(w)
        return Field.from_nodes(axis, per_field([self.background]), w[None], per_field([self.jump]))

    def across(self) -> Complexes:
        """The modes in y of some columns, as finely as they are known, by [column, mode]."""
        if self._given is not None:
            return self._given.spectrum_across
        if self._function is None:
            return np.zeros((1, period.LIGHT_POINTS), complex)
        axis = unplaced(self._period_y).resized(max(len(each.x) for each in self.columns))
        x = self._checked[0][:: len(self._checked[0]) // (2 * _SURVEYED_COLUMNS) + 1]
        found = [*(each.deviation(axis.x) for each in self.columns), *self._deviation(x, axis.x).T]
        return axis.analyse(np.array(found), np.zeros(1, complex))

    @cached_property
    def _checked(self) -> tuple[Reals, Reals, Complexes]:
        """The x and the y at which an axis is held against u0, and u0 - background there."""
        x, w = map(np.concatenate, zip(*(each.checked for each in self.rows), strict=True))
        highest = x[np.abs(w).argsort()[-_SURVEYED_ROWS:]]
        x = np.unique(np.concatenate([highest, x[:: len(x) // _CHECKED_X + 1], self._xs]))
        y = np.linspace(*self._period_y, 2 * _CHECKED_Y + 1)[1::2]
        y = np.concatenate([y, self.ys, *(each.checked[0][-1:] for each in self.columns)])
        return x, y, self._deviation(x, y)

    def misfit_along(self, field: Field) -> float:
        """That of the rows which were chosen, on its axis in x."""
        along = field.axis.beside(None)
        return max(each.misfit(each.on(along)) for each in self.rows)

    def misfit(self, field: Field) -> float:
        if not self.is_known:
            return 0.0
        x, y, w = self._checked
        between = np.abs(field.at_points(x, y)[0] - self.background - w).max()
        return max(float(between), self.misfit_along(field))

    def unknown_part(self, field: Field) -> float:
        if self.is_known:
            return self.misfit(field)
        across = field.tail_across(rows_of(field.axis) - LAST_MODES)
        return self.size * max(field.tail(field.axis.n - LAST_MODES), across)

    @cached_property
    def _spread(self) -> Complexes:
        """In a box, values all over it."""
        if self._given is not None:
            return self._given.values()
        return self.rows[0].w if self._function is None else self._scanned

    @property
    def mean(self) -> complex:
        return complex(self._spread.mean())

    @property
    def variation(self) -> float:
        return float(np.abs(self._spread - self.mean).max())

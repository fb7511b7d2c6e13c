"""Where else a perturbation may grow than in the wave itself, so that the axes must reach there.

That is far out, on the continuum; at a distant feature of the equation; and in a box, at
wavenumbers that the wave does not have.
"""

import math
import warnings

import numpy as np

from .._kernels.pointwise.user import FAR
from .._math.checks import Complexes, Reals
from .._math.equations.pde import PDE
from .._math.errors import AccuracyWarning
from .._math.space import sizes
from .._math.space.axis import Axis, Period
from .._math.space.shapes import magnitude, nonzero
from .continuum import BOTH_WAYS, TRIED_WAVES, Continuum, instants
from .operator import Coefficients, Operator
from .posing import Posed, operator_on

_WAVES_ACROSS = 32  # at which the continuum is tried
_SAME_TERMS = 1e-8  # of the largest, or of the typical rate
_FAR_APART = FAR * np.array([1, 0.71, 0.37])  # where coefficients with a limit are the same
_OF_FEATURES, _MOST_FOR_FEATURES = 1e-4, 2048  # the share that an axis may lose, and its modes
_ABOVE_FASTEST = 1.5  # times the wavenumber that grows most: a box has to hold this
_NEARLY_FASTEST, _MOST_FOR_WAVES = 0.99, 2**13  # of the growth; and modes, beyond which none serve


def _modes_for(k: Reals, growth: Reals, period: Period) -> float:
    """Those of a box that holds the longest wave which grows about as fast as any."""
    if not growth.max() > 0:
        return 0.0
    fastest = np.abs(k[growth > _NEARLY_FASTEST * growth.max()]).min()
    needed = _ABOVE_FASTEST * fastest * (period[1] - period[0]) / math.pi
    return needed if needed < _MOST_FOR_WAVES else 0.0


class Surroundings:
    """Of a wave with this typical rate. `whole` is the equation with its y."""

    def __init__(
        self, whole: PDE, given: Posed, operator: Operator, ky: float, period: float | None
    ) -> None:
        self._problem, self._field, self._motion = given
        self._symbols, self._operator, self._ky = whole.dispersion.symbols, operator, ky
        self._period, self._rate = period, operator.typical_rate(self._field, self._motion)
        pde = self._problem.pde
        # A potential only turns small waves on a zero background.
        passive = pde.rotates and not nonzero(self._field.limits)
        self._is_open = not (pde.period or self._problem.has_trap)
        self._varies = self._is_open and not passive and bool(pde.user and pde.user.reads_x)
        if self._varies:
            self._require_limits()
        if period and not pde.autonomous:
            self._require_period(period)

    def _at(self, t: float) -> Operator:
        return operator_on(self._problem, self._field.axis, t)

    def _differ(self, first: Complexes, second: Complexes) -> bool:
        return magnitude(first - second) > _SAME_TERMS * max(magnitude(first), self._rate)

    def _terms(self, x: Reals) -> Complexes:
        """Those of small waves on each of the two limits, by [term, x]."""
        levels = np.split(self._field.limits, 2, axis=-1)[: 1 + nonzero(self._field.jump)]
        tables = [self._operator.coefficients_on(each, x).table()[:, 0] for each in levels]
        return np.concatenate(tables)

    def _require_limits(self) -> None:
        tables = (self._terms(side * _FAR_APART) for side in (-1, 1))
        if any(self._differ(each, each[:, :1]) for each in tables):
            raise ValueError(
                "the equation has no limit far out, as in a lattice with gain, so its continuum "
                "cannot be found on the line; give a period that holds many of its cells"
            )

    def _require_period(self, period: float) -> None:
        shape = self._operator.shape_of(self._field)
        times = instants(period)
        for t in times[:: len(times) // 3]:
            if self._differ(
                *(self._at(each).coefficients(shape).table() for each in (t, t + period))
            ):
                raise ValueError("the equation does not repeat after time_period; correct that")

    def _small_waves(self, at: list[Coefficients], ky: Reals) -> Continuum:
        return Continuum(self._operator.pde, self._symbols, at, self._motion, ky, self._period)

    def continuum(self) -> Continuum | None:
        if not self._is_open:
            return None
        pde, operators = self._problem.pde, [self._operator]
        if self._period and not pde.autonomous:
            operators = list(map(self._at, instants(self._period).tolist()))
        ky = self._operator.waves.ky.ravel() if pde.period_y else np.array([self._ky])
        at = [each.coefficients_on(self._field.limits) for each in operators]
        return self._small_waves(at, ky[np.abs(ky).argsort()[:_WAVES_ACROSS]])

    def _with_features(self, axis: Axis) -> Axis:
        """Both the wave and the equation are held, each relative to its size."""
        places, field = self._problem.obstacles.places, self._field.few_rows()
        size, (left, right) = (
            field.deviation_size(),
            self._terms(np.array([-FAR, FAR])).T[..., None],
        )

        def features(x: Reals) -> Complexes:
            """It vanishes at both ends, even across a step."""
            terms = self._terms(x)
            return (terms - left) * (terms - right)

        heights = np.abs(features(places)).max(axis=0) if len(places) else places
        if not len(places := places[heights > _OF_FEATURES * self._rate**2]):
            return axis

        def sample(x: Reals) -> Complexes:
            own = field.deviation(x).reshape(-1, len(x)) / (size or 1.0)
            return np.concatenate((own, features(x) / heights.max()))[:, None]

        ends = np.append(places, [axis.center] if size else [])
        middle, reach = (ends.min() + ends.max()) / 2, max(np.ptp(ends) / 2, axis.scale)
        jump = np.zeros((len(sample(places)), 1, 1), complex)
        jumps = np.broadcast_to(field.jump, (*field.a.shape[:2], 1)).reshape(-1, 1, 1)
        jump[: len(jumps)] = jumps / (size or 1.0)
        fitted, needed = axis.around(_MOST_FOR_FEATURES, middle, reach).fitted(
            sample, _OF_FEATURES, jump
        )
        if needed < _MOST_FOR_FEATURES / 2:
            return fitted.resized(max(axis.n, 2 * math.ceil(needed / 2)))
        place = places[np.abs(places - axis.center).argmax()]
        message = (
            f"The equation has features as far as x = {place:.4g}, which no basis holds beside the "
            "wave. A mode that lives there may be missed; test that with linearised."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=4)
        return axis

    def _with_fastest_waves(self, axis: Axis) -> Axis:
        """Those on u where it is highest, as if it were so everywhere."""
        values = self._field.values()
        row, node = np.unravel_index(np.abs(values).sum(axis=0).argmax(), values.shape[1:])
        level, x = values[:, row, node, None, None], self._field.axis.x[[node]]
        at, k = [self._operator.coefficients_on(level, x)], self._problem.initial.wavenumber
        if axis.period:
            growth = self._small_waves(at, np.array([self._ky])).growth(k * BOTH_WAYS)[0]
            if (needed := _modes_for(k * BOTH_WAYS, growth, axis.period)) > axis.n:
                axis = axis.resized(sizes.friendly(needed))
        if (across := axis.across) and across.period:
            growth = self._small_waves(at, k * TRIED_WAVES).growth(np.array([0, k])).max(axis=1)
            if (needed := _modes_for(k * TRIED_WAVES, growth, across.period)) > across.n:
                axis = axis.beside(across.resized(sizes.friendly_across(needed)))
        return axis

    def reaching(self, axis: Axis) -> Axis:
        """From one that holds the wave."""
        axis = self._with_features(axis) if self._varies else axis
        return self._with_fastest_waves(axis) if axis.period or axis.across else axis

"""The equation's features along the line, and the error that nodes cause which sample them badly.

A run and its companion may both miss a narrow barrier, so their distance cannot show that error.
It is bounded instead: a wave that crosses a potential V at a speed v changes by the integral of
V/v, and the nodes get that integral wrong by a feature's height times its width, or for a jump
times their spacing.

A light survey comes first, and is enough if it finds a change and resolves it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .._math.checks import Complexes, Reals
from .._math.equations.pde import PDE
from .._math.space import sizes
from .._math.space.axis import Axis
from .._math.space.field import Field
from .._math.space.shapes import magnitude, nonzero
from . import features, period, points, roughness
from .initial import Initial
from .probes import Probes
from .roughness import KINK_LENGTH, MISFIT_SHARE, Roughness, described, windows

_SURVEYED_FROM, _SURVEYED_TO = 1e-7, 100.0  # of the width of u0, and of its reach
NO_FEATURE = 1e-11  # of the function nearby
_MOST = 256  # features of each kind, and of each width: the strongest, or else the nearest
_NARROW = 0.2  # of the width of u0: steps resonate with the waves that such a feature scatters
_SINGULAR = 1 / 30  # and a narrower one than this is as good as singular
_SPEEDS = 3.0  # the fastest waves that matter, over those of the typical wavenumber
PRESENT = 30.0  # times a tolerance: a lower u where the ends of a box meet may be the run's noise
_LEAD = 1.5  # times the typical speed: how far u is expected to advance in an interval


@dataclass(frozen=True)
class Obstacles:
    """Heights are rates of change of u, where u - background is about as large as at the start."""

    pde: PDE
    initial: Initial
    span: float
    places: Reals
    widths: Reals  # the widest spacing that resolves each; 0 for a jump
    heights: Reals
    forcing: Reals  # 1 where a feature acts even if u is not there, and otherwise 0
    singular: features.Singularities = features.NO_SINGULARITIES
    dense: bool = True  # whether the survey was
    seam: features.Singularities = features.NO_SINGULARITIES  # where the ends of a box meet
    forced_seam: bool = False  # whether that acts even if u is not there

    def overlooked(self, dense: "Obstacles") -> bool:
        """Whether a dense survey has found more than this light one."""
        finest = points.LIGHT_STRIDE / 2 * points.SPACING * np.abs(dense.places)
        if ends := self.pde.period:
            finest = np.array((ends[1] - ends[0]) / period.LIGHT_POINTS / 2)
        return len(dense.singular.size) > len(self.singular.size) or any(dense.widths < finest)

    def __bool__(self) -> bool:
        return bool(len(self.places))

    @property
    def _speed(self) -> float:
        return self.pde.speed(self.initial.wavenumber)

    def _within_reach(self, places: Reals) -> NDArray[np.bool_]:
        if self.pde.period:
            return np.ones(len(places), bool)
        center = self.initial.extent()[0]
        return np.abs(places - center) < _SPEEDS * self.initial.reach(self.pde, self.span)

    @cached_property
    def _walls(self) -> NDArray[np.bool_]:
        """The jumps from which the next one is further than a wave gets in."""
        jumps = np.unique(self.places[self.widths == 0])
        gaps = np.diff(jumps, prepend=-math.inf, append=math.inf)
        size = max(self.initial.size, magnitude(self.initial.background)) or 1.0
        walls = self.widths == 0
        for i in np.flatnonzero(walls):
            at = np.searchsorted(jumps, self.places[i])
            decay = self.pde.dispersion.wavenumber(self.heights[i] / size)
            walls[i] = decay > 1 / gaps[at : at + 2].min()
        return walls

    def _effects(self, lengths: Reals) -> Reals:
        """The change of u that each feature causes over these lengths."""
        crossing = lengths / self._speed if self._speed else np.where(lengths, math.inf, 0.0)
        duration = np.minimum(crossing, self.span)
        effects = self.heights * duration
        # A wall that no wave gets through only reflects, and if misplaced shifts the phase.
        size = max(self.initial.size, magnitude(self.initial.background))
        shift = np.where(~self._walls, 1, np.minimum(1, 2 * self.initial.wavenumber * lengths))
        return np.where(self.forcing, effects, np.minimum(effects, size * shift))

    def _narrower(self, share: float, tol: float = 0.0) -> Reals:
        """The effects of the smooth features that are narrower than this share of u0."""
        narrow = (self.widths > 0) & (self.widths < share * self.initial.extent()[1])
        effects = self._effects(self.widths) * narrow * self._within_reach(self.places)
        return effects * (effects > tol)

    @property
    def highest(self) -> float:
        return float(self.heights.max(initial=0.0))

    @property
    def narrow(self) -> bool:
        return bool(self and self._narrower(_NARROW).any())

    def roughness(self, tol: float) -> Roughness | None:
        if not (self or len(self.singular.size)):
            return None
        width = self.initial.extent()[1]
        crossing = min(KINK_LENGTH * width / self._speed if self._speed else math.inf, self.span)
        met = self.singular.select(self._within_reach(self.singular.places))
        if found := described(
            "the equation", met, KINK_LENGTH * width, tol / crossing / _SPEEDS**2
        ):
            return found._replace(in_equation=True)
        refines = not (self.pde.period or self.pde.period_y)  # elsewhere more modes must serve
        if self and refines and (effects := self._narrower(_SINGULAR, tol)).any():
            worst = int(effects.argmax())
            place = float(self.places[worst])
            words = (
                f"the equation has a feature about {self.widths[worst]:.1g} wide at x = {place:.4g}"
            )
            return Roughness(words, place, in_equation=True)
        return None

    def unfitting(self, u: Callable[[Reals], Complexes], tol: float) -> Roughness | None:
        """Whether the equation does not fit a box's period, and this u is where that matters."""
        if not len(self.seam.size) or (ends := self.pde.period) is None:
            return None
        least, share = tol or MISFIT_SHARE * self.initial.size, 1.0
        if not self.forced_seam:
            there = magnitude(u(np.array(ends[:1])))
            share = there / (self.initial.size or there) if there > PRESENT * least else 0.0
        length = roughness.kink_length(ends, tol)
        found = share and described("", self.seam, length, least / share / self.span)
        return roughness.unfitting("the equation", ends, found.jump) if found else None

    def exposure(self, field: Field, duration: float) -> Reals:
        """How much of u can come to each feature within this time, over its size at the start."""
        if self.pde.period or nonzero(field.limits) or not self.initial.size:
            return np.ones(len(self.places))
        k = field.wavenumber()
        reach = self.widths + _LEAD * self.pde.speed(k or 1 / field.axis.scale) * duration
        x, size = field.axis.x, np.append(field.axis.moduli(field.a).max(axis=(0, 1)), 0.0)
        first = np.maximum(np.searchsorted(x, self.places - reach) - 1, 0)
        last = np.minimum(np.searchsorted(x, self.places + reach) + 1, len(x))
        near = np.maximum.reduceat(size, np.ravel([first, last], "F"))[::2]
        return np.maximum(near / self.initial.size, self.forcing)

    def error(self, axis: Axis, exposure: Reals) -> float:
        """The largest effect of a feature that the nodes miss, or of a jump that they misplace."""
        spacing, cells = axis.spacing(self.places), axis.cells(self.places)
        missed = self.widths * (spacing > self.widths)
        misplaced = spacing * np.abs(cells - np.round(cells))
        lengths = np.where(self.widths, missed, misplaced)
        return float((exposure * self._effects(lengths)).max(initial=0.0))

    def aligned(self, axis: Axis) -> Axis:
        """With a scale that puts the highest jump off the centre just between two nodes.

        That holds for half as many nodes too, and it raises the order of the error to two.
        """
        distances = np.abs(self.places - axis.center)
        heights = (
            self.heights * (self.widths == 0) * (distances > 0) * self._within_reach(self.places)
        )
        if not heights.any():
            return axis
        distance = float(distances[heights.argmax()])
        cells = 2 * round(axis.cells(axis.center + distance) / 2)
        if not 0 < cells < axis.n // 4 * 2:
            return axis
        stretch = distance / float(axis.place(cells) - axis.center)
        return axis.around(axis.n, axis.center, stretch * axis.scale)

    def resolved(self, axis: Axis, exposure: Reals, allowed: float, max_n: int) -> Axis:
        """With enough modes for that error to be allowed."""
        while self.error(axis, exposure) > allowed and axis.n < max_n:
            axis = axis.resized(min(sizes.friendly(axis.n + 1), max_n))
        return axis


def smooth_features(x: Reals, values: Reals, floor: Reals, jumps: Reals) -> list[Reals]:
    """Places, widths and heights, along one row of points. Each is taken at its finest width."""
    found, covered, way = [], np.zeros(len(x)), np.sign(x[1] - x[0])
    if x[0] * x[-1] > 0:
        jumps = jumps[jumps * x[0] > 0]
    covered[np.searchsorted(way * x[:-1], way * jumps)] = 1
    for stride, details in features.unresolved(values, floor):
        if details.any():
            new = np.flatnonzero(
                details * ~features.spread(features.spread(covered).astype(float))
            )[:_MOST]
            own, before = x[::stride], np.where(new, new - 1, 1)
            found.append([own[new], np.abs(own[new] - own[before]), details[new]])
            covered = covered + details
        covered = np.add.reduceat(covered, np.arange(0, len(covered), 2))
    return [np.concatenate(part) for part in zip(*found, strict=True)] or [np.zeros(0)] * 3


def _survey(
    pde: PDE, initial: Initial, u: Complexes, k: int, x: Reals, t: float, span: float, dense: bool
) -> tuple[list[Reals], features.Singularities] | None:
    """For the field k, at one time and one value of u; x is the positive side, or a period.

    None if the survey is light, and has found nothing, or what it does not resolve.
    """

    def function(places: Reals) -> Reals:
        values = Probes(pde, places, u, initial.wavenumber).at(t)[k]
        values = values * (magnitude(u) if pde.takes_density else features.MIXED)
        return np.where(np.isfinite(values), values.real, math.nan)

    sides, rough, floors = [], [], []
    least = magnitude(u - initial.background) / span
    for side in [x] if pde.period else [-x, x]:
        values = function(side)
        defined = int(np.append(np.isnan(values), True).argmax())
        values = values[:defined]
        if len(values) >= 2 * features.STENCIL and np.ptp(values):
            floor = NO_FEATURE * np.maximum(np.maximum.accumulate(np.abs(values)), least)
            sides.append((side[: len(values)], values, floor))
            suspects = features.suspects(values, floor)[: features.STENCIL * _MOST]
            if len(suspects) and not dense:
                return None
            rough.append(side[suspects])
            floors.append(floor[suspects])
    if not (dense or sides) and nonzero(u):
        return None
    at_zero = NO_FEATURE * max(np.nan_to_num(np.abs(function(x[:1])))[0], least)
    suspected = np.concatenate([[], *rough])
    around, floor = windows(suspected, initial.extent()[1]), np.concatenate([*floors, [at_zero]])
    if pde.period:
        around, floor = (suspected - (x[1] - x[0]), suspected + (x[1] - x[0])), floor[:-1]
    singular = features.singularities(lambda x: np.nan_to_num(function(x)), *around, floor)
    places = np.where((singular.before <= 0) & (singular.after >= 0), 0.0, singular.places)
    jumps = [places[singular.jump], np.zeros(singular.jump.sum()), singular.size[singular.jump]]
    parts = [jumps, *(smooth_features(*side, places) for side in sides)]
    return [np.concatenate(part) for part in zip(*parts, strict=True)], singular


def _points(pde: PDE, initial: Initial, span: float, dense: bool) -> Reals:
    if pde.period:
        return period.survey_points(pde.period, dense, margin=2 * features.STENCIL)
    center, width = initial.extent()
    x, farthest = points.ascending(), _SURVEYED_TO * (abs(center) + initial.reach(pde, span))
    x = x[slice(*np.searchsorted(x, [_SURVEYED_FROM * width, farthest]))]
    return x if dense else x[:: points.LIGHT_STRIDE]


def survey_in_space(
    slices: list[PDE], initial: Initial, u: Complexes, span: float, times: list[float], dense: bool
) -> Obstacles:
    """The equation is tried at these times and this value of u; and at zero, for a source."""
    pde = slices[0]
    if pde.user is None or not pde.user.reads_x:
        return Obstacles(pde, initial, span, *np.zeros((4, 0)))
    x = _points(pde, initial, span, dense)
    may_force = not pde.takes_density and not nonzero(initial.limits)
    tables, singular, forced_seam = [], [], False
    values = (u, u - u) if may_force else (u,)
    for own, t, value, k in product(slices, times, values, range(pde.count)):
        if (result := _survey(own, initial, value, k, x, t, span, dense)) is None:
            return survey_in_space(slices, initial, u, span, times, dense=True)
        table, found = result
        tables.append([*table, np.full(len(table[0]), float(not nonzero(value)))])
        singular.append(found)
        if pde.period and not nonzero(value):
            forced_seam |= bool(roughness.at_the_ends(found, pde.period).any())
    places, widths, heights, forcing = map(np.concatenate, zip(*tables, strict=True))
    found, inner = features.merged(*singular), np.ones(len(places), bool)
    seam = np.zeros(len(found.size), bool)
    if pde.period:  # which is judged apart, since u may never come there
        seam = roughness.at_the_ends(found, pde.period)
        off = np.abs(places[:, None] - pde.period).min(axis=1)
        inner = ~seam.any() | (off > features.STENCIL * np.maximum(widths, x[1] - x[0]))
    places, widths, heights, forcing = (each[inner] for each in (places, widths, heights, forcing))
    singular_parts = found.select(~seam), dense, found.select(seam), forced_seam
    return Obstacles(pde, initial, span, places, widths, heights, forcing, *singular_parts)

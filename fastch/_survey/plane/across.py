"""The equation's features in y: the rows that are needed to see them, and where they lie."""

import math
from typing import NamedTuple

import numpy as np

from ..._math.checks import Complexes, Reals
from ..._math.equations.pde import PDE
from ..._math.space.axis import Period, wrapped
from ..._math.space.field import Field
from ..._math.space.shapes import magnitude
from .. import features, period, roughness
from ..initial import Initial
from ..obstacles import NO_FEATURE, PRESENT, smooth_features
from ..probes import Probes
from ..roughness import MISFIT_SHARE, Roughness
from ..timeline import watched_places

_FEATURE_SLICES = 3  # of its narrowest features, through which it is surveyed along x and in time
_TIMES_ACROSS = 3
# An event between those times is searched for at so many, on so many rows.
_SEARCHED_TIMES, _SEARCHED_ROWS, _EVENTS_ACROSS = 129, 128, 2


class Across(NamedTuple):
    """Once the nodes see a feature, the tail of u shows how many more it needs."""

    slices: list[PDE]  # the equation at the y that matter most
    rows: float = 0.0
    rough: Roughness | None = None
    seam: Roughness | None = None  # where the ends meet, which matters only if u comes there

    def unfitting(self, field: Field, tol: float) -> Roughness | None:
        """That seam, if this u has come there."""
        if self.seam is None:
            return None
        there = field.axis.synthesise(field.a[:, :1], field.jump) + field.background
        return self.seam if magnitude(there) > PRESENT * tol else None


def _telling_times(
    probes: Probes, weights: Complexes, ends: Period, times: list[float]
) -> list[float]:
    """These times, and those at which the equation's shape in y is least like any of theirs."""
    y = np.linspace(*ends, _SEARCHED_ROWS, endpoint=False)
    searched = np.linspace(times[0], times[-1], _SEARCHED_TIMES).tolist()
    table = np.nan_to_num([probes.sums_across(y, t, weights) for t in searched], posinf=0, neginf=0)
    shapes = table - table.mean(axis=1, keepdims=True)
    chosen = np.linspace(0, _SEARCHED_TIMES - 1, len(times), dtype=int).tolist()
    for _ in range(_EVENTS_ACROSS):
        distances = np.abs(shapes[:, None] - shapes[chosen]).max(axis=2).min(axis=1)
        if distances.max() > NO_FEATURE * np.abs(table).max():
            chosen.append(int(distances.argmax()))
    return [searched[i] for i in chosen]


def survey_across(
    pde: PDE, initial: Initial, u: Complexes, span: tuple[float, float], tol: float
) -> Across:
    """The equation is tried at this value of u. `tol` is 0 with fixed steps."""
    if pde.user is None or not pde.user.reads_y:
        return Across([pde])
    assert pde.period_y is not None
    ends, duration = pde.period_y, abs(span[1] - span[0])
    probes = Probes(pde, watched_places(pde, initial, duration)[0], u, initial.wavenumber)
    times = np.linspace(*span, 1 if pde.autonomous else _TIMES_ACROSS).tolist()
    # As in the survey in time, one sum stands for all places. It is a rate of change of u.
    sizes = np.abs([probes.at(t) for t in times]).max(axis=0)
    rate = (magnitude(u) or 1.0) if pde.takes_density else 1.0
    usable = np.isfinite(sizes).all(axis=0)
    sizes, probes = sizes[:, usable], Probes(pde, probes.x[usable], u, initial.wavenumber)
    usual = max(float(np.median(sizes)) if sizes.size else 0.0, magnitude(u) / rate / duration)
    weights = rate * features.phases(sizes.shape) / np.maximum(1.0, sizes / usual)
    if not pde.autonomous:
        times = _telling_times(probes, weights, ends, times)

    def signal(y: Reals) -> Reals:
        sums = (probes.sums_across(wrapped(y, ends), t, weights) for t in times)
        return np.nan_to_num(sum(sums, 0 * y), posinf=0.0, neginf=0.0)

    # Half a period more on each side keeps the ends of the samples away from the period's.
    y = period.survey_points(ends, False, margin=(margin := period.LIGHT_POINTS // 2))
    values, cell = np.pad(signal(y[margin:-margin]), margin, "wrap"), y[1] - y[0]
    floor = np.full(len(y), NO_FEATURE * max(np.abs(values).max(), magnitude(u) / duration))
    suspected = y[features.suspects(values, floor)]
    suspected = suspected[(suspected > ends[0] - 2 * cell) & (suspected < ends[1] + 2 * cell)]
    singular = features.singularities(signal, suspected - cell, suspected + cell, floor[0])
    places, widths, heights = smooth_features(y, values, floor, singular.places)

    least = (tol or MISFIT_SHARE * magnitude(u)) / duration
    length, at_ends = roughness.kink_length(ends, tol), roughness.at_the_ends(singular, ends)
    rough, seam = (
        roughness.described("the equation", singular.select(own), length, least, "y")
        for own in (~at_ends, at_ends)
    )
    seam = seam and roughness.unfitting("the equation", ends, seam.jump, "y")
    off = np.abs(places[:, None] - ends).min(axis=1)
    kept = (heights > least) & (places == wrapped(places, ends))
    kept &= ~at_ends.any() | (off > features.STENCIL * widths)
    narrowest = wrapped(places[kept][widths[kept].argsort()[:_FEATURE_SLICES]], ends).tolist()
    extremes = wrapped(y[[values.argmin(), values.argmax()]], ends).tolist()
    ys = dict.fromkeys(
        [pde.user.y, *(each.ys[0] for each in initial.sheets), *narrowest, *extremes]
    )
    rows = (ends[1] - ends[0]) / widths[kept].min(initial=math.inf)
    return Across(list(map(pde.at_y, ys)), rows, rough, seam)

"""The equation's events in time: the breaks that no step crosses, and bounds on the step.

A step sees the equation at a few times only, so the span is surveyed once, far more finely.
A light survey comes first, and is enough if it finds a change and resolves it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from .._math.checks import Complexes, Reals
from .._math.equations.pde import PDE
from .._math.space.shapes import magnitude
from . import features
from .features import Singularities
from .initial import Initial
from .probes import Probes
from .profile import Profile

_TIME_CELLS = 2**15  # in the span: three or more lie in an event that lasts 1e-4 of it
# A light survey has so many at all places, and at a few places enough for one in such an event.
_LIGHT_CELLS, _FINER_CELLS = 256, 48
_SIZING_TIMES = 9  # at which the size of the function at each place is taken
_BREAK_SLACK = 8 * np.finfo(float).eps  # relative: a break may be off by the rounding of a sum
_EVENT_INSTANTS = 6  # at most so many events are surveyed along the line as well
_FAILED = 1e3  # stands for an exception; the sum of the scaled values is far smaller

# The places that are watched: evenly where u0 can travel, and in ratios within and beyond that.
_EVEN_PLACES, _SLOW_EVEN_PLACES = 24, 4  # the second for a function that Python calls on scalars
_WATCHED_FROM, _WATCHED_TO = 0.3, 30.0  # of the width of u0, and of the even places' reach
# And in ratios towards the origin, down to this share of that width. A flat u0 sets no scale.
_INNERMOST, _INNERMOST_IF_FLAT = 1e-2, 1e-4
_WATCHED_PEAKS, _CLOSELY_WATCHED = 8, 4  # of each field; and places with the finer light survey
_LOWEST_PEAK = 1e-6  # of its field: a lower one may be rounding
# A dense survey searches each gap between them, at fewer times, and watches the best finds too.
_GAP_PLACES, _GAP_TIMES, _GAP_FINDS = 48, 129, 8
_OVER_GAP_ENDS = 4.0  # times as abrupt as at both ends of the gap
_ABRUPT = 1e-9  # of the function's size there: a smaller change may be rounding


@dataclass(frozen=True)
class Timeline:
    """Its times are multiplied by `direction`, so that they ascend.

    Between edges[i] and edges[i + 1], a step longer than steps[i] would miss something.
    """

    direction: float
    breaks: Singularities
    edges: Reals
    steps: Reals
    dense: bool = True  # whether the survey was

    def overlooked(self, dense: "Timeline") -> bool:
        """Whether a dense survey has found more than this light one."""
        finest = (self.edges[-1] - self.edges[0]) / (2 * _LIGHT_CELLS)
        return len(dense.breaks.size) > len(self.breaks.size) or dense.steps.min() < finest

    def period(self, t: float) -> tuple[float, float]:
        """The times around t, in ascending order, between which the equation is smooth.

        At a break, they are those that follow it.
        """
        before, after = self.breaks[:2]
        passed = np.searchsorted(before, self.direction * t, "right")
        first = float(after[passed - 1]) if passed else -math.inf
        last = float(before[passed]) if passed < len(before) else math.inf
        return (first, last) if self.direction > 0 else (-last, -first)

    def next_break(self, t: float, end: float) -> float | None:
        """The first after t, if it comes by the time `end`."""
        before, after = self.breaks[:2]
        passed = np.searchsorted(before, self.direction * t, "right")
        if passed == len(before) or before[passed] > self.direction * end:
            return None
        if after[passed] >= self.direction * end:
            return end
        return self.direction * float(before[passed] + after[passed]) / 2

    def _ahead(self, t: float) -> tuple[Reals, Reals]:
        """The distance to each piece that is not over, and its bound on the step."""
        first = max(0, int(np.searchsorted(self.edges, self.direction * t, "right")) - 1)
        return self.edges[first:-1] - self.direction * t, self.steps[first:]

    def longest_step(self, t: float, count: int) -> float:
        """The longest of which so many may be taken from t."""
        distances, steps = self._ahead(t)
        return float(np.maximum(steps, distances / count).min(initial=math.inf))

    def reach(self, t: float, step: float) -> float:
        """For how long from t this step misses nothing."""
        distances, steps = self._ahead(t)
        return max(0.0, float(distances[steps < step].min(initial=math.inf)))

    def event_length(self, t: float, step: float) -> float:
        """From t, within this step of what it would miss, to where that is over."""
        distances, steps = self._ahead(t)
        over = (steps >= step) & (distances > self.reach(t, step))
        return float(distances[over].min(initial=self.edges[-1] - self.direction * t))

    def instants(self, start: float, stop: float) -> list[float]:
        """A few times at which the equation has its different shapes."""
        if not len(self.steps):
            return [start]
        ends = np.clip(self.breaks.places, *self.edges[[0, -1]])
        finest = np.flatnonzero(np.diff(np.sign(np.diff(1 / self.steps, prepend=0, append=0))) < 0)
        middles = [(each[1:] + each[:-1]) / 2 for each in (ends, self.edges)]
        found = np.concatenate((middles[0], middles[1][finest]))
        chosen = found[:: math.ceil(len(found) / _EVENT_INSTANTS) or 1]
        return [*(self.direction * chosen).tolist(), start, stop]

    def with_breaks(self, times: Reals) -> "Timeline":
        own = self.direction * times
        slack = np.maximum(_BREAK_SLACK * np.abs(own), np.finfo(float).tiny)
        given = Singularities(own - slack, own + slack, np.ones(len(own), bool), np.zeros(len(own)))
        return replace(self, breaks=features.merged(self.breaks, given))

    def misses(self, t: float, end: float, step: float) -> float:
        """The bound between two times, if this step is longer; or else 0."""
        distances, steps = self._ahead(t)
        least = float(steps[distances < abs(end - t)].min(initial=math.inf))
        return least if least < step else 0.0


def _features_of(profile: Profile) -> list[float]:
    """Its front, and its peaks from the highest on."""
    peaks = profile.peaks[::-1][:_WATCHED_PEAKS]
    peaks = peaks[np.abs(profile.w[peaks]) > _LOWEST_PEAK * profile.size]
    return [profile.front] * bool(profile.jump) + profile.x[peaks].tolist()


def watched_places(pde: PDE, initial: Initial, span: float) -> tuple[Reals, Reals]:
    """Those that are watched; and those among them where an event is most likely."""
    assert pde.user is not None
    center, width = initial.extent()
    if not pde.user.reads_x:
        return np.array([center]), np.array([center])
    likely = [center + _WATCHED_FROM * width, 0.0]
    for x in chain.from_iterable(map(_features_of, initial.profiles)):
        if min(abs(x - each) for each in likely) > _INNERMOST_IF_FLAT * width:
            likely.append(x)
    reach = initial.reach(pde, span)
    count = _SLOW_EVEN_PLACES if pde.user.point_by_point else _EVEN_PLACES
    distances = np.geomspace(_WATCHED_FROM * width, _WATCHED_TO * reach, count // 2)
    around = center + np.concatenate((np.linspace(-reach, reach, count), distances[1:], -distances))
    innermost, steps = (
        (_INNERMOST, count // 6) if initial.size else (_INNERMOST_IF_FLAT, count // 2)
    )
    inner = width * np.geomspace(innermost, _WATCHED_FROM, steps + 1)[:-1]
    return np.concatenate((likely, around, inner, -inner)), np.array(likely[:_CLOSELY_WATCHED])


def _overlooked_places(probes_at: Callable[[Reals], Probes], watched: Reals, times: Reals) -> Reals:
    """Where the equation changes in time, between two watched places that hardly show it."""
    ends = np.unique(watched)
    x = np.linspace(ends[:-1], ends[1:], _GAP_PLACES + 1, axis=1)
    probes = probes_at(x.ravel())
    with np.errstate(all="ignore"):
        values = np.array([probes.at(t) for t in times.tolist()])
        bends = np.abs(np.diff(values, 2, axis=0)).max(axis=0)
        bends = np.where(bends > _ABRUPT * np.abs(values[0]), bends, 0.0)
    bends = np.nan_to_num(bends, posinf=0.0).max(axis=0).reshape(x.shape)
    highest = bends.max(axis=1)
    gaps = np.flatnonzero(highest > _OVER_GAP_ENDS * np.maximum(bends[:, 0], bends[:, -1]))
    gaps = gaps[np.argsort(-highest[gaps], kind="stable")[:_GAP_FINDS]]
    return x[gaps, bends[gaps].argmax(axis=1)]


class _Signal:
    """One real function of time that changes wherever the equation does, at any of the places."""

    def __init__(
        self, pde: PDE, initial: Initial, u: Complexes, start: float, stop: float, dense: bool
    ) -> None:
        span, probes_at = abs(stop - start), partial(Probes, pde, u=u, k=initial.wavenumber)
        places, likely = watched_places(pde, initial, span)
        if dense and len(places) > 1:
            times = np.linspace(start, stop, _GAP_TIMES)
            places = np.append(places, _overlooked_places(probes_at, places, times))
        probes = probes_at(places)
        sizes = np.abs([probes.at(t) for t in np.linspace(start, stop, _SIZING_TIMES).tolist()])
        usable = np.isfinite(sizes).any(axis=0).all(axis=0)
        sizes = np.where(np.isfinite(sizes), sizes, 0).max(axis=0)[..., usable]
        least = (1.0 if pde.takes_density else magnitude(u)) / span  # a smaller rate changes little
        self._weights = features.phases(sizes.shape) / np.maximum(sizes, least)
        x, self._direction = probes.x[usable], np.sign(stop - start)
        self._inner = np.unique(np.abs(x - likely[:, None]).argsort()[:, :1])
        self._probes, self._alone = probes_at(x), probes_at(x[self._inner])

    def __call__(self, times: Reals, everywhere: bool = True) -> Reals:
        """Or else only where an event is most likely."""
        probes, places = (self._probes, slice(None)) if everywhere else (self._alone, self._inner)
        return probes.sums(self._direction * times, self._weights[:, places])


class _Signals:
    """Their sum over the slices of an equation with a y."""

    def __init__(self, slices: Sequence[PDE], *rest: Any) -> None:
        self._signals = [_Signal(each, *rest) for each in slices]

    def __call__(self, times: Reals, everywhere: bool = True) -> Reals:
        total = np.zeros(len(times))
        for number, each in enumerate(self._signals, 1):
            total += each(times, everywhere) / math.sqrt(number)  # so that none cancel
        return np.where(np.isfinite(total), total, _FAILED)


def _step_bounds(times: Reals, samples: Reals, floor: float, breaks: Singularities) -> Reals:
    """For each sample, the widest spacing that resolves the smooth stretch around it."""
    steps, spacing = np.full(len(times), math.inf), times[1] - times[0]
    firsts = np.append(0, np.searchsorted(times, breaks.after))
    ends = np.append(np.searchsorted(times, breaks.before, "right"), len(times))
    for first, end in zip(firsts.tolist(), ends.tolist(), strict=True):
        own = steps[first:end]
        for stride, details in features.unresolved(samples[first:end], floor):
            if details.any():
                flagged = np.repeat(features.spread(details), stride)[: len(own)]
                own[flagged] = np.minimum(own[flagged], stride * spacing)
    return steps


def _sampled(signal: _Signals, first: float, last: float, cells: int) -> tuple[Reals, Reals, float]:
    """The times, the samples, and the rounding in their differences."""
    times, spacing = np.linspace(first, last, cells + 1, retstep=True)
    samples = signal(times)
    return times, samples, features.rounding(samples, 1.0, max(abs(first), abs(last)) / spacing)


def _is_enough(signal: _Signals, times: Reals, samples: Reals, floor: float) -> bool:
    """Whether a light survey has found a change, and resolved it."""
    if not np.ptp(samples) > floor or len(features.suspects(samples, floor)):
        return False
    finer = signal(np.linspace(times[0], times[-1], _FINER_CELLS * _LIGHT_CELLS + 1), False)
    return features.stride_resolves(finer, _FINER_CELLS, floor)


def survey_in_time(
    slices: Sequence[PDE],
    initial: Initial,
    u: Complexes,
    span: tuple[float, float],
    adaptive: bool,
    dense: bool,
) -> Timeline:
    """The equation is tried at this value of u.

    Unless the run is `adaptive`, its steps are left as they are at a kink and at the span's ends.
    """
    start, stop = span
    direction = math.copysign(1.0, stop - start)
    if slices[0].autonomous:
        return Timeline(direction, features.NO_SINGULARITIES, np.zeros(1), np.zeros(0))
    first, last, breaks = direction * start, direction * stop, features.NO_SINGULARITIES
    if not dense:
        signal = _Signals(slices, initial, u, start, stop, dense)
        times, samples, floor = _sampled(signal, first, last, _LIGHT_CELLS)
        dense = not _is_enough(signal, times, samples, floor)
    if dense:
        signal = _Signals(slices, initial, u, start, stop, dense)
        times, samples, floor = _sampled(signal, first, last, _TIME_CELLS)
        floor = max(floor, features.noise(samples))
        rough, cell = times[features.suspects(samples, floor)], times[1] - times[0]
        breaks = features.singularities(signal, rough - cell, rough + cell, floor)
    if not adaptive:
        breaks = breaks.select(breaks.jump)
    steps = _step_bounds(times, samples, floor, breaks)
    changes = np.flatnonzero(np.append(True, steps[1:] != steps[:-1]))
    edges = np.append(times[changes], last)
    timeline = Timeline(direction, breaks, edges, steps[changes], dense)

    # Some methods look beyond the span, where the function may not be defined.
    undefined = signal([first, last] + np.array([-1, 1]) * (last - first) / _TIME_CELLS) == _FAILED
    return timeline.with_breaks(np.array([start, stop])[undefined | adaptive])

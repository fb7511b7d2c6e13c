"""What keeps u0 from being smooth: a jump, a kink, or a tail that oscillates for ever."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._math.checks import Complexes, Reals
from .._math.space.axis import Axis, Period
from .._math.space.field import Field
from . import features, points
from .initial import Initial
from .period import PeriodicProfile
from .profile import Profile, summits

KINK_LENGTH = 0.01  # of the width of u0: a kink counts as a jump of what it bends within this
# And in a box, of the period: where n adapts to it, and where a run only has to notice it.
_RESOLVED_KINK, _PLAIN_KINK = 1e-4, 0.01
MISFIT_SHARE = 1e-3  # of how much u0 varies: a larger jump there shows that the period is wrong
_SHARPEST = 32  # of the bends, which are looked at more closely
_NO_BEND = 1e-12  # of u0: a smaller one is rounding
_POOR = 1e-3  # of u0: samples that leave a larger doubt are as good as rough
# A tail oscillates if the survey does not resolve it in so many landmarks, about three decades.
_OSCILLATING, _UNRESOLVED_BEND = 200, 0.1
_WIDTHS_OUT, _FAINT_TAIL = 100.0, 0.1  # it matters if, so far out, it is above this share of tol

OVERSAMPLING = 8  # of a basis's nodes, against the aliasing of what it cannot hold
_AVERAGED, _SUBCELLS = 64, 512  # so many of those cells, where u0 bends most, get its mean value
_JUMP_BEND = 0.5  # but only where the second difference is this share of the first, as at a jump


class Roughness(NamedTuple):
    words: str
    place: float
    jump: bool = False
    in_equation: bool = False
    remedy: str = "Smooth it over a width that the physics allows"


def described(
    subject: str, found: features.Singularities, length: float, tol: float, letter: str = "x"
) -> Roughness | None:
    """The largest of some singular points, if it matters."""
    heights = found.heights(length)
    if not heights.max(initial=0) > tol:
        return None
    worst = int(heights.argmax())
    place, jump = float(found.places[worst]), bool(found.jump[worst])
    place *= not found.before[worst] <= 0 <= found.after[worst]
    return Roughness(
        f"{subject} has a {'jump' if jump else 'kink'} at {letter} = {place + 0.0:.6g}", place, jump
    )


def kink_length(period: Period, tol: float) -> float:
    """`tol` is 0 with fixed steps."""
    return (_RESOLVED_KINK if tol else _PLAIN_KINK) * (period[1] - period[0])


def at_the_ends(found: features.Singularities, period: Period) -> NDArray[np.bool_]:
    return np.any([(found.before <= end) & (end <= found.after) for end in period], axis=0)


def unfitting(subject: str, period: Period, jump: bool, letter: str = "x") -> Roughness:
    name = "the period" if letter == "x" else "period_y"
    words = f"{subject} does not fit {name} ({period[0]:.6g}, {period[1]:.6g}): "
    words += f"it has a {'jump' if jump else 'kink'} where the ends meet"
    remedy = "Give a period that it repeats with, or one so long that u is flat at the ends"
    return Roughness(words, period[0], jump, subject != "u0", remedy)


def _in_box(profile: PeriodicProfile, tol: float, whole: Any, letter: str) -> Roughness | None:
    """With fixed steps only the ends are judged, since the run's checks find the rest.

    The profile is judged beside the `whole` field, of which it may be a faint row or column.
    """
    period, least = profile.period, max(MISFIT_SHARE * whole.variation, _NO_BEND * whole.size)
    least = max(min(least, tol or least), profile.uncertainty)
    length = kink_length(period, tol)
    found = profile.singularities(least, length)
    if seam := described("u0", found.select(at_the_ends(found, period)), length, least):
        rough = unfitting("u0", period, seam.jump, letter)
        if not callable(profile.source):
            return rough._replace(remedy=f"{rough.remedy}; leave out the value at the right end")
        return rough
    return described("u0", found, length, tol, letter) if tol else None


def windows(places: Reals, width: float) -> tuple[Reals, Reals]:
    """Around some points of the survey, and around the origin, which lies between none."""
    reach = points.SPACING * np.append(np.abs(places), width)
    places = np.append(places, 0.0)
    return places - reach, places + reach


def roughness_of(initial: Initial, tol: float, letters: str = "xy") -> Roughness | None:
    """The first that is found, along these directions."""
    lines: Any = [(each, each, "x") for each in initial.profiles]
    if initial.sheets:
        lines = [(each, own, "x") for own in initial.sheets for each in own.rows]
        lines += [(each, own, "y") for own in initial.sheets for each in own.columns]
    for profile, whole, letter in (each for each in lines if each[2] in letters):
        if isinstance(profile, PeriodicProfile):
            found = _in_box(profile, tol, whole, letter)
        else:
            found = _on_the_line(profile, tol)
        if found:
            return found
    return None


def _on_the_line(profile: Profile, tol: float) -> Roughness | None:
    if not (callable(profile.source) and profile.size):
        return None
    center, width = profile.extent
    if profile.uncertainty:  # samples, whose spline is smooth, but may follow noise or a jump
        poor = profile.noisy or profile.uncertainty > _POOR * profile.size
        return (
            Roughness("the samples are rough", center)
            if poor and profile.uncertainty > tol
            else None
        )
    size, floor = np.abs(profile.w), _NO_BEND * max(profile.size, abs(profile.background))
    x, seen = profile.x[profile.peaks], profile.w[profile.peaks]
    noise = np.abs(profile.anywhere(x) - profile.step(x) - seen).max(initial=0)
    if noise > max(tol, floor):
        words = f"u0 gives other values at each call, as with random noise of {noise:.0e}"
        return Roughness(words, center, True, remedy="Draw the noise once, as a sum of a few waves")
    sharpest = summits(profile.bends * (profile.bends > floor**2), _SHARPEST)
    found = features.singularities(
        lambda x: (features.MIXED * profile.anywhere(x)).real,
        *windows(np.append(profile.x[sharpest], [profile.front] if profile.front else []), width),
        floor,
    )
    if (nearest := np.abs(profile.x).min()) > 2 * points.NEAREST:  # the survey found noise there
        found = found.select(np.abs(found.places) > nearest)
    if singular := described("u0", found, KINK_LENGTH * width, tol):
        return singular
    oscillating = (np.sqrt(profile.bends) > _UNRESOLVED_BEND * size) & (size > floor)
    far = size[np.abs(profile.x - center) > _WIDTHS_OUT * width].max(initial=0)
    if np.count_nonzero(oscillating) > _OSCILLATING and far > _FAINT_TAIL * tol:
        remedy = "Multiply it by an envelope such as exp(-(x/50)**8)"
        return Roughness(
            "u0 oscillates far out, where it decays only slowly", center, remedy=remedy
        )
    return None


def oversampled(profile: Profile, axis: Axis) -> tuple[Reals, Complexes]:
    """u0 - background at finer nodes. A cell that holds a jump gets its mean value."""
    x = axis.resized(OVERSAMPLING * axis.n).x
    w = profile.deviation(x)
    steps = np.abs(np.diff(w))
    bends = np.abs(np.diff(w, 2))
    bends *= bends > _JUMP_BEND * np.maximum(steps[1:], steps[:-1])
    cells = 1 + np.argsort(bends)[-_AVERAGED:]
    cells = cells[bends[cells - 1] > _NO_BEND * profile.size]
    within = (np.arange(_SUBCELLS) + 0.5) / _SUBCELLS
    left, right = (x[cells - 1] + x[cells]) / 2, (x[cells] + x[cells + 1]) / 2
    inside = left[:, None] + (right - left)[:, None] * within
    w[cells] = profile.deviation(inside.ravel()).reshape(inside.shape).mean(axis=1)
    return x, w


def projected(initial: Initial, axis: Axis) -> Field:
    """The axis's own modes of u0. Values at its nodes would mix the higher modes into those."""
    w = np.array([oversampled(each, axis)[1] for each in initial.profiles])[:, None]
    finer = axis.resized(w.shape[-1])
    field = Field.from_nodes(finer, initial.background, w, initial.jump).on(axis)
    return field._replace(a=field.a.copy())

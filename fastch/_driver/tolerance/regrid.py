"""The axes of a run to a tolerance: how well one holds u, the first one, and a better one."""

import math
from typing import NamedTuple

import numpy as np

from ..._control.resolution import GAIN, HEADROOM, MAX_GROWTH, SHRINK_N, TAIL_REJECT
from ..._math.checks import Complexes
from ..._math.space import amplitudes, sizes
from ..._math.space.axis import Axis, rows_of
from ..._math.space.field import Field
from ..._math.space.kinds import unplaced
from ..._stepping.filters import Layer
from .. import measure
from ..problem import Course, Problem
from . import wave
from .targets import Targets

LEAST_N = 64  # whose companion has the fewest modes that are worth having
LEAST_SPONGED_N = 128  # with fewer, a sponge on the outermost nodes would reach the tails of u
CHEAP_N = 128  # modes; enough for one smooth pulse on the line
FIRST_TOUCH = 0.25  # of the allowed tail, in a window: the runs' first distance is a few times that
_LONGEST_LEAP = 4  # in n, from one search for a first basis to the next
UNDAMPED = 0.94  # the share of a basis's modes that count as usable below its layer
ALONE = 0.86  # and with no companion, where the rest must also show the tail before it is damped
WIDENING = 0.3  # what a layer reflects falls about like n to the power of -1 over this
CENTRED = 0.05  # of its width: a u0 this near the origin may be even, which saves work if it is
OFF_CENTRE = 0.25  # of the scale: a wave that is further from the centre needs a fifth more modes
SEED_SHARE, SEED_FLOOR = 1e-2, 1e-12  # of the part of u that varies with y; and of all of u
MISFIT = 10.0  # over the allowed tail: a larger one means that the nodes have missed a feature


class Tail(NamedTuple):
    """What lies beyond the usable modes, and the modes with which that would just be allowed."""

    size: float
    needed: float


def usable(problem: Problem, n: int) -> int:
    """Of n modes. With tol, it is the companion that has to hold u."""
    modes = ALONE * n if problem.options.tol is None else UNDAMPED * sizes.smaller(n)
    return 2 * round(modes / 2)


def _with_harmonics(
    problem: Problem, tail: Tail, a: Complexes, size: float, allowed: float
) -> Tail:
    tooth = problem.harmonic(a, allowed / size)
    return Tail(max(tail.size, size * tooth.share), max(tail.needed, tooth.modes))


def tail_of(problem: Problem, field: Field, size: float, allowed: float) -> Tail:
    """On the whole line: the top modes of the main run, for a u - background of this size."""
    needed = amplitudes.modes_needed(field.gauged, allowed / size)
    tail = Tail(size * field.tail(usable(problem, field.axis.n)), needed)
    return _with_harmonics(problem, tail, field.a, size, allowed) if field.axis.period else tail


def touched(field: Field, layer: Layer, window: measure.Window) -> float:
    """What a layer touches of a field, where it should touch nothing."""
    return measure.largest(field.a * field.axis.edge(layer.power), field.axis, window)


def tail_in_window(problem: Problem, axis: Axis, layer: Layer, size: float, allowed: float) -> Tail:
    """From the `size` of what is touched."""
    return Tail(size, usable(problem, axis.n) * (size / allowed) ** (1 / layer.power))


def sized(problem: Problem, axis: Axis, needed: float, least: int = 0) -> Axis:
    """The basis with the least n, from `least` on, of which so many modes are usable."""
    fewest = LEAST_SPONGED_N if problem.far.sponge(moving=False) else LEAST_N
    n = sizes.friendly(max(needed, least, fewest))
    while usable(problem, n) < needed:
        n = sizes.friendly(n + 1)
    return axis.resized(min(n, max(axis.n, problem.most_modes(rows_of(axis)))))


def _rows_needed(modes: Complexes, share: float) -> float:
    """Those that leave out at most this share of u, from its modes in y.

    A perturbation across that is below the tolerance may grow, so it is held all the same.
    """
    whole = amplitudes.power(modes)
    varying = amplitudes.power(np.delete(modes, modes.shape[-1] // 2, axis=-1))
    seed = max(SEED_SHARE * math.sqrt(varying / (whole or 1.0)), SEED_FLOOR)
    return amplitudes.modes_needed(modes, min(share, seed))


def tail_across(problem: Problem, field: Field, size: float, allowed: float) -> Tail:
    """Like `tail_of`. No layer damps the top modes in y, whatever the window."""
    if field.axis.across is None:
        return Tail(0.0, 0.0)
    modes = field.spectrum_across
    lost = amplitudes.tail(modes, usable(problem, field.axis.across.n))
    tail = Tail(size * lost, _rows_needed(modes, allowed / size))
    return _with_harmonics(problem, tail, modes, size, allowed)


def _sized_across(problem: Problem, across: Axis, needed: float, n: int) -> Axis:
    """With so many usable modes, and nodes on every feature; beside n modes in x."""
    rows = sizes.friendly_across(max(needed, problem.across.rows))
    while usable(problem, rows) < needed:
        rows = sizes.friendly_across(rows + 1)
    return across.resized(min(rows, max(across.n, problem.most_modes(n))))


def with_rows(problem: Problem, axis: Axis, needed: float) -> Axis:
    """With more, or far fewer."""
    if (across := axis.across) is None:
        return axis
    better = _sized_across(problem, across, min(needed, MAX_GROWTH * across.n), axis.n)
    return axis if SHRINK_N * across.n < better.n <= across.n else axis.beside(better)


def cheap(problem: Problem) -> int:
    """So many modes cost a short run less than a new basis would, unless they shorten its step."""
    return 0 if problem.pde.steepens or not problem.is_on_the_line else CHEAP_N


def enlarged(problem: Problem, axis: Axis, needed: float) -> Axis:
    """For an interval that has outgrown its basis, where `needed` is only an extrapolation."""
    return sized(problem, axis, min(HEADROOM * needed, MAX_GROWTH * axis.n), axis.n + 1)


def widened(axis: Axis, tightening: float) -> int:
    """The least n for a new attempt, where the miss may have come of the basis."""
    return int(axis.n * tightening**-WIDENING)


def first(targets: Targets, least_n: int) -> tuple[Field, Targets]:
    """u0 in the run's first basis, of at least so many modes, and the targets with its turns."""
    problem, options = targets.problem, targets.problem.options

    def holding(allowed: float) -> Field:
        across = _first_across(problem, allowed)
        if options.axis is not None:
            return problem.initial.on(options.axis.beside(across))
        if options.window is not None:
            return _first_in_window(problem, across, allowed, least_n)
        return _first_everywhere(problem, across, allowed, least_n)

    field = holding(targets.allowed_tail)
    if options.tol is None:
        return field, targets
    lasting = targets._replace(turns=measure.turns_left(problem.pde, field, problem.span))
    if TAIL_REJECT * lasting.allowed_tail < targets.allowed_tail:
        field = holding(lasting.allowed_tail)
    return field, lasting


def _first_across(problem: Problem, allowed: float) -> Axis | None:
    if problem.options.across or problem.pde.period_y is None:
        return problem.options.across
    size, sheets = problem.first_deviation, problem.initial.sheets
    needed = max(_rows_needed(each.across(), allowed / (each.size or size)) for each in sheets)
    across = unplaced(problem.pde.period_y)
    return _sized_across(problem, across, HEADROOM * needed, CHEAP_N)


def _first_everywhere(problem: Problem, across: Axis | None, allowed: float, least_n: int) -> Field:
    initial = problem.initial
    center, width = initial.extent(allowed)
    center = center if abs(center) > CENTRED * width else 0.0
    size = problem.first_deviation
    around = problem.axis_around(CHEAP_N, center, width).beside(across)
    spanning = sized(problem, around, 0, max(CHEAP_N, least_n))
    fewest, most = max(cheap(problem), least_n), problem.most_modes(rows_of(around))
    while True:
        fitted, needed = spanning.fitted(initial.deviation, allowed / size, initial.jump)
        # The fit may have lost a feature, which the basis that spans them all cannot.
        narrow = sized(problem, fitted, HEADROOM * min(needed, spanning.n), fewest)
        for axis in (narrow, spanning) if needed < spanning.n else (spanning,):
            field = initial.on(axis)
            resolved = tail_of(problem, field, size, allowed).size <= allowed
            if resolved and _holds_u0(problem, field, allowed):
                return field
        if spanning.n >= most:
            return min(field, initial.on(fitted), key=initial.misfit)
        # A search takes many values of u0, so none is made where it cannot succeed.
        n = sizes.friendly(min(max(needed, 2 * spanning.n), _LONGEST_LEAP * spanning.n))
        spanning = spanning.resized(min(n, most))


def _holds_u0(problem: Problem, field: Field, allowed: float) -> bool:
    """As far as more modes in x can tell."""
    return problem.initial.misfit(field, along=True) <= MISFIT * allowed


def _first_in_window(problem: Problem, across: Axis | None, allowed: float, least_n: int) -> Field:
    """Half of the nodes lie in the window. All of u0 is held, since it may still come in."""
    assert problem.options.window is not None
    initial, (left, right) = problem.initial, problem.options.window
    axis = problem.axis_around(LEAST_N, (left + right) / 2, (right - left) / 2).beside(across)
    axis, most = sized(problem, axis, 0, least_n), problem.most_modes(rows_of(axis))
    while True:
        field = initial.on(axis)
        fewer = field.on(axis.resized(sizes.smaller(axis.n)))
        layer = problem.layer_for(fewer.axis, Course())
        assert layer is not None
        untouched = touched(fewer, layer, None) <= FIRST_TOUCH * allowed
        if (untouched and _holds_u0(problem, field, allowed)) or axis.n >= most:
            return field
        axis = sized(problem, axis, 0, axis.n + 1)


def centred(field: Field) -> Axis:
    """Its axis, with the centre on the wave if that has drifted off."""
    axis, center = field.axis, wave.place(field)[0]
    drifted = abs(center - axis.center) > OFF_CENTRE * axis.scale
    return axis.around(axis.n, center, axis.scale) if drifted else axis


def refitted(problem: Problem, field: Field, share: float, needed: float) -> tuple[Axis, float]:
    """A better centre and scale, and the modes that they need; or else the present ones.

    The tail may hold this share of u.
    """
    old = field.axis
    # What lies below the allowed tail is noise, which would tie the fit to the present basis.
    clean = field._replace(a=amplitudes.resize(field.a, max(2, min(int(needed) // 2 * 2, old.n))))
    trial = old.resized(min(old.n, sizes.friendly(needed)))
    fitted, fewer = trial.fitted(clean.few_rows().deviation, share, field.jump)
    if GAIN * fewer < needed:
        # Both runs would lose a far feature alike, so their distance could not show it.
        moved = field.on(sized(problem, fitted, fewer))
        lost = np.abs(moved.values(old) - field.values()).max()
        if lost <= MISFIT * share * field.deviation_size():
            return fitted, fewer
    return old, needed

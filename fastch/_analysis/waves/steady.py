"""Waves that keep their shape: found on a first axis, and then on finer ones until two agree."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._driver.problem import Problem
from ..._driver.results.drift import invariants_of
from ..._driver.results.solution import Frame, Solution
from ..._math import checks
from ..._math.equations.equation import Equation, describe
from ..._math.equations.motion import Motion, symmetries
from ..._math.equations.system import for_each_field
from ..._math.errors import AccuracyWarning, SolveError
from ..._math.space import amplitudes, sizes
from ..._math.space.axis import Axis, rows_of
from ..._math.space.box import Box
from ..._math.space.field import Field
from ..._math.space.kinds import AnyBasis, axis_of
from ..._math.space.shapes import magnitude, nonzero
from ..operator import ERROR_OVER_MISFIT, Operator
from ..posing import along_x, analysing, operator_on, posed
from .balance import Balance, Mass, Wave
from .newton import solved

_OF_GUESS = 1e-4  # the share of it that the first axis may lose
_ROUNDED_MISFIT = 3e-14  # which no iteration gets below
_ROUNDED_WAVE = 2e-12  # of its height: an error that is accepted, with a warning, whatever tol
_OF_TOLERANCE = 0.02  # the misfit and the tail that are aimed at
_ROUGH_MISFIT = 1e-7  # that is aimed at on the first axis
_OVER_TAIL_MISFIT = 30.0  # a misfit so many times the tail is no fault of the axis
_FINER, _MOST_FINER = 1.15, 2.0  # the next modes: over those needed, and over the last
_MOST_ON_THE_LINE, _MOST_NODES = 4096, 2**21  # on the line, whose waves cost n^2; and in all
_MOST_FRONT = 768  # modes, since a front takes a matrix
_SAME_LIMITS = 1e-10  # of the rate of the wave: limits that change more slowly are steady
_FRONT_REACH = 5.0  # scales, within which a front is at first kept
_FRONT_STRETCHES, _SURE_FRONT = (1, 3, 1 / 3, 9, 1 / 9), 1e-5  # tried until this misfit is reached
_UNRESOLVED_WAVE = 3e-2  # a tail that says nothing of a better axis
_FIRST_AXES = 8  # that are tried, for one with a smaller tail
_SCALE_OVER_WIDTH = 3.0
# Of the guess. A faint front is nearly steady at any speed, if only it is wide enough.
_VANISHED, _FADED_FRONT = 1e-6, 1e-3
_GIVE_A_PERIOD = "If its tails do not die down, give a period"
_OTHER_GUESS = (
    "Check that a wave can have this frequency, speed or mass; or give a better guess, such as the "
    "wave for a nearby value"
)


def _size(needed: float, n: int, friendly: Callable[[float], int]) -> int:
    """One that differs from n, so that the two show each other's errors."""
    size = friendly(min(_FINER * needed, _MOST_FINER * n))
    return friendly(n + 1) if size == n else size


def _finer(field: Field, share: float) -> Axis:
    """One that is expected to hold all but this share of the wave."""
    axis = field.axis.fitted(field.few_rows().deviation, max(share, field.tail()), field.jump)[0]
    needed = amplitudes.modes_needed(field.few_rows().on(axis).gauged, share)
    axis = axis.resized(_size(needed, axis.n, sizes.friendly))
    if (across := axis.across) is None:
        return axis
    needed = amplitudes.modes_needed(field.spectrum_across, share)
    return axis.beside(across.resized(_size(needed, across.n, sizes.friendly_across)))


def _zoomed(field: Field) -> Axis:
    """Around a wave that is far narrower or wider than its guess, as far as the nodes show it."""
    axis, heights = field.axis, np.abs(field.values()).max(axis=(0, 1))
    bulk = axis.x[heights > heights.max() / 2]
    center = float(bulk[0] + bulk[-1]) / 2
    width = (bulk[-1] - bulk[0] + axis.spacing(center)) / 2
    return axis.around(axis.n, center, float(_SCALE_OVER_WIDTH * width))


class _Search:
    def __init__(self, problem: Problem, masses: list[Mass], tol: float, free: list[bool]) -> None:
        self._problem, self._masses, self._tol, self._free = problem, masses, tol, free
        self._symmetries = symmetries(problem.pde, problem.typical, problem.initial.wavenumber)

    def confined(self, field: Field, motion: Motion) -> Field:
        """A first form of a front: from the guess, or else from it at other widths."""
        axis, tried = field.axis, []
        for stretch in _FRONT_STRETCHES:
            own = axis.around(axis.n, axis.center, stretch * axis.scale)
            reach = _FRONT_REACH * own.scale
            tried.append(self._on(own, field._replace(axis=own), motion, _ROUGH_MISFIT, reach))
            if tried[-1][1].misfit < _SURE_FRONT:
                break
        return min(tried, key=lambda each: each[1].misfit)[0]

    def _on(
        self, axis: Axis, field: Field, motion: Motion, goal: float, reach: float = math.inf
    ) -> tuple[Field, Wave]:
        operator = operator_on(self._problem, axis)
        start = Wave(operator.shape_of(field), motion)
        balance = Balance(operator, start, self._symmetries, self._masses, self._free, reach)
        with np.errstate(all="ignore"):  # a trial that overflows is only a bad one
            wave = solved(balance, start, max(goal, _ROUNDED_MISFIT))
        return operator.field(wave.shape), wave

    def _failure(self, field: Field, wave: Wave, why: str, remedy: str) -> SolveError:
        residual = residual_of(operator_on(self._problem, field.axis), field, wave.motion)
        return SolveError(
            f"no steady wave was found: the residual stays at {residual:.1e}, or "
            f"{wave.misfit:.1e} of the wave, {why}. {remedy}"
        )

    def _is_trivial(self, field: Field) -> bool:
        """In a box a constant is so too, unless the guess was one."""
        initial, u = self._problem.initial, field.values()
        if field.axis.period and initial.variation:
            left = np.abs(u - u.mean(axis=(1, 2), keepdims=True)).max()
            return not left > _VANISHED * initial.variation
        least = _FADED_FRONT if nonzero(initial.jump) else _VANISHED
        return not field.deviation_size() > least * initial.size

    def _first(self, guess: Field, motion: Motion) -> tuple[Field, Wave]:
        """On an axis that suits the wave. The guess is stretched with it."""
        for _ in range(_FIRST_AXES):
            field, wave = self._on(guess.axis, guess, motion, _ROUGH_MISFIT)
            is_pulse = not (field.axis.period or nonzero(field.limits) or self._is_trivial(field))
            if not is_pulse or field.tail() < _UNRESOLVED_WAVE:
                return field, wave
            guess = guess._replace(axis=_zoomed(field))
        raise self._failure(
            field, wave, "and no basis resolves it", f"{_GIVE_A_PERIOD}. {_OTHER_GUESS}"
        )

    def run(self, field: Field, motion: Motion) -> tuple[Field, Wave, float]:
        """The wave, and its error. It gives up once two more axes have not halved that."""
        field, wave = self._first(field, motion)
        errors = [math.inf] * 3
        while errors[-1] <= errors[-3] / 2:
            size, tail = field.deviation_size(), max(field.tail(), field.tail_across())
            if self._is_trivial(field):
                raise self._failure(field, wave, "and the guess has become flat", _OTHER_GUESS)
            # Anything that is low enough would pass an absolute tolerance.
            tol = min(self._tol * min(1.0, size / self._problem.initial.size), _OF_GUESS * size)
            share = max(_OF_TOLERANCE * tol / size, _ROUNDED_MISFIT)
            stuck = not wave.misfit <= max(_OVER_TAIL_MISFIT * tail, _ROUGH_MISFIT, 2 * share)
            if stuck and errors[-1] < math.inf:  # the first axis and rate were those of the guess
                raise self._failure(field, wave, "though the basis resolves it", _OTHER_GUESS)
            axis = _finer(field, share)
            most = _MOST_FRONT if nonzero(field.jump) else _MOST_ON_THE_LINE
            if (axis.n > most and not axis.period) or axis.n * rows_of(axis) > _MOST_NODES:
                break
            coarser, (field, wave) = field, self._on(axis, field, wave.motion, share)
            change = float(np.abs(field.values() - coarser.values(axis)).max())
            errors.append(change + ERROR_OVER_MISFIT * wave.misfit * size)
            if errors[-1] <= max(tol, _ROUNDED_WAVE * size):
                return field, wave, errors[-1]
        why = f"and with {field.axis.n} modes it still changes by {errors[-1]:.1e}"
        remedy = f"Raise tol, if that will do. {_GIVE_A_PERIOD}. {_OTHER_GUESS}"
        raise self._failure(field, wave, why, remedy)


def residual_of(operator: Operator, field: Field, motion: Motion) -> float:
    """max |u_t|, in the wave's own coordinates."""
    return float(np.abs(operator.values(operator.rate(operator.shape_of(field), motion))).max())


def _masses(mass: Any, problem: Problem) -> list[Mass]:
    if mass is None:
        return []
    turning = symmetries(problem.pde, problem.typical, 1.0).groups
    complex_fields = sorted(k for group in turning for k in group)
    if not complex_fields or nonzero(problem.initial.limits):
        raise ValueError(
            "mass fixes the frequency of a complex wave that vanishes far out and turns freely; "
            "give frequency or speed"
        )
    if not np.ndim(mass):
        return [Mass(complex_fields, checks.positive("mass", mass))]
    given = for_each_field("mass", mass, problem.pde.count)
    return [Mass(group, sum(checks.positive("mass", given[k]) for k in group)) for group in turning]


def _search(problem: Problem, field: Field, motion: Motion, masses: list[Mass], tol: float) -> Any:
    """A real front keeps steady limits. Those of a complex one turn, as its speed demands."""
    operator = operator_on(problem, field.axis)
    rates = operator.rate(operator.shape_of(field), motion).limits
    settled = magnitude(rates) <= _SAME_LIMITS * operator.typical_rate(field, motion) * problem.size
    if not (settled or nonzero(field.jump)):
        raise ValueError(
            f"the background is not steady at this frequency: the residual there is "
            f"{magnitude(rates):.1e}; give the frequency with which the equation turns it, "
            "or give the equation and the guess a background on which it rests"
        )
    search = _Search(
        problem, masses, tol, [not (settled and real) for real in problem.pde.fields.reality]
    )
    return search.run(search.confined(field, motion) if nonzero(field.jump) else field, motion)


def _warn_of_lost_fields(problem: Problem, guess: Field, wave: Field) -> None:
    """A real one may well be zero, as u_t is in a standing kink."""
    before, after = (np.abs(each.values()).max(axis=(1, 2)) for each in (guess, wave))
    fields = problem.pde.fields
    for k in np.flatnonzero((after < _VANISHED * before) & ~np.array(fields.reality)):
        message = (
            f"The field {fields.labels[k]} has vanished, so the wave is one of the others alone. "
            f"{_OTHER_GUESS}."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)


def steady(
    equation: Equation,
    guess: Callable[..., ArrayLike] | ArrayLike,
    *,
    frequency: float | Sequence[float] | None = None,
    speed: float | None = None,
    mass: float | Sequence[float] | None = None,
    tol: float = 1e-9,
    basis: AnyBasis | None = None,
    period: Sequence[float] | None = None,
    basis_y: Box | None = None,
    period_y: Sequence[float] | None = None,
    limits: ArrayLike | None = None,
) -> Solution:
    """A wave ``U(x - speed t) exp(i frequency t)``: a solitary one, a front, or a ground state.

    Parameters
    ----------
    guess
        In any form that `solve` takes as u0. The wave stays at about its place and its phase. The
        limits of a front change if they are not steady, and a complex one's turn to suit its speed.
    frequency, speed
        0 unless given, or brought by a `guess` that is a result of this function. A system may have
        a frequency for each field.
    mass
        The integral of |u|^2, for all fields together or for each. The frequency is then found.
    tol
        The aim for the largest absolute error.
    basis, period, basis_y, period_y, limits
        As for `solve`. With no period in y, the wave is the same at all y.

    Returns
    -------
    Solution
        With one frame, at t = 0, and with `frequency`, `speed` and `residual` among its `stats`.

    Raises
    ------
    SolveError
        If none is found.

    Examples
    --------
    >>> import fastch as fc
    >>> wave = steady(fc.NLS(0), lambda x: np.exp(-x * x), frequency=4.0)
    >>> print(wave.evaluate(0.0)[0].real.round(8))
    2.0
    """
    space = {"basis": basis, "period": period, "basis_y": basis_y, "period_y": period_y}
    pde, tol = along_x(describe(equation), guess, space), checks.positive("tol", tol)
    if not pde.autonomous:
        raise ValueError("the equation depends on t, so it has no steady wave; fix t in it")
    if mass is not None and frequency is not None:
        raise ValueError("give frequency or mass, not both: each fixes the other")
    with analysing():
        problem, field, motion = posed(
            pde, guess, frequency, speed, _OF_GUESS, space | {"limits": limits}
        )
        if not problem.initial.size:
            raise ValueError(
                "the guess is flat, which is the trivial state; give it a bump or a step"
            )
        guessed = field
        field, wave, error = _search(problem, field, motion, _masses(mass, problem), tol)
        _warn_of_lost_fields(problem, guessed, field)
        residual = residual_of(operator_on(problem, field.axis), field, wave.motion)

    cause, remedy = "rounding", "Rounding allows no less; raise tol, which is absolute."
    if basis is not None or basis_y is not None:
        across = field.axis.across if basis_y is None else axis_of(basis_y)
        given = field.on((field.axis if basis is None else axis_of(basis)).beside(across))
        lost = float(np.abs(given.values(field.axis) - field.values()).max())
        if error <= max(tol, lost):
            cause, remedy = "resolution", "Raise n, or leave basis out."
        field, error = given, error + lost
    warning = None
    if error > tol:
        message = f"The basis holds the wave only to {error:.1e}. {remedy}"
        warning = {"since": 0.0, "cause": cause, "message": message}
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    pde = problem.pde if problem.pde.limits is None else replace(problem.pde, limits=field.limits)
    stats = {
        "frequency": pde.fields.shown(wave.motion.frequencies),
        "speed": wave.motion.speed,
        "residual": residual,
        "error_estimate": error,
        "warning": warning,
        "t": 0.0,
        "n": field.axis.n,
        "peak": field.height(),
        "peak_time": 0.0,
    }
    frame = Frame(0.0, field, partial(invariants_of, pde, field, None))
    return Solution([frame], np.zeros(1), stats, pde.fields, repr(equation))

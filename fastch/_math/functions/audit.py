"""Holds the fast form of a user's function against its definition: Python, at one point at a time.

The points are spread over the places, the times and the values of u that a run has. A few are tried
before it, and more whenever u outgrows them or the run has worked for long enough to pay for them.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.pointwise.callback import Callback
from ..checks import Complexes, Reals
from ..errors import Mistranslated

FEW_POINTS, MANY_POINTS = 12, 256  # the first take about a tenth of a millisecond
_POINTS_AT_ONE_Y = 4
_POINTS_PER_SECOND = 250  # of a run's modelled work, which they lengthen by less than 1%
_HIGHER = 1.25  # on the height of u, so that a u which creeps up is seldom tried anew
_FARTHEST_TRIED = 30.0  # of the reach: the outer nodes lie far beyond u
_STEPS_AHEAD = 100  # of a stepper, whose times are tried at once
_SAME_VALUE = 1e-11  # relative: compiled code fuses multiplications, and has its own libm
_JITTER = 1e-13  # relative, of the arguments: what changes the value as much is rounding too
# Roots of square-free numbers: their multiples, modulo 1, fill a cube evenly.
_STRIDES = np.sqrt([n for n in range(2, 289) if all(n % p**2 for p in (2, 3, 5, 7, 11, 13))])

Value = list[complex] | Exception  # of each field, or what was raised


class Region(NamedTuple):
    """Where a run calls its function, whatever the height of u."""

    times: Sequence[float] = (0.0, 1.0)  # the first, the last, and any others that matter
    center: float = 0.0
    width: float = 1.0  # of the bulk of u
    reach: float = 3.0  # how far from the centre that gets
    wavenumber: float = 1.0
    period_y: Sequence[float] = (-3.0, 3.0)


def _value(function: Callable[..., Any], *arguments: Any) -> Value:
    try:
        result = function(*arguments)
        several = isinstance(result, tuple | list) or getattr(result, "ndim", 0) > 0
        return [*map(complex, result)] if several else [complex(result)]
    except Exception as error:
        return error


def _is_of_floats(error: Exception) -> bool:
    """Whether Python raises this where compiled code and NumPy go on with an infinity or NaN."""
    of_math = type(error) is ValueError and str(error).startswith(("math domain", "expected a"))
    return of_math or isinstance(error, OverflowError | ZeroDivisionError)


def _agree(fast: Value, meant: Value, slack: Sequence[float]) -> bool:
    """`slack` is the difference that counts for nothing in each field."""
    if isinstance(meant, Exception):
        return isinstance(fast, Exception) or _is_of_floats(meant)
    if isinstance(fast, Exception) or len(fast) != len(meant):
        return False
    return all(
        abs(a - b) <= _SAME_VALUE * abs(a) + own
        if cmath.isfinite(a) and cmath.isfinite(b)
        else not (cmath.isfinite(a) or cmath.isfinite(b))
        for a, b, own in zip(fast, meant, slack, strict=False)
    )


class Audit:
    """That of one run, or one stepper. No verdict is kept for another, whose data differ."""

    def __init__(self, user: Any, region: Region) -> None:
        """`user` is a `UserFunction`."""
        self._user, self.region = user, region
        self._height, self._tried = -1.0, 0

    def follow(self, height: float, work: float = 0.0, least: int = 0) -> None:
        """Raise `Mistranslated` if the forms differ for a |u| up to this height.

        `work` is the seconds that the run has taken. At `least` so many new points are tried.
        """
        due = max(least, int(work * _POINTS_PER_SECOND) - self._tried)
        if self._height < height < math.inf:
            self._height, due = _HIGHER * height, max(due, FEW_POINTS)
        if due >= FEW_POINTS:
            with np.errstate(all="ignore"):
                self._try_across(*self._points(min(due, MANY_POINTS)))
            self._tried += due

    def _points(self, count: int) -> tuple[Complexes, Reals, Reals]:
        """The table of the function's inputs, x and t. The first point has the highest u."""
        user, (times, center, width, reach, k, _) = self._user, self.region
        rows = len(user.real_inputs)
        numbers = np.arange(self._tried + 1, self._tried + count + 1)
        cube = _STRIDES.take(range(2 + 2 * rows), mode="wrap")[:, None] * numbers % 1.0
        t = times[0] + (times[1] - times[0]) * cube[0]
        t[1 : len(times) - 1] = times[2 : count + 1]
        x = 2 * cube[1] - 1
        x *= np.array([width, reach, width, _FARTHEST_TRIED * reach])[numbers % 4]
        sizes = cube[2::2] ** 2
        sizes[:, 0] = 1.0
        sizes *= self._height
        if user.rotates:
            return sizes * sizes, center + x, t
        sizes *= k ** (np.arange(rows)[:, None] // (rows // (user.derivatives + 1)))
        turns = np.exp(2j * np.pi * cube[3::2])
        signs = np.where(turns.real < 0, -1.0, 1.0)
        return sizes * np.where(np.c_[user.real_inputs], signs, turns), center + x, t

    def _try_across(self, inputs: Complexes, x: Reals, t: Reals) -> None:
        """Every few points have another y."""
        if not self._user.reads_y:
            return self._try(inputs, x, t)
        left, right = self.region.period_y
        for first in range(0, len(x), _POINTS_AT_ONE_Y):
            share = (self._tried + first + 1) * _STRIDES[-1] % 1.0
            self._user = self._user.at_y(float(left + (right - left) * share))
            own = slice(first, first + _POINTS_AT_ONE_Y)
            self._try(inputs[:, own], x[own], t[own])

    def _try(self, inputs: Complexes, x: Reals, t: Reals) -> None:
        user, kernel = self._user, self._user.kernel
        if not isinstance(kernel, Callback):
            if not self._compiled_form_holds(inputs, x, t):
                raise Mistranslated(user.name, user.slower())
        elif not kernel.adds_truths:
            table = inputs if user.rotates else inputs + 0j
            if kernel.is_seen_to_add_truths(table, x, t):
                raise Mistranslated(user.name, user.slower(adds_truths=True))
            times = (t[:: FEW_POINTS // 4] if user.reads_t else t[:1]).tolist()
            if not user.point_by_point and any(kernel.mixes_points(table, x, s) for s in times):
                raise Mistranslated(user.name, user.slower())

    def _compiled_form_holds(self, inputs: Complexes, x: Reals, t: Reals) -> bool:
        user = self._user
        rows = [
            row.real if real else row for row, real in zip(inputs, user.real_inputs, strict=True)
        ]
        plain = zip(*(row.tolist() for row in (*rows, x, t)), strict=True)
        points = [(*user.grouped(each[:-2]), *each[-2:]) for each in plain]
        fast = [_value(user.machine_code, each) for each in points]
        # NumPy's numbers come first, since Python has deprecated the ~ of its own truth values.
        meant = [
            _value(user.definition, *user.grouped(each[:-2]), *each[-2:])
            for each in zip(*rows, x, t, strict=True)
        ]
        doubtful = [
            (point, own, other)
            for point, own, other in zip(points, fast, meant, strict=True)
            if own != other and not _agree(own, other, [0.0] * user.count)
        ]
        if not doubtful:
            return True
        slack = self._negligible(fast)
        return all(
            _agree(own, other, slack) or self._agrees_in_python(point, own, slack)
            for point, own, other in doubtful
        )

    def _negligible(self, values: Sequence[Value]) -> list[float]:
        """The rounding of a typical value, or of a rate that would change u within the span."""
        user, times = self._user, self.region.times
        least = (1.0 if user.rotates else self._height) / abs(times[1] - times[0])
        sizes = [np.abs(each) for each in values if not isinstance(each, Exception)]
        sizes = [each for each in sizes if len(each) == user.count and np.isfinite(each).all()]
        typical = np.median(sizes, axis=0) if sizes else np.zeros(user.count)
        return (_SAME_VALUE * np.maximum(typical, least)).tolist()

    def _agrees_in_python(self, point: Sequence[Any], fast: Value, slack: Sequence[float]) -> bool:
        """With Python's own numbers, and as closely as the rounding of the arguments allows."""

        def nudged(factor: float, which: int) -> Value:
            old = point[which]
            new = tuple(factor * each for each in old) if isinstance(old, tuple) else factor * old
            return _value(self._user.definition, *point[:which], new, *point[which + 1 :])

        meant = nudged(1.0, 0)
        if isinstance(meant, Exception):  # of floats too: NumPy's numbers have had an answer
            return isinstance(fast, Exception)
        nearby = [nudged(1 + s * _JITTER, i) for i in range(len(point)) for s in (-1, 1)]
        changes = [
            np.nan_to_num(np.abs(np.subtract(each, meant)))
            for each in nearby
            if not isinstance(each, Exception) and len(each) == len(meant)
        ]
        spread = np.resize(np.max([np.zeros(len(meant)), *changes], axis=0), len(slack))
        return _agree(fast, meant, (slack + 2 * spread).tolist())


class CallAudit(Audit):
    """That of a stepper, which learns of the times and of u only as it is called."""

    def __init__(self, user: Any, x: Reals, dt: float, period_y: Sequence[float] | None) -> None:
        """x are the nodes."""
        middle = len(x) // 2
        width, reach = (float(x[i] - x[middle]) for i in (3 * middle // 2, 15 * middle // 8))
        k = 1 / (width or 1.0)
        times = 0.0, _STEPS_AHEAD * dt
        super().__init__(user, Region(times, float(x[middle]), width, reach, k, period_y or ()))
        self._work, self._ahead = 0.0, _STEPS_AHEAD * abs(dt)
        self._covered = math.inf, -math.inf  # the times

    def foresee(self, height: float) -> None:
        """Compiled callers show no data, so a guess has to serve for them."""
        Audit(self._user, self.region).follow(height, least=MANY_POINTS // 4)

    def cover(self, u: Complexes, t: float, duration: float, seconds: float = 0.0) -> None:
        """For a call that has this u at one of its ends, and has worked for so long."""
        self._work += seconds
        (first, last), least = self._covered, 0
        known = first <= t <= last and first <= t + duration <= last
        if self._user.reads_t and duration and not known:
            ahead = t + math.copysign(max(abs(duration), self._ahead), duration)
            self._covered, least = (min(t, ahead), max(t, ahead)), FEW_POINTS
            self.region = self.region._replace(times=(t, ahead, t, t + duration))
        self.follow(float(np.abs(u).max(initial=0.0)), self._work, least)

"""A steady wave on one axis: by Petviashvili's iteration while that gains, and then by Newton's.

The *misfit* is the norm of the smoothed rate, over that of the wave. It does not vanish with the
wave, so neither method is drawn to the trivial state.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from .._math.checks import Complexes, Reals
from .._math.equations.motion import Motion, Symmetries
from .._math.space.shapes import nonzero, per_field
from .operator import Operator, Shape, irregular

DENSE_MOST = 1200  # real unknowns, up to which a matrix is formed
_ROUNDS_OF_FIXED_POINT, _PATIENT_ROUNDS, _WORTHWHILE_FALL = 150, 4, 0.9
_DIED = 1e-3  # of the guess: a descent to less has found only the trivial state
_DIVERGED = 30.0  # times the best misfit
_DESCENT = 0.8  # of a whole step, which a repulsion would make overshoot
_HIGHER_BY, _LEAST_POWER = 1.01, 0.05  # to find the power of u that M is, less one
_NEAR_A_WAVE = 3e-3  # a misfit
_HEIGHTS_TRIED = 0.5, 2.0, 0.2, 5.0, 0.05, 20.0  # times a guess that leads nowhere
_MISFIT_OF = attrgetter("misfit")
_NEWTON_ROUNDS, _STALLED = 60, 0.98  # it ends once the misfit falls by less than this factor
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-14, 1e-4, 1e3  # of Levenberg and Marquardt
_CORRECTIONS = 2  # of a step, for a front, whose limits turn
_HOLDING_POWER = 8
_NUDGED_BY = 1e-7  # of a frequency or a limit, for a difference
_KRYLOV_TOLERANCE, _KRYLOV_VECTORS, _KRYLOV_RESTARTS = 1e-4, 120, 3
_SLIGHT_SHIFT = 1e-6  # of the wave, whose square is negligible
_NO_DIRECTION = 1e-8  # of the others: a symmetry that changes the wave by less does not need a pin
_EDGE_PENALTY = 16  # the power of `Axis.edge`, against a far field that would hide a wrong limit


class Wave(NamedTuple):
    shape: Shape
    motion: Motion
    misfit: float = math.inf


class Mass(NamedTuple):
    """That of some fields together, which share a frequency."""

    fields: list[int]
    value: float


class Balance:
    """The conditions for a steady wave. Frequencies are unknown where `masses` are given."""

    def __init__(
        self,
        operator: Operator,
        start: Wave,
        symmetries: Symmetries,
        masses: list[Mass],
        free: Sequence[bool],
        reach: float = math.inf,
    ) -> None:
        """The limits of the `free` fields are unknown too, where they differ.

        Beyond the `reach`, a front is held to its limits. Long waves cost so little there that a
        rough guess would hide its faults in them.
        """
        self._operator, self._symmetries, self._masses = operator, symmetries, masses
        self._rate = operator.typical_rate(operator.field(start.shape), start.motion)
        self._smoothing = operator.smoothing(operator.moved(start.motion), self._rate)
        limits, reality = start.shape.limits, operator.pde.fields.reality
        self._is_front = nonzero(np.diff(limits))
        self._has_edge = self._is_front and not operator.axis.across  # among its conditions
        axis = operator.axis
        self._held = 1 - 1 / (1 + ((axis.x - axis.center) / reach) ** _HOLDING_POWER)
        parts = [[[own, own and not real] * 2] for own, real in zip(free, reality, strict=True)]
        self._free = np.array(parts) & (np.diff(limits) != 0) & self._has_edge  # as real numbers
        series = start.shape.series
        self._about_mean = bool(operator.axis.period and np.ptp(series, axis=(1, 2)).any())

    def _smoothed(self, series: Complexes) -> Reals:
        operator = self._operator
        waves = self._smoothing * operator.waves.of(series)
        return operator.vector(operator.waves.values(waves))

    def _edge(self, series: Complexes, jump: Any = 0.0) -> Reals:
        """What a front should not have: top modes, and far out a distance from its limits."""
        axis = self._operator.axis
        ramp = self._operator.ramp - np.sign(axis.x - axis.center)
        a = axis.analyse(series, np.zeros(1, complex)) * axis.edge(_EDGE_PENALTY)
        return self._operator.vector(axis.synthesise(a) + self._held * (series + jump * ramp))

    def _body(self, shape: Shape) -> Reals:
        """What sets the wave apart from the trivial state."""
        series = shape.series
        if self._about_mean:
            series = series - series.mean(axis=(1, 2), keepdims=True)
        return self._operator.vector(series)

    def _norm(self, shape: Shape) -> float:
        if self._is_front:
            return float(np.abs(np.diff(shape.limits)).max()) * self._operator.axis.mode_norm**0.5
        return float(np.linalg.norm(self._body(shape)))

    def _masses_of(self, series: Complexes) -> Reals:
        each = (np.abs(series) ** 2 * self._operator.axis.weights).sum(axis=(1, 2))
        return np.array([each[mass.fields].sum() / mass.value for mass in self._masses])

    def residual(self, wave: Wave) -> Reals:
        rate, norm = self._operator.rate(wave.shape, wave.motion), self._norm(wave.shape)
        parts = [self._smoothed(rate.series) / norm, self._masses_of(wave.shape.series) - 1]
        if self._has_edge:
            far = rate.limits.view(float)[self._free] * self._operator.axis.mode_norm**0.5
            parts += [
                far / (self._rate * norm),
                self._edge(wave.shape.series, np.diff(wave.shape.limits) / 2) / norm,
            ]
        return np.concatenate(parts)

    def judged(self, wave: Wave) -> Wave:
        misfit = float(np.linalg.norm(self.residual(wave)))
        return wave._replace(misfit=misfit if math.isfinite(misfit) else math.inf)

    # Petviashvili's method: u <- -M(u)/L, with a factor that keeps it from growing or dying.

    def _iterated(self, wave: Wave) -> Wave | None:
        operator, (series, limits) = self._operator, wave.shape
        linear = operator.moved(wave.motion)
        own, term, higher = map(
            operator.waves.of,
            (
                series,
                *(
                    operator.nonlinear(Shape(each * series, limits)).series
                    for each in (1, _HIGHER_BY)
                ),
            ),
        )
        inverse = np.divide(-1, linear, out=np.zeros_like(linear), where=linear != 0)
        ratio, next_ratio = (np.vdot(own, inverse * each).real for each in (term, higher))
        if not next_ratio > ratio * _HIGHER_BY ** (1 + _LEAST_POWER) > 0:
            return None
        power = math.log(next_ratio / ratio, _HIGHER_BY)
        factor = (np.vdot(own, own).real / ratio) ** (power / (power - 1))
        series = operator.waves.values(np.where(linear != 0, factor * inverse * term, own))
        return Wave(Shape(operator.series(operator.vector(series)), limits), wave.motion)

    # A descent of the energy, for a given mass or where the potential binds the wave.

    def _turning(self, wave: Wave) -> tuple[Motion, Complexes]:
        """The frequencies that fit best where masses are given, and then the rate."""
        operator, frequencies = self._operator, np.array(wave.motion.frequencies)
        own, rate = wave.shape.series, operator.rate(wave.shape, wave.motion).series
        for fields, _ in self._masses:
            weighted = operator.axis.weights * own[fields]
            faster = np.vdot(weighted, rate[fields]).imag / np.vdot(weighted, own[fields]).real
            frequencies[fields] += faster
            rate[fields] -= 1j * faster * own[fields]
        return replace(wave.motion, frequencies=tuple(frequencies.tolist())), rate

    def _relaxed(self, wave: Wave) -> Wave | None:
        """The rate is divided by L and by what repels, as by Antoine, Levitt and Tang (2017)."""
        operator, (series, limits) = self._operator, wave.shape
        if any(operator.pde.fields.reality) or nonzero(limits):
            return None
        motion, rate = self._turning(wave)
        typical = max(self._rate, *map(abs, motion.frequencies))
        smoothing = operator.smoothing(operator.moved(motion), typical)
        at = operator.coefficients(wave.shape)
        stiffest = at.own[0] if at.dense is None else at.own[0] + 2 * at.dense * at.u.conj()
        potential = np.einsum("kk...->k...", stiffest)
        mildest = per_field(each.flat[np.abs(each).argmax()] for each in smoothing)
        weights = (1 + np.maximum((potential * mildest).real, 0)) ** -0.5
        change = operator.waves.values(smoothing * operator.waves.of(weights * rate))
        series = series - _DESCENT * weights * change
        return Wave(Shape(self._with_masses(series), limits), motion)

    def _with_masses(self, series: Complexes) -> Complexes:
        series = series.copy()
        for mass, share in zip(self._masses, self._masses_of(series), strict=True):
            series[mass.fields] /= math.sqrt(share)
        return series

    def _fixed_point(self, step: Callable[[Wave], Wave | None], best: Wave, goal: float) -> Wave:
        """The misfit may rise on the way, but near a wave it has to fall quickly."""
        wave, patience = best, _PATIENT_ROUNDS
        for _ in range(_ROUNDS_OF_FIXED_POINT):
            if best.misfit <= goal or not patience or (later := step(wave)) is None:
                break
            if (later := self.judged(later)).misfit > _DIVERGED * best.misfit:
                break
            patience -= best.misfit < _NEAR_A_WAVE and later.misfit > _WORTHWHILE_FALL * wave.misfit
            wave, best = later, min(best, later, key=_MISFIT_OF)
        return best

    # Newton's method. Its unknowns are the vector over the wave's norm, and then the others.

    def _changed(self, wave: Wave, step: Reals) -> Wave:
        operator, (series, limits), size = self._operator, wave.shape, self._operator.size
        faster, farther = np.split(step[size:], [len(self._masses)])
        frequencies, limits = np.array(wave.motion.frequencies), limits.copy()
        for mass, change in zip(self._masses, faster, strict=True):
            frequencies[mass.fields] += self._rate * change
        limits.view(float)[self._free] += np.abs(limits).max() * farther
        series = series + operator.series(self._norm(wave.shape) * step[:size])
        return Wave(
            Shape(series, limits), replace(wave.motion, frequencies=tuple(frequencies.tolist()))
        )

    def _conserved_means(
        self, wave: Wave, derivative: Callable[[Reals], Reals]
    ) -> Iterator[Complexes]:
        """In a box, a constant for each field whose mean the equation does not change."""
        operator, series = self._operator, wave.shape.series
        for k in range(len(series) if operator.axis.period else 0):
            constant = per_field(np.eye(len(series))[k]) + 0 * series
            mean = operator.vector(constant)
            trial = derivative(irregular(operator.size) + mean)[: operator.size]
            if abs(trial @ mean) < _NO_DIRECTION * np.linalg.norm(trial) * np.linalg.norm(mean):
                yield constant

    def _as_step(self, change: Shape, shape: Shape) -> Reals:
        series = self._operator.vector(change.series) / self._norm(shape)
        far = change.limits.view(float)[self._free] / (np.abs(shape.limits).max() or 1.0)
        return np.concatenate((series, np.zeros(len(self._masses)), far))

    def _pins(self, shape: Shape, motion: Motion, others: Iterable[Complexes]) -> Reals:
        """Orthonormal steps that are not taken: those which shift or turn the wave, and others."""
        operator, (series, limits), (moves, groups) = self._operator, shape, self._symmetries
        user, changes = operator.pde.user, [0 * series, *others]
        if moves:
            changes.append(operator.slope(shape).series)
        if operator.axis.across and not (user and user.reads_y):
            waves = operator.waves
            changes.append(waves.values(1j * waves.ky * waves.of(series)))
        found = [Shape(each, 0 * limits) for each in changes]
        turns = [[float(k in group) for k in range(len(series))] for group in groups]
        for turn in map(per_field, [*turns, motion.frequencies]):
            if not (turn * limits).view(float)[~self._free].any():
                found.append(Shape(1j * turn * series, 1j * turn * limits))
        steps = np.array([self._as_step(each, shape) for each in found])
        steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), _NO_DIRECTION**0.5)
        _, sizes, pins = np.linalg.svd(steps, full_matrices=False)
        return pins[sizes > _NO_DIRECTION**0.5]

    def _derivative(self, wave: Wave, residual: Reals) -> Callable[[Reals], Reals]:
        """That of the residual, along some vectors."""
        operator, shape = self._operator, wave.shape
        at, linear = operator.coefficients(shape), operator.moved(wave.motion)
        norm, size = self._norm(shape), operator.size
        body = self._body(shape) * (not self._is_front) / norm
        slopes = np.zeros((len(self._masses), size))
        for slope, (fields, value) in zip(slopes, self._masses, strict=True):
            own = per_field(float(k in fields) for k in range(len(shape.series)))
            slope[:] = operator.vector(own * shape.series) * (2 * norm / value)

        def derivative(vectors: Reals) -> Reals:
            v = operator.series(vectors)
            first = self._smoothed(operator.derivative(at, linear, v))
            parts = [first - (vectors @ body)[..., None] * residual[:size], vectors @ slopes.T]
            if self._has_edge:
                parts += [np.zeros((*vectors.shape[:-1], self._free.sum())), self._edge(v)]
            return np.concatenate(parts, axis=-1)

        return derivative

    def _steps(self, wave: Wave) -> Callable[[Reals, float], Reals]:
        """The step that removes a residual, with some damping."""
        from scipy import linalg
        from scipy.sparse.linalg import LinearOperator, gmres

        residual, size = self.residual(wave), self._operator.size
        count = size + len(self._masses) + int(self._free.sum())
        derivative = self._derivative(wave, residual)
        nudged = (
            self._changed(wave, _NUDGED_BY * np.eye(1, count, i)[0]) for i in range(size, count)
        )
        others = np.reshape(
            [self.residual(each) - residual for each in nudged], (-1, len(residual))
        )
        others, pins = (
            others / _NUDGED_BY,
            self._pins(wave.shape, wave.motion, self._conserved_means(wave, derivative)),
        )
        if size <= DENSE_MOST or self._has_edge:
            columns = np.concatenate((derivative(np.eye(size)), others))
            columns -= pins.T @ (pins @ columns)
            normal = columns @ columns.T + pins.T @ pins
            factored = cache(lambda damping: linalg.lu_factor(normal + damping * np.eye(count)))
            return lambda residual, damping: (
                -linalg.lu_solve(factored(damping), columns @ residual, check_finite=False)
            )

        def pinned(step: Reals) -> Reals:
            return step - (pins @ step) @ pins

        def product(step: Reals) -> Reals:
            return derivative(pinned(step)[:size]) + step[size:] @ others

        matrix = LinearOperator((count, count), product, dtype=float)
        budget = {"restart": _KRYLOV_VECTORS, "maxiter": _KRYLOV_RESTARTS}

        @cache
        def solved(residual: bytes) -> Reals:
            return pinned(
                gmres(matrix, -np.frombuffer(residual), rtol=_KRYLOV_TOLERANCE, **budget)[0]
            )

        return lambda residual, damping: (
            solved(residual.tobytes()) / (1 + (damping / _FIRST_DAMPING) ** 0.5)
        )

    def _start(self, wave: Wave, goal: float) -> Wave:
        """What the cheaper means make of a guess."""
        series, limits = wave.shape
        if self._masses:
            wave = wave._replace(shape=Shape(self._with_masses(series), limits))
            wave = wave._replace(motion=self._turning(wave)[0])
        wave = self.judged(wave)
        if not (self._masses or self._is_front):
            wave = self._fixed_point(self._iterated, wave, goal)
        user = self._operator.pde.user
        may_bind = user is not None and (user.reads_x or user.reads_y)
        if self._masses or (may_bind and wave.misfit > _NEAR_A_WAVE):
            lower = self._fixed_point(self._relaxed, wave, goal)
            wave = lower if self._norm(lower.shape) > _DIED * self._norm(wave.shape) else wave
        return wave

    def _starts(self, wave: Wave, goal: float) -> Iterator[Wave]:
        """That, and then the guess at other heights."""
        yield self._start(wave, goal)
        if not (self._masses or self._is_front or self._operator.size > DENSE_MOST):
            series, body = wave.shape.series, self._operator.series(self._body(wave.shape))
            for height in _HEIGHTS_TRIED:
                shape = wave.shape._replace(series=series + (height - 1) * body)
                yield self._start(Wave(shape, wave.motion), goal)

    def _stepped(self, wave: Wave, damping: float) -> tuple[Wave, float]:
        """A better wave if there is one, and the damping that has served.

        Where a step leaves a curved valley, a second one with the same matrix may lead back.
        """
        steps, residual = self._steps(wave), self.residual(wave)
        while damping < _MOST_DAMPING:
            later = self.judged(self._changed(wave, steps(residual, damping)))
            for _ in range(_CORRECTIONS if self._has_edge else 0):
                if _WORTHWHILE_FALL * wave.misfit < later.misfit < math.inf:
                    again = self.judged(self._changed(later, steps(self.residual(later), damping)))
                    later = min(later, again, key=_MISFIT_OF)
            if later.misfit < wave.misfit:
                return later, damping
            damping = max(10 * damping, _FIRST_DAMPING * wave.misfit**2)
        return wave, damping

    def _newton(self, wave: Wave, goal: float) -> Wave:
        damping = 0.0
        for _ in range(_NEWTON_ROUNDS):
            if not goal < (before := wave.misfit) < math.inf:
                break
            damping = max(damping / 100, _FIRST_DAMPING * before**2, _LEAST_DAMPING)
            wave, damping = self._stepped(wave, damping)
            if wave.misfit > _STALLED * before:
                break
        return wave

    def _aligned(self, wave: Wave, guess: Wave) -> Wave:
        """Undo the slight shift and turn that rounding gives the wave of a symmetric guess."""
        moves, pins = (self._pins(each.shape, each.motion, []) for each in (wave, guess))
        if moves.shape != pins.shape or not len(pins):
            return wave
        change = Shape(*map(np.subtract, wave.shape, guess.shape))
        shifts = np.linalg.lstsq(pins @ moves.T, pins @ self._as_step(change, wave.shape))[0]
        if np.abs(shifts).max() > _SLIGHT_SHIFT:
            return wave
        return self.judged(self._changed(wave, -shifts @ moves))

    def solved(self, guess: Wave, goal: float) -> Wave:
        """The best that is found, with a misfit down to the goal."""
        best = guess
        for start in self._starts(guess, goal):
            best = min(self._newton(start, goal), best, key=_MISFIT_OF)
            if best.misfit < _NEAR_A_WAVE:
                return self._aligned(best, guess)
        return best

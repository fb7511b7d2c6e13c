"""The conditions for a steady wave on one axis, and their derivative.

The *misfit* is the norm of the smoothed rate, over that of the wave. It does not vanish with the
wave, so a search is not drawn to the trivial state. A *step* changes the unknowns: the wave's
vector over its norm, then the frequencies that masses fix, and then the limits that are free.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..._math.checks import Complexes, Reals
from ..._math.equations.motion import Motion, Symmetries
from ..._math.space.shapes import nonzero, per_field
from ..operator import Operator, Shape, irregular

NEAR_A_WAVE, WORTHWHILE_FALL = 3e-3, 0.9  # a misfit; and the factor on one, from a round
MISFIT_OF = attrgetter("misfit")
_HOLDING_POWER = 8  # of the distance, with which a front is held to its limits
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
        self.operator, self._symmetries, self.masses = operator, symmetries, masses
        self.rate = operator.typical_rate(operator.field(start.shape), start.motion)
        self._smoothing = operator.smoothing(operator.moved(start.motion), self.rate)
        limits, reality = start.shape.limits, operator.pde.fields.reality
        self.is_front = nonzero(np.diff(limits))
        self.has_edge = self.is_front and not operator.axis.across  # among its conditions
        axis = operator.axis
        self._held = 1 - 1 / (1 + ((axis.x - axis.center) / reach) ** _HOLDING_POWER)
        parts = [[[own, own and not real] * 2] for own, real in zip(free, reality, strict=True)]
        self._free = np.array(parts) & (np.diff(limits) != 0) & self.has_edge  # as real numbers
        self.unknowns = operator.size + len(masses) + int(self._free.sum())
        series = start.shape.series
        self._about_mean = bool(operator.axis.period and np.ptp(series, axis=(1, 2)).any())

    def _smoothed(self, series: Complexes) -> Reals:
        operator = self.operator
        waves = self._smoothing * operator.waves.of(series)
        return operator.vector(operator.waves.values(waves))

    def _edge(self, series: Complexes, jump: Any = 0.0) -> Reals:
        """What a front should not have: top modes, and far out a distance from its limits."""
        axis = self.operator.axis
        ramp = self.operator.ramp - np.sign(axis.x - axis.center)
        a = axis.analyse(series, np.zeros(1, complex)) * axis.edge(_EDGE_PENALTY)
        return self.operator.vector(axis.synthesise(a) + self._held * (series + jump * ramp))

    def body(self, shape: Shape) -> Reals:
        """What sets the wave apart from the trivial state."""
        series = shape.series
        if self._about_mean:
            series = series - series.mean(axis=(1, 2), keepdims=True)
        return self.operator.vector(series)

    def norm(self, shape: Shape) -> float:
        if self.is_front:
            return float(np.abs(np.diff(shape.limits)).max()) * self.operator.axis.mode_norm**0.5
        return float(np.linalg.norm(self.body(shape)))

    def _masses_of(self, series: Complexes) -> Reals:
        each = (np.abs(series) ** 2 * self.operator.axis.weights).sum(axis=(1, 2))
        return np.array([each[mass.fields].sum() / mass.value for mass in self.masses])

    def residual(self, wave: Wave) -> Reals:
        rate, norm = self.operator.rate(wave.shape, wave.motion), self.norm(wave.shape)
        parts = [self._smoothed(rate.series) / norm, self._masses_of(wave.shape.series) - 1]
        if self.has_edge:
            far = rate.limits.view(float)[self._free] * self.operator.axis.mode_norm**0.5
            parts += [
                far / (self.rate * norm),
                self._edge(wave.shape.series, np.diff(wave.shape.limits) / 2) / norm,
            ]
        return np.concatenate(parts)

    def judged(self, wave: Wave) -> Wave:
        misfit = float(np.linalg.norm(self.residual(wave)))
        return wave._replace(misfit=misfit if math.isfinite(misfit) else math.inf)

    def with_masses(self, series: Complexes) -> Complexes:
        series = series.copy()
        for mass, share in zip(self.masses, self._masses_of(series), strict=True):
            series[mass.fields] /= math.sqrt(share)
        return series

    def changed(self, wave: Wave, step: Reals) -> Wave:
        operator, (series, limits), size = self.operator, wave.shape, self.operator.size
        faster, farther = np.split(step[size:], [len(self.masses)])
        frequencies, limits = np.array(wave.motion.frequencies), limits.copy()
        for mass, change in zip(self.masses, faster, strict=True):
            frequencies[mass.fields] += self.rate * change
        limits.view(float)[self._free] += np.abs(limits).max() * farther
        series = series + operator.series(self.norm(wave.shape) * step[:size])
        shape = Shape(series, limits)
        if self._free.any():
            shape = operator.bent(wave.shape, shape)
        return Wave(shape, replace(wave.motion, frequencies=tuple(frequencies.tolist())))

    def turned_apart(self, wave: Wave, angle: float) -> Wave:
        """With the free limits of complex fields turned against each other, in the same shape."""
        series, limits = wave.shape
        turns = self._free[..., 1::2] * angle * np.array([-1, 1])
        later, steps = limits * np.exp(1j * turns), np.diff(limits)
        shares = np.divide(np.diff(later), steps, out=1 + 0 * steps, where=steps != 0)
        return Wave(Shape(shares * series, later), wave.motion)

    def conserved_means(
        self, wave: Wave, derivative: Callable[[Reals], Reals]
    ) -> Iterator[Complexes]:
        """In a box, a constant for each field whose mean the equation does not change."""
        operator, series = self.operator, wave.shape.series
        for k in range(len(series) if operator.axis.period else 0):
            constant = per_field(np.eye(len(series))[k]) + 0 * series
            mean = operator.vector(constant)
            trial = derivative(irregular(operator.size) + mean)[: operator.size]
            if abs(trial @ mean) < _NO_DIRECTION * np.linalg.norm(trial) * np.linalg.norm(mean):
                yield constant

    def as_step(self, change: Shape, shape: Shape) -> Reals:
        series = self.operator.vector(change.series) / self.norm(shape)
        far = change.limits.view(float)[self._free] / (np.abs(shape.limits).max() or 1.0)
        return np.concatenate((series, np.zeros(len(self.masses)), far))

    def pins(self, shape: Shape, motion: Motion, others: Iterable[Complexes]) -> Reals:
        """Orthonormal steps that are not taken: those which shift or turn the wave, and others."""
        operator, (series, limits), (moves, groups) = self.operator, shape, self._symmetries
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
        steps = np.array([self.as_step(each, shape) for each in found])
        steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), _NO_DIRECTION**0.5)
        _, sizes, pins = np.linalg.svd(steps, full_matrices=False)
        return pins[sizes > _NO_DIRECTION**0.5]

    def derivative(self, wave: Wave, residual: Reals) -> Callable[[Reals], Reals]:
        """That of the residual, along some vectors."""
        operator, shape = self.operator, wave.shape
        at, linear = operator.coefficients(shape), operator.moved(wave.motion)
        norm, size = self.norm(shape), operator.size
        body = self.body(shape) * (not self.is_front) / norm
        slopes = np.zeros((len(self.masses), size))
        for slope, (fields, value) in zip(slopes, self.masses, strict=True):
            own = per_field(float(k in fields) for k in range(len(shape.series)))
            slope[:] = operator.vector(own * shape.series) * (2 * norm / value)

        def derivative(vectors: Reals) -> Reals:
            v = operator.series(vectors)
            first = self._smoothed(operator.derivative(at, linear, v))
            parts = [first - (vectors @ body)[..., None] * residual[:size], vectors @ slopes.T]
            if self.has_edge:
                parts += [np.zeros((*vectors.shape[:-1], self._free.sum())), self._edge(v)]
            return np.concatenate(parts, axis=-1)

        return derivative

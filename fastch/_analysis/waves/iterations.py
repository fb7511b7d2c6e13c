"""Cheap iterations that bring a rough guess near a wave, and often all the way."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._math.checks import Complexes
from ..._math.equations.motion import Motion
from ..._math.space.shapes import nonzero, per_field
from ..operator import Shape
from .balance import MISFIT_OF, NEAR_A_WAVE, WORTHWHILE_FALL, Balance, Wave

_ROUNDS_OF_FIXED_POINT, _PATIENT_ROUNDS = 150, 4  # at most; and of those, slow ones near a wave
_DIVERGED = 30.0  # times the best misfit
_HIGHER_BY, _LEAST_POWER = 1.01, 0.05  # to find the power of u that M is, less one
_DESCENT = 0.8  # of a whole step, which a repulsion would make overshoot
_ANGLES_TRIED = np.linspace(-1.35, 1.35, 10)  # for the limits of a front; a right one joins them
_DIED = 1e-3  # of the guess: a descent to less has found only the trivial state


class _Petviashvili:
    """u <- -M(u)/L, with a factor that keeps it from growing or dying."""

    def __init__(self, balance: Balance, motion: Motion) -> None:
        self._operator, self._linear = balance.operator, balance.operator.moved(motion)
        self._inverse = np.divide(-1, self._linear, out=0 * self._linear, where=self._linear != 0)
        self._power = 0.0

    def _image(self, shape: Shape) -> Complexes:
        return self._inverse * self._operator.waves.of(self._operator.nonlinear(shape).series)

    def __call__(self, wave: Wave) -> Wave | None:
        operator, (series, limits) = self._operator, wave.shape
        own, image = operator.waves.of(series), self._image(wave.shape)
        if not (overlap := np.vdot(own, image).real) > 0:
            return None
        if wave.misfit > NEAR_A_WAVE or not self._power:
            higher = np.vdot(own, self._image(Shape(_HIGHER_BY * series, limits))).real
            if not higher > overlap * _HIGHER_BY ** (1 + _LEAST_POWER):
                return None
            self._power = math.log(higher / overlap, _HIGHER_BY)
        factor = (np.vdot(own, own).real / overlap) ** (self._power / (self._power - 1))
        series = operator.waves.values(np.where(self._linear != 0, factor * image, own))
        series.imag[list(operator.pde.fields.reality)] = 0
        return Wave(Shape(series, limits), wave.motion)


def _turning(balance: Balance, wave: Wave) -> tuple[Motion, Complexes]:
    """The frequencies that fit best where masses are given, and then the rate."""
    operator, frequencies = balance.operator, np.array(wave.motion.frequencies)
    own, rate = wave.shape.series, operator.rate(wave.shape, wave.motion).series
    for fields, _ in balance.masses:
        weighted = operator.axis.weights * own[fields]
        faster = np.vdot(weighted, rate[fields]).imag / np.vdot(weighted, own[fields]).real
        frequencies[fields] += faster
        rate[fields] -= 1j * faster * own[fields]
    return replace(wave.motion, frequencies=tuple(frequencies.tolist())), rate


def _relaxed(balance: Balance, wave: Wave) -> Wave | None:
    """A descent of the energy, for a given mass or where a potential binds the wave.

    The rate is divided by L and by what repels (Antoine, Levitt and Tang, 2017).
    """
    operator, (series, limits) = balance.operator, wave.shape
    if any(operator.pde.fields.reality) or nonzero(limits):
        return None
    motion, rate = _turning(balance, wave)
    typical = max(balance.rate, *map(abs, motion.frequencies))
    smoothing = operator.smoothing(operator.moved(motion), typical)
    at = operator.coefficients(wave.shape)
    stiffest = at.own[0] if at.dense is None else at.own[0] + 2 * at.dense * at.u.conj()
    potential = np.einsum("kk...->k...", stiffest)
    mildest = per_field(each.flat[np.abs(each).argmax()] for each in smoothing)
    weights = (1 + np.maximum((potential * mildest).real, 0)) ** -0.5
    change = operator.waves.values(smoothing * operator.waves.of(weights * rate))
    series = series - _DESCENT * weights * change
    return Wave(Shape(balance.with_masses(series), limits), motion)


def _fixed_point(
    balance: Balance, step: Callable[[Wave], Wave | None], best: Wave, goal: float
) -> Wave:
    """The misfit may rise on the way, but near a wave it has to fall quickly."""
    wave, patience = best, _PATIENT_ROUNDS
    for _ in range(_ROUNDS_OF_FIXED_POINT):
        if best.misfit <= goal or not patience or (later := step(wave)) is None:
            break
        if (later := balance.judged(later)).misfit > _DIVERGED * best.misfit:
            break
        patience -= best.misfit < NEAR_A_WAVE and later.misfit > WORTHWHILE_FALL * wave.misfit
        wave, best = later, min(best, later, key=MISFIT_OF)
    return best


def improved(balance: Balance, wave: Wave, goal: float) -> Wave:
    """With its misfit, which may be down to the goal."""
    series, limits = wave.shape
    if balance.masses:
        wave = wave._replace(shape=Shape(balance.with_masses(series), limits))
        wave = wave._replace(motion=_turning(balance, wave)[0])
    wave = balance.judged(wave)
    if balance.is_front and wave.misfit > NEAR_A_WAVE:
        others = (balance.judged(balance.turned_apart(wave, each)) for each in _ANGLES_TRIED)
        wave = min(wave, *others, key=MISFIT_OF)
    if not (balance.masses or balance.is_front):
        wave = _fixed_point(balance, _Petviashvili(balance, wave.motion), wave, goal)
    user = balance.operator.pde.user
    may_bind = user is not None and (user.reads_x or user.reads_y)
    if balance.masses or (may_bind and wave.misfit > NEAR_A_WAVE):
        lower = _fixed_point(balance, partial(_relaxed, balance), wave, goal)
        wave = lower if balance.norm(lower.shape) > _DIED * balance.norm(wave.shape) else wave
    return wave

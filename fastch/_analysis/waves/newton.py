"""Newton's method for a steady wave on one axis, damped as by Levenberg and Marquardt."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ..._math.checks import Reals
from ..operator import MATRIX_UP_TO, Shape
from .balance import MISFIT_OF, NEAR_A_WAVE, Balance, Wave
from .iterations import improved

_HEIGHTS_TRIED = 0.5, 2.0, 0.2, 5.0, 0.05, 20.0  # times a guess that leads nowhere
_MOST_NEWTON_STEPS, _STALLED = 60, 0.98  # it ends once the misfit falls by less than this factor
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-14, 1e-4, 1e3
_ARRIVED = 1e-6  # a misfit. Only a front, which has more conditions than unknowns, keeps more
_NUDGED_BY = 1e-7  # of a frequency or a limit, for a difference
_KRYLOV_BUDGET = {"rtol": 1e-4, "restart": 120, "maxiter": 3}
_SLIGHT_SHIFT = 1e-6  # of the wave, whose square is negligible

Steps = Callable[[Reals, float], Reals]  # that which removes a residual, with some damping


def _by_matrix(columns: Reals, pins: Reals) -> Steps:
    from scipy import linalg

    columns -= pins.T @ (pins @ columns)
    normal, unit = columns @ columns.T + pins.T @ pins, np.eye(len(columns))
    factored = cache(lambda damping: linalg.lu_factor(normal + damping * unit, check_finite=False))

    def step(residual: Reals, damping: float) -> Reals:
        return -linalg.lu_solve(factored(damping), columns @ residual, check_finite=False)

    return step


def _by_krylov(product: Callable[[Reals], Reals], pins: Reals, residual: Reals) -> Steps:
    """For this residual alone. Damping only shortens the step."""
    from scipy.sparse.linalg import LinearOperator, gmres

    def pinned(step: Reals) -> Reals:
        return step - (pins @ step) @ pins

    matrix = LinearOperator((len(residual),) * 2, lambda step: product(pinned(step)), dtype=float)
    step = pinned(gmres(matrix, -residual, **_KRYLOV_BUDGET)[0])
    return lambda _, damping: step / (1 + math.sqrt(damping / _FIRST_DAMPING))


def _steps(balance: Balance, wave: Wave, residual: Reals) -> Steps:
    size, derivative = balance.operator.size, balance.derivative(wave, residual)
    others = np.zeros((balance.unknowns - size, len(residual)))
    for i, column in enumerate(others, size):
        nudged = balance.changed(wave, _NUDGED_BY * np.eye(1, balance.unknowns, i)[0])
        column[:] = (balance.residual(nudged) - residual) / _NUDGED_BY
    pins = balance.pins(wave.shape, wave.motion, balance.conserved_means(wave, derivative))
    if size <= MATRIX_UP_TO or balance.has_edge:
        return _by_matrix(np.concatenate((derivative(np.eye(size)), others)), pins)
    return _by_krylov(lambda step: derivative(step[:size]) + step[size:] @ others, pins, residual)


def _stepped(balance: Balance, wave: Wave, damping: float) -> tuple[Wave, float]:
    """A better wave if there is one, and the damping that has served."""
    residual = balance.residual(wave)
    steps = _steps(balance, wave, residual)
    while damping < _MOST_DAMPING:
        later = balance.judged(balance.changed(wave, steps(residual, damping)))
        if later.misfit < wave.misfit:
            return later, damping
        damping = max(10 * damping, _FIRST_DAMPING * wave.misfit**2)
    return wave, damping


def _newton(balance: Balance, wave: Wave, goal: float) -> Wave:
    damping = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        if not goal < (before := wave.misfit) < math.inf:
            break
        damping = max(damping / 100, _FIRST_DAMPING * before**2, _LEAST_DAMPING)
        wave, damping = _stepped(balance, wave, damping)
        if wave.misfit > _STALLED * before:
            break
    return wave


def _aligned(balance: Balance, wave: Wave, guess: Wave) -> Wave:
    """Undo the slight shift and turn that rounding gives the wave of a symmetric guess."""
    moves, pins = (balance.pins(each.shape, each.motion, []) for each in (wave, guess))
    if moves.shape != pins.shape or not len(pins):
        return wave
    change = Shape(*map(np.subtract, wave.shape, guess.shape))
    shifts = np.linalg.lstsq(pins @ moves.T, pins @ balance.as_step(change, wave.shape))[0]
    if np.abs(shifts).max() > _SLIGHT_SHIFT:
        return wave
    return balance.judged(balance.changed(wave, -shifts @ moves))


def _starts(balance: Balance, wave: Wave, goal: float) -> Iterator[Wave]:
    """From the guess, and then from it at other heights."""
    yield improved(balance, wave, goal)
    if not (balance.masses or balance.is_front or balance.operator.size > MATRIX_UP_TO):
        series, body = wave.shape.series, balance.operator.series(balance.body(wave.shape))
        for height in _HEIGHTS_TRIED:
            shape = wave.shape._replace(series=series + (height - 1) * body)
            yield improved(balance, Wave(shape, wave.motion), goal)


def solved(balance: Balance, guess: Wave, goal: float) -> Wave:
    """The best that is found, with a misfit down to the goal."""
    best = guess
    for start in _starts(balance, guess, goal):
        best = min(_newton(balance, start, goal), best, key=MISFIT_OF)
        if best.misfit < (NEAR_A_WAVE if balance.is_front else max(goal, _ARRIVED)):
            break
    return _aligned(balance, best, guess) if best.misfit < NEAR_A_WAVE else best

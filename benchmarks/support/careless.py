"""Runs with fixed steps on a zero background, over a grid of carelessly chosen settings."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import fastch as fc
from fastch import exact

from . import fourier
from .solutions import sech

FRAMES = 24
WRONG, RIGHT = 1e-2, 1e-5  # an error that must be warned of, and one that must not
SIZES, SCALES, STEPS = (64, 160, 320, 768), (0.5, 3, 12), (25, 100, 400, 2000)
_BOX = fourier.Box(40, 2048)
_X = _BOX.x[::4]


class Wave(NamedTuple):
    equation: Callable[[], fc.Equation]
    u0: Callable[[Any], Any]
    duration: float
    answer: Callable[[Any], Any]  # u[time, x] at the times


def _exact(equation: Callable[[], fc.Equation], u: Any, duration: float) -> Wave:
    return Wave(cache(equation), lambda x: u(x, 0.0), duration, lambda t: u(_X, t[:, None]))


def _simulated(u0: Any, duration: float, potential: Any = None) -> Wave:
    @cache
    def frames() -> Any:
        u, found = u0(_BOX.x) + 0j, []
        for _ in range(FRAMES):
            v = potential or (lambda density, x, t: 2 * density)
            u = fourier.driven_split_step(_BOX, u, duration / FRAMES, 60, v)
            found.append(u[::4])
        return np.array(found)

    def equation() -> fc.Equation:
        return fc.Equation({2: 1j}, potential=potential) if potential else fc.NLS(0)

    return Wave(cache(equation), u0, duration, lambda t: frames())


def _unstable_pulse(d: complex, p: complex, duration: float) -> Wave:
    """A soliton of the cubic Ginzburg-Landau equation."""
    cubic = d * p * (p + 1)

    def u(x: Any, t: Any) -> Any:
        return np.exp(-p * (np.logaddexp(x, -x) - np.log(2)) + 1j * (d * p * p).imag * t)

    def equation() -> fc.Equation:
        linear = {0: -(d * p * p).real, 2: d}
        return fc.Equation(linear, nonlinear=lambda u, x, t: cubic * abs(u) ** 2 * u)

    return _exact(equation, u, duration)


WAVES = {
    "two solitons": _simulated(lambda x: 2 * sech(x), 3),
    "three solitons": _simulated(lambda x: 3 * sech(x), 1.5),
    "four solitons": _simulated(lambda x: 4 * sech(x), np.pi / 4),
    "collision": _simulated(
        lambda x: sech(x + 6) * np.exp(2j * x) + sech(x - 6) / np.exp(2j * x), 3
    ),
    "trap": _simulated(lambda x: np.exp(-((x - 3) ** 2)), 4, lambda d, x, t: 2 * d - x * x / 4),
    "long soliton": _exact(lambda: fc.NLS(0), lambda x, t: exact.soliton(x, t), 100),
    "unstable pulse": _unstable_pulse(0.1 + 1j, 1 - 0.1j, 5),
    "unstable pulse, long": _unstable_pulse(0.3 + 1j, 1 - 0.05j, 12),
    "KdV": _exact(
        lambda: fc.Equation({3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True),
        lambda x, t: 2 * sech(x + 4 - 4 * t) ** 2,
        2,
    ),
}


class Verdict(NamedTuple):
    settings: tuple[Any, ...]
    error: float  # the largest at any frame
    trusted_error: float  # and at those that no warning covers
    warned: bool


def judge(name: str, n: int, scale: float, steps: int) -> Verdict:
    wave = WAVES[name]
    times = np.linspace(0, wave.duration, FRAMES + 1)[1:]
    options = {"basis": fc.Basis(n, scale), "dt": wave.duration / steps, "t_eval": times}
    with warnings.catch_warnings(action="ignore", category=fc.AccuracyWarning):
        try:
            sol, failed = fc.solve(wave.equation(), wave.u0, (0, wave.duration), **options), False
        except fc.SolveError as error:
            sol, failed = error.solution, True
    errors = np.abs(sol.evaluate(_X) - wave.answer(times)[: len(sol)]).max(axis=1, initial=0)
    warning = sol.stats["warning"]
    trusted = errors[sol.t <= warning["since"]] if warning else errors
    worst = np.inf if failed else errors.max()
    return Verdict((name, n, scale, steps), worst, trusted.max(initial=0), bool(warning) or failed)


def scan(name: str) -> Iterator[Verdict]:
    for settings in itertools.product(SIZES, SCALES, STEPS):
        yield judge(name, *settings)

"""Problems with coupled fields. Their functions of x give u[field, point]."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import fastch as fc
from fastch import exact

from . import fourier
from .problems import Line, Problem, known

_LARGEST_EXPONENT = 150.0  # of a soliton's exponential, beyond which it has long since vanished


def _sech(x: Any) -> Any:
    return exact.soliton(x, 0).real


def dark_bright(x: Any, t: float, angle: float = 0.3, steepness: float = 0.7) -> Any:
    v = steepness * np.tan(angle)
    moving, height = steepness * (x - 2 * v * t), np.sqrt(np.cos(angle) ** 2 - steepness**2)
    bright = height * _sech(moving) * np.exp(1j * (v * x + (steepness**2 - v * v) * t))
    return np.array([np.cos(angle) * np.tanh(moving) + 1j * np.sin(angle), bright])


def bright_pair(x: Any, t: float) -> Any:
    """Two solitons that exchange polarisation (Radhakrishnan, Lakshmanan and Hietarinta, 1997)."""
    z, polarisation = np.array([1 + 0.5j, 1.3 - 0.5j]), np.array([[1, 0], [0.6, 0.8j]])
    near = np.clip(x, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)[..., None]
    e = np.exp(z * near + 1j * z * z * t)
    # The unknowns are e_j y_j, and each row is divided by its own size, so that nothing overflows.
    overlap, size = polarisation.conj() @ polarisation.T, np.maximum(1, np.abs(e))
    rows, columns = e[..., :, None] / size[..., :, None], (e / size)[..., None, :]
    matrix = 1 / (size[..., :, None] * size[..., None, :]) + rows.conj() * columns * overlap
    y = np.linalg.solve(matrix / (z.conj()[:, None] + z), 1 / size[..., None] + 0j)[..., 0]
    return ((y * e / size) @ polarisation).T


def vector_rogue(x: Any, t: float, sign: int, wavenumbers: tuple[float, float]) -> Any:
    """The envelopes on plane waves of height 1 (Baronio, Conforti, Degasperis and others, 2014)."""
    first, second = (np.poly1d([1, k]) ** 2 for k in wavenumbers)
    root = max((first * second + (first + second) * sign).roots, key=lambda each: each.imag)
    r, m = root.real, root.imag
    moving = x + 2 * r * t
    bump = 1 / (moving * moving + 4 * m * m * t * t + 1 / (4 * m * m))
    return np.array(
        [
            np.exp(-1j * k * k * t)
            * (1 + (2j * (r + k) * moving - 4j * m * m * t - 1) * bump / ((r + k) ** 2 + m * m))
            for k in wavenumbers
        ]
    )


def _rogue(sign: int, wavenumbers: tuple[float, float], span: tuple[float, float]) -> Problem:
    wave = partial(vector_rogue, sign=sign, wavenumbers=wavenumbers)
    return known(lambda: fc.Manakov((1, 1), sign > 0, wavenumber=wavenumbers), wave, span)


def _against_fourier(
    equation: Any, u0: Line, duration: float, symbols: Callable[[Any], Any], rest: Any
) -> Problem:
    box = fourier.Box(60, 2048)

    @cache
    def final() -> Any:
        return fourier.runge_kutta(box, np.array(u0(box.x)) + 0j, duration, 1500, symbols, rest)

    def answer(x: Any) -> Any:
        return np.array([box.evaluate(each, x, 0) for each in final()])

    return Problem(cache(equation), u0, (0, duration), answer)


def _mixing(density: Any, x: float, t: float) -> Any:
    return 2 * density[0] + density[1], density[0] - density[1]


def _resonance(u: Any, ux: Any, x: float, t: float) -> Any:
    return 1j * u[1] * u[0], -2 * (u[0].conjugate() * ux[0]).real


def mixture() -> fc.Equation:
    return fc.System([{2: 1j}, {2: 0.5j}], potential=_mixing)


def resonance() -> fc.Equation:
    names = "short", "long"
    return fc.System([{2: 1j}, []], nonlinear=_resonance, real=(False, True), names=names)


# The equations are made late, so that this imports with a release that has no systems.
FIELDS = {
    "polarisation exchange": known(lambda: fc.Manakov(), bright_pair, (-3, 3)),
    "dark-bright soliton": known(lambda: fc.Manakov((1, 0), False), dark_bright, (0, 8), 3),
    "vector rogue wave, focusing": _rogue(1, (0.3, -0.6), (-0.75, 0.75)),
    "vector rogue wave, defocusing": _rogue(-1, (0.5, -0.5), (-3, 3)),
    "mixture": _against_fourier(
        mixture,
        lambda x: (_sech(x + 1) * np.exp(0.5j * x), 0.8 * np.exp(-x * x / 2)),
        1.5,
        lambda k: -1j * np.outer([1, 0.5], k * k),
        lambda u, ux: 1j * np.array(_mixing(abs(u) ** 2, 0, 0)) * u,
    ),
    "long and short wave": _against_fourier(
        resonance,
        lambda x: (_sech(x) * np.exp(0.5j * x), 0.5 * np.exp(-x * x)),
        1.5,
        lambda k: -1j * np.outer([1, 0], k * k),
        lambda u, ux: np.array(_resonance(u, ux, 0, 0)),
    ),
}

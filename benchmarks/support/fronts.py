"""Problems whose two ends differ."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import fastch as fc
from fastch import exact

from . import fourier
from .problems import Line, Problem, known

DEFOCUSING = partial(fc.NLS, focusing=False)
_KDV = partial(fc.Equation, {3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)
_MKDV = partial(fc.Equation, {3: -1}, nonlinear=lambda u, ux, x, t: 6 * u * u * ux, real=True)
_VISCOSITY = 0.1
_BURGERS = partial(fc.Equation, {2: _VISCOSITY}, nonlinear=lambda u, ux, x, t: -u * ux, real=True)


def dark_pair(x: Any, t: float, first: float = 0.5, second: float = -0.2) -> Any:
    """Two dark solitons with these angles, which meet near the origin at t = 0."""
    powers = np.array([2 * np.cos(p) * (x - 2 * np.sin(p) * t) for p in (first, second)])
    z1, z2 = -np.exp(2j * first), -np.exp(2j * second)
    coupling = (np.sin((first - second) / 2) / np.cos((first + second) / 2)) ** 2
    exponents = np.array([0 * powers[0], *powers, powers.sum(axis=0) + np.log(coupling)])
    terms = np.exp(exponents - exponents.max(axis=0))
    return np.tensordot([1, z1, z2, z1 * z2], terms, 1) / terms.sum(axis=0)


def _mirrored(
    equation: Any, u0: Line, duration: float, box: fourier.Box, run: Callable[..., Any]
) -> Problem:
    """The box holds the step at 0 and its mirror image at its edge, whose waves stay away."""
    half, points = box.length / 2, np.linspace(-0.4, 0.4, 1601) * box.length

    @cache
    def final() -> Any:
        folded = np.where(abs(box.x) < half, box.x, np.sign(box.x) * box.length - box.x)
        return run(box, u0(folded), duration)

    return Problem(
        cache(equation), u0, (0, duration), lambda x: box.evaluate(final(), x, 0), points=points
    )


FRONTS = {
    # Its width is 1/cos(0.5), and it travels 40 of those.
    "grey soliton": known(DEFOCUSING, lambda x, t: exact.dark(x, t, 0.5), (-23.8, 23.8), 22.8),
    "dark collision": known(DEFOCUSING, dark_pair, (-6, 6), 0, 6),
    "mKdV kink": known(_MKDV, lambda x, t: np.tanh(x + 2 * t), (0, 3), -6),
    "Burgers shock": known(
        _BURGERS, lambda x, t: (1 - np.tanh((x - t / 2) / (4 * _VISCOSITY))) / 2, (0, 6), 3
    ),
    "dam break": _mirrored(
        DEFOCUSING,
        lambda x: 1.25 - 0.25 * np.tanh(x),
        3,
        fourier.Box(240, 4096),
        lambda box, u, t: fourier.driven_split_step(box, u + 0j, t, 600, lambda d, x, s: 2 - 2 * d),
    ),
    "undular bore": _mirrored(
        _KDV,
        lambda x: (1 - np.tanh(x / 2)) / 2,
        3,
        fourier.Box(800, 16384),
        lambda box, u, t: fourier.kdv_etdrk4(box, u, t, 6000),
    ),
}

"""The problems on which the controllers are tuned, and those on which they are only judged."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

import fastch as fc
from fastch import exact

from . import fourier, solutions
from .fourier import Box
from .problems import PROBLEMS, VARIED, Line, Problem, known
from .solutions import sech

Potential = Callable[[Any, Any, Any], Any]  # V(density, x, t), of scalars and of arrays alike


@dataclass(frozen=True)
class Reference:
    """The end of a Fourier run on a zero background, as a function of x. It runs on first use."""

    potential: Potential
    gain: float
    u0: Line
    duration: float
    box: Box
    steps: int

    @cached_property
    def _final(self) -> Any:
        u = self.u0(self.box.x) + 0j
        return fourier.driven_split_step(
            self.box, u, self.duration, self.steps, self.potential, self.gain
        )

    def __call__(self, x: Any) -> Any:
        return self.box.evaluate(self._final, x, 0)


def _simulated(
    potential: Potential,
    u0: Line,
    duration: float,
    box: Box,
    steps: int,
    gain: float = 0,
    width: float = 4,
) -> Problem:
    equation = cache(partial(fc.Equation, {0: gain, 2: 1j}, potential=potential))
    answer = Reference(potential, gain, u0, duration, box, steps)
    return Problem(equation, u0, (0, duration), answer, 0, width)


_NLS0 = partial(fc.NLS, 0)
_AIRY = partial(fc.Equation, {3: -1})
_KDV = partial(_AIRY, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)
_MKDV = partial(_AIRY, nonlinear=lambda u, ux, x, t: -6 * u * u * ux, real=True)
_DERIVATIVE_NLS = partial(
    fc.Equation,
    {2: 1j},
    nonlinear=lambda u, ux, x, t: -u * (2 * u.conjugate() * ux + u * ux.conjugate()),
)


def _kerr(density: Any, x: Any, t: Any) -> Any:
    return 2 * density


def _schroedinger(potential: Potential) -> Callable[[], fc.Equation]:
    return partial(fc.Equation, {2: 1j}, potential=potential)


def _solitons(z: Any, shifts: Any, span: Any, center: float = 0, width: float = 4) -> Problem:
    return known(_NLS0, partial(solutions.solitons, z=z, shifts=shifts), span, center, width)


def _defocusing(u0: Line, duration: float) -> Problem:
    problem = _simulated(lambda density, x, t: -2 * density, u0, duration, Box(80, 2560), 400)
    return problem._replace(equation=cache(partial(fc.NLS, 0, False)), width=8)


def _trap(omega: float, span: Any, **packet: float) -> Problem:
    equation = _schroedinger(lambda density, x, t: -((omega * x) ** 2))
    return known(equation, partial(solutions.trapped, omega=omega, **packet), span)


def _slope(force: float, span: Any, **soliton: float) -> Problem:
    equation = _schroedinger(lambda density, x, t: 2 * density + force * x)
    return known(equation, partial(solutions.accelerated, force=force, **soliton), span, 0, 4)


def _shaken(force: float, omega: float, span: Any) -> Problem:
    equation = _schroedinger(lambda density, x, t: 2 * density + force * np.cos(omega * t) * x)
    return known(equation, partial(solutions.shaken, force=force, omega=omega), span)


def _hirota(b: float, z: complex, span: Any) -> Problem:
    return known(partial(fc.Hirota, b, 0), partial(solutions.solitons, z=[z], third=b), span, 0, 4)


def _burgers(solution: Any, nu: float, span: Any) -> Problem:
    equation = partial(fc.Equation, {2: nu}, nonlinear=lambda u, ux, x, t: -u * ux, real=True)
    return known(equation, partial(solution, nu=nu), span)


def _ginzburg_landau(nu: float, chirp: float, span: Any) -> Problem:
    gain, cubic = solutions.ginzburg_landau_terms(nu, chirp)
    equation = partial(
        fc.Equation, {0: gain, 2: nu + 1j}, nonlinear=lambda u, x, t: cubic * abs(u) ** 2 * u
    )
    return known(equation, partial(solutions.ginzburg_landau, nu=nu, chirp=chirp), span)


_MORE = {
    "head-on": _solitons((1 + 1j, 1 - 1j), (-6, 6 + 1j), (0, 6)),
    "distant-pair": _solitons((1, 1.5 + 0.2j), (-30, 30), (0, 3), 0, 30),
    "long-soliton": known(_NLS0, partial(exact.soliton, k=0.05), (0, 100), 5, 6),
    "bound-3": known(_NLS0, partial(solutions.bound_state, n=3), (0, 0.7)),
    "rogue3": known(fc.NLS, partial(solutions.rogue, n=3), (-0.75, 0.75)),
    "peregrine-longer": known(fc.NLS, exact.peregrine, (-2, 3.5)),
    "coherent": _trap(1, (0, 4), a=0.5, x0=3),
    "barrier": _simulated(
        lambda density, x, t: 2 * density - 1.2 * np.exp(-x * x),
        lambda x: exact.soliton(x + 6, 0, k=1),
        5,
        Box(160, 3072),
        400,
        width=8,
    ),
    "shaken": _shaken(0.8, 2, (0, 5)),
    "loss": _simulated(_kerr, lambda x: 1.2 * sech(x), 3, Box(100, 2560), 400, gain=-0.1),
    "saturable": _simulated(
        lambda density, x, t: 2 * density / (1 + 0.5 * density),
        lambda x: 1.5 * sech(x),
        2,
        Box(80, 2560),
        400,
    ),
    "radiating": _simulated(_kerr, lambda x: 1.3 * sech(x), 4, Box(140, 4096), 500),
    "defocusing-pulse": _defocusing(lambda x: 1.5 * sech(x), 2),
    "airy": known(_AIRY, partial(solutions.airy, a=0.25), (0, 1), 0, 8),
    "kdv-soliton": known(_KDV, partial(solutions.kdv, k=[1.2]), (0, 3), 2, 4),
    "mkdv-soliton": known(
        _MKDV, lambda x, t: solutions.solitons(x, t, [1], second=0, third=1).real, (0, 2), 1
    ),
    "hirota-soliton": _hirota(0.1, 1 + 0.5j, (0, 2)),
    "derivative": known(
        _DERIVATIVE_NLS, partial(solutions.derivative_soliton, omega=1, c=-0.5), (0, 1.5)
    ),
    "burgers-hump": _burgers(partial(solutions.burgers_hump, reynolds=5), 0.1, (1, 3)),
    "ginzburg-landau": _ginzburg_landau(0.3, 0.3, (0, 1)),
}

TUNING = {name: problem for name, problem in PROBLEMS.items() if name != "wake"} | VARIED | _MORE

# Tune nothing on these: they show how the controllers fare on problems they have not met.
HELD_OUT = {
    "overtaking": _solitons((1.4 + 0.9j, 0.8 + 0.2j), (-8, -2), (0, 8), 2, 6),
    "nearly-bound": _solitons((1.1 + 0.02j, 0.9 - 0.02j), (-0.5, 0.5 + 2j), (0, 20)),
    "distant-trio": _solitons((1.2 - 0.3j, 0.7, 1 + 0.4j), (-45, 5, 25), (0, 2), -10, 30),
    "long-drift": known(_NLS0, partial(exact.soliton, a=0.8, k=-0.15), (0, 120), -18, 16),
    "bound-4": known(_NLS0, partial(solutions.bound_state, n=4), (0, 0.45)),
    "breather-periods": known(
        fc.NLS, partial(exact.kuznetsov_ma, f=0.9), (0.3, 0.3 + 3.4 * np.pi / np.sinh(1.8))
    ),
    "rogue4": known(fc.NLS, partial(solutions.rogue, n=4), (-0.5, 0.375)),
    "peregrine-early": known(fc.NLS, exact.peregrine, (-3.25, 1.75)),
    "squeezed": _trap(0.7, (0, 3), a=1.5, x0=-1, k=1),
    "nonlinear-trap": _simulated(
        lambda density, x, t: -2 * density - 0.25 * x * x,
        lambda x: 1.5 * np.exp(-((x - 1) ** 2) / 2),
        3,
        Box(40, 1024),
        600,
        width=2,
    ),
    "pulsing-barrier": _simulated(
        lambda density, x, t: 2 * density - (1 + 0.5 * np.sin(3 * t)) * np.exp(-x * x / 2),
        lambda x: exact.soliton(x - 5, 0, a=1.2, k=-0.8),
        4,
        Box(140, 3072),
        400,
        width=8,
    ),
    "slope": _slope(-0.4, (0, 5), a=1.2, k=0.8),
    "gain": _simulated(_kerr, sech, 3, Box(90, 3072), 400, gain=0.1),
    "saturable-gaussian": _simulated(
        lambda density, x, t: 4 * density / (1 + density),
        lambda x: 1.2 * np.exp(-x * x / 4 + 0.5j * x),
        2,
        Box(80, 2560),
        400,
    ),
    "radiating-weak": _simulated(_kerr, lambda x: 0.7 * sech(x), 4, Box(140, 3072), 300, width=8),
    "defocusing-gaussian": _defocusing(lambda x: 2 * np.exp(-x * x / 2), 1.5),
    "airy-narrow": known(_AIRY, partial(solutions.airy, a=1), (0, 0.2), 0, 6),
    "kdv-pair": known(_KDV, partial(solutions.kdv, k=[1.5, 0.9], shifts=[-1, -1]), (-2, 2), 0, 4),
    "mkdv-breather": known(_MKDV, partial(solutions.mkdv_breather, a=0.5, k=0.8), (0, 1.5), 0, 4),
    "benjamin-ono-pair": known(
        fc.BenjaminOno, partial(exact.bo2, c1=0.5, c2=1.3, x1=1, x2=-2), (0, 5), 2, 6
    ),
    "hirota-brisk": _hirota(-0.2, 1.3 - 0.7j, (0, 1)),
    "derivative-forward": known(
        _DERIVATIVE_NLS, partial(solutions.derivative_soliton, omega=0.6, c=0.4), (0, 2)
    ),
    "burgers-n-wave": _burgers(partial(solutions.burgers_n_wave, strength=30), 0.2, (0.5, 2)),
    "ginzburg-landau-chirped": _ginzburg_landau(0.6, 0.7, (0, 0.5)),
    "tall-collision": _solitons((15 + 10j, 10 - 15j), (-0.3, 0.4), (0, 0.03), 0, 0.4),
}

CATALOGUE = TUNING | HELD_OUT
FAMILIES = ("phase rotations", "derivatives in M", "damped")


def family(name: str) -> str:
    if name.startswith(("burgers", "ginzburg")):
        return FAMILIES[2]
    return FAMILIES[name.startswith(("kdv", "mkdv", "benjamin", "hirota", "derivative"))]

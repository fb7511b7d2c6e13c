"""Problems in a periodic box, each with a closed form or a Fourier solver of its own."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import fft, fftpack, special

import fastch as fc

from . import spectral
from .solutions import sech

TURN = 2 * np.pi


@dataclass(frozen=True)
class Periodic:
    """`answer` gives some x, and u there at the end."""

    equation: Callable[[], fc.Equation]
    u0: Callable[[Any], Any]
    period: tuple[float, float]
    duration: float
    answer: Callable[["Periodic"], tuple[Any, Any]]

    @cached_property
    def final(self) -> tuple[Any, Any]:
        return self.answer(self)

    def solve(self, **options: Any) -> fc.Solution:
        return fc.solve(self.equation(), self.u0, (0, self.duration), period=self.period, **options)

    def error_of(self, solution: fc.Solution, *_: Any) -> float:
        x, u = self.final
        return float(np.abs(solution[-1].evaluate(x)[0] - u).max())


def _known(equation: Any, u: Any, period: tuple[float, float], duration: float) -> Periodic:
    x = spectral.nodes(301, period)
    return Periodic(
        cache(equation), lambda x: u(x, 0.0), period, duration, lambda _: (x, u(x, duration))
    )


def fourier_form(problem: Periodic, symbol: Any, rest: Any, n: int) -> tuple[Any, Any, Any]:
    """L, N and v. `rest(u, x, t, apply)` gives M, where `apply(symbol, f)` multiplies by one."""
    x, k = spectral.nodes(n, problem.period), spectral.wavenumbers(n, problem.period)

    # At these sizes, the dispatch in scipy.fft costs more than the transform.
    def apply(factor: Callable[[Any], Any], f: Any) -> Any:
        return fftpack.ifft(factor(k) * fftpack.fft(f))

    def transformed(v: Any, t: float) -> Any:
        return fftpack.fft(rest(fftpack.ifft(v), x, t, apply))

    return np.array(symbol(k), complex), transformed, fft.fft(problem.u0(x))


def _simulated(symbol: Any, rest: Any, n: int, steps: int, problem: Periodic) -> tuple[Any, Any]:
    """Extrapolated from two runs."""
    form = fourier_form(problem, symbol, rest, n)
    coarse, fine = (
        spectral.krogstad(*form, problem.duration, each) for each in (steps // 2, steps)
    )
    return spectral.nodes(n, problem.period), fft.ifft(fine + (fine - coarse) / 15)


def _posed(equation: Any, u0: Any, period: Any, duration: float, *reference: Any) -> Periodic:
    return Periodic(cache(equation), u0, period, duration, partial(_simulated, *reference))


def _akhmediev(x: Any, t: float, angle: float = 0.8, peak: float = 2.0) -> Any:
    s, cosine = 2 * np.sin(2 * angle) * (t - peak), np.cos(angle) * np.cos(2 * np.sin(angle) * x)
    return (np.cosh(s - 2j * angle) - cosine) / (np.cosh(s) - cosine)


def _dnoidal(x: Any, t: float) -> Any:
    return special.ellipj(x, 0.8)[2] * np.exp(1.2j * t)


def _cnoidal(x: Any, t: float) -> Any:
    """Of the parameter 0.6, and boosted by one wave in its period."""
    k = TURN / (4 * special.ellipk(0.6))
    wave = 0.6**0.5 * special.ellipj(x - 2 * k * t, 0.6)[1]
    return wave * np.exp(1j * (k * x + (0.2 - k * k) * t))


def _snoidal(x: Any, t: float) -> Any:
    return 0.9**0.5 * special.ellipj(x, 0.9)[0] * np.exp(0.1j * t)


def _kdv_train(x: Any, t: float) -> Any:
    return 1.8 * special.ellipj(x - 3.2 * t, 0.9)[1] ** 2


def _benjamin_ono_train(x: Any, t: float) -> Any:
    return np.sinh(1) / (np.cosh(1) - np.cos(x - t / np.tanh(1)))


def _burgers(x: Any, t: float) -> Any:
    """By the Cole-Hopf transformation, for the viscosity 0.1."""
    decay = np.exp(-0.1 * t)
    return 0.2 * decay * np.sin(x) / (1.05 + decay * np.cos(x))


def _stokes(x: Any, t: float) -> Any:
    """A plane wave of the Ginzburg-Landau equation, as it grows to its height."""
    rate, start = 0.75, 0.01
    spread = 1 + start / rate * np.expm1(2 * rate * t)
    phase = 0.5 * x - 0.125 * t + 0.25 * np.log(spread)
    return (start / spread) ** 0.5 * np.exp(rate * t + 1j * phase)


def _water(k: Any) -> Any:
    return -1j * np.sign(k) * np.sqrt(k * np.tanh(k))


def _thermal(k: Any) -> Any:
    return 1 / (1 + k * k)


def _slope(k: Any) -> Any:
    return 1j * k


def _free(k: Any) -> Any:
    return -1j * k * k


def _cubic(u: Any, x: Any, t: float, apply: Any) -> Any:
    return 2j * (np.abs(u) ** 2 - 1) * u


def _advection(strength: float) -> Callable[..., Any]:
    return lambda u, x, t, apply: strength * apply(_slope, u * u)


def _rotation(potential: Any) -> tuple[Any, Any]:
    """The equation, and its M."""
    return (
        partial(fc.Equation, {2: 1j}, potential=potential),
        lambda u, x, t, apply: 1j * potential(np.abs(u) ** 2, x, t) * u,
    )


def _sea(x: Any) -> Any:
    waves = np.arange(1, 9)
    phases = np.exp(1j * (np.multiply.outer(x, waves / 4) + waves**2))
    return 1 + 0.03 * (phases.sum(axis=-1) + 0.5j * phases.conj().sum(axis=-1))


_NLS0, _SHORT, _K = partial(fc.NLS, 0), (0.0, TURN), special.ellipk
_KDV = partial(fc.Equation, {3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)
_BURGERS_TERM: dict[str, Any] = {"nonlinear": lambda u, ux, x, t: -u * ux, "real": True}
_LATTICE = _rotation(lambda d, x, t: 2 * d - 1.5 * np.cos(2 * x))
_SHAKEN = _rotation(lambda d, x, t: -d + np.cos(x - np.sin(2 * t)))
_TRAP = _rotation(lambda d, x, t: -d - x * x)

PERIODIC: dict[str, Periodic] = {
    "Akhmediev": _known(fc.NLS, _akhmediev, (0, np.pi / np.sin(0.8)), 4),
    "dnoidal": _known(_NLS0, _dnoidal, (0, 2 * _K(0.8)), 20),
    "cnoidal": _known(_NLS0, _cnoidal, (-1, 4 * _K(0.6) - 1), 3),
    "snoidal": _known(partial(fc.NLS, 1, False), _snoidal, (0, 4 * _K(0.9)), 30),
    "soliton": _known(_NLS0, fc.exact.soliton, (-30, 30), 10),
    "bound state": _known(_NLS0, fc.exact.bound_state, (-28, 28), 2),
    "KdV train": _known(_KDV, _kdv_train, (0, 2 * _K(0.9)), 5),
    "Benjamin-Ono train": _known(fc.BenjaminOno, _benjamin_ono_train, _SHORT, 5),
    "Burgers": _known(partial(fc.Equation, {2: 0.1}, **_BURGERS_TERM), _burgers, _SHORT, 5),
    "Ginzburg-Landau": _known(
        partial(
            fc.Equation, {0: 1, 2: 1 + 0.5j}, nonlinear=lambda u, x, t: (0.5j - 1) * abs(u) ** 2 * u
        ),
        _stokes,
        (0, 2 * TURN),
        8,
    ),
    "recurrence": _posed(
        fc.NLS,
        lambda x: 1 + 1e-2 * np.cos(2**0.5 * x),
        (0, 2**0.5 * np.pi),
        10,
        *(_free, _cubic, 64, 40000),
    ),
    "sea": _posed(fc.NLS, _sea, (0, 4 * TURN), 3, _free, _cubic, 384, 6000),
    "Zabusky-Kruskal": _posed(
        partial(fc.Equation, {3: -(0.022**2)}, **_BURGERS_TERM),
        lambda x: np.cos(np.pi * x),
        (0, 2),
        3.6 / np.pi,
        *(lambda k: 1j * 0.022**2 * k**3, _advection(-0.5), 256, 20000),
    ),
    "Kuramoto-Sivashinsky": _posed(
        partial(fc.Equation, {2: -1, 4: -1}, **_BURGERS_TERM),
        lambda x: np.cos(x / 16) * (1 + np.sin(x / 16)),
        (0, 16 * TURN),
        30,
        *(lambda k: k**2 - k**4, _advection(-0.5), 320, 3000),
    ),
    "Allen-Cahn": _posed(
        partial(fc.Equation, {0: 1, 2: 0.02}, nonlinear=lambda u, x, t: -(u**3), real=True),
        lambda x: 0.1 * np.sin(x) + 0.05 * np.cos(2 * x + 1),
        _SHORT,
        8,
        *(lambda k: 1 - 0.02 * k * k, lambda u, x, t, apply: -(u**3), 256, 1000),
    ),
    "Whitham": _posed(
        partial(fc.Equation, _water, nonlinear=lambda u, x, t: u * u, outer={1: -0.75}, real=True),
        lambda x: 0.1 * np.exp(np.cos(x / 2) - 1),
        (0, 2 * TURN),
        15,
        *(_water, _advection(-0.75), 128, 1500),
    ),
    "thermal": _posed(
        partial(fc.Equation, {2: 1j}, potential=lambda d, x, t: 2 * d, response=_thermal),
        lambda x: 1 + 0.3 * np.cos(x / 2) + 0.1j * np.sin(x),
        (0, 2 * TURN),
        6,
        *(_free, lambda u, x, t, apply: 2j * apply(_thermal, abs(u) ** 2) * u, 128, 9000),
    ),
    "derivative NLS": _posed(
        partial(fc.Equation, {2: 1j}, potential=lambda d, x, t: d, outer={1: 1j}),
        lambda x: 0.8 + 0.3 * np.exp(1j * x) + 0.1 * np.cos(2 * x),
        _SHORT,
        3,
        *(_free, lambda u, x, t, apply: -apply(_slope, abs(u) ** 2 * u), 96, 16000),
    ),
    "lattice": _posed(
        _LATTICE[0], lambda x: 0.7 + 0.2j * np.sin(x), _SHORT, 5, _free, _LATTICE[1], 96, 4000
    ),
    "shaken lattice": _posed(
        _SHAKEN[0], lambda x: 1 + 0 * x, _SHORT, 8, _free, _SHAKEN[1], 64, 3000
    ),
    "trap": _posed(
        _TRAP[0], lambda x: np.exp(-((x - 1) ** 2) / 2), (-10, 10), 3, _free, _TRAP[1], 160, 4000
    ),
    "Lugiato-Lefever": _posed(
        partial(
            fc.Equation, {0: -1 - 2j, 2: 1j}, nonlinear=lambda u, x, t: 1.4 + 1j * abs(u) ** 2 * u
        ),
        lambda x: 0.4 - 0.6j + np.exp(8 * (np.cos(x / 2) - 1)),
        (-TURN, TURN),
        10,
        *(
            lambda k: _free(k) - 1 - 2j,
            lambda u, x, t, apply: 1.4 + 1j * abs(u) ** 2 * u,
            128,
            5000,
        ),
    ),
    "Manakov": _posed(
        partial(fc.Manakov, (0, 0)),
        lambda x: np.array([0.6 + 0.2 * np.cos(x), 0.5 * np.exp(1j * x) + 0.1]),
        _SHORT,
        5,
        lambda k: [_free(k)] * 2,
        *(lambda u, x, t, apply: 2j * (abs(u) ** 2).sum(axis=0) * u, 96, 3000),
    ),
    "sine-Gordon": _posed(
        partial(
            fc.System,
            [[], []],
            nonlinear=lambda u, ux, uxx, x, t: (u[1], uxx[0] - np.sin(u[0])),
            real=True,
        ),
        lambda x: np.array([2 + np.cos(x / 2), 0.3 * np.sin(x / 2)]),
        (0, 2 * TURN),
        6,
        lambda k: [0 * k] * 2,
        lambda u, x, t, apply: np.array([u[1], apply(lambda k: -k * k, u[0]) - np.sin(u[0])]),
        *(128, 2000),
    ),
}

# The supercontinuum of Dudley, Genty and Coen, Rev. Mod. Phys. 78 (2006) 1135, in ps, m and W.
_BETAS = (-11.830e-3, 8.1038e-5, -9.5205e-8, 2.0737e-10, -5.3943e-13)
_BETAS += (1.3486e-15, -2.5495e-18, 3.0524e-21, -1.7140e-24)  # type: ignore[assignment]
_CARRIER, _GAMMA, FIBRE_NODES = TURN * 299792.458 / 835, 0.11, 8192


def _dispersion(k: Any) -> Any:
    return 1j * sum(beta * (-k) ** m / math.factorial(m) for m, beta in enumerate(_BETAS, 2))


def _raman(k: Any) -> Any:
    ringing, decay = 0.0122**-2, 1 / 0.032
    return 0.82 + 0.18 * (decay**2 + ringing) / ((decay + 1j * k) ** 2 + ringing)


def _shock(k: Any) -> Any:
    return 1 - k / _CARRIER


def fibre_form() -> tuple[Any, Any, Any]:
    """As `fourier_form`, with as few transforms as there can be."""
    k = spectral.wavenumbers(FIBRE_NODES, FIBRE.period)
    outer, response = 1j * _GAMMA * _shock(k), _raman(np.abs(k[: FIBRE_NODES // 2 + 1]))

    def rest(v: Any, t: float) -> Any:
        u = fft.ifft(v)
        u *= fft.irfft(response * fft.rfft(u.real**2 + u.imag**2))
        return outer * fft.fft(u, overwrite_x=True)

    return _dispersion(k), rest, fft.fft(FIBRE.u0(spectral.nodes(FIBRE_NODES, FIBRE.period)))


def _fibre_answer(problem: Periodic) -> tuple[Any, Any]:
    """Our own, right to about 1e-5. Each contest requires its peer to come as near to it as we."""
    box = fc.Box(FIBRE_NODES, *problem.period)
    with warnings.catch_warnings(action="ignore", category=fc.AccuracyWarning):
        return box.x, problem.solve(basis=box, dt=problem.duration / 32000, scheme="adams6").u[-1]


FIBRE = Periodic(
    cache(
        partial(
            fc.Equation,
            _dispersion,
            potential=lambda d, x, t: _GAMMA * d,
            response=_raman,
            outer=_shock,
        )
    ),
    lambda x: 100 * sech(x / 0.0284),
    (-6.25, 6.25),
    0.15,
    _fibre_answer,
)

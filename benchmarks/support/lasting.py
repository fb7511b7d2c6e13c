"""Long or hard problems with closed-form answers, each in plain units and in SI units."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

import fastch as fc
from fastch import exact

from . import solutions
from .fronts import dark_pair
from .problems import Problem
from .solutions import sech


class Units(NamedTuple):
    """What 1 stands for."""

    x: float = 1.0
    t: float = 1.0
    u: float = 1.0

    def linear(self, terms: dict[int, complex]) -> dict[int, complex]:
        return {order: value * self.x**order / self.t for order, value in terms.items()}


PLAIN, SI = Units(), Units(x=2.5e-6, t=4e-9, u=300.0)


def _nls(s: Units, sign: float = 1, background: float = 0) -> fc.Equation:
    if s == PLAIN:
        return fc.NLS(background, focusing=sign > 0)
    g, base = 2 * sign / (s.t * s.u**2), (background * s.u) ** 2
    return fc.Equation(
        s.linear({2: 1j}), potential=lambda d, x, t: g * (d - base), background=background * s.u
    )


def _manakov(s: Units) -> fc.Equation:
    g = 2 / (s.t * s.u**2)
    return fc.System([s.linear({2: 1j})] * 2, potential=lambda d, x, t: (g * (d[0] + d[1]),) * 2)


def _hirota(s: Units) -> fc.Equation:
    g, b = 2j / (s.t * s.u**2), 0.6 * s.x / (s.t * s.u**2)
    return fc.Equation(
        s.linear({2: 1j, 3: -0.1}), nonlinear=lambda u, ux, x, t: abs(u) ** 2 * (g * u - b * ux)
    )


def _derivative_nls(s: Units) -> fc.Equation:
    g = s.x / (s.t * s.u**2)
    return fc.Equation(
        s.linear({2: 1j}),
        nonlinear=lambda u, ux, x, t: -g * u * (2 * u.conjugate() * ux + u * ux.conjugate()),
    )


def _advection(s: Units, linear: dict[int, complex], first: float, second: float = 0) -> Any:
    """u_t = L u + (first u + second u^2) u_x."""
    a, b = first * s.x / (s.t * s.u), second * s.x / (s.t * s.u**2)
    return fc.Equation(
        s.linear(linear), nonlinear=lambda u, ux, x, t: (a + b * u) * u * ux, real=True
    )


def _benjamin_ono(s: Units) -> fc.Equation:
    a = -2 * s.x / (s.t * s.u)
    return fc.Equation(
        (), hilbert=s.linear({2: 1}), nonlinear=lambda u, ux, x, t: a * u * ux, real=True
    )


def _reaction(s: Units, first: float, second: float, third: float = 0) -> fc.Equation:
    """u_t = u_xx + first u + second u^2 + third u^3."""
    a, b, c = first / s.t, second / (s.t * s.u), third / (s.t * s.u**2)
    return fc.Equation(
        s.linear({2: 1}), nonlinear=lambda u, x, t: (a + (b + c * u) * u) * u, real=True
    )


def _uneven_diffusion(s: Units) -> fc.Equation:
    """The heat equation in y = x + tanh(x)/2."""
    length, rate = s.x, 1 / s.t

    def diffusion(u: float, ux: float, uxx: float, x: float, t: float) -> float:
        bend = np.tanh(x / length)
        slope = 1.5 - 0.5 * bend * bend
        drift = bend * (1 - bend * bend) / slope
        return rate * length * (length * uxx + drift * ux) / slope**2

    return fc.Equation((), nonlinear=diffusion, real=True)


def _sound(s: Units) -> fc.Equation:
    c = 2 * s.x / s.t
    return fc.System([[], []], nonlinear=lambda u, ux, x, t: (-c * ux[1], -c * ux[0]), real=True)


def _boussinesq(s: Units) -> fc.Equation:
    c, square, g = s.x / s.t, s.x**2, 2 / s.u

    def rates(u: Any, ux: Any, uxx: Any, uxxx: Any, x: float, t: float) -> Any:
        return c * ux[1], c * (ux[0] - square * uxxx[0] + g * u[0] * ux[0])

    return fc.System([[], []], nonlinear=rates, real=True)


def _klein_gordon(s: Units, sine: float, quartic: float = 0) -> fc.Equation:
    """u_tt = u_xx - sine sin u + quartic (u - u^3), for (u, u_t)."""
    rate, square, unit = 1 / s.t, s.x**2, s.u

    def rates(u: Any, ux: Any, uxx: Any, x: float, t: float) -> Any:
        q = u[0] / unit
        force = unit * (quartic * q * (1 - q * q) - sine * np.sin(q))
        return rate * u[1], rate * (square * uxx[0] + force)

    return fc.System([[], []], nonlinear=rates, real=True)


def _pulses(x: Any, t: float) -> Any:
    right, left = (np.exp(-((x - c * t) ** 2)) / 2 for c in (2, -2))
    return np.array([right + left, right - left])


def _boussinesq_soliton(x: Any, t: float, c: float) -> Any:
    square = 1 - c * c
    return np.multiply.outer([1, -c], -1.5 * square * sech(square**0.5 / 2 * (x - c * t)) ** 2)


def _sine_breather(x: Any, t: float, omega: float) -> Any:
    k = (1 - omega**2) ** 0.5
    envelope = k / omega * sech(k * x)
    q = envelope * np.sin(omega * t)
    return 4 * np.array([np.arctan(q), envelope * omega * np.cos(omega * t) / (1 + q * q)])


def _sine_kink(x: Any, t: float, c: float) -> Any:
    k = (1 - c * c) ** -0.5
    y = k * (x - c * t)
    return np.array([np.pi + 4 * np.arctan(np.tanh(y / 2)), -2 * c * k * sech(y)])


def _quartic_kink(x: Any, t: float, c: float) -> Any:
    k = (2 - 2 * c * c) ** -0.5
    y = k * (x - c * t)
    return np.array([np.tanh(y), -c * k * sech(y) ** 2])


def _warped_heat(x: Any, t: float) -> Any:
    return np.exp(-((x + np.tanh(x) / 2) ** 2) / (1 + 4 * t)) / (1 + 4 * t) ** 0.5


def _kdv_burgers_front(x: Any, t: float) -> Any:
    """Of u_t + u u_x + u_xxx = 5 u_xx."""
    return 12 * (1 - expit(x - 6 * t) ** 2)


class Lasting(NamedTuple):
    """A problem in plain units. Its wave ends near `center`."""

    equation: Callable[[Units], fc.Equation]
    solution: Callable[[Any, float], Any]
    duration: float
    center: float = 0.0
    width: float = 4.0
    window: tuple[float, float] | None = None
    reachable: float = 0.0  # a tighter tol is out of reach, since an unstable limit grows rounding
    pulsates: bool = False  # so that no coordinates make it steady

    def posed(self, s: Units = PLAIN) -> Problem:
        def at(x: Any, t: float) -> Any:
            return s.u * self.solution(x / s.x, t)

        points = self.window and s.x * np.linspace(*self.window, 2001)
        return Problem(
            partial(_made, self.equation, s),
            partial(at, t=0.0),
            (0.0, s.t * self.duration),
            partial(at, t=self.duration),
            s.x * self.center,
            s.x * self.width,
            points,
        )

    def options(self, s: Units = PLAIN, **tolerance: float) -> dict[str, Any]:
        """For `solve`, from `tol` or `local_tol` in plain units."""
        window = {"window": (s.x * self.window[0], s.x * self.window[1])} if self.window else {}
        return {name: s.u * value for name, value in tolerance.items()} | window


@cache
def _made(equation: Callable[[Units], fc.Equation], s: Units) -> fc.Equation:
    return equation(s)


_DEFOCUSING = partial(_nls, sign=-1, background=1)
_KDV = partial(_advection, linear={3: -1}, first=-6)
_MKDV = partial(_advection, linear={3: -1}, first=0, second=-6)
_SINE_GORDON = partial(_klein_gordon, sine=1)


def _travelling(equation: Any, solution: Any, speed: float, duration: float, **more: Any) -> Any:
    return Lasting(equation, solution, duration, speed * duration, **more)


def _grey(a: float, duration: float) -> Lasting:
    """It has the least modulus |a|, and the speed 2a."""
    b = (1 - a * a) ** 0.5
    return _travelling(
        _DEFOCUSING, lambda x, t: b * np.tanh(b * (x - 2 * a * t)) + 1j * a, 2 * a, duration
    )


def _bistable(a: float, duration: float) -> Lasting:
    """The front of u_t = u_xx + u (1 - u)(u - a)."""
    speed, equation = (1 - 2 * a) / 2**0.5, partial(_reaction, first=-a, second=1 + a, third=-1)
    return _travelling(equation, lambda x, t: expit((speed * t - x) / 2**0.5), speed, duration)


def _fisher(duration: float, reachable: float = 0.0) -> Lasting:
    equation = partial(_reaction, first=6, second=-6)
    return _travelling(
        equation, lambda x, t: expit(5 * t - x) ** 2, 5, duration, reachable=reachable
    )


def _molecule(heights: Any, k: float, periods: int, shifts: Any = (0, 0)) -> Lasting:
    """Two solitons of NLS with one speed."""
    roots = [a + 1j * k for a in heights]
    duration = periods * 2 * np.pi / abs(heights[0] ** 2 - heights[1] ** 2)
    return _travelling(
        _nls, partial(solutions.solitons, z=roots, shifts=shifts), 2 * k, duration, pulsates=True
    )


def _mkdv_breather(a: float, k: float, periods: int) -> Lasting:
    duration = periods * np.pi / (k * (a * a + k * k))
    breather = partial(solutions.mkdv_breather, a=a, k=k)
    return _travelling(_MKDV, breather, a * a - 3 * k * k, duration, pulsates=True)


def _breather(omega: float, periods: float) -> Lasting:
    return Lasting(
        _SINE_GORDON,
        partial(_sine_breather, omega=omega),
        periods * 2 * np.pi / omega,
        pulsates=True,
    )


TUNING = {
    "KdV soliton": _travelling(_KDV, partial(solutions.kdv, k=[2]), 4, 500),
    "mKdV soliton": _travelling(_MKDV, lambda x, t: sech(x - t), 1, 2000),
    "NLS soliton": _travelling(_nls, partial(exact.soliton, k=3), 6, 2000 / 6),
    "NLS soliton at rest": Lasting(_nls, exact.soliton, 1000),
    "Hirota soliton": _travelling(
        _hirota, partial(solutions.solitons, z=[1 + 0.5j], third=0.1), 1.025, 500
    ),
    "Benjamin-Ono soliton": _travelling(_benjamin_ono, exact.bo1, 1, 500),
    "KdV pair": Lasting(_KDV, partial(solutions.kdv, k=[1.5, 1.2], shifts=[-8, 0]), 30, 50, 16),
    "black soliton": _grey(0, 200),
    "grey soliton, 0.5": _grey(0.5, 200),
    "grey soliton, 0.8": _grey(0.8, 100),
    "grey soliton, 0.96": _grey(0.96, 200),
    "dark collision": Lasting(_DEFOCUSING, lambda x, t: dark_pair(x, t - 10), 30, 5, 16),
    "Fisher front": _fisher(2),
    "Fisher front, long": _fisher(5, reachable=1),
    "Newell-Whitehead front": _travelling(
        partial(_reaction, first=1, second=0, third=-1),
        lambda x, t: expit(1.5 * t - x / 2**0.5),
        1.5 * 2**0.5,
        14,
        reachable=1e-8,
    ),
    "bistable front": _bistable(0.25, 400),
    "Burgers shock": _travelling(
        partial(_advection, linear={2: 0.1}, first=-1),
        lambda x, t: expit(2.5 * t - 5 * x),
        0.5,
        400,
    ),
    "uneven diffusion": Lasting(_uneven_diffusion, _warped_heat, 2),
    "sound": Lasting(_sound, _pulses, 10, 0, 16),
    "Boussinesq soliton": _travelling(_boussinesq, partial(_boussinesq_soliton, c=0.6), 0.6, 10),
    "sine-Gordon kink": _travelling(_SINE_GORDON, partial(_sine_kink, c=0.5), 0.5, 200),
    "sine-Gordon breather": _breather(0.6, 30 / np.pi),
    "sine-Gordon breather, long": _breather(0.8, 200),
    "bound state": Lasting(_nls, exact.bound_state, 100 * np.pi / 4, pulsates=True),
    "moving molecule": _molecule((1.2, 0.7), 1, 100),
    "mKdV breather": _mkdv_breather(0.5, 0.8, 100),
    "KdV soliton leaves a window": Lasting(
        _KDV, partial(solutions.kdv, k=[2]), 30, window=(-10, 10)
    ),
    "NLS soliton leaves a window": Lasting(
        _nls, partial(solutions.solitons, z=[1, 1.2 + 1j], shifts=[0, 4]), 60, window=(-10, 10)
    ),
}

# Tune nothing on these.
HELD_OUT = {
    "low KdV soliton": _travelling(_KDV, partial(solutions.kdv, k=[0.7]), 0.49, 10_000),
    "derivative NLS soliton": _travelling(
        _derivative_nls, partial(solutions.derivative_soliton, omega=1, c=-0.5), -0.5, 400
    ),
    "Manakov soliton": _travelling(
        _manakov,
        lambda x, t: np.multiply.outer([0.6, 0.8j], exact.soliton(x, t, 1.5, -2)),
        -4,
        300,
    ),
    "grey soliton, 0.2": _grey(0.2, 300),
    "grey soliton, -0.65": _grey(-0.65, 300),
    "grey soliton, 0.99": _grey(0.99, 500),
    "retreating bistable front": _bistable(0.7, 600),
    "Zeldovich front": _bistable(0, 100),
    "KdV-Burgers front": _travelling(
        partial(_advection, linear={2: 5, 3: -1}, first=-1), _kdv_burgers_front, 6, 50
    ),
    "fast Boussinesq soliton": _travelling(
        _boussinesq, partial(_boussinesq_soliton, c=-0.8), -0.8, 60
    ),
    "quartic kink": _travelling(
        partial(_klein_gordon, sine=0, quartic=1), partial(_quartic_kink, c=-0.7), -0.7, 300
    ),
    "slow sine-Gordon breather": _breather(0.45, 100),
    "wide molecule": _molecule((1, 0.6), -0.5, 120, (-1, 1 + 1j)),
    "quick mKdV breather": _mkdv_breather(0.4, 1.3, 200),
    "mKdV soliton leaves a window": Lasting(
        _MKDV, lambda x, t: 1.5 * sech(1.5 * (x - 2.25 * t)), 60, window=(-15, 15)
    ),
}

LASTING = TUNING | HELD_OUT

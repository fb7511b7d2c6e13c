"""Problems in two dimensions, each with a closed form or a Fourier solver of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import fft, integrate, special

import fastch as fc

from . import spectral
from .solutions import sech

TURN = 0.0, 2 * np.pi
Period = tuple[float, float]
_COMPARED = 12.0  # a box stands for the line up to this |x|


@dataclass(frozen=True)
class Planar:
    """`answer` gives some x and y, and u there at the end. With no `period`, x is the line."""

    equation: Callable[[], fc.Equation]
    u0: Callable[[Any, Any], Any]
    duration: float
    answer: Callable[["Planar"], tuple[Any, Any, Any]]
    period_y: Period = TURN
    period: Period | None = None

    @cached_property
    def final(self) -> tuple[Any, Any, Any]:
        return self.answer(self)

    def solve(self, **options: Any) -> fc.Solution:
        periods = {"period": self.period, "period_y": self.period_y}
        return fc.solve(self.equation(), self.u0, (0, self.duration), **periods | options)

    def error_of(self, solution: fc.Solution) -> float:
        x, y, u = self.final
        return float(np.abs(solution[-1].evaluate(x, y=y)[0] - u).max())


def _known(equation: Any, u: Any, duration: float, *periods: Period) -> Planar:
    def answer(problem: Planar) -> tuple[Any, Any, Any]:
        x = spectral.nodes(101, problem.period or (-_COMPARED, _COMPARED))
        y = spectral.nodes(37, problem.period_y)
        return x, y, u(x, y[:, None], duration)

    return Planar(cache(equation), lambda x, y: u(x, y, 0.0), duration, answer, *periods)


def _simulated(
    symbol: Any,
    rest: Any,
    sizes: tuple[int, int, int],
    problem: Planar,
    box: Any = None,
    u0: Any = None,
) -> tuple[Any, Any, Any]:
    """Extrapolated from two runs. `rest(u, x, y, t, slope)` is M, and `slope` gives f_x."""
    (n, rows, steps), period = sizes, problem.period or box
    x, y = spectral.nodes(n, period), spectral.nodes(rows, problem.period_y)[:, None]
    kx, ky = spectral.wavenumbers(n, period), spectral.wavenumbers(rows, problem.period_y)[:, None]

    def slope(f: Any) -> Any:
        return fft.ifft(1j * kx * fft.fft(f))

    def transformed(v: Any, t: float) -> Any:
        return fft.fft2(rest(fft.ifft2(v), x, y, t, slope))

    v = fft.fft2((u0 or problem.u0)(x, y))
    form = np.array(symbol(kx, ky), complex), transformed, v, problem.duration
    coarse, fine = (spectral.krogstad(*form, each) for each in (steps // 2, steps))
    kept = np.abs(x) <= (np.inf if problem.period else _COMPARED)
    return x[kept], y[:, 0], fft.ifft2(fine + (fine - coarse) / 15)[..., kept]


def _posed(equation: Any, u0: Any, duration: float, /, *reference: Any, **others: Any) -> Planar:
    periods = {name: others.pop(name) for name in ("period", "period_y") if name in others}
    return Planar(
        cache(equation), u0, duration, partial(_simulated, *reference, **others), **periods
    )


@cache
def townes() -> Callable[[Any], Any]:
    """R(r), with R'' + R'/r - R + R^3 = 0, by collocation. Far out it is a Bessel function."""
    r, far = np.linspace(0, 12, 200), 12.0
    solution = integrate.solve_bvp(
        lambda r, y: np.array([y[1], y[0] - y[0] ** 3]),
        lambda first, last: [first[1], last[1] + special.k1(far) / special.k0(far) * last[0]],
        r,
        2.2 * np.array([sech(1.4 * r), -1.4 * sech(1.4 * r) * np.tanh(1.4 * r)]),
        S=np.diag([0.0, -1.0]),
        tol=1e-10,
        max_nodes=20_000,
    ).sol
    return lambda r: (
        solution(np.minimum(r, far))[0] * special.k0(np.maximum(r, far)) / special.k0(far)
    )


def _townes(x: Any, y: Any, t: float) -> Any:
    return townes()(np.hypot(x, y)) * np.exp(1j * t)


def _oblique(x: Any, y: Any, t: float) -> Any:
    """It is repeated along the diagonal of its box, and moves across itself."""
    distance = (x + y - np.pi / 7 * t + 28) % 56 - 28
    return sech(distance / 2**0.5) * np.exp(1j * (np.pi / 28 * (x + y) + (1 - np.pi**2 / 392) * t))


def _sheared(x: Any, y: Any, t: float) -> Any:
    """A mixed derivative turns its wavenumber in y into a speed in x."""
    return sech(x - 2 * t) * np.exp(1j * (2 * y - 3 * t))


def _vortex(x: Any, y: Any, t: float) -> Any:
    """It swings in the trap as a whole."""
    center, k = np.cos(2 * t), -np.sin(2 * t)
    phase = k * (x - center / 2) - 4 * t
    return (x - center + 1j * y) * np.exp(-((x - center) ** 2 + y * y) / 2 + 1j * phase)


def _packet(x: Any, y: Any, t: float) -> Any:
    across = np.cos(y) * np.exp(1j * t) + 0.5 * np.sin(3 * y) * np.exp(9j * t)
    return fc.exact.gaussian(x, t) * across


def _laplacian(sign: float = 1.0) -> Callable[[Any, Any], Any]:
    return lambda kx, ky: -1j * (kx * kx + sign * ky * ky)


def _cubic(strength: float, base: float = 0.0) -> Callable[..., Any]:
    return lambda u, *_: 1j * strength * (u.real**2 + u.imag**2 - base) * u


def _rippled(x: Any, y: Any) -> Any:
    return sech(x) * (1 + 0.05 * np.cos(y))


def _bent(x: Any, y: Any) -> Any:
    return np.tanh(x + 0.1 * np.cos(y / 2) * np.exp(-x * x / 4))


def _fractional(kx: Any, ky: Any) -> Any:
    return -1j * (kx * kx + ky * ky) ** 0.75


def _lattice(d: Any, x: Any, y: Any, t: float) -> Any:
    return np.cos(x - np.sin(2 * t)) * np.cos(y + t) - d


def _well(d: Any, x: Any, y: Any, t: float) -> Any:
    return 2 * d + (1 + np.sin(y - t)) * np.exp(-x * x / 4) / 2


def _rotation(potential: Any) -> Callable[..., Any]:
    return lambda u, x, y, t, _: 1j * potential(np.abs(u) ** 2, x, y, t) * u


def _waves(x: Any, y: Any) -> Any:
    return 0.6 + 0.2 * np.cos(x + 1) * np.sin(y) + 0.1 * np.cos(x - 2 * y)


FREE = {(2, 0): 1j, (0, 2): 1j}
_ELLIPTIC, _WIDE = partial(fc.NLS, 0, transverse=1), (-36.0, 36.0)
_DOUBLE = 0.0, 4 * np.pi

PLANAR: dict[str, Planar] = {
    "oblique soliton": _known(_ELLIPTIC, _oblique, 1, (0, 56), (0, 56)),
    "sheared soliton": _known(
        partial(fc.Equation, FREE | {(1, 1): 1j}, potential=lambda d, x, y, t: 2 * d), _sheared, 2
    ),
    "trapped vortex": _known(
        partial(fc.Equation, FREE, potential=lambda d, x, y, t: -x * x - y * y), _vortex, 1, (-8, 8)
    ),
    "Townes": _known(
        partial(fc.Equation, FREE, potential=lambda d, x, y, t: d), _townes, 0.5, (-19, 19)
    ),
    "hyperbolic packet": _known(partial(fc.Equation, _laplacian(-1)), _packet, 0.3),
    "Peregrine": _known(
        partial(fc.NLS, transverse=-1), lambda x, y, t: fc.exact.peregrine(x + 0 * y, t - 0.5), 1
    ),
    "necking": _posed(_ELLIPTIC, _rippled, 1, _laplacian(), _cubic(2), (512, 24, 160), box=_WIDE),
    "hyperbolic soliton": _posed(
        partial(fc.NLS, 0, transverse=-1),
        _rippled,
        1,
        _laplacian(-1),
        _cubic(2),
        (448, 20, 160),
        box=_WIDE,
    ),
    "snaking": _posed(
        partial(fc.NLS, 1, False, transverse=1),
        _bent,
        1,
        *(_laplacian(), _cubic(-2, 1), (512, 16, 160)),
        box=_WIDE,
        u0=lambda x, y: _bent(x, y) * np.tanh(36 - np.abs(x)),
        period_y=_DOUBLE,
    ),
    "moving well": _posed(
        partial(fc.Equation, FREE, potential=_well),
        lambda x, y: 0.7 * sech(x) + 0 * y,
        1,
        *(_laplacian(), _rotation(_well), (448, 24, 120)),
        box=_WIDE,
    ),
    "Zakharov-Kuznetsov": _posed(
        partial(
            fc.Equation,
            {(3, 0): -1, (1, 2): -1},
            nonlinear=lambda u, ux, x, y, t: -2 * u * ux,
            real=True,
        ),
        lambda x, y: 1.5 * sech(x / 2) ** 2 * (1 + 0.05 * np.cos(y / 2)),
        0.5,
        lambda kx, ky: 1j * kx * (kx * kx + ky * ky),
        *(lambda u, x, y, t, slope: -slope(u * u), (384, 16, 120)),
        box=(-60, 36),
        period_y=_DOUBLE,
    ),
    "modulation": _posed(
        partial(fc.NLS, transverse=0.5),
        lambda x, y: 1 + 0.02 * np.cos(x) + 0.01j * np.sin(x + 2 * y),
        1.2,
        *(_laplacian(0.5), _cubic(2, 1), (32, 48, 200)),
        period=TURN,
    ),
    "fractional": _posed(
        partial(fc.Equation, _fractional, potential=lambda d, x, y, t: -d),
        _waves,
        2,
        *(_fractional, _cubic(-1), (32, 48, 200)),
        period=TURN,
    ),
    "shaken lattice": _posed(
        partial(fc.Equation, FREE, potential=_lattice),
        _waves,
        1.5,
        *(_laplacian(), _rotation(_lattice), (32, 36, 300)),
        period=TURN,
    ),
    "Swift-Hohenberg": _posed(
        partial(
            fc.Equation,
            {(0, 0): -0.5, (2, 0): -2, (0, 2): -2, (4, 0): -1, (2, 2): -2, (0, 4): -1},
            nonlinear=lambda u, x, y, t: -(u**3),
            real=True,
        ),
        _waves,
        5,
        lambda kx, ky: 0.5 - (1 - kx * kx - ky * ky) ** 2,
        *(lambda u, *_: -(u**3), (24, 24, 1200)),
        period=TURN,
    ),
    "Manakov": _posed(
        partial(fc.System, [FREE] * 2, potential=lambda d, x, y, t: (2 * (d[0] + d[1]),) * 2),
        lambda x, y: np.array([0.6 * _rippled(x, y), 0.7 * sech(x - 0.5) * np.exp(1j * y)]),
        0.7,
        lambda kx, ky: [_laplacian()(kx, ky)] * 2,
        *(lambda u, *_: 2j * (np.abs(u) ** 2).sum(axis=0) * u, (448, 20, 100)),
        box=_WIDE,
    ),
}
PLANAR["vortex in a box"] = replace(PLANAR["trapped vortex"], period=(-9, 9))

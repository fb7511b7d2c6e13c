"""Fourier solvers in a periodic box: the peers, and the independent reference for the tests."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from fastch._math.schemes import SCHEMES


class Box(NamedTuple):
    """n points on [-length, length)."""

    length: float
    n: int

    @property
    def x(self) -> Any:
        return self.length * (2 * np.arange(self.n) / self.n - 1)

    @property
    def k(self) -> Any:
        return np.pi / self.length * fft.fftfreq(self.n, 1 / self.n)

    def evaluate(self, u: Any, x: Any, outside: complex) -> Any:
        """The trigonometric interpolant inside the box, and the background outside it."""
        import finufft

        inside, result = np.abs(x) < self.length, np.full(len(x), outside, complex)
        angle = np.pi * (x[inside] / self.length + 1)
        options = {"eps": max(1e-13, 3e-16 * self.n), "isign": 1, "modeord": 1, "nthreads": 1}
        result[inside] += finufft.nufft1d2(angle, fft.fft(u - outside) / self.n, **options)
        return result


def split_step(
    box: Box,
    u: Any,
    duration: float,
    steps: int,
    potential: Callable[[Any], Any],
    symbol: Callable[[Any], Any] = lambda k: -1j * k * k,
    scheme: str = "rkn",
) -> Any:
    """u_t = L u + i V(|u|^2) u on SciPy's FFT, with neighbouring kicks merged."""
    a, b, dt = SCHEMES[scheme].a, SCHEMES[scheme].b, duration / steps
    drifts = [np.exp(beta * dt * symbol(box.k)) for beta in b]
    u, turn, owed = u.astype(complex), np.empty(box.n, complex), 0.0

    def kick(u: Any, alpha: float) -> Any:
        if alpha:
            angle = potential(u.real**2 + u.imag**2) * (alpha * dt)
            np.cos(angle, out=turn.real)
            np.sin(angle, out=turn.imag)
            u *= turn
        return u

    for _ in range(steps):
        for alpha, drift in zip(a, drifts, strict=False):
            spectrum = fft.fft(kick(u, alpha + owed), overwrite_x=True)
            spectrum *= drift
            u, owed = fft.ifft(spectrum, overwrite_x=True), 0.0
        owed = a[-1]
    return kick(u, owed)


def driven_split_step(
    box: Box,
    u: Any,
    duration: float,
    steps: int,
    potential: Callable[[Any, Any, float], Any],
    gain: float = 0,
) -> Any:
    """u_t = i u_xx + gain u + i V(|u|^2, x, t) u from t = 0, to order six. Drifts move the time."""
    scheme, dt, x = SCHEMES["bm_srkn11b"], duration / steps, box.x
    drifts = [np.exp(beta * dt * (gain - 1j * box.k**2)) for beta in scheme.b]
    offsets = np.cumsum([0, *scheme.b])
    for step in range(steps):
        for alpha, offset, drift in zip(scheme.a, offsets, [*drifts, None], strict=True):
            angle = alpha * dt * potential(u.real**2 + u.imag**2, x, (step + offset) * dt)
            u = u * np.exp(1j * angle)
            if drift is not None:
                u = fft.ifft(drift * fft.fft(u), overwrite_x=True)
    return u


def runge_kutta(
    box: Box,
    u: Any,
    duration: float,
    steps: int,
    symbol: Callable[[Any], Any],
    rest: Callable[..., Any],
) -> Any:
    """u_t = L u + M(u, u_x) by classical Runge-Kutta with an integrating factor: no splitting."""
    k, dt = box.k, duration / steps
    half, v = np.exp(dt / 2 * symbol(k)), fft.fft(u)

    def slope(v: Any) -> Any:
        return dt * fft.fft(rest(fft.ifft(v), fft.ifft(1j * k * v)))

    for _ in range(steps):
        first = slope(v)
        second = slope(half * (v + first / 2))
        third = slope(half * v + second / 2)
        fourth = slope(half * (half * v + third))
        v = half * (half * (v + first / 6) + (second + third) / 3) + fourth / 6
    return fft.ifft(v)


def etd35(
    box: Box, u: Any, duration: float, epsilon: float, potential: Callable[[Any], Any]
) -> Any:
    """The same NLS by rkstiff's adaptive exponential integrator."""
    from rkstiff.etd35 import ETD35
    from rkstiff.solveras import SolverConfig

    def rest(v: Any) -> Any:
        w = fft.ifft(v)
        return fft.fft(1j * potential(w.real**2 + w.imag**2) * w)

    solver = ETD35(-1j * box.k**2, rest, config=SolverConfig(epsilon=epsilon))
    return fft.ifft(solver.evolve(fft.fft(u), 0.0, duration, store_data=False))

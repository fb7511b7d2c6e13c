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
    offsets, turn = np.cumsum([0, *scheme.b]), np.empty(np.shape(u), complex)
    for step in range(steps):
        for alpha, offset, drift in zip(scheme.a, offsets, [*drifts, None], strict=True):
            angle = alpha * dt * potential(u.real**2 + u.imag**2, x, (step + offset) * dt)
            turn.real, turn.imag = np.cos(angle), np.sin(angle)  # quicker than a complex exp
            u = u * turn
            if drift is not None:
                u = fft.ifft(drift * fft.fft(u, overwrite_x=True), overwrite_x=True)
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


def kdv_etdrk4(box: Box, u: Any, duration: float, steps: int) -> Any:
    """u_t + 6 u u_x + u_xxx = 0 by the method of Cox and Matthews, with real transforms.

    Its weights are means over a circle, as in Kassam and Trefethen, SIAM J. Sci. Comput. 26 (2005).
    """
    k, dt = np.pi / box.length * np.arange(box.n // 2 + 1), duration / steps
    whole, half = np.exp(1j * dt * k**3), np.exp(0.5j * dt * k**3)
    z = 1j * dt * k[:, None] ** 3 + np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
    grown, factor = np.exp(z), -3j * dt * k
    inner, first, middle, last = (
        factor * each.mean(axis=1)
        for each in (
            (np.exp(z / 2) - 1) / z,
            (grown * (4 - 3 * z + z * z) - 4 - z) / z**3,
            2 * (grown * (z - 2) + 2 + z) / z**3,
            (grown * (4 - z) - 4 - 3 * z - z * z) / z**3,
        )
    )

    def square(v: Any) -> Any:
        return fft.rfft(fft.irfft(v, box.n) ** 2)

    v = fft.rfft(u)
    for _ in range(steps):
        at_start, drifted = square(v), half * v
        a = drifted + inner * at_start
        at_a = square(a)
        at_b = square(drifted + inner * at_a)
        at_c = square(half * a + inner * (2 * at_b - at_start))
        v = whole * v + first * at_start + middle * (at_a + at_b) + last * at_c
    return fft.irfft(v, box.n)

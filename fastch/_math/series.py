"""The Christov series in the form that the solver uses.

With T = (x - center)/scale = tan(theta/2), the functions psi_n = exp(i n theta)/(1 - iT) are
orthogonal, each of squared norm pi*scale. The `amplitudes` a_n of f = sum a_n psi_n are the Fourier
coefficients of g = f (1 - iT), in the order of the modes, and do not depend on the kind of nodes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._kernels.memory import address, round_up
from .._kernels.series import POINTS, low_pass, summation
from .checks import Complexes, Reals

_DIRECT = 512  # modes that are always summed directly


class Grid(NamedTuple):
    tangent: Reals
    unweight: Complexes  # 1/(1 - iT)
    twiddle: Complexes  # exp(-i n theta_0), in the order of the modes


def _build_grid(n: int, nodes: str) -> Grid:
    offset = 0.5 if nodes == "midpoint" else 0.0
    cells = np.arange(n) + (offset - n // 2)
    # Near the ends, the cotangent of the complement keeps the relative accuracy.
    outer = np.abs(cells) > n / 4
    angle = np.where(outer, np.copysign(n / 2, cells) - cells, cells) * (np.pi / n)
    if nodes == "paper":
        angle[0] = -np.cos(np.pi / 2)  # minus infinity, as tan(-pi/2) gives it in double precision
    tangent = np.tan(angle)
    np.reciprocal(tangent, out=tangent, where=outer)
    modes = np.arange(-n // 2, n // 2)
    twiddle = np.exp((-2j * np.pi * offset / n) * modes) * (1 - 2 * (modes & 1))
    result = Grid(tangent, 1 / (1 - 1j * tangent), twiddle)
    for array in result:
        array.flags.writeable = False
    return result


_small_grid, _large_grid = lru_cache(64)(_build_grid), lru_cache(3)(_build_grid)


def grid(n: int, nodes: str = "midpoint") -> Grid:
    return (_small_grid if n <= 8192 else _large_grid)(n, nodes)


def analyse(g: Complexes, nodes: str = "midpoint") -> Complexes:
    """The amplitudes, from g at the nodes."""
    n = g.shape[-1]
    spectrum = np.fft.fft(g, norm="forward")
    result = np.concatenate((spectrum[..., n // 2 :], spectrum[..., : n // 2]), axis=-1)
    result *= grid(n, nodes).twiddle
    return result


def synthesise(a: Complexes, nodes: str = "midpoint") -> Complexes:
    """g at the nodes, from the amplitudes."""
    n = a.shape[-1]
    spectrum = a * grid(n, nodes).twiddle.conj()
    spectrum = np.concatenate((spectrum[..., n // 2 :], spectrum[..., : n // 2]), axis=-1)
    return np.fft.ifft(spectrum, norm="forward", out=spectrum)


def at_nodes(a: Complexes, nodes: str = "midpoint") -> Complexes:
    result = synthesise(a, nodes)
    result *= grid(a.shape[-1], nodes).unweight
    return result


def weighted(w: Complexes, nodes: str) -> Complexes:
    """g from values that vanish at infinity.

    The paper's first node lies there and its value says nothing of g, so g takes its limit: the
    value for which mode -n/2 vanishes.
    """
    g = w / grid(w.shape[-1], nodes).unweight
    if nodes == "paper":
        g[..., 0] = g[..., 1::2].sum(axis=-1) - g[..., 2::2].sum(axis=-1)
    return g


def limit(u: Complexes, nodes: str) -> complex:
    """u at infinity: the background for which g has no mode -n/2."""
    if nodes == "paper":
        return complex(u[0])
    weights = 1 / grid(len(u), nodes).unweight
    weights[1::2] *= -1
    return complex(u[0] + (weights * (u - u[0])).sum() / weights.sum())


def resize(a: Complexes, n: int) -> Complexes:
    """The same series, cut or padded to n modes."""
    extra = (n - len(a)) // 2
    if extra <= 0:
        return a[-extra : len(a) + extra]
    result = np.zeros(n, complex)
    result[extra:-extra] = a
    return result


def power(a: Complexes) -> float:
    """The sum of |a|^2. BLAS is avoided: its threads change last bits, and spin beside ours."""
    parts = a.view(float)
    return float(np.einsum("i,i", parts, parts))


def tail(a: Complexes, kept: int | None = None) -> float:
    """The share of the L2 norm beyond the `kept` lowest modes; by default in the top eighth."""
    edge = max(1, len(a) // 16 if kept is None else (len(a) - kept) // 2)
    return math.sqrt((power(a[:edge]) + power(a[-edge:])) / (power(a) or 1.0))


def wavenumber_times(a: Complexes, scale: float) -> Complexes:
    """-i d/dx = J/(2 scale), truncated: J has 2n + 1 on the diagonal and n beside it."""
    n = a.shape[-1]
    links = np.zeros((*a.shape[:-1], n + 1), complex)
    links[..., :-1] = a
    links[..., 1:] += a
    links *= np.arange(-n // 2, n // 2 + 1) / (2 * scale)
    return links[..., :-1] + links[..., 1:]


def wavenumber(a: Complexes, scale: float) -> float:
    """The root mean square of k."""
    return math.sqrt(power(wavenumber_times(a, scale)) / (power(a) or 1.0))


def smooth(a: Complexes, scale: float, k: float) -> Complexes:
    """Pass the wavenumbers below k: multiply by 1/(1 + |wavenumber|/2k)^3."""
    result, work = a.copy(), np.empty(len(a))
    low_pass(address(result), len(a), 1 / (4 * scale * k), address(work))
    return result


def evaluate(a: Complexes, tangent: Reals) -> Complexes:
    """One series at any T, in about (n + points) log n operations."""
    count = len(tangent)
    points = np.zeros(round_up(count, POINTS))
    np.minimum(np.maximum(tangent, -1e150), 1e150, out=points[:count])
    cheap = len(a) * len(points) < 5_000_000 + 1000 * len(points)
    direct = np.ascontiguousarray(a if cheap else resize(a, _DIRECT))
    result = np.empty(len(points), complex)
    summation(address(direct), len(direct), address(points), len(points), address(result))
    if not cheap and count:
        result += _high_modes(a, 2 * np.arctan(points)) / (1 - 1j * points)
    return result[:count]


def _high_modes(a: Complexes, theta: Reals) -> Complexes:
    """The sum of a_n exp(i n theta) beyond the _DIRECT lowest modes, by non-uniform FFTs.

    FINUFFT refuses a tolerance below n times the rounding, so the lower modes, which are the
    large ones, go in shorter transforms of their own.
    """
    import finufft

    total, done = np.zeros(len(theta), complex), _DIRECT
    while done < len(a):
        band = resize(a, len(a) if len(a) <= 32 * done else 16 * done).copy()
        band[(len(band) - done) // 2 : (len(band) + done) // 2] = 0
        done = len(band)
        # One thread keeps the last bits reproducible, and OpenMP out of forked processes.
        total += finufft.nufft1d2(
            theta, band, eps=2.5e-16 * done, isign=1, nthreads=1, upsampfac=2.0
        )
    return total

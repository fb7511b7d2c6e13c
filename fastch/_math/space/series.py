"""The Christov series in the form that the solver uses.

With T = (x - center)/scale = tan(theta/2), the functions psi_n = exp(i n theta)/(1 - iT) are
orthogonal, each of squared norm pi*scale. The `amplitudes` a_n of f = sum a_n psi_n are the Fourier
coefficients of g = f (1 - iT), in the order of the modes, and do not depend on the kind of nodes.
Those of coupled fields are by [field, mode], and a norm is that of all fields together.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._kernels.line import series as kernels
from ..._kernels.runtime.memory import address, round_up
from ..checks import Complexes, Reals
from .perfield import PerField, nonzero

_SMALL_GRID = 8192  # many grids up to this n are kept, and few larger ones
_SLOWEST_FALL = 0.7  # a larger tail is extrapolated as if it were this, to keep the count finite
_FARTHEST = 1e150  # a larger T would overflow when squared

# Summation.
_DIRECT = 512  # modes that are always summed directly
_FINUFFT_TERMS, _FINUFFT_TERMS_EACH = 5e6, 1000  # what FINUFFT costs once, and for each point
_BAND = 16  # each of FINUFFT's transforms has so many times the modes of the last
_FINUFFT_ROUNDING = 2.5e-16  # times the modes: the finest tolerance that it accepts


class Grid(NamedTuple):
    tangent: Reals
    unweight: Complexes  # 1/(1 - iT)
    twiddle: Complexes  # exp(-i n theta_0), in the order of the modes
    untwiddle: Complexes  # its conjugate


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
    result = Grid(tangent, 1 / (1 - 1j * tangent), twiddle, twiddle.conj())
    for array in result:
        array.flags.writeable = False
    return result


_small_grid, _large_grid = lru_cache(64)(_build_grid), lru_cache(3)(_build_grid)


def grid(n: int, nodes: str = "midpoint") -> Grid:
    return (_small_grid if n <= _SMALL_GRID else _large_grid)(n, nodes)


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
    spectrum = a * grid(n, nodes).untwiddle
    spectrum = np.concatenate((spectrum[..., n // 2 :], spectrum[..., : n // 2]), axis=-1)
    return np.fft.ifft(spectrum, norm="forward", out=spectrum)


def at_nodes(a: Complexes, nodes: str = "midpoint") -> Complexes:
    result = synthesise(a, nodes)
    result *= grid(a.shape[-1], nodes).unweight
    return result


def moduli(a: Complexes, nodes: str = "midpoint") -> Reals:
    """|f| at the nodes, in the field where it is largest."""
    own = grid(a.shape[-1], nodes)
    values = a * own.untwiddle  # the modes stay in their order, which only flips some signs
    np.fft.ifft(values, norm="forward", out=values)
    values *= own.unweight
    return np.abs(values).max(axis=0) if a.ndim > 1 else np.abs(values)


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


def ramp(tangent: Reals) -> Reals:
    """theta/pi, which goes from -1 to 1."""
    return np.arctan(tangent) * (2 / math.pi)


@lru_cache(maxsize=8)
def ramp_amplitudes(n: int) -> Complexes:
    """The series whose slope, as the truncated J gives it, is that of the ramp.

    That slope lies in the modes 0 and -1, and (-1)^m (H_(n/2) - H_m) solves J y = e_0.
    """
    y = np.cumsum(1 / np.arange(n // 2, 0, -1))[::-1] * (1 - 2 * (np.arange(n // 2) & 1))
    result = np.concatenate((y[::-1], -y)) * (2j / math.pi)
    result.flags.writeable = False
    return result


def extrapolation(count: int) -> Reals:
    """The weights that take so many of the outermost midpoint nodes to infinity."""
    nodes, same = np.arange(count) + 0.5, np.eye(count, dtype=bool)
    return np.where(same, 1.0, nodes / (nodes - nodes[:, None] + same)).prod(axis=1)


def gauged(a: Complexes, jump: PerField) -> Complexes:
    """With a jump counted in the lowest mode, so that shares of the norm are shares of u."""
    if not nonzero(jump):
        return a
    result, middle = a.copy(), a.shape[-1] // 2
    lowest = result[..., middle : middle + 1]
    lowest[:] = np.where(jump, np.hypot(np.abs(lowest), abs(jump)), lowest)
    return result


def resize(a: Complexes, n: int) -> Complexes:
    """The same series, cut or padded to n modes."""
    extra = (n - a.shape[-1]) // 2
    if extra <= 0:
        return a[..., -extra : a.shape[-1] + extra]
    result = np.zeros((*a.shape[:-1], n), complex)
    result[..., extra:-extra] = a
    return result


def power(a: Complexes) -> float:
    """The sum of |a|^2. BLAS is avoided: its threads change last bits, and spin beside ours."""
    a = np.ascontiguousarray(a)
    return kernels.power(address(a), a.size)


def tail(a: Complexes, kept: int | None = None) -> float:
    """The share of the L2 norm beyond the `kept` lowest modes; by default in the top eighth."""
    n = a.shape[-1]
    edge = max(1, n // 16 if kept is None else (n - kept) // 2)
    return math.sqrt((power(a[..., :edge]) + power(a[..., -edge:])) / (power(a) or 1.0))


def modes_needed(a: Complexes, share: float) -> float:
    """The fewest modes that leave out at most this share of the norm.

    Where even the top eighth holds more, the count is extrapolated as if the amplitudes fell
    geometrically, which ranks the failures.
    """
    if a.ndim > 1:
        a = np.linalg.norm(a, axis=0) + 0j
    n = len(a)
    count = n - 2 * kernels.pairs_within(address(a), n, share * share * power(a))
    if count <= 7 * n // 8:
        return count
    return 7 / 8 * n * math.log(share) / math.log(min(max(tail(a), share), _SLOWEST_FALL))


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
    slopes = sum(kernels.slope_power(address(row), len(row)) for row in (a if a.ndim > 1 else [a]))
    return math.sqrt(slopes / (power(a) or 1.0)) / (2 * scale)


def smooth(a: Complexes, scale: float, k: float) -> Complexes:
    """Pass the wavenumbers below k: multiply by 1/(1 + |wavenumber|/2k)^3."""
    result, work = a.copy(), np.empty(a.shape[-1])
    for row in result if a.ndim > 1 else [result]:
        kernels.low_pass(address(row), len(row), 1 / (4 * scale * k), address(work))
    return result


def low_pass(a: Complexes, scale: float, k: float, order: int) -> Complexes:
    """Cut off sharply above k, with Butterworth's filter 1/(1 + (wavenumber/k)^order)."""
    from scipy.linalg import solve_banded

    modes = np.arange(-a.shape[-1] // 2, a.shape[-1] // 2)
    bands = np.array([modes, 2 * modes + 1, modes + 1], complex) / (2 * scale * k)
    result = np.zeros(a.shape, complex)
    for pole in np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order):
        result -= pole / order * solve_banded((1, 1), bands - [[0], [pole], [0]], a.T).T
    return result


def evaluate(a: Complexes, tangent: Reals) -> Complexes:
    """A series at any T, in about (n + points) log n operations."""
    if a.ndim > 1:
        return np.array([evaluate(row, tangent) for row in a])
    count = len(tangent)
    points = np.zeros(round_up(count, kernels.POINTS))
    np.minimum(np.maximum(tangent, -_FARTHEST), _FARTHEST, out=points[:count])
    cheap = len(a) * len(points) < _FINUFFT_TERMS + _FINUFFT_TERMS_EACH * len(points)
    direct = np.ascontiguousarray(a if cheap else resize(a, _DIRECT))
    result = np.empty(len(points), complex)
    kernels.summation(address(direct), len(direct), address(points), len(points), address(result))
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
        band = resize(a, len(a) if len(a) <= 2 * _BAND * done else _BAND * done).copy()
        band[(len(band) - done) // 2 : (len(band) + done) // 2] = 0
        done = len(band)
        # One thread keeps the last bits reproducible, and OpenMP out of forked processes.
        total += finufft.nufft1d2(
            theta, band, eps=_FINUFFT_ROUNDING * done, isign=1, nthreads=1, upsampfac=2.0
        )
    return total

"""The Christov series in the form that the solver uses.

With T = (x - center)/scale = tan(theta/2), the functions psi_n = exp(i n theta)/(1 - iT) are
orthogonal, each of squared norm pi*scale. The `amplitudes` a_n of f = sum a_n psi_n are the Fourier
coefficients of g = f (1 - iT), in the order of the modes, and do not depend on the kind of nodes.
The functions here act on the last axis.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._kernels.line import series as kernels
from ..._kernels.line.laguerre import laguerre_sums
from ..._kernels.runtime.memory import address, round_up
from ..checks import Complexes, Reals
from .amplitudes import resize
from .shapes import nonzero

_SMALL_GRID = 8192  # many grids up to this n are kept, and few larger ones
_LARGEST_TANGENT = 1e150  # a larger T would overflow when squared

# Summation.
_DIRECT = 512  # modes that are always summed directly
_FINUFFT_TERMS, _FINUFFT_TERMS_EACH = 5e6, 1000  # what FINUFFT costs once, and for each point
_BAND = 16  # each of FINUFFT's transforms has so many times the modes of the last
_FINUFFT_ROUNDING = 2.5e-16  # times the modes: the finest tolerance that it accepts
_SUM_SECONDS, _FINUFFT_SECONDS = 1.5e-9, 3e-6  # for each mode and point; or else for each point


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
    """|f| at the nodes."""
    own = grid(a.shape[-1], nodes)
    values = a * own.untwiddle  # the modes stay in their order, which only flips some signs
    np.fft.ifft(values, norm="forward", out=values)
    values *= own.unweight
    return np.abs(values)


def weighted(w: Complexes, nodes: str) -> Complexes:
    """g from values that vanish at infinity.

    The paper's first node lies there and its value says nothing of g, so g takes its limit: the
    value for which mode -n/2 vanishes.
    """
    g = w / grid(w.shape[-1], nodes).unweight
    if nodes == "paper":
        g[..., 0] = g[..., 1::2].sum(axis=-1) - g[..., 2::2].sum(axis=-1)
    return g


def limit(u: Complexes, nodes: str) -> Complexes:
    """u at infinity: the background for which g has no mode -n/2. The last axis stays."""
    first = u[..., :1]
    if nodes == "paper":
        return first.copy()
    weights = 1 / grid(u.shape[-1], nodes).unweight
    weights[1::2] *= -1
    return first + (weights * (u - first)).sum(axis=-1, keepdims=True) / weights.sum()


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


def with_ramp(a: Complexes, jump: Complexes) -> Complexes:
    """The amplitudes, with those that stand for the ramp in a derivative."""
    return a + jump * ramp_amplitudes(a.shape[-1]) if nonzero(jump) else a


def extrapolation(count: int) -> Reals:
    """The weights that take so many of the outermost midpoint nodes to infinity."""
    nodes, same = np.arange(count) + 0.5, np.eye(count, dtype=bool)
    return np.where(same, 1.0, nodes / (nodes - nodes[:, None] + same)).prod(axis=1)


def wavenumber_times(a: Complexes, scale: float) -> Complexes:
    """-i d/dx = J/(2 scale), truncated: J has 2n + 1 on the diagonal and n beside it."""
    n = a.shape[-1]
    links = np.zeros((*a.shape[:-1], n + 1), complex)
    links[..., :-1] = a
    links[..., 1:] += a
    links *= np.arange(-n // 2, n // 2 + 1) / (2 * scale)
    return links[..., :-1] + links[..., 1:]


def evaluate(a: Complexes, tangent: Reals) -> Complexes:
    """A series at any T, in about (n + points) log n operations."""
    *leading, n = a.shape
    count = len(tangent)
    points = np.zeros(round_up(count, kernels.POINTS))
    np.minimum(np.maximum(tangent, -_LARGEST_TANGENT), _LARGEST_TANGENT, out=points[:count])
    cheap = n * len(points) < _FINUFFT_TERMS + _FINUFFT_TERMS_EACH * len(points)
    rows = a.reshape(-1, n)
    result = np.empty((len(rows), len(points)), complex)
    for i in range(len(rows)):
        row, sums = rows[i], result[i]
        direct = np.ascontiguousarray(row if cheap else resize(row, _DIRECT))
        kernels.summation(address(direct), len(direct), address(points), len(points), address(sums))
        if not cheap and count:
            sums += _high_modes(row, 2 * np.arctan(points)) / (1 - 1j * points)
    return result[:, :count].reshape(*leading, count)


def sampling_seconds(n: int) -> float:
    """A model of what a search takes to evaluate n modes at several sets of n points."""
    return min(_SUM_SECONDS * n, _FINUFFT_SECONDS) * n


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


def _one_side(a: Complexes, y: Reals) -> Complexes:
    c, result = a * (1 - 2 * (np.arange(len(a)) & 1)), np.empty(len(y), complex)
    laguerre_sums(address(c), len(c), address(y), len(y), address(result))
    return result


def fourier(a: Complexes, jump: Complexes, k: Reals, scale: float, center: float) -> Complexes:
    """The integral of (u - background) exp(-ikx).

    With y = 2 |k| scale, mode m >= 0 gives 2 pi scale (-1)^m exp(-y/2) L_m(y) at k > 0, and mode
    -1 - m gives the same at k < 0. A tail like 1/x makes a jump at k = 0, where this is the mean of
    the two sides: the principal value.
    """
    half = a.shape[-1] // 2
    result = np.zeros((*a.shape[:-1], len(k)), complex)
    for block, side in ((a[..., half:], k >= 0), (a[..., half - 1 :: -1], k <= 0)):
        if side.any():
            result[..., side] += np.apply_along_axis(
                _one_side, -1, block, 2 * scale * np.abs(k[side])
            )
    result *= np.where(k == 0, 1, 2) * math.pi * scale * np.exp(-1j * k * center)
    if nonzero(jump):  # at k = 0, where it has a pole, the ramp gives its principal value
        spectrum = np.exp(-np.abs(k) * scale - 1j * k * center) / np.where(k, 1j * k, 1)
        result += 2 * jump * np.where(k, spectrum, -center)
    return result

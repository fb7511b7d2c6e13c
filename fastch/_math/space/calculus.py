"""Derivatives and the Fourier transform of a field: both exact for its series."""

import math

import numpy as np

from ..._kernels.line.laguerre import laguerre_sums
from ..._kernels.runtime.memory import address
from ..checks import Complexes, Reals
from . import series
from .field import Field
from .perfield import nonzero


def derivative(field: Field, x: Reals, order: int) -> Complexes:
    """u, or one of its derivatives, at any x."""
    if not order:
        return field.background + field.deviation(x)
    # Each derivative reaches one mode further on each side.
    a = np.pad(field.a, [(0, 0)] * (field.a.ndim - 1) + [(order, order)])
    if nonzero(field.jump):
        a = a + field.jump * series.ramp_amplitudes(a.shape[-1])
    for _ in range(order):
        a = 1j * series.wavenumber_times(a, field.basis.scale)
    return field._replace(a=a, jump=0j).deviation(x)


def _one_side(a: Complexes, y: Reals) -> Complexes:
    c, result = a * (1 - 2 * (np.arange(len(a)) & 1)), np.empty(len(y), complex)
    laguerre_sums(address(c), len(c), address(y), len(y), address(result))
    return result


def fourier(field: Field, k: Reals) -> Complexes:
    """The integral of (u - background) exp(-ikx).

    With y = 2 |k| scale, mode m >= 0 gives 2 pi scale (-1)^m exp(-y/2) L_m(y) at k > 0, and mode
    -1 - m gives the same at k < 0. A tail like 1/x makes a jump at k = 0, where this is the mean of
    the two sides: the principal value.
    """
    basis, half = field.basis, field.basis.n // 2
    result = np.zeros((*field.a.shape[:-1], len(k)), complex)
    for a, side in ((field.a[..., half:], k >= 0), (field.a[..., half - 1 :: -1], k <= 0)):
        if side.any():
            result[..., side] += np.apply_along_axis(
                _one_side, -1, a, 2 * basis.scale * np.abs(k[side])
            )
    result *= np.where(k == 0, 1, 2) * math.pi * basis.scale * np.exp(-1j * k * basis.center)
    if nonzero(field.jump):  # at k = 0, where it has a pole, the ramp gives its principal value
        ramp = np.exp(-np.abs(k) * basis.scale - 1j * k * basis.center) / np.where(k, 1j * k, 1)
        result += 2 * field.jump * np.where(k, ramp, -basis.center)
    return result

"""The Fourier transform of a Christov series, which is exact."""

import math

import numpy as np

from ..._kernels.line.laguerre import laguerre_sums
from ..._kernels.runtime.memory import address
from ..checks import Complexes, Reals
from .shapes import nonzero


def _one_side(a: Complexes, y: Reals) -> Complexes:
    c, result = a * (1 - 2 * (np.arange(len(a)) & 1)), np.empty(len(y), complex)
    laguerre_sums(address(c), len(c), address(y), len(y), address(result))
    return result


def transform(a: Complexes, jump: Complexes, k: Reals, scale: float, center: float) -> Complexes:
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
        ramp = np.exp(-np.abs(k) * scale - 1j * k * center) / np.where(k, 1j * k, 1)
        result += 2 * jump * np.where(k, ramp, -center)
    return result

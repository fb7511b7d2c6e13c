"""What can be told from amplitudes on any axis. A norm is that of all fields together."""

import math

import numpy as np

from ..._kernels.line import series as kernels
from ..._kernels.runtime.memory import address
from ..checks import Complexes
from .shapes import nonzero

_SLOWEST_FALL = 0.7  # a larger tail is extrapolated as if it were this, to keep the count finite
_ODD_ROUNDING = 2e-15  # of the norm: a smaller odd part comes from the transform


def is_even(a: Complexes) -> bool:
    """Whether each field is so about the centre, to rounding. The mirror of mode m is -1 - m."""
    return all(power(each - each[..., ::-1]) <= _ODD_ROUNDING**2 * power(each) for each in a)


def gauged(a: Complexes, jump: Complexes) -> Complexes:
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
    n = a.shape[-1]
    if a.size > n:
        a = np.linalg.norm(a.reshape(-1, n), axis=0) + 0j
    count = n - 2 * kernels.pairs_within(address(a), n, share * share * power(a))
    if count <= 7 * n // 8:
        return count
    return 7 / 8 * n * math.log(share) / math.log(min(max(tail(a), share), _SLOWEST_FALL))

"""The spectrum of a wave train or a lattice is a comb, whose top modes may lie between two teeth.

They are then empty however coarse the nodes are, since the next tooth comes back as a low mode.
So that tooth is extrapolated from the last two.
"""

import math
from typing import NamedTuple

import numpy as np

from .._math.checks import Complexes, Reals
from .._math.space.amplitudes import power

_EMPTY = 1e-2  # of the lowest tooth that counts: a spectrum that merely wavers does not dip so far


class Tooth(NamedTuple):
    share: float = 0.0  # of the norm
    modes: int = 0  # that would hold it


def _beyond_the_last(sizes: Reals, least: float, doubles: bool) -> Tooth:
    """On the side of the positive wavenumbers."""
    n, teeth = len(sizes), np.flatnonzero(sizes > least)
    if not len(teeth):
        return Tooth()
    is_gap = np.minimum.reduceat(sizes, teeth)[:-1] < _EMPTY * least
    gap, end = int(np.diff(teeth)[is_gap].max(initial=0)), int(teeth[-1]) + 1
    gap = max(gap, int(teeth[0]) - n // 2) if doubles else gap
    if not gap or end + gap <= n:
        return Tooth()
    last, before = sizes[end - gap : end].max(), sizes[max(0, end - 2 * gap) : end - gap].max()
    share = float(last * last / max(last, before))
    return Tooth(share, 2 * (end + gap) - n) if share > least else Tooth()


def hidden(a: Complexes, least: float, doubles: bool) -> Tooth:
    """The largest tooth that lies just beyond the Fourier modes a, which may be by [field, y, x].

    Teeth count from this share of the norm on. If the equation `doubles` wavenumbers, one carrier
    is a comb too.
    """
    norm = math.sqrt(power(a)) or 1.0
    fields = np.linalg.norm(a, axis=1) if a.ndim > 1 else np.abs(a)[None]
    sides = (each[::way] for each in fields / norm for way in (1, -1))
    return max(_beyond_the_last(each, least, doubles) for each in sides)

"""What the survey of a function u0 shows at the origin and at its far ends."""

from collections.abc import Callable

import numpy as np

from .._math.checks import Complexes, Reals
from .._math.equations.limits import UNBOUNDED
from .points import NEAREST, Landmarks

LARGEST = 1e60  # of u0: its fourth power and the sums over it must not overflow
AT_LIMIT = 1e-12  # of u0: so far from a limit it may end
AGREE = 1e-6  # of u0: limits that are closer are the same

# A formula that cancels at x = 0, as (1 - cos x)/x^2 does, gives noise near there.
_NEAR_ZERO = 1e-4  # of the distance at which u0 has most of its mass
_NOISY_BEND, _NOISY_POINTS = 1e-4, 16  # of u0; a feature has such bends at far fewer landmarks

_POLE = 1.01  # a u0 that still grows by this factor in its last decade towards 0 has no limit
_FEWEST_FINITE = 8  # points of the survey
_SETTLED = 1e-14  # of u0: its change between the last finite points, beyond which it may overflow
_FALL, _FALLING_FROM = 0.2, 5e7  # a tail falls by this factor at the end, from so many AT_LIMIT


def not_finite(x: Reals, u: Complexes) -> ValueError:
    bad = x[~np.isfinite(u)]
    return ValueError(
        f"u0 is NaN or infinite at x = {bad[np.abs(bad).argmin()]:g}; "
        "write it so that it is finite everywhere"
    )


def without_noise_at_zero(found: Landmarks) -> Landmarks:
    finite = np.isfinite(found.w)
    size, distance = np.where(finite, np.abs(found.w), 0), np.abs(found.x)
    massive = (np.minimum(size, LARGEST) * np.sqrt(distance)).argmax()
    near = distance < _NEAR_ZERO * distance[massive]
    bent = ~finite | (np.sqrt(found.bends) > _NOISY_BEND * size.max())
    if np.count_nonzero(bent & near) < _NOISY_POINTS:
        return found
    return Landmarks(*(part[~near] for part in found))


def require_no_pole(function: Callable[[Reals], Complexes]) -> None:
    """A function may be undefined at x = 0, as sin(x)/x is, unless it grows towards there."""
    sizes = np.abs(function(NEAREST * np.array([-10, -1, 0, 1, 10.0])))
    outer, inner, at_zero = sizes[[0, 4]].max(), sizes[[1, 3]].max(), sizes[2]
    if not np.isfinite(at_zero) and inner > _POLE * outer:
        raise not_finite(np.zeros(1), np.array([at_zero + 0j]))


def finite_stretch(x: Reals, u: Complexes, w: Complexes) -> slice:
    """The landmarks that count, of values u that lie w from their limit.

    Formulas such as cosh/cosh overflow far out, long after they have settled. So values may stop
    being finite towards the ends, but nowhere else, and only after they have come to rest.
    """
    finite = np.isfinite(w)
    if finite.all():
        return slice(None)
    if (np.abs(w[finite]) > LARGEST).any() and not finite[[0, -1]].all():
        raise ValueError(f"u0 must tend to the background, but {UNBOUNDED}")
    stretch = slice(int(finite.argmax()), len(x) - int(finite[::-1].argmax()))
    if not finite[stretch].all() or len(x[stretch]) < _FEWEST_FINITE:
        raise not_finite(x, u)
    from_limit = np.abs(w[stretch][[0, 1, -2, -1]]).max()
    last_change = np.abs(np.diff(u[stretch])[[0, -1]]).max()
    if min(from_limit, last_change) > _SETTLED * np.abs(u[stretch]).max():
        raise not_finite(x, u)
    return stretch


def have_died_down(w: Complexes, rounding: float) -> bool:
    """Whether each end is zero to rounding, or is small and still falls as a slow tail does."""
    for end, inner in np.abs([w[[0, 1]], w[[-1, -2]]]).tolist():
        falling = end < _FALL * inner and inner < _FALLING_FROM * rounding
        if end > rounding and not falling:
            return False
    return True


def have_two_limits(u: Complexes, size: float, rounding: float) -> bool:
    """Whether both ends have come to rest, at different values."""
    at_rest = max(abs(u[0] - u[1]), abs(u[-1] - u[-2])) <= rounding
    return bool(at_rest and abs(u[0] - u[-1]) > AGREE * size)

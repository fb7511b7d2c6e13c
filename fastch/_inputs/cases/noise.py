"""Seeded noise in the initial data of a periodic box.

Stored cases name only the seed, so a change in how the field is drawn would change their runs.
"""

import math
from typing import Any

import numpy as np

from ..._driver.options import DEFAULT_MAX_N
from ..._driver.results.origin import Origin
from ..._driver.sources import sources_of
from ..._math.checks import Complexes, Reals
from ..._math.equations.system import for_each_field
from ..._math.space.axis import Period
from ..._math.space.basis import MAX_N
from ..._math.space.kinds import unplaced
from ..._math.space.shapes import Fields
from ..._survey.profile import values_of
from .schema import Tables

_AT_NOISE_K = 1e-12  # relative: a mode that is above it only by rounding is among the noise's


def _drawn(seed: int, field: int, highest: int, real: bool) -> Complexes:
    """Gaussian amplitudes of the modes -highest - 1, ..., highest, with a mean square of 1.

    NumPy has frozen the stream of `RandomState`. It is spent on the modes 1, -1, 2, -2, ...,
    so more of them leave the first ones as they were.
    """
    numbers = np.random.RandomState([seed, field]).standard_normal((highest, 2, 2))
    positive, negative = (numbers[..., 0] + 1j * numbers[..., 1]).T
    negative = positive.conj() if real else negative
    a: Any = np.concatenate(([0], negative[::-1], [0], positive))
    return a / math.sqrt(math.fsum(a.real**2 + a.imag**2))


class _Noisy:
    """One field of u0 with its noise. What samples say of themselves is passed on."""

    def __init__(self, u0: Any, origin: Origin, period: Period, a: Complexes, real: bool) -> None:
        if not callable(u0):
            raise ValueError("[initial] noise: needs u as formulas, functions or samples")
        self._u0 = u0.with_period(*period) if hasattr(u0, "with_period") else u0
        self._axis, self._a, self._real = unplaced(period).resized(len(a)), a, real
        self.origin, self.uncertainty = origin, getattr(self._u0, "uncertainty", 0.0)
        self.noisy = getattr(self._u0, "noisy", False)

    def __call__(self, x: Reals) -> Complexes:
        noise = self._axis.evaluate(self._a, np.zeros(1, complex), np.ravel(x)).reshape(np.shape(x))
        return values_of(self._u0, np.asarray(x)) + (noise.real if self._real else noise)


def _highest_mode(noise_k: float, period: Period, basis: dict[str, Any]) -> int:
    longest = 2 * math.pi / (period[1] - period[0])
    modes = noise_k / longest * (1 + _AT_NOISE_K)
    if modes < 1:
        raise ValueError(
            f"[initial] noise_k: {noise_k:g} holds no mode, since the longest wave of this period "
            f"has k = {longest:.6g}; raise it, or lengthen the period"
        )
    key = "n" if "n" in basis else "max_n"
    n = min(basis.get(key, DEFAULT_MAX_N), MAX_N)
    most = n // 2 - 1 - basis.get("padding", 0)
    if modes >= most + 1:
        raise ValueError(
            f"[initial] noise_k: {key} = {n} holds wavenumbers up to {most * longest:.6g}, "
            f"not {noise_k:g}; lower it, or raise {key}"
        )
    return int(modes)


def with_noise(u0: Any, tables: Tables, fields: Fields, period: Period | None) -> Any:
    """u0 with the noise that [initial] asks for, if any."""
    table = tables["initial"]
    if "noise" not in table:
        for key in sorted(table.keys() & {"noise_k", "seed"}):
            raise ValueError(f"[initial] {key}: is for noise; add noise = its size, or remove it")
        return u0
    if period is None:
        raise ValueError(
            "[initial] noise: has no limit at infinity, so the line cannot hold it; "
            "give period = [left, right] under [basis]"
        )
    if "noise_k" not in table:
        raise ValueError("[initial] noise_k: is missing; give the noise's highest wavenumber")
    highest = _highest_mode(table["noise_k"], period, tables["basis"])
    sizes = for_each_field("noise", table["noise"], len(fields.reality))
    parts = zip(*sources_of(u0, fields), sizes, fields.reality, strict=True)
    noisy = [
        _Noisy(source, origin, period, size * _drawn(table["seed"], k, highest, real), real)
        for k, (source, origin, size, real) in enumerate(parts)
    ]
    return noisy if fields.names else noisy[0]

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
from ..._math.functions.arguments import placed, required_arguments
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


def _drawn_in_plane(seed: int, field: int, highest: list[float], real: bool) -> Complexes:
    """The same by [mode in y, mode in x], within an ellipse that has these half-axes.

    Each mode in y has a stream of its own, which is spent on the modes 0, 1, -1, ... in x.
    """
    m, m_y = (np.arange(-int(each) - 1, int(each) + 1) for each in highest)
    turn, turn_y = (2 * np.abs(each) - (each > 0) for each in (m, m_y))
    streams = (np.random.RandomState([seed, field, row]) for row in turn_y.tolist())
    a: Any = np.array([each.standard_normal((len(m) + 1, 2))[turn] @ (1, 1j) for each in streams])
    radii = np.hypot(m / highest[0], m_y[:, None] / highest[1])
    a *= (radii > 0) & (radii <= 1)
    if real:
        a[1:, 1:] = a[1:, 1:] + a[:0:-1, :0:-1].conj()
    return a / math.sqrt(math.fsum((a.real**2 + a.imag**2).ravel()))


class _Noisy:
    """One field of u0 with its noise. What samples say of themselves is passed on."""

    def __init__(self, u0: Any, origin: Origin, period: Period, a: Complexes, real: bool) -> None:
        if not callable(u0):
            raise ValueError("[initial] noise: needs u as formulas, functions or samples")
        self._u0 = u0.with_period(*period) if hasattr(u0, "with_period") else u0
        self._axis, self._a, self._real = unplaced(period).resized(a.shape[-1]), a, real
        self.origin, self.uncertainty = origin, getattr(self._u0, "uncertainty", 0.0)
        self.noisy = getattr(self._u0, "noisy", False)

    def __call__(self, x: Reals) -> Complexes:
        noise = self._axis.evaluate(self._a, np.zeros(1, complex), np.ravel(x)).reshape(np.shape(x))
        return values_of(self._u0, np.asarray(x)) + (noise.real if self._real else noise)


class _NoisyPlane(_Noisy):
    def __init__(self, period_y: Period, *others: Any) -> None:
        super().__init__(*others)
        self._across = unplaced(period_y).resized(len(self._a))

    def __call__(self, x: Reals, y: Reals) -> Complexes:  # type: ignore[override]
        """By [y, x]."""
        zero, u0 = np.zeros(1, complex), self._u0
        if np.size(y) < np.size(x):  # the fewer series are left, the quicker
            rows = self._across.evaluate(self._a.T, zero, np.ravel(y)).T
            noise = self._axis.evaluate(rows, zero, np.ravel(x))
        else:
            columns = self._axis.evaluate(self._a, zero, np.ravel(x)).T
            noise = self._across.evaluate(columns, zero, np.ravel(y)).T
        u = u0(x, y) if required_arguments(u0) > 1 else values_of(u0, np.ravel(x))
        return u + (noise.real if self._real else noise)


def _highest_mode(noise_k: float, period: Period, basis: dict[str, Any], key: str = "n") -> float:
    """The mode that has noise_k, and so seldom a whole number. `key` is that of the nodes."""
    longest = 2 * math.pi / (period[1] - period[0])
    modes = noise_k / longest * (1 + _AT_NOISE_K)
    padding = basis.get("padding", 0) if key == "n" else 0
    key = key if key in basis else "max_n"
    n = min(basis.get(key, DEFAULT_MAX_N), MAX_N)
    most = n // 2 - 1 - padding
    if modes >= most + 1:
        raise ValueError(
            f"[initial] noise_k: {key} = {n} holds wavenumbers up to {most * longest:.6g}, "
            f"not {noise_k:g}; lower it, or raise {key}"
        )
    return modes


def with_noise(
    u0: Any, tables: Tables, fields: Fields, periods: tuple[Period | None, Period | None]
) -> Any:
    """u0 with the noise that [initial] asks for, if any."""
    table, (period, period_y) = tables["initial"], periods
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
    noise_k, basis = table["noise_k"], tables["basis"]
    highest = _highest_mode(noise_k, period, basis)
    highest_y = _highest_mode(noise_k, period_y, basis, "n_y") if period_y else 0.0
    if max(highest, highest_y) < 1:
        longest = 2 * math.pi / max(right - left for left, right in filter(None, periods))
        raise ValueError(
            f"[initial] noise_k: {noise_k:g} holds no mode, since the longest wave of this period "
            f"has k = {longest:.6g}; raise it, or lengthen the period"
        )
    sizes = for_each_field("noise", table["noise"], len(fields.reality))
    parts = zip(*sources_of(placed(u0, fields.planar), fields), sizes, fields.reality, strict=True)
    noisy: list[_Noisy] = []
    for k, (source, origin, size, real) in enumerate(parts):
        if period_y:
            a = size * _drawn_in_plane(table["seed"], k, [highest, highest_y], real)
            noisy.append(_NoisyPlane(period_y, source, origin, period, a, real))
        else:
            a = size * _drawn(table["seed"], k, int(highest), real)
            noisy.append(_Noisy(source, origin, period, a, real))
    return noisy if fields.names else noisy[0]

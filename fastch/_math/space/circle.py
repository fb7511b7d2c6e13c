"""A periodic box as an `Axis`: what the solver sees of a `Box`."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import Complexes, Reals
from . import amplitudes, series
from .axis import NO_LIMITS, Axis, Period, Sampler, record_across, rows_of, spacing_across, wrapped

_TERMS_AT_ONCE = 2**20  # of a Fourier integral between the modes, which bounds its memory
_ON_A_MODE = 1e-14  # of a wavenumber: rounding


@dataclass(frozen=True)
class Circle:
    """Mode m is exp(ik(x - left)), with k = 2 pi m/length.

    The nodes cannot tell mode -n/2 from n/2, so between them it is their mean, a cosine.
    """

    n: int
    left: float
    right: float
    across: Axis | None = None

    family = "Fourier"

    def __post_init__(self) -> None:
        length = self.right - self.left
        if not 1e-30 <= length <= 1e30 or length / self.n < 1e-14 * abs(self.center):
            raise ValueError(
                f"the period from {self.left!r} to {self.right!r} is beyond double precision; "
                "rescale or shift x"
            )

    def __reduce__(self) -> tuple[Any, ...]:  # without the arrays that it has kept
        return Circle, (self.n, self.left, self.right, self.across)

    @property
    def period(self) -> Period:
        return self.left, self.right

    @property
    def center(self) -> float:
        return (self.left + self.right) / 2

    @property
    def scale(self) -> float:
        return self.length / 4

    @property
    def length(self) -> float:
        return self.right - self.left

    @property
    def mode_norm(self) -> float:
        return self.length * spacing_across(self)

    def beside(self, across: Axis | None) -> "Circle":
        return self if across == self.across else replace(self, across=across)

    @cached_property
    def x(self) -> Reals:
        x: Reals = self.left + self.length * np.arange(self.n, dtype=float) / self.n
        x.flags.writeable = False
        return x

    @cached_property
    def k(self) -> Reals:
        k: Any = np.arange(-self.n // 2, self.n // 2) * (2 * math.pi / self.length)
        return k

    @property
    def weights(self) -> Reals:
        return np.full(self.n, self.mode_norm / self.n)

    def spacing(self, x: Any) -> Any:
        return self.length / self.n + 0 * x

    def cells(self, x: Any) -> Any:
        return (x - self.center) * (self.n / self.length) + 0.5

    def place(self, cells: Any) -> Any:
        return self.center + (cells - 0.5) * (self.length / self.n)

    def _swapped(self, a: Any) -> Any:
        """Between the order of the modes and that of the FFT."""
        return np.concatenate((a[..., self.n // 2 :], a[..., : self.n // 2]), axis=-1)

    def analyse(self, w: Complexes | Reals, jump: Complexes | None = None) -> Complexes:
        return self._swapped(np.fft.fft(w, norm="forward"))

    def synthesise(self, a: Complexes, jump: Complexes | None = None) -> Complexes:
        return np.fft.ifft(self._swapped(a), norm="forward")

    def moduli(self, a: Complexes) -> Reals:
        return np.abs(np.fft.ifft(a, norm="forward"))  # the order of the modes only flips signs

    def unfolded(self, a: Complexes) -> "tuple[Circle, Complexes]":
        """The same function with two more modes, of which none is a cosine."""
        a = amplitudes.resize(a, self.n + 2)
        a[..., 1] = a[..., -1] = a[..., 1] / 2
        return self.resized(self.n + 2), a

    def evaluate(self, a: Complexes, jump: Complexes, x: Reals, derivative: int = 0) -> Complexes:
        """The line's series is this one in the angle, over 1 - iT."""
        wider, a = self.unfolded(a)
        tangent = np.tan((wrapped(x, self.period) - self.left) * (math.pi / self.length))
        a = a * (1j * wider.k) ** derivative if derivative else a
        return series.evaluate(a, tangent) * (1 - 1j * tangent)

    def fourier(self, a: Complexes, jump: Complexes, k: Reals) -> Complexes:
        """Over one period. At the wavenumber of a mode, all others give nothing."""
        wider, a = self.unfolded(a)
        number, half = k * (self.length / (2 * math.pi)), wider.n // 2
        nearest = np.round(number)
        result = a[..., np.clip(nearest, -half, half - 1).astype(int) + half] * (nearest < half)
        between = np.flatnonzero(np.abs(number - nearest) > _ON_A_MODE * np.abs(number))
        for part in np.array_split(between, len(between) * wider.n // _TERMS_AT_ONCE + 1):
            rest = number[part] - nearest[part]
            sums = a @ (1 / (number[part] - np.arange(-half, half)[:, None]))
            result[..., part] = sums * np.sin(math.pi * rest) * np.exp(-1j * math.pi * rest) / np.pi
        return result * self.length * np.exp(-1j * k * self.left)

    def background_of(self, u: Complexes) -> Complexes:
        return np.zeros_like(u[..., :1])

    def require_two_ends(self) -> None:
        raise ValueError(NO_LIMITS)

    def resized(self, n: int) -> "Circle":
        return self if n == self.n else Circle(n, self.left, self.right, self.across)

    def shares_modes(self, other: Axis) -> bool:
        return self.period == other.period

    def around(self, n: int, center: float, scale: float) -> "Circle":
        return self.resized(n)

    def shifted(self, a: Complexes, distance: float) -> "tuple[Circle, Complexes]":
        rest = math.remainder(distance, self.length)
        return self, a * self.at_modes(lambda k: np.exp(-1j * rest * k))

    def fitted(self, sample: Sampler, share: float, jump: Complexes) -> "tuple[Circle, float]":
        return self, amplitudes.modes_needed(self.analyse(sample(self.x)), share)

    @property
    def fit_seconds(self) -> float:
        return rows_of(self) * series.sampling_seconds(self.n)

    def at_modes(self, symbol: Any, real: bool = True) -> Complexes:
        """A function of the wavenumber, as a factor on each amplitude.

        Mode -n/2 takes its own wavenumber, as in NumPy's FFT; but a `real` function stays real.
        """
        values: Complexes = symbol(np.append(self.k, -self.k[0])) + 0j
        if real:
            values[0] = (values[0] + values[-1]) / 2
        return values[:-1]

    def slope(self, a: Complexes, jump: Complexes | None = None) -> Complexes:
        result = a * self.k
        result[..., 0] = 0
        return result

    def wavenumber(self, a: Complexes) -> float:
        """The mean counts as the longest wave, so that a plane wave has a length too."""
        longest = 2 * math.pi / self.length
        slopes = amplitudes.power(a * np.maximum(np.abs(self.k), longest))
        return math.sqrt(slopes / (amplitudes.power(a) or 1.0))

    def smooth(self, a: Complexes, k: float) -> Complexes:
        """As on the line."""
        return a * (1 + np.abs(self.k) / (2 * k)) ** -3

    def low_pass(self, a: Complexes, k: float, order: int) -> Complexes:
        return a / (1 + (self.k / k) ** order)

    def edge(self, power: int = 1) -> Reals:
        return (np.abs(self.k) / self.edge_wavenumber) ** power

    @property
    def edge_wavenumber(self) -> float:
        return math.pi * self.n / self.length

    @property
    def record(self) -> dict[str, Any]:
        return {"n": self.n, "left": self.left, "right": self.right} | record_across(self)

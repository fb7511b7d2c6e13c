"""The whole line as an `Axis`: what the solver sees of a `Basis`."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._kernels.line import series as kernels
from ..._kernels.runtime.memory import address
from ..checks import Complexes, Reals
from . import amplitudes, fitting, series
from .axis import Axis, Sampler, record_across, rows_of, spacing_across
from .shapes import nonzero

_FIT_SECONDS = 4e-4  # whatever n is


@lru_cache(maxsize=16)
def _edge(n: int, power: int) -> Reals:
    """The mirror of mode m is -1 - m."""
    return (np.abs(np.arange(n) - (n - 1) / 2) / (n // 2)) ** power


@dataclass(frozen=True)
class Line:
    """The modes are those of `series`, and the ramp is theta/pi."""

    n: int
    scale: float
    center: float
    nodes: str = "midpoint"
    across: Axis | None = None

    family, period = "Christov", None

    def __post_init__(self) -> None:
        if not 1e-30 <= self.scale <= 1e30 or self.scale / self.n < 1e-14 * abs(self.center):
            raise ValueError(
                f"scale = {self.scale:g} is beyond double precision at center = {self.center:g}; "
                "rescale or shift x"
            )

    def __reduce__(self) -> tuple[Any, ...]:  # without the nodes that it has kept
        return Line, (self.n, self.scale, self.center, self.nodes, self.across)

    @property
    def tangent(self) -> Reals:
        """(x - center)/scale."""
        return series.grid(self.n, self.nodes).tangent

    @cached_property
    def x(self) -> Reals:
        x = self.center + self.scale * self.tangent
        x.flags.writeable = False
        return x

    @property
    def weights(self) -> Reals:
        tangent = self.tangent
        return (1 + tangent * tangent) * (self.mode_norm / self.n)

    @property
    def mode_norm(self) -> float:
        return math.pi * self.scale * spacing_across(self)

    def beside(self, across: Axis | None) -> "Line":
        return self if across == self.across else replace(self, across=across)

    def spacing(self, x: Any) -> Any:
        return math.pi * self.scale * (1 + ((x - self.center) / self.scale) ** 2) / self.n

    def cells(self, x: Any) -> Any:
        return np.arctan((x - self.center) / self.scale) * (self.n / math.pi)

    def place(self, cells: Any) -> Any:
        return self.center + self.scale * np.tan(cells * (math.pi / self.n))

    def analyse(self, w: Complexes, jump: Complexes) -> Complexes:
        if nonzero(jump):
            w = w - jump * series.ramp(self.tangent)
        return series.analyse(series.weighted(w, self.nodes), self.nodes)

    def synthesise(self, a: Complexes, jump: Complexes | None = None) -> Complexes:
        w = series.at_nodes(a, self.nodes)
        if jump is not None and nonzero(jump):
            w += jump * series.ramp(self.tangent)
        return w

    def moduli(self, a: Complexes) -> Reals:
        return series.moduli(a, self.nodes)

    def evaluate(self, a: Complexes, jump: Complexes, x: Reals, derivative: int = 0) -> Complexes:
        tangent = (x - self.center) / self.scale
        if not derivative:
            w = series.evaluate(a, tangent)
            return w + jump * series.ramp(tangent) if nonzero(jump) else w
        # Each derivative reaches one mode further on each side.
        a = series.with_ramp(amplitudes.resize(a, self.n + 2 * derivative), jump)
        for _ in range(derivative):
            a = 1j * series.wavenumber_times(a, self.scale)
        return series.evaluate(a, tangent)

    def fourier(self, a: Complexes, jump: Complexes, k: Reals) -> Complexes:
        return series.fourier(a, jump, k, self.scale, self.center)

    def background_of(self, u: Complexes) -> Complexes:
        return series.limit(u, self.nodes)

    def require_two_ends(self) -> None:
        if self.nodes == "paper":
            raise ValueError(
                "u has different limits at the two ends, and the paper's nodes hold only one of "
                "those; use nodes='midpoint'"
            )

    def resized(self, n: int) -> "Line":
        same = n == self.n and self.nodes == "midpoint"
        return self if same else self.around(n, self.center, self.scale)

    def shares_modes(self, other: Axis) -> bool:
        return self.scale == other.scale and self.center == other.center

    def around(self, n: int, center: float, scale: float) -> "Line":
        return Line(n, scale, center, "midpoint", self.across)

    def shifted(self, a: Complexes, distance: float) -> "tuple[Line, Complexes]":
        return self.around(self.n, self.center + distance, self.scale), a

    def fitted(self, sample: Sampler, share: float, jump: Complexes) -> "tuple[Line, float]":
        center, scale, needed = fitting.fit(sample, self, share, jump)
        return self.around(self.n, center, scale), needed

    @property
    def fit_seconds(self) -> float:
        return _FIT_SECONDS + math.sqrt(rows_of(self)) * series.sampling_seconds(self.n)

    def slope(self, a: Complexes, jump: Complexes | None = None) -> Complexes:
        return series.wavenumber_times(a if jump is None else series.with_ramp(a, jump), self.scale)

    def wavenumber(self, a: Complexes) -> float:
        slopes = sum(kernels.slope_power(address(row), self.n) for row in a.reshape(-1, self.n))
        return math.sqrt(slopes / (amplitudes.power(a) or 1.0)) / (2 * self.scale)

    def smooth(self, a: Complexes, k: float) -> Complexes:
        """It multiplies by 1/(1 + |wavenumber|/2k)^3."""
        result, work = a.copy(), np.empty(self.n)
        for row in result.reshape(-1, self.n):
            kernels.low_pass(address(row), self.n, 1 / (4 * self.scale * k), address(work))
        return result

    def low_pass(self, a: Complexes, k: float, order: int) -> Complexes:
        from scipy.linalg import solve_banded

        modes, rows = np.arange(-self.n // 2, self.n // 2), a.reshape(-1, self.n)
        bands = np.array([modes, 2 * modes + 1, modes + 1], complex) / (2 * self.scale * k)
        result = np.zeros(rows.shape, complex)
        for pole in np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order):
            result -= pole / order * solve_banded((1, 1), bands - [[0], [pole], [0]], rows.T).T
        return result.reshape(a.shape)

    def edge(self, power: int = 1) -> Reals:
        """High modes are far places as well as short waves, so what leaves comes here too."""
        return _edge(self.n, power)

    @property
    def edge_wavenumber(self) -> float:
        return self.n / (4 * self.scale)

    @property
    def record(self) -> dict[str, Any]:
        own = {"n": self.n, "scale": self.scale, "center": self.center, "nodes": self.nodes}
        return own | record_across(self)

"""L in two dimensions. For each wavenumber in y, it is a `Symbol` in x."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyroots

from .. import checks
from ..checks import Reals
from ..functions.arguments import required_arguments
from .symbol import MAX_DEGREE, Symbol

Orders = dict[tuple[int, int], complex]
_DIRECTIONS = (1, 0), (0, 1), (1, 1), (1, -1), (1, 0.31), (0.31, -1)  # in which a symbol is probed


def is_planar(linear: Any) -> bool:
    if callable(linear):
        return required_arguments(linear) == 2
    return isinstance(linear, Mapping) and any(isinstance(order, tuple) for order in linear)


def _orders(name: str, terms: Any) -> Orders:
    """A single order is one in x."""
    if not isinstance(terms, Mapping):
        terms = dict(enumerate(Symbol(terms, name=name).local))
    found: Orders = {}
    for order, value in terms.items():
        pair = order if isinstance(order, tuple) else (order, 0)
        if len(pair) != 2:
            raise ValueError(f"an order in {name} must be a pair (in x, in y), not {order!r}")
        i, j = (checks.integer(f"an order in {name}", each, 0) for each in pair)
        if max(i, j) > MAX_DEGREE:
            raise ValueError(
                f"{name} may reach order {MAX_DEGREE}, not {order}; "
                "give linear as a function of kx and ky instead"
            )
        found[i, j] = found.get((i, j), 0) + checks.number(f"{name}[{order}]", value)
    return {order: value for order, value in found.items() if value}


def _in_x(terms: Orders, ky: float) -> list[complex]:
    result = [0j] * (MAX_DEGREE + 1)
    for (i, j), value in terms.items():
        result[i] += value * (1j * ky) ** j
    return result


def _extreme_directions(terms: Orders) -> list[tuple[float, float]]:
    """Those in which the terms of one degree damp most or least, whatever the units of x and y."""
    found: list[tuple[float, float]] = []
    for degree in {i + j for i, j in terms}:
        gains = [(terms.get((degree - j, j), 0) * 1j**degree).real for j in range(degree + 1)]
        slopes = polyroots(polyder(gains)).real if any(gains[1:]) else ()
        found += [(1 / math.hypot(1, s), s / math.hypot(1, s)) for s in slopes if s]
    return found


class PlaneSymbol(Symbol):
    """It acts as the row ky = 0, but what it says of its kind holds for all rows."""

    def __init__(self, linear: Any, hilbert: Any = None) -> None:
        self._function: Any = None
        self._terms: tuple[Orders, Orders] = {}, {}
        if callable(linear):
            self._function = linear if is_planar(linear) else lambda kx, ky: linear(kx)
            super().__init__(self.row(0.0).function, hilbert)
            return
        self._terms = _orders("linear", linear), _orders("hilbert", hilbert or {})
        super().__init__(_in_x(self._terms[0], 0.0), _in_x(self._terms[1], 0.0))
        self.degree = max((i for each in self._terms for i, _ in each), default=0)

    def row(self, ky: float) -> Symbol:
        if self._function is not None:
            name = f"at ky = {ky:g}, linear"
            return Symbol(lambda k: self._function(k, np.full(np.shape(k), ky)), name=name)
        return Symbol(_in_x(self._terms[0], ky), _in_x(self._terms[1], ky))

    def at(self, kx: Reals, ky: Reals) -> Any:
        if self._function is not None:
            return self._function(kx, ky)
        local, hilbert = (
            sum((c * (1j * kx) ** i * (1j * ky) ** j for (i, j), c in each.items()), 0j * kx)
            for each in self._terms
        )
        return local - 1j * np.sign(kx) * hilbert

    def plus(self, constant: complex, speed: float) -> "PlaneSymbol":
        if self._function is not None:
            return PlaneSymbol(lambda kx, ky: self._function(kx, ky) + (constant + 1j * speed * kx))
        local, hilbert = self._terms
        added = {(0, 0): local.get((0, 0), 0) + constant, (1, 0): local.get((1, 0), 0) + speed}
        return PlaneSymbol(local | added, hilbert)

    @cached_property
    def _rays(self) -> list[Symbol]:
        directions = *_DIRECTIONS, *_extreme_directions(self._terms[0])
        rays = (Symbol(lambda k, a=a, b=b: self.at(a * k, b * k)) for a, b in directions)
        return [each for each in rays if each.probed[0].size]  # a row refuses what is not finite

    @cached_property
    def gain(self) -> tuple[float, float]:
        least, greatest = zip(*(each.gain for each in self._rays), strict=True)
        return min(least), max(greatest)

    @property
    def schroedinger(self) -> bool:
        return (
            super().schroedinger
            and not self._terms[1]
            and max(map(sum, self._terms[0]), default=0) <= 2
        )

    @property
    def real(self) -> bool:
        return all(each.real for each in self._rays)

    @property
    def even(self) -> bool:
        return False

    def require_well_posed(self, direction: float) -> None:
        for each in self._rays:
            each.require_well_posed(direction)

    def frequencies_across(self, k: float, ky: float) -> tuple[float, float]:
        """What the terms in y alone, and the mixed ones, add to `frequency`."""
        kx, kys = np.meshgrid([0.0, k, -k], [0.0, ky, -ky])
        with np.errstate(all="ignore"):
            symbol = np.broadcast_to(self.at(kx.ravel(), kys.ravel()), kx.size).reshape(kx.shape)
            added = symbol[1:] - symbol[0]
            alone, mixed = np.abs(added[:, 0]).max(), np.abs(added[:, 1:] - added[:, :1]).max()
        return float(np.nan_to_num(alone)), float(np.nan_to_num(mixed))

"""L of all fields, for the choices that they must share: the most demanding field decides."""

from collections.abc import Sequence
from functools import cached_property

from ..space.shapes import per_field
from .plane import PlaneSymbol
from .symbol import Symbol


class Dispersion:
    """`Symbol` says what each of these means."""

    def __init__(self, symbols: Sequence[Symbol]) -> None:
        self.symbols, self.degree = symbols, max(each.degree for each in symbols)
        self.is_polynomial = all(each.blocks is not None for each in symbols)
        self.far = per_field(each.far for each in symbols)

    @cached_property
    def damped(self) -> bool:
        return any(each.damped for each in self.symbols)

    @cached_property
    def unitary(self) -> bool:
        return all(each.unitary for each in self.symbols)

    @cached_property
    def schroedinger(self) -> bool:
        return all(each.schroedinger for each in self.symbols)

    @property
    def is_local(self) -> bool:
        """Whether it is made of derivatives alone, and so gives no pulse a tail."""
        return self.is_polynomial and not any(any(each.hilbert) for each in self.symbols)

    def require_well_posed(self, direction: float) -> None:
        for each in self.symbols:
            each.require_well_posed(direction)

    def frequency(self, k: float) -> float:
        return max([each.frequency(k) for each in self.symbols])

    def frequency_across(self, k: float, ky: float, longest: float) -> float:
        """What y adds. A mixed term carries waves along x, so its ky is at least `longest`."""
        planar = [each for each in self.symbols if isinstance(each, PlaneSymbol)]
        alone = max(each.frequencies_across(0.0, ky)[0] for each in planar)
        return alone + max(each.frequencies_across(k, max(ky, longest))[1] for each in planar)

    def wavenumber(self, frequency: float) -> float:
        return min(filter(None, (each.wavenumber(frequency) for each in self.symbols)), default=0.0)

"""The tables with which `_kernels/line/ends.py` steps fields whose two ends differ."""

import numpy as np

from ..._kernels.line import ends, modes
from ..._kernels.runtime.memory import Arena, address, round_up
from ..._kernels.runtime.simd import LANES
from ..._math.checks import Complexes
from ..._math.equations.pde import PDE
from ..._math.space import series
from ..._math.space.field import Field
from ..._math.space.line import Line
from ..._math.space.shapes import entries, magnitude, mean_and_jump


class Ramp:
    """A state's values are g at the nodes, the limits less the reference, and the reference."""

    def __init__(self, pde: PDE, line: Line) -> None:
        assert pde.limits is not None
        n, half, rows = line.n, line.n // 2, round_up(line.n // 2, LANES)
        # A built-in potential is written about the equation's background.
        self.reference = pde.background if pde.built_in else np.zeros_like(pde.background)
        self._line = line
        self._constant: Complexes = 1 - 1j * line.tangent  # the g of a constant
        self._ramp: Complexes = self._constant * series.ramp(line.tangent)
        self._arena = arena = Arena(
            constant=4 * rows, correction=4 * rows, equivalent=4 * rows, ramp=2 * n, remainder=2 * n
        )
        equivalent = series.ramp_amplitudes(n)
        tables = {
            "constant": series.analyse(self._constant),
            "correction": equivalent - series.analyse(self._ramp),
            "equivalent": equivalent,
        }
        for name, a in tables.items():
            blocks = arena[name].view(complex).reshape(2, rows)
            blocks[:, :half] = n * a[half:], n * a[half - 1 :: -1]
        arena["ramp"].view(complex)[:] = self._ramp
        arena["remainder"].view(complex)[:] = self._ramp - series.synthesise(equivalent)
        self._weights = series.extrapolation(ends.OUTERMOST)
        self.records = ends.Ramp.array(
            pde.count,
            **arena.addresses(),
            reference=entries(self.reference),
            to_modes=modes.to_modes.address,
            left=entries(pde.limits[..., 0]),
            right=entries(pde.limits[..., 1]),
            size=magnitude(pde.limits),
            weights=address(self._weights) if pde.moves_limits else 0,
        )

    def values_of(self, field: Field) -> Complexes:
        g = series.synthesise(field.a) + (field.background - self.reference) * self._constant
        g += field.jump * self._ramp
        return np.concatenate((g, field.limits - self.reference, self.reference), axis=-1)

    @staticmethod
    def mean_and_jump(values: Complexes) -> tuple[Complexes, Complexes]:
        mean, jump = mean_and_jump(values[..., -3:-1])
        return values[..., -1:] + mean, jump

    def field_of(self, values: Complexes) -> Field:
        mean, jump = mean_and_jump(values[..., -3:-1])
        g = values[..., :-3] - mean * self._constant - jump * self._ramp
        return Field(self._line, values[..., -1:] + mean, series.analyse(g), jump)

"""The tables with which `_kernels/line/ends.py` steps fields whose two ends differ."""

from functools import lru_cache

import numpy as np

from ..._kernels.line import ends
from ..._kernels.runtime.jit import Entry
from ..._kernels.runtime.memory import Arena, round_up
from ..._kernels.runtime.simd import LANES
from ..._math.checks import Complexes
from ..._math.equations.pde import PDE
from ..._math.space import series
from ..._math.space.field import Field
from ..._math.space.line import Line
from ..._math.space.shapes import entries, magnitude, mean_and_jump

_KEPT_UP_TO = 2048  # tables up to this n are kept, since a run comes back to the same few sizes


def _tables(n: int) -> tuple[Complexes, Complexes, Arena]:
    """The g of a constant and of the ramp, and what the kernels read."""
    tangent, half, rows = series.grid(n).tangent, n // 2, round_up(n // 2, LANES)
    constant: Complexes = 1 - 1j * tangent
    ramp, equivalent = constant * series.ramp(tangent), series.ramp_amplitudes(n)
    arena = Arena(
        constant=4 * rows,
        correction=4 * rows,
        equivalent=4 * rows,
        ramp=2 * n,
        remainder=2 * n,
        weights=ends.OUTERMOST,
    )
    by_modes = series.analyse(constant), equivalent - series.analyse(ramp), equivalent
    for name, a in zip(("constant", "correction", "equivalent"), by_modes, strict=True):
        arena[name].view(complex).reshape(2, rows)[:, :half] = n * a[half:], n * a[half - 1 :: -1]
    arena["ramp"].view(complex)[:] = ramp
    arena["remainder"].view(complex)[:] = ramp - series.synthesise(equivalent)
    arena["weights"][:] = series.extrapolation(ends.OUTERMOST)
    return constant, ramp, arena


_kept_tables = lru_cache(maxsize=32)(_tables)


class Ramp:
    """A state's values are g at the nodes, the limits less the reference, and the reference."""

    def __init__(self, pde: PDE, line: Line, to_modes: list[Entry]) -> None:
        """`to_modes` is the plain transform of each field."""
        assert pde.limits is not None
        self._line, tables = line, _kept_tables if line.n <= _KEPT_UP_TO else _tables
        self._constant, self._ramp, self._arena = tables(line.n)
        # A built-in potential is written about the equation's background.
        self.reference = pde.background if pde.built_in else np.zeros_like(pde.background)
        self.records = ends.Ramp.array(
            pde.count,
            **self._arena.addresses() | ({} if pde.moves_limits else {"weights": 0}),
            reference=entries(self.reference),
            to_modes=[each.address for each in to_modes],
            left=entries(pde.limits[..., 0]),
            right=entries(pde.limits[..., 1]),
            size=magnitude(pde.limits),
        )

    def values_of(self, field: Field) -> Complexes:
        g = series.synthesise(field.a) + (field.background - self.reference) * self._constant
        g += field.jump * self._ramp
        limits = np.concatenate((field.limits - self.reference, self.reference), axis=-1)
        return np.concatenate((g, np.broadcast_to(limits, (*g.shape[:-1], 3))), axis=-1)

    def field_of(self, values: Complexes) -> Field:
        mean, jump = mean_and_jump(values[:, :1, -3:-1])
        g = values[..., :-3] - mean * self._constant - jump * self._ramp
        return Field(self._line, values[:, :1, -1:] + mean, series.analyse(g), jump)

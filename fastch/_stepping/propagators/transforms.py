"""How the kernels hold fields on the line: at the nodes as g, and by their modes in two blocks."""

from typing import Any

import numpy as np

from ..._kernels.line import ends, modes
from ..._kernels.runtime.memory import Arena, address
from ..._math.checks import Complexes
from ..._math.equations.pde import PDE
from ..._math.space import series
from ..._math.space.axis import Axis
from ..._math.space.field import Field
from ..._math.space.line import Line
from ..._math.space.shapes import entries, mean_and_jump, nonzero
from ..state import State
from .ramp import Ramp


class Transforms:
    def __init__(self, pde: PDE, axis: Axis, parts: int) -> None:
        assert isinstance(axis, Line)
        self.line, self._parts, self._half = axis, parts, axis.n // 2
        self.ramp = None if pde.limits is None else Ramp(pde, axis)
        self.to_modes = (ends if self.ramp else modes).to_modes
        self._backgrounds = entries(self.ramp.reference if self.ramp else pde.background)
        self._no_jump = np.zeros(pde.background.shape, complex)

    def fill(self, arena: Arena) -> None:
        """The phases between the FFT's modes and the blocks."""
        n, half = self.line.n, self._half
        phases, twiddle = series.grid(n, self.line.nodes).twiddle, arena.copies("twiddle")
        twiddle.view(complex)[:, :half] = phases[half:]
        twiddle.view(complex)[:, half] = phases[0].conjugate()
        if self._parts > 1:
            arena.copies("radix").view(complex)[:] = np.exp((-2j * np.pi / n) * np.arange(half))

    def entries(self, k: int) -> dict[str, Any]:
        """Those of the machine of field k."""
        return {
            "to_modes": self.to_modes.address,
            "to_nodes": modes.to_nodes.address,
            "ends": ends.serve.address if self.ramp else 0,
            "ramp": address(self.ramp.records[k:]) if self.ramp else 0,
            "background": self._backgrounds[k],
            "paper_nodes": self.line.nodes == "paper",
            "scale": self.line.scale,
        }

    # At the nodes.

    def values_of(self, field: Field) -> Complexes:
        if self.ramp:
            return self.ramp.values_of(field)
        return series.synthesise(field.a, self.line.nodes)

    def field_of(self, values: Complexes, background: Complexes) -> Field:
        if self.ramp:
            return self.ramp.field_of(values)
        return Field(self.line, background, series.analyse(values, self.line.nodes), self._no_jump)

    def unpacked(self, state: State) -> tuple[Complexes, Complexes]:
        """g, and the background that it is taken about."""
        if self.ramp:
            return state.values[..., :-1], state.values[..., -1:]
        return state.values, state.background

    def packed(self, g: Complexes, background: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """The reverse: a state's values, background and jump."""
        if not self.ramp:
            return g, background, self._no_jump
        mean, jump = mean_and_jump(g[..., -2:])
        return np.concatenate((g, background), axis=-1), background + mean, jump

    # In the blocks.

    def blocks(self, a: Any) -> Any:
        """By [..., block, m], for the modes m and -1 - m, from the order of the modes."""
        blocks = np.empty((*a.shape[:-1], 2, self._half), a.dtype)
        blocks[..., 0, :], blocks[..., 1, :] = a[..., self._half :], a[..., self._half - 1 :: -1]
        return blocks

    def vector_of(self, field: Field) -> Complexes:
        """By [field, y, block, 1 + m]. Column 0 holds the background and the jump.

        The others are n times the amplitudes, with those that stand for the ramp.
        """
        vector = np.empty((*field.a.shape[:-1], 2, 1 + self._half), complex)
        vector[..., 0, :1], vector[..., 1, :1] = field.background, field.jump
        vector[..., 1:] = self.blocks(series.with_ramp(field.a, field.jump) * self.line.n)
        return vector

    def field_of_vector(self, vector: Complexes) -> Field:
        a = np.concatenate((vector[..., 1, :0:-1], vector[..., 0, 1:]), axis=-1)
        a *= 1 / self.line.n
        background, jump = vector[..., 0, :1].copy(), self._no_jump
        if self.ramp and nonzero(vector[..., 1, :1]):
            jump = vector[..., 1, :1].copy()
            a -= jump * series.ramp_amplitudes(self.line.n)
        return Field(self.line, background, a, jump)

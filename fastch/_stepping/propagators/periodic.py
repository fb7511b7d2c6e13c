"""How the kernels hold fields in a box: u at the nodes, and one block of modes."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._kernels.box import modes, real
from ..._kernels.runtime import fftw
from ..._kernels.runtime.machine import REAL
from ..._kernels.runtime.memory import Arena, round_up
from ..._kernels.runtime.simd import LANES
from ..._math.checks import Complexes
from ..._math.equations.pde import PDE
from ..._math.space.circle import Circle
from ..._math.space.field import Field
from ..state import State

_KEPT_LAYOUTS = 32  # runs come back to the same few sizes


@lru_cache(maxsize=_KEPT_LAYOUTS)
def _layout(n: int, is_real: bool) -> Arena:
    part, rows = round_up(n, LANES), round_up(n // 2 + 1, LANES)
    arena = Arena(tangent=part, weight=part, twiddle=2 * rows * is_real, crossed=2 * rows * is_real)
    arena["weight"][:n] = 1
    if is_real:
        turn = 0.5j * np.exp((-2j * np.pi / n) * np.arange(n // 2 + 1))
        turn[-1] = -0.5j  # exactly, so that the last mode is real
        for name, values in (("twiddle", 0.5 - turn), ("crossed", 0.5 + turn)):
            arena[name].view(complex)[: len(turn)] = values
    return arena


class BoxTransforms:
    """Like `LineTransforms`. For real fields with no y, the block has only the modes 0 to n/2."""

    block_count, keeps_even, ramp, measure = 1, False, None, modes.measure

    def __init__(self, pde: PDE, circle: Circle, measured: bool) -> None:
        self.circle, self._real, n = circle, pde.fields.real and not circle.across, circle.n
        self.half = n // 2 + 1 if self._real else n
        self._zero = np.zeros(pde.background.shape, complex)
        self._plans = fftw.plans(n // 2 if self._real else n, measured)
        self.route, self._layout = self._plans.route, _layout(n, self._real)
        powers = [(lambda k, j=j: (1j * k) ** (j + 1)) for j in range(pde.derivatives)]
        self._derivatives = self.tables([self.blocks(circle.at_modes(each))[0] for each in powers])

    def entries(self, k: int) -> dict[str, Any]:
        kernels, n = real if self._real else modes, self.circle.n
        return self._layout.addresses() | {
            "periodic": True,
            "mirror": REAL * self._real,
            "points": n,
            "parts": 1,
            "part": round_up(n, LANES),
            "fft": self._plans.execute,
            "forward": self._plans.forward,
            "backward": self._plans.backward,
            "to_modes": kernels.to_modes.address,
            "to_nodes": kernels.to_nodes.address,
            "derivative_tables": self._derivatives.address("rows"),
            "scale": self.circle.length / np.pi,
            "d_minus": 0,
        }

    def on_block(self, symbol: Any) -> Complexes:
        """A function of the wavenumber, as a factor on each mode that is held."""
        return self.blocks(self.circle.at_modes(symbol, self._real))[0]

    def tables(self, factors: Any) -> Arena:
        """Several of those as "rows", each padded."""
        rows = round_up(self.half, LANES)
        arena = Arena(rows=2 * rows * len(factors))
        if len(factors):
            arena["rows"].view(complex).reshape(-1, rows)[:, : self.half] = factors
        return arena

    def values_of(self, field: Field) -> Complexes:
        return self.circle.synthesise(field.a)

    def field_of(self, values: Complexes, background: Complexes) -> Field:
        a = self.circle.analyse(values.real if self._real else values)
        return Field(self.circle, self._zero, a, self._zero)

    def unpacked(self, state: State) -> tuple[Complexes, Complexes]:
        return state.values, self._zero

    def packed(self, g: Complexes, background: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        return g, self._zero, self._zero

    def blocks(self, a: Any) -> Any:
        middle = a.shape[-1] // 2
        negative = a[..., : 1 if self._real else middle]
        return np.concatenate((a[..., middle:], negative), axis=-1)[..., None, :]

    def _amplitudes(self, block: Complexes) -> Complexes:
        """The reverse, for a block of any length."""
        if not self._real:
            return np.roll(block, block.shape[-1] // 2, axis=-1)
        return np.concatenate((block[..., :0:-1].conj(), block[..., :-1]), axis=-1)

    def vector_of(self, field: Field) -> Complexes:
        vector = np.zeros((*field.a.shape[:-1], 1, 1 + self.half), complex)
        vector[..., 1:] = self.blocks(field.a * self.circle.n)
        if self._real:
            vector.imag[..., [1, -1]] = 0
        return vector

    def field_of_vector(self, vector: Complexes) -> Field:
        a = self._amplitudes(vector[..., 0, 1:]) * (1 / self.circle.n)
        return Field(self.circle, self._zero, a, self._zero)

    def resized(self, vectors: Complexes, n: int) -> Complexes:
        """Those of n modes, cut or padded."""
        result = np.zeros((*vectors.shape[:-1], 1 + self.half), complex)
        shared = min(n, self.circle.n) // 2
        result[..., 1 : 1 + shared] = vectors[..., 1 : 1 + shared]
        if not self._real:
            result[..., 1 - shared :] = vectors[..., 1 - shared :]
        result *= self.circle.n / n
        return result

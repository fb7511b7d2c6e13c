"""How the kernels hold fields on the line: at the nodes as g, and by their modes in two blocks."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._kernels.line import ends, mirrored, modes
from ..._kernels.loops import watch
from ..._kernels.runtime import fftw
from ..._kernels.runtime.machine import EVEN, REAL, Layout
from ..._kernels.runtime.memory import LINE_DOUBLES, Arena, address, round_up
from ..._kernels.runtime.simd import LANES
from ..._math.checks import Complexes
from ..._math.equations.pde import PDE
from ..._math.space import series
from ..._math.space.axis import Axis
from ..._math.space.circle import Circle
from ..._math.space.field import Field
from ..._math.space.line import Line
from ..._math.space.shapes import entries, mean_and_jump, nonzero
from ..state import State
from .periodic import BoxTransforms
from .ramp import Ramp

# A user's function cancels near the background, and T multiplies the rounding that is left.
_MAX_TANGENT = 1e8
_SHARED_UP_TO = 8192  # tables up to this n are kept, since runs come back to the same few sizes


def _layout_tables(
    n: int, nodes: str, parts: int, points: int, mirror: float, most: float
) -> tuple[Arena, dict[str, Any]]:
    """The tables of a `Layout`, and its entries. T is at least -`most`."""
    half, grid = n // 2, series.grid(n, nodes)
    part, block = round_up(points // parts, LANES), 2 * round_up(half, LANES) + LINE_DOUBLES
    sizes = {"tangent": part * parts, "weight": part * parts, "twiddle": block}
    if mirror:
        sizes |= {"crossed": block} | ({"half_angles": 2 * part} if mirror == REAL else {})
    arena = Arena(**sizes, **({"radix": n} if parts > 1 else {}))
    tangent = np.maximum(grid.tangent, -most)
    if parts > 1 or mirror == EVEN:
        tangent = np.append(tangent[::2], tangent[1::2] if parts > 1 else [])
    arena["tangent"][: len(tangent)], arena["weight"][:points] = tangent, 1.0
    arena["weight"][: len(tangent)] /= 1.0 + tangent * tangent
    phases = np.append(grid.twiddle[half:], grid.twiddle[0].conjugate())
    own, crossed = phases[:-1], phases[1:].conj()
    if mirror == REAL:
        turn = -1j * phases[:-1] * phases[1:]  # i exp(-2 pi i (m + 1/2)/n), from a node to the next
        phases, crossed = own * (1 - turn) / 2, phases[1:] * (1 + turn) / 2
        arena["half_angles"].view(complex)[:n] = (1 - 1j * tangent) / np.hypot(1, tangent)
    arena["twiddle"].view(complex)[: len(phases)] = phases
    if mirror:
        arena["crossed"].view(complex)[:half] = crossed
    if parts > 1:
        arena["radix"].view(complex)[:] = np.exp((-2j * np.pi / n) * np.arange(half))
    return arena, arena.addresses() | {
        "mirror": mirror,
        "points": points,
        "parts": parts,
        "part": part,
    }


_shared_tables = lru_cache(maxsize=64)(_layout_tables)


class LineTransforms:
    """With `mirrors`, real fields and even data take half the work, where the nodes allow that."""

    block_count, measure = 2, watch.measure

    def __init__(self, pde: PDE, axis: Line, parts: int, measured: bool, mirrors: bool) -> None:
        self.line, self._parts, self.half = axis, parts, axis.n // 2
        self._measured, self._most = measured, np.inf if pde.built_in else _MAX_TANGENT
        mirrors &= axis.nodes == "midpoint"
        self.keeps_even = mirrors and pde.keeps_even
        self._mirrors = [REAL if mirrors and real else 0.0 for real in pde.fields.reality]
        kernels = [(mirrored if each else modes).to_modes for each in self._mirrors]
        self.ramp = None if pde.limits is None else Ramp(pde, axis, kernels)
        self._backgrounds = entries(self.ramp.reference if self.ramp else pde.background)
        self._no_jump = np.zeros(pde.background.shape, complex)
        self._owners: list[Any] = []

    def _layout(self, mirror: float) -> dict[str, Any]:
        n, kernels = self.line.n, mirrored if mirror else modes
        parts = 1 if mirror else self._parts
        points = self.half if mirror == EVEN else n + 2 * bool(self.ramp)
        tables = _shared_tables if n <= _SHARED_UP_TO else _layout_tables
        arena, found = tables(n, self.line.nodes, parts, points, mirror, self._most)
        plans = fftw.plans(self.half if mirror else n // parts, self._measured)
        self._owners += arena, plans
        self.route = plans.route
        return found | {
            "fft": plans.execute,
            "forward": plans.forward,
            "backward": plans.backward,
            "to_modes": (ends if self.ramp else kernels).to_modes.address,
            "to_nodes": kernels.to_nodes.address,
        }

    def entries(self, k: int) -> dict[str, Any]:
        """Those of the machine of field k."""
        if self.keeps_even:  # each machine swaps its own with this
            self._owners.append(folded := Layout.single(**self._layout(EVEN)))
        return self._layout(self._mirrors[k]) | {
            "other_layout": address(folded) if self.keeps_even else 0,
            "fold": mirrored.serve.address if self.keeps_even else 0,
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
        mean, jump = mean_and_jump(g[:, :1, -2:])
        reference = np.broadcast_to(background, (*g.shape[:-1], 1))
        return np.concatenate((g, reference), axis=-1), background + mean, jump

    # In the blocks.

    def blocks(self, a: Any) -> Any:
        """By [..., block, m], for the modes m and -1 - m, from the order of the modes."""
        blocks = np.empty((*a.shape[:-1], 2, self.half), a.dtype)
        blocks[..., 0, :], blocks[..., 1, :] = a[..., self.half :], a[..., self.half - 1 :: -1]
        return blocks

    def vector_of(self, field: Field) -> Complexes:
        """By [field, y, block, 1 + m]. Column 0 holds the background and the jump.

        The others are n times the amplitudes, with those that stand for the ramp.
        """
        vector = np.empty((*field.a.shape[:-1], 2, 1 + self.half), complex)
        vector[..., 0, :1], vector[..., 1, :1] = field.background, field.jump
        vector[..., 1:] = self.blocks(series.with_ramp(field.a, field.jump) * self.line.n)
        return vector

    def field_of_vector(self, vector: Complexes) -> Field:
        a = np.concatenate((vector[..., 1, :0:-1], vector[..., 0, 1:]), axis=-1)
        a *= 1 / self.line.n
        background, jump = vector[:, :1, 0, :1].copy(), self._no_jump
        if self.ramp and nonzero(vector[:, :1, 1, :1]):
            jump = vector[:, :1, 1, :1].copy()
            a -= jump * series.ramp_amplitudes(self.line.n)
        return Field(self.line, background, a, jump)

    def resized(self, vectors: Complexes, n: int) -> Complexes:
        """Those of n modes, cut or padded."""
        result = np.zeros((*vectors.shape[:-1], 1 + self.half), complex)
        shared = 1 + min(n // 2, self.half)
        result[..., :shared] = vectors[..., :shared]
        result[..., 1:] *= self.line.n / n
        return result


def transforms_of(
    pde: PDE, axis: Axis, parts: int, measured: bool, mirrors: bool
) -> LineTransforms | BoxTransforms:
    if isinstance(axis, Circle):
        return BoxTransforms(pde, axis, measured)
    assert isinstance(axis, Line)
    return LineTransforms(pde, axis, parts, measured, mirrors)

"""The workspace of a run with a y: its rows, in slabs as `_kernels/loops/plane.py` says."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .._kernels.loops import plane
from .._kernels.runtime import fftw
from .._kernels.runtime.machine import G_TO_MODES
from .._kernels.runtime.memory import DOUBLE_BYTES, LINE_DOUBLES, Arena, address
from .._math.checks import Complexes
from .._math.equations.pde import PDE
from .._math.equations.plane import PlaneSymbol
from .._math.equations.symbol import Symbol
from .._math.space.axis import Axis
from .._math.space.field import Field
from .workspace import BACKGROUNDS, Rows, Workspace, is_compiled, yield_core

_SLAB_NODES = 2**13  # a thread with fewer would spend its time in meeting the others
_ODD_LINES = 2 * LINE_DOUBLES  # a row has an odd number of cache lines, so that a column fits in


@lru_cache(maxsize=16)  # a run builds many integrators with the same rows
def _row_symbols(symbol: PlaneSymbol, across: Axis) -> list[Symbol]:
    wavenumbers = np.fft.fftfreq(across.n, across.spacing(0.0) / (2 * np.pi))
    return [symbol.row(ky) for ky in wavenumbers.tolist()]


def _kind(symbol: Symbol, by_constant: bool) -> Any:
    """What rows must have in common to share a propagator; None for a function."""
    if by_constant or symbol.blocks is None:
        return symbol.blocks
    plus, minus = symbol.blocks
    return plus[1:], minus[1:], plus[0] - minus[0]


def _dealt(rows: int, slabs: int) -> list[list[int]]:
    """The modes ky and -ky stay together, since they often have the same symbol."""
    pairs = [sorted({m, -m % rows}) for m in range(rows // 2 + 1)]
    pairs[0] += pairs.pop()
    shares = np.array_split(np.arange(len(pairs)), slabs)
    return [[row for i in share for row in pairs[i]] for share in shares]


class PlaneSpace(Workspace):
    """It is the first slab itself."""

    def __init__(self, pde: PDE, axis: Axis, threads: int, measured: bool, slopes: bool) -> None:
        super().__init__(pde, axis, 1, measured, False, slopes)
        assert axis.across is not None
        self._across, rows = axis.across, axis.across.n
        most = min(threads, axis.n * rows // _SLAB_NODES, rows // 2) if is_compiled(pde) else 1
        self.most_threads = count = max(1, most)
        self.slabs += [Workspace(pde, axis, 1, measured, False, slopes) for _ in range(1, count)]
        self._rows = _dealt(rows, count)

        width = 2 * int(self.machine["part"]) * (1 + pde.derivatives * slopes)
        width += LINE_DOUBLES * (width % _ODD_LINES == 0)
        self._arrays = arrays = Arena(
            pde.count, all_g=rows * width, all_work=rows * width, states=rows * LINE_DOUBLES
        )
        g = arrays.copies("all_g").view(complex).reshape(pde.count, rows, -1)
        self._g, self._padding = g[..., : self._g.shape[-1]], g[..., self._g.shape[-1] :]
        self._backgrounds = arrays.copies("states").view(complex)[:, BACKGROUNDS, None]
        self._plane = self._new_plane(DOUBLE_BYTES * width, slopes, measured)
        kernels = {
            name: getattr(plane, name).address for name in ("visit", "across", "finish_step")
        }
        for number, slab in enumerate(self.slabs):
            for k, machine in enumerate(slab.machines):
                entries = arrays.addresses(k) | kernels | {"plane": address(self._plane)}
                for name, value in (entries | {"slab": number}).items():
                    machine[name] = value

    def _new_plane(self, row_bytes: int, slopes: bool, measured: bool) -> Any:
        rows, count = self._across.n, len(self.slabs)
        self._plans = plans = fftw.plans(rows, measured, plane.COLUMNS_AT_ONCE)
        self._tables = tables = Arena(
            y=rows,
            order=rows,
            ends=count,
            machines=count,
            heights=rows,
            losses=rows,
            scratch=plane.scratch_doubles(rows) * count,
        )
        tables["y"][:] = self._across.x
        tables["order"].view(np.int64)[:] = np.concatenate(self._rows)
        tables["ends"].view(np.int64)[:] = np.cumsum(list(map(len, self._rows)))
        tables["machines"].view(np.int64)[:] = [slab.address for slab in self.slabs]
        return plane.Plane.single(
            **tables.addresses(),
            rows=rows,
            length=self._across.mode_norm,
            slopes=slopes,
            row_bytes=row_bytes,
            slabs=count,
            scratch_bytes=DOUBLE_BYTES * plane.scratch_doubles(rows),
            threads=1,
            sync=self.arena.address("sync"),
            yield_core=yield_core(),
            fft=plans.execute,
            forward=plans.forward,
            backward=plans.backward,
        )

    @property
    def _team(self) -> Any:
        return self._plane

    def groups(self, k: int, by_constant: bool) -> list[Rows]:
        whole = self.pde.dispersion.symbols[k]
        assert isinstance(whole, PlaneSymbol)
        symbols = _row_symbols(whole, self._across)
        # Every row moves its own copy of the background, as the mean does.
        constants = np.array([(*each.constants[:2], whole.far) for each in symbols])
        # The first of all rows of a kind stands for it in every slab, so the bits are the same.
        firsts: dict[Any, int] = {}
        found = []
        for slab, rows in zip(self.slabs, self._rows, strict=True):
            alike: dict[int, list[int]] = {}
            for row in rows:
                kind = _kind(symbols[row], by_constant) or row
                alike.setdefault(firsts.setdefault(kind, row), []).append(row)
            found += [Rows(slab, own, symbols[i], constants[own]) for i, own in alike.items()]
        return found

    def point(self, k: int, name: str, records: Any) -> None:
        self._plane[f"{name}_bytes"] = records.strides[0]
        for slab in self.slabs:
            slab.machines[k][f"{name}s"] = address(records)

    def modes_in_turn(self) -> Iterator[Workspace]:
        """Transform g in y, and set a slab's g to each of the modes."""
        whole, slabs = address(self._plane), {slab.address: slab for slab in self.slabs}
        self.call(plane.across, whole, 0, G_TO_MODES)
        row = 0
        while row := plane.visit(whole, row, 0, 1):
            yield slabs[row]

    def vector_of(self, field: Field) -> Complexes:
        vector = super().vector_of(field)
        limits = vector[:, 0, :, 0].copy()
        np.fft.fft(vector, axis=1, norm="forward", out=vector)
        vector[..., 0], vector[:, 0, :, 0] = 0, limits
        return vector

    def field_of_vector(self, vector: Complexes) -> Field:
        rows = np.fft.ifft(vector, axis=1, norm="forward")
        rows[..., 0] = vector[:, :1, :, 0]
        return super().field_of_vector(rows)


def workspace(
    pde: PDE, axis: Axis, threads: int, measured: bool, mirrors: bool, slopes: bool = False
) -> Workspace:
    """With no y, `threads` is the number of its parts."""
    if axis.across:
        return PlaneSpace(pde, axis, threads, measured, slopes)
    return Workspace(pde, axis, threads, measured, mirrors, slopes)

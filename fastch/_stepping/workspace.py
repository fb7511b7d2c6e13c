"""What an integrator steps in: the buffers and plans, and a machine for each field."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._kernels.line import mirrored
from .._kernels.loops import peak
from .._kernels.pointwise import rotation
from .._kernels.pointwise.user import FAR
from .._kernels.runtime import fftw
from .._kernels.runtime.machine import Machine, Scalars, Sync, ThreadState
from .._kernels.runtime.memory import (
    COMPLEX_BYTES,
    LINE_BYTES,
    LINE_DOUBLES,
    Address,
    Arena,
    address,
    round_up,
)
from .._kernels.runtime.simd import LANES
from .._math import checks
from .._math.checks import Complexes
from .._math.equations.pde import PDE
from .._math.equations.symbol import Symbol
from .._math.space.axis import Axis, rows_of
from .._math.space.field import Field
from . import pool
from .nonlinear import NonlinearTerm
from .propagators.transforms import transforms_of
from .state import State, Tally

# Of a run with fixed steps and its checks, as measured. Rows share most of their tables.
_BYTES_PER_NODE, _BYTES_PER_PLANE_NODE = 900.0, 250.0

# The complex entries of `per_thread` that are the threads' backgrounds.
BACKGROUNDS = slice(
    ThreadState.offset_of("background") // COMPLEX_BYTES, None, LINE_BYTES // COMPLEX_BYTES
)


@cache
def yield_core() -> Address:
    """The C function that gives up the rest of a time slice."""
    if sys.platform == "win32":
        return ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value
    return ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value or 0


def require_memory(axis: Axis, fields: int) -> None:
    rows = rows_of(axis)
    size = f"{axis.n} x {rows} nodes" if axis.across else f"n = {axis.n}"
    each = _BYTES_PER_PLANE_NODE if axis.across else _BYTES_PER_NODE
    checks.memory(f"a run with {size}", each * axis.n * rows * fields, "use a smaller n")


def is_compiled(pde: PDE) -> bool:
    """Whether the loops call no Python, and so may run on several threads."""
    return fftw.direct_library() is not None and (not pde.user or pde.user.compiled)


class Rows(NamedTuple):
    """Some modes in y of one field, which share a slab and what is prepared for its symbol."""

    slab: "Workspace"
    numbers: Any  # an index into the rows
    symbol: Symbol
    constants: Any  # `Symbol.constants`, for all of them or by [row, 3]


class Workspace:
    """The compiled loops are given `machine`, at `address`: the first of `machines`.

    `parts` is 1, or 2 where n is a multiple of 16; g then holds the even nodes first. With
    `slopes`, M is evaluated on g itself, which then has room for its derivatives behind it.
    `mirrors` is for `LineTransforms`.
    """

    def __init__(
        self,
        pde: PDE,
        axis: Axis,
        parts: int,
        measured: bool,
        mirrors: bool,
        slopes: bool = False,
    ) -> None:
        self.pde, self.axis, self.parts = pde, axis, parts
        self.slabs, self.most_threads = [self], parts
        self.transforms = transforms_of(pde, axis, parts, measured, mirrors)
        self.half = self.transforms.half
        self.rows = round_up(self.half, LANES)
        self._points = axis.n + 2 * (pde.limits is not None)
        part = round_up(self._points // parts, LANES)
        self.nonlinear = NonlinearTerm(pde, self._points, part * parts, slopes)
        self.arena = arena = self._allocate(part, slopes)
        g = arena.copies("g").view(complex)[:, None]
        self._g, self._padding = g[..., : self._points], g[..., self._points :]
        self._backgrounds = arena.copies("per_thread").view(complex)[:, None, BACKGROUNDS]
        self._scalars = arena["scalars"]
        if pde.user is not None:
            self._place(exact=pde.rotates and not slopes)
        self._records: list[Any] = []
        self._stops = np.inf, 0
        for k in reversed(range(pde.count)):  # each points to the next
            self._records.insert(0, self._new_machine(k))
        self.machines = [each[0] for each in self._records]
        self.addresses = list(map(address, self._records))
        self.machine, self.address = self.machines[0], self.addresses[0]
        self._is_compiled = is_compiled(pde)

    def _allocate(self, part: int, slopes: bool) -> Arena:
        """Each buffer is named after the entry of Machine that points to it."""
        nodes, trial = part * self.parts, 2 * part * (1 + self.pde.derivatives)
        block = 2 * self.rows + LINE_DOUBLES  # a stencil reads one row beyond the last
        rk_buffers = {}
        if slopes:
            rk_buffers = {"rk_slope": 2 * part}
        elif not self.pde.rotates:
            rk_buffers = {"rk_sum": 2 * part, "rk_slope": 2 * part, "rk_trial": trial}
        return Arena(
            self.pde.count,
            g=trial if slopes else 2 * nodes,
            spectrum=2 * block,
            change=2 * block,
            d_plus=block,
            d_minus=block,
            tiles=self.parts * rotation.TILE_DOUBLES,
            per_thread=self.parts * LINE_DOUBLES,
            scalars=Scalars.doubles,
            sync=Sync.doubles,
            **rk_buffers,
        )

    def _place(self, exact: bool) -> None:
        """The x of a user's function. `exact`: the flow of M is taken exactly, however high."""
        pde, axis, n, x = self.pde, self.axis, self.axis.n, self.nonlinear.x
        self._scatter(axis.x, x[:n])
        if not exact and pde.level_beyond < np.inf:
            x.clip(axis.center - pde.level_beyond, axis.center + pde.level_beyond, out=x)
        x[n:] = x[n - 1]
        if pde.limits is not None:
            x[n : n + 2] = -FAR, FAR

    def _new_machine(self, k: int) -> Any:
        pde, buffers = self.pde, self.arena.addresses(k)
        buffers.setdefault("rk_trial", buffers["g"])
        buffers["scalars"] = self.arena.address("scalars")  # one tally for all fields
        return Machine.single(
            absorbed=buffers["scalars"] + Scalars.offset_of("absorbed"),
            states=buffers["per_thread"],
            **buffers | self.transforms.entries(k),
            **self.nonlinear.entries[k],
            n=self.axis.n,
            half=self.half,
            rows=self.rows,
            threads=1,
            a_plus=buffers["change"],
            a_minus=buffers["change"] + COMPLEX_BYTES * self.rows + LINE_BYTES,
            next=address(self._records[0]) if self._records else 0,
            finish_step=peak.finish_step.address,
            yield_core=yield_core(),
            merge_kicks=pde.rotates,
            derivatives=pde.derivatives,
            ceiling=np.inf,
        )

    def fold(self, task: int) -> bool:
        """A task of `mirrored.serve`, if the equation keeps even data even; and its result."""
        return self.transforms.keeps_even and bool(mirrored.serve(self.address, task))

    def _scatter(self, values: Any, target: Any) -> None:
        """Copy nodal values into the order in which the parts hold them."""
        if self.parts == 1:
            target[:] = values
        else:
            target[..., : self.half], target[..., self.half :] = values[..., ::2], values[..., 1::2]

    def set_all(self, name: str, value: Any) -> None:
        for slab in self.slabs:
            for machine in slab.machines:
                machine[name] = value

    def groups(self, k: int, by_constant: bool) -> list[Rows]:
        """Those of field k. Unless `by_constant`, rows whose L differ only in that share one."""
        symbol = self.pde.dispersion.symbols[k]
        return [Rows(self, slice(None), symbol, symbol.constants)]

    def point(self, k: int, name: str, records: Any) -> None:
        """Give field k its "schedule" or its "engine", by [row, ...]."""
        self.machines[k][name] = self.machines[k][f"{name}s"] = address(records)

    def modes_in_turn(self) -> Iterator["Workspace"]:
        """Each slab, with its g at each of its modes in y."""
        yield self

    def vector_of(self, field: Field) -> Complexes:
        return self.transforms.vector_of(field)

    def field_of_vector(self, vector: Complexes) -> Field:
        return self.transforms.field_of_vector(vector)

    def confine(self, times: tuple[float, float]) -> None:
        for slab in self.slabs:
            slab.nonlinear.confine(times)

    def set_stops(self, amplitude: float, watch: Address) -> None:
        """Stop the hot loop once max |u| has reached this amplitude, or the watch has tripped."""
        if (amplitude, watch) != self._stops:
            self._stops = amplitude, watch
            self.machine["ceiling"], self.machine["watch"] = amplitude * amplitude, watch

    def load_totals(self, state: State) -> None:
        self._scalars[:] = state.pending_kick, *state.tally

    def tally(self) -> Tally:
        return Tally(*self._scalars[1:].tolist())

    def load(self, state: State) -> None:
        """One in the form of g."""
        values, backgrounds = self.transforms.unpacked(state)
        self._scatter(values, self._g)
        if self._points % LANES:  # the padding may hold the NaN of a step that was rejected
            self._padding[:] = 0
        self._backgrounds[:] = backgrounds
        self.load_totals(state)

    def state(self) -> State:
        if self.parts == 1:
            g = self._g.copy()
        else:
            g = np.empty(self._g.shape, complex)
            g[..., ::2], g[..., 1::2] = self._g[..., : self.half], self._g[..., self.half :]
        values, background, jump = self.transforms.packed(g, self._backgrounds[:, :1, :1].copy())
        return State(values, background, jump, self.tally(), float(self._scalars[0]))

    def call(self, kernel: Callable[..., int], *arguments: float) -> int:
        """Call a kernel so that Ctrl-C cannot land in, and be swallowed by, a callback."""
        if self._is_compiled:
            status = kernel(*arguments)
        else:
            future = pool.submit(partial(kernel, *arguments))  # no signal handler runs there
            try:
                status = future.result()
            finally:
                wait([future])
        self._raise_failure()
        return status

    def _raise_failure(self) -> None:
        """That at the earliest time. Every slab's is cleared."""
        failures = list(filter(None, (slab.nonlinear.failure() for slab in self.slabs)))
        if failures:
            raise min(failures, key=lambda each: each.t * self.machine["dt"])

    @property
    def _team(self) -> Any:
        """The record that says how many threads meet."""
        return self.machine

    def call_on(self, threads: int, kernel: Callable[..., int], *arguments: float) -> int:
        """Call a loop, which takes the machine and the number of its thread first."""
        if threads == 1:
            return self.call(kernel, self.address, 0, *arguments)
        sync, others = self.arena["sync"].view(Sync.dtype)[0], []
        sync["arrivals"] = sync["abandoned"] = 0
        try:
            self._team["threads"] = threads
            for thread in range(1, threads):
                others.append(pool.submit(partial(kernel, self.address, thread, *arguments)))
            status = kernel(self.address, 0, *arguments)
        except BaseException:  # such as Ctrl-C, which may have kept this thread from starting
            sync["abandoned"] = 1
            raise
        finally:
            wait(others)
            self._team["threads"] = 1
        self._raise_failure()
        return status

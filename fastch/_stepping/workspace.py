"""What an integrator steps in: the buffers and plans, and a machine for each field."""

import ctypes
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from .._kernels.line import mirrored
from .._kernels.loops import peak
from .._kernels.pointwise import rotation
from .._kernels.pointwise.user import FAR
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
from .._math.equations.pde import PDE
from .._math.space.axis import Axis
from .nonlinear import NonlinearTerm
from .propagators.transforms import transforms_of
from .state import State, Tally

# The complex entries of `per_thread` that are the threads' backgrounds.
_BACKGROUNDS = slice(
    ThreadState.offset_of("background") // COMPLEX_BYTES, None, LINE_BYTES // COMPLEX_BYTES
)


@cache
def _yield_core() -> Address:
    """The C function that gives up the rest of a time slice."""
    if sys.platform == "win32":
        return ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value
    return ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value or 0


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
        self.transforms = transforms_of(pde, axis, parts, measured, mirrors)
        self.half = self.transforms.half
        self.rows = round_up(self.half, LANES)
        self._points = axis.n + 2 * (pde.limits is not None)
        part = round_up(self._points // parts, LANES)
        self.nonlinear = NonlinearTerm(pde, self._points, part * parts, slopes)
        self.arena = arena = self._allocate(part, slopes)
        self._g = arena.copies("g").view(complex)[:, None, : self._points]
        self._backgrounds = arena.copies("per_thread").view(complex)[:, None, _BACKGROUNDS]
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
        self._is_compiled = self.transforms.route == "fftw" and (not pde.user or pde.user.compiled)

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
            yield_core=_yield_core(),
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
        for machine in self.machines:
            machine[name] = value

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
            self.arena.copies("g")[:, 2 * self._points :] = 0
        self._backgrounds[:] = backgrounds
        self.load_totals(state)

    def state(self) -> State:
        if self.parts == 1:
            g = self._g.copy()
        else:
            g = np.empty(self._g.shape, complex)
            g[..., ::2], g[..., 1::2] = self._g[..., : self.half], self._g[..., self.half :]
        values, background, jump = self.transforms.packed(g, self._backgrounds[..., :1].copy())
        return State(values, background, jump, self.tally(), float(self._scalars[0]))

    def call(self, kernel: Callable[..., int], *arguments: float) -> int:
        """Call a kernel so that Ctrl-C cannot land in, and be swallowed by, a callback."""
        if self._is_compiled:
            status = kernel(*arguments)
        else:
            with ThreadPoolExecutor(1) as pool:  # only the main thread runs signal handlers
                status = pool.submit(kernel, *arguments).result()
        self.nonlinear.raise_failure()
        return status

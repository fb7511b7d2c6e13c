"""The buffers, plans and machine record that the kernels work on, for one field in one basis."""

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np

from .._kernels.line import ends, modes, pade
from .._kernels.loops import nodal, peak
from .._kernels.pointwise import rotation
from .._kernels.pointwise.user import FAR
from .._kernels.runtime import fftw
from .._kernels.runtime.jit import Entry
from .._kernels.runtime.machine import ESTIMATE_DEFECT, Machine, Scalars, Sync, ThreadState
from .._kernels.runtime.memory import (
    COMPLEX_BYTES,
    DOUBLE_BYTES,
    LINE_BYTES,
    LINE_DOUBLES,
    Address,
    Arena,
    address,
    round_up,
)
from .._kernels.runtime.simd import LANES
from .._math.equations.pde import PDE
from .._math.space import series
from .._math.space.basis import Basis
from .._math.space.field import Field
from . import ramp
from .space import Space, parameters_of
from .state import State, Tally

# A user's function cancels near the background, and T multiplies the rounding that is left.
_MAX_TANGENT = 1e8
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


class Workspace(Space):
    """`parts` is 1, or 2 where n is a multiple of 16; g then holds the even nodes first.

    With `slopes`, M is evaluated on g itself, which then has room for its derivatives behind it.
    """

    def __init__(
        self, pde: PDE, basis: Basis, parts: int, measured: bool, slopes: bool = False
    ) -> None:
        n, half = basis.n, basis.n // 2
        super().__init__(pde, basis)
        self._pde, self.parts = pde, parts
        parameters, self.rotation = parameters_of(pde), rotation.rotate
        self.half = half
        self.rows = round_up(half, LANES)
        self.plans = fftw.plans(n // parts, measured)
        self.points = points = n + 2 * (pde.limits is not None)
        part = round_up(points // parts, LANES)
        nodes = part * parts
        block = 2 * self.rows + LINE_DOUBLES  # J's stencil reads one row beyond the last
        rk_buffers = {}
        trial = 2 * part * (1 + pde.derivatives)
        if slopes:
            rk_buffers = {"rk_slope": 2 * part}
        elif not pde.rotates:
            rk_buffers = {"rk_sum": 2 * part, "rk_slope": 2 * part, "rk_trial": trial}
        # Each buffer is named after the field of Machine that points to it.
        self.arena = arena = Arena(
            g=trial if slopes else 2 * nodes,
            spectrum=2 * block,
            change=2 * block,
            d_plus=block,
            d_minus=block,
            tangent=nodes,
            weight=nodes,
            x=0 if pde.built_in else nodes,
            twiddle=block,
            radix=n * (parts - 1),
            tiles=parts * rotation.TILE_DOUBLES,
            per_thread=parts * LINE_DOUBLES,
            scalars=Scalars.doubles,
            parameters=len(parameters),
            sync=Sync.doubles,
            **rk_buffers,
        )
        self._g = arena["g"].view(complex)[:points]
        self._backgrounds = arena["per_thread"].view(complex)[_BACKGROUNDS]
        self._scalars = arena["scalars"]
        self._parameters = arena["parameters"]
        self._parameters[:] = parameters
        self._fill(pde, exact=pde.rotates and not slopes)
        buffers = arena.addresses()
        buffers.setdefault("rk_trial", buffers["g"])
        self._record = Machine.single(
            **buffers,
            n=n,
            points=points,
            half=half,
            rows=self.rows,
            parts=parts,
            threads=1,
            part=part,
            a_plus=buffers["change"],
            a_minus=buffers["change"] + DOUBLE_BYTES * block,
            fft=self.plans.execute,
            forward=self.plans.forward,
            backward=self.plans.backward,
            to_modes=modes.to_modes.address,
            to_nodes=modes.to_nodes.address,
            finish_step=peak.finish_step.address,
            pointwise=pde.kernel.address if pde.kernel else 0,
            yield_core=_yield_core(),
            guard=buffers["parameters"] if pde.user else 0,
            merge_kicks=pde.rotates,
            derivatives=pde.derivatives,
            paper_nodes=basis.nodes == "paper",
            scale=basis.scale,
            ceiling=np.inf,
            background=pde.background,
        )
        self.machine = self._record[0]
        self.address = address(self._record)
        self._to_modes, self.ramp = modes.to_modes, None
        if pde.limits is not None:
            self._to_modes, self.ramp = ends.to_modes, ramp.Ramp(pde, n, self.rows)
            self.machine["to_modes"], self.machine["ends"] = (
                ends.to_modes.address,
                ends.serve.address,
            )
            self.machine["ramp"], self.machine["background"] = (
                self.ramp.address,
                ramp.reference_of(pde),
            )

    @property
    def members(self) -> list["Workspace"]:
        return [self]

    @property
    def rate(self) -> Address:
        kernel = self._pde.kernel
        return (rotation.rate if self._pde.rotates else kernel).address if kernel else 0

    def _fill(self, pde: PDE, exact: bool) -> None:
        arena, basis = self.arena, self.basis
        n, half = basis.n, self.half
        grid = series.grid(n, basis.nodes)
        tangent = arena["tangent"][:n]
        self._scatter(grid.tangent, tangent)
        if not pde.built_in:
            tangent[0] = max(tangent[0], -_MAX_TANGENT)
            reach = np.inf if exact else pde.level_beyond
            x = np.clip(basis.x, basis.center - reach, basis.center + reach)
            self._scatter(x, arena["x"][:n])
            arena["x"][n:] = x[-1]
        np.reciprocal(1.0 + tangent * tangent, out=arena["weight"][:n])
        if pde.limits is not None:
            arena["weight"][n : n + 2] = 1.0
            if not pde.built_in:
                arena["x"][n : n + 2] = -FAR, FAR
        twiddle = arena["twiddle"].view(complex)
        twiddle[:half] = grid.twiddle[half:]
        twiddle[half] = grid.twiddle[0].conjugate()
        if self.parts > 1:
            arena["radix"].view(complex)[:] = np.exp((-2j * np.pi / n) * np.arange(half))

    def _scatter(self, values: Any, target: Any) -> None:
        """Copy nodal values into the order in which the parts hold them."""
        if self.parts == 1:
            target[:] = values
        else:
            target[: self.half], target[self.half :] = values[::2], values[1::2]

    def set_propagator(self, kernel: Entry) -> None:
        self.machine["drift"] = kernel.address

    def set_schedule(self, schedule: Address, stages: int, dt: float) -> None:
        """Step by dt through `stages` + 1 Stage records, which the caller keeps alive."""
        self.machine["schedule"] = schedule
        self.machine["stages"] = stages
        self.machine["dt"] = dt

    def start(self, field: Field, tally: Tally) -> State:
        if self.ramp is not None:
            values = ramp.state_values(field, ramp.reference_of(self._pde))
            return State(values, field.background, tally, jump=field.jump)
        return State(series.synthesise(field.a, field.basis.nodes), field.background, tally)

    def load(self, state: State) -> None:
        self._scatter(state.values[: self.points], self._g)
        if self.points % LANES:  # the padding may hold the NaN of a step that was rejected
            self.arena["g"][2 * self.points :] = 0
        self._backgrounds.fill(state.values[-1] if self.ramp else state.background)
        self.load_totals(state)

    def state(self) -> State:
        if self.parts == 1:
            g = self._g.copy()
        else:
            g = np.empty_like(self._g)
            g[::2], g[1::2] = self._g[: self.half], self._g[self.half :]
        state = State(g, complex(self._backgrounds[0]), self.tally(), float(self._scalars[0]))
        if self.ramp is None:
            return state
        values = np.append(g, state.background)
        mean, jump = ramp.mean_and_jump(values)
        return state._replace(values=values, background=mean, jump=jump)

    def field(self, state: State) -> Field:
        if self.ramp is not None:
            return ramp.field_of_values(state.values, self.basis)
        return Field(self.basis, state.background, series.analyse(state.values, self.basis.nodes))

    def transform(self) -> None:
        """Fill the blocks of modes from the loaded state."""
        buffers = (int(self.machine[name]) for name in ("g", "a_plus", "a_minus"))
        self.call_uninterrupted(self._to_modes, self.address, *buffers, 0)

    def estimate_defect(self, substep: Address, steps: int, allowance: float) -> float:
        """Padé's L2 error on the loaded state in so many steps, or a bound within `allowance`.

        `substep` is the data of a step's longest substep.
        """
        self.machine["applications"] = pade.APPLICATIONS_PER_STEP * steps
        self.machine["allowance"] = allowance
        self.machine["relative_allowance"] = 0.0
        self.transform()
        pade.propagate(self.address, substep, 0, ESTIMATE_DEFECT)
        return float(self.machine["defect"])

    def prepare_for_values(self) -> None:
        """Say what `advance_values` may assume of this field, and what it has to read from u."""
        pde = self._pde
        self.machine["moving_background"] = pde.moves_background and self.ramp is None
        self.machine["keeps_modulus"] = pde.built_in
        self.machine["real"] = pde.real

    def watch_defect(self, substep: Address) -> None:
        """Have `advance_values` check this Padé substep, starting at its next call; 0 for none."""
        self.machine["checked_substep"] = substep
        self.machine["unchecked_steps"] = nodal.CHECK_INTERVAL

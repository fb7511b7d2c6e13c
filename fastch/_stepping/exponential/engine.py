"""The slots and the resolvents on which the programs of an exponential method run."""

import math
from typing import Any

import numpy as np

from ..._kernels.line.mirrored import SWITCH
from ..._kernels.line.resolvent import GAP
from ..._kernels.loops import exponential
from ..._kernels.loops.exponential import HISTORY, MOST_SOURCES, SOLUTION, SPARE, TRIAL, ZERO
from ..._kernels.runtime.machine import EVEN
from ..._kernels.runtime.memory import COMPLEX_BYTES, Arena, address
from ..._kernels.runtime.simd import PAIRS
from ..._math.checks import Complexes
from ..._math.space.amplitudes import is_even
from ..._math.space.axis import Axis, rows_of
from ..._math.space.field import Field
from ..filters import Filter, keeps_mirrors, sponge_of
from ..integrator import Setup
from ..pacing import StepCache
from ..propagators import choice
from ..propagators.base import Prepared
from ..propagators.multipliers import attach_nonlocal
from ..slabs import workspace
from ..state import State
from ..workspace import Rows, Workspace
from .programs import PART, WHOLE, Program

_NO_EFFECT = 1e-17  # a filter that takes a smaller share leaves a mode as it is


class Slots:
    """Some vectors in the kernel's layout, zero at first.

    Each of `vectors` is laid out as `LineTransforms.vector_of` says.
    """

    def __init__(self, count: int, space: Workspace) -> None:
        half = space.half
        shape = (
            count,
            space.pde.count,
            rows_of(space.axis),
            space.transforms.block_count,
            space.rows + GAP,
        )
        arena = Arena(slots=2 * math.prod(shape))  # its spare line is the gap after the last block
        self.padded = arena["slots"].view(complex).reshape(shape)
        self.vectors = self.padded[..., GAP - 1 : GAP + half]
        first, stride = arena.address("slots") + COMPLEX_BYTES * GAP, self.padded.strides[0]
        self.addresses = range(first, first + count * stride, stride)


class _LinearPart:
    """The resolvents of some rows of one field."""

    def __init__(self, rows: Rows, setup: Setup, p: int, filter: Filter) -> None:
        name = setup.propagator
        self.resolvents = choice.resolvents(name, rows.symbol, rows.slab, p, filter, setup.damps)
        self._prepared = StepCache[Prepared](share=1 / (rows_of(rows.slab.axis) * setup.pde.count))
        self._selected: list[Any] = [None, None]  # the cache may drop what is still in use
        self._tables = np.zeros(2 + MOST_SOURCES, np.int64)
        tables = {"tables": address(self._tables), "chosen": address(self._tables[2:])}
        # Those of the Engine of each of its rows.
        self.entries = self.resolvents.entries | tables | {"apply": self.resolvents.kernel.address}

    def select(self, table: int, tau: float) -> None:
        self._selected[table] = prepared = self._prepared.get(tau, self.resolvents.prepare)
        self._tables[table] = prepared.addresses[0]


class Engine:
    """The solution and its history, of `depth` slots, live in `own`; a state is a view of that."""

    def __init__(self, setup: Setup, axis: Axis, filter: Filter, p: int, depth: int) -> None:
        pde, self._filter, self._depth = setup.pde, filter, depth
        mirrors = setup.propagator != "dense" and keeps_mirrors(filter)
        threads = setup.threads if axis.across else 1
        self.space = space = workspace(pde, axis, threads, setup.measure_plans, mirrors, True)
        space.set_all("sponge", sponge_of(filter))
        self._nonlocal = attach_nonlocal(space, setup.measure_plans, slopes=True)
        self._filter_step = 0.0
        self._scratch = scratch = Slots(HISTORY - ZERO + (filter is not None), space)
        self.trial, self.spare = (scratch.vectors[each - ZERO] for each in (TRIAL, SPARE))
        self._arena = arena = Arena(slots=HISTORY + depth)
        self._slots = arena["slots"].view(np.int64)
        self._slots[ZERO:HISTORY] = scratch.addresses[: HISTORY - ZERO]
        self._held: State | None = None
        self._parts: list[_LinearPart] = []
        self._records = records = np.zeros((pde.count, rows_of(axis)), exponential.Engine.dtype)
        shared = {"slots": arena.address("slots"), "depth": depth, "rate": space.nonlinear.kernel}
        shared["cut"] = 0 if filter is None else scratch.addresses[-1]
        for k in range(pde.count):
            for rows in space.groups(k, by_constant=True):
                self._parts.append(part := _LinearPart(rows, setup, p, filter))
                records[k, rows.numbers] = exponential.Engine.single(**shared, **part.entries)
            space.point(k, "engine", records[k])
        records["offset"] = scratch.padded.strides[2] * np.arange(records.size).reshape(
            pde.count, -1
        )
        self.propagator_name = self._parts[0].resolvents.name
        self._keeps_even = space.transforms.keeps_even

    def vector_of(self, field: Field) -> Complexes:
        """Exactly even if the field is so to rounding; it then stays so."""
        vector = self.space.vector_of(field)
        if self._keeps_even and is_even(field.a):
            vector[..., 1, 1:] = vector[..., 0, 1:]
        return vector

    def select(self, dt: float, part: float = 0.0) -> None:
        """Prepare steps of this size, and if given a part of one that lasts so long."""
        self.space.machine["dt"] = dt
        for each in self._parts:
            if part:
                each.select(PART, part)
            if dt:
                each.select(WHOLE, dt)

    def set_filter(self, dt: float) -> None:
        if self._filter is not None and dt != self._filter_step:
            cut = self.space.transforms.blocks(self._filter.cut(self.space.axis, dt, 1)[0])
            self._scratch.vectors[-1, 0, 0, :, 1:] = cut * (1 + 1j)  # for both parts of each mode
            self._records["first_cut"] = (cut[-1] < -_NO_EFFECT).argmax() // PAIRS * PAIRS
            self._filter_step = dt

    def load(self, state: State, turns: int = 0) -> None:
        """Copy a state, so that its history is in order after the ring has made so many turns."""
        self.own = own = Slots(1 + self._depth, self.space)
        self._held = None
        own.vectors[0] = state.values
        newest, history = 1 + turns % self._depth, state.history
        if len(history):
            ahead = own.vectors[newest : newest + len(history)]
            ahead[:] = history[: len(ahead)]
            own.vectors[1 : 1 + len(history) - len(ahead)] = history[len(ahead) :]
        self._slots[SOLUTION] = own.addresses[0]
        self._slots[HISTORY:] = [*own.addresses[newest:], *own.addresses[1:newest]]
        self.space.load_totals(state)
        if self._keeps_even:
            even = state.values[..., 0, 1:].tobytes() == state.values[..., 1, 1:].tobytes()
            if even != (self.space.machine["mirror"] == EVEN):
                self.space.fold(SWITCH)

    def view(self, state: State) -> None:
        """Load a state for programs that leave it as it is."""
        if state is not self._held:
            self.load(state)
            self._held = state

    def state(self, kept: int, spacing: float) -> State:
        """What has been loaded and run, with so much of its history."""
        own, history = self.own, self.own.vectors[1 : 1 + kept]
        if self._slots[HISTORY] != own.addresses[1]:  # the run stopped early
            order = [own.addresses.index(each) for each in self._slots[HISTORY:].tolist()]
            history = own.vectors[order]
        values = own.vectors[0]
        background, jump = values[:, :1, 0, :1], values[:, :1, -1, :1]
        self._held = State(values, background, jump, self.space.tally(), 0.0, history, spacing)
        return self._held

    def run(
        self,
        program: Program,
        origin: float,
        first: int = 0,
        steps: int = 1,
        stops: tuple[float, int] = (math.inf, 0),
        threads: int = 0,
    ) -> tuple[int, int]:
        """Run a program for so many steps; return those taken, and the status."""
        space = self.space
        space.set_stops(*stops)
        arguments = program.address, program.length, first, steps, origin
        status = space.call_on(threads or space.most_threads, exponential.run, *arguments)
        return int(space.machine["steps_done"]), status

    def enable_nodal_steps(self, prelude: Program, step: Program) -> None:
        """Stand in for the split-step loop in `nodal.advance`."""
        self._keeps_even = False  # that folds the values of each call itself
        self.load(State(*np.zeros((3, 1), complex)))
        self._records[["run", "prelude", "step", "step_length"]] = (
            exponential.run.address,
            prelude.address,
            step.address,
            step.length,
        )
        self.space.machine["march"] = exponential.step_nodes.address

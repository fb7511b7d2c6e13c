"""The slots and the resolvents on which the programs of an exponential method run."""

import math
from typing import Any

import numpy as np

from ..._kernels.line import resolvent
from ..._kernels.line.resolvent import EVEN, GAP, REAL
from ..._kernels.loops import exponential
from ..._kernels.loops.exponential import HISTORY, MOST_SOURCES, SOLUTION, SPARE, TRIAL, ZERO
from ..._kernels.runtime.memory import COMPLEX_BYTES, Arena, address, round_up
from ..._kernels.runtime.simd import LANES, PAIRS
from ..._math.checks import Complexes
from ..._math.equations.dispersion import Dispersion
from ..._math.space import series
from ..._math.space.basis import Basis
from ..._math.space.field import Field
from ..._math.space.perfield import nonzero, unpaired
from ..coupled import space_for
from ..filters import Filter
from ..integrator import Setup
from ..pacing import StepCache
from ..propagators.base import Prepared
from ..propagators.resolvents import Diagonal, Tridiagonal
from ..space import Space
from ..state import State
from ..workspace import Workspace
from .programs import PART, WHOLE, Program

_NO_EFFECT = 1e-17  # a filter that takes a smaller share leaves a mode as it is
_ODD_ROUNDING = 2e-15  # of the largest mode: a smaller odd part comes from the transform


class Slots:
    """Some vectors in the kernel's layout, zero at first.

    `vectors` is by [slot, block, 1 + m]. Column 0 holds the background and the jump. The others
    are n times the amplitudes of the modes m and -1 - m, with those that stand for the ramp.
    A system has an axis for the field after that of the slot.
    """

    def __init__(self, count: int, space: Space) -> None:
        half = space.basis.n // 2
        shape = count, *space.field_axis, 2, round_up(half, LANES) + GAP
        arena = Arena(slots=2 * math.prod(shape))  # its spare line is the gap after the last block
        self.padded = arena["slots"].view(complex).reshape(shape)
        self.vectors = self.padded[..., GAP - 1 : GAP + half]
        first, stride = arena.address("slots") + COMPLEX_BYTES * GAP, self.padded.strides[0]
        self.addresses = range(first, first + count * stride, stride)


def _vector_of(field: Field) -> Complexes:
    n, half, a = field.basis.n, field.basis.n // 2, field.with_ramp()
    vector = np.zeros((*a.shape[:-1], 2, 1 + half), complex)
    vector[..., 0, 1:], vector[..., 1, 1:] = a[..., half:], a[..., half - 1 :: -1]
    vector *= n
    vector[..., 0, :1], vector[..., 1, :1] = field.background, field.jump
    return vector


def field_of(vector: Complexes, basis: Basis) -> Field:
    a = np.concatenate((vector[..., 1, :0:-1], vector[..., 0, 1:]), axis=-1)
    a *= 1 / basis.n
    background, jump = unpaired(vector[..., 0])
    if nonzero(jump):
        a -= jump * series.ramp_amplitudes(basis.n)
    return Field(basis, background, a, jump)


class _LinearPart:
    """The resolvents of one field, and its record. `shared` is what all records have in common."""

    def __init__(
        self, dispersion: Dispersion, space: Workspace, dense: bool, roots: Complexes, **shared: int
    ) -> None:
        self.resolvents: Diagonal | Tridiagonal
        if dense:
            self.resolvents = Diagonal(dispersion, space, roots)
            self._symbol, degree = np.array([0, 0, dispersion.far], complex), 0
            dense_symbol = self.resolvents.linear.addresses[0]
        else:
            self.resolvents = Tridiagonal(dispersion, space, roots)
            self._symbol, degree, dense_symbol = self.resolvents.symbol, self.resolvents.degree, 0
        self._prepared = StepCache[Prepared]()
        self._selected: list[Any] = [None, None]  # the cache may drop what is still in use
        self._tables = np.zeros(2, np.int64)
        self.record = exponential.Engine.single(
            **shared,
            tables=address(self._tables),
            apply=resolvent.apply.address,
            degree=degree,
            symbol=address(self._symbol),
            dense_symbol=dense_symbol,
        )
        space.machine["engine"] = address(self.record)

    def select(self, table: int, tau: float) -> None:
        self._selected[table] = prepared = self._prepared.get(tau, self.resolvents.prepare)
        self._tables[table] = prepared.addresses[0]


class Engine:
    """The solution and its history, of `depth` slots, live in `own`; a state is a view of that."""

    def __init__(
        self, setup: Setup, basis: Basis, filter: Filter, roots: Complexes, depth: int
    ) -> None:
        pde, self._filter, self._depth = setup.pde, filter, depth
        self.space = space = space_for(pde, basis, 1, setup.measure_plans, slopes=True)
        self._filter_step = 0.0
        self._scratch = scratch = Slots(HISTORY - ZERO + (filter is not None), space)
        self.trial, self.spare = (scratch.vectors[each - ZERO] for each in (TRIAL, SPARE))
        self._arena = arena = Arena(slots=HISTORY + depth, chosen=MOST_SOURCES)
        self._slots = arena["slots"].view(np.int64)
        self._slots[ZERO:HISTORY] = scratch.addresses[: HISTORY - ZERO]
        self._held: State | None = None
        self._fields = [
            _LinearPart(
                own.dispersion,
                member,
                setup.propagator == "dense",
                roots,
                **arena.addresses(),
                offset=k * scratch.addresses.step // len(space.members),
                depth=depth,
                rate=space.rate,
                cut=0 if filter is None else scratch.addresses[-1],
            )
            for k, (own, member) in enumerate(zip(pde.members, space.members, strict=True))
        ]
        first = self._fields[0].resolvents
        self.propagator_name = first.name
        mirrors = isinstance(first, Tridiagonal) and basis.nodes == "midpoint"
        for own, member in zip(pde.members, space.members, strict=True):
            member.machine["mirror"] = REAL if mirrors and own.real else 0.0
        even = isinstance(first, Tridiagonal) and first.is_even and pde.rate_keeps_even
        self._keeps_even = mirrors and even and not pde.real

    def vector_of(self, field: Field, even: bool = False) -> Complexes:
        """Exactly even if the field is so to rounding, or is known to be; it then stays so."""
        vector = _vector_of(field)
        if self._keeps_even:
            plus, minus = vector[:, 1:]
            if even or np.abs(plus - minus).max() <= _ODD_ROUNDING * np.abs(plus).max():
                minus[:] = plus
        return vector

    def is_even(self, state: State) -> bool:
        return self._keeps_even and bool((state.values[0, 1:] == state.values[1, 1:]).all())

    def select(self, dt: float, part: float = 0.0) -> None:
        """Prepare steps of this size, and if given a part of one that lasts so long."""
        self.space.machine["dt"] = dt
        for field in self._fields:
            if part:
                field.select(PART, part)
            if dt:
                field.select(WHOLE, dt)

    def set_filter(self, dt: float) -> None:
        if self._filter is not None and dt != self._filter_step:
            cut, _ = self._filter.cut(self.space.basis.n // 2, dt, 1)
            self._scratch.vectors[-1, ..., 1:] = cut * (1 + 1j)  # for both parts of each mode
            for field in self._fields:
                field.record["first_cut"] = (cut[1] < -_NO_EFFECT).argmax() // PAIRS * PAIRS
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
            self.space.machine["mirror"] = EVEN if self.is_even(state) else 0.0

    def view(self, state: State) -> None:
        """Load a state for programs that leave it as it is."""
        if state is not self._held:
            self.load(state)
            self._held = state

    def state(self, kept: int, spacing: float) -> State:
        """What has been loaded and run, with so much of its history."""
        own, history = self.own, self.own.vectors[1 : 1 + kept]
        if self._slots[HISTORY] != own.addresses[1]:  # the run stopped early
            history = own.vectors[
                [own.addresses.index(each) for each in self._slots[HISTORY:].tolist()]
            ]
        values = own.vectors[0]
        background, jump = unpaired(values[..., 0])
        self._held = State(values, background, self.space.tally(), 0.0, history, spacing, jump)
        return self._held

    def run(
        self,
        program: Program,
        origin: float,
        first: int = 0,
        steps: int = 1,
        ceiling: float = math.inf,
    ) -> tuple[int, int]:
        """Run a program for so many steps; return those taken, and the status."""
        space = self.space
        space.set_ceiling(ceiling)
        status = space.call_uninterrupted(
            exponential.run, space.address, program.address, program.length, first, steps, origin
        )
        return int(space.machine["steps_done"]), status

    def enable_nodal_steps(self, prelude: Program, step: Program) -> None:
        """Stand in for the split-step loop in `Space.advance_values`."""
        self._keeps_even = False  # the values may be others at each call
        self.load(State(np.zeros(1, complex), 0j))
        self._fields[0].record[["run", "prelude", "step", "step_length"]] = (
            exponential.run.address,
            prelude.address,
            step.address,
            step.length,
        )
        self.space.set_loop(exponential.step_nodes)

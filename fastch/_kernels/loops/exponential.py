"""The hot loop of the exponential methods. It runs a short program of instructions for each step.

u - background is held as its modes, in a slot as `resolvent` describes it. An instruction adds a
combination of slots to one, and may then evaluate M there, which takes a pair of FFTs.
"""

import math

from ..line.ends import FINISH_VALUES, REMOVE_RAMP, RESTORE_RAMP
from ..line.modes import derivatives_to_nodes
from ..line.resolvent import GAP, second_block
from ..line.sponge import soak
from ..runtime.jit import entry, inline
from ..runtime.machine import (
    G_TO_MODES,
    G_TO_NODES,
    MEET,
    OK,
    WORK_TO_MODES,
    Machine,
    across,
    first_row,
    machine_at,
    next_row,
    thread_at,
)
from ..runtime.memory import (
    COMPLEX_BYTES,
    Address,
    Record,
    call,
    complexes,
    doubles,
    indexed_view,
    integers,
    record_view,
)
from ..runtime.simd import LANES, fma, lane, load, splat, store
from .symbols import Multiplier, multiply, nonlocal_at
from .watch import add_field, first_field, is_due, watch_at

# The numbers of the slots. The history follows, newest first, and turns as a ring.
SOLUTION, ZERO, LINEAR, TRIAL, SPARE, HISTORY = range(6)
NONE = -1
MOST_SOURCES = 12


class Instruction(Record):
    """target = base + sum_r (L - r/tau)^-1 sum_k W[r, k] source_k, and what goes with it."""

    table: int  # which of the engine's resolvents; NONE to leave `target` as it is
    count: int  # of the sources
    sources: Address  # their slots' numbers
    weights: Address  # by [source, column]
    kept: int  # where a box keeps what it makes of the weights; NONE unless every step needs them
    base: int
    target: int
    linear: bool  # whether LINEAR is first set to L base
    ends_step: bool  # then the target is filtered, and its peak is tracked
    turns: bool  # whether the history turns by one before the evaluation
    evaluate: int  # the slot for M[target], or NONE
    offset: float  # the time of that, in steps from the start of the step


class Engine(Multiplier):
    """What the loop needs of one field, besides its machine. It multiplies by L."""

    slots: Address  # the address of each slot; coupled fields share this table
    offset: int  # the bytes from there to this field's part of the slot
    depth: int  # slots in the history
    chosen: Address  # scratch: the addresses of an instruction's sources
    tables: Address  # the address of each Resolvent, or Phis
    apply: Address  # `resolvent.apply`, or that of `phis`
    rate: Address  # (machine, t): M at the nodes; 0 for a linear equation
    cut: Address  # the filter minus one, laid out like a slot; 0 for none
    first_cut: int  # the lowest row that it touches, a multiple of four
    # For `step_nodes`.
    run: Address  # the loop
    prelude: Address  # the one instruction that evaluates M at the start
    step: Address  # the program of a step
    step_length: int


instruction_at = indexed_view(Instruction, Instruction.dtype.itemsize)
engine_at = record_view(Engine)


@inline
def _slot(e: Engine, number: int) -> Address:
    return integers(e.slots)[number] + e.offset


@inline
def _filter(m: Machine, e: Engine, y: Address) -> None:
    """Damp the top modes, and count the mass that they lose."""
    values, cut = doubles(y), doubles(e.cut)
    squares = sums = splat(0.0)
    last = complexes(y)[m.half - 1].real
    for block in range(1 if m.periodic else 2):
        offset = 2 * block * (m.rows + GAP)
        for j in range(offset + 2 * e.first_cut, offset + 2 * m.rows, LANES):
            value = load(values, j)
            lost = value * load(cut, j)
            store(values, j, value + lost)
            squares, sums = fma(lost, value + value + lost, squares), sums + lost
    change, background = 0.0, complexes(y)[-1]
    for i in range(LANES):
        # The integral of mode m of either block is (-1)^m, up to a constant.
        part = background.imag if i & 1 else background.real
        change += lane(squares, i) / m.n + (-2 if i & 2 else 2) * part * lane(sums, i)
    if m.periodic and m.mirror:  # each mode stands for two, but for the last, which is real
        change = 2 * change - (complexes(y)[m.half - 1].real ** 2 - last * last) / m.n
    doubles(m.absorbed)[0] -= math.pi * m.scale / m.n * change


@inline
def _set_limits(m: Machine, slot: Address, background: complex, nodal: Address) -> None:
    """From a vector at the nodes, which is taken about this background."""
    complexes(slot)[-1] = 0.0j if m.off_mean else background
    if m.ramp:
        left, right = complexes(nodal)[m.n], complexes(nodal)[m.n + 1]
        complexes(slot)[-1] += (right + left) * 0.5
        complexes(second_block(m, slot))[-1] = (right - left) * 0.5


@inline
def _to_nodes(address: Address, m: Machine, y: Address) -> None:
    """Put y and its derivatives at the nodes into g."""
    call(m.to_nodes, (address, y, second_block(m, y), m.g, 0))
    derivatives_to_nodes(address, m, y, second_block(m, y), m.g)
    m.trial_background = thread_at(m.per_thread, 0).background = complexes(y)[-1]
    if m.ramp:
        jump_at = second_block(m, y) - COMPLEX_BYTES
        call(m.ends, (address, FINISH_VALUES, y - COMPLEX_BYTES, jump_at, 0))


@inline
def _to_slot(address: Address, m: Machine, target: Address) -> None:
    """From the slope at the nodes."""
    inner = nonlocal_at(m.outer).source if m.outer else target
    call(m.to_modes, (address, m.rk_slope, inner, second_block(m, inner), 0))
    _set_limits(m, inner, m.background_rate, m.rk_slope)
    if m.outer:
        call(nonlocal_at(m.outer).kernel, (address, m.outer, target))


@inline
def _slopes(row: Address, rate: Address, t: float) -> None:
    """M at the nodes of one row."""
    field = row
    while field:
        f = machine_at(field)
        f.trial_background = thread_at(f.states, 0).background
        thread_at(f.per_thread, 0).background = f.trial_background
        field = f.next
    if rate:
        call(rate, (row, t))
    field = row if rate and machine_at(row).sponge else 0
    while field:
        f = machine_at(field)
        soak(f, f.sponge, f.rk_slope)
        field = f.next


@inline
def _evaluate(address: Address, thread: int, source: int, t: float, result: int) -> None:
    """Set one slot to M of another, whose values at the nodes are left in g."""
    m = machine_at(address)
    rate, row = engine_at(m.engines).rate, first_row(address, thread, False)
    while row:
        field = row
        while field:
            f = machine_at(field)
            _to_nodes(field, f, _slot(engine_at(f.engine), source))
            field = f.next
        row = next_row(row, thread, False)
    across(m, thread, G_TO_NODES)
    row = first_row(address, thread, False)
    while row:
        _slopes(row, rate, t)
        row = next_row(row, thread, False)
    across(m, thread, WORK_TO_MODES)
    row = first_row(address, thread, False)
    while row:
        field = row
        while field:
            f = machine_at(field)
            target = _slot(engine_at(f.engine), result)
            if rate:
                _to_slot(field, f, target)
            else:
                for i in range(-1, f.half if f.periodic else f.rows + GAP + f.half):
                    complexes(target)[i] = 0.0
            field = f.next
        row = next_row(row, thread, False)


@inline
def _combine(address: Address, task: Instruction) -> None:
    """The linear part of an instruction, for one field."""
    m = machine_at(address)
    e = engine_at(m.engine)
    base, target = _slot(e, task.base), _slot(e, task.target)
    if task.linear and m.periodic:  # its tables hold L
        integers(e.slots)[LINEAR] = integers(e.slots)[task.base]
    elif task.linear:
        multiply(address, m.engine, base, _slot(e, LINEAR))
    if task.table != NONE:
        for k in range(task.count):
            integers(e.chosen)[k] = _slot(e, integers(task.sources)[k])
        table = integers(e.tables)[task.table]
        call(e.apply, (address, table, e.chosen, task.weights, task.count, base, target, task.kept))
    if task.ends_step and e.cut:
        minus = second_block(m, target)
        if m.ramp:
            call(m.ends, (address, REMOVE_RAMP, target, minus, minus - COMPLEX_BYTES))
        _filter(m, e, target)
        if m.ramp:
            call(m.ends, (address, RESTORE_RAMP, target, minus, minus - COMPLEX_BYTES))


@entry
def run(
    address: Address,
    thread: int,
    program: Address,
    length: int,
    first: int,
    steps: int,
    origin: float,
) -> int:
    """Run a program for some steps from the time origin + first*dt, counted in `steps_done`."""
    m = machine_at(address)
    e = engine_at(m.engines)
    slots = integers(e.slots)
    status, done = OK, 0
    while done < steps and status == OK:
        for index in range(length):
            task = instruction_at(program, index)
            row = first_row(address, thread, False)
            while row:
                field = row
                while field:
                    _combine(field, task)
                    field = machine_at(field).next
                row = next_row(row, thread, False)
            across(m, thread, MEET)  # all threads read the one table of slots
            if task.turns and thread == 0:  # an evaluation follows, and reads them only later
                oldest = slots[HISTORY + e.depth - 1]
                for k in range(HISTORY + e.depth - 1, HISTORY, -1):
                    slots[k] = slots[k - 1]
                slots[HISTORY] = oldest
            t = origin + (first + done + task.offset) * m.dt
            if task.evaluate != NONE:
                _evaluate(address, thread, task.target, t, task.evaluate)
            if task.ends_step:
                status = call(m.finish_step, (address, thread, 0, t))
        done += 1
        if status == OK and is_due(m, first + done):
            field = first_field(m, address)
            while field:
                f = machine_at(field)
                y = _slot(engine_at(f.engine), SOLUTION)
                add_field(m, field, y, second_block(f, y))
                field = f.next
            status = call(watch_at(m.watch).verdict, (address, first + done))
    if thread == 0:
        m.steps_done = done
    return status


@entry
def step_nodes(
    address: Address, thread: int, first: int, steps: int, origin: float, task: int
) -> int:
    """Like the split-step loop, on the state in g: for a one-step method inside a `Stepper`."""
    m = machine_at(address)
    across(m, 0, G_TO_MODES)
    row = first_row(address, 0, True)
    while row:
        field = row
        while field:
            f = machine_at(field)
            y = _slot(engine_at(f.engine), SOLUTION)
            call(f.to_modes, (field, f.g, y, second_block(f, y), 0))
            _set_limits(f, y, thread_at(f.per_thread, 0).background, f.g)
            field = f.next
        row = next_row(row, 0, True)
    e = engine_at(m.engines)
    call(e.run, (address, 0, e.prelude, 1, first, 1, origin))
    return call(e.run, (address, 0, e.step, e.step_length, first, steps, origin))

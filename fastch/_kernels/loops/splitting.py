"""The hot loop: M(a_1 h) L(b_1 h) M(a_2 h) ... L(b_s h) M(a_s+1 h), step after step.

Time advances with L. Where kicks merge, the last of a step is deferred, and joins the first of the
next, so that returning to Python between steps changes no bit.
"""

from ..line.ends import FINISH_DRIFT, REMOVE_RAMP
from ..line.sponge import soak
from ..runtime.jit import entry, inline, routine
from ..runtime.machine import (
    APPLY,
    G_TO_MODES,
    MEET,
    OK,
    WORK_TO_NODES,
    Machine,
    Stage,
    across,
    barrier,
    first_row,
    machine_at,
    next_row,
    own_parts,
    scalars_at,
    share,
    stage_at,
)
from ..runtime.memory import Address, call, doubles
from ..runtime.simd import LANES, load, store
from .watch import add_field, first_field, is_due, watch_at

# The task of `march`. To close is to apply the deferred kick.
STEP, STEP_AND_CLOSE = range(2)
_STAGE, _FAR_OFFSET = Stage.dtype.itemsize, Stage.offset_of("far")


@inline
def _kick_row(address: Address, thread: int, pending: int, h: float, t: float) -> None:
    m = machine_at(address)
    if pending and not (m.merge_kicks and m.kick and h != 0.0):
        start, stop = share(m, 2 * m.parts * m.part, thread)
        field = address
        while field:
            f = machine_at(field)
            g, change = doubles(f.g), doubles(f.change)
            for j in range(start, stop, LANES):
                store(g, j, load(g, j) + load(change, j))
            field = f.next
        pending = 0
    if m.kick and h != 0.0:
        for part in own_parts(m, thread):
            call(m.kick, (address, part, pending, h, t))


@routine
def _kick(address: Address, thread: int, pending: int, h: float, t: float) -> None:
    """The nonlinear flow over h. `pending` says that `change` has yet to be added to g."""
    row = first_row(address, thread, False)
    while row:
        _kick_row(row, 0 if machine_at(row).plane else thread, pending, h, t)
        row = next_row(row, thread, False)


@inline
def _drift_field(address: Address, index: int, thread: int) -> int:
    """The linear flow of one field in one stage. Its result is left in `change`."""
    m = machine_at(address)
    stage = stage_at(m.schedule, index)
    call(m.to_modes, (address, m.g, m.a_plus, m.a_minus, thread))
    if m.periodic and not stage.attenuate:
        return call(m.to_nodes, (address, m.a_plus, stage.data, m.change, thread))
    status = call(m.drift, (address, stage.data, thread, APPLY))
    if stage.attenuate:
        if m.ramp:
            call(m.ends, (address, REMOVE_RAMP, m.a_plus, m.a_minus, 0))
        call(stage.attenuate, (address, index, thread))
    call(m.to_nodes, (address, m.d_plus, m.d_minus, m.change, thread))
    if m.ramp:
        call(m.ends, (address, FINISH_DRIFT, m.schedule + index * _STAGE + _FAR_OFFSET, 0, 0))
    return status


@inline
def _drift(address: Address, m: Machine, index: int, thread: int) -> int:
    across(m, thread, G_TO_MODES)
    status, row = OK, first_row(address, thread, True)
    while row:
        field = row
        while field:
            status = max(status, _drift_field(field, index, 0 if m.plane else thread))
            field = machine_at(field).next
        row = next_row(row, thread, True)
    across(m, thread, WORK_TO_NODES)
    return status


@inline
def _soak(address: Address, m: Machine, thread: int) -> None:
    row = first_row(address, thread, False)
    while row:
        field = row
        while field:
            f = machine_at(field)
            soak(f, min(1.0, m.sponge * abs(m.dt)), f.g)
            field = f.next
        row = next_row(row, thread, False)


@entry
def march(address: Address, thread: int, first: int, steps: int, origin: float, task: int) -> int:
    """Take steps from the time origin + first*dt, and count those taken in `steps_done`."""
    m = machine_at(address)
    scalars = scalars_at(m.scalars)
    deferred = scalars.deferred_kick
    barrier(m)
    across(m, thread, MEET)
    status = OK
    done = 0
    while done < steps and status == OK:
        t = origin + (first + done) * m.dt
        pending = 0
        for i in range(m.stages):
            stage = stage_at(m.schedules, i)
            _kick(address, thread, pending, deferred + stage.kick, t + stage.offset)
            status = max(status, _drift(address, m, i, thread))
            deferred = 0.0
            pending = 1
        done += 1
        t = origin + (first + done) * m.dt
        last = stage_at(m.schedules, m.stages)
        deferred += last.kick
        if not m.merge_kicks:
            _kick(address, thread, pending, deferred, t if m.stages else origin)
            deferred = 0.0
            pending = 0
        outcome = call(m.finish_step, (address, thread, pending, t))
        if status == OK:
            status = outcome
        if m.sponge:
            _soak(address, m, thread)
        if status == OK and is_due(m, first + done):
            field = first_field(m, address)
            while field:
                f = machine_at(field)
                call(f.to_modes, (field, f.g, f.a_plus, f.a_minus, 0))
                add_field(m, field, f.a_plus, f.a_minus)
                field = f.next
            status = call(watch_at(m.watch).verdict, (address, first + done))
    if task == STEP_AND_CLOSE:
        t = origin + (first + done) * m.dt
        _kick(address, thread, 0, deferred, t if m.stages else origin)
        deferred = 0.0
    if thread == 0:
        scalars.deferred_kick = deferred
        m.steps_done = done
    return status

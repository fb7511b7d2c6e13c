"""The hot loop: M(a_1 h) L(b_1 h) M(a_2 h) ... L(b_s h) M(a_s+1 h), step after step.

Time advances with L. Where kicks merge, the last of a step is deferred, and joins the first of the
next, so that returning to Python between steps changes no bit.
"""

from ..line.ends import FINISH_DRIFT, REMOVE_RAMP
from ..line.modes import attenuate
from ..line.sponge import soak
from ..runtime.jit import entry, inline
from ..runtime.machine import (
    APPLY,
    OK,
    Machine,
    Stage,
    barrier,
    machine_at,
    own_parts,
    scalars_at,
    share,
    stage_at,
)
from ..runtime.memory import Address, call, doubles
from ..runtime.simd import LANES, load, store
from .watch import add_field, is_due, verdict

# The task of `march`. To close is to apply the deferred kick.
STEP, STEP_AND_CLOSE = range(2)
_STAGE, _FAR_OFFSET = Stage.dtype.itemsize, Stage.offset_of("far")


@inline
def _kick(address: Address, m: Machine, thread: int, pending: int, h: float, t: float) -> None:
    """The nonlinear flow over h. `pending` says that `change` has yet to be added to g."""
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


@inline
def _drift(address: Address, index: int, thread: int) -> int:
    """The linear flow of one field in one stage. Its result is left in `change`."""
    m = machine_at(address)
    stage = stage_at(m.schedule, index)
    call(m.to_modes, (address, m.g, m.a_plus, m.a_minus, thread))
    if m.periodic and not stage.cut:
        return call(m.to_nodes, (address, m.a_plus, stage.data, m.change, thread))
    status = call(m.drift, (address, stage.data, thread, APPLY))
    if stage.cut or stage.plus != 0 or stage.minus != 0 or stage.far != 0:
        if m.ramp:
            call(m.ends, (address, REMOVE_RAMP, m.a_plus, m.a_minus, 0))
        attenuate(m, stage, thread)
    call(m.to_nodes, (address, m.d_plus, m.d_minus, m.change, thread))
    if m.ramp:
        call(m.ends, (address, FINISH_DRIFT, m.schedule + index * _STAGE + _FAR_OFFSET, 0, 0))
    return status


@entry
def march(address: Address, thread: int, first: int, steps: int, origin: float, task: int) -> int:
    """Take steps from the time origin + first*dt, and count those taken in `steps_done`."""
    m = machine_at(address)
    scalars = scalars_at(m.scalars)
    deferred = scalars.deferred_kick
    barrier(m)
    status = OK
    done = 0
    while done < steps and status == OK:
        t = origin + (first + done) * m.dt
        pending = 0
        for i in range(m.stages):
            stage = stage_at(m.schedule, i)
            _kick(address, m, thread, pending, deferred + stage.kick, t + stage.offset)
            field = address
            while field:
                status = max(status, _drift(field, i, thread))
                field = machine_at(field).next
            deferred = 0.0
            pending = 1
        done += 1
        t = origin + (first + done) * m.dt
        last = stage_at(m.schedule, m.stages)
        deferred += last.kick
        if not m.merge_kicks:
            _kick(address, m, thread, pending, deferred, t if m.stages else origin)
            deferred = 0.0
            pending = 0
        outcome = call(m.finish_step, (address, thread, pending, t))
        if status == OK:
            status = outcome
        field = address if m.sponge else 0
        while field:
            f = machine_at(field)
            soak(f, min(1.0, m.sponge * abs(m.dt)), f.g)
            field = f.next
        if status == OK and is_due(m, first + done):
            field = address
            while field:
                f = machine_at(field)
                call(f.to_modes, (field, f.g, f.a_plus, f.a_minus, 0))
                add_field(m, field, f.a_plus, f.a_minus)
                field = f.next
            status = verdict(m, first + done)
    if task == STEP_AND_CLOSE:
        t = origin + (first + done) * m.dt
        _kick(address, m, thread, 0, deferred, t if m.stages else origin)
        deferred = 0.0
    if thread == 0:
        scalars.deferred_kick = deferred
        m.steps_done = done
    return status

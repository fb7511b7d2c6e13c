"""The hot loop: M(a_1 h) L(b_1 h) M(a_2 h) ... L(b_s h) M(a_s+1 h), step after step.

Time advances with L. Where kicks merge, the last of a step is left owed in the ledger and joins
the first of the next, so that returning to Python between steps changes no bit.
"""

from typing import Any

from .jit import entry, inline
from .machine import OK, STAGE_BYTES, barrier, ledger_at, machine, stage_at
from .memory import Address, call, doubles
from .modes import attenuate, from_blocks, to_blocks
from .peak import settle
from .simd import load, store


@inline
def _kick(address: Address, m: Any, thread: int, pending: int, h: float, t: float) -> None:
    if pending and not (m.merges and m.kick and h != 0.0):
        g, change = doubles(m.g), doubles(m.change)
        for j in range(2 * thread * m.part, 2 * (thread + 1) * m.part, 8):
            store(g, j, load(g, j) + load(change, j))
        pending = 0
    if m.kick and h != 0.0:
        call(m.kick, (address, thread, pending, h, t))


TRANSFORM = -1  # in place of a number of steps: only fill the blocks a from g


@entry
def march(address: Address, thread: int, first: int, steps: int, origin: float, close: int) -> int:
    """Take steps from the time origin + first*dt, and pay the kick that is owed if `close`."""
    m = machine(address)
    if steps == TRANSFORM:
        to_blocks(m, m.g, thread)
        return OK
    ledger = ledger_at(m.ledger)
    owed = ledger.owed
    barrier(m)
    status, done = OK, 0
    while done < steps and status == OK:
        t = origin + (first + done) * m.dt
        pending = 0
        for i in range(m.stages):
            stage = stage_at(m.schedule + i * STAGE_BYTES)
            _kick(address, m, thread, pending, owed + stage.kick, t + stage.offset)
            to_blocks(m, m.g, thread)
            status = max(status, call(m.drift, (address, stage.data, thread)))
            if stage.cut or stage.plus != 0 or stage.minus != 0 or stage.far != 0:
                attenuate(m, stage, thread)
            from_blocks(m, m.change, thread)
            owed, pending = 0.0, 1
        done += 1
        t = origin + (first + done) * m.dt
        last = stage_at(m.schedule + m.stages * STAGE_BYTES)
        owed += last.kick
        if not m.merges:
            _kick(address, m, thread, pending, owed, t if m.stages else origin)
            owed, pending = 0.0, 0
        settled = settle(m, thread, pending, t)
        if status == OK:
            status = settled
    if close:
        t = origin + (first + done) * m.dt
        _kick(address, m, thread, 0, owed, t if m.stages else origin)
        owed = 0.0
    if thread == 0:
        ledger.owed, m.done = owed, done
    return status

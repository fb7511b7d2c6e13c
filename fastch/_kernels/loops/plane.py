"""A periodic y: the loops take its rows one by one, and transform its columns in between.

Each field has two arrays by [y, x]: g, and its *work*, which holds the change of g or the slope.
At the nodes in y, a row is a problem in x for M. After an FFT in y, it is one for L. The rows are
dealt out to *slabs*, each of which has its own machines, and a thread takes whole slabs. No row
depends on its slab and no column on its thread, so any number of threads gives the same bits.
"""

import math

from ..pointwise.user import guard_at
from ..runtime.jit import entry, inline
from ..runtime.machine import (
    G_TO_MODES,
    G_TO_NODES,
    MEET,
    OK,
    WORK_TO_MODES,
    first_row,
    machine_at,
    meet,
    next_row,
    scalars_at,
)
from ..runtime.memory import (
    COMPLEX_BYTES,
    DOUBLE_BYTES,
    LINE_BYTES,
    LINE_DOUBLES,
    Address,
    Record,
    call,
    doubles,
    integers,
    record_view,
)
from ..runtime.simd import LANES, load_two, prefetch, store_two
from .peak import height_of, quartic_top, search, status_at

COLUMNS_AT_ONCE = LANES  # in a group, which one FFT takes: two cache lines of each row
_GROUP_BYTES = COMPLEX_BYTES * COLUMNS_AT_ONCE
_GROUPS_AT_ONCE = 4  # since memory is slow to give less of a row, and the cache holds no more
_ROWS_AHEAD = 6  # that are fetched early, since the processor follows no stride beyond a page


class Plane(Record):
    rows: int
    y: Address  # at each row
    length: float  # of the period
    slopes: bool  # whether the method is exponential, and so evaluates M on g itself
    # The bytes from one row to the next: of g and of the work, the schedules and the engines.
    row_bytes: int
    schedule_bytes: int
    engine_bytes: int

    slabs: int
    machines: Address  # the first field's, for each slab
    order: Address  # the rows, slab by slab
    ends: Address  # where each slab ends in that order
    threads: int  # in this call
    sync: Address
    yield_core: Address

    fft: Address  # the C function (plan, source, target), for COLUMNS_AT_ONCE columns
    forward: Address
    backward: Address
    scratch: Address  # for each slab
    scratch_bytes: int

    heights: Address  # max |u|^2 in each row
    losses: Address  # what a filter has taken from each row in this step
    status: int  # of the step


plane_at = record_view(Plane)


@entry
def visit(plane: Address, last: Address, thread: int, in_work: int) -> int:
    """Set a slab's machines to this thread's row after the `last`, or to its first one."""
    p = plane_at(plane)
    slab, cursor = thread, -1
    if last:
        slab, cursor = machine_at(last).slab, machine_at(last).cursor + 1
        if cursor == integers(p.ends)[slab]:
            slab, cursor = slab + p.threads, -1
    if slab >= p.slabs:
        return 0
    if cursor < 0:
        cursor = integers(p.ends)[slab - 1] if slab else 0
    first, row = integers(p.machines)[slab], integers(p.order)[cursor]
    field = first
    while field:
        f = machine_at(field)
        f.row, f.cursor, f.off_mean = row, cursor, row != 0
        f.change = f.all_work + row * p.row_bytes
        f.g = f.change if in_work else f.all_g + row * p.row_bytes
        for offset in range(0, p.row_bytes * in_work, LINE_BYTES):  # an FFT reads out of order
            prefetch(f.change + offset)
        if p.slopes:
            f.rk_trial, f.rk_slope = f.g, f.change
        f.per_thread, f.absorbed = f.states + row * LINE_BYTES, p.losses + row * DOUBLE_BYTES
        f.schedule = f.schedules + row * p.schedule_bytes
        f.engine = f.engines + row * p.engine_bytes
        if f.guard:
            guard_at(f.guard).y = doubles(p.y)[row]
        field = f.next
    return first


@inline
def _meet(p: Plane) -> None:
    if p.threads > 1:
        meet(p.sync, p.threads, p.yield_core)


@inline
def _fetch(group: Address) -> None:
    prefetch(group)
    prefetch(group + LINE_BYTES)


def scratch_doubles(rows: int) -> int:
    return (_GROUPS_AT_ONCE + 1) * (2 * COLUMNS_AT_ONCE * rows + LINE_DOUBLES)


@inline
def _transform(
    p: Plane, source: Address, target: Address, groups: int, forward: bool, scratch: Address
) -> None:
    """Some groups of columns. The modes get the factor 1/rows, so that the first is the mean."""
    size, stride, rows = 2 * COLUMNS_AT_ONCE, p.row_bytes, p.rows
    room, norm = size * rows + LINE_DOUBLES, 1 / rows if forward else 1.0
    for row in range(rows):
        at = source + row * stride
        for group in range(groups):
            _fetch(at + _ROWS_AHEAD * stride + _GROUP_BYTES * group)
            low, high = load_two(doubles(at), size * group)
            store_two(doubles(scratch), (group + 1) * room + size * row, low, high)
    for group in range(groups):  # each into the room before its own
        result = scratch + DOUBLE_BYTES * room * group
        call(p.fft, (p.forward if forward else p.backward, result + DOUBLE_BYTES * room, result))
    for row in range(rows):
        at = target + row * stride
        for group in range(groups):
            _fetch(at + _ROWS_AHEAD * stride + _GROUP_BYTES * group)
            low, high = load_two(doubles(scratch), group * room + size * row)
            store_two(doubles(at), size * group, low * norm, high * norm)


@entry
def across(plane: Address, thread: int, task: int) -> int:
    """Meet the other threads; and unless that is the whole task, transform and meet them again."""
    p = plane_at(plane)
    _meet(p)
    if task == MEET:
        return OK
    field, forward = integers(p.machines)[0], task in (G_TO_MODES, WORK_TO_MODES)
    scratch = p.scratch + thread * p.scratch_bytes
    while field:
        f = machine_at(field)
        source = f.all_g if task in (G_TO_MODES, G_TO_NODES) else f.all_work
        target = f.all_g if task == G_TO_NODES else f.all_work
        groups = f.part * (1 + f.derivatives * (task == G_TO_NODES)) // COLUMNS_AT_ONCE
        end = groups * (thread + 1) // p.threads
        for group in range(groups * thread // p.threads, end, _GROUPS_AT_ONCE):
            offset, count = _GROUP_BYTES * group, min(_GROUPS_AT_ONCE, end - group)
            _transform(p, source + offset, target + offset, count, forward, scratch)
        field = f.next
    _meet(p)
    return OK


@inline
def _highest(p: Plane) -> float:
    """max |u|^2, between the rows too; infinity if u is not finite."""
    heights, top, rows = doubles(p.heights), 0, p.rows
    for row in range(rows):
        top = row if heights[row] > heights[top] else top
    if heights[top] == math.inf:
        return math.inf
    below = heights[(top + rows - 2) % rows], heights[(top + rows - 1) % rows]
    return quartic_top(*below, heights[top], heights[(top + 1) % rows], heights[(top + 2) % rows])


@entry
def finish_step(address: Address, thread: int, pending: int, t: float) -> int:
    """Like that of `peak`."""
    m = machine_at(address)
    p, row = plane_at(m.plane), first_row(address, thread, False)
    while row:
        field, height = row, 0.0
        while field:
            f = machine_at(field)
            search(f, 0, pending)
            field, height = f.next, max(height, height_of(f))
        doubles(p.heights)[machine_at(row).row] = height
        row = next_row(row, thread, False)
    _meet(p)
    if thread == 0:
        for i in range(p.rows):
            scalars_at(m.scalars).absorbed += p.length * doubles(p.losses)[i]
            doubles(p.losses)[i] = 0.0
        p.status = status_at(m, t, _highest(p))
    _meet(p)
    return p.status

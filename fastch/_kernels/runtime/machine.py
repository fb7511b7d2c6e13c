"""The records that the kernels share, their status codes, and the barrier between threads.

With T = tan(theta/2), the state is g = (u - background)(1 - iT) at the nodes: what the FFT takes.
Its modes form two blocks, n = m >= 0 and n = -1 - m, each stored by ascending m as interleaved
complex numbers. In a box T is 0, the background is 0, and all modes are in the first block.

A propagator reads the blocks `a` and writes their change to `d`. Only that change
is transformed back, so rounding in the FFTs and twiddles scales with it and not with the state.
"""

from .jit import inline, routine
from .memory import LINE_BYTES, Address, Record, atomic_add, call, indexed_view, record_view

OK, NOT_FINITE, BAD_ARGUMENT, WRONG_LIMIT, INACCURATE, BUSY, RAISED, AMPLITUDE, TRIPPED = range(9)

# The task of a propagator's kernel, (machine, data, thread, task). Only Padé has the second. It
# is no entry point of its own, because that would compile the sweeps twice.
APPLY, ESTIMATE_DEFECT = range(2)

EVEN, REAL = 1.0, -1.0  # mirrors: the second block equals the first, or its conjugate

# The tasks of `plane.across`, which transform in y: from g to the work, or either in place.
MEET, G_TO_MODES, G_TO_NODES, WORK_TO_MODES, WORK_TO_NODES = range(5)

_SPINS = 200  # at a barrier, before yielding: another thread may be waiting for this core


class Layout(Record):
    """Which nodes a machine works on, and how it transforms them. `mirrored` has the details."""

    mirror: float  # 0, or the factor on imaginary parts that gives the second block from the first
    points: int  # at which M is evaluated: the nodes, and the two limits if they differ
    parts: int  # 1 or 2; the work is split into so many, which decides the last bits
    part: int  # the nodes of one part, padded to whole vectors
    tangent: Address  # T at the nodes
    weight: Address  # 1/(1 + T^2)
    twiddle: Address  # the phases between the FFT's modes and the blocks
    crossed: Address  # with a mirror: those of the modes opposite
    fft: Address  # the C function (plan, source, target)
    forward: Address  # FFTW's plan from nodes to modes
    backward: Address  # and that from modes to nodes
    to_modes: Address  # the transforms of `modes`, or their like
    to_nodes: Address


class Machine(Layout):
    """All that the kernels know of one field in one basis. They call it `m`.

    Each field has one. The loops are given the first, and call the others `f`.
    """

    # Sizes.
    n: int  # nodes
    half: int  # modes in a block
    rows: int  # `half`, padded to whole vectors
    periodic: bool  # whether the axis is a box
    threads: int  # that share the parts in this call, which changes no bit

    # Complex buffers.
    g: Address  # the state at the nodes
    spectrum: Address  # modes in the FFT's order; between two FFTs, a propagator's scratch
    change: Address  # of g by the linear flow; it shares its memory with the blocks a
    a_plus: Address  # the block n >= 0
    a_minus: Address  # the block n < 0
    d_plus: Address  # the change of `a_plus`
    d_minus: Address  # the change of `a_minus`
    half_angles: Address  # of a real field: exp(-i theta/2) at the nodes
    radix: Address  # exp(-2 pi i m/n), which joins the FFTs of two threads
    derivative_tables: Address  # in a box: ik, (ik)^2, ..., by [order, row]
    rk_sum: Address  # Runge-Kutta: the weighted sum of the slopes
    rk_slope: Address  # Runge-Kutta: the latest slope
    rk_trial: Address  # Runge-Kutta: the trial state, then its derivatives; `part` values each

    # Real buffers.
    x: Address  # the nodes, for a user's function
    tiles: Address  # the rotation's scratch, for each thread
    parameters: Address  # what a rotation hands to its potential

    # Other records.
    per_thread: Address  # a ThreadState for each part
    scalars: Address  # the Scalars of the state
    absorbed: Address  # the double in which filters book the mass that they take
    sync: Address  # the Sync counters
    ramp: Address  # the Ramp of a field whose two ends differ, or 0
    engine: Address  # the Engine of an exponential method
    other_layout: Address  # the folded Layout, or while that is in use the whole one; or 0
    next: Address  # the Machine of the next field, or 0
    coupling: Address  # the Coupling that gathers the fields, or 0
    outer: Address  # the Nonlocal that is applied to M, or 0
    response: Address  # the Response of its density, or 0

    # With a y, where `plane` says how a machine visits the rows of its slab.
    plane: Address  # the Plane, or 0
    visit: Address  # `plane.visit`
    across: Address  # `plane.across`
    all_g: Address  # this field's g in row 0
    all_work: Address  # its work there
    states: Address  # its ThreadState there; with no y, `per_thread`
    schedules: Address  # its schedule there
    engines: Address  # its Engine there
    row: int  # that it is at
    cursor: int  # the place of that in the plane's order
    slab: int
    off_mean: bool  # whether the row, as a mode in y, is not the mean, which alone has limits

    # C functions.
    fold: Address  # `mirrored.serve`, if the equation keeps even data even
    finish_step: Address  # that of `peak`
    kick: Address  # the nonlinear flow; 0 for a linear equation
    pointwise: Address  # the potential that a rotation calls
    drift: Address  # the propagator
    march: Address  # the hot loop
    ends: Address  # `ends.serve`, if there is a ramp
    yield_core: Address  # gives up the rest of a time slice

    # The equation and the basis.
    guard: Address  # the Guard of a user's function, or 0
    merge_kicks: bool  # whether two kicks in a row equal one over their joint time
    derivatives: int  # of u, that the nonlinearity takes
    scale: float  # of the basis; the squared norm of a mode is pi times this
    sponge: float  # the rate at which the outermost nodes are damped
    paper_nodes: bool  # whether node 0 lies at infinity
    background: complex  # the equation's limit at infinity

    # The scheme at the current step size.
    schedule: Address  # `stages` + 1 Stage records; the last is a kick alone
    stages: int  # drifts in a step
    dt: float  # the step
    ceiling: float  # the max |u|^2 at which the hot loop stops
    watch: Address  # the Watch that may stop it too, or 0
    steps_done: int  # by the last call of the hot loop

    # The background in a Runge-Kutta step.
    trial_background: complex  # that of `rk_trial`
    background_rate: complex  # its slope, which the pointwise kernel writes
    background_change: complex  # the weighted sum of those slopes

    # The estimate of the Padé approximant's error.
    applications: float  # of the propagator, over which its error adds up
    allowance: float  # a bound that is below this L2 error is not sharpened
    relative_allowance: float  # unless 0, it first sets `allowance` as a fraction of the norm
    defect: float  # the result

    # Stepping on nodal values, for other programs.
    moving_background: bool  # whether the background must be read from u
    keeps_modulus: bool  # whether only its phase must
    real: bool  # whether the field is
    checked_substep: Address  # the propagator's data whose defect is checked; 0 for no check
    unchecked_steps: int  # since the last check
    refine: Address  # (machine): refines the propagator, and returns 1 if that was enough
    fingerprint: complex  # of the last result, to know it when it comes back


class Stage(Record):
    """One kick and the drift after it."""

    data: Address  # the propagator's record for this drift
    attenuate: Address  # that of `modes`, if there is a filter or a constant term; else 0
    cut: Address  # the filter minus one, by [block, m]; 0 for no filter
    first: int  # the lowest m that the filter touches
    kick: float  # the duration of the kick
    offset: float  # its time since the start of the step
    plus: complex  # expm1 of L's constant term over the drift, on the block n >= 0
    minus: complex  # the same on the block n < 0
    far: complex  # the same on the background


class Scalars(Record):
    """What a state carries besides g and its background: a kick, and then the fields of `Tally`."""

    deferred_kick: float  # the duration of the last kick, which the next step will include
    absorbed: float  # the mass that filters have taken
    peak: float  # the highest |u|^2 so far
    peak_time: float  # when that was reached
    last_time: float  # the end of the last step
    last_peak: float  # max |u|^2 then
    previous_time: float  # the end of the step before it
    previous_peak: float  # max |u|^2 then
    dipped: float  # 1 if max |u| has fallen well below the peak since the last summit
    summit_time: float  # when it last came back up
    period: float  # the time from the summit before that


class ThreadState(Record):
    """What one thread writes. Each has a cache line to itself, so that none stalls the other."""

    background: complex  # this part's copy of the current limit at infinity
    highest: float  # the largest |u|^2 - |background|^2 on its nodes
    highest_at: float  # the index of that in g
    total: float  # the sum over its nodes, which shows any NaN or infinity
    status: int  # of the step, in thread 0's record only


class Sync(Record):
    """Counters that are read and changed atomically."""

    arrivals: int  # at barriers, by all threads together
    abandoned: int  # set when a thread will never arrive
    callers: int  # inside `nodal.advance`, which admits one at a time


machine_at = record_view(Machine)
scalars_at = record_view(Scalars)
stage_at = indexed_view(Stage, Stage.dtype.itemsize)
thread_at = indexed_view(ThreadState, LINE_BYTES)

_ARRIVALS = Sync.offset_of("arrivals")
_ABANDONED = Sync.offset_of("abandoned")


@inline
def spin(spins: int, yield_core: Address) -> int:
    """One more turn of a wait. A long one leaves the core to others."""
    if spins >= _SPINS:
        call(yield_core, (spins,))  # it ignores the argument
    return spins + 1


@routine
def meet(sync: Address, threads: int, yield_core: Address) -> None:
    """Wait until so many threads have come here."""
    target = (atomic_add(sync + _ARRIVALS, 1) // threads + 1) * threads
    spins = 0
    while atomic_add(sync + _ARRIVALS, 0) < target and atomic_add(sync + _ABANDONED, 0) == 0:
        spins = spin(spins, yield_core)


@inline
def barrier(m: Machine) -> None:
    """Among the threads that share the parts."""
    if m.threads > 1:
        meet(m.sync, m.threads, m.yield_core)


@inline
def blocks(m: Machine) -> int:
    """Those that have to be worked on."""
    return 1 if m.mirror or m.periodic else 2


@inline
def share(m: Machine, count: int, thread: int) -> tuple[int, int]:
    """This thread's share of range(count). With two parts, count is a multiple of 8."""
    size = count // m.threads
    return thread * size, (thread + 1) * size


@inline
def own_parts(m: Machine, thread: int) -> range:
    return range(thread, m.parts, m.threads)


@inline
def place_of(m: Machine, node: int) -> int:
    """In g, unless the machine is folded."""
    return node if m.parts == 1 else (node >> 1) + (node & 1) * m.part


@inline
def first_row(address: Address, thread: int, in_work: bool) -> Address:
    """The first field's machine, set to this thread's first row. With no y there is one row.

    `in_work` makes g stand for the row of the work.
    """
    m = machine_at(address)
    return call(m.visit, (m.plane, 0, thread, 0 + in_work)) if m.plane else address


@inline
def next_row(row: Address, thread: int, in_work: bool) -> Address:
    """The same after a row; 0 after the last."""
    m = machine_at(row)
    return call(m.visit, (m.plane, row, thread, 0 + in_work)) if m.plane else 0


@inline
def across(m: Machine, thread: int, task: int) -> None:
    if m.plane:
        call(m.across, (m.plane, thread, task))

"""The records that the kernels share, their status codes, and the barrier between threads.

With T = tan(theta/2), the state is g = (u - background)(1 - iT) at the nodes: what the FFT takes.
Its modes form two blocks, n = m >= 0 and n = -1 - m, each stored by ascending m as interleaved
complex numbers. A propagator reads the blocks `a` and writes their change to `d`. Only that change
is transformed back, so rounding in the FFTs and twiddles scales with it and not with the state.
"""

from typing import Any

import numpy as np

from .jit import inline, routine
from .memory import atomic_add, call, record_view

OK, NOT_FINITE, BAD_ARGUMENT, WRONG_LIMIT, INACCURATE, BUSY, AMPLITUDE = range(7)

TILE = 256  # nodes whose phases stay in the first-level cache between two loops


def record(integers: str, reals: str = "", complex_numbers: str = "") -> np.dtype[Any]:
    kinds = ((integers, "i8"), (reals, "f8"), (complex_numbers, "c16"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


MACHINE = record(
    # Sizes: nodes, modes in a block, those padded to 8, threads, padded nodes of one thread.
    "n half rows threads part "
    # Buffers. `change` is the inverse FFT's output and shares its memory with `a`.
    "g spectrum change a_plus a_minus d_plus d_minus tangent weight x twiddle radix tile "
    "backgrounds summit ledger parameters fields sync "
    # Functions, and FFTW's plans.
    "fft forward backward kick pointwise drift march relax "
    # The scheme at the current step size: `stages` + 1 records of STAGE.
    "schedule stages merges derivatives "
    # Stepping on nodal values, for other programs.
    "paper_nodes moving defect refine unvetted done",
    "dt scale ceiling allowance horizon",
    "background fingerprint",
)

# One kick and the linear flow after it. `cut` is the filter minus one, from mode `first` on;
# `plus`, `minus` and `far` are expm1 of L's constant term on each block and on the background.
STAGE = record("data cut first", "kick offset", "plus minus far")

# The scalars of a state: the kick still owed, the mass absorbed, the highest |u|^2 so far with
# its time, and max |u|^2 after the last two steps.
LEDGER = record("", "owed absorbed peak peak_time t1 v1 t2 v2")

machine, stage_at, ledger_at = record_view(MACHINE), record_view(STAGE), record_view(LEDGER)
STAGE_BYTES = STAGE.itemsize


@routine
def _wait(sync: int, relax: int) -> None:
    target = (atomic_add(sync, 1) | 1) + 1
    spins = 0
    # The second word is set when the other thread will never arrive.
    while atomic_add(sync, 0) < target and atomic_add(sync + 8, 0) == 0:
        spins += 1
        if spins > 200:
            call(relax, (spins,))


@inline
def barrier(m: Any) -> None:
    """Wait for the other thread, if there is one."""
    if m.threads > 1:
        _wait(m.sync, m.relax)


@inline
def share(m: Any, count: int, thread: int) -> tuple[int, int]:
    """This thread's part of range(count). With two threads, count is a multiple of 8."""
    size = count // m.threads
    return thread * size, (thread + 1) * size

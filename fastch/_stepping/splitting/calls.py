"""The calls of the compiled kernels on a loaded state."""

import ctypes
import math
import threading
from collections.abc import Sequence

from ..._kernels.line import pade
from ..._kernels.line.mirrored import FOLD, UNFOLD
from ..._kernels.loops import splitting
from ..._kernels.runtime.machine import ESTIMATE_DEFECT, Sync
from ..._kernels.runtime.memory import Address
from ..workspace import Workspace

_TRANSFORM = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)


def march(
    space: Workspace, first: int, steps: int, origin: float, close: bool, threads: int = 1
) -> tuple[int, int]:
    """Step from the time origin + first*dt, and return the steps taken and the status.

    Unless `close`, the last kick is deferred.
    """
    rest = first, steps, origin, splitting.STEP_AND_CLOSE if close else splitting.STEP
    if space.fold(FOLD):  # half the nodes on one thread are quicker than all on two
        try:
            status = space.call(splitting.march, space.address, 0, *rest)
        finally:
            space.fold(UNFOLD)
    elif threads == 1:
        status = space.call(splitting.march, space.address, 0, *rest)
    else:
        status = _march_on_two_threads(space, rest)
        space.nonlinear.raise_failure()
    return int(space.machine["steps_done"]), status


def _march_on_two_threads(space: Workspace, rest: tuple[float, ...]) -> int:
    sync = space.arena["sync"].view(Sync.dtype)[0]
    sync["arrivals"] = sync["abandoned"] = 0
    # A thread for each call, and no pool: nothing is left to hang after a fork.
    second = threading.Thread(target=splitting.march, args=(space.address, 1, *rest), daemon=True)
    try:
        space.machine["threads"] = 2
        second.start()
        return splitting.march(space.address, 0, *rest)
    finally:
        sync["abandoned"] = 1  # frees it, should Ctrl-C have kept this thread from starting
        if second.ident is not None:
            second.join()
        space.machine["threads"] = 1


def transform(space: Workspace) -> None:
    """Fill the blocks of modes."""
    for machine, address in zip(space.machines, space.addresses, strict=True):
        buffers = (int(machine[name]) for name in ("g", "a_plus", "a_minus"))
        space.call(_TRANSFORM(int(machine["to_modes"])), address, *buffers, 0)


def defect(space: Workspace, substeps: Sequence[Address], steps: int, allowance: float) -> float:
    """Padé's L2 error in so many steps, or a bound on it that is within `allowance`.

    `substeps` are the data of each field's longest substep.
    """
    space.set_all("applications", pade.APPLICATIONS_PER_STEP * steps)
    space.set_all("allowance", allowance / math.sqrt(len(substeps)))
    space.set_all("relative_allowance", 0.0)
    transform(space)
    for address, substep in zip(space.addresses, substeps, strict=True):
        pade.propagate(address, substep, 0, ESTIMATE_DEFECT)
    return math.hypot(*(machine["defect"] for machine in space.machines))

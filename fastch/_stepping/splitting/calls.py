"""The calls of the compiled kernels on a loaded state."""

import ctypes
import math
from typing import Any

import numpy as np

from ..._kernels.line import pade
from ..._kernels.line.mirrored import FOLD, UNFOLD
from ..._kernels.loops import splitting
from ..._kernels.runtime.machine import ESTIMATE_DEFECT
from ..._math.space.axis import rows_of, spacing_across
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
    else:
        status = space.call_on(threads, splitting.march, *rest)
    return int(space.machine["steps_done"]), status


def transform(space: Workspace) -> None:
    """Fill the blocks of modes."""
    for machine, address in zip(space.machines, space.addresses, strict=True):
        buffers = (int(machine[name]) for name in ("g", "a_plus", "a_minus"))
        space.call(_TRANSFORM(int(machine["to_modes"])), address, *buffers, 0)


def defect(space: Workspace, substeps: Any, steps: int, allowance: float) -> float:
    """Padé's L2 error in so many steps, or a bound on it that is within `allowance`.

    `substeps` are the data of the longest substep, by [field, row].
    """
    width = rows_of(space.axis) * spacing_across(space.axis)
    space.set_all("applications", pade.APPLICATIONS_PER_STEP * steps)
    space.set_all("allowance", allowance / math.sqrt(width * substeps.size))
    space.set_all("relative_allowance", 0.0)
    defects = np.zeros(substeps.shape)
    for slab in space.modes_in_turn():
        transform(slab)
        for k, (machine, address) in enumerate(zip(slab.machines, slab.addresses, strict=True)):
            pade.propagate(address, int(substeps[k, machine["row"]]), 0, ESTIMATE_DEFECT)
            defects[k, machine["row"]] = machine["defect"]
    return math.sqrt(width) * math.hypot(*defects.ravel().tolist())

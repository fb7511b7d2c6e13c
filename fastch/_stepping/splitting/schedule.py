"""The stages that the hot loop reads, for one step size."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.line import modes
from ..._kernels.runtime.machine import Stage
from ..._kernels.runtime.memory import address
from ..._math.schemes import Scheme
from ..._math.space.axis import rows_of
from ..filters import Filter
from ..propagators.base import Propagator
from ..workspace import Rows, Workspace

Propagators = Sequence[Sequence[tuple[Rows, Propagator]]]  # by field


class Schedule(NamedTuple):
    stages: Any  # by [field, row, stage]
    longest: Any  # the propagator's data for the longest substep, by [field, row]
    owners: Any
    nbytes: int


def prepare(
    scheme: Scheme, space: Workspace, propagators: Propagators, filter: Filter, dt: float
) -> Schedule:
    taus = [beta * dt or 1e-30 * dt for beta in scheme.b]  # one of no length has no poles
    distinct = sorted(set(taus), key=abs)
    places = [distinct.index(tau) for tau in taus]
    stages = np.zeros((len(propagators), rows_of(space.axis), len(scheme.a)), Stage.dtype)
    stages["kick"] = [alpha * dt for alpha in scheme.a]
    stages["offset"] = list(accumulate(taus, initial=0.0))
    longest, owners, cut = np.zeros(stages.shape[:2], np.int64), [], None
    for k, groups in enumerate(propagators):
        for rows, propagator in groups:
            owners.append(prepared := propagator.prepare(distinct or [dt]))
            stages["data"][k, rows.numbers, :-1] = [prepared.addresses[i] for i in places]
            longest[k, rows.numbers] = prepared.addresses[-1]
            constants = np.array(rows.constants)
            if space.axis.period:  # its gains include those of the symbol
                constants[..., :2] -= rows.symbol.constants[:2]
                constants[..., 2] = 0
            if constants.any():
                gains = np.expm1(np.multiply.outer(constants, taus))
                for i, name in enumerate(("plus", "minus", "far")):
                    stages[name][k, rows.numbers, :-1] = gains[..., i, :]
    if filter is not None:
        factors, where = filter.cut(space.axis, dt, scheme.stages)
        cut = space.transforms.blocks(factors)
        stages["cut"][..., where] = address(cut)
        stages["first"][..., where] = (cut[-1] != 0).argmax()
    damped = np.any([stages[name] != 0 for name in ("cut", "plus", "minus", "far")], axis=0)
    if damped.any():  # or it need not be compiled
        stages["attenuate"][damped] = modes.attenuate.address
    return Schedule(stages, longest, (owners, cut), sum(each.nbytes for each in owners))

"""The stages that the hot loop reads, for one step size."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.runtime.machine import Stage
from ..._kernels.runtime.memory import Address, address
from ..._math.schemes import Scheme
from ..filters import Filter
from ..propagators.base import Propagator
from ..workspace import Workspace


class Schedule(NamedTuple):
    """Each list has an entry for each field."""

    stages: list[Address]
    longest: list[Address]  # the propagator's data for the longest substep
    owners: Any
    nbytes: int


def prepare(
    scheme: Scheme, space: Workspace, propagators: Sequence[Propagator], filter: Filter, dt: float
) -> Schedule:
    taus = [beta * dt or 1e-30 * dt for beta in scheme.b]  # one of no length has no poles
    distinct = sorted(set(taus), key=abs)
    prepared = [each.prepare(distinct or [dt]) for each in propagators]
    cut, tables = None, []
    if filter is not None:
        factors, where = filter.cut(space.axis, dt, scheme.stages)
        cut = space.transforms.blocks(factors)
    for symbol, own in zip(space.pde.dispersion.symbols, prepared, strict=True):
        data = dict(zip(distinct, own.addresses, strict=False))
        stages = Stage.array(
            len(scheme.a),
            data=[*(data[tau] for tau in taus), 0],
            kick=[alpha * dt for alpha in scheme.a],
            offset=list(accumulate(taus, initial=0.0)),
        )
        for name, constant in zip(("plus", "minus", "far"), symbol.constants, strict=True):
            if constant and not space.axis.period:  # in a box, the propagator includes it
                stages[name][:-1] = np.expm1(constant * np.array(taus))
        if cut is not None:
            stages["cut"][where], stages["first"][where] = address(cut), (cut[-1] != 0).argmax()
        tables.append(stages)
    longest, nbytes = (
        [each.addresses[-1] for each in prepared],
        sum(each.nbytes for each in prepared),
    )
    return Schedule(list(map(address, tables)), longest, (prepared, tables, cut), nbytes)

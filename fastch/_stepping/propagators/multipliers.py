"""L, `outer` and `response`, in the forms that `_kernels/loops/symbols.py` multiplies by."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._kernels.box import real
from ..._kernels.line.resolvent import GAP
from ..._kernels.loops import symbols
from ..._kernels.pointwise import gather
from ..._kernels.runtime.jit import Entry
from ..._kernels.runtime.memory import COMPLEX_BYTES, Arena, address
from ..._math.equations.dispersion import Dispersion
from ..._math.equations.pde import PDE
from ..._math.equations.symbol import Symbol
from ..._math.space.shapes import Fields
from ..workspace import Workspace
from .base import polynomials
from .dense import Dense
from .diagonal import box_of

Entries = tuple[dict[str, Any], Any]  # of a Multiplier, and the arrays that they point to


def densely(dense: Dense, values: Any, far: complex) -> Entries:
    """With these values at the eigenvalues of J."""
    gains, constant = dense.multipliers(values[None]), np.array([0, 0, far], complex)
    found = {"dense_symbol": gains.addresses[0], "dense_kernel": dense.kernel.address}
    return found | {"symbol": address(constant)}, (gains, constant)


def _entries(symbol: Symbol, space: Workspace, constant: complex) -> Entries:
    """For the symbol with this value at k = 0 in place of its own."""
    if space.axis.period:
        box = box_of(space)
        table = box.tables([box.on_block(symbol.in_box) + (constant - symbol.far)])
        return {"table": table.address("rows")}, table
    if symbol.blocks is None:
        dense = Dense(symbol, space)
        return densely(dense, dense.values + constant, constant)
    plus, minus = ([constant, *(each[1:] or [0])] for each in polynomials(symbol, space.axis.scale))
    coefficients = np.array([*plus, *minus, constant], complex)
    return {"degree": len(plus) - 1, "symbol": address(coefficients)}, coefficients


def _nonlocal(symbol: Symbol, space: Workspace, kernel: Entry, kept: list[Any]) -> int:
    at_nodes, size = kernel is not symbols.on_slot, 4 * (space.rows + GAP)
    found, owners = _entries(symbol, space, 0j if at_nodes else symbol.far)
    arena = Arena(source=size, product=size * at_nodes)
    slots = {name: start + COMPLEX_BYTES * GAP for name, start in arena.addresses().items()}
    record = symbols.Nonlocal.single(**found, **slots, kernel=kernel.address, constant=symbol.far)
    kept += owners, arena, record
    return address(record)


def _for_densities(space: Workspace, measured: bool) -> Workspace:
    """That of one real field, which has two limits where u has."""
    pde = space.pde
    alone = PDE(Dispersion([Symbol(())]), np.zeros((1, 1, 1), complex), Fields((True,)))
    limits = None if pde.limits is None else np.zeros((1, 1, 2), complex)
    return Workspace(replace(alone, limits=limits), space.axis, 1, measured, mirrors=True)


def attach_nonlocal(space: Workspace, measured: bool, slopes: bool) -> list[Any]:
    """Point the machines at the equation's `outer` and `response`. Keep what this returns."""
    kept: list[Any] = []
    for machine, outer in zip(space.machines, space.pde.outer, strict=False):
        if outer is not None:
            kernel = symbols.on_slot if slopes else symbols.on_slope
            machine["outer"] = _nonlocal(outer, space, kernel, kept)
    if not space.pde.response:
        return kept
    densities = _for_densities(space, measured)
    space.nonlinear.serve(space.address)
    for machine, response in zip(space.machines, space.pde.response, strict=True):
        if response is None:
            continue
        if space.axis.period:
            found, table = _entries(response, densities, response.far)
            kernel, data = real.respond, found["table"]
            kept.append(table)
        else:
            kernel, data = symbols.respond, _nonlocal(response, densities, symbols.respond, kept)
        record = gather.Response.single(kernel=kernel.address, machine=densities.address, data=data)
        machine["response"] = address(record)
        kept += densities, record
    return kept

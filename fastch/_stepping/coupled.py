"""The space of coupled fields: a workspace for each."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._kernels.pointwise import gather, rotation
from .._kernels.pointwise.user import FAR
from .._kernels.runtime.memory import DOUBLE_BYTES, Address, Arena, address, round_up
from .._kernels.runtime.simd import LANES
from .._math.equations.pde import PDE
from .._math.space.basis import Basis
from .._math.space.field import Field
from .._math.space.perfield import column, entries, magnitude
from .space import Space, parameters_of
from .state import State, Tally
from .workspace import Workspace


def space_for(pde: PDE, basis: Basis, parts: int, measured: bool, slopes: bool = False) -> Space:
    """The arguments are those of `Workspace`. Coupled fields are not split into parts."""
    if pde.names:
        return CoupledSpace(pde, basis, measured, slopes)
    return Workspace(pde, basis, parts, measured, slopes)


def _stacked(states: Sequence[State]) -> State:
    return states[0]._replace(
        values=np.array([each.values for each in states]),
        background=column(each.background for each in states),
        jump=column(each.jump for each in states),
    )


class CoupledSpace(Space):
    def __init__(self, pde: PDE, basis: Basis, measured: bool, slopes: bool) -> None:
        super().__init__(pde, basis)
        self._pde = pde
        self._members = [Workspace(each, basis, 1, measured, slopes) for each in pde.members]
        first = self._members[0]
        self.machine, self.address, self.arena = first.machine, first.address, first.arena
        self.plans, self.parts, self.rotation = first.plans, 1, gather.rotate
        self._scalars = first.arena["scalars"]
        for member, following in pairwise(self._members):
            member.machine["next"] = following.address
            following.machine["scalars"] = self.machine["scalars"]
        for member in self._members:
            if member.ramp is not None and pde.limits is not None:
                member.ramp.set_size(magnitude(*pde.limits))
        if pde.kernel is not None:
            self._couple(pde.kernel.address, slopes)

    def _couple(self, function: Address, slopes: bool) -> None:
        pde, first, count = self._pde, self._members[0], len(self._members)
        part, parameters = int(self.machine["part"]), parameters_of(pde)
        stride = round_up(part + 1, LANES)
        row = stride if pde.rotates else 2 * stride
        self._tables = tables = Arena(
            inputs=row * count * (1 + pde.derivatives),
            outputs=row * count,
            x=stride,
            parameters=len(parameters),
        )
        self._parameters = tables["parameters"]
        self._parameters[:] = parameters
        if pde.user is not None:
            tables["x"][:part] = first.arena["x"]
            tables["x"][part if pde.rotates else first.points] = FAR
            self.machine["guard"] = tables.address("parameters")
        self._record = gather.Coupling.single(
            **tables.addresses(),
            fields=count,
            function=function,
            stride=stride,
            built_in=pde.built_in,
            driven=pde.driven,
            rotation=(rotation.rate if slopes else rotation.rotate).address if pde.rotates else 0,
        )
        self.machine["coupling"] = address(self._record)
        if not pde.rotates:
            self.machine["pointwise"] = gather.nonlinear.address
            return
        for k, member in enumerate(self._members):
            member.machine["x"] = tables.address("outputs") + DOUBLE_BYTES * stride * k

    @property
    def members(self) -> list[Workspace]:
        return self._members

    @property
    def rate(self) -> Address:
        if self._pde.kernel is None:
            return 0
        return (gather.rate if self._pde.rotates else gather.nonlinear).address

    def _each(self, state: State) -> list[tuple[Workspace, State]]:
        parts = zip(self._members, state.values, entries(state.background), strict=True)
        return [(own, state._replace(values=g, background=limit)) for own, g, limit in parts]

    def start(self, field: Field, tally: Tally) -> State:
        pairs = zip(self._members, field.members, strict=True)
        return _stacked([member.start(each, tally) for member, each in pairs])

    def load(self, state: State) -> None:
        for member, each in self._each(state):
            member.load(each)

    def state(self) -> State:
        return _stacked([member.state() for member in self._members])

    def field(self, state: State) -> Field:
        return Field.stacked([member.field(each) for member, each in self._each(state)])

"""How the machines evaluate the equation's V or M, and what becomes of a user's exception."""

from typing import Any

import numpy as np

from .._kernels.loops import rungekutta
from .._kernels.pointwise import gather, rotation
from .._kernels.pointwise.user import FAR, Guard
from .._kernels.runtime.memory import DOUBLE_BYTES, Address, Arena, address, round_up
from .._kernels.runtime.simd import LANES
from .._math.checks import Reals
from .._math.equations.pde import PDE
from .._math.errors import FunctionFailure


def is_fused(pde: PDE) -> bool:
    """Whether this is the fast case: one field's compiled rotation, which needs no table."""
    alone = not (pde.fields.names or pde.response)
    return pde.rotates and alone and (pde.user is None or pde.user.compiled)


class NonlinearTerm:
    """The general case gathers all fields into a table, as `_kernels/pointwise/gather.py` says.

    Attributes
    ----------
    kernel
        The flow of M, for splitting; or with `slopes`, M itself. 0 for a linear equation.
    entries
        What the machine of each field gets.
    x
        The places at which a user's function is called, for the workspace to fill.
    """

    x: Reals

    def __init__(self, pde: PDE, points: int, nodes: int, slopes: bool) -> None:
        """M is evaluated at so many `points`, which are padded to so many `nodes`."""
        self._user, self.period = pde.user, (-np.inf, np.inf)
        self._stride = round_up(nodes + 1, LANES)
        self._parameters = np.array(pde.parameters, float)
        if pde.user:
            self._parameters = pde.user.new_guard(self._stride)
        self.kernel: Address = 0
        self.entries: list[dict[str, Any]] = [{}] * pde.count
        if pde.kernel is None:
            return
        own = rotation.rate if slopes or not pde.rotates else rotation.rotate
        if is_fused(pde) and pde.user is None:
            self.kernel = own.address
            self.entries = [
                {"pointwise": pde.kernel.address, "parameters": address(self._parameters)}
            ]
            return
        shared = self._couple(pde, points, nodes)
        if is_fused(pde):
            self.kernel, coupling = own.address, shared["coupling"]
            shared |= {"pointwise": gather.of_tile.address, "parameters": coupling}
            self.entries = [shared | {"x": address(self.x)}]
            return
        self.entries, term = [shared] * pde.count, gather.nonlinear
        if pde.takes_density:
            self._coupling["rotation"] = own.address
            self.entries = [shared | self._row(k, pde.level_above) for k in range(pde.count)]
            term = gather.rate if own is rotation.rate else gather.rotate
        self.kernel = term.address
        if not (slopes or pde.rotates):
            self._coupling["rate"], self.kernel = term.address, rungekutta.substep.address

    def _couple(self, pde: PDE, points: int, nodes: int) -> dict[str, Any]:
        assert pde.kernel is not None
        stride = self._stride
        table = 0 if is_fused(pde) else pde.count * stride * (1 if pde.takes_density else 2)
        self._tables = tables = Arena(
            inputs=table * (1 + pde.derivatives), outputs=table, x=stride, rows=2 * pde.count
        )
        far = nodes if pde.takes_density else points  # the column that stands for infinity
        self.x, tables["x"][far] = tables["x"][:far], FAR
        self._coupling = gather.Coupling.single(
            fields=pde.count,
            function=pde.kernel.address,
            parameters=address(self._parameters),
            inputs=tables.address("inputs"),
            outputs=tables.address("outputs"),
            x=tables.address("x") + (DOUBLE_BYTES * far if is_fused(pde) else 0),
            stride=stride,
            built_in=pde.built_in,
            driven=pde.driven,
            highest=pde.level_above,
        )
        guard = address(self._parameters) if pde.user else 0
        return {"coupling": address(self._coupling), "guard": guard}

    def _row(self, k: int, highest: float) -> dict[str, Any]:
        """For a field that takes its V from the table."""
        self._tables["rows"][2 * k + 1] = highest
        return {
            "pointwise": gather.of_row.address,
            "parameters": self._tables.address("rows") + DOUBLE_BYTES * 2 * k,
            "x": self._tables.address("outputs") + DOUBLE_BYTES * self._stride * k,
        }

    def serve(self, machine: Address) -> None:
        """Tell a user's kernel of the first machine."""
        self._parameters[: Guard.doubles].view(Guard.dtype)["machine"] = machine

    def confine(self, times: tuple[float, float]) -> None:
        """Have a user's function called between these times. Others are moved to them."""
        self.period = times
        if self._user is not None:
            self._user.confine(self._parameters, *times)

    def failure(self) -> FunctionFailure | None:
        return None if self._user is None else self._user.failure(self._parameters)

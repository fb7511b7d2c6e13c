"""What an integrator steps in: the machines of one field or of several, and the calls to them."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from .._kernels.loops import nodal, splitting
from .._kernels.runtime import fftw
from .._kernels.runtime.jit import Entry
from .._kernels.runtime.machine import Sync
from .._kernels.runtime.memory import Address, Arena
from .._math.checks import Reals
from .._math.equations.pde import PDE
from .._math.space.basis import Basis
from .._math.space.field import Field
from .state import State, Tally

if TYPE_CHECKING:
    from .workspace import Workspace


class Space(ABC):
    """`machine`, at `address`, is that of the first field, and `arena` holds its buffers.

    Attributes
    ----------
    field_axis
        The shape that arrays have before their other axes: empty for an `Equation`.
    rotation
        The kernel for the flow of M, if that is a rotation.
    """

    machine: Any
    address: Address
    arena: Arena
    plans: fftw.DirectPlans | fftw.CallbackPlans
    parts: int
    rotation: Entry
    _scalars: Reals
    _parameters: Reals  # of the equation's kernel

    def __init__(self, pde: PDE, basis: Basis) -> None:
        self.basis, self.field_axis = basis, np.shape(pde.background)[:1]
        self._user, self._period = pde.user, (-np.inf, np.inf)

    @property
    @abstractmethod
    def members(self) -> Sequence["Workspace"]:
        """That of each field."""

    @property
    @abstractmethod
    def rate(self) -> Address:
        """The kernel that evaluates M, for an exponential method; 0 for a linear equation."""

    @abstractmethod
    def start(self, field: Field, tally: Tally) -> State:
        """The state in the form of g."""

    @abstractmethod
    def load(self, state: State) -> None: ...

    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def field(self, state: State) -> Field:
        """Of a state in the form of g."""

    def set_loop(self, march: Entry, kick: Entry | None = None) -> None:
        self.machine["march"] = march.address
        self.machine["kick"] = kick.address if kick else 0

    def set_ceiling(self, amplitude: float) -> None:
        """Stop the hot loop once max |u| has reached this."""
        self.machine["ceiling"] = amplitude * amplitude

    @property
    def period(self) -> tuple[float, float]:
        """The times between which a user's function is called. Others are moved to these."""
        return self._period

    @period.setter
    def period(self, times: tuple[float, float]) -> None:
        self._period = times
        if self._user is not None:
            self._user.confine(self._parameters, *times)

    def load_totals(self, state: State) -> None:
        self._scalars[:] = state.pending_kick, *state.tally

    def tally(self) -> Tally:
        return Tally(*self._scalars[1:].tolist())

    def march(
        self, first: int, steps: int, origin: float, close: bool, threads: int = 1
    ) -> tuple[int, int]:
        """Step from the time origin + first*dt, and return the steps taken and the status.

        Unless `close`, the last kick is deferred.
        """
        rest = first, steps, origin, splitting.STEP_AND_CLOSE if close else splitting.STEP
        if threads == 1:
            status = self.call_uninterrupted(splitting.march, self.address, 0, *rest)
        else:
            status = self._march_on_two_threads(rest)
            self._raise_failure()
        return int(self.machine["steps_done"]), status

    def _march_on_two_threads(self, rest: tuple[float, ...]) -> int:
        sync = self.arena["sync"].view(Sync.dtype)[0]
        sync["arrivals"] = sync["abandoned"] = 0
        # A thread for each call, and no pool: nothing is left to hang after a fork.
        second = threading.Thread(
            target=splitting.march, args=(self.address, 1, *rest), daemon=True
        )
        try:
            self.machine["threads"] = 2
            second.start()
            return splitting.march(self.address, 0, *rest)
        finally:
            sync["abandoned"] = 1  # frees it, should Ctrl-C have kept this thread from starting
            if second.ident is not None:
                second.join()
            self.machine["threads"] = 1

    def enable_nodal_steps(self, refine: Address) -> None:
        """Prepare for `advance_values`, which calls the C function `refine` at a large defect."""
        self.machine["refine"] = refine
        for member in self.members:
            member.prepare_for_values()

    def advance_values(self, values: Address, steps: int, t: float) -> int:
        """Advance each field's n complex values in place from time t, and return the status."""
        return self.call_uninterrupted(nodal.advance, self.address, values, steps, t)

    def call_uninterrupted(self, kernel: Callable[..., int], *arguments: float) -> int:
        """Call a kernel so that Ctrl-C cannot land in, and be swallowed by, a callback."""
        if self.plans.route == "fftw" and (self._user is None or self._user.compiled):
            status = kernel(*arguments)
        else:
            with ThreadPoolExecutor(1) as pool:  # only the main thread runs signal handlers
                status = pool.submit(kernel, *arguments).result()
        self._raise_failure()
        return status

    def _raise_failure(self) -> None:
        if self._user is not None and (failure := self._user.failure(self._parameters)):
            raise failure


def parameters_of(pde: PDE) -> Any:
    """The numbers that the equation's kernel reads."""
    return pde.user.new_guard(pde.driven, pde.level_above) if pde.user else pde.parameters

"""The split-step flow of one equation in one basis, at any step size."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from .._kernels import fftw
from .._kernels.machine import OK, Stage
from .._kernels.memory import address
from .._kernels.pade import RELATIVE_DEFECT
from .._math import series
from .._math.basis import Basis
from .._math.equation import Equation
from .._math.field import Field
from .._math.schemes import Scheme
from . import propagators
from .filters import Filter, Padding
from .propagators.pade import MAX_LEVEL
from .workspace import OWED, State, Workspace

THREADS_FROM = 8192  # below this n, a second thread gains too little
_CALL_SECONDS = 0.1  # of compiled code, after which Python gets to see Ctrl-C
_KEPT_BYTES, _KEPT_STEPS = 2**28, 8  # of prepared propagators


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(1, min([2, cores or 1, *(int(limit) for limit in limits if limit.isdigit())]))


@dataclass
class _Step:
    """The propagators for one step size, and for each filter the stages that the hot loop reads."""

    prepared: propagators.Prepared
    stages: Any
    filtered: dict[Filter, tuple[int, Any]]


class Gap(NamedTuple):
    """The relative L2 distance of two states, and its part at the solution's own wavenumbers.

    Only that part adds up from step to step, or meets an instability of the background. The
    rest is noise at high wavenumbers, which keeps its size or leaves.
    """

    total: float = 0.0
    coherent: float = 0.0


class Flow:
    """Advances states. A result depends on the arguments and `level` alone, never on history.

    `level` is how far the Padé approximant has been refined; at some level "auto" turns dense.
    """

    def __init__(
        self,
        equation: Equation,
        basis: Basis,
        scheme: Scheme,
        propagator: str,
        *,
        threads: int = 1,
        filter: Filter = None,
        level: int = 0,
        measured: bool = False,
    ) -> None:
        self.equation, self.basis, self.scheme = equation, basis, scheme
        self._requested, self.filter = propagator, filter
        shareable = equation._rotates and propagator in ("auto", "pade") and basis.n % 16 == 0
        two = threads > 1 and shareable and basis.n >= THREADS_FROM and fftw.direct_library()
        self.space = Workspace(equation, basis, 2 if two else 1, measured)
        self.level = -2
        self.set_level(level)

    def set_level(self, level: int) -> None:
        if level == self.level:
            return
        dispersion, n = self.equation._dispersion, self.basis.n
        name = propagators.choose(self._requested, dispersion, n, level)
        self.level, self.propagator = level, propagators.build(name, dispersion, self.space, level)
        self.space.set_propagator(self.propagator.kernel)
        self._steps: dict[float, _Step] = {}
        transforms = 1 if self.equation._rotates else 3 + 2 * self.equation._derivatives
        per_node = (
            propagators.nanoseconds(name, dispersion, n, level) + transforms * math.log2(n) / 1.5
        )
        self.step_seconds = 1e-9 * n * per_node * max(1, len(self.scheme.b))  # a model, not a clock
        self.pace = max(1, int(0.2 * _CALL_SECONDS / self.step_seconds))

    def refine(self) -> bool:
        """Make the propagator more accurate, if it can be."""
        if self.propagator.name != "pade" or self.level == MAX_LEVEL:
            return False
        self.set_level(self.level + 1)
        return True

    def _prepare(self, dt: float) -> _Step:
        a, b, dispersion = self.scheme.a, self.scheme.b, self.equation._dispersion
        taus = [beta * dt or 1e-30 * dt for beta in b]  # a substep of no length has no poles
        distinct = sorted(set(taus), key=abs)
        prepared = self.propagator.prepare(distinct or [dt])
        data = dict(zip(distinct, prepared.addresses, strict=False))
        stages = Stage.array(
            len(a),
            data=[*(data[tau] for tau in taus), 0],
            kick=[alpha * dt for alpha in a],
            offset=list(accumulate(taus, initial=0.0)),
        )
        constants = [block[0] for block in dispersion.blocks or [[dispersion.far]] * 2]
        for name, constant in zip(
            ("plus", "minus", "far"), [*constants, dispersion.far], strict=True
        ):
            if constant:
                stages[name][:-1] = np.expm1(constant * np.array(taus))
        return _Step(prepared, stages, {None: (address(stages), None)})

    def select(self, dt: float, filter: Filter = None) -> int:
        """Point the machine at this step size, and return the data of its longest substep."""
        kept = self._steps
        step = kept.pop(dt, None)
        if step is None:
            size = max((each.prepared.nbytes for each in kept.values()), default=0)
            while kept and (len(kept) >= _KEPT_STEPS or (len(kept) + 1) * size > _KEPT_BYTES):
                del kept[next(iter(kept))]
            step = self._prepare(dt)
        kept[dt] = step
        filter = filter or self.filter
        if filter is not None and filter not in step.filtered:
            stages = step.stages.copy()
            cut, where = filter.cut(self.space.half, dt, len(self.scheme.b))
            stages["cut"][where], stages["first"][where] = address(cut), (cut[1] != 0).argmax()
            step.filtered[filter] = address(stages), (stages, cut)
        self.space.set_schedule(step.filtered[filter][0], len(self.scheme.b), dt)
        return step.prepared.addresses[-1]

    def run(
        self,
        state: State,
        dt: float,
        steps: int,
        origin: float,
        *,
        first: int = 0,
        close: bool = True,
        ceiling: float = math.inf,
        filter: Filter = None,
    ) -> tuple[State, int, int]:
        """Step from the time origin + first*dt; return the state, the steps taken and the status.

        It stops early if u is no longer finite or |u| has reached `ceiling`. Unless `close`, the
        state still owes its last kick. `filter` stands in for the flow's own.
        """
        space, done = self.space, 0
        self.select(dt, filter)
        space.load(state)
        space.set_ceiling(ceiling)
        while True:
            count, began = min(self.pace, steps - done), time.perf_counter()
            taken, status = space.march(
                first + done, count, origin, close and done + count == steps
            )
            done += taken
            if count == self.pace:
                speed = _CALL_SECONDS / (time.perf_counter() - began)
                self.pace = max(1, int(count * min(speed, 4)))
            if status != OK or done == steps:
                return space.state(), done, status

    def close(self, state: State, t: float) -> State:
        """The state at time t with its last kick paid."""
        if not state.ledger[OWED]:
            return state
        self.space.load(state)
        self.space.march(0, 0, t, True)
        return self.space.state()

    def defect(self, state: State, dt: float, steps: int, allowance: float) -> float:
        """The propagator's L2 error in so many steps, or an allowed bound on it."""
        if self.propagator.name != "pade":
            return 0.0
        space, longest = self.space, self.select(dt)
        space.load(state)
        return space.estimate_defect(longest, steps, allowance)

    def vet(
        self, state: State, dt: float, steps: int, tail: float = 0.0, gap: Callable[[], Gap] = Gap
    ) -> float:
        """Refine the propagator until its error in so many steps does not matter.

        It does not if it is near rounding, or near the noise in the `tail`, or far below the
        splitting's, whose `gap` is asked for only if need be. Errors are relative to the L2 norm
        of u - background. Returns 0, or the error that is left if no refinement is enough.
        """
        norm = math.sqrt(math.pi * self.basis.scale * series.power(state.g) / self.basis.n)
        while True:
            # The error of the fewest poles grows so fast with k that it needs a wide margin.
            allowed = norm * (
                0.1 * RELATIVE_DEFECT if self.level < 0 else max(RELATIVE_DEFECT, 10 * tail)
            )
            defect = self.defect(state, dt, steps, allowed)
            if not defect > allowed:
                return 0.0
            splitting = gap().total * norm if self.level >= 0 else 0.0
            # The gap holds the propagator's error too, and says nothing if that is most of it.
            if (
                defect <= 0.01 * steps * splitting
                and self.defect(state, dt, 1, 0.0) <= splitting / 2
            ):
                return 0.0
            if not self.refine():
                return defect / norm

    def gap(self, state: State, other: State, field: Field) -> Gap:
        """The distance between two states that are both close to `field`."""
        a = series.analyse(state.g - other.g, self.basis.nodes)
        if isinstance(self.filter, Padding):  # what a kick has put there, the next stage removes
            a[: self.filter.modes + 1] = a[len(a) - self.filter.modes - 1 :] = 0
        size = series.power(field.a) or 1.0
        total = series.power(a) / size
        if not math.isfinite(total):
            return Gap(math.inf, math.inf)
        return Gap(math.sqrt(total), math.sqrt(series.power(field.own_band(a)) / size))

    def local_error(self, state: State, field: Field, dt: float, t: float) -> Gap:
        """One step against two of half the size."""
        whole, halves = (self.run(state, dt / count, count, t)[0] for count in (1, 2))
        return self.gap(whole, halves, field)

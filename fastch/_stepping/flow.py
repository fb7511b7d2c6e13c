"""The split-step flow of one equation in one basis, at any step size."""

import math
import os
import time
from typing import Any, NamedTuple

import numpy as np

from .._kernels import fftw, loop
from .._kernels.machine import OK, STAGE
from .._kernels.memory import address
from .._kernels.pade import DEFECT, RELATIVE_DEFECT
from .._math import series
from .._math.basis import Basis
from .._math.equation import Equation
from .._math.field import Field
from .._math.schemes import Scheme
from . import propagators
from .filters import Filter
from .propagators.pade import MAX_LEVEL
from .workspace import OWED, State, Workspace

THREADS_FROM = 16384  # below this n, a second thread costs more than it gives
_CALL_SECONDS = 0.1  # of compiled code, after which Python gets to see Ctrl-C
_KEPT_BYTES, _KEPT_STEPS = 2**28, 8  # of prepared propagators


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(1, min([2, cores or 1, *(int(limit) for limit in limits if limit.isdigit())]))


class Schedule(NamedTuple):
    """One step of one size, as the hot loop reads it."""

    address: int
    longest: int  # the propagator's data for the longest substep
    nbytes: int
    owners: Any


class Gap(NamedTuple):
    """The relative L2 distance of two states, and the part of it that is not noise.

    Noise at high wavenumbers fills all the modes evenly. Two steps give it unrelated phases, but
    that gap does not add up from step to step, as the coherent part does.
    """

    total: float
    coherent: float

    @classmethod
    def between(cls, first: State, second: State) -> "Gap":
        spectrum = np.fft.fft(first.g - second.g, norm="ortho")
        n, size = len(spectrum), series.power(second.g) or 1.0
        total = series.power(spectrum) / size
        if not math.isfinite(total):
            return cls(math.inf, math.inf)
        noise = series.power(spectrum[3 * n // 8 : -3 * n // 8]) / size  # the top quarter
        return cls(math.sqrt(total), math.sqrt(max(0.0, total - 12 * noise)))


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
        filter: Filter | None = None,
        level: int = 0,
        measured: bool = False,
    ) -> None:
        self.equation, self.basis, self.scheme = equation, basis, scheme
        self._requested, self._filter = propagator, filter
        shareable = equation._rotates and propagator in ("auto", "pade") and basis.n % 16 == 0
        two = threads > 1 and shareable and basis.n >= THREADS_FROM and fftw.direct_library()
        self.space = Workspace(equation, basis, 2 if two else 1, measured)
        self.space.machine["stages"] = len(scheme.b)
        self._set_level(level)

    def _set_level(self, level: int) -> None:
        dispersion, n = self.equation._dispersion, self.basis.n
        name = propagators.choose(self._requested, dispersion, n, level)
        self.level, self.propagator = level, propagators.build(name, dispersion, self.space, level)
        self.space.machine["drift"] = self.propagator.kernel.address
        self._schedules: dict[float, Schedule] = {}
        self._selected: float | None = None
        transforms = 1 if self.equation._rotates else 3 + 2 * self.equation._derivatives
        per_node = propagators.nanoseconds(name, dispersion, n, level) + transforms * math.log2(n) / 1.5
        self.step_seconds = 1e-9 * n * per_node * max(1, len(self.scheme.b))  # a model, not a clock
        self.pace = max(1, int(0.2 * _CALL_SECONDS / self.step_seconds))

    def refine(self) -> bool:
        """Make the propagator more accurate, if it can be."""
        if self.propagator.name != "pade" or self.level == MAX_LEVEL:
            return False
        self._set_level(self.level + 1)
        return True

    def _schedule(self, dt: float) -> Schedule:
        a, b, dispersion = self.scheme.a, self.scheme.b, self.equation._dispersion
        # A substep of no length would have no poles.
        taus = [beta * dt or 1e-30 * dt for beta in b]
        distinct = sorted(set(taus), key=abs)
        prepared = self.propagator.prepare(distinct or [dt])
        data = dict(zip(distinct, prepared.addresses, strict=False))
        rows, offset = [], 0.0
        for alpha, tau in zip(a, [*taus, 0.0], strict=True):
            rows.append((data.get(tau, 0), 0, 0, alpha * dt, offset, 0, 0, 0))
            offset += tau
        stages = np.array(rows, STAGE)
        constants = [block[0] for block in dispersion.blocks or [[dispersion.far]] * 2]
        for name, constant in zip(("plus", "minus", "far"), [*constants, dispersion.far], strict=True):
            if constant:
                stages[name][:-1] = np.expm1(constant * np.array(taus))
        cut = None
        if self._filter is not None:
            cut, where = self._filter.cut(self.space.half, dt, len(b))
            stages["cut"][where], stages["first"][where] = address(cut), np.argmax(cut.any(axis=0))
        return Schedule(address(stages), prepared.addresses[-1], prepared.nbytes, (stages, prepared, cut))

    def select(self, dt: float) -> Schedule:
        """Point the machine at this step size, which is prepared unless it was used lately."""
        kept = self._schedules
        if dt != self._selected:
            self._selected = None
            while dt not in kept and kept and (
                len(kept) >= _KEPT_STEPS or (len(kept) + 1) * next(iter(kept.values())).nbytes > _KEPT_BYTES
            ):
                del kept[next(iter(kept))]
            kept[dt] = kept.pop(dt, None) or self._schedule(dt)
            self.space.machine["schedule"], self.space.machine["dt"] = kept[dt].address, dt
            self._selected = dt
        return kept[dt]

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
    ) -> tuple[State, int, int]:
        """Step from the time origin + first*dt; return the state, the steps taken and the status.

        It stops early if u is no longer finite or |u| has reached `ceiling`. Unless `close`, the
        state still owes its last kick.
        """
        space, done = self.space, 0
        self.select(dt)
        space.load(state)
        space.machine["ceiling"] = ceiling * ceiling
        while True:
            count, began = min(self.pace, steps - done), time.perf_counter()
            status = space.march(first + done, count, origin, close and done + count == steps)
            done += int(space.machine["done"])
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

    def _defect(self, state: State, dt: float, steps: int, allowance: float) -> float:
        """The L2 error that the propagator would add in so many steps; a bound, if it is allowed."""
        if self.propagator.name != "pade":
            return 0.0
        space, longest = self.space, self.select(dt).longest
        space.load(state)
        space.machine["horizon"], space.machine["allowance"] = 2 * steps, allowance
        space.march(0, loop.TRANSFORM, 0.0, False)
        self.propagator.kernel(space.address, longest, DEFECT)
        return float(space.arena["summit"][4])

    def vet(self, state: State, field: Field, dt: float, steps: int, error: float = 0.0, noisy: bool = True) -> float:
        """Refine the propagator until, over so many steps, it adds little to a run's `error`.

        Returns 0, or the error that it adds if no refinement is enough. Errors are relative to
        the size of u - background.
        """
        norm = math.sqrt(math.pi * self.basis.scale * series.power(field.a))
        noise = 10 * series.tail(field.a) if noisy else 0.0  # no propagator makes that right
        allowance = norm * max(RELATIVE_DEFECT, 0.01 * error, noise)
        while (defect := self._defect(state, dt, steps, allowance)) > allowance:
            if not self.refine():
                return defect / norm
        return 0.0

    def local_error(self, state: State, dt: float, t: float) -> Gap:
        """One step against two of half the size, relative to the size of u - background."""
        whole, halves = (self.run(state, dt / count, count, t)[0] for count in (1, 2))
        return Gap.between(whole, halves)

"""Runs to a tolerance.

A companion run goes along with the main one, with longer steps and other modes. Their distance
estimates the global error. Local targets steer the step and the basis; if the estimate passes
`tol` all the same, the run starts again with stricter ones.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._kernels.machine import AMPLITUDE, OK
from .._math import schemes, series
from .._math.basis import Basis
from .._math.errors import SolveError
from .._math.field import Field
from .._stepping.filters import LAYER_START, Layer, layer_profile
from .._stepping.flow import Flow, Gap
from .._stepping.workspace import LAST_PEAK, State
from . import resolution
from .march import NEAR, March
from .monitors import Health
from .problem import Problem
from .solution import Frame

P = dict(step=1.0, tail=0.1, growth=0.75, trust=0.5, margin=1.2, level=1, leg=4, debug=0, leak=0.1, scheme=None)
_MAX_ATTEMPTS = 6
_STEP_FLOOR, _TAIL_FLOOR = 1e-14, 2e-14  # relative targets that rounding lets a run meet


class AdaptiveMarch(March):
    _SCALARS = (
        *March._SCALARS,
        *("scheme", "h", "dt", "blocks", "legs", "longest", "strict", "least_n", "searched_n"),
        *("work", "height", "estimate", "gap", "missed", "lag", "forgiven", "at_floor", "regrids"),
    )
    _STATES = ("state", "companion")
    companion: State

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.tol is not None
        self.tol = problem.tol
        self.span = abs(problem.stop - problem.start)
        self.strict, self.least_n, self.missed = 1.0, resolution.MIN_N, [math.inf, 0.0]
        self.scheme = ""

    # The local targets

    def _budget(self, t: float) -> float:
        """The error that may be made at time t, relative to the size of u - background."""
        rate = self.health.rate(self.state.background, t)
        if self.health.warning:  # tol is lost, and chasing it would only waste time
            return min(1e-3, max(self.tol, 0.03 * self.gap) / self.height)
        growth = math.exp(-P["growth"] * rate * abs(self.problem.stop - t))
        size = min(self.height, 3 * self.health.size) if self.problem.max_amplitude else self.height
        return min(1e-3, self.tol * self.strict * growth / size)

    def _tail_target(self, t: float) -> float:
        return max(P["tail"] * self._budget(t), _TAIL_FLOOR)

    def _step_target(self, t: float, length: float) -> float:
        # Where steps shrink without end, equal shares for the steps sum better than for the time.
        share = max(abs(length) / self.span, 0.5 / (self.steps + 600))
        return max(P["step"] * self._budget(t) * share, _STEP_FLOOR)

    # The flows

    def _companion_n(self, n: int) -> int:
        if self.problem.basis is not None:  # the user's n may have nothing to spare
            return resolution.friendly(1.2 * n)
        return max(m for m in map(resolution.friendly, (0.6 * n, 0.7 * n, 0.79 * n)) if m < n) if n > 48 else n * 3 // 8 * 2

    def _rebuild(self, basis: Basis, level: int) -> None:
        problem = self.problem
        scheme = problem.scheme or schemes.SCHEMES[self.scheme]
        layer = None
        if problem.window:
            # Fast enough for the fastest wave that the window holds, as it crosses the layer.
            k = basis.n * LAYER_START / (2 * basis.scale)
            layer = Layer(150 * problem.equation._dispersion.frequency(k) / (k * basis.scale))
        options: dict[str, Any] = {"threads": problem.threads, "filter": layer, "level": level}
        self.flow, self._second = (
            Flow(problem.equation, each, scheme, problem.propagator, **options)
            for each in (basis, replace(basis, n=self._companion_n(basis.n)))
        )
        self._inside: Any = slice(None)
        if problem.window:
            left, right = np.searchsorted(basis.x, problem.window)
            self._inside = slice(max(left - 1, 0), right + 1)

    def _size_for(self, modes: float, margin: float) -> int:
        """An n whose companion holds so many modes."""
        usable = LAYER_START if self.problem.window else 1.0
        return min(resolution.friendly(max(margin * modes / (0.78 * usable), self.least_n)), self.problem.max_n)

    def _first_field(self) -> Field:
        problem, initial = self.problem, self.problem.initial
        if problem.basis is not None:
            return initial.on(problem.basis)
        center, width = initial.extent()
        if problem.window:
            center, width = sum(problem.window) / 2, (problem.window[1] - problem.window[0]) / 2
        self.height = initial.size or 1.0
        share = self._tail_target(problem.start)
        basis = Basis(min(96, problem.max_n), width, center)
        while True:
            if problem.window:
                modes = float(resolution.needed(initial.on(basis).a, share))
            else:
                basis, modes = resolution.search(initial.deviation, basis, share)
            resolved = modes < 0.875 * basis.n
            if resolved or basis.n == problem.max_n:
                field = initial.on(replace(basis, n=self._size_for(modes, P["margin"])))
                fits = initial.misfit(field) <= 30 * share * self.height + 1e-15 * abs(field.background)
                if fits or problem.max_n in (basis.n, field.basis.n):
                    return field
                self.least_n = 2 * field.basis.n
            basis = replace(basis, n=min(2 * max(basis.n, self.least_n // 2), problem.max_n))

    def _first_scheme(self, h: float) -> str:
        """High order pays for tight tolerances, unless the saved times keep the steps short."""
        problem, budget = self.problem, self._budget(self.problem.start)
        names = ["bce_a19", "bm_s10"] if budget < 1e-8 else ["bm_srkn11b", "bm_s10"]
        if budget > 1e-5 or self.span / len(problem.times) < h / 4:
            names = ["rkn"] if problem.equation._dispersion.schroedinger else []
        return P["scheme"] or schemes.first_suitable([*names, "prk"], problem.equation).name

    def begin(self) -> None:
        problem, initial = self.problem, self.problem.initial
        self.t, self.saved, self.steps, self.arrived = problem.start, 0, 0, False
        self.health = Health(problem)
        self.state = State(np.zeros(0, complex), initial.background, np.zeros(0))
        self.gap = self.lag = self.forgiven = self.work = self.dt = self.longest = 0.0
        self.blocks = self.legs = self.regrids = 0
        least_n, field = self.least_n, self._first_field()
        self.least_n = least_n
        self.health.size = max(self.health.size, initial.size)
        self.height = field.deviation_size() or 1.0
        self.at_floor = self._budget(self.t) < 10 * _TAIL_FLOOR
        self.searched_n = field.basis.n
        ka = series.wavenumber_times(field.a, field.basis.scale)
        k = math.sqrt(series.power(ka) / (series.power(field.a) or 1.0))
        rate = problem.equation._dispersion.frequency(2 * k) + self.health.rate(field.background, self.t)
        self.h = min(self.span / 6, 0.2 / (rate or 1e-300))
        self.scheme = self.scheme or self._first_scheme(self.h)
        self._rebuild(field.basis, P["level"])
        self.state, self.companion = State.of(field), State.of(initial.on(self._second.basis))
        self.peak = [float(abs(field.values(field.basis)).max()), self.t]
        self.estimate = 0.0
        self._shared = initial.uncertainty + (0.0 if problem.window else initial.misfit(field))
        if not initial.is_function:
            self._shared += self.height * series.tail(field.a, field.basis.n - 4)
        self.health.errors = {"initial": self._shared, "rounding": 1e-16 * self.health.size}
        self.health.track_drift(field, self._absorbed(self.state))
        self._too_high = self._starts_high(field)

    _too_high = False

    # One leg

    def _plan(self) -> tuple[int, int]:
        """Divide the way to the target into blocks; return the two runs' steps in a block."""
        left = self.target - self.t
        if abs(left) <= 2 * self.h and not self.blocks:
            counts = 2, 1
            blocks = 1
        else:
            counts = 3, 2
            blocks = self.blocks or math.ceil(abs(left) / (3 * self.h) - 1e-9)
        dt = left / (counts[0] * blocks)
        # Steps that differ by the rounding of the times share their propagators.
        if abs(dt - self.dt) * counts[0] * blocks > 2e-15 * max(abs(self.t), abs(self.target)):
            self.dt = dt
        self.blocks = blocks
        return counts

    def _sup(self, a: Any) -> float:
        return float(np.abs(series.at_nodes(a, self.flow.basis.nodes)[self._inside]).max())

    def _local_error(self, state: State, trial: State) -> float:
        if self.problem.window:
            unweight = series.grid(len(state.g), self.flow.basis.nodes).unweight
            gap = float(np.abs(((state.g - trial.g) * unweight)[self._inside]).max()) / self.height
            gap = gap if math.isfinite(gap) else math.inf
        else:
            found = Gap.between(trial, state)
            gap = max(found.coherent, 0.01 * found.total)
        return gap + abs(state.background - trial.background) / self.height

    def _tail(self, field: Field) -> float:
        """What the companion's basis would miss; in a window, what the layer touches there."""
        if not self.problem.window:
            return series.tail(field.a, min(self._second.basis.n, field.basis.n * 7 // 8))
        half = min(self._second.basis.n, field.basis.n) // 2
        profile = np.ones(field.basis.n // 2)
        profile[:half] = layer_profile(half)
        return self._sup(field.a * np.concatenate((profile[::-1], profile))) / self.height / P["leak"]

    def advance(self) -> Frame | None:
        if self._too_high or abs(self.target - self.t) <= 1e-15 * abs(self.t):
            self.arrived, self.t = self._too_high, self.t if self._too_high else self.target
            return self._compare(self.state.field(self.flow.basis), True)
        flow, t, (main, second) = self.flow, self.t, self._plan()
        dt, long = self.dt, self.dt * main / second
        # A leg is long enough to pay for its checks, and short at first.
        most = max(P["leg"], int(3e-4 / (3 * flow.step_seconds))) * (1 + min(self.legs, 64) // 16)
        blocks = min(self.blocks, 2**self.legs if self.legs < 10 else most, most)
        ceiling = NEAR * (self.problem.max_amplitude or math.inf)
        before, done, status = flow.run(self.state, dt, (blocks - 1) * main, t, ceiling=ceiling)
        if status == AMPLITUDE:
            blocks = (done - 1) // main + 1
            before, _, status = flow.run(self.state, dt, (blocks - 1) * main, t)
        middle, end = t + (blocks - 1) * main * dt, t + blocks * main * dt
        error, target = math.inf, self._step_target(end, main * dt)
        if status == OK:
            state, _, status = flow.run(before, dt, main, middle)
        if status == OK:
            error = self._local_error(state, flow.run(before, long, second, middle)[0])
        self.work += (blocks * (main + second) + second) * flow.step_seconds
        if P["debug"]:
            print(f"t={t:.5f} blocks={blocks}/{self.blocks} dt={dt:.2e} err/target={error/target:.2g} n={flow.basis.n} s={flow.basis.scale:.3g} c={flow.basis.center:.3g} gap={self.gap:.1e} tail={self.health.tail/self._tail_target(t):.2g} H={self.height:.3g}")
        if not self._steer(error / target, blocks):
            return None
        field = state.field(flow.basis)
        self.health.tail = self._tail(field)
        crowding = self.health.tail / self._tail_target(end)
        if crowding > 10 and self._regrid(field, crowding):
            self.legs = min(self.legs, 1)
            return None
        if self.problem.max_amplitude and math.sqrt(max(state.ledger[LAST_PEAK], state.ledger[7], state.ledger[2])) >= ceiling:
            for step in range(main):
                if crossing := self._crossing(before, middle + step * dt, dt):
                    (end, state), self.arrived = crossing, True
                    field, count = state.field(flow.basis), math.ceil((end - t) / long)
                    long, second, blocks = (end - t) / count, count, 1
                    break
                before = flow.run(before, dt, 1, middle + step * dt)[0]
        self.companion = self._second.run(self.companion, long, blocks * second, t)[0]
        self.state, self.steps, self.legs = state, self.steps + round((end - t) / dt), self.legs + 1
        reached = not self.arrived and abs(self.target - end) < 0.5 * abs(dt)
        self.t, self.blocks = self.target if reached else end, max(self.blocks - blocks, 0)
        attempt = self.attempt
        frame = self._compare(field, reached or self.arrived)
        idle = self.work > 20 * self._search_seconds()
        if attempt == self.attempt and not self.finished and (crowding > 1 or idle):
            self._regrid(field, crowding)
        return frame

    def _steer(self, ratio: float, blocks: int) -> bool:
        """Set the next step from the last block's error over its target; False rejects the leg."""
        order = self.flow.scheme.order
        change = min(2.0, max(0.25, (ratio + 1e-30) ** (-1 / order)))
        if ratio > 2 or (change > 1.2 and abs(self.dt) > 0.5 * self.h):
            wanted = abs(self.dt) * change
            # A ladder of steps, so that propagators come round again.
            self.h = self.span * 2 ** (math.floor(6 * math.log2(wanted / self.span)) / 6)
            self.blocks = 0
        self.longest = max(self.longest, self.h if self.legs else 0.0)
        least = 1e-14 * max(abs(self.t), self.span)
        if self.h < (least if self.problem.max_amplitude else max(least, 1e-6 * self.longest)):
            raise SolveError(
                f"the step has shrunk to {self.h:.1e} at t = {self.t:.9g}, where max |u| is about "
                f"{math.sqrt(self.state.ledger[LAST_PEAK]):.3g}. If u collapses there, stop it "
                "with a lower max_amplitude; otherwise check that the equation is smooth and finite"
            )
        if ratio > 30:
            self.legs = min(self.legs, 1) if blocks > 1 else self.legs
        return ratio <= 30

    def _search_seconds(self) -> float:
        return 1e-3 + 1.5e-6 * self.flow.basis.n

    def _regrid(self, field: Field, crowding: float) -> bool:
        """Move both runs to a basis that suits `field`; False if they stay where they are."""
        problem, old = self.problem, self.flow.basis
        if problem.basis is not None:
            return False
        share = self._tail_target(self.t)
        basis, n = old, old.n
        if crowding > 1:
            modes = float(resolution.needed(field.a, share))
            grown = 1.0 if problem.window else min(modes * P["margin"] / 0.78 / old.n, 2.0)
            n = min(resolution.friendly(old.n * max(grown, 1.4 if old.n < 256 else 1.2)), problem.max_n)
        worth = self.work > 2 * self._search_seconds() and n > 1.2 * self.searched_n
        if not problem.window and (crowding <= 1 or worth or n > max(3 * self.searched_n, 256)):
            # What is below the target is noise, which would tie the search to the present basis.
            kept = int(min(resolution.needed(field.a, share / 3), old.n))
            clean = field._replace(a=series.resize(field.a, max(kept, 8)))
            found, modes = resolution.search(clean.deviation, replace(old, n=n), share, lean=crowding > 1)
            size = self._size_for(modes, P["margin"] * (1.0 if self.work > 8 * self._search_seconds() else 1.3))
            if size < (n if crowding > 1 else 0.7 * n):
                basis, n = found, size
            elif crowding > 1 and modes * 1.15 < resolution.needed(field.a, share):
                basis = found
            self.searched_n, self.work = n, 0.0
        elif crowding <= 1:
            self.work = 0.0
        basis = replace(basis, n=n)
        if basis == old:
            return False
        fields = self.state.field(old), self.companion.field(self._second.basis)
        self._rebuild(basis, self.flow.level)
        self.state = State.of(fields[0].on(basis), self.state.ledger)
        self.companion = State.of(fields[1].on(self._second.basis), self.companion.ledger)
        self.regrids += 1
        return True

    # The global error

    def _compare(self, field: Field, saving: bool) -> Frame | None:
        problem, health = self.problem, self.health
        other = self.companion.field(self._second.basis)
        n = max(len(field.a), len(other.a))
        difference = series.resize(field.a, n) - series.resize(other.a, n)
        if problem.window and n != field.basis.n:
            difference = series.resize(difference, field.basis.n)
        gap = self._sup(difference) + abs(field.background - other.background)
        self.gap = P["trust"] * gap if math.isfinite(gap) else self.height
        self.height = max(field.deviation_size(), 1e-3 * problem.initial.size) or 1.0
        self._note_peak(self.state)
        # The two runs share the errors of u0, so their distance cannot show those.
        growth = math.exp(min(health.rate(field.background, self.t) * abs(self.t - problem.start), 600))
        shared = {name: error * growth**0.9 for name, error in health.errors.items()}
        if problem.max_amplitude and (self.arrived or (not saving and self.gap > 3 * self.tol)):
            self._forgive(field)
        error = self.gap + sum(shared.values()) + (self.lag if self.arrived else self.forgiven)
        counts = saving and (self.arrived or self.saved < len(problem.times))
        if counts:
            self.estimate = max(self.estimate, error)
        if saving or self.legs % 16 == 0:
            health.track_drift(field, self._absorbed(self.state))
        ahead = self.saved < len(problem.times) and self.gap > 30 * self.tol
        if error <= self.tol:
            health.checked = health.checked if health.warning else self.t
        elif (counts or ahead) and not health.warning and self._start_again(error, shared):
            return None
        return self._frame(self.state, field) if saving else None

    def _forgive(self, field: Field) -> None:
        """Near a collapse the runs differ by a shift in time: book that, and rejoin them."""
        dt = self.dt or self.h
        later = self.flow.run(self.state, dt, 1, self.t)[0].field(field.basis)
        speed = self._sup(later.a - field.a) / abs(dt)
        if speed > 1:
            self.lag += self.gap / speed
            self.forgiven = max(self.forgiven + self.gap, self.lag * speed)
            self.companion, self.gap = State.of(field.on(self._second.basis), self.companion.ledger), 0.0

    def _start_again(self, error: float, shared: dict[str, float]) -> bool:
        """Restart with stricter targets if that can help, or else warn."""
        problem, health = self.problem, self.health
        rate = health.rate(self.state.background, self.t)
        elapsed = abs(self.t - problem.start)
        crowded = health.tail > self._tail_target(self.t) and (problem.basis or self.flow.basis.n == problem.max_n)
        stuck = error > 0.5 * self.missed[0] and elapsed <= self.missed[1]
        missed = f"the estimated error, {error:.1e}, is above tol = {self.tol:g}"
        if shared["initial"] > 0.5 * self.tol and problem.initial.uncertainty:
            remedy = "Give finer samples of u0, or raise tol"
            health.warn("initial", f"{missed}, because u0 is known only that well", remedy)
        elif crowded and (self.attempt or health.tail * self.height > self.tol) or (shared["initial"] > 0.5 * self.tol and not self.at_floor and (problem.basis or self.flow.basis.n == problem.max_n)):
            remedy = "Leave basis out, or raise its n" if problem.basis else "Raise max_n, or give a window"
            health.warn("resolution", f"{missed}, because n = {self.flow.basis.n} does not resolve u", remedy)
        elif self.at_floor or stuck or self.attempt == _MAX_ATTEMPTS or shared["rounding"] > 0.5 * self.tol:
            why = f"{missed}, and stricter steps and bases do not lower it"
            if rate * elapsed > 4:
                why += f": the unstable background grows rounding errors like exp({rate:.3g} t)"
            health.warn("rounding", why, "Raise tol, or use a shorter span")
        else:
            # What is left of the span will add to the error, so aim below tol by that much.
            rest = (self.span / max(elapsed, 1e-3 * self.span)) * math.exp(min(0.25 * rate * (self.span - elapsed), 5))
            self.strict *= max(1e-4, self.tol / (3 * error * min(rest, 100)))
            self.missed, self.attempt = [error, elapsed], self.attempt + 1
            if problem.window:
                self.least_n = min(int(1.2 * self.flow.basis.n), problem.max_n)
            if P["debug"]:
                print("RESTART", error, self.strict)
            self.begin()
            return True
        return False

    def stats(self) -> dict[str, Any]:
        own = {"error_estimate": self.estimate, "restarts": self.attempt, "regrids": self.regrids}
        return super().stats() | own

"""The main run and its companion in one basis: their flows, their filters and their distance."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._math import series
from .._math.basis import Basis
from .._math.checks import Complexes
from .._math.field import Field
from .._math.schemes import Scheme
from .._stepping.filters import LAYER_START, Filter, Layer, Padding
from .._stepping.flow import Flow, Gap
from .._stepping.workspace import State
from .problem import Problem
from .resolution import KEPT, friendly


class Twins:
    """The two keep different modes, so that their distance shows the basis's error too."""

    def __init__(self, problem: Problem, basis: Basis, scheme: Scheme, level: int) -> None:
        def flow(basis: Basis, filter: Filter) -> Flow:
            options: dict[str, Any] = {"threads": problem.threads, "filter": filter, "level": level}
            return Flow(problem.equation, basis, scheme, problem.propagator, **options)

        self.basis = basis
        # Padding also removes the noise from which split-step instabilities grow.
        filters: list[Filter] = [Padding(round((1 - kept) * basis.n / 2)) for kept in KEPT]
        self._inside = slice(None)
        if problem.window:
            # Strong enough for the fastest wave that the window holds, as it crosses the layer.
            k = basis.n * LAYER_START / (2 * basis.scale)
            rate = 40 * problem.equation._dispersion.frequency(k) / (k * basis.scale)
            filters = [Layer(rate, kept / KEPT[0]) for kept in KEPT]
            left, right = np.searchsorted(basis.x, problem.window)
            self._inside = slice(max(left - 1, 0), right + 1)
        if problem.basis is None or problem.window:
            self.main = self.second = flow(basis, filters[0])
            self._filter = filters[1]
        else:  # the user's n may have nothing to spare, so the companion gets more
            self.main, self._filter = flow(basis, None), filters[0]
            self.second = flow(
                replace(basis, n=friendly(1.3 * basis.n), nodes="midpoint"), filters[0]
            )

    def set_level(self, level: int) -> None:
        self.main.set_level(level)
        self.second.set_level(level)

    def follow(self, companion: State, dt: float, steps: int, t: float) -> State:
        return self.second.run(companion, dt, steps, t, filter=self._filter)[0]

    def sup(self, a: Complexes) -> float:
        """The largest value of a series, where accuracy is asked for."""
        return float(np.abs(series.at_nodes(a, self.second.basis.nodes)[self._inside]).max())

    def distance(self, field: Field, companion: State) -> float:
        other = companion.field(self.second.basis)
        gap = self.sup(series.resize(field.a, len(other.a)) - other.a)
        return gap + abs(field.background - other.background) if math.isfinite(gap) else math.inf

    def local_gap(self, state: State, trial: State, field: Field, height: float) -> Gap:
        """Between two ways to the same time on the main flow, relative to `height`."""
        if isinstance(self._filter, Layer):  # what the layer does to each is no error
            a = series.analyse(state.g - trial.g, self.basis.nodes)
            gap = Gap(self.sup(a) / height, self.sup(field.own_band(a)) / height)
            gap = gap if math.isfinite(gap.total) else Gap(math.inf, math.inf)
        else:
            gap = self.main.gap(state, trial, field)
        return gap._replace(
            coherent=gap.coherent + abs(state.background - trial.background) / height
        )

    def tail(self, field: Field, height: float) -> float:
        """What the companion's filter takes; in a window, what the layer touches there."""
        if not isinstance(self._filter, Layer):
            return series.tail(field.a, int(KEPT[1] * self.basis.n))
        profile = self._filter.profile(self.basis.n // 2)
        return 10 * self.sup(field.a * np.concatenate((profile[::-1], profile))) / height

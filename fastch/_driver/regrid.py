"""When a run to a tolerance changes its basis, and to which."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._math import series
from .._math.basis import Basis
from .._math.field import Field
from .._stepping.filters import LAYER_START
from . import resolution
from .problem import Problem
from .resolution import KEPT, MIN_N, friendly, needed


@dataclass
class Regridder:
    """Adding modes is cheap and exact, so it comes first; a search has to be earned by work."""

    least_n: int = MIN_N
    stretch: float = 1.0  # of the scale in a window
    searched_n: int = 0
    work: float = 0.0  # modelled seconds of stepping since the last search
    count: int = 0

    def _size(self, problem: Problem, modes: float, margin: float = 1.2) -> int:
        """An n whose companion keeps so many modes untouched."""
        usable = KEPT[1] * (LAYER_START if problem.window else 1.0)
        return min(friendly(max(margin * modes / usable, self.least_n)), problem.max_n)

    def _window_scale(self, problem: Problem, window: tuple[float, float]) -> float:
        """In a longer run slower waves reach the layer, so it must be wider."""
        half_width, span = (window[1] - window[0]) / 2, abs(problem.stop - problem.start)
        turns = span * problem.equation._dispersion.frequency(1 / half_width)
        return half_width * min(max(1.0, 1.25 * math.sqrt(turns)), 4.0) * self.stretch

    def widen(self, problem: Problem, n: int) -> None:
        """Before another attempt in a window: only a wider layer reflects less."""
        self.least_n, self.stretch = min(int(1.3 * n), problem.max_n), 1.3 * self.stretch

    def first(self, problem: Problem, center: float, width: float, share: float) -> Field:
        """The initial data, in a basis that holds all but this share of them."""
        initial = problem.initial
        allowed = 30 * share * initial.size + 1e-15 * abs(initial.background)
        if problem.window:
            center, width = sum(problem.window) / 2, self._window_scale(problem, problem.window)
        basis = Basis(min(96, problem.max_n), width, center)
        while True:
            options = [(basis, math.nan)]
            if not problem.window:
                options.insert(0, resolution.search(initial.deviation, basis, share))
            misfits = []
            for option, modes in options:
                modes = float(needed(initial.on(option).a, share)) if math.isnan(modes) else modes
                if modes < 0.875 * option.n:
                    field = initial.on(replace(option, n=self._size(problem, modes)))
                    if initial.misfit(field) <= allowed:
                        self.searched_n = field.basis.n
                        return field
                misfits.append(initial.misfit(initial.on(option)))
            # Nodes that miss a feature altogether find the rest easy: only the survey can tell.
            if misfits[0] < min(3 * misfits[-1], 0.1 * initial.size):
                basis = options[0][0]
            if basis.n == problem.max_n:
                self.searched_n = basis.n
                return initial.on(basis)
            if basis.n >= 384 and not problem.window and initial.size:
                center, width = initial.extent(
                    min(0.2, max(0.3 * min(misfits), allowed) / initial.size)
                )
                wide = Basis(basis.n, width, center)
                basis = wide if initial.misfit(initial.on(wide)) < 2 * min(misfits) else basis
            basis = replace(basis, n=min(2 * basis.n, problem.max_n))

    @staticmethod
    def _search_seconds(n: int) -> float:
        return 4e-4 + min(1.5e-9 * n, 3e-6) * n

    def grown(self, problem: Problem, field: Field, share: float) -> Basis:
        """The same centre and scale, with more modes."""
        n = field.basis.n
        wanted = 1.0 if problem.window else 1.2 * float(needed(field.a, share)) / (KEPT[1] * n)
        factor = max(min(wanted, 2.0), 1.5 if n < 256 else 1.2)
        return replace(field.basis, n=min(friendly(n * factor), problem.max_n))

    def review(self, problem: Problem, field: Field, share: float, crowded: bool) -> Basis:
        """The basis for the next leg."""
        old = field.basis
        basis = self.grown(problem, field, share) if crowded else old
        earned = self.work > (2 if crowded else 20) * self._search_seconds(old.n)
        outgrown = basis.n > max(1.7 * self.searched_n, 127)
        if problem.window or not (outgrown or (earned and (basis.n >= 128 or not crowded))):
            return basis
        # What is below the target is noise, which would tie the search to the present basis.
        kept = min(int(needed(field.a, share)), old.n)
        clean = field._replace(a=series.resize(field.a, max(kept, 8)))
        found, modes = resolution.search(clean.deviation, basis, share, lean=True)
        hurried = self.work < 8 * self._search_seconds(old.n)
        size = self._size(problem, modes, 1.55 if hurried else 1.2)
        smaller = size < (1.0 if crowded else 0.7) * basis.n
        if smaller or modes * (1.15 if crowded else 1.4) < needed(field.a, share):
            found = replace(found, n=size) if smaller else found
            # Both runs would lose a far feature alike, so the estimate could not show it.
            lost = field.on(found).values(old) - field.values(old)
            if np.abs(lost).max() <= 10 * share * field.deviation_size():
                basis = found
        self.searched_n, self.work = basis.n, 0.0
        return basis

"""In a box, exp(tau L) and the phi functions are exact factors on the modes, for any symbol."""

from collections.abc import Sequence

import numpy as np

from ..._kernels.box import modes, phis
from ..._kernels.runtime.memory import COMPLEX_BYTES, Arena, address
from ..._kernels.runtime.simd import PAIRS
from ..._math.equations.symbol import Symbol
from ..._math.schemes import exponential
from ..filters import Filter, Padding
from ..workspace import Workspace
from .base import Prepared
from .periodic import BoxTransforms

DIAGONAL = "diagonal"
# Where a run chooses its steps, it takes them so long that short waves turn by more than a radian
# in one, and those are then weakly unstable. So they are damped, as Padé's approximant does on the
# line. What M forces stays exact, and a free wave that matters shows in the local error.
_SHORT_WAVES = {"onset": 1.0, "damping": 0.1, "most_damping": 5.0}
_KROGSTAD_PHIS, _KROGSTAD_SOURCES = 3, 14  # the second in all its stages together


def box_of(space: Workspace) -> BoxTransforms:
    assert isinstance(space.transforms, BoxTransforms)
    return space.transforms


class Gains:
    """The propagator of a splitting. It includes L's constant term."""

    name, kernel = DIAGONAL, modes.propagate

    def __init__(self, symbol: Symbol, space: Workspace) -> None:
        self._box, self._row_bytes = box_of(space), COMPLEX_BYTES * space.rows
        self._values = self._box.on_block(symbol.in_box)

    def prepare(self, taus: Sequence[float]) -> Prepared:
        arena = self._box.tables(np.expm1(np.outer(taus, self._values)))
        first, step = arena.address("rows"), self._row_bytes
        return Prepared(range(first, first + step * len(taus), step), arena, arena.nbytes)


class Phis:
    """In place of the resolvents of an exponential method; p is 0, or that of Adams's method.

    They vanish on the modes that `padding` removes, so that no stage fills those. The method then
    keeps its order on the truncated equation.
    """

    name, kernel = DIAGONAL, phis.apply

    def __init__(
        self, symbol: Symbol, space: Workspace, p: int, filter: Filter, damped: bool
    ) -> None:
        box = box_of(space)
        self._padded = np.zeros(0, int)
        if isinstance(filter, Padding):
            self._padded = np.flatnonzero(box.blocks(filter.cut(space.axis, 0.0, 1)[0]))
        self._space, self._gamma = space, exponential.exact_gamma(p)
        self._symbol = box.tables([box.on_block(symbol.in_box)])
        self._count = 2 + (p + 2 if p else _KROGSTAD_PHIS)
        self._kept = p + 2 if p else _KROGSTAD_SOURCES
        self._damping = _SHORT_WAVES if damped else {"onset": np.inf}
        self.entries: dict[str, int] = {}  # of its Engine

    def prepare(self, tau: float) -> Prepared:
        row = 2 * self._space.rows
        arena = Arena(functions=row * self._count, kept=row * self._kept)
        prepared = Prepared.of(
            phis.Phis.single(count=self._count, **self._damping, **arena.addresses()),
            arena,
            arena.nbytes,
        )
        data = prepared.addresses[0], self._symbol.address("rows"), address(self._gamma)
        phis.tabulate(self._space.address, *data, tau)
        functions = arena["functions"].view(complex).reshape(-1, self._count, PAIRS)
        functions[self._padded // PAIRS, :, self._padded % PAIRS] = 0
        return prepared

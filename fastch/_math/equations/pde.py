"""The plain description of an equation u_t = L u + M[u]: all that the solver knows of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._kernels.pointwise import potentials
from ..._kernels.pointwise.callback import Callback
from ..._kernels.pointwise.user import FAR
from ..._kernels.runtime.jit import Entry
from ..checks import Complexes, Reals
from ..functions.function import UserFunction
from ..space import series
from ..space.basis import Basis
from ..space.field import Quadrature
from ..space.perfield import VARIETY, PerField, magnitude, nonzero
from .dispersion import Dispersion

AROUND = np.geomspace(0.9, 1 / 0.9, 33)  # times the probed wavenumber that grows fastest
_FAR_OUT, _UNBOUNDED = (1e-9 * FAR, FAR), 1e3  # M has no bound if it grows so between these
ALIKE = 1e-6  # two limits whose moduli differ by less count as alike
_STILL = 1e-14  # of M at another value: so small a rate at a limit is rounding
PROBES = np.array([-31.0, -2.9, -0.7, 0.0, 0.31, 1.3, 7.7])  # no pattern for a function to share
DIFFERENCE = 1e-6  # the relative step that linearises M: near the cube root of the rounding
DIFFERENCE_ERROR = 1e-8  # a bound on the relative error of that, which must not count as growth


@dataclass(frozen=True)
class PDE:
    """What `describe` returns for an `Equation`.

    Attributes
    ----------
    dispersion
        L.
    background
        The limit of u at both ends, at the start.
    real
        Whether u is a real field.
    rotates
        Whether M is i V u with a real V, whose flow is an exact rotation of the phase.
    function, kernel, parameters
        V or M at one point; the same for the compiled loop; and the numbers that the kernel
        reads. A linear equation has none.
    derivatives
        How many derivatives of u M takes.
    autonomous
        Whether M is the same at all times.
    built_in
        Whether the kernel is one of the package's potentials. Those do not depend on x, and lose
        no digits near the background.
    integrals
        The conserved integrals of a field, if more is known than the mass.
    known_growth
        `growth_rate` by the background's modulus, if it is known in closed form.
    user
        What `function` and `kernel` were made from, unless they are built in.
    driven
        Whether M moves even a zero background, as a uniform pump does.
    limits
        Those of u at the start, if they are not both `background`.
    level_beyond
        From this distance to a basis's centre on, M is held level, unless it is an exact rotation.
    level_above
        And a user's |V| is held at this.
    names
        Those of a system's fields. An `Equation` has none.
    """

    dispersion: Dispersion
    background: PerField
    real: bool = False
    rotates: bool = True
    function: Callable[..., Any] | None = None
    kernel: Entry | Callback | None = None
    parameters: tuple[float, ...] = ()
    derivatives: int = 0
    autonomous: bool = True
    built_in: bool = False
    integrals: Callable[[Quadrature], dict[str, float]] | None = None
    known_growth: Callable[[float], float] | None = None
    user: UserFunction | None = None
    driven: bool = False
    limits: tuple[PerField, PerField] | None = None
    level_beyond: float = math.inf
    level_above: float = math.inf
    names: tuple[str, ...] = ()

    @property
    def members(self) -> Sequence["PDE"]:
        """What the linear step has to know of each field."""
        return [self]

    @property
    def reality(self) -> bool | tuple[bool, ...]:
        """For a system, whether each field is real."""
        return self.real

    @property
    def rate_keeps_even(self) -> bool:
        """Whether M is known to be even in x wherever u is."""
        reads_x = self.user is not None and self.user.reads_x
        return not (reads_x or self.derivatives or self.limits or self.names)

    def rate(self, fields: Any, x: Any, t: float) -> Any:
        """M at one point, from u and its derivatives there."""
        if self.function is None:
            return 0j
        if self.rotates:
            return 1j * self.function(abs(fields[0]) ** 2, x, t) * fields[0]
        return self.function(*(f.real if self.real else complex(f) for f in fields), x, t)

    def flat_rate(self, u: PerField, x: float, t: float) -> PerField:
        """M where u is constant, or NaN."""
        return self.trial_rate([u] + [u - u] * self.derivatives, x, t)

    def trial_rate(self, fields: Any, x: float, t: float) -> PerField:
        """`rate` where a run may never ask for it, so that an exception only makes it NaN."""
        try:
            return self.rate(fields, x, t)
        except Exception:
            return fields[0] + complex(math.nan, math.nan)

    @cached_property
    def moves_background(self) -> bool:
        if not nonzero(self.background):
            return self.driven
        moved = nonzero(self.dispersion.far) or nonzero(self.flat_rate(self.background, FAR, 0.0))
        return moved or not self.autonomous

    def grows_with_x(self, u: PerField, t: float) -> bool:
        """Whether M has no bound far out."""
        if self.user is None or not self.user.reads_x or self.limits or np.all(self.background):
            return False
        fields = [u] * (self.derivatives + 1)
        sizes = np.abs([[self.trial_rate(fields, s * x, t) for x in _FAR_OUT] for s in (1, -1)])
        return bool((np.isinf(sizes[:, 1]) | (sizes[:, 1] > _UNBOUNDED * sizes[:, 0])).any())

    @cached_property
    def moves_limits(self) -> bool:
        assert self.limits is not None
        rates = (self.flat_rate(u, x, 0.0) for u, x in zip(self.limits, (-FAR, FAR), strict=True))
        elsewhere = magnitude(self.flat_rate(self.limits[1] / 2, FAR, 0.0))
        turning = magnitude(*rates) > _STILL * elsewhere
        return nonzero(self.dispersion.far) or turning or not self.autonomous

    def background_of(self, u: Complexes, basis: Basis) -> PerField:
        """The background of values at the nodes, which they alone can tell if it moves."""
        if not self.moves_background:
            return self.background
        found = series.limit(u, basis.nodes)
        # A built-in equation only turns it.
        return found * abs(self.background / found) if self.built_in and found else found

    def invariants(self, q: Quadrature) -> dict[str, float]:
        if self.limits is not None:
            return self._integrals_between_limits(q)
        if self.integrals is not None:
            return self.integrals(q)
        return {"mass": q.integral(q.excess)} if self.rotates and self.dispersion.unitary else {}

    def _integrals_between_limits(self, q: Quadrature) -> dict[str, float]:
        """Each density less its limit on that side of x = 0, where nothing flows in from afar."""
        assert self.limits is not None
        u, (left, right) = q.background + q.w, (abs(each) ** 2 for each in q.field.limits)
        density, alike = np.abs(u) ** 2, math.isclose(*map(abs, self.limits), rel_tol=ALIKE)
        blocks = self.dispersion.blocks
        at_rest = blocks is not None and not any(c for block in blocks for c in block[1:2])
        if not (self.rotates and self.dispersion.unitary and (alike or at_rest)):
            return {}
        found = {"mass": q.beyond_step(density, left, right)}
        if self.kernel is potentials.cubic and self.dispersion.schroedinger:
            base, sign = abs(self.background) ** 2, self.parameters[0] / 2
            squares = ((each - base) ** 2 for each in (left, right))
            if alike:  # or else the difference in pressure drives it
                found["momentum"] = q.integral((u.conj() * series.at_nodes(q.ka)).real)
            found["energy"] = q.inner(q.ka, q.ka) - sign * q.beyond_step(
                (density - base) ** 2, *squares
            )
        return found

    def growth_rate(self, background: PerField, t: float) -> float:
        """The fastest exponential growth of a small wave on the background."""
        if self.known_growth is not None:
            return self.known_growth(abs(background))
        if not background:
            return max(0.0, self.dispersion.gain[1])
        own, coupled = self._linearised(background, t)
        k, symbol = self.dispersion.probed
        growth = _growth(k, symbol, own, coupled)
        best = int(growth.argmax())
        if not growth[best] > 0:
            return 0.0
        k = k[:, [best]] * AROUND
        symbol = self.dispersion(k.ravel()).reshape(k.shape) - self.dispersion.far
        return float(_growth(k, symbol, own, coupled).max())

    @cached_property
    def coupling_wavenumber(self) -> float:
        """That at which L is as strong as the background's nonlinearity; 0 without one."""
        background = max(self.limits or [self.background], key=abs)
        if not background:
            return 0.0
        coupling = abs(self._linearised(background, 0.0)[1][0])
        return self.dispersion.wavenumber(coupling) if math.isfinite(coupling) else 0.0

    def _linearised(self, background: PerField, t: float) -> tuple[Complexes, Complexes]:
        """M's coefficients for a small wave and for its conjugate, in powers of ik.

        They hold in the frame that turns with the background.
        """
        flat = np.array([background] + [0j] * self.derivatives)

        def slope(change: Any, size: complex) -> complex:
            above, below = (self.trial_rate(flat + d * change, FAR, t) for d in (size, -size))
            return (above - below) / (2 * size)

        h = DIFFERENCE * abs(background)
        along, across = (np.array([slope(e, d) for e in np.eye(len(flat))]) for d in (h, 1j * h))
        own = (along + across) / 2
        own[0] -= 1j * (self.flat_rate(background, FAR, t) / background).imag
        return own, (along - across) / 2


def _growth(k: Reals, symbol: Complexes, own: Complexes, coupled: Complexes) -> Reals:
    """The waves k and -k, the two rows, obey a linear system with the matrix [[p, c], [c', q]]."""
    with np.errstate(all="ignore"):
        diagonal, c = symbol + polyval(1j * k, own), polyval(1j * k, coupled)
        p, q = diagonal[0], diagonal[1].conj()
        root = np.sqrt((p - q) ** 2 / 4 + c[0] * c[1].conj())
        growth = (p + q).real / 2 + np.abs(root.real) - DIFFERENCE_ERROR * (np.abs(p) + np.abs(q))
    return np.where(np.isfinite(growth), growth, 0.0)


def behaviour_of(pde: PDE) -> Complexes:
    """M at a few points, which stands in for its code. Stored runs hold a digest of this."""
    fields = ([0.3 + 0.4j, -0.2 + 0.9j] * 5)[: pde.derivatives + 1]
    variety = (VARIETY * np.exp(1j * VARIETY))[: len(pde.names)] if pde.names else 1
    rates = [
        pde.trial_rate([f * (1 + abs(x)) ** 0.5 * variety for f in fields], x, t)
        for x in PROBES.tolist()
        for t in (0.0, 0.37, 11.3)
    ]
    return np.array(rates, complex)

"""The plain description of an equation u_t = L u + M[u]: all that the solver knows of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels.jit import Entry
from .._kernels.user import FAR
from . import series
from .basis import Basis
from .checks import Complexes
from .dispersion import Dispersion
from .field import Quadrature

# The wavenumbers k and -k among which the fastest growth is sought.
_WAVENUMBERS = np.geomspace(1e-4, 1e4, 1000) * np.array([[1], [-1]])
_DIFFERENCE = 1e-6  # the relative step that linearises M: near the cube root of the rounding
_DIFFERENCE_ERROR = 1e-8  # a bound on the relative error of that, which must not count as growth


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
    """

    dispersion: Dispersion
    background: complex
    real: bool = False
    rotates: bool = True
    function: Callable[..., Any] | None = None
    kernel: Entry | None = None
    parameters: tuple[float, ...] = ()
    derivatives: int = 0
    autonomous: bool = True
    built_in: bool = False
    integrals: Callable[[Quadrature], dict[str, float]] | None = None
    known_growth: Callable[[float], float] | None = None

    def rate(self, fields: Any, x: Any, t: float) -> Any:
        """M at one point, from u and its derivatives there."""
        if self.function is None:
            return 0j
        if self.rotates:
            return 1j * self.function(abs(fields[0]) ** 2, x, t) * fields[0]
        return self.function(*(f.real if self.real else complex(f) for f in fields), x, t)

    def flat_rate(self, u: complex, x: float, t: float) -> complex:
        """M where u is constant."""
        return self.rate([u] + [0j] * self.derivatives, x, t)

    @cached_property
    def moves_background(self) -> bool:
        if not self.background:
            return False
        moved = self.dispersion.far or self.flat_rate(self.background, FAR, 0.0)
        return bool(moved or not self.autonomous)

    def background_of(self, u: Complexes, basis: Basis) -> complex:
        """The background of values at the nodes, which they alone can tell if it moves."""
        return series.limit(u, basis.nodes) if self.moves_background else self.background

    def invariants(self, q: Quadrature) -> dict[str, float]:
        if self.integrals is not None:
            return self.integrals(q)
        return {"mass": q.integral(q.excess)} if self.rotates and self.dispersion.unitary else {}

    def growth_rate(self, background: complex, t: float) -> float:
        """The fastest exponential growth of a small wave on the background."""
        if self.known_growth is not None:
            return self.known_growth(abs(background))
        if not background:
            return max(0.0, self.dispersion.gain[1])
        # The waves k and -k obey a linear system with the matrix [[p, c], [c', q]].
        own, coupled = self._linearised(background, t)
        p, q = own[0], own[1].conj()
        root = np.sqrt((p - q) ** 2 / 4 + coupled[0] * coupled[1].conj())
        growth = (p + q).real / 2 + np.abs(root.real)
        return max(0.0, float((growth - _DIFFERENCE_ERROR * (np.abs(p) + np.abs(q))).max()))

    def _linearised(self, background: complex, t: float) -> tuple[Complexes, Complexes]:
        """A wave's own coefficient, in the background's rotating frame, and its conjugate's."""
        flat = np.array([background] + [0j] * self.derivatives)

        def slope(change: Any, size: complex) -> complex:
            above, below = (self.rate(flat + d * change, FAR, t) for d in (size, -size))
            return (above - below) / (2 * size)

        turning = (self.flat_rate(background, FAR, t) / background).imag
        own = self.dispersion(_WAVENUMBERS) - self.dispersion.far - 1j * turning
        coupled = np.zeros_like(own)
        h = _DIFFERENCE * abs(background)
        for order, unit in enumerate(np.eye(len(flat))):
            along, across = slope(unit, h), slope(unit, 1j * h)
            own += (along + across) / 2 * (1j * _WAVENUMBERS) ** order
            coupled += (along - across) / 2 * (1j * _WAVENUMBERS) ** order
        return own, coupled

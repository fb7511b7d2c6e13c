"""The layer that absorbs waves far out, and what keeps the outermost nodes stable."""

from functools import cached_property

import numpy as np

from .._kernels.pointwise.user import FAR
from .._math.equations.pde import PDE
from .._math.space.axis import Axis
from .._math.space.shapes import magnitude, nonzero
from .._stepping.filters import Layer
from .initial import Initial

SPONGE_SHARE = 0.25  # of the limits' coupling: it outdoes their growth, and adds little stiffness
SETTLED_FROM = 30.0  # half-widths of u0, beyond which a tail that is still there is algebraic
SPONGED = 0.1  # of the tolerance: what a sponge may take of such a tail
LIMIT_ROUNDING = 2e-14  # of the limits: a smaller tail is their rounding


class FarField:
    """Of a run over these times. `tolerance` is 0 with fixed steps."""

    def __init__(
        self, pde: PDE, initial: Initial, times: tuple[float, float], tolerance: float
    ) -> None:
        self._pde, self._initial, self._times, self._tolerance = pde, initial, times, tolerance

    @cached_property
    def coupling(self) -> float:
        """How fast the limits can change an undamped wave."""
        if self._pde.dispersion.damped or not any(map(nonzero, self._pde.levels)):
            return 0.0
        return max(each.coupling for each in self._pde.small_waves)

    @cached_property
    def _settled(self) -> bool:
        """Whether u is at its limits far out, and stays so."""
        pde, initial, (start, stop) = self._pde, self._initial, self._times
        if pde.period or pde.nonlocal_symbols or not pde.dispersion.is_local:
            return False
        center, width = initial.extent(self._tolerance or np.inf)
        x = center + SETTLED_FROM * width * np.array([-1.0, 1.0])
        left = magnitude(initial.background + initial.deviation(x) - initial.limits)
        if pde.user is not None and pde.user.reads_x:
            for side, far in enumerate((-FAR, FAR)):
                near, limit = pde.flat_rates(initial.limits[..., side], [x[side], far], start).T
                left += magnitude(near - limit) * abs(stop - start)
        rounding = LIMIT_ROUNDING * magnitude(initial.limits)
        return left <= SPONGED * self._tolerance + rounding + initial.uncertainty

    @property
    def bears_motion(self) -> bool:
        """Whether the outermost nodes stay stable in coordinates that move."""
        return bool(self._pde.period) or not self.coupling or self._settled

    def sponge(self, moving: bool) -> float:
        """The rate at which the outermost nodes are damped."""
        needed = (moving or nonzero(self._initial.jump)) and self.coupling and self._settled
        return SPONGE_SHARE * self.coupling if needed else 0.0

    def layer(self, axis: Axis, window: bool, speed: float) -> Layer:
        """Without one, waves would scatter off the last mode, and split-step noise grow there."""
        k, sponge = axis.edge_wavenumber, self.sponge(bool(speed))
        return Layer.on(axis, self._pde.frequency(k) + abs(speed) * k, window, sponge)

"""What a run takes over from those that made its u0: their errors, and what they have lost.

A run in a window loses waves outside it. The next run depends on those if it answers for any x
outside that window, or if they can come back in time. They do not come back while the equation
sends each wavenumber the way that it went before, and is level out there.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.pointwise.user import FAR
from ..._math.equations.pde import PDE
from ..._math.space.shapes import entries, magnitude
from ..._survey.initial import Initial
from ..options import Options
from .origin import Heading, Origin

# Times the wavenumber of the lost waves: those that are tried. No faster wave counts.
_HEADING_WAVES = 4.0 ** np.arange(-3, 3)
_HEADING_STEP = 1.01  # the factor on k, for a slope
_SPREAD_LENGTHS = 8.0  # of sqrt(diffusivity t), beyond which a disturbance is down to exp(-16)
_OUTSIDE_PLACES = np.append(0, np.geomspace(0.01, 100, 24))  # from a window, in its widths
# A layer books mass for merely brushing a wave that stays. Spread over the window, that is as high
# as up to so many times the tolerance.
_BRUSHED = 3.0


def heading(pde: PDE, direction: float, wavenumber: float) -> Heading:
    """For each field, numbers whose signs say which way its small waves go, as real pairs.

    They are the slopes of L's symbol, and M's coefficients for the derivatives.
    """
    k, found = wavenumber * np.append(_HEADING_WAVES, -_HEADING_WAVES), {}
    for i, (label, symbol) in enumerate(
        zip(pde.fields.labels, pde.dispersion.symbols, strict=True)
    ):
        with np.errstate(all="ignore"):
            parts = [symbol.unchecked(_HEADING_STEP * k) - symbol.unchecked(k)]
        if pde.derivatives:
            parts += [each.own[1:, i].ravel() for each in pde.small_waves]
        found[label] = np.nan_to_num(direction * np.concatenate(parts) + 0j).view(float).tolist()
    return found


def _keeps_heading(origin: Origin, pde: PDE, direction: float) -> bool:
    if origin.heading is None:
        return False
    for label, numbers in heading(pde, direction, origin.wavenumber).items():
        now, before = (
            np.array(each, float).view(complex) for each in (numbers, origin.heading.get(label, []))
        )
        if len(now) != len(before) or not ((now == 0) | ((now * before.conj()).real > 0)).all():
            return False
    return True


def _scattered(origin: Origin, pde: PDE, initial: Initial, span: tuple[float, float]) -> float:
    """The share of a wave that M may turn round outside the window: its change there, times t."""
    if pde.user is None or not pde.user.reads_x:
        return 0.0
    assert origin.window is not None
    (left, right), size, change = origin.window, initial.size or 1.0, 0.0
    u = entries(initial.typical(size))
    point = [each * origin.wavenumber**j for j in range(pde.derivatives + 1) for each in u]
    for edge, side in ((left, -1), (right, 1)):
        places = [*(edge + side * (right - left) * _OUTSIDE_PLACES).tolist(), side * FAR]
        rates = np.array([[pde.trial_rate(point, x, t) for x in places] for t in span])
        if not np.isfinite(rates).all():
            return 1.0
        change = max(change, magnitude(rates - rates[:, -1:]))
    return min(1.0, change / size * abs(span[1] - span[0]))


def _reach(pde: PDE, wavenumber: float, duration: float) -> float:
    """How far the fastest of the lost waves can travel, or spread."""
    if not pde.dispersion.is_local:
        return math.inf
    speed = max(pde.speed(wavenumber * each) for each in _HEADING_WAVES.tolist())
    return speed * duration + _SPREAD_LENGTHS / (
        pde.dispersion.wavenumber(1 / duration) or math.inf
    )


class Loss(NamedTuple):
    """Waves that u0 lacks outside a window, and on which a run depends."""

    height: float  # at most, if they all meet
    window: tuple[float, float]
    returns: bool  # or else the run answers for where they are


def _loss(
    origin: Origin, pde: PDE, initial: Initial, span: tuple[float, float], options: Options
) -> Loss | None:
    if origin.window is None:
        return None
    (left, right), (first, last) = origin.window, options.window or (-math.inf, math.inf)
    margin, duration = min(first - left, right - last), abs(span[1] - span[0])
    mass, wavenumber = origin.leaving + origin.stray, max(origin.wavenumber, 1 / (right - left))
    if margin >= 0:
        scattered = _scattered(origin, pde, initial, span) ** 2
        if scattered < 1 and _reach(pde, max(wavenumber, initial.wavenumber), duration) < margin:
            return None
        mass = origin.stray + scattered * origin.leaving
    tolerance = options.tol or options.local_tol or 0.0
    if mass <= (_BRUSHED * tolerance) ** 2 * (right - left):
        return None
    return Loss(math.sqrt(mass * wavenumber), origin.window, margin >= 0)


class Inherited:
    """From the `origins` of all fields: the first `doubt` among them, and the highest `loss`."""

    def __init__(
        self,
        origins: Sequence[Origin],
        pde: PDE,
        initial: Initial,
        span: tuple[float, float],
        options: Options,
    ) -> None:
        """The `uncertainty` of `initial` is raised by all that this finds."""
        self._pde, self._initial, self._direction = (
            pde,
            initial,
            math.copysign(1, span[1] - span[0]),
        )
        self._in_a_window = bool(options.window)
        self.origins, self._turned = origins, [self._in_this_run(each) for each in origins]
        self.doubt = next((each.doubt for each in origins if each.doubt), None)
        losses = (_loss(each, pde, initial, span, options) for each in self._turned)
        self.loss = max(filter(None, losses), default=None)
        self._error = max(each.error for each in origins) + (self.loss.height if self.loss else 0.0)
        if self._error > initial.uncertainty:
            initial.uncertainty, initial.is_earlier = self._error, True

    def _in_this_run(self, origin: Origin) -> Origin:
        if origin.leaving and not _keeps_heading(origin, self._pde, self._direction):
            return origin._replace(leaving=0.0, stray=origin.stray + origin.leaving)
        return origin

    @cached_property
    def _handed_on(self) -> dict[str, Any]:
        k = max(self._initial.wavenumber, *(each.wavenumber for each in self.origins))
        return {
            "leaving": max(each.leaving for each in self._turned),
            "stray": max(each.stray for each in self._turned),
            "wavenumber": k,
            "heading": heading(self._pde, self._direction, k),
        }

    def stats(self, absorbed: float) -> dict[str, Any]:
        """What the run after needs. Frames book what was `absorbed`, unless limits differ."""
        found: dict[str, Any] = {}
        if self._error or self.doubt:
            found["inherited"] = {"error": self._error, "doubt": self.doubt}
        if self._in_a_window:
            own = 0.0 if self._pde.limits is None else abs(absorbed)
            found["outside"] = self._handed_on | {"leaving": self._handed_on["leaving"] + own}
        return found

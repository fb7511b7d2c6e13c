"""The plain description of an equation u_t = L u + M[u]: all that the solver knows of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._kernels.pointwise.callback import Callback
from ..._kernels.pointwise.user import FAR
from ..._kernels.runtime.jit import Entry
from ..checks import Complexes, Reals
from ..functions.function import UserFunction
from ..space.axis import Axis, Period
from ..space.field import Quadrature
from ..space.shapes import MOST_FIELDS, Fields, entries, magnitude, nonzero, per_field
from . import growth
from .dispersion import Dispersion
from .symbol import Symbol

_FAR_OUT, _NO_BOUND = (1e-9 * FAR, FAR), 1e3  # M has no bound if it grows so between these
ALIKE = 1e-6  # two limits whose moduli differ by less count as alike
_STILL = 1e-14  # of M at another value: so small a rate at a limit is rounding
_NEARBY = 0.01  # the relative step in k for a slope
PROBES = np.array([-31.0, -2.9, -0.7, 0.0, 0.31, 1.3, 7.7])  # no pattern for a function to share
# Where an equation is tried, each field is scaled by one of these, so that no two terms cancel.
VARIETY = 0.93 ** np.sqrt(np.arange(2 * MOST_FIELDS))

Point = Sequence[complex]  # u and its derivatives at one x, by derivative and then by field
Integrals = Callable[[Quadrature], dict[str, float]]


@dataclass(frozen=True)
class PDE:
    """What `describe` returns. Its arrays have the shapes of `shapes`.

    Attributes
    ----------
    dispersion
        L.
    background
        The limit of u at both ends, at the start.
    fields
        Which are real, and their names.
    rotates
        Whether M is i V u with a real V, whose flow is an exact rotation of the phase.
    response, outer
        For each field, what is applied to its density and to its M; or nothing for all.
    rate, kernel, parameters
        M of each field at one point, before `outer`, where the density is flat; V or M for the
        compiled loop; and the numbers that a built-in kernel reads. A linear equation has none.
    derivatives
        How many derivatives of u M takes.
    autonomous
        Whether M is the same at all times.
    built_in
        Whether the kernel is one of the package's potentials. Those do not depend on x, and lose
        no digits near the background.
    as_user
        What makes such a potential as a user would write it, for its derivatives.
    integrals, integrals_between_limits
        The conserved integrals, if more is known than the mass: with one limit, and with two.
    known_growth
        `growth_rate` by the background's modulus, if it is known in closed form.
    user
        What `rate` and `kernel` were made from, unless they are built in.
    driven
        Whether M moves even a zero background, as a uniform pump does.
    limits
        Those of u at the start, if they are not both `background`.
    period, mean
        The ends of a box, where `background` is 0; and there the mean of u0, once that is known.
    period_y
        The ends in y, if there is one.
    level_beyond
        From this distance to a basis's centre on, M is held level, unless it is an exact rotation.
    level_above
        And a user's |V| is held at this.
    """

    dispersion: Dispersion
    background: Complexes
    fields: Fields
    rotates: bool = True
    response: tuple[Symbol | None, ...] = ()
    outer: tuple[Symbol | None, ...] = ()
    rate: Callable[[Point, float, float], Sequence[complex]] | None = None
    kernel: Entry | Callback | None = None
    parameters: tuple[float, ...] = ()
    derivatives: int = 0
    autonomous: bool = True
    built_in: bool = False
    as_user: Callable[[], UserFunction] | None = None
    integrals: Integrals | None = None
    integrals_between_limits: Integrals | None = None
    known_growth: Callable[[float], float] | None = None
    user: UserFunction | None = None
    driven: bool = False
    limits: Complexes | None = None
    period: Period | None = None
    mean: Complexes | None = None
    period_y: Period | None = None
    level_beyond: float = math.inf
    level_above: float = math.inf

    @cached_property
    def count(self) -> int:
        return len(self.background)

    @property
    def takes_density(self) -> bool:
        """Whether the kernel is a potential. Under `outer`, its flow is no rotation."""
        return self.rotates or (self.user is not None and self.user.rotates)

    @cached_property
    def nonlocal_symbols(self) -> list[Symbol]:
        return [each for each in self.response + self.outer if each is not None]

    @property
    def steepens(self) -> bool:
        """Whether M acts more strongly on shorter waves, so that more modes are less stable."""
        return bool(self.derivatives or self.outer)

    @cached_property
    def keeps_even(self) -> bool:
        """Whether complex fields are known to stay even in x, if they all start so."""
        reads_x = self.user is not None and self.user.reads_x
        if reads_x or self.derivatives or self.limits is not None or any(self.fields.reality):
            return False
        if self.nonlocal_symbols or self.fields.planar:
            return False
        return all(each.even for each in self.dispersion.symbols)

    @property
    def gains(self) -> list[float]:
        """Each field's `response` to a constant density."""
        responses = self.response or [None] * self.count
        return [1.0 if each is None else each.far.real for each in responses]

    def calling(self, user: UserFunction) -> "PDE":
        """With another form of the user's function."""
        user = self.user.like_this(user) if self.user else user
        flat = self.response and user.rotates
        rate = partial(_with_flat_response, user, self.gains) if flat else user.rate
        return replace(self, user=user, rate=rate, kernel=user.kernel)

    def at_y(self, y: float) -> "PDE":
        """Whose M is taken at this y, wherever none is given."""
        return self.calling(self.user.at_y(y)) if self.user else self

    def beside(self, period_y: Period) -> "PDE":
        return replace(self, period_y=period_y).at_y(sum(period_y) / 2)

    def trial_rate(self, point: Point, x: float, t: float) -> Sequence[complex]:
        """M where a run may never ask for it, so that an exception only makes it NaN."""
        try:
            return self.rate(point, x, t) if self.rate else [0j] * self.count
        except Exception:
            return [complex(math.nan, math.nan)] * self.count

    def trial_potential(self, densities: Reals, x: float, t: float) -> Reals:
        """The same for a user's V."""
        assert self.user is not None
        try:
            return np.array(self.user.at(densities.tolist(), x, t))
        except Exception:
            return np.full(self.count, math.nan)

    def flat_rates(self, u: Complexes, places: Sequence[float], t: float) -> Complexes:
        """`trial_rate` where u is constant, by [field, place]."""
        point = entries(u) + [0j] * (self.count * self.derivatives)
        rates = [self.trial_rate(point, x, t) for x in places]
        return np.array(rates, complex).reshape(len(places), self.count).T

    @cached_property
    def moves_background(self) -> tuple[bool, ...]:
        """That of each field. A rotation leaves a zero one where it is."""
        moves = self.driven
        if nonzero(self.background):
            turning = nonzero(self.flat_rates(self.background, [FAR], 0.0))
            moves = turning or nonzero(self.dispersion.far) or not self.autonomous
        return tuple(moves and (u != 0 or not self.takes_density) for u in entries(self.background))

    @cached_property
    def moves_limits(self) -> bool:
        assert self.limits is not None
        left, right = self.limits[..., :1], self.limits[..., 1:]
        rates = np.append(self.flat_rates(left, [-FAR], 0.0), self.flat_rates(right, [FAR], 0.0))
        turning = magnitude(rates) > _STILL * magnitude(self.flat_rates(right / 2, [FAR], 0.0))
        return nonzero(self.dispersion.far) or turning or not self.autonomous

    def grows_with_x(self, u: Complexes, t: float) -> bool:
        """Whether M has no bound far out."""
        reads_x = self.user is not None and self.user.reads_x
        if not reads_x or self.period or self.limits is not None or self.background.all():
            return False
        point = entries(u) * (self.derivatives + 1)
        sizes = np.abs([[self.trial_rate(point, s * x, t) for x in _FAR_OUT] for s in (1, -1)])
        return bool((np.isinf(sizes[:, 1]) | (sizes[:, 1] > _NO_BOUND * sizes[:, 0])).any())

    def growth_rate(self, background: Any, t: float, size: float = 0.0) -> float:
        """The fastest exponential growth of a small wave, beside a u of this size.

        One number for the background stands for all fields.
        """
        return float(growth.growth_rate(self, background, t, size))

    @property
    def levels(self) -> list[Complexes]:
        """The constants on which small waves travel: each limit, or in a box the mean."""
        if self.limits is not None:
            return np.split(self.limits, 2, axis=-1)
        return [self.background if self.mean is None else self.mean]

    @cached_property
    def small_waves(self) -> list[growth.SmallWaves]:
        return [growth.SmallWaves(self, level, 0.0) for level in self.levels]

    @cached_property
    def _carries_waves(self) -> bool:
        """Whether M has derivatives that act on small waves too, as in a wave equation."""
        return self.steepens and any(each.are_carried for each in self.small_waves)

    def frequency(self, k: float, ky: float = 0.0) -> float:
        """How fast a small wave of these wavenumbers changes. x and y may have different units."""
        others = [each.frequency(k) for each in self.small_waves] if self._carries_waves else []
        along = float(max([self.dispersion.frequency(k), *others]))
        if self.period_y is None:
            return along
        longest = 2 * math.pi / (self.period_y[1] - self.period_y[0])
        return along + self.dispersion.frequency_across(k, ky, longest)

    def speed(self, k: float) -> float:
        """About how fast it travels: its group velocity."""
        return abs(self.frequency(k * (1 + _NEARBY)) - self.frequency(k)) / (k * _NEARBY)

    @cached_property
    def coupling_wavenumber(self) -> float:
        """That at which L is as strong as the background's nonlinearity; 0 without one."""
        return growth.coupling_wavenumber(self)

    def settled(self, k: int, found: complex) -> complex:
        """The background of field k, from a value that it has been found at."""
        nominal = entries(self.background)[k]
        if not self.moves_background[k]:
            return nominal
        # A built-in equation only turns it.
        return found * abs(nominal / found) if self.built_in and found else found

    def background_of(self, u: Complexes, axis: Axis) -> Complexes:
        """The background of values at the nodes, which they alone can tell if it moves."""
        if not any(self.moves_background):
            return self.background
        return per_field(
            map(self.settled, range(self.count), entries(axis.background_of(u[:, :1])))
        )


def _with_flat_response(
    user: UserFunction, gains: list[float], u: Point, x: float, t: float
) -> Point:
    densities = [gain * abs(each) ** 2 for gain, each in zip(gains, u, strict=True)]
    return [1j * v * each for v, each in zip(user.at(densities, x, t), u, strict=True)]


def behaviour_of(pde: PDE) -> Complexes:
    """M at a few points, which stands in for its code. Stored runs hold a digest of this."""
    values = ([0.3 + 0.4j, -0.2 + 0.9j] * 5)[: pde.derivatives + 1]
    variety = (VARIETY * np.exp(1j * VARIETY))[: pde.count] if pde.fields.names else np.ones(1)
    rates = []
    for x in PROBES.tolist():
        pde = pde.at_y(1.7 - x) if pde.fields.planar else pde
        point = [u for each in values for u in entries(each * (1 + abs(x)) ** 0.5 * variety)]
        rates += [pde.trial_rate(point, x, t) for t in (0.0, 0.37, 11.3)]
    return np.array(rates, complex).ravel()

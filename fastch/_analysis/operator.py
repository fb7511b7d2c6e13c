"""The equation on one axis, in a wave's own coordinates: its rate of change, and the derivative.

A *series* is u less its limits and the ramp between them, at the nodes, by [..., field, y, x].
A *vector* holds the real and imaginary parts of one, scaled so that its norm is that of the series.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._kernels.pointwise.user import FAR
from .._math.checks import Complexes, Reals
from .._math.equations.motion import Motion
from .._math.equations.pde import PDE
from .._math.equations.symbol import Symbol
from .._math.space.axis import Axis, rows_of
from .._math.space.field import Field
from .._math.space.shapes import mean_and_jump, nonzero, per_field
from .._stepping.propagators.waves import Waves
from .linearised import tangent_of

MATRIX_UP_TO = 1200  # entries of a vector, up to which a matrix is formed
ERROR_OVER_MISFIT = 10.0  # a wave may be so much further from a steady one than its misfit says
_ONE_WAY = 3.0  # times the typical rate: how far L may turn some waves the other way
GAUSS = 0.5 + np.array([-1, 1]) * 3**0.5 / 6  # his two points, in an interval of length 1
_ENDS = np.array([-FAR, FAR])


class Shape(NamedTuple):
    """u, or its rate of change."""

    series: Complexes
    limits: Complexes


class Coefficients(NamedTuple):
    """The derivative of M before `outer`, each by [..., field of M, field of u, y, x].

    It is the sum of own[j] d^j v and mixed[j] d^j conj(v), plus `dense` response(2 Re(conj(u) v)).
    """

    own: Complexes
    mixed: Complexes
    dense: Complexes | None
    u: Complexes

    def table(self) -> Complexes:
        """All terms, by [term, y, x]."""
        terms = [self.own, self.mixed, *([] if self.dense is None else [self.dense * self.u])]
        return np.concatenate([each.reshape(-1, *self.u.shape[-2:]) for each in terms])


def factors(symbols: Sequence[Symbol | None], k: Reals, ky: Any = 0.0) -> Any:
    """By [field, y, x]; 1 for no symbol."""
    k, ky = np.broadcast_arrays(np.atleast_2d(k), ky)
    found = np.ones((len(symbols) or 1, *k.shape), complex)
    for own, symbol in zip(found, symbols, strict=False):
        if symbol is not None:
            own[:] = symbol.at(k, ky)
            # The Hilbert transform vanishes on a constant.
            if (mean := k == 0).any() and symbol.blocks is not None:
                own[mean] = (own[mean] + symbol.at(k[mean] - 1e-300, ky[mean])) / 2
    return found


def irregular(size: int) -> Reals:
    """A vector that has some of every mode, and is the same each time."""
    return np.cos(np.arange(size) ** 2.0)


class Operator:
    """At the time t. `linear` is L on the waves, without the motion."""

    def __init__(self, pde: PDE, axis: Axis, t: float = 0.0) -> None:
        self.pde, self.axis, self.waves, self._t = pde, axis, Waves(axis), t
        self.shape = pde.count, rows_of(axis), axis.n
        self.linear = factors(pde.dispersion.symbols, self.waves.k, self.waves.ky)
        self._outer, self._response = (
            factors(each, self.waves.k) for each in (pde.outer, pde.response)
        )
        self._tangent, self._roots = tangent_of(pde), np.sqrt(axis.weights)
        self._x = axis.x.clip(axis.center - pde.level_beyond, axis.center + pde.level_beyond)
        self._last: tuple[Shape, Shape] | None = None
        self._kept = np.array([[True, not real] for real in pde.fields.reality])
        self.size = int(self._kept.sum()) * rows_of(axis) * axis.n  # of a vector

    # Between the forms of u.

    def vector(self, series: Complexes) -> Reals:
        parts = np.stack((series.real, series.imag), axis=-3)[..., self._kept, :, :] * self._roots
        return parts.reshape(*series.shape[:-3], self.size)

    def parts(self, vector: Any) -> Any:
        """By [..., field, real or imaginary, y, x], which are complex for a complex vector."""
        parts = np.zeros((*vector.shape[:-1], self.shape[0], 2, *self.shape[1:]), vector.dtype)
        parts[..., self._kept, :, :] = vector.reshape(
            *vector.shape[:-1], self._kept.sum(), *self.shape[1:]
        )
        return parts / self._roots

    def series(self, vector: Reals) -> Complexes:
        parts = self.parts(vector)
        return parts[..., 0, :, :] + 1j * parts[..., 1, :, :]

    def shape_of(self, field: Field) -> Shape:
        field = field.on(self.axis)
        return Shape(self.axis.synthesise(field.a), field.limits)

    def field(self, shape: Shape) -> Field:
        mean, jump = mean_and_jump(shape.limits)
        return Field(self.axis, mean, self.axis.analyse(shape.series, 0 * jump), jump)

    @cached_property
    def ramp(self) -> Complexes:
        return self.axis.synthesise(np.zeros(self.axis.n, complex), np.ones(1, complex))

    def _around(self, limits: Complexes) -> Complexes:
        """What a series leaves out."""
        mean, jump = mean_and_jump(limits)
        return mean + jump * self.ramp if nonzero(jump) else mean

    def values(self, shape: Shape) -> Complexes:
        """At the nodes; and if u has limits, then those."""
        u = shape.series + self._around(shape.limits)
        if not self._reaches_infinity(shape):
            return u
        return np.concatenate((u, np.broadcast_to(shape.limits, (*u.shape[:-1], 2))), axis=-1)

    def _reaches_infinity(self, shape: Shape) -> bool:
        """Otherwise M is not asked there, where it may have no bound."""
        return self.pde.driven or nonzero(shape.limits)

    def _split(self, values: Complexes) -> Shape:
        """The reverse of `values`."""
        n = self.axis.n
        limits = np.zeros((len(values), 1, 2), complex)
        if values.shape[-1] > n:
            limits[:] = values[:, :1, n:]
        return Shape(values[..., :n] - self._around(limits), limits)

    def bent(self, shape: Shape, later: Shape) -> Shape:
        """`later` to first order; but what turns u near its limits keeps its modulus."""
        u = self.values(shape)
        change, level = self.values(later) - u, np.abs(shape.limits).max(axis=-1, keepdims=True)
        share = np.minimum(np.abs(u) ** 2 / np.where(level, level**2, np.inf), 1)
        angle = (u.conj() * change).imag * share / np.maximum(np.abs(u), level + (level == 0)) ** 2
        return self._split(np.exp(1j * angle) * (u + change - 1j * angle * u))

    # Symbols.

    def apply(self, symbol: Any, far: Any, shape: Shape) -> Shape:
        """One that has these values on the waves, and is `far` on a constant."""
        waves, jump = symbol * self.waves.of(shape.series), mean_and_jump(shape.limits)[1]
        if nonzero(jump):
            waves += (symbol - far) * jump * self.waves.ramp
        return Shape(self.waves.values(waves), far * shape.limits)

    def slope(self, shape: Shape, order: int = 1) -> Shape:
        return self.apply((1j * self.waves.k) ** order, 0.0, shape)

    def moved(self, motion: Motion, linear: Any = None) -> Complexes:
        """L, or another, in the coordinates of this motion."""
        linear = self.linear if linear is None else linear
        return linear + 1j * (motion.speed * self.waves.k - per_field(motion.frequencies))

    # The nonlinear term.

    def _inputs(self, shape: Shape) -> Complexes:
        """Those of the function, by [derivative, field, y, point]."""
        u = self.values(shape)
        if self.pde.takes_density:
            density = np.abs(u) ** 2 + 0j
            if self.pde.response:
                seen = self.apply(self._response, per_field(self.pde.gains), self._split(density))
                density[..., : self.axis.n] = seen.series + self._around(seen.limits)
                density[..., self.axis.n :] *= per_field(self.pde.gains)
            return np.array([u, density])
        inputs = np.zeros((1 + self.pde.derivatives, *u.shape), complex)
        inputs[0] = u
        for order in range(1, len(inputs)):
            inputs[order, ..., : self.axis.n] = self.slope(shape, order).series
        return inputs

    def _by_rows(self, method: str, table: Any, x: Reals) -> list[Any]:
        """The results of a method of the tangent, for a table by [..., y, point]."""
        tangent, across = self._tangent, self.axis.across
        assert tangent is not None
        if across is None or not tangent.reads_y:
            flat = table.reshape(*table.shape[:-2], -1)
            found = getattr(tangent, method)(flat, np.tile(x, table.shape[-2]), self._t)
            return [each.reshape(*each.shape[:-1], *table.shape[-2:]) for each in found]
        rows = (
            getattr(tangent.at_y(y), method)(table[..., j, :], x, self._t)
            for j, y in enumerate(across.x.tolist())
        )
        return [np.stack(each, axis=-2) for each in zip(*rows, strict=True)]

    def _places(self, inputs: Complexes) -> Reals:
        return np.append(self._x, _ENDS)[: inputs.shape[-1]]

    def _pointwise(self, inputs: Complexes, change: Complexes, x: Reals) -> tuple[Any, Any]:
        """A general M, and its derivative along a change of the inputs."""
        found = np.array(self._by_rows("table", np.concatenate((inputs, change), axis=1), x))
        return found[: self.pde.count], found[self.pde.count :]

    def nonlinear(self, shape: Shape) -> Shape:
        """An iteration asks twice for the same."""
        if self._last is None or self._last[0] is not shape:
            self._last = shape, self._nonlinear(shape)
        return self._last[1]

    def _nonlinear(self, shape: Shape) -> Shape:
        if self._tangent is None:
            return Shape(0 * shape.series, 0 * shape.limits)
        inputs = self._inputs(shape)
        if self.pde.takes_density:
            potential = self._by_rows("potential", inputs[1].real, self._places(inputs))[0]
            term = self._split(1j * potential * inputs[0])
        else:
            term = self._split(self._pointwise(inputs, 0 * inputs, self._places(inputs))[0])
        if not self.pde.outer:
            return term
        return self.apply(self._outer, factors(self.pde.outer, np.zeros(1)), term)

    def rate(self, shape: Shape, motion: Motion) -> Shape:
        """u_t, which is zero for a steady wave."""
        far = self.pde.dispersion.far - 1j * per_field(motion.frequencies)
        first, second = self.apply(self.moved(motion), far, shape), self.nonlinear(shape)
        return Shape(first.series + second.series, first.limits + second.limits)

    def _coefficients(self, inputs: Complexes, x: Reals) -> Coefficients:
        count, u = self.pde.count, inputs[0]
        own = np.zeros((1 + self.pde.derivatives, count, *u.shape), complex)
        mixed = own.copy()
        if self._tangent is None:
            return Coefficients(own, mixed, None, u)
        if self.pde.takes_density:
            potential, slopes = self._by_rows("potential", inputs[1].real, x)
            own[0, range(count), range(count)] = 1j * potential
            return Coefficients(own, mixed, 1j * u[:, None] * slopes.swapaxes(0, 1), u)
        for order, k in np.ndindex(own.shape[:2]):
            change = np.zeros(inputs.shape, complex)
            change[order, k] = np.abs(inputs).max() or 1.0
            along = self._pointwise(inputs, change, x)[1] / change[order, k]
            across = along  # as good as any, for a field that has no imaginary part
            if not self.pde.fields.reality[k]:
                across = self._pointwise(inputs, 1j * change, x)[1] / (1j * change[order, k])
            own[order, :, k], mixed[order, :, k] = (along + across) / 2, (along - across) / 2
        return Coefficients(own, mixed, None, u)

    def coefficients(self, shape: Shape) -> Coefficients:
        return self._coefficients(self._inputs(shape)[..., : self.axis.n], self._x)

    def coefficients_on(self, levels: Complexes, x: Reals = _ENDS) -> Coefficients:
        """If u were flat around each x, with these values there."""
        rows = 2 if self.pde.takes_density else 1 + self.pde.derivatives
        inputs = np.zeros((rows, *self.shape[:2], len(x)), complex)
        inputs[0] = levels
        if self.pde.takes_density:
            inputs[1] = per_field(self.pde.gains) * np.abs(levels) ** 2
        return self._coefficients(inputs, x)

    def derivative(self, at: Coefficients, linear: Complexes, v: Complexes) -> Complexes:
        """That of the rate along some series v, with this L."""
        waves, term = self.waves.of(v), np.zeros(v.shape, complex)
        for order, (own, mixed) in enumerate(zip(at.own, at.mixed, strict=True)):
            slope = self.waves.values((1j * self.waves.k) ** order * waves) if order else v
            term += (own * slope[..., None, :, :, :]).sum(axis=-3)
            if mixed.any():
                term += (mixed * slope[..., None, :, :, :].conj()).sum(axis=-3)
        if at.dense is not None:
            change: Any = 2 * (at.u.conj() * v).real
            if self.pde.response:
                change = self.waves.values(self._response * self.waves.of(change)).real
            term += (at.dense * change[..., None, :, :, :]).sum(axis=-3)
        if self.pde.outer:
            return self.waves.values(linear * waves + self._outer * self.waves.of(term))
        return self.waves.values(linear * waves) + term

    def typical_rate(self, field: Field, motion: Motion) -> float:
        """How fast the terms that balance in this wave would change it, each alone."""
        k = field.wavenumber() or 1 / field.axis.scale
        own = self.pde.frequency(k) + abs(motion.speed) * k + max(map(abs, motion.frequencies))
        if nonzero(field.limits) or field.axis.period:
            own += max(each.coupling for each in self.pde.small_waves)
        return own + float(np.abs(self.pde.dispersion.far).max()) or 1.0

    def smoothing(self, linear: Complexes, rate: float) -> Complexes:
        """On the waves: about the inverse of L, which turns a rate into a change of u.

        L is kept away from zero: along itself where it turns all short waves one way, which keeps
        the eigenvalues real, and otherwise by a damping.
        """
        turning = linear.imag
        longest = turning[:, :1, [np.abs(self.waves.k).argmin()]]
        shorter = (turning - longest).sum(axis=(1, 2), keepdims=True)
        sign = np.sign(np.where(shorter, shorter, longest))
        least = (sign * turning).min(axis=(1, 2), keepdims=True)
        one_way = (least > -_ONE_WAY * rate) & (sign != 0) & self._kept[:, 1, None, None]
        along = 1j * sign * (np.maximum(np.abs(least), rate / 2) - least)
        return 1 / (linear + np.where(one_way, along, -rate - max(0.0, linear.real.max())))

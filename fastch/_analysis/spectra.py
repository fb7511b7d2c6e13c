"""The spectrum of a given wave on any axis: from its Jacobian, or from its tangent flow."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._driver.options import Options
from .._driver.results.solution import Frame, Solution, frames_of
from .._driver.solve import solve_pde
from .._math.checks import Complexes
from .._math.equations.pde import PDE
from .._math.equations.symbol import WAVENUMBERS
from .._math.space import amplitudes, sizes
from .._math.space.axis import Axis
from .._math.space.field import Field
from .._math.space.shapes import magnitude
from . import eigen
from .eigen import Spectrum
from .monodromy import Monodromy
from .operator import ERROR_OVER_MISFIT, Operator, Shape, factors, irregular
from .posing import Posed, operator_on, rows_at

_ON_FIRST_AXIS, _FEWEST_FOR_MODES = 1e-6, 32  # the share of u that it may lose
_UNSTEADY, _OVER_UNCERTAINTY = 1e-5, 30.0  # a u that changes by more: of itself, or over its error
_MATRIX_ROUNDING, _FLOW_ROUNDING = 3e-12, 1e-11  # relative errors: of M's derivative, and of a flow
_PHASES = 25  # of a breather, which its axes have to hold
_FLOW_TURNS = 3.0  # at the typical rate: the time in which growing modes get ahead of the others
_SHORT_FLOW_STEPS = 100
_OF_FIRST_STEPS = 1e-6  # the share of u by which the steps may err on the first axis
_FINER_STEPS = 1.3  # on each further one, so that their errors show too


class Spectra:
    """It refuses a wave that is not steady, or not periodic.

    Attributes
    ----------
    rate
        That which is typical of the wave.
    paired
        Whether L is even in ky. The matrices are then real, and each rate has its conjugate.
    """

    def __init__(self, whole: PDE, own: PDE, given: Posed, ky: float, period: float | None) -> None:
        """`whole` is the equation with its y, `own` that of the wave, and `period` a breather's."""
        self._problem, self._field, self._motion = given
        self._whole, self._ky, self._period, self._steps = whole, ky, period, 0
        self._duration = 0.0  # of a steady wave's flow
        self.operator = operator = self.on(self._field.axis)
        self.rate = operator.typical_rate(self._field, self._motion)
        self.paired = np.array_equal(self._linear(WAVENUMBERS, 1), self._linear(WAVENUMBERS, -1))
        if period and not self.paired:
            raise ValueError(
                "with time_period, ky needs an L that is even in ky; give u a period_y of 2 pi/ky"
            )
        size = max(self._field.deviation_size(), magnitude(self._field.limits)) or 1.0
        allowed = max(_UNSTEADY, _OVER_UNCERTAINTY * self._problem.initial.uncertainty / size)
        shape = operator.shape_of(self._field)
        rate, self._phases = operator.rate(shape, self._motion), [self._field]
        if period:
            self._phases = self._one_period(own, size)
            residual = float(
                np.abs(self._phases[-1].values(operator.axis) - self._field.values()).max()
            )
            misfit = residual / size + magnitude(rate.limits) / (self.rate * size)
            refusal = "u is not periodic with this time_period, on steady limits: after one period"
            remedy = "correct time_period, frequency or speed"
        else:
            smoothing = operator.smoothing(operator.moved(self._motion), self.rate)
            change = operator.waves.values(smoothing * operator.waves.of(rate.series))
            residual = float(np.abs(operator.values(rate)).max())
            misfit = (float(np.abs(change).max()) + magnitude(rate.limits) / self.rate) / size
            refusal = "u is not steady at this frequency and speed:"
            remedy = "correct those, find the wave with steady, or give a breather's time_period"
        if not misfit <= allowed:
            raise ValueError(f"{refusal} the residual is {residual:.1e}; {remedy}")
        self._error = misfit if period else ERROR_OVER_MISFIT * misfit  # of u, as a share

    def on(self, axis: Axis) -> Operator:
        return operator_on(self._problem, axis)

    def _linear(self, k: Any, sign: int) -> Complexes:
        return factors(self._whole.dispersion.symbols, k, sign * self._ky)

    def _one_period(self, pde: PDE, size: float) -> list[Field]:
        assert self._period is not None
        start = Solution([Frame(0.0, self._field, dict)], np.zeros(1), {}, pde.fields)
        options = Options(
            local_tol=_FLOW_ROUNDING * size, t_eval=np.linspace(0, self._period, _PHASES)
        )
        run = solve_pde(self._motion.equation(pde), start, (0, self._period), options, "")
        return [each.field for each in frames_of(run)]

    @cached_property
    def first_axis(self) -> Axis:
        """The smallest that holds the wave."""
        finest = max((each.axis for each in self._phases), key=lambda axis: axis.n)
        if not self._field.deviation_size():
            return finest
        rows = [each.few_rows() for each in self._phases]

        def sample(x: Any) -> Complexes:
            return np.concatenate([each.deviation(x) for each in rows], axis=1)

        axis, needed = finest.fitted(sample, _ON_FIRST_AXIS, self._field.jump)
        n = max(_FEWEST_FOR_MODES, 2 * math.ceil(min(needed, axis.n) / 2))
        axis = axis.resized(sizes.friendly(n) if self._period or axis.across else n)
        if across := axis.across:
            needs = (
                amplitudes.modes_needed(each.spectrum_across, _ON_FIRST_AXIS)
                for each in self._phases
            )
            axis = axis.beside(across.resized(sizes.friendly_across(max(needs))))
        return axis

    def _jacobian(self, operator: Operator, vectors: Any) -> Any:
        """Applied to real vectors."""
        at, v = operator.coefficients(operator.shape_of(self._field)), operator.series(vectors)
        plus, minus = (
            self._linear(operator.waves.k, sign) if self._ky else operator.linear
            for sign in (1, -1)
        )
        result = operator.vector(
            operator.derivative(at, operator.moved(self._motion, (plus + minus) / 2), v)
        )
        if self.paired:
            return result
        # The part of L that is odd in ky mixes cos(ky y) and sin(ky y).
        return result + 1j * operator.vector(
            operator.waves.values((plus - minus) / 2j * operator.waves.of(v))
        )

    def _flow(self, operator: Operator, duration: float) -> Monodromy:
        symbols = rows_at(self._whole, self._ky) if self._ky else None
        flow = Monodromy(operator, self._field, self._motion, symbols, duration)
        if self._period and not self._steps:
            flow.settle(_OF_FIRST_STEPS)
        flow.steps = self._steps = max(flow.steps, math.ceil(_FINER_STEPS * self._steps))
        return flow

    def searches(self, operator: Operator, leading: int) -> Iterator[Spectrum]:
        """With no matrix. A steady wave's flow is short at first, as suits fast growth."""
        longest = _FLOW_TURNS / self.rate
        steps = 0 if self._period else self._flow(operator, longest).steps
        for share in sorted({min(1.0, _SHORT_FLOW_STEPS / (steps or 1)), 1.0}):
            self._duration, self._steps = share * longest, 0
            yield self.spectrum(operator, leading)

    def spectrum(
        self, operator: Operator, leading: int = 0, near: Spectrum | None = None
    ) -> Spectrum:
        """All of it; or with no matrix, so many `leading` modes: roughly, or `near` known ones."""
        if not leading and not self._period:
            rates, vectors, lefts, conditions = eigen.all_of(
                self._jacobian(operator, np.eye(operator.size)).T
            )
            doubts = eigen.doubts_of(conditions, max(self._error, _MATRIX_ROUNDING))
            return Spectrum(operator, rates, vectors, lefts, self.rate * doubts)

        duration, doubt = self._period or self._duration, max(self._error, _FLOW_ROUNDING)
        flow = self._flow(operator, duration)
        if not leading:
            values, vectors, lefts, conditions = eigen.all_of(flow.matrix())
        else:
            start = irregular(operator.size)
            if near is not None:
                total = near.operator.series((near.vectors.real + near.vectors.imag).sum(axis=0))
                known = near.operator.field(Shape(total, 0 * self._field.limits))
                start = operator.vector(operator.shape_of(known).series)
            values, vectors = eigen.leading_of(flow, flow(start), leading, near is None)
            lefts = vectors
            conditions = 1 + 1 / np.maximum(np.abs(values - 1), doubt**0.5)  # as near a symmetry
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = (np.log(values.astype(complex)) / duration).astype(complex)
        if not self._period and len(rates):  # the logarithm leaves the frequency open
            images = self._jacobian(operator, vectors.real) + 1j * self._jacobian(
                operator, vectors.imag
            )
            frequencies, turn = (vectors.conj() * images).sum(axis=1).imag, 2 * np.pi / duration
            rates += 1j * turn * np.round((frequencies - rates.imag) / turn)
        doubts = eigen.doubts_of(conditions, doubt) / duration
        return Spectrum(operator, rates, vectors, lefts, doubts).select(np.isfinite(rates))

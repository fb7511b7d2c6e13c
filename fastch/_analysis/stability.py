"""The spectrum of a steady wave, and the Floquet exponents of a breather."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._math import checks
from .._math.checks import Complexes
from .._math.equations.equation import Equation, describe
from .._math.errors import AccuracyWarning
from .._math.space.axis import Axis
from .._math.space.box import Box
from .._math.space.kinds import AnyBasis
from . import eigen
from .continuum import Continuum
from .eigen import Spectrum, Verdict
from .modes import Modes
from .operator import MATRIX_UP_TO
from .posing import along_x, analysing, posed
from .spectra import Spectra
from .surroundings import Surroundings

_OF_WAVE = 1e-10  # the share of u that may be lost at first
# Real unknowns: up to which axes are refined for any mode but the leading one; and up to which a
# flow gets a matrix, whose every column is a run.
_FOR_ANY_MODE, _FOR_A_FLOW = 500, 600
_FASTER_WITH_Y = 3  # so many times sooner, the next matrix is then too large
_LEADING_MODES, _AXES_WITHOUT_MATRIX = 6, 4  # at most
_SLIGHT_GROWTH, _NOTABLE_GROWTH = 1e-3, 1e-2  # of the typical rate: to look into, and to warn of
_DRAWN_WAVES = np.linspace(-1, 1, 801) ** 3 * 8  # times the wavenumber of u


def _curves(continuum: Continuum | None, wavenumber: float) -> Complexes:
    if continuum is None:
        return np.zeros(0, complex)
    return continuum.rates(wavenumber * _DRAWN_WAVES)[0].ravel()


class _Refinement:
    """Takes finer axes until the modes settle. `floor` is the growth of the continuum, or 0."""

    def __init__(
        self, spectra: Spectra, first: Axis, floor: float, period: float | None, tol: float
    ) -> None:
        self._spectra, self._floor, self._period, self._tol = spectra, floor, period, tol
        self._operators = map(spectra.on, eigen.axes_from(first, gently=bool(period)))
        self._following = next(self._operators)

    def _next(self, leading: int = 0, near: Spectrum | None = None) -> Spectrum:
        operator, self._following = self._following, next(self._operators)
        return self._spectra.spectrum(operator, leading, near)

    def _judged(self, fine: Spectrum, coarse: Spectrum) -> Verdict:
        turn = 2 * math.pi / self._period if self._period else 0.0
        return eigen.judge(fine, coarse, self._spectra.rate, self._floor, turn)

    def _is_enough(self, verdict: Verdict) -> bool:
        """What grows most may cost most."""
        growth, rate = verdict.modes.rates.real - self._floor, self._spectra.rate
        unsettled = verdict.unsettled > _SLIGHT_GROWTH * rate
        aims = np.where(verdict.modes.rates == 0, math.sqrt(self._tol * rate), self._tol)
        unsure = verdict.changes > aims
        if (unsettled and verdict.unsettled > growth.max(initial=0.0)) or any(
            (unsure & (growth > 0))[:1]
        ):
            return False
        may_gain = unsure.any() or unsettled or not len(growth)
        return self._following.size > _FOR_ANY_MODE or not may_gain

    def _growing(self, spectrum: Spectrum) -> Any:
        return (
            spectrum.rates.real - spectrum.doubts
            > self._floor + _SLIGHT_GROWTH * self._spectra.rate
        )

    def _by_matrices(self) -> Verdict:
        fine = self._next()
        while True:
            coarse, fine = fine, self._next()
            verdict = self._judged(fine, coarse)
            if self._period or self._following.size > MATRIX_UP_TO or self._is_enough(verdict):
                return verdict

    def _without_matrices(self, known: Spectrum) -> Verdict:
        """For the modes that grow among those that are known. Arnoldi's method finds them first."""
        verdict = Verdict(known.select(slice(0)), np.zeros(0), 0.0)
        for _ in range(_AXES_WITHOUT_MATRIX):
            if not len((coarse := known.select(self._growing(known))).rates):
                break
            if not len((known := self._next(len(coarse.rates), coarse)).rates):
                return verdict._replace(unsettled=float(coarse.rates.real.max()) - self._floor)
            if self._is_enough(verdict := self._judged(known, coarse)):
                break
        return verdict

    def modes(self) -> tuple[list[Spectrum], float]:
        """And a growth above the floor that could be neither confirmed nor ruled out."""
        most = _FOR_A_FLOW if self._period else MATRIX_UP_TO
        most //= _FASTER_WITH_Y if self._following.axis.across else 1
        if self._following.size > most and self._spectra.paired:
            first, self._following = self._following, next(self._operators)
            for found in self._spectra.searches(first, _LEADING_MODES):
                if self._growing(found).any():
                    break
            verdict = self._without_matrices(found)
            return [verdict.modes], verdict.unsettled
        verdict = self._by_matrices()
        growing = self._growing(verdict.modes)
        if self._period and 0 < growing.sum() <= _LEADING_MODES and not self._is_enough(verdict):
            better = self._without_matrices(verdict.modes)
            if len(better.modes.rates) == growing.sum():
                return [better.modes, verdict.modes.select(~growing)], verdict.unsettled
        return [verdict.modes], verdict.unsettled


def stability(
    equation: Equation,
    u: Callable[..., ArrayLike] | ArrayLike,
    *,
    frequency: float | Sequence[float] | None = None,
    speed: float | None = None,
    ky: float | None = None,
    time_period: float | None = None,
    tol: float = 1e-8,
    basis: AnyBasis | None = None,
    period: Sequence[float] | None = None,
    basis_y: Box | None = None,
    period_y: Sequence[float] | None = None,
    limits: ArrayLike | None = None,
) -> Modes:
    """The modes of small perturbations of a steady wave, or of a breather.

    Parameters
    ----------
    u
        The wave at t = 0, in any form that `solve` takes as u0.
    frequency, speed
        Those of the wave, as for `steady`, whose results bring their own.
    ky
        The wavenumber in y of the perturbations, for an equation with two dimensions and a u of x.
    time_period
        That of a breather, in the coordinates of `frequency` and `speed`.
    tol
        The aim for the errors of the rates. `errors` says what was reached.
    basis, period, basis_y, period_y, limits
        As for `solve`. A basis only says where values are given.

    Returns
    -------
    Modes
        With `rates`, `errors`, `continuum`, `evaluate` and `plot`.

    Raises
    ------
    ValueError
        If u is not steady, or not periodic.

    Examples
    --------
    A bright soliton breaks up across itself:

    >>> import fastch as fc
    >>> modes = stability(fc.NLS(0, transverse=1), lambda x: 1 / np.cosh(x), frequency=1, ky=1.2)
    >>> print(modes.rates[0].real.round(7))
    1.543476
    """
    space = {"basis": basis, "period": period, "basis_y": basis_y, "period_y": period_y}
    whole, tol = describe(equation), checks.positive("tol", tol)
    pde = along_x(whole, u, space)
    if ky is not None and (pde.fields.planar or not whole.fields.planar):
        raise ValueError(
            "ky needs an equation with two dimensions, such as NLS(transverse=1), "
            "and a u of x alone"
        )
    across = 0.0 if ky is None else checks.real("ky", ky)
    duration = None if time_period is None else checks.positive("time_period", time_period)
    if duration is None and not pde.autonomous:
        raise ValueError("the equation depends on t, so it has no steady wave; give time_period")
    with analysing():
        given = posed(
            pde, u, frequency, speed, _OF_WAVE, space | {"limits": limits}, duration or 1.0
        )
        spectra, k = Spectra(whole, pde, given, across, duration), given.problem.initial.wavenumber
        around = Surroundings(whole, given, spectra.operator, across, duration)
        continuum, first = around.continuum(), around.reaching(spectra.first_axis)
        floor = max(top := continuum.top(k) if continuum else -math.inf, 0.0)
        found, unsettled = _Refinement(spectra, first, floor, duration, tol).modes()
    modes = Modes(found, top, partial(_curves, continuum, k), across, duration, spectra.paired)
    if unsettled > max(modes.rates.real.max(initial=0.0) - floor, _NOTABLE_GROWTH * spectra.rate):
        message = (
            f"A growth rate of up to {floor + unsettled:.2g} does not converge, and is left "
            "out. It may be false, or belong to a mode that reaches very far; "
            "test it with linearised."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return modes

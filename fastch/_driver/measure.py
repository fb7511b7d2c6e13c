"""The measurements that the controllers are given. Errors are the largest values at the nodes."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._control.step import PROBE
from .._math.checks import Complexes, Reals
from .._math.equations.pde import PDE
from .._math.space.amplitudes import power, resize
from .._math.space.axis import Axis, rows_of
from .._math.space.field import Field
from .._math.space.shapes import entries, magnitude, nonzero
from .._stepping.filters import Layer
from .._stepping.integrator import Integrator, Sample
from .problem import Problem

Window = Sequence[float] | None
_IN_PHASE = 0.2  # of an error in the phase of u: so much is soon one in its mass, if not just now
_TOP_FROM = 0.63  # the share of the modes from which they count as top ones


def largest(a: Complexes, axis: Axis, window: Window = None) -> float:
    """The largest modulus of a series, in the window and at the next node on either side of it."""
    moduli = axis.moduli(a)
    if window is not None:
        left, right = np.searchsorted(axis.x, window)
        moduli = moduli[..., max(left - 1, 0) : right + 1]
    result = float(moduli.max())
    return math.inf if math.isnan(result) else result


def _difference(field: Field, other: Field) -> tuple[Complexes, Axis]:
    """Of the series of two fields whose axes differ in size alone, on the larger sizes."""
    axis = field.axis if field.axis.n >= other.axis.n else other.axis
    if axis.across:
        across = max(field.axis, other.axis, key=rows_of).across
        field, other, axis = field.on_rows(across), other.on_rows(across), axis.beside(across)
    return resize(field.a, axis.n) - resize(other.a, axis.n), axis


def distance(
    field: Field, other: Field, window: Window = None, low: float = 1.0, top: float = 1.0
) -> float:
    """Between two such fields, weighted from `low` modes to `top` ones."""
    a, axis = _difference(field, other)
    if (across := axis.across) and low != top:
        weights = np.maximum.outer(_weights(axis, low, top), _weights(across, low, top))
        a = across.synthesise(weights * across.analyse(a.swapaxes(1, 2), 0 * field.jump))
        a = a.swapaxes(1, 2)
    else:
        a *= _weights(axis, low, top)
    far = magnitude(field.background - other.background) + magnitude(field.jump - other.jump)
    return largest(a, axis, window) + low * far


def farthest_apart(field: Field, other: Field) -> float:
    """The distance from the centre at which two such fields differ most."""
    a, axis = _difference(field, other)
    return abs(float(axis.x[axis.moduli(a).max(axis=(0, 1)).argmax()]) - axis.center)


@lru_cache(maxsize=8)
def _weights(axis: Axis, low: float, top: float) -> Reals:
    return low + (top - low) * np.minimum(axis.edge() / _TOP_FROM, 1) ** 2


def _detunes(pde: PDE, field: Field) -> bool:
    """Whether u is a lasting nonlinear wave, in which an error in the mass grows with every turn.

    On a background, the instability's amplification covers this; but a front between two limits
    drifts likewise.
    """
    on_background = all(entries(field.background)) and not nonzero(field.jump)
    return not (on_background or pde.kernel is None or pde.dispersion.damped)


def turns_left(pde: PDE, field: Field, left: float) -> float:
    """How far, in radians, such a wave will turn in the time that is left."""
    if not _detunes(pde, field):
        return 0.0
    return pde.frequency(field.wavenumber(), field.wavenumber_across()) * abs(left)


class LocalError(NamedTuple):
    """The error of one step, and its part at the wavenumbers of u itself.

    Only that smooth part adds up from step to step, or meets an instability of the background.
    The rest is noise at high wavenumbers, which keeps its size or leaves.
    """

    total: float = 0.0
    smooth: float = 0.0
    along: float = 0.0  # and the part of that which is shaped like u or its slope, and detunes it


def local_error(
    problem: Problem,
    integrator: Integrator,
    sample: Sample,
    t: float,
    dt: float,
    stretch: float = 1.0,
    left: float = 0.0,
    wavenumber: float = math.inf,
) -> LocalError:
    """What a layer will absorb in the time that is `left` does not count.

    `wavenumber` bounds the root mean square that is taken for u.
    """
    error, axis = integrator.local_error(sample, t, dt, stretch), integrator.axis
    a, far = error.a, magnitude(error.background) + magnitude(error.jump)
    if left and isinstance(layer := integrator.filter, Layer):
        a = a * np.exp(layer.decay(axis, left))
    smooth = sample.field.own_band(a, problem.pde.coupling_wavenumber, wavenumber)
    part = largest(smooth, axis) + far
    along = 0.0
    if problem.tolerance and not integrator.conserves_mass and _detunes(problem.pde, sample.field):
        along = min(part, _along(a, sample.field) + far)
    return LocalError(largest(a, axis) + far, part, along)


def _along(a: Complexes, field: Field) -> float:
    """The height of the part of a series that changes the mass of u, or its momentum.

    A front has neither, so its slope stands in for it.
    """
    axis, first = field.axis, field.a
    if nonzero(field.jump):
        first = axis.slope(field.a, field.jump)
    total = 0.0
    for shape in (first, axis.slope(first)):
        overlap = complex((shape.conj() * a).sum()) / (power(shape) or 1.0)
        total += max(abs(overlap.real), _IN_PHASE * abs(overlap)) * largest(shape, axis)
    return total


def probe(
    problem: Problem,
    integrator: Integrator,
    sample: Sample,
    t: float,
    dt: float,
    ratio: float = 1.0,
    ahead: bool = False,
) -> LocalError:
    """The error of a probe for the main run's step dt, from a run with `ratio` times that step.

    The probe ends at t; or begins there, if `ahead`.
    """
    left = abs(problem.stop - t) if problem.options.window else 0.0
    stretch = PROBE / ratio
    # The faint short waves of rough data rule the root mean square, but not the bulk of u.
    bulk = problem.initial.wavenumber if problem.roughness else math.inf
    t += ahead * PROBE * dt
    return local_error(problem, integrator, sample, t, ratio * dt, stretch, left, bulk)

"""The measurements that the controllers are given. Errors are the largest values at the nodes."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._control.step import PROBE
from .._math.checks import Complexes, Reals
from .._math.space import series
from .._math.space.basis import Basis
from .._math.space.field import Field
from .._math.space.perfield import magnitude
from .._stepping.filters import Layer
from .._stepping.integrator import Integrator, Sample
from .problem import Problem

Window = Sequence[float] | None
_TOP_FROM = 0.63  # the share of the modes from which they count as top ones


def largest(a: Complexes, basis: Basis, window: Window = None) -> float:
    """The largest modulus of a series, in the window and at the next node on either side of it."""
    values = series.at_nodes(a, basis.nodes)
    if window is not None:
        left, right = np.searchsorted(basis.x, window)
        values = values[..., max(left - 1, 0) : right + 1]
    result = float(np.abs(values).max())
    return math.inf if math.isnan(result) else result


def distance(
    field: Field, other: Field, window: Window = None, low: float = 1.0, top: float = 1.0
) -> float:
    """Between two fields whose bases differ in n alone, weighted from `low` modes to `top` ones."""
    basis = max(field.basis, other.basis, key=lambda each: each.n)
    a = series.resize(field.a, basis.n) - series.resize(other.a, basis.n)
    a *= _weights(basis.n, low, top)
    far = magnitude(field.background - other.background) + magnitude(field.jump - other.jump)
    return largest(a, basis, window) + low * far


def farthest_apart(field: Field, other: Field) -> float:
    """The distance from the centre at which two such fields differ most."""
    basis = max(field.basis, other.basis, key=lambda each: each.n)
    a = series.resize(field.a, basis.n) - series.resize(other.a, basis.n)
    return abs(float(basis.x[series.moduli(a, basis.nodes).argmax()]) - basis.center)


@lru_cache(maxsize=8)
def _weights(n: int, low: float, top: float) -> Reals:
    height = np.abs(np.arange(n) - (n - 1) / 2) / (_TOP_FROM * n / 2)
    return low + (top - low) * np.minimum(height, 1) ** 2


class LocalError(NamedTuple):
    """The error of one step, and its part at the wavenumbers of u itself.

    Only that smooth part adds up from step to step, or meets an instability of the background.
    The rest is noise at high wavenumbers, which keeps its size or leaves.
    """

    total: float = 0.0
    smooth: float = 0.0


def local_error(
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
    error, basis = integrator.local_error(sample, t, dt, stretch), integrator.basis
    a, far = error.a, magnitude(error.background) + magnitude(error.jump)
    if left and isinstance(layer := integrator.filter, Layer):
        a = a * np.exp(-left * layer.top_rate * layer.profile(basis.n))
    smooth = sample.field.own_band(a, integrator.setup.pde.coupling_wavenumber, wavenumber)
    return LocalError(largest(a, basis) + far, largest(smooth, basis) + far)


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
    return local_error(integrator, sample, t + ahead * PROBE * dt, ratio * dt, stretch, left, bulk)

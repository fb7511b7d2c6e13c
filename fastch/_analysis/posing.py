"""A wave that a user gives, with its motion: checked, and put on a first axis."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._driver.options import Options
from .._driver.problem import Course, Problem, pose
from .._driver.results.solution import Solution
from .._driver.sources import periods_of
from .._driver.tolerance import regrid
from .._driver.tolerance.targets import Targets
from .._math import checks
from .._math.equations.dispersion import Dispersion
from .._math.equations.motion import Motion, turns_at
from .._math.equations.pde import PDE
from .._math.equations.plane import PlaneSymbol
from .._math.equations.symbol import Symbol
from .._math.equations.system import for_each_field
from .._math.errors import users_exception
from .._math.functions.arguments import required_arguments
from .._math.space.axis import Axis
from .._math.space.field import Field
from .operator import Operator


class Posed(NamedTuple):
    problem: Problem
    field: Field
    motion: Motion


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (so that its BLAS is found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def analysing() -> Iterator[None]:
    """With one thread of BLAS: NumPy's and SciPy's would spin against each other and ours."""
    with users_exception(), _libraries().limit(limits=1, user_api="blas"):
        yield


def rows_at(pde: PDE, ky: float) -> list[Symbol]:
    """Each field's L in x, for this wavenumber in y."""
    symbols = pde.dispersion.symbols
    return [each.row(ky) if isinstance(each, PlaneSymbol) else each for each in symbols]


def along_x(pde: PDE, u: Any, options: dict[str, Any]) -> PDE:
    """The equation of a wave that is the same at all y, unless the wave has a period in y."""
    has_y = options["period_y"] is not None or options["basis_y"] is not None or periods_of(u)[1]
    if has_y or not pde.fields.planar or (callable(u) and required_arguments(u) > 1):
        return pde
    if pde.user is not None and pde.user.reads_y:
        raise ValueError("the equation depends on y, and so does its wave; give period_y")
    fields = pde.fields._replace(planar=False)
    dispersion = Dispersion(rows_at(pde, 0.0))
    return replace(
        pde, dispersion=dispersion, fields=fields, integrals=None, integrals_between_limits=None
    )


def _motion(pde: PDE, u: Any, frequency: Any, speed: Any) -> Motion:
    """A result of `steady` brings its own. One frequency stands for all complex fields."""
    brought = u.stats if isinstance(u, Solution) else {}
    frequency = brought.get("frequency", 0.0) if frequency is None else frequency
    speed = checks.real("speed", brought.get("speed", 0.0) if speed is None else speed)
    given = [
        checks.real("frequency", each) for each in for_each_field("frequency", frequency, pde.count)
    ]
    reality = pde.fields.reality
    if any(each and real for each, real in zip(given, reality, strict=True)) and (
        pde.fields.real or np.ndim(frequency)
    ):
        raise ValueError("a real field cannot turn, so its frequency is 0; give a speed")
    return Motion(
        speed, tuple(0.0 if real else each for each, real in zip(given, reality, strict=True))
    )


def _require_symmetries(problem: Problem, motion: Motion) -> None:
    pde, k = problem.pde, problem.initial.wavenumber
    if motion.speed and pde.user is not None and pde.user.reads_x:
        raise ValueError(
            "the equation depends on x, so no wave keeps its shape as it moves; leave speed out"
        )
    if (
        any(motion.frequencies)
        and not pde.takes_density
        and not turns_at(pde, motion.frequencies, problem.typical, k)
    ):
        raise ValueError(
            "the nonlinear term does not turn with u at this frequency, so no wave keeps its "
            "shape; leave frequency out, or give one for each field"
        )


def posed(
    pde: PDE,
    u: Any,
    frequency: Any,
    speed: Any,
    share: float,
    options: dict[str, Any],
    span: float = 1.0,
) -> Posed:
    """The axis holds all but this share of u. `options` are those of `solve` for the space."""
    motion = _motion(pde, u, frequency, speed)
    problem = pose(pde, u, (0.0, span), Options(local_tol=share, **options)).audited()
    size = problem.first_deviation
    problem = replace(problem, options=replace(problem.options, local_tol=share * size))
    _require_symmetries(problem, motion)
    field = regrid.first(Targets(problem, 0.0, size, share * size, share * size), 0)[0]
    free = replace(problem, options=replace(problem.options, basis=None, basis_y=None))
    return Posed(free, field.on(field.axis.resized(field.axis.n)), motion)


def operator_on(problem: Problem, axis: Axis, t: float = 0.0) -> Operator:
    """A trap is held level far out, as in a run to a tolerance."""
    return Operator(problem.setup_for(axis, Course()).pde, axis, t)

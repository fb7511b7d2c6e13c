"""The tangent flow. u and its perturbation v are one system, which the driver solves as any."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._driver.options import Options
from .._driver.problem import pose
from .._driver.results.solution import Frame, Solution, frames_of
from .._driver.solve import options_of, solve_pde
from .._driver.sources import each_field
from .._math.checks import Complexes
from .._math.equations.dispersion import Dispersion
from .._math.equations.equation import Equation, describe
from .._math.equations.pde import PDE, PROBES
from .._math.equations.symbol import Symbol
from .._math.functions.arguments import required_arguments
from .._math.functions.tangent import TangentFunction
from .._math.space.field import Field
from .._math.space.shapes import per_field
from .._survey.profile import values_of

_USUAL_TOL = 1e-6
_AT_INFINITY = 1e24  # where a tail like 1/x is below rounding
_NO_LIMIT_OF_FUNCTION, _NO_LIMIT_OF_VALUES = 1e-13, 1e-6  # of v0: a lower limit is zero


def tangent_of(pde: PDE) -> TangentFunction | None:
    """None for a linear equation."""
    user = pde.as_user() if pde.as_user else pde.user
    return None if user is None else TangentFunction(user, pde.gains)


def with_perturbation(
    pde: PDE, background: Complexes, symbols: Sequence[Symbol] | None = None
) -> PDE:
    """The system of u and v, where v has this background, and this L if it is another."""
    fields, own = pde.fields, pde.dispersion.symbols
    names = (*fields.names, *(f"{each}'" for each in fields.names)) or ("u", "v")
    joint = PDE(
        Dispersion([*own, *(symbols or own)]),
        np.concatenate((pde.background, background)),
        fields._replace(reality=fields.reality * 2, names=names),
        outer=pde.outer * 2,
        response=pde.response and pde.response + (None,) * pde.count,
        derivatives=pde.derivatives,
        autonomous=pde.autonomous,
        known_growth=pde.known_growth,
        driven=pde.driven,
        level_beyond=pde.level_beyond,
        period=pde.period,
        period_y=pde.period_y,
    )
    if pde.limits is not None:
        joint = replace(joint, limits=np.concatenate((pde.limits, np.tile(background, 2))))
    tangent = tangent_of(pde)
    return joint if tangent is None else replace(joint, rotates=False).calling(tangent)


def _limit_of(v0: Any, pde: PDE, options: Options) -> complex:
    """That of one field at both ends. Two that differ are for its survey to find."""
    if pde.period:
        return 0j
    if isinstance(v0, Solution):
        return next((each.field.background.item() for each in frames_of(v0[-1:])), 0j)
    if hasattr(v0, "with_background"):
        return complex(np.mean(v0.limits)) if np.abs(v0.limits).max() > v0.uncertainty else 0j
    if callable(v0):
        along: Callable[..., Any] = v0
        if pde.period_y and required_arguments(v0) > 1:
            along = partial(lambda y, x: v0(x, y), sum(pde.period_y) / 2)
        values = np.nan_to_num(values_of(along, np.append(PROBES, [-_AT_INFINITY, _AT_INFINITY])))
        limit, least = values[-2:].mean(), _NO_LIMIT_OF_FUNCTION
    elif options.axis is not None and np.shape(v0)[-1:] == (options.axis.n,):
        values = np.asarray(v0, complex)
        limit, least = options.axis.background_of(values).mean(), _NO_LIMIT_OF_VALUES
    else:
        return 0j
    return complex(limit) if abs(limit) > least * np.abs(values).max() else 0j


def _perturbation(joint: Solution, pde: PDE, title: str) -> Solution:
    def second_half(field: Field) -> Field:
        return Field(field.axis, *(part[pde.count :].copy() for part in field[1:]))

    frames = [Frame(each.t, second_half(each.field), dict) for each in frames_of(joint)]
    heights = [each.field.height() for each in frames]
    stats = joint.stats | {"drift": {}, "peak": max(heights, default=0.0)}
    stats["peak_time"] = float(joint.t[np.argmax(heights)]) if heights else stats["t"]
    return Solution(frames, joint.t, stats, pde.fields, title)


def linearised(
    equation: Equation,
    u0: Callable[..., ArrayLike] | ArrayLike,
    v0: Callable[..., ArrayLike] | ArrayLike,
    span: Sequence[float],
    **options: Any,
) -> Solution:
    """The flow of a small perturbation v along the solution that starts from u0.

    It is the derivative of that solution in the direction v0, and so is linear in v0.

    Parameters
    ----------
    u0, v0
        Each in any form that `solve` takes. v0 may have limits of its own.
    options
        Those of `solve`, but for `max_amplitude`. `tol` is 1e-6 by default. It bounds the absolute
        errors of u and of v, so give a v0 of about the size of u. `limits` are those of u0.

    Returns
    -------
    Solution
        That of v. Its ``stats["peak"]`` is the highest among the saved times.

    Examples
    --------
    A turn of the phase stays one:

    >>> import fastch as fc
    >>> u0 = lambda x: fc.exact.soliton(x, 0)
    >>> v = linearised(fc.NLS(0), u0, lambda x: 1j * u0(x), (0, 1), tol=1e-8)
    >>> bool(abs(v.u[-1] - 1j * fc.exact.soliton(v.x, 1)).max() < 1e-8)
    True
    """
    if not any(options.get(name) is not None for name in ("tol", "local_tol", "dt")):
        options["tol"] = _USUAL_TOL
    checked = options_of("linearised", options)
    if checked.max_amplitude is not None:
        raise ValueError("max_amplitude would not say whether of u or of v; shorten the span")
    problem = pose(describe(equation), u0, span, checked)
    pde, checked, (names, planar) = problem.pde, problem.options, describe(equation).fields[1:]
    u, v = (each_field(each, names, planar) if names else [each] for each in (u0, v0))
    background = per_field(_limit_of(each, pde, checked) for each in v)
    joint = with_perturbation(pde, background)
    if checked.limits is not None:
        checked = replace(checked, limits=None if joint.limits is None else joint.limits[:, 0])
    joint = replace(joint, limits=None)  # the surveys find them again
    title = f"{equation!r}, linearised"
    try:
        return _perturbation(solve_pde(joint, [*u, *v], span, checked, title), pde, title)
    except Exception as error:  # a user's own has the frames too
        if isinstance(found := getattr(error, "solution", None), Solution):
            error.solution = _perturbation(found, pde, title)  # type: ignore[attr-defined]
        raise

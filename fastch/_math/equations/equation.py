"""Equations u_t = L u + M[u]."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..functions.arguments import require_places
from ..functions.frozen import freeze
from ..functions.function import UserFunction
from ..space.axis import rows_of
from ..space.box import Box
from ..space.field import Field, Quadrature
from ..space.kinds import AnyBasis, axis_of
from ..space.shapes import Fields, entries, mean_and_jump, per_field
from . import nonlocal_terms
from .dispersion import Dispersion
from .invariants import invariants
from .limits import on_axis, require_limits
from .pde import PDE, behaviour_of
from .plane import PlaneSymbol, is_planar
from .symbol import Symbol

Terms = Sequence[complex] | Mapping[int, complex] | Mapping[tuple[int, int], complex]
Operator = Terms | Callable[..., ArrayLike]

_SAME = 1e-6  # the values of a function and of its copy, which another processor may have rounded
_NOT_REAL = (
    "real=True needs real coefficients, a real background and no potential, "
    "or u would not stay real"
)


def linear_part(
    linear: Any, hilbert: Any, background: Any, real: Any, planar: bool
) -> tuple[Symbol, complex]:
    """Check the arguments for one field, and return its symbol and its background."""
    limit, real = checks.number("background", background), checks.flag("real", real)
    symbol = (PlaneSymbol if planar else Symbol)(linear, hilbert)
    if real and (limit.imag or not symbol.real):
        raise ValueError(_NOT_REAL)
    return symbol, limit


def assemble(
    parts: Sequence[tuple[Symbol, complex]], fields: Fields, potential: Any, nonlinear: Any
) -> PDE:
    """Describe an equation, from each field's `linear_part` and the user's V or M."""
    symbols, limits = zip(*parts, strict=True)
    pde = PDE(Dispersion(symbols), per_field(limits), fields)
    if potential is not None and nonlinear is not None:
        raise ValueError("give potential or nonlinear, not both; add 1j*V*u to nonlinear")
    if potential is None and nonlinear is None:
        return pde
    rotates = nonlinear is None
    role, given = ("potential", potential) if rotates else ("nonlinear", nonlinear)
    require_places(role, given, fields.planar)
    function = UserFunction(given, rotates, *fields)
    return replace(
        pde,
        rotates=rotates,
        user=function,
        rate=function.rate,
        kernel=function.kernel,
        derivatives=function.derivatives,
        autonomous=not function.reads_t,
    )


def compile_pde(
    linear: Any,
    hilbert: Any = None,
    potential: Any = None,
    nonlinear: Any = None,
    background: complex = 0,
    real: bool = False,
    response: Any = None,
    outer: Any = None,
) -> PDE:
    """Check the arguments of an `Equation`, and describe it."""
    planar = is_planar(linear) or is_planar(hilbert)
    part = linear_part(linear, hilbert, background, real, planar)
    if real and potential:
        raise ValueError(_NOT_REAL)
    pair = nonlocal_terms.checked(response, outer, real)
    pde = assemble([part], Fields((bool(real),), (), planar), potential, nonlinear)
    return nonlocal_terms.with_nonlocal(pde, [pair])


def _unpickle(packed: bytes) -> "Equation":
    import cloudpickle

    kind, arguments, *behaviour = cloudpickle.loads(packed)
    equation = kind.__new__(kind)
    equation._restore(arguments)
    now = behaviour_of(equation._pde)
    if behaviour and not np.allclose(np.ravel(behaviour[0]), now, _SAME, 0, equal_nan=True):
        raise ValueError(
            "this equation cannot be copied, because its function reads a value that has changed "
            "since it was made, such as an attribute of a class; make the equation anew"
        )
    return equation


class Equation:
    """``u_t = L u + i V u``, or ``u_t = L u + M``.

    Parameters
    ----------
    linear
        L, as the coefficients of 1, d/dx, d^2/dx^2, ... in a list or in a dict by order, or as a
        function of an array of wavenumbers k that gives L's action on exp(ikx). Pairs of
        orders, in x and in y, or a function of kx and ky, give the equation two dimensions; the
        functions below then take y after x.
    hilbert
        Coefficients of further terms of L, to which the Hilbert transform is applied.
    potential
        A real function ``V(density, x, t)`` of scalars, with density = |u|^2. Its flow is exact.
    nonlinear
        Instead, a function ``M(u, x, t)``, ``M(u, u_x, x, t)``, ... of scalars. Its flow is one
        Runge-Kutta step per stage.
    background
        The limit of u at both ends of the line, at the start. In a box it plays no part.
    real
        Whether u is a real field.
    response, outer
        Operators that are written as `linear` is. The first is applied to the density before
        `potential` sees it, and the second to the whole nonlinear term, iVu or M.

    A function is ordinary Python, and keeps the values that it reads when the equation is made.
    Numba compiles it if it can; ``stats["function"]`` of a run says whether it did.

    Examples
    --------
    A saturable medium, and KdV:

    >>> saturable = Equation({2: 1j}, potential=lambda density, x, t: density / (1 + density))
    >>> kdv = Equation({3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)
    """

    def __init__(
        self,
        linear: Operator,
        *,
        hilbert: Terms | None = None,
        potential: Callable[..., Any] | None = None,
        nonlinear: Callable[..., Any] | None = None,
        background: complex = 0,
        real: bool = False,
        response: Operator | None = None,
        outer: Operator | None = None,
    ) -> None:
        given = {"hilbert": hilbert, "potential": potential, "nonlinear": nonlinear}
        self._define(
            compile_pde,
            linear=linear,
            **given,
            background=background,
            real=real,
            response=response,
            outer=outer,
        )

    def _define(self, describer: Callable[..., PDE], **arguments: Any) -> None:
        self._arguments = {name: freeze(value) for name, value in arguments.items()}
        self._pde = describer(**self._arguments)
        self._behaviour = behaviour_of(self._pde)

    @property
    def background(self) -> complex:
        """The limit of u at both ends, at the start."""
        return entries(self._pde.background)[0]

    def __repr__(self) -> str:
        shown = (
            f"{name}={getattr(value, '__name__', value)}"
            for name, value in self._arguments.items()
            if value is not None
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # lambdas and a notebook's functions must reach spawned workers too

        behaviour = [self._behaviour] if "linear" in self._arguments else []
        return _unpickle, (cloudpickle.dumps((type(self), self._arguments, *behaviour)),)

    def _restore(self, arguments: dict[str, Any]) -> None:
        # A user's subclass has arguments of its own, but it is those of Equation that were kept.
        (Equation if "linear" in arguments else type(self)).__init__(self, **arguments)

    def invariants(
        self,
        basis: AnyBasis,
        u: ArrayLike,
        *,
        limits: ArrayLike | None = None,
        basis_y: Box | None = None,
    ) -> dict[str, float]:
        """The conserved integrals of values u at the basis's nodes, less the background's share.

        `limits` are those of u on the left and on the right, if they differ. In a box, the
        integrals are over one period, and nothing is taken off.

        Examples
        --------
        >>> import fastch as fc
        >>> basis = fc.Basis(256, scale=3)
        >>> found = fc.NLS(0).invariants(basis, fc.exact.soliton(basis.x, 0))
        >>> round(found["mass"], 10)
        2.0
        """
        axis, fields = axis_of(basis, basis_y), self._pde.fields
        pde = on_axis(self._pde, axis, limits)
        values = checks.values("u", u, axis.n)
        fields.require("u", values, rows_of(axis))
        if values.ndim != len(fields.shape) + fields.planar + 1:
            raise ValueError(f"u has shape {values.shape}; give the values at one time")
        values = fields.inside(values)
        if pde.limits is None:
            background, jump = pde.background_of(values, axis), None
        else:
            require_limits("u", values[:, :1], pde.limits)
            background, jump = mean_and_jump(pde.limits)
        field = Field.from_nodes(axis, background, values - background, jump)
        return invariants(pde, Quadrature(field))


def describe(equation: Equation) -> PDE:
    """What the solver needs to know of an equation."""
    checks.instance("equation", equation, Equation, "fastch.NLS()")
    return equation._pde


def arguments_of(equation: Equation) -> dict[str, Any]:
    """The arguments from which an equal equation can be made."""
    return dict(equation._arguments)

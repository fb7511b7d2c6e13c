"""Equations u_t = L u + M[u]."""

import cmath
import dis
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._kernels import user
from . import checks
from .basis import Basis
from .checks import Complexes, Reals
from .dispersion import Dispersion
from .field import Field, Quadrature
from .pde import PDE

Terms = Sequence[complex] | Mapping[int, complex]


def _reads(function: Any, name: str) -> bool:
    """Whether a function's code ever touches this argument."""
    declared = getattr(function, "reads", None)
    if declared is not None:
        return name in declared
    code = getattr(function, "py_func", function).__code__
    touched = (i.argval for i in dis.get_instructions(code) if "FAST" in i.opname)
    return name in code.co_cellvars or any(
        name == value or (isinstance(value, tuple) and name in value) for value in touched
    )


def _with_function(pde: PDE, function: Any) -> PDE:
    """Compile the user's V or M into the description."""
    role = "potential" if pde.rotates else "nonlinear"
    if not callable(function):
        raise TypeError(f"{role} must be a function, not {function!r}")
    names = user.argument_names(function)
    derivatives = len(names) - len(("u", "x", "t"))
    if derivatives < 0 or (pde.rotates and derivatives):
        wanted = "(density, x, t)" if pde.rotates else "(u, x, t), (u, ux, x, t), ..."
        raise TypeError(f"{role} must take the arguments {wanted}, not ({', '.join(names)})")
    if pde.rotates:
        kernel, compiled = user.potential_kernel(function)
    else:
        kernel, compiled = user.nonlinear_kernel(function, derivatives, pde.real)
    autonomous = not _reads(function, names[-1])
    return replace(
        pde, function=compiled, kernel=kernel, derivatives=derivatives, autonomous=autonomous
    )


def _require_one_limit(pde: PDE) -> None:
    for t in (0.0, 0.7):  # arbitrary times and far places, in no simple ratio
        rates = [pde.flat_rate(pde.background, user.FAR * x, t) for x in (1, 0.61, -1, -0.37)]
        if not all(cmath.isclose(rate, rates[0], rel_tol=1e-9, abs_tol=1e-12) for rate in rates):
            raise ValueError(
                "on a nonzero background, potential or nonlinear must tend to one limit as "
                "x goes to both infinities; localise its dependence on x"
            )


def compile_pde(
    linear: Any,
    hilbert: Any = None,
    potential: Any = None,
    nonlinear: Any = None,
    background: complex = 0,
    real: bool = False,
) -> PDE:
    """Check the arguments of an `Equation`, and describe it."""
    limit, real = checks.number("background", background), checks.flag("real", real)
    pde = PDE(Dispersion(linear, hilbert), limit, real, rotates=nonlinear is None)
    if potential is not None and nonlinear is not None:
        raise ValueError("give potential or nonlinear, not both; add 1j*V*u to nonlinear")
    if real and (potential or limit.imag or not pde.dispersion.real):
        raise ValueError(
            "real=True needs real coefficients, a real background and no potential, "
            "or u would not stay real"
        )
    function = potential if pde.rotates else nonlinear
    if function is not None:
        pde = _with_function(pde, function)
        if limit:
            _require_one_limit(pde)
    return pde


def _unpickle(packed: bytes) -> "Equation":
    import cloudpickle

    kind, arguments = cloudpickle.loads(packed)
    equation = kind.__new__(kind)
    # A user's subclass has arguments of its own, but it is those of Equation that were kept.
    (Equation if "linear" in arguments else kind).__init__(equation, **arguments)
    return equation


class Equation:
    """``u_t = L u + i V u``, or ``u_t = L u + M``, on the whole line.

    Parameters
    ----------
    linear
        L, as the coefficients of 1, d/dx, d^2/dx^2, ... in a list or in a dict by order, or as a
        function of an array of wavenumbers k that gives L's action on exp(ikx).
    hilbert
        Coefficients of further terms of L, to which the Hilbert transform is applied.
    potential
        A real function ``V(density, x, t)`` of scalars, with density = |u|^2. Its flow is exact.
    nonlinear
        Instead, a function ``M(u, x, t)``, ``M(u, u_x, x, t)``, ... of scalars. Its flow is one
        Runge-Kutta step per stage.
    background
        The limit of u at both ends, at the start.
    real
        Whether u is a real field.

    Examples
    --------
    A saturable medium, and KdV:

    >>> saturable = Equation({2: 1j}, potential=lambda density, x, t: density / (1 + density))
    >>> kdv = Equation({3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)
    """

    def __init__(
        self,
        linear: Terms | Callable[[Reals], ArrayLike],
        *,
        hilbert: Terms | None = None,
        potential: Callable[..., Any] | None = None,
        nonlinear: Callable[..., Any] | None = None,
        background: complex = 0,
        real: bool = False,
    ) -> None:
        self._pde = compile_pde(linear, hilbert, potential, nonlinear, background, real)
        self._arguments: dict[str, Any] = {
            "linear": linear,
            "hilbert": hilbert,
            "potential": potential,
            "nonlinear": nonlinear,
            "background": background,
            "real": real,
        }

    @property
    def background(self) -> complex:
        """The limit of u at both ends, at the start."""
        return self._pde.background

    def __repr__(self) -> str:
        shown = (
            f"{name}={getattr(value, '__name__', value)}"
            for name, value in self._arguments.items()
            if value is not None
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # lambdas and a notebook's functions must reach spawned workers too

        return _unpickle, (cloudpickle.dumps((type(self), self._arguments)),)

    def invariants(self, basis: Basis, u: ArrayLike) -> dict[str, float]:
        """The conserved integrals of values u at the basis's nodes, less the background's share.

        Examples
        --------
        >>> import fastch as fc
        >>> basis = fc.Basis(256, scale=3)
        >>> found = fc.NLS(0).invariants(basis, fc.exact.soliton(basis.x, 0))
        >>> round(found["mass"], 10)
        2.0
        """
        checks.instance("basis", basis, Basis, "fastch.Basis(320)")
        values: Complexes = checks.values("u", u, basis.n)
        if values.ndim != 1:
            raise ValueError(f"u has shape {values.shape}; give the values at one time")
        background = self._pde.background_of(values, basis)
        field = Field.from_nodes(basis, background, values - background)
        return self._pde.invariants(Quadrature(field))


def describe(equation: Equation) -> PDE:
    """What the solver needs to know of an equation."""
    checks.instance("equation", equation, Equation, "fastch.NLS()")
    return equation._pde


def arguments_of(equation: Equation) -> dict[str, Any]:
    """The arguments from which an equal equation can be made."""
    return dict(equation._arguments)

"""Equations u_t = L u + M[u]."""

import cmath
import dis
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import user
from .._kernels.jit import Entry
from . import checks, series
from .basis import Basis
from .checks import Complexes, Reals
from .dispersion import Dispersion
from .field import Field, Quadrature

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

    # A built-in potential is compiled once and cached on disk, and reads these parameters.
    _kernel: Entry | None = None
    _parameters: tuple[float, ...] = ()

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
        self._background = checks.number("background", background)
        self._real = checks.flag("real", real)
        self._dispersion = Dispersion(linear, hilbert)
        self._arguments: dict[str, Any] = {
            "linear": linear,
            "hilbert": hilbert,
            "potential": potential,
            "nonlinear": nonlinear,
            "background": background,
            "real": real,
        }
        if potential is not None and nonlinear is not None:
            raise ValueError("give potential or nonlinear, not both; add 1j*V*u to nonlinear")
        if real and (potential or self._background.imag or not self._dispersion.real):
            raise ValueError(
                "real=True needs real coefficients, a real background and no potential, "
                "or u would not stay real"
            )
        self._rotates = nonlinear is None
        self._built_in = self._kernel is not None
        self._function = potential if self._rotates else nonlinear
        self._derivatives, self._autonomous = 0, True
        if self._function is not None and not self._built_in:
            self._compile()
            self._require_one_limit()

    def _compile(self) -> None:
        function, role = self._function, "potential" if self._rotates else "nonlinear"
        if not callable(function):
            raise TypeError(f"{role} must be a function, not {function!r}")
        names = user.argument_names(function)
        if len(names) < 3 or (self._rotates and len(names) > 3):
            wanted = "(density, x, t)" if self._rotates else "(u, x, t), (u, ux, x, t), ..."
            raise TypeError(f"{role} must take the arguments {wanted}, not ({', '.join(names)})")
        self._derivatives = len(names) - 3
        if self._rotates:
            self._kernel, self._function = user.potential_kernel(function)
        else:
            compiled = user.nonlinear_kernel(function, self._derivatives, self._real)
            self._kernel, self._function = compiled
        self._autonomous = not _reads(function, names[-1])

    def _require_one_limit(self) -> None:
        if not self._background:
            return
        flat = [self._background] + [0j] * self._derivatives
        for t in (0.0, 0.7):
            rates = [self._rate(flat, user.FAR * side, t) for side in (1, 0.61, -1, -0.37)]
            if not all(
                cmath.isclose(rate, rates[0], rel_tol=1e-9, abs_tol=1e-12) for rate in rates
            ):
                raise ValueError(
                    "on a nonzero background, potential or nonlinear must tend to one limit as "
                    "x goes to both infinities; localise its dependence on x"
                )

    @property
    def background(self) -> complex:
        """The limit of u at both ends, at the start."""
        return self._background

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

    def _rate(self, fields: Any, x: Any, t: float) -> Any:
        """M at one point, from u and its derivatives."""
        if self._function is None:
            return 0j
        if self._rotates:
            return 1j * self._function(abs(fields[0]) ** 2, x, t) * fields[0]
        return self._function(*(f.real if self._real else complex(f) for f in fields), x, t)

    @cached_property
    def _moves_background(self) -> bool:
        if not self._background:
            return False
        flat = [self._background] + [0j] * self._derivatives
        return bool(self._dispersion.far or not self._autonomous or self._rate(flat, user.FAR, 0.0))

    def _background_of(self, u: Complexes, basis: Basis) -> complex:
        """The background of values at the nodes, which they alone can tell if it moves."""
        return series.limit(u, basis.nodes) if self._moves_background else self._background

    def _growth_rate(self, background: complex, t: float) -> float:
        """The fastest exponential growth of a small wave on the background."""
        if not background:
            return max(0.0, self._dispersion.gain[1]) if self._dispersion.damped else 0.0
        k = np.geomspace(1e-4, 1e4, 1000) * np.array([[1], [-1]])
        flat = np.array([background] + [0j] * self._derivatives)
        rate = self._rate(list(flat), user.FAR, t)
        # The wave's own coefficient, in the background's frame, and that of its conjugate.
        own = self._dispersion(k) - self._dispersion.far - 1j * (rate / background).imag
        coupled = np.zeros_like(own)
        h = 1e-6 * abs(background)
        for order, unit in enumerate(np.eye(len(flat))):
            along, across = (
                (
                    self._rate(flat + d * unit, user.FAR, t)
                    - self._rate(flat - d * unit, user.FAR, t)
                )
                / (4 * d)
                for d in (h, 1j * h)
            )
            own += (along + across) * (1j * k) ** order
            coupled += (along - across) * (1j * k) ** order
        p, q = own[0], own[1].conj()
        root = np.sqrt((p - q) ** 2 / 4 + coupled[0] * coupled[1].conj())
        growth = (p + q).real / 2 + np.abs(root.real)
        # Differencing leaves a relative error of about 1e-9 in the terms.
        return max(0.0, float((growth - 1e-8 * (np.abs(p) + np.abs(q))).max()))

    def _invariants(self, q: Quadrature) -> dict[str, float]:
        return {"mass": q.integral(q.excess)} if self._rotates and self._dispersion.unitary else {}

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
        background = self._background_of(values, basis)
        a = series.analyse(series.weighted(values - background, basis.nodes), basis.nodes)
        return self._invariants(Quadrature(Field(basis, background, a)))

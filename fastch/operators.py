"""The pieces of the method in the forms that SciPy and other integrators take.

Linear operators act on coefficients, where they are orthonormal, unless they say otherwise.
For a `System`, a vector holds its fields one after the other, as ``u.ravel()`` does.

>>> import fastch as fc
>>> basis = fc.Basis(64)
>>> slope = inverse(basis) @ derivative(basis) @ forward(basis)
>>> bool(abs(slope @ (1 / (1 + basis.x**2)) + 2 * basis.x / (1 + basis.x**2) ** 2).max() < 1e-12)
True
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike as _ArrayLike

from ._kernels.line.ends import OUTERMOST as _OUTERMOST
from ._math import checks as _checks
from ._math.equations.equation import Equation
from ._math.equations.equation import describe as _describe
from ._math.equations.limits import on_axis as _on_axis
from ._math.equations.pde import PDE as _PDE
from ._math.equations.symbol import Symbol as _Symbol
from ._math.schemes import LINEAR_FLOW as _LINEAR_FLOW
from ._math.space import amplitudes as _amplitudes
from ._math.space import series as _series
from ._math.space.basis import Basis
from ._math.space.basis import normalisation as _normalisation
from ._math.space.field import Field as _Field
from ._math.space.kinds import axis_of as _axis_of
from ._math.space.shapes import mean_and_jump as _mean_and_jump
from ._stepping.integrator import Method as _Method
from ._stepping.integrator import Setup as _Setup
from ._stepping.propagators import choice as _choice
from ._stepping.propagators.dense import require_memory as _require_memory
from ._stepping.splitting.method import Splitting as _Splitting
from ._stepping.state import Tally as _Tally

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

__all__ = [
    "derivative",
    "forward",
    "hilbert",
    "inverse",
    "linear",
    "nonlinear",
    "propagator",
    "rhs",
]

_APPLICATIONS = 1000  # of a propagator, over which its error is to stay negligible
_Map = Callable[[Any], Any]


def _operator(size: int, apply: _Map, adjoint: _Map) -> "LinearOperator":
    from scipy.sparse.linalg import LinearOperator

    return LinearOperator(
        (size, size),
        matvec=lambda v: apply(np.ravel(v)),
        rmatvec=lambda v: adjoint(np.ravel(v)),
        matmat=lambda columns: apply(np.asarray(columns).T).T,
        rmatmat=lambda columns: adjoint(np.asarray(columns).T).T,
        dtype=complex,
    )


def forward(basis: Basis) -> "LinearOperator":
    """The MFFT, from values that vanish at infinity to coefficients."""
    weights = _axis_of(basis).weights
    return _operator(basis.n, basis.forward, lambda c: basis.inverse(c) * weights)


def inverse(basis: Basis) -> "LinearOperator":
    """The MIFFT, from coefficients to values."""
    weights = _axis_of(basis).weights
    return _operator(basis.n, basis.inverse, lambda f: basis.forward(f / weights))


def derivative(basis: Basis, order: int = 1) -> "LinearOperator":
    """``basis.diff_matrix(order)`` as an operator."""
    from scipy.sparse.linalg import aslinearoperator

    return aslinearoperator(basis.diff_matrix(order))


def hilbert(basis: Basis) -> "LinearOperator":
    """The Hilbert transform."""
    factor = np.where(basis.modes < 0, 1j, -1j)
    return _operator(basis.n, lambda c: c * factor, lambda c: c * -factor)


def _matrix(symbol: _Symbol, basis: Basis) -> Any:
    from scipy import linalg, sparse

    if symbol.blocks is None:
        _require_memory(2 * basis.n)
        k, vectors = linalg.eigh(-1j * basis.diff_matrix(1).toarray())
        return (vectors * symbol(k)) @ vectors.conj().T
    factor = np.where(basis.modes < 0, 1j, -1j)
    return sum(
        sparse.diags_array(symbol.local[j] + symbol.hilbert[j] * factor) @ basis.diff_matrix(j)
        for j in range(symbol.degree + 1)
    )


def linear(equation: Equation, basis: Basis) -> "LinearOperator":
    """The equation's L, for u - background."""
    from scipy import sparse
    from scipy.sparse.linalg import aslinearoperator

    parts = [_matrix(each, basis) for each in _describe(equation).dispersion.symbols]
    return aslinearoperator(sparse.block_diag(parts, "csr") if len(parts) > 1 else parts[0])


def propagator(
    equation: Equation, basis: Basis, tau: float, *, method: str = "auto"
) -> "LinearOperator":
    """exp(tau L), by a propagator of `solve`. Its adjoint needs an L without damping."""
    pde = _describe(equation)
    dispersion, tau = pde.dispersion, _checks.real("tau", tau)
    dispersion.require_well_posed(tau)
    method = _choice.validate(method, pde, basis.n)
    axis, zero = _axis_of(basis), np.zeros_like(pde.background)
    flow = _Splitting(
        _Setup(_PDE(dispersion, zero, pde.fields), method), _Method(_LINEAR_FLOW), axis
    )
    normalisation, size = _normalisation(basis), pde.count * basis.n

    def apply(c: Any, time: float) -> Any:
        a = pde.fields.inside(_checks.values("c", c, size)) / normalisation
        start = flow.sample(flow.start(_Field(axis, zero, a, zero), _Tally()), 0.0)
        missed = time and flow.refine_propagator(start, None, time, _APPLICATIONS, 0.0)
        end = flow.sample(start.state, 0.0, time)
        if missed or end.status:
            raise ValueError(f"tau = {time:g} is too long for these modes; use method='dense'")
        return (end.field.a * normalisation).ravel()

    def adjoint(c: Any) -> Any:
        if not dispersion.unitary:
            raise NotImplementedError("the adjoint of a damped propagator is not offered")
        return np.apply_along_axis(apply, -1, c, -tau)

    return _operator(size, lambda c: np.apply_along_axis(apply, -1, c, tau), adjoint)


def _linear_of_ramp(symbol: _Symbol, basis: Basis) -> Any:
    """L theta/pi at the nodes. Its amplitudes are taken in a basis that has modes to spare."""
    wider = Basis(basis.n + 2 * symbol.degree, basis.scale, basis.center)
    c = _series.ramp_amplitudes(wider.n) * _normalisation(wider)
    a = (_matrix(symbol, wider) @ c - symbol.far * c) / _normalisation(wider)
    ramp = _series.ramp(_series.grid(basis.n).tangent)
    return _series.at_nodes(_amplitudes.resize(a, basis.n)) + symbol.far * ramp


def _on_values(pde: _PDE, basis: Basis, rate: Callable[[float, Any], Any]) -> Callable[..., Any]:
    """It checks u. That of a system may be by [field, node] or flat, and the result is alike."""

    def function(t: float, u: Any) -> Any:
        shape = np.shape(u)
        if pde.fields.names and shape == (pde.count * basis.n,):
            u = np.reshape(u, (-1, basis.n))
        u = _checks.values("u", u, basis.n)
        pde.fields.require("u", u)
        states = u.reshape(-1, pde.count, 1, basis.n)
        return np.reshape([rate(float(t), each) for each in states], shape)

    return function


def _field(pde: _PDE, basis: Basis, u: Any) -> _Field:
    """Limits that the equation moves are read from the values."""
    axis, limits = _axis_of(basis), pde.limits
    if limits is None:
        background = pde.background_of(u, axis)
        return _Field.from_nodes(axis, background, u - background)
    if pde.moves_limits:
        ends = np.stack((u[..., :_OUTERMOST], u[..., ::-1][..., :_OUTERMOST]), axis=-2)
        limits = ends @ _series.extrapolation(_OUTERMOST)
    mean, jump = _mean_and_jump(limits)
    return _Field.from_nodes(axis, mean, u - mean, jump)


def _nonlinear(pde: _PDE, basis: Basis, t: float, u: Any) -> Any:
    if pde.rate is None:
        return np.zeros_like(u)
    if pde.built_in:  # which takes arrays
        return np.array(pde.rate(u, 0.0, t))
    orders = range(1, pde.derivatives + 1)
    if pde.limits is None:
        w = u - pde.background_of(u, _axis_of(basis))
        slopes = [basis.derivative(w, order) for order in orders]
    else:
        field = _field(pde, basis, u)
        slopes = [field.at(basis.x, order) for order in orders]
    points = zip(np.reshape([u, *slopes], (-1, basis.n)).T.tolist(), basis.x.tolist(), strict=True)
    rates = [pde.rate(point, x, t) for point, x in points]
    return np.array(rates, complex if pde.fields.names else None).T[:, None]


def nonlinear(
    equation: Equation, basis: Basis, *, limits: _ArrayLike | None = None
) -> Callable[[float, Any], Any]:
    """``f(t, u)``: the equation's M at the nodes, from the values u there.

    `limits` are those of u on the left and on the right, if they differ.
    """
    pde = _on_axis(_describe(equation), _axis_of(basis), limits)
    return _on_values(pde, basis, lambda t, u: _nonlinear(pde, basis, t, u))


def rhs(
    equation: Equation, basis: Basis, *, limits: _ArrayLike | None = None
) -> Callable[[float, Any], Any]:
    """``f(t, u)``: L u + M[u] at the nodes, as `scipy.integrate.solve_ivp` takes it."""
    pde = _on_axis(_describe(equation), _axis_of(basis), limits)
    operator, normalisation = linear(equation, basis), _normalisation(basis)
    on_ramp: Any = 0.0
    if pde.limits is not None:
        on_ramp = np.array([[_linear_of_ramp(each, basis)] for each in pde.dispersion.symbols])

    def rate(t: float, u: Any) -> Any:
        field = _field(pde, basis, u)
        c = (operator @ (field.a * normalisation).ravel()).reshape(u.shape)
        total = basis.inverse(c) + field.jump * on_ramp
        total += pde.dispersion.far * field.background + _nonlinear(pde, basis, t, u)
        return total.real if pde.fields.real else total

    return _on_values(pde, basis, rate)

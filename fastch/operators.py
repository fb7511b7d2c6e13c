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
from ._math.equations import limits as _limits
from ._math.equations.dispersion import Dispersion as _Dispersion
from ._math.equations.equation import Equation
from ._math.equations.equation import describe as _describe
from ._math.equations.pde import PDE as _PDE
from ._math.schemes import LINEAR as _LINEAR
from ._math.space import series as _series
from ._math.space.basis import Basis
from ._math.space.basis import normalisation as _normalisation
from ._math.space.calculus import derivative as _derivative
from ._math.space.field import Field as _Field
from ._math.space.perfield import column as _column
from ._math.space.perfield import require_fields as _require_fields
from ._stepping import propagators as _propagators
from ._stepping.integrator import Method as _Method
from ._stepping.integrator import Setup as _Setup
from ._stepping.splitting import Splitting as _Splitting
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
        matmat=lambda block: apply(np.asarray(block).T).T,
        rmatmat=lambda block: adjoint(np.asarray(block).T).T,
        dtype=complex,
    )


def _weights(basis: Basis) -> Any:
    """The quadrature's weights, under which the transforms are unitary."""
    _checks.instance("basis", basis, Basis, "fastch.Basis(320)")
    return np.pi * basis.scale / basis.n * (1 + _series.grid(basis.n, basis.nodes).tangent ** 2)


def forward(basis: Basis) -> "LinearOperator":
    """The MFFT, from values that vanish at infinity to coefficients."""
    weights = _weights(basis)
    return _operator(basis.n, basis.forward, lambda c: basis.inverse(c) * weights)


def inverse(basis: Basis) -> "LinearOperator":
    """The MIFFT, from coefficients to values."""
    weights = _weights(basis)
    return _operator(basis.n, basis.inverse, lambda f: basis.forward(f / weights))


def derivative(basis: Basis, order: int = 1) -> "LinearOperator":
    """``basis.diff_matrix(order)`` as an operator."""
    from scipy.sparse.linalg import aslinearoperator

    return aslinearoperator(basis.diff_matrix(order))


def hilbert(basis: Basis) -> "LinearOperator":
    """The Hilbert transform."""
    factor = np.where(basis.modes < 0, 1j, -1j)
    return _operator(basis.n, lambda c: c * factor, lambda c: c * -factor)


def _matrix(dispersion: _Dispersion, basis: Basis) -> Any:
    from scipy import linalg, sparse

    if dispersion.blocks is None:
        _propagators.validate("dense", dispersion, 2 * basis.n)
        k, vectors = linalg.eigh(-1j * basis.diff_matrix(1).toarray())
        return (vectors * dispersion(k)) @ vectors.conj().T
    factor = np.where(basis.modes < 0, 1j, -1j)
    return sum(
        sparse.diags_array(dispersion.local[j] + dispersion.hilbert[j] * factor)
        @ basis.diff_matrix(j)
        for j in range(dispersion.degree + 1)
    )


def linear(equation: Equation, basis: Basis) -> "LinearOperator":
    """The equation's L, for u - background."""
    from scipy import sparse
    from scipy.sparse.linalg import aslinearoperator

    blocks = [_matrix(each.dispersion, basis) for each in _describe(equation).members]
    return aslinearoperator(sparse.block_diag(blocks, "csr") if len(blocks) > 1 else blocks[0])


def propagator(
    equation: Equation, basis: Basis, tau: float, *, method: str = "auto"
) -> "LinearOperator":
    """exp(tau L), by a propagator of `solve`. Its adjoint needs an L without damping."""
    pde = _describe(equation)
    dispersion, tau = pde.dispersion, _checks.real("tau", tau)
    dispersion.require_well_posed(tau)
    method = _propagators.validate(method, dispersion, basis.n)
    flows = [
        _Splitting(_Setup(_PDE(each.dispersion, 0j), method), _Method(_LINEAR), basis)
        for each in pde.members
    ]
    normalisation, size = _normalisation(basis), len(flows) * basis.n

    def one(flow: _Splitting, c: Any, time: float) -> Any:
        start = flow.sample(flow.start(_Field(basis, 0j, c / normalisation), _Tally()), 0.0)
        missed = time and flow.refine_propagator(start, None, time, _APPLICATIONS, 0.0)
        end = flow.sample(start.state, 0.0, time)
        if missed or end.status:
            raise ValueError(f"tau = {time:g} is too long for these modes; use method='dense'")
        return end.field.a * normalisation

    def each_field(c: Any, time: float) -> Any:
        rows = _checks.values("c", c, size).reshape(-1, basis.n)
        return np.concatenate([one(*pair, time) for pair in zip(flows, rows, strict=True)])

    def adjoint(c: Any) -> Any:
        if not dispersion.unitary:
            raise NotImplementedError("the adjoint of a damped propagator is not offered")
        return np.apply_along_axis(each_field, -1, c, -tau)

    return _operator(size, lambda c: np.apply_along_axis(each_field, -1, c, tau), adjoint)


def _linear_of_ramp(dispersion: _Dispersion, basis: Basis) -> Any:
    """L theta/pi at the nodes. Its amplitudes are taken in a basis that has modes to spare."""
    wider = Basis(basis.n + 2 * dispersion.degree, basis.scale, basis.center)
    c = _series.ramp_amplitudes(wider.n) * _normalisation(wider)
    a = (_matrix(dispersion, wider) @ c - dispersion.far * c) / _normalisation(wider)
    ramp = _series.ramp(_series.grid(basis.n).tangent)
    return _series.at_nodes(_series.resize(a, basis.n)) + dispersion.far * ramp


def _described(equation: Equation, basis: Basis, limits: Any) -> _PDE:
    pde = _describe(equation)
    both = _limits.stated(limits, pde)
    return pde if both is None else _limits.with_limits(pde, both, basis)


def _on_values(pde: _PDE, basis: Basis, rate: Callable[[float, Any], Any]) -> Callable[..., Any]:
    """It checks u. That of a system may be by [field, node] or flat, and the result is alike."""

    def function(t: float, u: Any) -> Any:
        shape = np.shape(u)
        if pde.names and shape == (len(pde.names) * basis.n,):
            u = np.reshape(u, (-1, basis.n))
        u = _checks.values("u", u, basis.n)
        _require_fields("u", u, pde.names)
        return np.reshape(rate(float(t), u), shape)

    return function


def _field(pde: _PDE, basis: Basis, u: Any) -> _Field:
    """Limits that the equation moves are read from the values."""
    if pde.names:
        return _Field.stacked([_field(own, basis, u[k]) for k, own in enumerate(pde.members)])
    if pde.limits is None:
        background = pde.background_of(u, basis)
        return _Field.from_nodes(basis, background, u - background)
    left, right = pde.limits
    if pde.moves_limits:
        weights = _series.extrapolation(_OUTERMOST)
        left, right = weights @ u[:_OUTERMOST], weights @ u[::-1][:_OUTERMOST]
    return _Field.from_nodes(basis, (right + left) / 2, u - (right + left) / 2, (right - left) / 2)


def _nonlinear(pde: _PDE, basis: Basis, t: float, u: Any) -> Any:
    if pde.limits is None:
        w = u - pde.background_of(u, basis)
        fields = [u] + [basis.derivative(w, j + 1) for j in range(pde.derivatives)]
    else:
        field = _field(pde, basis, u)
        fields = [u] + [_derivative(field, basis.x, j + 1) for j in range(pde.derivatives)]
    if pde.built_in:
        return pde.rate(fields, basis.x, t)
    points = zip(np.moveaxis(np.array(fields), -1, 0).tolist(), basis.x.tolist(), strict=True)
    if pde.names:
        return np.hstack([pde.rate(list(map(_column, point)), x, t) for point, x in points])
    return np.array([pde.rate(point, x, t) for point, x in points])


def nonlinear(
    equation: Equation, basis: Basis, *, limits: _ArrayLike | None = None
) -> Callable[[float, Any], Any]:
    """``f(t, u)``: the equation's M at the nodes, from the values u there.

    `limits` are those of u on the left and on the right, if they differ.
    """
    pde = _described(equation, basis, limits)
    return _on_values(pde, basis, lambda t, u: _nonlinear(pde, basis, t, u))


def rhs(
    equation: Equation, basis: Basis, *, limits: _ArrayLike | None = None
) -> Callable[[float, Any], Any]:
    """``f(t, u)``: L u + M[u] at the nodes, as `scipy.integrate.solve_ivp` takes it."""
    pde = _described(equation, basis, limits)
    operator, normalisation = linear(equation, basis), _normalisation(basis)
    on_ramp: Any = 0.0
    if pde.limits is not None:
        on_ramp = np.squeeze([_linear_of_ramp(each.dispersion, basis) for each in pde.members])

    def rate(t: float, u: Any) -> Any:
        field = _field(pde, basis, u)
        c = (operator @ (field.a * normalisation).ravel()).reshape(u.shape)
        total = basis.inverse(c) + field.jump * on_ramp
        total += pde.dispersion.far * field.background + _nonlinear(pde, basis, t, u)
        return total.real if pde.real else total

    return _on_values(pde, basis, rate)

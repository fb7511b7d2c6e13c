"""The pieces of the method in the forms that SciPy and other integrators take.

Linear operators act on coefficients, where they are orthonormal, unless they say otherwise.
A basis is a `Basis` or a `Box`. For a `System`, a vector holds its fields one after the other,
as ``u.ravel()`` does.

>>> import fastch as fc
>>> basis = fc.Basis(64)
>>> slope = inverse(basis) @ derivative(basis) @ forward(basis)
>>> bool(abs(slope @ (1 / (1 + basis.x**2)) + 2 * basis.x / (1 + basis.x**2) ** 2).max() < 1e-12)
True
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike as _ArrayLike

from ._kernels.line.ends import OUTERMOST as _OUTERMOST
from ._kernels.pointwise.user import FAR as _FAR
from ._math import checks as _checks
from ._math.equations.equation import Equation
from ._math.equations.equation import describe as _describe
from ._math.equations.limits import in_box as _in_box
from ._math.equations.limits import on_axis as _on_axis
from ._math.equations.pde import PDE as _PDE
from ._math.equations.symbol import Symbol as _Symbol
from ._math.schemes import LINEAR_FLOW as _LINEAR_FLOW
from ._math.space import amplitudes as _amplitudes
from ._math.space import series as _series
from ._math.space.basis import Basis
from ._math.space.basis import normalisation as _of_the_line
from ._math.space.circle import Circle as _Circle
from ._math.space.field import Field as _Field
from ._math.space.kinds import AnyBasis as _AnyBasis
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


def _of_x(equation: Equation) -> _PDE:
    pde = _describe(equation)
    if pde.fields.planar:
        raise ValueError("the equation has two dimensions, and operators have one; use a Stepper")
    return pde


def _normalisation(basis: _AnyBasis) -> Any:
    return _of_the_line(basis) if isinstance(basis, Basis) else _axis_of(basis).mode_norm ** 0.5


def _diagonal(factors: Any) -> "LinearOperator":
    return _operator(len(factors), lambda c: c * factors, lambda c: c * factors.conj())


def forward(basis: _AnyBasis) -> "LinearOperator":
    """The MFFT, from values that vanish at infinity to coefficients; in a box, the FFT."""
    weights = _axis_of(basis).weights
    return _operator(basis.n, basis.forward, lambda c: basis.inverse(c) * weights)


def inverse(basis: _AnyBasis) -> "LinearOperator":
    """The MIFFT, from coefficients to values."""
    weights = _axis_of(basis).weights
    return _operator(basis.n, basis.inverse, lambda f: basis.forward(f / weights))


def derivative(basis: _AnyBasis, order: int = 1) -> "LinearOperator":
    """``basis.diff_matrix(order)`` as an operator."""
    from scipy.sparse.linalg import aslinearoperator

    return aslinearoperator(basis.diff_matrix(order))


def hilbert(basis: _AnyBasis) -> "LinearOperator":
    """The Hilbert transform."""
    return _diagonal(_matrix(_Symbol((), [1]), basis).diagonal())


def _matrix(symbol: _Symbol, basis: _AnyBasis) -> Any:
    from scipy import linalg, sparse

    if isinstance(axis := _axis_of(basis), _Circle):
        return sparse.diags_array(axis.at_modes(symbol.in_box, symbol.real), format="csr")
    if symbol.blocks is None:
        _require_memory(2 * basis.n)
        k, vectors = linalg.eigh(-1j * basis.diff_matrix(1).toarray())
        return (vectors * symbol(k)) @ vectors.conj().T
    factor = np.where(basis.modes < 0, 1j, -1j)
    return sum(
        sparse.diags_array(symbol.local[j] + symbol.hilbert[j] * factor) @ basis.diff_matrix(j)
        for j in range(symbol.degree + 1)
    )


def linear(equation: Equation, basis: _AnyBasis) -> "LinearOperator":
    """The equation's L, for u - background; in a box, for u."""
    from scipy import sparse
    from scipy.sparse.linalg import aslinearoperator

    parts = [_matrix(each, basis) for each in _of_x(equation).dispersion.symbols]
    return aslinearoperator(sparse.block_diag(parts, "csr") if len(parts) > 1 else parts[0])


def propagator(
    equation: Equation, basis: _AnyBasis, tau: float, *, method: str = "auto"
) -> "LinearOperator":
    """exp(tau L), by a propagator of `solve`. On the line, its adjoint needs an undamped L."""
    pde, axis = _of_x(equation), _axis_of(basis)
    dispersion, tau = pde.dispersion, _checks.real("tau", tau)
    dispersion.require_well_posed(tau)
    method = _choice.validate(method, _in_box(pde, axis.period) if axis.period else pde, basis.n)
    if axis.period:
        symbols = [_matrix(each, basis).diagonal() for each in dispersion.symbols]
        return _diagonal(np.exp(tau * np.concatenate(symbols)))
    zero = np.zeros_like(pde.background)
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


def _of_ramp(symbol: _Symbol, basis: Basis) -> Any:
    """It applied to theta/pi, at the nodes. A basis with modes to spare gives the amplitudes."""
    wider = Basis(basis.n + 2 * symbol.degree, basis.scale, basis.center)
    c = _series.ramp_amplitudes(wider.n) * _normalisation(wider)
    a = (_matrix(symbol, wider) @ c - symbol.far * c) / _normalisation(wider)
    ramp = _series.ramp(_series.grid(basis.n).tangent)
    return _series.at_nodes(_amplitudes.resize(a, basis.n)) + symbol.far * ramp


def _on_values(
    pde: _PDE, basis: _AnyBasis, rate: Callable[[float, Any], Any]
) -> Callable[..., Any]:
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


def _field(pde: _PDE, basis: _AnyBasis, u: Any) -> _Field:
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


def _action(
    symbols: Sequence[_Symbol | None], pde: _PDE, basis: _AnyBasis
) -> Callable[[_Field], Any]:
    """It applies one symbol to each field, limits included, and gives the values at the nodes."""
    given = [_Symbol([1]) if each is None else each for each in symbols]
    matrices, normalisation = [_matrix(each, basis) for each in given], _normalisation(basis)
    far = np.reshape([each.far for each in given], (-1, 1, 1))
    on_ramp: Any = 0.0
    if pde.limits is not None and isinstance(basis, Basis):
        on_ramp = np.array([[_of_ramp(each, basis)] for each in given])

    def apply(field: _Field) -> Any:
        pairs = zip(matrices, field.a[:, 0] * normalisation, strict=True)
        c = np.array([[matrix @ row] for matrix, row in pairs])
        return basis.inverse(c) + field.jump * on_ramp + far * field.background

    return apply


def _pointwise(pde: _PDE, basis: _AnyBasis, t: float, u: Any) -> Any:
    """M where there is no `response`, before `outer`."""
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
    return _at_each_node(pde.rate, pde, basis, t, [u, *slopes])


def _at_each_node(function: Any, pde: _PDE, basis: _AnyBasis, t: float, inputs: Any) -> Any:
    points = zip(np.reshape(inputs, (-1, basis.n)).T.tolist(), basis.x.tolist(), strict=True)
    found = [function(point, x, t) for point, x in points]
    return np.array(found, complex if pde.fields.names else None).T[:, None]


def _nonlinear(pde: _PDE, basis: _AnyBasis) -> Callable[[float, Any], Any]:
    """`response` and `outer` act on series, so each needs the limits of what it is applied to."""
    if not pde.nonlocal_symbols:
        return lambda t, u: _pointwise(pde, basis, t, u)
    axis = _axis_of(basis)
    respond, outer = (_action(each, pde, basis) for each in (pde.response, pde.outer))

    def series(values: Any, limits: Any) -> _Field:
        mean, jump = _mean_and_jump(limits + 0j)
        return _Field.from_nodes(axis, mean, values - mean, jump)

    def far_rates(limits: Any, t: float) -> Any:
        if axis.period:
            return limits
        sides = [pde.flat_rates(limits[..., i], [x], t) for i, x in enumerate((-_FAR, _FAR))]
        return np.nan_to_num(np.stack(sides, axis=-1))  # an unbounded coefficient times zero

    def rate(t: float, u: Any) -> Any:
        limits = _field(pde, basis, u).limits
        if pde.response and pde.user:
            density = respond(series(np.abs(u) ** 2, np.abs(limits) ** 2)).real
            term = 1j * _at_each_node(pde.user.at, pde, basis, t, density) * u
        else:
            term = _pointwise(pde, basis, t, u)
        if pde.outer:
            term = outer(series(term, far_rates(limits, t)))
        return term.real if pde.fields.real else term

    return rate


def nonlinear(
    equation: Equation, basis: _AnyBasis, *, limits: _ArrayLike | None = None
) -> Callable[[float, Any], Any]:
    """``f(t, u)``: the equation's M at the nodes, with its `response` and `outer`, from u there.

    `limits` are those of u on the left and on the right, if they differ.
    """
    pde = _on_axis(_of_x(equation), _axis_of(basis), limits)
    return _on_values(pde, basis, _nonlinear(pde, basis))


def rhs(
    equation: Equation, basis: _AnyBasis, *, limits: _ArrayLike | None = None
) -> Callable[[float, Any], Any]:
    """``f(t, u)``: L u + M[u] at the nodes, as `scipy.integrate.solve_ivp` takes it."""
    pde = _on_axis(_of_x(equation), _axis_of(basis), limits)
    first, second = _action(pde.dispersion.symbols, pde, basis), _nonlinear(pde, basis)

    def rate(t: float, u: Any) -> Any:
        total = first(_field(pde, basis, u)) + second(t, u)
        return total.real if pde.fields.real else total

    return _on_values(pde, basis, rate)

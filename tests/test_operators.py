import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import aslinearoperator, eigsh

import fastch as fc
from fastch import exact, operators


def test_scipy_integrates_peregrine():
    basis = fc.Basis(48, 1)
    function, u0 = operators.rhs(fc.NLS(), basis), exact.peregrine(basis.x, -1)
    result = solve_ivp(function, (-1, 1), u0, "DOP853", rtol=1e-11, atol=1e-11)
    assert_allclose(result.y[:, -1], exact.peregrine(basis.x, 1), atol=1e-8)


def test_scipy_finds_the_bound_states():
    basis = fc.Basis(128, 4)
    well = aslinearoperator(sparse.diags_array(6 * exact.soliton(basis.x, 0).real ** 2))
    hamiltonian = -operators.derivative(basis, 2) - operators.forward(
        basis
    ) @ well @ operators.inverse(basis)
    values = eigsh(hamiltonian, 2, which="SA", v0=np.arange(128) + 0j, return_eigenvectors=False)
    assert_allclose(np.sort(values), [-4, -1], atol=1e-10)


@pytest.mark.parametrize("name", ["ETD35", "ETD34"])
def test_rkstiff_steps_through_our_operators(name):
    from importlib import import_module

    from rkstiff.solveras import SolverConfig

    equation, basis = fc.NLS(), fc.Basis(64, 1)
    to_modes, to_nodes = operators.forward(basis), operators.inverse(basis)
    rest = operators.nonlinear(equation, basis)
    solver = getattr(import_module(f"rkstiff.{name.lower()}"), name)(
        operators.linear(equation, basis) @ np.eye(basis.n),
        lambda c: to_modes @ rest(0.0, 1 + to_nodes @ c),
        config=SolverConfig(epsilon=1e-8),
        diagonalize=True,
    )
    c = solver.evolve(to_modes @ (exact.peregrine(basis.x, -1) - 1), -1, 1, store_data=False)
    assert_allclose(1 + to_nodes @ c, exact.peregrine(basis.x, 1), atol=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        operators.forward,
        operators.inverse,
        operators.hilbert,
        operators.derivative,
        lambda basis: operators.linear(fc.BenjaminOno(), basis),
        lambda basis: operators.propagator(fc.NLS(), basis, 0.01),
    ],
)
@pytest.mark.parametrize("basis", [fc.Basis(16, 2), fc.Box(16, -1, 4)], ids=["line", "box"])
def test_adjoints(make, basis):
    operator, identity = make(basis), np.eye(16)
    assert_allclose(operator.H @ identity, (operator @ identity).conj().T, atol=1e-12)


def test_the_pieces_in_a_box():
    box = fc.Box(14, 1, 1 + np.pi)
    u, to_modes, to_nodes = 3 + np.cos(4 * box.x), operators.forward(box), operators.inverse(box)
    for operator, expected in (
        (operators.derivative(box), -4 * np.sin(4 * box.x)),
        (operators.hilbert(box), np.sin(4 * box.x)),
        (operators.linear(fc.Equation({0: 2}, hilbert={0: 1}), box), 2 * u + np.sin(4 * box.x)),
        (operators.propagator(fc.Equation({2: 1}), box, 0.1), 3 + np.exp(-1.6) * (u - 3)),
    ):
        assert_allclose(to_nodes @ operator @ to_modes @ u, expected, rtol=0, atol=1e-13)


def test_a_symbol_as_a_function_gives_the_same_operator():
    basis = fc.Basis(16, 2)
    found = operators.linear(fc.Equation(lambda k: 1j * k), basis) @ np.eye(16)
    assert_allclose(found, basis.diff_matrix(1).toarray(), atol=1e-12)


def test_a_batch_of_a_system_keeps_its_fields_apart():
    basis, heights = fc.Basis(32), np.arange(1.0, 7).reshape(3, 2, 1)
    u = heights / (1 + basis.x**2)
    expected = 2j * (abs(u) ** 2).sum(axis=1, keepdims=True) * u
    assert_allclose(fc.operators.nonlinear(fc.Manakov(), basis)(0, u), expected)

"""Even and real fields are stepped on half the modes, and end as if they were not."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from benchmarks.support.solutions import sech
from fastch import exact
from fastch._kernels.line.mirrored import FOLD
from fastch._stepping.workspace import Workspace

GINZBURG_LANDAU = fc.Equation({2: 1j, 0: -0.1}, nonlinear=lambda u, x, t: 2j * abs(u) ** 2 * u)
EQUATIONS = {
    "a background": (fc.NLS(), lambda x: exact.peregrine(x, -0.1)),
    "a user's potential": (fc.Equation({2: 1j}, potential=lambda d, x, t: d * (2 + t)), sech),
    "a general M": (GINZBURG_LANDAU, sech),
    "two fields": (fc.Manakov((1, 0)), lambda x: np.array([1 + 0.2 * sech(x), sech(2 * x)])),
}


@pytest.fixture
def folds(monkeypatch):
    """Whether each call of the split-step loop was folded."""
    fold, found = Workspace.fold, []

    def noted(space, task):
        result = fold(space, task)
        found.extend([result] * (task == FOLD))
        return result

    monkeypatch.setattr(Workspace, "fold", noted)
    return found


def lopsided(u0):
    return lambda x: u0(x + 1e-12)


@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")
@pytest.mark.parametrize("n", [10, 102, 128, 1100])
@pytest.mark.parametrize("scheme", ["prk", "etdrk4", "adams5"])
@pytest.mark.parametrize("name", EQUATIONS)
def test_even_data_end_like_their_neighbours(name, scheme, n):
    equation, u0 = EQUATIONS[name]
    solve = partial(fc.solve, equation, span=(0, 0.2), basis=fc.Basis(n, 2), dt=2e-3, scheme=scheme)
    even, other = solve(u0), solve(lopsided(u0))
    assert_allclose(even.u, other.u, rtol=0, atol=2e-11)
    assert even.stats["peak"] == pytest.approx(other.stats["peak"], abs=1e-4 if n < 99 else 1e-7)


@pytest.mark.parametrize("propagator", ["pade", "dense", "krylov"])
def test_only_even_data_are_folded(propagator, folds):
    options = {"basis": fc.Basis(96, 1), "dt": 2e-3, "propagator": propagator}
    for u0, expected in ((lambda x: exact.peregrine(x, -1), True), (None, False)):
        folds.clear()
        u0 = u0 or lopsided(lambda x: exact.peregrine(x, -1))
        sol = fc.solve(fc.NLS(), u0, (-1, 0), **options)
        assert folds and set(folds) == {expected}
        assert_allclose(sol.u[-1], exact.peregrine(sol.x, 0), rtol=0, atol=1e-8)


def test_a_run_stays_folded_in_every_new_basis(folds):
    sol = fc.solve(fc.NLS(0), lambda x: 1.3 * sech(x), (0, 2), tol=1e-7, scheme="rkn")
    assert sol.stats["regrids"] > 1 and all(folds)


def test_a_large_even_run_has_the_same_bits_on_any_threads_and_with_any_frames():
    solve = partial(fc.solve, fc.NLS(0), sech, (0, 0.01), basis=fc.Basis(8192, 4), dt=1e-3)
    one, two = solve(threads=1), solve(threads=2, t_eval=np.linspace(0, 0.01, 4))
    assert np.array_equal(one.u[-1], two.u[-1])
    assert_allclose(one.u[-1], exact.soliton(one.x, 0.01), rtol=0, atol=1e-12)


def test_a_layer_books_the_mass_of_both_blocks():
    solve = partial(fc.solve, fc.NLS(0), span=(0, 40), tol=1e-4, window=(-5, 5), scheme="rkn")
    found = solve(lambda x: 0.4 * sech(x)).invariants
    assert found["absorbed_mass"][-1] > 0.01
    assert found["mass"][-1] + found["absorbed_mass"][-1] == pytest.approx(0.32, abs=1e-4)


@pytest.mark.parametrize("scheme", ["rkn", "etdrk4"])
def test_a_stepper_takes_even_and_other_states_in_turn(scheme):
    basis = fc.Basis(150, 1)
    stepper, x = fc.Stepper(fc.NLS(), basis, 1e-3, scheme), basis.x - np.array([[0], [0.3], [0]])
    assert_allclose(
        stepper.advance(exact.peregrine(x, -1), 300), exact.peregrine(x, -0.7), atol=1e-9
    )


@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")
@pytest.mark.parametrize("n", [10, 102, 128, 1100])
@pytest.mark.parametrize("scheme", ["strang", "etdrk4"])
@pytest.mark.parametrize("u0", [lambda x: sech(x - 0.3) ** 2, lambda x: 0.5 * np.tanh(x - 0.3)])
def test_a_real_field_ends_as_if_it_were_complex(u0, scheme, n, burgers_kdv):
    options = {"basis": fc.Basis(n, 3), "dt": 1e-3, "scheme": scheme}
    real, either = (fc.solve(each, u0, (0, 0.05), **options).u[-1] for each in burgers_kdv)
    assert_allclose(real, either, rtol=0, atol=1e-11)


@pytest.fixture(scope="module")
def burgers_kdv():
    equation = partial(fc.Equation, {2: 0.5, 3: -0.1}, nonlinear=lambda u, ux, x, t: -u * ux)
    return equation(real=True), equation(real=False)

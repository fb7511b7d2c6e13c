"""The forms of data and results in two dimensions, and what is refused."""

import math
import pickle

import numba
import numpy as np
import pytest

import fastch as fc
from benchmarks.support.planar import FREE, PLANAR, TURN
from benchmarks.support.solutions import sech

NLS, X, Y = fc.NLS(0, transverse=1), fc.Basis(256, 5), fc.Box(16, *TURN)
NECKING, FIXED = PLANAR["necking"], {"basis": X, "basis_y": Y, "dt": 0.02}
WAYS = [{"tol": 1e-4, "period_y": TURN}, FIXED]


def values(u0, x=X.x, y=Y.x):
    return u0(x, y[:, None]) + 0j


def test_results_have_y_before_x_and_after_a_field():
    for name, fields in (("necking", ()), ("Manakov", (2,))):
        problem = PLANAR[name]
        solution = problem.solve(tol=1e-4)
        rows, n = len(solution.y), len(solution.x)
        assert solution.basis_y == fc.Box(solution.stats["n_y"], *TURN)
        assert solution.u.shape == (2, *fields, rows, n)
        assert solution.limits.shape == (2, *fields, 2)
        assert solution.fourier([0, 1, 2]).shape == (2, *fields, rows, 3)
        assert np.abs(solution.u[0] - values(problem.u0, solution.x, solution.y)).max() < 1e-4
        x, y = np.array([0.3, -1, 2]), np.array([[-7.0, 1], [2, 30]])
        found = solution.evaluate(x, y=y)
        assert found.shape == (2, *fields, 2, 2, 3)
        assert np.abs(found[0] - problem.u0(x, y[..., None])).max() < 1e-4
        assert np.array_equal(pickle.loads(pickle.dumps(solution)).u, solution.u)
    assert solution.to_xarray(x, y=[0, 1])["u2"].dims == ("t", "y", "x")


def test_one_dimension_has_no_y():
    solution = fc.solve(fc.NLS(0), sech, (0, 0.1), tol=1e-3)
    assert solution.y is None and solution.basis_y is None
    with pytest.raises(ValueError, match="leave y out"):
        solution.evaluate(0.0, y=0.0)


def test_values_serve_as_the_function_does():
    expected = NECKING.solve(**FIXED).u
    assert np.abs(fc.solve(NLS, values(NECKING.u0), (0, 1), **FIXED).u - expected).max() < 1e-13
    few = values(NECKING.u0, y=np.arange(5) * (2 * np.pi / 5))
    assert NECKING.error_of(fc.solve(NLS, few, (0, 1), basis=X, period_y=TURN, tol=1e-4)) < 1e-4
    problem = PLANAR["fractional"]
    table = values(problem.u0, *(np.arange(n) * (2 * np.pi / n) for n in (7, 10)))
    solution = fc.solve(problem.equation(), table, (0, 2), period=TURN, period_y=TURN, tol=1e-6)
    assert problem.error_of(solution) < 1e-6


def test_values_with_two_limits_serve():
    problem, y = PLANAR["snaking"], fc.Box(16, 0, 4 * np.pi)
    u0, options = values(problem.u0, y=y.x), {"basis": X, "basis_y": y, "dt": 0.01}
    solution = fc.solve(problem.equation(), u0, (0, 1), limits=(-1, 1), **options)
    assert problem.error_of(solution) < 1e-4


@pytest.mark.parametrize("name", ["necking", "snaking", "Manakov", "fractional"])
def test_a_run_goes_on_from_a_solution(name):
    problem = PLANAR[name]
    first = problem.solve(tol=1e-7, t_eval=[0.3])
    second = fc.solve(problem.equation(), first, (0.3, problem.duration), tol=1e-6)
    assert problem.error_of(second) < 1e-6 and second.error_estimate > first.error_estimate


def test_a_solution_of_one_dimension_is_the_same_at_all_y():
    first = fc.solve(fc.NLS(0), sech, (0, 0.5), tol=1e-8)
    second = fc.solve(NLS, first, (0.5, 1), period_y=TURN, tol=1e-6)
    assert np.abs(second.u[-1] - fc.exact.soliton(second.x, 1)).max() < 1e-6
    with pytest.raises(ValueError, match="run in two dimensions"):
        fc.solve(fc.NLS(0), second, (1, 2), tol=1e-6)


def test_a_function_of_scalars_serves():
    def u0(x, y):
        return (1 + 0.05 * math.cos(y)) / math.cosh(x)

    assert NECKING.error_of(fc.solve(NLS, u0, (0, 1), period_y=TURN, tol=1e-3)) < 1e-3


@pytest.mark.parametrize(
    ("equation", "options", "words"),
    [
        (NLS, {"tol": 1e-3}, "two dimensions; give the period in y"),
        (fc.NLS(0), {"tol": 1e-3, "period_y": TURN}, "has one dimension"),
        (NLS, {"basis": X, "dt": 0.1, "period_y": TURN}, "dt needs basis_y"),
        (NLS, {**FIXED, "period_y": (0, 1)}, "is not that of basis_y"),
        (NLS, {**FIXED, "basis_y": X}, "y is periodic"),
        (NLS, {"tol": 1e-3, "period_y": 6}, r"period_y must be the two ends"),
        (NLS, {**FIXED, "propagator": "krylov"}, "for one dimension"),
        (NLS, {**FIXED, "basis": fc.Basis(2**20), "basis_y": fc.Box(2**16, 0, 1)}, "needs .* GB"),
    ],
)
def test_options_that_do_not_fit_are_refused(equation, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fc.solve(equation, NECKING.u0, (0, 1), **options)


def test_equations_that_do_not_fit_are_refused():
    with pytest.raises(TypeError, match=r"\(density, x, y, t\)"):
        fc.Equation(FREE, potential=lambda d, x, t: d)
    with pytest.raises(ValueError, match="for one dimension"):
        fc.Equation(FREE, potential=lambda d, x, y, t: d, response={0: 1, 2: 1})
    with pytest.raises(ValueError, match="ill-posed"):
        fc.solve(fc.Equation({(2, 0): 1, (0, 2): -1}), sech, (0, 1), **FIXED)
    with pytest.raises(ValueError, match="two dimensions"):
        fc.operators.linear(NLS, X)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "u0",
    [
        lambda x, y: 1 + 1e-4 * np.cos(y) + 0 * x,
        lambda x, y: np.exp(1j * y) + 0 * x,
        lambda x, y: 1 + 0.1 * np.exp(-20 * (y - 3) ** 2) * (1 + np.tanh(x)),
    ],
)
def test_a_limit_that_depends_on_y_is_refused(u0, way):
    for given in [u0, values(u0)][: 1 + ("dt" in way)]:
        with pytest.raises(ValueError, match="would depend on y.*periodic box"):
            fc.solve(fc.NLS(transverse=1), given, (0, 1), **way)


def test_an_equation_that_would_make_it_so_is_refused():
    potential = fc.Equation(FREE, potential=lambda d, x, y, t: np.cos(y), background=1)
    source = fc.Equation(FREE, nonlinear=lambda u, x, y, t: t * np.sin(y) + 0j)
    for equation, u0 in ((potential, lambda x: 1), (source, sech)):
        with pytest.raises(ValueError, match="would depend on y"):
            fc.solve(equation, u0, (0, 1), **FIXED)


@pytest.mark.parametrize("way", WAYS)
def test_data_that_do_not_fit_the_period_in_y_draw_a_warning(way):
    with pytest.warns(fc.AccuracyWarning, match=r"u0 does not fit period_y \(0, 6.28319\)"):
        fc.solve(NLS, lambda x, y: sech(x) * (1 + 0.05 * np.cos(0.7 * y)), (0, 0.02), **way)


def test_a_potential_that_does_not_fit_warns_once_u_is_there():
    equation = fc.Equation(FREE, potential=lambda d, x, y, t: 0.1 * y)
    with pytest.warns(fc.AccuracyWarning, match="the equation does not fit period_y"):
        fc.solve(equation, sech, (0, 0.02), period_y=TURN, tol=1e-4)


def test_too_few_rows_draw_a_warning():
    def u0(x, y):
        return 1.3 * sech(x) * (1 + 0.2 * np.cos(y))

    for way in ({"basis": X, "dt": 0.01}, {"tol": 1e-6}, {"local_tol": 1e-6}):
        with pytest.warns(fc.AccuracyWarning, match="does not resolve u.*Raise n"):
            fc.solve(NLS, u0, (0, 0.6), basis_y=fc.Box(8, *TURN), **way)


def test_values_of_the_wrong_shape_or_not_finite_are_refused():
    with pytest.raises(ValueError, match=r"by \[y, x\].*16 nodes"):
        fc.solve(NLS, values(NECKING.u0).T, (0, 1), **FIXED)
    with pytest.raises(ValueError, match="NaN or infinite"):
        fc.solve(NLS, lambda x, y: sech(x) * np.sqrt(np.cos(y)), (0, 1), **FIXED)


@pytest.mark.filterwarnings("ignore:The result cannot be trusted")
def test_an_exception_names_its_y():
    def potential(d, x, y, t):
        if t > 0.5 and 4 < y < 5:
            raise KeyError("out of the table")
        return d

    with pytest.raises(KeyError) as raised:
        fc.solve(
            fc.Equation(FREE, potential=potential),
            sech,
            (0, 1),
            **{**FIXED, "basis_y": fc.Box(64, *TURN)},
        )
    assert "y = 4." in raised.value.__notes__[0]


@pytest.mark.parametrize("scheme", ["rkn", "etdrk4"])
@pytest.mark.parametrize("name", ["necking", "Manakov", "shaken lattice", "snaking"])
def test_a_stepper_takes_the_steps_of_solve(name, scheme):
    problem = PLANAR[name]
    basis, y = fc.Box(32, *TURN) if problem.period else X, fc.Box(24, *problem.period_y)
    limits = (-1, 1) if name == "snaking" else None
    stepper = fc.Stepper(problem.equation(), basis, 0.01, scheme, limits=limits, basis_y=y)
    solution = problem.solve(basis=basis, basis_y=y, dt=0.01, scheme=scheme, t_eval=[0, 0.2])
    batch = pickle.loads(pickle.dumps(stepper)).advance([solution.u[0]] * 2, 20, 0.0)
    assert np.abs(batch - solution.u[-1]).max() < 1e-8
    found = problem.equation().invariants(basis, batch[0], limits=limits, basis_y=y)
    assert found["mass"] == pytest.approx(solution.invariants["mass"][-1], abs=1e-6)
    with pytest.raises(ValueError, match="one row for each of the 24 nodes"):
        stepper.advance(solution.u[0][..., :5, :], 1, 0.0)


def test_numba_takes_such_a_stepper():
    stepper, u = fc.Stepper(NLS, X, 0.01, basis_y=Y), values(NECKING.u0)
    advance = numba.njit(lambda stepper, u: stepper.advance(u, 5))
    assert np.array_equal(advance(stepper, u), stepper.advance(u, 5))
    with pytest.raises(ValueError, match="each node in y"):
        advance(stepper, u[:4].copy())
    with pytest.raises(ValueError, match="would depend on y"):
        stepper.advance(u + 0.1 * np.sin(Y.x)[:, None] ** 2)


def test_a_frame_with_more_rows_than_the_last_loses_nothing():
    solution = fc.solve(NLS, NECKING.u0, (0, 2), period_y=TURN, tol=1e-4)
    backwards, x = solution[::-1], [0.0, 0.4]
    assert len(backwards.y) < len(solution.y)
    expected = solution[-1].evaluate(x, y=backwards.y)[0]
    for found in (backwards.evaluate(x), backwards.evaluate(x, y=backwards.y)):
        assert np.abs(found[0] - expected).max() < 1e-12
    assert np.abs(backwards.u[0] - solution.evaluate(backwards.x, y=backwards.y)[-1]).max() < 1e-12


@pytest.mark.parametrize(
    "u0",
    [
        lambda x, y=0.0: NECKING.u0(x, y),
        lambda *place: NECKING.u0(*place),
        np.vectorize(NECKING.u0),
    ],
)
def test_a_function_gets_y_though_its_signature_does_not_require_it(u0):
    solution = fc.solve(NLS, u0, (0, 0.02), **FIXED)
    assert np.abs(solution.u[0] - values(NECKING.u0)).max() < 1e-12


@pytest.mark.parametrize(
    ("linear", "term", "words"),
    [
        (FREE, {"nonlinear": lambda u, ux, x, t: u * ux}, r"must take \(u, \.\.\., x, y, t\)"),
        (FREE, {"potential": lambda d, x, t, y: d * y}, r"must take \(density, x, y, t\)"),
        (FREE, {"nonlinear": lambda u, ux, uy, x, y, t: u * uy}, "uy would not be one in y"),
        ({2: 1j}, {"nonlinear": lambda u, x, y, t: u * y}, "has one dimension"),
    ],
)
def test_arguments_that_would_get_other_values_are_refused(linear, term, words):
    with pytest.raises(TypeError, match=words):
        fc.Equation(linear, **term)


def test_a_u0_with_too_many_arguments_is_refused():
    with pytest.raises(TypeError, match="give the equation a second dimension"):
        fc.solve(fc.NLS(0), NECKING.u0, (0, 1), tol=1e-3)
    with pytest.raises(TypeError, match=r"\(x, y\), not \(x, y, t\)"):
        fc.solve(NLS, lambda x, y, t: sech(x), (0, 1), **FIXED)


def test_growth_in_a_narrow_cone_of_directions_is_ill_posed():
    fc.solve(fc.Equation({(2, 0): 1, (1, 1): 19, (0, 2): 100}), sech, (0, 0.02), **FIXED)
    with pytest.raises(ValueError, match="ill-posed"):
        fc.solve(fc.Equation({(2, 0): 1, (1, 1): 21, (0, 2): 100}), sech, (0, 0.02), **FIXED)


def test_a_symbol_that_is_not_finite_names_both_wavenumbers():
    equation = fc.Equation(lambda kx, ky: 1j * np.where(ky, ky * ky / kx, 0), real=True)
    with pytest.raises(ValueError, match="at ky = 1, .* not finite at k = 0"):
        fc.solve(equation, np.cos, (0, 1), basis=Y, basis_y=Y, dt=0.1)

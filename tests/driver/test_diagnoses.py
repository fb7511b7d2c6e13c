"""Messages name the true cause, their advice helps, and a right result draws none."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from benchmarks.support import careless
from benchmarks.support.catalogue import HELD_OUT, TUNING
from benchmarks.support.solutions import sech
from fastch import exact


def noise(x):
    return np.random.default_rng(len(x)).normal(size=x.shape)


@pytest.mark.parametrize(
    ("background", "u0", "words"),
    [
        (1, lambda x: 1 + 1e-4 * np.cos(1.4 * x), "no limit: however far out, it still varies"),
        (0, lambda x: 1 + 1e-4 * np.cos(1.4 * x), "no limit: however far out"),
        (1, lambda x: 1 + 1e-3 * noise(x), "or noise does"),
        (0, lambda x: sech(x) + 1e-6 * noise(x), "or noise does"),
        (0, lambda x: -(x**2), "grows without bound"),
        (0, lambda x: np.exp(x**2), "grows without bound"),
        (1, lambda x: np.exp(2j * x), "plane wave"),
        (0, lambda x: (1 + x * x) ** -0.05, "has not died down"),
    ],
)
def test_data_without_a_limit(background, u0, words):
    with pytest.raises(ValueError, match=words):
        fc.solve(fc.NLS(background), u0, (0, 1), tol=1e-4)


def test_the_advised_envelope_helps():
    def u0(x):
        return 1 + 1e-4 * np.cos(1.4 * x) * np.exp(-((x / 50) ** 8))

    # The wave k = 1.4 grows at nearly the rate 2.
    sol = fc.solve(fc.NLS(), u0, (0, 1), tol=1e-7)
    assert sol.evaluate(0.0)[-1].real - 1 == pytest.approx(1e-4 * np.cosh(2), rel=2e-3)


def test_a_random_u0_is_called_noise():
    rng = np.random.default_rng(0)
    with pytest.warns(fc.AccuracyWarning, match="other values at each call, as with random noise"):
        fc.solve(fc.NLS(0), lambda x: sech(x) * rng.normal(1, 1e-2, x.shape), (0, 1), tol=1e-3)


@pytest.mark.parametrize("options", [{"tol": 1e-4}, {"basis": fc.Basis(128, 3), "dt": 0.01}])
def test_a_potential_that_is_not_finite_is_named(options):
    equation = fc.Equation({2: 1j}, potential=lambda d, x, t: np.sqrt(x + 20))
    with pytest.raises(fc.SolveError, match="potential=<lambda> is NaN or infinite at x = -"):
        fc.solve(equation, sech, (0, 1), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 1e-6},
        {"tol": 1e-4, "scheme": "strang"},
        {"tol": 1e-4, "basis": fc.Basis(64, 3)},
        {"dt": 3.5e-4, "basis": fc.Basis(64, 3)},  # just within the limit of stability
    ],
)
def test_imaginary_time_in_a_trap(options):
    trap = fc.Equation({2: 0.5}, nonlinear=lambda u, x, t: (1 - x * x) / 2 * u)
    sol = fc.solve(trap, lambda x: (1 + x) * np.exp(-x * x / 2), (0, 1), **options)
    expected = (1 + sol.x / np.e) * np.exp(-(sol.x**2) / 2)
    assert_allclose(sol.u[-1], expected, rtol=0, atol=options.get("tol", 1e-6))


@pytest.mark.parametrize(
    ("name", "scheme"),
    [("squeezed", "etdrk4"), ("gaussian", "adams4"), ("airy", "adams6")]
    + [(name, "strang") for name in TUNING | HELD_OUT if re.search("burgers|ginzburg", name)],
)
@pytest.mark.parametrize("tol", [3e-3, 4e-4, 5e-5])
def test_the_estimate_holds_for_a_given_scheme(name, scheme, tol):
    problem = (TUNING | HELD_OUT)[name]
    sol = problem.solve(tol=tol, scheme=scheme)
    assert problem.error_of(sol) < min(tol, 2 * sol.error_estimate)


def test_a_moving_wave_keeps_tol_with_a_low_order():
    problem, tol = TUNING["derivative"], 10 ** (-11 / 3)
    assert problem.error_of(problem.solve(tol=tol, scheme="adams4")) < tol


def test_fixed_steps_warn_at_a_saved_time_and_of_an_unstable_pulse():
    with pytest.warns(fc.AccuracyWarning):
        options = {"basis": fc.Basis(256, 3), "dt": 2e-3, "t_eval": [0.6676, np.pi / 4]}
        sol = fc.solve(fc.NLS(0), lambda x: 4 * sech(x), (0, np.pi / 4), **options)
    assert sol.stats["warning"]["since"] < 0.6676
    verdict = careless.judge("unstable pulse", 320, 0.5, 50)
    assert verdict.error > 0.5 and verdict.trusted_error < careless.WRONG


@pytest.mark.parametrize("name", ["two solitons", "four solitons", "unstable pulse", "trap"])
def test_careless_settings_are_warned_of_in_time_and_good_ones_are_not(name):
    verdicts = list(careless.scan(name))
    assert max(each.trusted_error for each in verdicts) < careless.WRONG
    assert min(each.error for each in verdicts if each.warned) > careless.RIGHT
    assert not all(each.warned for each in verdicts)


def test_going_on_from_a_solution_carries_its_error_along():
    first = fc.solve(fc.NLS(0), lambda x: exact.soliton(x, 0, 1, 2), (0, 5), tol=1e-6)
    later = fc.solve(fc.NLS(0), first, (5, 9), tol=1e-6)
    assert_allclose(later.u[-1], exact.soliton(later.x, 9, 1, 2), rtol=0, atol=1e-6)
    assert later.error_estimate > first.error_estimate
    with pytest.warns(fc.AccuracyWarning, match="comes from a run whose own error is about"):
        fc.solve(fc.NLS(0), first, (5, 6), tol=first.error_estimate / 2)
    fixed = fc.solve(fc.NLS(0), first, (5, 5.5), basis=fc.Basis(256, 4, 21), dt=0.005)
    assert_allclose(fixed.u[-1], exact.soliton(fixed.x, 5.5, 1, 2), rtol=0, atol=2e-6)
    with pytest.raises(ValueError, match="it tends to 0;"):
        fc.solve(fc.NLS(1), first, (5, 6), tol=1e-4)


def test_going_on_keeps_a_background_that_has_moved_and_an_earlier_warning():
    lossy = fc.Equation({0: -0.1, 2: 1j}, potential=lambda d, x, t: -d, background=2)
    first = fc.solve(lossy, lambda x: 2 + sech(x), (0, 0.5), tol=1e-7)
    whole = fc.solve(lossy, lambda x: 2 + sech(x), (0, 1), tol=1e-7)
    later = fc.solve(lossy, first, (0.5, 1), tol=1e-6)
    assert_allclose(later.evaluate(whole.x)[-1], whole.u[-1], rtol=0, atol=1e-6)

    with pytest.warns(fc.AccuracyWarning):
        wrong = fc.solve(fc.NLS(0), lambda x: 2 * sech(x), (0, 1), basis=fc.Basis(128, 3), dt=0.1)
    with pytest.warns(fc.AccuracyWarning, match="comes from a run that has warned"):
        fc.solve(fc.NLS(0), wrong, (1, 1.001), basis=wrong.basis, dt=1e-4)

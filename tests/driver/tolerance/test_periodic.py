"""Runs to a tolerance in a box, and what does not fit one."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import fastch as fc
from benchmarks.support import periodic
from benchmarks.support.periodic import PERIODIC
from benchmarks.support.solutions import sech

TURN = 0, 2 * np.pi
WAYS = [{"tol": 1e-5}, {"local_tol": 1e-5}, {"basis": fc.Box(64, *TURN), "dt": 1e-2}]
UNFIT = r"does not fit the period \(0, 6.28319\)"
LATTICE = fc.Equation({2: 1j}, potential=lambda d, x, t: d + np.cos(x))


@pytest.mark.parametrize("name", PERIODIC)
def test_tol_is_kept(name):
    problem = PERIODIC[name]
    for tol in (1e-4, 1e-8):
        solution = problem.solve(tol=tol)
        assert max(problem.error_of(solution), solution.error_estimate) < tol
    assert problem.error_of(problem.solve(local_tol=1e-9)) < 1e-3


@pytest.mark.parametrize("name", ["KdV train", "Benjamin-Ono train", "cnoidal"])
def test_a_travelling_train_is_followed_and_stays_stable(name):
    exact = {"KdV train": periodic._kdv_train, "cnoidal": periodic._cnoidal}
    u = exact.get(name, periodic._benjamin_ono_train)
    duration = 20 if name == "cnoidal" else 100  # which is unstable
    problem = periodic._known(PERIODIC[name].equation, u, PERIODIC[name].period, duration)
    solution = problem.solve(tol=1e-6, t_eval=[0.37 * duration, duration])
    x = np.linspace(-3, 9, 50)
    assert np.abs(solution.evaluate(x) - u(x, solution.t[:, None])).max() < 1e-6
    assert solution.stats["steps"] < 50_000


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
def test_two_recurrences_keep_tol(tol):
    u0, period = (lambda x: 1 + 1e-4 * np.cos(2**0.5 * x)), (0, 2**0.5 * np.pi)
    solution = fc.solve(fc.NLS(), u0, (0, 15.37509), period=period, tol=tol)
    assert abs(solution.evaluate(0.0)[-1]) == pytest.approx(2.414214, abs=tol)


def test_chaos_is_owned_up_to_early_and_the_run_finishes():
    problem = replace(PERIODIC["Kuramoto-Sivashinsky"], duration=1000)
    with pytest.warns(fc.AccuracyWarning, match="as they do in chaos.*local_tol"):
        solution = problem.solve(tol=1e-4)
    assert solution.t[-1] == 1000 and solution.stats["warning"]["since"] < 300
    assert solution.stats["steps"] < 4 * problem.solve(local_tol=1e-6).stats["steps"]


def test_an_instability_that_only_rounding_seeds_is_seen():
    with pytest.warns(fc.AccuracyWarning, match="errors grow like exp"):
        fc.solve(fc.NLS(), lambda x: 1 + 0.1 * np.cos(3 * x), (0, 20), period=TURN, tol=1e-5)


def test_a_box_too_short_for_the_instability_has_none():
    solution = fc.solve(
        fc.NLS(), lambda x: np.exp(4j * x), (0, 40), period=(0, np.pi / 2), tol=1e-9
    )
    assert np.abs(solution.u[-1] - np.exp(4j * solution.x - 640j)).max() < 1e-9


def test_a_sea_with_fixed_steps_is_not_blamed_for_its_saturated_instability():
    box = fc.Box(1024, 0, 50)
    u0 = 1 + 1e-2 * np.exp(2j * np.pi * box.x * 7 / 50) + 1e-2 * np.cos(2 * np.pi * box.x * 9 / 50)
    assert fc.solve(fc.NLS(), u0, (0, 20), basis=box, dt=1e-3).stats["warning"] is None


@pytest.mark.parametrize("options", WAYS)
@pytest.mark.parametrize(
    ("u0", "kind"),
    [
        (lambda x: 1 + 0.1 * np.cos(1.3 * x), "jump"),
        (lambda x: 1 + 0.1 * np.cos(1.3 * (x - np.pi)), "kink"),
        (1 + 0.1 * np.sin(np.linspace(*TURN, 64)), "jump.*leave out the value at the right end"),
    ],
)
def test_data_that_do_not_fit_name_the_period(u0, kind, options):
    with pytest.warns(fc.AccuracyWarning, match=f"u0 {UNFIT}: it has a {kind}"):
        solution = fc.solve(fc.NLS(), u0, (0, 0.1), period=TURN, **options)
    assert solution.t[-1] == 0.1 and solution.basis.n <= 4096


@pytest.mark.parametrize("options", WAYS)
def test_a_potential_or_a_force_that_does_not_fit_names_the_period(options):
    fc.solve(LATTICE, lambda x: 1 + 0 * x, (0, 0.1), period=TURN, **options)
    skew = fc.Equation({2: 1j}, potential=lambda d, x, t: d + np.cos(1.3 * x))
    forced = fc.Equation({2: 1}, nonlinear=lambda u, x, t: np.cos(1.3 * x) - u * u)
    for equation, level in ((skew, 1), (forced, 0)):
        with pytest.warns(fc.AccuracyWarning, match=f"the equation {UNFIT}"):
            fc.solve(equation, lambda x: level + 0 * x, (0, 0.1), period=TURN, **options)  # noqa: B023


def test_a_ramp_matters_only_once_the_wave_comes_to_the_ends():
    ramp = fc.Equation({2: 1j}, potential=lambda d, x, t: 2 * d + 0.1 * x)
    run = partial(fc.solve, ramp, lambda x: 2 * sech(2 * x) * np.exp(2j * x), period=(-12, 12))
    assert run((0, 1), tol=1e-4).stats["warning"] is None
    with pytest.warns(fc.AccuracyWarning, match=r"the equation does not fit the period \(-12, 12"):
        run((0, 3), tol=1e-4)


def test_a_jump_within_the_period_is_named():
    with pytest.warns(fc.AccuracyWarning, match="u0 has a jump at x = 2"):
        fc.solve(
            fc.NLS(0),
            lambda x: 1.0 * (x > 2) * np.sin(x / 2) ** 4,
            (0, 0.01),
            period=TURN,
            tol=1e-4,
        )


def test_narrow_features_between_the_first_nodes_are_found():
    free, period = fc.Equation({2: 1j}), (-5, 5)
    for level in (0, 1):
        u0 = lambda x: level + fc.exact.gaussian(x - 1.234, 0, 1e6)  # noqa: B023, E731
        solution = fc.solve(free, u0, (0, 1e-6), period=period, tol=1e-7)
        assert solution.evaluate(1.234)[-1] == pytest.approx(level + (1 + 4j) ** -0.5, abs=1e-7)
    aliased = fc.solve(free, lambda x: np.cos(2048 * x), (0, 1e-6), period=TURN, tol=1e-7)
    assert aliased.evaluate(0.0)[-1] == pytest.approx(np.exp(-4.194304j), abs=1e-7)


@pytest.mark.parametrize("count", [3, 4, 7, 100])
def test_any_number_of_values_stand_for_their_trigonometric_polynomial(count):
    x = np.linspace(1, 1 + 2 * np.pi, count, endpoint=False)
    solution = fc.solve(
        fc.Equation({2: 1j}), 2 + np.sin(x), (0, 1), period=(1, 1 + 2 * np.pi), tol=1e-10
    )
    assert np.abs(solution.u[-1] - 2 - np.sin(solution.x) * np.exp(-1j)).max() < 1e-10


def test_a_solution_hands_on_its_box():
    problem = PERIODIC["Akhmediev"]
    half = replace(problem, duration=2).solve(tol=1e-9)
    assert problem.error_of(fc.solve(fc.NLS(), half, (2, 4), tol=1e-6)) < 1e-6
    twice = fc.solve(fc.NLS(), half, (2, 4), period=(0, 2 * problem.period[1]), tol=1e-5)
    assert problem.error_of(twice) < 1e-5
    with pytest.raises(ValueError, match="has no limit; give period="):
        fc.solve(fc.NLS(), half, (2, 4), basis=fc.Basis(64), dt=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"period": TURN, "window": (0, 1)}, "window means nothing in a periodic box"),
        ({"period": TURN, "limits": (0, 1)}, "limits mean nothing in a periodic box"),
        ({"period": TURN, "propagator": "pade"}, "means nothing in a periodic box"),
        ({"period": TURN, "basis": fc.Basis(64)}, "is not that of basis"),
        ({"period": TURN, "basis": fc.Box(64, 0, 1)}, "is not that of basis"),
        ({"period": 5}, r"two ends of the box, such as \(0, 5\)"),
        ({"period": (1, 1)}, "left < right"),
        ({}, r"has no limit.*period=\(left, right\)"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        fc.solve(fc.NLS(), lambda x: 1 + 0.1 * np.cos(x), (0, 1), tol=1e-6, **options)


def test_an_equation_with_no_limit_is_refused_on_the_line_alone():
    lattice = fc.Equation({2: 1j}, potential=lambda d, x, t: d + np.cos(x), background=1)
    runs = [
        fc.solve(each, lambda x: 1 + 0 * x, (0, 1), period=TURN, tol=1e-8).u
        for each in (lattice, LATTICE)
    ]
    assert np.array_equal(*runs)
    with pytest.raises(ValueError, match="must tend to one limit.*period="):
        fc.solve(lattice, lambda x: 1 + 0 * x, (0, 1), tol=1e-8)


@pytest.mark.parametrize("name", ["thermal", "conservative"])
def test_nonlocal_terms_keep_tol_on_the_line(name):
    if name == "thermal":
        equation, u0 = PERIODIC["thermal"].equation(), lambda x: 1.5 * sech(x)
        wide = replace(PERIODIC["thermal"], u0=u0, period=(-60, 60), duration=1)
        x, u = periodic._simulated(*wide.answer.args[:2], 1024, 400, wide)
    else:
        equation = fc.Equation({3: -1}, nonlinear=lambda u, x, t: u * u, outer={1: -3}, real=True)
        x, u0 = np.linspace(-10, 20, 99), lambda x: 2 * sech(x) ** 2
        u = u0(x - 4)
    assert np.abs(fc.solve(equation, u0, (0, 1), tol=1e-7).evaluate(x)[-1] - u).max() < 1e-7

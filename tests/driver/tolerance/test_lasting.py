"""Long and hard runs with `tol`: the quick part of scripts/lasting.py, and what may go wrong."""

import numpy as np
import pytest
from scipy.special import expit

import fastch as fc
from benchmarks.support.lasting import LASTING, PLAIN, SI
from benchmarks.support.solutions import kdv, sech, solitons
from fastch import exact

KDV = LASTING["KdV soliton"].posed().equation
FISHER = LASTING["Fisher front"].posed().equation
SLOWEST = "slow sine-Gordon breather"  # which scripts/lasting.py runs
# The mass of u = sech(3x)^(1/3) is above the critical one, and its errors grow like exp(2.905 t).
SUPERCRITICAL = fc.Equation({2: 1j}, potential=lambda d, x, t: 4 * d**3)


@pytest.mark.parametrize(
    ("name", "units", "tol"),
    [
        pytest.param(name, units, tol, id=f"{name}, {label}, {tol}")
        for name, each in LASTING.items()
        for label, units, tol in (("plain", PLAIN, 1e-3), ("plain", PLAIN, 1e-7), ("SI", SI, 1e-4))
        if name != SLOWEST and tol >= each.reachable and (tol > 1e-7 or not each.pulsates)
    ],
)
def test_it_keeps_tol_with_no_warning(name, units, tol):
    problem = LASTING[name].posed(units)
    sol = problem.solve(**LASTING[name].options(units, tol=tol))
    assert max(problem.error_of(sol), sol.error_estimate) <= tol * units.u


@pytest.mark.parametrize(
    ("name", "steps", "n"),
    [
        ("KdV soliton", 30_000, 128),
        ("mKdV soliton", 30_000, 128),
        ("NLS soliton", 15_000, 384),
        ("grey soliton, 0.8", 5_000, 160),
        ("sound", 8_000, 768),
        ("Boussinesq soliton", 4_000, 128),
        ("uneven diffusion", 6_000, 160),
    ],
)
def test_the_work_is_modest(name, steps, n):
    """A wave that only travels is steady in its own coordinates; a stiff M draws no more modes."""
    stats = LASTING[name].posed().solve(tol=1e-7).stats
    assert stats["steps"] < steps and stats["n"] <= n and stats["regrids"] < 15


@pytest.mark.parametrize("tol", [1e-9, 1e-10, 1e-11])
@pytest.mark.parametrize(
    "name", ["KdV soliton", "NLS soliton at rest", "sine-Gordon kink", "Newell-Whitehead front"]
)
@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")
def test_near_rounding_a_long_run_keeps_tol_or_says_so(name, tol):
    problem = LASTING[name].posed()
    sol = problem.solve(tol=tol)
    assert problem.error_of(sol) <= tol or sol.stats["warning"]["cause"] == "rounding"
    assert sol.stats["n"] <= 1024


def test_results_are_in_the_users_coordinates():
    times, x = np.linspace(0, 200, 9), np.linspace(-15, 15, 61)
    sol = fc.solve(fc.NLS(0), lambda x: exact.soliton(x, 0, k=2), (0, 200), tol=1e-7, t_eval=times)
    assert sol.stats["steps"] < 10_000  # so it has moved and turned
    for i, t in enumerate(times):
        assert abs(sol[i].evaluate(x + 4 * t) - exact.soliton(x + 4 * t, t, k=2)).max() < 1e-7
    first = {name: values[0] for name, values in sol.invariants.items()}
    assert first["mass"] == pytest.approx(2)
    for name, values in sol.invariants.items():
        assert values == pytest.approx(first[name], abs=1e-6)


def test_limits_that_turn_are_the_users_too():
    def grey(x, t):
        return (0.6 * np.tanh(0.6 * (x - 1.6 * t)) + 0.8j) * np.exp(-2j * t)

    unshifted = fc.Equation({2: 1j}, potential=lambda d, x, t: -2 * d)
    sol = fc.solve(unshifted, lambda x: grey(x, 0), (0, 100), tol=1e-6)
    x = np.array([-1e9, 150, 160, 163, 1e9])
    assert abs(sol.evaluate(x)[-1] - grey(x, 100)).max() < 1e-6


@pytest.mark.parametrize("span", [(0, 150), (0, -150)])
def test_it_follows_a_wave_that_turns_back(span):
    swaying = fc.Equation(
        {3: -1}, nonlinear=lambda u, ux, x, t: -(6 * u + 3 * np.cos(t / 20)) * ux, real=True
    )
    sol = fc.solve(swaying, lambda x: kdv(x, 0, [1]), span, tol=1e-5)
    t, x = span[1], np.linspace(-300, 300, 1201)
    assert abs(sol.evaluate(x)[-1] - kdv(x - 60 * np.sin(t / 20), t, [1])).max() < 1e-5


@pytest.mark.parametrize("scheme", ["adams5", "rkn", "etdrk4"])
def test_the_layer_is_stable_at_the_far_nodes(scheme):
    problem = LASTING["grey soliton, 0.96"].posed()
    basis = fc.Basis(1024, 190, 190)
    sol = problem.solve(tol=1e-3, basis=basis, scheme=scheme, window=(0, 400))  # so it has a layer
    assert problem.error_of(sol) < 1e-3 and sol.basis == basis


def test_a_soliton_that_leaves_a_window_is_absorbed_whole():
    sol = fc.solve(KDV(), lambda x: kdv(x, 0, [2]), (0, 40), tol=1e-6, window=(-10, 10))
    assert abs(sol.u[-1]).max() < 1e-6
    assert sol.invariants["absorbed_mass"][-1] == pytest.approx(16 / 3, rel=1e-5)


def test_a_soliton_that_crosses_a_window_is_not_cut_off_before():
    def u(x, t):
        return solitons(x, t, [1 - 1j], shifts=[40])

    times, x = [0, 20, 60], np.linspace(-10, 10, 81)
    sol = fc.solve(fc.NLS(0), lambda x: u(x, 0), (0, 60), tol=1e-5, window=(-10, 10), t_eval=times)
    assert abs(u(x, 20)).max() > 0.99
    assert abs(sol.evaluate(x) - [u(x, t) for t in times]).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "tol"), [("Fisher front, long", 1e-5), ("Newell-Whitehead front", 1e-11)]
)
def test_growth_on_a_zero_limit_is_named_and_dated(name, tol):
    lasting = LASTING[name]
    problem, times = lasting.posed(), np.linspace(0, lasting.duration, 41)
    with pytest.warns(fc.AccuracyWarning, match="unstable state.*rounding.*local_tol may suit"):
        sol = problem.solve(tol=tol, t_eval=times)
    trusted, x = times <= sol.stats["warning"]["since"], np.linspace(-30, 60, 361)
    assert 10 < trusted.sum() < len(times) == len(sol)
    assert abs(sol.evaluate(x) - lasting.solution(x, times[:, None]))[trusted].max() < tol


def test_an_unstable_wave_is_named_with_its_rate():
    with pytest.warns(
        fc.AccuracyWarning, match=r"like exp\((2.[6-9]|3|3.[12]) t\).*unstable wave.*local_tol"
    ):
        sol = fc.solve(
            SUPERCRITICAL, lambda x: sech(3 * x) ** (1 / 3), (0, 20), tol=1e-3, max_amplitude=2
        )
    assert sol.stats["warning"]["cause"] == "instability" and sol.stats["restarts"] <= 3
    assert 4 < sol.stats["warning"]["since"] < 12


def test_chaos_is_named_and_the_run_finishes():
    def lorenz(u, x, t):
        """It is chaotic where it is driven, and at rest far out."""
        drive = 60 * np.exp(-x * x / 4)
        return 10 * (u[1] - u[0]), u[0] * (drive - u[2]) - u[1], u[0] * u[1] - 8 * u[2] / 3

    system = fc.System([{2: 0.1}] * 3, nonlinear=lorenz, real=True)
    with pytest.warns(fc.AccuracyWarning, match="chaos.*local_tol may suit"):
        sol = fc.solve(system, [lambda x: np.exp(-x * x), 0, 0], (0, 80), tol=1e-3)
    assert sol.t[-1] == 80 and sol.stats["restarts"] <= 2 and abs(sol.u[-1]).max() < 120
    assert 10 < sol.stats["warning"]["since"] < 60


@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")
def test_a_blow_up_of_errors_is_blamed_on_the_instability():
    with pytest.raises(fc.SolveError, match=r"An instability has grown errors.*exp\(6 t\)"):
        fc.solve(FISHER(), lambda x: expit(-x) ** 2, (0, 12), tol=1e-3)


def test_a_true_blow_up_is_not():
    burning = fc.Equation({2: 1}, nonlinear=lambda u, x, t: u * u, real=True)
    with pytest.raises(fc.SolveError, match="If u collapses") as caught:
        fc.solve(burning, lambda x: 3 * np.exp(-x * x), (0, 5), tol=1e-4)
    assert "instab" not in str(caught.value)


def test_three_bound_solitons_keep_tol_over_a_hundred_periods():
    sol = fc.solve(fc.NLS(0), lambda x: 3 * sech(x), (0, 25 * np.pi), tol=1e-3)
    x = np.linspace(-20, 20, 201)
    assert abs(sol.evaluate(x)[-1] + 3 * sech(x)).max() < 1e-3


def test_a_slow_collapse_is_not_taken_for_chaos():
    sol = fc.solve(
        SUPERCRITICAL, lambda x: 1.1 * sech(3 * x) ** (1 / 3), (0, 2), tol=1e-8, max_amplitude=12
    )
    assert sol.stats["reached_max_amplitude"] and sol.stats["restarts"] == 0

"""The quick part of scripts/tolerance.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from benchmarks.support import fourier
from benchmarks.support.catalogue import CATALOGUE
from benchmarks.support.problems import PROBLEMS, radiating
from benchmarks.support.solutions import sech
from fastch import exact

ALL = PROBLEMS | CATALOGUE
PEREGRINE, WAKE = PROBLEMS["peregrine"], PROBLEMS["wake"]


@pytest.mark.parametrize(
    ("name", "tol"),
    [(name, tol) for name in ALL for tol in (1e-4, 1e-6, 1e-8) if name != "wake"]
    + [("wake", 1e-6)],
)
def test_error_and_estimate(name, tol):
    sol = ALL[name].solve(tol=tol)
    error = ALL[name].error_of(sol)
    assert error <= tol
    assert error / 2 <= sol.error_estimate <= tol


@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")
@pytest.mark.parametrize("tol", [3e-10, 1e-10, 1e-11])
@pytest.mark.parametrize("name", ["kuznetsov-ma", "peregrine-longer", "bound-3"])
def test_near_rounding_tol_is_kept_or_the_run_warns(name, tol):
    sol = ALL[name].solve(tol=tol)
    assert ALL[name].error_of(sol) <= tol or sol.stats["warning"]["cause"] == "rounding"


@pytest.mark.parametrize(("height", "speed", "stop"), [(0.6, 0, 3), (0.8, 0, 3.5), (0.65, 0.4, 5)])
def test_the_errors_of_faint_radiation_add_up_without_a_new_attempt(height, speed, stop):
    def u0(x):
        return height * sech(x) * np.exp(1j * speed * x)

    sol, box = fc.solve(fc.NLS(0), u0, (0, stop), tol=1e-8), fourier.Box(160, 3072)
    answer = fourier.driven_split_step(
        box, u0(box.x), stop, 300, lambda density, x, t: 2 * density, 0
    )
    assert_allclose(sol.evaluate(box.x)[-1], answer, rtol=0, atol=1e-8)
    assert sol.stats["restarts"] == 0


def test_what_the_user_fixes_stays_fixed():
    basis = fc.Basis(64, 1, nodes="paper")
    for u0 in (PEREGRINE.u0, PEREGRINE.u0(basis.x)):
        sol = fc.solve(fc.NLS(), u0, (-1, 1), tol=1e-8, basis=basis, scheme="prk")
        assert (sol.basis, sol.stats["scheme"], sol.stats["regrids"]) == (basis, "prk", 0)
        assert PEREGRINE.error_of(sol) < 3e-8


def test_the_scheme_follows_the_tolerance():
    def scheme(name, tol):
        return ALL[name].solve(tol=tol).stats["scheme"]

    assert scheme("coherent", 1e-3) == "rkn"
    assert scheme("coherent", 1e-9) in ("bm_srkn11b", "bce_a19")
    assert (scheme("peregrine", 1e-3), scheme("peregrine", 1e-9)) == ("adams6", "adams7")


@pytest.mark.parametrize(
    ("name", "exponential"),
    [
        ("coherent", False),
        ("squeezed", False),
        ("bound-state", True),
        ("peregrine", True),
        ("kdv-soliton", True),
        ("derivative", True),
        ("burgers-hump", True),
    ],
)
def test_the_family_follows_the_problem(name, exponential):
    assert ALL[name].solve(tol=1e-8).stats["scheme"].startswith(("adams", "etd")) == exponential


def test_two_cores_give_the_bits_of_one():
    one, two = (WAKE.solve(tol=1e-4, window=(-40, 40), threads=each) for each in (1, 2))
    assert (one.stats["threads"], two.stats["threads"]) == (1, 2)
    assert np.array_equal(one.u, two.u) and one.error_estimate == two.error_estimate


def test_a_long_run_in_a_window_against_a_fourier_solver():
    problem = radiating()
    sol = problem.solve(tol=1e-4, window=(-20, 20))
    assert problem.error_of(sol) / 2 <= sol.error_estimate <= 1e-4
    assert problem.error_of(sol) < 1e-4


@pytest.mark.parametrize(
    "u",
    [
        lambda x, t: exact.soliton(x + 100, t) + exact.soliton(x - 200, t, 2),
        lambda x, t: exact.soliton(x - 5e4, t),
        lambda x, t: exact.soliton(x, t) + exact.soliton(x - 200, t, 10),
        lambda x, t: exact.soliton(x - 1, t, 1e4),
        lambda x, t: exact.soliton(x, t) + exact.soliton(x - 600, t, 0.05) * (x > 100),
    ],
)
def test_features_far_from_the_origin_or_from_each_other(u):
    x = np.concatenate([centre + np.linspace(-1, 1, 21) for centre in (-100, 0, 1, 200, 600, 5e4)])
    duration = 0.1 / abs(u(x, 0)).max() ** 2
    sol = fc.solve(fc.NLS(0), lambda x: u(x, 0), (0, duration), tol=1e-6)
    assert_allclose(sol.evaluate(x)[-1], u(x, duration), atol=3e-6, rtol=0)


def test_a_window_absorbs_what_leaves_and_books_its_mass():
    def u0(x):
        return 1.2 / np.cosh(x)

    x, times = np.linspace(-10, 10, 81), np.linspace(0, 30, 4)
    sol = fc.solve(fc.NLS(0), u0, (0, 30), tol=1e-5, window=(-10, 10), t_eval=times)
    large = fc.solve(fc.NLS(0), u0, (0, 30), basis=fc.Basis(8192, 150), dt=0.01, t_eval=times)
    assert sol.stats["n"] <= 1024
    assert_allclose(sol.evaluate(x), large.evaluate(x), atol=3e-5, rtol=0)
    assert sol.invariants["absorbed_mass"][-1] > 1e-3
    assert_allclose(sol.invariants["mass"] + sol.invariants["absorbed_mass"], 2.88, atol=1e-8)


def test_a_window_keeps_what_is_still_to_come_in():
    def u(x, t):
        return exact.soliton(x + 40, t, 1, 2)

    sol = fc.solve(fc.NLS(0), lambda x: u(x, 0), (0, 10), tol=1e-5, window=(-8, 8))
    x = np.linspace(-8, 8, 33)
    assert_allclose(sol.evaluate(x)[-1], u(x, 10), atol=3e-5, rtol=0)


def test_regridding_follows_a_collapse():
    runs = [
        fc.solve(fc.PowerNLS(2), WAKE.u0, (-2, 0), tol=tol, max_amplitude=30)
        for tol in (1e-4, 1e-5)
    ]
    assert abs(runs[1].evaluate(0.0)[-1]) == pytest.approx(30, abs=1e-3)
    assert runs[0].t[-1] == pytest.approx(runs[1].t[-1], abs=1e-5)

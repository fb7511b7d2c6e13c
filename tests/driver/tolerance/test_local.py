"""Runs with `local_tol`."""

import numpy as np
import pytest

import fastch as fc
from benchmarks.support.catalogue import CATALOGUE
from benchmarks.support.fields import FIELDS
from benchmarks.support.lasting import LASTING, SI
from benchmarks.support.problems import PROBLEMS
from benchmarks.support.solutions import sech
from fastch import exact


@pytest.mark.parametrize(
    "problem",
    [
        *(CATALOGUE[name] for name in ("peregrine", "head-on", "kdv-pair", "burgers-hump")),
        FIELDS["polarisation exchange"],
        LASTING["grey soliton, 0.5"].posed(),
        LASTING["Fisher front"].posed(),
    ],
)
def test_the_error_follows_it(problem):
    for local_tol in (1e-5, 1e-7, 1e-9):
        sol = problem.solve(local_tol=local_tol)
        assert problem.error_of(sol) < 100 * local_tol
        assert sol.error_estimate is None and sol.stats["restarts"] == 0


@pytest.mark.parametrize("name", ["KdV soliton leaves a window", "NLS soliton leaves a window"])
def test_a_window_absorbs_a_soliton(name):
    problem = LASTING[name].posed(SI)
    sol = problem.solve(**LASTING[name].options(SI, local_tol=1e-6))
    assert problem.error_of(sol) < 1e-5 * SI.u


def test_a_window_absorbs_radiation():
    wake = PROBLEMS["wake"]
    assert wake.error_of(wake.solve(local_tol=1e-9, window=(-40, 40))) < 1e-6


def test_it_finds_an_event():
    kicked = fc.Equation({2: 1j}, potential=lambda d, x, t: 2 * d + (1e4 if 1 < t < 1.0003 else 0))
    sol = fc.solve(kicked, sech, (0, 2), local_tol=1e-9)
    assert abs(sol.evaluate(0.0)[-1] - np.exp(5j)) < 1e-7


def test_it_stops_at_max_amplitude():
    sol = fc.solve(
        fc.NLS(), lambda x: exact.peregrine(x, -1), (-1, 1), local_tol=1e-9, max_amplitude=2
    )
    assert sol.stats["reached_max_amplitude"]
    assert abs(exact.peregrine(0.0, sol.t[-1])) == pytest.approx(2, abs=1e-6)


def test_it_goes_on_where_tol_is_out_of_reach():
    sol = fc.solve(fc.NLS(), lambda x: 1 + 0.1 * np.exp(-x * x), (0, 9), local_tol=1e-8)
    assert sol.stats["warning"] is None and sol.stats["drift"]["mass"] < 1e-4


def test_it_does_not_chase_the_waves_of_its_own_errors():
    stats = LASTING["sine-Gordon breather"].posed().solve(local_tol=1e-9).stats
    assert stats["n"] <= 256


@pytest.mark.parametrize(
    ("options", "remedy"), [({"max_n": 64}, "Raise max_n"), ({"basis": fc.Basis(48)}, "Raise n")]
)
def test_it_warns_when_it_loses_resolution(options, remedy):
    with pytest.warns(fc.AccuracyWarning, match=f"does not resolve u.*local_tol.*{remedy}"):
        sol = fc.solve(fc.NLS(0), lambda x: np.exp(-x * x), (0, 5), local_tol=1e-6, **options)
    assert sol.t[-1] == 5


@pytest.mark.parametrize(
    ("u0", "words"), [(lambda x: 1.0 * (abs(x) < 1), "jump"), (lambda x: np.exp(-abs(x)), "kink")]
)
def test_rough_data_end_soon_with_their_cause(u0, words):
    with pytest.warns(fc.AccuracyWarning, match=f"u0 has a {words}.*give tol"):
        sol = fc.solve(fc.NLS(0), u0, (0, 1), local_tol=1e-6)
    assert sol.t[-1] == 1 and sol.stats["n"] <= 4096


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"local_tol": 1e-6, "tol": 1e-6}, "one of the three"),
        ({"local_tol": 1e-6, "dt": 0.1, "basis": fc.Basis(32)}, "one of the three"),
        ({"local_tol": 0}, "local_tol"),
        ({"local_tol": 1e-6, "padding": 2}, "padding is for fixed steps"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        fc.solve(fc.NLS(0), sech, (0, 1), **options)


def test_its_result_serves_as_u0_and_is_stored(tmp_path):
    first = fc.solve(fc.NLS(0), sech, (0, 1), local_tol=1e-9)
    first.save(tmp_path / "first")
    loaded = fc.load(tmp_path / "first")
    assert loaded.error_estimate is None and np.array_equal(loaded.u, first.u)
    second = fc.solve(fc.NLS(0), loaded, (1, 2), local_tol=1e-9)
    assert abs(second.evaluate(0.0)[-1] - np.exp(2j)) < 1e-7

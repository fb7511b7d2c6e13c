"""A solution as u0: a run warns if it depends on what was lost outside a window, and only then."""

import json
import pickle
from functools import cache

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastch as fc

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

FREE, BACK, WINDOW = fc.Equation({2: 1j}), fc.Equation({2: -1j}), (-10, 10)
X = np.linspace(-10, 10, 81)


def gaussian(x, t=0):
    return np.exp(-x * x / (1 + 4j * t)) / np.sqrt(1 + 4j * t)


@cache
def spread():
    return fc.solve(FREE, gaussian, (0, 10), tol=1e-4, window=WINDOW)


def lacking(words="."):
    return pytest.warns(fc.AccuracyWarning, match=f"window from -10 to 10, and lacks.*{words}")


@pytest.mark.parametrize("way", ["itself", "saved", "pickled", "of an earlier release"])
@pytest.mark.parametrize(("equation", "span"), [(BACK, (0, 10)), (FREE, (10, 0))])
def test_bringing_it_back(tmp_path, equation, span, way):
    u0 = spread()
    if way == "saved":
        u0.save(tmp_path)
        u0 = fc.load(tmp_path)
    elif way != "itself":
        u0 = pickle.loads(pickle.dumps(u0))
    if way == "of an earlier release":
        del u0.stats["outside"]
    with lacking("may come back.*window that holds them"):
        sol = fc.solve(equation, u0, span, tol=1e-4, window=WINDOW)
    assert 0.05 < abs(sol.evaluate(X)[-1] - gaussian(X)).max() < sol.error_estimate < 1


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 1e-4},
        {"tol": 1e-4, "window": (-10, 60)},
        {"local_tol": 1e-4},
        {"basis": fc.Basis(1024, 20), "dt": 0.01},
    ],
)
def test_a_run_that_answers_for_more_than_the_window(options):
    with lacking("this run is for (the whole line|a wider window).*keep this one to"):
        sol = fc.solve(FREE, spread(), (10, 10.1), **options)
    assert sol.stats["warning"]["since"] == 10 and sol.stats["warning"]["cause"] == "initial"


@pytest.mark.parametrize(
    ("equation", "span", "window", "age"),
    [
        (FREE, (10, 15), WINDOW, 15),
        (fc.Equation({2: 0.5j}), (0, 4), (-5, 10), 12),
        (BACK, (0, -3), WINDOW, 13),
        (BACK, (0, 0.05), (-3, 3), 9.95),  # too soon for any of them
    ],
)
def test_waves_that_stay_away_do_not_matter(equation, span, window, age):
    sol, x = fc.solve(equation, spread(), span, tol=2e-4, window=window), np.linspace(*window)
    assert_allclose(sol.evaluate(x)[-1], gaussian(x, age), atol=2e-4)
    assert spread().error_estimate <= sol.error_estimate < 2e-4


def test_a_window_that_has_lost_nothing_holds_u_everywhere():
    soliton = fc.solve(fc.NLS(0), lambda x: fc.exact.soliton(x, 0), (0, 3), tol=1e-6, window=WINDOW)
    sol = fc.solve(fc.NLS(0), soliton, (3, 0), tol=1e-6)
    assert_allclose(sol.evaluate(3 * X)[-1], fc.exact.soliton(3 * X, 0), atol=1e-6)
    sol = fc.solve(FREE, spread()[0], (0, -1), tol=1e-4)
    assert_allclose(sol.evaluate(3 * X)[-1], gaussian(3 * X, -1), atol=1e-4)


@pytest.mark.parametrize(
    ("potential", "returns"),
    [
        (lambda d, x, t: -1e-3 * x * x, True),
        (lambda d, x, t: -3 * np.exp(-(((x - 40) / 5) ** 2)), True),
        (lambda d, x, t: -0.1 * np.exp(-x * x), False),
    ],
)
def test_a_potential_outside_the_window_may_send_them_back(potential, returns, recwarn):
    equation = fc.Equation({2: 1j}, potential=potential)
    fc.solve(equation, spread(), (0, 0.2), local_tol=1e-3, window=WINDOW)
    assert any("may come back" in str(each.message) for each in recwarn) == returns


@pytest.mark.parametrize(("between", "last"), [(FREE, BACK), (BACK, BACK)])
def test_a_loss_is_handed_on_by_a_run_that_it_does_not_harm(between, last):
    sol = fc.solve(between, spread(), (0, 1e-3), tol=1e-3, window=(-8, 8))
    assert sol.invariants["absorbed_mass"][-1] < 1e-3
    with pytest.warns(fc.AccuracyWarning, match="from -8 to 8.*up to 3.0e-01 high.*come back"):
        fc.solve(last, sol, (0, 1), tol=1e-3, window=(-8, 8))


def dark(x):
    return np.tanh(x) + 0.1 * np.exp(-x * x)


@pytest.mark.parametrize(
    ("equation", "u0"),
    [
        (fc.NLS(1, focusing=False), dark),
        (fc.Equation({3: -1}, real=True), lambda x: np.exp(-x * x / 4)),
        (fc.System([{2: 1j}, {2: -1j}]), [gaussian, 0]),
        (
            fc.System([[], []], nonlinear=lambda u, ux, x, t: (-ux[1], -ux[0]), real=True),
            [lambda x: np.exp(-x * x / 4), 0],
        ),
    ],
    ids=["two limits", "real", "system", "carried by M"],
)
def test_other_kinds_of_wave(equation, u0):
    sol = fc.solve(equation, u0, (0, 40), local_tol=1e-3, window=WINDOW)
    assert not fc.solve(equation, sol, (40, 41), local_tol=1e-3, window=WINDOW).stats["warning"]
    with lacking("may come back"):
        fc.solve(equation, sol, (40, 39), local_tol=1e-3, window=WINDOW)


def test_a_rough_run_keeps_the_warning_of_the_one_before():
    with pytest.warns(fc.AccuracyWarning):
        poor = fc.solve(FREE, gaussian, (0, 1), basis=fc.Basis(32, 2), dt=0.1)
    step = fc.Equation({2: 1j}, potential=lambda d, x, t: 1.0 * (abs(x) < 1))
    with pytest.warns(fc.AccuracyWarning, match="a run that has warned"):
        sol = fc.solve(step, poor, (0, 0.1), tol=1e-2)
    assert "a run that has warned" in sol.stats["warning"]["message"]


@pytest.mark.parametrize("between", [{"local_tol": 1e-8}, {"basis": fc.Basis(256, 4), "dt": 0.01}])
def test_an_estimate_passes_through_a_run_that_has_none(between, tmp_path):
    first = fc.solve(fc.NLS(0), lambda x: 2 / np.cosh(x), (0, 0.1), tol=1e-3)
    fc.solve(fc.NLS(0), first, (0, 0.02), **between).save(tmp_path)
    with pytest.warns(fc.AccuracyWarning, match="u0 comes from a run whose own"):
        last = fc.solve(fc.NLS(0), fc.load(tmp_path), (0, 0.02), tol=first.error_estimate / 10)
    assert last.error_estimate >= first.error_estimate


@pytest.mark.parametrize(
    ("equation", "options"),
    [
        (FREE, {"basis": fc.Basis(32, 2), "dt": 0.1}),
        (fc.Equation({2: 1j}, potential=lambda d, x, t: x), {"period": (-3, 3), "tol": 1e-3}),
    ],
    ids=["too few modes", "unfit for its box"],
)
def test_a_warning_passes_through_a_run_with_a_small_estimate(equation, options):
    with pytest.warns(fc.AccuracyWarning):
        sol = fc.solve(equation, gaussian, (0, 1), **options)
    for _ in range(2):
        with pytest.warns(fc.AccuracyWarning, match="a run that has warned"):
            sol = fc.solve(FREE, sol, (0, 0.01), tol=0.1)
        assert sol.error_estimate < 0.1


@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc"])
def test_an_export_says_what_it_lacks(tmp_path, ending):
    """A second soliton lies outside the window, where the run holds it and the export does not."""

    def u0(x):
        return fc.exact.soliton(x, 0) + fc.exact.soliton(x - 25, 0)

    sol = fc.solve(fc.NLS(0), u0, (0, 0.1), tol=1e-4, window=WINDOW)
    fc.export(sol, path := tmp_path / f"u{ending}")
    if ending == ".nc":
        with h5py.File(path) as file:
            text = file.attrs["fastch_origin"]
    else:
        text = (np.load if ending == ".npz" else loadmat)(path)["fastch_origin"].item()
    origin = json.loads(text)
    assert origin["error"] == sol.error_estimate and origin["window"] == [-10, 10]
    assert origin["stray"] == pytest.approx(2, rel=0.01)

"""`fc.samples` as u0: limits, units, noise, and going on from an export."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import fastch as fc
from fastch import exact

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

X, BETWEEN = np.linspace(-20, 20, 401), np.linspace(-30, 30, 1237)


def sech(x):
    return 1 / np.cosh(x)


def test_values_in_any_order_give_a_solution(rng):
    x = rng.permutation(np.linspace(-50, 50, 2001))
    u0 = pickle.loads(pickle.dumps(fc.samples(list(x), exact.peregrine(x, -1))))
    sol = fc.solve(fc.NLS(), u0, (-1, 0), tol=1e-7)
    assert_allclose(sol.u[-1], exact.peregrine(sol.x, 0), atol=1e-7, rtol=0)
    with pytest.raises(ValueError, match="tend to 1 on the left.*background is 0"):
        fc.solve(fc.NLS(0), u0, (-1, 0), tol=1e-7)


@pytest.mark.parametrize(("length", "height"), [(1, 1), (1e-15, 1e12), (1e12, 1e-15)])
@pytest.mark.parametrize(
    ("function", "limits", "bound"),
    [
        (sech, (0, 0), 1e-7),
        (np.tanh, (-1, 1), 1e-8),
        (lambda x: 0.6j + 0.8 * np.tanh(x / 2), (0.6j - 0.8, 0.6j + 0.8), 1e-7),
        (np.arctan, (-np.pi / 2, np.pi / 2), 1e-7),
        (lambda x: exact.peregrine(x, 1), (1, 1), 1e-5),
    ],
)
def test_the_limits_of_the_data_in_any_unit(function, limits, bound, length, height):
    u0 = fc.samples(length * X, height * function(X)).with_background(None)
    assert_allclose(np.array(u0.limits) / height, limits, atol=bound)
    error = abs(u0(length * BETWEEN) / height - function(BETWEEN)).max()
    assert error <= u0.uncertainty / height < bound and not u0.noisy


def on_a_pedestal(x):
    return np.exp(-x * x) + 0.08 * np.exp(1j * (2 * x + 0.1 * x * x))


@pytest.mark.parametrize(
    "function", [on_a_pedestal, np.cos, lambda x: x, lambda x: expit(-2 * x) * np.sin(x)]
)
def test_samples_that_do_not_settle_have_values_only_between_them(function):
    x, between = X / 2, np.linspace(-10, 10, 1237)
    u0 = pickle.loads(pickle.dumps(fc.samples(x, function(x))))
    assert abs(u0(between) - function(between)).max() <= u0.uncertainty < 1e-6
    with pytest.raises(ValueError, match="x = 10.5 is beyond the samples.*not settled"):
        u0([0, 10.5])
    with pytest.raises(ValueError, match="not settled"):
        _ = u0.limits


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(("function", "level"), [(on_a_pedestal, 1e-3), (np.sin, 1e-6)])
def test_noisy_samples_that_do_not_settle_keep_the_slope_of_their_ends(
    rng, function, level, smooth
):
    x, between = np.linspace(-10, 10, 2001), np.linspace(-10, 10, 5003)
    u0 = fc.samples(x, function(x) + level * rng.normal(size=len(x)), smooth=smooth)
    assert u0.noisy and abs(u0(between) - function(between)).max() < u0.uncertainty < 20 * level


def cnoidal(x):
    return np.exp(3 * np.cos(np.pi * x / 10) - 3 + 0.1j * np.pi * x)


@pytest.mark.parametrize(
    ("x", "function"),
    [
        (X, lambda x: np.exp(-x * x) + 0.01 * np.exp(2j * x)),
        (X / 2, on_a_pedestal),
        (X[:-1] / 2, cnoidal),
        (X[1:] / 2 - 0.025, cnoidal),
        (X / 2 * (1 - 1e-12), cnoidal),
        (X / 4, lambda x: np.exp(-x * x)),
    ],
    ids=["wider", "as wide", "an FFT's grid", "midpoints", "rounded ends", "narrower"],
)
def test_in_a_box_they_need_no_limits(x, function):
    u0, between = fc.samples(x, function(x)).with_period(-10, 10), np.linspace(-10, 10, 1237)
    assert abs(u0(between) - function(between)).max() <= u0.uncertainty < 1e-6


def test_a_box_that_is_wider_than_unsettled_samples_is_refused():
    with pytest.raises(ValueError, match="x = -21 is beyond the samples.*give a period"):
        fc.samples(X, np.cos(X)).with_period(-21, 21)


def test_a_pedestal_on_a_given_background_is_a_doubt():
    with pytest.warns(fc.AccuracyWarning, match="samples give u0 only to 1.6e-01"):
        fc.solve(fc.NLS(0), fc.samples(X / 2, on_a_pedestal(X / 2)), (0, 0.1), tol=1e-3)


@pytest.mark.parametrize(
    ("equation", "function"), [(fc.NLS(1, focusing=False), on_a_pedestal), (fc.NLS(0), np.cos)]
)
def test_a_run_that_needs_their_limits_refuses_them_and_names_the_box(equation, function, tmp_path):
    x, remedy = X / 2, r"not settled.*periodic box.*period=\(left, right\)"
    with pytest.raises(ValueError, match=remedy):
        fc.solve(equation, fc.samples(x, function(x)), (0, 1), tol=1e-3)
    np.savez(tmp_path / "u.npz", x=x, u=function(x))
    case = {"equation": equation, "initial": {"file": tmp_path / "u.npz"}}
    with pytest.raises(ValueError, match=remedy):
        fc.run(case | {"time": {"stop": 1, "tol": 1e-3}}, tmp_path / "out")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X,), "give x and u"),
        ((X, X[1:]), "one value per x"),
        ((X[:5], X[:5]), "at least 8"),
        ((X, X * np.nan), "NaN"),
        ((X * 1j, X), "real numbers"),
        ((X, np.ma.masked_less(X, 0)), "masked"),
        ((X, [X, np.ma.masked_less(X, 0)]), "masked"),
        (("none.csv",), "no such file"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fc.samples(*arguments)


@pytest.mark.parametrize("unit", [1, 1e-12])
@pytest.mark.parametrize("twins", [X[[210]] + 1e-12, X + 1e-7, X[0] + 1e-9 * np.arange(1, 4)])
def test_points_that_all_but_coincide(twins, unit):
    x = np.append(X, twins)
    u0 = fc.samples(unit * x, sech(x).round(10))
    assert abs(u0(unit * BETWEEN) - sech(BETWEEN)).max() <= u0.uncertainty < 1e-7


def test_a_wildly_mistyped_x_is_refused():
    with pytest.raises(ValueError, match="mistyped x"):
        fc.samples(np.append(X, 1e100), np.append(sech(X), 0))(0.0)


def test_a_jump_between_such_points_is_not_passed_over():
    assert fc.samples(np.append(X, 1e-12), np.append(sech(X), 0.5)).uncertainty > 0.5


def test_a_long_signal_has_no_seams():
    x = np.linspace(-40, 40, 70_001)
    u0, between = fc.samples(x, sech(x) * np.exp(30j * x)), x[1:] - 4e-4
    assert abs(u0(between) - sech(between) * np.exp(30j * between)).max() <= u0.uncertainty < 1e-11


@pytest.mark.parametrize(
    "u", [np.exp(-abs(X)), 1.0 * (abs(X) < 1), sech(15 * X), np.cos(15 * X) * sech(X)]
)
def test_rough_or_coarse_samples_are_not_called_noisy(u):
    u0 = fc.samples(X, u)
    assert u0.uncertainty > 0.01 and not u0.noisy


@pytest.mark.parametrize(
    ("background", "even", "spoil"),
    [
        (0, True, lambda u, noise: u + 1e-3 * noise),
        (0, True, lambda u, noise: u * (1 + 0.01 * noise)),
        (0, True, lambda u, noise: u.round(4)),
        (1, True, lambda u, noise: u + 1e-4j * noise),
        (1, False, lambda u, noise: u + 1e-3 * noise),
    ],
)
def test_noise_is_named_and_the_advice_helps(rng, background, even, spoil):
    wave = exact.peregrine if background else exact.soliton
    x = X if even else np.sort(rng.uniform(-20, 20, 1000))
    u, equation = spoil(wave(x, 1), rng.normal(size=len(x))), fc.NLS(background)
    with pytest.warns(fc.AccuracyWarning, match="noisy.*smooth=True") as caught:
        fc.solve(equation, fc.samples(x, u), (1, 1.3), tol=1e-6, max_n=256)
    message = str(caught[0].message)
    assert "finer" not in message
    tol = float(re.findall(r"with tol = ([^;]+);", message)[0])
    sol = fc.solve(equation, fc.samples(x, u, smooth=True), (1, 1.3), tol=tol)
    assert abs(sol.evaluate(X)[-1] - wave(X, 1.3)).max() < sol.error_estimate < tol < 0.2


def test_noise_under_fixed_steps_and_in_a_case(rng, tmp_path):
    x = np.linspace(-20, 20, 4001)
    np.savez(tmp_path / "u.npz", x=x, u=sech(x) + 3e-3 * rng.normal(size=len(x)))
    case = {
        "equation": fc.NLS(0),
        "time": {"stop": 0.2, "dt": 0.002},
        "basis": {"n": 256, "scale": 4},
    }
    with pytest.warns(fc.AccuracyWarning, match="noisy.*smooth=True"):
        fc.run(case | {"initial": {"file": tmp_path / "u.npz"}}, tmp_path / "a")
    fc.run(case | {"initial": {"file": tmp_path / "u.npz", "smooth": True}}, tmp_path / "b")
    assert (
        abs(fc.resume(tmp_path / "b", stop=0.3).evaluate(X)[-1] - exact.soliton(X, 0.3)).max()
        < 3e-3
    )


def test_noise_hides_no_wrong_background(rng):
    u0 = fc.samples(X, 1 + sech(X) + 0.02 * rng.normal(size=len(X)))
    assert u0.with_background(1).noisy
    with pytest.raises(ValueError, match="tend to 1 on the left and tend to 1 on the right"):
        u0.with_background(0)


@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc", ".csv"])
@pytest.mark.parametrize(
    ("equation", "wave", "options"),
    [
        (fc.NLS(), exact.peregrine, {"tol": 1e-7}),
        (fc.NLS(), exact.peregrine, {"dt": 1e-3, "basis": fc.Basis(128, 1, 0.3, "paper")}),
        (fc.NLS(0), lambda x, t: exact.soliton(x, t, 1, 1), {"tol": 1e-7}),
        (fc.BenjaminOno(), exact.bo2, {"tol": 1e-7}),
    ],
)
def test_going_on_from_an_export_loses_nothing(tmp_path, ending, equation, wave, options):
    first = fc.solve(equation, lambda x: wave(x, -1), (-1, -0.5), **options)
    fc.export(first, tmp_path / f"u{ending}")
    u0 = fc.samples(tmp_path / f"u{ending}")
    assert_allclose(u0.with_background(equation.background)(X), first.evaluate(X)[-1], atol=1e-12)
    sol = fc.solve(equation, u0, (-0.5, 0), tol=1e-7)
    assert abs(sol.evaluate(X)[-1] - wave(X, 0)).max() < 2e-7

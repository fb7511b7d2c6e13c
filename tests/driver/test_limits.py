"""Fields whose two ends differ."""

import pickle
from functools import partial

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import erf

import fastch as fc
from benchmarks.support.fronts import DEFOCUSING, FRONTS
from fastch import exact, operators
from fastch._runs.recorder import Recorder

GREY = partial(exact.dark, angle=0.5)
LIMITS = -np.exp(-0.5j), np.exp(0.5j)
BASIS = fc.Basis(128, 3)
X = np.sinh(np.linspace(-12, 12, 601))


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("name", FRONTS)
def test_tol_holds(name, tol):
    sol = FRONTS[name].solve(tol=tol)
    assert FRONTS[name].error_of(sol) < min(tol, 2 * sol.error_estimate)


@pytest.mark.parametrize(
    ("scheme", "propagator"),
    [(scheme, each) for scheme in ("rkn", "etdrk4", "adams6") for each in ("pade", "dense")]
    + [("rkn", "krylov")],
)
def test_every_integrator_and_propagator(scheme, propagator):
    options = {"basis": BASIS, "dt": 0.01, "scheme": scheme, "propagator": propagator}
    for u0, limits in ((partial(GREY, t=-2), None), (GREY(BASIS.x, -2), LIMITS)):
        sol = fc.solve(DEFOCUSING(), u0, (-2, 2), limits=limits, **options)
        assert_allclose(sol.evaluate(X)[-1], GREY(X, 2), rtol=0, atol=1e-9)
        assert_allclose(sol.limits, [LIMITS] * 2, rtol=0, atol=1e-13)


LINE = CubicSpline([0, 1, 2, 3], [0, 1, 2, 3])


@pytest.mark.parametrize("scheme", ["prk", "etdrk4", "adams5"])
@pytest.mark.parametrize(
    "term",
    [
        {"potential": lambda d, x, t: -d},
        {"nonlinear": lambda u, x, t: -1j * LINE(abs(u) ** 2) * u},
    ],
)
def test_each_limit_moves_as_the_equation_moves_it(term, scheme):
    lossy = fc.Equation({0: -0.1, 2: 1j}, **term)
    options = {"basis": fc.Basis(256, 8), "dt": 0.01, "scheme": scheme}
    sol = fc.solve(lossy, lambda x: 1 - np.tanh(x / 2) / 2, (0, 1), **options)
    first = np.array([1.5, 0.5])
    expected = first * np.exp(-0.1 - 5j * first**2 * (1 - np.exp(-0.2)))
    assert_allclose(sol.limits[-1], expected, rtol=0, atol=1e-7)
    assert_allclose(sol.evaluate([-60.0, 60.0])[-1], expected, rtol=0, atol=1e-6)


def test_any_run_has_limits():
    sol = fc.solve(fc.NLS(), partial(exact.peregrine, t=0), (0, 0.1), tol=1e-4)
    assert_allclose(sol.limits, np.ones((2, 2)), rtol=0, atol=1e-12)


def test_invariants_are_finite_and_kept():
    sol = fc.solve(DEFOCUSING(), partial(GREY, t=0), (0, 8), tol=1e-9)
    cos, sin = np.cos(0.5), np.sin(0.5)
    known = {"mass": -2 * cos, "momentum": -2 * sin * cos, "energy": 8 / 3 * cos**3}
    for name, value in known.items():
        assert_allclose(sol.invariants[name], value, rtol=0, atol=1e-6)
    found = DEFOCUSING().invariants(BASIS, GREY(BASIS.x, 1), limits=LIMITS)
    assert found == pytest.approx(known, abs=1e-9)
    dam = FRONTS["dam break"].solve(tol=1e-8).invariants
    assert dam.keys() == {"mass", "energy"}
    assert dam["mass"][0] == pytest.approx(-1 / 8, abs=1e-7)
    assert max(map(np.ptp, dam.values())) < 1e-5


def test_derivatives_and_the_transform():
    sol = fc.solve(DEFOCUSING(), lambda x: np.tanh(x - 1), (0, 0.5), tol=1e-9)
    x, k = np.linspace(-9, 9, 37), np.array([-2.0, 0.3, 1.0])
    assert_allclose(sol.evaluate(x, derivative=1)[-1], np.cosh(x - 1) ** -2.0, rtol=0, atol=1e-7)
    expected = -1j * np.pi / np.sinh(np.pi * k / 2) * np.exp(-1j * k)
    assert_allclose(sol.fourier(k)[-1], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("u0", "answer"),
    [
        (np.arctan, lambda x: np.arctan(x / 1.5)),  # the ramp itself, and nothing else
        (lambda x: 2 + np.arctan(x - 700), lambda x: 2 + np.arctan((x - 700) / 1.5)),
    ],
)
def test_a_symbol_that_is_not_smooth(u0, answer):
    for equation in (fc.Equation(lambda k: -abs(k)), fc.Equation([], hilbert={1: -1})):
        sol = fc.solve(equation, u0, (0, 0.5), tol=1e-8)
        assert_allclose(sol.u[-1], answer(sol.x), rtol=0, atol=1e-8)


@pytest.mark.parametrize(("x", "t", "u"), [(1e-12, 1e9, 1e-7), (1e10, 1e-14, 1e11)])
def test_no_unit_is_special(x, t, u):
    equation = fc.Equation({2: 1j * x * x / t}, potential=lambda d, y, s: 2 * (1 - d / u**2) / t)
    sol = fc.solve(equation, lambda y: u * GREY(y / x, 30), (0, 2 * t), tol=1e-6 * u)
    assert_allclose(sol.u[-1] / u, GREY(sol.x / x, 32), rtol=0, atol=1e-6)


@pytest.mark.parametrize(("linear", "place", "tol"), [(1, 0, 1e-6), (1, 7.3, 1e-6), (1j, 0, 3e-2)])
def test_a_sharp_step(linear, place, tol):
    equation = fc.Equation({2: linear})
    sol = fc.solve(equation, lambda x: np.sign(x - place), (0, 1), tol=tol, t_eval=[1])
    assert_allclose(sol.evaluate(X + place)[-1], erf(X / np.sqrt(4 * linear)), rtol=0, atol=tol)


def test_a_window_and_going_on():
    dam = FRONTS["dam break"]
    sol, x = dam.solve(tol=1e-5, window=(-5, 5)), np.linspace(-5, 5, 41)
    assert_allclose(sol.evaluate(x)[-1], dam.answer(x), rtol=0, atol=1e-5)
    half = fc.solve(dam.equation(), dam.u0, (0, 1), tol=1e-7)
    assert dam.error_of(fc.solve(dam.equation(), half, (1, 3), tol=1e-6)) < 1e-6


@pytest.mark.parametrize("scheme", ["rkn", "etdrk4"])
def test_a_stepper(scheme):
    stepper = fc.Stepper(DEFOCUSING(), BASIS, 0.01, scheme, limits=LIMITS)
    u, compiled = GREY(BASIS.x, -1), numba.njit(lambda stepper, u: stepper.advance(u, 200))
    for result in (pickle.loads(pickle.dumps(stepper)).advance(u, 200), compiled(stepper, u)):
        assert_allclose(result, GREY(BASIS.x, 1), rtol=0, atol=1e-9)
    with pytest.raises(ValueError, match="has not settled on the limits"):
        stepper.advance(-u)

    dam, basis = FRONTS["dam break"], fc.Basis(768, 20)
    stepper = fc.Stepper(dam.equation(), basis, 0.005, scheme, limits=(1.5, 1))
    u = dam.u0(basis.x)
    for _ in range(6):
        u = stepper.advance(u, 100)
    inner = abs(basis.x) < 60
    assert_allclose(u[inner], dam.answer(basis.x[inner]), rtol=0, atol=1e-5)


def test_operators():
    kink, basis = FRONTS["mKdV kink"].equation(), fc.Basis(160, 3)
    slope = operators.rhs(kink, basis, limits=(-1, 1))(0, np.tanh(basis.x))
    assert_allclose(slope, 2 * (1 - np.tanh(basis.x) ** 2), rtol=0, atol=1e-8)
    dam, basis = FRONTS["dam break"], fc.Basis(128, 6)
    rhs = operators.rhs(dam.equation(), basis, limits=(1.5, 1))
    found = solve_ivp(rhs, (0, 0.3), dam.u0(basis.x) + 0j, "DOP853", rtol=1e-9, atol=1e-9).y[:, -1]
    expected = fc.solve(dam.equation(), dam.u0, (0, 0.3), tol=1e-8).evaluate(basis.x)[-1]
    assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    "time", [{"tol": 1e-6}, {"dt": 0.01}, {"dt": 0.005, "scheme": "adams5"}], ids=str
)
def test_stored_runs_from_a_table(time, tmp_path, monkeypatch):
    x = np.linspace(-25, 25, 2001)
    np.savetxt(tmp_path / "dam.csv", np.transpose([x, 1.25 - 0.25 * np.tanh(x)]), delimiter=",")
    case = {
        "equation": {"name": "nls", "focusing": False},
        "initial": {"file": str(tmp_path / "dam.csv"), "limits": [1.5, 1]},
        "time": {"stop": 3, **time},
        "basis": {"n": 1536, "scale": 24} if "dt" in time else {},
        "output": {"every": 0.5, "checkpoint_seconds": 1e-9},
    }
    whole = fc.run(case, tmp_path / "whole")
    assert FRONTS["dam break"].error_of(whole) < 1e-6
    assert_allclose(whole.limits[-1], [1.5 * np.exp(-7.5j), 1], rtol=0, atol=1e-6)

    tick = Recorder.tick

    def interrupted(recorder, march, frames):
        tick(recorder, march, frames)
        if march.record.t > 1.2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Recorder, "tick", interrupted)
        fc.run(case, tmp_path / "cut")
    assert np.array_equal(fc.resume(tmp_path / "cut").u, whole.u)

    fc.export(whole, tmp_path / "dam.npz")
    again = fc.solve(DEFOCUSING(), fc.samples(tmp_path / "dam.npz"), (3, 0), tol=1e-3)
    assert_allclose(again.evaluate(x)[-1], 1.25 - 0.25 * np.tanh(x), rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"equation": fc.Equation({2: 1j}, hilbert={0: 1})}, "no meaning on such a step"),
        ({"equation": fc.Equation(lambda k: -np.sqrt(abs(k)))}, "no meaning on such a step"),
        ({"basis": fc.Basis(64, 3, nodes="paper")}, "nodes='midpoint'"),
        ({"u0": np.tanh(BASIS.x), "basis": BASIS}, "State them with limits="),
        ({"u0": np.tanh(BASIS.x), "basis": BASIS, "limits": (1, -1)}, "correct limits"),
        ({"limits": (-1, 2)}, "but u0 tends to"),
        ({"limits": (2, 2)}, "background=2"),
        ({"limits": (1, 2, 3)}, "two finite numbers"),
        ({"u0": lambda x: np.tanh(x) * np.exp(1j * x)}, "no limit"),
        ({"u0": lambda x: 2 + np.tanh(x) ** 2}, "give the equation background=3"),
    ],
)
def test_refusals(changes, words):
    arguments = {"equation": DEFOCUSING(), "u0": np.tanh, "span": (0, 1), "tol": 1e-4}
    with pytest.raises(ValueError, match=words):
        fc.solve(**arguments | changes)


def test_a_trap_cannot_hold_a_field_that_reaches_infinity():
    trap = fc.Equation({2: 1j}, potential=lambda d, x, t: -x * x)
    with pytest.raises(ValueError, match="must tend to a limit there too"):
        fc.solve(trap, np.tanh, (0, 1), tol=1e-4)

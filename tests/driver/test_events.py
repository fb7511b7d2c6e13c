"""Jumps and short events in time."""

import math
from functools import cache, partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import fastch as fc
from benchmarks.support import fourier

BASIS = fc.Basis(256, 4)


def sech(x):
    return 1 / np.cosh(x)


def error_of(sol, phase):
    """A uniform potential only turns the soliton's phase."""
    return abs(sol.u[-1] - sech(sol.x) * np.exp(1j * (sol.t[-1] + phase))).max()


@cache
def kicked(start, length, height):
    def potential(density, x, t):
        return 2 * density + (height * (1 + t - start) if start < t < start + length else 0.0)

    return fc.Equation({2: 1j}, potential=potential), height * length * (1 + length / 2)


@cache
def pulsed(center, width):
    def potential(density, x, t):
        return 2 * density + math.exp(-(((t - center) / width) ** 2)) / width

    return fc.Equation({2: 1j}, potential=potential), math.sqrt(math.pi)


def test_an_amplifier_gives_back_the_energy():
    def gain(u, x, z):
        return (1.3j * abs(u) ** 2 + (115 if 50 < z < 50.02 else 0)) * u

    fibre = fc.Equation({0: -0.023, 2: 10j}, nonlinear=gain)
    x = np.linspace(-4000, 4000, 8001)
    for options, accuracy in (
        ({"tol": 1e-6}, 1e-4),
        ({"basis": fc.Basis(128, 150), "dt": 1}, 1e-2),
    ):
        sol = fc.solve(fibre, lambda x: 0.03 * np.exp(-x * x / 800), (0, 100), **options)
        before, after = (abs(sol.evaluate(x)) ** 2).sum(axis=1)
        assert after / before == pytest.approx(1, abs=accuracy)


@pytest.mark.parametrize(("begin", "length", "place"), [(11, 0.2, 0), (11.7, 2e-3, 14)])
def test_a_beam_on_a_flat_background_is_felt(begin, length, place):
    def beam(d, x, t):
        on = (begin < t) * (t < begin + length) / length
        wave = np.sin(np.pi * (t - begin) / length) ** 4
        return 2 - 2 * d + on * wave * np.exp(-((x - place) ** 2) / 4)

    equation = fc.Equation({2: 1j}, potential=beam, background=1)
    sol = fc.solve(equation, lambda x: 1 + 0 * x, (0, 14), tol=1e-4)
    box = fourier.Box(100, 1024)
    u = np.ones(box.n, complex)
    for t, duration, steps in ((begin, length, 100), (begin + length, 14 - begin - length, 300)):
        u = fourier.driven_split_step(
            box, u, duration, steps, lambda d, x, s, t=t: beam(d, x, s + t), 0
        )
    assert abs(u - 1).max() > 0.03
    assert_allclose(sol.evaluate(box.x)[-1], u, atol=1e-4)


def test_a_short_source_at_the_origin_heats_a_field_that_starts_at_zero():
    def source(u, x, t):
        return 1.0 if abs(x) < 1 and 1 <= t < 2 else 0.0

    heat = fc.Equation({2: 1}, nonlinear=source, real=True)
    sol = fc.solve(heat, np.zeros_like, (0, 30), tol=1e-4)
    exact = integrate.quad(lambda age: math.erf(0.5 / math.sqrt(age)), 28, 29)[0]
    assert exact == pytest.approx(0.10538, abs=1e-5)
    assert sol.evaluate(0.0)[-1] == pytest.approx(exact, abs=1e-4)


def test_so_does_a_source_that_vanishes_at_the_origin_itself():
    def dipole(u, x, t):
        return 1e3 * x * math.exp(-25 * x * x) if 1 <= t < 2 else 0.0

    def response(age):
        spread = 1 + 100 * age
        return 1e3 * 7 * math.exp(-25 * 7**2 / spread) / spread**1.5

    heat = fc.Equation({2: 1}, nonlinear=dipole, real=True)
    sol = fc.solve(heat, np.zeros_like, (0, 30), tol=1e-5)
    assert sol.evaluate(7.0)[-1] == pytest.approx(integrate.quad(response, 28, 29)[0], abs=1e-5)


@pytest.mark.parametrize("scheme", ["auto", "ysh", "etdrk4", "adams5"])
@pytest.mark.parametrize("event", [(1, 0.05, 20.0), (0.123, 2e-4, 3e3), (0, 0.3, 1.0)])
def test_a_jump_is_located(event, scheme):
    equation, phase = kicked(*event)
    sol = fc.solve(equation, sech, (0, 2), tol=1e-6, scheme=scheme)
    assert error_of(sol, phase) < 1e-6
    assert sol.stats["steps"] < 1000


@pytest.mark.parametrize(
    ("scheme", "order", "dt"),
    [("rkn", 4, 0.08), ("ysh", 4, 0.02), ("etdrk4", 4, 0.02), ("adams5", 5, 0.01)],
)
def test_fixed_steps_cross_a_jump_at_full_order(scheme, order, dt):
    equation, phase = kicked(0.31, 0.413, 2.0)
    errors = [
        error_of(fc.solve(equation, sech, (0, 1), basis=BASIS, dt=step, scheme=scheme), phase)
        for step in (dt, dt / 2)
    ]
    assert math.log2(errors[0] / errors[1]) > order - 0.3


def test_time_may_run_backwards_through_a_jump():
    equation, phase = kicked(1, 0.05, 20.0)
    for options in ({"tol": 1e-7}, {"basis": BASIS, "dt": 0.007}):
        sol = fc.solve(equation, lambda x: sech(x) * np.exp(2j), (2, 0), **options)
        assert error_of(sol, -phase) < 1e-7


def test_a_short_smooth_event_is_found():
    equation, phase = pulsed(6.283, 2e-4)
    assert error_of(fc.solve(equation, sech, (0, 10), tol=1e-7), phase) < 1e-7
    with pytest.warns(fc.AccuracyWarning, match="changes too much within one step") as caught:
        fc.solve(equation, sech, (0, 10), basis=BASIS, dt=0.05)
    advised = float(str(caught[0].message).split("below ")[1].split(",")[0])
    assert error_of(fc.solve(equation, sech, (0, 10), basis=BASIS, dt=advised), phase) < 1e-3


def test_an_event_just_before_a_saved_time_is_not_missed():
    equation, _ = pulsed(6.283, 2e-4)
    with pytest.warns(fc.AccuracyWarning, match="changes too much within one step"):
        fc.solve(equation, sech, (0, 6.29), basis=BASIS, dt=0.05)


def test_breaks_and_max_step_serve_for_what_the_survey_misses():
    equation, phase = kicked(0.7003, 1e-7, 1e7)
    for options in ({"tol": 1e-6}, {"basis": BASIS, "dt": 0.01}):
        sol = fc.solve(equation, sech, (0, 2), breaks=[0.7003 + 1e-7, 0.7003, 9], **options)
        assert error_of(sol, phase) < 1e-6
    equation, phase = pulsed(22949.5 / 2**14, 4e-6)  # midway between two times of the survey
    assert error_of(fc.solve(equation, sech, (0, 2), tol=1e-3, max_step=4e-5), phase) < 1e-3

    # Both hold where there is nothing to find, so no survey can stand in for them.
    sol = fc.solve(fc.NLS(0), sech, (0, 2), tol=1e-3, max_step=0.004)
    assert 500 <= sol.stats["steps"] < 520
    sol = fc.solve(fc.NLS(0), sech, (0, 2), tol=1e-3, breaks=np.linspace(0, 2, 301))
    assert sol.stats["steps"] >= 300
    fixed = partial(fc.solve, fc.NLS(0), sech, (0, 1), basis=BASIS, scheme="ysh")
    halved = fixed(dt=0.02, breaks=np.arange(0.01, 1, 0.02))
    assert_allclose(halved.u, fixed(dt=0.01).u, rtol=0, atol=1e-9)  # unsplit steps are 4e-6 off


def test_a_table_in_time_is_crossed_at_its_kinks_and_not_read_beyond_the_span():
    times, heights = np.linspace(0, 2, 41), np.cos(np.arange(41.0) ** 2)

    def potential(density, x, t):
        if not 0 <= t <= 2:  # pytest's own assert would not compile
            raise AssertionError
        return 2 * density + np.interp(t, times, heights)

    equation, phase = fc.Equation({2: 1j}, potential=potential), np.trapezoid(heights, times)
    for scheme in ("auto", "ysh", "adams6"):
        sol = fc.solve(equation, sech, (0, 2), tol=1e-7, scheme=scheme)
        assert error_of(sol, phase) < 1e-7
        assert sol.stats["steps"] < 500  # steps that straddle the kinks must be far shorter

    # Fixed steps are of second order at a kink, unless it is given as a break.
    fixed = partial(fc.solve, equation, sech, basis=BASIS, scheme="ysh")
    assert error_of(fixed((0, 2), dt=0.005), phase) < 1e-4
    assert error_of(fixed((0, 2), dt=0.007, breaks=times[1:-1]), phase) < 2e-7
    with pytest.raises(AssertionError):  # so a reading beyond the table would have shown
        fixed((0, 2.1), dt=0.005)


@pytest.mark.parametrize("time", [{"tol": 1e-6}, {"dt": 0.01}])
def test_a_stored_run_goes_on_through_a_jump(time, tmp_path):
    case = {
        "equation": {"name": "custom", "linear": [0, 0, "i"]},
        "initial": {"u": "sech(x)"},
        "time": {"stop": 0.5, "breaks": [0.2], **time},
        "basis": {"n": 256, "scale": 4},
    }
    case["equation"]["potential"] = "2*density + 3*heaviside(t - 0.5) - 2*heaviside(t - 0.777)"
    fc.run(case, tmp_path / "run")
    assert error_of(fc.resume(tmp_path / "run", stop=1), 1.5 - 2 * 0.223) < 1e-6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tol": 1e-3, "breaks": [np.nan]}, "finite times"),
        ({"tol": 1e-3, "max_step": 0}, "max_step"),
        ({"tol": 1e-3, "max_step": 1e-20}, "lengthen it"),
        ({"basis": BASIS, "dt": 0.1, "max_step": 1}, "shorten dt"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        fc.solve(fc.NLS(0), sech, (0, 1), **options)

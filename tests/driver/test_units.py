"""No unit of x, t or u is special, and no feature of u0 is lost."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastch as fc
from benchmarks.support.solutions import sech
from fastch import exact
from fastch._driver.options import Options
from fastch._driver.problem import pose
from fastch._math.space.line import Line


def rogue_wave(x, t, u):
    def potential(density, position, time):
        return 2 * (density / u**2 - 1) / t

    equation = fc.Equation({2: 1j * x * x / t}, potential=potential, background=u)
    return equation, exact.peregrine, (-1, 1)


def kdv(x, t, u):
    equation = fc.Equation(
        {3: -(x**3) / t},
        nonlinear=lambda v, vx, position, time: -6 * x / (u * t) * v * vx,
        real=True,
    )
    return equation, lambda y, s: 2 * sech(y - 4 * s - 30) ** 2, (0, 1)


def kicked_soliton(x, t, u):
    def potential(density, position, time):
        return (2 * density / u**2 + (100 if t < time < 1.01 * t else 0)) / t

    equation = fc.Equation({2: 1j * x * x / t}, potential=potential)
    return equation, lambda y, s: exact.soliton(y, s) * np.exp(1j * (s > 1)), (0, 2)


def heat_by_symbol(x, t, u):
    def spreading(y, s):
        return np.exp(-y * y / (4 * s)) / np.sqrt(s)

    return fc.Equation(lambda k: -((k * x) ** 2) / t), spreading, (1, 3)


def solved(problem, x, t, u):
    equation, answer, span = problem(x, t, u)
    sol = fc.solve(equation, lambda y: u * answer(y / x, span[0]), t * np.array(span), tol=1e-6 * u)
    assert_allclose(sol.u[-1] / u, answer(sol.x / x, span[1]), rtol=0, atol=1e-6)
    return sol.stats["steps"] * sol.stats["n"] * (1 + sol.stats["restarts"])


UNITS = st.floats(-15, 12).map(lambda power: 10.0**power)


@pytest.mark.parametrize("problem", [rogue_wave, kdv, kicked_soliton, heat_by_symbol])
@settings(max_examples=3)
@given(UNITS, UNITS, UNITS)
@example(1e-15, 1e12, 1e-15)
@example(1e12, 1e-15, 1e12)
def test_other_units_give_the_same_result_for_about_the_same_work(problem, x, t, u):
    assert 0.5 < solved(problem, x, t, u) / solved(problem, 1.0, 1.0, 1.0) < 2


def test_a_picosecond_pulse_in_si_units():
    fibre = fc.Equation({2: 1e-26j}, potential=lambda d, x, t: 3e-3 * d)
    scaled = fc.Equation({2: 1e-2j}, potential=lambda d, x, t: 3e-3 * d)
    pulses = [
        lambda x: np.exp(-((x - 50) ** 2) / 2),
        lambda x: x * np.exp(-x * x / 2),
        lambda x: np.exp(-x * x / 2) + np.exp(-((x - 1000) ** 2) / 2),
    ]
    for pulse, place in zip(pulses, (50, 1, 1000), strict=True):
        sol = fc.solve(fibre, lambda x, pulse=pulse: pulse(x * 1e12), (0, 100), tol=1e-4)
        alone = fc.solve(scaled, pulses[place == 1], (0, 100), tol=1e-6)
        expected = alone.evaluate(1 if place == 1 else 50)[-1]
        assert sol.evaluate(place * 1e-12)[-1] == pytest.approx(expected, abs=1e-4)
    assert abs(expected) == pytest.approx(0.691, abs=1e-3)


@given(UNITS, st.floats(1, 1000), st.sampled_from([1, -1]), st.sampled_from([1e-3, 1j, -1]))
def test_a_feature_a_thousandth_as_wide_as_it_is_far_is_found(unit, distance, side, height):
    """It has no tails, and may lie on the flank of a wider pulse, where it makes no peak."""

    def wide(x):
        return 1 / (1 + (x / (30 * unit)) ** 2)

    def u0(x):
        return wide(x) * (1 + height * (abs(x / (side * distance * unit) - 1) < 5.01e-4))

    light, dense = (
        pose(fc.NLS(0), u0, (0, 1), Options(tol=1e-6), dense=each) for each in (False, True)
    )
    smooth = pose(fc.NLS(0), wide, (0, 1), Options(tol=1e-6)).initial.on(Line(16, 30 * unit, 0))
    expected = pytest.approx(abs(height) * wide(distance * unit), rel=0.01)
    assert dense.initial.misfit(smooth) == expected
    assert light.overlooked() != (light.initial.misfit(smooth) == expected)


def test_a_formula_that_cancels_at_the_origin_is_no_feature():
    def u0(x):
        return 2 * (1 - np.cos(x)) / x**2 * np.exp(-x * x)

    sol = fc.solve(fc.NLS(0), u0, (0, 0.1), tol=1e-6)
    assert sol.stats["n"] < 500 and abs(sol.evaluate(0.0)[0] - 1) < 1e-6


def pump(u, x, t):
    return 2 + 1j * (abs(u) ** 2 - 4) * u


@pytest.mark.parametrize("options", [{"tol": 1e-4}, {"basis": fc.Basis(16), "dt": 0.01}])
def test_a_uniform_pump_fills_an_empty_cavity(options):
    from scipy.integrate import solve_ivp

    cavity = fc.Equation({0: -1, 2: 1j}, nonlinear=pump)
    sol = fc.solve(cavity, lambda x: 0 * x, (0, 5), **options)
    flat = solve_ivp(lambda t, u: pump(u, 0, t) - u, (0, 5), [0j], rtol=1e-10, atol=1e-12)
    assert_allclose(sol.u[-1], flat.y[0, -1], rtol=0, atol=1e-4)


@pytest.mark.parametrize(("unit", "place"), [(1, 0), (1, 40), (1e-12, 3)])
def test_a_local_source_drives_a_field_from_zero(unit, place):
    """u = sin(t)^2 exp(-y^2), with the source that this needs."""

    def source(u, x, t):
        y = x / unit - place
        return (np.sin(2 * t) - 1j * np.sin(t) ** 2 * (4 * y * y - 2)) * np.exp(-y * y)

    sol = fc.solve(fc.Equation({2: 1j * unit**2}, nonlinear=source), lambda x: 0, (0, 2), tol=1e-6)
    y = np.linspace(-9, 9, 181)
    assert_allclose(
        sol.evaluate((y + place) * unit)[-1], np.sin(2) ** 2 * np.exp(-y * y), atol=1e-6
    )


def test_a_pump_that_comes_on_later_and_one_with_no_limit():
    late = fc.Equation({0: -1, 2: 1j}, nonlinear=lambda u, x, t: 1.0 if t > 3 else 0.0)
    assert_allclose(fc.solve(late, lambda x: 0, (0, 5), tol=1e-7).u[-1], 1 - np.exp(-2), atol=1e-7)
    with pytest.raises(ValueError, match="must tend to one limit"):
        fc.solve(fc.Equation({2: 1j}, nonlinear=lambda u, x, t: np.cos(x)), np.sinc, (0, 1), tol=1)

"""The exponential integrators, against exact solutions."""

import ctypes
from functools import partial

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from benchmarks.support import solutions
from benchmarks.support.catalogue import CATALOGUE
from fastch import exact
from fastch._math.schemes import EXPONENTIAL

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")
PEREGRINE = CATALOGUE["peregrine"]
SMALL = fc.Basis(96, 1)


def error(problem, basis, steps, scheme, **options):
    dt = abs(problem.span[1] - problem.span[0]) / steps
    return problem.error_of(problem.solve(basis=basis, dt=dt, scheme=scheme, **options))


@pytest.mark.parametrize("name", EXPONENTIAL)
def test_order(name):
    """Padé's approximant adds a small error of order five. A quick forcing outweighs it."""
    forcing, cubic, fewest = (1, 1, 160) if name == "adams7" else (0, 3, 320)
    equation = fc.Equation(
        {2: 1e-3j},
        nonlinear=lambda u, x, t: 1j * (forcing * np.cos(12 * t) + cubic * abs(u) ** 2) * u,
    )

    def end(steps):
        options = {"basis": fc.Basis(128, 4), "dt": 2 / steps, "scheme": name}
        return fc.solve(equation, solutions.sech, (0, 2), **options).u[-1]

    coarse, middle, fine = (end(fewest * factor) for factor in (1, 2, 4))
    found = np.log2(abs(coarse - middle).max() / abs(middle - fine).max())
    assert found == pytest.approx(EXPONENTIAL[name].order, abs=0.2)


@pytest.mark.parametrize("name", ["etdrk4", "adams4", "adams5", "adams6"])
def test_order_on_peregrines_wave(name):
    coarse, fine = (error(PEREGRINE, SMALL, steps, name) for steps in (1000, 2000))
    assert np.log2(coarse / fine) == pytest.approx(EXPONENTIAL[name].order, abs=0.2)


@pytest.mark.parametrize("scheme", ["etdrk4", "adams5"])
@pytest.mark.parametrize("propagator", ["pade", "dense"])
@pytest.mark.parametrize(
    ("name", "basis", "steps"),
    [
        ("kdv-soliton", fc.Basis(128, 5, 2), 1500),
        ("benjamin-ono", fc.Basis(384, 3), 4000),
        ("hirota", fc.Basis(128, 1), 3000),
        ("burgers-hump", fc.Basis(128, 2), 500),
        ("ginzburg-landau", fc.Basis(128, 5), 200),
        ("pulsing-barrier", fc.Basis(768, 20), 1000),
        ("focusing-packet", fc.Basis(1024, 8), 600),
    ],
)
def test_every_kind_of_equation(name, basis, steps, scheme, propagator):
    assert error(CATALOGUE[name], basis, steps, scheme, propagator=propagator) < 1e-6


@pytest.mark.parametrize(
    ("linear", "symbol"),
    [
        ([], lambda k: 0 * k),
        ({0: -0.5 + 1j}, lambda k: -0.5 + 1j + 0 * k),
        ({1: -2}, lambda k: -2j * k),
        ({2: 0.2 + 1j, 4: -0.1}, lambda k: -(0.2 + 1j) * k**2 - 0.1 * k**4),
        ({3: -0.2, 5: 0.01}, lambda k: 0.2j * k**3 + 0.01j * k**5),
        ({2: 1j, 8: -1e-4}, lambda k: -1j * k**2 - 1e-4 * k**8),
        (lambda k: -1j * k**2 / (1 + k**2), lambda k: -1j * k**2 / (1 + k**2)),
    ],
)
def test_any_linear_part(linear, symbol):
    """With M = 0.3 i u, the answer is a Fourier integral."""
    equation = fc.Equation(linear, potential=lambda density, x, t: 0.3)
    k, x = np.linspace(-12, 12, 2001), np.linspace(-6, 6, 25)
    spectrum = np.exp(-k * k + 0.5 * (symbol(k) + 0.3j)) * (k[1] - k[0]) / np.sqrt(np.pi)
    options = {"basis": fc.Basis(384, 8), "dt": 2e-3, "scheme": "adams6"}
    sol = fc.solve(equation, lambda x: np.exp(-x * x / 4), (0, 0.5), **options)
    assert_allclose(sol.evaluate(x)[-1], np.exp(1j * x[:, None] * k) @ spectrum, atol=1e-8, rtol=0)


@pytest.mark.parametrize("name", EXPONENTIAL)
def test_a_soliton_is_stable_over_a_long_run(name):
    options = {"basis": fc.Basis(128, 4), "dt": 2e-3, "scheme": name}
    sol = fc.solve(fc.NLS(0), partial(exact.soliton, t=0), (0, 200), **options)
    assert_allclose(sol.u[-1], exact.soliton(sol.x, 200), atol=1e-5, rtol=0)
    assert sol.stats["tail"] < 1e-9


@pytest.mark.parametrize("name", ["etdrk4", "adams4", "adams5"])
def test_a_kdv_soliton_is_stable_over_a_long_run(name):
    equation = fc.Equation({1: 1, 3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)

    def at_rest(x):
        return solutions.sech(x / 2) ** 2 / 2

    sol = fc.solve(equation, at_rest, (0, 200), basis=fc.Basis(128, 8), dt=4e-3, scheme=name)
    assert_allclose(sol.u[-1], at_rest(sol.x), atol=1e-6, rtol=0)


@pytest.mark.parametrize("name", ["etdrk4", "adams7"])
@pytest.mark.parametrize("sign", [1, -1])
def test_saved_times_are_accurate_and_change_no_step(name, sign):
    times = sign * np.append(np.sort(np.random.default_rng(1).uniform(-1, 1, 40)), 1)
    run = partial(fc.solve, fc.NLS(), partial(exact.peregrine, t=-sign), (-sign, sign), scheme=name)
    many, one = (run(basis=SMALL, dt=1e-3, t_eval=each) for each in (times, [sign]))
    assert_allclose(many.u, exact.peregrine(many.x, times[:, None]), atol=1e-7, rtol=0)
    assert np.array_equal(many.u[-1], one.u[-1])
    assert many.stats["steps"] == one.stats["steps"] == 2000


def test_with_tol_saved_times_cost_no_steps():
    few, many = (
        PEREGRINE.solve(tol=1e-7, scheme="adams6", t_eval=np.linspace(-1, 1, count))
        for count in (9, 2001)
    )
    assert abs(many.u - exact.peregrine(many.x, many.t[:, None])).max() < 1e-7
    assert many.stats["steps"] < min(1.5 * few.stats["steps"], 2000)


@pytest.mark.parametrize("name", ["etdrk4", "adams6"])
def test_padding_and_the_papers_nodes(name):
    basis = fc.Basis(128, 1, nodes="paper")
    assert error(PEREGRINE, basis, 2000, name, padding=8) < 1e-8


@pytest.mark.parametrize("name", ["etdrk4", "adams6"])
def test_max_amplitude(name):
    sol = PEREGRINE.solve(basis=SMALL, dt=1e-3, scheme=name, max_amplitude=2.5)
    assert sol.t[-1] == pytest.approx(-np.sqrt(2.75 / 5.25) / 4, abs=1e-8)


def test_an_unstable_step_does_not_pass_in_silence():
    with pytest.raises((fc.SolveError, fc.AccuracyWarning)):
        CATALOGUE["kdv-soliton"].solve(basis=fc.Basis(256, 4), dt=0.02, scheme="adams7")


def test_a_stepper_from_python_numba_and_c():
    stepper, u0 = fc.Stepper(fc.NLS(), SMALL, 1e-3, "etdrk4"), exact.peregrine(SMALL.x, -1)
    expected = stepper.advance(u0, 500)
    assert_allclose(expected, exact.peregrine(SMALL.x, -0.5), atol=1e-10, rtol=0)
    assert_allclose(stepper.advance(stepper.advance(u0, 200), 300), expected, atol=1e-13, rtol=0)
    assert np.array_equal(numba.njit(lambda s, u: s.advance(u, 500))(stepper, u0), expected)
    assert stepper.c_function(stepper.c_handle, ctypes.c_void_p(u0.ctypes.data), 500, 0.0) == 0
    assert np.array_equal(u0, expected)


def test_what_cannot_work_is_refused():
    with pytest.raises(ValueError, match="etdrk4"):
        fc.Stepper(fc.NLS(), SMALL, 1e-3, "adams5")
    with pytest.raises(ValueError, match="'pade' or 'dense'"):
        PEREGRINE.solve(tol=1e-6, scheme="adams5", propagator="krylov")


def _end(equation, u0, scheme):
    return fc.solve(equation, u0, (0, 0.5), basis=fc.Basis(128, 3), dt=1e-3, scheme=scheme).u[-1]


def _lopsided(size):
    return lambda x: solutions.sech(x) * (1 + size * np.tanh(x))


@pytest.mark.parametrize("scheme", ["etdrk4", "adams6"])
@pytest.mark.parametrize(
    "equation",
    [
        fc.NLS(0),
        fc.Equation({2: 1j, 3: 0.05}, potential=lambda d, x, t: 2 * d),
        fc.Equation({2: 1j}, potential=lambda d, x, t: 2 * d + np.tanh(x)),
        fc.Equation({2: 1j}, nonlinear=lambda u, ux, x, t: -(abs(u) ** 2) * ux),
    ],
    ids=["even", "odd L", "M reads x", "M reads a slope"],
)
def test_even_data_end_like_data_that_are_not_quite_even(equation, scheme):
    even, nearly = (_end(equation, _lopsided(size), scheme) for size in (0, 1e-13))
    assert_allclose(even, nearly, rtol=0, atol=1e-11)


@pytest.mark.parametrize("scheme", ["etdrk4", "adams6"])
def test_a_real_field_ends_as_if_it_were_complex(scheme):
    burgers = partial(fc.Equation, {2: 1}, nonlinear=lambda u, ux, x, t: -u * ux)
    real, either = (_end(burgers(real=real), _lopsided(0.5), scheme) for real in (True, False))
    assert_allclose(real, either, rtol=0, atol=1e-11)


@pytest.mark.parametrize("scheme", ["etdrk4", "adams6"])
def test_a_faint_odd_part_is_kept(scheme):
    def odd_part(size):
        u = _end(fc.NLS(0), _lopsided(size), scheme)
        return (u - u[::-1]) / size

    large = odd_part(1e-6)
    assert abs(odd_part(1e-13) - large).max() < 0.1 * abs(large).max()

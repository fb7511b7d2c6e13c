"""Coupled fields."""

import copy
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
from benchmarks.support.fields import FIELDS, bright_pair, dark_bright, resonance, vector_rogue
from fastch import exact, operators
from fastch._math.equations.equation import describe

X = np.sinh(np.linspace(-12, 12, 601))
BASIS = fc.Basis(160, 3)
DARK = fc.Manakov((1, 0), focusing=False)
DARK_LIMITS = [(-np.exp(-0.3j), np.exp(0.3j)), (0, 0)]
ROGUE = partial(vector_rogue, sign=-1, wavenumbers=(0.5, -0.5))
CARRIED = fc.Manakov((1, 1), focusing=False, wavenumber=(0.5, -0.5))
# Each with its solution, and its limits if they differ.
WAVES = {
    "bright": (fc.Manakov(), bright_pair, None),
    "dark": (DARK, dark_bright, DARK_LIMITS),
    "rogue": (CARRIED, ROGUE, None),
}


def close(found, expected, tol):
    assert_allclose(found, expected, rtol=0, atol=tol)


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("name", FIELDS)
def test_tol_holds(name, tol):
    sol = FIELDS[name].solve(tol=tol)
    assert FIELDS[name].error_of(sol) < min(tol, 2 * sol.error_estimate)


@pytest.mark.parametrize("name", WAVES)
@pytest.mark.parametrize(
    ("scheme", "propagator"),
    [(scheme, each) for scheme in ("rkn", "etdrk4", "adams6") for each in ("pade", "dense")]
    + [("rkn", "krylov")],
)
def test_every_integrator_and_propagator(name, scheme, propagator):
    equation, wave, limits = WAVES[name]
    options = {"basis": BASIS, "dt": 0.002, "scheme": scheme, "propagator": propagator}
    sol = fc.solve(equation, wave(BASIS.x, -0.3), (-0.3, 0.2), limits=limits, **options)
    assert sol.u.shape == (2, 2, BASIS.n)
    close(sol.evaluate(X)[-1], wave(X, 0.2), 1e-7)
    close(sol.limits[-1], wave(np.array([-1e14, 1e14]), 0.2), 1e-9)


LINE = CubicSpline([0, 1, 2, 3], [0, 1, 2, 3])


def _turning(density):
    return -2 * (density[0] + density[1])


@pytest.mark.parametrize(
    ("term", "route"),
    [
        ({"potential": lambda d, x, t: (_turning(d),) * 2}, "compiled"),
        ({"potential": lambda d, x, t: [LINE(_turning(d))] * 2}, "python on arrays"),
        (
            {"nonlinear": lambda u, x, t: -2j * (abs(u[0]) ** 2 + abs(u[1]) ** 2) * np.array(u)},
            "compiled",
        ),
        (
            {"nonlinear": lambda u, x, t: [1j * LINE(_turning(np.abs(u) ** 2)) * v for v in u]},
            "python on arrays",
        ),
    ],
)
def test_a_users_function_moves_the_limits(term, route):
    """Manakov's system without its constant, which only turns both fields."""
    for wave, linear, base in (
        (dark_bright, [{2: 1j}] * 2, 1),
        (ROGUE, [[-0.25j, -1, 1j], [-0.25j, 1, 1j]], 2),
    ):
        system = fc.System(linear, background=(1, base - 1), **term)
        for scheme in ("prk", "auto"):
            sol = fc.solve(system, partial(wave, t=0), (0, 0.5), tol=1e-6, scheme=scheme)
            close(sol.evaluate(X)[-1], wave(X, 0.5) * np.exp(-1j * base), 1e-6)
            assert sol.stats["function"] == route


@pytest.mark.parametrize("time", [{"tol": 1e-7}, {"basis": BASIS, "dt": 0.01, "padding": 8}])
@pytest.mark.parametrize(
    ("linear", "one", "several", "rest", "u0"),
    [
        (
            {2: 1j},
            {"potential": lambda d, x, t: 2 * (d - 1)},
            {"potential": lambda d, x, t: (2 * (d[0] - 1),)},
            {"background": 1},
            partial(exact.peregrine, t=-1),
        ),
        (
            {3: -1},
            {"nonlinear": lambda u, ux, x, t: 6 * u * u * ux},
            {"nonlinear": lambda u, ux, x, t: (6 * u[0] * u[0] * ux[0],)},
            {"real": True},
            np.tanh,
        ),
    ],
)
def test_a_system_of_one_field_is_the_equation(linear, one, several, rest, u0, time):
    alone = fc.solve(fc.Equation(linear, **one, **rest), u0, (0, 0.3), **time)
    sol = fc.solve(fc.System([linear], **several, **rest), u0, (0, 0.3), **time)
    assert sol.u.dtype == alone.u.dtype
    close(sol.evaluate(X)[:, 0], alone.evaluate(X), 1e-11)


def test_eight_fields_and_their_invariants(rng):
    shares = rng.normal(size=8) + 1j * rng.normal(size=8)
    shares /= np.linalg.norm(shares)

    def wave(x, t):
        return np.outer(shares, exact.peregrine(x, t))

    def moving(x):
        return np.outer(shares, np.exp(0.5j * x) * exact.soliton(x, 0))

    sol = fc.solve(fc.Manakov(shares), partial(wave, t=-1), (-1, 0), tol=1e-7)
    close(sol.evaluate(X)[-1], wave(X, 0), 1e-7)

    manakov = fc.Manakov([0] * 8)
    known = {"mass": 2, "momentum": 1, "energy": 2 / 3 + 1 / 2 - 4 / 3}
    known |= {f"mass_u{k + 1}": 2 * abs(each) ** 2 for k, each in enumerate(shares)}
    found = fc.solve(manakov, moving, (0, 1), tol=1e-8).invariants
    assert {name: values[-1] for name, values in found.items()} == pytest.approx(known, abs=1e-7)
    assert manakov.invariants(BASIS, moving(BASIS.x)) == pytest.approx(known, abs=1e-9)


@pytest.mark.parametrize("name", ["dark", "rogue"])
def test_invariants_on_a_background_are_kept(name):
    equation, wave, limits = WAVES[name]
    first, last = (equation.invariants(BASIS, wave(BASIS.x, t), limits=limits) for t in (-1, 0.5))
    assert first.keys() == {"mass", "mass_u1", "mass_u2", "momentum", "energy"}
    assert last == pytest.approx(first, abs=1e-7)


def test_growth_on_a_coupled_background():
    def rate(system):
        return describe(system).growth_rate(describe(system).background, 0.0)

    assert rate(fc.Manakov((0.6, 0.8))) == pytest.approx(2, rel=1e-3)
    assert rate(fc.Manakov((1, 1), focusing=False)) == 0
    # Waves that stream through each other, though each alone is stable.
    k = np.linspace(0.01, 2, 2000)
    speed = np.sqrt(k * k + 5 - 2 * np.sqrt(k * k + 8) + 0j)
    assert rate(CARRIED) == pytest.approx((k * speed.imag).max(), rel=1e-3)


def test_a_run_warns_before_that_growth_spoils_it():
    wave = partial(vector_rogue, sign=1, wavenumbers=(0.3, -0.6))
    manakov, times = fc.Manakov((1, 1), wavenumber=(0.3, -0.6)), np.linspace(0, 12, 49)
    for options, bound in (({"tol": 1e-4}, 1e-4), ({"basis": fc.Basis(256), "dt": 0.005}, 1e-2)):
        with pytest.warns(fc.AccuracyWarning):
            sol = fc.solve(manakov, partial(wave, t=0), (0, 12), t_eval=times, **options)
        trusted = sol[sol.t <= sol.stats["warning"]["since"]]
        assert trusted.t[-1] > 1
        close(trusted.evaluate(X), [wave(X, t) for t in trusted.t], bound)


def test_a_real_field_stays_real():
    sol = FIELDS["long and short wave"].solve(tol=1e-4)
    assert sol.u[-1, 0].imag.any() and not sol.u[:, 1].imag.any()
    data = sol.to_xarray()
    assert (data["short"].dtype, data["long"].dtype) == (complex, float)
    assert np.array_equal(pickle.loads(pickle.dumps(sol)).u, sol.u)
    stepper = fc.Stepper(copy.deepcopy(resonance()), sol.basis, 0.005)
    halfway = stepper.advance(sol.u[0], 150)
    close(stepper.advance(halfway, 150), sol.u[-1], 2e-4)
    with pytest.raises(ValueError, match="the field long must be real"):
        stepper.advance(1j * halfway)


@pytest.mark.parametrize("name", WAVES)
def test_going_on_in_a_window_and_from_samples(name):
    equation, wave, _ = WAVES[name]
    half, x = fc.solve(equation, partial(wave, t=-1), (-1, 0), tol=1e-8), np.linspace(-5, 5, 41)
    points = np.sinh(np.linspace(-9, 9, 4001))
    for u0 in (half, fc.samples(points, wave(points, 0))):
        sol = fc.solve(pickle.loads(pickle.dumps(equation)), u0, (0, 1), tol=1e-5, window=(-5, 5))
        close(sol.evaluate(x)[-1], wave(x, 1), 1e-5)


def test_each_field_may_have_a_u0_of_its_own_kind():
    earlier = fc.solve(fc.NLS(0), partial(exact.soliton, t=0), (0, 1), tol=1e-8)
    sol = fc.solve(fc.Manakov((0, 0, 0)), [0, earlier, lambda x: 0 * x], (1, 2), tol=1e-6)
    close(sol.evaluate(X)[-1], [0 * X, exact.soliton(X, 2), 0 * X], 1e-6)
    close(sol.evaluate(X, derivative=1)[-1, 1], -np.tanh(X) * exact.soliton(X, 2), 1e-5)
    close(sol.fourier([0.0])[-1, :, 0], [0, np.pi * np.exp(2j), 0], 1e-5)


@pytest.mark.parametrize(("x", "t", "u"), [(1e-12, 1e9, 1e-7), (1e10, 1e-14, 1e11)])
def test_no_unit_is_special(x, t, u):
    def potential(d, y, s):
        return (2 * (1 - (d[0] + d[1]) / u**2) / t,) * 2

    system = fc.System([{2: 1j * x * x / t}] * 2, potential=potential)
    sol = fc.solve(system, lambda y: u * dark_bright(y / x, 0), (0, 2 * t), tol=1e-6 * u)
    close(sol.u[-1] / u, dark_bright(sol.x / x, 2), 1e-6)


def test_a_short_pulse_that_swaps_two_fields_is_found():
    def coupler(u, x, t):
        rate = 500j * np.pi * (3 < t < 3.001)
        return rate * u[1], rate * u[0]

    def packet(x, t):
        return np.exp(-x * x / (1 + 0.4j * t)) / np.sqrt(1 + 0.4j * t)

    system = fc.System([{2: 0.1j}] * 2, nonlinear=coupler)
    sol = fc.solve(system, lambda x: (packet(x, 0), 0), (0, 5), tol=1e-6)
    close(sol.evaluate(X)[-1], [0 * X, 1j * packet(X, 5)], 1e-6)


@pytest.mark.parametrize("well", [lambda x: -x * x, lambda x: -20 * np.exp(-((20 * (x - 2)) ** 2))])
def test_a_trap_or_a_narrow_barrier_for_one_field_alone(well):
    u0, span = lambda x: np.exp(-x * x + 2j * x), (0, 0.5)
    alone = fc.solve(fc.Equation({2: 1j}, potential=lambda d, x, t: well(x)), u0, span, tol=1e-3)
    system = fc.System([{2: 1j}] * 2, potential=lambda d, x, t: (0, well(x)))
    sol = fc.solve(system, [u0, u0], span, tol=1e-3)
    close(sol.evaluate(X)[-1, 1], alone.evaluate(X)[-1], 1e-3)


def test_a_jump_in_one_field_and_a_source_in_another():
    heat = fc.System(
        [{2: 1}, {0: -1}], nonlinear=lambda u, x, t: (0.0, 1 + 1 / (1 + x * x)), real=True
    )
    sol = fc.solve(heat, lambda x: (np.sign(x - 1), 0), (0, 1), tol=1e-4, t_eval=[1])
    assert sol.u.dtype == float
    close(sol.evaluate(X)[-1], [erf((X - 1) / 2), -np.expm1(-1) * (1 + 1 / (1 + X * X))], 1e-4)


def test_max_amplitude_watches_every_field():
    u0 = 0, partial(exact.peregrine, t=-1)
    sol = fc.solve(fc.Manakov((0, 1)), u0, (-1, 1), tol=1e-8, max_amplitude=2.5)
    assert sol.t[-1] < 0 and abs(exact.peregrine(0.0, sol.t[-1])) == pytest.approx(2.5, abs=1e-6)


@pytest.mark.parametrize("route", ["compiled", "python"])
def test_an_exception_in_the_function_is_passed_on(route):
    def potential(d, x, t):
        if np.any(np.asarray(d[1]) > 0.1):
            raise ZeroDivisionError("too late")
        return d[1], d[0]

    function = potential if route == "compiled" else lambda d, x, t: LINE(potential(d, 0, 0))
    system = fc.System([{2: 1j}, {0: 2}], potential=function)

    def u0(x):
        return np.outer([1, 0.1], np.exp(-x * x))

    with pytest.raises(ZeroDivisionError, match="too late") as caught:
        fc.solve(system, u0, (0, 1), tol=1e-4, t_eval=[0, 0.25, 1])
    assert caught.value.solution.u.shape[:2] == (2, 2)
    with pytest.raises(ZeroDivisionError, match="too late"):
        fc.Stepper(system, BASIS, 0.01).advance(u0(BASIS.x), 100, t=0)


def test_a_function_that_is_not_finite_is_named():
    system = fc.System([{2: 1j}] * 2, potential=lambda d, x, t: (d[0], np.sqrt(0.5 - t)))
    with pytest.raises(fc.SolveError, match="NaN or infinite at x"):
        fc.solve(system, partial(bright_pair, t=0), (0, 1), basis=BASIS, dt=0.01)


@pytest.mark.parametrize("scheme", ["rkn", "etdrk4"])
@pytest.mark.parametrize("name", WAVES)
def test_a_stepper(name, scheme):
    equation, wave, limits = WAVES[name]
    stepper = fc.Stepper(equation, BASIS, 0.002, scheme, limits=limits)
    batch, later = (np.array([wave(BASIS.x, t + s) for s in (0, 0.3)]) for t in (-0.2, 0.2))
    close(pickle.loads(pickle.dumps(stepper)).advance(batch, 200), later, 1e-7)
    close(IN_NUMBA(stepper, batch), later, 1e-7)
    close(stepper.linear(stepper.linear(batch, 0.01), -0.01), batch, 1e-7)
    for call in (stepper.advance, partial(IN_NUMBA, stepper)):
        with pytest.raises(ValueError, match="one row for each"):
            call(batch[0, 0])
    with pytest.raises(ValueError, match=r"the field u2 must tend|has not settled"):
        stepper.advance(batch[0] * [[1], [2]] + [[0], [1]])


IN_NUMBA = numba.njit(lambda stepper, u: stepper.advance(u, 200))


@pytest.mark.parametrize("name", WAVES)
def test_operators(name):
    equation, wave, limits = WAVES[name]
    slope = (wave(BASIS.x, 1e-5) - wave(BASIS.x, -1e-5)) / 2e-5
    rhs = operators.rhs(equation, BASIS, limits=limits)
    close(rhs(0, wave(BASIS.x, 0)), slope, 1e-6)
    close(rhs(0, wave(BASIS.x, 0).ravel()), slope.ravel(), 1e-6)


def test_operators_of_a_users_system():
    problem, basis = FIELDS["long and short wave"], fc.Basis(96, 3)
    u, span = np.array(problem.u0(basis.x)), (0, 0.1)
    rhs = operators.rhs(problem.equation(), basis)
    found = solve_ivp(rhs, span, u.ravel(), "DOP853", rtol=1e-8, atol=1e-8).y[:, -1]
    expected = fc.solve(problem.equation(), problem.u0, span, tol=1e-7).evaluate(basis.x)[-1]
    close(found, expected.ravel(), 1e-5)

    c = basis.forward(np.array([np.exp(-(basis.x**2))] * 2))
    moved = operators.propagator(problem.equation(), basis, 0.1) @ c.ravel()
    spread = np.exp(-(basis.x**2) / (1 + 0.4j)) / np.sqrt(1 + 0.4j)
    close(basis.inverse(moved.reshape(2, -1)), [spread, np.exp(-(basis.x**2))], 1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"u0": np.tanh}, "u0 gives 1 field, but the system has 2"),
        ({"u0": lambda x: (np.tanh(x), 0, 0)}, "u0 gives 3 fields, but the system has 2"),
        ({"u0": np.tanh(BASIS.x), "basis": BASIS}, "u0 has 1 field, but"),
        ({"u0": dark_bright(BASIS.x, 0).T, "basis": BASIS}, "u0 has 160 fields, but"),
        ({"u0": lambda x: (np.tanh(x), np.cos(x))}, "for the field u2, .* no limit"),
        ({"u0": lambda x: (np.tanh(x), 1)}, "for the field u2, .* background=1"),
        ({"limits": (-1, 1)}, "for each of the 2 fields"),
        ({"limits": [(-1, 1), (0, 1)]}, "for the field u2, limits are given as"),
        ({"equation": fc.System([[], []], hilbert=[{0: 1}, []])}, "u1 has different limits"),
        ({"equation": CARRIED, "u0": lambda x: (1j, 2)}, "for the field u2, .* must tend"),
    ],
)
def test_refusals(changes, words):
    arguments = {"equation": DARK, "u0": lambda x: (np.tanh(x), 0), "span": (0, 1), "tol": 1e-4}
    with pytest.raises(ValueError, match=words):
        fc.solve(**arguments | changes)


def test_a_solution_must_have_as_many_fields():
    two = fc.solve(fc.Manakov(), partial(bright_pair, t=0), (0, 0.1), tol=1e-4)
    with pytest.raises(ValueError, match="solution with 2 fields, where one is needed"):
        fc.solve(fc.NLS(0), two, (0, 1), tol=1e-4)
    with pytest.raises(ValueError, match="u0 has 2 fields, but the system has 3"):
        fc.solve(fc.Manakov((0, 0, 0)), two, (0, 1), tol=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"linear": [{2: 1j}] * 9}, "1 to 8 fields"),
        ({"linear": {2: 1j}}, "one operator for each field"),
        ({"linear": [0, 0, 1j]}, "one operator for each field"),
        ({"background": (1, 0, 0)}, "background has 3 entries"),
        ({"names": ("a", "a")}, "a name twice"),
        ({"names": ("a", "=b")}, "cannot name a field"),
        ({"potential": lambda d, x, t: d[0]}, "one value for each of the 2 fields, not 1"),
        ({"potential": lambda d, x, t: [LINE(d[0])] * 3}, "for each of the 2 fields, not 3"),
        ({"potential": lambda d, x, t: (d[0], 1j)}, "real number for the field u2"),
        ({"linear": [{2: 1}], "potential": lambda d, x, t: d, "real": True}, "u1, a potential"),
        ({"real": (False, True)}, "for the field u2, real=True needs"),
    ],
)
def test_a_system_that_is_not_well_formed(changes, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fc.System(**{"linear": [{2: 1j}] * 2} | changes)

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch import exact

SOLUTIONS = {
    "peregrine": (fc.NLS, exact.peregrine),
    "rogue2": (fc.NLS, partial(exact.rogue2, p=3, q=-2)),
    "rogue": (fc.NLS, partial(exact.rogue, order=3, offsets=[0.1j, 0.02])),
    "kuznetsov_ma": (fc.NLS, partial(exact.kuznetsov_ma, f=0.7)),
    "soliton": (partial(fc.NLS, 0), partial(exact.soliton, a=1.3, k=0.6)),
    "bound_state": (partial(fc.NLS, 0), exact.bound_state),
    "algebraic": (partial(fc.PowerNLS, 1, 0), exact.algebraic),
    "gaussian": (partial(fc.Equation, {2: 1j}), partial(exact.gaussian, a=0.8, k=1)),
    "hirota": (partial(fc.Hirota, 0.1), partial(exact.hirota, b=0.1)),
    "bo1": (fc.BenjaminOno, partial(exact.bo1, c=1.5)),
    "bo2": (fc.BenjaminOno, partial(exact.bo2, x1=1)),
}
# Each has the period 5. The number is the square of the background in its NLS.
PERIODIC = {
    "akhmediev": (1, partial(exact.akhmediev, k=2 * np.pi / 5)),
    "cnoidal": (0, partial(exact.cnoidal, m=0.8, period=5)),
    "dnoidal": (0, partial(exact.dnoidal, m=0.9, period=5)),
}


def test_every_solution_is_listed():
    assert sorted([*SOLUTIONS, *PERIODIC, "dark"]) == sorted(exact.__all__)


@pytest.mark.parametrize("name", SOLUTIONS)
def test_solves_its_equation_and_keeps_its_invariants(name):
    make, u = SOLUTIONS[name]
    equation, basis, t, h = make(), fc.Basis(512, 2), 0.21, 2e-4
    x = basis.x
    rate = (8 * (u(x, t + h) - u(x, t - h)) - u(x, t + 2 * h) + u(x, t - 2 * h)) / (12 * h)
    assert_allclose(fc.operators.rhs(equation, basis)(t, u(x, t)), rate, atol=1e-7)
    before, after = (equation.invariants(basis, u(x, time)) for time in (-0.3, t))
    assert before == pytest.approx(after, abs=1e-9) and before


@pytest.mark.parametrize("name", SOLUTIONS)
def test_finite_at_any_x(name):
    make, u = SOLUTIONS[name]
    x = np.array([1e13, 1e16, 1e200, np.inf])
    with np.errstate(all="raise", under="ignore"):
        assert_allclose(u(np.append(-x, x), 0.3), make().background, atol=1e-12)
        assert np.isfinite(u([400, -800, 0], 0.3)).all()


@pytest.mark.parametrize("name", PERIODIC)
def test_a_periodic_wave_solves_nls(name):
    (level, u), x, t, h = PERIODIC[name], np.arange(128) * 5 / 128 - 1, 0.21, 2e-4
    rate = (8 * (u(x, t + h) - u(x, t - h)) - u(x, t + 2 * h) + u(x, t - 2 * h)) / (12 * h)
    w, k = u(x, t), 2 * np.pi * np.fft.fftfreq(128, 5 / 128)
    bend = np.fft.ifft(-k * k * np.fft.fft(w))
    assert_allclose(1j * (bend + 2 * (abs(w) ** 2 - level) * w), rate, rtol=0, atol=1e-9)
    assert_allclose(u(x - 35, t), w, rtol=0, atol=1e-12)
    assert np.ptp(abs(w)) > 0.5 and np.isfinite(u([1e16, -1e200, np.inf], 1e3)).all()


def test_the_limits_of_the_periodic_waves():
    assert exact.akhmediev(0, 0) == pytest.approx(-1 - 2**0.5)
    assert exact.akhmediev(0.4, 0.2, 1e-7) == pytest.approx(exact.peregrine(0.4, 0.2))
    x, m = np.linspace(-5, 5, 21), 1 - 2.0**-40
    quarter = np.log(4 * 2.0**20)  # K(m)
    assert_allclose(exact.dnoidal(x + 2 * quarter, 1, m, 2 * quarter), exact.soliton(x, 1), 1e-7)
    assert_allclose(exact.cnoidal(x + 2 * quarter, 1, m, 4 * quarter), -exact.soliton(x, 1), 1e-7)
    with pytest.raises(ValueError, match="below 2"):
        exact.akhmediev(0, 0, 2)
    with pytest.raises(ValueError, match="use soliton"):
        exact.dnoidal(0, 0, 1, 5)


def test_the_dark_soliton():
    basis, h, wave = fc.Basis(256, 3), 1e-5, partial(exact.dark, angle=0.7)
    limits = wave(np.array([-np.inf, np.inf]), 0)
    assert_allclose(limits, [-np.exp(-0.7j), np.exp(0.7j)])
    rate = fc.operators.rhs(fc.NLS(focusing=False), basis, limits=limits)(0, wave(basis.x, 0))
    assert_allclose(rate, (wave(basis.x, h) - wave(basis.x, -h)) / (2 * h), atol=1e-8)


@pytest.mark.parametrize("order", range(1, 7))
def test_rogue_waves_of_any_order(order):
    assert exact.rogue(0, 0, order) == pytest.approx((-1) ** order * (2 * order + 1), abs=1e-12)
    x, t = np.array([-1e6, 1e6]), 0.3
    tail = -order * (order + 1) * (1 + 4j * t) / (2 * x * x)
    assert_allclose(exact.rogue(x, t, order) - 1, tail, rtol=0, atol=1e-15)


def test_a_rogue_wave_of_order_six_solves_nls_everywhere():
    wave = partial(exact.rogue, order=6, offsets=[0.5, 0, 0.3j])
    sol = fc.solve(fc.NLS(), partial(wave, t=0.5), (0.5, 0.55), tol=1e-10)
    x = np.sinh(np.linspace(-12, 12, 2001))
    assert_allclose(sol.evaluate(x)[-1], wave(x, 0.55), rtol=0, atol=1e-10)


def test_a_formula_may_call_rogue(tmp_path):
    case = {"equation": {"name": "nls"}, "initial": {"u": "rogue(x, t, 3)"}}
    sol = fc.run(case | {"time": {"stop": 0.05, "tol": 1e-6}}, tmp_path)
    assert_allclose(sol.u[-1], exact.rogue(sol.x, 0.05, 3), rtol=0, atol=1e-6)


def test_rogue_takes_arrays_and_refuses_what_it_cannot_give():
    x, t = np.linspace(-9, 9, 7), np.array([[-40.0], [0.2]])
    assert_allclose(exact.rogue(x, t, 2, [(3 - 2j) / 24]), exact.rogue2(x, t, 3, -2), atol=1e-13)
    for arguments, words in (((0,), "order"), ((9,), "at most 8"), ((2, [1, 1]), "at most 1 ")):
        with pytest.raises(ValueError, match=words):
            exact.rogue(0, 0, *arguments)


def test_known_values():
    assert exact.kuznetsov_ma(0, 0, 0.7) == pytest.approx(-1 - 2 * np.cosh(0.7))
    assert exact.kuznetsov_ma(0.4, 0.2, 1e-7) == pytest.approx(exact.peregrine(0.4, 0.2))
    assert abs(exact.bound_state(0, np.pi / 8)) == pytest.approx(4)


@pytest.mark.parametrize("nodes", ["midpoint", "paper"])
def test_known_invariants(nodes):
    basis, s = fc.Basis(512, 2, nodes=nodes), np.sinh(0.7)
    breather = fc.NLS().invariants(basis, exact.kuznetsov_ma(basis.x, 0.1, 0.7))
    assert breather == pytest.approx(
        {"mass": 4 * s, "momentum": 0, "energy": -16 / 3 * s**3}, abs=1e-9
    )
    rogue = fc.NLS().invariants(basis, exact.peregrine(basis.x, 0.3))
    assert rogue == pytest.approx(dict.fromkeys(breather, 0), abs=1e-9)
    assert fc.NLS(0).invariants(basis, exact.soliton(basis.x, 0, 1, 0.5))[
        "momentum"
    ] == pytest.approx(1)
    assert fc.BenjaminOno().invariants(basis, exact.bo2(basis.x, 0))["mass"] == pytest.approx(
        4 * np.pi
    )

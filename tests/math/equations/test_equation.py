"""Equations as users write them, against exact and manufactured solutions."""

import math
import pickle
from functools import cache, partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch import exact
from fastch._math.equations.equation import describe


def sech(x):
    return 1 / math.cosh(min(abs(x), 700.0))


@cache
def kdv():
    return fc.Equation({3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)


def kdv_soliton(x, t):
    return 0.5 * exact.soliton((x - t) / 2, 0).real ** 2


@cache
def saturable():
    """The extra terms make sech(x) exp(it) a solution."""

    def potential(density, x, t):
        own = sech(x) ** 2
        return density / (1 + density) - own / (1 + own) + 2 * own

    return fc.Equation([0, 0, 1j], potential=potential)


@cache
def pushed():
    """A uniform force cos(t) moves a soliton as it would a particle."""
    return fc.Equation({2: 1j}, potential=lambda density, x, t: 2 * density + x * math.cos(t))


def pushed_soliton(x, t):
    phase = x * np.sin(t) - t / 2 + np.sin(2 * t) / 4
    return exact.soliton(x - 2 * (1 - np.cos(t)), t) * np.exp(1j * phase)


CASES = {
    "hirota": (
        partial(fc.Hirota, 0.1),
        partial(exact.hirota, b=0.1),
        (-1, 1),
        fc.Basis(128, 1.5),
        3000,
    ),
    "benjamin-ono": (fc.BenjaminOno, exact.bo2, (-1, 1), fc.Basis(512, 4), 1000),
    "kdv": (kdv, kdv_soliton, (0, 2), fc.Basis(256, 8), 200),
    "saturable": (saturable, exact.soliton, (0, 2), fc.Basis(192, 4), 100),
    "time-dependent": (pushed, pushed_soliton, (0.5, 2), fc.Basis(256, 5, 1), 100),
}


@pytest.mark.parametrize("name", CASES)
def test_fourth_order_down_to_1e_8(name):
    make, u, span, basis, steps = CASES[name]
    errors = []
    for count in (steps, 2 * steps):
        sol = fc.solve(
            make(),
            partial(u, t=span[0]),
            span,
            basis=basis,
            dt=(span[1] - span[0]) / count,
            scheme="prk",
        )
        errors.append(abs(sol.u[-1] - u(sol.x, span[1])).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.2)
    assert errors[1] < 1e-8
    assert np.isrealobj(sol.u) == np.isrealobj(u(0.0, 0.0))


@pytest.mark.parametrize("name", ["kdv", "saturable", "time-dependent"])
def test_tol_and_monitors(name):
    make, u, span, basis, _ = CASES[name]
    sol = fc.solve(make(), partial(u, t=span[0]), span, tol=1e-7)
    error = abs(sol.u[-1] - u(sol.x, span[1])).max()
    assert error <= 3e-7 and sol.error_estimate >= error / 3
    with pytest.warns(fc.AccuracyWarning):
        fc.solve(
            make(),
            partial(u, t=span[0]),
            (span[0], span[0] + 30),
            basis=fc.Basis(12),
            dt=0.02 if name != "kdv" else 1e-3,
        )


@pytest.mark.parametrize("nodes", ["midpoint", "paper"])
def test_own_cubic_nls_is_the_built_in_one(nodes):
    by_potential = fc.Equation(
        {0: -2j, 2: 1j}, potential=lambda density, x, t: 2 * density, background=1
    )
    by_rate = fc.Equation(
        {2: 1j}, nonlinear=lambda u, x, t: 2j * (abs(u) ** 2 - 1) * u, background=1
    )
    for equation in (by_potential, by_rate, pickle.loads(pickle.dumps(by_potential))):
        basis = fc.Basis(96, 1, nodes=nodes)
        sol = fc.solve(equation, partial(exact.peregrine, t=-1), (-1, 1), basis=basis, dt=1e-3)
        assert_allclose(sol.u[-1], exact.peregrine(sol.x, 1), atol=1e-8)
        assert describe(equation).growth_rate(1, 0) == pytest.approx(2, rel=1e-3)
    assert issubclass(fc.NLS, fc.Equation)


def test_damping_takes_only_forward_substeps():
    """Viscous Burgers, against Cole and Hopf."""
    burgers = fc.Equation({2: 1}, nonlinear=lambda u, ux, x, t: -u * ux, real=True)

    def u(x, t):
        bump = np.exp(-x * x / (4 * t)) / np.sqrt(t)
        return x / t * bump / (1 + bump)

    fixed = fc.solve(burgers, partial(u, t=1), (1, 2), basis=fc.Basis(128, 6), dt=2e-3)
    assert fixed.stats["scheme"] == "strang"
    for sol in (fixed, fc.solve(burgers, partial(u, t=1), (1, 2), tol=1e-6)):
        assert_allclose(sol.u[-1], u(sol.x, 2), atol=3e-6)
    with pytest.raises(ValueError, match="ill-posed"):
        fc.solve(burgers, partial(u, t=1), (1, 0.5), tol=1e-6)


def test_loss_moves_the_background():
    lossy = fc.Equation({0: -0.1, 2: 1j}, potential=lambda density, x, t: density, background=2)
    sol = fc.solve(lossy, lambda x: 2, (0, 1), basis=fc.Basis(16), dt=0.01)
    assert_allclose(sol.u[-1], 2 * np.exp(-0.1 + 20j * (1 - np.exp(-0.2))), atol=1e-9)


def test_a_function_of_the_wavenumber():
    equation = fc.Equation(lambda k: -1j * k * k)
    sol = fc.solve(equation, partial(exact.gaussian, t=0), (0, 0.3), tol=1e-8)
    assert sol.stats["propagator"] == "dense"
    assert_allclose(sol.u[-1], exact.gaussian(sol.x, 0.3), atol=3e-8)
    with pytest.raises(ValueError, match="needs L as a polynomial"):
        fc.Stepper(equation, fc.Basis(32), 0.1, propagator="pade")


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"potential": lambda density: density}, TypeError, r"\(density, x, t\)"),
        ({"potential": lambda density, x, t: 1j * density}, TypeError, "must return a real number"),
        ({"potential": 3}, TypeError, "must be a function"),
        ({"potential": abs, "nonlinear": abs}, ValueError, "not both"),
        ({"potential": lambda d, x, t: math.tanh(x), "background": 1}, ValueError, "one limit"),
        ({"real": True}, ValueError, "real coefficients"),
        ({"background": np.nan}, ValueError, "background"),
    ],
)
def test_bad_equations(options, kind, words):
    with pytest.raises(kind, match=words):
        fc.Stepper(fc.Equation({2: 1j}, **options), fc.Basis(), 0.1)

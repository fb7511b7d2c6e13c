"""The tangent flow, against symmetries and against differences of runs."""

import numpy as np
import pytest

import fastch as fc
from benchmarks.support.planar import FREE, TURN
from benchmarks.support.solutions import sech

X = np.linspace(-20, 20, 201)


def rogue(x, t):
    """Peregrine's wave, its derivatives in x and in t, and its turn."""
    top, bottom = 4 * (1 + 4j * t), 1 + 4 * x * x + 16 * t * t
    u = 1 - top / bottom
    return u, 8 * x * top / bottom**2, 32 * t * top / bottom**2 - 16j / bottom, 1j * u


def seed(x):
    return (1 + 1j) * np.exp(-((x - 0.5) ** 2))


@pytest.mark.parametrize("which", [1, 2, 3])
def test_the_symmetries_of_a_rogue_wave_solve_it(which):
    u0, v0 = (lambda x, i=i: rogue(x, -1)[i] for i in (0, which))
    v = fc.linearised(fc.NLS(), u0, v0, (-1, 1), tol=1e-9, t_eval=[0, 1])
    assert np.abs(v.evaluate(X) - rogue(X, v.t[:, None])[which]).max() < 1e-9
    assert v.error_estimate < 1e-9 and v.stats["function"] == "compiled"
    assert v.stats["peak"] == pytest.approx(np.abs(rogue(np.linspace(0, 1, 5001), 0)[which]).max())


def test_it_is_linear_at_any_size():
    options = {"basis": fc.Basis(256, 5), "dt": 0.005, "scheme": "etdrk4"}
    equation = fc.Equation({2: 1j}, potential=lambda d, x, t: d / (1 + d))
    runs = [
        fc.linearised(equation, sech, lambda x, size=size: size * seed(x), (0, 0.2), **options).u
        / size
        for size in (1, 1e-12, 1e3)
    ]
    assert np.abs(runs - runs[0]).max() < 1e-11


def python_only(d, x, t):
    return {"gain": 2.0}["gain"] * np.tanh(d) + np.sin(t) * np.exp(-x * x)


CASES = {
    "a power": (fc.PowerNLS(1, 0), sech, seed, {}),
    "two limits": (fc.NLS(1, False), lambda x: fc.exact.dark(x, 0, 0.3), seed, {}),
    "a real field": (fc.BenjaminOno(), lambda x: fc.exact.bo1(x, 0), lambda x: sech(x) ** 2, {}),
    "a derivative": (fc.Hirota(0.05, 0), sech, seed, {}),
    "no polynomial": (
        fc.Equation({2: 1j}, nonlinear=lambda u, x, t: 1j * abs(u) * u - 0.1 * np.sin(u)),
        sech,
        seed,
        {},
    ),
    "python": (fc.Equation({2: 1j}, potential=python_only), sech, seed, {}),
    "a trap": (
        fc.Equation({2: 1j}, potential=lambda d, x, t: -x * x - d),
        seed,
        lambda x: x * seed(x),
        {},
    ),
    "linear": (fc.Equation({2: 1j}), sech, seed, {}),
    "a system": (fc.Manakov(), lambda x: [sech(x), seed(x)], lambda x: [seed(x), sech(x)], {}),
    **{
        f"nonlocal terms, {period}": (
            fc.Equation(
                {2: 1j},
                potential=lambda d, x, t: 2 * d,
                response={0: 1, 1: 0.1},
                outer={0: 1, 1: 0.05j},
            ),
            sech,
            seed,
            {"period": period},
        )
        for period in (None, (-30, 30))
    },
    "a y": (
        fc.Equation(FREE, potential=lambda d, x, y, t: 2 * d + np.cos(y) * np.exp(-x * x)),
        lambda x, y: sech(x) + 0 * y,
        lambda x, y: seed(x) * np.sin(y),
        {"period_y": TURN},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_the_limit_of_the_difference_of_two_runs(name):
    equation, u0, v0, options = CASES[name]
    y, span = {"y": [0.5, 2.0]} if "period_y" in options else {}, (0, 0.1)

    def run(size):
        def start(*place):
            return np.add(u0(*place), size * np.array(v0(*place)))

        given = (lambda x, y: start(x, y)) if y else (lambda x: start(x))
        return fc.solve(equation, given, span, tol=1e-9, **options).evaluate(X, **y)[-1]

    v = fc.linearised(equation, u0, v0, span, **options)
    assert np.abs(v.evaluate(X, **y)[-1] - (run(3e-4) - run(-3e-4)) / 6e-4).max() < 5e-6


def test_solutions_and_values_serve_as_data():
    first = fc.solve(fc.NLS(), lambda x: rogue(x, -1)[0], (-1, -0.5), tol=1e-10)
    turn = fc.linearised(fc.NLS(), first[0], lambda x: rogue(x, -1)[3], (-1, -0.5), tol=1e-9)
    v = fc.linearised(fc.NLS(), first, turn, (-0.5, 0))
    assert np.abs(v.evaluate(X)[-1] - rogue(X, 0)[3]).max() < 1e-6
    basis = fc.Basis(128, 1)
    u0, *_, v0 = rogue(basis.x, -1)
    v = fc.linearised(fc.NLS(), u0, v0, (-1, 0), basis=basis)
    assert np.abs(v.u[-1] - rogue(basis.x, 0)[3]).max() < 1e-6
    u0, v0 = np.tanh(basis.x), sech(basis.x) ** 2
    v = fc.linearised(fc.NLS(1, False), u0, v0, (0, 1), basis=basis, limits=(-1, 1), tol=1e-4)
    assert np.abs(v.u[-1] - v0).max() < 1e-4


def test_a_failure_hands_on_the_frames_of_v():
    def potential(d, x, t):
        if t > 0.6:
            raise KeyError(t)
        return 2 * d

    equation = fc.Equation({2: 1j}, potential=potential)
    with pytest.raises(KeyError) as raised:
        fc.linearised(equation, sech, lambda x: 1j * sech(x), (0, 1), t_eval=[0.5, 1])
    assert np.abs(raised.value.solution.evaluate(X) - 1j * fc.exact.soliton(X, 0.5)).max() < 1e-6
    with pytest.raises(ValueError, match="max_amplitude"):
        fc.linearised(fc.NLS(0), sech, sech, (0, 1), max_amplitude=2)

import os
import signal
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch import exact

FIXED = {"basis": fc.Basis(96, 1), "dt": 0.002}
MODES = [FIXED, {"tol": 1e-8}]


def start(x):
    return exact.peregrine(x, -1)


@pytest.mark.parametrize("options", MODES)
@pytest.mark.parametrize("sign", [1, -1])
def test_saved_times_are_exact_in_both_directions(options, sign):
    times = sign * np.array([-0.9999, -0.3, 0.1 + 0.2, 0.30001, 0.7777])
    sol = fc.solve(
        fc.NLS(),
        lambda x: exact.peregrine(x, -sign),
        (-sign, sign * 0.8001),
        t_eval=times,
        **options,
    )
    assert np.array_equal(sol.t, times) and sol.u.shape == (5, len(sol.x))
    assert_allclose(sol.u, exact.peregrine(sol.x, times[:, None]), atol=3e-8)
    x = np.array([-1e9, 0.0, 2.5])
    assert_allclose(sol.evaluate(x), exact.peregrine(x, times[:, None]), atol=3e-8)
    assert np.array_equal(sol[1::2].u[-1], sol[3].u[0]) and len(sol[-1]) == 1


def test_saved_times_change_no_bit():
    ends = [
        fc.solve(fc.NLS(), start, (-1, 1), t_eval=np.linspace(-1, 1, k), **FIXED).u[-1]
        for k in (2, 38)
    ]
    assert np.array_equal(*ends)


def test_a_span_shorter_than_a_step():
    sol = fc.solve(fc.NLS(), start, (-1, -0.999), **FIXED | {"dt": 1.0})
    assert_allclose(sol.u[-1], exact.peregrine(sol.x, -0.999), atol=1e-12)


def test_u0_in_any_form():
    u0 = start(FIXED["basis"].x)
    strided = np.repeat(u0, 2)[::2]
    strided.flags.writeable = False
    expected = fc.solve(fc.NLS(), start, (-1, 0), **FIXED).u
    for form in (u0, u0.tolist(), strided, lambda x: complex(start(float(x)))):
        assert_allclose(fc.solve(fc.NLS(), form, (-1, 0), **FIXED).u, expected, atol=1e-13)
    assert np.array_equal(u0, start(FIXED["basis"].x))


def test_a_formula_that_overflows_far_out():
    sol = fc.solve(fc.NLS(0), lambda x: np.cosh(x) / np.cosh(x) ** 2, (0, 1), tol=1e-7)
    assert_allclose(sol.u[-1], exact.soliton(sol.x, 1), atol=3e-7)


@pytest.mark.parametrize("options", MODES)
def test_a_complex_background(options):
    def u(x, t):
        return 1.5j * exact.peregrine(1.5 * x, 2.25 * t)

    sol = fc.solve(fc.NLS(1.5j), lambda x: u(x, -0.5), (-0.5, -0.1), **options)
    assert_allclose(sol.u[-1], u(sol.x, -0.1), atol=3e-8)


@pytest.mark.parametrize("options", [{"basis": fc.Basis(512, 6), "dt": 1e-3}, {"tol": 1e-8}])
def test_the_background_moves_as_it_should(options):
    sol = fc.solve(fc.PowerNLS(1, 2), lambda x: 2 + 0.1 * np.exp(-x * x), (0, 0.2), **options)
    assert_allclose(sol.evaluate(1e9)[-1], 2 * np.exp(0.8j), atol=1e-10)
    assert max(np.ptp(values) for values in sol.invariants.values()) < 1e-6


def test_data_that_decay_like_one_over_x_on_the_papers_nodes():
    def u0(x):
        return 1 + 0.2 * x / (1 + x * x)

    x = np.linspace(-3, 3, 7)
    paper, midpoint = (
        fc.solve(fc.NLS(), u0, (0, 0.1), basis=fc.Basis(512, 3, nodes=nodes), dt=2e-3).evaluate(x)
        for nodes in ("paper", "midpoint")
    )
    assert_allclose(paper, midpoint, atol=1e-6)


@pytest.mark.parametrize("options", MODES)
def test_max_amplitude_is_found_between_nodes_and_steps(options):
    sol = fc.solve(fc.NLS(), start, (-1, 1), max_amplitude=2.5, t_eval=[-1, -0.5, 0.5], **options)
    # |u(0, t)|^2 = (9 + 16 t^2)/(1 + 16 t^2)
    assert_allclose(sol.t, [-1, -0.5, -np.sqrt(2.75 / 5.25) / 4], atol=1e-8)
    assert abs(sol.evaluate(0.0)[-1]) == pytest.approx(2.5, abs=1e-9)
    assert list(fc.solve(fc.NLS(), start, (-1, 1), max_amplitude=3.01, **options).t) == [-1, 1]
    assert list(fc.solve(fc.NLS(), start, (-1, 1), max_amplitude=1.1, **options).t) == [-1]


@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")
def test_a_breakdown_keeps_what_was_good():
    equation = fc.Equation(
        {2: 1j}, potential=lambda density, x, t: 2 * density + 0 * np.sqrt(0.55 - t)
    )
    for options in ({"basis": fc.Basis(128, 4), "dt": 0.01}, {"tol": 1e-6}):
        with pytest.raises(fc.SolveError, match="t = 0.5") as caught:
            fc.solve(
                equation, lambda x: exact.soliton(x, 0), (0, 1), t_eval=[0, 0.25, 0.5, 1], **options
            )
        good = caught.value.solution
        assert list(good.t) == [0, 0.25, 0.5]
        assert_allclose(good.u[-1], exact.soliton(good.x, 0.5), atol=3e-6)


@pytest.mark.parametrize(("n", "route"), [(64, ""), (2**15, ""), (64, "pyfftw")])
def test_ctrl_c_ends_an_endless_run(n, route, monkeypatch):
    monkeypatch.setenv("FASTCH_FFT", route)
    options = {"basis": fc.Basis(n, 3), "dt": 1e-7}
    fc.solve(fc.NLS(0), lambda x: exact.soliton(x, 0), (0, 1e-6), **options)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        fc.solve(fc.NLS(0), lambda x: exact.soliton(x, 0), (0, 1e4), **options)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    fc.solve(fc.NLS(), start, (-1, 1), progress=True, **FIXED)
    shown = capsys.readouterr().err
    assert all(words in shown for words in ("100%", "t = 1,", "steps/s", "left", "drift"))
    assert ("\r" in shown) == terminal


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"dt": 0}, ValueError, "dt must be"),
        ({"dt": -0.1}, ValueError, "dt must be"),
        ({"dt": np.nan}, ValueError, "dt must be"),
        ({"dt": 1e-300}, ValueError, "dt ="),
        ({"dt": "0.1"}, TypeError, "dt must be"),
        ({"dt": None}, ValueError, "either tol"),
        ({"tol": 1e-6}, ValueError, "either tol"),
        ({"dt": None, "tol": 0}, ValueError, "tol must be"),
        ({"basis": None}, ValueError, "needs a basis"),
        ({"basis": 320}, TypeError, "basis must be"),
        ({"equation": fc.NLS}, TypeError, "equation must be"),
        ({"span": 1}, ValueError, "span must be"),
        ({"span": (0, np.inf)}, ValueError, "span"),
        ({"scheme": "rk4"}, ValueError, "unknown scheme"),
        ({"propagator": "expm"}, ValueError, "unknown propagator"),
        ({"t_eval": [0, 2]}, ValueError, "within the span"),
        ({"t_eval": [0.5, 0]}, ValueError, "sort it"),
        ({"padding": 48}, ValueError, "leaves no modes"),
        ({"window": (-1, 1)}, ValueError, "window needs tol"),
        ({"threads": 0}, ValueError, "threads"),
        (
            {"basis": fc.Basis(2**20), "propagator": "dense"},
            ValueError,
            "'dense' at n = 1048576 needs",
        ),
        (
            {"basis": fc.Basis(2**20), "t_eval": np.linspace(0, 1, 10**6)},
            ValueError,
            "t_eval.* needs",
        ),
        ({"u0": np.ones(95)}, ValueError, "length 96"),
        ({"u0": np.full(96, np.nan)}, ValueError, "u0 is NaN"),
        ({"u0": lambda x: np.where(x > 5, np.nan, start(x))}, ValueError, "u0 is NaN"),
        ({"u0": lambda x: np.ones(3)}, ValueError, "one value per x"),
        ({"u0": "sech"}, TypeError, "u0 must hold numbers"),
        ({"u0": lambda x: 2 + 1 / (1 + x * x)}, ValueError, "it tends to 2;"),
        ({"u0": lambda x: 1 + 1e-6 + 0 * x}, ValueError, "it tends to 1.000001;"),
        ({"u0": lambda x: 1 / np.cosh(x)}, ValueError, "it tends to 0;"),
        ({"u0": np.full(96, 2.0)}, ValueError, "it tends to 2;"),
        ({"u0": lambda x: np.exp(0.01j * x)}, ValueError, "no limit"),
        (
            {"u0": np.ones(96), "basis": None, "dt": None, "tol": 1e-6},
            ValueError,
            "needs their basis",
        ),
    ],
)
def test_bad_arguments(changes, kind, words):
    with pytest.raises(kind, match=words):
        fc.solve(**{"equation": fc.NLS(), "u0": start, "span": (-1, 1)} | FIXED | changes)


def test_nothing_after_the_last_saved_time_is_computed():
    sol = fc.solve(fc.NLS(), start, (-1, 30), t_eval=[0], **FIXED)
    assert sol.stats["steps"] == 500

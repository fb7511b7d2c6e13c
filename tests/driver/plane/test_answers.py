"""Runs in two dimensions, against what is known without them."""

from dataclasses import replace

import numpy as np
import pytest

import fastch as fc
from benchmarks.support.planar import FREE, PLANAR, TURN, townes
from benchmarks.support.solutions import sech

Y = fc.Box(8, *TURN)


@pytest.mark.parametrize("name", PLANAR)
def test_tol_is_kept(name):
    problem = PLANAR[name]
    for tol in (1e-4, 1e-7):
        solution = problem.solve(tol=tol)
        assert max(problem.error_of(solution), solution.error_estimate) < tol
    assert problem.error_of(problem.solve(local_tol=1e-7)) < 1e-6


@pytest.mark.parametrize("period", [None, (-40, 40)])
def test_necking_has_the_published_values(period):
    solution = replace(PLANAR["necking"], duration=1.5, period=period).solve(tol=1e-9)
    values = [-0.494160484 + 1.378703428j, 0.282097832 + 0.724476168j]
    assert np.abs(solution.evaluate(0.0, y=[0, np.pi])[-1] - values).max() < 2e-9


@pytest.mark.parametrize(
    ("sign", "value"), [(1, -1.720256 + 1.902656j), (-1, -1.627138 + 1.865589j)]
)
def test_a_perturbed_rogue_wave_has_the_published_value(sign, value):
    def u0(x, y):
        return fc.exact.peregrine(x, -1) + 0.05 * np.exp(-x * x) * np.cos(y)

    solution = fc.solve(fc.NLS(transverse=sign), u0, (-1, -0.2), period_y=TURN, tol=1e-7)
    assert abs(solution.evaluate(0.0, y=0.0)[-1] - value) < 2e-6
    for name in ("energy", "momentum", "momentum_y"):
        assert np.ptp(solution.invariants[name]) < 1e-5


def test_towness_soliton_keeps_its_height_and_its_mass():
    solution = PLANAR["Townes"].solve(tol=1e-8)
    assert townes()(0.0) == pytest.approx(2.20620086465, abs=1e-9)
    assert abs(solution.evaluate(0.0, y=0.0)[-1]) == pytest.approx(2.20620086465, abs=1e-8)
    assert solution.invariants["mass"] == pytest.approx(11.70089652456, abs=1e-7)
    assert solution.stats["peak"] == pytest.approx(2.20620086465, abs=1e-4)


def _kdv(y):
    if y:
        terms = {(3, 0): -1, (1, 2): -1}
        return fc.Equation(terms, nonlinear=lambda u, ux, x, y, t: -2 * u * ux, real=True)
    return fc.Equation({3: -1}, nonlinear=lambda u, ux, x, t: -2 * u * ux, real=True)


def _nls(*arguments):
    return lambda y: fc.NLS(*arguments, transverse=1 if y else None)


def _turning(y):
    if y:
        return fc.Equation(FREE, potential=lambda d, x, y, t: 2 * d, background=1)
    return fc.Equation({2: 1j}, potential=lambda d, x, t: 2 * d, background=1)


ALIKE = {
    "rogue": (_nls(), lambda x: fc.exact.peregrine(x - 0.1, -0.5), fc.Basis(96, 1)),
    "turning background": (_turning, lambda x: fc.exact.peregrine(x, -0.5), fc.Basis(96, 1)),
    "grey": (_nls(1, False), lambda x: fc.exact.dark(x, 0, 0.3), fc.Basis(128, 2)),
    "KdV": (_kdv, lambda x: 1.5 * sech(x / 2) ** 2, fc.Basis(64, 5)),
    "box": (_nls(), lambda x: 1 + 0.1 * np.cos(x), fc.Box(32, *TURN)),
}


@pytest.mark.parametrize("scheme", ["auto", "etdrk4", "adams5"])
@pytest.mark.parametrize("name", ALIKE)
def test_data_with_no_y_give_the_result_of_one_dimension(name, scheme):
    equation, u0, basis = ALIKE[name]
    options = {"basis": basis, "dt": 1e-3, "scheme": scheme, "t_eval": [0.0504, 0.1]}
    flat = fc.solve(equation(False), u0, (0, 0.1), **options)
    plane = fc.solve(equation(True), u0, (0, 0.1), basis_y=Y, **options)
    assert np.abs(plane.u - flat.u[:, None]).max() < 1e-11
    assert plane.stats["peak"] == pytest.approx(flat.stats["peak"], rel=1e-4)
    for key, values in flat.invariants.items():
        assert plane.invariants[key] == pytest.approx(2 * np.pi * values, abs=1e-7)


@pytest.mark.parametrize(
    ("scheme", "order"), [("strang", 2), ("ysh", 4), ("etdrk4", 4), ("adams4", 4)]
)
@pytest.mark.parametrize("name", ["necking", "shaken lattice"])
def test_a_scheme_keeps_its_order(name, scheme, order):
    problem = PLANAR[name]
    basis, rows = (fc.Box(32, *TURN), 36) if problem.period else (fc.Basis(768, 10), 24)
    options = {"basis": basis, "basis_y": fc.Box(rows, *TURN), "scheme": scheme}
    coarse, fine = (
        problem.error_of(problem.solve(dt=problem.duration / steps, **options))
        for steps in (100, 200)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_each_direction_gets_the_modes_that_it_needs():
    def sizes(k, ky):
        def u0(x, y):
            return 0.1 * np.exp(np.cos(k * x) + np.cos(ky * y))

        equation, periods = fc.NLS(0, transverse=1), {"period": TURN, "period_y": TURN}
        stats = fc.solve(equation, u0, (0, 0.01), tol=1e-6, **periods).stats
        return np.array([stats["n"], stats["n_y"]])

    (n, rows), (more, same_rows), (same, more_rows) = sizes(1, 1), sizes(12, 1), sizes(1, 12)
    assert (same, same_rows) == (n, rows) and more > 3 * n and more_rows > 6 * rows


def test_a_seed_below_the_tolerance_grows_at_its_own_rate():
    """The fewest rows would take it for a wave of another length."""

    def u0(x, y):
        return 1 + 1e-7 * np.cos(1.4 * y) + 0 * x

    periods = {"period": (0, 1), "period_y": (0, 20 * np.pi)}
    solution = fc.solve(fc.NLS(transverse=1), u0, (0, 7), local_tol=1e-4, **periods)
    flat = fc.solve(fc.NLS(), lambda y: u0(0, y), (0, 7), period=(0, np.pi / 0.7), local_tol=1e-11)
    expected = flat.evaluate(solution.y)[-1]
    assert np.abs(solution.u[-1, :, 0] - expected).max() < 0.05 * np.abs(expected - 1).max()


def test_growth_across_a_background_is_foreseen():
    """Defocusing in x, it is focusing in y."""

    def u0(x, y):
        return 1 + 1e-3 * np.cos(y) + 0 * x

    equation = fc.NLS(1, False, transverse=-1)
    solution = fc.solve(equation, u0, (0, 5), period=(0, 1), period_y=TURN, tol=1e-6)
    flat = fc.solve(fc.NLS(), lambda y: u0(0, y), (0, 5), period=TURN, tol=1e-8)
    assert np.abs(solution.u[-1, :, 0] - flat.evaluate(solution.y)[-1].conj()).max() < 1e-6


def test_a_window_holds_what_stays_in_it():
    problem = PLANAR["necking"]
    solution = problem.solve(tol=1e-5, window=(-12, 12))
    assert problem.error_of(solution) < 1e-5
    total = solution.invariants["mass"] + solution.invariants["absorbed_mass"]
    assert np.ptp(total) < 1e-4


@pytest.mark.parametrize(
    "way", [{"tol": 1e-4}, {"basis": fc.Basis(384, 5), "basis_y": fc.Box(256, -14, 14), "dt": 1e-2}]
)
def test_a_collapse_ends_at_max_amplitude(way):
    """The lens transformation of Townes's soliton has the height R(0)/(1 - t)."""

    def u0(x, y):
        return townes()(np.hypot(x - 0.1, y - 0.2)) * np.exp(
            -0.25j * ((x - 0.1) ** 2 + (y - 0.2) ** 2)
        )

    equation, height = PLANAR["Townes"].equation(), 1.5 * 2.20620086465
    solution = fc.solve(equation, u0, (0, 1), period_y=(-14, 14), max_amplitude=height, **way)
    assert solution.stats["reached_max_amplitude"]
    assert solution.t[-1] == pytest.approx(1 / 3, abs=1e-4)


def test_an_event_that_is_local_in_y_is_found():
    def potential(d, x, y, t):
        return 40 * np.exp(-(((t - 0.61) / 0.002) ** 2)) * np.exp(2 * np.cos(y - 1) - 2)

    equation, periods = fc.Equation({(2, 0): 1j}, potential=potential), {"period": TURN}
    solution = fc.solve(equation, lambda x: 1, (0, 1), period_y=TURN, tol=1e-6, **periods)
    phase = 0.08 * np.pi**0.5 * np.exp(2 * np.cos(solution.y - 1) - 2)
    assert np.abs(solution.u[-1, :, 0] - np.exp(1j * phase)).max() < 1e-6


def test_a_narrow_feature_across_gets_its_nodes():
    def potential(d, x, y, t):
        return np.exp(-(((y - 2.37) / 0.03) ** 2))

    equation, y = fc.Equation({(2, 0): 1j}, potential=potential), np.linspace(2.2, 2.5, 31)
    solution = fc.solve(equation, lambda x: 1, (0, 1), period=TURN, period_y=TURN, tol=1e-5)
    assert np.abs(solution.evaluate(0, y=y)[-1] - np.exp(1j * potential(0, 0, y, 0))).max() < 1e-5
    with pytest.warns(fc.AccuracyWarning, match="narrow feature.*basis_y"):
        fc.solve(equation, lambda x: 1, (0, 1), basis=fc.Box(8, *TURN), basis_y=Y, dt=0.1)


@pytest.mark.parametrize(("x0", "y0", "width"), [(9.0, 4.1, 0.5), (-0.3, 1.234, 0.04)])
def test_a_small_second_pulse_is_not_overlooked(x0, y0, width):
    def u0(x, y):
        return np.exp(-x * x) + 1e-2 * np.exp(-((x - x0) ** 2) - ((y - y0) / width) ** 2)

    solution = fc.solve(fc.Equation({(0, 1): -1}), u0, (0, 0.5), period_y=(0, 8), tol=1e-6)
    assert abs(solution.evaluate(x0, y=y0 + 0.5)[-1] - u0(x0, y0)) < 1e-6


def test_a_python_function_gets_each_rows_y():
    table = {"depth": 1.0}

    def potential(d, x, y, t):
        return table.get("depth") * np.cos(x - np.sin(2 * t)) * np.cos(y + t) - d

    equation = fc.Equation(FREE, potential=potential)
    problem = replace(PLANAR["shaken lattice"], equation=lambda: equation)
    solution = problem.solve(tol=1e-4)
    assert solution.stats["function"].startswith("python")
    assert PLANAR["shaken lattice"].error_of(solution) < 1e-4


def test_a_dark_soliton_conserves_its_invariants():
    found = PLANAR["snaking"].solve(tol=1e-7).invariants
    assert set(found) == {"mass", "momentum", "momentum_y", "energy"}
    assert max(map(np.ptp, found.values())) < 1e-4


@pytest.mark.parametrize(("wide", "long"), [(1e-12, 1e-3), (1e3, 1e-6)])
def test_x_and_y_may_have_different_units(wide, long):
    problem, terms = PLANAR["necking"], {(2, 0): 1j * wide**2, (0, 2): 1j * long**2}
    equation, (x, y, u) = fc.Equation(terms, potential=lambda d, x, y, t: 2 * d), problem.final

    def u0(x, y):
        return problem.u0(x / wide, y / long)

    solution = fc.solve(equation, u0, (0, 1), period_y=(0, 2 * np.pi * long), tol=1e-4)
    assert np.abs(solution.evaluate(wide * x, y=long * y)[-1] - u).max() < 1e-4
    assert solution.stats["steps"] < 1.5 * problem.solve(tol=1e-4).stats["steps"]


def test_a_spot_is_found_from_its_skirt():
    """The nodes are far too few, which the run can tell only if it has found the spot."""

    def u0(x, y):
        return np.exp(-x * x / 9) + 0.1 * np.exp(-((x + 19.3389) ** 2 + (y - 29.3981) ** 2) / 0.01)

    options = {"basis": fc.Basis(4096, 19), "basis_y": fc.Box(8, 0, 40), "dt": 0.5}
    with pytest.warns(fc.AccuracyWarning, match="does not resolve u0"):
        fc.solve(fc.Equation({(0, 1): -1}), u0, (0, 0.5), **options)


def test_a_narrow_feature_along_the_line_gets_its_nodes():
    def potential(d, x, y, t):
        return np.exp(-((x / 0.05) ** 2)) * np.cos(y)

    equation, x = fc.Equation({(0, 0): 0}, potential=potential), np.linspace(-0.1, 0.1, 9)
    solution = fc.solve(equation, lambda x: np.exp(-x * x / 9), (0, 0.5), period_y=TURN, tol=1e-4)
    expected = np.exp(-x * x / 9 + 0.5j * potential(0, x, 0, 0))
    assert np.abs(solution.evaluate(x, y=0)[-1] - expected).max() < 1e-4

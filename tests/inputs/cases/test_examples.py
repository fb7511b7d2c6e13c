"""The examples in a box, against published values. A warning fails a test."""

import tomllib

import numpy as np
import pytest

import fastch as fc
from fastch._inputs.cases import draft as drafts
from fastch._inputs.cases.case import Case


def energy_left(sol):
    first, last = (np.mean(abs(sol[i].u) ** 2) for i in (0, -1))
    return last / first


def test_the_recurrence_peaks_twice(tmp_path):
    """Grinevich and Santini, arXiv:1708.04535."""
    assert fc.run("recurrence", tmp_path).stats["peak"] == pytest.approx(2.414214, abs=1e-3)
    problem, near = Case(drafts.read("recurrence")).problem, np.array([-1e-3, 0, 1e-3])
    times = np.append(5.12503 + near, 15.37509 + near)
    u0, period = problem.initial.profiles[0].source, problem.pde.period
    sol = fc.solve(fc.NLS(), u0, (0, 16), period=period, local_tol=1e-12, t_eval=times)
    for before, peak, after in abs(sol.evaluate(0.0)).reshape(2, 3):
        assert peak == pytest.approx(2.414214, abs=5e-7)
        assert abs(1e-3 * (after - before) / (2 * (2 * peak - before - after))) < 5e-6


def test_in_turbulence_the_fourth_moment_oscillates_about_two(tmp_path):
    """Agafontsev and Zakharov, arXiv:1409.4692. One box is a small ensemble."""
    sol = fc.run("turbulence", tmp_path)
    moment = np.array([np.mean(abs(sol[i].u) ** 4) for i in range(len(sol))])
    late = moment[sol.t > 10]
    assert moment[0] == pytest.approx(1, abs=1e-4) and late.mean() == pytest.approx(2, abs=0.05)
    assert np.count_nonzero(np.diff(late > 2)) > 15


def test_zabusky_and_kruskal_find_eight_solitons(tmp_path):
    sol = fc.run("zabusky-kruskal", tmp_path)
    u = sol[int(abs(sol.t - 3.6 / np.pi).argmin())].u[0]
    assert np.count_nonzero((u > np.roll(u, 1)) & (u > np.roll(u, -1))) == 8
    assert energy_left(sol) == pytest.approx(1, abs=1e-4)


def test_the_supercontinuum_has_the_standard_values():
    """They are for 8192 nodes, which do not resolve it, and for the FFT's highest mode.

    That has the wavenumber -pi/dx alone, where a `Box` takes the mean of both signs.
    """
    problem, box = Case(drafts.read("supercontinuum")).problem, fc.Box(8192, -6.25, 6.25)
    pde, highest = problem.pde, np.pi * 8192 / 12.5

    def folded(symbol):
        return lambda k: symbol.unchecked(np.where(abs(k - highest) < 1e-6, -k, k))

    gamma = tomllib.loads(fc.example("supercontinuum"))["parameters"]["gamma"]
    fibre = fc.Equation(
        folded(pde.dispersion.symbols[0]),
        potential=lambda d, x, t: gamma * d,
        response=pde.response[0].unchecked,
        outer=folded(pde.outer[0]),
    )
    u0 = problem.initial.profiles[0].source
    with pytest.warns(fc.AccuracyWarning, match="does not resolve"):
        sol = fc.solve(fibre, u0, (0, 0.15), basis=box, dt=0.15 / 12000, scheme="adams6")
    height = abs(sol.u[-1])
    assert (height.max(), sol.x[height.argmax()]) == pytest.approx((69.4475, 3.3447), abs=5e-5)
    assert energy_left(sol) == pytest.approx(0.910913, abs=5e-7)


def test_the_shipped_supercontinuum_is_resolved(tmp_path):
    """The values are those of fixed steps on 16384 nodes."""
    sol = fc.run("supercontinuum", tmp_path)
    assert abs(sol[-1].evaluate(3.3447266)[0]) == pytest.approx(69.628, abs=5e-3)
    assert energy_left(sol) == pytest.approx(0.910794, abs=2e-6)

"""A steady wave is stepped in its own coordinates from the start, and nothing beside it is lost."""

import numpy as np
import pytest

import fastch as fc
from benchmarks.support import spectral
from benchmarks.support.catalogue import CATALOGUE
from benchmarks.support.periodic import PERIODIC
from benchmarks.support.solutions import sech


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
@pytest.mark.parametrize(
    ("problem", "most"),
    [
        (CATALOGUE["kdv-soliton"], 60),
        (CATALOGUE["fast-soliton"], 30),
        (CATALOGUE["derivative"], 500),
        (PERIODIC["KdV train"], 800),
    ],
)
def test_it_takes_few_steps_in_one_basis(problem, most, tol):
    solution = problem.solve(tol=tol)
    assert solution.stats["steps"] <= most and solution.stats["regrids"] == 0
    assert problem.error_of(solution) < tol


def test_backwards_and_at_saved_times():
    times, x = np.linspace(2, -6, 17), np.linspace(-20, 20, 81)
    solution = fc.solve(
        fc.NLS(0), lambda x: fc.exact.soliton(x, 2, k=0.7), (2, -6), tol=1e-8, t_eval=times
    )
    assert solution.stats["steps"] < 100
    assert np.abs(solution.evaluate(x) - fc.exact.soliton(x, times[:, None], k=0.7)).max() < 1e-8


def test_a_soliton_at_rest_stays_exactly_even():
    solution = fc.solve(fc.NLS(0), sech, (0, 30), tol=1e-8)
    assert solution.stats["steps"] < 300 and solution.basis.center == 0
    assert np.abs(solution.u[-1] - sech(solution.x) * np.exp(30j)).max() < 1e-8


@pytest.mark.parametrize("period", [None, (-60, 60)])
@pytest.mark.parametrize("k", [4, 10])
def test_a_faint_short_wave_beside_it_is_kept(k, period):
    """The longest stable step would damp that away, in the companion too."""
    tol, box = 1e-7, (-60, 60)

    def u0(x):
        return 3 * sech(3 * x) * np.exp(1j * x) + 5 * tol * np.exp(-((x / 6) ** 2) + 1j * k * x)

    def rest(v, t):
        u = np.fft.ifft(v)
        return np.fft.fft(2j * abs(u) ** 2 * u)

    x, symbol = spectral.nodes(2048, box), -1j * spectral.wavenumbers(2048, box) ** 2
    answer = np.fft.ifft(spectral.krogstad(symbol, rest, np.fft.fft(u0(x)), 0.5, 1500))
    solution = fc.solve(fc.NLS(0), u0, (0, 0.5), tol=tol, period=period)
    assert np.abs(solution.evaluate(x)[-1] - answer).max() < tol


def test_an_equation_that_changes_later_is_followed():
    """V is the same at all x, so it only turns the soliton."""
    equation = fc.Equation({2: 1j}, potential=lambda d, x, t: 2 * d + np.exp(-((t - 9) ** 2)))
    solution = fc.solve(equation, lambda x: fc.exact.soliton(x, 0, k=0.5), (0, 18), tol=1e-7)
    answer = fc.exact.soliton(solution.x, 18, k=0.5) * np.exp(1j * np.pi**0.5)
    assert np.abs(solution.u[-1] - answer).max() < 1e-7

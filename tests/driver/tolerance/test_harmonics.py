"""A run that chooses n must see the harmonics of a wave train, whose top modes may be empty."""

import numpy as np
import pytest

import fastch as fc

TURN, WAYS = (0, 2 * np.pi), [{"tol": 1e-6}, {"local_tol": 1e-7}]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("periods", [13, 25, 32])
def test_many_periods_of_a_breather(periods, way):
    def u(x, t):
        return fc.exact.akhmediev(x, t, 2**0.5)

    period = 0, periods * 2**0.5 * np.pi
    solution = fc.solve(fc.NLS(), lambda x: u(x, -2), (-2, 0), period=period, **way)
    assert np.abs(solution.u[-1] - u(solution.x, 0)).max() < 1e-6


@pytest.mark.parametrize("way", WAYS)
def test_a_lattice_across(way):
    equation = fc.Equation({(2, 0): 1j}, potential=lambda d, x, y, t: np.cos(4 * y))
    solution = fc.solve(equation, lambda x: 1, (0, 0.5), period=TURN, period_y=TURN, **way)
    y = np.linspace(0, 1, 9)
    assert np.abs(solution.evaluate(0, y=y)[-1] - np.exp(0.5j * np.cos(4 * y))).max() < 1e-6


def test_the_harmonics_of_one_carrier():
    equation = fc.Equation([], nonlinear=lambda u, x, t: u * u)
    solution = fc.solve(equation, lambda x: np.exp(21j * x), (0, 0.2), period=TURN, local_tol=1e-8)
    x = np.linspace(0, 1, 9)
    assert np.abs(solution.evaluate(x)[-1] - 1 / (np.exp(-21j * x) - 0.2)).max() < 1e-6

"""A wave train has gaps in its spectrum, so its top modes may be empty on too few nodes."""

import numpy as np
import pytest

import fastch as fc

TURN = 0, 2 * np.pi


def train(x):
    return 1 + 0.1 * np.cos(8 * x)


@pytest.mark.parametrize("n", [24, 40])
def test_aliased_harmonics_draw_a_warning(n):
    equation = fc.Equation({2: 2j / 64}, potential=lambda d, x, t: 2 * d)
    with pytest.warns(fc.AccuracyWarning, match="does not resolve u"):
        fc.solve(equation, train, (0, 1.5), basis=fc.Box(n, *TURN), dt=1e-2)


def test_so_do_those_across():
    options = {"basis": fc.Box(8, *TURN), "basis_y": fc.Box(24, *TURN), "dt": 1e-2}
    with pytest.warns(fc.AccuracyWarning, match="does not resolve u"):
        fc.solve(fc.NLS(transverse=2 / 64), lambda x, y: train(y), (0, 1.5), **options)


def test_and_the_second_harmonic_of_one_carrier():
    equation = fc.Equation({2: 1e-3j}, nonlinear=lambda u, x, t: u * u)
    with pytest.warns(fc.AccuracyWarning, match="does not resolve u"):
        fc.solve(equation, lambda x: np.exp(21j * x), (0, 0.2), basis=fc.Box(64, *TURN), dt=1e-2)


@pytest.mark.parametrize(
    ("equation", "u0"),
    [
        (fc.Equation({2: 1j}), train),
        (fc.NLS(0), lambda x: np.exp(8j * x)),
        (fc.NLS(0, False), lambda x: 1 + 1e-3 * np.cos(8 * x)),
    ],
)
def test_a_train_with_no_harmonics_to_speak_of_raises_no_doubt(equation, u0):
    solution = fc.solve(equation, u0, (0, 0.1), basis=fc.Box(24, *TURN), dt=1e-3)
    assert solution.stats["tail"] < 1e-6

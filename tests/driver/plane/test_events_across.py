"""An event that is short, and lies away from the rows of u0."""

import math

import numpy as np
import pytest

import fastch as fc


@pytest.mark.parametrize(("place", "begin"), [(9, 3.3), (-14, 0.7)])
def test_a_short_beam_at_any_y_turns_the_phase(place, begin):
    def beam(d, x, y, t):
        return 5 * math.exp(-((y - place) ** 2)) if begin < t < begin + 0.1 else 0.0

    equation = fc.Equation({(2, 0): 1j}, potential=beam)
    sol = fc.solve(equation, lambda x, y: 1, (0, 5), period=(0, 1), period_y=(-20, 20), tol=1e-4)
    assert abs(sol.evaluate(0.0, y=float(place))[-1] - np.exp(0.5j)) < 1e-4

"""Which symmetries an equation is found to have."""

import numpy as np
import pytest

import fastch as fc
from fastch._math.equations.equation import describe
from fastch._math.equations.motion import Motion, symmetries


def general(function, **options):
    return fc.Equation({2: 1j}, nonlinear=function, **options)


def pair(function):
    return fc.System([{2: 1j}] * 2, nonlinear=function)


@pytest.mark.parametrize(
    ("equation", "moves", "groups"),
    [
        (fc.NLS(0), True, [[0]]),
        (fc.Equation({2: 1j}, potential=lambda d, x, t: d - x * x), False, [[0]]),
        (fc.Equation({3: -1}, nonlinear=lambda u, ux, x, t: -u * ux, real=True), True, []),
        (general(lambda u, ux, x, t: abs(u) ** 2 * ux), True, [[0]]),
        (general(lambda u, x, t: 1j * abs(u) ** 2 * u + 0.1 * u.conjugate()), True, []),
        (general(lambda u, x, t: 1j * abs(u) ** 2 * u + 1e-9 * u**4), True, []),
        (general(lambda u, x, t: u.conjugate() * (t > 5)), True, []),
        (pair(lambda u, x, t: (1j * abs(u[1]) ** 2 * u[0], 1j * u[1])), True, [[0], [1]]),
        (pair(lambda u, x, t: (1j * u[1], 1j * u[0])), True, [[0, 1]]),
        (pair(lambda u, x, t: (1j * u[0].conjugate() * u[1], 1j * u[0] ** 2)), True, []),
    ],
)
def test_symmetries(equation, moves, groups):
    pde = describe(equation)
    typical = np.arange(1, pde.count + 1) * (0.6 if all(pde.fields.reality) else 0.6 + 0.3j)
    assert symmetries(pde, typical.reshape(-1, 1, 1) + 0j, 1.0) == (moves, groups)


def test_a_change_of_motion_keeps_the_place_and_the_phase():
    motion = Motion().changed(1.0, 2.0, (3.0,)).changed(5.0, -1.0, (0.5,))
    assert (motion.shift_at(5.0), motion.shift_at(7.0), motion.phases) == (8.0, 6.0, (12.0,))

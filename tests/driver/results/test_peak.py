"""The peak of a run counts its first time, between the nodes too."""

import numpy as np
import pytest

import fastch as fc

HEAT = fc.Equation({2: 1})


def bell(x):
    return np.exp(-x * x)


@pytest.mark.parametrize(
    "options", [{"tol": 1e-8}, {"local_tol": 1e-8}, {"basis": fc.Basis(256, 4), "dt": 0.01}]
)
@pytest.mark.parametrize("equation", [HEAT, fc.Equation({2: 1j})])
@pytest.mark.parametrize("center", [0, 0.3])
def test_a_pulse_that_only_falls(equation, center, options):
    stats = fc.solve(equation, lambda x: bell(x - center), (2, 3), t_eval=[3], **options).stats
    assert stats["peak"] == pytest.approx(1, abs=1e-7) and stats["peak_time"] == 2


def test_the_higher_of_two_pulses_may_be_the_lower_at_the_nodes():
    basis = fc.Basis(256, 8)
    on, between = basis.x[80], basis.x[175:177].mean()
    sol = fc.solve(
        HEAT, lambda x: bell(x - on) + 1.001 * bell(x - between), (0, 0.1), basis=basis, dt=0.01
    )
    assert abs(sol.u[0]).max() < 1.0001 and sol.stats["peak"] == pytest.approx(1.001, abs=1e-7)


def test_any_field_of_a_system():
    sol = fc.solve(
        fc.System([{2: 1}, {2: 1}]), [bell, lambda x: -2 * bell(x - 1)], (0, 1), tol=1e-8
    )
    assert sol.stats["peak"] == pytest.approx(2, abs=1e-7) and sol.stats["peak_time"] == 0


def test_a_run_that_ends_at_max_amplitude_has_its_peak_there():
    solution = fc.solve(
        fc.NLS(), lambda x: fc.exact.peregrine(x, -1), (-1, 0), tol=1e-4, max_amplitude=2.5
    )
    assert solution.stats["peak"] == pytest.approx(abs(solution.evaluate(0.0)[-1]), abs=1e-6)
    assert solution.stats["peak_time"] == solution.t[-1]

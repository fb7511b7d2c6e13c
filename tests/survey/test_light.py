"""Short runs survey lightly, and longer ones find what that has overlooked."""

import numpy as np
import pytest

import fastch as fc
from benchmarks.support.catalogue import CATALOGUE
from benchmarks.support.fronts import FRONTS
from benchmarks.support.solutions import sech
from fastch import exact
from fastch._driver import loop
from fastch._driver.options import Options
from fastch._driver.problem import pose

PROBLEMS = CATALOGUE | FRONTS


def posed(equation, u0, **options):
    return pose(equation, u0, (0, 1), Options(tol=1e-6), **options)


def with_potential(potential):
    return posed(fc.Equation({2: 1j}, potential=potential), sech)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_short_run_asks_for_few_values_and_overlooks_nothing(name, monkeypatch):
    problem, counts = PROBLEMS[name], []

    def counted(x):
        counts.append(np.size(x))
        return problem.u0(x)

    monkeypatch.setattr(loop, "DENSE_FROM", np.inf)
    start, stop = problem.span
    fc.solve(problem.equation(), counted, (start, start + (stop - start) / 10), tol=1e-6)
    assert sum(counts) <= 15_000
    assert not pose(problem.equation(), problem.u0, problem.span, Options(tol=1e-6)).overlooked()


@pytest.mark.parametrize("background", [0, 1])
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_light_survey_finds_a_second_pulse_a_thousand_widths_off(background, unit, rng):
    for place in rng.choice([-1, 1], 8) * rng.uniform(300, 1000, 8):

        def u0(x, place=place):
            y = x / unit
            return background + 1 / (1 + y * y) + 0.5 * np.exp(-((y - place) ** 2))

        center, width = posed(fc.NLS(background), u0).initial.extent()
        assert abs(center / unit - place / 2) < 30 and width / unit > abs(place) / 2


def test_where_a_light_survey_finds_nothing_a_dense_one_is_made():
    initial = posed(fc.NLS(0), lambda x: 2.0 * (abs(x / 3.3e5 - 1) < 6e-4)).initial
    assert initial.size == 2 and initial.extent()[0] == pytest.approx(3.3e5, rel=1e-3)
    narrow = with_potential(lambda d, x, t: 2 * d + 5.0 * (abs(x - 3.01) < 0.0016))
    assert narrow.obstacles.singular.places == pytest.approx([3.0084, 3.0116])


def test_a_smooth_equation_is_surveyed_lightly():
    problem = with_potential(lambda d, x, t: 2 * d + np.cos(t) * np.exp(-x * x))
    assert not (problem.timeline.dense or problem.obstacles.dense or problem.overlooked())


@pytest.mark.parametrize(
    "potential",
    [
        lambda d, x, t: np.exp(-x * x) + 1.0 * (abs(x - 3.01) < 0.0016),
        lambda d, x, t: np.cos(t) + 1.0 * (0.5 < t < 0.501) * (abs(x - 5) < 2),
    ],
)
def test_what_hides_in_the_equation_is_found_by_a_closer_look(potential):
    problem = with_potential(potential)
    assert problem.roughness is None and problem.timeline.next_break(0, 0.9) is None
    assert problem.overlooked()


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"basis": fc.Basis(256), "dt": 2e-3}])
def test_a_long_run_starts_again_with_what_was_overlooked(options):
    """A pulse far beyond the first, which no basis of this size can hold."""

    def hidden(x):
        return exact.bound_state(x, 0) + 0.5 * (abs(x - 9e4) < 50)

    assert posed(fc.NLS(0), hidden).initial.extent()[1] < 10
    options = options | ({"max_n": 256} if "tol" in options else {})
    with pytest.warns(fc.AccuracyWarning):
        sol = fc.solve(fc.NLS(0), hidden, (0, 30), t_eval=[0, 15, 30], **options)
    assert sol.stats["warning"]["since"] == 0 and sol.t.tolist() == [0, 15, 30]

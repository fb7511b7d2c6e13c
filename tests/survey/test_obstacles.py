"""What the survey along the line finds in the equation: walls, barriers and kinks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._driver.options import Options
from fastch._driver.problem import pose

TRIED = 0.7  # of the size of u0: the |u| at which V is tried. A height is the rate V |u|


def pulse(x):
    return np.exp(-x * x)


@pytest.fixture(params=[(1, 1, 1), (1e-12, 1e9, 1e-6), (1e9, 1e-12, 1e6)], ids=str)
def units(request):
    """Of x, t and u."""
    return request.param


@pytest.fixture
def posed(units, interpreted):
    """A pulse in a potential V(x, t), which is given in those units."""
    length, time, height = units

    def problem(shape):
        potential = interpreted(lambda x, t: shape(x / length, t / time) / time)
        equation = fc.Equation({2: 1j * length**2 / time}, potential=potential)
        options = Options(tol=1e-6 * height)
        return pose(equation, lambda x: height * pulse(x / length), (0, time), options)

    return problem


def distinct(obstacles, units):
    """Places, widths and heights, in ascending order of place. Several times may show each."""
    length, time, height = units
    places, first = np.unique(np.round(obstacles.places / length, 12), return_index=True)
    return places, obstacles.widths[first] / length, obstacles.heights[first] * time / height


def test_the_places_and_heights_of_walls(posed, units):
    problem = posed(lambda x, t: 2.0 * (x > -1.5) + 5.0 * (x > 0) - 7.0 * (x > 3))
    places, widths, heights = distinct(problem.obstacles, units)
    assert_allclose(places, [-1.5, 0, 3])
    assert_allclose(heights, TRIED * np.array([2, 5, 7]), rtol=1e-9)
    assert problem.obstacles and not widths.any() and not problem.obstacles.narrow
    found = problem.roughness
    assert found.words == f"the equation has a jump at x = {3 * units[0]:.6g}"
    assert found.jump and found.in_equation and found.place / units[0] == pytest.approx(3)


def test_a_compiled_potential_shows_its_walls_too():
    equation = fc.Equation({2: 1j}, potential=lambda d, x, t: d + (5 if 2 < x < 3 else 0))
    obstacles = pose(equation, pulse, (0, 1), Options(tol=1e-6)).obstacles
    assert_allclose(distinct(obstacles, (1, 1, 1)), [[2, 3], [0, 0], [5 * TRIED] * 2])


@pytest.mark.parametrize(("place", "width"), [(2, 0.01), (-6, 0.01), (0.3, 1e-3)])
def test_a_narrow_barrier(place, width, posed, units):
    problem = posed(lambda x, t: 5 * pulse((x - place) / width))
    places, widths, heights = distinct(problem.obstacles, units)
    assert abs(places - place).max() < 4 * width
    assert width / 4 < widths.min() <= widths.max() < 2 * width
    # The height of a smooth feature is a fourth difference, which is up to six times its own.
    assert 0.5 < heights.max() / (5 * TRIED) < 6
    assert problem.obstacles.narrow
    found = problem.roughness
    assert found.words.startswith("the equation has a feature about")
    assert found.in_equation and not found.jump
    assert found.place / units[0] == pytest.approx(place, abs=width)


def test_a_kink(posed, units):
    found = posed(lambda x, t: np.exp(-abs(x - 2))).roughness
    assert found.words == f"the equation has a kink at x = {2 * units[0]:.6g}"
    assert found.in_equation and not found.jump


def test_a_wall_that_stands_only_for_a_while(posed, units):
    problem = posed(lambda x, t: 5.0 * (x > 2) * (t > 0.41) * (t < 0.42))
    assert_allclose(distinct(problem.obstacles, units), [[2], [0], [5 * TRIED]])


def test_what_u_cannot_reach_is_found_but_does_not_count(posed, units):
    problem = posed(lambda x, t: 5.0 * (x > 200) + 5 * pulse((x + 40) / 0.05))
    places, _, _ = distinct(problem.obstacles, units)
    assert_allclose(places[[0, -1]], [-40, 200], atol=0.2)
    assert not problem.obstacles.narrow and problem.roughness is None


@pytest.mark.parametrize("shape", [lambda x, t: 5 * pulse((x - 2) / 3), lambda x, t: -x * x])
def test_a_wide_smooth_potential_is_neither_narrow_nor_rough(shape, posed):
    problem = posed(shape)
    assert not problem.obstacles.narrow and problem.roughness is None


def test_a_uniform_potential_has_no_obstacle(posed):
    built_in = pose(fc.NLS(0), pulse, (0, 1), Options(tol=1e-6))
    for problem in (posed(lambda x, t: 3 + t + 0 * x), built_in):
        assert not problem.obstacles and not problem.obstacles.narrow
        assert problem.roughness is None

"""What the survey of u0 finds: its size, its extent, its wavenumber and its limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._driver.options import Options
from fastch._driver.problem import pose

BULK = np.sqrt(np.log(5))  # where exp(-x^2) has fallen to a fifth

pytestmark = pytest.mark.parametrize(("length", "height"), [(1, 1), (1e-12, 1e9), (1e9, 1e-12)])


def surveyed(shape, length, height, background=0, dense=False):
    equation = fc.Equation({2: 1j * length**2}, background=height * background)
    options = Options(tol=1e-6 * height)
    return pose(
        equation, lambda x: height * shape(x / length), (0, 1), options, dense=dense
    ).initial


def assert_encloses(initial, length, left, right):
    """The survey keeps a point for every 3% of the distance, so each end may be two further out."""
    center, half_width = np.divide(initial.extent(), length)
    assert left - 0.07 * abs(left) < center - half_width <= left
    assert right <= center + half_width < right + 0.07 * abs(right)


@pytest.mark.parametrize(("place", "width"), [(0, 1), (-7, 0.5), (40, 2), (500, 1)])
def test_the_size_and_the_extent_of_a_pulse(place, width, length, height):
    initial = surveyed(lambda x: 3j * np.exp(-(((x - place) / width) ** 2)), length, height)
    assert_encloses(initial, length, place - BULK * width, place + BULK * width)
    assert initial.extent()[1] / length < 1.5 * BULK * width
    assert initial.size / height == pytest.approx(3, rel=0.02)
    assert not np.ravel(initial.limits).any()


@pytest.mark.parametrize("carrier", [0, 7, -300])
def test_the_wavenumber_is_the_root_mean_square(carrier, length, height):
    initial = surveyed(lambda x: np.exp(-x * x + 1j * carrier * x), length, height)
    assert initial.wavenumber * length == pytest.approx(np.hypot(carrier, 1), abs=0.1)


def test_a_far_narrow_feature_belongs_to_the_extent(length, height, rng):
    """It has no tails, and is a thousandth as wide as it is far."""
    for place in rng.choice([-1, 1], 4) * 10 ** rng.uniform(2, 6, 4):

        def shape(x, place=place):
            return np.exp(-x * x) + 0.5 * (abs(x / place - 1) < 5.01e-4)

        initial = surveyed(shape, length, height, dense=True)
        assert_encloses(initial, length, min(place, -BULK), max(place, BULK))


def test_a_dip_is_measured_from_the_background(length, height):
    initial = surveyed(lambda x: 2j - 0.5j * np.exp(-x * x), length, height, background=2j)
    assert_allclose(np.ravel(initial.limits) / height, [2j, 2j])
    assert initial.size / height == pytest.approx(0.5)
    assert_encloses(initial, length, -BULK, BULK)


@pytest.mark.parametrize(("left", "right", "place"), [(-1, 1, 0), (3, 1, 7), (1j, 2, -3)])
def test_two_limits_and_the_front_between_them(left, right, place, length, height):
    def front(x):
        return (left + right) / 2 + (right - left) / 2 * np.tanh(x - place)

    initial = surveyed(front, length, height)
    assert_allclose(np.ravel(initial.limits) / height, [left, right], rtol=1e-12)
    assert initial.size / height == pytest.approx(abs(right - left) / 2, rel=0.01)
    # The bulk ends where a fifth of the way to the nearer limit is left.
    assert_encloses(initial, length, place - np.arctanh(0.8), place + np.arctanh(0.8))


def test_a_flat_field_has_no_size(length, height):
    initial = surveyed(lambda x: 2 + 0 * x, length, height, background=2)
    assert initial.size == 0
    assert_allclose(np.ravel(initial.limits) / height, [2, 2])
    # For want of a width of its own, it has the distance over which waves spread in the span.
    assert_allclose(np.divide(initial.extent(), length), [0, 1])

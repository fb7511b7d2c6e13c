"""Jumps, kinks and narrow features of a function of one variable, against known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastch._survey import features

X, SPACING = np.linspace(-4, 4, 2049, retstep=True)
UNITS = pytest.mark.parametrize(("length", "height"), [(1, 1), (1e-12, 1e9), (1e9, 1e-12)])


def singularities_of(shape, length=1, height=1):
    """From samples to singular points, as the surveys go."""

    def function(x):
        return height * shape(x / length)

    x, spacing = length * X, length * SPACING
    floor = features.rounding(function(x), height, X[-1] / SPACING)
    near = x[features.suspects(function(x), floor)]
    return features.singularities(function, near - spacing, near + spacing, floor)


@UNITS
def test_jumps_are_located_to_rounding_with_their_sizes(length, height, rng):
    for _ in range(10):
        places = np.array([-2.5, 0.5, 2.5]) + rng.uniform(-0.4, 0.4, 3)
        sizes = rng.choice([-1, 1], 3) * 10 ** rng.uniform(-4, 1, 3)

        def steps(x, places=places, sizes=sizes):
            return np.sin(x) + (x[:, None] > places) @ sizes

        found = singularities_of(steps, length, height)
        assert found.jump.tolist() == [True] * 3
        assert_allclose([found.before, found.after], [length * places] * 2, rtol=1e-14)
        assert_allclose(found.size, height * abs(sizes), rtol=1e-9)


@UNITS
def test_kinks_are_located_with_their_changes_of_slope(length, height, rng):
    for _ in range(10):
        place, change = rng.uniform(-3, 3), 10 ** rng.uniform(-1, 1)

        def bent(x, place=place, change=change):
            return np.sin(x) + change * np.maximum(x - place, 0)

        found = singularities_of(bent, length, height)
        assert found.jump.tolist() == [False]
        assert found.before[0] < length * place < found.after[0] < found.before[0] + 1e-6 * length
        # A kink midway between two samples shares its bend between them.
        assert 0.499 < found.size[0] / (change * height / length) < 1.001


def test_a_jump_with_a_third_value_on_it_is_enclosed(rng):
    for place in rng.uniform(-3, 3, 20):
        found = singularities_of(lambda x, place=place: np.sign(x - place))
        assert found.jump.tolist() == [True]
        assert found.before[0] < place < found.after[0] < found.before[0] + 1e-14


def test_a_bend_that_vanishes_at_once_is_no_kink():
    """For some rounds the rounded corner looks sharp, and then it is far below the floor."""

    def corner(x):
        return np.where(abs(x) < 0.016, x * x / 0.032 + 0.008, abs(x))

    assert not len(features.singularities(corner, np.array([-1.0]), np.ones(1), 1e-9).places)


def test_a_kink_counts_for_what_it_bends_within_a_length():
    found = singularities_of(lambda x: 3.0 * (x > -1.3) + abs(x - 1))
    assert found.jump.tolist() == [True, False]
    assert_allclose(found.places, [-1.3, 1])
    assert_allclose(found.heights(0.01), [3, 0.02])


@UNITS
@pytest.mark.parametrize(
    "shape",
    [
        np.ones_like,
        np.sin,
        lambda x: np.exp(-x * x) * np.cos(20 * x),
        lambda x: np.tanh((x - 0.3) / 1e-4),  # a jump, to the samples
        lambda x: np.hypot(x - 0.3, 1e-4),  # and a kink
    ],
)
def test_a_smooth_function_has_no_singular_point(shape, length, height):
    assert not len(singularities_of(shape, length, height).places)


def test_each_window_has_its_own_floor():
    left, floors = np.array([0.5, 1.5]), np.array([1e-2, 1e-4])
    found = features.singularities(lambda x: 1e-3 * np.floor(x), left, left + 0.9, floors)
    assert_allclose(found.places, [2])
    assert left.tolist() == [0.5, 1.5]


def test_noise_throughout_is_no_feature_but_a_jump_above_it_is(rng):
    noisy = np.sin(X) + 1e-6 * rng.standard_normal(len(X))
    floor = features.noise(noisy)
    assert not len(features.suspects(noisy, floor))
    near = X[features.suspects(noisy + 1e-2 * (X > 1.001), floor)]
    assert 1.001 - 5 * SPACING < near.min() < 1.001 < near.max() < 1.001 + 5 * SPACING


@pytest.mark.parametrize("width", [0.01, 0.04, 0.16])
def test_a_pulse_needs_a_spacing_near_its_width(width):
    levels = features.unresolved(np.exp(-(((X - 1.1) / width) ** 2)), 1e-3)
    stride, details = next(each for each in levels if each[1].any())
    assert width / 4 < stride * SPACING < width
    assert abs(X[::stride][details > 0] - 1.1).max() < 3 * width


def test_points_that_overlap_are_merged():
    first = features.Singularities(*map(np.array, ([5, 0], [6, 3], [False, False], [1, 2])))
    second = features.Singularities(*map(np.array, ([1, 2.5], [2, 4], [True, False], [7, 3])))
    assert_array_equal(features.merged(first, second), [[0, 5], [4, 6], [True, False], [7, 1]])

"""What the survey says keeps u0 from being smooth. `test_obstacles` has the equation's part."""

import numpy as np
import pytest

import fastch as fc
from fastch._driver.options import Options
from fastch._driver.problem import pose

pytestmark = pytest.mark.parametrize(("length", "height"), [(1, 1), (1e-12, 1e9), (1e9, 1e-12)])


def roughness_of(shape, length, height, tol=1e-6):
    equation, options = fc.Equation({2: 1j * length**2}), Options(tol=tol * height)
    return pose(equation, lambda x: height * shape(x / length), (0, 1), options).roughness


def pulse(x):
    return np.exp(-x * x)


@pytest.mark.parametrize(
    ("shape", "kind", "place"),
    [
        (lambda x: pulse(x) * (x > 0.7), "jump", 0.7),
        (lambda x: pulse(x) * (1 + 1e-3j * (x < -1.25)), "jump", -1.25),
        (lambda x: pulse(x) * np.sign(x), "jump", 0),
        (lambda x: 1.0 * (x > 30), "jump", 30),
        (lambda x: np.exp(-abs(x - 1.5)), "kink", 1.5),
        (lambda x: np.exp(-abs(x)), "kink", 0),
        # Of several, the one that matters most is named.
        (lambda x: 1.0 * (x > -1) + 3.0 * (x > 2) - 2.0 * (x > 3) - 2.0 * (x > 4), "jump", 2),
        (lambda x: np.exp(-abs(x - 1.5)) + 0.2 * pulse(x) * (x < -0.5), "jump", -0.5),
        (lambda x: np.exp(-abs(x - 1.5)) + 1e-4 * pulse(x) * (x < -0.5), "kink", 1.5),
    ],
)
def test_a_singular_point_is_named_with_its_place(shape, kind, place, length, height):
    found = roughness_of(shape, length, height)
    assert found.words == f"u0 has a {kind} at x = {place * length:.6g}"
    assert found.place / length == pytest.approx(place, rel=1e-9, abs=0)
    assert found.jump == (kind == "jump") and not found.in_equation


def test_a_jump_counts_only_above_the_tolerance(length, height):
    def shape(x):
        return pulse(x) + 1e-5 * (abs(x - 1) < 0.5)

    assert roughness_of(shape, length, height, tol=5e-6).jump
    assert roughness_of(shape, length, height, tol=2e-5) is None


def test_a_tail_that_oscillates_for_ever(length, height):
    found = roughness_of(np.sinc, length, height)
    assert "oscillates far out" in found.words and not found.jump


def test_noise_that_is_drawn_at_each_call(length, height, rng):
    found = roughness_of(lambda x: pulse(x) * rng.normal(1, 1e-3, x.shape), length, height)
    assert "other values at each call" in found.words


@pytest.mark.parametrize(
    "shape",
    [
        pulse,
        np.tanh,
        np.zeros_like,
        lambda x: 1 / (1 + x * x),
        lambda x: pulse(x - 40) * np.exp(30j * x),
        lambda x: pulse(x) * np.tanh((x - 0.7) / 1e-3),
    ],
)
def test_smooth_data_are_not_rough(shape, length, height):
    assert roughness_of(shape, length, height) is None

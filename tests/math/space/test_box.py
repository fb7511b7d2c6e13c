"""A box's transforms and series, against sums written out."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc

LEFT, RIGHT = -1.3, 4.1
LENGTH = RIGHT - LEFT
FAR_AND_NEAR = np.array([LEFT, RIGHT, (LEFT + RIGHT) / 2, 0.123, 3.9, -17.2, 60.5])


@pytest.fixture(params=[8, 10, 14, 250])
def box(request):
    return fc.Box(request.param, LEFT, RIGHT)


def modes_at(box, x, order=0):
    """By [mode, x]. The first is the mean of -n/2 and n/2."""
    k = 2 * np.pi / LENGTH * np.arange(-box.n // 2, box.n // 2 + 1)[:, None]
    waves = (1j * k) ** order * np.exp(1j * k * (x - LEFT)) / LENGTH**0.5
    return np.vstack(((waves[0] + waves[-1]) / 2, waves[1:-1]))


def random(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def held(box, u):
    """A solution whose frames are these values."""
    return fc.solve(fc.Equation([]), u, (0, 1), basis=box, dt=1)


def test_the_transforms_are_the_sums_over_the_modes(box, rng):
    c = random(rng, 3, box.n)
    assert_allclose(box.x, np.linspace(LEFT, RIGHT, box.n, endpoint=False), rtol=0, atol=1e-14)
    assert box.modes.tolist() == list(range(-box.n // 2, box.n // 2))
    assert_allclose(box.inverse(c), c @ modes_at(box, box.x), rtol=0, atol=1e-11)
    assert_allclose(box.forward(c @ modes_at(box, box.x)), c, rtol=0, atol=1e-11)
    assert_allclose(box.evaluate(c, FAR_AND_NEAR), c @ modes_at(box, FAR_AND_NEAR), 0, 1e-10)
    assert box.evaluate(c, np.zeros((2, 5))).shape == (3, 2, 5)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_derivatives_of_every_mode(box, rng, order):
    c = random(rng, box.n)
    expected = c @ modes_at(box, box.x, order)
    near = {"rtol": 0, "atol": 1e-12 * abs(expected).max()}
    assert_allclose(box.derivative(box.inverse(c), order), expected, **near)
    assert_allclose(box.inverse(box.diff_matrix(order) @ c), expected, **near)


def test_the_hilbert_transform_turns_cosines_into_sines(box):
    angles = np.arange(box.n // 2 + 1)[:, None] * (2 * np.pi / LENGTH) * (box.x - LEFT)
    assert_allclose(box.hilbert(np.cos(angles)), np.sin(angles), rtol=0, atol=1e-12)


def test_many_modes_at_many_points(rng):
    box, x = fc.Box(4096, LEFT, RIGHT), rng.uniform(-20, 20, 3000)
    c = random(rng, box.n) / box.n**0.5
    assert_allclose(box.evaluate(c, x)[:50], c @ modes_at(box, x[:50]), rtol=0, atol=1e-10)


@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")  # noise fills the top modes
class TestOfASolution:
    @pytest.mark.parametrize("order", [0, 1, 4])
    def test_evaluate_repeats_with_the_period(self, box, rng, order):
        c = random(rng, box.n)
        expected = c @ modes_at(box, FAR_AND_NEAR, order)
        found = held(box, box.inverse(c)).evaluate(FAR_AND_NEAR, derivative=order)[-1]
        assert_allclose(found, expected, rtol=0, atol=1e-11 * abs(expected).max())

    def test_fourier_is_the_integral_over_one_period(self, box, rng):
        c, half = random(rng, box.n), box.n // 2
        on = np.array([0, 1, -2, half - 1, half, -half, half + 1, -half - 1, -half - 2, half + 5])
        k = 2 * np.pi / LENGTH * np.concatenate((on, on + 0.37, on + 1e-9, on - 1e-13))
        nodes, weights = np.polynomial.legendre.leggauss(2 * box.n + 40)
        x = LEFT + LENGTH * (nodes + 1) / 2
        expected = (c @ modes_at(box, x) * weights * LENGTH / 2) @ np.exp(-1j * np.outer(x, k))
        assert_allclose(held(box, box.inverse(c)).fourier(k)[-1], expected, rtol=0, atol=1e-10)

    def test_it_has_no_limits_and_no_value_at_infinity(self):
        sol = held(fc.Box(8, 0, 1), np.ones(8))
        with pytest.raises(ValueError, match="no ends"):
            _ = sol.limits
        with pytest.raises(ValueError, match="give finite x"):
            sol.evaluate(np.inf)


def test_a_box_is_a_value():
    box = fc.Box(np.int64(16), 0, 2)
    assert pickle.loads(pickle.dumps(box)) == box == fc.Box(16, 0.0, 2.0) != fc.Box(16, 0, 3)
    assert repr(box) == "Box(n=16, left=0.0, right=2.0)" and not box.x.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((15, 0, 1), "even"),
        ((4, 0, 1), "at least 8"),
        ((16, 1, 1), "left < right"),
        ((16, 0, np.inf), "right"),
        ((16, 1e17, 1e17 + 64), "double precision"),
    ],
)
def test_bad_boxes(arguments, words):
    with pytest.raises(ValueError, match=words):
        fc.Box(*arguments)

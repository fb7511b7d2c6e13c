"""Zakharov and Shabat's eigenvalues, against those that are known in closed form."""

import numpy as np
import pytest
from scipy import optimize

import fastch as fc
from benchmarks.support.solutions import sech


@pytest.mark.parametrize("height", [0, 0.49, 0.501, 1, 1.5, 3.2, 10.3, 20.501])
def test_satsuma_and_yajimas_pulse(height):
    expected = 1j * np.arange(height - 0.5, 1e-9, -1)
    assert fc.scattering(lambda x: height * sech(x)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_soliton_anywhere_and_in_any_unit(unit):
    found = fc.scattering(lambda x: 2 / unit * sech(2 * (x / unit - 7)) * np.exp(3j * x / unit))
    assert found * unit == pytest.approx([-1.5 + 1j], abs=1e-9)


def test_a_chirp_lowers_them():
    """Tovbis and Venakides, Physica D 146 (2000) 150."""
    expected = 1j * (21**0.5 - 0.5 - np.arange(5))
    assert fc.scattering(lambda x: 5 * sech(x) ** (1 + 4j)) == pytest.approx(expected, abs=1e-8)


def test_solitons_far_apart_are_all_found():
    def pair(x):
        return sech(x - 15) * np.exp(-1j * x) + 1.5 * sech(1.5 * (x + 15)) * np.exp(2j * x)

    assert fc.scattering(pair) == pytest.approx([-1 + 0.75j, 0.5 + 0.5j], abs=1e-9)
    twins = fc.scattering(lambda x: sech(x - 12) + sech(x + 12))
    assert twins == pytest.approx(0.5j + 1j * np.exp(-12) * np.array([1, -1]), abs=1e-8)


def test_a_narrow_soliton_far_from_a_wide_one_is_found():
    found = fc.scattering(lambda x: 4 * sech(4 * (x - 900)) + 0.2 * sech(0.2 * x))
    assert found == pytest.approx([2j, 0.1j], abs=1e-9)


def test_a_double_eigenvalue_comes_with_its_error():
    def u(x):
        return 2 * sech(x) * (1 - x * np.tanh(x)) / (1 + (x * sech(x)) ** 2)

    with pytest.warns(fc.AccuracyWarning, match="sure only to [1-9]e-05"):
        assert fc.scattering(u) == pytest.approx([0.5j, 0.5j], abs=3e-5)


def test_those_that_a_strong_chirp_hides_are_named():
    with pytest.warns(fc.AccuracyWarning) as caught:
        found = fc.scattering(lambda x: 10 * sech(x) ** (1 + 12j))
    lowest = float(str(caught[0].message).split()[2][:-1])
    assert len(found) > 3
    assert found == pytest.approx(1j * np.arange(7.5, lowest, -1), abs=1e-3)


def test_a_rectangle():
    def condition(eta):
        k = (4 - eta * eta) ** 0.5
        return eta * np.sin(2 * k) + k * np.cos(2 * k)

    expected = 1j * optimize.brentq(condition, 1, 1.9, xtol=1e-13)
    assert fc.scattering(lambda x: 2.0 * (np.abs(x) < 1)) == pytest.approx([expected], abs=1e-7)


def test_the_flow_keeps_them_and_any_form_of_data_serves():
    def u0(x):
        return 2.2 * np.exp(-x * x / 2 + 0.3j * x)

    expected, basis, x = fc.scattering(u0), fc.Basis(256, 4), np.linspace(-9, 9, 901)
    assert len(expected) == 2 and expected.real == pytest.approx([-0.15] * 2)
    later = fc.solve(fc.NLS(0), u0, (0, 0.3), tol=1e-8)
    for found in (
        fc.scattering(later),
        fc.scattering(fc.samples(x, u0(x))),
        fc.scattering(u0(basis.x), basis=basis),
    ):
        assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: lambda x: fc.exact.peregrine(x, 0), "tends to 1"),
        (lambda: np.tanh, "two limits"),
        (lambda: np.cos, "no limit"),
        (lambda: lambda x: 1 / (1 + 1j * x), "falls too slowly"),
        (lambda: lambda x, y: sech(x) * sech(y), "has a y"),
        (
            lambda: fc.solve(fc.NLS(0), np.cos, (0, 0.1), period=(0, 2 * np.pi), tol=1e-3),
            "in a box",
        ),
        (lambda: fc.solve(fc.Manakov(), [sech, sech], (0, 0.1), tol=1e-3), "several fields"),
    ],
)
def test_other_data_are_refused(make, words):
    with pytest.raises(ValueError, match=f"zero background.*{words}"):
        fc.scattering(make())

"""The spectrum and the heights, against closed forms; and the sheet and the film of a box."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import fastch as fc
from fastch import exact
from fastch._plots import spectra

BOX = fc.Box(64, 0, 4 * np.pi)
DAMPED = fc.Equation({0: -1, 2: 1j})
TIMES = np.linspace(0, 1, 11)


def linear(u0, basis, equation=DAMPED, times=None):
    return fc.solve(equation, u0, (0, 1), basis=basis, dt=0.1, t_eval=times)


def comb(x):
    return 1 + 0.1 * np.exp(1.5j * x) + 1e-3 * np.exp(-2j * x)


def titles(figure):
    return [axes.get_title() for axes in figure.axes if axes.get_title()]


@pytest.fixture
def sea(rng):
    """Waves with independent random phases."""
    box = fc.Box(4096, 0, 1000)
    c = (rng.normal(size=box.n) + 1j * rng.normal(size=box.n)) * (abs(box.modes) < 1000)
    return linear(box.inverse(c), box, fc.Equation({2: 10j}), TIMES)


def test_the_modes_of_a_box_in_decibels():
    first, last = linear(comb, BOX).plot("spectrum").lines
    k, decibels = first.get_data()
    shown = decibels > -100
    assert_allclose(k[shown], [-2, 0, 1.5], atol=1e-14)
    assert_allclose(decibels[shown], [-60, 0, -20], atol=1e-9)
    assert_allclose(last.get_ydata()[shown], decibels[shown] - 20 / np.log(10), atol=1e-9)


def test_a_map_over_time_lies_under_the_curves():
    curves, history, _ = linear(comb, BOX, times=TIMES).plot("spectrum").child_axes
    (mesh,) = history.collections
    assert_allclose(mesh.get_array().max(axis=1), -20 / np.log(10) * TIMES, atol=1e-9)
    assert len(curves.lines) == 3 and curves.get_xlim() == history.get_xlim()


@pytest.mark.parametrize("carrier", [0, 12])
def test_a_soliton_on_the_line_is_shown_around_its_carrier(carrier):
    sol = linear(lambda x: np.exp(1j * carrier * x) / np.cosh(x), fc.Basis(2048, 10))[0]
    k, decibels = sol.plot("spectrum").lines[0].get_data()
    expected = -20 * np.log10(np.cosh(np.pi * (k - carrier) / 2))
    assert_allclose(decibels[expected > -80], expected[expected > -80], atol=0.01)
    assert -100 < expected[0] < -75 and -100 < expected[-1] < -75


def test_a_step_has_its_pole():
    sol = fc.solve(fc.NLS(1, False), lambda x: exact.dark(x, 0), (0, 0.01), tol=1e-7)
    k, decibels = sol.plot("spectrum").lines[0].get_data()
    expected = -20 * np.log10(abs(np.sinh(np.pi * k / 2)))
    shown = decibels > -80
    assert_allclose(decibels[shown], (expected - expected.max())[shown], atol=0.01)


def test_a_costly_map_skips_frames_but_not_those_of_the_curves(monkeypatch):
    monkeypatch.setattr(spectra, "_MOST_SUMMED", 400)
    sol = linear(lambda x: 1 / (1 + x * x), fc.Basis(128, 1), fc.Equation({0: -1}), TIMES)
    curves, history, _ = sol.plot("spectrum").child_axes
    tops = history.collections[0].get_array().max(axis=1)
    assert_allclose(tops, -20 / np.log(10) * TIMES[[0, 4, 5, 8, 10]], atol=1e-9)
    assert_allclose([line.get_ydata().max() for line in curves.lines], tops[::2], atol=1e-9)


def test_each_field_has_its_spectrum_and_a_real_one_half():
    system = fc.System([{2: 1j}, {3: 1}], real=[False, True], names=["E", "n"])
    short, long = linear([comb, lambda x: np.cos(3 * x)], BOX, system).plot("spectrum").child_axes
    assert (short.get_ylabel(), long.get_ylabel()) == ("power of E (dB)", "power of n (dB)")
    k, decibels = long.lines[0].get_data()
    assert k.min() >= 0 and k[decibels.argmax()] == pytest.approx(3)
    assert short.get_xlim()[0] < -2 and short.get_xlim()[1] > 3


def test_random_waves_have_rayleighs_heights(sea):
    axes = sea.plot("heights")
    density, edges, _ = axes.patches[0].get_data()
    square = np.mean(abs(sea.u[-1]) ** 2)
    expected = -np.diff(np.exp(-(edges**2) / square)) / np.diff(edges)
    common = expected > 0.2 * expected.max()
    assert_allclose(density[common], expected[common], rtol=0.2)
    h, drawn = axes.lines[0].get_data()
    assert_allclose(drawn, 2 * h / square * np.exp(-h * h / square), rtol=1e-9)
    assert axes.get_yscale() == "log" and "from $t$ = 0.5 to 1" in axes.get_xlabel()


def test_only_a_sea_has_its_heights_on_the_sheet(sea):
    first = ["modulus", "profiles", "spectrum over time", "spectrum"]
    figure = sea.plot()
    assert titles(figure) == [*first, "heights", "invariants"]
    assert figure.axes[0].get_xlim() == (0, 1000)
    assert titles(linear(comb, BOX, times=TIMES).plot()) == [*first, "coefficients", "invariants"]


def test_heights_are_refused_on_the_line():
    with pytest.raises(ValueError, match="needs a periodic box"):
        linear(lambda x: 1 / (1 + x * x), fc.Basis(128, 1), fc.Equation({0: -1})).plot("heights")


@pytest.mark.parametrize("basis", [BOX, fc.Basis(16)])
@pytest.mark.parametrize("real", [False, True])
def test_a_field_that_is_zero(basis, real):
    sol = linear(np.zeros(basis.n), basis, fc.Equation({3: 1}, real=real))
    assert all((line.get_ydata() < -80).all() for line in sol.plot("spectrum").lines)
    assert basis != BOX or sol.plot("heights").texts[0].get_text() == "u is zero"


def test_a_film_of_a_box(tmp_path):
    fc.plot(linear(comb, BOX, times=[0, 0.5, 1]), tmp_path / "film.gif", dpi=20)
    assert Image.open(tmp_path / "film.gif").n_frames == 3

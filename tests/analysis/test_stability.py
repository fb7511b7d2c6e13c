"""Spectra, against published rates, closed forms, and the growth in nonlinear runs."""

import numpy as np
import pytest
from scipy import optimize

import fastch as fc
from benchmarks.support.planar import FREE
from benchmarks.support.solutions import sech
from fastch._analysis import eigen

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")
X = np.linspace(-8, 8, 161)
ELLIPTIC, HYPERBOLIC = (fc.NLS(0, transverse=sign) for sign in (1, -1))
DARK, SEPTIC = (
    fc.NLS(1, False, transverse=1),
    fc.Equation({2: 1j}, potential=lambda d, x, t: 4 * d**3),
)
KDV = fc.Equation({3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)
DRIVEN = fc.Equation(
    {0: -0.5j, 2: 1j}, nonlinear=lambda u, x, t: 0.02j * np.cos(2 * t) * u.conjugate()
)


def septic(x):
    return sech(3 * x) ** (1 / 3)


@pytest.mark.parametrize(
    ("equation", "u", "frequency", "ky", "rate", "digits"),
    [
        (ELLIPTIC, sech, 1, 0.5, 0.898018211, 9),
        (ELLIPTIC, sech, 1, 1.2, 1.54347604, 8),
        (ELLIPTIC, sech, 1, 1.7, 0.573544861, 9),
        (HYPERBOLIC, sech, 1, 0.5, 0.5191766, 7),
        (HYPERBOLIC, sech, 1, 0.8, 0.6573931, 7),
        (DARK, np.tanh, 0, 0.3, 0.311046629, 9),
        (DARK, np.tanh, 0, 0.7, 0.523331338, 9),
        (DARK, np.tanh, 0, 0.95, 0.306685243, 9),
        (SEPTIC, septic, 1, None, 2.905088, 6),
    ],
)
def test_a_published_rate(equation, u, frequency, ky, rate, digits):
    modes = fc.stability(equation, u, frequency=frequency, ky=ky)
    assert abs(modes.rates[0] - rate) <= modes.errors[0] + 0.5 * 10.0**-digits
    assert modes.errors[0] < 1e-7 and modes.continuum == 0
    assert (np.diff(modes.rates.real) <= 0).all()


def test_a_rate_that_converges_slowly_says_so():
    """A Fourier box of length 600, with 2000 points, gives 0.07564 + 1.39954i."""
    modes = fc.stability(HYPERBOLIC, sech, frequency=1, ky=1.5)
    assert abs(modes.rates[0] - (0.07564 + 1.39954j)) < modes.errors[0] < modes.rates[0].real / 2


@pytest.mark.parametrize(
    ("equation", "u", "options"),
    [
        (fc.NLS(0), sech, {"frequency": 1}),
        (fc.NLS(0), lambda x: sech(x - 3) * np.exp(1j * x), {"frequency": 2, "speed": 2}),
        (ELLIPTIC, sech, {"frequency": 1, "ky": 1.733}),
        (DARK, np.tanh, {}),
        (DARK, np.tanh, {"ky": 1.01}),
        (DARK, lambda x: 0.8 * np.tanh(0.8 * x) + 0.6j, {"speed": 1.2}),
        (DARK, lambda x: 0.6 * np.tanh(0.6 * x) + 0.8j, {"speed": 1.6}),
        (KDV, lambda x: 2 * sech(x) ** 2, {"speed": 4}),
        (fc.BenjaminOno(), lambda x: fc.exact.bo1(x, 0), {"speed": 1}),
        (fc.Manakov(), lambda x: np.outer([0.6, 0.8], sech(x)), {"frequency": 1}),
        (
            fc.Equation({2: 1j}, potential=lambda d, x, t: 3 * d * d),
            lambda x: sech(2 * x) ** 0.5,
            {"frequency": 1},
        ),
        (fc.NLS(0), lambda x: 2 * sech(x), {"frequency": 1, "time_period": np.pi / 4}),
    ],
)
def test_a_stable_wave_shows_no_growth(equation, u, options):
    modes = fc.stability(equation, u, **options)
    assert len(modes) and not modes.rates.real.any() and modes.continuum == 0


def test_a_rough_wave_shows_none_either_and_a_slight_growth_is_seen():
    wave = fc.steady(ELLIPTIC, lambda x: np.exp(-x * x), frequency=1, tol=1e-5)
    assert not fc.stability(ELLIPTIC, wave).rates.real.any()
    slight = fc.stability(ELLIPTIC, sech, frequency=1, ky=2e-3).rates[0]
    assert slight == pytest.approx(4e-3, rel=1e-4)  # 2 ky, for long waves


@pytest.mark.parametrize("tol", [1e-6, 1e-9, 1e-10])
def test_the_error_of_a_computed_wave_is_not_taken_for_growth(tol):
    kawahara = fc.Equation({3: -1, 5: 1}, nonlinear=lambda u, ux, x, t: -u * ux, real=True)
    wave = fc.steady(kawahara, lambda x: np.exp(-x * x), speed=36 / 169, tol=tol)
    assert fc.stability(kawahara, wave).rates.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("term", "u", "speed", "continuum"),
    [
        (lambda u, ux, x, t: -2 * u * ux, lambda x: -np.tanh(x), 0, 0),
        (
            lambda u, x, t: u * (1 - u) * (u - 0.25),
            lambda x: 0.5 - 0.5 * np.tanh(x / 8**0.5),
            8**-0.5,
            -0.25,
        ),
    ],
    ids=["Burgers", "Nagumo"],
)
def test_a_drift_makes_no_modes_of_the_continuum(term, u, speed, continuum):
    """There every rate within its curves has an eigenfunction that decays."""
    modes = fc.stability(fc.Equation({2: 1}, nonlinear=term, real=True), u, speed=speed)
    assert modes.rates.tolist() == [0] and modes.continuum == pytest.approx(continuum, abs=1e-8)


def test_units_do_not_matter():
    equation = fc.Equation({(2, 0): 1e-24j, (0, 2): 1e-6j}, potential=lambda d, x, y, t: 2e-6 * d)
    modes = fc.stability(equation, lambda x: 1e3 * sech(1e12 * x), frequency=1, ky=500)
    assert modes.rates[0] == pytest.approx(0.898018211, abs=1e-8)


def test_a_front_has_its_two_modes_above_its_continuum():
    equation = fc.Equation({0: 1, 2: 1}, nonlinear=lambda u, x, t: -(u**3), real=True)
    modes = fc.stability(equation, lambda x: np.tanh(x / 2**0.5))
    assert modes.rates == pytest.approx([0, -1.5], abs=1e-8)
    assert modes.continuum == pytest.approx(-2, abs=1e-8)
    assert (
        np.abs(modes.evaluate(X)[0] / modes.evaluate(0.0)[0] - sech(X / 2**0.5) ** 2).max() < 1e-7
    )


def test_the_continuum_of_a_background():
    assert fc.stability(fc.NLS(), lambda x: 1).continuum == pytest.approx(2, abs=1e-7)
    assert fc.stability(fc.NLS(transverse=1), lambda x: 1, ky=1.8).continuum == pytest.approx(
        1.8 * (4 - 1.8**2) ** 0.5
    )
    thermal = fc.Equation(
        {2: 1j}, potential=lambda d, x, t: 2 * d, response=lambda k: 1 / (1 + k * k), background=1
    )
    best = optimize.minimize_scalar(lambda s: s * s - 4 * s / (1 + s), bounds=(0, 2))
    assert fc.stability(thermal, lambda x: 1, frequency=2).continuum == pytest.approx(
        (-best.fun) ** 0.5
    )


def test_a_box_and_a_trap_have_only_modes():
    box = fc.stability(fc.NLS(), lambda x: 1, period=(0, 2 * np.pi))
    assert box.rates[:2] == pytest.approx([3**0.5] * 2) and box.continuum == -np.inf
    trap = fc.Equation({2: 1j}, potential=lambda d, x, t: -x * x)
    modes = fc.stability(trap, lambda x: np.exp(-x * x / 2), frequency=-1)
    assert modes.rates[:6] == pytest.approx([0, 0, 2j, -2j, 4j, -4j], abs=1e-8)
    assert modes.continuum == -np.inf


def test_gkdv_above_the_critical_power_has_one_growing_mode():
    equation = fc.Equation({3: -1}, nonlinear=lambda u, ux, x, t: -6 * u**5 * ux, real=True)
    modes = fc.stability(equation, lambda x: (3.5 * sech(2.5 * x) ** 2) ** 0.2, speed=1)
    assert np.sign(modes.rates[modes.rates != 0]).tolist() == [1, -1]


def test_a_mode_far_from_the_wave_is_found():
    """A well of 12 sech^2 has the levels 9, 4 and 1."""

    def term(u, x, t):
        return 2 * u**3 + 12 * u / np.cosh(x - 32) ** 2

    modes = fc.stability(fc.Equation({0: -1, 2: 1}, nonlinear=term, real=True), sech, tol=1e-6)
    assert modes.rates == pytest.approx([8, 3, 3, 0, 0], abs=1e-6)


def test_short_waves_in_a_long_box_are_not_overlooked():
    with pytest.warns(fc.AccuracyWarning, match="up to 2 does not converge"):
        fc.stability(fc.NLS(), lambda x: 1, period=(0, 1500))


def test_the_continuum_of_an_equation_with_t_is_floquets():
    """A drive at twice a wave's frequency makes it grow at about half the drive's depth."""
    modes = fc.stability(DRIVEN, lambda x: 0, time_period=np.pi)
    assert modes.continuum == pytest.approx(0.01, abs=1e-6) and not len(modes)
    with pytest.raises(ValueError, match="does not repeat"):
        fc.stability(DRIVEN, lambda x: 0, time_period=3)


def test_a_term_that_is_odd_in_ky_shifts_the_rates():
    drifting = fc.Equation(FREE | {(0, 1): 0.7}, potential=lambda d, x, y, t: 2 * d)
    modes = fc.stability(drifting, sech, frequency=1, ky=0.5)
    assert modes.rates[0] == pytest.approx(0.898018211 + 0.35j, abs=1e-8)


def test_zakharov_and_kuznetsovs_soliton_is_unstable_up_to_its_known_wavenumber():
    terms = {(3, 0): -1, (1, 2): -1}
    equation = fc.Equation(terms, nonlinear=lambda u, ux, x, y, t: -2 * u * ux, real=True)
    below, above = (
        fc.stability(equation, lambda x: 1.5 * sech(x / 2) ** 2, speed=1, ky=share * 5**0.5 / 2)
        for share in (0.9, 1.1)
    )
    assert below.rates[0].real > 0.03 and not (above.rates.real > 0).any()


@pytest.mark.parametrize(("ky", "multiplier", "slack"), [(1, 72.4786, 5e-5), (2, 1534.23, 5e-3)])
def test_a_breathers_published_multiplier(ky, multiplier, slack):
    modes = fc.stability(ELLIPTIC, lambda x: 2 * sech(x), frequency=1, time_period=np.pi / 4, ky=ky)
    assert abs(np.exp(modes.rates[0] * np.pi / 4) - multiplier) < slack and modes.errors[0] < 1e-7


def test_kuznetsov_and_mas_breather_grows_no_faster_than_its_background():
    modes = fc.stability(
        fc.NLS(), lambda x: fc.exact.kuznetsov_ma(x, 0), time_period=np.pi / np.sinh(1)
    )
    assert modes.continuum == pytest.approx(2, abs=1e-7) and (modes.rates.real < 2).all()
    assert "multipliers" in modes.plot().axes[0].get_title()


def test_a_wave_with_a_y_has_the_rates_of_its_wavenumbers():
    """It is too large for a matrix."""
    modes = fc.stability(ELLIPTIC, sech, frequency=1, period_y=(0, 2 * np.pi / 1.2))
    assert modes.rates[0] == pytest.approx(1.54347604, abs=1e-8)
    shape = modes.evaluate(0.0, y=[0.3, 0.3 + np.pi / 1.2])[0]
    assert abs(shape.sum()) < 1e-6 * abs(shape[0])
    assert modes.plot().axes[1].get_ylabel() == "y"


def test_a_seeded_run_grows_at_the_rate_in_one_dimension():
    modes = fc.stability(SEPTIC, septic, frequency=1)
    run = fc.solve(SEPTIC, lambda x: septic(x) + 1e-6 * modes.evaluate(x)[0], (0, 1), tol=1e-10)
    change = run.evaluate(X)[-1] * np.exp(-1j) - septic(X)
    assert np.abs(change / 1e-6 / np.exp(modes.rates[0]) - modes.evaluate(X)[0]).max() < 1e-4


@pytest.mark.parametrize(("equation", "u", "frequency"), [(ELLIPTIC, sech, 1), (DARK, np.tanh, 0)])
def test_a_seeded_run_grows_at_the_rate_in_two(equation, u, frequency):
    modes, y = fc.stability(equation, u, frequency=frequency, ky=0.5), np.array([0.0, 2.0])

    def u0(x, y):
        return u(x) + 1e-5 * modes.evaluate(x)[0] * np.cos(0.5 * y)

    run = fc.solve(equation, u0, (0, 2), period_y=(0, 4 * np.pi), tol=1e-9)
    change = run.evaluate(X, y=y)[-1] * np.exp(-2j * frequency) - u(X)
    assert (
        np.abs(change / 1e-5 / np.exp(2 * modes.rates[0]) - modes.evaluate(X, y=y)[0]).max() < 1e-3
    )


def test_the_two_shapes_of_a_complex_pair_turn_into_each_other():
    modes = fc.stability(DARK, np.tanh, ky=1.2)
    first, second = modes.evaluate(X)[:2]
    linear = fc.Equation(
        {0: -1.44j, 2: 1j},
        nonlinear=lambda v, x, t: (
            1j * ((2 - 4 * np.tanh(x) ** 2) * v - 2 * np.tanh(x) ** 2 * v.conjugate())
        ),
    )
    span = 0, np.pi / 2 / modes.rates[0].imag
    later = fc.solve(linear, lambda x: modes.evaluate(x)[0], span, tol=1e-6).evaluate(X)[-1]
    assert min(np.abs(later - sign * second).max() for sign in (1, -1)) < 1e-5 < np.abs(first).max()


def test_the_picture_has_the_spectrum_and_the_mode():
    modes = fc.stability(ELLIPTIC, sech, frequency=1, ky=0.5)
    spectrum, shape = modes.plot().axes
    dots = next(each for each in spectrum.lines if each.get_label() == "modes")
    assert np.array_equal(dots.get_xdata(), modes.rates.real) and "0.898018" in shape.get_title()
    assert (
        "no discrete mode" in fc.stability(fc.NLS(), lambda x: 1).plot().axes[1].texts[0].get_text()
    )


@pytest.mark.parametrize(
    ("equation", "u", "options", "words"),
    [
        (fc.NLS(0), sech, {}, r"not steady.*residual is 1\.0e\+00"),
        (fc.NLS(0), sech, {"frequency": 1.001}, "not steady"),
        (fc.NLS(), lambda x: fc.exact.peregrine(x, 0), {}, "not steady"),
        (
            fc.NLS(0),
            lambda x: 2 * sech(x),
            {"time_period": np.pi / 4},
            r"not periodic.*residual is \d",
        ),
        (
            fc.Equation({2: 1j}, nonlinear=lambda u, x, t: np.sin(x) * u),
            lambda x: 0 * x,
            {},
            "no limit far out",
        ),
        (fc.NLS(0), sech, {"frequency": 1, "ky": 1}, "ky needs an equation with two"),
        (ELLIPTIC, sech, {"frequency": 1, "ky": 1, "period_y": (0, 1)}, "u of x alone"),
    ],
)
def test_what_is_no_such_wave_is_refused(equation, u, options, words):
    with pytest.raises(ValueError, match=words):
        fc.stability(equation, u, **options)


def test_the_vectors_that_rounding_picks_for_a_double_rate_do_not_decide(monkeypatch, rng):
    """A uniform state has no modes, and the edge of its continuum is double."""
    all_of = eigen.all_of

    def mixed(matrix):
        values, vectors, *others = all_of(matrix)
        same = np.abs(values[:, None] - values) < 1e-13
        vectors = (same * rng.normal(size=same.shape)) @ vectors
        return values, vectors / np.linalg.norm(vectors, axis=1, keepdims=True), *others

    monkeypatch.setattr(eigen, "all_of", mixed)
    assert not len(fc.stability(DRIVEN, lambda x: 0, time_period=np.pi))

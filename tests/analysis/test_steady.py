"""Steady waves from rough guesses, against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import special

import fastch as fc
from benchmarks.support.planar import FREE, townes
from benchmarks.support.solutions import sech

X, NLS, DARK = np.linspace(-30, 30, 601), fc.NLS(0), fc.NLS(1, False)
KDV = fc.Equation({3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)
BURGERS = fc.Equation({2: 0.5}, nonlinear=lambda u, ux, x, t: -u * ux, real=True)
TRAP = fc.Equation({2: 1j}, potential=lambda d, x, t: -x * x - d)
K, MEAN = special.ellipk(0.8), special.ellipe(0.8) / special.ellipk(0.8)


def bump(x):
    return np.exp(-x * x)


def dn(x):
    return special.ellipj(x, 0.8)[2]


WAVES = {
    "sech": (NLS, bump, {"frequency": 1}, sech),
    "a low, wide guess": (NLS, lambda x: 0.01 * bump(x / 10), {"frequency": 1}, sech),
    "a high, narrow guess": (NLS, lambda x: 30 * bump(10 * x), {"frequency": 1}, sech),
    "off the origin": (
        NLS,
        lambda x: 1j * bump(x - 7),
        {"frequency": 1},
        lambda x: 1j * sech(x - 7),
    ),
    "moving": (NLS, bump, {"frequency": 2, "speed": 2}, lambda x: sech(x) * np.exp(1j * x)),
    "mass": (NLS, lambda x: bump(x / 10), {"mass": 4}, lambda x: 2 * sech(2 * x)),
    "KdV": (KDV, bump, {"speed": 4}, lambda x: 2 * sech(x) ** 2),
    "Benjamin-Ono": (fc.BenjaminOno(), bump, {"speed": 1}, lambda x: fc.exact.bo1(x, 0)),
    "algebraic": (fc.PowerNLS(1, 0), lambda x: 1 / (1 + x * x), {}, fc.exact.algebraic),
    "flat top": (
        fc.Equation({2: 1j}, potential=lambda d, x, t: d - d * d),
        bump,
        {"frequency": 0.17},
        lambda x: (0.68 / (1 + (1 - 2.72 / 3) ** 0.5 * np.cosh(2 * 0.17**0.5 * x))) ** 0.5,
    ),
    "response": (
        fc.Equation({2: 1j}, potential=lambda d, x, t: d, response=lambda k: 1 / (1 + k * k)),
        bump,
        {"frequency": 1},
        lambda x: 1.5 * sech(x / 2) ** 2,
    ),
    "outer": (
        fc.Equation({3: -1}, nonlinear=lambda u, x, t: u * u, outer={1: -3}, real=True),
        bump,
        {"speed": 1},
        lambda x: sech(x / 2) ** 2 / 2,
    ),
    "a linear trap": (
        fc.Equation({2: 1j}, potential=lambda d, x, t: -x * x),
        bump,
        {"mass": np.pi**0.5},
        lambda x: np.exp(-x * x / 2),
    ),
    "dark": (DARK, lambda x: np.tanh(x / 2), {}, np.tanh),
    "limits that are off": (DARK, lambda x: 0.8 * np.tanh(x), {}, np.tanh),
    "grey": (DARK, np.tanh, {"speed": 1.2}, lambda x: 0.8 * np.tanh(0.8 * x) + 0.6j),
    "shock": (
        BURGERS,
        lambda x: (1 - np.tanh(2 * x)) / 2,
        {"speed": 0.5},
        lambda x: (1 - np.tanh(x / 2)) / 2,
    ),
    "dnoidal": (
        NLS,
        lambda x: 0.7 + 0.3 * np.cos(np.pi * x / K),
        {"frequency": 1.2, "period": (-K, K)},
        dn,
    ),
    "a train of KdV keeps its mean": (
        KDV,
        lambda x: 2 * MEAN + 0.7 * np.cos(np.pi * x / K),
        {"speed": 4.8, "period": (-K, K)},
        lambda x: 2 * dn(x) ** 2,
    ),
    "Manakov": (
        fc.Manakov(),
        lambda x: [3 * bump(x), 4 * bump(x)],
        {"frequency": 1},
        lambda x: np.outer([0.6, 0.8], sech(x)),
    ),
    "second harmonic": (
        fc.System(
            [{2: 1j}, {0: 1j, 2: 1j}],
            nonlinear=lambda u, x, t: (1j * u[0].conjugate() * u[1], 1j * u[0] ** 2),
        ),
        lambda x: [bump(x), bump(x)],
        {"frequency": (1, 2)},
        lambda x: 1.5 * np.outer([1, 1], sech(x / 2) ** 2),
    ),
}


@pytest.mark.parametrize("name", WAVES)
def test_a_wave_is_found(name):
    equation, guess, options, exact = WAVES[name]
    wave = fc.steady(equation, guess, **options)
    assert np.abs(wave.evaluate(X)[0] - exact(X)).max() < 1e-9
    assert 0 < wave.error_estimate <= 1e-9 and wave.stats["residual"] < 1e-7


def test_a_wave_far_narrower_than_its_guess_is_found():
    wave = fc.steady(KDV, bump, speed=1600)
    assert np.abs(wave.evaluate(X / 20)[0] - 800 * sech(X) ** 2).max() < 1e-9


def test_a_shallow_grey_soliton_is_found_from_a_black_one():
    u = fc.steady(DARK, np.tanh, speed=1.9).evaluate(X)[0]
    assert (
        np.abs(u - 0.0975**0.5 * np.tanh(0.0975**0.5 * X) - 0.95j).max() < 1e-5
    )  # its place is free


@pytest.mark.parametrize("options", [{"mass": 4 / 3 * 80**1.5}, {"frequency": -80}])
def test_a_large_condensate_is_that_of_thomas_and_fermi(options):
    wave, x = fc.steady(TRAP, bump, tol=1e-6, **options), np.linspace(-7, 7, 15)
    assert wave.evaluate(x)[0] == pytest.approx((80 - x * x) ** 0.5, rel=2e-3)


def test_a_tol_below_rounding_gives_the_wave_with_a_warning():
    with pytest.warns(fc.AccuracyWarning, match="Rounding allows no less"):
        wave = fc.steady(NLS, bump, frequency=1, tol=1e-17)
    assert np.abs(wave.evaluate(X)[0] - sech(X)).max() <= wave.error_estimate < 3e-12


def test_a_field_that_vanishes_is_named():
    """Manakov's fields share no soliton of one hump at two frequencies."""
    with pytest.warns(fc.AccuracyWarning, match="has vanished"):
        fc.steady(fc.Manakov(), [bump, lambda x: bump(x) / 9], frequency=(1, 2))


@pytest.mark.parametrize("tol", [1e-4, 1e-11])
def test_tol_is_kept(tol):
    wave = fc.steady(NLS, bump, frequency=1, tol=tol)
    assert np.abs(wave.evaluate(X)[0] - sech(X)).max() <= wave.error_estimate <= tol


def test_a_loose_tol_is_not_taken_for_a_stall():
    wave = fc.steady(fc.BenjaminOno(), bump, speed=1.78, tol=1e-4)
    assert np.abs(wave.evaluate(X)[0] - fc.exact.bo1(X, 0, 1.78)).max() <= 1e-4


@pytest.mark.parametrize("period", [None, (-24, 24)])
def test_towness_soliton(period):
    equation, guess = (
        fc.Equation(FREE, potential=lambda d, x, y, t: d),
        lambda x, y: bump(np.hypot(x, y)),
    )
    wave = fc.steady(equation, guess, frequency=1, period=period, period_y=(-24, 24))
    x = np.linspace(-5, 5, 21)
    assert np.abs(wave.evaluate(x, y=x)[0] - townes()(np.hypot(x, x[:, None]))).max() < 1e-8
    assert wave.evaluate(0.0, y=0.0)[0] == pytest.approx(2.20620086465, abs=1e-9)
    assert wave.invariants["mass"][0] == pytest.approx(11.70089652456, abs=1e-8)


def test_ground_states_in_a_trap_stay_in_a_run():
    plane = fc.Equation(FREE, potential=lambda d, x, y, t: -x * x - y * y - d)
    for equation, guess, options in (
        (TRAP, bump, {"mass": 10}),
        (TRAP, bump, {"frequency": -5}),
        (plane, lambda x, y: bump(x) * bump(y), {"mass": 5, "period_y": (-7, 7)}),
    ):
        wave = fc.steady(equation, guess, tol=1e-7, **options)
        later = fc.solve(equation, wave, (0, 0.3), tol=1e-6)
        y = {} if wave.y is None else {"y": [0.0, 1.0]}
        turned = wave.evaluate(X, **y)[0] * np.exp(0.3j * wave.stats["frequency"])
        assert np.abs(later.evaluate(X, **y)[-1] - turned).max() < 1e-6
        assert turned.imag.any() and wave.u.real.min() > -1e-7
        assert wave.invariants["mass"][0] == pytest.approx(options.get("mass", 14), rel=0.02)


def test_a_result_is_the_next_guess_and_brings_its_motion(tmp_path):
    wave = fc.steady(NLS, bump, frequency=2, speed=2)
    assert (wave.stats["frequency"], wave.stats["speed"]) == (2, 2)
    wave.save(tmp_path / "wave")
    for again in (wave, fc.load(tmp_path / "wave"), pickle.loads(pickle.dumps(wave))):
        taller = fc.steady(NLS, again, frequency=5)
        assert np.abs(taller.evaluate(X)[0] - 2 * sech(2 * X) * np.exp(1j * X)).max() < 1e-9
    assert fc.steady(NLS, wave, mass=6).stats["frequency"] == pytest.approx(10, abs=1e-8)
    assert wave.plot("profiles").lines and "1 frames" in wave._repr_html_()


def test_a_given_basis_is_used_and_judged():
    basis = fc.Basis(200, 5)
    wave = fc.steady(NLS, bump(basis.x), frequency=1, basis=basis)
    assert wave.basis == basis and np.abs(wave.u[0] - sech(basis.x)).max() < 1e-9
    with pytest.warns(fc.AccuracyWarning, match="holds the wave only to"):
        assert fc.steady(NLS, bump, frequency=1, basis=fc.Basis(16, 1)).error_estimate > 1e-4


@pytest.mark.parametrize(
    ("equation", "guess", "options"),
    [
        (NLS, bump, {}),
        (fc.NLS(0, False), bump, {"frequency": 1}),
        (TRAP, bump, {"frequency": -0.5}),
        (DARK, np.tanh, {"speed": 2.2}),
        (BURGERS, lambda x: (1 - np.tanh(x)) / 2, {"speed": 0.7}),
        (NLS, lambda x: 1 + 0.1 * np.cos(4 * x), {"frequency": 2, "period": (0, np.pi / 2)}),
    ],
)
def test_where_there_is_no_wave_none_is_returned(equation, guess, options):
    with pytest.raises(fc.SolveError, match=r"residual stays at \d.*better guess"):
        fc.steady(equation, guess, **options)


@pytest.mark.parametrize(
    ("equation", "guess", "options", "words"),
    [
        (NLS, lambda x: 0 * x, {"frequency": 1}, "trivial state"),
        (NLS, bump, {"frequency": 1, "mass": 2}, "not both"),
        (KDV, bump, {"frequency": 1}, "real field cannot turn"),
        (KDV, bump, {"mass": 1}, "give frequency or speed"),
        (TRAP, bump, {"speed": 1}, "depends on x"),
        (fc.NLS(), lambda x: 1 + bump(x), {"frequency": 1}, "background is not steady"),
        (fc.Equation({2: 1j}, potential=lambda d, x, t: t * d), bump, {}, "depends on t"),
        (
            fc.Equation({2: 1j}, nonlinear=lambda u, x, t: 1j * u * u),
            bump,
            {"frequency": 1},
            "turn",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(equation, guess, options, words):
    with pytest.raises(ValueError, match=words):
        fc.steady(equation, guess, **options)

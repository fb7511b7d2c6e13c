"""The checks of Cole and Johnson's paper. Reference values come from its algorithm in NumPy, and
those of the peaks from a Fourier solver in a wide box."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from benchmarks.support import baseline
from benchmarks.support.problems import PROBLEMS
from fastch import exact

PEREGRINE = PROBLEMS["peregrine"]
STEPS = np.array([400, 800, 1200, 2000])
TABLE = {"ysh": [2.9e-4, 2.0e-5, 4.0e-6, 5.2e-7], "prk": [7.2e-7, 4.4e-8, 8.6e-9, 1.1e-9]}


def error(steps, **options):
    sol = PEREGRINE.solve(basis=fc.Basis(320), dt=2 / steps, **options)
    return abs(sol.u[-1] - PEREGRINE.answer(sol.x)).max()


@pytest.mark.parametrize("propagator", ["dense", "krylov", "pade"])
@pytest.mark.parametrize("scheme", TABLE)
def test_the_table_and_the_order(scheme, propagator):
    errors = np.array([error(steps, scheme=scheme, propagator=propagator) for steps in STEPS])
    assert (abs(np.log2(errors / TABLE[scheme])) < 1).all()
    assert -np.polyfit(np.log(STEPS), np.log(errors), 1)[0] == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("propagator", ["dense", "krylov", "pade", "auto"])
def test_the_table_for_rkn(propagator):
    assert error(800, propagator=propagator) <= 5e-10
    assert error(1200, propagator=propagator) <= 2e-10


@pytest.mark.parametrize("scheme", ["ysh", "rkn"])
def test_dense_is_the_literal_algorithm(scheme):
    options = {"basis": fc.Basis(128, nodes="paper"), "dt": 2 / 800, "propagator": "dense"}
    literal = baseline.solve(PEREGRINE.u0, 128, 2 / 800, 800, scheme)
    assert_allclose(PEREGRINE.solve(scheme=scheme, **options).u[-1], literal, atol=1e-9, rtol=0)


def test_until_five():
    sol = fc.solve(
        fc.NLS(), lambda x: exact.peregrine(x, -2), (-2, 5), basis=fc.Basis(320), dt=1e-3
    )
    assert abs(sol.u[-1] - exact.peregrine(sol.x, 5)).max() < 1e-7


@pytest.mark.parametrize(
    "equation", [fc.NLS(), fc.NLS(0.3 - 2j, False), fc.PowerNLS(2), fc.ThirdOrderNLS(0.1)]
)
def test_the_plane_wave_is_kept_exactly(equation):
    sol = fc.solve(equation, lambda x: equation.background, (0, 50), basis=fc.Basis(320), dt=0.1)
    assert (sol.u == equation.background).all()


def test_invariants_over_a_long_run():
    # As in the paper, the radiation outruns the basis; the invariants hold all the same.
    with pytest.warns(fc.AccuracyWarning, match="does not resolve"):
        sol = fc.solve(
            fc.NLS(0),
            lambda x: 1 / (1 + x * x),
            (0, 100),
            basis=fc.Basis(320),
            dt=1e-3,
            t_eval=np.arange(101),
        )
    drift = {name: np.ptp(values) for name, values in sol.invariants.items()}
    assert sol.invariants["mass"][0] == pytest.approx(np.pi / 2)
    assert drift["mass"] < 1e-10 and drift["momentum"] < 1e-10 and drift["energy"] < 1e-4


def test_the_algebraic_soliton_is_at_rest():
    sol = fc.solve(fc.PowerNLS(1, 0), exact.algebraic, (0, 10), basis=fc.Basis(128), dt=0.005)
    assert_allclose(sol.u[-1], exact.algebraic(sol.x), atol=1e-9)


@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")
@pytest.mark.parametrize(
    ("padding", "expected"), [(None, [5.6e-3, 2.2e-2, 4.9e-3]), (10, [5.3e-3, 5.2e-3, 5.0e-3])]
)
def test_the_padding_anomaly_and_its_cure(padding, expected):
    options = {
        "basis": fc.Basis(320, nodes="paper"),
        "scheme": "ysh",
        "propagator": "dense",
        "padding": padding,
    }
    for k, steps, value in zip((33, 34, 35), (557, 563, 569), expected, strict=True):
        dt = 0.01 * 0.99**k
        sol = fc.solve(
            fc.NLS(), lambda x: exact.peregrine(x, -2), (-2, -2 + steps * dt), dt=dt, **options
        )
        assert abs(sol.u[-1] - exact.peregrine(sol.x, sol.t[-1])).max() == pytest.approx(
            value, rel=0.03
        )


def lorentzian(x):
    return 1 / (1 + x * x)


@pytest.mark.parametrize(
    ("equation", "f", "eps", "time", "height"),
    [
        (fc.NLS(), lorentzian, 0.1, 0.0466, 2.7437),
        (fc.NLS(), lambda x: 1 / (1 + x**4), 0.1, -0.0907, 2.7127),
        (fc.NLS(), lambda x: np.exp(-x * x), 0.1, -0.0146, 2.6711),
        (fc.NLS(), lambda x: 1 / np.cosh(x), 0.1, 0.0046, 2.8168),
        (fc.NLS(), lorentzian, 1, -1.5412, 4.4692),
        (fc.PowerNLS(1), lorentzian, 0.1, 1.8060, 2.9517),
        (fc.PowerNLS(1), lorentzian, 1, -1.3463, 4.4016),
        (fc.ThirdOrderNLS(-0.1), lorentzian, 0.1, 0.0505, 2.7569),
        (fc.ThirdOrderNLS(-0.1), lorentzian, 1, -1.5401, 3.8645),
    ],
)
def test_first_peaks(equation, f, eps, time, height):
    sol = fc.solve(
        equation, lambda x: 1 + eps * f(x), (-2, time + 0.1), basis=fc.Basis(4096, 20), dt=1e-3
    )
    assert (sol.stats["peak_time"], sol.stats["peak"]) == pytest.approx((time, height), abs=5e-4)


@pytest.mark.parametrize(("eps", "time"), [(0.1, -0.8233), (1, -1.9361)])
def test_collapse_times(eps, time):
    sol = fc.solve(
        fc.PowerNLS(2), lambda x: 1 + eps * lorentzian(x), (-2, 0), tol=1e-5, max_amplitude=6
    )
    assert sol.t[-1] == pytest.approx(time, abs=1e-4)

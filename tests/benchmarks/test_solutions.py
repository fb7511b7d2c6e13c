"""The catalogue's answers, checked without the solver that they are to judge."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.support import solutions as s
from benchmarks.support.catalogue import HELD_OUT, TUNING
from benchmarks.support.fourier import Box, driven_split_step
from fastch import exact

BOX = Box(80, 4096)
FAR = np.array([0, 1, 30, 800, 1e6, 1e20, 1e40]) * [[1], [-1]]


def hirota(second, third):
    return lambda u, d, x, t: (
        1j * second * (d(2) + 2 * abs(u) ** 2 * u) - third * (d(3) + 6 * abs(u) ** 2 * d(1))
    )


def schroedinger(potential):
    return lambda u, d, x, t: 1j * (d(2) + potential(abs(u) ** 2, x, t) * u)


def burgers(u, d, x, t):
    return 0.2 * d(2) - u * d(1)


GAIN, CUBIC = s.ginzburg_landau_terms(0.6, 0.7)
CASES = {
    "solitons": (
        partial(s.solitons, z=(1 + 0.5j, 0.8 - 0.3j, 0.6), shifts=(-1, 1 + 1j, 0), third=0.2),
        hirota(1, 0.2),
    ),
    "mkdv": (partial(s.mkdv_breather, a=0.5, k=0.8), hirota(0, 1)),
    "trapped": (
        partial(s.trapped, omega=0.7, a=1.5, x0=-1, k=1),
        schroedinger(lambda density, x, t: -0.49 * x * x),
    ),
    "accelerated": (
        partial(s.accelerated, force=-0.4, a=1.2, k=0.8),
        schroedinger(lambda density, x, t: 2 * density - 0.4 * x),
    ),
    "shaken": (
        partial(s.shaken, force=0.8, omega=2),
        schroedinger(lambda density, x, t: 2 * density + 0.8 * np.cos(2 * t) * x),
    ),
    "kdv": (partial(s.kdv, k=[1.5, 0.9], shifts=[-1, 1]), lambda u, d, x, t: -d(3) - 6 * u * d(1)),
    "derivative": (
        partial(s.derivative_soliton, omega=0.6, c=0.4),
        lambda u, d, x, t: 1j * d(2) - 2 * abs(u) ** 2 * d(1) - u * u * d(1).conj(),
    ),
    "hump": (partial(s.burgers_hump, nu=0.2, reynolds=5), burgers),
    "n-wave": (partial(s.burgers_n_wave, nu=0.2, strength=30), burgers),
    "ginzburg-landau": (
        partial(s.ginzburg_landau, nu=0.6, chirp=0.7),
        lambda u, d, x, t: GAIN * u + (0.6 + 1j) * d(2) + CUBIC * abs(u) ** 2 * u,
    ),
}


def difference(function, h):
    """The derivative at zero, to order eight."""
    weights = (4 / 5, -1 / 5, 4 / 105, -1 / 280)
    return sum(w * (function(j * h) - function(-j * h)) for j, w in enumerate(weights, 1)) / h


@pytest.mark.parametrize("t", [0.7, 2.9])
@pytest.mark.parametrize("name", CASES)
def test_residual(name, t):
    solution, slope = CASES[name]
    u = solution(BOX.x, t)
    found = slope(u, lambda m: np.fft.ifft((1j * BOX.k) ** m * np.fft.fft(u)), BOX.x, t)
    assert abs(found - difference(lambda h: solution(BOX.x, t + h), 2e-3)).max() < 1e-9


@pytest.mark.parametrize("n", [3, 4])
def test_rogue_residual(n):
    x, t = np.linspace(-6, 6, 49), 0.25
    u = s.rogue(x, t, n)
    ut = difference(lambda h: s.rogue(x, t + h, n), 2**-9)
    uxx = difference(lambda g: difference(lambda h: s.rogue(x + g + h, t, n), 2**-8), 2**-8)
    assert abs(1j * ut + uxx + 2 * (abs(u) ** 2 - 1) * u).max() < 1e-7
    assert s.rogue(0, 0, n) == pytest.approx((-1) ** n * (2 * n + 1), abs=1e-13)


def test_rogue_of_order_two():
    found = s.rogue(FAR, 0.3, 2, ((6 + 3j) / 24,))
    assert abs(found - exact.rogue2(FAR, 0.3, 6, 3)).max() < 1e-14


@pytest.mark.parametrize("n", [3, 4])
def test_bound_state_starts_as_sech(n):
    assert abs(s.bound_state(BOX.x, 0, n) - n * s.sech(BOX.x)).max() < 1e-13


def test_airy():
    spectrum = np.fft.fft(s.airy(BOX.x, 0, 1)) * np.exp(0.2j * BOX.k**3)
    assert abs(np.fft.ifft(spectrum) - s.airy(BOX.x, 0.2, 1)).max() < 1e-12


def test_driven_split_step():
    def potential(density, x, t):
        return 2 * density * np.exp(-0.2 * t) + 0.8 * np.cos(2 * t) * x

    box = Box(40, 1024)
    found = driven_split_step(box, s.sech(box.x), 1, 100, potential, gain=0.1)
    assert abs(found - np.exp(0.1) * s.shaken(box.x, 1, 0.8, 2)).max() < 1e-11


def test_a_reference_has_converged():
    answer = HELD_OUT["nonlinear-trap"].answer
    finer = replace(answer, box=Box(answer.box.length, 2 * answer.box.n), steps=2 * answer.steps)
    assert abs(answer(BOX.x) - finer(BOX.x)).max() < 1e-10


def test_closed_forms_are_finite_everywhere():
    assert not TUNING.keys() & HELD_OUT.keys()
    forms = [solution for solution, _ in CASES.values()]
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        for form in [*forms, partial(s.airy, a=1), partial(s.rogue, n=4)]:
            assert np.isfinite(form(FAR, 0.25)).all()

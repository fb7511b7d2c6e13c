"""Jumps and kinks in u0 or V, narrow features, and tails that oscillate: none stalls."""

import re

import numpy as np
import pytest
from scipy.special import erf, wofz

import fastch as fc
from benchmarks.support import fourier
from benchmarks.support.solutions import sech
from fastch._control import refinement
from fastch._driver import loop
from fastch._driver.tolerance.rough import RoughMarch

FREE = fc.Equation({2: 1j})
X = np.sinh(np.linspace(-7, 7, 4001))


def box(x):
    return np.where(abs(x) < 1, 1.0, 0.0)


def spread_box(x, t):
    """Under u_t = u_xx, or with an imaginary t, the free Schroedinger equation."""
    return (erf((1 - x) / np.sqrt(4 * t)) + erf((1 + x) / np.sqrt(4 * t))) / 2


def spread_cusp(x, t):
    root = np.sqrt(t)
    return (
        np.exp(-x * x / (4 * t)) * sum(wofz(1j * (root + s * x / (2 * root))) for s in (1, -1)) / 2
    )


def packet(x):
    return np.exp(-((x + 5) ** 2) / 4 + 2j * x)


def scattered(x, t, height, width):
    """The packet under u_t = i u_xx/2 - i height u for 0 < x < width, from the stationary waves."""
    k, weight = np.polynomial.legendre.leggauss(600)
    k, weight = 4 * (k + 1), 4 * weight
    q = np.sqrt(k * k - 2 * height + 0j)
    r, phase = (k - q) / (k + q), np.exp(2j * q * width)
    reflected, inside = r * (1 - phase) / (1 - r * r * phase), (1 + r) / (1 - r * r * phase)

    def waves(x):
        x = x[:, None]
        y = np.clip(x, 0, width)
        within = inside * (np.exp(1j * q * y) - r * np.exp(1j * q * (2 * width - y)))
        left = np.exp(1j * k * x) + reflected * np.exp(-1j * k * x)
        return np.where(x < 0, left, within * np.exp(1j * k * (x - y)))

    # The part of the packet that starts to the right, or comes from there, needs the mirror images.
    y = np.linspace(-20, 10, 6001)
    total = np.zeros(len(x), complex)
    for mirror in (lambda x: x, lambda x: width - x):
        amplitude = np.trapezoid(waves(mirror(y)).conj() * packet(y)[:, None], y, axis=0)
        total += waves(mirror(x)) @ (weight * amplitude * np.exp(-0.5j * k * k * t)) / (2 * np.pi)
    return total


def by_fourier(u0, duration, potential, length, n, steps):
    """A cell's mean value stands for u0, so that the grid does not move a jump."""
    grid = fourier.Box(length, n)
    shifts = (np.arange(8) - 3.5) / 4 * length / n
    u = np.mean([u0(grid.x + shift) for shift in shifts], axis=0) + 0j
    return grid.x, fourier.driven_split_step(grid, u, duration, steps, potential)


def require_within(sol, x, expected, tol):
    error = abs(sol.evaluate(x)[-1] - expected).max()
    assert error < tol and error / 2 < sol.error_estimate <= tol


def test_a_box_warns_of_its_first_frame_and_keeps_tol_in_the_last():
    with pytest.warns(fc.AccuracyWarning, match="jump at x = -?1,.*later frames are held to tol"):
        sol = fc.solve(fc.NLS(0), box, (0, 0.5), tol=1e-2)
    x, u = by_fourier(box, 0.5, lambda d, x, t: 2 * d, 256, 2**16, 60)
    assert abs(sol.evaluate(x)[-1] - u)[abs(x) < 200].max() < 1e-2
    assert sol.error_estimate > 0.1 and abs(sol.evaluate([0.5, 1.5])[0] - [1, 0]).max() < 1e-2


@pytest.mark.parametrize(
    ("linear", "u0", "answer", "tol"),
    [
        (1j, box, spread_box, 3e-2),
        (1, box, spread_box, 1e-6),
        (1j, lambda x: np.exp(-abs(x)), spread_cusp, 1e-3),
    ],
)
def test_rough_data_against_exact_solutions(linear, u0, answer, tol):
    sol = fc.solve(fc.Equation({2: linear}), u0, (0, 0.5), tol=tol, t_eval=[0.5])
    require_within(sol, X, answer(X, 0.5 * linear), tol)


@pytest.mark.parametrize(
    ("u0", "strength", "length"),
    [
        (lambda x: np.exp(-abs(x - 3) + 2j * x), 2, 200),
        (lambda x: np.sqrt(np.maximum(1 - x * x, 0)), -2, 200),
        (lambda x: np.exp(0.5j * x) / np.sqrt(1 + x * x), 2, 2000),
    ],
    ids=["kink", "Thomas-Fermi", "oscillating tail"],
)
def test_rough_data_in_nls(u0, strength, length):
    sol = fc.solve(fc.NLS(0, focusing=strength > 0), u0, (0, 1), tol=1e-2)
    x, u = by_fourier(u0, 1, lambda d, x, t: strength * d, length, 2**14, 100)
    inner = abs(x) < 0.8 * length
    require_within(sol, x[inner], u[inner], 1e-2)
    assert abs(sol.evaluate(x)[0] - u0(x)).max() < 1e-2


@pytest.mark.parametrize(
    ("height", "width", "tol"),
    [(1, 0.25, 1e-2), (1, 0.25, 1e-4), (100, 30, 1e-2), (300, 2e-3, 1e-2)],
)
def test_a_barrier_with_hard_edges(height, width, tol):
    barrier = fc.Equation({2: 0.5j}, potential=lambda d, x, t: -height if 0 < x < width else 0.0)
    sol = fc.solve(barrier, packet, (0, 5), tol=tol)
    x = np.linspace(-30, 25, 1101)
    require_within(sol, x, scattered(x, 5, height, width), tol)


@pytest.mark.parametrize(("place", "width", "duration"), [(80, 0.1, 23), (12, 0.04, 5)])
def test_a_narrow_feature_of_the_potential(place, width, duration):
    def potential(density, x, t):
        return 2 * density - np.exp(-(((x - place) / width) ** 2)) / width

    def u0(x):
        return sech(x) * np.exp(2j * x)

    sol = fc.solve(fc.Equation({2: 1j}, potential=potential), u0, (0, duration), tol=1e-3)
    grid = fourier.Box(1600 * width, 4096)
    steps, well = round(20 * duration / width), potential(0, grid.x, 0)
    u = fourier.driven_split_step(grid, u0(grid.x), duration, steps, lambda d, x, t: 2 * d + well)
    assert abs(sol.evaluate(grid.x)[-1] - u).max() < min(1e-3, 2 * sol.error_estimate + 2e-5)


def test_fixed_steps_warn_of_a_barrier_between_their_nodes():
    thin = fc.Equation({2: 0.5j}, potential=lambda d, x, t: -300.0 if 3 < x < 3.004 else 0.0)
    with pytest.warns(fc.AccuracyWarning, match="nodes lie too far apart"):
        fc.solve(thin, packet, (0, 5), basis=fc.Basis(512, 10), dt=0.01)


def test_what_cannot_be_had_is_said_and_the_advice_helps(monkeypatch):
    monkeypatch.setattr(refinement, "SECONDS", 0.2)

    def run(u0=box, **options):
        return fc.solve(FREE, u0, (0, 0.5), t_eval=[0.5], **options)

    with pytest.warns(fc.AccuracyWarning, match="u0 has a jump.*will be about") as caught:
        sol = run(tol=1e-6)
    words = str(caught[0].message)
    promised = float(re.search(r"will be about (\S+)", words)[1])
    error = abs(sol.evaluate(X)[-1] - spread_box(X, 0.5j)).max()
    assert error < sol.error_estimate < 2 * promised
    assert run(tol=float(re.search(r"raise tol to (\S+),", words)[1])).error_estimate < 0.1
    more = int(re.search(r"max_n = (\d+)", words)[1])
    assert run(tol=0.7 * sol.error_estimate, max_n=more).stats["warning"] is None
    assert run(lambda x: spread_box(x, 0.01), tol=1e-6).stats["warning"] is None


def test_a_rough_run_resumes_with_the_same_bits(tmp_path, monkeypatch):
    case = {
        "equation": {"name": "nls", "background": 0},
        "initial": {"u": "exp(-abs(x))"},
        "time": {"stop": 1, "tol": 3e-3},
        "output": {"every": 0.5, "checkpoint_seconds": 1e-9},
    }
    whole = fc.run(case, tmp_path / "whole")
    advance = RoughMarch.advance

    def interrupted(march):
        if march.record.attempt == 1 and march.record.t > 0.3:
            raise KeyboardInterrupt
        return advance(march)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RoughMarch, "advance", interrupted)
        fc.run(case, tmp_path / "cut")
    assert np.array_equal(fc.resume(tmp_path / "cut").u, whole.u)


@pytest.mark.filterwarnings("error:At its present pace")
def test_a_run_that_is_heading_for_hours_says_so(monkeypatch):
    monkeypatch.setattr(loop, "FIRST_STRETCH", 0.0)
    for options in ({"tol": 1e-3, "max_step": 1e-3}, {"basis": fc.Basis(256, 3), "dt": 1e-3}):
        with pytest.raises(RuntimeWarning, match="more hours: it takes steps of .* with n = "):
            fc.solve(fc.NLS(0), sech, (0, 1e8), **options)


@pytest.mark.parametrize("height", [1e3, 1e6])
def test_a_hard_wall_finishes_at_the_accuracy_that_it_states(height, monkeypatch):
    monkeypatch.setattr(refinement, "SECONDS", 0.5)
    wall = fc.Equation({2: 0.5j}, potential=lambda d, x, t: -height if x > 0 else 0.0)

    def free(x, t):
        return fc.exact.gaussian(x + 6, t / 2, 0.5, 3)

    with pytest.warns(fc.AccuracyWarning, match="the equation has a jump at x = 0"):
        sol = fc.solve(wall, lambda x: free(x, 0), (0, 4), tol=1e-5)
    # The mirror image, in a wall that waves enter to the depth 1/sqrt(2 height).
    x, depth = np.linspace(-30, -0.5, 600), (2 * height) ** -0.5
    error = abs(sol.evaluate(x)[-1] - free(x, 4) + free(2 * depth - x, 4)).max()
    assert error < 1.2 * sol.error_estimate < 0.1

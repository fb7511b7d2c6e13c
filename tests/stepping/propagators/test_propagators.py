import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

import fastch as fc
from fastch import exact, operators
from fastch._kernels.line import sweeps

NAMES = ["dense", "krylov", "pade"]
sizes = st.integers(60, 300).map(lambda half: 2 * half)
scales = st.floats(0.7, 3)
steps = st.floats(1e-5, 2e-3) | st.floats(-2e-3, -1e-5)


def wave(basis):
    return 1 + (1 + 0.5j * basis.x) / (2 + (basis.x - 0.2) ** 2) ** 2


@given(sizes, scales, steps, st.sampled_from([0, 0.1]), st.sampled_from(["midpoint", "paper"]))
def test_they_agree(n, scale, dt, delta, nodes):
    basis = fc.Basis(n, scale, nodes=nodes)
    dense, *others = (
        fc.Stepper(fc.ThirdOrderNLS(delta), basis, dt, propagator=name).advance(wave(basis), 3)
        for name in NAMES
    )
    for other in others:
        assert_allclose(other, dense, atol=1e-10, rtol=0)


@given(sizes, scales, steps, st.sampled_from(NAMES), st.sampled_from(["ysh", "prk", "rkn"]))
def test_time_reversal(n, scale, dt, name, scheme):
    basis = fc.Basis(n, scale)
    there, back = (fc.Stepper(fc.NLS(), basis, step, scheme, name) for step in (dt, -dt))
    assert_allclose(back.advance(there.advance(wave(basis), 5), 5), wave(basis), atol=1e-11, rtol=0)


@given(st.integers(4, 60), scales, steps, st.sampled_from(NAMES), st.integers(0, 99))
def test_unitary_on_any_coefficients(half, scale, tau, name, seed):
    basis = fc.Basis(2 * half, scale)
    c = np.random.default_rng(seed).normal(size=(basis.n, 2)) @ [1, 1j]
    moved = operators.propagator(fc.NLS(), basis, tau, method=name) @ c
    assert np.linalg.norm(moved) == pytest.approx(np.linalg.norm(c), rel=1e-11)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("n", [8, 18, 44])
@pytest.mark.parametrize(
    ("linear", "hilbert"),
    [
        ({1: 2}, None),
        ({0: -0.3, 1: 1, 2: 0.2 + 1j}, None),
        ({3: 0.1, 4: -0.01}, {0: 1, 2: 1}),
        ({5: 1e-3}, None),
    ],
)
def test_against_the_matrix_exponential(name, n, linear, hilbert, rng):
    basis, tau = fc.Basis(n, 4), 0.02
    d, h = basis.diff_matrix(1).toarray(), np.diag(np.where(basis.modes < 0, 1j, -1j))
    matrix = sum(c * np.linalg.matrix_power(d, j) for j, c in linear.items())
    matrix = matrix + sum(c * h @ np.linalg.matrix_power(d, j) for j, c in (hilbert or {}).items())
    c = rng.normal(size=n) + 0j
    found = operators.propagator(fc.Equation(linear, hilbert=hilbert), basis, tau, method=name) @ c
    assert_allclose(found, expm(tau * matrix) @ c, atol=1e-11)


@pytest.mark.parametrize("name", ["auto", "pade", "krylov"])
def test_a_long_step_of_a_fast_wave_stays_exact(name):
    """The splitting is exact here, so every error would be the propagator's."""
    equation, basis = fc.Equation({2: 1j}), fc.Basis(1024, 8)
    u0, answer = (exact.gaussian(basis.x, t, 1, 8) for t in (-0.1, 0.1))
    sol = fc.solve(equation, u0, (-0.1, 0.1), basis=basis, dt=0.1, propagator=name)
    assert_allclose(sol.u[-1], answer, atol=1e-9)
    stepper = fc.Stepper(equation, basis, 0.1, propagator=name)
    stepper.advance(exact.gaussian(basis.x, 0, 0.01))  # a slow wave first must not lull it
    assert_allclose(stepper.advance(u0, 2), answer, atol=1e-9)


def test_auto_is_dense_only_where_that_is_cheaper():
    def chosen(n):
        return fc.solve(fc.NLS(), lambda x: 1, (0, 0.01), basis=fc.Basis(n), dt=0.01).stats[
            "propagator"
        ]

    assert [chosen(32), chosen(320), chosen(2**16)] == ["dense", "pade", "pade"]


@pytest.mark.parametrize(("scheme", "sign"), [("prk", 1), ("rkn", 1), ("prk", -1)])
def test_pade_keeps_high_wavenumbers_stable(scheme, sign):
    """With no phase at infinity, the approximant lets rounding grow to order one here."""
    equation = fc.Equation(
        {2: sign * 1j}, potential=lambda density, x, t: 2 * sign * (1 - density), background=1
    )
    basis = fc.Basis(1024)
    u = fc.Stepper(equation, basis, 0.005, scheme, "pade").advance(
        1 + 1e-8 / (1 + basis.x**2), 5000
    )
    assert abs(u - 1).max() < 1e-6


@pytest.mark.parametrize("n", [256, 8192])
def test_substeps_that_share_a_table_give_the_same_bits(n, monkeypatch):
    def end():
        options = {"basis": fc.Basis(n, 1), "dt": 1e-3, "scheme": "bce_a19", "threads": 2}
        return fc.solve(fc.NLS(), lambda x: fc.exact.peregrine(x, -1), (-1, -0.95), **options).u

    roomy = end()
    monkeypatch.setattr("fastch._stepping.propagators.pade._TABLE_BYTES", 0)
    assert np.array_equal(end(), roomy)


@pytest.mark.parametrize("scheme", ["rkn", "etdrk4"])
@pytest.mark.parametrize("shift", [0, 0.3], ids=["even", "lopsided"])
@pytest.mark.parametrize("n", [4100, 4608])
def test_sweeps_in_tiles_keep_peregrines_wave(n, shift, scheme):
    """The last tile is short at the first size, and whole at the second."""
    basis = fc.Basis(n, 40)
    assert sweeps.tile_of(n // 2) < n // 4
    u0, expected = (exact.peregrine(basis.x - shift, t) for t in (-1, -0.99))
    sol = fc.solve(fc.NLS(), u0, (-1, -0.99), basis=basis, dt=1e-3, scheme=scheme)
    assert_allclose(sol.u[-1], expected, rtol=0, atol=1e-10)

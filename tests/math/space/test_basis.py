import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastch as fc
from benchmarks.support import baseline

NODES = ["midpoint", "paper"]
bases = st.builds(
    fc.Basis,
    st.integers(4, 200).map(lambda half: 2 * half),
    st.floats(0.05, 50),
    st.floats(-100, 100),
    st.sampled_from(NODES),
)


def lorentzian(x):
    return 1 / (1 + x * x)


@pytest.mark.parametrize("nodes", NODES)
def test_exact_coefficients_of_the_lorentzian(nodes):
    basis = fc.Basis(96, nodes=nodes)
    n = basis.modes
    exact = np.sqrt(2 * np.pi) * 1j**n * np.where(n < 0, -(3.0**n), 3.0 ** (-n - 1))
    assert_allclose(basis.forward(lorentzian(basis.x)), exact, atol=2e-15)


def test_the_papers_nodes():
    assert_allclose(fc.Basis(320, nodes="paper").x, baseline.nodes(320), rtol=1e-13)


@given(bases, st.integers(0, 99))
def test_round_trip(basis, seed):
    c = np.random.default_rng(seed).normal(size=(2, 3, basis.n, 2)) @ [1, 1j]
    assert (np.diff(basis.x) > 0).all()
    assert_allclose(basis.forward(basis.inverse(c)), c, atol=1e-12)


@pytest.mark.parametrize(("scale", "center"), [(0.5, 0), (2, 0.7)])
def test_parseval(scale, center):
    basis = fc.Basis(128, scale, center)
    assert_allclose(np.sum(abs(basis.forward(lorentzian(basis.x))) ** 2), np.pi / 2, rtol=1e-14)


@pytest.mark.parametrize("mode", [-4, -1, 0, 3])
def test_evaluate_sums_the_papers_functions(mode):
    basis, x = fc.Basis(8), np.array([[-7.3, 0.0], [0.2, 1e3]])
    phi = np.sqrt(2 / np.pi) * 1j**mode * ((1 + 2j * x) / (1 - 2j * x)) ** mode / (1 - 2j * x)
    assert_allclose(basis.evaluate((basis.modes == mode) * 1.0, x), phi, atol=1e-15)


@pytest.mark.parametrize("n", [4096, 40000])
def test_evaluate_by_nonuniform_fft(n, rng):
    basis, x = fc.Basis(n, 3, 1), rng.uniform(-9, 9, 20000)

    def f(x):
        return np.exp(-x * x / 8 + 40j * x)

    assert_allclose(basis.evaluate(basis.forward(f(basis.x)), x), f(x), atol=3e-12)


def test_evaluate_at_infinity_and_at_no_point():
    basis = fc.Basis(16)
    assert_allclose(basis.evaluate(np.ones(16), [-np.inf, 1e300]), 0, atol=1e-100)
    assert basis.evaluate(np.ones(16), []).shape == (0,)


@pytest.mark.parametrize("nodes", NODES)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_derivatives_converge_spectrally(order, nodes):
    def error(n):
        basis = fc.Basis(n, nodes=nodes)
        exact = (np.prod(-np.arange(1, order + 1)) / (basis.x - 1j) ** (order + 1)).imag
        return abs(basis.derivative(lorentzian(basis.x), order) - exact).max()

    assert error(32) < error(16) / 300 and error(48) < error(32) / 300
    assert error(80) < 10.0 ** (2 * order - 15)


def test_differentiation_matrices_are_the_papers():
    basis = fc.Basis(20)
    n = basis.modes
    assert_allclose(basis.diff_matrix(1).diagonal(), 1j * (2 * n + 1))
    assert_allclose(basis.diff_matrix(2).toarray(), baseline.second_derivative(20))
    assert_allclose(basis.diff_matrix(3).diagonal(), -2j * (2 * n + 1) * (5 * n * (n + 1) + 3))
    assert_allclose(fc.Basis(20, 1).diff_matrix(5).toarray(), basis.diff_matrix(5).toarray() / 32)


@pytest.mark.parametrize("nodes", NODES)
def test_hilbert(nodes):
    basis = fc.Basis(96, 1.3, 0.2, nodes)
    assert_allclose(basis.hilbert(lorentzian(basis.x)), basis.x * lorentzian(basis.x), atol=1e-14)


def test_any_array_is_accepted_and_none_is_changed():
    basis = fc.Basis(32)
    f = lorentzian(basis.x)
    strided = np.repeat(f, 2)[::2]
    strided.flags.writeable = False
    complex_copy = f + 0j
    for given_ in (f.tolist(), strided, complex_copy):
        assert np.array_equal(basis.derivative(given_), basis.derivative(f))
    assert np.array_equal(complex_copy, f)
    assert pickle.loads(pickle.dumps(basis)) == basis


@pytest.mark.parametrize(
    ("make", "kind", "words"),
    [
        (lambda: fc.Basis(321), ValueError, "n must be even"),
        (lambda: fc.Basis(2), ValueError, "n must be at least 8"),
        (lambda: fc.Basis(64.0), TypeError, "n must be an integer"),
        (lambda: fc.Basis(10**12), ValueError, "n must be at most"),
        (lambda: fc.Basis(64, 0), ValueError, "scale"),
        (lambda: fc.Basis(64, center=np.nan), ValueError, "center"),
        (lambda: fc.Basis(64, nodes="midpiont"), ValueError, "did you mean 'midpoint'"),
        (lambda: fc.Basis(8).forward(np.ones(9)), ValueError, "length 8"),
        (lambda: fc.Basis(8).inverse([np.nan] * 8), ValueError, "c is NaN"),
        (lambda: fc.Basis(8).forward(["a"] * 8), TypeError, "must hold numbers"),
        (lambda: fc.Basis(8).evaluate(np.ones(8), np.nan), ValueError, "x holds NaN"),
        (lambda: fc.Basis(8).diff_matrix(-1), ValueError, "order"),
    ],
)
def test_bad_input(make, kind, words):
    with pytest.raises(kind, match=words):
        make()

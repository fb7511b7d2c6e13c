import ctypes
import multiprocessing
import pickle
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from benchmarks.support.fields import dark_bright
from fastch import exact

BASIS = fc.Basis(128, 1)
U0 = exact.peregrine(BASIS.x, -1)


@pytest.fixture
def stepper():
    return fc.Stepper(fc.NLS(), BASIS, 0.002)


@pytest.mark.parametrize("nodes", ["midpoint", "paper"])
@pytest.mark.parametrize("make", [fc.NLS, lambda: fc.PowerNLS(1, 1.3), lambda: fc.Hirota(0.1)])
def test_many_short_calls_are_one_long_call(make, nodes):
    equation, basis = make(), fc.Basis(256, 2, nodes=nodes)
    stepper, u0 = fc.Stepper(equation, basis, 2e-4), equation.background + 0.3 / (4 + basis.x**2)
    u = u0 + 0j
    for _ in range(300):
        stepper.advance(u, out=u)
    assert_allclose(u, stepper.advance(u0, 300), atol=1e-11, rtol=0)
    assert_allclose(
        u, fc.solve(equation, u0, (0, 0.06), basis=basis, dt=2e-4).u[-1], atol=1e-11, rtol=0
    )


def test_the_two_flows_make_a_step():
    equation = fc.Equation(
        {0: -2j, 2: 1j}, potential=lambda density, x, t: 2 * density, background=1
    )
    for each in (fc.NLS(), equation):
        stepper = fc.Stepper(each, BASIS, 0.01, "strang")
        composed = stepper.nonlinear(stepper.linear(stepper.nonlinear(U0, 0.005)), 0.005)
        assert_allclose(composed, stepper.advance(U0), atol=1e-13)


def test_a_batch_and_out(stepper):
    batch = np.array([U0, exact.rogue2(BASIS.x, -1), U0.conj()])
    kept, out = batch.copy(), np.empty_like(batch).T.copy().T
    assert stepper.advance(batch, 20, out=out) is out
    assert np.array_equal(out, [stepper.advance(row.tolist(), 20) for row in batch])
    assert np.array_equal(batch, kept) and np.array_equal(stepper.advance(U0, 0), U0)


def test_a_time_dependent_equation_needs_its_time():
    stepper = fc.Stepper(fc.Equation([], potential=lambda density, x, t: t), BASIS, 0.1)
    u = exact.soliton(BASIS.x, 0)
    assert_allclose(stepper.advance(u, 10, 2.0), u * np.exp(2.5j), atol=1e-13)
    with pytest.raises(TypeError, match="pass t"):
        stepper.advance(u)


@pytest.mark.parametrize(
    ("u", "words"),
    [
        (U0[1:], "length 128"),
        (np.where(BASIS.x > 3, np.nan, U0), "NaN"),
        (U0 + 0.5, "tends to"),
        (np.tanh(BASIS.x), "different limits"),
        (np.exp(1j * BASIS.x), "no limit"),
    ],
)
def test_bad_values_are_refused_and_nothing_is_lost(stepper, u, words):
    expected, out = stepper.advance(U0), np.full(len(u), 7 + 0j)
    with pytest.raises(ValueError, match=words):
        stepper.advance(u, out=out)
    assert (out == 7).all() and np.array_equal(stepper.advance(U0), expected)


def test_a_blow_up_is_an_error():
    stepper = fc.Stepper(fc.BenjaminOno(), BASIS, 1.0)
    with pytest.raises(fc.SolveError, match="shorter dt"):
        stepper.advance(exact.bo1(BASIS.x, 0, 3), 100)


def test_separate_steppers_in_threads(stepper):
    def work(_):
        return fc.Stepper(fc.NLS(), BASIS, 0.002).advance(U0, 800)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(work, range(8)))
    assert np.array_equal(results, [stepper.advance(U0, 800)] * 8)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_in_another_process(method):
    equation = fc.Equation({2: 1j}, potential=lambda density, x, t: 2 * density - 2, background=1)
    stepper = fc.Stepper(equation, BASIS, 0.002)
    expected = stepper.advance(U0, 50)
    assert len(pickle.dumps(stepper)) < 3000
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert np.array_equal(pool.submit(stepper.advance, U0, 50).result(), expected)


def test_inside_njit(stepper):
    @numba.njit
    def as_argument(stepper, u):
        for _ in range(5):
            u = stepper.advance(u, 10)
        return u

    @numba.njit
    def as_constant(u):
        return stepper.advance(u, 50, 0.0)

    for found in (as_argument(stepper, U0), as_constant(np.array([U0, U0]))[1]):
        assert_allclose(found, exact.peregrine(BASIS.x, -0.9), atol=1e-11)
    with pytest.raises(ValueError, match="background"):
        as_argument(stepper, U0 + 1)


def test_a_real_field_inside_njit():
    stepper = fc.Stepper(fc.BenjaminOno(), BASIS, 0.002)
    found = numba.njit(lambda stepper, u: stepper.advance(u, 50))(stepper, exact.bo1(BASIS.x, 0))
    assert found.dtype == float
    assert_allclose(found, exact.bo1(BASIS.x, 0.1), atol=1e-9)


@pytest.fixture
def march(tmp_path):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    source, library = Path(__file__).with_name("caller.c"), tmp_path / "caller.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-Wall", "-Werror", source, "-o", library], check=True
    )
    march = ctypes.CDLL(str(library)).march
    march.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_int64, ctypes.c_double]
    march.restype = ctypes.c_int64
    return march


def test_two_limits_and_two_fields_from_c(march):
    basis, limits = fc.Basis(128, 3), [(-np.exp(-0.3j), np.exp(0.3j)), (0, 0)]
    for equation, wave, ends in (
        (fc.NLS(focusing=False), partial(exact.dark, angle=0.3), limits[0]),
        (fc.Manakov((1, 0), focusing=False), dark_bright, limits),
    ):
        stepper, u = fc.Stepper(equation, basis, 0.01, limits=ends), wave(basis.x, 0)
        assert march(stepper.c_function, stepper.c_handle, u.ctypes.data, 10, 0.01) == 0
        assert_allclose(u, wave(basis.x, 1), rtol=0, atol=1e-8)


def test_a_box_from_c(march):
    box = fc.Box(14, 0, 2 * np.pi)
    stepper, u = fc.Stepper(fc.NLS(0), box, 0.01), 0.5 * np.exp(2j * box.x)
    assert march(stepper.c_function, stepper.c_handle, u.ctypes.data, 10, 0.01) == 0
    assert_allclose(u, 0.5 * np.exp(2j * box.x - 3.5j), rtol=0, atol=1e-12)


def test_from_c(stepper, march):
    def status(u, steps):
        return march(stepper.c_function, stepper.c_handle, u.ctypes.data, steps, 0.002)

    u = U0.copy()
    assert status(u, 50) == 0
    assert_allclose(u, exact.peregrine(BASIS.x, 0), atol=1e-8)
    assert [status(U0 * np.nan, 1), status(u, -1), status(U0 + 1, 1)] == [1, 2, 3]

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._kernels.runtime import fftw
from fastch._kernels.runtime.jit import Entry

PEREGRINE = """
import fastch as fc
for propagator in {propagators}:
    u0 = lambda x: fc.exact.peregrine(x, -1)
    sol = fc.solve(fc.NLS(), u0, (-1, 1), basis=fc.Basis(322), dt=2/1200, propagator=propagator)
    print(abs(sol.u[-1] - fc.exact.peregrine(sol.x, 1)).max())
"""


def python(code, folder, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, cwd=folder, text=True)


@pytest.mark.parametrize("tau", [1e-9, 0.01, 0.07, -1.0, 300.0, 1e7])
def test_rotation_is_right_for_any_angle(tau):
    basis = fc.Basis(70)
    u = 1.5 / (1 + basis.x**2)
    found = fc.Stepper(fc.NLS(0), basis, tau).nonlinear(u)
    assert_allclose(found, u * np.exp(2j * tau * u * u), atol=4e-15 * (1 + abs(tau)))
    assert_allclose(abs(found), u, atol=1e-14)


@pytest.mark.parametrize("p", [1, 2, 1.5])
@pytest.mark.parametrize("background", [0, 1j, 2])
def test_power_rotation(p, background):
    basis = fc.Basis(64, 1)
    u = background + (0.4 - 1j) / (1 + basis.x**2)
    expected = u * np.exp(0.2j * (abs(u) ** (2 * p) - abs(u) ** p))
    assert_allclose(
        fc.Stepper(fc.PowerNLS(p, background), basis, 0.1).nonlinear(u), expected, atol=1e-13
    )


@pytest.mark.parametrize("equation", [fc.NLS(), fc.ThirdOrderNLS(0.1), fc.PowerNLS(1, 1.2)])
@pytest.mark.parametrize("padding", [None, 5])
def test_two_threads_change_only_rounding(equation, padding):
    def u0(x):
        return equation.background + 1 / (1 + (x - 0.3) ** 2)

    options = {"basis": fc.Basis(16400, 20), "dt": 1e-3, "padding": padding}
    one, two = (fc.solve(equation, u0, (0, 0.03), threads=k, **options) for k in (1, 2))
    assert (one.stats["threads"], two.stats["threads"]) == (1, 2)
    assert_allclose(two.u, one.u, atol=1e-12, rtol=0)
    assert two.stats["peak"] == pytest.approx(one.stats["peak"], abs=1e-12)


def test_the_route_through_pyfftw_gives_the_same_results(monkeypatch):
    def run():
        return fc.solve(
            fc.NLS(), lambda x: fc.exact.peregrine(x, -1), (-1, 0), basis=fc.Basis(128), dt=0.005
        )

    direct = run()
    monkeypatch.setattr(fftw, "_library", lambda: None)  # as where the symbols are hidden
    slower = run()
    assert (direct.stats["fft"], slower.stats["fft"]) == ("fftw", "pyfftw")
    assert_allclose(slower.u, direct.u, atol=1e-12, rtol=0)


def test_measuring_plans_leaves_the_estimated_ones_as_they_were():
    def run():
        fftw._direct_plans.cache_clear()
        basis = fc.Basis(360)
        return fc.Stepper(fc.NLS(), basis, 0.01).advance(fc.exact.peregrine(basis.x, -1), 10)

    before = run()
    assert fftw.plans(360, measured=True).forward
    assert np.array_equal(run(), before)


def test_later_code_is_not_linked_to_a_kernels_own_copy_of_a_function():
    """That copy has lost its unused argument."""

    @numba.njit
    def shared(unused, x):
        total = 0.0
        for value in np.cos(np.arange(9) * x):
            total += value
        return total

    def kernel(x: float) -> float:
        return shared(1.0, x) + shared(1.0, 2 * x)

    one, two = (np.cos(np.arange(9) * x).sum() for x in (1, 2))
    compiled = Entry(kernel, None)
    assert compiled(1.0) == pytest.approx(one + two)
    assert numba.njit(lambda x: shared(2.0, x))(1.0) == pytest.approx(one)


def test_a_generic_cpu_gives_the_same_results(tmp_path):
    code = PEREGRINE.format(propagators=("pade", "dense", "krylov"))
    output = python(code, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert [float(error) < 2e-10 for error in output.split()] == [True] * 3


def test_the_cache_is_used_survives_damage_and_never_runs_stale(tmp_path):
    shutil.copytree(
        Path(fc.__file__).parent, tmp_path / "fastch", ignore=shutil.ignore_patterns("__pycache__")
    )
    kernels = tmp_path / "fastch" / "_kernels"
    code = (
        "import fastch as fc; b = fc.Basis(16); print(b.evaluate(1.0 * (b.modes == 0), 0.0).real)"
    )
    code += (
        "; from fastch._kernels.line.series import summation; print(summation._compiled.cache_hits)"
    )

    def run():
        value, hits = python(code, tmp_path, NUMBA_CACHE_DIR="").split()
        return float(value), int(hits)

    value = pytest.approx(np.sqrt(2 / np.pi))
    assert [run(), run()] == [(value, 0), (value, 1)]
    for path in kernels.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert [run(), run()] == [(value, 0), (value, 1)]
    # An edit of a callee in another file: the real and imaginary parts change places.
    simd = kernels / "runtime" / "simd.py"
    simd.write_text(simd.read_text().replace("= (0, 8, 1, 9,", "= (8, 0, 1, 9,"))
    assert run() == (0, 0)


def test_damaged_wisdom_is_ignored(monkeypatch, tmp_path):
    library, damaged = mock.Mock(), tmp_path / "wisdom.txt"
    damaged.write_bytes(fftw.WISDOM.read_bytes().replace(b"#x", b"#x1", 40))
    fftw._reset_wisdom(library)
    monkeypatch.setattr(fftw, "WISDOM", damaged)
    fftw._reset_wisdom(library)
    assert library.fftw_import_wisdom_from_string.call_count == 1

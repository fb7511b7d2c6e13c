"""An export, read back as u0, hands on its window and its error estimate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch.exact import soliton

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")
FREE, WINDOW = fc.Equation({2: 1j}), (-14, 14)
ENDINGS = [".npz", ".mat", ".nc"]


def beside(other):
    return fc.solve(
        fc.NLS(0), lambda x: soliton(x, 0) + other(x), (0, 0.1), tol=1e-4, window=WINDOW
    )


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_estimate_comes_along(tmp_path, ending):
    sol = fc.solve(fc.NLS(0), lambda x: soliton(x, 0), (0, 1), tol=1e-4)
    fc.export(sol, path := tmp_path / f"u{ending}")
    with pytest.warns(fc.AccuracyWarning, match="a run whose own error"):
        later = fc.solve(fc.NLS(0), fc.samples(path), (1, 1.1), tol=sol.error_estimate / 2)
    assert later.error_estimate >= sol.error_estimate


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_soliton_that_the_export_has_left_out(tmp_path, ending):
    fc.export(beside(lambda x: soliton(x - 35, 0)), path := tmp_path / f"u{ending}")
    with pytest.warns(fc.AccuracyWarning, match="window from -14 to 14"):
        assert fc.solve(fc.NLS(0), fc.samples(path), (0, 1), tol=1e-3).error_estimate > 1
    fc.export(beside(lambda x: 0), path)
    sol = fc.solve(fc.NLS(0), fc.samples(path), (0.1, 1), tol=1e-3)
    assert_allclose(sol.u[-1], soliton(sol.x, 1), atol=1e-3)


def test_a_stored_run_keeps_it_without_the_file(tmp_path):
    fc.export(beside(lambda x: soliton(x - 35, 0)), path := tmp_path / "u.nc")
    case = {
        "equation": {"name": "nls", "background": 0},
        "initial": {"file": str(path)},
        "time": {"stop": 1e-3, "tol": 1e-3},
        "basis": {"window": [-5, 5]},
        "output": {"every": 0.5},
    }
    assert fc.run(case, tmp_path / "out").error_estimate < 1e-3
    path.unlink()
    with pytest.warns(fc.AccuracyWarning):
        assert fc.resume(tmp_path / "out", stop=2).error_estimate > 1


@pytest.mark.parametrize("text", ["{", "[1]", '{"error": "a"}', '{"window": [1]}'])
def test_an_origin_that_has_been_edited(tmp_path, text):
    x = np.linspace(-20, 20, 99)
    np.savez(tmp_path / "u.npz", x=x, u=soliton(x, 0), fastch_origin=text)
    with pytest.raises(ValueError, match="fastch_origin is not as fastch wrote it"):
        fc.samples(tmp_path / "u.npz")

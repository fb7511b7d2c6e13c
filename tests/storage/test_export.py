import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastch as fc


def read(path):
    if path.suffix == ".npz":
        with np.load(path) as file:
            return file["t"], file["x"], file["u"]
    if path.suffix == ".mat":
        file = loadmat(path, squeeze_me=True)
        return file["t"], file["x"], file["u"]
    if path.suffix == ".nc":
        with xarray.open_dataset(path) as data:
            assert data.u_real.dims == ("t", "x") and data.mass.dims == ("t",)
            return data.t.values, data.x.values, (data.u_real + 1j * data.u_imag).values
    t, x, re, im = np.loadtxt(path, delimiter=",", skiprows=1).T
    return np.unique(t), np.unique(x), (re + 1j * im).reshape(len(np.unique(t)), -1)


@pytest.mark.parametrize("grid", [None, np.linspace(-3, 3, 13)])
@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc", ".csv"])
def test_export(tmp_path, small_case, ending, grid):
    case = small_case | {"time": {"start": -1, "stop": 0, "tol": 1e-7}, "basis": {}}
    sol = fc.run(case, tmp_path / "out")
    fc.export(tmp_path / "out", tmp_path / f"u{ending}", x=grid)
    t, x, u = read(tmp_path / f"u{ending}")
    assert (
        sol.stats["regrids"]
        and np.array_equal(t, sol.t)
        and np.array_equal(x, sol.x if grid is None else grid)
    )
    assert_allclose(u, fc.exact.peregrine(x, t[:, None]), atol=3e-7)


def test_to_xarray(tmp_path, small_case):
    data = fc.run(small_case, tmp_path).to_xarray([0.0, 1.0])
    assert complex(data.u.sel(t=0, x=0)) == pytest.approx(-3, abs=1e-6)


def test_a_warning_travels_with_the_numbers(tmp_path):
    with pytest.warns(fc.AccuracyWarning):
        fc.export(fc.run("peregrine-unstable", tmp_path), tmp_path / "u.nc")
    with xarray.open_dataset(tmp_path / "u.nc") as data:
        assert "cannot be trusted" in data.attrs["warning"]

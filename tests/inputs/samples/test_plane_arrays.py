"""Arrays in x and y are read by all that their file says."""

import numpy as np
import pytest
import xarray

import fastch as fc
from fastch._inputs.samples.planes import read_plane

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

X, Y = np.linspace(-4, 4, 9), np.arange(9.0)
U = np.exp(-X * X + 1j * Y[:, None])


def read(tmp_path, **variables):
    axes = {"x": X, "y": ("y", Y, {"units": "degrees_north"})}
    xarray.Dataset(variables, axes).to_netcdf(tmp_path / "u.nc", engine="h5netcdf")
    return read_plane(tmp_path / "u.nc", [["u"]])["u"][0]


def part(values, unit="V"):
    return ("x", "y"), values.T, {"units": unit}


def test_parts_are_read_along_their_dimensions_if_their_units_agree(tmp_path):
    assert np.array_equal(read(tmp_path, u_real=part(U.real), u_imag=part(U.imag)), U)
    with pytest.raises(ValueError, match=r"u_imag \[mV\]"):
        read(tmp_path, u_real=part(U.real), u_imag=part(U.imag, "mV"))


@pytest.mark.parametrize("other", ["phase", "u_imag"])
def test_an_array_that_is_not_used_is_named(tmp_path, other):
    with pytest.warns(fc.AccuracyWarning, match=f"'{other}.*is left out"):
        assert np.array_equal(read(tmp_path, u=part(U.real), **{other: part(U.imag)}), U.real)

"""Arrays are read by what their file says of them: marks, packing, units and dimensions."""

import h5netcdf
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._inputs.tables.samples import read_fields, read_samples

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

X = np.linspace(-8, 8, 33)
T = np.linspace(0, 1, len(X))
FRAMES = 1 / np.cosh(X - 3 * T[:, None])  # square, by [t, x]
U = FRAMES[-1]


@pytest.fixture
def netcdf(tmp_path):
    def write(**variables):
        """Each is its dimensions, its values, and perhaps its attributes."""
        with h5netcdf.File(tmp_path / "u.nc", "w") as file:
            for name, (dimensions, values, *attributes) in ({"x": ("x", X)} | variables).items():
                names, attributes = dimensions.split(), dict(*attributes)
                for each, size in zip(names, np.shape(values), strict=True):
                    if each not in file.dimensions:
                        file.dimensions[each] = size
                fill = attributes.pop("_FillValue", None)
                file.create_variable(name, names, data=values, fillvalue=fill).attrs.update(
                    attributes
                )
        return tmp_path / "u.nc"

    return write


def check(found, u=U):
    assert np.array_equal(found[0], X)
    assert_allclose(found[1], u, atol=1e-14)


@pytest.mark.parametrize(
    ("mark", "kind", "attributes"),
    [
        (-999, "f8", {"missing_value": -999.0}),
        (-999, "f8", {"_FillValue": -999.0}),
        (-999, "f8", {"missing_value": [-1.0, -999.0]}),
        (-999, "f8", {"missing_value": "-999"}),
        (1e20, "f4", {"missing_value": 1e20}),
        (9.969209968386869e36, "f4", {}),
        (-999, "i2", {"_FillValue": np.int16(-999), "scale_factor": 1e-3}),
        (7, "f8", {"valid_range": [0.0, 2.0]}),
        (-7, "f8", {"valid_min": 0.0}),
    ],
)
def test_a_missing_value_is_refused_with_its_place(netcdf, mark, kind, attributes):
    u = U.astype(kind)
    check(read_samples(netcdf(u=("x", u, attributes))), u * attributes.get("scale_factor", 1))
    u[4] = mark
    with pytest.raises(ValueError, match="row 5.*'u'.*marked as missing"):
        fc.samples(netcdf(u=("x", u, attributes)))


def test_a_missing_value_in_an_earlier_frame_does_no_harm(netcdf):
    u = np.array([-999 + 0 * U, U])
    check(read_samples(netcdf(t=("t", [0, 1]), u=("t x", u, {"_FillValue": -999.0}))))


def test_packed_bytes_without_a_sign(netcdf):
    counts = np.round(250 * U).astype("u1")
    packing = {"_Unsigned": "true", "scale_factor": 0.004, "add_offset": 1.0}
    check(read_samples(netcdf(u=("x", counts.view("i1"), packing))), 1 + 0.004 * counts)


def test_units_in_attributes(netcdf):
    phase = ("x", np.degrees(U), {"units": "degrees"})
    check(read_samples(netcdf(amplitude=("x", U), phase=phase)), U * np.exp(1j * U))
    with pytest.warns(fc.AccuracyWarning, match=r"'u \[mW\]' is taken for the power"):
        check(read_samples(netcdf(u=("x", U**2, {"units": "mW"}))))
    with pytest.warns(fc.AccuracyWarning, match=r"'y \[counts\]' is taken for an amplitude"):
        check(read_samples(netcdf(y=("x", U, {"units": "counts"}))))
    with pytest.raises(ValueError, match="decibels"):
        fc.samples(netcdf(u=("x", U, {"units": "dBm"})))
    with pytest.raises(ValueError, match="units differ"):
        fc.samples(netcdf(re=("x", U, {"units": "V"}), im=("x", U, {"units": "mV"})))


@pytest.mark.parametrize("times", [{"t": ("t", T)}, {}], ids=["with t", "without"])
@pytest.mark.parametrize("u", [("x t", FRAMES.T), ("t x", FRAMES)], ids=lambda u: u[0])
def test_a_square_array_is_read_along_its_named_dimension(netcdf, u, times):
    check(read_samples(netcdf(u=u, **times)))


def test_dimensions_may_have_other_names_than_their_arrays(netcdf):
    check(read_samples(netcdf(x=("i", X), time=("j", T), u=("i j", FRAMES.T))))


def test_labels_of_hdf5_name_dimensions_too(tmp_path):
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file["x"], file["t"], file["u"] = X, T, FRAMES.T
        file["u"].dims[0].label, file["u"].dims[1].label = "x", "t"
    check(read_samples(tmp_path / "u.h5"))


def test_fields_and_frames_in_any_order_of_named_dimensions(netcdf):
    u = np.stack([FRAMES.T, -FRAMES.T], axis=-1)
    check(read_fields(netcdf(t=("t", T), u=("x t field", u)), None, ("a", "b")), [U, -U])


def test_a_dimension_that_is_no_time_is_refused(netcdf):
    with pytest.raises(ValueError, match="along x, channel"):
        read_samples(netcdf(t=("t", T), u=("x channel", FRAMES.T)))


@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc"])
def test_a_square_export_leaves_no_doubt(tmp_path, ending):
    sol = fc.solve(fc.NLS(0), lambda x: 1 / np.cosh(x), (0, 1), tol=1e-3, t_eval=T)
    fc.export(sol, tmp_path / f"u{ending}", x=X)
    check(read_samples(tmp_path / f"u{ending}"), sol.evaluate(X)[-1])


def test_what_is_assumed_of_unnamed_arrays_is_said(tmp_path):
    np.savez(tmp_path / "u.npz", x=X, t=T, u=FRAMES)
    with pytest.warns(fc.AccuracyWarning, match="'u' is square, and its last row"):
        check(read_samples(tmp_path / "u.npz"))
    np.savez(tmp_path / "u.npz", x=X, u=U, chirp=X, gain=2.0)
    with pytest.warns(fc.AccuracyWarning, match=r"npz: 'chirp' is left out\. "):
        check(read_samples(tmp_path / "u.npz"))
    check(read_samples(tmp_path / "u.npz", {"x": "x", "u": "u"}))

"""Exports of a run in a box."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastch as fc
from fastch._driver.results.solution import Solution, fields_of, frames_of

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

PERIOD = (-1.0, 2 * np.pi - 1)
TIMES = np.linspace(0, 1, 5)


def fading(x, t):
    """It is highest at the ends. Its short wave dies, so later frames need fewer nodes."""
    return 2 + np.exp(1j * (x + 1) - t) + 0.1 * np.exp(40j * (x + 1) - 1600 * t)


@pytest.fixture(scope="module")
def sol():
    fine, coarse = (
        fc.solve(fc.Equation({2: 1}), fading(box.x, t[0]), t[[0, -1]], basis=box, dt=0.25, t_eval=t)
        for box, t in ((fc.Box(256, *PERIOD), TIMES), (fc.Box(8, *PERIOD), TIMES[1:]))
    )
    return Solution([*frames_of(fine[0]), *frames_of(coarse)], TIMES, {}, fields_of(fine))


def read(path):
    if path.suffix == ".npz":
        with np.load(path) as file:
            return dict(file)
    if path.suffix == ".mat":
        return loadmat(path, squeeze_me=True)
    if path.suffix == ".nc":
        with xarray.open_dataset(path) as data:
            return data.attrs | {"x": data.x.values, "u": (data.u_real + 1j * data.u_imag).values}
    _, x, re, im = np.loadtxt(path, delimiter=",", skiprows=1).T.reshape(4, len(TIMES), -1)
    return {"x": x[0], "u": re + 1j * im}


@pytest.mark.parametrize("grid", [None, np.linspace(20, 40, 301)])
@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc", ".csv"])
def test_the_values_and_the_period(sol, tmp_path, ending, grid):
    fc.export(sol, tmp_path / f"u{ending}", x=grid)
    found = read(tmp_path / f"u{ending}")
    assert np.array_equal(found["x"], sol.x if grid is None else grid)
    assert_allclose(found["u"], fading(found["x"], TIMES[:, None]), rtol=0, atol=1e-8)
    assert ending == ".csv" or (tuple(found["period"]) == PERIOD and "grid_warning" not in found)


def test_to_xarray(sol):
    data = sol.to_xarray([-30.0, 0.5])
    assert data.period == PERIOD and sol.to_xarray().u.shape == sol.u.shape
    assert_allclose(data.u, fading(data.x.values, TIMES[:, None]), rtol=0, atol=1e-8)


def test_a_grid_that_misses_a_pulse_is_named_and_the_remedy_works(tmp_path):
    box = fc.Box(512, 0, 8)
    u0 = np.exp(-(((box.x - 4.5) / 0.1) ** 2))
    spread = fc.solve(fc.Equation({2: 1}), u0, (0, 1), basis=box, dt=0.5)
    with pytest.warns(fc.AccuracyWarning, match=r"at t = 0; .*linspace\(0, 8, 1025\)"):
        fc.export(spread, tmp_path / "u.npz", x=np.arange(8.0))
    fc.export(spread, tmp_path / "u.npz", x=np.linspace(0, 8, 1025))


def test_infinity_is_no_place_in_a_box(sol, tmp_path):
    with pytest.raises(ValueError, match="give finite x"):
        fc.export(sol, tmp_path / "u.npz", x=[0, np.inf])


@pytest.mark.parametrize(
    ("basis", "stem"), [(fc.Box(8, 0, 1), "field_1"), (fc.Basis(8), "period")], ids=["box", "line"]
)
def test_a_field_named_period_gives_way_only_in_a_box(basis, stem, tmp_path):
    system = fc.System([[]], background=2, names=["period"])
    fc.export(fc.solve(system, [np.full(8, 2)], (0, 1), basis=basis, dt=1), tmp_path / "u.npz")
    assert_allclose(read(tmp_path / "u.npz")[stem], np.full((2, 8), 2))

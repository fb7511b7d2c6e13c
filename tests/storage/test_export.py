import multiprocessing
import os
import re
import resource
import signal
from functools import partial

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastch as fc
from fastch._storage.grids import Grid

pytestmark = [
    pytest.mark.filterwarnings("error::fastch.AccuracyWarning"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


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
    case = small_case | {"time": {"start": -2, "stop": 0, "tol": 1e-7}, "basis": {}}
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


def soliton(k, **options):
    times = np.linspace(0, 10, 11)
    u0 = lambda x: fc.exact.soliton(x, 0, 1, k)  # noqa: E731
    return fc.solve(fc.NLS(0), u0, (0, 10), tol=1e-5, t_eval=times, **options)


@pytest.mark.parametrize(("k", "x"), [(3, None), (-2, np.linspace(-50, -30, 201))])
def test_a_grid_that_misses_a_frame_says_so_and_names_a_better_one(tmp_path, k, x):
    sol = soliton(k)
    with pytest.warns(fc.AccuracyWarning, match="miss(es)? much of u from t = 0 ") as caught:
        fc.export(sol, tmp_path / "u.npz", x=x)
    assert "much of u" in str(np.load(tmp_path / "u.npz")["grid_warning"])
    left, right, count = re.findall(r"--grid (\S+) (\S+) (\d+)", str(caught[0].message))[0]
    fc.export(sol, tmp_path / "u.npz", x=np.linspace(float(left), float(right), int(count)))
    assert_allclose(abs(read(tmp_path / "u.npz")[2]).max(axis=1), 1, atol=0.01)


@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc", ".csv"])
def test_an_export_keeps_to_the_window(tmp_path, ending):
    sol, path = soliton(0.1, window=(-8, 9)), tmp_path / f"u{ending}"
    fc.export(sol, path)
    t, x, u = read(path)
    assert np.array_equal(x, sol.x[(sol.x >= -8) & (sol.x <= 9)]) and len(x) < len(sol.x)
    assert_allclose(u, fc.exact.soliton(x, t[:, None], 1, 0.1), atol=1e-5)
    with pytest.warns(fc.AccuracyWarning, match="leaves the window from -8 to 9"):
        fc.export(sol, path, x=np.linspace(-9, 9, 99))
    fc.export(sol, tmp_path / "v.npz")
    assert np.load(tmp_path / "v.npz")["window"].tolist() == [-8, 9]


def test_a_link_stays_and_its_target_keeps_its_mode(tmp_path):
    (target := tmp_path / "kept.npz").touch(0o600)
    (tmp_path / "link.npz").symlink_to(target)
    fc.export(soliton(0), tmp_path / "link.npz")
    assert (tmp_path / "link.npz").is_symlink() and len(np.load(target)["t"]) == 11
    assert target.stat().st_mode & 0o777 == 0o600


def exit_code(function):
    process = multiprocessing.get_context("fork").Process(target=function)
    process.start()
    process.join()
    return process.exitcode


@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc", ".csv", ".png", ".pdf"])
def test_a_full_disk_leaves_the_earlier_file(tmp_path, ending):
    """A limit on the size of files fails a write as a full disk does, wherever it falls."""
    sol, path = soliton(0), tmp_path / f"u{ending}"
    write = partial(fc.plot, dpi=20) if ending in (".png", ".pdf") else fc.export
    write(sol, path)
    earlier = path.read_bytes()

    def attempts():
        for limit in np.linspace(0, len(earlier) - 99, 40 if write is fc.export else 2, dtype=int):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            with pytest.raises(OSError, match=f"cannot write .*u{ending}: File too large.*free"):
                write(sol, path)

    assert exit_code(attempts) == 0
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [earlier]


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="elsewhere the next export clears up")
@pytest.mark.parametrize("ending", [".nc", ".csv"])
def test_a_killed_export_leaves_nothing(tmp_path, monkeypatch, ending):
    sol, rows = soliton(0), Grid.rows

    def dying(self):
        yield next(rows(self))
        os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr(Grid, "rows", dying)
    assert exit_code(lambda: fc.export(sol, tmp_path / f"u{ending}")) == -signal.SIGKILL
    assert not list(tmp_path.iterdir())


def test_frames_beyond_one_block(tmp_path):
    sol, x = soliton(0), np.linspace(-9, 9, 60_001)
    fc.export(sol, tmp_path / "u.nc", x=x)
    assert np.array_equal(read(tmp_path / "u.nc")[2], sol.evaluate(x))

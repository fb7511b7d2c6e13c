"""Stored runs in two dimensions, with their exports and pictures."""

import shutil
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from PIL import Image
from scipy.io import loadmat

import fastch as fc
from fastch._cli.main import main
from fastch._runs.recorder import Recorder

TURN = [0, "2*pi"]
PROBLEMS = {
    "line": {
        "equation": {"name": "nls", "background": 0, "transverse": 1},
        "initial": {"u": "sech(x)*(1 + 0.1*cos(y))"},
        "basis": {"period_y": TURN},
    },
    "limits": {
        "equation": {"name": "nls", "focusing": False, "transverse": 1},
        "initial": {"u": "tanh(x - 0.1*cos(y))"},
        "basis": {"period_y": TURN},
    },
    "box": {
        "equation": {"name": "nls", "transverse": -1},
        "initial": {"u": "1 + 0.2*cos(x + y)", "noise": 0.01, "noise_k": 2},
        "basis": {"period": TURN, "period_y": TURN},
    },
    "real": {
        "equation": {
            "name": "system",
            "linear": [{"u_xxx": -1, "u_xyy": -1}, {"u_yy": 0.1}],
            "nonlinear": ["-u1*u1_x", "u1*cos(y)"],
            "real": True,
        },
        "initial": {"u": ["0.5*cos(x + y)", "sin(y)"]},
        "basis": {"period": TURN, "period_y": TURN},
    },
}
# u = exp(-x^2/s + iy - it)/sqrt(s), with s = 1 + 4it, beside a wave at ky = -2
SPREADING = "exp(-x^2/(1 + 4i*t))/sqrt(1 + 4i*t)*(exp(i*(y - t)) + 0.5*exp(-2i*y - 4i*t))"
LINEAR = {
    "equation": {"name": "custom", "linear": {"u_xx": "1i", "u_yy": "1i"}},
    "initial": {"u": SPREADING},
    "time": {"stop": 0.2, "tol": 1e-7},
    "basis": {"period_y": TURN},
    "output": {"every": 0.05, "exact": SPREADING},
}


def spreading(t, y, x):
    t, y, s = t[:, None, None], y[:, None], 1 + 4j * t[:, None, None]
    return np.exp(-(x**2) / s) / s**0.5 * (np.exp(1j * (y - t)) + 0.5 * np.exp(-2j * y - 4j * t))


def case_of(name, **time):
    sizes = {"n": 32, "n_y": 32} if "period" in PROBLEMS[name]["basis"] else {"n": 128, "n_y": 16}
    sizes |= {} if "period" in PROBLEMS[name]["basis"] else {"scale": 3}
    basis = PROBLEMS[name]["basis"] | (sizes if "dt" in time else {})
    rest = {"time": {"stop": 0.4} | time, "basis": basis, "output": {"every": 0.1}}
    return PROBLEMS[name] | rest


def interrupt(monkeypatch, case, folder, t):
    tick = Recorder.tick

    def stopping(self, march, frames):
        tick(self, march, frames)
        if march.record.t >= t:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Recorder, "tick", stopping)
        fc.run(case, folder)


def assert_same_bits(found, expected):
    assert np.array_equal(found.t, expected.t)
    for i in range(len(expected)):
        assert (found[i].basis, found[i].basis_y) == (expected[i].basis, expected[i].basis_y)
        assert np.array_equal(found[i].u, expected[i].u)


@pytest.fixture(scope="module")
def linear(tmp_path_factory):
    fc.run(LINEAR, folder := tmp_path_factory.mktemp("linear"))
    return folder


@pytest.mark.parametrize("step", [{"dt": 2e-3}, {"tol": 1e-4}, {"local_tol": 1e-6}], ids=min)
@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        ("line", "rkn"),
        ("line", "adams5"),
        ("limits", "rkn"),
        ("limits", "etdrk4"),
        ("box", "auto"),
        ("real", "adams5"),
    ],
)
def test_resuming_changes_no_bit(tmp_path, monkeypatch, name, scheme, step):
    expected = fc.run(case_of(name, scheme=scheme, threads=1, **step), tmp_path / "whole")
    interrupt(monkeypatch, case_of(name, scheme=scheme, threads=3, **step), tmp_path / "out", 1e-9)
    assert 0 < fc.info(tmp_path / "out")["t"] < 0.4
    found = fc.resume(tmp_path / "out")
    assert_same_bits(found, expected)
    for key in ("steps", "drift", "peak", "error_estimate", "n_y"):
        assert found.stats.get(key) == expected.stats.get(key)


def test_a_run_is_extended_and_measured_against_its_exact_solution(linear, tmp_path, capsys):
    folder = shutil.copytree(linear, tmp_path / "run")
    assert main(["resume", str(folder), "--stop", "0.3", "--quiet"]) == 0
    sol = fc.load(folder)
    assert f"n_y = {len(sol.y)}" in capsys.readouterr().out and sol.t[-1] == 0.3
    error = abs(sol.u - spreading(sol.t, sol.y, sol.x))
    assert error.max() < 1e-7 and fc.info(folder)["error"] == pytest.approx(error[-1].max(), 1e-3)


def test_frames_with_different_rows_are_saved_and_open_without_fastch(tmp_path):
    equation = fc.Equation({(2, 0): 1j, (0, 2): 0}, potential=lambda d, x, y, t: np.cos(y))
    times, u0 = np.array([0, 1, 12.0]), lambda x, y: np.exp(1j * x) + 0 * y
    periods = {"period": (0, 2 * np.pi), "period_y": (-np.pi, np.pi)}
    sol = fc.solve(equation, u0, (0, 12), tol=1e-6, t_eval=times, **periods)
    assert len(sol[0].y) < len(sol.y)
    sol.save(tmp_path / "run")
    assert_same_bits(fc.load(tmp_path / "run"), sol)
    with h5py.File(next(tmp_path.glob("run/frames/*.h5"))) as file:
        row, a = file["frames"][-1], file["amplitudes"][()]
        assert file.attrs["format_version"] == 4
    a = a[-row["n"] * row["n_y"] :].reshape(row["n_y"], row["n"])
    y = np.linspace(row["left_y"], row["right_y"], row["n_y"], endpoint=False)
    assert_allclose(a[:, row["n"] // 2 + 1], np.exp(12j * (np.cos(y) - 1)), atol=1e-6)

    fc.export(sol[::-1], tmp_path / "u.npz")  # whose last frame has too few rows for the others
    with np.load(tmp_path / "u.npz") as file:
        t, y, x = np.meshgrid(file["t"], file["y"], file["x"], indexing="ij")
        assert_allclose(file["u"], np.exp(1j * (x + t * (np.cos(y) - 1))), atol=1e-6)


def oblique(t, y, x):
    return np.exp(1j * (x + 2 * y[:, None] - (1 - 4 - 2) * t[:, None, None]))


@pytest.mark.parametrize(
    ("name", "solution"), [("plane-tol", spreading), ("plane-dt-adams", oblique)]
)
def test_runs_stored_in_format_4_open_and_go_on(tmp_path, name, solution):
    """These folders stand for users' data: never regenerate them."""
    folder = shutil.copytree(Path(__file__).with_name("format-4") / name, tmp_path / name)
    x, y = np.linspace(-3, 3, 13), np.array([0.3, 2.0])
    assert fc.info(folder)["status"] == "stopped" and 1 < len(fc.load(folder)) < 5
    sol = fc.resume(folder)
    assert len(sol) == 5
    assert_allclose(sol.evaluate(x, y=y), solution(sol.t, y, x), rtol=0, atol=1e-4)


@pytest.mark.parametrize("ending", [".npz", ".nc", ".mat", ".csv"])
@pytest.mark.parametrize("grid", [[], ["--grid", "-4", "4", "41"]], ids=["nodes", "grid"])
def test_exports_have_a_y(linear, tmp_path, ending, grid):
    assert main(["export", str(linear), str(path := tmp_path / f"u{ending}"), *grid]) == 0
    if ending == ".csv":
        table = np.genfromtxt(path, delimiter=",", names=True)
        file = {name: np.unique(table[name]) for name in "txy"}
        u = (table["re"] + 1j * table["im"]).reshape(5, len(file["y"]), -1)
    elif ending == ".nc":
        file = xarray.load_dataset(path)
        assert file.u_real.dims == ("t", "y", "x")
        u, period_y = (file.u_real + 1j * file.u_imag).values, file.period_y
    else:
        file = dict(np.load(path)) if ending == ".npz" else loadmat(path, squeeze_me=True)
        u, period_y = file["u"], file["period_y"]
    assert_allclose(u, spreading(*(np.asarray(file[name]) for name in "tyx")), atol=1e-7)
    assert ending == ".csv" or list(period_y) == [0, 2 * np.pi]


@pytest.mark.parametrize("ending", [".npz", ".nc", ".mat"])
def test_a_run_goes_on_from_an_export(linear, tmp_path, ending):
    fc.export(linear, path := tmp_path / f"u{ending}")
    time = {"start": 0.2, "stop": 0.25, "tol": 1e-6}
    fc.run(LINEAR | {"initial": {"file": path}, "time": time}, tmp_path / "run")
    with pytest.raises(ValueError, match="holds u in x and y"):
        fc.samples(path)
    path.unlink()
    sol = fc.resume(tmp_path / "run", stop=0.3)
    assert_allclose(sol.u, spreading(sol.t, sol.y, sol.x), atol=1e-6)
    assert sol.error_estimate >= fc.load(linear).error_estimate
    assert [each.name for each in (tmp_path / "run").glob("*.npz")] == ["initial.npz"]


def test_a_system_goes_on_from_an_export(tmp_path):
    whole = fc.run(case_of("real", tol=1e-7), tmp_path / "whole")
    fc.export(whole[:3], tmp_path / "u.nc")
    case = case_of("real", start=0.2, stop=0.3, tol=1e-6) | {"initial": {"file": tmp_path / "u.nc"}}
    fc.run(case, tmp_path / "run")
    sol = fc.resume(tmp_path / "run", stop=0.4)
    assert_allclose(sol.u[-1], whole.evaluate(sol.x, y=sol.y)[-1], atol=1e-6)
    peak = fc.info(tmp_path / "run")["fields"]["u1"]["peak"]
    assert peak == pytest.approx(abs(sol.u[:, 0]).max(), abs=1e-2)
    fc.plot(sol, tmp_path / "u.gif", dpi=20)
    assert len(sol.plot().axes) > 8 and sol.plot("modulus") and sol.plot("spectrum")


def test_a_sweep_over_the_transverse_dispersion(tmp_path):
    case = case_of("line", dt=0.01, scheme="rkn") | {"initial": {"u": "1e-6*sech(x)*exp(i*y)"}}
    rows = fc.sweep(case, {"transverse": [1, -1]}, tmp_path, executor=1)
    first, second = (fc.load(tmp_path / row["folder"]).evaluate(0, y=0)[-1] for row in rows)
    assert first / second == pytest.approx(np.exp(-0.8j), abs=1e-8)


def meshes(axes):
    return [each.collections[0] for each in axes.child_axes if each.get_xlabel()]


def test_pictures_show_the_plane(linear, tmp_path):
    sol = fc.load(linear)
    for mesh, t in zip(meshes(sol.plot("modulus")), [0, 0.1, 0.15, 0.2], strict=True):
        corners = mesh.get_coordinates()
        x, y = ((each[1:] + each[:-1]) / 2 for each in (corners[0, :, 0], corners[:, 0, 1]))
        assert_allclose(mesh.get_array(), abs(spreading(np.array([t]), y, x))[0], atol=0.03)
    x, highest = sol.plot("profiles").lines[0].get_data()
    assert_allclose(highest, 1.5 * np.exp(-(x**2)), atol=1e-6)
    mesh = sol.plot("spectrum").collections[0]
    edges, strongest = mesh.get_coordinates()[:, 0, 1], mesh.get_array().max(axis=1)
    shown = dict(zip(np.round((edges[1:] + edges[:-1]) / 2), strongest, strict=True))
    assert (shown[1], shown[-2]) == pytest.approx((0, -6.02), abs=0.01) and shown[-1] < -80
    assert main(["plot", str(linear), str(tmp_path / "u.gif"), "--dpi", "30"]) == 0
    with Image.open(tmp_path / "u.gif") as film:
        assert film.n_frames == 5


def test_a_dark_soliton_is_drawn_by_its_depth(tmp_path):
    axes = fc.run(case_of("limits", tol=1e-3), tmp_path).plot("profiles")
    assert axes.get_ylabel().startswith("min") and axes.lines[0].get_ydata().min() < 0.02


def test_memory_is_flat_in_the_number_of_frames(tmp_path):
    def peaks(frames):
        time = {"stop": frames, "dt": 1}
        case = PROBLEMS["box"] | {"equation": LINEAR["equation"], "time": time}
        case |= {"basis": case["basis"] | {"n": 512, "n_y": 256}, "output": {"every": 1}}
        fc.run(case, folder := tmp_path / str(frames))
        for work in (
            lambda: fc.load(folder).save(tmp_path / f"saved-{frames}"),
            lambda: fc.export(folder, tmp_path / "u.nc"),
            lambda: fc.load(folder).plot("invariants"),
        ):
            tracemalloc.start()
            work()
            yield tracemalloc.get_traced_memory()[1] / (16 * 512 * 256)
            tracemalloc.stop()

    assert (np.subtract(list(peaks(16)), list(peaks(6))) < 2).all()

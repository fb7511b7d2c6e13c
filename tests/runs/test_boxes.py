"""Stored runs in a periodic box."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch import exact
from fastch._runs.recorder import Recorder
from fastch._storage import files

PROBLEMS = {
    "complex": {
        "equation": {"name": "nls"},
        "initial": {"u": "1 + 0.3*cos(x)", "noise": 0.01, "noise_k": 3},
    },
    "moving": {
        "equation": {"name": "nls", "background": 0},
        "initial": {"u": "1.01*dnoidal(x, 0, 0.99, 2*pi)*exp(3i*x)"},
        "time": {"stop": 30},  # long enough for a check midway
    },
    "real": {
        "equation": {
            "name": "custom",
            "linear": [0, 0, 0, -1],
            "nonlinear": "u^2",
            "outer": [0, -3],
            "real": True,
        },
        "initial": {"u": "cos(x)"},
    },
    "system": {
        "equation": {"name": "manakov"},
        "initial": {"u": ["1 + 0.2*cos(x)", "0.5*exp(i*x)"]},
    },
    "response": {
        "equation": {
            "name": "custom",
            "linear": "-i*k^2",
            "potential": "2*density",
            "response": "1/(1 + k^2)",
        },
        "initial": {"u": "1 + 0.5*cos(x)"},
    },
}
SCHEMES = [
    (name, scheme)
    for name in PROBLEMS
    for scheme in ("rkn", "etdrk4", "adams5")
    if (name, scheme) != ("real", "rkn")
]


def case_of(name, **time):
    basis = {"period": [0, "2*pi"]} | ({"n": 128} if "dt" in time else {})
    time = ({} if "dt" in time else PROBLEMS[name].get("time", {})) | time
    time.setdefault("stop", 1)
    return PROBLEMS[name] | {"time": time, "basis": basis, "output": {"every": time["stop"] / 10}}


def versions(folder):
    found = set()
    for path in folder.rglob("*.h5"):
        with h5py.File(path) as file:
            found.add(file.attrs["format_version"])
    return found


@pytest.mark.parametrize("step", [{"dt": 1e-3}, {"tol": 1e-6}, {"local_tol": 1e-8}], ids=min)
@pytest.mark.parametrize(("name", "scheme"), SCHEMES)
def test_resuming_changes_no_bit(tmp_path, monkeypatch, name, scheme, step):
    case, tick, times = case_of(name, scheme=scheme, **step), Recorder.tick, []

    def noting(self, march, frames):
        tick(self, march, frames)
        times.append(march.record.t)
        if march.record.t == midway:
            raise KeyboardInterrupt

    monkeypatch.setattr(Recorder, "tick", noting)
    midway = None
    expected = fc.run(case, tmp_path / "undisturbed")
    midway = min((t for t in times if 0 < t < times[-1]), key=lambda t: abs(2 * t - times[-1]))
    with pytest.raises(KeyboardInterrupt):
        fc.run(case, tmp_path / "out")
    assert fc.info(tmp_path / "out")["t"] == midway
    if name == "moving" and "dt" not in step and scheme != "rkn":
        with h5py.File(max(tmp_path.glob("out/checkpoint*"))) as file:
            assert "main_in_motion" in file
    monkeypatch.undo()
    found = fc.resume(tmp_path / "out")
    assert np.array_equal(found.t, expected.t) and versions(tmp_path / "out") == {4}
    for i in range(len(expected)):
        assert found[i].basis == expected[i].basis and np.array_equal(found[i].u, expected[i].u)
    for key in ("steps", "drift", "peak", "error_estimate"):
        assert found.stats.get(key) == expected.stats.get(key)


def test_a_saved_solution_opens_with_and_without_fastch(tmp_path):
    box = fc.Box(8, -1, 2)
    with pytest.warns(fc.AccuracyWarning):  # these values fill every mode
        fc.solve(fc.Equation({0: 1j}), np.arange(8.0), (0, 1), basis=box, dt=0.5).save(tmp_path)
    assert fc.load(tmp_path).basis == box and versions(tmp_path) == {4}
    with h5py.File(next(tmp_path.glob("frames/*.h5"))) as file:
        row, a = file["frames"][-1], file["amplitudes"][-8:]
    phases = 2 * np.pi * np.arange(-4, 4) * (0.3 - row["left"]) / (row["right"] - row["left"])
    value = a[0] * np.cos(phases[0]) + a[1:] @ np.exp(1j * phases[1:])
    assert value == pytest.approx(fc.load(tmp_path).evaluate(0.3)[-1], abs=1e-13)


def rewrite(path, change):
    """As a later release might have written it, with a sound seal."""
    with files.reading(path) as old, files.writing(path) as new:
        new.attrs.update(old.attrs)
        for name in old:
            old.copy(name, new)
        change(new)


def test_an_axis_of_a_later_release_is_refused(tmp_path):
    across = {"n_z": 4, "left_z": 0.0, "right_z": 1.0}

    def header(file):
        file.attrs["axis"] = [*file.attrs["axis"], *across]

    def frames(file):
        rows, columns = file["frames"][()], file["frames"].dtype.descr
        del file["frames"]
        file["frames"] = np.array(
            [(*row[:4], *across.values(), *row[4:]) for row in rows.tolist()],
            [*columns[:4], *((name, "f8") for name in across), *columns[4:]],
        )

    def checkpoint(file):
        state = json.loads(file["main"].attrs["state"])
        file["main"].attrs["state"] = json.dumps(state | {"basis": state["basis"] | across})

    for pattern, change, use in [
        ("run.h5", header, fc.info),
        ("frames/*.h5", frames, lambda folder: fc.load(folder).u),
        ("checkpoint*.h5", checkpoint, lambda folder: fc.resume(folder, stop=2)),
    ]:
        fc.run(case_of("complex", dt=0.002), folder := tmp_path / change.__name__)
        rewrite(max(folder.glob(pattern)), change)
        with pytest.raises(ValueError, match="n_z, left_z, right_z.*upgrade fastch"):
            use(folder)
        assert not list(folder.rglob("*.damaged"))


def polarised(x, t):
    return np.stack([share * exact.dnoidal(x, t, 0.9, 5) for share in (0.6, 0.8)], axis=1)


def kdv_wave(x, t):
    """The square of a cnoidal wave of NLS, 2 m a^2 cn^2, travels at 4 a^2 (2m - 1) in KdV."""
    a_squared = abs(exact.cnoidal(0, 0, 0.8, 10)) ** 2 / 0.8
    return 2 * abs(exact.cnoidal(x - 2.4 * a_squared * t, 0, 0.8, 10)) ** 2


@pytest.mark.parametrize(
    ("name", "solution"),
    [
        ("stopped-tol", lambda x, t: exact.akhmediev(x, t, 2 * np.pi / 5)),
        ("stopped-dt-real-adams", kdv_wave),
        ("stopped-dt-system", polarised),
    ],
)
def test_runs_stored_in_format_4_open_and_go_on(tmp_path, name, solution):
    """These folders stand for users' data: never regenerate them."""
    folder = shutil.copytree(Path(__file__).with_name("format-4") / name, tmp_path / name)
    x, before = np.linspace(-6, 6, 49), fc.load(folder)
    assert fc.info(folder)["status"] == "stopped" and 1 < len(before) < 5
    assert_allclose(before.evaluate(x), solution(x, before.t[:, None]), rtol=0, atol=1e-6)
    sol = fc.resume(folder)
    assert len(sol) == 5 and (sol.basis.left, sol.basis.right) == (-1, 4)
    assert_allclose(sol.evaluate(x), solution(x, sol.t[:, None]), rtol=0, atol=1e-6)

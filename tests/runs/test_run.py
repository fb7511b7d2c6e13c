import errno
import json
import shutil
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch import exact
from fastch._runs import recorder
from fastch._storage import files
from fastch._storage.store import Store


def test_load_gives_what_solve_gives(tmp_path, small_case):
    stored = fc.run(small_case, tmp_path)
    direct = fc.solve(
        fc.NLS(),
        lambda x: exact.peregrine(x, -1),
        (-1, 0),
        basis=fc.Basis(64, 1),
        dt=0.005,
        t_eval=stored.t,
    )
    assert type(stored) is type(direct) and np.array_equal(stored.u, direct.u)
    assert all(
        np.array_equal(stored.invariants[name], direct.invariants[name])
        for name in ("mass", "energy")
    )
    facts = fc.info(tmp_path)
    assert (facts["status"], facts["frames"], facts["steps"]) == ("finished", 11, 200)


def test_the_files_open_without_fastch(tmp_path, small_case):
    fc.run(small_case, tmp_path)
    with h5py.File(sorted(tmp_path.glob("frames/*.h5"))[-1]) as file:
        row = file["frames"][-1]
        a = file["amplitudes"][-row["n"] :]
        assert (file.attrs["format_version"], file.attrs["fastch_version"]) == (2, fc.__version__)
    tangent = (0.3 - row["center"]) / row["scale"]
    modes = np.exp(2j * np.arctan(tangent) * np.arange(-row["n"] // 2, row["n"] // 2))
    assert row["background"] + a @ modes / (1 - 1j * tangent) == pytest.approx(
        exact.peregrine(0.3, 0), abs=1e-6
    )


def test_results_are_not_overwritten_unasked(tmp_path, small_case):
    fc.run(small_case, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    small_case["output"]["every"] = 0.5
    with pytest.raises(ValueError, match="already holds a run"):
        fc.run(small_case, tmp_path)
    assert len(fc.load(tmp_path)) == 11
    assert len(fc.run(small_case, tmp_path, overwrite=True)) == 3
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_users_own_case_file_is_not_overwritten(tmp_path):
    (tmp_path / "case.toml").write_text(fc.example("peregrine"))
    with pytest.raises(ValueError, match="would be overwritten"):
        fc.run(tmp_path / "case.toml", tmp_path, overwrite=True)
    assert (tmp_path / "case.toml").read_text() == fc.example("peregrine")


def test_one_writer_at_a_time(tmp_path, small_case):
    fc.run(small_case, tmp_path)
    with Store(tmp_path).locked(), pytest.raises(ValueError, match="another process is writing"):
        fc.resume(tmp_path, stop=1)


def test_loading_while_the_run_goes_on(tmp_path, small_case, monkeypatch):
    seen, tick = [], recorder.Recorder.tick

    def look():
        seen.append((len(fc.load(tmp_path)), fc.info(tmp_path)["status"]))

    def tick_and_look(self, march, frames):
        tick(self, march, frames)
        reader = threading.Thread(target=look)
        reader.start()
        reader.join()

    monkeypatch.setattr(recorder.Recorder, "tick", tick_and_look)
    monkeypatch.setattr(recorder, "_SEGMENT_FRAMES", 2)
    fc.run(small_case, tmp_path)
    assert (
        (4, "running") in seen
        and seen[-1] == (11, "finished")
        and sorted(count for count, _ in seen) == [c for c, _ in seen]
    )


@pytest.mark.parametrize("step", [{"dt": 0.003}, {"tol": 1e-7}, {"local_tol": 1e-9}])
def test_extending(tmp_path, small_case, step):
    small_case["time"] = {"start": -1, "stop": -0.45} | step
    fc.run(small_case, tmp_path / "a")
    fc.resume(tmp_path / "a", stop=-0.2)
    sol = fc.resume(tmp_path / "a", stop=0.1)
    assert sol.t.tolist() == sorted([k / 10 for k in range(-10, 2)] + [-0.45])
    assert_allclose(sol.u, exact.peregrine(sol.x, sol.t[:, None]), atol=3e-7)
    assert np.array_equal(fc.resume(tmp_path / "a").u, sol.u)
    if "dt" in step:
        small_case["time"]["stop"] = 0.1
        assert np.array_equal(fc.run(small_case, tmp_path / "b").u[-1], sol.u[-1])
    with pytest.raises(ValueError, match="only be extended"):
        fc.resume(tmp_path / "a", stop=0)


def test_changed_physics_is_refused(tmp_path, small_case):
    fc.run(small_case, tmp_path)
    with pytest.raises(ValueError, match=r"\[equation\] focusing has changed"):
        fc.resume(tmp_path, case=small_case | {"equation": {"name": "nls", "focusing": False}})
    copy = tmp_path / "case.toml"
    text = copy.read_text()
    copy.write_text(text.replace("dt = 0.005", "dt = 0.004"))
    with pytest.raises(ValueError, match=r"\[time\] dt has changed from 0.005 to 0.004"):
        fc.resume(tmp_path)
    copy.write_text(text.replace("stop = 0.0", "stop = 0.2"))
    assert fc.resume(tmp_path).t[-1] == 0.2


def test_python_objects_are_fingerprinted_and_not_stored(tmp_path, small_case):
    def case(strength):
        equation = fc.Equation(
            {2: 1j}, potential=lambda density, x, t: strength * (density - 1), background=1
        )
        return small_case | {
            "equation": equation,
            "initial": {"u": lambda x: exact.peregrine(x, -1)},
        }

    fc.run(case(2), tmp_path)
    with pytest.raises(ValueError, match="Python object"):
        fc.resume(tmp_path, stop=0.5)
    with pytest.raises(ValueError, match=r"\[equation\] has changed"):
        fc.resume(tmp_path, stop=0.5, case=case(2.001))
    sol = fc.resume(tmp_path, stop=0.5, case=case(2))
    assert_allclose(sol.u[-1], exact.peregrine(sol.x, 0.5), atol=1e-6)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[-100] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("victims", "words"),
    [
        (
            lambda folder: sorted(folder.glob("checkpoint*"))[-1:],
            "falling back to the checkpoint before",
        ),
        (lambda folder: list(folder.glob("checkpoint*")), "falling back to the start"),
        (lambda folder: sorted(folder.glob("frames/*"))[3:4], "computing its frames again"),
    ],
)
def test_damage_is_repaired_and_reported(tmp_path, small_case, caplog, victims, words):
    small_case["output"]["checkpoint_seconds"] = 0
    expected = fc.run(small_case, tmp_path).u
    for path in victims(tmp_path):
        flip_a_bit(path)
    if "frames" in words:
        with pytest.raises(ValueError, match="damaged.*fastch resume"):
            _ = fc.load(tmp_path).u
    assert np.array_equal(fc.resume(tmp_path).u, expected)
    assert words in caplog.text and fc.info(tmp_path)["status"] == "finished"


@pytest.mark.parametrize("writes", [1, 2, 5, 12])
def test_a_full_disk(tmp_path, small_case, monkeypatch, writes):
    small_case["output"]["checkpoint_seconds"] = 0
    expected, left, write = (
        fc.run(small_case, tmp_path / "whole").u,
        iter(range(writes)),
        Path.write_bytes,
    )

    def filling(path, content):
        if next(left, None) is None:
            write(path, content[:700])
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    with (
        monkeypatch.context() as patch,
        pytest.raises(OSError, match="No space left.*fastch resume"),
    ):
        patch.setattr(Path, "write_bytes", filling)
        fc.run(small_case, tmp_path / "out")
    assert not list(tmp_path.rglob(f"*{files.TEMPORARY}"))
    assert np.array_equal(fc.resume(tmp_path / "out").u, expected)


def test_a_warning_is_stored(tmp_path):
    with pytest.warns(fc.AccuracyWarning) as caught:
        fc.run("peregrine-unstable", tmp_path)
    assert fc.info(tmp_path)["warning"]["message"] == str(caught[0].message)


def test_a_breakdown_is_stored(tmp_path, small_case):
    equation = {
        "name": "custom",
        "linear": [0, 0, "1i"],
        "potential": "2*density + 0*sqrt(-0.55 - t)",
    }
    with pytest.raises(fc.SolveError) as caught:
        fc.run(small_case | {"equation": equation, "initial": {"u": "sech(x)"}}, tmp_path)
    assert caught.value.solution.t[-1] == -0.6 and fc.info(tmp_path)["status"] == "failed"


def test_a_later_format_is_refused(tmp_path, small_case, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("fastch._storage.store.FORMAT_VERSION", 5)
        patch.setattr("fastch._runs.run.load", lambda folder: None)
        fc.run(small_case, tmp_path)
    with pytest.raises(ValueError, match="upgrade fastch"):
        fc.load(tmp_path)


@pytest.mark.parametrize("name", ["fixed", "adaptive"])
def test_runs_stored_in_format_1_open_and_go_on(tmp_path, name):
    """These folders stand for users' data: never regenerate them."""
    folder = shutil.copytree(Path(__file__).with_name("format-1") / name, tmp_path / name)
    sol = fc.load(folder)
    assert sol.t.tolist() == [-1, -0.75, -0.5, -0.25, 0]
    assert_allclose(sol.u, exact.peregrine(sol.x, sol.t[:, None]), atol=3e-6)
    assert sorted(sol.invariants) == ["energy", "mass", "momentum"]
    assert json.dumps(fc.info(folder)) and fc.info(folder)["status"] == "finished"
    longer = fc.resume(folder, stop=0.5)
    assert_allclose(longer.u, exact.peregrine(longer.x, longer.t[:, None]), atol=3e-6)

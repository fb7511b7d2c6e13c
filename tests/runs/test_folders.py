"""Only what a run wrote is ever deleted or replaced by it."""

import copy
import itertools
import pickle
import shutil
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

THEIRS = [
    ".draft.tmp",
    ".notes.txt.12.tmp",
    "initial.npz",
    "checkpoint-best.h5",
    "sweep.csv",
    "frames/2024-05-17.h5",
    "frames/00-0000000-0000011 copy.h5",
    "frames/.movie.tmp",
]


def plant(folder, names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("mine")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def with_samples(case, path):
    x = np.linspace(-60, 60, 1201)
    np.savez(path, x=x, u=exact.peregrine(x, -1))
    return case | {"initial": {"file": str(path)}}


def test_other_files_outlive_running_resuming_overwriting_and_saving(tmp_path, small_case):
    out = tmp_path / "out"
    out.mkdir()
    plant(out, THEIRS)
    theirs = contents(out)
    fc.run(with_samples(small_case, tmp_path / "u.npz"), out)
    assert len(fc.resume(out, stop=0.2)) == 13
    assert len(fc.run(small_case, out, overwrite=True)) == 11
    fc.load(out)[::5].save(out, overwrite=True)
    assert fc.load(out).t.tolist() == [-1, -0.5, 0]
    assert theirs.items() <= contents(out).items()
    ours = {path.name for path in contents(out).keys() - theirs.keys()}
    assert ours == {"lock", "run.h5", "00-0000000-0000003.h5"}


def test_the_samples_that_a_run_starts_from_are_not_its_own(tmp_path, small_case):
    case = with_samples(small_case, tmp_path / "initial.npz")
    theirs = contents(tmp_path)
    for each in (case, case, small_case):
        fc.run(each, tmp_path, overwrite=True)
    assert theirs.items() <= contents(tmp_path).items()
    assert [path.name for path in tmp_path.glob("*.npz")] == ["initial.npz"]


def test_an_export_leaves_the_stored_samples_alone(tmp_path, small_case):
    sol = fc.run(with_samples(small_case, tmp_path / "u.npz"), tmp_path)
    with pytest.raises(ValueError, match="part of the stored results"):
        fc.export(sol, tmp_path / "initial.npz")


@pytest.mark.parametrize("ran", [False, True])
@pytest.mark.parametrize(
    "name",
    ["case.toml", "run.h5", "lock", "checkpoint-000000007.h5", "frames/05-0000000-0000001.h5"],
)
def test_a_file_in_the_way_stops_it_before_anything_is_deleted(tmp_path, small_case, name, ran):
    if ran:
        fc.run(small_case, tmp_path)
    plant(tmp_path, [name])
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"{name} would be overwritten"):
        fc.run(small_case, tmp_path, overwrite=True)
    assert before.items() <= contents(tmp_path).items()


def test_an_edited_copy_of_the_case_keeps_its_edits(tmp_path, small_case):
    fc.run(small_case, tmp_path)
    path = tmp_path / "case.toml"
    path.write_text(text := "# my remark\n" + path.read_text())
    assert fc.resume(tmp_path, stop=0.2).t[-1] == fc.resume(tmp_path).t[-1] == 0.2
    assert fc.run(path, tmp_path, overwrite=True).t[-1] == 0
    assert path.read_text() == text


def test_a_run_of_format_1_is_overwritten_whole(tmp_path, small_case):
    out = shutil.copytree(
        Path(__file__).with_name("format-1") / "stopped-tol-samples", tmp_path / "a"
    )
    assert len(fc.run(small_case, out, overwrite=True)) == 11 and not list(out.glob("*.npz"))


def test_what_a_killed_writer_left_is_cleared(tmp_path, small_case):
    plant(tmp_path, [".run.h5.77.tmp", "frames/.00-0000000-0000005.h5.77.tmp"])
    fc.run(small_case, tmp_path)
    assert not list(tmp_path.rglob("*.tmp"))


@pytest.mark.parametrize("change", ["overwritten", "deleted"])
def test_a_solution_whose_folder_has_changed_raises_and_its_copies_live(
    tmp_path, small_case, change
):
    expected = fc.run(small_case, tmp_path / "out").u
    loaded = fc.load(tmp_path / "out")
    packed, copied = (
        pickle.dumps(fc.load(tmp_path / "out")[::2]),
        copy.deepcopy(fc.load(tmp_path / "out")),
    )
    if change == "deleted":
        shutil.rmtree(tmp_path / "out")
    else:  # by files of the same names
        fc.run(small_case | {"initial": {"u": "1 + sech(x)/9"}}, tmp_path / "out", overwrite=True)
    with pytest.raises(ValueError, match="has changed since.*Load it anew"):
        _ = loaded.u
    assert np.array_equal(pickle.loads(packed).u, expected[::2]) and np.array_equal(
        copied.u, expected
    )
    assert len(pickle.loads(packed).invariants["mass"]) == 6


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_files_that_the_user_has_open_are_not_damaged(tmp_path, small_case, mode):
    expected = fc.run(small_case, tmp_path).u
    for path in tmp_path.rglob("*.h5"):
        with h5py.File(path, mode):
            assert np.array_equal(fc.load(tmp_path).u, expected)


@pytest.mark.parametrize("hook", ["index", "frames"])
def test_a_run_that_starts_again_under_a_reader_is_not_damaged(
    tmp_path, small_case, monkeypatch, hook
):
    """The frames move on to another attempt, five times over, just as they are to be read."""
    small_case["output"]["exact"] = "peregrine(x, t)"
    fc.run(small_case, tmp_path)
    attempts, real = iter(range(1, 6)), getattr(Store, hook)

    def restarting(*arguments):
        for attempt in itertools.islice(attempts, 1):
            for path in list(tmp_path.glob("frames/*.h5")):
                path.rename(path.with_name(f"{attempt:02d}{path.name[2:]}"))
        return real(*arguments)

    monkeypatch.setattr(Store, hook, staticmethod(restarting))
    facts = fc.info(tmp_path)
    assert facts["frames"] == 11 and facts["error"] < 1e-6 and next(attempts, None) is None


@pytest.mark.parametrize("step", [{"dt": 0.003}, {"tol": 1e-7}])
@pytest.mark.parametrize("at_once", [False, True])
def test_a_mistyped_stop_is_lowered_again(tmp_path, small_case, monkeypatch, step, at_once):
    small_case["time"] = {"start": -1, "stop": -0.5} | step
    fc.run(small_case, tmp_path)
    tick = recorder.Recorder.tick

    def interrupted(self, march, frames):
        if at_once or march.record.t > -0.3:
            raise KeyboardInterrupt
        tick(self, march, frames)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(recorder.Recorder, "tick", interrupted)
        fc.resume(tmp_path, stop=350 if "dt" in step else 3.5)
    with pytest.raises(ValueError, match="is not beyond t = "):
        fc.resume(tmp_path, stop=-0.6)
    stop = -0.5 if at_once else 0.35
    fc.resume(tmp_path, stop=stop)
    sol = fc.resume(tmp_path)
    assert (
        sol.t[-1] == stop
        and (np.diff(sol.t) > 0).all()
        and fc.info(tmp_path)["status"] == "finished"
    )
    assert_allclose(sol.u, exact.peregrine(sol.x, sol.t[:, None]), atol=1e-6)


def test_a_checkpoint_that_cannot_be_removed_stops_no_run(tmp_path, small_case, monkeypatch):
    """As on Windows, while a reader has it open."""
    unlink = Path.unlink

    def refusing(path, missing_ok=False):
        if path.name == "checkpoint-000000001.h5":
            raise PermissionError(13, "The file is in use")
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", refusing)
    small_case["output"]["checkpoint_seconds"] = 0
    assert len(fc.run(small_case, tmp_path)) == 11 and len(list(tmp_path.glob("checkpoint*"))) == 3


def test_a_system_without_unnamed_files(tmp_path, small_case, monkeypatch):
    monkeypatch.setattr(files, "_unnamed", lambda folder: None)
    plant(tmp_path, [".u.nc.99999999.tmp", ".v.nc.99999999.tmp"])
    fc.export(fc.run(small_case, tmp_path), tmp_path / "u.nc")
    assert [path.name for path in tmp_path.rglob("*.tmp")] == [".v.nc.99999999.tmp"]
    assert_allclose(fc.samples(tmp_path / "u.nc")(0.0), -3, atol=1e-6)

"""Damage to any byte of a stored run is harmless, or is reported."""

import io
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

import fastch as fc
from fastch._storage import files
from fastch._storage.store import Store

SYSTEM = {
    "equation": {"name": "manakov"},
    "initial": {"u": ["0.6*sech(x)", "0.8*sech(x)"]},
    "time": {"stop": 0.01, "dt": 0.005},
    "basis": {"n": 32, "scale": 3},
    "output": {"every": 0.01},
}


def flipped(path, stride=1):
    """The file is damaged in another byte at each turn."""
    content = path.read_bytes()
    with open(path, "r+b", buffering=0) as file:
        for place in range(0, len(content), stride):
            for byte in (content[place] ^ (1 << place % 8), content[place]):
                file.seek(place)
                file.write(bytes([byte]))
                if byte != content[place]:
                    yield place


def refusals(path, look, stride=1):
    """The share of the flips that `look` reports. After any other, it sees what it saw before."""
    expected, reported = look(), []
    for place in flipped(path, stride):
        try:
            with warnings.catch_warnings(action="error", category=fc.AccuracyWarning):
                found = look()
        except (ValueError, fc.AccuracyWarning) as error:
            assert "damaged" in str(error), place
            reported.append(True)
        else:
            assert found == expected, place
            reported.append(False)
    return np.mean(reported)


def opened(folder):
    sol = fc.load(folder)
    return sol.t.tolist(), sol.stats, sol.error_estimate


@pytest.mark.parametrize("is_system", [False, True])
def test_every_byte_of_a_file_of_frames(tmp_path, small_case, is_system):
    small_case["output"]["every"] = 1
    fc.run(SYSTEM if is_system else small_case, tmp_path)
    (segment,) = Store(tmp_path).segments()
    assert 0 < refusals(segment.path, lambda: Store.index(segment)) < 0.5

    def values():
        return [frame.field.a.tolist() for frame in Store.frames(segment.path)]

    assert refusals(segment.path, values, stride=3) > 0.9


@pytest.mark.parametrize("name", ["run.h5", "frames/*", "checkpoint-*"])
def test_times_and_statistics_as_they_are_loaded(tmp_path, small_case, name):
    fc.run(small_case | {"time": {"start": -1, "stop": 0, "tol": 1e-3}}, tmp_path)
    assert refusals(max(tmp_path.glob(name)), lambda: opened(tmp_path), stride=97) > 0


def test_the_peaks_of_a_system(tmp_path):
    fc.run(SYSTEM, tmp_path)
    assert refusals(max(tmp_path.glob("frames/*")), lambda: fc.info(tmp_path), stride=97) > 0


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_with_no_summary_is_checked_whole(tmp_path, version):
    stored = min(Path(__file__).with_name(f"format-{version}").glob("*/frames"))
    segment = Store(shutil.copytree(stored.parent, tmp_path / "run")).segments()[-1]
    stride = segment.path.stat().st_size // 400
    assert refusals(segment.path, lambda: Store.index(segment), stride) > 0.9


@pytest.mark.parametrize("change", ["cut short", "emptied", "deleted", "renamed"])
def test_a_saved_solution_that_is_not_whole(tmp_path, small_case, change):
    fc.run(small_case, tmp_path / "run").save(tmp_path / "saved")
    (path,) = tmp_path.glob("saved/frames/*")
    if change == "deleted":
        path.unlink()
    elif change == "renamed":
        path.rename(path.with_name("00-0000000-0000012.h5"))
    else:
        path.write_bytes(path.read_bytes()[: -1 if change == "cut short" else 0])
    with pytest.raises(ValueError, match="damaged or missing.*save the solution again"):
        fc.load(tmp_path / "saved")


def test_opening_a_run_reads_no_frame(tmp_path, small_case, monkeypatch):
    monkeypatch.setattr("fastch._storage.store.SEGMENT_BYTES", 1)
    sol = fc.run(small_case, tmp_path / "run")
    sol.save(tmp_path / "saved")
    read, reading = [], files.reading
    monkeypatch.setattr(files, "reading", lambda path: read.append(path.name) or reading(path))
    assert np.array_equal(fc.load(tmp_path / "saved").t, sol.t)
    assert read == ["run.h5"] and len(list(tmp_path.glob("saved/frames/*"))) == 11


def test_any_hdf5_reader_finds_the_same_times(tmp_path, small_case):
    sol = fc.run(small_case, tmp_path)
    images = (io.BytesIO(each.path.read_bytes()) for each in Store(tmp_path).segments())
    times = [h5py.File(image)["frames"]["t"] for image in images]
    assert np.array_equal(np.concatenate(times), sol.t)

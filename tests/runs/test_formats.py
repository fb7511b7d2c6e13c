"""Runs stored by earlier releases. These folders stand for users' data: never regenerate them.

Each folder format-N was written by a version with that format. "stopped" ones got Ctrl-C midway,
and "killed" ones have frames beyond their last checkpoint.
"""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch import exact
from fastch._storage import checkpoints
from fastch._storage.store import Store

X = np.linspace(-6, 6, 49)


def copy(name, tmp_path, version=1):
    return shutil.copytree(Path(__file__).with_name(f"format-{version}") / name, tmp_path / name)


def error(sol, solution):
    return abs(sol.evaluate(X) - solution(X, sol.t[:, None])).max()


def grey(x, t):
    return exact.dark(x, t, 0.3)


def kicked(x, t):
    return exact.soliton(x, t) * np.exp(1j * (np.maximum(t - 0.2, 0) - 2 * np.maximum(t - 0.7, 0)))


def polarised(x, t):
    return np.stack([0.6 * exact.soliton(x, t), 0.8 * exact.soliton(x, t)], axis=1)


def resonant(x, t):
    pulse = 1 / np.cosh(x - 2 * t)
    return np.stack([2 * pulse * np.exp(1j * x), 2 * pulse**2], axis=1)


def sech(x):
    return 2 * np.exp(-abs(x)) / (1 + np.exp(-2 * abs(x)))


@pytest.mark.parametrize(
    ("version", "name", "solution", "promise"),
    [
        (2, "stopped-dt", exact.peregrine, 1e-7),
        (2, "stopped-dt-adams", exact.peregrine, 1e-7),
        (2, "stopped-tol", exact.peregrine, 1e-7),
        (2, "stopped-tol-window", exact.soliton, 1e-6),
        (2, "stopped-tol-real", exact.bo1, 1e-6),
        (2, "stopped-dt-etdrk4", exact.peregrine, 1e-6),
        (2, "stopped-dt-padding", exact.peregrine, 1e-7),
        (2, "stopped-dt-limits", grey, 1e-10),
        (2, "stopped-dt-limits-adams", grey, 1e-10),
        (2, "stopped-tol-limits", grey, 1e-6),
        (2, "stopped-dt-breaks", kicked, 1e-8),
        (2, "stopped-tol-breaks", kicked, 1e-6),
        (2, "stopped-tol-samples", exact.soliton, 1e-5),
        (3, "stopped-tol-samples", polarised, 1e-5),
        (3, "stopped-tol-window", polarised, 1e-6),
        (3, "stopped-dt-real-adams", resonant, 1e-8),
        (3, "stopped-tol-real", resonant, 1e-6),
        (3, "stopped-tol-one-field", lambda x, t: exact.soliton(x, t)[:, None], 1e-6),
        (1, "stopped-dt", exact.peregrine, 1e-7),
        (1, "stopped-tol", exact.peregrine, 1e-7),
        (1, "killed-tol", exact.peregrine, 1e-7),
        (1, "stopped-tol-basis", exact.peregrine, 1e-6),
        (1, "stopped-tol-restarted", exact.peregrine, 1e-7),
        (1, "stopped-tol-window", exact.soliton, 1e-6),
        (1, "stopped-tol-samples", exact.soliton, 1e-5),
        (1, "stopped-tol-real", exact.bo1, 1e-6),
    ],
)
def test_a_stored_run_resumes_to_the_accuracy_that_it_promised(
    tmp_path, version, name, solution, promise
):
    folder = copy(name, tmp_path, version)
    facts, before = fc.info(folder), fc.load(folder)
    assert facts["status"] == "stopped" and error(before, solution) < promise
    first = before[:3].evaluate(X)
    sol = fc.resume(folder)
    assert fc.info(folder)["status"] == "finished" and len(sol) == 9 and sol.t[-1] == facts["stop"]
    assert error(sol, solution) < promise and np.array_equal(sol[:3].evaluate(X), first)
    assert sol.stats.get("restarts") == facts.get("restarts")
    assert Store(folder).header()["format_version"] == max(version, 2)
    assert error(fc.resume(folder, stop=facts["stop"] + 0.25), solution) < 2 * promise


@pytest.mark.parametrize(("name", "field"), [("stopped-dt", "u2"), ("stopped-tol", "bright")])
def test_a_stored_system_resumes(tmp_path, name, field):
    def dark_bright(x, t):
        bright = 0.6 / np.cosh(0.8 * x) * np.exp(0.64j * t)
        return np.stack(np.broadcast_arrays(np.tanh(0.8 * x), bright), axis=1)

    folder = copy(name, tmp_path, 3)
    assert fc.info(folder)["fields"][field]["peak"] == pytest.approx(0.6, abs=1e-6)
    assert error(fc.load(folder), dark_bright) < 1e-6
    sol = fc.resume(folder)
    assert len(sol) == 9 and error(sol, dark_bright) < 1e-6


@pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")
@pytest.mark.parametrize(
    ("version", "name"),
    [
        (1, "stopped-dt"),
        (1, "stopped-dt-in-doubt"),
        (1, "stopped-dt-warned"),
        (2, "stopped-dt-in-doubt"),
        (3, "stopped-dt-in-doubt"),
    ],
)
def test_fixed_steps_go_on_as_if_undisturbed(tmp_path, version, name):
    folder = copy(name, tmp_path, version)
    undisturbed, sol = fc.run(folder / "case.toml", tmp_path / "again"), fc.resume(folder)
    assert_allclose(sol.u, undisturbed.u, atol=1e-9, rtol=0)
    assert bool(sol.stats["warning"]) == bool(undisturbed.stats["warning"])


def test_a_run_of_format_1_still_stops_at_max_amplitude(tmp_path):
    sol = fc.resume(copy("stopped-tol-max-amplitude", tmp_path))
    assert sol.t[-1] == pytest.approx(-np.sqrt(2.75 / 5.25) / 4, abs=1e-7)


def test_python_objects_of_format_1_keep_their_fingerprints(tmp_path):
    case = {
        "equation": fc.Equation({2: 1j}, potential=lambda d, x, t: 2 * (d - 1), background=1),
        "initial": {"u": lambda x: 1 - 4 * (1 - 4j) / (17 + 4 * x * x)},
        "time": {"start": -1, "stop": 1, "tol": 1e-6},
    }
    assert error(fc.resume(copy("stopped-tol-python", tmp_path), case=case), exact.peregrine) < 1e-6


@pytest.mark.parametrize(
    ("version", "equation", "u0", "solution"),
    [
        (
            2,
            lambda: fc.Equation({2: 1j}, nonlinear=lambda u, x, t: 2j * abs(u) ** 2 * u),
            sech,
            exact.soliton,
        ),
        (
            3,
            lambda: fc.System([{2: 1j}] * 2, potential=lambda d, x, t: (2 * (d[0] + d[1]),) * 2),
            lambda x: (0.6 * sech(x), 0.8 * sech(x)),
            polarised,
        ),
    ],
)
def test_python_objects_of_later_formats_keep_theirs(tmp_path, version, equation, u0, solution):
    case = {"equation": equation(), "initial": {"u": u0}, "time": {"stop": 1, "tol": 1e-6}}
    sol = fc.resume(copy("stopped-tol-python", tmp_path, version), case=case)
    assert len(sol) == 9 and error(sol, solution) < 1e-6


def test_a_rough_run_resumes_in_its_second_attempt(tmp_path):
    folder = copy("stopped-tol-rough", tmp_path, 2)
    assert fc.info(folder)["restarts"] == 1
    undisturbed, sol = fc.run(folder / "case.toml", tmp_path / "again"), fc.resume(folder)
    assert len(sol) == 9 and sol.error_estimate < 3e-3
    assert_allclose(sol.evaluate(X), undisturbed.evaluate(X), atol=3e-3, rtol=0)


@pytest.mark.parametrize(("version", "solution"), [(2, grey), (3, polarised)])
def test_a_saved_solution_opens(tmp_path, version, solution):
    sol = fc.load(copy("saved", tmp_path, version))
    assert sol.t.tolist() == [0, 0.5, 1] and error(sol, solution) < sol.error_estimate < 1e-6
    assert_allclose(sol.limits, solution(np.array([-200.0, 200.0]), sol.t[:, None]), atol=1e-9)


def test_a_stored_sweep_keeps_its_members_and_takes_more(tmp_path):
    folder = copy("sweep", tmp_path, 2)
    contents = {path: path.read_bytes() for path in folder.rglob("*.h5")}
    with ThreadPoolExecutor(1) as pool:
        case = next(folder.glob("a=1-*/case.toml"))
        rows = fc.sweep(case, {"a": [0.5, 1, 2]}, folder, executor=pool)
    assert [row["peak"] for row in rows] == pytest.approx([0.5, 1, 2], abs=1e-3)
    assert {path: path.read_bytes() for path in contents} == contents


@pytest.mark.parametrize("name", ["fixed", "adaptive"])
def test_resuming_a_finished_run_of_format_1_changes_no_file(tmp_path, name):
    folder = copy(name, tmp_path)
    contents = {path: path.read_bytes() for path in folder.rglob("*.h5")}
    assert len(fc.resume(folder)) == 5
    assert {path: path.read_bytes() for path in folder.rglob("*.h5")} == contents


@pytest.mark.parametrize("kind", checkpoints._SCHEMA, ids=lambda kind: kind.__name__)
def test_the_schema_covers_every_attribute(kind):
    """A new attribute that it lacked would be lost in a resumed run."""
    apart = {"drift", "health", "values", "background", "jump", "tally", "history"}
    assert set(kind.__annotations__) - apart == set(checkpoints._SCHEMA[kind].values())


def test_a_checkpoint_opens_without_fastch_and_has_room_for_fields_and_limits(tmp_path, small_case):
    fc.run(small_case, tmp_path)
    with h5py.File(max(tmp_path.glob("checkpoint*"))) as file:
        assert json.loads(file.attrs["record"])["steps"] == 200
        assert file["main/values"].shape == (1, 64) and file["main/history"].shape[:2] == (0, 1)
        assert file["main/limits"][()].tolist() == [[1, 1]]

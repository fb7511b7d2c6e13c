import csv
import os
import signal
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest

import fastch as fc

CASE = {
    "parameters": {"f": 0.5},
    "equation": {"name": "nls"},
    "initial": {"u": "kuznetsov_ma(x, t, f)"},
    "time": {"start": -0.2, "stop": 0.2, "dt": 1e-3},
    "basis": {"n": 128, "scale": 2},
    "output": {"every": 0.1, "checkpoint_seconds": 0},
}


def assert_peaks(rows):
    for row in rows:
        assert row["status"] == "finished" and row["drift"] < 1e-5
        assert (row["peak"], row["peak_time"]) == pytest.approx(
            (1 + 2 * np.cosh(row["f"]), 0), abs=2e-3
        )


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*/**/*.h5")}


def test_local_processes_finish_only_what_is_missing(tmp_path):
    rows = fc.sweep(CASE, {"f": [0.4, -1, "0.6"], "basis.n": [128, 160]}, tmp_path)
    assert [row["status"] for row in rows].count("failed") == 2 and "f must be" in rows[2][
        "message"
    ]
    assert_peaks(rows[:2] + rows[4:])
    assert fc.info(tmp_path / rows[0]["folder"])["threads"] == 1
    before = stamps(tmp_path)
    with ThreadPoolExecutor(2) as threads:
        assert_peaks(
            fc.sweep(CASE, {"f": [0.4, 0.5, 0.6], "n": [128, 160]}, tmp_path, executor=threads)
        )
    assert before.items() < stamps(tmp_path).items()


def test_a_changed_case_is_not_mistaken_for_done(tmp_path):
    with ThreadPoolExecutor(1) as threads:
        fc.sweep(CASE, {"f": [0.4]}, tmp_path, executor=threads)
        with pytest.raises(ValueError, match=r"\[basis\] n has changed"):
            fc.sweep(CASE | {"basis": {"n": 160}}, {"f": [0.4]}, tmp_path, executor=threads)


def test_the_table_holds_no_formula(tmp_path):
    with ThreadPoolExecutor(1) as threads:
        fc.sweep(CASE, {"initial.u": ["+1 + 0*x", "=1+1", "@x"]}, tmp_path, executor=threads)
    with open(tmp_path / "sweep.csv", newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["initial.u", "'+1 + 0*x", "'=1+1", "'@x"]


@pytest.mark.parametrize(
    ("grid", "words"),
    [({"ff": [1]}, "did you mean 'f'"), ({"f": []}, "members"), ({"n": [7, 9]}, "even")],
)
def test_a_shared_mistake_stops_it_before_any_work(tmp_path, grid, words):
    with pytest.raises(ValueError, match=words):
        fc.sweep(CASE, grid, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def fatal_case():
    """A worker that meets n = 160 is killed."""
    parent = os.getpid()

    def u0(x):
        if len(x) == 160 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return fc.exact.kuznetsov_ma(x, -0.2, 0.5)

    return CASE | {"initial": {"u": u0}}


def test_a_member_that_kills_its_process_stops_no_other(tmp_path):
    rows = fc.sweep(fatal_case(), {"n": [160, 128, 192], "f": [0.5]}, tmp_path)
    assert rows[0]["status"] == "failed"
    assert_peaks(rows[1:])


def test_dask_with_a_worker_killed_midway(tmp_path):
    from distributed import Client, LocalCluster

    from fastch._cli.main import main

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    long_case = CASE | {"time": CASE["time"] | {"dt": 4e-6}, "output": {"checkpoint_seconds": 0.05}}
    with (
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as waiting,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        executor = client.get_executor(pure=False)
        future = waiting.submit(
            fc.sweep, long_case, {"f": [0.4, 0.5, 0.6]}, tmp_path / "a", executor=executor
        )
        while len({path.parent for path in tmp_path.glob("a/*/checkpoint*")}) < 2:
            assert not wait([future], 0.02).done, future.result()
        assert all(
            fc.info(path.parent)["status"] == "running" for path in tmp_path.glob("a/*/run.h5")
        )
        os.kill(victim, signal.SIGKILL)
        assert_peaks(future.result())
        words = ["sweep", "peregrine", "n=128,160", "--scheduler", cluster.scheduler_address]
        assert main([*words, "--out", str(tmp_path / "b")]) == 0

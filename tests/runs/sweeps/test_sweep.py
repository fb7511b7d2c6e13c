import csv
import os
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import fastch as fc
from fastch._runs import recorder
from fastch._runs.sweeps import sweep_table, tally, workers
from fastch._storage.store import Store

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


def test_progress_counts_the_members(tmp_path, capsys):
    with ThreadPoolExecutor(1) as thread:
        fc.sweep(CASE, {"f": [0.4]}, tmp_path, executor=thread)
        assert capsys.readouterr().err == ""
        fc.sweep(CASE, {"f": [0.4, -1, 0.6]}, tmp_path, executor=thread, progress=True)
    first, *_, last = capsys.readouterr().err.splitlines()
    assert first.startswith("1 of 3 members") and last.startswith("3 of 3 members, 1 failed")


def test_progress_is_neither_silent_nor_a_flood(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(tally, "monotonic", lambda: now)
    counter = tally.Tally(4, 0)
    for now, failure in [(9, None), (10, None), (12, ""), (12.1, "why"), (14, None), (20, None)]:  # noqa: B007
        counter.tick(failure)
    assert capsys.readouterr().err.splitlines() == [
        "0 of 4 members, 0 s",
        "0 of 4 members, 10 s",
        "1 of 4 members, 12 s, about 36 s left",
        "2 of 4 members, 1 failed, 14 s, about 14 s left",
    ]


def test_a_long_job_is_heard_of_before_it_ends(monkeypatch):
    monkeypatch.setattr(workers, "_TICK_SECONDS", 0.01)
    ticked = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        found = workers.map_jobs(
            lambda: str(ticked.wait(60)), {"job": ()}, thread, lambda _: ticked.set()
        )
    assert found == {"job": "True"}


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


@pytest.mark.parametrize("kind", ["local", "dask"])
def test_an_ensemble_has_each_seeds_peak(tmp_path, kind):
    from distributed import Client, LocalCluster

    case = {
        "equation": {"name": "nls"},
        "initial": {"u": "1", "noise": 0.1, "noise_k": 3},
        "time": {"stop": 2, "local_tol": 1e-6},
        "basis": {"period": [0, 20]},
        "output": {"every": 1},
    }
    alone = [
        fc.run(case | {"initial": case["initial"] | {"seed": seed}}, tmp_path / str(seed))
        for seed in (2, 3)
    ]
    with ExitStack() as stack:
        executor = 2
        if kind == "dask":
            options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
            cluster = stack.enter_context(LocalCluster(n_workers=1, **options))
            executor = stack.enter_context(Client(cluster)).get_executor(pure=False)
        fc.sweep(case, {"seed": [2, 3]}, tmp_path / "seas", executor=executor)
    with open(tmp_path / "seas" / "sweep.csv", newline="") as file:
        peaks = {row["seed"]: float(row["peak"]) for row in csv.DictReader(file)}
    assert peaks == pytest.approx({str(k): sol.stats["peak"] for k, sol in enumerate(alone, 2)})
    assert abs(peaks["2"] - peaks["3"]) > 0.1


def test_dask_with_a_worker_killed_midway(tmp_path):
    from distributed import Client, LocalCluster

    from fastch._cli.main import main

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }

    def hold():
        """In a worker: a run waits after its first steps and their checkpoint, until the kill."""
        from fastch._runs.recorder import Recorder

        tick = Recorder.tick

        def waiting(self, march, frames):
            tick(self, march, frames)
            if march.record.steps:
                (tmp_path / f"held-{os.getpid()}").touch()
                deadline = time.monotonic() + 60
                while not (tmp_path / "killed").exists() and time.monotonic() < deadline:
                    time.sleep(0.02)

        Recorder.tick = waiting

    with (
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as waiting,
    ):
        client.run(hold)
        victim = next(iter(client.run(os.getpid).values()))
        executor = client.get_executor(pure=False)
        future = waiting.submit(
            fc.sweep, CASE, {"f": [0.4, 0.5, 0.6]}, tmp_path / "a", executor=executor
        )
        while len(list(tmp_path.glob("held-*"))) < 2:
            assert not wait([future], 0.02).done, future.result()
        assert len({path.parent for path in tmp_path.glob("a/*/checkpoint*")}) == 2
        assert all(
            fc.info(path.parent)["status"] == "running" for path in tmp_path.glob("a/*/run.h5")
        )
        os.kill(victim, signal.SIGKILL)
        (tmp_path / "killed").touch()
        assert_peaks(future.result())
        words = ["sweep", "peregrine", "n=128,160", "--scheduler", cluster.scheduler_address]
        assert main([*words, "--out", str(tmp_path / "b")]) == 0


def table(folder):
    with open(folder / "sweep.csv", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def sweep(tmp_path):
    with ThreadPoolExecutor(2) as threads:
        yield lambda grid, case=CASE: fc.sweep(case, grid, tmp_path, executor=threads)


@pytest.mark.parametrize("cut_short", [False, True])
def test_the_table_keeps_every_finished_member(tmp_path, sweep, cut_short):
    sweep({"f": [0.4, 0.5, 0.6]})
    assert [row["f"] for row in sweep({"f": [0.7]})] == [0.7]
    assert [row["f"] for row in table(tmp_path)] == ["0.4", "0.5", "0.6", "0.7"]
    if cut_short:
        (tmp_path / "sweep.csv").unlink()
    assert fc.info(tmp_path)["status"] == ("stopped" if cut_short else "finished")
    sweep({"n": [160]})
    rows = fc.info(tmp_path)["members"]
    assert_peaks(rows)
    assert sorted((row["f"], row["n"]) for row in table(tmp_path)) == [
        ("0.4", "128"),
        ("0.5", "128"),
        ("0.5", "160"),
        ("0.6", "128"),
        ("0.7", "128"),
    ]


@pytest.mark.parametrize("values", [[0.4], [0.6]])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"time": CASE["time"] | {"dt": 2e-3}}, "dt has changed"),
        ({"initial": {"u": "peregrine(x, t)"}}, "u has changed"),
    ],
)
def test_an_edited_case_is_refused_before_any_work(tmp_path, sweep, values, change, words):
    sweep({"f": [0.4, 0.5]})
    before = stamps(tmp_path), table(tmp_path)
    with pytest.raises(ValueError, match=words):
        sweep({"f": values}, CASE | change)
    assert (stamps(tmp_path), table(tmp_path)) == before


def test_an_edited_function_and_an_end_that_is_passed_are_refused(sweep):
    def case(t, stop):
        return CASE | {
            "initial": {"u": lambda x: fc.exact.peregrine(x, t)},
            "time": CASE["time"] | {"stop": stop},
        }

    sweep({"n": [128]}, case(-1, 0.2))
    with pytest.raises(ValueError, match=r"\[initial\] has changed"):
        sweep({"n": [160]}, case(-2, 0.2))
    with pytest.raises(ValueError, match="only be extended"):
        sweep({"n": [128]}, case(-1, 0.1))


def test_members_of_different_spans_say_so(tmp_path, sweep):
    sweep({"f": [0.4, 0.5]})
    sweep({"f": [0.5]}, CASE | {"time": CASE["time"] | {"stop": 0.3}})
    assert [(row["f"], row["stop"]) for row in table(tmp_path)] == [("0.4", "0.2"), ("0.5", "0.3")]


def test_parameters_that_differ_by_their_letter_case(sweep):
    case = CASE | {"parameters": {"F": 0, "f": 0}, "initial": {"u": "kuznetsov_ma(x, t, F - f)"}}
    rows = sweep({"F": [0.6], "f": [0.1, 0.2]}, case)
    assert [row["peak"] for row in rows] == pytest.approx(1 + 2 * np.cosh([0.5, 0.4]), abs=2e-3)


@pytest.mark.parametrize("text", ["f,peak\n1,2\n", "", "f,{}\n1,mine,,,,,,\n"])
def test_a_table_of_the_users_is_not_replaced(tmp_path, sweep, text):
    text = text.format(",".join(sweep_table.RESULTS))
    (tmp_path / "sweep.csv").write_text(text)
    with pytest.raises(ValueError, match="sweep.csv would be overwritten"):
        sweep({"f": [0.4]})
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_threads_leave_the_warning_filters_and_blas_as_they_were(tmp_path, monkeypatch):
    """Each member looks at the filters from inside, while the others start and end."""
    seen, tick = set(), recorder.Recorder.tick

    def watching(self, march, frames):
        seen.add(tuple(warnings.filters))
        tick(self, march, frames)

    with ThreadPoolExecutor(4) as threads:
        fc.sweep(CASE, {"f": [0.4]}, tmp_path / "imports", executor=threads)
        filters, blas = tuple(warnings.filters), threadpool_info()
        monkeypatch.setattr(recorder.Recorder, "tick", watching)
        grid = {"dt": [0.05, 0.04, 0.03, 0.02]}
        rows = fc.sweep("peregrine-unstable", grid, tmp_path / "a", executor=threads)
    assert [row["status"] for row in rows] == ["warned"] * 4
    assert seen == {filters} == {tuple(warnings.filters)} and threadpool_info() == blas


def test_a_member_waits_for_the_lock_of_a_worker_that_is_leaving(tmp_path, sweep):
    (row,) = sweep({"f": [0.4]})
    with ThreadPoolExecutor(1) as waiting:
        with Store(tmp_path / row["folder"]).locked():
            longer = CASE | {"time": CASE["time"] | {"stop": 0.3}}
            future = waiting.submit(sweep, {"f": [0.4]}, longer)
            assert not wait([future], 1.5).done
        assert_peaks(future.result())


SLOW = CASE | {"time": CASE["time"] | {"dt": 2e-6}, "output": {"checkpoint_seconds": 1000}}


@pytest.mark.parametrize("fate", ["retired", "terminated"])
def test_a_dask_worker_that_has_to_go_leaves_a_checkpoint_for_the_next(tmp_path, fate):
    from distributed import Client, LocalCluster

    def prepare():
        """In a worker: note each start; write frames at once and dawdle, so the test can act."""
        from fastch._runs import recorder

        start, tick = recorder.Recorder.__init__, recorder.Recorder.tick

        def noting(self, store, march, seconds):
            with open(tmp_path / "starts.txt", "a") as file:
                print(march.record.steps, file=file)
            self.pause = 0 if march.record.steps else 0.1
            start(self, store, march, seconds)

        def dawdling(self, march, frames):
            time.sleep(self.pause)
            tick(self, march, frames)

        recorder._SEGMENT_SECONDS = 0
        recorder.Recorder.__init__, recorder.Recorder.tick = noting, dawdling

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as waiting,
    ):
        client.register_worker_callbacks(prepare)
        executor = client.get_executor(pure=False)
        case = CASE | {"output": SLOW["output"]}  # of 100 frames
        future = waiting.submit(fc.sweep, case, {"f": [0.4]}, tmp_path / "a", executor=executor)
        while len(list(tmp_path.glob("a/*/frames/*.h5"))) < 3:
            assert not wait([future], 0.02).done, future.result()
        (busy,) = (address for address, tasks in client.processing().items() if tasks)
        if fate == "retired":
            client.retire_workers([busy], close_workers=False)
        else:
            os.kill(client.run(os.getpid)[busy], signal.SIGTERM)
        assert_peaks(future.result())
    first, *_, last = map(int, (tmp_path / "starts.txt").read_text().split())
    assert first == 0 < last


def test_ctrl_c_halts_the_members_on_threads(tmp_path, sweep, monkeypatch):
    tick, once = recorder.Recorder.tick, iter([True])

    def pressing(self, march, frames):
        if march.record.steps and next(once, False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        tick(self, march, frames)

    monkeypatch.setattr(recorder.Recorder, "tick", pressing)
    with pytest.raises(KeyboardInterrupt):
        sweep({"f": [0.4]}, SLOW)
    (checkpoint,) = tmp_path.glob("*/checkpoint*")
    assert 0 < Store.stats_at(checkpoint)["steps"] < 200_000
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_pool_on_windows_keeps_to_its_limit(monkeypatch):
    assert workers._pool_size(128, 100) == 100
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    assert workers._pool_size(128, 100) == 61


def test_a_sweep_over_local_tol(tmp_path):
    span = {name: value for name, value in CASE["time"].items() if name != "dt"}
    case = CASE | {"time": span | {"local_tol": 1e-6}, "basis": {}}
    with ThreadPoolExecutor(1) as threads:
        grid = {"f": [0.4], "local_tol": [1e-8, 1e-10]}
        rows = fc.sweep(case, grid, tmp_path, executor=threads)
    assert_peaks(rows)
    loose, tight = (fc.info(tmp_path / row["folder"])["steps"] for row in rows)
    assert loose < tight

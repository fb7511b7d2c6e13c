"""The one pool, and the threads of a run in two dimensions."""

import _thread
import os
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import fastch as fc
from benchmarks.support.planar import PLANAR, TURN
from fastch._stepping import pool

LARGE = {"basis": fc.Basis(1024, 8), "basis_y": fc.Box(66, *TURN), "dt": 0.01}


def bits(solution):
    stats = solution.stats
    return solution.u.tobytes(), stats["peak"], stats["steps"], solution.error_estimate


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("necking", LARGE),
        ("necking", LARGE | {"padding": 100}),
        ("Manakov", LARGE | {"scheme": "adams5"}),
        ("moving well", LARGE | {"scheme": "etdrk4"}),
        ("snaking", LARGE | {"basis_y": fc.Box(66, 0, 4 * np.pi)}),
        ("Zakharov-Kuznetsov", LARGE | {"basis_y": fc.Box(66, 0, 4 * np.pi), "dt": 1e-3}),
        ("shaken lattice", LARGE | {"basis": fc.Box(1024, *TURN)}),
        ("oblique soliton", {"tol": 1e-7}),
        ("necking", {"local_tol": 1e-6, "window": (-9, 9), "basis_y": fc.Box(600, *TURN)}),
    ],
)
def test_any_number_of_threads_gives_the_same_bits(name, options):
    problem = replace(PLANAR[name], duration=4 * options.get("dt", 0.02))
    one, *others = (problem.solve(**options, threads=each) for each in (1, 2, 3, 8))
    assert [each.stats["threads"] for each in (one, *others)] == [1, 2, 3, 8]
    for each in others:
        assert bits(each) == bits(one)
        assert all(np.array_equal(each.invariants[k], v) for k, v in one.invariants.items())


def test_a_large_run_takes_the_cores_that_it_may(monkeypatch):
    problem = replace(PLANAR["necking"], duration=0.01)
    monkeypatch.setattr(pool, "cores", lambda: 6)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    assert problem.solve(**LARGE).stats["threads"] == 6
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert problem.solve(**LARGE).stats["threads"] == 3


def test_jobs_that_wait_for_each_other_all_run():
    barrier = threading.Barrier(9, timeout=60)
    futures = [pool.submit(barrier.wait) for _ in range(9)]
    assert sorted(each.result() for each in futures) == list(range(9))
    with pytest.raises(ZeroDivisionError):
        pool.submit(lambda: 1 // 0).result()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_has_threads_of_its_own():
    problem = replace(PLANAR["necking"], duration=0.02)
    expected = bits(problem.solve(**LARGE, threads=3))
    if not (child := os.fork()):
        threading.Timer(60, os._exit, [2]).start()
        try:
            os._exit(bits(problem.solve(**LARGE, threads=3)) != expected)
        finally:
            os._exit(3)
    assert os.waitpid(child, 0)[1] == 0


def test_ctrl_c_ends_a_run_and_leaves_no_thread_at_work():
    problem = replace(PLANAR["necking"], duration=0.02)
    expected = bits(problem.solve(**LARGE, threads=4))
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        replace(problem, duration=1).solve(**LARGE | {"dt": 1e-7}, threads=4)
    deadline = time.monotonic() + 60  # idle threads end by themselves, and spinning ones never
    while any(each.name == "fastch" for each in threading.enumerate()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert bits(problem.solve(**LARGE, threads=4)) == expected

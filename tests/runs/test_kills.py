"""Real processes, killed for real. They are forked, so that each starts in milliseconds."""

import multiprocessing
import os
import random
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import fastch as fc
from fastch._control.error import ErrorControl
from fastch._runs import recorder

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

CASES = {
    "fixed": {
        "equation": {"name": "power_nls", "p": 1, "background": 1.2},
        "initial": {"u": "1.2 + 0.1/(1 + x^2)"},
        "time": {"stop": 1, "dt": 7e-4},
        "basis": {"n": 768, "scale": 10},
    },
    "adams": {
        "equation": {"name": "hirota", "b": 0.1},
        "initial": {"u": "hirota(x, t, 0.1)"},
        "time": {"start": -1, "stop": 0, "dt": 1e-4, "scheme": "adams5"},
        "basis": {"n": 128, "scale": 1},
    },
    "etdrk4": {
        "equation": {"name": "benjamin_ono"},
        "initial": {"u": "bo2(x, t)"},
        "time": {"start": -1, "stop": 1, "tol": 1e-6, "scheme": "etdrk4"},
    },
    "adaptive": {
        "equation": {"name": "nls"},
        "initial": {"u": "rogue2(x, t, 50)"},
        "time": {"start": -1.5, "stop": 1.5, "tol": 1e-8},
    },
    "restarting": {
        "equation": {"name": "nls"},
        "initial": {"u": "peregrine(x, t)"},
        "time": {"start": -1, "stop": 3, "tol": 1e-7},
    },
    "window": {
        "equation": {"name": "nls", "background": 0},
        "initial": {"u": "1.2*sech(x)"},
        "time": {"stop": 10, "tol": 1e-4},
        "basis": {"window": [-8, 8]},
    },
    "moving and turning": {
        "equation": {"name": "nls", "background": 0},
        "initial": {"u": "2*sech(x)*exp(1j*x)"},
        "time": {"stop": 8, "tol": 1e-4},
    },
    "local_tol": {
        "equation": {"name": "nls", "focusing": False},
        "initial": {"u": "0.6*tanh(0.6*x) + 0.8j"},
        "time": {"stop": 200, "local_tol": 1e-8},
    },
    "a soliton leaves": {
        "equation": {"name": "nls", "background": 0},
        "initial": {"u": "sech(x)*exp(1j*x)"},
        "time": {"stop": 20, "local_tol": 1e-4},
        "basis": {"window": [-6, 6]},
    },
    "two fields": {
        "equation": {"name": "manakov", "background": [1, 0], "focusing": False},
        "initial": {"u": ["tanh(0.8*x)", "0.7*sech(x)"]},
        "time": {"stop": 1, "dt": 1e-3},
        "basis": {"n": 384, "scale": 6},
    },
    "two fields with tol": {
        "equation": {"name": "manakov", "background": [1, 0], "focusing": False},
        "initial": {"u": ["tanh(0.8*x)", "0.7*sech(x)"]},
        "time": {"stop": 1, "tol": 1e-6, "scheme": "adams6"},
    },
}


def victim(case, folder, seed, number):
    """Run or resume until a seeded moment: by the clock, or inside a write."""
    rng = random.Random(seed)
    recorder._SEGMENT_FRAMES = 3
    way, countdown = seed % 4, iter(range(rng.randrange(2, 7)))

    def die(*_):
        os.kill(os.getpid(), number)

    def dying(function, first=None):
        def wrapper(*arguments):
            if next(countdown, None) is None:
                if first:
                    first(*arguments)
                die()
            return function(*arguments)

        return wrapper

    write = Path.write_bytes
    if way == 0:
        signal.signal(signal.SIGALRM, die)
        signal.setitimer(signal.ITIMER_REAL, rng.uniform(0.01, 0.06))
    elif way == 1:
        Path.write_bytes = dying(
            write, lambda path, content: write(path, content[: rng.randrange(len(content))])
        )
    elif way == 2:
        os.replace = dying(os.replace)
    else:
        os.fsync = dying(os.fsync)
    try:
        fc.resume(folder) if (folder / "run.h5").exists() else fc.run(case, folder)
    except KeyboardInterrupt:
        os._exit(130)


def fate(*arguments):
    process = multiprocessing.get_context("fork").Process(target=victim, args=arguments)
    process.start()
    process.join()
    return process.exitcode


def assert_same(found, expected):
    assert np.array_equal(found.t, expected.t)
    for i in range(len(expected)):
        assert found[i].basis == expected[i].basis and np.array_equal(found[i].u, expected[i].u)
    for key in ("steps", "drift", "peak", "warning", "error_estimate"):
        assert found.stats.get(key) == expected.stats.get(key)


@pytest.mark.parametrize("name", CASES)
def test_kill_9_changes_no_bit(tmp_path, name, monkeypatch):
    if name == "restarting":  # begin with targets that are far too loose
        loose = partial(ErrorControl, strictness=1e3)
        monkeypatch.setattr("fastch._driver.tolerance.intervals.ErrorControl", loose)
    case = CASES[name] | {"output": {"checkpoint_seconds": 0.004}}
    expected = fc.run(case, tmp_path / "undisturbed")
    assert name != "restarting" or expected.stats["restarts"]
    kills, seed = 0, 0
    while kills < 24:
        folder = tmp_path / f"killed-{seed}"
        while (
            kills < 24 and fate(case, folder, seed := seed + 1, signal.SIGKILL) == -signal.SIGKILL
        ):
            kills += 1
            if (folder / "run.h5").exists():
                stored = fc.load(folder)
                assert np.array_equal(stored.t, expected.t[: len(stored)])
        assert_same(fc.resume(folder), expected)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("name", ["fixed", "adaptive"])
def test_a_signal_writes_a_checkpoint(tmp_path, name, number):
    case = CASES[name] | {"output": {"checkpoint_seconds": 1000}}
    expected = fc.run(case, tmp_path / "undisturbed")
    assert fate(case, tmp_path / "out", 5, number) == 128 + number
    assert (
        list(tmp_path.glob("out/checkpoint*")) and fc.info(tmp_path / "out")["status"] == "stopped"
    )
    assert_same(fc.resume(tmp_path / "out"), expected)

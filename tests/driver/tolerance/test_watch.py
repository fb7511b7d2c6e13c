"""The compiled loop ends a short interval where a decision is due, so that few are checked."""

import threading

import numpy as np
import pytest

from benchmarks.support.catalogue import CATALOGUE
from fastch._control import step
from fastch._control.resolution import TAIL_REJECT
from fastch._control.step import StepControl
from fastch._driver.tolerance import threads
from fastch._driver.tolerance.adaptive import AdaptiveMarch
from fastch._driver.tolerance.run import Run


@pytest.fixture
def intervals(monkeypatch):
    """Each that is checked, with its check."""
    passes, found = AdaptiveMarch._passes, []

    def noted(march, interval, check):
        found.append((interval, check))
        return passes(march, interval, check)

    monkeypatch.setattr(AdaptiveMarch, "_passes", noted)
    return found


@pytest.mark.parametrize(
    ("name", "tol", "most"), [("peregrine", 1e-8, 7), ("bound-state", 1e-4, 9), ("narrow", 1e-6, 3)]
)
def test_a_short_run_is_checked_a_few_times(name, tol, most, intervals):
    assert CATALOGUE[name].error_of(CATALOGUE[name].solve(tol=tol)) < tol
    assert len(intervals) <= most


@pytest.mark.parametrize("scheme", ["etdrk4", "adams6"])
def test_a_focusing_wave_is_stopped_before_its_step_is_far_too_long(scheme, intervals):
    CATALOGUE["peregrine"].solve(tol=1e-8, scheme=scheme)
    excesses = [check.step_excess for interval, check in intervals if interval.tripped]
    assert len(excesses) >= 2 and 0.1 < max(excesses) < 30


def test_a_spreading_wave_is_stopped_before_it_outgrows_its_basis(intervals):
    CATALOGUE["defocusing-pulse"].solve(tol=1e-8)
    excesses = [check.tail_excess for interval, check in intervals if interval.tripped]
    assert len(excesses) >= 2 and 0.1 < min(excesses) <= max(excesses) < TAIL_REJECT


@pytest.mark.parametrize("name", ["peregrine", "bound-state"])
def test_frames_on_both_sides_of_a_trip_are_saved_and_change_no_bit(name):
    problem = CATALOGUE[name]
    times = np.linspace(*problem.span, 101)
    few, many = problem.solve(tol=1e-6), problem.solve(tol=1e-6, t_eval=times)
    assert np.array_equal(many.t, times) and np.array_equal(few[-1].u, many[-1].u)


def test_the_sooner_a_trip_came_the_further_the_step_retreats():
    control = StepControl(1.0, ideal=1.0)
    sizes = [control.retreated(1.0, 1.0, 4, work).size for work in (0.0, 1e-3, 1.0)]
    assert sizes[0] == step.RETREAT < sizes[1] < sizes[2] == 1
    assert control.retreated(1.0, 1e-6, 4, 0.0) == control  # then it was the tail that tripped


@pytest.mark.parametrize("scheme", ["adams6", "etdrk4", "rkn"])
def test_a_companion_on_a_thread_of_its_own_stops_where_the_watch_trips(
    scheme, intervals, monkeypatch
):
    monkeypatch.setattr(threads, "WORTHWHILE_SECONDS", 0.0)
    problem = CATALOGUE["defocusing-pulse"]
    options = {"tol": 1e-6, "scheme": scheme, "t_eval": np.linspace(*problem.span, 41)}
    one, two = (problem.solve(threads=count, **options) for count in (1, 2))
    assert two.stats["threads"] == 2 and any(interval.tripped for interval, _ in intervals)
    assert np.array_equal(one[-1].u, two[-1].u)
    assert problem.error_of(two) < two.error_estimate == one.error_estimate < 1e-6


def test_a_companion_does_not_wait_for_a_main_run_that_was_interrupted(monkeypatch):
    monkeypatch.setattr(threads, "WORTHWHILE_SECONDS", 0.0)
    stretch, begun, ended = Run._stretch, threading.Event(), threading.Event()

    def interrupted(run, index, *arguments):
        if index == 0:
            assert begun.wait(60)
            raise KeyboardInterrupt
        begun.set()
        stretch(run, index, *arguments)
        ended.set()

    monkeypatch.setattr(Run, "_stretch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        CATALOGUE["peregrine"].solve(tol=1e-8, threads=2)
    assert ended.wait(60)

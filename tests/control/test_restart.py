"""The choice between a new attempt and a warning, on made-up runs."""

import math

import pytest

from fastch._control.error import FLOOR, ErrorControl
from fastch._control.restart import RESTARTS_COST, Evidence, after_miss

TOL, ORDER, CHECKS = 1e-6, 5, 200


def attempts(error_of, seconds=0.01, **evidence):
    """Run until an attempt ends or a cause is named. A first pass takes so many seconds.

    The estimate is a function of the local tolerance and the progress. Returns the cause, the
    controller, and the cost of the new attempts in first passes.
    """
    control, cost, check = ErrorControl(TOL), 0.0, 0
    while check < CHECKS:
        check += 1
        progress, pace = check / CHECKS, control.strictness ** (-1 / ORDER)
        cost += pace / CHECKS * bool(control.restarts)
        local = TOL * control.strictness
        missed, control = control.record(error_of(local, progress), progress, saved=True)
        if missed:
            known = Evidence(progress, seconds * pace * progress, ORDER, FLOOR / local)
            cause, control = after_miss(control, known._replace(**evidence))
            if cause:
                return cause, control, cost
            check = 0
    return None, control, cost


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("factor", [2, 15, 150])
def test_one_restart_mends_an_error_that_grows_like_a_power(factor, power):
    cause, control, _ = attempts(lambda local, p: factor * local * p**power)
    assert (cause, control.restarts) == (None, 1)
    assert control.worst == pytest.approx(0.3 * TOL)


def test_an_exponential_growth_is_overcome_where_rounding_allows():
    cause, control, _ = attempts(lambda local, p: 1e-3 * local * math.exp(18 * p))
    assert (cause, control.restarts) == (None, 2) and 0.01 * TOL < control.worst < TOL


@pytest.mark.parametrize("seconds", [0.01, 100])
def test_chaos_is_named_after_one_more_attempt(seconds):
    cause, control, cost = attempts(lambda local, p: 1e-3 * local * math.exp(100 * p), seconds)
    assert (cause, control.restarts) == ("instability", 1) and cost < 1


@pytest.mark.parametrize("factor", [3, 200, 1e4, 1e7])
@pytest.mark.parametrize("power", [0, 1, 2, 6])
def test_a_dear_run_restarts_for_three_passes_at_most(factor, power):
    cause, control, cost = attempts(lambda local, p: factor * local * p**power, seconds=100)
    assert cost <= RESTARTS_COST * 1.001
    assert cause is None if factor == 3 else cause or control.worst <= TOL
    assert cause in ("work", "instability") or factor < 1e4


def test_the_local_tolerance_stays_above_rounding():
    cause, control, _ = attempts(lambda local, p: 1e9 * local * p * p, seconds=1e-6)
    assert cause == "rounding" and TOL * control.strictness >= FLOOR


@pytest.mark.parametrize(
    ("evidence", "expected", "restarts"),
    [
        ({}, "rounding", 2),
        ({"room": 1.0}, "rounding", 0),
        ({"rounding": TOL}, "rounding", 0),
        ({"unresolved": 1e-5}, "resolution", 1),
        ({"unresolved": 1e-15}, "rounding", 2),
        ({"uncertainty": 1e-5}, "initial", 0),
    ],
)
def test_an_error_that_will_not_fall_gets_its_cause(evidence, expected, restarts):
    cause, control, _ = attempts(lambda local, p: 2e-6 * (p == 1), **evidence)
    assert (cause, control.restarts) == (expected, restarts)
    assert control.tolerance(1.0, 1e9) >= TOL and not control.record(1.0, 0.1, saved=True)[0]


def test_a_narrow_second_miss_earns_one_more_attempt():
    cause, control, cost = attempts(
        lambda local, p: 5 * TOL * (local / TOL) ** 0.5 * p, seconds=100
    )
    assert (cause, control.restarts) == (None, 2) and RESTARTS_COST < cost <= 2 * RESTARTS_COST

"""The global error's controller, on made-up estimates."""

from dataclasses import replace

import pytest

from fastch._control.error import ErrorControl, Evidence, amplification, richardson

PLAIN = Evidence(progress=1.0, uncertainty=0.0, unresolved=0.0, at_floor=False)


def attempts(error_of, evidence=PLAIN):
    """Restart until the estimate, a function of the local tolerance, passes or a cause is named."""
    control = ErrorControl(1e-6)
    while True:
        missed, control = control.record(error_of(control.tolerance(1.0, 1.0)), 0.1, saved=True)
        if not missed:
            return None, control
        cause, control = control.after_miss(evidence)
        if cause:
            return cause, control


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("ratio", [1.5, 1 / 1.5])
def test_the_estimate_bounds_an_error_that_scales_with_the_order(order, ratio):
    assert 1 - 1e-12 <= richardson(ratio, order, False) * abs(ratio**order - 1) < 13


def test_a_finer_basis_shows_the_truncation_error_in_full():
    assert richardson(1.5, 4, more_modes=True) == 1


@pytest.mark.parametrize("factor", [2, 50, 2000])
def test_one_restart_mends_a_proportional_miss(factor):
    cause, control = attempts(lambda tolerance: factor * tolerance)
    assert (cause, control.restarts) == (None, 1) and control.worst == pytest.approx(3e-7)


@pytest.mark.parametrize(
    ("evidence", "expected", "restarts"),
    [
        (PLAIN, "rounding", 2),
        (PLAIN._replace(at_floor=True), "rounding", 1),
        (PLAIN._replace(unresolved=1e-5), "resolution", 1),
        (PLAIN._replace(unresolved=1e-15), "rounding", 2),
        (PLAIN._replace(uncertainty=1e-5), "initial", 0),
    ],
)
def test_an_error_that_will_not_fall_gets_its_cause(evidence, expected, restarts):
    cause, control = attempts(lambda tolerance: 1e-5, evidence)
    assert (cause, control.restarts) == (expected, restarts)
    assert control.tolerance(1.0, 1e9) >= 1e-6 and not control.record(1.0, 0.1, saved=True)[0]


def test_a_peak_between_saved_times_is_no_miss():
    missed, control = ErrorControl(1e-6).record(5e-6, 0.1, saved=False)
    assert not missed and control.worst == 0
    assert control.record(5e-6, 0.1, saved=True)[0] and control.record(5e-5, 0.1, saved=False)[0]


def test_the_tolerance_allows_for_growth_within_its_bounds():
    control = ErrorControl(1e-6)
    assert control.tolerance(1.0, amplification(2.0, 3.0, 0.5)) == pytest.approx(
        1e-6 / 20.0855, rel=1e-5
    )
    assert control.tolerance(1.0, amplification(2.0, 1e6, 0.5)) == 2e-14
    assert control.tolerance(1e-9, 1.0) == pytest.approx(1e-12)


def test_a_jump_is_a_rise_that_matters():
    control = ErrorControl(1e-6, estimate=1e-9)
    assert control.jumped(1e-5, 1e-6) and not control.jumped(1e-7, 1e-6)
    assert not replace(control, estimate=9e-6).jumped(1e-5, 1e-6)


def test_near_a_collapse_the_distance_becomes_a_shift_in_time():
    control = ErrorControl(1e-6)
    assert control.should_rejoin(1e-3, 10.0, 1.0) and not control.should_rejoin(1e-3, 2.0, 1.0)
    control = control.rejoined(1e-3, speed=1e4).rejoined(1e-3, speed=1e5)
    assert (control.set_aside, control.lag) == pytest.approx((2e-3, 1.1e-7))


def test_an_estimate_that_stays_above_tol_is_a_miss_before_the_end():
    control, verdicts = ErrorControl(1e-6), []
    for progress in (0.1, 0.2, 0.25, 0.4):
        missed, control = control.record(1e-6 * progress / 0.15, progress, saved=False)
        verdicts.append(missed)
    assert verdicts == [False, False, False, True]


def test_slack_is_what_the_estimate_leaves_of_its_budget():
    slack = ErrorControl(1e-6).slack
    assert slack(1e-6, 1.0, 1.0) == 1 < slack(1e-7, 1.0, 1.0) < slack(0.0, 1.0, 1.0) < 100
    assert slack(1e-7, 0.1, 1.0) == slack(1e-7, 1.0, 100.0) == 1


def test_rounding_grows_with_the_instability_and_no_restart_is_tried_against_it():
    control = ErrorControl(1e-9).rounded(1000, 1.0, 1.0)
    assert control.rounding < 1e-12 < 1e-9 < (control := control.rounded(1, 1.0, 1e6)).rounding
    evidence = PLAIN._replace(rounding=control.rounding)
    assert control.record(control.rounding, 0.5, True)[1].after_miss(evidence)[0] == "rounding"

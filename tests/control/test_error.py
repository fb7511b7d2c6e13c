"""The global error's controller, on made-up estimates."""

import math
from dataclasses import replace

import pytest

from fastch._control.error import BUDGET, ErrorControl, amplification, richardson


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("ratio", [1.5, 1 / 1.5])
def test_the_estimate_bounds_an_error_that_scales_with_the_order(order, ratio):
    assert 1 - 1e-12 <= richardson(ratio, order, False) * abs(ratio**order - 1) < 13


def test_a_finer_basis_shows_the_truncation_error_in_full():
    assert richardson(1.5, 4, more_modes=True) == 1


def test_a_peak_between_saved_times_is_no_miss():
    missed, control = ErrorControl(1e-6).record(5e-6, 0.1, saved=False)
    assert not missed and control.worst == 0
    assert control.record(5e-6, 0.1, saved=True)[0] and control.record(5e-5, 0.1, saved=False)[0]


def test_the_tolerance_allows_for_growth_within_its_bounds():
    control = ErrorControl(1e-6)
    assert control.tolerance(1.0, amplification(6.0, 0.5)) == pytest.approx(
        1e-6 / 20.0855, rel=1e-5
    )
    assert control.tolerance(1.0, amplification(2e6, 0.5)) == 2e-14
    assert control.tolerance(1e-9, 1.0) == pytest.approx(1e-12)


def test_a_jump_is_a_rise_that_matters():
    control = ErrorControl(1e-6, estimate=1e-9)
    assert control.jumped(1e-5, 1e-6) and not control.jumped(1e-7, 1e-6)
    assert not replace(control, estimate=9e-6).jumped(1e-5, 1e-6)


def test_near_a_collapse_the_distance_becomes_a_shift_in_time():
    control = ErrorControl(1e-6)
    assert control.should_rejoin(1e-3, 10.0, 1.0) and not control.should_rejoin(1e-3, 2.0, 1.0)
    control = control.rejoined(1e-3, speed=1e4).rejoined(1e-3, speed=1e5)
    assert not control.rejoined(1e-3, 1e4, size=10.5).should_rejoin(1e-3, 10.0, 1.0)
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


def test_rounding_grows_with_the_instability():
    control = ErrorControl(1e-9).rounded(1000, 1.0, 0.0)
    assert control.rounding < 1e-12 < 1e-9 < control.rounded(1, 1.0, 14.0).rounding
    assert control.rounded(1, 1.0, 3.0).rounded(1, 1.0, 0.5).exposure == 3.5


@pytest.mark.parametrize(
    ("estimate", "power", "rate"),
    [
        (lambda p: 2 * p, 1, 0),
        (lambda p: 4 * p * p, 2, 0),
        (lambda p: math.exp(40 * (p - 0.5)), 17.7, 40),
    ],
)
def test_the_growth_of_the_estimate_is_measured(estimate, power, rate):
    control = ErrorControl(1.0)
    for progress in range(1, 501):
        control = control.record(estimate(progress / 1000), progress / 1000, saved=False)[1]
    assert (control.power(0.5), control.rate(0.5)) == pytest.approx((power, rate), rel=0.01)


def test_the_estimate_may_rise_as_fast_as_would_just_spend_the_budget():
    control = ErrorControl(1.0, estimate=0.1)
    room = control.room(0.2, progress=0.5, length=0.1, excess=0.5)
    assert 0.2 + room * (0.1 / 0.1) * 0.5 == pytest.approx(BUDGET)
    assert control.room(0.05, 0.5, 0.1, 0.5) == math.inf  # it has fallen
    # Beyond the budget, steps are cut only until their own errors are small.
    assert control.room(0.9, 0.5, 0.1, excess=0.5) < 1 < control.room(0.9, 0.5, 0.1, excess=1e-3)


def test_a_passing_peak_at_the_start_does_not_hide_an_exponential_growth():
    control = ErrorControl(1.0)
    for progress, estimate in [(0.003, 1e-4), (0.005, 0.1), (0.01, 1e-3), (0.3, 1e-3), (0.5, 30)]:
        control = control.record(estimate, progress, saved=False)[1]
    assert control.rate(0.5) == pytest.approx(math.log(30 / 0.1) / 0.2)

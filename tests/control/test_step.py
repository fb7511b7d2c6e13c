"""The step controller, on made-up local errors."""

import math

import pytest

from fastch._control import step
from fastch._control.step import MAIN_STEPS, StepControl

DEAR = 1e-3  # the seconds of a step, so that no interval is stretched for being cheap


def drive(ideal, order=4, size=1e-3, span=10.0, power=None):
    """Cross a span on which the excess is (dt/ideal(t))^power; log each check."""
    control, t, log = StepControl(size), 0.0, []
    while span - t > 1e-9:
        dt, cycles = control.plan(span - t, DEAR)
        end = t + MAIN_STEPS * cycles * dt
        excess = (dt / ideal(end)) ** (power or order + 1)
        accepted, control = control.adapt(dt, cycles, excess, 1.0, order, DEAR)
        log.append((end, dt, accepted))
        t = end if accepted else t
    return log


@pytest.mark.parametrize("order", [2, 4, 8])
@pytest.mark.parametrize("first", [1e-6, 1.0])
def test_it_finds_a_constant_ideal_step_and_keeps_it(order, first):
    log = drive(lambda t: 0.01, order, first)
    late = {dt for end, dt, _ in log if 3 < end < 9}
    assert len(late) == 1 and 0.0069 < late.pop() < 0.0106
    assert log[-1][0] == pytest.approx(10, abs=1e-12)


def test_it_stays_ahead_of_a_falling_step():
    log = drive(lambda t: 0.03 * math.exp(-t / 2), size=0.02)
    assert sum(not accepted for *_, accepted in log) <= 1
    assert all(dt > 0.3 * 0.03 * math.exp(-end / 2) for end, dt, _ in log[:-1])


@pytest.mark.parametrize("excess", [9.0, 1e30, math.inf])
def test_a_rejection_shortens_the_step_and_the_interval(excess):
    accepted, control = StepControl(0.1, 8).adapt(-0.1, 8, excess, 1.0, 4, DEAR)
    assert not accepted and 0.01 < control.size < 0.065 and control.cycles == 4


def test_no_error_at_all_lets_the_step_grow_by_a_bounded_factor():
    accepted, control = StepControl(0.1).adapt(0.1, 1, 0.0, 1.0, 4, DEAR)
    assert accepted and control.size == pytest.approx(0.1 * step.STEP_SAFETY * step.MAX_FACTOR)


@pytest.mark.parametrize("left", [1e-9, 0.3, -0.7, 1e4])
def test_the_plan_divides_what_is_left(left):
    dt, cycles = StepControl(0.01, 5).plan(left, DEAR)
    count = left / (MAIN_STEPS * dt)
    assert (
        count == pytest.approx(round(count))
        and abs(dt) <= 0.01
        and 1 <= cycles <= min(5, round(count))
    )


def test_only_smooth_errors_are_charged_per_unit_time():
    assert step.excess(1e-7, 0.0, 1e-6, 1e-4, 1.0) < 1 < step.excess(1e-7, 1e-7, 1e-6, 1e-4, 1.0)


def test_rounding_is_never_an_excess():
    assert step.excess(1e-12, 1e-12, 1e-30, 1e-4, 1e3) < 1


def test_a_collapsing_step_keeps_a_share_of_the_tolerance():
    assert StepControl(1e-9, longest=0.1).share(1e-9, 1.0) == pytest.approx(0.03)


def test_it_settles_where_errors_grow_faster_than_their_order():
    log = drive(lambda t: 0.01, order=4, size=0.003, power=7)
    assert len({dt for end, dt, _ in log if 5 < end < 9}) == 1


def test_slack_lets_an_excess_pass_and_lengthens_the_step():
    def size(excess, slack):
        accepted, control = StepControl(0.1).adapt(0.1, 4, excess, slack, 2, DEAR)
        return accepted and control.size

    assert not size(20.0, 1.0) and size(20.0, 10.0) and size(1.0, 15.0) > size(1.0, 1.0)


def test_the_step_does_not_rise_right_after_a_rejection():
    assert StepControl(0.1).shorter(8).adapt(0.1, 4, 1e-9, 1.0, 4, DEAR)[1].size == 0.1


@pytest.mark.parametrize("guess", [0.004, 0.01, 0.05])
def test_one_probe_corrects_the_first_guess(guess):
    control = StepControl(guess).probed((guess / 0.01) ** 5, 4, 10.0, DEAR)
    assert 0.006 < control.size <= 0.01


def test_cheap_steps_are_checked_rarely_but_not_only_at_the_end():
    cheap, dear = (StepControl(0.01).probed(1.0, 4, 1.0, seconds) for seconds in (1e-7, DEAR))
    assert dear.cycles == 1 < cheap.cycles and MAIN_STEPS * cheap.cycles * cheap.size < 0.5


def test_the_step_recovers_from_a_sudden_fall():
    log = drive(lambda t: 1e-4 if 1 < t < 1.2 else 1e-2, order=6, size=1e-2)
    assert min(dt for _, dt, _ in log) > 1e-5 and log[-1][1] > 5e-3


@pytest.mark.parametrize(("left", "taken"), [(9, 9), (12, 12), (20, 10)])
def test_an_interval_is_stretched_a_little_to_spare_the_last_check(left, taken):
    assert StepControl(0.01, 10).plan(left * MAIN_STEPS * 0.01, DEAR) == (0.01, taken)


def test_a_long_run_is_checked_more_rarely():
    short = StepControl(1e-3, cycles=10**6)
    long = short.paced(done=10.0, left=10.0)
    assert long.plan(1e3, 1e-6)[1] > 10 * short.plan(1e3, 1e-6)[1]
    assert long.is_long and not short.paced(done=10.0, left=1e-3).is_long

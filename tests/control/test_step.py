"""The step controller, on made-up local errors."""

import math

import pytest

from fastch._control import step
from fastch._control.step import MAIN_STEPS, StepControl


def drive(ideal, order=4, size=1e-3, span=10.0):
    """Cross a span on which the excess is (dt/ideal(t))^(order + 1); log each check."""
    control, t, log = StepControl(size), 0.0, []
    while span - t > 1e-9:
        dt, blocks = control.plan(span - t, 16)
        end = t + MAIN_STEPS * blocks * dt
        accepted, control = control.adapt(dt, blocks, (dt / ideal(end)) ** (order + 1), order)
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
    accepted, control = StepControl(0.1, 8).adapt(-0.1, 8, excess, 4)
    assert not accepted and 0.02 < control.size < 0.06 and control.blocks == 4


def test_no_error_at_all_lets_the_step_grow_by_a_bounded_factor():
    accepted, control = StepControl(0.1).adapt(0.1, 1, 0.0, 4)
    assert accepted and control.size == pytest.approx(0.27)


@pytest.mark.parametrize("left", [1e-9, 0.3, -0.7, 1e4])
def test_the_plan_divides_what_is_left(left):
    dt, blocks = StepControl(0.01, 5).plan(left, 16)
    count = left / (MAIN_STEPS * dt)
    assert (
        count == pytest.approx(round(count))
        and abs(dt) <= 0.01
        and 1 <= blocks <= min(5, round(count))
    )


def test_only_smooth_errors_are_charged_per_unit_time():
    assert step.excess(1e-7, 0.0, 1e-6, 1e-4, 1.0) < 1 < step.excess(1e-7, 1e-7, 1e-6, 1e-4, 1.0)


def test_rounding_is_never_an_excess():
    assert step.excess(1e-12, 1e-12, 1e-30, 1e-4, 1e3) < 1


def test_a_collapsing_step_keeps_a_share_of_the_tolerance():
    assert StepControl(1e-9, longest=0.1).share(1e-9, 1.0) == pytest.approx(0.03)

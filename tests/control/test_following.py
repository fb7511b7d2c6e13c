"""The speed and the frequency of a run's coordinates, from made-up places."""

import math

import pytest

from fastch._control.following import FollowingControl, worth_turning


def speeds(place, times, stop):
    control, speed, found = FollowingControl(0.0, place(0.0)), 0.0, []
    for t in times:
        speed, control = control.review(t, place(t), 1.0, stop - t, speed)
        found.append(speed)
    return found


@pytest.mark.parametrize("sign", [1, -1])
def test_it_takes_up_a_speed_and_follows_a_change(sign):
    def place(t):
        return 3 * t if abs(t) < 10 else 40 * sign - t

    times = [sign * t for t in (1, 10, 30)]
    assert speeds(place, times, sign * 100) == pytest.approx([3, 3, -1])


def test_a_wave_that_hardly_moves_stays_put():
    assert speeds(lambda t: 1e-3 * t + 1e-3 * math.sin(t), [1, 3, 9], 100) == [0, 0, 0]


def test_it_turns_only_if_that_steadies_u_for_long():
    assert worth_turning(1.0, 100, 0.3, of_limits=False)
    assert not worth_turning(1.0, 2, 0.3, of_limits=False)
    assert not worth_turning(1.0, 100, 0.95, of_limits=False)
    assert not worth_turning(1.0, 100, 0.3, of_limits=True)

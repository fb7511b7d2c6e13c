"""The bounds of a run with fixed steps, on made-up signs."""

import math

import pytest

from fastch._control import health
from fastch._control.health import Health, Signs

QUIET = Signs(steps=100, exposure=0.0, size=1.0, tail=0.0, local=0.0, smooth=0.0)
LIMIT = health.limit(1.0)


def after(checks, signs):
    state = Health.at_start(1.0)
    for _ in range(checks):
        state = state.update(signs)
    return state


def test_a_quiet_run_is_never_in_doubt():
    assert not after(1000, QUIET._replace(tail=1e-9, local=1e-9, smooth=1e-11)).in_doubt(LIMIT, 0.0)


@pytest.mark.parametrize(
    ("signs", "cause"),
    [
        (QUIET._replace(tail=0.01), "resolution"),
        (QUIET._replace(local=1e-4, smooth=1e-4), "step"),
        (QUIET._replace(exposure=2.0), "rounding"),
    ],
)
def test_each_sign_raises_a_doubt_and_names_its_cause(signs, cause):
    state = after(20, signs)
    assert state.in_doubt(LIMIT, 0.0) and state.cause == cause


def test_noise_at_high_wavenumbers_does_not_add_up():
    assert after(1000, QUIET._replace(local=1e-4)).bound == pytest.approx(1e-4, rel=1e-3)


def test_a_measurement_settles_a_doubt_and_then_grows_with_the_instability():
    state = after(20, QUIET._replace(local=1e-4, smooth=1e-4)).with_measurement(1e-5)
    assert not state.in_doubt(LIMIT, 0.0)
    assert state.update(QUIET._replace(exposure=2.0)).measured == pytest.approx(1e-5 * math.e**2)


def test_without_a_companion_a_doubt_alone_does_not_condemn():
    state = after(20, QUIET._replace(local=1e-4, smooth=1e-4))
    assert not state.likely_wrong(LIMIT, 0.0) and state.likely_wrong(LIMIT, drift=0.1)


def test_checks_are_rare_but_keep_up_with_an_instability():
    assert health.steps_between_checks(1e-3, 10**6, 0.0) > 150
    assert health.steps_between_checks(1e-3, 10**6, 0.1) == 20
    assert health.steps_between_checks(1e-5, 80, 0.0) == 10

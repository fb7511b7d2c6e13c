"""The controllers of the basis and of the method, on made-up needs and costs."""

import pytest

from fastch._control import method, resolution
from fastch._control.method import MethodControl
from fastch._control.resolution import ResolutionControl, Work


@pytest.mark.parametrize(
    ("needed", "stretch", "growth"),
    [(100, 1, 1), (80, 3, 1), (110, 2, 1.2), (150, 9, resolution.MAX_GROWTH)],
)
def test_a_rising_need_is_provided_for(needed, stretch, growth):
    decision, _ = ResolutionControl.after_fit(100).review(needed, False, stretch, Work(0.0), 1.0)
    assert decision.growth == pytest.approx(growth)


def test_an_outgrown_basis_is_fitted_anew_unless_it_is_small():
    assert ResolutionControl(400, 200).review(400, False, 1, Work(0.0), 1.0)[0].fit
    assert not ResolutionControl(60, 30).review(60, False, 1, Work(0.0), 1.0)[0].fit


def test_a_steady_run_spends_a_small_share_on_fits():
    control, fits = ResolutionControl.after_fit(200), 0
    for _ in range(1000):
        decision, control = control.review(200, False, 1, Work(1.0), fit_cost=1.0)
        if decision.fit:
            control, fits = ResolutionControl.after_fit(200), fits + 1
    assert 50 < fits <= 125


def test_a_basis_that_is_soon_outgrown_gets_a_wide_margin():
    def growth(near, work):
        return ResolutionControl.after_fit(100).review(100, near, 1, Work(work), 1.0)[0].growth

    assert growth(True, 0.0) == 2 > growth(True, 5e-4) > 1 == growth(True, 1.0) == growth(False, 0)


def test_no_fit_is_made_where_too_little_work_is_left_to_gain_from_it():
    def fits(left):
        return ResolutionControl.after_fit(200).review(200, False, 1, Work(99, 0, left), 1.0)[0].fit

    assert fits(50) and not fits(2)


def test_the_basis_is_blamed_only_if_it_is_the_further_off():
    assert resolution.rejects(100, 10)
    assert not resolution.rejects(100, 1e3) and not resolution.rejects(2, 0.1)


def test_a_long_run_allows_a_smaller_tail_down_to_rounding():
    short, long, endless = (resolution.allowed_tail(1e-6, 2e-14, turns) for turns in (1, 1e4, 1e20))
    assert 1e-15 < endless < long < 0.01 * short < 1e-8


@pytest.mark.parametrize(("steps", "least", "most"), [(100, 0, 0), (10**6, 5, 12)])
def test_rivals_are_tried_ever_more_rarely_and_never_in_a_short_run(steps, least, most):
    control, trials = MethodControl(), 0
    for done in range(0, steps, 50):
        due, control = control.review(50e-5, steps - done, 1e-5)
        trials += due
    assert least <= trials <= most


def test_a_rival_has_to_be_cheaper_per_unit_time():
    assert 2.0 / method.rival_step(0.1, cost=1.0, rival_cost=2.0) < 1.0 / 0.1

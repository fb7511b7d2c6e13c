"""When the stable step is measured, and what it does to the step."""

import pytest

from fastch._control.stability import MEASURED_EVERY, StabilityControl
from fastch._control.step import StepControl


def test_it_is_due_after_so_many_steps_and_then_starts_counting_anew():
    control = StabilityControl().passed(MEASURED_EVERY - 1)
    assert not control.due and control.passed(1).due and not control.passed(1).measured(0.1).due


def test_a_breather_keeps_the_bound_of_its_hardest_phase():
    control = StabilityControl(0.01)
    assert control.measured(1.0).longest == 1.0
    assert control.measured(1.0, pulsates=True).longest == pytest.approx(0.011)


def test_an_unknown_bound_holds_nothing_back():
    assert not StabilityControl().holds_back(1e9) and StabilityControl(0.1).holds_back(0.09)


def test_the_step_rises_to_the_bound_and_no_further():
    control = StepControl(1e-4)
    for _ in range(30):
        _, control = control.adapt(control.size, 1, 0.0, 1.0, 5, 1e-3, most=0.02)
    assert 0.014 < control.size <= 0.02

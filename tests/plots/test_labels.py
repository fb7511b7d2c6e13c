"""A picture's words say what it shows."""

import numpy as np
import pytest

import fastch as fc
from fastch._plots.sweeps import summary


def bump(x):
    return x * np.exp(-x * x)


@pytest.mark.parametrize(
    ("equation", "u0", "titles"),
    [
        (fc.Equation({2: 1}, real=True), bump, ["u", "profiles", "spectrum"]),
        (fc.BenjaminOno(), bump, ["u", "profiles", "spectrum"]),
        (fc.NLS(0), bump, ["modulus", "profiles", "spectrum"]),
        (
            fc.System([{2: 1j}, {2: 1}], real=[False, True], names=["E", "n"]),
            [bump, bump],
            [
                *(f"{each} of E" for each in ("modulus", "profiles", "spectrum")),
                "n",
                "profiles of n",
                "spectrum of n",
            ],
        ),
    ],
    ids=["heat", "Benjamin-Ono", "NLS", "system"],
)
def test_a_real_field_is_not_called_a_modulus(equation, u0, titles):
    figure = fc.solve(equation, u0, (0, 0.01), tol=1e-3).plot()
    found = [axes.get_title() for axes in figure.axes if axes.get_title()]
    assert found == [*titles, "coefficients", "invariants"]


def rows(drift, status="finished"):
    return [{"a": a, "status": status, "peak": a, "peak_time": 0, "drift": drift} for a in (1, 2)]


@pytest.mark.parametrize(("drift", "count"), [(1e-9, 3), (0.0, 3), (None, 2)])
def test_a_sweep_has_a_panel_only_for_what_it_measured(drift, count):
    panels = summary(rows(drift), ["a"], "", None).axes
    assert len(panels) == count
    assert all(np.isfinite(axes.lines[0].get_ydata()).all() for axes in panels)


@pytest.mark.parametrize(
    ("status", "panel", "why"),
    [
        ("finished", "drift", "none are known for this equation"),
        ("failed", None, "no member has finished"),
    ],
)
def test_an_empty_panel_says_why(status, panel, why):
    panels = summary(rows(None, status), ["a"], "", panel).axes
    assert {axes.texts[0].get_text() for axes in panels} == {why}

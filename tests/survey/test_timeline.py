"""What the survey in time finds: the breaks, and the bounds on the step at short events."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._driver.options import Options
from fastch._driver.problem import pose

UNITS = pytest.mark.parametrize("unit", [1, 1e-12, 1e9])


def pulse(x):
    return np.exp(-x * x)


@pytest.fixture
def surveyed(interpreted):
    """The timeline of a potential V(x, t), which is given in some unit of time, as the span is."""

    def timeline(shape, unit=1, span=(0, 1), u0=pulse, **options):
        potential = interpreted(lambda x, t: shape(x, t / unit) / unit)
        equation = fc.Equation({2: 1j / unit}, potential=potential)
        return pose(equation, u0, unit * np.array(span), Options(tol=1e-6, **options)).timeline

    return timeline


def breaks_between(timeline, t, end):
    found = []
    while (t := timeline.next_break(t, end)) not in (None, end):
        found.append(t)
    return np.array(found)


@UNITS
def test_a_jump_is_a_break_to_rounding(unit, surveyed, rng):
    """The event between the two lasts only 1e-4 of the span."""
    on = rng.uniform(0.1, 0.9)
    off = on + 1e-4
    timeline = surveyed(lambda x, t: np.sin(t) + 3.0 * (on < t) * (t < off), unit)
    assert_allclose(breaks_between(timeline, 0, unit) / unit, [on, off], rtol=1e-14)
    assert timeline.next_break(0, 0.999 * on * unit) is None
    first, last = np.divide(timeline.period((on + 5e-5) * unit), unit)
    assert on < first < on + 1e-14 and off - 1e-14 < last < off
    assert timeline.longest_step(0, 1) > 0.1 * unit
    assert any(on < t / unit < off for t in timeline.instants(0, unit))


def test_a_compiled_potential_shows_its_jumps_too():
    equation = fc.Equation({2: 1j}, potential=lambda d, x, t: d + (5 if 0.3 < t < 0.7 else 0))
    timeline = pose(equation, pulse, (0, 1), Options(tol=1e-6)).timeline
    assert_allclose(breaks_between(timeline, 0, 1), [0.3, 0.7], rtol=1e-14)


@UNITS
def test_the_kinks_of_a_table_are_breaks(unit, surveyed, rng):
    times = np.linspace(0, 1, 12)
    heights = (-1) ** np.arange(12) * rng.uniform(1, 2, 12)
    timeline = surveyed(lambda x, t: np.interp(t, times, heights), unit)
    assert_allclose(breaks_between(timeline, 0, unit) / unit, times[1:-1], rtol=1e-9)


def test_backwards_the_breaks_come_in_the_other_order(surveyed):
    timeline = surveyed(lambda x, t: 1.0 * (t > 0.3) + 1.0 * (t > 0.7), span=(1, 0))
    assert_allclose(breaks_between(timeline, 1, 0), [0.7, 0.3], rtol=1e-14)
    assert_allclose(timeline.period(0.5), [0.3, 0.7], rtol=1e-14)
    assert_allclose(timeline.period(timeline.next_break(0.5, 0)), [0, 0.3], atol=1e-14)


def test_a_jump_away_from_the_pulse_is_seen(surveyed):
    timeline = surveyed(lambda x, t: pulse(x - 5) * (t > 0.3) * (abs(x - 5) < 2))
    assert_allclose(breaks_between(timeline, 0, 1), [0.3], rtol=1e-14)


def two_pulses(x):
    return pulse(x - 40) + 0.05 * pulse((x - 70.3) / 0.2)


@pytest.mark.parametrize("drift", [0, 1])
@pytest.mark.parametrize(
    ("u0", "place"),
    [
        (np.zeros_like, 0),
        (pulse, 0),
        (two_pulses, 0),
        (two_pulses, 70.3),
        (lambda x: pulse(x + 30) + pulse(x - 50), -30),
    ],
)
def test_a_narrow_event_is_seen_at_the_origin_and_on_each_peak(u0, place, drift, surveyed):
    """With a drift, a light survey has a change to resolve, and must not be content with that."""

    def shape(x, t):
        return drift * np.sin(t) + 1.0 * (abs(x - place) < 0.08) * (t > 0.3) * (t < 0.3002)

    assert_allclose(breaks_between(surveyed(shape, u0=u0), 0, 1), [0.3, 0.3002], rtol=1e-14)


@pytest.mark.parametrize("distance", [1e-3, 0.02, -0.1])
def test_from_zero_an_event_beside_the_origin_is_seen_at_any_scale(distance, surveyed):
    def shape(x, t):
        return 1.0 * (x / distance > 1) * (x / distance < 2.5) * (t > 0.3)

    assert_allclose(breaks_between(surveyed(shape, u0=np.zeros_like), 0, 1), [0.3], rtol=1e-14)


@pytest.mark.parametrize(
    ("u0", "place", "width", "options"),
    [
        (np.zeros_like, 7, 0.1, {}),
        (pulse, -83, 1, {}),
        (np.zeros_like, 537, 1, {"period": (0, 1000)}),
    ],
)
def test_a_narrow_event_is_seen_between_the_watched_places(u0, place, width, options, surveyed):
    def shape(x, t):
        return 1.0 * (abs(x - place) < width) * (t > 0.3) * (t < 0.31)

    timeline = surveyed(shape, u0=u0, **options)
    assert_allclose(breaks_between(timeline, 0, 1), [0.3, 0.31], rtol=1e-14)


def test_given_breaks_join_those_that_are_found(surveyed):
    timeline = surveyed(lambda x, t: 1.0 * (t > 0.3), breaks=[0.8, 0.3, 9])
    assert_allclose(breaks_between(timeline, 0, 1), [0.3, 0.8], rtol=1e-14)
    more = timeline.with_breaks(np.array([0.5]))
    assert_allclose(breaks_between(more, 0, 1), [0.3, 0.5, 0.8], rtol=1e-14)


@UNITS
@pytest.mark.parametrize("width", [1e-4, 3e-3])
def test_a_short_smooth_event_bounds_the_step_near_it(width, unit, surveyed):
    timeline = surveyed(lambda x, t: pulse((t - 0.6) / width), unit)
    assert not len(breaks_between(timeline, 0, unit))
    peak, width = 0.6 * unit, width * unit
    bound = timeline.longest_step(peak, 1)
    assert width / 4 < bound < 1.5 * width

    # A longer step may come close to the event, and is told that it would miss it.
    step = 2 * width
    calm = timeline.reach(0, step)
    assert peak - 10 * width < calm < peak - width
    assert peak + width < calm + timeline.event_length(calm, step) < peak + 10 * width
    assert timeline.misses(0, unit, step) == bound
    assert calm / 20 < timeline.longest_step(0, 10) < peak / 10

    # Nothing is missed before it, after it, or by a step within the bound.
    assert not timeline.misses(0, peak - 10 * width, step)
    assert timeline.reach(peak + 10 * width, step) == math.inf
    assert not timeline.misses(0, unit, bound)


@UNITS
@pytest.mark.parametrize("shape", [lambda x, t: np.sin(t), lambda x, t: pulse(x)])
def test_a_slow_or_steady_potential_has_no_event(shape, unit, surveyed):
    timeline = surveyed(shape, unit)
    assert not len(breaks_between(timeline, 0, unit))
    assert timeline.longest_step(0, 1) == timeline.reach(0, unit) == math.inf
    # With tol no step looks beyond the span.
    assert_allclose(np.divide(timeline.period(0), unit), [0, 1], atol=1e-14)


def test_an_equation_without_t_is_smooth_for_ever():
    timeline = pose(fc.NLS(0), pulse, (2, 3), Options(tol=1e-6)).timeline
    assert timeline.next_break(2, 3) is None and timeline.period(2) == (-math.inf, math.inf)
    assert timeline.longest_step(2, 1) == math.inf and timeline.instants(2, 3) == [2]

"""Each wrong run warns once, and dates the warning before its error passes 1e-2."""

import re

import numpy as np
import pytest

import fastch as fc
from benchmarks.support.problems import PROBLEMS
from fastch import exact

WAKE = PROBLEMS["wake"]


def warned(*arguments, **options):
    with pytest.warns(fc.AccuracyWarning) as caught:
        sol = fc.solve(*arguments, **options)
    warning = sol.stats["warning"]
    assert [str(each.message) for each in caught] == [warning["message"]]
    assert caught[0].filename == __file__ and np.isfinite(sol.u).all()
    return sol, warning


@pytest.mark.parametrize(
    ("stop", "options", "cause"),
    [
        (5, {"basis": fc.Basis(320), "dt": 0.1}, "step"),
        (25, {"basis": fc.Basis(320), "dt": 0.02}, "step"),
        (25, {"basis": fc.Basis(128, 2), "dt": 5e-4}, "rounding"),
        (25, {"basis": fc.Basis(32, 1), "dt": 0.002}, "resolution"),
        (25, {"tol": 1e-6}, "rounding"),
    ],
)
def test_peregrine_for_too_long(stop, options, cause):
    times = np.linspace(-2, stop, 55)
    sol, warning = warned(
        fc.NLS(), lambda x: exact.peregrine(x, -2), (-2, stop), t_eval=times, **options
    )
    x = np.linspace(-20, 20, 201)
    errors = abs(sol.evaluate(x) - exact.peregrine(x, times[:, None])).max(axis=1)
    assert errors[times <= warning["since"]].max() < 1e-2 < errors.max()
    assert warning["cause"] == cause
    assert warning["since"] > times[np.argmax(errors > options.get("tol", 1e-2))] - 3


def test_the_wake_at_the_papers_scale():
    sol, warning = warned(fc.NLS(), WAKE.u0, (-2, 3), basis=fc.Basis(2000), dt=0.004)
    assert warning["cause"] == "resolution" and warning["since"] > 0
    span = (-2, warning["since"])
    trusted = fc.solve(fc.NLS(), WAKE.u0, span, basis=fc.Basis(2000), dt=0.004)
    right = fc.solve(fc.NLS(), WAKE.u0, span, tol=1e-4)
    assert abs(trusted.evaluate(WAKE.points) - right.evaluate(WAKE.points)).max() < 1e-2


def test_the_wake_at_a_good_scale_does_not_warn():
    assert WAKE.error_of(WAKE.solve(basis=fc.Basis(2048, 20), dt=0.002)) < 3e-5


@pytest.mark.parametrize(
    "u0",
    [
        lambda x: exact.soliton(x - 300, 0),
        lambda x: exact.soliton(x - 3e4, 0),
        lambda x: exact.soliton(x, 0, 1000) / 1000,
        lambda x: exact.soliton(x, 0, 1, 200),
        exact.soliton(fc.Basis(64).x, 0, 1, 200),
    ],
)
def test_initial_data_that_the_basis_does_not_resolve(u0):
    _, warning = warned(fc.NLS(0), u0, (0, 1e-3), basis=fc.Basis(64), dt=1e-4)
    assert warning["since"] == 0


def test_a_peak_that_the_survey_only_grazes_is_missed_by_its_whole_height():
    _, warning = warned(
        fc.NLS(0), lambda x: exact.soliton(x - 3e4, 0), (0, 1e-3), basis=fc.Basis(64), dt=1e-4
    )
    assert float(re.search(r"misses it by (\S+)\. ", warning["message"])[1]) > 0.5


def test_a_split_step_instability():
    """The wave stays tiny, so anything large is the method's."""
    times = np.linspace(0, 30, 61)
    sol, warning = warned(
        fc.NLS(focusing=False),
        lambda x: 1 + 1e-6 / (1 + x * x),
        (0, 30),
        basis=fc.Basis(512),
        dt=0.02,
        t_eval=times,
    )
    sizes = abs(sol.u - 1).max(axis=1)
    assert sizes[times <= warning["since"]].max() < 1e-2 < sizes.max()


def test_a_collapse_past_its_end():
    _, warning = warned(fc.PowerNLS(2), WAKE.u0, (-2, -0.5), basis=fc.Basis(2000, 4), dt=1e-3)
    assert -1.2 < warning["since"] < -0.8225
    with pytest.raises(fc.SolveError, match="max_amplitude") as caught:
        fc.solve(fc.PowerNLS(2), WAKE.u0, (-2, 0), tol=1e-4, t_eval=[-2, -1, 0])
    assert list(caught.value.solution.t) == [-2, -1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tol": 1e-16}, "Raise tol"),
        ({"tol": 1e-9, "basis": fc.Basis(24, 1)}, "Raise n"),
        ({"tol": 1e-10, "max_n": 32}, "Raise max_n"),
    ],
)
def test_an_unreachable_tol(options, words):
    problem = PROBLEMS["peregrine"]
    sol, warning = warned(fc.NLS(), problem.u0, problem.span, **options)
    assert words in warning["message"]
    assert sol.error_estimate > max(options["tol"], problem.error_of(sol) / 3)

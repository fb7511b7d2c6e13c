"""The tables of docs/accuracy.md: errors, estimates and costs of runs to a tolerance.

Usage: python -m scripts.tolerance [errors] [warnings] [window] [collapse]; by default all, in about
a quarter of an hour. Let nothing else run meanwhile.
"""

import math
import sys
import warnings
from functools import partial
from typing import Any

import numpy as np

import fastch as fc
from benchmarks.support import search
from benchmarks.support.problems import PROBLEMS, UNSEEN, WAKE_EVERYWHERE, Problem
from fastch import exact
from fastch._math.equation import describe
from fastch._math.schemes import SCHEMES, ladder

TOLS = (1e-4, 1e-6, 1e-8)
WAKE = PROBLEMS["wake"]


def figures(problem: Problem, tol: float) -> tuple[float, float, float]:
    """Error over tol, estimate over error, and time over the best fixed run's for that error."""
    solution = problem.solve(tol=tol)
    error, stats = problem.error_of(solution), solution.stats
    seconds = search.best_time(partial(problem.solve, tol=tol), 0.1, 1)
    stages = 4 * stats["steps"] * len(SCHEMES[stats["scheme"]].b) + 200
    schemes = ladder(describe(problem.equation()))
    if problem is WAKE_EVERYWHERE:
        stages, schemes = 8400, ["rkn"]
    best = search.fixed(problem, error, stages, schemes)
    return (
        error / tol,
        solution.error_estimate / error,
        seconds / best.seconds if best else math.nan,
    )


def errors() -> None:
    print("| problem |", *(f"tol = {tol:.0e} |" for tol in TOLS), "\n" + "| --- " * 4 + "|")
    rows = []
    for name, problem in (PROBLEMS | {"wake": WAKE_EVERYWHERE} | UNSEEN).items():
        row = [figures(problem, tol) for tol in TOLS[: 2 if name == "wake" else 3]]
        rows += row
        cells = (
            f"{e:.2g}, {s:.1f}, {'none' if math.isnan(c) else f'{c:.1f}'} |" for e, s, c in row
        )
        print(f"| {name}{' (unseen)' * (name in UNSEEN)} |", *cells, flush=True)
    error, estimate, cost = np.transpose(rows)
    print(f"\nworst error/tol {error.max():.2f}, least estimate/error {estimate.min():.2f}")
    print(
        f"cost: median {np.nanmedian(cost):.1f}, worst {np.nanmax(cost):.1f}, "
        f"{(cost > 5).sum()} of {len(cost)} above 5"
    )


def _peregrine(x: Any, t: Any) -> Any:
    return exact.peregrine(x, np.reshape(t, (-1, 1)))


def wrong_runs() -> None:
    print(
        "\n| run | trusted until | cause | error until then | error passes 1e-2 at |\n"
        + "| --- " * 5
        + "|"
    )
    wave, x = partial(exact.peregrine, t=-2), np.linspace(-30, 30, 601)
    runs = [
        (
            "the wake, N = 2000, scale 0.5",
            fc.NLS(),
            WAKE.u0,
            5,
            {"basis": fc.Basis(2000), "dt": 1e-3},
        )
    ]
    runs += [
        (
            f"Peregrine to {stop}, dt = {dt}",
            fc.NLS(),
            wave,
            stop,
            {"basis": fc.Basis(320), "dt": dt},
        )
        for stop, dt in ((5, 0.1), (25, 0.1), (25, 0.01), (25, 1e-3), (25, 1e-4))
    ]
    runs += [("Peregrine to 25, tol = 1e-6", fc.NLS(), wave, 25, {"tol": 1e-6})]
    runs += [
        (
            "collapse, N = 2000, scale 4",
            fc.PowerNLS(2),
            WAKE.u0,
            -0.5,
            {"basis": fc.Basis(2000, 4), "dt": 1e-3},
        )
    ]
    for name, equation, u0, stop, options in runs:
        times = np.linspace(-2, stop, 271)
        with warnings.catch_warnings(action="ignore", category=fc.AccuracyWarning):
            solution = fc.solve(equation, u0, (-2, stop), t_eval=times, **options)
        if u0 is wave:
            right = _peregrine(x, times)
        else:
            right = fc.solve(
                equation, u0, (-2, stop), t_eval=times, tol=1e-4, max_amplitude=12
            ).evaluate(x)[:-1]
        gaps, warning = (
            np.abs(solution.evaluate(x)[: len(right)] - right).max(axis=1),
            solution.stats["warning"],
        )
        passed = f"{times[np.argmax(gaps > 1e-2)]:.3g}" if gaps.max() > 1e-2 else "the collapse"
        before = gaps[times[: len(gaps)] <= warning["since"]].max()
        print(f"| {name} | {warning['since']:.3g} | {warning['cause']} | {before:.0e} | {passed} |")


def window() -> None:
    def u0(x: Any) -> Any:
        return 1.2 * exact.soliton(x, 0)

    x, times = np.linspace(-20, 20, 161), np.linspace(0, 1000, 11)
    print(
        "\n| tol | n | estimate | against a larger basis | mass absorbed | unbooked | seconds |\n"
        + "| --- " * 7
        + "|"
    )
    large = fc.solve(
        fc.NLS(0),
        u0,
        (0, 1000),
        tol=1e-6,
        window=(-40, 40),
        basis=fc.Basis(6144, 100),
        t_eval=times,
    )
    for tol in (1e-4, 1e-6):
        solution = fc.solve(fc.NLS(0), u0, (0, 1000), tol=tol, window=(-20, 20), t_eval=times)
        gap, stats = np.abs(solution.evaluate(x) - large.evaluate(x)).max(), solution.stats
        absorbed = solution.invariants["absorbed_mass"][-1]
        print(
            f"| {tol:.0e} | {stats['n']} | {solution.error_estimate:.0e} | {gap:.0e} | "
            f"{absorbed:.4f} | {stats['drift']['mass']:.0e} | {stats['run_time']:.0f} |",
            flush=True,
        )


def collapse() -> None:
    print("\n| tol | time of arrival | last n | seconds |\n" + "| --- " * 4 + "|")
    for tol in TOLS:
        stats = fc.solve(fc.PowerNLS(2), WAKE.u0, (-2, 0), tol=tol, max_amplitude=30).stats
        print(
            f"| {tol:.0e} | {stats['t']:.9f} | {stats['n']} | {stats['run_time']:.0f} |", flush=True
        )


if __name__ == "__main__":
    warnings.simplefilter("error", fc.AccuracyWarning)
    parts = {"errors": errors, "warnings": wrong_runs, "window": window, "collapse": collapse}
    for part in sys.argv[1:] or parts:
        parts[part]()

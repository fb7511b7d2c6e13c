"""The studies of docs/accuracy.md: errors, estimates and warnings.

Usage: python -m scripts.tolerance [errors] [warnings] [window] [collapse], by default all of these,
in about five minutes. [schemes], [careless] and [rules] take longer, and run only if they are
named. Let nothing else run meanwhile.
"""

import contextlib
import math
import sys
import time
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

import fastch as fc
from benchmarks.support import careless
from benchmarks.support.catalogue import HELD_OUT, TUNING
from benchmarks.support.fields import FIELDS
from benchmarks.support.fronts import FRONTS
from benchmarks.support.problems import PROBLEMS, Problem, radiating
from fastch import exact

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
TOLS = (1e-4, 1e-6, 1e-8)
SCAN = np.geomspace(1e-3, 1e-9, 13)
_TRAPS = ("coherent", "squeezed", "nonlinear-trap")  # Adams's methods may take hours in them
_SCHEMES = (
    "strang",
    "ysh",
    "prk",
    "rkn",
    "bm_srkn11b",
    "bce_a19",
    "etdrk4",
    "adams4",
    "adams5",
    "adams6",
    "adams7",
)
WAKE = PROBLEMS["wake"]


class Run(NamedTuple):
    tol: float
    error: float
    estimate: float
    restarted: bool
    warned: bool
    seconds: float


def measure(problem: Problem, tol: float, **options: Any) -> Run:
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=fc.AccuracyWarning):
        solution = problem.solve(tol=tol, **options)
    seconds, stats = time.perf_counter() - began, solution.stats
    error, warned = problem.error_of(solution), bool(stats["warning"])
    return Run(tol, error, solution.error_estimate, stats["restarts"] > 0, warned, seconds)


def summary(runs: Iterable[Run]) -> str:
    tol, error, estimate, restarted, warned, _ = np.transpose(list(runs))
    cells = (
        len(tol),
        f"{np.median(error / tol):.2f}",
        f"{(error / tol).max():.2f}",
        f"{np.median(estimate / error):.1f}",
        f"{(estimate / error).min():.2f}",
        int(restarted.sum()),
        int(warned.sum()),
    )
    return " | ".join(map(str, cells))


HEADS = "runs | median error/tol | worst | median estimate/error | least | started again | warned"


def errors() -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    by_tol, by_error = figure.subplots(1, 2)
    print(f"| problems | {HEADS} |\n" + "| --- " * 8 + "|")
    for label, problems in (("tuned on", TUNING), ("held out", HELD_OUT)):
        runs = [measure(problem, tol) for problem in problems.values() for tol in SCAN]
        print(f"| {len(problems)} {label} | {summary(runs)} |", flush=True)
        tol, error, estimate, *_ = np.transpose(runs)
        aside = 1.15 if problems is HELD_OUT else 1 / 1.15
        by_tol.loglog(tol * aside, error / tol, ".", markersize=4, label=f"problems {label}")
        by_error.loglog(error, estimate / error, ".", markersize=4)
    for name, problem in (FRONTS | FIELDS).items():
        print(f"| {name} | {summary(measure(problem, tol) for tol in SCAN[:-2])} |", flush=True)
    by_tol.set(xlabel="tol", ylabel="true error / tol", title="Errors below the line keep tol")
    by_error.set(xlabel="true error", ylabel="estimate / true error")
    by_error.set_title("Estimates above the line are safe")
    for axes in (by_tol, by_error):
        axes.axhline(1, color="black", linewidth=1)
        axes.grid(alpha=0.3)
    by_tol.legend(loc="lower left")
    figure.savefig(FIGURES / "tolerance.png", dpi=90)


def by_scheme() -> None:
    """A scheme that is given may need very many steps, so its scan of a problem ends at 2 s."""
    print(f"\n| scheme | {HEADS} |\n" + "| --- " * 8 + "|")
    for scheme in _SCHEMES:
        runs = []
        for name, problem in (TUNING | HELD_OUT).items():
            if name in _TRAPS and scheme.startswith("adams"):
                continue
            with contextlib.suppress(ValueError):  # the equation does not take this scheme
                for tol in np.geomspace(1e-3, 1e-6 if scheme == "strang" else 1e-7, 7):
                    runs.append(measure(problem, tol, scheme=scheme))
                    if runs[-1].seconds > 2:
                        break
        print(f"| `{scheme}` | {summary(runs)} |", flush=True)


def careless_runs() -> None:
    runs = [each for name in careless.WAVES for each in careless.scan(name)]
    wrong = sum(each.error > careless.WRONG for each in runs)
    late = sum(each.trusted_error > careless.WRONG for each in runs)
    least = min(each.error for each in runs if each.warned)
    print(f"\n{len(runs)} careless runs: {wrong} wrong, {late} of them warned of late or never")
    print(f"The least error of a run that warned: {least:.0e}")


# For each rule of the controllers, the constants with which it has no effect.
_RULES: dict[str, dict[str, Any]] = {
    "none removed": {},
    "slack": {"error.MOST_SLACK": 1.0},
    "room for the estimate's rise": {"error.BLAMELESS": math.inf},
    "growth of the steps' errors": {"error.STEP_GROWTH": 0.0},
    "faster growth of the tail's": {"error.TAIL_GROWTH": 0.25},
    "rejecting a jump of the estimate": {"error.JUMP": math.inf},
    "overshoot at a peak": {"error.OVERSHOOT": 1.0},
    "weight of the top modes": {"error.LOST_WAVES": 0.0, "companion.LOST_WAVES": 0.0},
    "detuning by the steps": {"step.STEP_DETUNING": 0.0},
    "detuning by the tail": {"resolution.TAIL_DETUNING": 0.0},
    "damping a rise of the step": {"step.DAMPING": 0.0},
    "keeping a step that is near": {"step.KEEP": (1.0, 1.0)},
    "probing the first step": {"step.FIRST_FACTOR": 1.0, "step.FIRST_SAFETY": 1.0},
    "the least work of an interval": {"step.LEAST_SECONDS": 0.0},
    "stretching the last interval": {"step.TO_THE_END": 1.0},
    "lowering an unstable order": {"step.ROUGH": math.inf},
    "a margin on the step after a trip": {"step.RETREAT": 1.0},
    "a margin on the modes": {"resolution.CHEAP_GROWTH": 1.0},
    "spreading in advance": {"resolution.SPREADING": 0.0},
    "modes in advance": {"resolution.MAX_GROWTH": 1.0},
    "fitting when outgrown": {"resolution.OUTGROWN": math.inf},
    "fitting when earned": {"resolution.FIT_WORK": math.inf},
    "measuring the stable step anew": {"stability.MEASURED_EVERY": math.inf},
    "moving with the wave": {"following.LEAST_TRAVEL": math.inf},
    "turning with the wave": {"following.LEAST_TURN": math.inf},
    "leaping with a steady wave": {"step.UNMOVED": 0.0},
    "rival methods": {"method.WORTHWHILE": math.inf},
}


def _without(constants: dict[str, Any], problem: Problem, tol: float, **options: Any) -> Any:
    """The quicker of two runs; None if they break down."""
    with contextlib.suppress(fc.SolveError), ExitStack() as stack:
        for path, value in constants.items():
            floor = "_driver" if path.startswith("companion") else "_control"
            stack.enter_context(mock.patch(f"fastch.{floor}.{path}", value))
        runs = [measure(problem, tol, **options) for _ in range(2)]
        return min(runs, key=lambda run: run.seconds)


def rules() -> None:
    """Take out each rule in turn. One whose loss shows in no column should go.

    Each problem is run under all rules before the next, so that the machine's moods cancel.
    """
    problems = TUNING | FRONTS | FIELDS
    jobs = [(name, problems[name], tol, {}) for name in problems for tol in TOLS]
    jobs += [("wake", WAKE, 1e-6, {}), ("radiating", radiating(), 1e-4, {"window": (-20, 20)})]
    found = [
        [_without(constants, problem, tol, **options) for constants in _RULES.values()]
        for _, problem, tol, options in jobs
    ]
    print(f"| without | {HEADS} | broke down | changed | time, mean | most, if changed |")
    print("| --- " * 12 + "|")
    for i, name in enumerate(_RULES):
        names, runs, plain = zip(
            *((job[0], row[i], row[0]) for job, row in zip(jobs, found, strict=True) if row[i]),
            strict=True,
        )
        (_, errors, *_, seconds), (_, usual, *_, before) = np.transpose(runs), np.transpose(plain)
        ratios, changed = seconds / before, errors != usual
        mean, worst = np.exp(np.log(ratios).mean()), int((ratios * changed).argmax())
        most = f"{ratios[worst]:.1f}, {names[worst]}" if changed.any() else ""
        counts = f"{len(jobs) - len(runs)} | {changed.sum()}"
        print(f"| {name} | {summary(runs)} | {counts} | {mean:.2f} | {most} |")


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
    print("\n| tol | n | estimate | error | mass absorbed | seconds |\n" + "| --- " * 6 + "|")
    problem = radiating()
    for tol in (1e-4, 1e-6):
        solution = problem.solve(tol=tol, window=(-20, 20))
        stats, absorbed = solution.stats, solution.invariants["absorbed_mass"][-1]
        print(
            f"| {tol:.0e} | {stats['n']} | {solution.error_estimate:.0e} | "
            f"{problem.error_of(solution):.0e} | {absorbed:.4f} | {stats['run_time']:.0f} |",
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
        (parts | {"rules": rules, "schemes": by_scheme, "careless": careless_runs})[part]()

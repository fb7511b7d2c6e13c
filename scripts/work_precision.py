"""Time against error: the schemes on Peregrine, and fastch among its peers.

Usage: python -m scripts.work_precision. It prints each run's time, errors and settings, which
benchmarks/tolerance.py holds for the best peers, and draws work-precision.png. It takes about
fifteen minutes. Let nothing else run meanwhile.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fastch as fc
from benchmarks.support import peers, search, xmds
from benchmarks.support.catalogue import CATALOGUE
from benchmarks.support.problems import PROBLEMS, WAKE_EVERYWHERE, Problem
from benchmarks.support.search import Found, best_time

PEREGRINE, KDV = PROBLEMS["peregrine"], CATALOGUE["kdv-soliton"]
# For each problem, (error, whether in the core only, steps of "rkn" that are surely enough).
CONTESTS = {
    "Peregrine": (PEREGRINE, [(1e-4, False, 250), (1e-6, False, 450), (1e-6, True, 450)]),
    "wake": (WAKE_EVERYWHERE, [(1e-4, True, 700), (1e-6, True, 1400)]),
    "bound state": (
        PROBLEMS["bound-state"],
        [(1e-4, False, 500), (1e-6, False, 900), (1e-8, False, 1800)],
    ),
    "KdV soliton": (KDV, [(1e-4, False, 100), (1e-6, False, 200), (1e-8, False, 500)]),
}
SOLVERS = [
    "fastch, fixed",
    "fastch, tol",
    "XMDS2 ARK89",
    "the paper's algorithm",
    "Fourier split-step",
    "rkstiff ETD35",
    "Fourier ETDRK4",
]


def timed(problem: Problem, core: bool = False, **settings: Any) -> Found:
    error = problem.error_of(problem.solve(**settings), core)
    return Found(best_time(partial(problem.solve, **settings), 0.3, 1), error, settings)


def schemes(axes: Any) -> None:
    print("\n| scheme | 1e-6 | 1e-8 | 1e-10 |\n| --- | --- | --- | --- |")
    for scheme in ("ysh", "prk", "rkn", "bm_srkn11b", "bce_a19", "adams7"):
        found = [
            timed(PEREGRINE, **search.at_the_papers_size(PEREGRINE, scheme, e))
            for e in (1e-6, 1e-8, 1e-10)
        ]
        print(f"| `{scheme}` |", *(f"{1e3 * each.seconds:.0f} ms |" for each in found))
        axes.loglog(
            [f.error for f in found], [f.seconds for f in found], "o-", label=f"{scheme}, N = 320"
        )
    found = [timed(PEREGRINE, tol=10.0**-k) for k in range(4, 11)]
    axes.loglog(
        [f.error for f in found], [f.seconds for f in found], "k^--", label="tol = 1e-4 to 1e-10"
    )
    axes.plot(1e-10, 1.2, "r*", markersize=14, label="the paper's rkn (quoted: another machine)")
    axes.axhspan(0.2, 16, color="red", alpha=0.07, label="all the paper's runs (quoted)")
    axes.set(title="Peregrine, by scheme")


def contest(
    problem: Problem, target: float, core: bool, steps: int
) -> dict[str, tuple[Found | None, Any]]:
    """For each solver its best run, and a way to get that run's result."""

    def ours(**settings: Any) -> Any:
        solution = problem.solve(**settings)[-1]
        return lambda x: solution.evaluate(x)[0]

    window = {"window": (-5 * problem.width, 5 * problem.width)} if core else {}
    schemes = "rkn", "bm_srkn11b", "adams5", "adams6", "adams7"
    entrants = {
        "fastch, fixed": (search.fixed(problem, target, 6 * steps, schemes, core), ours),
        "fastch, tol": (timed(problem, core, tol=target, **window), ours),
    }
    if problem is KDV:
        found = peers.best_kdv_etdrk4(problem, target, 6 * steps)
        return entrants | {"Fourier ETDRK4": (found, partial(peers.kdv_etdrk4, problem))}
    box = peers.best_split_step(problem, target, core, steps)
    if xmds.installed():
        entrants["XMDS2 ARK89"] = (
            box and peers.best_ark89(problem, target, core, box.settings),
            lambda **settings: peers.ark89(problem, **settings)[0],
        )
    return entrants | {
        "the paper's algorithm": (
            peers.best_paper(problem, target, core, steps),
            partial(peers.paper, problem),
        ),
        "Fourier split-step": (box, partial(peers.split_step, problem)),
        "rkstiff ETD35": (
            box and peers.best_etd35(problem, target, core, box.settings),
            partial(peers.etd35, problem),
        ),
    }


def among_peers(axes: Any, name: str) -> None:
    problem, goals = CONTESTS[name]
    points: dict[str, list[Found]] = {}
    for target, core, steps in goals:
        goal = f"{name}, {target:.0e} {'in the core' if core else 'everywhere'}"
        for solver, (found, run) in contest(problem, target, core, steps).items():
            points.setdefault(solver, [])
            if found is None:
                print(f"| {goal} | {solver} | not reached | | | |", flush=True)
            else:
                line = run(**found.settings)
                errors = (f"{problem.error(line, region):.0e} |" for region in (True, False))
                print(
                    f"| {goal} | {solver} | {1e3 * found.seconds:.1f} |",
                    *errors,
                    search.describe(found.settings, problem),
                    "|",
                    flush=True,
                )
                points[solver] += [found] * (core == goals[0][1])
            goal = ""
    for solver, found_points in points.items():
        label = solver if found_points else f"{solver} (not reached)"
        errors, seconds = [f.error for f in found_points], [f.seconds for f in found_points]
        axes.loglog(errors, seconds, "o-", label=label, color=f"C{SOLVERS.index(solver)}")
    axes.set(title=f"{name}, error {'in the core' if goals[0][1] else 'over the whole line'}")


def main() -> None:
    warnings.simplefilter("ignore", fc.AccuracyWarning)
    if not xmds.installed():
        print(xmds.MISSING)
    figure = Figure(figsize=(11, 11), layout="constrained")
    panels = list(figure.subplot_mosaic("aa;bc;de").values())
    schemes(panels[0])
    print("\n| goal | solver | ms | core error | whole line | settings |\n" + "| --- " * 6 + "|")
    with np.errstate(all="ignore"):  # the searches try steps that blow up
        for axes, name in zip(panels[1:], CONTESTS, strict=True):
            among_peers(axes, name)
    for axes in panels:
        axes.set(xlabel="largest error", ylabel="seconds")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=7)
    figure.savefig("work-precision.png", dpi=90)


if __name__ == "__main__":
    main()

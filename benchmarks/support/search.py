"""Searches for the cheapest settings with which a solver reaches an error."""

import math
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import fastch as fc
from fastch._math.schemes import SCHEMES

from .problems import Problem

SIZES = [size << shift for shift in range(12) for size in (16, 20, 24)]
MOST_REPEATS = 200  # of a timing. The tests, which check only the results, lower it


class Found(NamedTuple):
    seconds: float
    error: float
    settings: dict[str, Any]


def repeated(count: int) -> range:
    """For a loop that only steadies a timing."""
    return range(min(count, MOST_REPEATS))


def best_time(work: Callable[[], Any], budget: float = 0.3, least: int = 2) -> float:
    """The shortest of repeated runs, which is the one least disturbed."""
    times: list[float] = []
    while len(times) < MOST_REPEATS and (len(times) < least or sum(times) < budget):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def warm_run(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result and the seconds of a second run."""
    for _ in repeated(2):
        began = time.perf_counter()
        result = work()
        seconds = time.perf_counter() - began
    return result, seconds


def fewest(error: Callable[[int], float], target: float, most: float) -> int | None:
    """The smallest count up to `most`, to within 6%, whose error is at most the target."""
    if most < 1 or not error(high := int(most)) <= target:
        return None
    while high > 1 and error(high // 2) <= target:
        high //= 2
    low = high // 2
    while high - low > max(1, 0.06 * high):
        middle = (low + high) // 2
        low, high = (low, middle) if error(middle) <= target else (middle, high)
    return high


def stages_of(scheme: str) -> int:
    """The evaluations of M in a step."""
    return len(SCHEMES[scheme].b) if scheme in SCHEMES else 4 if scheme == "etdrk4" else 1


def accepts(problem: Problem, scheme: str) -> bool:
    """Whether this version of fastch has the scheme, and allows it for the equation."""
    start, stop = problem.span
    brief = problem._replace(span=(start, start + 1e-6 * (stop - start)))
    try:
        brief.solve(tol=1e-2, scheme=scheme)
    except ValueError:
        return False
    return True


def skip_unless_accepted(problem: Problem, scheme: str) -> None:
    if not accepts(problem, scheme):
        raise NotImplementedError  # asv's way to skip


def _error(problem: Problem, basis: fc.Basis, scheme: str, steps: int, core: bool) -> float:
    """The error of fixed steps; where a stepper can take them, without the cost of the monitors."""
    equation, (start, stop) = problem.equation(), problem.span
    background, dt = equation.background, (stop - start) / steps
    try:
        if scheme.startswith("adams"):
            with warnings.catch_warnings(action="ignore", category=fc.AccuracyWarning):
                return problem.error_of(problem.solve(basis=basis, dt=dt, scheme=scheme), core)
        stepper = fc.Stepper(equation, basis, dt, scheme)
        c = basis.forward(stepper.advance(problem.u0(basis.x), steps, start) - background)
    except (ValueError, fc.SolveError):
        return math.inf
    return problem.error(lambda x: background + basis.evaluate(c, x), core)


def _scale(
    problem: Problem, n: int, scale: float, error: Callable[[fc.Basis], float]
) -> tuple[float, float]:
    """Walk downhill in the scale; return the least error and its scale."""
    errors = {j: error(fc.Basis(n, scale * 1.4**j, problem.center)) for j in (-1, 0, 1)}
    while len(errors) < 7 and (best := min(errors, key=errors.__getitem__)) in (
        min(errors),
        max(errors),
    ):
        j = best + (1 if best > 0 else -1)
        errors[j] = error(fc.Basis(n, scale * 1.4**j, problem.center))
    best = min(errors, key=errors.__getitem__)
    return errors[best], scale * 1.4**best


def fixed(
    problem: Problem,
    target: float,
    stages: int,
    schemes: Iterable[str] = (*SCHEMES, "adams6", "adams7"),
    core: bool = False,
) -> Found | None:
    """fastch's best n, scale, scheme and step. `stages` must be enough to reach the target."""
    names = [name for name in schemes if accepts(problem, name)]
    probe = next((name for name in ("bm_srkn11b", "bm_s10", "prk") if name in names), names[0])
    scale, costs, candidates = problem.width, {name: stages_of(name) for name in names}, []

    def careful(basis: fc.Basis) -> float:
        return _error(problem, basis, probe, stages // costs[probe] + 1, core)

    index, errors = 0, [math.inf] * 3
    while index < len(SIZES) and len(candidates) < 3:
        error, better = _scale(problem, SIZES[index], scale, careful)
        scale = better if error < 1e-2 else scale
        if error <= target:
            candidates.append(fc.Basis(SIZES[index], scale, problem.center))
        elif 0.7 * errors[-3] < error < 1e-4:  # more modes no longer help
            break
        errors.append(error)
        index += 1 if error < 300 * target else 2
    work, finalists = math.inf, []
    for basis in candidates:
        for name in sorted(names, key=lambda name: name != probe):
            most = min(stages + costs[name], 1.3 * work / basis.n) / costs[name]
            steps = fewest(partial(_error, problem, basis, name, core=core), target, most)
            if steps:
                work = min(work, steps * costs[name] * basis.n)
                dt = abs(problem.span[1] - problem.span[0]) / steps
                finalists.append(
                    (steps * costs[name] * basis.n, {"basis": basis, "scheme": name, "dt": dt})
                )
    results = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.AccuracyWarning)
        for _, settings in sorted(finalists, key=lambda pair: pair[0])[:6]:
            error = problem.error_of(problem.solve(**settings), core)
            if error <= 1.2 * target:
                results.append(
                    Found(best_time(partial(problem.solve, **settings), 0.05), error, settings)
                )
    return min(results, default=None, key=lambda found: found.seconds)


def describe(settings: dict[str, Any], problem: Problem) -> str:
    if "basis" not in settings:
        return ", ".join(
            f"{key} = {value:.3g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in settings.items()
        )
    basis, steps = settings["basis"], round(abs(problem.span[1] - problem.span[0]) / settings["dt"])
    return f"n = {basis.n}, scale {basis.scale:.2g}, {steps} steps of {settings['scheme']}"


def at_the_papers_size(problem: Problem, scheme: str, target: float) -> dict[str, Any]:
    """The longest step with which a scheme reaches the target in the paper's basis."""
    basis, stages = fc.Basis(320), stages_of(scheme)
    most = 8 * target**-0.25 * (40 if scheme == "ysh" else 25) / stages
    steps = fewest(
        lambda count: _error(problem, basis, scheme, count, False), target, min(most, 30000)
    )
    if steps is None:
        raise ValueError(f"{scheme} does not reach {target:g}")
    return {"basis": basis, "scheme": scheme, "dt": abs(problem.span[1] - problem.span[0]) / steps}

"""The peers, each with the best settings that a search finds for it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

import fastch as fc
from fastch._math.schemes import SCHEMES

from . import baseline, fourier, xmds
from .fourier import Box
from .problems import Line, Problem
from .search import SIZES, Found, best_time, fewest

_LARGEST_BOX, _LARGEST_MATRIX = 2**16, 512


def _potential(problem: Problem) -> Callable[[Any], Any]:
    base = abs(problem.equation().background) ** 2
    return lambda density: 2 * (density - base)


def _duration(problem: Problem) -> float:
    return problem.span[1] - problem.span[0]


def _line(problem: Problem, box: Box, u: Any) -> Line:
    return lambda x: box.evaluate(u, x, problem.equation().background)


def split_step(problem: Problem, length: float, n: int, scheme: str, steps: int) -> Line:
    box = Box(length, n)
    u = fourier.split_step(
        box, problem.u0(box.x), _duration(problem), steps, _potential(problem), scheme=scheme
    )
    return _line(problem, box, u)


def etd35(problem: Problem, length: float, n: int, epsilon: float) -> Line:
    box = Box(length, n)
    u = fourier.etd35(box, problem.u0(box.x) + 0j, _duration(problem), epsilon, _potential(problem))
    return _line(problem, box, u)


def ark89(problem: Problem, length: float, n: int, tolerance: float) -> tuple[Line, float]:
    """XMDS2's result, and its seconds."""
    box, base = Box(length, n), abs(problem.equation().background) ** 2
    u, seconds = xmds.ark89(box, problem.u0(box.x), _duration(problem), tolerance, xmds.nls(base))
    return _line(problem, box, u), seconds


def kdv_etdrk4(problem: Problem, length: float, n: int, steps: int) -> Line:
    box = Box(length, n)
    u = fourier.kdv_etdrk4(box, problem.u0(box.x), _duration(problem), steps)
    return _line(problem, box, u)


def paper(problem: Problem, n: int, scheme: str, steps: int) -> Line:
    background, basis = abs(problem.equation().background), fc.Basis(n, nodes="paper")
    w = (
        baseline.solve(problem.u0, n, _duration(problem) / steps, steps, scheme, background)
        - background
    )
    w[0] = 0
    return lambda x: background + basis.evaluate(basis.forward(w), x)


def timed(problem: Problem, peer: Callable[..., Line], core: bool, **settings: Any) -> Found:
    error = problem.error(peer(problem, **settings), core)
    return Found(best_time(partial(peer, problem, **settings), 0.2, 1), error, settings)


def best_split_step(problem: Problem, target: float, core: bool, steps: int) -> Found | None:
    """The narrowest box, then the fewest points, then the cheapest scheme and step.

    `steps` of "rkn" must be enough for the target.
    """

    def error(length: float, n: int, scheme: str = "rkn", count: int = steps) -> float:
        return problem.error(split_step(problem, length, next_fast_len(n), scheme, count), core)

    length, spacing = 6 * problem.width, 0.06
    while (found := error(length, int(2 * length / spacing))) > 0.7 * target:
        # No tail decays more slowly than 1/x^2, or more quickly than this.
        length *= min(max(1.25, (found / target) ** 0.1), 2.0)
        if 2 * length / spacing > 1.5 * _LARGEST_BOX:
            return None
    n = next_fast_len(fewest(partial(error, length), 0.85 * target, 2 * length / spacing) or 0)
    stages, settings = 6.0 * steps, {"scheme": "rkn", "steps": steps}
    for scheme in ("rkn", "bm_srkn11b", "bce_a19", "prk", "strang"):
        cost = len(SCHEMES[scheme].b)
        if count := fewest(partial(error, length, n, scheme), target, stages / cost):
            stages, settings = count * cost, {"scheme": scheme, "steps": count}
    return timed(problem, split_step, core, length=length, n=n, **settings)


def best_etd35(problem: Problem, target: float, core: bool, box: dict[str, Any]) -> Found | None:
    """The loosest tolerance that is enough, in the split-step's best box."""
    for epsilon in np.geomspace(1e-3, 1e-11, 17):
        found = timed(
            problem, etd35, core, length=box["length"], n=box["n"], epsilon=float(epsilon)
        )
        if found.error <= target:
            return found
        if found.seconds > 8:
            break
    return None


def timed_ark89(problem: Problem, core: bool, **settings: Any) -> Found:
    lines, seconds = zip(*(ark89(problem, **settings) for _ in range(3)), strict=True)
    return Found(min(seconds), problem.error(lines[0], core), settings)


def best_ark89(problem: Problem, target: float, core: bool, box: dict[str, Any]) -> Found | None:
    """The loosest tolerance that is enough, in the split-step's best box with FFTW's best size."""
    sizes = {box["n"], next_fast_len(box["n"], real=True), min(n for n in SIZES if n >= box["n"])}
    for tolerance in np.geomspace(1e-2, 1e-10, 17).tolist():
        runs = [
            timed_ark89(problem, core, length=box["length"], n=n, tolerance=tolerance)
            for n in sizes
        ]
        if enough := [each for each in runs if each.error <= target]:
            return min(enough, key=lambda each: each.seconds)
        if runs[0].seconds > 3:
            break
    return None


def best_kdv_etdrk4(problem: Problem, target: float, steps: int) -> Found | None:
    """The narrowest box, then the fewest points and steps. `steps` must be enough."""

    def error(length: float, n: int, count: int = steps) -> float:
        return problem.error(kdv_etdrk4(problem, length, next_fast_len(n, real=True), count))

    length = fewest(lambda length: error(length, 12 * length), 0.5 * target, 20 * problem.width)
    if length is None:
        return None
    n = next_fast_len(fewest(partial(error, length), 0.7 * target, 12 * length) or 0, real=True)
    count = fewest(partial(error, length, n), target, steps)
    return timed(problem, kdv_etdrk4, False, length=length, n=n, steps=count)


def best_paper(problem: Problem, target: float, core: bool, steps: int) -> Found | None:
    """The fewest modes and steps. The scale is the paper's, as the algorithm has no other."""

    def error(n: int, scheme: str, count: int) -> float:
        value = problem.error(paper(problem, n, scheme, count), core)
        return value if math.isfinite(value) else math.inf

    for n in (32, 48, 64, 96, 128, 192, 256, 384, _LARGEST_MATRIX):
        if count := fewest(partial(error, n, "rkn"), target, steps):
            options = [{"scheme": "rkn", "steps": count}]
            for scheme, most in (("prk", count), ("ysh", 2 * count)):
                if fewer := fewest(partial(error, n, scheme), target, most):
                    options.append({"scheme": scheme, "steps": fewer})
            return min(timed(problem, paper, core, n=n, **option) for option in options)
    return None

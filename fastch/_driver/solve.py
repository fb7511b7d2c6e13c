"""The entry point."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._math import checks
from .._math.basis import Basis
from .._math.checks import Reals
from .._math.equation import Equation
from .._math.errors import SolveError
from .._math.schemes import SchemeLike
from .adaptive import AdaptiveMarch
from .fixed import FixedMarch
from .loop import Memory, drive
from .march import March
from .problem import DEFAULT_MAX_N, Problem, pose
from .progress import Progress
from .solution import Solution


def start(problem: Problem, snapshot: Any = None) -> March:
    """The march for a problem, at its start or where a snapshot left it."""
    began = time.perf_counter()
    march = FixedMarch(problem) if problem.tol is None else AdaptiveMarch(problem)
    if snapshot is None:
        march.begin()
    else:
        march.restore(*snapshot)
    march.setup_seconds = time.perf_counter() - began
    return march


def solve(
    equation: Equation,
    u0: Callable[[Reals], ArrayLike] | ArrayLike,
    span: Sequence[float],
    *,
    tol: float | None = None,
    basis: Basis | None = None,
    dt: float | None = None,
    t_eval: ArrayLike | None = None,
    scheme: SchemeLike = "auto",
    propagator: str = "auto",
    padding: int | None = None,
    window: Sequence[float] | None = None,
    max_amplitude: float | None = None,
    max_n: int = DEFAULT_MAX_N,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Solve an equation on the whole line, to a tolerance or with fixed steps.

    Parameters
    ----------
    equation
        Such as ``NLS()``.
    u0
        A function of an array x, or values at ``basis.x``. It must tend to the background.
    span
        The first and the last time. Time may run backwards.
    tol
        The aim for the largest absolute error of u at the saved times. The steps are then
        chosen, and so are the basis and the scheme unless they are given.
    basis, dt
        Together, in place of `tol`: the paper's method, with no filter and no regridding.
    t_eval
        The times to save; by default the first and the last.
    scheme
        A name, or the coefficients ``(a, b)``. With `dt`, "auto" is "rkn" wherever that is right.
    propagator
        "dense", "krylov", "pade" or "auto".
    padding
        With `dt`: zero the modes with |n| >= N/2 - padding in every linear step.
    window
        With `tol`: ask for accuracy between these two x only, and absorb what leaves.
    max_amplitude
        End the run when max |u| reaches this; the last frame is at that time.
    max_n
        With `tol`: the most modes to use.
    threads
        At most so many threads. By default two, where n is large enough to gain from them.
    progress
        Show a bar on a terminal, or else log lines, on standard error.

    Raises
    ------
    SolveError
        If the run breaks down. Its `solution` holds the frames saved until then.

    Warns
    -----
    AccuracyWarning
        Once, if the result can no longer be trusted.

    Examples
    --------
    >>> import fastch as fc
    >>> sol = solve(fc.NLS(), lambda x: fc.exact.peregrine(x, -1), (-1, 0), tol=1e-8)
    >>> print(abs(sol.evaluate(0.0)[-1]).round(7))
    3.0
    """
    problem = pose(
        equation,
        u0,
        span,
        basis=basis,
        dt=dt,
        tol=tol,
        scheme=scheme,
        propagator=propagator,
        t_eval=t_eval,
        padding=padding,
        window=window,
        threads=threads,
        max_amplitude=max_amplitude,
        max_n=max_n,
    )
    checks.flag("progress", progress)
    count, n = len(problem.times), basis.n if basis else 128
    remedy = "save fewer times in t_eval, or stream them to disk with fastch.run"
    checks.memory(f"t_eval, with {count} frames of n = {n},", count * (32.0 * n + 600), remedy)
    march, memory = start(problem), Memory()

    def solution() -> Solution:
        times = np.array([frame.t for frame in memory.frames])
        return Solution(memory.frames, times, march.stats(), equation._real)

    with ExitStack() as stack:
        try:
            drive(march, [memory, stack.enter_context(Progress(march))] if progress else [memory])
        except SolveError as error:
            error.solution = solution()
            raise
    return solution()

"""The entry point."""

import inspect
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._math import checks
from .._math.equations.equation import Equation, describe
from .._math.equations.pde import PDE
from .._math.errors import Mistranslated, SolveError, users_exception
from .checkpoint import Checkpoint, Controllers
from .fixed.steps import FixedMarch
from .loop import CloserLook, Memory, Observer, Overlooked, drive
from .march import March
from .options import Options
from .problem import Problem, pose
from .progress import Progress
from .results.solution import Solution
from .tolerance.adaptive import AdaptiveMarch
from .tolerance.judged import JudgedMarch
from .tolerance.rough import RoughMarch

_TYPICAL_N, _TYPICAL_ROWS = 128, 32  # of a run that chooses its basis
_FRAME_BYTES, _NODE_BYTES = 600, 32  # a frame's objects; and its amplitudes with their values


def _kind_of_march(problem: Problem, checkpoint: Checkpoint | None) -> Callable[..., March]:
    if problem.options.dt is not None:
        return FixedMarch
    if problem.options.tol is None:
        return AdaptiveMarch
    if checkpoint is None:
        return RoughMarch if problem.roughness and problem.is_on_the_line else JudgedMarch
    assert isinstance(checkpoint.control, Controllers)
    return RoughMarch if checkpoint.control.refinement.active else JudgedMarch


def start(problem: Problem, checkpoint: Checkpoint | None = None) -> March:
    """The march for a problem, at its start or where a checkpoint left it."""
    began = time.perf_counter()
    with np.errstate(invalid="ignore", over="ignore"):  # a trial that blows up is no news
        problem = problem.audited()
        march = _kind_of_march(problem, checkpoint)(problem, checkpoint)
    march.setup_seconds = problem.pose_seconds + time.perf_counter() - began
    return march


def solve(
    equation: Equation,
    u0: Callable[..., ArrayLike] | ArrayLike,
    span: Sequence[float],
    **options: Any,
) -> Solution:
    """Solve an equation on the whole line or in a periodic box, to a tolerance or with fixed steps.

    Parameters
    ----------
    equation
        Such as ``NLS()``.
    u0
        A function of an array x, or values at ``basis.x``. It must tend to the background, or to
        two different limits. A `Solution` stands for its last frame, and its error estimate is
        carried along. For a `System`, the function returns one array for each field; or give a
        list with a u0 for each. With `period`, it may be any number of equally spaced values, the
        right end left out. In two dimensions, the function takes x and y, which broadcast to
        ``[y, x]``, and values are in that order. A u0 of x alone is the same at all y.
    span
        The first and the last time. Time may run backwards.
    tol
        The aim for the largest absolute error of u at the saved times. The steps are then
        chosen, and so are the basis and the scheme unless they are given.
    local_tol
        In place of `tol`: a bound on the error of each step and on the tail, as in an ODE solver.
        The run adapts likewise, but makes no claim about its global error, and never starts again.
        It is for long, chaotic and statistical runs.
    basis, dt
        Together, in place of either: the paper's method, with no filter and no regridding.
    period
        The two ends of a periodic box, in place of the line. A `Box` as `basis` has its own, and
        a `Solution` as `u0` hands its own on.
    period_y, basis_y
        For an equation with two dimensions: the ends of the period in y, or a `Box` there, which
        then stays fixed. `dt` needs the second.
    t_eval
        The times to save; by default the first and the last.
    scheme
        A name, or the coefficients ``(a, b)``. With `dt`, "auto" is "rkn" wherever that is right.
    propagator
        "dense", "krylov", "pade" or "auto". A box needs none.
    padding
        With `dt`: zero the modes with |n| >= N/2 - padding in every linear step.
    window
        Unless with `dt`: ask for accuracy between these two x only, and absorb what leaves.
    max_amplitude
        End the run when max |u| reaches this; the last frame is at that time.
    max_n
        Unless with `dt`: the most modes to use. In two dimensions, sixteen times as many nodes.
    threads
        At most so many threads. By default a run takes the cores that it can gain from.
    breaks
        Times that no step may cross. Jumps of the equation are found without, if they lie at
        least 1e-4 of the span apart.
    max_step
        Unless with `dt`: the longest step.
    limits
        Those of u0 on the left and on the right, if they differ and u0 is given as values. For a
        system, one such pair for each field.
    progress
        Show a bar on a terminal, or else log lines, on standard error.

    Raises
    ------
    SolveError
        If the run breaks down. Its `solution` holds the frames saved until then. An
        exception in the equation's own function is passed on, with a `solution` too.

    Warns
    -----
    AccuracyWarning
        Once, if the result can no longer be trusted.
    RuntimeWarning
        Once, if the run is heading for hours.

    Examples
    --------
    >>> import fastch as fc
    >>> sol = solve(fc.NLS(), lambda x: fc.exact.peregrine(x, -1), (-1, 0), tol=1e-8)
    >>> print(abs(sol.evaluate(0.0)[-1]).round(7))
    3.0
    """
    checked = options_of("solve", options)
    return solve_pde(describe(equation), u0, span, checked, repr(equation))


def options_of(function: str, options: dict[str, Any]) -> Options:
    if unknown := sorted(options.keys() - _KEYWORDS.keys()):
        raise TypeError(
            f"{function} has no option {unknown[0]!r}; {checks.suggestion(unknown[0], _KEYWORDS)}"
        )
    return Options(**options)


def solve_pde(pde: PDE, u0: Any, span: Any, options: Options, title: str) -> Solution:
    """`title` is the equation in words."""
    posed = partial(pose, pde, u0, span, options)
    problem = posed()
    basis, count = problem.options.basis, len(problem.times)
    n, across = basis.n if basis else _TYPICAL_N, problem.options.across
    n *= across.n if across else _TYPICAL_ROWS if problem.pde.period_y else 1
    checks.memory(
        f"t_eval, with {count} frames of n = {n},",
        count * (_FRAME_BYTES + _NODE_BYTES * n * problem.pde.count),
        "save fewer times in t_eval, or stream them to disk with fastch.run",
    )
    with users_exception():
        while True:
            try:
                return _in_memory(start(problem), title)
            except Overlooked:
                problem = posed(dense=True)
            except Mistranslated as found:
                problem = problem.calling(found.function)


def _in_memory(march: March, equation: str) -> Solution:
    problem, memory = march.problem, Memory()

    def solution() -> Solution:
        times = np.array([frame.t for frame in memory.frames])
        return Solution(memory.frames, times, march.stats(), problem.pde.fields, equation)

    with ExitStack() as stack:
        observers: list[Observer] = [memory, CloserLook()]
        if problem.options.progress:
            observers.append(stack.enter_context(Progress(march)))
        try:
            drive(march, observers, stacklevel=5)
        except SolveError as error:
            error.solution = solution()
            raise
    return solution()


# `help` and notebooks show every option by name, in place of **options, and not NumPy's types.
_KEYWORDS = inspect.signature(Options).parameters
*_POSITIONAL, _ = inspect.signature(solve).parameters.values()
solve.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [each.replace(annotation=each.empty) for each in (*_POSITIONAL, *_KEYWORDS.values())]
)

"""The measures in the docs' tables. Each checks the results that it times."""

import inspect
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from scipy import linalg

import fastch as fc

from . import baseline
from .lasting import LASTING
from .problems import PROBLEMS, WAKE_EVERYWHERE, Problem, radiating
from .search import best_time, repeated, warm_run

PEREGRINE = PROBLEMS["peregrine"]
_WAVES = ("KdV soliton", "mKdV soliton", "NLS soliton", "bound state", "moving molecule")
LONG_RUNS = ("wake in a window", "wake", "radiating soliton", *_WAVES, "mKdV breather")
# The releases without local_tol stall or fail on these.
HARD_RUNS = (
    "grey soliton, 0.8",
    "Fisher front",
    "sound",
    "Boussinesq soliton",
    "sine-Gordon breather",
    "KdV soliton leaves a window",
)


def require(error: float, bound: float) -> float:
    if not error <= bound:
        raise AssertionError(f"the benchmark's result is wrong: {error:.2e} is above {bound:.0e}")
    return error


def skip_without(name: str) -> None:
    """For a benchmark of a name or an option that an earlier release lacks."""
    if not (hasattr(fc, name) or name in inspect.signature(fc.solve).parameters):
        raise NotImplementedError  # asv's way to skip


def paper_run() -> float:
    solution = PEREGRINE.solve(basis=fc.Basis(320), dt=2 / 1200, scheme="rkn")
    return require(np.abs(solution.u[-1] - PEREGRINE.answer(solution.x)).max(), 2e-10)


def baseline_run() -> float:
    u = baseline.solve(PEREGRINE.u0, 320, 2 / 1200, 1200)
    return require(np.abs(u - PEREGRINE.answer(baseline.nodes(320))).max(), 3e-10)


def lopsided(x: Any) -> Any:
    """Peregrine's wave off the basis's centre, so that it has no symmetry to gain from."""
    return PEREGRINE.u0(x - 0.1)


def step_seconds(n: int, threads: int = 1, repeats: int = 3, u0: Any = lopsided) -> float:
    """One step of `solve`, monitors included and set-up not."""
    equation, dt = fc.NLS(), 1e-4
    steps = max(24, min(2**22 // n, int(1 / dt)))
    options = {"basis": fc.Basis(n), "dt": dt, "threads": threads}

    def run() -> float:
        stats = fc.solve(equation, u0, (-1, -1 + steps * dt), **options).stats
        require(stats["drift"]["energy"], 1e-6)
        return stats["run_time"] / steps

    return min(run() for _ in repeated(repeats))


def bare_step_seconds(n: int, equation: fc.Equation, dt: float) -> float:
    """One step of a `Stepper`: like the baseline's, it has no monitors."""
    basis, steps = fc.Basis(n), 200
    run = partial(fc.Stepper(equation, basis, dt).advance, PEREGRINE.u0(basis.x), steps)
    require(abs(equation.invariants(basis, run())["energy"]), 1e-8)
    return best_time(run, 2.0) / steps


def baseline_step_seconds(n: int, dt: float, delta: float = 0.0) -> float:
    """One step of the baseline. Its matrices come from eigenvectors, as expm would take minutes."""
    basis, half = fc.Basis(n, nodes="paper"), n // 2
    generator = basis.diff_matrix(2) - 1j * delta * basis.diff_matrix(3)
    spectra = [
        linalg.eigh(generator[part, part].toarray()) for part in (slice(half), slice(half, n))
    ]
    betas = baseline.COEFFICIENTS["rkn"][1]
    matrices = {
        beta: linalg.block_diag(
            *((v * np.exp(1j * beta * dt * w)) @ v.conj().T for w, v in spectra)
        )
        for beta in set(betas)
    }
    step, u = (
        baseline.stepper(n, dt, "rkn", [matrices[beta] for beta in betas]),
        PEREGRINE.u0(basis.x),
    )
    require(np.abs(step(u) - fc.Stepper(fc.ThirdOrderNLS(delta), basis, dt).advance(u)).max(), 1e-7)
    seconds = best_time(lambda: step(u), 2.0)
    time.sleep(0.3)  # BLAS's threads spin for a while
    return seconds


def two_ffts_seconds(n: int) -> float:
    """A forward and a backward transform with pyFFTW's measured plans."""
    import pyfftw

    values, spectrum = (pyfftw.empty_aligned(n, complex) for _ in range(2))
    forward = pyfftw.FFTW(values, spectrum, threads=1)
    backward = pyfftw.FFTW(spectrum, values.copy(), direction="FFTW_BACKWARD", threads=1)
    values[:] = np.arange(n) % 7
    seconds = best_time(lambda: [(forward.execute(), backward.execute()) for _ in range(20)]) / 20
    require(np.abs(backward.output_array / n - values).max(), 1e-12)
    return seconds


def in_turns(*timers: Callable[[], float], rounds: int = 3) -> list[float]:
    """The best of each, taken in turns: the machine has slow spells that last for seconds."""
    return list(np.min([[timer() for timer in timers] for _ in repeated(rounds)], axis=0))


def against_the_papers_run(**settings: Any) -> tuple[float, float]:
    """The seconds of that run in NumPy, and of ours with these settings, or else with the same."""
    run = partial(PEREGRINE.solve, **settings) if settings else paper_run
    if settings:
        require(PEREGRINE.error_of(run()), 1.2e-10)

    def theirs() -> float:
        seconds = best_time(baseline_run, 0, 1)
        time.sleep(0.3)  # BLAS's threads spin for a while
        return seconds

    first, second = in_turns(theirs, partial(best_time, run, 0.7), rounds=4)
    return first, second


def against_the_papers_step(n: int) -> tuple[float, float]:
    """The seconds of a step in NumPy, and of ours: of NLS at 2000, and of third order at 4000."""
    dt, delta = {2000: (1e-3, 0.0), 4000: (1e-4, -0.1)}[n]
    equation = fc.ThirdOrderNLS(delta) if delta else fc.NLS()
    return baseline_step_seconds(n, dt, delta), bare_step_seconds(n, equation, dt)


def stage_and_limit(n: int) -> tuple[float, float]:
    """The seconds of a stage with no symmetry, and of two FFTs at their best, on one thread.

    A slow spell or a poor plan would flatter the stage. So the FFTs are timed in turns with it, and
    the quicker of two measured plans counts: a fresh one, and the one that ships with fastch.
    """
    try:
        from .kernels import Kernel
    except ImportError:  # a version whose insides are laid out otherwise
        raise NotImplementedError from None
    fft, count = Kernel("fft", n), 2**18 // n
    require(fft.error(), 1e-9)
    step, fresh, shipped = in_turns(
        partial(step_seconds, n),
        partial(two_ffts_seconds, n),
        partial(best_time, partial(fft.run, count)),
    )
    return step / 6, min(fresh, 2 * shipped / count)


def even_over_lopsided(n: int) -> float:
    """The time of a step."""
    even, other = in_turns(partial(step_seconds, n, u0=PEREGRINE.u0), partial(step_seconds, n))
    return even / other


def monitors_share(n: int, steps: int = 1200) -> float:
    """The share of an accurate run with fixed steps that goes into its checks."""
    try:
        from fastch._driver.fixed.steps import FixedMarch
    except ImportError:  # a version whose insides are laid out otherwise
        raise NotImplementedError from None
    check, spent, shares = FixedMarch._check, [], []

    def timed(*arguments: Any) -> None:
        spent.append(best_time(partial(check, *arguments), 0, 1))

    with mock.patch.object(FixedMarch, "_check", timed):
        for _ in repeated(5):
            spent.clear()
            solution = PEREGRINE.solve(basis=fc.Basis(n), dt=2 / steps)
            shares.append(sum(spent) / (solution.stats["setup_time"] + solution.stats["run_time"]))
    require(PEREGRINE.error_of(solution), 1e-9)
    return float(np.median(shares))


def output_share(n: int = 4096, steps: int = 4000) -> float:
    """What a frame every 100 steps costs a stored run, against `solve` without frames."""
    case = {
        "equation": {"name": "nls"},
        "initial": {"u": "peregrine(x, t)"},
        "time": {"start": -1, "stop": 1, "dt": 2 / steps},
        "basis": {"n": n},
        "output": {"every": 200 / steps},
    }

    def stored() -> None:
        with tempfile.TemporaryDirectory() as folder:
            require(abs(fc.run(case, folder)[-1].evaluate(0.0)[0] - PEREGRINE.answer(0.0)), 1e-9)

    def bare() -> None:
        require(
            abs(
                PEREGRINE.solve(basis=fc.Basis(n), dt=2 / steps).evaluate(0.0)[-1]
                - PEREGRINE.answer(0.0)
            ),
            1e-9,
        )

    times = [[best_time(work, 0, 1) for work in (stored, bare)] for _ in repeated(11)]
    return float(np.median([1 - without / with_output for with_output, without in times]))


def own_equation_ratio(n: int) -> float:
    """A user's cubic NLS over the built-in one."""
    own = fc.Equation({2: 1j}, potential=lambda density, x, t: 2 * (density - 1), background=1)
    basis, steps = fc.Basis(n), max(2, 2**17 // n)
    u = PEREGRINE.u0(basis.x)
    runs = [
        partial(fc.Stepper(equation, basis, 1e-4).advance, u, steps) for equation in (own, fc.NLS())
    ]
    require(np.abs(runs[0]() - runs[1]()).max(), 1e-11)
    mine, built_in = np.min([[best_time(run, 0.05) for run in runs] for _ in repeated(4)], axis=0)
    return float(mine / built_in)


def call_overhead(n: int, fresh: bool = False) -> tuple[float, float]:
    """Seconds that a call of `Stepper.advance` adds to its step, and those of one stage.

    A `fresh` state is not the result of the last call, so the propagator is checked on it.
    """
    basis, steps = fc.Basis(n, 1), max(4, 2**15 // n)
    stepper, u0 = fc.Stepper(fc.NLS(), basis, 1e-4), PEREGRINE.u0(basis.x)
    u = u0.copy()

    def many() -> None:
        u[:] = u0
        for _ in range(steps):
            stepper.advance(u0 if fresh else u, 1, out=u)

    whole = partial(stepper.advance, u0, 8 * steps)
    short, long = np.min(
        [[best_time(many, 0.05), best_time(whole, 0.05) / 8] for _ in repeated(4)], axis=0
    )
    require(
        np.abs(u - fc.exact.peregrine(basis.x, -1 + 1e-4 * (1 if fresh else steps))).max(), 1e-8
    )
    return float((short - long) / steps), float(long / steps / 6)


def long_run(name: str) -> tuple[Problem, dict[str, Any]]:
    """One of LONG_RUNS or HARD_RUNS, and its options."""
    if name in LASTING:
        return LASTING[name].posed(), LASTING[name].options(tol=1e-6)
    if name == "radiating soliton":
        return radiating(), {"tol": 1e-4, "window": (-20, 20)}
    if name == "wake":
        return WAKE_EVERYWHERE, {"tol": 1e-6}
    return PROBLEMS["wake"], {"tol": 1e-6, "window": (-40, 40)}


def to_tolerance(problem: Problem, budget: float = 0.1, **options: Any) -> dict[str, Any]:
    """The best time of warm runs with `tol`, and how well they kept it."""
    start, stop = problem.span
    problem._replace(span=(start, start + 1e-3 * (stop - start))).solve(**options)
    runs: list[fc.Solution] = []
    with warnings.catch_warnings(action="ignore", category=fc.AccuracyWarning):
        seconds = best_time(lambda: runs.append(problem.solve(**options)), budget, 1)
    stats = runs[0].stats
    return {
        "seconds": seconds,
        "error": problem.error_of(runs[0]) / options["tol"],
        "estimate": stats["error_estimate"] / options["tol"],
        "restarted": stats["restarts"] > 0,
        "warned": stats["warning"] is not None,
    }


def tol_over_local_tol(problem: Problem, tol: float, **options: Any) -> float:
    """The ratio of their times at the same true error, for three tolerances around this one.

    Errors scatter, so the time with local_tol is read off a line through five runs that err alike.
    """

    def run(**tolerance: float) -> Any:
        solution, seconds = warm_run(partial(problem.solve, **tolerance, **options))
        return np.log([problem.error_of(solution), seconds])

    error, seconds = np.mean([run(tol=each * tol) for each in (3, 1, 1 / 3)], axis=0)
    require(np.exp(error), tol)
    runs: list[Any] = []
    for local_tol in np.geomspace(10 * tol, 1e-8 * tol, 19):
        runs.append(run(local_tol=local_tol))
        if len(runs) >= 5 and np.mean(runs[-5:], axis=0)[0] <= error:
            break
    errors, times = np.transpose(runs[-5:])
    return float(np.exp(seconds - np.polyval(np.polyfit(errors, times, 1), error)))


def compiled_share(name: str) -> float:
    """Of the time of a long run on one thread: that of the compiled loops over its steps."""
    from fastch._stepping.pacing import Pacer

    (problem, options), call, spent = long_run(name), Pacer.run, []

    def timed(*arguments: Any) -> Any:
        began = time.perf_counter()
        result = call(*arguments)
        spent.append(time.perf_counter() - began)
        return result

    problem.solve(**options)
    with mock.patch.object(Pacer, "run", timed):
        seconds = best_time(partial(problem.solve, **options, threads=1), 0, 1)
    return sum(spent) / seconds


@contextmanager
def busy_neighbour() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as neighbour:
        try:
            yield
        finally:
            neighbour.kill()


def beside_a_neighbour(kind: str) -> float:
    """The time with the default threads over that with one, while another program runs."""
    if kind == "tol":
        run = partial(PROBLEMS["wake"].solve, tol=1e-6)
    else:
        run = partial(PEREGRINE.solve, basis=fc.Basis(16384, 1, 0.1), dt=2 / 1200)
    require(np.abs(run().u - run(threads=1).u).max(), 1e-6)
    with busy_neighbour():
        times = [
            [best_time(partial(run, threads=each), 0, 1) for each in (None, 1)] for _ in repeated(5)
        ]
    return float(np.median([default / one for default, one in times]))

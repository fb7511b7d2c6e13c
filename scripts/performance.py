"""Measure the limit, the baseline's ratios, overheads, threads and memory for docs/performance.md.

Usage: python -m scripts.performance. It takes about six minutes. Let nothing else run meanwhile.
scripts/work_precision.py measures the peers.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import fastch as fc
from benchmarks.support import kernels, measures, processes, search
from benchmarks.support.measures import PEREGRINE, step_seconds
from benchmarks.support.search import best_time


def row(measure: str, value: str, detail: str) -> None:
    print(f"| {measure} | {value} | {detail} |", flush=True)


def in_turns(*timers: Callable[[], float], rounds: int = 3) -> list[float]:
    """The best of each, taken in turns: the machine has slow spells that last for seconds."""
    return list(np.min([[timer() for timer in timers] for _ in range(rounds)], axis=0))


def against_baseline() -> None:
    errors = measures.paper_run(), measures.baseline_run()
    theirs, ours = in_turns(
        lambda: best_time(measures.baseline_run, 0, 1),
        lambda: best_time(measures.paper_run, 1.5),
        rounds=6,
    )
    detail = f"{1e3 * ours:.1f} ms and {theirs:.2f} s; errors {errors[0]:.1e} and {errors[1]:.1e}"
    row("the paper's run, against the baseline", f"{theirs / ours:.0f} times", detail)
    best = search.fixed(PEREGRINE, 1e-10, 12000)
    detail = search.describe(best.settings, PEREGRINE)
    values = PEREGRINE.u0(best.settings["basis"].x)
    for label, u0 in (("a function, which is surveyed", PEREGRINE.u0), ("values", values)):
        run = partial(fc.solve, fc.NLS(), u0, PEREGRINE.span, **best.settings)
        measures.require(PEREGRINE.error_of(run()), 1.2e-10)
        seconds = best_time(run, 1.0)
        row(
            f"time to 1e-10 against that baseline run, with u0 as {label}",
            f"{theirs / seconds:.0f} times",
            f"{1e3 * seconds:.1f} ms; {detail}",
        )
    for name, n, dt, delta in (("NLS", 2000, 1e-3, 0), ("`ThirdOrderNLS`", 4000, 1e-4, -0.1)):
        theirs = measures.baseline_step_seconds(n, dt, delta)
        equation = fc.ThirdOrderNLS(delta) if delta else fc.NLS()
        ours = measures.bare_step_seconds(n, equation, dt)
        detail = f"{1e3 * ours:.3f} and {1e3 * theirs:.1f} ms"
        row(
            f"one step of {name} at N = {n}, against the baseline's",
            f"{theirs / ours:.0f} times",
            detail,
        )


def against_limit() -> None:
    """A stage over two FFTs.

    A slow spell or a poor plan would flatter the stage. So the FFTs are timed in turns with it, and
    the quicker of two measured plans counts: a fresh one, and the one that ships with fastch.
    """
    for n in (2**12, 2**16):
        fft, count = kernels.Kernel("fft", n), 2**18 // n
        measures.require(fft.error(), 1e-9)
        step, fresh, shipped = in_turns(
            partial(step_seconds, n),
            partial(measures.two_ffts_seconds, n),
            partial(best_time, partial(fft.run, count)),
        )
        stage, limit = step / 6, min(fresh, 2 * shipped / count)
        row(
            f"one stage over two FFTs at their best, N = {n}",
            f"{stage / limit:.1f}",
            f"{1e6 * stage:.0f} and {1e6 * limit:.0f} µs, one thread",
        )


def scaling() -> None:
    keys = [(2**18, 1)] + [(2**k, 2) for k in (16, 18, 20)]
    timers = (partial(step_seconds, n, threads=k, repeats=1 + 2 * (n < 2**18)) for n, k in keys)
    best = dict(zip(keys, in_turns(*timers, rounds=2), strict=True))
    one, two = (
        {n: seconds for (n, k), seconds in best.items() if k == threads} for threads in (1, 2)
    )
    for n in (2**16, 2**20):
        row(f"a stage on two threads, N = {n}", f"{1e9 * two[n] / 6 / n:.0f} ns per node", "")
    peaks = {
        scheme: processes.peak_bytes(processes.solving(2**20, 4, scheme)) / 1e6
        for scheme in ("rkn", "bce_a19", "etdrk4", "adams7")
    }
    detail = ", ".join(f"`{scheme}` {peak:.0f}" for scheme, peak in peaks.items())
    row("peak memory of the process at N = 2^20", f"{max(peaks.values()):.0f} MB", detail)
    ratios = [measures.beside_a_neighbour(kind) for kind in ("dt", "tol")]
    row(
        "default threads over one, beside a busy program",
        "{:.2f} and {:.2f}".format(*ratios),
        "fixed steps at N = 16384; the wake with `tol`",
    )
    solve = lambda: fc.solve(fc.NLS(), PEREGRINE.u0, (-1, -0.9999), basis=fc.Basis(2**20), dt=1e-4)  # noqa: E731
    setup = min(solve().stats["setup_time"] for _ in range(3))
    row(
        "set-up at N = 2^20, in steps",
        f"{setup / two[2**20]:.1f}",
        f"{setup:.2f} s, first check included",
    )
    row(
        "two threads over one at N = 2^18",
        f"{one[2**18] / two[2**18]:.2f} times",
        f"{1e3 * two[2**18]:.0f} ms a step",
    )


def starting() -> None:
    codes = processes.FIRST_RESULT, processes.LIBRARIES
    ours, theirs = np.min([[processes.seconds(code) for code in codes] for _ in range(5)], axis=0)
    row(
        "a new process to its first result, over importing the libraries",
        f"{ours / theirs:.1f}",
        f"{ours:.2f} and {theirs:.2f} s",
    )


def overheads() -> None:
    for n in (320, 4096):
        row(
            f"the checks' share of a run, N = {n}",
            f"{measures.monitors_share(n):.1%}",
            "Peregrine, 1200 steps",
        )
    row(
        "output's share, a frame every 100 steps at N = 4096",
        f"{measures.output_share():.1%}",
        "against `solve` with no frames",
    )
    few, many = (
        processes.peak_bytes(processes.storing(4096, frames, 2000)) for frames in (200, 2000)
    )
    row(
        "peak memory of a stored run, 2000 frames over 200",
        f"{many / few:.2f}",
        f"{many / 1e6:.0f} MB at N = 4096",
    )
    for n in (320, 4096):
        row(
            f"a user's cubic NLS over the built-in one, N = {n}",
            f"{measures.own_equation_ratio(n):.2f}",
            "",
        )
    for n in (64, 320, 4096, 65536):
        (own, _), (fresh, _) = measures.call_overhead(n), measures.call_overhead(n, fresh=True)
        detail = f"{1e6 * fresh:.0f} µs on a new state"
        row(f"overhead of a call of `Stepper.advance`, N = {n}", f"{1e6 * own:.0f} µs", detail)


def profile() -> None:
    heads = "fastch's two FFTs | modes' order and twiddles | Padé | rotation | a whole stage"
    print(f"\n| ns per node, one thread | {heads} |")
    print("| --- | --- | --- | --- | --- | --- |")
    for n in (320, 4096, 2**16, 2**20):
        count, ns = max(1, 2**18 // n), {}
        for name in ("fft", "to_blocks", "pade", "rotation"):
            kernel = kernels.Kernel(name, n)
            measures.require(kernel.error(), 1e-9)
            ns[name] = 1e9 * best_time(lambda: kernel.run(count)) / count / n  # noqa: B023
        parts = 2 * ns["fft"], 2 * (ns["to_blocks"] - ns["fft"]), ns["pade"], ns["rotation"]
        print(
            f"| N = {n} |",
            *(
                f"{part:.1f} |"
                for part in (*parts, 1e9 * step_seconds(n, repeats=1 + 2 * (n < 2**18)) / 6 / n)
            ),
        )


if __name__ == "__main__":
    print("| measure | result | detail |\n| --- | --- | --- |")
    for part in (against_baseline, against_limit, scaling, starting, overheads, profile):
        part()

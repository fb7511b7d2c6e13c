"""Print the table of docs/performance.md, and draw the work-precision plot.

Usage: python -m scripts.performance [--table-only]. It takes about 25 minutes, six for the table
alone. Let nothing else run meanwhile.
"""

import sys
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
        ours, watched = (
            measures.bare_step_seconds(n, equation, dt),
            step_seconds(n, equation, dt, repeats=8),
        )
        detail = f"{1e3 * ours:.3f} and {1e3 * theirs:.1f} ms; "
        detail += f"{theirs / watched:.0f} times inside `solve`"
        row(
            f"one step of {name} at N = {n}, against the baseline's",
            f"{theirs / ours:.0f} times",
            detail,
        )


def scaling() -> None:
    keys = [(2**k, 1) for k in (12, 16, 18, 20)] + [(2**k, 2) for k in (16, 18, 20)]
    timers = (partial(step_seconds, n, threads=k, repeats=1 + 2 * (n < 2**18)) for n, k in keys)
    best = dict(zip(keys, in_turns(*timers, rounds=2), strict=True))
    one, two = (
        {n: seconds for (n, k), seconds in best.items() if k == threads} for threads in (1, 2)
    )
    for n in (2**12, 2**16):
        bare = measures.two_ffts_seconds(n)
        detail = f"{1e6 * one[n] / 6:.0f} and {1e6 * bare:.0f} µs, one thread"
        row(
            f"one stage over two measured FFTW transforms, N = {n}",
            f"{one[n] / 6 / bare:.1f}",
            detail,
        )
    for label, times in (("one thread", one), ("two threads, the default", two)):
        small, large = (1e9 * times[n] / 6 / n for n in (2**16, 2**20))
        row(
            f"time per node and stage, 2^20 over 2^16, {label}",
            f"{large / small:.1f}",
            f"{large:.0f} and {small:.0f} ns",
        )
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
        (own, stage), (fresh, _) = measures.call_overhead(n), measures.call_overhead(n, fresh=True)
        detail = f"{1e6 * fresh:.0f} µs on a new state; a stage takes {1e6 * stage:.1f} µs"
        row(f"overhead of a call of `Stepper.advance`, N = {n}", f"{1e6 * own:.0f} µs", detail)


def profile() -> None:
    print(
        "\n| ns per node | two FFTs | modes' order and twiddles | Padé | rotation | a whole stage |"
    )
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
    for part in (against_baseline, scaling, starting, overheads, profile):
        part()
    if "--table-only" not in sys.argv:
        from . import work_precision

        work_precision.main()

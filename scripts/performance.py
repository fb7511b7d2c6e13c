"""Measure the limit, the baseline's ratios, overheads, threads and memory.

Usage: python -m scripts.performance. It takes about six minutes. Let nothing else run meanwhile.
scripts/work_precision.py measures the peers.
"""

from functools import partial

import fastch as fc
from benchmarks.support import kernels, measures, processes, search
from benchmarks.support.measures import PEREGRINE, in_turns, step_seconds
from benchmarks.support.search import best_time


def row(measure: str, value: str, detail: str) -> None:
    print(f"| {measure} | {value} | {detail} |", flush=True)


def against_baseline() -> None:
    def times(label: str, theirs: float, ours: float, more: str = "") -> None:
        row(
            label, f"{theirs / ours:.0f} times", f"{1e3 * ours:.3g} and {1e3 * theirs:.4g} ms{more}"
        )

    times("the paper's run, against the baseline", *measures.against_the_papers_run())
    best = search.fixed(PEREGRINE, 1e-10, 12000).settings
    detail = f"; {search.describe(best, PEREGRINE)}"
    times("time to 1e-10, against that", *measures.against_the_papers_run(**best), detail)
    for name, n in (("NLS", 2000), ("`ThirdOrderNLS`", 4000)):
        times(f"one step of {name} at N = {n}", *measures.against_the_papers_step(n))


def against_limit() -> None:
    for n in (2**12, 2**16):
        stage, limit = measures.stage_and_limit(n)
        row(
            f"one stage over two FFTs at their best, N = {n}",
            f"{stage / limit:.1f}",
            f"{1e6 * stage:.0f} and {1e6 * limit:.0f} µs, one thread",
        )
    for n in (320, 2**12, 2**16):
        row(
            f"a step on even data over one on others, N = {n}",
            f"{measures.even_over_lopsided(n):.2f}",
            "",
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
    codes = {
        "importing Numba and SciPy": processes.LIBRARIES,
        "a new process, to the paper's run": processes.FIRST_RESULT,
        "a new process, to a user's KdV": processes.OWN_KDV,
        "`fastch --help`": processes.HELP,
    }
    times = in_turns(*(partial(processes.seconds, code) for code in codes.values()), rounds=5)
    for label, seconds in zip(codes, times, strict=True):
        row(label, f"{seconds:.2f} s", f"{seconds / times[0]:.1f} times the imports")
    row("the first run ever", f"{processes.seconds(processes.FIRST_RESULT, cold=True):.1f} s", "")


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

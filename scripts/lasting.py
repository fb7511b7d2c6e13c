"""The long and hard problems of docs/accuracy.md, in plain and in SI units.

Usage: python -m scripts.lasting [errors] [local], by default both, in about ten minutes. Let
nothing else run meanwhile.
"""

import sys
import warnings

import numpy as np

import fastch as fc
from benchmarks.support import lasting, measures
from benchmarks.support.catalogue import HELD_OUT
from scripts.tolerance import HEADS, measure, summary

TOLS = (1e-3, 1e-5, 1e-7)


def errors() -> None:
    """Leaves out the tolerances that rounding puts out of reach."""
    print(f"| problems | {HEADS} | longest |\n" + "| --- " * 9 + "|")
    for label, problems in (("tuned on", lasting.TUNING), ("held out", lasting.HELD_OUT)):
        for kind, units in (("plain", lasting.PLAIN), ("SI", lasting.SI)):
            runs = [
                (measure(each.posed(units), **each.options(units, tol=tol)), name)
                for name, each in problems.items()
                for tol in TOLS
                if tol >= each.reachable
            ]
            slowest, name = max(runs, key=lambda pair: pair[0].seconds)
            cells = f"{summary(run for run, _ in runs)} | {slowest.seconds:.1f} s, {name}"
            print(f"| {len(problems)} {label}, {kind} | {cells} |", flush=True)


def local() -> None:
    long = {name: each.posed() for name, each in lasting.LASTING.items() if each.pulsates}
    print("\n| problems | threads | tol over local_tol, at the same error | least | most |")
    print("| --- " * 5 + "|")
    for label, problems, tol in (("short", HELD_OUT, 1e-6), ("long and pulsating", long, 1e-4)):
        for threads in (1, 2):
            gains = [
                measures.tol_over_local_tol(each, tol, threads=threads)
                for each in problems.values()
            ]
            cells = f"{np.exp(np.log(gains).mean()):.2f} | {min(gains):.2f} | {max(gains):.2f}"
            print(f"| {len(gains)} {label} | {threads} | {cells} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.AccuracyWarning)
    parts = {"errors": errors, "local": local}
    for part in sys.argv[1:] or parts:
        parts[part]()

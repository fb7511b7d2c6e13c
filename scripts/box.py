"""The figures of a periodic box: python -m scripts.box [search]

`search` finds the peers' best settings, which benchmarks/box.py then holds.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np

import fastch as fc
from benchmarks import box
from benchmarks.support import contests, xmds
from benchmarks.support.periodic import PERIODIC
from benchmarks.support.search import Found

_SIZES = sorted(size << shift for shift in range(6) for size in (12, 14, 16, 18, 20, 22))


def tuned(name: str, peer: Callable[..., Found]) -> Found:
    """The fewest nodes that reach the goal, or a few more; and the loosest tolerance."""
    problem = PERIODIC[name]

    def error(n: int) -> float:
        with warnings.catch_warnings(action="ignore"), suppress(fc.SolveError):
            basis, dt = fc.Box(n, *problem.period), problem.duration / 20_000
            return problem.error_of(problem.solve(basis=basis, dt=dt, scheme="etdrk4"))
        return np.inf

    sizes = _SIZES[next(i for i, n in enumerate(_SIZES) if error(n) < contests.GOAL) :][:2]
    for tolerance in np.geomspace(1e-2, 1e-10, 17).tolist():
        runs = [peer(name, n, float(f"{tolerance:.0e}")) for n in sizes]
        if enough := [each for each in runs if each.error <= contests.GOAL]:
            return min(enough, key=lambda each: each.seconds)
    raise ValueError(f"no setting reaches the goal for {name}")


def search() -> None:
    for name in contests.CONTESTED:
        for peer in (contests.etd35, *[contests.ark89] * xmds.installed()):
            print(name, peer.__name__, tuned(name, peer), flush=True)


def figures() -> None:
    print(f"a stage over two FFTs: {box.Stage().track_over_two_ffts(4096):.2f}")
    for name in box.Peers.params[0]:
        if "XMDS2" not in name or xmds.installed():
            print(f"{name}, over tol: {box.Peers().track_peer_over_fastch(name):.2f}", flush=True)
    for name in box.Supercontinuum.params[0]:
        ratio = box.Supercontinuum().track_numpy_over_fastch(name)
        print(f"the supercontinuum in NumPy, over {name}: {ratio:.1f}", flush=True)
    for tol in (1e-3, 1e-6, 1e-9):
        errors = [each.error_of(each.solve(tol=tol)) / tol for each in PERIODIC.values()]
        print(f"error over tol = {tol:g}: median {np.median(errors):.3f}, worst {max(errors):.2f}")


if __name__ == "__main__":
    search() if sys.argv[1:] == ["search"] else figures()

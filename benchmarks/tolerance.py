"""Runs to a tolerance: the long ones, the whole catalogue, and both beside the Fourier peers."""

from functools import partial
from typing import Any

import numpy as np

from .support import measures, peers, xmds
from .support.catalogue import CATALOGUE, FAMILIES, HELD_OUT, family
from .support.lasting import LASTING
from .support.measures import require, skip_without
from .support.search import best_time


class LongRuns:
    params, param_names = [[*measures.LONG_RUNS, *measures.HARD_RUNS]], ["run"]
    timeout = 600

    def setup(self, name: str) -> None:
        if name in LASTING:
            skip_without("local_tol" if name in measures.HARD_RUNS else "System")

    def track_seconds(self, name: str) -> float:
        problem, options = measures.long_run(name)
        found = measures.to_tolerance(problem, 2.0, **options)
        require(max(found["error"], found["estimate"]), 1)
        return found["seconds"]

    track_seconds.unit = "seconds"  # type: ignore[attr-defined]


class Bookkeeping:
    params, param_names = [["bound state", "radiating soliton", "moving molecule"]], ["run"]

    def setup(self, name: str) -> None:
        skip_without("local_tol")

    def track_compiled_share(self, name: str) -> float:
        return measures.compiled_share(name)


class LocalTol:
    """The time with `tol` over that with `local_tol`, at the same error."""

    timeout = 600

    def setup(self) -> None:
        skip_without("local_tol")

    def track_tol_over_local_tol(self) -> float:
        return measures.tol_over_local_tol(LASTING["bound state"].posed(), 1e-4)


class Catalogue:
    """At tol = 1e-8."""

    params, param_names = [list(FAMILIES[::-1]), ["tuning", "held out"]], ["family", "set"]
    timeout = 600

    def setup(self, kind: str, part: str) -> None:
        self.runs = [
            measures.to_tolerance(problem, tol=1e-8)
            for name, problem in CATALOGUE.items()
            if family(name) == kind and (name in HELD_OUT) == (part == "held out")
        ]
        require(self.track_worst_error_over_tol(), 3)

    def track_geometric_mean(self, *_: Any) -> float:
        return float(np.exp(np.mean(np.log([run["seconds"] for run in self.runs]))))

    def track_worst_error_over_tol(self, *_: Any) -> float:
        return max(run["error"] for run in self.runs)

    def track_median_error_over_tol(self, *_: Any) -> float:
        return float(np.median([run["error"] for run in self.runs]))

    track_geometric_mean.unit = "seconds"  # type: ignore[attr-defined]


class Peers:
    """A peer's time over that of `tol`, at 1e-6. scripts/work_precision.py found its settings."""

    params, param_names = [["KdV, ETDRK4", "wake, split-step", "wake, XMDS2"]], ["peer"]
    timeout = 600

    def setup(self, name: str) -> None:
        if "XMDS2" in name and not xmds.installed():
            raise NotImplementedError(xmds.MISSING)

    def track_peer_over_fastch(self, name: str) -> float:
        if name.startswith("KdV"):
            problem, options = CATALOGUE["kdv-soliton"], {"tol": 1e-6}
            peer = partial(peers.kdv_etdrk4, problem, length=18, n=80, steps=168)
        else:
            problem, options = measures.long_run("wake in a window")
            peer = partial(peers.split_step, problem, length=96, n=1568, scheme="rkn", steps=743)
        if "XMDS2" in name:
            seconds, error, _ = peers.timed_ark89(problem, False, length=96, n=1600, tolerance=1e-6)
        else:
            seconds, error = best_time(peer, 1.0), problem.error(peer())
        require(error, 1e-6)
        return seconds / measures.to_tolerance(problem, 1.0, **options)["seconds"]

"""Runs to a tolerance: the long ones, the whole catalogue, and both beside the Fourier peers."""

from functools import partial
from typing import Any

import numpy as np

from .support import measures, peers, xmds
from .support.catalogue import CATALOGUE, FAMILIES, HELD_OUT, family
from .support.lasting import LASTING
from .support.measures import require, skip_without
from .support.problems import PROBLEMS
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


class EachProblem:
    """At tol = 1e-8, so that `asv compare` shows the worst. `Catalogue` checks the true errors."""

    params, param_names = [list(CATALOGUE)], ["problem"]

    def track_seconds(self, name: str) -> float:
        solve = partial(CATALOGUE[name].solve, tol=1e-8)
        require(solve().error_estimate, 1e-8)
        return best_time(solve, 0.1, 1)

    track_seconds.unit = "seconds"  # type: ignore[attr-defined]


# The best peer for each problem and goal, with the settings that scripts/work_precision.py found.
_ARK89, _SPLIT_STEP, _ETDRK4 = peers.timed_ark89, peers.split_step, peers.kdv_etdrk4
_CONTESTS: dict[str, tuple[str, float, Any, dict[str, Any]]] = {
    "KdV, 1e-4": ("kdv-soliton", 1e-4, _ETDRK4, {"length": 14, "n": 45, "steps": 51}),
    "KdV, 1e-6": ("kdv-soliton", 1e-6, _ETDRK4, {"length": 18, "n": 80, "steps": 168}),
    "KdV, 1e-8": ("kdv-soliton", 1e-8, _ETDRK4, {"length": 22, "n": 120, "steps": 562}),
    "Peregrine, 1e-4": (
        "peregrine",
        1e-4,
        _SPLIT_STEP,
        {"length": 249, "n": 3267, "scheme": "bm_srkn11b", "steps": 61},
    ),
    "Peregrine, 1e-6": ("peregrine", 1e-6, _ARK89, {"length": 2840, "n": 49152, "tolerance": 3e-6}),
    "Peregrine, in the paper's way": (
        "peregrine",
        1e-6,
        peers.paper,
        {"n": 96, "scheme": "rkn", "steps": 225},
    ),
    "Peregrine, core": ("peregrine", 1e-6, _ARK89, {"length": 51.8, "n": 864, "tolerance": 1e-5}),
    "wake, 1e-4": ("wake", 1e-4, _ARK89, {"length": 88.3, "n": 1120, "tolerance": 1e-4}),
    "wake, 1e-6": ("wake", 1e-6, _ARK89, {"length": 96, "n": 1568, "tolerance": 3e-6}),
    "wake, in NumPy": (
        "wake",
        1e-6,
        _SPLIT_STEP,
        {"length": 96, "n": 1568, "scheme": "rkn", "steps": 743},
    ),
    "bound state, 1e-4": ("bound-state", 1e-4, _ARK89, {"length": 12, "n": 256, "tolerance": 2e-4}),
    "bound state, 1e-6": ("bound-state", 1e-6, _ARK89, {"length": 17, "n": 400, "tolerance": 3e-6}),
    "bound state, 1e-8": ("bound-state", 1e-8, _ARK89, {"length": 24, "n": 660, "tolerance": 1e-7}),
}
_WINDOWS = {"Peregrine, core": 10} | {name: 40 for name in _CONTESTS if "wake" in name}


class Peers:
    """A tuned peer's time over that of `tol`."""

    params, param_names = [list(_CONTESTS)], ["goal"]
    timeout = 600

    def setup(self, name: str) -> None:
        if _CONTESTS[name][2] is _ARK89 and not xmds.installed():
            raise NotImplementedError(xmds.MISSING)

    def track_peer_over_fastch(self, name: str) -> float:
        key, goal, peer, settings = _CONTESTS[name]
        problem, reach = (CATALOGUE | PROBLEMS)[key], _WINDOWS.get(name)
        timed = peer if peer is _ARK89 else partial(peers.timed, peer=peer)

        def theirs() -> float:
            found = timed(problem, core=bool(reach), **settings)
            require(found.error, 1.05 * goal)  # the settings are rounded
            return found.seconds

        run = partial(problem.solve, tol=goal, window=reach and (-reach, reach))
        require(problem.error_of(run(), bool(reach)), goal)
        first, second = measures.in_turns(theirs, partial(best_time, run))
        return first / second

"""A periodic box: its stage, its peers, and the supercontinuum."""

import math
import time
from functools import partial
from typing import Any

from .support import contests, xmds
from .support.measures import require, skip_without
from .support.search import best_time, warm_run


class _InABox:
    timeout = 900

    def setup(self, *_: Any) -> None:
        skip_without("Box")


class Stage(_InABox):
    params, param_names = [[256, 4096, 2**16]], ["n"]

    def track_over_two_ffts(self, n: int) -> float:
        stage, ffts = contests.stage_and_ffts(n)
        return stage / ffts


# With the settings that `python -m scripts.box search` found: n, and the peer's own tolerance.
_PEERS = {
    "recurrence in XMDS2": (32, 3e-7),
    "recurrence in rkstiff": (36, 3e-8),
    "Zabusky-Kruskal in XMDS2": (224, 5e-5),  # with 1e-4, rounding decides if it meets the goal
    "Zabusky-Kruskal in rkstiff": (224, 3e-7),
    "KdV train in XMDS2": (20, 3e-4),
    "KdV train in rkstiff": (20, 1e-6),
}


class Peers(_InABox):
    """A tuned peer's time over that of `tol`, to 1e-6."""

    params, param_names = [list(_PEERS)], ["peer"]

    def setup(self, name: str) -> None:
        super().setup()
        if "XMDS2" in name and not xmds.installed():
            raise NotImplementedError(xmds.MISSING)

    def track_peer_over_fastch(self, name: str) -> float:
        (problem, peer), (n, tolerance) = name.split(" in "), _PEERS[name]
        solver = contests.ark89 if peer == "XMDS2" else contests.etd35
        theirs, ours = contests.peer_over_tol(problem, solver, n=n, tolerance=tolerance)
        return theirs / ours


# Our options, and the peer with the setting that gives it the same error.
_FIBRE: dict[str, tuple[dict[str, Any], Any, float]] = {
    "fixed steps, 1e-2": ({"dt": 0.15 / 8400, "scheme": "adams6"}, contests.by_krogstad, 8000),
    "fixed steps, 3e-4": ({"dt": 0.15 / 16000, "scheme": "adams6"}, contests.by_krogstad, 22500),
    "local_tol, 1e-2": ({"local_tol": 1e-2}, contests.in_interaction_picture, 1.4e-8),
    "local_tol, 1e-3": ({"local_tol": 1e-4}, contests.in_interaction_picture, 1.6e-9),
}


class Supercontinuum(_InABox):
    """Against Krogstad's method, and Runge-Kutta in the interaction picture, at the same error."""

    params, param_names = [list(_FIBRE)], ["way and error"]

    def track_numpy_over_fastch(self, name: str) -> float:
        options, peer, setting = _FIBRE[name]
        ours = partial(contests.fibre, **options)
        result, before = warm_run(ours)
        error = contests.fibre_error(result)
        began, u = time.perf_counter(), peer(setting)
        seconds = time.perf_counter() - began
        require(abs(math.log(error / contests.fibre_error(u))), math.log(1.3))
        return seconds / min(before, best_time(ours, 0, 1))

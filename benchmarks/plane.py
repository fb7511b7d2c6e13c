"""Two dimensions: a step against its peers, threads, size and memory."""

from functools import partial
from typing import Any

from .support import planar_peers as peers
from .support import processes, xmds
from .support.measures import busy_neighbour, in_turns, require, skip_without
from .support.planar import PLANAR
from .support.search import best_time

_SIZE = 1024, 256
_STEPS = 30  # at both of two sizes, so that the checks weigh alike


class _InAPlane:
    timeout = 900

    def setup(self, *_: Any) -> None:
        skip_without("period_y")


class Step(_InAPlane):
    """Of NLS with no symmetry, inside `solve`."""

    params, param_names = [["box", "line"], [(128, 128), _SIZE]], ["x", "nodes"]

    def track_numpy_over_fastch(self, kind: str, size: tuple[int, int]) -> float:
        theirs, ours = in_turns(partial(peers.numpy_step, *size), partial(peers.step, kind, *size))
        return theirs / ours

    def track_one_thread_over_two(self, kind: str, size: tuple[int, int]) -> float:
        one, two = in_turns(*(partial(peers.step, kind, *size, threads=each) for each in (1, 2)))
        return one / two

    def track_default_threads_over_one_beside_a_neighbour(
        self, kind: str, size: tuple[int, int]
    ) -> float:
        with busy_neighbour():
            timers = (partial(peers.step, kind, *size, threads=each) for each in (None, 1))
            default, one = in_turns(*timers)
        return default / one


class Sixteenfold(_InAPlane):
    """With sixteen times the nodes."""

    params, param_names = [["box", "line"], [(128, 64), _SIZE]], ["x", "nodes"]

    def track_time_per_node(self, kind: str, size: tuple[int, int]) -> float:
        larger = 4 * size[0], 4 * size[1]
        timers = (partial(peers.step, kind, *each, _STEPS) for each in (size, larger))
        small, large = in_turns(*timers, rounds=2)
        return large / small / 16

    def track_peak_memory(self, kind: str, size: tuple[int, int]) -> float:
        return processes.peak_bytes(peers.solving(kind, 4 * size[0], 4 * size[1]))

    track_peak_memory.unit = "bytes"  # type: ignore[attr-defined]


class Xmds(_InAPlane):
    """Its step of Runge-Kutta in the interaction picture, with OpenMP, over ours in a box."""

    params, param_names = [[(128, 128), _SIZE], ["etdrk4", "rkn"]], ["nodes", "scheme"]

    def setup(self, *_: Any) -> None:
        super().setup()
        if not xmds.installed():
            raise NotImplementedError(xmds.MISSING)

    def track_xmds_over_fastch(self, size: tuple[int, int], scheme: str) -> float:
        ours = partial(peers.step, "box", *size, scheme=scheme)
        theirs, own = in_turns(partial(peers.xmds_step, *size), ours)
        return theirs / own


class Tolerance(_InAPlane):
    params, param_names = [list(PLANAR)], ["problem"]

    def track_seconds(self, name: str) -> float:
        solve = partial(PLANAR[name].solve, tol=1e-6)
        require(PLANAR[name].error_of(solve()), 1e-6)
        return best_time(solve)

    track_seconds.unit = "seconds"  # type: ignore[attr-defined]

"""Whole processes: how soon they start, and what storing a run costs."""

from functools import partial

from .support import measures, processes, search


class Start:
    timeout = 300

    def track_cold(self) -> float:
        return processes.seconds(processes.FIRST_RESULT, cold=True)

    def track_warm(self) -> float:
        return min(processes.seconds(processes.FIRST_RESULT) for _ in search.repeated(3))

    def track_help(self) -> float:
        return min(processes.seconds(processes.HELP) for _ in search.repeated(3))

    def track_own_kdv_over_imports(self) -> float:
        codes = processes.OWN_KDV, processes.LIBRARIES
        ours, theirs = measures.in_turns(*(partial(processes.seconds, code) for code in codes))
        return ours / theirs

    track_cold.unit = track_warm.unit = track_help.unit = "seconds"  # type: ignore[attr-defined]


class Memory:
    params, param_names = [["rkn", "bce_a19", "etdrk4", "adams7"]], ["scheme"]
    timeout = 300

    def setup(self, scheme: str) -> None:
        search.skip_unless_accepted(measures.PEREGRINE, scheme)

    def track_peak_at_2_to_the_20(self, scheme: str) -> float:
        return processes.peak_bytes(processes.solving(2**20, 4, scheme))

    track_peak_at_2_to_the_20.unit = "bytes"  # type: ignore[attr-defined]


class Neighbour:
    params, param_names = [["tol", "dt"]], ["run"]
    timeout = 600

    def track_default_threads_over_one(self, kind: str) -> float:
        return measures.beside_a_neighbour(kind)


class Storing:
    params, param_names = [[256, 4096]], ["n"]
    timeout = 300

    def track_memory_for_ten_times_the_frames(self, n: int) -> float:
        few, many = (
            processes.peak_bytes(processes.storing(n, frames, 2000)) for frames in (200, 2000)
        )
        return many / few

    def track_share_of_output(self, n: int) -> float:
        return measures.output_share(n)

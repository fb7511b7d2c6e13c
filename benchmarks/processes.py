"""Whole processes: how soon they start, and what storing a run costs."""

from .support import measures, processes


class Start:
    timeout = 300

    def track_cold(self) -> float:
        return processes.seconds(processes.FIRST_RESULT, cold=True)

    def track_warm(self) -> float:
        return min(processes.seconds(processes.FIRST_RESULT) for _ in range(3))

    track_cold.unit = track_warm.unit = "seconds"  # type: ignore[attr-defined]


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

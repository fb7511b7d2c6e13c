"""Reading a table and writing exports."""

import tempfile
import timeit
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fastch as fc

from .support.measures import require


class Exports:
    params, param_names = [[100, 1000]], ["frames"]

    def setup(self, frames: int) -> None:
        self._kept = tempfile.TemporaryDirectory()
        self.folder = Path(self._kept.name)
        case = {
            "equation": {"name": "nls"},
            "initial": {"u": "peregrine(x, t)"},
            "time": {"start": -1, "stop": 0, "dt": 1e-3},
            "basis": {"n": 320},
            "output": {"every": 1 / frames},
        }
        last = fc.run(case, self.folder / "run")[-1]
        require(np.abs(last.u[0] - fc.exact.peregrine(last.x, 0)).max(), 1e-8)

    def time_npz(self, frames: int) -> None:
        fc.export(self.folder / "run", self.folder / "u.npz")

    def time_nc(self, frames: int) -> None:
        fc.export(self.folder / "run", self.folder / "u.nc")

    def track_nc_over_npz(self, frames: int) -> float:
        def seconds(export: Callable[[int], None]) -> float:
            return min(timeit.repeat(lambda: export(frames), number=1, repeat=7))

        return seconds(self.time_nc) / seconds(self.time_npz)


class Table:
    params, param_names = [[50_000, 700_000]], ["rows"]
    timeout = 300

    def setup(self, rows: int) -> None:
        if not hasattr(fc, "samples"):
            raise NotImplementedError  # asv's way to skip
        self._kept = tempfile.TemporaryDirectory()
        self.path, x = Path(self._kept.name) / "u.csv", np.linspace(-40, 40, rows)
        u = np.exp(0.8j / np.cosh(x)) / np.cosh(x)
        np.savetxt(self.path, np.column_stack((x, u.real, u.imag)), "%.10g", ",")
        require(abs(fc.samples(self.path)(0.0) - np.exp(0.8j)), 1e-8)

    def time_read(self, rows: int) -> None:
        fc.samples(self.path)

    def track_memory_over_size(self, rows: int) -> float:
        """To read the table and to fit its spline."""
        tracemalloc.start()
        try:
            fc.samples(self.path)(0.0)
            return tracemalloc.get_traced_memory()[1] / self.path.stat().st_size
        finally:
            tracemalloc.stop()

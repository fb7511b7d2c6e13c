"""Results in the formats that other tools open."""

import io
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._driver.solution import Solution, caveats, frames_of, is_real
from .._math import checks
from .grids import Grid

_BLOCK_BYTES = 2**22  # of frames that go into a NetCDF file at once: HDF5 is slow to call


def _facts(solution: Solution, grid: Grid) -> dict[str, Any]:
    """What must travel with the numbers. Call it after the grid's rows."""
    complaint = grid.complaint()
    return caveats(solution) | ({"grid_warning": complaint} if complaint else {})


def _shape(solution: Solution, grid: Grid) -> tuple[int, ...]:
    return len(solution), *next(frames_of(solution)).field.a.shape[:-1], len(grid.x)


def _arrays(solution: Solution, grid: Grid) -> dict[str, Any]:
    remedy = "export to .nc, which is written frame by frame, or give fewer points"
    size = math.prod(_shape(solution, grid))
    checks.memory(f"{len(solution)} frames of {len(grid.x)} points", 48.0 * size, remedy)
    arrays = {"t": solution.t, "x": grid.x, "u": np.array(list(grid.rows()))}
    return arrays | solution.invariants | _facts(solution, grid)


def _npz(path: Path, solution: Solution, grid: Grid) -> None:
    with open(path, "wb") as file:
        np.savez(file, **_arrays(solution, grid))


def _mat(path: Path, solution: Solution, grid: Grid) -> None:
    from scipy.io import savemat

    if 16 * math.prod(_shape(solution, grid)) >= 2**31:
        raise ValueError(
            "a .mat file holds 2 GB at most; export to .nc, which MATLAB's ncread opens"
        )
    with open(path, "wb") as file:
        savemat(file, _arrays(solution, grid))


def _csv(path: Path, solution: Solution, grid: Grid) -> None:
    with open(path, "w", encoding="ascii") as file:
        several = len(_shape(solution, grid)) > 2
        file.write("t,field,x,re,im\n" if several else "t,x,re,im\n")
        for t, u in zip(solution.t, grid.rows(), strict=True):
            for index, values in enumerate(np.atleast_2d(u)):
                labels = np.tile([t, index] if several else [t], (len(grid.x), 1))
                rows = np.column_stack((labels, grid.x, values.real, values.imag))
                np.savetxt(file, rows, "%.17g", ",")


class _Shielded(io.FileIO):
    """A file that keeps a failure to write from HDF5, which crashes when it closes after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def require_sound(self) -> None:
        if self.failure:
            raise self.failure


def _fill_netcdf(file: Any, solution: Solution, grid: Grid, check: Callable[[], None]) -> None:
    """NetCDF-4 is HDF5 whose dimensions are attached scales, in a file that keeps its order."""
    shape = _shape(solution, grid)
    fields = {"field": np.arange(shape[1])} if len(shape) > 2 else {}
    axes = {"t": solution.t, **fields, "x": grid.x}
    scales = {name: file.create_dataset(name, data=values) for name, values in axes.items()}
    for name, scale in scales.items():
        scale.make_scale(name)

    def variable(name: str, dimensions: Any, **content: Any) -> Any:
        dataset = file.create_dataset(name, dtype=float, **content)
        for place, dimension in enumerate(dimensions):
            dataset.dims[place].attach_scale(scales[dimension])
        return dataset

    # NetCDF has no complex type that all its readers know.
    parts = {"u": np.real} if is_real(solution) else {"u_real": np.real, "u_imag": np.imag}
    variables = {name: variable(name, axes, shape=shape) for name in parts}
    rows, count = grid.rows(), _BLOCK_BYTES // (16 * math.prod(shape[1:])) + 1
    for first in range(0, len(solution), count):
        block = np.array(list(itertools.islice(rows, count)))
        for name, part in parts.items():
            variables[name][first : first + count] = part(block)
        check()
    for name, values in solution.invariants.items():
        variable(name, ["t"], data=values)
    file.attrs.update(_facts(solution, grid))


def _netcdf(path: Path, solution: Solution, grid: Grid) -> None:
    import h5py

    with _Shielded(path, "w+") as raw:
        try:
            with h5py.File(raw, "w", track_order=True) as file:
                _fill_netcdf(file, solution, grid, raw.require_sound)
        finally:
            raw.require_sound()


WRITERS: dict[str, Callable[[Path, Solution, Grid], None]] = {
    ".npz": _npz,
    ".nc": _netcdf,
    ".mat": _mat,
    ".csv": _csv,
}

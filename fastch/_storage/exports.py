"""Results in the formats that other tools open."""

import io
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._driver.results.origin import exported_origin
from .._driver.results.solution import Solution, caveats, fields_of
from .._math import checks
from . import naming
from .grids import Grid

_SLAB_BYTES = 2**22  # of frames that go into a NetCDF file at once: HDF5 is slow to call


def _facts(solution: Solution, grid: Grid) -> dict[str, Any]:
    """What must travel with the numbers. Call it after the grid's rows."""
    facts = {"grid_warning": grid.complaint(), naming.LISTED: " ".join(fields_of(solution).names)}
    facts |= exported_origin(solution).entries()
    return caveats(solution) | {name: text for name, text in facts.items() if text}


def _fields(solution: Solution, suits: Callable[[str], bool] = bool) -> dict[str, bool]:
    """The name of each field in the file, and whether it is real."""
    others = [*solution.invariants, *caveats(solution)]
    stems = naming.stems(fields_of(solution).names, others, suits) or ["u"]
    return dict(zip(stems, fields_of(solution).reality, strict=True))


def _size(solution: Solution, grid: Grid) -> int:
    return len(fields_of(solution).reality) * math.prod(grid.shape)


def _arrays(solution: Solution, grid: Grid, fields: dict[str, bool]) -> dict[str, Any]:
    remedy = "export to .nc, which is written frame by frame, or give fewer points"
    what = f"{len(solution)} frames of {math.prod(grid.shape[1:])} points"
    checks.memory(what, 48.0 * _size(solution, grid), remedy)
    arrays, u = grid.coordinates, np.empty((len(fields), *grid.shape), complex)
    for i, frame in enumerate(grid.rows()):
        u[:, i] = frame
    for (name, real), values in zip(fields.items(), u, strict=True):
        arrays[name] = values.real if real else values
    return arrays | solution.invariants | _facts(solution, grid)


def _npz(path: Path, solution: Solution, grid: Grid) -> None:
    with open(path, "wb") as file:
        np.savez(file, **_arrays(solution, grid, _fields(solution)))


def _mat(path: Path, solution: Solution, grid: Grid) -> None:
    from scipy.io import savemat

    if 16 * _size(solution, grid) >= 2**31:
        raise ValueError(
            "a .mat file holds 2 GB at most; export to .nc, which MATLAB's ncread opens"
        )
    names, fields = fields_of(solution).names, _fields(solution, naming.suits_matlab)
    arrays = _arrays(solution, grid, fields)
    for name, stem in zip(names, fields, strict=False):  # a field's mass is renamed with it
        if f"mass_{name}" in solution.invariants:
            arrays[f"mass_{stem}"] = arrays.pop(f"mass_{name}")
    with open(path, "wb") as file:
        savemat(file, arrays)


def _csv(path: Path, solution: Solution, grid: Grid) -> None:
    """Names are identifiers, so a spreadsheet takes none for a formula."""
    columns = {"re": (0, np.real), "im": (0, np.imag)}
    if names := fields_of(solution).names:
        columns = {
            f"{name}_{part.__name__}": (i, part)
            for i, name in enumerate(names)
            for part in ((np.real,) if fields_of(solution).reality[i] else (np.real, np.imag))
        }
    ys = grid.coordinates.get("y")
    header = ",".join(("t", "x", *(() if ys is None else ("y",)), *columns))
    real, heights = fields_of(solution).real, [()] if ys is None else ys[:, None]
    # Only by its mark does a spreadsheet know UTF-8.
    with open(path, "w", encoding="ascii" if header.isascii() else "utf-8-sig") as file:
        file.write(header + "\n")
        for t, u in zip(solution.t, grid.rows(), strict=True):
            for y, row in zip(heights, fields_of(solution).inside(u).swapaxes(0, 1), strict=True):
                parts = (part(row[i].real if real else row[i]) for i, part in columns.values())
                lines = np.column_stack(np.broadcast_arrays(t, grid.x, *y, *parts))
                np.savetxt(file, lines, "%.17g", ",")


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
    axes = grid.coordinates
    scales = {name: file.create_dataset(name, data=values) for name, values in axes.items()}
    for name, scale in scales.items():
        scale.make_scale(name)

    def variable(name: str, dimensions: Any, **content: Any) -> Any:
        dataset = file.create_dataset(name, dtype=float, **content)
        for place, dimension in enumerate(dimensions):
            dataset.dims[place].attach_scale(scales[dimension])
        return dataset

    # NetCDF has no complex type that all its readers know.
    parts: dict[str, tuple[int, Any]] = {}
    for i, (name, real) in enumerate(_fields(solution).items()):
        both = {f"{name}_real": (i, np.real), f"{name}_imag": (i, np.imag)}
        parts |= {name: (i, np.real)} if real else both
    variables = {name: variable(name, axes, shape=grid.shape) for name in parts}
    rows, count = grid.rows(), _SLAB_BYTES * len(solution) // (16 * _size(solution, grid)) + 1
    for first in range(0, len(solution), count):
        slab = np.array(list(itertools.islice(rows, count)))
        for name, (i, part) in parts.items():
            variables[name][first : first + count] = part(slab[:, i])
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

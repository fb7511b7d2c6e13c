"""Writing a solution or a stored run into a file for other tools."""

from __future__ import annotations  # or `help` would spell out NumPy's types

import os
import warnings
from pathlib import Path

from numpy.typing import ArrayLike

from .._driver.results.solution import Solution
from .._math import checks
from .._math.errors import AccuracyWarning
from .._math.space.basis import points_of
from .._math.space.kinds import axis_of
from .._paths import PathLike, path_of
from .._storage import files
from .._storage.exports import WRITERS
from .._storage.grids import Grid
from .._storage.load import Folder, solution_of
from . import folders
from .sweeps import sweep_table


def target_of(path: PathLike) -> Path:
    """A path to which a file may be delivered."""
    target = path_of(path)
    real = Path(os.path.realpath(target))
    if not real.parent.is_dir() or (os.path.lexists(real) and not real.is_file()):
        raise ValueError(f"cannot write {target}; give a file's name in a folder that exists")
    is_table = real.name == sweep_table.TABLE and sweep_table.is_sweep(real.parent)
    if is_table or folders.is_part_of_a_run(real):
        raise ValueError(f"{target} is part of the stored results; choose another name")
    return target


def export(source: Solution | Folder, path: PathLike, *, x: ArrayLike | None = None) -> None:
    """Write a solution or a stored run to a .npz, .nc, .mat or .csv file, by the path's ending.

    u is given at `x`; or at the nodes of the last basis, as far as they lie in the run's window.
    Any y is at the nodes of the frame that has the most. The file is whole or absent.

    Warns
    -----
    AccuracyWarning
        If the points miss much of an earlier frame, or leave the window.
    """
    writer = WRITERS[checks.choice("ending", Path(path).suffix, WRITERS)]
    target, solution = target_of(path), solution_of(source)
    points = None if x is None else points_of(x, bool(axis_of(solution.basis).period)).ravel()
    if points is not None and not len(points):
        raise ValueError("x is empty; give at least one point")
    grid = Grid(solution, points)
    with files.delivering(target) as temporary:
        writer(temporary, solution, grid)
    if complaint := grid.complaint():
        warnings.warn(f"{target}: {complaint}", AccuracyWarning, stacklevel=2)

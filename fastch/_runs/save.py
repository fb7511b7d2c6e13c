"""Any solution, written in the stored format."""

import numpy as np

from .._driver.results.solution import Solution, equation_of, fields_of, frames_of
from .._math import checks
from .._paths import path_of
from .._storage import staging, store
from .._storage.exports import WRITERS
from .._storage.load import Folder, solution_of
from .._storage.store import Store
from . import folders


def _write(folder: Store, solution: Solution) -> None:
    stats, fields = solution.stats | {"frames": len(solution)}, fields_of(solution)
    first = 0
    for frames in store.in_segments(frames_of(solution)):
        folder.write_segment(fields, 0, first, frames, stats)
        first += len(frames)
    span = {"start": solution.t[0], "stop": solution.t[-1], "stops": np.zeros(0)}
    folder.write_header(
        fields,
        frames[-1].field.axis,
        case="",
        source="",
        threads=1,
        equation=equation_of(solution),
        **span,
    )


def save(solution: Solution, path: Folder, overwrite: bool) -> None:
    """All is written before anything is replaced: the frames may be read from this very folder."""
    solution, out = solution_of(solution), path_of(path)
    if out.suffix.lower() in WRITERS and not out.is_dir():
        raise ValueError(
            f"save writes a folder, such as {out.with_suffix('.run')}; "
            f"for a {out.suffix} file use fastch.export"
        )
    with folders.writing_to(out) as folder:
        folders.replaceable(folder, checks.flag("overwrite", overwrite))
        with staging.drafting(out) as draft:
            _write(draft, solution)
        folders.settle(folder)

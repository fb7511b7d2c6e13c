"""One case over a grid of parameters, each member a stored run of its own."""

import itertools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from ..._inputs.cases.case import Case
from ..._inputs.cases.draft import CaseLike, Draft, read
from ..._math import checks
from ..._paths import path_of
from ..._storage import staging, store
from ..._storage.load import Folder
from ..._storage.store import Store
from . import members, sweep_table, workers
from .members import Address, Point
from .tally import Tally

MAX_MEMBERS = 100_000
_MEMBERS_TRIED = 200  # members, in the search for one that is valid


def _points(grid: Mapping[str, Iterable[Any]], addresses: list[Address]) -> list[Point]:
    axes = [
        list({repr(value): value for value in map(members.plain, values)}.values())
        if np.iterable(values) and not isinstance(values, str)
        else [members.plain(values)]
        for values in grid.values()
    ]
    if (
        not axes
        or not 0 < math.prod(map(len, axes)) <= MAX_MEMBERS
        or len(set(addresses)) < len(axes)
    ):
        raise ValueError(
            f"grid must name each key once, and make from 1 to {MAX_MEMBERS:,} members"
        )
    return [dict(zip(addresses, values, strict=True)) for values in itertools.product(*axes)]


def _require_any_valid(drafts: list[Draft]) -> None:
    """A mistake that all members share is the user's to mend before any work."""
    for draft in drafts[:_MEMBERS_TRIED]:
        try:
            Case(draft)
        except ValueError:
            if draft is drafts[-1]:
                raise
        else:
            return


def _require_one_case(
    draft: Draft,
    columns: Mapping[Address, str],
    points: Mapping[Path, Point],
    stored: Mapping[Path, Draft],
) -> None:
    """The stored members must be runs of this very case, apart from what is swept."""
    closely = draft.u0 is not None or "file" in draft.tables["initial"]
    for folder, before in stored.items():
        asked = draft.changed(points.get(folder) or sweep_table.point_of(before, columns))
        own_file = members.FILE in columns
        members.require_unchanged(asked, before, folder, folder in points if own_file else closely)
        closely = False  # what all members share is read once
        if folder in points:
            members.require_reachable(asked, folder)


def sweep(
    case: CaseLike,
    grid: Mapping[str, Iterable[Any]],
    out: Folder,
    *,
    executor: Executor | int | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Run a case for every combination of values, and return their rows of the table.

    A member that fails does not stop the others. A second call finishes only what is missing, and
    may add values. The table is saved as sweep.csv, with the members of earlier calls too.

    Parameters
    ----------
    case
        As for `run`.
    grid
        Values by name: one of the case's parameters, or any key, such as "time.dt".
    out
        The folder for the members' folders. Remote workers must see it under the same path.
    executor
        Any `concurrent.futures.Executor`, or a number of local processes; by default one for
        each core. They are spawned, so guard a script with ``if __name__ == "__main__":``.
    progress
        Say on standard error how many members have ended, at least every ten seconds.
    """
    draft, root = read(case), path_of(out).absolute()
    if executor is not None and not isinstance(executor, Executor):
        checks.integer("executor", executor, 1)
    progress = checks.flag("progress", progress)
    addresses = [members.address_of(name, draft) for name in grid]
    points = {root / members.folder_name(each, draft): each for each in _points(grid, addresses)}
    drafts = {folder: draft.changed(point) for folder, point in points.items()}
    _require_any_valid(list(drafts.values()))
    if (staging.standing(root).folder / store.RUN).exists() or root.is_file():
        raise ValueError(f"{out} holds something else than a sweep; choose another folder")
    sweep_table.require_ours(root)
    root.mkdir(parents=True, exist_ok=True)
    with Store(root).locked():
        stored = members.stored_in(root)
        columns = sweep_table.columns_of(root, draft, dict(zip(addresses, grid, strict=True)))
        _require_one_case(draft, columns, points, stored)
        jobs = {
            folder: (cloudpickle.dumps(member), folder)
            for folder, member in drafts.items()
            if not (folder in stored and members.is_done(member, stored[folder], folder))
        }
        tick = Tally(len(points), len(points) - len(jobs)).tick if progress else lambda _: None
        failures = workers.map_jobs(members.work, jobs, executor, tick)
        usual = sweep_table.point_of(draft, columns)
        asked = {folder: usual | point for folder, point in points.items()}
        rows = sweep_table.rows_of(root, columns, asked, failures)
        sweep_table.write(root, rows)
    by_folder = {row["folder"]: row for row in rows}
    return [by_folder[folder.name] for folder in points]

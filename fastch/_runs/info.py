"""What a folder holds: a run, or a sweep."""

from typing import Any

from .._paths import path_of
from .._storage.load import Folder
from .._storage.store import Store
from . import status
from .sweeps import sweep_table


def info(folder: Folder) -> dict[str, Any]:
    """How far a stored run is, and how healthy: its `stats`, its span, its status and its case.

    Where the case gives an exact solution, "error" is the largest one in the last frame.
    A system has "fields": for each by its name, that error, and its peak among the frames.
    The status is "finished", "running", "failed", or "stopped" for a run that can be resumed.

    Of a sweep's folder: its "status", and as "members" the rows of its table as they stand now.
    """
    path = path_of(folder)
    if not sweep_table.is_sweep(path):
        return status.of_run(path)
    rows = sweep_table.present(path)
    states = {row["status"] for row in rows} | ({"running"} if Store(path).busy() else set())
    if sweep_table.is_behind(path):
        states.add("stopped")  # members that had not begun have no row
    worst = next((each for each in ("running", "stopped", "failed") if each in states), "finished")
    return {"status": worst, "members": rows}

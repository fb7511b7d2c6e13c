"""How far a stored run is, and how healthy."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._cases.case import function_of
from .._cases.draft import parse
from .._cases.schema import validate
from .._storage.load import Folder, load
from .._storage.store import Store


def _exact(case: str) -> Callable[..., Any] | None:
    tables = validate(parse(case, "case", Path()).tables)
    return function_of(tables["output"]["exact"], tables) if "exact" in tables["output"] else None


def _status(store: Store, stats: dict[str, Any], stop: float) -> str:
    if stats.get("finished") and (stats["reached_max_amplitude"] or stats["t"] == stop):
        return "finished"
    if store.busy():
        return "running"
    return "failed" if stats.get("failure") else "stopped"


def info(folder: Folder) -> dict[str, Any]:
    """How far a stored run is, and how healthy: its `stats`, its span, its status and its case.

    Where the case gives an exact solution, "error" is the largest one in the last frame.
    The status is "finished", "running", "failed", or "stopped" for a run that can be resumed.
    """
    store = Store(Path(folder))
    header, solution = store.header(), load(folder)
    stats = solution.stats
    facts = {name: header[name] for name in ("case", "fastch_version")}
    facts |= {name: float(header[name]) for name in ("start", "stop")}
    if len(solution) and (exact := _exact(header["case"])):
        last = solution[-1]
        facts["error"] = float(np.abs(last.u[0] - exact(last.x, last.t[0])).max())
    return (
        {"t": facts["start"], "warning": None}
        | stats
        | facts
        | {"status": _status(store, stats, header["stop"]), "frames": len(solution)}
    )

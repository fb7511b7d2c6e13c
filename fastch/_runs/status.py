"""How far a stored run is, and how healthy."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._cases.case import function_of
from .._cases.draft import parse
from .._cases.schema import validate
from .._driver.solution import Solution
from .._storage.load import steadily
from .._storage.store import Store


def _exact(case: str) -> Callable[..., Any] | None:
    if not case:
        return None
    tables = validate(parse(case, "case", Path()).tables)
    return function_of(tables["output"]["exact"], tables) if "exact" in tables["output"] else None


def _status(store: Store, stats: dict[str, Any], header: dict[str, Any]) -> str:
    at_end = stats.get("reached_max_amplitude") or stats.get("t") == header["stop"]
    if not header["case"] or (stats.get("finished") and at_end):
        return "finished"
    if store.busy():
        return "running"
    return "failed" if stats.get("failure") else "stopped"


def of_run(folder: Path) -> dict[str, Any]:
    return steadily(folder, lambda solution: _facts(Store(folder), solution))


def _facts(store: Store, solution: Solution) -> dict[str, Any]:
    header, stats = store.header(), solution.stats
    facts = {name: header[name] for name in ("case", "fastch_version")}
    facts |= {name: float(header[name]) for name in ("start", "stop")}
    if len(solution) and (exact := _exact(header["case"])):
        last = solution[-1]
        facts["error"] = float(np.abs(last.u[0] - exact(last.x, last.t[0])).max())
    return (
        {"t": facts["start"], "warning": None}
        | stats
        | facts
        | {"status": _status(store, stats, header), "frames": len(solution)}
    )

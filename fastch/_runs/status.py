"""How far a stored run is, and how healthy."""

from pathlib import Path
from typing import Any

import numpy as np

from .._driver.results.solution import Solution, fields_of, members_of
from .._inputs.cases.draft import parse
from .._inputs.cases.schema import each_field, validate
from .._inputs.cases.solutions import function_of
from .._storage.load import steadily
from .._storage.store import Store


def _errors(case: str, solution: Solution) -> list[float]:
    """Of each field in the last frame, if the case gives an exact solution."""
    tables = validate(parse(case, "case", Path()).tables) if case and len(solution) else None
    if tables is None or "exact" not in tables["output"]:
        return []
    texts, last = each_field(tables["output"]["exact"], fields_of(solution).names), solution[-1]
    place = (last.x,) if last.y is None else (last.x[None], last.y[:, None])
    planar, t = fields_of(solution).planar, last.t[0]
    return [
        float(np.abs(member.u[0] - function_of(text, tables, planar)(*place, t)).max())
        for text, member in zip(texts, members_of(last), strict=True)
    ]


def _of_fields(
    store: Store, solution: Solution, errors: list[float]
) -> dict[str, dict[str, float]]:
    fields: dict[str, dict[str, float]] = {name: {} for name in fields_of(solution).names}
    for facts, (peak, t) in zip(
        fields.values(), store.peaks() if len(solution) else (), strict=False
    ):
        facts |= {"peak": peak, "peak_time": t}
    for facts, error in zip(fields.values(), errors, strict=False):
        facts["error"] = error
    return fields


def _status(store: Store, stats: dict[str, Any], header: dict[str, Any]) -> str:
    at_end = stats.get("reached_max_amplitude") or stats.get("t") == header["stop"]
    if not header["case"] or (stats.get("finished") and at_end):
        return "finished"
    if store.busy():
        return "running"
    return "failed" if stats.get("failure") else "stopped"


def of_run(folder: Path) -> dict[str, Any]:
    return steadily(folder, _facts)


def _facts(solution: Solution, store: Store) -> dict[str, Any]:
    header, stats = store.header(), solution.stats
    facts = {name: header[name] for name in ("case", "fastch_version")}
    facts |= {name: float(header[name]) for name in ("start", "stop")}
    if errors := _errors(header["case"], solution):
        facts["error"] = float(np.max(errors))
    if fields_of(solution).names:
        facts["fields"] = _of_fields(store, solution, errors)
    return (
        {"t": facts["start"], "warning": None}
        | stats
        | facts
        | {"status": _status(store, stats, header), "frames": len(solution)}
    )

"""One case over a grid of parameters, each member a stored run of its own."""

import csv
import hashlib
import itertools
import math
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from .._cases import formula, schema
from .._cases.case import Case
from .._cases.draft import CaseLike, Draft, read
from .._math import checks
from .._math.errors import AccuracyWarning, SolveError
from .._storage import files, store
from .._storage.load import Folder
from .._storage.store import Store
from . import run, workers
from .info import info

TABLE, MAX_MEMBERS = "sweep.csv", 100_000
RESULTS = ("status", "peak", "peak_time", "drift", "error_estimate", "folder", "message")


def _address(name: str, draft: Draft) -> tuple[str, str]:
    """The table and the key that a swept name means."""
    with draft.blame():
        _, equation = schema.equation_model(draft.tables["equation"].get("name"))
    models = schema.TABLES | {"equation": equation}
    known = [("parameters", key) for key in draft.tables["parameters"]]
    known += [(table, key) for table, model in models.items() for key in model.model_fields]
    for table, key in known:
        if name.lower() in (key, f"{table}.{key}"):
            return table, key
    keys = [key for _, key in known if key != "fingerprint"]
    raise ValueError(
        f"{draft.label}: cannot sweep {name!r}; {checks.suggestion(name.split('.')[-1], keys)}"
    )


def _plain(value: Any) -> Any:
    """Numbers as numbers, however they were written, so that a member keeps its folder."""
    value = value.item() if isinstance(value, np.generic) else value
    with suppress(ValueError):
        value = formula.number(value)
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )


def _folder_name(values: Mapping[tuple[str, str], Any]) -> str:
    words = ",".join(f"{key}={value}" for (_, key), value in sorted(values.items()))
    digest = hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()[:8]
    return re.sub(r"[^\w=,.+-]", "_", words, flags=re.ASCII)[:80] + "-" + digest


def _member(packed: bytes, folder: Path) -> str:
    """Run or resume one member, in a worker; return why it failed, or nothing."""
    draft = cloudpickle.loads(packed)
    try:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the table shows it
            if (folder / store.RUN).exists():
                run.carry_on(folder, None, draft, False)
            else:
                threads = None if "threads" in draft.tables["time"] else 1
                run.begin(Case(draft, threads=threads), folder, False, False)
    except (ValueError, OSError, SolveError) as error:
        return str(error)
    return ""


def _done(draft: Draft, folder: Path) -> bool:
    """Whether a member has finished as this very case. Python objects need a closer look."""
    with suppress(ValueError):
        stored = run.stored_case(folder, Store(folder).header())
        asked, before = schema.validate(draft.tables), schema.validate(stored.tables)
        asked["output"].setdefault("every", before["output"]["every"])
        return asked == before and info(folder)["status"] == "finished"
    return False


def _row(folder: Path, failure: str) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    with suppress(ValueError):
        facts = info(folder)
    warning = facts.get("warning")
    status = "warned" if warning else "finished"
    if failure or facts.get("status") != "finished":
        status = "failed"
    return {
        "status": status,
        "peak": facts.get("peak"),
        "peak_time": facts.get("peak_time"),
        "drift": max(facts.get("drift", {}).values(), default=None),
        "error_estimate": facts.get("error_estimate"),
        "folder": folder.name,
        "message": failure or (warning["message"] if warning else ""),
    }


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula is marked as text."""
    if value is None or isinstance(value, int | float):
        return value
    text = " ".join(str(value).split())
    return "'" + text if text[:1] in ("=", "+", "-", "@") else text


def sweep(
    case: CaseLike,
    grid: Mapping[str, Iterable[Any]],
    out: Folder,
    *,
    executor: Executor | int | None = None,
) -> list[dict[str, Any]]:
    """Run a case for every combination of values, and return the table, also saved as sweep.csv.

    A member that fails does not stop the others. A second call finishes only what is missing.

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
    """
    draft, root = read(case), Path(out).absolute()
    if executor is not None and not isinstance(executor, Executor):
        checks.integer("executor", executor, 1)
    addresses = [_address(name, draft) for name in grid]
    axes = [
        list({repr(value): value for value in map(_plain, values)}.values())
        if np.iterable(values) and not isinstance(values, str)
        else [_plain(values)]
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
    points = [dict(zip(addresses, values, strict=True)) for values in itertools.product(*axes)]
    members = {root / _folder_name(point): draft.changed(point) for point in points}
    _require_any_valid(list(members.values()))
    if (root / store.RUN).exists() or root.is_file():
        raise ValueError(f"{out} holds something else than a sweep; choose another folder")
    os.makedirs(root, exist_ok=True)
    with Store(root).locked():
        jobs = {
            folder: (cloudpickle.dumps(member), folder)
            for folder, member in members.items()
            if not _done(member, folder)
        }
        failures = workers.map_jobs(_member, jobs, executor)
        rows = [
            dict(zip(grid, point.values(), strict=True)) | _row(folder, failures.get(folder, ""))
            for point, folder in zip(points, members, strict=True)
        ]
        with (
            files.replacing(root / TABLE) as path,
            open(path, "w", newline="", encoding="utf-8") as file,
        ):
            csv.writer(file).writerows(
                [map(_cell, rows[0]), *(map(_cell, row.values()) for row in rows)]
            )
    return rows


def _require_any_valid(drafts: list[Draft]) -> None:
    """A mistake that all members share is the user's to mend before any work."""
    for draft in drafts[:200]:
        try:
            Case(draft)
        except ValueError:
            if draft is drafts[-1]:
                raise
        else:
            return

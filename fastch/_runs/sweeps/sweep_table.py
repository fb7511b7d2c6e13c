"""The table of a sweep. It is made anew from the members' folders, so it loses none of them."""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..._inputs.cases.draft import Draft
from ..._inputs.formulas.grammar import meant
from ..._storage import files, store
from .. import status
from . import members
from .members import Address, Point

TABLE = "sweep.csv"
RESULTS = ("status", "peak", "peak_time", "drift", "error_estimate", "folder", "message")
_FIELD_COLUMN = re.compile(r"peak(?:_time)?\(\w+\)")  # the columns that a system has besides
Row = dict[str, Any]


def settings_among(columns: Iterable[str]) -> list[str]:
    """Those that are swept, and are no results."""
    return [name for name in columns if name not in RESULTS and not _FIELD_COLUMN.fullmatch(name)]


def _written(root: Path) -> dict[str, Row] | None:
    """The rows of the table by folder, as text. None if the file is not one that a sweep wrote."""
    path = root / TABLE
    if not os.path.lexists(path):
        return {}
    if path.is_file():
        with (
            suppress(OSError, ValueError, csv.Error),
            open(path, newline="", encoding="utf-8") as f,
        ):
            reader = csv.DictReader(f)
            common = [name for name in reader.fieldnames or () if not _FIELD_COLUMN.fullmatch(name)]
            if tuple(common[-len(RESULTS) :]) == RESULTS:
                rows = list(reader)
                if all(members.FOLDER.fullmatch(r["folder"] or "") and None not in r for r in rows):
                    return {row["folder"]: row for row in rows}
    return None


def require_ours(root: Path) -> None:
    if _written(root) is None:
        raise store.in_the_way(root / TABLE)


def is_sweep(root: Path) -> bool:
    return not (root / store.RUN).exists() and bool(_written(root) or members.stored_in(root))


def is_behind(root: Path) -> bool:
    """Whether a sweep has begun members, and not come to write its table."""
    return not {folder.name for folder in members.stored_in(root)} <= set(_written(root) or ())


def columns_of(root: Path, draft: Draft, asked: Mapping[Address, str]) -> dict[Address, str]:
    """The name of every setting that is swept now, or was before."""
    written, columns = _written(root) or {}, dict(asked)
    names = settings_among(next(iter(written.values()), ()))
    for folder in members.folders_in(root):
        if folder.name not in written:
            names += re.findall(r"(?:^|,)(\w+)=", folder.name)  # of a sweep that was cut short
    for name in dict.fromkeys(names):
        with suppress(ValueError):
            columns.setdefault(members.address_of(name, draft), name)
    return columns


def point_of(case: Draft, columns: Mapping[Address, str]) -> Point:
    """What a case has for these settings, as far as it has them."""
    keys = {(table, key): meant(key, case.tables[table]) for table, key in columns}
    return {
        address: members.plain(case.tables[address[0]][key])
        for address, key in keys.items()
        if key and address != members.FILE
    }


def results_of(folder: Path, failure: str) -> Row:
    facts: dict[str, Any] = {}
    with suppress(ValueError):
        facts = status.of_run(folder)
    warning = facts.get("warning")
    state = "failed" if failure else facts.get("status", "failed")
    return {
        "status": "warned" if warning and state == "finished" else state,
        "peak": facts.get("peak"),
        "peak_time": facts.get("peak_time"),
        **{
            f"{key}({name})": each.get(key)
            for name, each in facts.get("fields", {}).items()
            for key in ("peak", "peak_time")
        },
        "drift": max(facts.get("drift", {}).values(), default=None),
        "error_estimate": facts.get("error_estimate"),
        "folder": folder.name,
        "message": failure or facts.get("failure") or (warning["message"] if warning else ""),
    }


def rows_of(
    root: Path,
    columns: Mapping[Address, str],
    asked: Mapping[Path, Point],
    failures: Mapping[Path, str],
) -> list[Row]:
    """A row for each member that is asked for now, or is stored. The earlier rows come first."""
    written, stored = _written(root) or {}, members.stored_in(root)
    columns = dict(columns)
    if len({case.tables["time"]["stop"] for case in stored.values()}) > 1:
        columns.setdefault(("time", "stop"), "stop")  # or peaks over different spans would mix
    rows = []
    for folder in dict.fromkeys([*(root / name for name in written), *asked, *stored]):
        if folder in asked or folder in stored:
            point = point_of(stored[folder], columns) if folder in stored else {}
            point |= asked.get(folder, {})
            before = written.get(folder.name, {})
            row = {name: point.get(key, before.get(name) or None) for key, name in columns.items()}
            rows.append(row | results_of(folder, failures.get(folder, "")))
    return _aligned(rows)


def _aligned(rows: list[Row]) -> list[Row]:
    """With the same columns in each, though a member that could not begin has no fields."""
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    return [{name: row.get(name) for name in names} for row in rows]


def present(root: Path) -> list[Row]:
    """The table as it stands now, also while the sweep goes on."""
    case = next(iter(members.stored_in(root).values()), None)
    live = rows_of(root, columns_of(root, case, {}), {}, {}) if case else []
    names = list(live[0] if live else ())
    # Members that could not begin, or whose folders are gone, are known from the file alone.
    rows = {
        folder: {name: members.plain(row.get(name) or None) for name in names or row}
        for folder, row in (_written(root) or {}).items()
    }
    return list((rows | {row["folder"]: row for row in live}).values())


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula is marked as text."""
    if value is None or isinstance(value, int | float):
        return value
    text = " ".join(str(value).split())
    return "'" + text if text[:1] in ("=", "+", "-", "@") else text


def write(root: Path, rows: list[Row]) -> None:
    require_ours(root)
    with (
        files.delivering(root / TABLE) as path,
        open(path, "w", newline="", encoding="utf-8") as file,
    ):
        csv.writer(file).writerows([map(_cell, rows[0]), *(map(_cell, r.values()) for r in rows)])

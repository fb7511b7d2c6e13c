"""The table [initial] of a case, as the u0 that the driver takes."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._math.equations.pde import PDE
from ..._math.space.axis import Period
from ..._math.space.shapes import Fields
from ..._survey.initial import starting_background
from ..._survey.profile import with_tails
from ..samples.exported import origin_in
from ..samples.planes import SampledPlane, read_plane
from ..samples.sampled import Sampled, SampledFields
from ..tables import samples
from ..tables.arrays import Arrays, read_arrays
from ..tables.columns import require_one_field
from ..text import check_file
from .draft import Draft
from .fingerprints import digest
from .schema import Tables, each_field, entry_of
from .solutions import function_of

Samples = list[Arrays]  # x and u of each file, and any y


def digest_of(files: Samples) -> str:
    return digest(*(part for file in files for part in file.values()))


def copied_samples(path: Path) -> Arrays:
    """Those that a run keeps in its folder."""
    check_file(path, samples.MAX_SAMPLE_BYTES)
    if path.suffix != ".npz":
        return {}
    named = next(iter(read_arrays(path, samples.MAX_SAMPLE_BYTES).values()))
    return {name: named[name] for name in ("x", "u", "y") if name in named}


def _with_tails(pde: PDE, k: int, row: Sampled) -> Any:
    return with_tails(row, starting_background(row, pde, k))


def initial_data(
    draft: Draft,
    tables: Tables,
    pde: PDE,
    start: float,
    periods: tuple[Period | None, Period | None],
) -> tuple[Any, Samples]:
    """u0, and the samples that it was made of."""
    table, names, (period, period_y) = tables["initial"], pde.fields.names, periods
    if draft.u0 is not None and "file" not in table:
        return _given(draft.u0, draft, tables, pde.fields, start), []
    if ("u" in table) == ("file" in table) or draft.u0 is not None:
        formula = "[a formula in x for each field]" if names else '"a formula in x"'
        remedy = f'give either u = {formula} or file = "a table of samples"'
        if "fingerprint" in table and not table.keys() & {"u", "file"}:
            remedy = "u was a Python function; pass the same case to fastch.resume"
        raise ValueError(f"{draft.label}: [initial]: {remedy}")
    if "u" in table:
        for key in table.keys() & {"columns", "smooth"}:
            raise ValueError(f"{draft.label}: [initial] {key}: is for a file; remove it")
        return _given(table["u"], draft, tables, pde.fields, start), []
    files = _files(draft, table, pde.fields)
    table["fingerprint"] = digest_of(files)
    parts = [(file, u) for file in files for u in _by_field(file)]
    given, fields = table["file"], []
    paths = [given] * len(parts) if isinstance(given, str) else each_field(given, names)
    for k, ((file, u), path) in enumerate(zip(parts, paths, strict=True)):
        origin = origin_in(samples.located(path, draft.folder))
        field: Sampled | SampledPlane
        stated = names and "limits" in table  # those take the place of a system's backgrounds
        tails = (lambda row: row) if stated else partial(_with_tails, pde, k)
        with draft.blame(entry_of("[initial] file", names[k] if names else "")):
            if period_y and "y" in file:
                field = SampledPlane(file["x"], file["y"], u, (period, period_y), tails)
            else:
                row = Sampled(file["x"], u, table.get("smooth", False))
                field = row.with_period(*period) if period else tails(row)
        field.origin = origin
        fields.append(field)
    return fields if names else fields[0], files


def _by_field(file: Arrays) -> Any:
    return file["u"] if "y" in file else np.atleast_2d(file["u"])


def _at_start(text: str, tables: Tables, planar: bool, start: float) -> Callable[..., Any]:
    function = function_of(text, tables, planar)
    return (lambda x, y: function(x, y, start)) if planar else lambda x: function(x, start)


def _given(u: Any, draft: Draft, tables: Tables, described: Fields, start: float) -> Any:
    """Formulas become functions, and Python's own stay as they are."""
    names, planar = described.names, described.planar
    if callable(u):
        return u.in_order(names) if isinstance(u, SampledFields) else u
    with draft.blame("[initial] u"):
        entries = each_field(u, names)
    fields = []
    for entry, name in zip(entries, names or [""], strict=True):
        with draft.blame(entry_of("[initial] u", name)):
            is_text = isinstance(entry, str)
            fields.append(_at_start(entry, tables, planar, start) if is_text else entry)
    return fields if names else fields[0]


def _plane(path: Path, table: dict[str, Any], names: Sequence[str], only: str) -> Arrays | None:
    """An export numbers fields whose names it cannot hold. A file for one field may call it u."""
    if path.is_dir():
        raise ValueError(
            f"{path} is a folder; of a stored run, name the .npz that `fastch export` writes"
        )
    stems: list[tuple[str, ...]]
    stems = [(name, f"field_{k}") for k, name in enumerate(names, 1)] or [("u",)]
    found = read_plane(path, [(*stems[names.index(only)], "u")] if only else stems)
    for key in sorted(table.keys() & {"columns", "smooth"}) if found else ():
        raise ValueError(f"it has a y, and {key} is for samples in x alone; remove {key}")
    return found


def _file(path: Path, table: dict[str, Any], fields: Fields, only: str = "") -> Arrays:
    """All fields, or `only` one of a system's."""
    if fields.planar and (plane := _plane(path, table, fields.names, only)):
        return plane
    try:
        if fields.names:
            x, u = samples.read_fields(path, table.get("columns"), fields.names, only or None)
        else:
            x, u = samples.read_samples(path, table.get("columns"))
    except ValueError as error:
        if not fields.planar:
            raise
        raise ValueError(
            f"{error} For a u that depends on y, give x, y and u[y, x] in a .npz, .nc, .mat or "
            ".h5 file."
        ) from None
    return {"x": x, "u": u}


def _files(draft: Draft, table: dict[str, Any], fields: Fields) -> Samples:
    given, names = table["file"], fields.names
    if not names:
        with draft.blame("[initial] columns"):
            require_one_field(table.get("columns"))
    with draft.blame("[initial] file"):
        if isinstance(given, str):
            return [_file(samples.located(given, draft.folder), table, fields)]
        paths = [samples.located(each, draft.folder) for each in each_field(given, names)]
        return [_file(path, table, fields, name) for path, name in zip(paths, names, strict=True)]

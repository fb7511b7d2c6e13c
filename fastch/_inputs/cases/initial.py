"""The table [initial] of a case, as the u0 that the driver takes."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._math.checks import Complexes, Reals
from ..._math.equations.pde import PDE
from ..._math.space.axis import Period
from ..._survey.initial import starting_background
from ..._survey.profile import with_tails
from ..samples.exported import origin_in
from ..samples.sampled import Sampled, SampledFields
from ..tables import samples
from ..tables.columns import require_one_field
from .draft import Draft
from .fingerprints import digest
from .schema import Tables, each_field, entry_of
from .solutions import function_of

Samples = list[tuple[Reals, Complexes]]  # x and u of each file


def digest_of(files: Samples) -> str:
    return digest(*(part for file in files for part in file))


def initial_data(
    draft: Draft, tables: Tables, pde: PDE, start: float, period: Period | None
) -> tuple[Any, Samples]:
    """u0, and the samples that it was made of."""
    table, names = tables["initial"], pde.fields.names
    if draft.u0 is not None and "file" not in table:
        return _given(draft.u0, draft, tables, names, start), []
    if ("u" in table) == ("file" in table) or draft.u0 is not None:
        formula = "[a formula in x for each field]" if names else '"a formula in x"'
        remedy = f'give either u = {formula} or file = "a table of samples"'
        if "fingerprint" in table and not table.keys() & {"u", "file"}:
            remedy = "u was a Python function; pass the same case to fastch.resume"
        raise ValueError(f"{draft.label}: [initial]: {remedy}")
    if "u" in table:
        for key in table.keys() & {"columns", "smooth"}:
            raise ValueError(f"{draft.label}: [initial] {key}: is for a file; remove it")
        return _given(table["u"], draft, tables, names, start), []
    files = _files(draft, table, names)
    table["fingerprint"] = digest_of(files)
    rows = [(x, row) for x, u in files for row in u.reshape(-1, len(x))]
    fields = [Sampled(x, u, table.get("smooth", False)) for x, u in rows]
    given = table["file"]
    paths = [given] * len(fields) if isinstance(given, str) else each_field(given, names)
    for field, path in zip(fields, paths, strict=True):
        field.origin = origin_in(samples.located(path, draft.folder))
    if not (names and "limits" in table):  # those would take the place of a system's backgrounds
        for k, name in enumerate(names or [""]):
            with draft.blame(entry_of("[initial] file", name)):
                if period:
                    fields[k] = fields[k].with_period(*period)
                else:
                    fields[k] = with_tails(fields[k], starting_background(fields[k], pde, k))
    return fields if names else fields[0], files


def _at_start(text: str, tables: Tables, start: float) -> Callable[[Reals], Any]:
    function = function_of(text, tables)
    return lambda x: function(x, start)


def _given(u: Any, draft: Draft, tables: Tables, names: Sequence[str], start: float) -> Any:
    """Formulas become functions, and Python's own stay as they are."""
    if callable(u):
        return u.in_order(names) if isinstance(u, SampledFields) else u
    with draft.blame("[initial] u"):
        entries = each_field(u, names)
    fields = []
    for entry, name in zip(entries, names or [""], strict=True):
        with draft.blame(entry_of("[initial] u", name)):
            fields.append(_at_start(entry, tables, start) if isinstance(entry, str) else entry)
    return fields if names else fields[0]


def _files(draft: Draft, table: dict[str, Any], names: Sequence[str]) -> Samples:
    given, columns = table["file"], table.get("columns")
    if not names:
        with draft.blame("[initial] columns"):
            require_one_field(columns)
    with draft.blame("[initial] file"):
        if names and isinstance(given, str):
            return [samples.read_fields(samples.located(given, draft.folder), columns, names)]
        paths = [samples.located(each, draft.folder) for each in each_field(given, names)]
        if not names:
            return [samples.read_samples(paths[0], columns)]
        return [
            samples.read_fields(path, columns, names, only=name)
            for path, name in zip(paths, names, strict=True)
        ]

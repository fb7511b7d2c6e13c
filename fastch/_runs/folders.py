"""A run's folder may hold other things. This decides what in it is the run's own.

An HDF5 file is ours if it has one of our names and begins with our seal. The copy of the case and
the samples are ours while they are what the header says that we wrote.
"""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._inputs.cases import toml
from .._inputs.cases.case import Case
from .._inputs.cases.draft import MAX_BYTES
from .._inputs.cases.initial import copied_samples, digest_of
from .._inputs.text import read_text
from .._math.space.kinds import unplaced
from .._paths import free_name
from .._storage import files, staging, store
from .._storage.store import Store, in_the_way

_STOP = re.compile(r"^stop = \S+$", re.MULTILINE)


@contextmanager
def writing_to(path: Path, patient: bool = False) -> Iterator[Store]:
    """Make the folder, hold its lock, and explain a failure to write."""
    if any(each.exists() and not each.is_dir() for each in (path, *path.parents)):
        raise ValueError(f"{path} is a file, or lies in one; give a folder for the results")
    try:
        path.mkdir(parents=True, exist_ok=True)
        with Store(path).locked(patient):
            settle(Store(path))
            yield Store(path)
    except OSError as error:
        resumable = _stored_text(Store(path))
        again = f"`fastch resume {path}`" if resumable else "the same command"
        raise OSError(
            error.errno,
            f"cannot write to {path}: {error.strerror or error}. Nothing stored is lost; "
            f"free some space or mend the cause, and run {again}",
        ) from None


def _stored_text(folder: Store) -> str:
    with suppress(ValueError, OSError):
        return folder.header()["case"]
    return ""


def _text_of(path: Path) -> str | None:
    with suppress(ValueError):
        return read_text(path, MAX_BYTES)
    return None


def _own_case(folder: Store, stored: str) -> Path | None:
    """Its stop may differ: a kill can fall between writing the header and writing the copy."""
    path = folder.folder / store.CASE
    text = None if path.is_symlink() else _text_of(path)
    return path if text and _STOP.sub("", text) == _STOP.sub("", stored) else None


def _own_samples(folder: Store, stored: str) -> list[Path]:
    table = tomllib.loads(stored).get("initial", {})
    names = table.get("file", [])
    paths = [
        folder.folder / Path(each).name for each in ([names] if isinstance(names, str) else names)
    ]
    if paths and not any(path.is_symlink() for path in paths):
        with suppress(ValueError):
            if digest_of(list(map(copied_samples, paths))) == table["fingerprint"]:
                return paths
    return []


def is_part_of_a_run(path: Path) -> bool:
    folder = Store(path.parent)
    return path.suffix == ".npz" and path in _own_samples(folder, _stored_text(folder))


def replaceable(folder: Store, overwrite: bool, source: str | None = None) -> list[Path]:
    """The files of the run that a new one replaces, or an error if it may not.

    The header comes last, so that a kill among the deletions leaves a run. `source` is the text of
    the new run's case, and None for a saved solution, which has no copy of a case.
    """
    out, results = folder.folder, folder.results()
    for path in results:
        if not files.seal(path):
            raise in_the_way(path)
    if os.path.lexists(out / store.FRAMES) and not (out / store.FRAMES).is_dir():
        raise in_the_way(out / store.FRAMES)
    if results and not overwrite:
        remedy = "choose another folder, or pass overwrite=True"
        if source is not None:
            remedy = f"continue it with `fastch resume {out}`, choose another folder, "
            remedy += "or pass --overwrite"
        raise ValueError(f"{out} already holds a run; {remedy}")
    stored, copy = _stored_text(folder), out / store.CASE
    own = [path for path in (_own_case(folder, stored), *_own_samples(folder, stored)) if path]
    # The user may run the very copy that they have edited. It then stays as they left it.
    edited = results and _text_of(copy) == source
    if source is not None and os.path.lexists(copy) and copy not in own and not edited:
        raise in_the_way(copy)
    return [*results[:-1], *own, *results[-1:]]


def settle(folder: Store) -> None:
    """Put a whole save in the place of what it replaces, and clear what is left of any other."""
    if staged := staging.whole(folder.folder):
        staging.install(staged, folder, replaceable(folder, overwrite=True))
    staging.clear(folder.folder)


def describe(folder: Store, case: Case, stops: list[float], source: str) -> None:
    """Write all that is needed to run the case again. The header is what makes it a run."""
    tables, problem, stored = case.tables, case.problem, _stored_text(folder)
    copy, period_y = folder.folder / store.CASE, problem.pde.period_y
    may_copy = not os.path.lexists(copy) or _own_case(folder, stored)
    if case.samples:
        own, names = iter(_own_samples(folder, stored)), []
        for arrays, origin in zip(case.samples, problem.inherited.origins, strict=False):
            path = next(own, None) or free_name(folder.folder / store.SAMPLES)
            entries: Any = arrays | ({"period_y": period_y} if "y" in arrays else {})
            with files.replacing(path) as temporary, open(temporary, "wb") as file:
                np.savez(file, **entries, **origin.entries())
            names.append(path.name)
        initial = {key: value for key, value in tables["initial"].items() if key != "columns"}
        tables = tables | {"initial": initial | {"file": names if len(names) > 1 else names[0]}}
    text = toml.dumps(tables)
    facts: dict[str, Any] = {"start": problem.start, "stop": problem.stop, "stops": np.array(stops)}
    if case.draft.equation is not None:
        facts["equation"] = repr(case.draft.equation)
    facts |= {"threads": problem.setup.threads}
    axis = unplaced(problem.pde.period).beside(unplaced(period_y) if period_y else None)
    folder.write_header(problem.pde.fields, axis, case=text, source=source, **facts)
    if may_copy:
        with files.replacing(copy) as temporary:
            temporary.write_text(text, encoding="utf-8")

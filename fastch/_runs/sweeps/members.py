"""The members of a sweep: which setting a name means, where each is stored, and running one."""

import hashlib
import re
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from ..._inputs.cases import schema
from ..._inputs.cases.case import Case, physics_of
from ..._inputs.cases.draft import Draft
from ..._inputs.formulas import formula
from ..._math import checks
from ..._math.errors import SolveError
from ..._storage import store
from ..._storage.store import Store
from .. import folders, halting, run, status

Address = tuple[str, str]  # a table and a key
Point = dict[Address, Any]
FOLDER = re.compile(r"[\w=,.+-]+=[\w=,.+-]*-[0-9a-f]{8}")
FILE = ("initial", "file")  # a stored case names its own copy of the samples instead


def address_of(name: str, draft: Draft) -> Address:
    """The table and the key that a swept name means. An exact spelling comes first."""
    with draft.blame():
        _, equation = schema.equation_model(draft.tables["equation"].get("name"))
    models = schema.TABLES | {"equation": equation}
    known = [("parameters", key) for key in draft.tables["parameters"]]
    known += [(table, key) for table, model in models.items() for key in model.model_fields]
    for fold in (str, str.lower):
        for table, key in known:
            if fold(name) in (fold(key), fold(f"{table}.{key}")):
                return table, key
    keys = [key for _, key in known if key != "fingerprint"]
    raise ValueError(
        f"{draft.label}: cannot sweep {name!r}; {checks.suggestion(name.split('.')[-1], keys)}"
    )


def plain(value: Any) -> Any:
    """Numbers as numbers, however they were written, so that a member keeps its folder."""
    value = value.item() if isinstance(value, np.generic) else value
    with suppress(ValueError):
        value = formula.number(value)
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )


def folder_name(point: Mapping[Address, Any], draft: Draft) -> str:
    """In lower case, unless only the letter case tells two parameters apart."""
    lowered = [key.lower() for key in draft.tables["parameters"]]
    values = sorted(
        ((table, key if lowered.count(key.lower()) > 1 else key.lower()), value)
        for (table, key), value in point.items()
    )
    words = ",".join(f"{key}={value}" for (_, key), value in values)
    digest = hashlib.sha256(repr(values).encode()).hexdigest()[:8]
    return re.sub(r"[^\w=,.+-]", "_", words, flags=re.ASCII)[:80] + "-" + digest


def folders_in(root: Path) -> list[Path]:
    return [folder for folder in sorted(root.glob("*=*")) if FOLDER.fullmatch(folder.name)]


def stored_in(root: Path) -> dict[Path, Draft]:
    """The case of each member that has begun."""
    found = {}
    for folder in folders_in(root):
        with suppress(ValueError):
            found[folder] = run.stored_case(folder, Store(folder).header())
    return found


def require_unchanged(asked: Draft, stored: Draft, folder: Path, closely: bool) -> None:
    """Refuse a case of which a stored member is no run. `closely` compares samples and u0 too."""
    with asked.blame():
        now = Case(asked).tables if closely else schema.validate(asked.tables)
    before = schema.validate(stored.tables)
    if "every" not in asked.tables["output"]:
        now["output"]["every"] = before["output"]["every"]
    if not closely:
        for tables in (before, now):
            tables["initial"].pop("fingerprint", None)
    run.require_same(f"{asked.label}, against {folder}", physics_of(before), physics_of(now))


def require_reachable(asked: Draft, folder: Path) -> None:
    """Refuse an end that a stored member has passed."""
    header, stop = Store(folder).header(), schema.validate(asked.tables)["time"]["stop"]
    if stop != header["stop"] and stop not in header["stops"]:
        run.require_ahead(Store(folder), stop)


def is_done(asked: Draft, stored: Draft, folder: Path) -> bool:
    """Whether a member has finished as this very case. Samples and u0 need a closer look."""
    with suppress(ValueError):
        now, before = schema.validate(asked.tables), schema.validate(stored.tables)
        now["output"].setdefault("every", before["output"]["every"])
        return now == before and status.of_run(folder)["status"] == "finished"
    return False


class _OneThread:
    """BLAS's limit may be the whole process's, so the first member sets it and the last lifts it.

    threadpoolctl lets only the thread that set such a limit lift it, so a keeper does both.
    """

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, ExitStack()

    def _set(self) -> None:
        keeper, limit = self._limit.enter_context(ThreadPoolExecutor(1)), ExitStack()
        self._limit.callback(lambda: keeper.submit(limit.close).result())
        keeper.submit(lambda: limit.enter_context(threadpool_limits(1))).result()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._set()
            self._holders += 1
        try:
            with threadpool_limits(1):  # for the libraries whose limit is each thread's own
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.close()


_ONE_THREAD = _OneThread()


def work(packed: bytes, path: Path) -> str:
    """Run or resume one member, in a worker; return why it failed, or nothing.

    It gives no accuracy warning, which the table shows. It waits for the folder's lock, which a
    retired worker may still hold.
    """
    draft, header = cloudpickle.loads(packed), path / store.RUN
    threads = None if "threads" in draft.tables["time"] else 1
    try:
        with _ONE_THREAD.held():
            case = None if header.exists() else Case(draft, threads=threads)
            with folders.writing_to(path, patient=True) as folder:
                if case is None or header.exists():
                    run.carry_on(folder, None, draft, warn=False)
                else:
                    run.begin(folder, case, warn=False)
    except halting.Halted as halted:
        if halting.dask_worker() is None:
            return str(halted)
        from distributed import Reschedule

        raise Reschedule from None
    except (ValueError, OSError, SolveError) as error:
        return str(error)
    return ""

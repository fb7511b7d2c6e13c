"""Starting and resuming stored runs."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .._driver.checkpoint import Checkpoint, Record
from .._driver.loop import Observer, drive
from .._driver.problem import Problem
from .._driver.progress import Progress
from .._driver.results.solution import Solution
from .._driver.solve import start
from .._inputs.cases import draft as drafts
from .._inputs.cases import schema
from .._inputs.cases.case import Case, physics_of
from .._inputs.cases.draft import CaseLike, Draft
from .._math import checks
from .._math.errors import Mistranslated, SolveError, users_exception
from .._paths import free_name, path_of
from .._storage import files, staging, store
from .._storage.files import Damaged
from .._storage.load import Folder, load
from .._storage.store import Store
from . import folders
from .recorder import Recorder

_SAME_START = 1e-12  # of u0: rounding
_log = logging.getLogger("fastch")


def _execute(
    folder: Store, case: Case, checkpoint: Checkpoint | None, progress: bool, warn: bool
) -> Solution:
    problem = case.problem
    while True:
        try:
            return _record(folder, case, problem, checkpoint, progress, warn)
        except Mistranslated as found:
            _log.warning("%s; starting again with a slower form", found)
            problem, checkpoint = problem.calling(found.function), None
            for path in folder.checkpoints():
                path.unlink()
            folder.drop_frames(0, 0)


def _record(
    folder: Store,
    case: Case,
    problem: Problem,
    checkpoint: Checkpoint | None,
    progress: bool,
    warn: bool,
) -> Solution:
    with users_exception(), case.draft.blame():
        march = start(problem, checkpoint)
    recorder = Recorder(folder, march, case.tables["output"]["checkpoint_seconds"])
    if march.finished and not load(folder.folder).stats.get("finished"):
        recorder.checkpoint()  # its end has been moved back to where it stands
    with ExitStack() as stack:
        observers: list[Observer] = [recorder]
        if progress and not march.finished:
            observers.append(stack.enter_context(Progress(march)))
        stack.enter_context(recorder.guarding())
        stack.enter_context(users_exception())
        try:
            drive(march, observers, stacklevel=4, warn=warn)
        except SolveError as error:
            recorder.checkpoint(failure=str(error))
            error.solution = load(folder.folder)
            raise
    return load(folder.folder)


def run(
    case: CaseLike, out: Folder, *, overwrite: bool = False, progress: bool = False
) -> Solution:
    """Run a case into a folder, with flat memory and checkpoints, and return ``load(out)``.

    Parameters
    ----------
    case
        A TOML file, the name of an example, or a dict of the same tables. In a dict, "equation"
        may be an `Equation` or a `System`, and the initial "u" a function, or one for each field.
    out
        A folder that holds no run yet, unless `overwrite`. Other files in it are never touched.
    progress
        Show a bar on a terminal, or else log lines, on standard error.

    Notes
    -----
    Ctrl-C and SIGTERM write a checkpoint, and then raise KeyboardInterrupt and SystemExit.
    """
    checked = Case(drafts.read(case))
    with folders.writing_to(path_of(out)) as folder:
        return begin(folder, checked, overwrite, progress)


def begin(
    folder: Store, case: Case, overwrite: bool = False, progress: bool = False, warn: bool = True
) -> Solution:
    """Start a run in a folder whose lock we hold."""
    for path in folders.replaceable(folder, overwrite, case.draft.text):
        path.unlink()
    folders.describe(folder, case, [], case.draft.text)
    return _execute(folder, case, None, progress, warn)


def require_same(label: str, before: dict[str, Any], now: dict[str, Any]) -> None:
    """Compare two results of `physics_of`."""
    for key in sorted(before.keys() | now.keys()):
        if before.get(key) != now.get(key):
            what = f"{key} has changed from {before.get(key)} to {now.get(key)}"
            if key.endswith("fingerprint"):
                what = f"{key.split()[0]} has changed"
            raise ValueError(
                f"{label}: {what}, and stored results cannot go on with other physics or "
                "numerics; undo the change, or run it into a new folder"
            )


def _starts_alike(folder: Store, case: Case) -> bool:
    """Whether the stored first frame is this u0, whose last bits may depend on the processor."""
    problem, paths = case.problem, [each.path for each in folder.segments() if not each.first]
    try:
        first = folder.frames(paths[-1])[0] if paths else None
    except Damaged:
        return False
    if first is None or first.t != problem.start:
        return False
    x, stored = first.field.axis.x, first.field
    across = stored.axis.across
    if len(stored.a) != problem.pde.count or (across and across.period) != problem.pde.period_y:
        return False
    if across:
        gap = abs(stored.values() - problem.initial.on(stored.axis).values()).max()
    else:
        gap = abs(stored.deviation(x) - problem.initial.deviation(x)).max()
    return bool(gap <= _SAME_START * problem.size)


def stored_case(folder: Path, header: dict[str, Any]) -> Draft:
    if not header["case"]:
        raise ValueError(
            f"{folder} holds a saved solution, and no case to resume; go on from it with "
            "fastch.solve(equation, fastch.load(folder), span, ...)"
        )
    return drafts.parse(header["case"], str(folder / store.RUN), folder.absolute())


def _set_aside(path: Path, news: str) -> None:
    _log.warning("%s is damaged; %s", path, news)
    path.replace(free_name(path.with_suffix(".damaged")))


def _last_good(folder: Store) -> Checkpoint | None:
    """The newest checkpoint that is whole, and has all its frames behind it."""
    reached: dict[int, int] = {}
    for segment in folder.segments():
        try:
            files.reading(segment.path).close()
        except Damaged:
            _set_aside(segment.path, "computing its frames again")
        else:
            if segment.first == reached.get(segment.attempt, 0):
                reached[segment.attempt] = segment.end
    paths = folder.checkpoints()
    for path in paths:
        before = "the start" if path == paths[-1] else "the checkpoint before"
        try:
            checkpoint = folder.checkpoint(path)
        except Damaged:
            _set_aside(path, f"falling back to {before}")
            continue
        if checkpoint.record.saved <= reached.get(checkpoint.record.attempt, 0):
            return checkpoint
        _log.warning("frames before %s are missing; falling back to %s", path, before)
        path.unlink()
    return None


def resume(
    folder: Folder,
    *,
    stop: float | None = None,
    case: CaseLike | None = None,
    progress: bool = False,
) -> Solution:
    """Continue a stored run from its last good checkpoint, with the bits of an undisturbed one.

    Parameters
    ----------
    stop
        Another time to end at, which the run has not passed.
    case
        The case again: needed if it held Python objects, and refused if its physics has changed.
    progress
        As for `run`.
    """
    path, draft = path_of(folder), None if case is None else drafts.read(case)
    staging.standing(path).header()  # before a lock is left in a folder that holds no run
    with folders.writing_to(path) as held:
        return carry_on(held, stop, draft, progress)


def require_ahead(folder: Store, stop: float, record: Record | None = None) -> None:
    """An end may be moved back, but not behind what has been computed."""
    header, solution = folder.header(), load(folder.folder)
    direction = np.sign(header["stop"] - header["start"])
    times = [header["start"], *solution.t[-1:], record.t if record else solution.stats.get("t")]
    reached = max((t for t in times if t is not None), key=lambda t: t * direction)
    if (stop - reached) * direction < 0 or (stop == reached and stop not in solution.t):
        raise ValueError(
            f"stop = {stop:g} is not beyond t = {reached:.10g}, which {folder.folder} has reached; "
            "a run can only be extended, so give a later stop, "
            "or select its earlier frames as in sol[sol.t <= stop]"
        )


def carry_on(
    folder: Store,
    stop: float | None,
    draft: Draft | None,
    progress: bool = False,
    warn: bool = True,
) -> Solution:
    """Resume a run in a folder whose lock we hold."""
    path, header = folder.folder, folder.header()
    stored, stops = stored_case(path, header), header["stops"].tolist()
    if draft is None:  # the copy beside the results is there to be read, so it may be edited
        draft = drafts.read(path / store.CASE) if (path / store.CASE).exists() else stored
    with draft.blame():
        asked = schema.validate(draft.tables)
    old, direction = float(header["stop"]), np.sign(header["stop"] - header["start"])
    if stop is None:
        stop = old if asked["time"]["stop"] in stops else asked["time"]["stop"]
    lowered = (checks.real("stop", stop) - old) * direction < 0
    if lowered:
        stops = [each for each in stops if (stop - each) * direction > 0]
    elif stop != old:
        stops.append(old)
    every = asked["output"].get("every", stored.tables["output"]["every"])
    draft = draft.changed({("time", "stop"): stop, ("output", "every"): every})
    case = Case(draft, stops, int(header["threads"]))
    if draft.u0 is not None and _starts_alike(folder, case):
        case.tables["initial"]["fingerprint"] = stored.tables["initial"].get("fingerprint")
    require_same(draft.label, physics_of(schema.validate(stored.tables)), physics_of(case.tables))

    checkpoint = _last_good(folder)
    record = checkpoint.record if checkpoint else None
    if stop != old and record and record.arrived:
        raise ValueError(f"{path} ended at max_amplitude, and cannot be extended; start a new run")
    if lowered:
        require_ahead(folder, stop, record)
    finished = record and (record.arrived or record.t == stop)
    if stop != old or (header["format_version"] < store.FORMAT_VERSION and not finished):
        # What lies beyond the checkpoint was steered towards the old end, or by an earlier
        # release, and is not what the run will now compute.
        folder.drop_frames(*((record.attempt, record.saved) if record else (0, 0)))
        folders.describe(folder, case, stops, header["source"])
    return _execute(folder, case, checkpoint, progress, warn)

"""Starting and resuming stored runs."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._cases import draft as drafts
from .._cases import schema, toml
from .._cases.case import Case, physics_of
from .._cases.draft import CaseLike, Draft
from .._driver.checkpoint import Checkpoint
from .._driver.loop import Observer, drive
from .._driver.progress import Progress
from .._driver.solution import Solution
from .._driver.solve import start
from .._math import checks
from .._math.errors import SolveError, users_exception
from .._storage import files, store
from .._storage.files import Damaged
from .._storage.load import Folder, load
from .._storage.store import Store
from .recorder import Recorder

_log = logging.getLogger("fastch")


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        again = f"`fastch resume {folder}`" if (folder / store.RUN).exists() else "the same command"
        raise OSError(
            error.errno,
            f"cannot write to {folder}: {error.strerror or error}. Nothing stored is lost; "
            f"free some space or mend the cause, and run {again}",
        ) from None


def _describe(folder: Store, case: Case, stops: list[float], source: str) -> None:
    """Write all that is needed to run the case again. The header is what makes it a run."""
    tables, problem = case.tables, case.problem
    if case.samples is not None:
        tables = tables | {"initial": tables["initial"] | {"file": store.SAMPLES}}
        with files.replacing(folder.folder / store.SAMPLES) as path, open(path, "wb") as file:
            np.savez(file, x=case.samples[0], u=case.samples[1])
    text = toml.dumps(tables)
    facts = {"start": problem.start, "stop": problem.stop, "threads": problem.setup.threads}
    folder.write_header(
        case=text, source=source, real=problem.pde.real, stops=np.array(stops), **facts
    )
    with files.replacing(folder.folder / store.CASE) as path:
        path.write_text(text, encoding="utf-8")


def _execute(folder: Store, case: Case, checkpoint: Checkpoint | None, progress: bool) -> Solution:
    with users_exception(), case.draft.blame():
        march = start(case.problem, checkpoint)
    recorder = Recorder(folder, march, case.tables["output"]["checkpoint_seconds"])
    with ExitStack() as stack:
        observers: list[Observer] = [recorder]
        if progress and not march.finished:
            observers.append(stack.enter_context(Progress(march)))
        stack.enter_context(recorder.guarding())
        stack.enter_context(users_exception())
        try:
            drive(march, observers, stacklevel=4)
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
        may be an `Equation`, and the initial "u" a function.
    out
        A folder that holds no run yet, unless `overwrite`.
    progress
        Show a bar on a terminal, or else log lines, on standard error.

    Notes
    -----
    Ctrl-C and SIGTERM write a checkpoint, and then raise KeyboardInterrupt and SystemExit.
    """
    return begin(Case(drafts.read(case)), Path(out), overwrite, progress)


def begin(case: Case, out: Path, overwrite: bool, progress: bool) -> Solution:
    folder = Store(out)
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise ValueError(f"{out} is a file, or lies in one; give a folder for the results")
    with _explained(out):
        out.mkdir(parents=True, exist_ok=True)
        with folder.locked():
            if (out / store.RUN).exists() or folder.segments() or folder.checkpoints():
                if not overwrite:
                    raise ValueError(
                        f"{out} already holds a run; continue it with `fastch resume {out}`, "
                        "choose another folder, or pass --overwrite"
                    )
                folder.clear()
            for name in (store.CASE, store.SAMPLES):
                if (out / name).exists() and not _ours(out / name, case):
                    raise ValueError(f"{out / name} would be overwritten; choose another folder")
            _describe(folder, case, [], case.draft.text)
            return _execute(folder, case, None, progress)


def _ours(path: Path, case: Case) -> bool:
    """Whether these are the samples left by a start that was killed before its header."""
    try:
        with np.load(path) as saved:
            return (
                case.samples is not None
                and saved.files == ["x", "u"]
                and np.array_equal(saved["u"], case.samples[1])
            )
    except (OSError, ValueError, EOFError):
        return False


def require_same(case: Case, stored: Draft) -> None:
    before, now = physics_of(schema.validate(stored.tables)), physics_of(case.tables)
    for key in sorted(before.keys() | now.keys()):
        if before.get(key) != now.get(key):
            what = f"{key} has changed from {before.get(key)} to {now.get(key)}"
            if key.endswith("fingerprint"):
                what = f"{key.split()[0]} has changed"
            raise ValueError(
                f"{case.draft.label}: {what}, and a run cannot go on with other physics or "
                "numerics; undo the change, or run it into a new folder"
            )


def stored_case(folder: Path, header: dict[str, Any]) -> Draft:
    return drafts.parse(header["case"], str(folder / store.RUN), folder.absolute())


def _set_aside(path: Path, news: str) -> None:
    _log.warning("%s is damaged; %s", path, news)
    path.replace(path.with_suffix(".damaged"))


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
        A later time to extend the run to.
    case
        The case again: needed if it held Python objects, and refused if its physics has changed.
    progress
        As for `run`.
    """
    return carry_on(Path(folder), stop, None if case is None else drafts.read(case), progress)


def carry_on(path: Path, stop: float | None, draft: Draft | None, progress: bool) -> Solution:
    folder = Store(path)
    folder.header()
    with _explained(path), folder.locked():
        header = folder.header()
        stored, stops = stored_case(path, header), header["stops"].tolist()
        if draft is None:  # the copy beside the results is there to be read, so it may be edited
            draft = drafts.read(path / store.CASE) if (path / store.CASE).exists() else stored
        with draft.blame():
            asked = schema.validate(draft.tables)
        old, direction = float(header["stop"]), np.sign(header["stop"] - header["start"])
        if stop is None:
            stop = old if asked["time"]["stop"] in stops else asked["time"]["stop"]
        if (checks.real("stop", stop) - old) * direction < 0:
            raise ValueError(
                f"stop = {stop:g} lies before the run's own, {old:g}; a run can only be extended"
            )
        every = asked["output"].get("every", stored.tables["output"]["every"])
        draft = draft.changed({("time", "stop"): stop, ("output", "every"): every})
        stops += [old] * (stop != old)
        case = Case(draft, stops, int(header["threads"]))
        require_same(case, stored)
        checkpoint = _last_good(folder)
        record = checkpoint.record if checkpoint else None
        if stop != old and record and record.arrived:
            raise ValueError(
                f"{path} ended at max_amplitude, and cannot be extended; start a new run"
            )
        finished = record and (record.arrived or record.t == stop)
        if stop != old or (header["format_version"] < store.FORMAT_VERSION and not finished):
            # What lies beyond the checkpoint was steered towards the old end, or by an earlier
            # release, and is not what the run will now compute.
            folder.drop_frames(*((record.attempt, record.saved) if record else (0, 0)))
            _describe(folder, case, stops, header["source"])
        return _execute(folder, case, checkpoint, progress)

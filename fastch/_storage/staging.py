"""Replacing all files of a folder at once, so that a kill leaves the old solution or the new one.

The new one is written in a folder inside its own. Renaming that is the one step at which it begins
to count. Readers then take it from there, and it stays whole until all its files have their place.
"""

import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from . import files
from .store import FRAMES, LOCK, RUN, Store, discard

_STAGE_PREFIX, _WHOLE_SUFFIX = ".saving-", ".whole"
_STAGE_NAME = re.compile(rf"{re.escape(_STAGE_PREFIX)}\w{{8}}({re.escape(_WHOLE_SUFFIX)})?")


def _stages(folder: Path) -> list[Path]:
    """One with a lock is a run that the user has put there."""
    return [
        path
        for path in folder.glob(f"{_STAGE_PREFIX}*")
        if _STAGE_NAME.fullmatch(path.name) and path.is_dir()
        if not (path.is_symlink() or os.path.lexists(path / LOCK))
    ]


def whole(folder: Path) -> Store | None:
    """A save that counts, and whose files are not all in their place yet."""
    found = (path for path in _stages(folder) if path.suffix == _WHOLE_SUFFIX)
    return next((Store(path) for path in found if (path / RUN).exists()), None)


def standing(folder: Path) -> Store:
    """Where the solution of a folder is now."""
    return whole(folder) or Store(folder)


def _remove(stage: Path) -> None:
    """Anything that we have not written stays, and the folder with it."""
    for path in (*filter(files.seal, Store(stage).results()), *Store(stage).leftovers()):
        discard(path)
    for path in (stage / FRAMES, stage):
        with suppress(OSError):
            path.rmdir()


def clear(folder: Path) -> None:
    """Remove the saves that do not count, or no longer do."""
    for stage in _stages(folder):
        _remove(stage)


@contextmanager
def drafting(folder: Path) -> Iterator[Store]:
    """What is written here counts once the block has ended well."""
    stage = folder / f"{_STAGE_PREFIX}{secrets.token_hex(4)}"
    stage.mkdir()
    try:
        yield Store(stage)
        stage.rename(stage.with_name(stage.name + _WHOLE_SUFFIX))
    except BaseException:
        _remove(stage)
        raise
    files.sync_folder(folder)


def install(staged: Store, store: Store, old: Sequence[Path]) -> None:
    """Put a whole save in the place of the `old` files. It can be begun again from any point."""
    header, frames = store.folder / RUN, store.folder / FRAMES
    for path in old:
        if path != header:  # which says what else is the old run's own
            path.unlink()
    frames.mkdir(exist_ok=True)
    for segment in staged.segments():
        try:
            os.link(segment.path, frames / segment.path.name)
        except OSError:  # not on every file system
            with files.replacing(frames / segment.path.name) as temporary:
                shutil.copyfile(segment.path, temporary)
    files.sync_folder(frames)
    os.replace(staged.folder / RUN, header)
    files.sync_folder(store.folder)

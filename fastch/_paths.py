"""Paths as people type them."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path

PathLike = str | os.PathLike[str]


def path_of(given: PathLike, folder: Path = Path()) -> Path:
    """The path, from `folder` if it is relative. A leading ~ is a home, unless it names a file."""
    path = Path(given)
    if path.parts and not os.path.lexists(folder / path.parts[0]):
        path = Path(os.path.expanduser(path))  # unlike Path's, it lets an unknown user be
    return folder / path


def free_name(path: Path, taken: Callable[[Path], bool] = os.path.lexists) -> Path:
    """The first of name.ending, name-1.ending, name-2.ending, ... that is not taken."""
    others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(1))
    return next(each for each in itertools.chain([path], others) if not taken(each))

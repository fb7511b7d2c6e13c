"""Drawing a solution, a stored run or a sweep into a file."""

import csv
import os
from pathlib import Path

import numpy as np

from .._driver.solution import Solution
from .._math import checks
from .._plots.animation import animate
from .._plots.overview import overview
from .._plots.sweeps import summary
from .._plots.view import fitting_window
from .._storage.exports import require_target
from .._storage.load import Folder, solution_of
from . import sweep

_PICTURES, _FILMS = (".png", ".pdf", ".svg", ".jpg"), (".gif", ".mp4")


def plot(
    source: Solution | Folder,
    path: str | os.PathLike[str],
    *,
    window: tuple[float, float] | None = None,
) -> None:
    """Draw a solution, a stored run or a sweep's folder into a file.

    A picture (.png, .pdf, .svg, .jpg) of a run shows |u(x, t)|, profiles, the coefficients and
    the invariants; a .gif or an .mp4 is an animation. `window` is the range of x, by default one
    that fits the solution.
    """
    target = Path(path)
    require_target(target)
    if not isinstance(source, Solution) and (Path(source) / sweep.TABLE).is_file():
        checks.choice("ending", target.suffix, _PICTURES)
        with open(Path(source) / sweep.TABLE, newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        summary(rows, [name for name in rows[0] if name not in sweep.RESULTS]).savefig(
            target, dpi=110
        )
        return
    ending = checks.choice("ending", target.suffix, _PICTURES + _FILMS)
    solution = solution_of(source)
    left, right = fitting_window(solution) if window is None else checks.pair("window", window)
    if left >= right:
        raise ValueError(f"window must be (left, right) with left < right, not {window}")
    x = np.linspace(left, right, 801)
    if ending in _FILMS:
        animate(solution, x, target)
    else:
        overview(solution, x).savefig(target, dpi=110)

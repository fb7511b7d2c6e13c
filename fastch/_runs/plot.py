"""Drawing a solution, a stored run or a sweep into a file."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from .._driver.results.solution import Solution
from .._math import checks
from .._paths import PathLike, free_name, path_of
from .._plots.animation import animate
from .._plots.overview import draw
from .._plots.sweeps import summary
from .._plots.view import points_for
from .._storage import files
from .._storage.load import Folder, equation_in, solution_of
from .._storage.store import RUN, Store
from .export import target_of
from .sweeps import sweep_table

_RASTERS, _VECTORS = (".png", ".jpg", ".jpeg", ".tif", ".tiff"), (".pdf", ".svg", ".eps")
_PICTURES, _FILMS = _RASTERS + _VECTORS, (".gif", ".mp4")
_SCREEN_DPI, _PRINT_DPI, _FILM_DPI = 110, 300, 90  # a vector file's colour map is an image too
_LEAST_DPI, _MOST_DPI = 10, 1200  # at which the sheet takes 0.5 GB
_MAKER, _PNG_HEAD = "fastch", 512  # a PNG names its maker within its first bytes


def unasked_name(path: Path) -> Path:
    """For a picture that the user did not name: it may take the place only of one of ours."""

    def taken(each: Path) -> bool:
        if each.is_file() and not each.is_symlink() and os.access(each, os.R_OK):
            with open(each, "rb") as file:
                return f"Software\0{_MAKER}".encode() not in file.read(_PNG_HEAD)
        return os.path.lexists(each)

    return free_name(path, taken)


def _save(figure: Any, target: Path, ending: str, dpi: float | None) -> None:
    marks = {"metadata": {"Software": _MAKER}} if ending == ".png" else {}
    dpi = dpi or (_PRINT_DPI if ending in _VECTORS else _SCREEN_DPI)
    with files.delivering(target) as temporary, open(temporary, "wb") as file:
        figure.savefig(file, format=ending[1:], dpi=dpi, **marks)


def _shared_equation(root: Path, rows: list[dict[str, Any]]) -> str:
    """The equation of a sweep, with those of its settings that the members share."""
    stored = [root / row["folder"] for row in rows if row["status"] in ("finished", "warned")]
    return equation_in(*(Store(each).header() for each in stored if (each / RUN).exists()))


def plot(
    source: Solution | Folder,
    path: PathLike,
    *,
    window: tuple[float, float] | None = None,
    panel: str | None = None,
    dpi: float | None = None,
) -> None:
    """Draw a solution, a stored run or a sweep's folder into a file.

    Parameters
    ----------
    path
        A picture (.png, .jpg, .tif, or the vector formats .pdf, .svg and .eps) of a run shows
        |u(x, t)|, profiles, the spectrum, the coefficients and the invariants. A .gif or an .mp4 is
        an animation. In two dimensions, both show maps of |u(x, y)|.
    window
        The range of x, by default one that fits the solution.
    panel
        One alone: "modulus", "profiles", "spectrum", "coefficients", "invariants" or, in a box,
        "heights"; of a sweep, "peak", "peak_time" or "drift".
    dpi
        Dots per inch: by default 110, and 300 for the colour map in a vector file.
    """
    target = target_of(path)
    if dpi is not None and not _LEAST_DPI <= checks.real("dpi", dpi) <= _MOST_DPI:
        raise ValueError(f"dpi must be from {_LEAST_DPI} to {_MOST_DPI}, not {dpi:g}")
    if not isinstance(source, Solution) and sweep_table.is_sweep(root := path_of(source)):
        ending, rows = checks.choice("ending", target.suffix, _PICTURES), sweep_table.present(root)
        swept = sweep_table.settings_among(rows[0])
        _save(summary(rows, swept, _shared_equation(root, rows), panel), target, ending, dpi)
        return
    ending = checks.choice("ending", target.suffix, _PICTURES + _FILMS)
    solution = solution_of(source)
    if ending in _PICTURES:
        _save(draw(solution, panel, None, window).figure, target, ending, dpi)
        return
    if panel is not None:
        raise ValueError("an animation shows the profile or the map alone; leave the panel out")
    # The writers go by a file's ending, and ffmpeg is another process.
    with files.delivering(target) as temporary, tempfile.TemporaryDirectory() as folder:
        film = Path(folder) / f"film{ending}"
        animate(solution, points_for(solution, window), film, dpi or _FILM_DPI)
        shutil.copyfile(film, temporary)

"""A film of a run."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._driver.results.solution import Solution, equation_of, fields_of, members_of
from .._math.checks import Reals
from . import canvas
from .panels import colour_bar, plane_map
from .scene import Scene
from .view import heights_of, labels_of, thinned

_FILM_FRAMES = 120  # six seconds
_MAPS_IN_ROW = 3  # one for each field

Show = Callable[[int], None]  # puts a frame into the figure


def _curves(figure: Figure, shown: Solution, x: Reals) -> tuple[Axes, Show]:
    heights = np.stack([heights_of(member, x) for member in members_of(shown)], axis=1)
    labels = labels_of(shown)
    axes = figure.subplots(gridspec_kw={"top": 0.85, "bottom": 0.13})
    lines = axes.plot(x, heights[0].T)
    if fields_of(shown).names:
        for index, (line, label) in enumerate(zip(lines, labels, strict=True)):
            line.set(label=f" {label}", **canvas.curve(index))  # a leading _ would hide it
        canvas.legend(axes, "upper right")
    limits = min(0, 1.05 * heights.min()), 1.05 * heights.max() or 1
    axes.set(xlabel="x", ylabel=", ".join(labels)[:60], ylim=limits, xlim=(x[0], x[-1]))

    def show(index: int) -> None:
        for line, values in zip(lines, heights[index], strict=True):
            line.set_ydata(values)

    return axes, show


def _maps(figure: Figure, shown: Solution, x: Reals) -> tuple[Axes, Show]:
    whole = Scene(shown, x)
    scenes = whole.fields or [whole]
    rows, columns = math.ceil(len(scenes) / _MAPS_IN_ROW), min(len(scenes), _MAPS_IN_ROW)
    width, height = figure.get_size_inches()
    figure.set_size_inches(max(width, columns * (height + 1)), rows * height)
    margins: Any = {"top": 1 - 0.15 / rows, "bottom": 0.13 / rows, "wspace": 0.3, "hspace": 0.3}
    grid = figure.add_gridspec(rows, columns, **margins)
    panels = [figure.add_subplot(grid[k]) for k in range(len(scenes))]
    meshes = [plane_map(axes, scene, 0) for axes, scene in zip(panels, scenes, strict=True)]
    for axes, scene, mesh in zip(panels, scenes, meshes, strict=True):
        colour_bar(mesh, scene, scene.name, None, axes)

    def show(index: int) -> None:
        for k, scene in enumerate(scenes):  # anew, since the number of rows may change
            meshes[k].remove()
            meshes[k] = plane_map(panels[k], scene, index)

    return panels[0], show


def animate(solution: Solution, x: Reals, path: Path, dpi: float) -> None:
    if path.suffix.lower() == ".mp4" and not animation.FFMpegWriter.isAvailable():
        raise ValueError("an .mp4 needs ffmpeg; install it, or write a .gif")
    shown, warning = thinned(solution, _FILM_FRAMES), solution.stats.get("warning")
    figure = Figure(figsize=(7, 4))
    figure.suptitle(canvas.literal(equation_of(solution))[:100], fontsize=9)
    axes, show = (_maps if fields_of(solution).planar else _curves)(figure, shown, x)
    writer = (animation.PillowWriter if path.suffix.lower() == ".gif" else animation.FFMpegWriter)(
        fps=20
    )
    with writer.saving(figure, path, dpi=dpi):
        for index, t in enumerate(shown.t):
            doubtful = warning and (t - warning["since"]) * (shown.t[-1] - shown.t[0]) > 0
            show(index)
            axes.set_title(
                f"t = {t:.4g}" + ", not trusted" * bool(doubtful),
                color=canvas.WARNING_COLOUR if doubtful else "black",
            )
            writer.grab_frame()

"""A film of a run."""

from pathlib import Path

import numpy as np
from matplotlib import animation
from matplotlib.figure import Figure

from .._driver.results.solution import Solution, equation_of, fields_of, members_of
from .._math.checks import Reals
from . import canvas
from .view import heights_of, labels_of, thinned


def animate(solution: Solution, x: Reals, path: Path, dpi: float) -> None:
    if path.suffix.lower() == ".mp4" and not animation.FFMpegWriter.isAvailable():
        raise ValueError("an .mp4 needs ffmpeg; install it, or write a .gif")
    shown = thinned(solution, 120)
    heights = np.stack([heights_of(member, x) for member in members_of(shown)], axis=1)
    labels, warning = labels_of(solution), solution.stats.get("warning")
    figure = Figure(figsize=(7, 4))
    figure.suptitle(canvas.literal(equation_of(solution))[:100], fontsize=9)
    axes = figure.subplots(gridspec_kw={"top": 0.85, "bottom": 0.13})
    lines = axes.plot(x, heights[0].T)
    if fields_of(solution).names:
        for index, (line, label) in enumerate(zip(lines, labels, strict=True)):
            line.set(label=f" {label}", **canvas.curve(index))  # a leading _ would hide it
        canvas.legend(axes, "upper right")
    limits = min(0, 1.05 * heights.min()), 1.05 * heights.max() or 1
    axes.set(xlabel="x", ylabel=", ".join(labels)[:60], ylim=limits, xlim=(x[0], x[-1]))
    writer = (animation.PillowWriter if path.suffix.lower() == ".gif" else animation.FFMpegWriter)(
        fps=20
    )
    with writer.saving(figure, path, dpi=dpi):
        for t, height in zip(shown.t, heights, strict=True):
            doubtful = warning and (t - warning["since"]) * (shown.t[-1] - shown.t[0]) > 0
            for line, values in zip(lines, height, strict=True):
                line.set_ydata(values)
            axes.set_title(
                f"t = {t:.4g}" + ", not trusted" * bool(doubtful),
                color=canvas.WARNING_COLOUR if doubtful else "black",
            )
            writer.grab_frame()

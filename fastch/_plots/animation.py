"""A film of a run."""

from pathlib import Path

from matplotlib import animation
from matplotlib.figure import Figure

from .._driver.solution import Solution, equation_of, is_real
from .._math.checks import Reals
from . import canvas
from .view import heights_of, thinned


def animate(solution: Solution, x: Reals, path: Path, dpi: float) -> None:
    if path.suffix.lower() == ".mp4" and not animation.FFMpegWriter.isAvailable():
        raise ValueError("an .mp4 needs ffmpeg; install it, or write a .gif")
    shown = thinned(solution, 120)
    heights, warning = heights_of(shown, x), solution.stats.get("warning")
    figure = Figure(figsize=(7, 4))
    figure.suptitle(canvas.literal(equation_of(solution))[:100], fontsize=9)
    axes = figure.subplots(gridspec_kw={"top": 0.85, "bottom": 0.13})
    (line,) = axes.plot(x, heights[0])
    limits = min(0, 1.05 * heights.min()), 1.05 * heights.max() or 1
    axes.set(
        xlabel="x", ylabel="u" if is_real(solution) else "|u|", ylim=limits, xlim=(x[0], x[-1])
    )
    writer = (animation.PillowWriter if path.suffix.lower() == ".gif" else animation.FFMpegWriter)(
        fps=20
    )
    with writer.saving(figure, path, dpi=dpi):
        for t, height in zip(shown.t, heights, strict=True):
            doubtful = warning and (t - warning["since"]) * (shown.t[-1] - shown.t[0]) > 0
            line.set_ydata(height)
            axes.set_title(
                f"t = {t:.4g}" + ", not trusted" * bool(doubtful),
                color=canvas.WARNING_COLOUR if doubtful else "black",
            )
            writer.grab_frame()

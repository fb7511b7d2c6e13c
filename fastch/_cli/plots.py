"""Pictures of runs and sweeps. They use Matplotlib's objects, and leave pyplot's state alone."""

import csv
import os
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.figure import Figure

from .._driver.solution import Solution
from .._math import checks
from .._math.checks import Reals
from .._runs import sweep
from .._runs.export import require_target, solution_of
from .._runs.load import Folder

_PICTURES, _FILMS = (".png", ".pdf", ".svg", ".jpg"), (".gif", ".mp4")


def _thinned(solution: Solution, most: int) -> Solution:
    """At most so many frames, evenly chosen, with the first and the last."""
    picks = np.unique(np.linspace(0, len(solution) - 1, most).round().astype(int))
    indices = [solution._indices[i] for i in picks]
    return Solution(solution._frames, solution.t[picks], solution.stats, solution._real, indices)


def _heights(solution: Solution, x: Reals) -> Any:
    u = solution.evaluate(x)
    return u if solution._real else np.abs(u)


def _fit(solution: Solution) -> tuple[float, float]:
    """The stretch of x in which |u| stands out from the background at some time."""
    few = _thinned(solution, 25)
    fields = [few._frame(i).field for i in range(len(few))]
    rises = [np.abs(np.abs(field.values(field.basis)) - abs(field.background)) for field in fields]
    level = 0.02 * max(rise.max() for rise in rises)
    inside = np.concatenate(
        [f.basis.x[1:][rise[1:] > level] for f, rise in zip(fields, rises, strict=True)]
    )
    basis = solution.basis
    if len(inside) < 2 or np.ptp(inside) == 0:
        return basis.center - 5 * basis.scale, basis.center + 5 * basis.scale
    left, right = inside.min(), inside.max()
    left, right = left - 0.25 * (right - left), right + 0.25 * (right - left)
    first, last = solution.stats.get("window") or (left, right)  # u is right only there
    return (max(left, first), min(right, last)) if left < last and first < right else (first, last)


def _mark_warning(figure: Figure, solution: Solution, heat: Any, drift: Any) -> None:
    warning = solution.stats.get("warning")
    if warning:
        figure.suptitle(textwrap.fill(warning["message"], 130), color="firebrick", fontsize=9)
        heat.axhline(warning["since"], color="red", linestyle="--", label="not trusted beyond")
        heat.legend(loc="lower right", fontsize=8)
        drift.axvspan(warning["since"], solution.t[-1], color="red", alpha=0.12)
    elif solution.error_estimate is not None:
        figure.suptitle(f"estimated error {solution.error_estimate:.1e}", fontsize=10)


def _overview(solution: Solution, x: Reals) -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    (heat, profiles), (spectrum, drift) = figure.subplots(2, 2)
    name, shown = "u" if solution._real else "|u|", _thinned(solution, 400)
    heights = _heights(shown, x)
    mesh = heat.pcolormesh(x, shown.t, heights, shading="nearest", cmap="magma", rasterized=True)
    figure.colorbar(mesh, ax=heat)
    heat.set(title=f"{name[:-1] + '(x, t)|' if name != 'u' else 'u(x, t)'}", xlabel="x", ylabel="t")
    highest = int(np.abs(heights).max(axis=1).argmax())
    for i in sorted({0, highest, len(shown) // 2, len(shown) - 1}):
        field, label = shown._frame(i).field, f"t = {shown.t[i]:.5g}"
        profiles.plot(x, heights[i], label=label, linewidth=1.2)
        sizes = np.abs(field.a * field.basis._normalisation())
        spectrum.plot(field.basis.modes, np.maximum(sizes, 1e-18), label=label, linewidth=0.8)
    profiles.set(title="profiles", xlabel="x", ylabel=name)
    spectrum.set(title="Christov coefficients", xlabel="mode", ylabel="modulus", yscale="log")
    profiles.legend(fontsize=8)
    invariants = dict(shown.invariants)
    if "absorbed_mass" in invariants and "mass" in invariants and not solution._real:
        invariants = {
            "mass + absorbed": invariants["mass"] + invariants["absorbed_mass"],
            "mass": invariants["mass"],
        }
    for label, values in invariants.items():
        drift.plot(
            shown.t[1:], np.maximum(np.abs(values - values[0]), 1e-17)[1:], label=label, linewidth=1
        )
    drift.set(title="drift of the invariants", xlabel="t", yscale="log")
    if invariants:
        drift.legend(fontsize=8)
    else:
        drift.text(0.5, 0.5, "this equation has none", ha="center", transform=drift.transAxes)
    _mark_warning(figure, solution, heat, drift)
    return figure


def _animate(solution: Solution, x: Reals, path: Path) -> None:
    if path.suffix.lower() == ".mp4" and not animation.FFMpegWriter.isAvailable():
        raise ValueError("an .mp4 needs ffmpeg; install it, or write a .gif")
    shown = _thinned(solution, 120)
    heights, warning = _heights(shown, x), solution.stats.get("warning")
    figure = Figure(figsize=(7, 4))
    axes = figure.subplots()
    (line,) = axes.plot(x, heights[0])
    limits = min(0, 1.05 * heights.min()), 1.05 * heights.max() or 1
    axes.set(xlabel="x", ylabel="u" if solution._real else "|u|", ylim=limits, xlim=(x[0], x[-1]))
    writer = (animation.PillowWriter if path.suffix.lower() == ".gif" else animation.FFMpegWriter)(
        fps=20
    )
    with writer.saving(figure, path, dpi=90):
        for t, height in zip(shown.t, heights, strict=True):
            doubtful = warning and (t - warning["since"]) * (shown.t[-1] - shown.t[0]) > 0
            line.set_ydata(height)
            axes.set_title(
                f"t = {t:.4g}" + ", not trusted" * bool(doubtful),
                color="firebrick" if doubtful else "black",
            )
            writer.grab_frame()


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _label(text: str) -> str:
    return text.replace("$", r"\$")  # or Matplotlib would read it as mathematics


def _sweep(table: Path) -> Figure:
    """Peak, time of the peak and drift against the first parameter, a line for each of the rest."""
    with open(table, newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    first, *others = (name for name in rows[0] if name not in sweep.RESULTS)
    good = [row for row in rows if row["status"] != "failed"]
    numeric = all(_is_number(row[first]) for row in good)
    lines: dict[str, list[dict[str, str]]] = {}
    for row in sorted(good, key=lambda row: float(row[first])) if numeric else good:
        lines.setdefault(", ".join(f"{name} = {_label(row[name])}" for name in others), []).append(
            row
        )
    figure = Figure(figsize=(12, 4), layout="constrained")
    titles = {
        "peak": "peak height",
        "peak_time": "time of the peak",
        "drift": "drift of the invariants",
    }
    for axes, (column, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        for label, members in lines.items():
            x = np.array([float(row[first]) if numeric else _label(row[first]) for row in members])
            y = np.array([float(row[column] or "nan") for row in members])
            y = np.maximum(y, 1e-17) if column == "drift" else y
            axes.plot(x, y, "o-", label=label)
            warned = [row["status"] == "warned" for row in members]
            axes.plot(x[warned], y[warned], "x", color="red", markersize=12)
        axes.set(title=title, xlabel=first)
        if column == "drift" and any(row["drift"] for row in good):
            axes.set_yscale("log")
    if others and 0 < len(lines) <= 12:
        figure.axes[0].legend(fontsize=8)
    warned_count = sum(row["status"] == "warned" for row in rows)
    figure.suptitle(
        f"{len(rows)} members: {len(rows) - len(good)} failed, {warned_count} not trusted (crossed)"
    )
    return figure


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
        _sweep(Path(source) / sweep.TABLE).savefig(target, dpi=110)
        return
    ending = checks.choice("ending", target.suffix, _PICTURES + _FILMS)
    solution = solution_of(source)
    left, right = _fit(solution) if window is None else checks.pair("window", window)
    if left >= right:
        raise ValueError(f"window must be (left, right) with left < right, not {window}")
    x = np.linspace(left, right, 801)
    if ending in _FILMS:
        _animate(solution, x, target)
    else:
        _overview(solution, x).savefig(target, dpi=110)

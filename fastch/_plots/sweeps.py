"""The picture of a sweep's table."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._math import checks
from . import canvas

_QUANTITIES = {
    "peak": "peak height",
    "peak_time": "time of the peak",
    "drift": "drift of the invariants",
}
_MARKERS = "osD^v<>"  # hollow, and each smaller than the last, so that none hides another
_MOST_LABELS = 12
_COLUMN_INCHES, _FIELD_INCHES = 4.0, 2.8
_COLUMN_LETTERS = 43  # in a line of the title


def _laid_out(
    columns: list[str], row: dict[str, Any]
) -> tuple[Figure, list[tuple[Axes, str, str]]]:
    """The figure, and for each panel its axes, its column and its label. Each field has a row."""
    fields = [name[len("peak(") : -1] for name in row if name.startswith("peak(")]
    count = len(fields) if fields and columns != ["drift"] else 1
    width, height = (
        canvas.PANEL_INCHES
        if len(columns) == 1
        else (len(columns) * _COLUMN_INCHES, _COLUMN_INCHES)
    )
    figure = Figure(figsize=(width, max(height, count * _FIELD_INCHES)), layout="constrained")
    grid, panels = figure.add_gridspec(count, len(columns)), []
    for place, column in enumerate(columns):
        if column == "drift" or not fields:
            panels.append((figure.add_subplot(grid[:, place]), column, _QUANTITIES[column]))
            continue
        for index, name in enumerate(fields):
            axes = figure.add_subplot(grid[index, place])
            panels.append((axes, f"{column}({name})", f"{_QUANTITIES[column]} of {name}"))
    return figure, panels


def summary(
    rows: list[dict[str, Any]], swept: list[str], equation: str, panel: str | None
) -> Figure:
    """Peak, time of the peak and drift against the first parameter, a line for each of the rest."""
    first, *others = swept or ["folder"]
    good = [row for row in rows if row["status"] in ("finished", "warned")]
    has_drift = any(row["drift"] is not None for row in good)
    columns = [column for column in _QUANTITIES if has_drift or column != "drift"]
    columns = [checks.choice("panel", panel, _QUANTITIES)] if panel else columns
    numeric = all(isinstance(row[first], int | float) for row in good)
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(good, key=lambda row: row[first]) if numeric else good:
        label = ", ".join(f"{name} = {row[name]}" for name in others)
        lines.setdefault(canvas.literal(label), []).append(row)
    figure, panels = _laid_out(columns, rows[0])
    for axes, column, words in panels:
        for i, (label, members) in enumerate(lines.items()):
            x = np.array(
                [row[first] if numeric else canvas.literal(str(row[first])) for row in members]
            )
            y = np.array([row[column] for row in members], float)
            y = np.maximum(y, 1e-17) if column == "drift" else y
            marks: Any = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 10 - 2 * (i % 4)}
            style: Any = canvas.curve(i) | ({"color": f"C{i % 10}"} if len(lines) > 4 else {})
            axes.plot(x, y, label=label, fillstyle="none", **marks, **style)
            warned = [row["status"] == "warned" for row in members]
            axes.plot(x[warned], y[warned], "x", color="red", markersize=12)
        axes.set(ylabel=words, xlabel=canvas.literal(first))
        if column == "drift" and any(row["drift"] for row in good):
            axes.set_yscale("log")
        if not good:
            canvas.excuse(axes, "no member has finished")
        elif column == "drift" and not has_drift:
            canvas.excuse(axes, "none are known for this equation")
    if others and 0 < len(lines) <= _MOST_LABELS:
        canvas.legend(figure.axes[0])
    warned_count = sum(row["status"] == "warned" for row in rows)
    counts = [f"{len(rows)} member{'s' * (len(rows) > 1)}"]
    counts += [f"{len(rows) - len(good)} failed or unfinished"] * (len(good) < len(rows))
    counts += [f"{warned_count} not trusted (crossed)"] * bool(warned_count)
    letters = 58 if panel else len(columns) * _COLUMN_LETTERS
    title = f"{canvas.literal(equation, letters)}\n{', '.join(counts)}"
    figure.suptitle(title.strip(), fontsize=10)
    return figure

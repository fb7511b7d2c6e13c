"""The picture of a sweep's table."""

import numpy as np
from matplotlib.figure import Figure


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _label(text: str) -> str:
    return text.replace("$", r"\$")  # or Matplotlib would read it as mathematics


def summary(rows: list[dict[str, str]], swept: list[str]) -> Figure:
    """Peak, time of the peak and drift against the first parameter, a line for each of the rest."""
    first, *others = swept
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

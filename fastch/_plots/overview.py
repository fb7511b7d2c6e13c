"""The picture of a run: all its panels on a sheet, or one alone, under the equation's name."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._driver.results.solution import Solution, equation_of, fields_of
from .._math import checks
from .._math.checks import Reals
from . import canvas
from .panels import PANELS, Scene
from .view import points_for

_SHEET_LETTERS, _PANEL_LETTERS = 130, 58  # in a line of the title
_OF_EACH_FIELD = ("modulus", "profiles")
# From so many fields on, two share a row of a sheet that is so much wider.
_WIDE_FROM, _WIDER = 4, 1.6


def _title(panel: str, field: Solution, name: str, in_system: bool) -> str:
    if panel == "modulus" and fields_of(field).real:  # it is drawn with its sign
        return name
    return f"{panel} of {name}" if in_system else panel


def overview(solution: Solution, x: Reals) -> Figure:
    """Two panels for each field, and below them the two that all fields share."""
    scene = Scene(solution, x)
    fields = scene.fields or [scene]
    panels = [
        (_title(panel, field.solution, name, bool(scene.fields)), PANELS[panel], field)
        for field, name in zip(fields, fields_of(solution).labels, strict=True)
        for panel in _OF_EACH_FIELD
    ]
    panels += [(name, PANELS[name], scene) for name in PANELS if name not in _OF_EACH_FIELD]
    columns = 2 if len(fields) < _WIDE_FROM else 4
    rows = math.ceil(len(panels) / columns)
    width, height = canvas.SHEET_INCHES
    size = width * (1 if columns == 2 else _WIDER), max(height, rows * canvas.ROW_INCHES)
    figure = canvas.Sheet(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    for place, (title, panel, shown) in enumerate(panels):
        axes = figure.add_subplot(grid[place])
        panel(axes, shown)
        axes.set_title(title)
    lines = [equation_of(solution)]
    if scene.warning:
        lines.append(scene.warning["message"])
    elif solution.error_estimate is not None:
        lines.append(f"estimated error {solution.error_estimate:.1e}")
    title = "\n".join(canvas.literal(line, _SHEET_LETTERS) for line in lines if line)
    figure.suptitle(title, color=canvas.WARNING_COLOUR if scene.warning else "black", fontsize=10)
    return figure


def draw(solution: Solution, panel: Any, axes: Any, window: tuple[float, float] | None) -> Any:
    """The figure of the whole sheet, or the axes of one panel."""
    if not len(solution):
        raise ValueError("this solution has no frame to draw")
    if panel is None and axes is not None:
        raise ValueError(f"ax takes one panel; name it first, from {', '.join(PANELS)}")
    if axes is not None:
        checks.instance("ax", axes, Axes, "the axes from matplotlib.pyplot.subplots()")
    x = points_for(solution, window)
    if panel is None:
        return overview(solution, x)
    panel, scene = checks.choice("panel", panel, PANELS), Scene(solution, x)
    if axes is None:
        axes = canvas.lone_panel(len(scene.fields) if panel in _OF_EACH_FIELD else 1)
    PANELS[panel](axes, scene)
    lines = [axes.get_title() or canvas.literal(equation_of(solution), _PANEL_LETTERS)]
    if scene.doubtful():
        lines.append(f"cannot be trusted after t = {scene.warning['since']:g}")
        axes.set_title("\n".join(lines), fontsize=9, color=canvas.WARNING_COLOUR)
    elif not axes.get_title():  # the user's own stays
        axes.set_title(lines[0], fontsize=9)
    return axes

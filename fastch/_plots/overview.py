"""The picture of a run: all its panels on a sheet, or one alone, under the equation's name."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._driver.solution import Solution, equation_of
from .._math import checks
from .._math.checks import Reals
from . import canvas
from .panels import PANELS, Scene
from .view import points_for

_SHEET_LETTERS, _PANEL_LETTERS = 130, 58  # in a line of the title


def overview(solution: Solution, x: Reals) -> Figure:
    figure, scene = (
        canvas.Sheet(figsize=canvas.SHEET_INCHES, layout="constrained"),
        Scene(solution, x),
    )
    for axes, (name, panel) in zip(figure.subplots(2, 2).flat, PANELS.items(), strict=True):
        panel(axes, scene)
        axes.set_title(name)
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
    drawer, scene = PANELS[checks.choice("panel", panel, PANELS)], Scene(solution, x)
    axes = canvas.lone_panel() if axes is None else axes
    drawer(axes, scene)
    lines = [axes.get_title() or canvas.literal(equation_of(solution), _PANEL_LETTERS)]
    if scene.doubtful():
        lines.append(f"cannot be trusted after t = {scene.warning['since']:g}")
        axes.set_title("\n".join(lines), fontsize=9, color=canvas.WARNING_COLOUR)
    elif not axes.get_title():  # the user's own stays
        axes.set_title(lines[0], fontsize=9)
    return axes

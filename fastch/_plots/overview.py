"""The picture of a run: all its panels on a sheet, or one alone, under the equation's name."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._driver.results.solution import Solution, equation_of, fields_of
from .._math import checks
from .._math.checks import Reals
from . import canvas
from .panels import (
    PANELS,
    modulus_map,
    plane_maps,
    profiles,
    spectrum_curves,
    spectrum_in_plane,
    spectrum_map,
)
from .scene import Scene
from .view import points_for

_SHEET_LETTERS, _PANEL_LETTERS = 130, 58  # in a line of the title
_WIDE_FROM = 4  # from so many fields on, two share a row

_Drawn = tuple[str, Callable[[Axes, Scene], None], Scene]  # a panel's title, and what draws what


def _of_field(field: Scene, name: str, in_system: bool) -> list[_Drawn]:
    """One field alone has room for its spectrum both as a map and as curves."""
    suffix = f" of {name}" if in_system else ""
    first = name if fields_of(field.solution).real else f"modulus{suffix}"  # drawn with its sign
    found: list[_Drawn] = [(first, modulus_map, field), (f"profiles{suffix}", profiles, field)]
    if in_system:
        chosen: Any = spectrum_map if field.has_history else spectrum_curves
        return [*found, (f"spectrum{suffix}", chosen, field)]
    over_time = [("spectrum over time", spectrum_map, field)] if field.has_history else []
    return [*found, *over_time, ("spectrum", spectrum_curves, field)]


def _in_plane(field: Scene, name: str, in_system: bool) -> list[list[_Drawn]]:
    """Two rows: the maps, and below them the course in time and the spectrum."""
    suffix = f" of {name}" if in_system else ""
    first = name if fields_of(field.solution).real else f"modulus{suffix}"
    return [
        [(first, plane_maps, field)],
        [
            (f"{first} over time", modulus_map, field),
            (f"spectrum{suffix}", spectrum_in_plane, field),
        ],
    ]


def _shared(scene: Scene) -> list[_Drawn]:
    """A sea's heights take the place of its coefficients, which its spectrum shows too."""
    names = ["coefficients", "invariants"]
    if scene.is_a_sea:
        names = [*names, "heights"] if scene.fields else ["heights", "invariants"]
    return [(name, PANELS[name], scene) for name in names]


def overview(solution: Solution, x: Reals) -> Figure:
    """The panels of each field, and below them those that all fields share."""
    scene = Scene(solution, x)
    pairs = zip(scene.fields or [scene], fields_of(solution).labels, strict=True)
    several, columns = bool(scene.fields), 2
    if scene.is_planar:
        rows = [row for field, name in pairs for row in _in_plane(field, name, several)]
    else:
        own = [each for field, name in pairs for each in _of_field(field, name, several)]
        columns = 2 if not several else 3 if len(scene.fields) < _WIDE_FROM else 6
        rows = [own[i : i + columns] for i in range(0, len(own), columns)]
    rows.append(_shared(scene))
    width, height = canvas.SHEET_INCHES
    size = (
        max(width, columns * canvas.LEAST_WIDTH_INCHES),
        max(height, len(rows) * canvas.ROW_INCHES),
    )
    figure = canvas.Sheet(figsize=size, layout="constrained")
    grid = figure.add_gridspec(len(rows), columns)
    for i, row in enumerate(rows):
        span = columns // len(row) if len(row) == 1 or i == len(rows) - 1 else 1
        for j, (title, panel, shown) in enumerate(row):
            axes = figure.add_subplot(grid[i, j * span : (j + 1) * span])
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


def _strips(panel: str, scene: Scene) -> int:
    if panel == "spectrum" and not (scene.fields or scene.is_planar):
        return 3 if scene.has_history else 1  # its curves need room beside their legend
    return len(scene.fields) if panel in ("modulus", "profiles", "spectrum") else 1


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
    if panel == "heights" and not scene.is_periodic:
        raise ValueError(
            "the panel 'heights' needs a periodic box: on the whole line almost all of u lies at "
            "its limits. Solve with period=(left, right), or draw 'profiles'"
        )
    if axes is None:
        axes = canvas.lone_panel(_strips(panel, scene), scene.is_planar and panel == "modulus")
    PANELS[panel](axes, scene)
    lines = [axes.get_title() or canvas.literal(equation_of(solution), _PANEL_LETTERS)]
    if scene.doubtful():
        lines.append(f"cannot be trusted after t = {scene.warning['since']:g}")
        axes.set_title("\n".join(lines), fontsize=9, color=canvas.WARNING_COLOUR)
    elif not axes.get_title():  # the user's own stays
        axes.set_title(lines[0], fontsize=9)
    return axes

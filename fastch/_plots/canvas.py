"""What all pictures share: figures that a notebook can show, and curves that hide no other."""

import io
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

PANEL_INCHES, SHEET_INCHES = (5.0, 3.8), (11.0, 8.0)
STRIP_INCHES, ROW_INCHES = 1.7, 3.0  # the height for each field, in a panel and on a sheet
LEAST_WIDTH_INCHES = 4.4  # of a panel on a sheet
_STRIP_GAP, _BAR = 0.1, 0.035  # of a strip's height, and of the width
LABELLED_GAP = 0.5  # of a strip's height, where each has its own title and ticks
_COLUMN_GAP, _TITLE_ROOM = 0.02, 0.1  # of the width, and of the height
WARNING_COLOUR = "firebrick"

# Each curve is thinner and darker than the one under it, and has its own dashes, so curves that
# coincide all show, also in grey. The colours are Okabe and Ito's, for colour-blind readers.
_CURVES: tuple[dict[str, Any], ...] = (
    {"color": "#56B4E9", "linewidth": 3.0, "linestyle": "-"},
    {"color": "#E69F00", "linewidth": 2.0, "linestyle": (0, (4, 2))},
    {"color": "#009E73", "linewidth": 1.4, "linestyle": (0, (5, 2, 1, 2))},
    {"color": "#000000", "linewidth": 1.0, "linestyle": (0, (1.5, 2))},
)
# Eight fields have eleven invariants.
_MORE_COLOURS = ("#D55E00", "#0072B2", "#CC79A7", "#999999", "#882255", "#999933", "#332288")


class Sheet(Figure):
    """A notebook shows a figure that pyplot does not know of only if it can draw itself."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


class Panel(Axes):
    def _repr_png_(self) -> bytes | None:
        return self.figure._repr_png_() if isinstance(self.figure, Sheet) else None


def lone_panel(strips: int = 1, wide: bool = False) -> Axes:
    size = PANEL_INCHES[0], max(PANEL_INCHES[1], STRIP_INCHES * (strips + 0.5))
    size = (SHEET_INCHES[0], max(PANEL_INCHES[1], ROW_INCHES * strips)) if wide else size
    return Sheet(figsize=size, layout="constrained").add_subplot(axes_class=Panel)


def strips(
    axes: Axes, count: int, bars: bool, gap: float = _STRIP_GAP
) -> list[tuple[Axes, Axes | None]]:
    """Divide axes from top to bottom, with room for a colour bar beside each part if asked."""
    axes.set_axis_off()
    height = 1 / (count + gap * (count - 1))
    found: list[tuple[Axes, Axes | None]] = []
    for index in range(count):
        bottom = (count - 1 - index) * (1 + gap) * height
        width, first = 1 - 2 * _BAR * bars, found[0][0] if found else None
        strip = axes.inset_axes((0, bottom, width, height), sharex=first)
        found.append((strip, axes.inset_axes((1 - _BAR, bottom, _BAR, height)) if bars else None))
    return found


def columns(axes: Axes, count: int) -> tuple[list[Axes], Axes]:
    """Divide axes from left to right, with room for a title over each part, and one colour bar."""
    axes.set_axis_off()
    pitch, height = (1 - _BAR / 2) / count, 1 - _TITLE_ROOM
    parts = [axes.inset_axes((i * pitch, 0, pitch - _COLUMN_GAP, height)) for i in range(count)]
    return parts, axes.inset_axes((1 - _BAR / 2, 0, _BAR / 2, height))


def curve(index: int) -> dict[str, Any]:
    turn, place = divmod(index % (len(_CURVES) + len(_MORE_COLOURS)), len(_CURVES))
    if not turn:
        return _CURVES[place]
    colour = _MORE_COLOURS[(turn - 1) * len(_CURVES) + place]
    return _CURVES[place] | {"color": colour, "linewidth": _CURVES[-1]["linewidth"]}


def legend(axes: Axes, place: Any = "best") -> None:
    """Opaque, since PostScript knows nothing else; and with lines long enough to show dashes."""
    axes.legend(loc=place, fontsize=8, handlelength=3, framealpha=1)


def excuse(axes: Axes, why: str) -> None:
    """For a panel with nothing to draw, whose ticks would mean nothing."""
    axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
    axes.tick_params(which="both", left=False, bottom=False, labelleft=False, labelbottom=False)


def literal(text: str, width: int | None = None) -> str:
    """Text that Matplotlib will not read as mathematics, in at most five lines of this width."""
    text = textwrap.fill(text, width, max_lines=5) if width else text
    return text.replace("$", r"\$")

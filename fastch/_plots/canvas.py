"""What all pictures share: figures that a notebook can show, and curves that hide no other."""

import io
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

PANEL_INCHES, SHEET_INCHES = (5.0, 3.8), (11.0, 8.0)
WARNING_COLOUR = "firebrick"

# Each curve is thinner and darker than the one under it, and has its own dashes, so curves that
# coincide all show, also in grey. The colours are Okabe and Ito's, for colour-blind readers.
_CURVES = (
    {"color": "#56B4E9", "linewidth": 3.0, "linestyle": "-"},
    {"color": "#E69F00", "linewidth": 2.0, "linestyle": (0, (4, 2))},
    {"color": "#009E73", "linewidth": 1.4, "linestyle": (0, (5, 2, 1, 2))},
    {"color": "#000000", "linewidth": 1.0, "linestyle": (0, (1.5, 2))},
)


class Sheet(Figure):
    """A notebook shows a figure that pyplot does not know of only if it can draw itself."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


class Panel(Axes):
    def _repr_png_(self) -> bytes | None:
        return self.figure._repr_png_() if isinstance(self.figure, Sheet) else None


def lone_panel() -> Axes:
    return Sheet(figsize=PANEL_INCHES, layout="constrained").add_subplot(axes_class=Panel)


def curve(index: int) -> dict[str, Any]:
    return _CURVES[index % len(_CURVES)]


def legend(axes: Axes, place: Any = "best") -> None:
    """Opaque, since PostScript knows nothing else; and with lines long enough to show dashes."""
    axes.legend(loc=place, fontsize=8, handlelength=3, framealpha=1)


def literal(text: str, width: int | None = None) -> str:
    """Text that Matplotlib will not read as mathematics, in at most five lines of this width."""
    text = textwrap.fill(text, width, max_lines=5) if width else text
    return text.replace("$", r"\$")

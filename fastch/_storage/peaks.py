"""The highest point of each of a system's fields, among saved frames."""

from collections.abc import Sequence

import numpy as np

from .._driver.results.solution import Frame
from .._math.checks import Reals

_CONTENDERS = 8  # frames that are highest at the nodes; any of them may win between the nodes


def peaks_of(frames: Sequence[Frame]) -> Reals:
    """[field, 2]: the height, and the first time at which it is reached."""
    peaks = []
    for fields in zip(*(frame.field.members for frame in frames), strict=True):
        at_nodes = [np.abs(field.values(field.basis)).max() for field in fields]
        highest = np.argsort(np.negative(at_nodes), kind="stable")[:_CONTENDERS]
        heights = {int(i): fields[i].height() for i in np.sort(highest)}
        best = max(heights, key=heights.__getitem__)
        peaks.append((heights[best], frames[best].t))
    return np.array(peaks)

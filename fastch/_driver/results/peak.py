"""The peak at the first time. The compiled loop keeps that of all later ones."""

import numpy as np

from ..._math.space.field import Field
from ..._math.space.shapes import magnitude

_MOST_CRESTS, _CREST_SHARE = 8, 0.9  # of the highest: any of these may win between the nodes
_BESIDE_CREST = np.linspace(-1, 1, 33)  # in spacings of the nodes


def first_peak(field: Field) -> float:
    """max |u|, from one closer look and a parabola. `Field.height` is too dear for every run."""
    if field.axis.across:
        return field.height()
    axis, heights = field.axis, np.abs(field.values()).max(axis=(0, 1))
    inner, top = heights[1:-1], max(float(heights.max()), magnitude(field.limits))
    crests = np.flatnonzero(inner >= np.maximum(heights[:-2], heights[2:]).clip(_CREST_SHARE * top))
    if not len(crests):
        return top
    cells = axis.cells(axis.x[1 + crests[inner[crests].argsort()[-_MOST_CRESTS:]]])
    close = np.abs(field.at(axis.place((cells[:, None] + _BESIDE_CREST).ravel())))
    close = close.reshape(-1, len(_BESIDE_CREST))
    row, place = divmod(int(close[:, 1:-1].argmax()), len(_BESIDE_CREST) - 2)
    left, middle, right = close[row, place : place + 3].tolist()
    if min(left, right) < middle >= max(left, right):
        middle += (right - left) ** 2 / (8 * ((middle - left) + (middle - right)))
    return max(top, middle)

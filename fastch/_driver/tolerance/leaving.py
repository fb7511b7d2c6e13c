"""Solitons that leave a window.

A layer wears a soliton down bit by bit, and it sends waves back for as long as that lasts. So the
basis holds it until u has all but vanished between it and the window. Then it is cut off at once.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._math.checks import Reals
from ..._math.space.field import Field
from ..._math.space.shapes import nonzero
from ..._stepping.filters import Layer
from ..problem import Problem
from . import regrid

PARTED_HEIGHT = 0.05  # of the tolerance: the height of u where a cut may be made
LOWEST_SOLITON = 0.01  # of the size of u0: what a lower one sends back is less than its square
FLANK = 2.0  # half-widths, over which a soliton's flank falls by a factor e at the least
LEAST_GAP_NODES = 3


class Soliton(NamedTuple):
    """One that is outside the window, and on its way out."""

    place: float
    gap: tuple[float, float] | None  # where it has parted from the rest, from the inner end


def solitons(problem: Problem, field: Field) -> list[Soliton]:
    """The highest on each side. An equation that reads x or t might send it back."""
    pde, window = problem.pde, problem.options.window
    if window is None or pde.kernel is None or nonzero(field.jump):
        return []
    if not pde.autonomous or (pde.user is not None and pde.user.reads_x):
        return []
    # What lay outside at the start may still come in, so only what has gone beyond that counts.
    center, width = problem.initial.extent(PARTED_HEIGHT * problem.tolerance)
    x, heights = field.axis.x, field.axis.moduli(field.a).max(axis=(0, 1))
    left, right = min(window[0], center - width), max(window[1], center + width)
    sides = (x[::-1], heights[::-1], int((x >= left).sum())), (x, heights, int((x <= right).sum()))
    return list(filter(None, (_outwards(problem, *side, width) for side in sides)))


def _outwards(
    problem: Problem, x: Reals, heights: Reals, edge: int, widest: float
) -> Soliton | None:
    """From |u - background| at the nodes, which lead away from the window from `edge` on."""
    top = edge + int(heights[edge:].argmax()) if edge < len(x) else edge
    if top == edge or not heights[top] > LOWEST_SOLITON * problem.size:
        return None
    nodes = max(LEAST_GAP_NODES, int((heights[top::-1] < heights[top] / 2).argmax()))
    place, half_width = float(x[top]), abs(x[top] - x[max(top - nodes, 0)])
    beside = (np.abs(x - place) > FLANK * half_width) & (np.abs(x - place) < 2 * FLANK * half_width)
    if not heights[beside].max(initial=0.0) < heights[top] / math.e:  # one crest of many
        return None
    if top - edge < nodes:
        return Soliton(place, None)
    # A real field passes through zero, so a gap has to be as wide as the soliton's core.
    stretches = np.lib.stride_tricks.sliding_window_view(heights[edge:top], nodes).max(axis=1)
    start, lowest = edge + int(stretches.argmin()), stretches.min()
    if lowest <= PARTED_HEIGHT * problem.tolerance:
        return Soliton(place, (x[start], x[start + nodes - 1]))
    # One that trails other waves never parts from them, and is left to the layer.
    way = abs(place - x[edge + nodes]) / (FLANK * min(widest, half_width))
    return Soliton(place, None) if way < math.log(heights[top] / lowest) else None


def worn(problem: Problem, field: Field, layer: Layer, found: list[Soliton]) -> float:
    """What the layer takes from those that have not parted yet, while they turn by a radian."""
    places = [each.place for each in found if each.gap is None]
    if not places:
        return 0.0
    way = [*(problem.options.window or ()), *places]
    touched = regrid.touched(field, layer, (min(way), max(way)))
    return touched * layer.top_rate / (problem.pde.frequency(field.wavenumber()) or math.inf)


def cut_off(field: Field, gap: tuple[float, float]) -> Field:
    """Without what lies beyond a gap."""
    axis, (inner, outer) = field.axis, gap
    kept = np.cos(np.pi / 2 * np.clip((axis.x - inner) / (outer - inner), 0, 1)) ** 2
    return field._replace(a=axis.analyse(kept * axis.synthesise(field.a), field.jump))

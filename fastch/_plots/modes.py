"""The spectrum of a wave, and its leading mode."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._math.checks import Complexes, Reals
from .canvas import PANEL_INCHES, WARNING_COLOUR, Sheet, curve, excuse, legend

_AROUND_MODES = 1.6  # times the farthest mode, or the nearest edge of the continuum
_SHOWN_MODES = 12  # nearest to zero, beside all that grow

Leading = tuple[Reals, Reals | None, Complexes, Sequence[str]]  # x, y, values and fields' names


def _rates(axes: Axes, rates: Complexes, errors: Reals, curves: Complexes) -> None:
    shown = np.append(np.sort(np.abs(rates))[:_SHOWN_MODES], np.abs(rates[rates.real > 0]))
    edge = np.abs(curves).min() if len(curves) else 0.0
    reach = _AROUND_MODES * max(shown.max(initial=0.0), edge, curves.real.max(initial=0.0)) or 1.0
    axes.axvline(0, color="0.85", linewidth=0.8, zorder=0)
    axes.errorbar(rates.real, rates.imag, errors, errors, "none", ecolor=WARNING_COLOUR)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="Re λ", ylabel="Im λ")
    axes.set_title("growth rates")


def _multipliers(axes: Axes) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 201))
    axes.plot(circle.real, circle.imag, color="0.85", linewidth=0.8, zorder=0)
    axes.set_xscale("symlog", linthresh=1.5, linscale=2)
    axes.margins(0.08)
    axes.set(xlabel="Re μ", ylabel="Im μ", title="Floquet multipliers, μ = exp(λT)")


def _shape(axes: Axes, rate: complex, leading: Leading) -> None:
    x, y, values, labels = leading
    shown = f"{rate.real:.6g}" + (f" {rate.imag:+.6g}i" if rate.imag else "")
    axes.set(xlabel="x", title=f"the leading mode, λ = {shown}")
    if y is not None:
        image = axes.pcolormesh(x, y, np.linalg.norm(values, axis=0), rasterized=True)
        axes.set_ylabel("y")
        axes.figure.colorbar(image, ax=axes, label="|v|")
        return
    parts = [
        (f"{name} {'v' if len(labels) == 1 else label}", part)
        for label, (row,) in zip(labels, values, strict=True)
        for name, part in (("Re", row.real), ("Im", row.imag))
        if part.any()
    ]
    for index, (label, part) in enumerate(parts):
        axes.plot(x, part, label=label, **curve(index))
    legend(axes)


def draw(
    rates: Complexes, errors: Reals, curves: Complexes, period: float | None, leading: Any
) -> Figure:
    figure = Sheet(figsize=(2 * PANEL_INCHES[0], PANEL_INCHES[1]), layout="constrained")
    left, right = figure.subplots(1, 2)
    dots, band = (np.exp(period * each) if period else each for each in (rates, curves))
    if len(band):
        left.plot(band.real, band.imag, ".", color="#56B4E9", markersize=3, label="continuum")
    left.plot(dots.real, dots.imag, "o", color="black", markersize=5, label="modes")
    _multipliers(left) if period else _rates(left, rates, errors, curves)
    legend(left)
    if leading is None:
        excuse(right, "no discrete mode was found")
    else:
        _shape(right, rates[0], leading)
    return figure

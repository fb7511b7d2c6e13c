"""The sheet of a run: |u(x, t)|, profiles, coefficients and the drift of the invariants."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._driver.solution import Solution, frames_of, is_real
from .._math.basis import normalisation
from .._math.checks import Reals
from .view import heights_of, thinned


def _mark_warning(figure: Figure, solution: Solution, heat: Any, drift: Any) -> None:
    warning = solution.stats.get("warning")
    if warning:
        figure.suptitle(textwrap.fill(warning["message"], 130), color="firebrick", fontsize=9)
        heat.axhline(warning["since"], color="red", linestyle="--", label="not trusted beyond")
        heat.legend(loc="lower right", fontsize=8)
        drift.axvspan(warning["since"], solution.t[-1], color="red", alpha=0.12)
    elif solution.error_estimate is not None:
        figure.suptitle(f"estimated error {solution.error_estimate:.1e}", fontsize=10)


def overview(solution: Solution, x: Reals) -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    (heat, profiles), (spectrum, drift) = figure.subplots(2, 2)
    name, shown = "u" if is_real(solution) else "|u|", thinned(solution, 400)
    heights = heights_of(shown, x)
    mesh = heat.pcolormesh(x, shown.t, heights, shading="nearest", cmap="magma", rasterized=True)
    figure.colorbar(mesh, ax=heat)
    heat.set(title=name.replace("u", "u(x, t)"), xlabel="x", ylabel="t")
    highest = int(np.abs(heights).max(axis=1).argmax())
    for i in sorted({0, highest, len(shown) // 2, len(shown) - 1}):
        field, label = next(frames_of(shown[i])).field, f"t = {shown.t[i]:.5g}"
        profiles.plot(x, heights[i], label=label, linewidth=1.2)
        sizes = np.abs(field.a * normalisation(field.basis))
        spectrum.plot(field.basis.modes, np.maximum(sizes, 1e-18), label=label, linewidth=0.8)
    profiles.set(title="profiles", xlabel="x", ylabel=name)
    spectrum.set(title="Christov coefficients", xlabel="mode", ylabel="modulus", yscale="log")
    profiles.legend(fontsize=8)
    invariants = dict(shown.invariants)
    if "absorbed_mass" in invariants and "mass" in invariants and not is_real(solution):
        invariants = {
            "mass + absorbed": invariants["mass"] + invariants["absorbed_mass"],
            "mass": invariants["mass"],
        }
    for label, values in invariants.items():
        drift.plot(
            shown.t[1:], np.maximum(np.abs(values - values[0]), 1e-17)[1:], label=label, linewidth=1
        )
    drift.set(title="drift of the invariants", xlabel="t", yscale="log")
    if invariants:
        drift.legend(fontsize=8)
    else:
        drift.text(0.5, 0.5, "this equation has none", ha="center", transform=drift.transAxes)
    _mark_warning(figure, solution, heat, drift)
    return figure

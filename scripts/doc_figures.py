"""Draw the README's picture and those of the docs into docs/figures.

Usage: python -m scripts.doc_figures. It takes about a minute.
"""

import contextlib
import re
import tempfile
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fastch as fc

DOCS = Path(__file__).parents[1] / "docs"


def rogue_wave() -> Figure:
    wave, x = fc.exact.rogue2, np.linspace(-6, 6, 481)
    times = np.linspace(-1.5, 1.5, 301)
    sol = fc.solve(fc.NLS(), partial(wave, t=-1.5), (-1.5, 1.5), tol=1e-10, t_eval=times)
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    mesh = left.pcolormesh(x, times, np.abs(sol.evaluate(x)), cmap="magma")
    figure.colorbar(mesh, label="|u|")
    left.set(xlabel="x", ylabel="t", title="A rogue wave of second order")
    far = np.geomspace(0.1, 1e4, 400)
    found = sol[-1].evaluate(far)[0]
    right.loglog(far, np.abs(found - 1), label="|u − 1|, which falls only like 1/x²")
    right.loglog(far, np.abs(found - wave(far, 1.5)), label="its error, with tol = 1e-10")
    right.set(xlabel="x", title="Its tail at the last time")
    right.legend(frameon=False)
    return figure


def fronts() -> Figure:
    figure = Figure(figsize=(11, 3), layout="constrained")
    names = ("dark-collision", "dam-break", "undular-bore")
    for name, axes in zip(names, figure.subplots(1, len(names)), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            fc.run(tomllib.loads(fc.example(name)), folder).plot("modulus", ax=axes)
        axes.set_title(name)
    return figure


def fields() -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        sol = fc.run(tomllib.loads(fc.example("vector-rogue")), folder)
        return sol.plot("modulus", window=(-12, 12)).get_figure()


def planes() -> Figure:
    windows = {"necking": 4, "snaking": 8, "peregrine-elliptic": 4, "peregrine-hyperbolic": 8}
    windows["collapse-2d"] = 4
    figure = Figure(figsize=(14, 2.8), layout="constrained")
    for (name, half), axes in zip(windows.items(), figure.subplots(1, len(windows)), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            last = fc.run(tomllib.loads(fc.example(name)), folder)[-1]
            last.plot("modulus", ax=axes, window=(-half, half))
        axes.set_title(name)
    return figure


def of_page(name: str) -> Figure:
    """The page's own code draws it, so the two cannot drift apart."""
    scope: dict[str, Any] = {}
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / f"{name}.md").read_text(), re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(blocks), scope)
    return scope["figure"]


if __name__ == "__main__":
    rogue_wave().savefig(DOCS / "figures" / "second-order.png", dpi=90)
    fronts().savefig(DOCS / "figures" / "fronts.png", dpi=90)
    fields().savefig(DOCS / "figures" / "fields.png", dpi=90)
    planes().savefig(DOCS / "figures" / "plane.png", dpi=90)
    for name in ("tutorial", "box", "stability"):
        of_page(name).savefig(DOCS / "figures" / f"{name}.png", dpi=120)

"""Redraw the numerical figures of Cole and Johnson's paper into docs/figures.

Usage: python -m scripts.paper_figures. It takes about a minute.
"""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fastch as fc
from fastch import exact

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
SCHEMES = ("ysh", "prk", "rkn")
BUMPS = {
    "1/(1 + x²)": lambda x: 1 / (1 + x * x),
    "1/(1 + x⁴)": lambda x: 1 / (1 + x**4),
    "exp(-x²)": lambda x: np.exp(-x * x),
    "sech x": lambda x: exact.soliton(x, 0).real,
}
LORENTZIAN = BUMPS["1/(1 + x²)"]


def heat(axes: Any, solution: fc.Solution, reach: float, title: str) -> None:
    x = np.linspace(-reach, reach, 501)
    mesh = axes.pcolormesh(x, solution.t, np.abs(solution.evaluate(x)), cmap="magma")
    axes.figure.colorbar(mesh)
    axes.set(title=title, xlabel="x", ylabel="t")


def peregrine(
    span: tuple[float, float], dt: float, frames: int = 2, n: int = 320, **options: Any
) -> fc.Solution:
    u0, basis = partial(exact.peregrine, t=span[0]), fc.Basis(n, nodes="paper")
    return fc.solve(
        fc.NLS(), u0, span, basis=basis, dt=dt, t_eval=np.linspace(*span, frames), **options
    )


def errors(solution: fc.Solution) -> Any:
    return np.abs(solution.u - exact.peregrine(solution.x, solution.t[:, None])).max(axis=1)


def basis(panels: Any) -> None:
    x, small = np.linspace(-3, 3, 601), fc.Basis(8)
    for mode in (-1, 0, 2):
        phi = small.evaluate(1.0 * (small.modes == mode), x)
        (line,) = panels[0].plot(x, phi.real, label=f"n = {mode}")
        panels[0].plot(x, phi.imag, "--", color=line.get_color())
    panels[0].set(title="Christov functions: real and (dashed) imaginary", xlabel="x")
    large = fc.Basis(160)
    for (name, f), rate in zip(BUMPS.items(), (1.09861, 0.641155), strict=False):
        panels[1].semilogy(large.modes, np.abs(large.forward(f(large.x))) + 1e-19, ".", label=name)
        panels[1].semilogy(large.modes, np.exp(-rate * np.abs(large.modes)), "k", linewidth=0.5)
    panels[1].set(title="coefficients, and the predicted decay", xlabel="n", ylim=(1e-19, 3))
    bases = [fc.Basis(n) for n in range(8, 129, 4)]
    for order, factor in ((1, -1), (2, 2)):
        gaps = [
            np.abs(
                b.derivative(LORENTZIAN(b.x), order) - (factor / (b.x - 1j) ** (order + 1)).imag
            ).max()
            for b in bases
        ]
        panels[2].semilogy([b.n for b in bases], gaps, ".-", label=f"order {order}")
    panels[2].set(title="error of the derivatives of 1/(1 + x²)", xlabel="N")


def rogue_wave(panels: Any) -> None:
    solution = peregrine((-2, 5), 1e-3, 141)
    heat(panels[0], solution, 10, "rkn, dt = 0.001")
    near = np.abs(solution.x) < 30
    panels[1].semilogy(
        solution.x[near], np.abs(solution.u[-1] - exact.peregrine(solution.x, 5))[near]
    )
    panels[1].set(title="its error at t = 5", xlabel="x")
    steps = np.geomspace(100, 4000, 16).astype(int)
    for i, scheme in enumerate(SCHEMES):
        growing = peregrine((-2, 5), 1e-3, 71, 384, scheme=scheme)
        panels[2].semilogy(growing.t[1:], errors(growing)[1:], label=scheme)
        heat(
            panels[3 + i],
            peregrine((-2, 5), 0.1, 71, scheme=scheme, propagator="dense"),
            15,
            f"{scheme}, dt = 0.1",
        )
        panels[6].loglog(
            2 / steps,
            [errors(peregrine((-1, 1), 2 / s, scheme=scheme))[-1] for s in steps],
            ".-",
            label=scheme,
        )
        sizes = 0.01 * 0.99 ** np.arange(60)
        for axes, padding in zip(panels[7:], (None, 10), strict=True):
            options = {"scheme": scheme, "padding": padding, "propagator": "dense"}
            axes.semilogy(
                sizes,
                [errors(peregrine((-2, 2), dt, **options))[-1] for dt in sizes],
                ".-",
                label=scheme,
            )
            axes.set(title=f"error at t = 2, padding {padding}", xlabel="dt")
    panels[2].semilogy([1, 5], 1e-8 * np.exp([2, 10]), "k--", label="exp(2t)")
    panels[2].set(title="growth of the error, N = 384", xlabel="t")
    panels[6].loglog(2 / steps, 3e3 * (2 / steps) ** 4, "k--", label="dt⁴")
    panels[6].set(title="error at t = 1", xlabel="dt")


def invariants(panels: Any) -> None:
    times = np.linspace(0, 100, 201)
    for scheme in SCHEMES:
        solution = fc.solve(
            fc.NLS(0),
            LORENTZIAN,
            (0, 100),
            basis=fc.Basis(320),
            dt=1e-3,
            t_eval=times,
            scheme=scheme,
            propagator="dense",
        )
        for axes, (name, values) in zip(panels, solution.invariants.items(), strict=True):
            axes.semilogy(
                times[1:], np.abs(values - values[0])[1:] + 1e-17, label=scheme, linewidth=0.8
            )
            axes.set(title=f"drift of the {name}", xlabel="t")


def bumped(
    equation: fc.Equation, eps: float, times: Any, f: Any = LORENTZIAN, **options: Any
) -> fc.Solution:
    return fc.solve(
        equation, lambda x: 1 + eps * f(x), (-2, times[-1]), t_eval=times, **{"tol": 1e-3} | options
    )


def perturbations(panels: Any) -> None:
    equations = {"NLS": fc.NLS(), "p = 1": fc.PowerNLS(1), "delta = -0.1": fc.ThirdOrderNLS(-0.1)}
    x = np.linspace(-25, 25, 2001)
    for row, eps, stop in ((panels[:4], 0.1, 4), (panels[4:8], 1, 1)):
        for axes, (name, equation) in zip(row, equations.items(), strict=False):
            solution = bumped(equation, eps, np.linspace(-2, stop, 241), window=(-25, 25))
            heat(axes, solution, 25 if eps < 1 else 12, f"{name}, eps = {eps}")
            row[3].plot(solution.t, np.abs(solution.evaluate(x)).max(axis=1), label=name)
        row[3].set(title=f"max |u|, eps = {eps}", xlabel="t")
    x = np.linspace(0, 30, 601)
    for name, f in BUMPS.items():
        panels[8].semilogy(
            x,
            np.abs(bumped(fc.NLS(), 0.1, [0], f, tol=1e-7, window=(-30, 30)).evaluate(x)[0] - 1),
            label=name,
        )
    panels[8].semilogy(x, LORENTZIAN(x), "k--", x, 1 / (1 + x**4), "k:")
    panels[8].set(title="|u(x, 0) - 1|, with 1/x² and 1/x⁴", xlabel="x")
    for axes, eps, stop in zip(panels[9:11], (0.1, 1), (-0.8, -1.9), strict=True):
        solution = bumped(fc.PowerNLS(2), eps, np.linspace(-2, stop, 201), max_amplitude=6)
        heat(axes, solution, 4, f"p = 2, eps = {eps}")
        panels[11].plot(solution.t, np.abs(solution.evaluate(0.0)), label=f"eps = {eps}")
    panels[11].set(title="max |u|, p = 2", xlabel="t")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.AccuracyWarning)  # several of the figures show failures
    for draw, rows, columns in (
        (basis, 1, 3),
        (rogue_wave, 3, 3),
        (invariants, 1, 3),
        (perturbations, 3, 4),
    ):
        figure = Figure(figsize=(4.2 * columns, 3.2 * rows), layout="constrained")
        draw(panels := figure.subplots(rows, columns).ravel())
        for axes in panels:
            if axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize=8)
        figure.savefig(FIGURES / f"{draw.__name__.replace('_', '-')}.png", dpi=75)

"""The time of a step of NLS in two dimensions: ours, NumPy's and XMDS2's."""

import time
from typing import Any

import numpy as np
from scipy import fft

import fastch as fc

from . import baseline, spectral, xmds
from .fourier import Box
from .measures import require
from .planar import TURN

_DT, _HALF_LENGTH = 1e-3, 16.0
_NODE_STEPS, _MOST_STEPS = 2**25, 100  # of a timed run, which then lasts about a second


def _u0(x: Any, y: Any) -> Any:
    """A moving soliton, off the centre, with a ripple that has no mirror either."""
    return (1 + 0.05 * np.cos(y + 1) + 0.02j * np.sin(2 * y)) * np.exp(0.3j * x) / np.cosh(x - 0.1)


def _steps(n: int, rows: int) -> int:
    return min(_MOST_STEPS, max(_MOST_STEPS // 4, _NODE_STEPS // (n * rows)))


def _solve(kind: str, n: int, rows: int, steps: int, **options: Any) -> fc.Solution:
    basis = fc.Box(n, -_HALF_LENGTH, _HALF_LENGTH) if kind == "box" else fc.Basis(n, n**0.5 / 4)
    bases = {"basis": basis, "basis_y": fc.Box(rows, *TURN)}
    return fc.solve(fc.NLS(0, transverse=1), _u0, (0, steps * _DT), dt=_DT, **bases, **options)


def step(kind: str, n: int, rows: int, steps: int = 0, **options: Any) -> float:
    """Checks included, and set-up not."""
    stats = _solve(kind, n, rows, steps or _steps(n, rows), **options).stats
    require(stats["drift"]["energy"], 1e-6)
    return stats["run_time"] / stats["steps"]


def _start(n: int, rows: int) -> Any:
    return _u0(Box(_HALF_LENGTH, n).x, spectral.nodes(rows, TURN)[:, None])


def _check(u: Any, steps: int) -> None:
    require(np.abs(_solve("box", *u.shape[::-1], steps).u[-1] - u).max(), 1e-7)


def numpy_step(n: int, rows: int) -> float:
    """The same scheme, with its tables made beforehand, kicks merged, and arrays reused."""
    (alphas, betas), steps = baseline.COEFFICIENTS["rkn"], 1 + _steps(n, rows) // 10
    squares = Box(_HALF_LENGTH, n).k ** 2 + spectral.wavenumbers(rows, TURN)[:, None] ** 2
    tables = {beta: np.exp(-1j * beta * _DT * squares) for beta in betas}
    u, turn, pending = _start(n, rows), np.empty((rows, n), complex), 0.0

    def kick(u: Any, alpha: float) -> None:
        angle = u.real**2
        angle += u.imag**2
        angle *= 2 * alpha * _DT
        np.cos(angle, out=turn.real)
        np.sin(angle, out=turn.imag)
        u *= turn

    began = time.perf_counter()
    for _ in range(steps):
        for alpha, beta in zip(alphas, betas, strict=False):
            kick(u, pending + alpha)
            u, pending = fft.fft2(u, workers=2, overwrite_x=True), 0.0
            u *= tables[beta]
            u = fft.ifft2(u, workers=2, overwrite_x=True)
        pending = alphas[-1]
    seconds = time.perf_counter() - began
    kick(u, pending)
    _check(u, steps)
    return seconds / steps


def xmds_step(n: int, rows: int) -> float:
    steps = _steps(n, rows) // 2
    u, seconds = xmds.rk4_in_a_plane(Box(_HALF_LENGTH, n), _start(n, rows), steps * _DT, steps)
    _check(u, steps)
    return seconds / steps


def solving(kind: str, n: int, rows: int) -> str:
    """A few steps, for a process of their own."""
    basis = f"Box({n}, -16, 16)" if kind == "box" else f"Basis({n}, 8)"
    return f"""
import numpy as np
import fastch as fc
bases = dict(basis=fc.{basis}, basis_y=fc.Box({rows}, 0, 2 * np.pi))
u0 = lambda x, y: np.exp(1j * y) / np.cosh(x - 0.1)
sol = fc.solve(fc.NLS(0, transverse=1), u0, (0, 4e-3), dt=1e-3, scheme="rkn", **bases)
assert abs(sol.evaluate(0.1, y=0.0)[-1] - 1) < 1e-6
"""

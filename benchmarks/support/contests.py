"""fastch in a periodic box, beside its peers there."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

import fastch as fc

from . import periodic, spectral, xmds
from .fourier import Box
from .measures import in_turns, require, two_ffts_seconds
from .periodic import FIBRE, PERIODIC, Periodic
from .search import Found, best_time

GOAL = 1e-6
# For each problem: its terms in XMDS2, and for KdV its dispersion and its advection.
_KDV = {"Zabusky-Kruskal": (0.022**2, 1.0), "KdV train": (1.0, 6.0)}
CONTESTED = ("recurrence", *_KDV)


def _error(problem: Periodic, u: Any) -> float:
    """Of values at equally spaced nodes, at the points of the answer."""
    (x, answer), (left, right) = problem.final, problem.period
    waves = np.exp(1j * np.outer(x - left, spectral.wavenumbers(len(u), (left, right))))
    return float(np.abs(waves @ fft.fft(u) / len(u) - answer).max())


def ark89(name: str, n: int, tolerance: float) -> Found:
    problem, terms = PERIODIC[name], xmds.kdv(*_KDV[name]) if name in _KDV else xmds.nls(1)
    box, u = Box(np.ptp(problem.period) / 2, n), problem.u0(spectral.nodes(n, problem.period))
    runs = [xmds.ark89(box, u, problem.duration, tolerance, terms) for _ in range(3)]
    seconds = min(each for _, each in runs)
    return Found(seconds, _error(problem, runs[0][0]), {"n": n, "tolerance": tolerance})


def etd35(name: str, n: int, tolerance: float) -> Found:
    """rkstiff's adaptive exponential integrator, with real transforms for KdV."""
    from rkstiff.etd35 import ETD35
    from rkstiff.solveras import SolverConfig

    problem = PERIODIC[name]
    k, u = spectral.wavenumbers(n, problem.period), problem.u0(spectral.nodes(n, problem.period))
    forward, back, symbol = fft.fft, fft.ifft, -1j * k * k

    def rest(v: Any) -> Any:
        w = back(v)
        return factor * forward(w * w if name in _KDV else (w.real**2 + w.imag**2 - 1) * w)

    factor: Any = 2j
    if name in _KDV:
        k, (dispersion, advection) = np.abs(k[: n // 2 + 1]), _KDV[name]
        forward, back = fft.rfft, fft.irfft
        symbol, factor = 1j * dispersion * k**3, -0.5j * advection * k

    def run() -> Any:
        solver = ETD35(symbol, rest, config=SolverConfig(epsilon=tolerance))
        return back(solver.evolve(forward(u), 0.0, problem.duration, store_data=False))

    error = _error(problem, run())
    return Found(best_time(run, 0.1, 1), error, {"n": n, "tolerance": tolerance})


def peer_over_tol(name: str, peer: Callable[..., Found], **settings: Any) -> tuple[float, float]:
    """The seconds of a peer with these settings, and of `tol` alone."""
    problem = PERIODIC[name]
    require(problem.error_of(problem.solve(tol=GOAL)), GOAL)

    def theirs() -> float:
        found = peer(name, **settings)
        require(found.error, GOAL)
        return found.seconds

    first, second = in_turns(theirs, partial(best_time, partial(problem.solve, tol=GOAL)))
    return first, second


def stage_and_ffts(n: int) -> tuple[float, float]:
    """The seconds of a stage of NLS on one thread, and of two FFTs at their best."""
    box, steps = fc.Box(n, -20, 20), 2**19 // n
    stepper, u = fc.Stepper(fc.NLS(0), box, 1e-4, "rkn"), fc.exact.soliton(box.x - 0.1, 0)
    advance = partial(stepper.advance, u, steps)
    require(np.abs(advance() - fc.exact.soliton(box.x - 0.1, 1e-4 * steps)).max(), 1e-8)
    ours, ffts = in_turns(partial(best_time, advance), partial(two_ffts_seconds, n), rounds=5)
    return ours / (6 * steps), ffts


# The supercontinuum. Each gives u at the standard nodes.


def fibre(n: int | None = periodic.FIBRE_NODES, **options: Any) -> Any:
    """The standard nodes do not quite resolve it, which fastch would say."""
    basis = n and fc.Box(n, *FIBRE.period)
    with warnings.catch_warnings(action="ignore", category=fc.AccuracyWarning):
        solution = FIBRE.solve(basis=basis, **options)
    return solution.u[-1]


def by_krogstad(steps: int) -> Any:
    return fft.ifft(spectral.krogstad(*periodic.fibre_form(), FIBRE.duration, steps))


def in_interaction_picture(tolerance: float) -> Any:
    return fft.ifft(spectral.interaction_picture(*periodic.fibre_form(), FIBRE.duration, tolerance))


def fibre_error(u: Any) -> float:
    return float(np.abs(u - FIBRE.final[1]).max())

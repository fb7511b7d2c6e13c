"""Steady waves and their spectra, beside the same in a Fourier box in NumPy."""

from functools import partial
from typing import Any

import numpy as np
from scipy import fft, linalg

import fastch as fc

from .support import spectral
from .support.measures import in_turns, require, skip_without
from .support.search import best_time
from .support.solutions import sech

GOAL, _RATE = 1e-8, 0.898018211  # the second for sech x at ky = 0.5
_COMPARED_X = np.linspace(-10, 10, 41)


def _guess(x: Any) -> Any:
    return np.exp(-x * x)


def petviashvili(symbol: Any, power: int, factor: float, n: int, length: float) -> tuple[Any, Any]:
    """symbol(k) U = factor U^power, with real transforms. Returns the nodes, and U."""
    x = spectral.nodes(n, (-length / 2, length / 2))
    values, u = symbol(2 * np.pi * fft.rfftfreq(n, length / n)), _guess(x)
    v, change = fft.rfft(u), 1.0
    while change > GOAL / 10:
        term = factor * fft.rfft(u**power)
        ratio = np.vdot(v, values * v).real / np.vdot(v, term).real
        v = ratio ** (power / (power - 1)) * term / values
        last, u = u, fft.irfft(v)
        change = np.abs(u - last).max()
    return x, u


def rate_in_a_box(n: int, length: float) -> float:
    """From the whole spectrum of the usual real matrix, with its modes."""
    u = sech(spectral.nodes(n, (-length / 2, length / 2)))
    k = spectral.wavenumbers(n, (0, length))
    linear = linalg.circulant(fft.ifft(1.25 + k * k).real)
    plus, minus = (linear - np.diag(each * u * u) for each in (6, 2))
    return float(linalg.eig(np.block([[0 * plus, minus], [-plus, 0 * plus]]))[0].real.max())


# The equation and its motion; the wave; and the peer's problem with the smallest box that will do.
_WAVES: dict[str, tuple[Any, dict[str, float], Any, tuple[Any, ...]]] = {
    "sech": (partial(fc.NLS, 0), {"frequency": 1}, sech, (lambda k: 1 + k * k, 3, 2, 128, 30)),
    "Benjamin-Ono": (
        fc.BenjaminOno,
        {"speed": 1},
        lambda x: 2 / (1 + x * x),
        (lambda k: 1 + k, 2, 1, 2**18, 40000),
    ),
}


class _Analysis:
    timeout = 300

    def setup(self, *_: Any) -> None:
        skip_without("steady")


class Steady(_Analysis):
    """To 1e-8 for |x| up to 10, from a Gaussian."""

    params, param_names = [list(_WAVES)], ["wave"]

    def seconds(self, name: str) -> list[float]:
        equation, motion, exact, peer = _WAVES[name]
        ours = partial(fc.steady, equation(), _guess, tol=GOAL, **motion)
        require(np.abs(ours().evaluate(_COMPARED_X)[0] - exact(_COMPARED_X)).max(), GOAL)
        x, u = petviashvili(*peer)
        require(np.abs(u - exact(x))[np.abs(x) <= 10].max(), GOAL)
        runs = partial(petviashvili, *peer), ours
        return in_turns(*(partial(best_time, each, 0.1, 1) for each in runs))

    def time_steady(self, name: str) -> None:
        equation, motion, *_ = _WAVES[name]
        fc.steady(equation(), _guess, tol=GOAL, **motion)

    def track_numpy_over_fastch(self, name: str) -> float:
        theirs, ours = self.seconds(name)
        return theirs / ours


class Spectrum(_Analysis):
    def seconds(self) -> list[float]:
        """For the growth rate of sech x at ky = 0.5."""
        equation, theirs = fc.NLS(0, transverse=1), partial(rate_in_a_box, 56, 18)

        def ours() -> float:
            return fc.stability(equation, sech, frequency=1, ky=0.5, tol=GOAL).rates[0].real

        require(max(abs(each() - _RATE) for each in (theirs, ours)), GOAL)
        return in_turns(*(partial(best_time, each, 0.1, 1) for each in (theirs, ours)))

    def track_numpy_over_fastch(self) -> float:
        theirs, ours = self.seconds()
        return theirs / ours

    def time_sech(self) -> None:
        modes = fc.stability(fc.NLS(0, transverse=1), sech, frequency=1, ky=0.5, tol=GOAL)
        require(abs(modes.rates[0] - _RATE), GOAL)

    def time_benjamin_ono(self) -> None:
        modes = fc.stability(fc.BenjaminOno(), _WAVES["Benjamin-Ono"][2], speed=1)
        require(np.abs(modes.rates).max(), 0)

    def time_breather(self) -> None:
        options: dict[str, Any] = {"frequency": 1, "time_period": np.pi / 4, "ky": 1}
        modes = fc.stability(fc.NLS(0, transverse=1), lambda x: 2 * sech(x), **options)
        require(abs(np.exp(modes.rates[0] * np.pi / 4) - 72.4786), 1e-4)

    def time_linearised(self) -> None:
        u0 = partial(fc.exact.peregrine, t=-1)
        v = fc.linearised(fc.NLS(), lambda x: u0(x), lambda x: 1j * u0(x), (-1, 1), tol=GOAL)
        require(np.abs(v.u[-1] - 1j * fc.exact.peregrine(v.x, 1)).max(), GOAL)

    def time_scattering(self) -> None:
        require(np.abs(fc.scattering(lambda x: 3.2 * sech(x)) - [2.7j, 1.7j, 0.7j]).max(), GOAL)

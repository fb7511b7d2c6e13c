"""Problems with a known answer, and the error of a result."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastch as fc
from fastch import exact

from . import fourier

Line = Callable[[Any], Any]  # u at one time, as a function of x


class Problem(NamedTuple):
    """`center` and `width` say where to look; only the searches for fixed settings use them."""

    equation: Callable[[], fc.Equation]
    u0: Line
    span: tuple[float, float]
    answer: Line
    center: float = 0.0
    width: float = 2.0
    points: Any = None  # where the answer is known, if not everywhere

    def error(self, found: Line, core: bool = False) -> float:
        """The largest error at the end: over the whole line, or within five widths."""
        x = self.points
        if x is None:
            x = self.center + self.width * np.sinh(np.linspace(-12, 12, 6001))
        if core:
            x = x[np.abs(x - self.center) <= 5 * self.width]
        gaps = np.abs(found(x) - self.answer(x))
        return float(gaps.max()) if np.isfinite(gaps).all() else np.inf

    def solve(self, **options: Any) -> fc.Solution:
        return fc.solve(self.equation(), self.u0, self.span, **options)

    def error_of(self, solution: fc.Solution, core: bool = False) -> float:
        return self.error(lambda x: solution[-1].evaluate(x)[0], core)


def known(equation: Any, solution: Any, span: Any, center: float = 0, width: float = 2) -> Problem:
    first, last = (partial(solution, t=t) for t in span)
    return Problem(cache(equation), first, span, last, center, width)


def against_fourier(
    equation: Any, u0: Line, duration: float, reference: Any, background: float
) -> Problem:
    """Data that decay quickly, so that a wide box is right to about 1e-10."""
    box = fourier.Box(120, 6144)
    final = cache(lambda: reference(box, u0(box.x) + 0j, duration, round(2000 * duration)))
    return Problem(
        cache(equation), u0, (0, duration), lambda x: box.evaluate(final(), x, background)
    )


def _tabulated(name: str) -> tuple[Any, Line]:
    """The points of a table of x, re and im, and its values as a function of those."""
    x, re, im = np.loadtxt(Path(__file__).with_name(name), delimiter=",", skiprows=1).T
    return x, partial(np.interp, xp=x, fp=re + 1j * im)


def _wake() -> Problem:
    """u(x, 5) on [-40, 40], from a Fourier solver (box +-400, 16384 points), good to 1e-8."""
    x, answer = _tabulated("wake.csv")
    return Problem(cache(fc.NLS), lambda x: 1 + 0.1 / (1 + x * x), (-2, 5), answer, 0, 8, x)


def radiating() -> Problem:
    """1.2 sech x at t = 1000 on [-20, 20], from scripts/radiating_reference.py."""
    x, answer = _tabulated("radiating.csv")
    return Problem(cache(_NLS0), lambda x: 1.2 * exact.soliton(x, 0), (0, 1000), answer, 0, 4, x)


def _bump(x: Any) -> Any:
    return 0.5 * np.exp(-x * x / 4)


def _raised(x: Any) -> Any:
    return 1 + _bump(x)


def _splitting(potential: Any, **options: Any) -> Any:
    return partial(fourier.split_step, potential=potential, **options)


def _cubic_symbol(k: Any) -> Any:
    return -1j * k * k + 0.1j * k**3


def _hirota_rest(u: Any, ux: Any) -> Any:
    return 2j * (abs(u) ** 2 - 1) * u - 0.6 * abs(u) ** 2 * ux


_NLS0 = partial(fc.NLS, 0)

PROBLEMS = {
    "peregrine": known(fc.NLS, exact.peregrine, (-1, 1)),
    "peregrine-long": known(fc.NLS, exact.peregrine, (-2, 2)),
    "rogue2": known(fc.NLS, exact.rogue2, (-1, 1)),
    "triplet": known(fc.NLS, partial(exact.rogue2, p=50), (-1.5, 1.5)),
    "kuznetsov-ma": known(
        fc.NLS, partial(exact.kuznetsov_ma, f=0.6), (0, 2 * np.pi / np.sinh(1.2))
    ),
    "bound-state": known(_NLS0, exact.bound_state, (0, np.pi / 2)),
    "travelling": known(_NLS0, partial(exact.soliton, k=2), (0, 10), 20, 16),
    "narrow": known(_NLS0, partial(exact.soliton, a=20), (0, 0.01), 0, 0.2),
    "wide": known(_NLS0, partial(exact.soliton, a=0.05), (0, 1000), 0, 80),
    "far": known(_NLS0, lambda x, t: exact.soliton(x - 300, t, k=0.5), (0, 4), 302, 4),
    "gaussian": known(partial(fc.Equation, {2: 1j}), partial(exact.gaussian, k=1), (0, 2), 4, 16),
    "algebraic": known(partial(fc.PowerNLS, 1, 0), exact.algebraic, (0, 5)),
    "wake": _wake(),
    "defocusing": against_fourier(
        partial(fc.NLS, 1, False), _raised, 1, _splitting(lambda d: 2 - 2 * d), 1
    ),
    "power-1": against_fourier(
        partial(fc.PowerNLS, 1), _raised, 1, _splitting(lambda d: 2 * (d - np.sqrt(d))), 1
    ),
    "power-2": against_fourier(
        partial(fc.PowerNLS, 2, 0),
        lambda x: 2 * _bump(x),
        1,
        _splitting(lambda d: 2 * d * (d - 1)),
        0,
    ),
    "third-order": against_fourier(
        partial(fc.ThirdOrderNLS, -0.1),
        _raised,
        0.3,
        _splitting(lambda d: 2 * d - 2, symbol=_cubic_symbol),
        1,
    ),
    "hirota-bump": against_fourier(
        partial(fc.Hirota, 0.1),
        _raised,
        0.3,
        partial(fourier.runge_kutta, symbol=_cubic_symbol, rest=_hirota_rest),
        1,
    ),
    "hirota": known(partial(fc.Hirota, 0.1), partial(exact.hirota, b=0.1), (-1, 1)),
    "benjamin-ono": known(fc.BenjaminOno, exact.bo2, (-1, 1), 0, 4),
}


@cache
def _wake_everywhere() -> fc.Solution:
    wake = PROBLEMS["wake"]
    solution = wake.solve(basis=fc.Basis(16384, 100), dt=2e-3, scheme="bm_srkn11b")
    if wake.error_of(solution) > 3e-8:
        raise AssertionError("the wake's reference disagrees with the table")
    return solution[-1]


# Beyond the table no independent solver is good enough, so a far finer run stands in for one.
WAKE_EVERYWHERE = PROBLEMS["wake"]._replace(
    answer=lambda x: _wake_everywhere().evaluate(x)[0], points=None
)

VARIED = {
    "backwards": known(fc.NLS, partial(exact.rogue2, p=-8, q=20), (0.9, -0.6)),
    "tall-background": known(
        partial(fc.NLS, 2j), lambda x, t: 2j * exact.peregrine(2 * x - 14, 4 * t), (-0.3, 0.2), 7, 1
    ),
    "fast-soliton": known(_NLS0, partial(exact.soliton, a=1.5, k=12), (0, 0.5), 6, 6),
    "brisk-breather": known(fc.NLS, partial(exact.kuznetsov_ma, f=1.2), (0.1, 1.3)),
    "focusing-packet": known(
        partial(fc.Equation, {2: 1j}), partial(exact.gaussian, a=4), (-0.5, 0.25), 0, 8
    ),
    "quintic": known(
        partial(fc.Equation, {2: 1j}, potential=lambda density, x, t: density * density),
        lambda x, t: 3**0.25 * np.sqrt(exact.soliton(2 * x, 0).real) * np.exp(1j * t),
        (0, 2),
    ),
}

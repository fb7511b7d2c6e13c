"""Digests that stand in for Python objects and samples, so that a resumed run can compare them.

They are stored with runs: a change of what goes into one would refuse every run stored before.
"""

import hashlib
from typing import Any

import numpy as np

from ..._math.checks import Complexes
from ..._math.equations.equation import Equation, describe
from ..._math.equations.pde import PROBES, behaviour_of
from ..._math.equations.plane import PlaneSymbol
from ..._math.space.axis import Period
from ..._math.space.kinds import unplaced
from ..._survey.initial import Initial
from ..._survey.profile import Profile, values_of

# Where u0 is sampled: the points on each side, the scale of their finest spacing, and their reach.
_WITHOUT_BASIS, _WITH_BASIS, _LAST_RESORT = (
    (6000, 1.0, 1e4),
    (1600, 0.25, 2e4),
    (200_000, 1e-3, 1e7),
)
_BEYOND_REACH = np.array([1.3e1, 1.7e2, 1.9e4, 2.3e6, 2.9e8])  # times the reach
_ONLY_BACKGROUND = (
    1e-9  # of the background: where the first points find no more, the last resort is used
)
_MISSED = 1e-9  # of the size of u0: where that finds no more either, the run's own survey is used
_IN_PERIOD, _OFF_GRID = 2**16, 0.3183  # the points in a box, and their offset, in spacings
_IN_PLANE, _PLANE_SCALE = (1022, 254), 8.0  # the nodes in x and y; and their scale, on the line


def digest(*parts: Any) -> str:
    return hashlib.sha256(
        b"".join(np.asarray(part, complex).tobytes() for part in parts)
    ).hexdigest()[:32]


def of_equation(equation: Equation) -> str:
    """What an equation does at a few points stands in for its code."""
    pde = describe(equation)
    symbols = [symbol(PROBES) for symbol in pde.dispersion.symbols]
    letters = list(" ".join(pde.fields.names).encode())
    others = [  # each after its place, so that none can stand for another
        np.append((kind, field), symbol(PROBES))
        for kind, each in enumerate((pde.response, pde.outer))
        for field, symbol in enumerate(each)
        if symbol is not None
    ]
    for each in pde.dispersion.symbols:
        if isinstance(each, PlaneSymbol):
            others.append(each.at(*np.meshgrid(PROBES, PROBES)))
    return digest(*symbols, behaviour_of(pde), pde.background, pde.fields.reality, letters, *others)


def _sampled(initial: Profile, count: int, finest: float, reach: float) -> Complexes:
    right = finest * np.sinh(np.linspace(0, np.arcsinh(reach / finest), count)[1:])
    right = np.append(right, reach * _BEYOND_REACH)
    w = values_of(initial.source, np.concatenate((-right[::-1], [0.0], right))) + 0j
    return (w - initial.background)[np.isfinite(w)]


def _of_one_field(initial: Profile, has_basis: bool, period: Period | None) -> Complexes:
    if not callable(initial.source):
        return initial.w
    if period:
        shares = (np.arange(_IN_PERIOD) + _OFF_GRID) / _IN_PERIOD
        return values_of(initial.source, period[0] + (period[1] - period[0]) * shares)
    w = _sampled(initial, *(_WITH_BASIS if has_basis else _WITHOUT_BASIS))
    if np.abs(w).max() <= _ONLY_BACKGROUND * abs(initial.background):
        w = _sampled(initial, *_LAST_RESORT)
    return initial.w if np.abs(w).max() < _MISSED * initial.size else w


def of_initial(
    initial: Initial, has_basis: bool, periods: tuple[Period | None, Period | None]
) -> str:
    """What a u0 that was given in Python is at many points stands in for it."""
    period, period_y = periods
    parts = [_of_one_field(member, has_basis, period) for member in initial.profiles]
    if period_y:  # where the profiles are a few rows only
        along = unplaced(period).around(_IN_PLANE[0], 0.0, _PLANE_SCALE)
        parts.append(initial.on(along.beside(unplaced(period_y).resized(_IN_PLANE[1]))).a)
    return digest(*parts)

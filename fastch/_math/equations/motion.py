"""Coordinates that move and turn with a wave, and the symmetries that allow them.

With u(x, t) = w(x - shift, t) exp(i phase), w obeys the same equation with speed d/dx - i frequency
added to L. That holds if M does not read x, and if it turns with u.
"""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..checks import Complexes
from ..space.field import Field
from ..space.shapes import entries, per_field
from .dispersion import Dispersion
from .pde import PDE, VARIETY

_HEIGHTS = np.geomspace(1e-6, 10, 22)  # times the size of u, at which a symmetry is tried
_TURN = 0.83  # radians, in no simple ratio to a whole turn
_SYMMETRIC = 1e-13  # of M: a smaller defect is rounding


@dataclass(frozen=True)
class Motion:
    """`shift` and `phases` are those at the time `since`. No frequencies means no turning."""

    speed: float = 0.0
    frequencies: tuple[float, ...] = ()  # by field
    since: float = 0.0
    shift: float = 0.0
    phases: tuple[float, ...] = ()

    def shift_at(self, t: float) -> float:
        return self.shift + self.speed * (t - self.since)

    def _phases_at(self, t: float) -> tuple[float, ...]:
        pairs = zip(self.phases, self.frequencies, strict=True)
        return tuple(phase + frequency * (t - self.since) for phase, frequency in pairs)

    def changed(self, t: float, speed: float, frequencies: tuple[float, ...]) -> "Motion":
        """From this time on. w does not jump there."""
        phases = self._phases_at(t) or (0.0,) * len(frequencies)
        return Motion(speed, frequencies, t, self.shift_at(t), phases)

    def outside(self, w: Field, t: float) -> Field:
        """u, in the user's coordinates."""
        axis, background, a, jump = w
        if shift := self.shift_at(t):
            axis, a = axis.shifted(a, shift)
        if any(phases := self._phases_at(t)):
            turn = per_field(cmath.exp(1j * phase) for phase in phases)
            background, a, jump = background * turn, a * turn, jump * turn
        return Field(axis, background, a, jump)

    def equation(self, pde: PDE) -> PDE:
        """That of w."""
        if not (self.speed or any(self.frequencies)):
            return pde
        frequencies = self.frequencies or (0.0,) * pde.count
        return replace(pde, dispersion=_moved(pde.dispersion, self.speed, frequencies))


@lru_cache(maxsize=8)  # with what a symbol has worked out about itself
def _moved(dispersion: Dispersion, speed: float, frequencies: tuple[float, ...]) -> Dispersion:
    pairs = zip(dispersion.symbols, frequencies, strict=True)
    return Dispersion([symbol.plus(-1j * frequency, speed) for symbol, frequency in pairs])


class Symmetries(NamedTuple):
    moves: bool  # whether a shift in x takes solutions to solutions
    groups: list[list[int]]  # the fields of each may be turned by one phase, and the others not


def symmetries(pde: PDE, typical: Complexes, k: float) -> Symmetries:
    """For a u of about this value and wavenumber."""
    reads_x = pde.user is not None and pde.user.reads_x
    turning = [field for field, real in enumerate(pde.fields.reality) if not real]
    if pde.takes_density:
        return Symmetries(not reads_x, [[field] for field in turning])
    if reads_x or not pde.autonomous:  # it might turn with u wherever it is tried, and not always
        return Symmetries(not reads_x, [])
    groups = [[field] for field in turning if _turns(pde, [field], typical, k)]
    rest = [field for field in turning if [field] not in groups]
    together = len(rest) > 1 and _turns(pde, rest, typical, k)
    return Symmetries(True, groups + [rest] * together)


def _turns(pde: PDE, group: list[int], typical: Complexes, k: float) -> bool:
    """Whether M of these fields turns with them, and that of the others stays."""
    return turns_at(pde, [float(field in group) for field in range(pde.count)], typical, k)


def turns_at(pde: PDE, frequencies: Sequence[float], typical: Complexes, k: float) -> bool:
    """Whether M turns with u, if the fields turn at frequencies in this ratio."""
    turn = np.exp(1j * _TURN / max(map(abs, frequencies)) * np.array(frequencies))
    slopes = (k * np.exp(1j * VARIETY[: pde.count])) ** np.arange(pde.derivatives + 1)[:, None]
    for i, height in enumerate(_HEIGHTS):
        point = height * np.exp(1j * i) * slopes * entries(typical)
        plain, turned = (
            np.array(pde.trial_rate(entries(each), 0.0, 0.0)) for each in (point, point * turn)
        )
        if not (np.abs(turned - plain * turn) <= _SYMMETRIC * np.abs(plain)).all():
            return False
    return True

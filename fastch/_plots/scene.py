"""What the panels of a picture share: its frames, and what is computed of them once."""

from functools import cached_property
from typing import Any

import numpy as np

from .._driver.results.solution import Solution, fields_of, frames_of, members_of
from .._math.checks import Reals
from .._math.space.field import Field
from .._math.space.kinds import axis_of
from . import planes
from .spectra import Spectra, spectra_of
from .view import heights_of, labels_of, thinned

_MOST_FRAMES = 400  # more rows than this would not show
TOWERING = 4.0  # a peak of so many typical heights gets a logarithmic scale
_MAP_FROM = 8  # frames: with fewer, a spectrum has only its curves
_MOST_COUNTED = 2**13  # nodes of a plane, in a histogram over hundreds of frames
# A sea has so many crests, and |u| has at least these shares of its root mean square as its median
# and as its standard deviation. For Rayleigh's distribution they are 0.83 and 0.46.
_SEA_CRESTS, _SEA_MEDIAN, _SEA_DEVIATION = 10, 0.4, 0.2


class Scene:
    """The frames that the panels show, with what they compute of them.

    A system has a scene for each field too, in `fields`. Only those have `heights` and `spectra`.
    In two dimensions, `heights` are the greatest over y, or for a dip the least.
    """

    def __init__(
        self, solution: Solution, x: Reals, name: str = "", whole: "Scene | None" = None
    ) -> None:
        self.solution, self.x = solution if whole else thinned(solution, _MOST_FRAMES), x
        self.name, self._whole = name or f"${labels_of(solution)[0]}$", whole or self
        self.warning: Any = solution.stats.get("warning")
        members = members_of(self.solution) if fields_of(solution).names else []
        self.fields: list[Scene] = [
            Scene(member, x, label, self)
            for member, label in zip(members, labels_of(solution), strict=False)
        ]

    @cached_property
    def heights(self) -> Any:
        if self.is_planar:
            return self.ranges[0 if self._is_a_dip else 1]
        return heights_of(self.solution, self.x)

    @cached_property
    def ranges(self) -> Any:
        """All the heights that a scale of colours must hold."""
        return planes.ranges_of(self.solution, self.x) if self.is_planar else self.heights[None]

    @cached_property
    def _is_a_dip(self) -> bool:
        return planes.is_a_dip(self.solution, self.ranges)

    @property
    def heights_name(self) -> str:
        if not self.is_planar:
            return self.name
        return f"{'min' if self._is_a_dip else 'max'} over $y$ of {self.name}"

    @property
    def is_planar(self) -> bool:
        return fields_of(self.solution).planar

    def field(self, index: int) -> Field:
        return next(frames_of(self.solution[index])).field

    def map(self, index: int) -> tuple[Reals, Reals]:
        return planes.map_of(self.field(index), self.x, fields_of(self.solution).real)

    @cached_property
    def spectra(self) -> Spectra:
        return spectra_of(self.solution, self.moments().values())

    @cached_property
    def later_moduli(self) -> list[Reals]:
        """|u| at the nodes of each frame in the second half, when a start has been forgotten."""
        frames = frames_of(self.solution[len(self.solution) // 2 :])
        values = (frame.field.values().ravel() for frame in frames)
        # An odd stride meets every column in turn.
        return [np.abs(u[:: len(u) // _MOST_COUNTED | 1] if self.is_planar else u) for u in values]

    @property
    def is_periodic(self) -> bool:
        return axis_of(self.solution.basis).period is not None

    @property
    def has_history(self) -> bool:
        return len(self.solution) >= _MAP_FROM

    @property
    def is_a_sea(self) -> bool:
        """Whether many waves fill a box, so that their heights have statistics worth a look."""
        if self.fields:
            return any(field.is_a_sea for field in self.fields)
        if self.is_planar or not self.is_periodic or fields_of(self.solution).real:
            return False
        last = self.later_moduli[-1]
        size = np.sqrt(np.mean(last**2))
        crests = (last > size) & (last > np.roll(last, 1)) & (last >= np.roll(last, -1))
        is_spread = np.median(last) > _SEA_MEDIAN * size and last.std() > _SEA_DEVIATION * size
        return bool(is_spread and crests.sum() >= _SEA_CRESTS)

    @cached_property
    def tops(self) -> Reals:
        if self.fields:
            return np.max([field.tops for field in self.fields], axis=0)
        return np.abs(self.ranges).max(axis=(0, 2))

    @cached_property
    def typical(self) -> float:
        """The height of most frames, if the highest towers over that; or else 0."""
        typical = float(np.median(self.tops) if len(self.tops) > 2 else self.tops.min())
        return typical if self.tops.max() > TOWERING * typical else 0.0

    def moments(self) -> dict[str, int]:
        """The first, the middle, the highest and the last frame, by their labels."""
        t = self.solution.t
        chosen = sorted({0, int(self._whole.tops.argmax()), len(t) // 2, len(t) - 1})
        if self.is_planar and len(chosen) < 4:  # a row of maps has room for one more
            chosen = sorted({*chosen, 3 * len(t) // 4})
        digits = next(
            d for d in range(4, 18) if len({f"{t[i]:.{d}g}" for i in chosen}) == len(chosen)
        )
        return {f"$t$ = {t[i]:.{digits}g}": i for i in chosen}

    def doubtful(self) -> tuple[float, float] | None:
        """The times shown that cannot be trusted."""
        t = self.solution.t
        if not self.warning or (self.warning["since"] - t[-1]) * (t[-1] - t[0]) > 0:
            return None
        return float(np.clip(self.warning["since"], t.min(), t.max())), float(t[-1])

"""The initial data: a `Profile` for each field, and what a run asks of them all."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._math import checks
from .._math.checks import Complexes, Reals
from .._math.equations.pde import ALIKE, PDE, VARIETY
from .._math.equations.system import about_field
from .._math.space.axis import Axis
from .._math.space.field import Field
from .._math.space.shapes import entries, limits_of, nonzero, per_field
from .period import PeriodicProfile
from .points import FARTHEST
from .profile import BULK, Earlier, Profile, extent_of, values_of

_FAINT_FIELD = 1e-3  # of the largest field: a smaller one does not say where u0 is going
_WIDTHS = 3.0  # of the bulk, within which the flanks of a pulse lie
_TYPICAL = 0.56 + 0.42j  # of the size of u0: a value of u - background with no special phase


def continued(pde: PDE, sources: Sequence[Any]) -> PDE:
    """With each background where an earlier run has left it, if it can have moved."""
    backgrounds = entries(pde.background)
    for k, source in enumerate(sources):
        if isinstance(source, Earlier) and pde.moves_background[k]:
            found = source.field.background.item()
            turned = math.isclose(abs(found), abs(backgrounds[k]), rel_tol=ALIKE)
            if not nonzero(source.field.jump) and (turned or not pde.built_in):
                backgrounds[k] = found
    moved = backgrounds != entries(pde.background)
    return replace(pde, background=per_field(backgrounds)) if moved else pde


def starting_background(u0: Any, pde: PDE, k: int, axis: Axis | None = None) -> complex:
    """That of field k. A built-in equation that turns it lets it start at any phase."""
    nominal = entries(pde.background)[k]
    if not (pde.built_in and nominal and pde.dispersion.symbols[k].far):
        return nominal
    slack = ALIKE * abs(nominal)
    if hasattr(u0, "with_background"):
        own = u0.with_background(None)
        ends, slack = np.array(own.limits), slack + own.uncertainty
        if np.abs(ends - nominal).max() <= slack:
            return nominal
    elif callable(u0):
        ends = values_of(u0, np.array([-FARTHEST, FARTHEST]))
    elif axis is not None and np.shape(u0) == (axis.n,):
        return pde.settled(k, axis.background_of(checks.values("u0", u0, axis.n)).item())
    else:
        return nominal
    found = ends.mean()
    if found and abs(ends[0] - ends[1]) <= 2 * slack and abs(abs(found) - abs(nominal)) <= slack:
        return complex(found * abs(nominal / found))
    return nominal


class Initial:
    """Sizes and errors are those of the field in which they are largest."""

    def __init__(
        self,
        sources: Sequence[Any],
        pde: PDE,
        axis: Axis | None,
        length: float,
        stated: Complexes | None,
        dense: bool,
    ) -> None:
        """`length` stands for the width of a u0 that is flat. `stated` are its limits, if given."""
        self.profiles: list[Profile] = []
        for k, (source, real) in enumerate(zip(sources, pde.fields.reality, strict=True)):
            with about_field(pde.fields.names, k):
                if pde.period:
                    self.profiles.append(PeriodicProfile(source, real, axis, pde.period, dense))
                    continue
                limits: Any = None if stated is None else tuple(entries(stated[k]))
                if limits and limits[0] == limits[1]:
                    background, limits = limits[0], None
                elif isinstance(source, Earlier):
                    background = entries(pde.background)[k]
                else:
                    background = starting_background(source, pde, k, axis)
                self.profiles.append(Profile(source, background, real, axis, length, limits, dense))
        profiles, self._reality = self.profiles, pde.fields.reality
        self.background = per_field(each.background for each in profiles)
        self.jump = per_field(each.jump for each in profiles)
        self.limits = limits_of(self.background, self.jump)
        self.size = max(each.size for each in profiles)
        self.is_known = all(each.is_known for each in profiles)
        worst = max(profiles, key=lambda each: each.uncertainty)
        self.uncertainty, self.noisy = worst.uncertainty, worst.noisy
        self.is_earlier = isinstance(worst.source, Earlier)  # whether that is a run's own error

    @cached_property
    def mean(self) -> Complexes:
        """In a box."""
        return per_field(each.w.mean() for each in self.profiles)

    @property
    def variation(self) -> float:
        """And how far u0 is from that."""
        return max(each.variation for each in self.profiles)

    def deviation(self, x: Reals) -> Complexes:
        """u0 - background."""
        return np.array([each.deviation(x) for each in self.profiles])[:, None]

    def on(self, axis: Axis) -> Field:
        return Field.stacked([each.on(axis) for each in self.profiles])

    def misfit(self, field: Field) -> float:
        return max(map(Profile.misfit, self.profiles, field.members))

    def unknown_part(self, field: Field) -> float:
        return max(map(Profile.unknown_part, self.profiles, field.members))

    def _from(self, size: float) -> list[Profile]:
        return [each for each in self.profiles if each.size >= min(size, self.size)]

    def extent(self, faintest: float = math.inf) -> tuple[float, float]:
        """The centre and the half-width of the bulk of u0, and of any peak above `faintest`."""
        chosen = self._from(min(faintest, BULK * self.size))
        return extent_of([x for each in chosen for x in each.places(faintest)])

    @cached_property
    def wavenumber(self) -> float:
        return max(each.wavenumber for each in self._from(_FAINT_FIELD * self.size))

    def reach(self, pde: PDE, span: float) -> float:
        """About how far from its centre the bulk of u gets."""
        if pde.period:
            return (pde.period[1] - pde.period[0]) / 2
        middle, reaches = self.extent()[0], []
        for each in self._from(_FAINT_FIELD * self.size):
            (center, width), speed = each.extent, pde.speed(each.wavenumber)
            reaches.append(abs(center - middle) + _WIDTHS * width + speed * span)
        return max(reaches)

    def typical(self, size: float) -> Complexes:
        """A value of u at which to survey the equation, if u - background has this size."""
        phases = per_field(abs(_TYPICAL) if real else _TYPICAL for real in self._reality)
        return self.background + size * per_field(VARIETY[: len(phases)]) * phases

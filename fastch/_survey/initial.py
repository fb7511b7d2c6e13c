"""The initial data: a `Profile` for each field, and what a run asks of them all."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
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
from .plane.sheet import Sheet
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


def _profile_of(
    pde: PDE,
    k: int,
    axis: Axis | None,
    length: float,
    stated: Complexes | None,
    dense: bool,
    u0: Any,
) -> Profile:
    real = pde.fields.reality[k]
    if pde.period:
        return PeriodicProfile(u0, real, axis, pde.period, dense)
    limits: Any = None if stated is None else tuple(entries(stated[k]))
    if limits and limits[0] == limits[1]:
        background, limits = limits[0], None
    elif isinstance(u0, Earlier):
        background = entries(pde.background)[k]
    else:
        background = starting_background(u0, pde, k, axis)
    return Profile(u0, background, real, axis, length, limits, dense)


class Initial:
    """Sizes and errors are those of the field in which they are largest.

    Attributes
    ----------
    profiles
        All that were surveyed along x: one for each field, or in two dimensions a few.
    sheets
        In two dimensions, one for each field.
    """

    def __init__(
        self,
        sources: Sequence[Any],
        pde: PDE,
        axes: tuple[Axis | None, Axis | None],
        length: float,
        stated: Complexes | None,
        dense: bool,
    ) -> None:
        """`axes` are those in x and y, and `stated` the limits, if given.

        `length` stands for the width of a u0 that is flat.
        """
        self.profiles: list[Profile] = []
        self.sheets: list[Sheet] = []
        for k, source in enumerate(sources):
            profile_of = partial(_profile_of, pde, k, axes[0], length, stated, dense)
            with about_field(pde.fields.names, k):
                if pde.period_y:
                    self.sheets.append(Sheet(source, pde, axes, profile_of, dense))
                    self.profiles += dict.fromkeys(self.sheets[-1].rows)
                elif isinstance(source, Earlier) and source.field.axis.across:
                    raise ValueError(
                        "u0 comes from a run in two dimensions; give the equation a second too"
                    )
                else:
                    self.profiles.append(profile_of(source))
        self._fields: Sequence[Profile | Sheet] = self.sheets or self.profiles
        fields, self._reality = self._fields, pde.fields.reality
        self.background = per_field(each.background for each in fields)
        self.jump = per_field(each.jump for each in fields)
        self.limits = limits_of(self.background, self.jump)
        self.size = max(each.size for each in fields)
        self.is_known = all(each.is_known for each in fields)
        worst: Any = max(fields, key=lambda each: each.uncertainty)
        self.uncertainty, self.noisy = worst.uncertainty, worst.noisy
        self.is_earlier = isinstance(worst.source, Earlier)  # whether that is a run's own error

    @cached_property
    def mean(self) -> Complexes:
        """In a box."""
        return per_field(each.mean for each in self._fields)

    @property
    def variation(self) -> float:
        """And how far u0 is from that."""
        return max(each.variation for each in self._fields)

    def deviation(self, x: Reals) -> Complexes:
        """u0 - background; in two dimensions, at a few y."""
        return np.array([np.atleast_2d(each.deviation(x)) for each in self._fields])

    def on(self, axis: Axis) -> Field:
        return Field.stacked([each.on(axis) for each in self._fields])

    def misfit(self, field: Field, along: bool = False) -> float:
        """With `along`, what lies between the nodes in y does not count."""
        if along and self.sheets:
            return max(map(Sheet.misfit_along, self.sheets, field.members))
        return max(each.misfit(own) for each, own in zip(self._fields, field.members, strict=True))

    def unknown_part(self, field: Field) -> float:
        pairs = zip(self._fields, field.members, strict=True)
        return max(each.unknown_part(own) for each, own in pairs)

    def overlooked(self) -> bool:
        """Whether a dense survey finds more."""
        columns = [each for sheet in self.sheets for each in sheet.columns]
        return any(each.overlooked() for each in self.profiles + columns)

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

"""The initial data of coupled fields: an `Initial` for each, and what a run asks of them all."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from .._math import checks
from .._math.checks import Complexes, Reals
from .._math.equations.pde import ALIKE, PDE, PROBES
from .._math.equations.system import about_field, is_listed
from .._math.space.basis import Basis
from .._math.space.field import Field
from .._math.space.perfield import VARIETY, PerField, column, entries
from . import survey
from .initial import BULK, Initial, continued, values_of
from .results.solution import Solution, members_of, names_of

_FAINT = 1e-3  # of the largest field: a smaller one does not say where u0 is going
_KEPT_CALLS, _KEPT_POINTS = 16, 2**15  # of a u0 for all fields: enough for one survey


def _wrong_count(found: str, names: tuple[str, ...]) -> ValueError:
    return ValueError(
        f"u0 {found}, but the system has {len(names)}; give one for each of {', '.join(names)}"
    )


class _SharedFunction:
    """A u0 that gives all fields at once. Each field's survey would otherwise call it anew."""

    def __init__(self, function: Callable[..., Any], names: tuple[str, ...]) -> None:
        self._function, self._names = function, names
        self._kept = lru_cache(_KEPT_CALLS)(lambda x: self._fields(np.frombuffer(x).copy()))

    def _fields(self, x: Any) -> Any:
        fields = self._function(x)
        if not isinstance(fields, tuple | list) and np.shape(fields) in ((), np.shape(x)):
            fields = [fields]
        if len(fields) != len(self._names):
            raise _wrong_count(f"gives {len(fields)} field{'s' * (len(fields) != 1)}", self._names)
        return fields

    def field(self, k: int, x: Any) -> Any:
        kept = np.ndim(x) == 1 and len(x) <= _KEPT_POINTS
        return (self._kept(np.asarray(x, float).tobytes()) if kept else self._fields(x))[k]


def _constant(value: Any, x: Reals) -> Any:
    return value


def _each_field(u0: Any, names: tuple[str, ...]) -> list[Any]:
    """A u0 for each field, in any form that an `Equation` takes."""
    fields: list[Any]
    if isinstance(u0, Solution):
        fields, own = members_of(u0), names_of(u0)
        if sorted(own) == sorted(names):
            fields = [fields[own.index(name)] for name in names]
    elif is_listed(u0):
        fields = list(u0.in_order(names) if hasattr(u0, "in_order") else u0)
        if len(fields) != len(names) and all(map(np.isscalar, fields)):  # the values of one field
            fields = [fields]
    elif callable(u0) and not hasattr(u0, "with_background"):
        shared = _SharedFunction(u0, names)
        fields = [partial(shared.field, k) for k in range(len(names))]
        values_of(fields[0], np.append(PROBES, 1 + PROBES))  # a wrong count is no fault of a field
    else:
        fields = [u0]
    if len(fields) != len(names):
        raise _wrong_count(f"has {len(fields)} field{'s' * (len(fields) != 1)}", names)
    return [partial(_constant, each) if np.isscalar(each) else each for each in fields]


def starting_background(u0: Any, pde: PDE, basis: Basis | None = None) -> complex:
    """That of one field. A built-in equation that turns it lets it start at any phase."""
    nominal = pde.background
    if not (pde.built_in and nominal and pde.dispersion.far):
        return complex(nominal)
    slack = ALIKE * abs(nominal)
    if hasattr(u0, "with_background"):
        own = u0.with_background(None)
        ends, slack = np.array(own.limits), slack + own.uncertainty
        if np.abs(ends - nominal).max() <= slack:
            return complex(nominal)
    elif callable(u0):
        ends = values_of(u0, np.array([-survey.FARTHEST, survey.FARTHEST]))
    elif basis is not None and np.shape(u0) == (basis.n,):
        return complex(pde.background_of(checks.values("u0", u0, basis.n), basis))
    else:
        return complex(nominal)
    found = ends.mean()
    if found and abs(ends[0] - ends[1]) <= 2 * slack and abs(abs(found) - abs(nominal)) <= slack:
        return complex(found * abs(nominal / found))
    return complex(nominal)


class CoupledInitial:
    """Like `Initial`. Sizes and errors are those of the field in which they are largest."""

    def __init__(
        self,
        u0: Any,
        pde: PDE,
        basis: Basis | None,
        length: float,
        stated: tuple[PerField, PerField] | None = None,
    ) -> None:
        sources = _each_field(u0, pde.names)
        self.members: list[Initial] = []
        for k, (name, source, own) in enumerate(zip(pde.names, sources, pde.members, strict=True)):
            limits = stated and (entries(stated[0])[k], entries(stated[1])[k])
            with about_field(name):
                if limits and limits[0] == limits[1]:
                    background, limits = limits[0], None
                elif isinstance(source, Solution):
                    background = continued(own, source).background
                else:
                    background = starting_background(source, own, basis)
                own = replace(own, background=background)
                self.members.append(Initial(source, own, basis, length, limits))
        members = self.members
        self.background = column(each.background for each in members)
        self.jump = column(each.jump for each in members)
        self.size = max(each.size for each in members)
        self.is_known = all(each.is_known for each in members)
        worst = max(members, key=lambda each: each.uncertainty)
        self.uncertainty, self.noisy, self.source = worst.uncertainty, worst.noisy, worst.source

    @property
    def limits(self) -> tuple[PerField, PerField]:
        return self.background - self.jump, self.background + self.jump

    def deviation(self, x: Reals) -> Complexes:
        return np.array([each.deviation(x) for each in self.members])

    def on(self, basis: Basis) -> Field:
        return Field.stacked([each.on(basis) for each in self.members])

    def misfit(self, field: Field) -> float:
        return max(map(Initial.misfit, self.members, field.members))

    def unknown_part(self, field: Field) -> float:
        return max(map(Initial.unknown_part, self.members, field.members))

    def _from(self, size: float) -> list[Initial]:
        return [each for each in self.members if each.size >= min(size, self.size)]

    def extent(self, faintest: float = math.inf) -> tuple[float, float]:
        extents = [each.extent(faintest) for each in self._from(min(faintest, BULK * self.size))]
        left = min(center - width for center, width in extents)
        right = max(center + width for center, width in extents)
        return (left + right) / 2, (right - left) / 2

    @cached_property
    def wavenumber(self) -> float:
        return max(each.wavenumber for each in self._from(_FAINT * self.size))

    def reach(self, pde: PDE, span: float) -> float:
        center = self.extent()[0]
        return max(
            abs(each.extent()[0] - center) + each.reach(pde, span)
            for each in self._from(_FAINT * self.size)
        )

    def typical(self, size: float) -> PerField:
        return column(map(Initial.typical, self.members, (size * VARIETY).ravel().tolist()))


AnyInitial: TypeAlias = Initial | CoupledInitial

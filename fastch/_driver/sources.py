"""A user's u0, in any of its forms, as one source for each field."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._math.checks import Reals
from .._math.equations.pde import PROBES
from .._math.equations.system import about_field, is_listed
from .._math.functions.arguments import required_arguments
from .._math.space.axis import Period
from .._math.space.shapes import Fields
from .._survey.profile import Earlier, values_of
from .results.origin import Origin, origin_of
from .results.solution import Solution, axis_of_last, fields_of, frames_of, members_of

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

    def _fields(self, *place: Any) -> Any:
        fields = self._function(*place)
        if not isinstance(fields, tuple | list) and np.ndim(fields) <= np.ndim(place[0]):
            fields = [fields]
        if len(fields) != len(self._names):
            raise _wrong_count(f"gives {len(fields)} field{'s' * (len(fields) != 1)}", self._names)
        return fields

    def field_with_y(self, k: int, x: Any, y: Any) -> Any:
        return self._fields(x, y)[k]

    def field(self, k: int, x: Any) -> Any:
        kept = np.ndim(x) == 1 and len(x) <= _KEPT_POINTS
        return (self._kept(np.asarray(x, float).tobytes()) if kept else self._fields(x))[k]


def _constant(value: Any, x: Reals) -> Any:
    return value


def each_field(u0: Any, names: tuple[str, ...], planar: bool) -> list[Any]:
    """A u0 for each field, in any form that an `Equation` takes."""
    fields: list[Any]
    if isinstance(u0, Solution):
        fields, own = members_of(u0), fields_of(u0).names
        if sorted(own) == sorted(names):
            fields = [fields[own.index(name)] for name in names]
    elif is_listed(u0):
        fields = list(u0.in_order(names) if hasattr(u0, "in_order") else u0)
        if len(fields) != len(names) and all(map(np.isscalar, fields)):  # the values of one field
            fields = [fields]
    elif callable(u0) and planar and required_arguments(u0) > 1:
        fields = [partial(_SharedFunction(u0, names).field_with_y, k) for k in range(len(names))]
    elif callable(u0) and not hasattr(u0, "with_background"):
        shared = _SharedFunction(u0, names)
        fields = [partial(shared.field, k) for k in range(len(names))]
        values_of(fields[0], np.append(PROBES, 1 + PROBES))  # a wrong count is no fault of a field
    else:
        fields = [u0]
    if len(fields) != len(names):
        raise _wrong_count(f"has {len(fields)} field{'s' * (len(fields) != 1)}", names)
    return [partial(_constant, each) if np.isscalar(each) else each for each in fields]


def periods_of(u0: Any) -> tuple[Period | None, Period | None]:
    """In x and in y. A run goes on with those of the one that it starts from."""
    solutions = u0 if isinstance(u0, list | tuple) else [u0]
    first = next((each for each in solutions if isinstance(each, Solution) and len(each)), None)
    if first is None:
        return None, None
    axis = axis_of_last(first)
    return axis.period, axis.across.period if axis.across else None


def _earlier(solution: Solution) -> tuple[Earlier, Origin]:
    fields = fields_of(solution)
    if not len(solution):
        raise ValueError("u0 is a solution with no frames; give one that has saved a time")
    if len(fields.reality) > 1:
        raise ValueError(
            f"u0 is a solution with {len(fields.reality)} fields, where one is needed; "
            "go on with a system that has as many"
        )
    field, origin = next(frames_of(solution[-1])).field, origin_of(solution)
    return Earlier(field, fields.real, origin.error), origin


def sources_of(u0: Any, fields: Fields) -> tuple[list[Any], list[Origin]]:
    """What a `Profile` takes, and where it comes from. Samples of an export say that themselves."""
    names = fields.names
    sources = each_field(u0, names, fields.planar) if names else [u0]
    stated = (getattr(each, "origin", None) for each in sources)
    origins = [each if isinstance(each, Origin) else Origin() for each in stated]
    for k, source in enumerate(sources):
        if isinstance(source, Solution):
            with about_field(names, k):
                sources[k], origins[k] = _earlier(source)
    return sources, origins

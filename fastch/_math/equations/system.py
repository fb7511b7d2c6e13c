"""Coupled equations u_j,t = L_j u_j + M_j[u_1, u_2, ...]."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..space.shapes import MOST_FIELDS, Fields, entries
from . import nonlocal_terms
from .equation import Equation, assemble, linear_part
from .pde import PDE
from .plane import is_planar


@contextmanager
def about_field(names: Sequence[str], k: int) -> Iterator[None]:
    """Say to which field of a system an error in the input belongs."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if names and type(error) in (TypeError, ValueError) and len(error.args) == 1:
            error.args = (f"for the field {names[k]}, {error}",)
        raise


def is_listed(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | Mapping)


def for_each_field(name: str, value: Any, count: int) -> list[Any]:
    """From one value for all fields, or one for each."""
    values = list(value) if is_listed(value) else [value] * count
    if len(values) != count:
        raise ValueError(
            f"{name} has {len(values)} entries, but there are {count} fields; "
            "give one value for all fields, or one for each"
        )
    return values


def _listed(name: str, value: Any) -> list[Any]:
    items = list(value) if is_listed(value) else None
    if items is None or any(np.isscalar(each) for each in items):
        raise TypeError(
            f"{name} must be a list with one operator for each field, "
            f"such as [{{2: 1j}}, {{2: 0.5j}}], not {value!r}"
        )
    return items


def _shared_or_listed(name: str, value: Any, count: int) -> list[Any]:
    return for_each_field(name, _listed(name, value) if is_listed(value) else value, count)


def _names(names: Any, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"u{k + 1}" for k in range(count))
    given = tuple(names) if is_listed(names) else (names,)
    if len(given) != count:
        raise ValueError(f"names has {len(given)} entries; give one for each of the {count} fields")
    for name in given:
        if not (isinstance(name, str) and name.isidentifier()) or name in ("x", "t"):
            raise ValueError(
                f"{name!r} cannot name a field, since names go into formulas and files; "
                "use letters, digits and underscores, and neither x nor t"
            )
    if len(set(given)) < count:
        raise ValueError(f"names holds a name twice, in {given}; give each field its own")
    return tuple(map(str, given))


def compile_system(
    linear: Any,
    hilbert: Any = None,
    potential: Any = None,
    nonlinear: Any = None,
    background: Any = 0,
    real: Any = False,
    names: Any = None,
    response: Any = None,
    outer: Any = None,
) -> PDE:
    """Check the arguments of a `System`, and describe it."""
    operators = _listed("linear", linear)
    count = len(operators)
    if not 1 <= count <= MOST_FIELDS:
        raise ValueError(
            f"a system has 1 to {MOST_FIELDS} fields, not {count}; change their number"
        )
    names = _names(names, count)
    if "y" in names and any(map(is_planar, operators)):
        raise ValueError("'y' cannot name a field in two dimensions; choose another name")
    given = zip(
        operators,
        for_each_field("hilbert", None if hilbert is None else _listed("hilbert", hilbert), count),
        for_each_field("background", background, count),
        for_each_field("real", real, count),
        _shared_or_listed("response", response, count),
        _shared_or_listed("outer", outer, count),
        strict=True,
    )
    planar = any(map(is_planar, [*operators, *(hilbert or ())]))
    parts, pairs, reality = [], [], []
    for k, (own, transformed, limit, is_real, *others) in enumerate(given):
        with about_field(names, k):
            parts.append(linear_part(own, transformed, limit, is_real, planar))
            pairs.append(nonlocal_terms.checked(others[0], others[1], is_real))
            if is_real and potential is not None:
                raise ValueError("a potential would not let it stay real; use nonlinear")
        reality.append(is_real)
    pde = assemble(parts, Fields.described(reality, names, planar), potential, nonlinear)
    return nonlocal_terms.with_nonlocal(pde, pairs)


class System(Equation):
    """`Equation` for 1 to 8 coupled fields.

    Parameters
    ----------
    linear, hilbert
        A list with one entry for each field, in any form that `Equation` takes.
    potential, nonlinear
        As for `Equation`, but the density, u and each derivative are tuples with one entry for
        each field, and so is the result.
    background, real
        One value for all fields, or one for each.
    names
        Those of the fields, for files and plots; by default u1, u2, ...
    response, outer
        A dict or a function for all fields, or a list with an entry for each, which may be None.

    Initial data and results have an axis for the field, before that of the nodes.

    Examples
    --------
    A short wave in resonance with a real long one:

    >>> resonance = System(
    ...     [{2: 1j}, []],
    ...     nonlinear=lambda u, ux, x, t: (1j * u[1] * u[0], -2 * (u[0].conjugate() * ux[0]).real),
    ...     real=(False, True),
    ...     names=("short", "long"),
    ... )
    """

    def __init__(
        self,
        linear: Sequence[Any],
        *,
        hilbert: Sequence[Any] | None = None,
        potential: Callable[..., Any] | None = None,
        nonlinear: Callable[..., Any] | None = None,
        background: complex | Sequence[complex] = 0,
        real: bool | Sequence[bool] = False,
        names: Sequence[str] | None = None,
        response: Any = None,
        outer: Any = None,
    ) -> None:
        given: dict[str, Any] = {"hilbert": hilbert, "potential": potential, "nonlinear": nonlinear}
        given |= {"background": background, "real": real, "names": names}
        self._define(compile_system, linear=linear, **given, response=response, outer=outer)

    @property
    def background(self) -> tuple[complex, ...]:  # type: ignore[override]
        """The limit of each field at both ends, at the start."""
        return tuple(entries(self._pde.background))

    def _restore(self, arguments: dict[str, Any]) -> None:
        (System if "linear" in arguments else type(self)).__init__(self, **arguments)

"""Whether a user's function takes a y. Arguments go by place, but their names can show a slip."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

A_SECOND_DIMENSION = "as in NLS(transverse=1) or linear={(2, 0): 1j, (0, 2): 1j}"


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Those that may be given by place; none if the function does not say."""
    with suppress(ValueError, TypeError):
        found = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
        return [each for each in found if each.kind <= each.VAR_POSITIONAL]
    return []


def _required(function: Callable[..., Any]) -> list[str]:
    plain = (each for each in _parameters(function) if each.kind != each.VAR_POSITIONAL)
    return [each.name for each in plain if each.default is each.empty]


def required_arguments(function: Callable[..., Any]) -> int:
    """1 if the function does not say."""
    return len(_required(function)) or 1


def _refuses(u0: Callable[..., Any], count: int) -> bool:
    """So many coordinates. A wrapper's signature need not be its own."""
    try:
        with np.errstate(all="ignore"):
            u0(*np.ones((count, 1)))
    except Exception as error:
        return isinstance(error, TypeError | ValueError | IndexError)
    return False


def _may_take_y(u0: Callable[..., Any]) -> bool:
    """Though it does not require one: it has a default for y, or passes on what it gets."""
    parameters = _parameters(u0)
    if parameters and parameters[0].kind == parameters[0].VAR_POSITIONAL:
        return _refuses(u0, 1)
    return [each.name for each in parameters[1:2]] == ["y"]


def placed(u0: Any, planar: bool) -> Any:
    """u0, in which each function requires just the coordinates that it is to get."""
    if not callable(u0):
        listed = isinstance(u0, list | tuple) and any(map(callable, u0))
        return [placed(each, planar) for each in u0] if listed else u0
    if len(names := _required(u0)) > 1 + planar and _refuses(u0, 1 + planar):
        remedy = "fix the others, with a lambda or functools.partial"
        if not planar and names[1] == "y":
            remedy = f"give the equation a second dimension, {A_SECOND_DIMENSION}"
        wanted = "(x, y)" if planar else "(x)"
        raise TypeError(f"u0 must take the arguments {wanted}, not ({', '.join(names)}); {remedy}")
    return (lambda x, y: u0(x, y)) if planar and len(names) < 2 and _may_take_y(u0) else u0


def require_places(role: str, function: Any, planar: bool) -> None:
    """Refuse a V or M whose arguments would get other values than their names say."""
    names = _required(function)
    given = f"{role} takes ({', '.join(names)})"
    if not planar and names[-3:] == ["x", "y", "t"]:
        raise TypeError(
            f"{given}, but the equation has one dimension; leave y out, or give it a second, "
            f"{A_SECOND_DIMENSION}"
        )
    if planar and (names[-2:] == ["x", "t"] or names[-3:] == ["x", "t", "y"]):
        first = "density" if role == "potential" else "u, ..."
        raise TypeError(
            f"{given}, but in two dimensions it must take ({first}, x, y, t); "
            "change the arguments, or rename them if they mean something else"
        )
    for name in names[1:-3] if planar else ():
        if re.fullmatch(f"{names[0]}_?x*y[xy]*", name):
            raise TypeError(
                f"{given}, but the derivatives that it gets are in x, so {name} would not be one "
                "in y; put terms with derivatives in y into linear"
            )

"""Formulas in x, any y, and t, as those of u0 and of an exact solution are."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from ... import exact
from ..formulas import formula
from ..formulas.removable import with_limits
from ..formulas.variables import coordinates
from .schema import Tables


def _on_the_line(solution: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy would drop the imaginary part of a time; the parser words this error for the user."""

    @wraps(solution)
    def checked(x: Any, t: Any, *others: Any) -> Any:
        if np.any(np.imag(x)) or np.any(np.imag(t)):
            raise TypeError("x and t must be real")
        return solution(np.real(x), np.real(t), *others)

    return checked


_EXACT = {name: _on_the_line(getattr(exact, name)) for name in exact.__all__}


def function_of(text: str, tables: Tables, planar: bool = False) -> Callable[..., Any]:
    """A formula in the coordinates, which may use the case's parameters and the exact solutions."""
    tree = formula.parse(text, coordinates(planar), _EXACT, tables["parameters"])
    if planar:
        return lambda x, y, t: with_limits(tree, {"x": x, "y": y}, t, _EXACT)
    return lambda x, t: with_limits(tree, {"x": x}, t, _EXACT)

"""The operators of a case, `linear`, `response` and `outer`, as an `Equation` takes them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._math.checks import Reals
from ..formulas import formula
from ..formulas.grammar import meant, names_in
from ..formulas.removable import with_limits
from .values import orders_of

OPERATOR_KEYS = ("linear", "response", "outer")
_KX_AND_KY = ("kx", "ky")


def _function_of_k(text: str, parameters: Mapping[str, complex]) -> Callable[[Reals], Any]:
    if "k" in parameters:
        raise ValueError("k is the wavenumber in this formula; give the parameter k another name")
    tree = formula.parse(text, ("k",), constants=parameters)
    # Likelier than a constant is a list of coefficients that has lost its brackets.
    if not any(meant(name, ("k", *parameters)) == "k" for name in names_in(text)):
        raise ValueError(
            f"{text!r:.60} does not depend on k; give a formula in k, or the coefficients of "
            '1, d/dx, d^2/dx^2, ... in a list, such as [0, 0, "1i"]'
        )
    at_zero = with_limits(tree, {"k": np.zeros(1)}, 0.0, {})[0]  # as of tanh(k)/k

    def symbol(k: Reals) -> Any:
        return np.where(k == 0, at_zero, formula.evaluate(tree, {"k": k}))

    return symbol


def _is_in_kx_and_ky(text: str, parameters: Mapping[str, complex]) -> bool:
    """In one dimension, those names are free for parameters."""
    return any(n.lower() in _KX_AND_KY and not meant(n, parameters) for n in names_in(text))


def _function_of_kx_and_ky(text: str, parameters: Mapping[str, complex]) -> Callable[..., Any]:
    for name in sorted(parameters.keys() & _KX_AND_KY):
        raise ValueError(
            f"{name} is a wavenumber in this formula; give the parameter {name} another name"
        )
    tree = formula.parse(text, _KX_AND_KY, constants=parameters)
    at_zero = with_limits(tree, dict.fromkeys(_KX_AND_KY, np.zeros(1)), 0.0, {})[0]

    def symbol(kx: Reals, ky: Reals) -> Any:
        values = formula.evaluate(tree, {"kx": kx, "ky": ky})
        return np.where((kx == 0) & (ky == 0), at_zero, values)

    return symbol


def operator_of(key: str, value: Any, parameters: Mapping[str, complex]) -> Any:
    """That of one field, from a formula or from coefficients."""
    if isinstance(value, Mapping):
        return {orders_of(term): coefficient for term, coefficient in value.items()}
    if isinstance(value, str):
        if key == "linear" and _is_in_kx_and_ky(value, parameters):
            return _function_of_kx_and_ky(value, parameters)
        return _function_of_k(value, parameters)
    if key == "linear":
        return value
    if not value:
        raise ValueError("is empty, which would make the term zero; write [1] to leave it as it is")
    return None if value == [1] else value

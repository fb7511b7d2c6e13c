"""Formulas and numbers as users write them. `grammar` has the rules; nothing is run as code."""

import cmath
import math
import numbers
from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..text import plain
from .functions import FUNCTIONS
from .grammar import Extra, Node, Parser, applied, scalar

MAX_LENGTH = 10_000
"""The longest formula, in characters."""
_NO_NAMES: Mapping[str, Any] = MappingProxyType({})


def parse(
    text: str,
    variables: Collection[str],
    extra: Extra = _NO_NAMES,
    constants: Mapping[str, complex] = _NO_NAMES,
) -> Node:
    """Parse a formula, and work out the parts of it that are constant.

    A name may be in any letter case; an exact match comes first. `evaluate` will be given values
    for the `variables`. The keyword arguments and defaults of the `extra` functions are bound to
    positions. `constants` hide pi, e, i and j if they are spelled just so.

    Examples
    --------
    >>> parse("2^3^2", []).value
    512.0
    >>> parse("2x", ["x"])
    Traceback (most recent call last):
    ValueError: An operator is missing at character 2 of '2x'. To multiply, write 2*x.
    """
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"The formula has {len(text):,} characters, over the limit of {MAX_LENGTH:,}. "
            "Shorten it, or give samples in a file."
        )
    finite = {name: number(value) for name, value in constants.items()}
    return Parser(plain(text), variables, extra, finite).formula()


def evaluate(node: Node, values: Mapping[str, Any], extra: Extra = _NO_NAMES) -> Any:
    """Evaluate a parsed formula, without floating-point warnings.

    Real arguments follow NumPy's rules, so ``sqrt(x)`` is NaN at negative x: the caller checks that
    the result is finite. `extra` are the functions that `parse` was given.

    Examples
    --------
    >>> evaluate(parse("2*(|u|^2 - 1)", ["u"]), {"u": np.array([1j, 3.0])})
    array([ 0., 16.])
    """

    def visit(node: Node) -> Any:
        if node.op == "number":
            return node.value
        if node.op == "variable":
            value = np.asarray(values[str(node.value)])
            return (value if value.dtype.kind in "fc" else value.astype(float))[()]
        function = extra[node.op] if node.op in extra else FUNCTIONS[node.op]
        return applied(node.op, function, [visit(argument) for argument in node.args])

    with np.errstate(all="ignore"):
        return visit(node)


def number(value: object, constants: Mapping[str, complex] = _NO_NAMES) -> float | complex:
    """Read a finite number, given as such or as a formula without variables.

    Examples
    --------
    >>> number("1/4"), number("1+2i"), number(3)
    (0.25, (1+2j), 3.0)
    """
    if isinstance(value, str):
        if not value.strip():
            raise ValueError('The text is empty. Give a number, such as 0.5 or "1/3".')
        value = parse(value, (), constants=constants).value
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        shown = str(value).lower() if isinstance(value, bool) else f"{value!s:.40}"
        raise ValueError(f'Expected a number, such as 0.5 or "1/3", but found {shown}.')
    try:
        result = scalar(value)
    except OverflowError:
        result = math.inf
    if not cmath.isfinite(result):
        raise ValueError(f"Expected a finite number, but found {result}. Give one below 1e308.")
    return result

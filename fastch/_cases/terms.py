"""A formula for a potential or a nonlinearity, as a function that Numba compiles.

The tree becomes nested closures, which LLVM flattens. No source text is ever made or run.
"""

from collections.abc import Callable, Iterator, Mapping
from types import FunctionType
from typing import Any

import numba

from .._kernels.jit import OPTIONS
from . import formula
from .formula import Node
from .functions import FUNCTIONS

MAX_TERMS = 400
_FIELDS = ("u", "ux", "uxx", "uxxx")
_jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS)
_DENSITY = Node("variable", (), "density")


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for argument in node.args:
        yield from _nodes(argument)


def _closure(node: Node, names: tuple[str, ...]) -> Any:
    """A compiled function of the tuple of the variables' values."""
    value: Any = node.value
    if node.op == "number":
        return _jit(lambda values: value)
    if node.op == "variable":
        index = names.index(value)
        return _jit(lambda values: values[index])
    first, last = _closure(node.args[0], names), node.args[-1]
    if node.op == "power" and isinstance(last.value, float) and last.value in range(1, 33):
        power = int(last.value)  # by multiplications, which vectorise
        return _jit(lambda values: first(values) ** power)
    function = FUNCTIONS[node.op]
    if isinstance(function, FunctionType):
        function = _jit(function)
    if len(node.args) == 1:
        return _jit(lambda values: function(first(values)))
    second = _closure(last, names)
    return _jit(lambda values: function(first(values), second(values)))


def _parse(text: str, names: tuple[str, ...], constants: Mapping[str, complex]) -> Node:
    tree = formula.parse(text, names, constants=constants)
    if sum(1 for _ in _nodes(tree)) > MAX_TERMS:
        raise ValueError(f"has more than {MAX_TERMS} terms; write it as a Python function instead")
    return tree


def _variables(tree: Node) -> set[Any]:
    return {node.value for node in _nodes(tree) if node.op == "variable"}


def _in_density(node: Node) -> Node:
    """Write |u| as sqrt(density), and its even powers without the root."""
    if node.op == "abs" and node.args[0].value == "u":
        return Node("sqrt", (_DENSITY,), None)
    arguments = tuple(map(_in_density, node.args))
    root = node.op == "power" and arguments[0] == Node("sqrt", (_DENSITY,), None)
    if root and isinstance(exponent := arguments[1].value, float) and exponent % 2 == 0:
        return Node("power", (_DENSITY, Node("number", (), exponent / 2)), None)
    return node._replace(args=arguments)


def potential(text: str, constants: Mapping[str, complex]) -> Callable[..., float]:
    """V from a formula in |u| or density, x and t."""
    tree = _in_density(_parse(text, ("u", "density", "x", "t"), constants))
    if "u" in _variables(tree):
        raise ValueError("may depend on |u| but not on u itself; write |u|, or use nonlinear")
    term = _closure(tree, ("density", "x", "t"))

    def formula(density: float, x: float, t: float) -> float:
        return term((density, x, t))

    formula.reads = _variables(tree)  # type: ignore[attr-defined]
    return formula


def nonlinear(text: str, constants: Mapping[str, complex]) -> Callable[..., complex]:
    """M from a formula in u, ux, uxx, uxxx, x and t."""
    tree = _parse(text, (*_FIELDS, "x", "t"), constants)
    used = _variables(tree)
    order = max((i for i, name in enumerate(_FIELDS) if name in used), default=0)
    term = _closure(tree, (*_FIELDS[: order + 1], "x", "t"))
    functions: list[Any] = [
        lambda u, x, t: term((u, x, t)),
        lambda u, ux, x, t: term((u, ux, x, t)),
        lambda u, ux, uxx, x, t: term((u, ux, uxx, x, t)),
        lambda u, ux, uxx, uxxx, x, t: term((u, ux, uxx, uxxx, x, t)),
    ]
    functions[order].reads, functions[order].__name__ = used, "formula"
    return functions[order]

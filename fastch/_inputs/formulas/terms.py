"""A formula for a potential or a nonlinearity, as a function that Numba compiles.

The tree becomes nested closures, which LLVM flattens. No source text is ever made or run.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import FunctionType
from typing import Any

import numba

from ..._kernels.runtime.jit import OPTIONS
from . import formula
from .functions import FUNCTIONS
from .grammar import Node, names_in
from .variables import U_BY_ORDER, spellings

MAX_TERMS = 400
_jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS)

# Where a variable is among a function's arguments: which one, and in a system's tuple which field.
Places = Mapping[str, tuple[int, ...]]


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for argument in node.args:
        yield from _nodes(argument)


def _in_order(*names: str) -> Places:
    return {name: (index,) for index, name in enumerate(names)}


def _closure(node: Node, places: Places) -> Any:
    """A compiled function of the tuple of the variables' values."""
    value: Any = node.value
    if node.op == "number":
        return _jit(lambda values: value)
    if node.op == "variable":
        index, field = places[value][0], places[value][-1]
        if len(places[value]) == 1:
            return _jit(lambda values: values[index])
        return _jit(lambda values: values[index][field])
    first, last = _closure(node.args[0], places), node.args[-1]
    if node.op == "power" and isinstance(last.value, float) and last.value in range(1, 33):
        power = int(last.value)  # by multiplications, which vectorise
        return _jit(lambda values: first(values) ** power)
    function = FUNCTIONS[node.op]
    if isinstance(function, FunctionType):
        function = _jit(function)
    if len(node.args) == 1:
        return _jit(lambda values: function(first(values)))
    second = _closure(last, places)
    return _jit(lambda values: function(first(values), second(values)))


def _parse(text: str, names: tuple[str, ...], constants: Mapping[str, complex]) -> Node:
    tree = formula.parse(text, names, constants=constants)
    if sum(1 for _ in _nodes(tree)) > MAX_TERMS:
        raise ValueError(f"has more than {MAX_TERMS} terms; write it as a Python function instead")
    return tree


def _variables(tree: Node) -> set[Any]:
    return {node.value for node in _nodes(tree) if node.op == "variable"}


def _highest_order(used: set[Any]) -> int:
    return max((order for order, name in enumerate(U_BY_ORDER) if name in used), default=0)


def _in_density(node: Node, densities: Mapping[Any, str]) -> Node:
    """Write |u| as sqrt(density), and its even powers without the root."""
    if node.op == "abs" and node.args[0].value in densities:
        return Node("sqrt", (Node("variable", (), densities[node.args[0].value]),))
    arguments = tuple(_in_density(each, densities) for each in node.args)
    if node.op == "power" and arguments[0].op == "sqrt":
        density, exponent = arguments[0].args[0], arguments[1].value
        if density.value in densities.values() and isinstance(exponent, float) and not exponent % 2:
            return Node("power", (density, Node("number", (), exponent / 2)))
    return node._replace(args=arguments)


def _potential(term: Any, used: set[Any]) -> Callable[..., Any]:
    def formula(density: Any, x: float, t: float) -> Any:
        return term((density, x, t))

    formula.reads = used  # type: ignore[attr-defined]
    return formula


def _nonlinear(term: Any, order: int, used: set[Any]) -> Callable[..., Any]:
    functions: list[Any] = [
        lambda u, x, t: term((u, x, t)),
        lambda u, ux, x, t: term((u, ux, x, t)),
        lambda u, ux, uxx, x, t: term((u, ux, uxx, x, t)),
        lambda u, ux, uxx, uxxx, x, t: term((u, ux, uxx, uxxx, x, t)),
    ]
    functions[order].reads, functions[order].__name__ = used, "formula"
    return functions[order]


def potential(text: str, constants: Mapping[str, complex]) -> Callable[..., float]:
    """V from a formula in |u| or density, x and t."""
    tree = _in_density(_parse(text, ("u", "density", "x", "t"), constants), {"u": "density"})
    if "u" in _variables(tree):
        raise ValueError("may depend on |u| but not on u itself; write |u|, or use nonlinear")
    return _potential(_closure(tree, _in_order("density", "x", "t")), _variables(tree))


def nonlinear(text: str, constants: Mapping[str, complex]) -> Callable[..., complex]:
    """M from a formula in u, ux, uxx, uxxx, x and t."""
    tree = _parse(text, (*U_BY_ORDER, "x", "t"), constants)
    used = _variables(tree)
    order = _highest_order(used)
    return _nonlinear(_closure(tree, _in_order(*U_BY_ORDER[: order + 1], "x", "t")), order, used)


def _tuple_of(trees: Sequence[Node], places: Places) -> Any:
    """A compiled function that gives each tree's value."""
    last = _closure(trees[-1], places)
    if len(trees) == 1:
        return _jit(lambda values: (last(values),))
    others = _tuple_of(trees[:-1], places)
    return _jit(lambda values: others(values) + (last(values),))  # noqa: RUF005


def _densities(names: Sequence[str]) -> dict[str, str]:
    """A variable for each field's density, under a name that no formula can spell."""
    return {word: f"|{word}|" for word, (_, order) in spellings(names).items() if not order}


def _parse_potential(text: str, names: Sequence[str], constants: Mapping[str, complex]) -> Node:
    densities = _densities(names)
    if "density" in names_in(text) - densities.keys():
        raise ValueError(f"a system has a density for each field; write |{names[0]}|^2 and so on")
    tree = _in_density(_parse(text, (*densities, "x", "t"), constants), densities)
    for name in sorted(_variables(tree) & densities.keys()):
        raise ValueError(
            f"may depend on |{name}| but not on {name} itself; write |{name}|, or use nonlinear"
        )
    return tree


def _join_potentials(trees: Sequence[Node], names: Sequence[str]) -> Callable[..., Any]:
    fields = spellings(names)
    places = {density: (0, fields[word][0]) for word, density in _densities(names).items()}
    used = {"density" if name in places else name for tree in trees for name in _variables(tree)}
    return _potential(_tuple_of(trees, places | {"x": (1,), "t": (2,)}), used)


def _parse_nonlinear(text: str, names: Sequence[str], constants: Mapping[str, complex]) -> Node:
    fields = spellings(names)
    return _parse(text, (*sorted(fields, key=lambda word: fields[word][1]), "x", "t"), constants)


def _join_nonlinear(trees: Sequence[Node], names: Sequence[str]) -> Callable[..., Any]:
    fields, spelled = spellings(names), set().union(*map(_variables, trees))
    used = {U_BY_ORDER[fields[name][1]] if name in fields else name for name in spelled}
    order = _highest_order(used)
    places: Places = {"x": (order + 1,), "t": (order + 2,)}
    places = {**places, **{word: (derivative, i) for word, (i, derivative) in fields.items()}}
    return _nonlinear(_tuple_of(trees, places), order, used)


# For each key: how one field's formula is parsed, and how all are joined into one function.
OF_A_SYSTEM = {
    "potential": (_parse_potential, _join_potentials),
    "nonlinear": (_parse_nonlinear, _join_nonlinear),
}

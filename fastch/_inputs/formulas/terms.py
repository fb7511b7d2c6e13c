"""A formula for a potential or a nonlinearity, as a function that Numba compiles.

The tree becomes nested closures, which LLVM flattens. No source text is ever made or run.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, reduce
from operator import getitem
from types import FunctionType
from typing import Any

import numba

from ..._kernels.runtime.jit import OPTIONS
from . import formula
from .functions import FUNCTIONS
from .grammar import Node, names_in
from .variables import U_BY_ORDER, coordinates, spellings

MAX_TERMS = 400
_jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS)

# Where a variable is among a function's arguments: which one, and in a system's tuple which field.
Places = Mapping[str, tuple[int, ...]]


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for argument in node.args:
        yield from _nodes(argument)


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


def _tuple_of(trees: Sequence[Node], places: Places) -> Any:
    """A compiled function that gives each tree's value."""
    last = _closure(trees[-1], places)
    if len(trees) == 1:
        return _jit(lambda values: (last(values),))
    others = _tuple_of(trees[:-1], places)
    return _jit(lambda values: others(values) + (last(values),))  # noqa: RUF005


def _words(names: Sequence[str]) -> Mapping[str, tuple[int, int]]:
    """The field and the derivative that each word means. `names` are those of a system."""
    return spellings(names) if names else {word: (0, i) for i, word in enumerate(U_BY_ORDER)}


def _densities(names: Sequence[str]) -> dict[str, str]:
    """A variable for each field's density; in a system, under a name that no formula can spell."""
    fields = (word for word, (_, order) in _words(names).items() if not order)
    return {word: f"|{word}|" if names else "density" for word in fields}


def parse_potential(
    text: str, names: Sequence[str], constants: Mapping[str, complex], planar: bool = False
) -> Node:
    """One field's V, from a formula in the moduli and the coordinates."""
    densities = _densities(names)
    if names and "density" in names_in(text) - densities.keys():
        raise ValueError(f"a system has a density for each field; write |{names[0]}|^2 and so on")
    variables = (*(densities if names else ("u", "density")), *coordinates(planar))
    tree = _in_density(_parse(text, variables, constants), densities)
    for name in sorted(_variables(tree) & densities.keys()):
        raise ValueError(
            f"may depend on |{name}| but not on {name} itself; write |{name}|, or use nonlinear"
        )
    return tree


def parse_nonlinear(
    text: str, names: Sequence[str], constants: Mapping[str, complex], planar: bool = False
) -> Node:
    """One field's M, from a formula in the fields, their derivatives in x, and the coordinates."""
    words = _words(names)
    by_order = sorted(words, key=lambda word: words[word][1])
    return _parse(text, (*by_order, *coordinates(planar)), constants)


def _evaluated(trees: Sequence[Node], used: Places, tupled: bool, *arguments: Any) -> Any:
    """The same function in NumPy, which defines it. Python cannot call the compiled terms."""
    values = {word: reduce(getitem, place, arguments) for word, place in used.items()}
    results = tuple(formula.evaluate(tree, values) for tree in trees)
    return results if tupled else results[0]


def joined(trees: Sequence[Node], names: Sequence[str], planar: bool = False) -> Callable[..., Any]:
    """The function that an `Equation` or a `System` takes, from the tree of each field."""
    words = dict(_words(names))
    words |= {density: words[word] for word, density in _densities(names).items()}
    used = set().union(*map(_variables, trees))
    order = max((words[word][1] for word in used & words.keys()), default=0)
    places: dict[str, tuple[int, ...]] = {
        word: (i,) for i, word in enumerate(coordinates(planar), order + 1)
    }
    places |= {word: (i, field) if names else (i,) for word, (field, i) in words.items()}
    term = _tuple_of(trees, places) if names else _closure(trees[0], places)
    functions: list[Any] = [
        lambda u, x, t: term((u, x, t)),
        lambda u, ux, x, t: term((u, ux, x, t)),
        lambda u, ux, uxx, x, t: term((u, ux, uxx, x, t)),
        lambda u, ux, uxx, uxxx, x, t: term((u, ux, uxx, uxxx, x, t)),
    ]
    with_y: list[Any] = [
        lambda u, x, y, t: term((u, x, y, t)),
        lambda u, ux, x, y, t: term((u, ux, x, y, t)),
        lambda u, ux, uxx, x, y, t: term((u, ux, uxx, x, y, t)),
        lambda u, ux, uxx, uxxx, x, y, t: term((u, ux, uxx, uxxx, x, y, t)),
    ]
    function = (with_y if planar else functions)[order]
    function.reads, function.__name__ = used & set(coordinates(planar)), "formula"
    read = {word: places[word] for word in used}
    function.in_python = partial(_evaluated, tuple(trees), read, bool(names))
    return function

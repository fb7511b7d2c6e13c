"""Formulas, parsed against a whitelist into trees of NumPy functions.

The grammar, from the loosest binding to the tightest::

    sum     = product {("+" | "-") product}
    product = factor {("*" | "/") factor}
    factor  = {"+" | "-"} atom ["^" factor]
    atom    = number | name | name ["^" atom] "(" arguments ")" | "(" sum ")" | "|" sum "|"

Square brackets may stand for round ones, and a name may follow a module's, as in np.exp.
"""

import cmath
import difflib
import inspect
import math
import numbers
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..text import plain
from .functions import FUNCTION_ALIASES, FUNCTIONS

MAX_NESTING = 100
"""The deepest nesting of brackets, and of operations in the tree."""


class Node(NamedTuple):
    """A formula, or a part of one.

    Attributes
    ----------
    op : str
        "number", "variable", or the name of a function in `FUNCTIONS` or in `extra`.
    args : tuple of Node
        The function's arguments, by position.
    value : float, complex, str or None
        The number, or the variable's name.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: float | complex | str | None = None


Extra = Mapping[str, Callable[..., Any]]  # functions by name, beside `FUNCTIONS`
CONSTANTS = {"pi": math.pi, "e": math.e, "i": 1j, "j": 1j}

# The signs and functions of a sum, then of a product.
_CHAINS = ((("+", "-"), ("add", "subtract")), (("*", "/"), ("multiply", "divide")))
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:(?:[ed]|\*\^)[-+]?[0-9]+)?(?:[ij](?!\w))?)"
    r"|(?P<name>(?:(?:np|numpy|c?math|(?:scipy\.)?special|(?:fc\.|fastch\.)?exact)\.)?[^\W\d]\w*)"
    r"|(?P<sign>\*\*|\.?[*/^]|\S)",
    re.IGNORECASE,
)
_SPELLINGS = {"**": "^", ".^": "^", ".*": "*", "./": "/"}
_CLOSERS = {"(": ")", "[": "]", "|": "|"}
_Y_DERIVATIVE = re.compile(r"(\w+?)_?x*y+")
_DECIMAL_COMMA = "Write decimals with a point, as in 0.5, and no thousands separator."


def names_in(text: str) -> set[str]:
    """The names that a formula holds, as they are spelled."""
    return {match[0] for match in _TOKEN.finditer(plain(text)) if match.lastgroup == "name"}


def scalar(value: Any) -> float | complex:
    return complex(value) if np.iscomplexobj(value) else float(value)


def applied(name: str, function: Callable[..., Any], arguments: list[Any]) -> Any:
    try:
        return function(*arguments)
    except TypeError as error:
        if not any(np.iscomplexobj(argument) for argument in arguments):
            raise
        raise ValueError(f"{name} needs real arguments. Use real(...) or abs(...).") from error


def meant(name: str, known: Collection[str]) -> str | None:
    """Return the known name meant: an exact match, or the only one in another letter case."""
    matches = [name] if name in known else [k for k in known if k.lower() == name.lower()]
    return matches[0] if len(matches) == 1 else None


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class Parser:
    """Recursive descent over the grammar at the top of this module."""

    def __init__(
        self, text: str, variables: Collection[str], extra: Extra, constants: Mapping[str, complex]
    ) -> None:
        self.text = text
        self.extra = extra
        self.functions = {n: n for n in FUNCTIONS} | FUNCTION_ALIASES | {n: n for n in extra}
        self.names = {
            name: Node("number", (), scalar(value))
            for name, value in {**CONSTANTS, **constants}.items()
        } | {name: Node("variable", (), name) for name in variables}
        self.variables, self.own_names = set(variables), {*variables, *constants}
        self.tokens = [
            _Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        ] + [_Token("end", "", len(text))]
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, token: _Token, cause: str, remedy: str) -> ValueError:
        start, stop = max(token.start - 25, 0), token.start + 25
        excerpt = "..." * (start > 0) + self.text[start:stop] + "..." * (stop < len(self.text))
        place = "the end" if token.kind == "end" else f"character {token.start + 1}"
        return ValueError(f"{cause} at {place} of {' '.join(excerpt.split())!r}. {remedy}")

    def formula(self) -> Node:
        if self.next.kind == "end":
            raise ValueError("The formula is empty. Write one, such as sech(x).")
        tree = self.chain()
        self.close("")
        # Bounding the tree lets evaluate, pickle and a compiler recurse over it freely.
        level = [tree]
        for _ in range(MAX_NESTING + 1):
            level = [argument for node in level for argument in node.args]
        if level:
            raise _too_deep()
        return tree

    def close(self, closer: str) -> None:
        """Take the sign that ends a sum, or explain what stands in its place."""
        before, token = self.tokens[self.position - 1], self.take()
        if token.text == closer:
            return
        if token.kind in ("number", "name") or token.text in _CLOSERS:
            left = before.text if before.kind != "sign" else "..." + before.text
            right = token.text + ("..." + _CLOSERS[token.text] if token.kind == "sign" else "")
            remedy = f"To multiply, write {left:.30}*{right:.30}."
            raise self.error(token, "An operator is missing", remedy)
        if closer and token.text in ("", ")", "]"):
            raise self.error(token, f"A closing {closer!r} is missing", "Add it.")
        remedy = {
            ",": _DECIMAL_COMMA,
            ")": "Remove it, or add the opening bracket.",
            "=": "Give only the right-hand side.",
            "]": "Remove it, or add the opening bracket.",
        }.get(token.text, "The operators are + - * / ^ and |...|.")
        raise self.error(token, f"Unexpected {token.text!r}", remedy)

    def chain(self, level: int = 0) -> Node:
        """Parse a sum (level 0) or a product (level 1)."""
        signs, operations = _CHAINS[level]
        token, inverse, terms = self.next, False, []
        while True:
            terms.append((inverse, self.factor() if level else self.chain(1)))
            if self.next.text not in signs:
                return self.join(token, operations, terms)
            inverse = self.take().text == signs[1]

    def join(
        self, token: _Token, operations: tuple[str, str], terms: list[tuple[bool, Node]]
    ) -> Node:
        """Combine terms from the left, halving long chains so that the tree stays shallow."""
        if len(terms) > 16:
            half = len(terms) // 2
            flip = terms[half][0]
            rest = [(inverse != flip, term) for inverse, term in terms[half:]]
            terms = [
                (False, self.join(token, operations, terms[:half])),
                (flip, self.join(token, operations, rest)),
            ]
        tree = terms[0][1]
        for inverse, term in terms[1:]:
            tree = self.apply(token, operations[inverse], tree, term)
        return tree

    def factor(self) -> Node:
        if self.depth > MAX_NESTING:
            raise _too_deep()
        self.depth += 1
        token, negative = self.next, False
        while self.next.text in ("+", "-"):
            negative ^= self.take().text == "-"
        tree = self.atom()
        if self.next.text == "^":
            tree = self.apply(self.take(), "power", tree, self.factor())
        self.depth -= 1
        return self.apply(token, "negative", tree) if negative else tree

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            digits = token.text.lower().replace("d", "e").replace("*^", "e").replace("i", "j")
            value = complex(digits) if digits.endswith("j") else float(digits)
            if not cmath.isfinite(value):
                raise self.error(token, "Overflow", "Keep numbers below 1e308.")
            return Node("number", (), value)
        if token.kind == "name":
            function = meant(token.text.rpartition(".")[2], self.functions)
            if function and self.next.text in ("(", "["):
                return self.call(token, self.functions[function])
            if function and self.next.text == "^" and not self.value_of(token.text):
                return self.power_of_call(token, function)
            return self.name(token)
        if token.text in _CLOSERS:
            tree = self.chain()
            self.close(_CLOSERS[token.text])
            return self.apply(token, "abs", tree) if token.text == "|" else tree
        cause = f"Unexpected {token.text!r}" if token.text else "A value is missing"
        raise self.error(token, cause, "Put a number, a name or a round bracket there.")

    def power_of_call(self, token: _Token, function: str) -> Node:
        """Parse the rest of sech^2(x). A negative power is refused: it may mean the inverse."""
        sign, remedy = self.take(), f"Write {function}(...)^power, or the inverse by its name."
        exponent = self.factor()
        if not isinstance(exponent.value, float) or exponent.value < 0:
            raise self.error(sign, "This power of a function is ambiguous", remedy)
        if self.next.text not in ("(", "["):
            raise self.error(token, f"{function} needs arguments", remedy)
        return self.apply(sign, "power", self.call(token, self.functions[function]), exponent)

    def value_of(self, text: str) -> Node | None:
        module, _, text = text.rpartition(".")
        if module:  # np.e is no parameter
            return Node("number", (), CONSTANTS[text]) if text in ("pi", "e") else None
        name = text if text in self.names else meant(text, self.own_names)
        return self.names.get(name or meant(text, self.names) or "")

    def name(self, token: _Token) -> Node:
        if value := self.value_of(token.text):
            return value
        text = token.text.rpartition(".")[2]
        if function := meant(text, self.functions):
            raise self.error(token, f"{function} needs arguments", f"Write {function}(...).")
        if text.lower() in ("nan", "inf", "infinity"):
            raise self.error(token, f"{text} is not finite", "Give a finite number.")
        known = {k.lower(): k for k in (*self.functions, *self.names)}
        word = text.lower()[:40]
        guesses = [known[k] for k in difflib.get_close_matches(word, known, 1)]
        if self.next.text != "(":
            products = [f"{k}*{word[len(k) :]}" for k in self.names if word.startswith(k)]
            guesses = [p for p in products if p.partition("*")[2] in self.names] + guesses
        derived = _Y_DERIVATIVE.fullmatch(text)
        if word == "y" and "x" in self.variables:
            remedy = (
                f"The names known here are {', '.join(self.names)}. For y, give the equation a "
                "second dimension, as with transverse = 1."
            )
        elif derived and "y" in self.variables and derived[1] in self.variables - {"x", "y", "t"}:
            remedy = "Derivatives in y can stand only in linear."
        elif guesses:
            remedy = f"Did you mean {guesses[0]}?"
        elif self.next.text == "(":
            usual = [*self.extra, "exp", "log", "sqrt", "sin", "cos", "tanh", "sech", "abs"]
            remedy = f"The functions include {', '.join(usual)}."
        else:
            remedy = f"The names known here are {', '.join(self.names)}."
        raise self.error(token, f"Unknown name {text[:40]!r}", remedy)

    def call(self, token: _Token, name: str) -> Node:
        opening = self.take()
        arguments: list[tuple[str | None, Node]] = []
        while self.next.text != _CLOSERS[opening.text]:
            keyword = None
            if self.next.kind == "name" and self.tokens[self.position + 1].text == "=":
                keyword = self.take().text
                self.take()
            arguments.append((keyword, self.chain()))
            if self.next.text != ",":
                break
            self.take()
        source = self.text[opening.start : self.next.start]
        self.close(_CLOSERS[opening.text])
        parameters = self.parameters(name)
        try:
            bound = _bind(parameters, arguments)
        except TypeError as error:
            usage = ", ".join(str(p.replace(annotation=p.empty)) for p in parameters)
            remedy = f"Write {name}({usage})."
            if re.search(r"\d,\d", source):
                remedy += " " + _DECIMAL_COMMA
            raise self.error(token, f"{name} {error}", remedy) from None
        return self.apply(token, name, *bound)

    def parameters(self, name: str) -> list[inspect.Parameter]:
        function = self.extra[name] if name in self.extra else FUNCTIONS[name]
        if isinstance(function, np.ufunc):
            names = "z" if function.nin == 1 else "ab"
            return [inspect.Parameter(n, inspect.Parameter.POSITIONAL_ONLY) for n in names]
        parameters = inspect.signature(function).parameters.values()
        return [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]

    def apply(self, token: _Token, name: str, *arguments: Node) -> Node:
        """Return the node for a call, or for its value if the arguments are numbers."""
        if name in self.extra or any(argument.op != "number" for argument in arguments):
            return Node(name, arguments)
        values: list[Any] = [argument.value for argument in arguments]
        with np.errstate(all="ignore"):
            result = applied(name, FUNCTIONS[name], values)
            if np.isnan(result):
                result = applied(name, FUNCTIONS[name], [complex(value) for value in values])
        if np.isfinite(result):
            # Adding zero clears a negative zero, which would put -(1+0i) below a branch cut.
            return Node("number", (), scalar(result + 0.0))
        if name == "divide" and values[1] == 0:
            raise self.error(token, "Division by zero", "Change the denominator.")
        cause = f"Overflow or a singularity in {name}({', '.join(f'{v:g}' for v in values)})"
        raise self.error(token, cause, "Keep numbers finite and below 1e308.")


def _too_deep() -> ValueError:
    return ValueError(f"The formula is nested more than {MAX_NESTING} deep. Write it flatter.")


def _bind(
    parameters: list[inspect.Parameter], arguments: list[tuple[str | None, Node]]
) -> list[Node]:
    """Put arguments and defaults in the order of `parameters`, or raise TypeError."""
    names = [parameter.name for parameter in parameters]
    if len(arguments) > len(names):
        raise TypeError(f"has too many arguments ({len(arguments)})")
    given: dict[str, Node] = {}
    for index, (keyword, node) in enumerate(arguments):
        if keyword is None and index and arguments[index - 1][0]:
            raise TypeError("has an unnamed argument after a named one")
        name = names[index] if keyword is None else meant(keyword, names)
        if name is None:
            raise TypeError(f"has no argument {keyword!r:.40}")
        if name in given:
            raise TypeError(f"is given {name} twice")
        given[name] = node
    bound = []
    for parameter in parameters:
        if parameter.name in given:
            bound.append(given.pop(parameter.name))
        elif isinstance(parameter.default, numbers.Complex):
            bound.append(Node("number", (), scalar(parameter.default)))
        elif given or parameter.default is parameter.empty:
            raise TypeError(f"lacks its argument {parameter.name}")
        else:
            break  # A default such as None has no node, and is left to the function.
    return bound

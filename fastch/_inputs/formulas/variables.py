"""How the formulas of a system spell its fields and their derivatives."""

from collections import Counter
from collections.abc import Collection, Sequence

from ..text import plain
from .functions import FUNCTION_ALIASES, FUNCTIONS
from .grammar import CONSTANTS

U_BY_ORDER = ("u", "ux", "uxx", "uxxx")
_X_ORDERS = range(1, len(U_BY_ORDER))
Spellings = dict[str, tuple[int, int]]  # a name in a formula -> its field, and its derivative


def coordinates(planar: bool) -> tuple[str, ...]:
    """In one dimension, y is a name like any other."""
    return ("x", "y", "t") if planar else ("x", "t")


def default_names(count: int) -> list[str]:
    return [f"u{number}" for number in range(1, count + 1)]


def spellings(names: Sequence[str]) -> Spellings:
    """A field u1 has the derivatives u1_x, u1_xx, ...; also u1x, u1xx, ... where that is clear."""
    fields = list(enumerate(map(plain, names)))
    short = [(name + "x" * order, (i, order)) for i, name in fields for order in _X_ORDERS]
    counts = Counter(word for word, _ in short)
    return (
        {word: place for word, place in short if counts[word] == 1}
        | {f"{name}_{'x' * order}": (i, order) for i, name in fields for order in _X_ORDERS}
        | {name: (i, 0) for i, name in fields}
    )


def require_free(names: Sequence[str], parameters: Collection[str]) -> None:
    """Refuse fields whose names mean something else in a formula."""
    words = list(map(plain, names))
    taken = dict.fromkeys((*FUNCTIONS, *FUNCTION_ALIASES), "a function")
    taken |= {"x": "x", "t": "the time"}
    taken |= dict.fromkeys(CONSTANTS, "a constant") | dict.fromkeys(parameters, "a parameter")
    for word in words:
        taken |= {f"{word}_{'x' * order}": f"a derivative of {word}" for order in _X_ORDERS}
    for name, word in zip(names, words, strict=True):
        if not word.isidentifier():
            raise ValueError(f"{name!r:.40} cannot be a field's name; use letters, digits and _")
        if words.count(word) > 1:
            raise ValueError(f"two fields are named {name}; give each a name of its own")
        if word in taken:
            raise ValueError(f"the field {name} has the name of {taken[word]}; choose another name")
    for word, (field, _) in spellings(names).items():
        if word in parameters:
            raise ValueError(
                f"the parameter {word} has the name of a derivative of the field {names[field]}; "
                "rename one of the two"
            )

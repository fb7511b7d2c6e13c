"""The kinds of value that a key of a case can have, and how each is read."""

import numbers
import os
import re
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
)

from ..._math import checks
from ..formulas import formula
from ..text import plain

_TERM_BY_NAME = re.compile(r"u|(?:u_?)?([xy]+)")
_TERM_BY_ORDERS = re.compile(r"[(\[]?(\d\d?),(\d\d?)[)\]]?")


def _complex(value: Any, info: ValidationInfo) -> complex:
    if isinstance(value, numbers.Complex) and not isinstance(value, int):
        return checks.number("it", value)
    return complex(formula.number(value, info.context or {}))


def _real(value: Any, info: ValidationInfo) -> float:
    number = _complex(value, info)
    if number.imag:
        raise ValueError(f"must be real, not {number}")
    return number.real


def _whole(value: Any, info: ValidationInfo) -> int:
    number = _real(value, info)
    if number != round(number):
        raise ValueError(f"must be a whole number, not {number:g}")
    return round(number)


def as_word(value: Any) -> Any:
    return plain(value).strip().lower() if isinstance(value, str) else value


def _path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _formula(value: Any) -> Any:
    return (
        repr(value) if isinstance(value, numbers.Complex) and not isinstance(value, bool) else value
    )


Complex = Annotated[complex, BeforeValidator(_complex)]
Real = Annotated[float, BeforeValidator(_real)]
Positive = Annotated[Real, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_whole)]
ModeCount = Annotated[Whole, Field(le=2**24)]
Flag = Annotated[bool, BeforeValidator(as_word)]
Word = Annotated[str, BeforeValidator(as_word)]
Formula = Annotated[str, BeforeValidator(_formula)]


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _one_or_each(kind: Any, depth: int = 0) -> Any:
    """A value, or a list with one for each field. `depth` is that of the lists in one value.

    A union would report a mistake once for each of its two sides.
    """

    @cache
    def adapter(several: bool) -> TypeAdapter[Any]:
        return TypeAdapter(list[kind] if several else kind)

    def read(value: Any, info: ValidationInfo) -> Any:
        value = inner = _listed(value)
        for _ in range(depth):
            inner = _listed(inner[0]) if isinstance(inner, list | tuple) and inner else None
        several = isinstance(inner, list | tuple)
        return adapter(several).validate_python(value, context=info.context)

    return Annotated[Any, PlainValidator(read)]


def _each(kind: Any, example: str, entries: tuple[type, ...] = (object,)) -> Any:
    """A list with one value for each field, of one of these types."""

    def require_list(value: Any) -> Any:
        value = _listed(value)
        if not isinstance(value, list | tuple) or not all(
            isinstance(_listed(each), entries) for each in value
        ):
            raise ValueError(f"must be a list with one entry for each field, such as {example}")
        return value

    return Annotated[list[kind], BeforeValidator(require_list)]


def orders_of(term: Any) -> tuple[int, int]:
    """In x and in y, of a term that is spelled as u_xyy or as the pair 1, 2."""
    word = "".join(plain(str(term)).lower().split())
    if pair := _TERM_BY_ORDERS.fullmatch(word):
        return int(pair[1]), int(pair[2])
    if not _TERM_BY_NAME.fullmatch(word):
        raise ValueError(
            f"{term!r:.40} is no term; name each as u, u_x, u_yy, u_xyy and so on, as in "
            '{ u_xx = "1i", u_yy = "1i" }'
        )
    return word.count("x"), word.count("y")


def _terms(table: Mapping[Any, Any], info: ValidationInfo) -> dict[str, complex]:
    """Each under its one name, in one order."""
    found = {orders_of(term): _complex(value, info) for term, value in table.items()}
    if len(found) < len(table) or not found:
        raise ValueError("must hold at least one term, and each once, in one spelling")
    return {
        f"u_{'x' * i}{'y' * j}".rstrip("_"): found[i, j] for i, j in sorted(found, reverse=True)
    }


def _formula_or(kind: Any, takes_terms: bool = False) -> Any:
    """Text as it is, and anything else as this kind of list, or as a table of terms."""
    adapter = cache(lambda: TypeAdapter(kind))

    def read(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            return value
        if takes_terms and isinstance(value, Mapping):
            return _terms(value, info)
        if isinstance(value, numbers.Number | Mapping) or callable(value):
            raise ValueError("must be a list of coefficients, or a formula in k")
        return adapter().validate_python(value, context=info.context)

    return Annotated[Any, PlainValidator(read)]


def _ends(value: Any) -> Any:
    value = _listed(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f'must be the two ends, such as [0, "2*pi"], not {value!r:.60}')
    return value


Ends: Any = Annotated[tuple[Real, Real], BeforeValidator(_ends)]
Operator: Any = _formula_or(list[Complex])
Linear: Any = _formula_or(list[Complex], takes_terms=True)
Numbers: Any = _each(Complex, "[1, 0]")
TermLists: Any = _each(list[Complex], "[[0, 0, 1], []]", (list, tuple))
Operators: Any = _each(Linear, '[[0, 0, "1i"], [0, 0, "0.5i"]]', (list, tuple, str, Mapping))
SharedOperators: Any = _formula_or(_each(Operator, '["1/(1 + k^2)", [1]]', (list, tuple, str)))
Formulas: Any = _each(Formula, '["|u1|^2 + |u2|^2", "|u1|^2"]')
Names: Any = _each(Annotated[str, AfterValidator(str.strip)], '["short", "long"]')
ComplexOrEach: Any = _one_or_each(Complex)
RealOrEach: Any = _one_or_each(Real)
SizeOrEach: Any = _one_or_each(Annotated[Real, Field(ge=0)])
FlagOrEach: Any = _one_or_each(Flag)
FormulaOrEach: Any = _one_or_each(Formula)
PathOrEach: Any = _one_or_each(Annotated[str, BeforeValidator(_path)])
LimitsOrEach: Any = _one_or_each(list[Complex], depth=1)

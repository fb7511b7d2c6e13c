"""The tables and keys of a case, checked by pydantic."""

import numbers
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    create_model,
)

from ..._driver.options import Options
from ..._math import checks
from ..._math.schemes import SchemeLike
from ..._math.space.shapes import MOST_FIELDS
from ..formulas import formula, variables
from ..tables.columns import checked_columns
from ..text import plain

Tables = dict[str, dict[str, Any]]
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


def _word(value: Any) -> Any:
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
Flag = Annotated[bool, BeforeValidator(_word)]
Word = Annotated[str, BeforeValidator(_word)]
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


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class _Named(Table):
    name: Word


class _NLS(_Named):
    background: Complex = 1 + 0j
    focusing: Flag = True
    transverse: Real | None = None


class _PowerNLS(_Named):
    p: Positive
    background: Complex = 1 + 0j


class _ThirdOrderNLS(_Named):
    delta: Real
    background: Complex = 1 + 0j


class _Hirota(_Named):
    b: Real
    background: Complex = 1 + 0j


class _Custom(_Named):
    linear: Linear = []
    hilbert: list[Complex] | None = None
    potential: Formula | None = None
    nonlinear: Formula | None = None
    background: Complex = 0j
    real: Flag = False
    response: Operator | None = None
    outer: Operator | None = None


class _Manakov(_Named):
    background: Numbers = [0j, 0j]
    focusing: Flag = True
    wavenumber: RealOrEach = 0.0


class _System(_Named):
    linear: Operators
    hilbert: TermLists | None = None
    potential: Formulas | None = None
    nonlinear: Formulas | None = None
    background: ComplexOrEach = 0j
    real: FlagOrEach = False
    names: Names | None = None
    response: SharedOperators | None = None
    outer: SharedOperators | None = None


class _Python(_Named):
    """Stands in for an `Equation` object, whose code is not stored."""

    fingerprint: str


class _Initial(Table):
    u: FormulaOrEach | None = None
    file: PathOrEach | None = None
    columns: Annotated[list[str] | dict[str, str], BeforeValidator(checked_columns)] | None = None
    smooth: Flag | None = None
    limits: LimitsOrEach | None = None
    noise: SizeOrEach | None = None
    noise_k: Positive | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**32)] | None = None
    fingerprint: str | None = None


class _Coefficients(Table):
    a: list[Real]
    b: list[Real]


def _scheme(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, list | tuple) and len(value) == 2:
        value = dict(zip("ab", value, strict=True))
    if isinstance(value, Mapping):
        return _Coefficients.model_validate(_lowered(value), context=info.context)
    if not isinstance(value, str):
        raise ValueError("must be a name, or a table { a = [...], b = [...] }")
    return _word(value)


# How an option's value is read from a case, by its type.
_OPTION_TYPES: dict[Any, Any] = {
    float | None: Real | None,
    int | None: Whole | None,
    int: ModeCount | None,
    str: Word,
    Sequence[float] | None: Annotated[tuple[Real, Real], BeforeValidator(_ends)] | None,
    tuple[float, ...]: list[Real] | None,
    SchemeLike: Annotated[str | _Coefficients, BeforeValidator(_scheme)],
}


def _with_options(table: str, own: type[Table]) -> type[Table]:
    """A table's own keys, and those of the options of `solve` that belong in it."""
    keys: dict[str, Any] = {
        option.name: (_OPTION_TYPES[option.type], "auto" if option.default == "auto" else None)
        for option in fields(Options)
        if option.metadata.get("table") == table
    }
    return create_model(table, __base__=own, **keys)


class _Time(Table):
    start: Real = 0.0
    stop: Real


class _Basis(Table):
    n: ModeCount | None = None
    scale: Positive | None = None
    center: Real | None = None
    nodes: Word | None = None
    n_y: ModeCount | None = None


class _Output(Table):
    every: Positive | None = None
    checkpoint_seconds: Annotated[Real, Field(ge=0)] = 60.0
    exact: FormulaOrEach | None = None


EQUATIONS: dict[str, type[Table]] = {
    "nls": _NLS,
    "power_nls": _PowerNLS,
    "third_order_nls": _ThirdOrderNLS,
    "hirota": _Hirota,
    "benjamin_ono": _Named,
    "custom": _Custom,
    "manakov": _Manakov,
    "system": _System,
}
TABLES: dict[str, type[Table]] = {
    "initial": _Initial,
    "time": _with_options("time", _Time),
    "basis": _with_options("basis", _Basis),
    "output": _Output,
}
VARIABLES = ("x", "t", *variables.U_BY_ORDER, "density")


def _lowered(table: Mapping[Any, Any], keep_case: bool = False) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = plain(str(key)).strip().replace("-", "_")
        if not keep_case:
            name = "center" if name.lower() == "centre" else name.lower()
        if name in result:
            raise ValueError(f"{name} is given twice, in different spellings; keep one")
        result[name] = value
    return result


def homes(key: str) -> list[str]:
    """The tables that know a key."""
    models = [*TABLES.items(), *(("equation", model) for model in EQUATIONS.values())]
    return sorted({name for name, model in models if key in model.model_fields})


def _unknown(key: str, known: Any, table: str = "") -> str:
    if elsewhere := [name for name in homes(key) if name != table]:
        return f"is out of place; move it under [{elsewhere[0]}]"
    return f"is unknown; {checks.suggestion(key, known)}"


def equation_model(name: Any) -> tuple[str, type[Table]]:
    """The equation that a name means, however it is spaced, capitalised or shortened."""
    letters = "".join(filter(str.isalnum, str(name).lower()))
    for known, model in (EQUATIONS | {"python": _Python}).items():
        if letters and known.replace("_", "") in (letters, letters + "nls"):
            return known, model
    what = "is missing;" if name is None else f"{name!r} is unknown;"
    raise ValueError(f"[equation] name: {what} {checks.suggestion(str(name), EQUATIONS)}")


def _validated(name: str, model: type[Table], table: Any, constants: Any) -> dict[str, Any]:
    try:
        return model.model_validate(table, context=constants).model_dump(exclude_none=True)
    except ValidationError as failure:
        # A misspelt key is missing too, and its spelling is the news.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = str(error["loc"][0])
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if error["type"] == "extra_forbidden" and len(error["loc"]) == 1:
            message = _unknown(
                key, [each for each in model.model_fields if each != "fingerprint"], name
            )
        elif error["type"] == "missing" and len(error["loc"]) == 1:
            message = f"is missing; add a line {key} = ..."
        elif error["type"] != "value_error":
            message += f", not {error['input']!r:.60}"
        raise ValueError(f"[{name}] {key}: {message}") from None


def entry_of(key: str, field: str) -> str:
    return f"{key}, field {field}" if field else key


def each_field(value: Any, names: Sequence[str]) -> list[Any]:
    """The entries of a key that has one for each of a system's fields, or its one value."""
    several = isinstance(value, list | tuple)
    if not names and several:
        raise ValueError(
            'is a list, but the equation has one field; give one value, or name = "system"'
        )
    if names and (len(value) if several else 1) != len(names):
        count = f"{len(value)} entries" if several and len(value) != 1 else "one entry"
        raise ValueError(
            f"has {count}, but the equation has {len(names)} field{'s' * (len(names) > 1)}; "
            f"give a list with one entry for each of {', '.join(names)}"
        )
    return list(value) if several else [value]


def _check_fields(equation: dict[str, Any], parameters: Mapping[str, complex]) -> None:
    """The lists of a system must agree with the one that counts its fields."""
    counted = "linear" if equation["name"] == "system" else "background"
    count = len(equation[counted])
    if not 0 < count <= MOST_FIELDS:
        raise ValueError(
            f"[equation] {counted}: has {count} entries; "
            f"give one for each of 1 to {MOST_FIELDS} fields"
        )
    for key, value in equation.items():
        if isinstance(value, list) and len(value) != count:
            raise ValueError(
                f"[equation] {key}: has {len(value)} {'entry' if len(value) == 1 else 'entries'}, "
                f"but {counted} has {count}; give both one entry for each field"
            )
    if equation["name"] == "system":
        try:
            names = equation.get("names") or variables.default_names(count)
            variables.require_free(names, parameters)
        except ValueError as error:
            raise ValueError(f"[equation] names: {error}") from None


def tables_of(document: Mapping[Any, Any]) -> Tables:
    """Every table, with its keys in lower case. Parameters keep theirs: A and a may differ."""
    tables: Tables = {name: {} for name in ("parameters", "equation", *TABLES)}
    for name, table in _lowered(document).items():
        if name not in tables:
            raise ValueError(f"[{name}] {_unknown(name, tables)}")
        if not isinstance(table, Mapping):
            raise ValueError(f"{name} must be a table; write [{name}], with its keys below")
        tables[name] = _lowered(table, keep_case=name == "parameters")
    return tables


def validate(tables: Tables) -> Tables:
    """The case in its one canonical form: numbers as numbers, and the defaults filled in."""
    constants: dict[str, complex] = {}
    for key, value in tables["parameters"].items():
        try:
            if not (key.isidentifier() and key.isascii()) or key in VARIABLES:
                raise ValueError("cannot be a parameter's name; choose another")
            number = value if isinstance(value, complex) else formula.number(value, constants)
        except ValueError as error:
            raise ValueError(f"[parameters] {key}: {error}") from None
        constants[key] = number if number.imag else number.real
    name, model = equation_model(tables["equation"].get("name"))
    result = {"parameters": constants}
    result["equation"] = _validated(
        "equation", model, tables["equation"] | {"name": name}, constants
    )
    if model in (_Manakov, _System):
        _check_fields(result["equation"], constants)
    result |= {key: _validated(key, each, tables[key], constants) for key, each in TABLES.items()}
    if "noise" in result["initial"]:
        result["initial"].setdefault("seed", 0)
    return result

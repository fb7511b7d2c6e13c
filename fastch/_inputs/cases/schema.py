"""The tables and keys of a case, checked by pydantic."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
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
from .values import (
    Complex,
    ComplexOrEach,
    Ends,
    Flag,
    FlagOrEach,
    Formula,
    FormulaOrEach,
    Formulas,
    LimitsOrEach,
    Linear,
    ModeCount,
    Names,
    Numbers,
    Operator,
    Operators,
    PathOrEach,
    Positive,
    Real,
    RealOrEach,
    SharedOperators,
    SizeOrEach,
    TermLists,
    Whole,
    Word,
    as_word,
)

Tables = dict[str, dict[str, Any]]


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
    return as_word(value)


# How an option's value is read from a case, by its type.
_OPTION_TYPES: dict[Any, Any] = {
    float | None: Real | None,
    int | None: Whole | None,
    int: ModeCount | None,
    str: Word,
    Sequence[float] | None: Ends | None,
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

"""A case as it was given, from a TOML file, a named example or a dict: not yet checked."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..._math import checks
from ..._math.equations import models
from ..._math.equations.equation import Equation, arguments_of
from ..._paths import path_of
from ..text import read_text
from . import fingerprints, schema, toml
from .schema import Tables

MAX_BYTES = 2**20
CaseLike = str | os.PathLike[str] | Mapping[str, Any]

_EXAMPLES = Path(__file__).parents[2] / "cases"
BUILT_IN: dict[str, Callable[..., Equation]] = {
    "nls": models.NLS,
    "power_nls": models.PowerNLS,
    "third_order_nls": models.ThirdOrderNLS,
    "hirota": models.Hirota,
    "benjamin_ono": models.BenjaminOno,
    "manakov": models.Manakov,
}
# The keys behind the arguments that the solver's errors name.
_KEYS = {"u0": "[initial] u", "span": "[time] stop", "linear": "[equation] linear"}
_FIELD_IN_ERROR = re.compile(r"for the (field \w+), ")  # as a system's errors begin


def examples() -> list[str]:
    return sorted(path.stem for path in _EXAMPLES.glob("*.toml"))


def example_name(name: object) -> str | None:
    spelled = name.lower().replace("_", "-") if isinstance(name, str) else None
    return spelled if spelled in examples() else None


def example(name: str) -> str:
    """The text of a named example, as a starting point for a case file.

    >>> print(example("peregrine").splitlines()[0])
    # Peregrine's rogue wave: the paper's benchmark.
    """
    known = example_name(name) or checks.choice("example", name, examples())
    return (_EXAMPLES / f"{known}.toml").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Draft:
    """The tables of a case, which a sweep can vary, and any Python objects that came with it."""

    label: str
    folder: Path
    text: str
    tables: Tables
    equation: Equation | None = None
    u0: Any = None  # a function, or a list with one for some of the fields

    @contextmanager
    def blame(self, key: str = "") -> Iterator[None]:
        """Name the file and the key in a user's mistake."""
        try:
            yield
        except (ValueError, TypeError) as error:
            message, field = str(error), ""
            if named := _FIELD_IN_ERROR.match(message):
                message, field = message[named.end() :], named[1]
            if not key and not message.startswith("["):
                words = re.findall(r"\w+", message)[:3]
                keys = [
                    _KEYS.get(w) or f"[{schema.homes(w)[0]}] {w}"
                    for w in words
                    if w in _KEYS or schema.homes(w)
                ]
                key = keys[0] if keys else ""
            place = ", ".join(filter(None, (key, field)))
            raise ValueError(f"{self.label}: {place + ': ' if place else ''}{message}") from None

    def changed(self, values: Mapping[tuple[str, str], Any]) -> "Draft":
        tables = {name: dict(table) for name, table in self.tables.items()}
        for (name, key), value in values.items():
            tables[name][key] = value
        return replace(self, tables=tables)


def read(source: CaseLike | Draft) -> Draft:
    if isinstance(source, Draft):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source)
    path = path_of(source)
    if not path.is_file() and (name := example_name(source)):
        return parse(example(name), name, _EXAMPLES)
    if not path.exists() and not path.suffix:
        raise ValueError(
            f"{source} is neither a file nor an example; "
            + checks.suggestion(str(source), examples())
        )
    return parse(read_text(path, MAX_BYTES), str(path), path.absolute().parent)


def parse(text: str, label: str, folder: Path) -> Draft:
    try:
        return Draft(label, folder, text, schema.tables_of(toml.loads(text)))
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None


def _from_mapping(source: Mapping[str, Any]) -> Draft:
    document, equation = dict(source), None
    if isinstance(given := document.get("equation"), Equation):
        name = next((name for name, kind in BUILT_IN.items() if type(given) is kind), None)
        if name:
            document["equation"] = {"name": name, **arguments_of(given)}
        else:
            document["equation"], equation = (
                {"name": "python", "fingerprint": fingerprints.of_equation(given)},
                given,
            )
    tables = schema.tables_of(document)
    u = tables["initial"].get("u")
    is_code = callable(u) or (isinstance(u, list | tuple) and any(map(callable, u)))
    u0 = tables["initial"].pop("u") if is_code else None
    return Draft("case", Path.cwd(), "", tables, equation, u0)

"""TOML as people type it, and TOML as we store it."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from ..text import plain

_MAX_REPAIRS = 200
_DEEPEST_LIST = 2  # lists in lists, as in a system's `linear`
_ASSIGNMENT = re.compile(r"(\s*[\w.\"'-]+\s*=\s*)([^#]*?)\s*(#.*)?")
_PATHS = re.compile(r'\bfile"?\s*=\s*(?:"[^"]*"|\[[^#]*)', re.IGNORECASE)
_TEXT = re.compile(r'(?<=[=\[,])(\s*)"([^"]*)"')
_PUNCTUATION = re.compile(r""""[^"]*"|'[^']*'|[][(){},]""")


def _valid(value: str) -> bool:
    try:
        tomllib.loads(f"key = {value}")
    except tomllib.TOMLDecodeError:
        return False
    return True


def items_of(text: str) -> list[str] | None:
    """What commas outside all brackets and quotes separate; None if the brackets do not pair."""
    items, start, depth = [], 0, 0
    for mark in _PUNCTUATION.finditer(text):
        depth += (mark[0] in ("(", "[", "{")) - (mark[0] in (")", "]", "}"))
        if depth < 0:
            return None
        if mark[0] == "," and not depth:
            items.append(text[start : mark.start()].strip())
            start = mark.end()
    return None if depth else [*items, text[start:].strip()]


def _quoted(value: str, depth: int = 0) -> str:
    """A bare value such as 1/3 or .5, as the string that the case's reader takes for a number."""
    if _valid(value) or not value:
        return value
    brackets = value[0] + value[-1]
    items = items_of(value[1:-1]) if brackets in ("[]", "()", "{}") else None
    if items and brackets == "{}":
        pairs = [_ASSIGNMENT.fullmatch(item) for item in items]
        mended = (pair[1] + _quoted(pair[2], depth + 1) for pair in pairs if pair)
        return f"{{ {', '.join(mended)} }}" if all(pairs) and depth < _DEEPEST_LIST else value
    if items and depth < _DEEPEST_LIST and (len(items) > 1 or value.startswith(("[[", "[{"))):
        return f"[{', '.join(_quoted(item, depth + 1) for item in items)}]"
    if any(mark in value for mark in "\"'{}"):
        return value
    return value if value[0] == "[" or value.count("[") != value.count("]") else json.dumps(value)


def _literal_path(match: re.Match[str]) -> str:
    """A Windows path between double quotes, whose backslashes TOML takes for escapes."""
    return (
        match[0] if _valid(f'"{match[2]}"') else match[1] + json.dumps(match[2], ensure_ascii=False)
    )


def _repaired(line: str) -> str:
    line = "" if line.startswith("```") else plain(line)  # the fence of pasted code
    line = _PATHS.sub(lambda paths: _TEXT.sub(_literal_path, paths[0]), line)
    match = _ASSIGNMENT.fullmatch(line)
    return match[1] + _quoted(match[2]) if match else line


def loads(text: str) -> dict[str, Any]:
    """Valid TOML is read as it is. Only a line that is not gets a second reading."""
    lines = text.split("\n")
    for _ in range(_MAX_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines))
        except RecursionError:
            raise ValueError("its lists are nested too deeply; flatten them") from None
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"line (\d+)", str(error))
            index = int(place[1]) - 1 if place else len(lines) - 1
            line = lines[index]
            if len(line) > 20_000 or line.count("[") > 50 or (better := _repaired(line)) == line:
                raise ValueError(
                    f"it is not valid TOML: {error}, at {line.strip()[:60]!r}. "
                    'Write each line as key = value, with text in "quotes"'
                ) from None
            lines[index] = better
    raise ValueError(f"more than {_MAX_REPAIRS} of its lines are not valid TOML")


def _value(value: Any) -> str:
    if isinstance(value, complex):
        return repr(value.real) if not value.imag else f'"{value.real!r}{value.imag:+}j"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def dumps(tables: Mapping[str, Mapping[str, Any]]) -> str:
    return "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {_value(value)}\n" for key, value in table.items())
        for name, table in tables.items()
        if table
    )

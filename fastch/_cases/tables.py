"""Text tables of numbers, as programs, spreadsheets and people write them."""

import csv
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .text import plain, read_text

_UNSIGNED = r"(?:(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[ed][-+]?[0-9]+)?|nan|inf(?:inity)?)"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}", re.I)
_COMPLEX = re.compile(rf"\(?((?:[-+]?{_UNSIGNED} ?(?=[-+]))?[-+]? ?{_UNSIGNED})[ij]\)?", re.I)
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]?\.[0-9]+)([-+][0-9]{3})")
_MISSING = r"#(?:N/A|NV|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-+]?[0-9])"
# A spreadsheet's #N/A or #### stands for a lost value, and must not hide its row.
_COMMENT = re.compile(rf"(?:^\s*[\"']?|\s)(?!{_MISSING})(?:#|%|!|//)")
_DECLARATION = re.compile(r"\"?sep=(.)\"?[,;\s]*", re.I)
_FIELD = r"(?:u|psi|q|ψ)0?(?:x(?:0|t)?)?"
_ROLES = {
    "x": r"xs?|x(?:values?|grid|coord(?:inate)?)|pos(?:ition)?",
    "t": r"ts?|times?",
    "re": rf"{_FIELD}(?:r|re|real)|(?:re|real)(?:part|teil)?(?:of)?(?:{_FIELD})?",
    "im": rf"{_FIELD}(?:i|im|imag)|(?:im|imag|imaginary)(?:part)?(?:of)?(?:{_FIELD})?|imagin\w+",
    "u": _FIELD,
    "polar": rf"(?:abs|mod|modulus|magnitude|arg|angle|phase|intensity)(?:{_FIELD})?2?",
}
_MAX_LINE = 10_000


class Table(NamedTuple):
    """The numbers of a text table.

    Attributes
    ----------
    values : ndarray
        Indexed by row and column.
    lines : list of int
        The line of the file that each row stands on.
    names : list of str
        The names of the columns; empty if no header gives any that `role` knows.
    header : int
        The line of the header, or 0.
    """

    values: np.ndarray
    lines: list[int]
    names: list[str]
    header: int


def role(name: str) -> str | None:
    """Say what a column or an array holds: "x", "t", "re", "im", "u", "polar" or None.

    Examples
    --------
    >>> role("Re(u)"), role("u_imag"), role("X [m]"), role("|u|"), role("note")
    ('re', 'im', 'x', 'polar', None)
    """
    name = name.strip().lower()[:80]
    if name.startswith("|"):
        return "polar"
    for spelling in (name, re.sub(r"\(.*\)|\[.*\]", "", name)):
        word = re.sub(r"[\W_]", "", spelling)
        for meaning, pattern in _ROLES.items():
            if re.fullmatch(pattern, word):
                return meaning
    return None


def read_table(path: Path, limit: int) -> Table:
    """Read a table, working out its separator, decimal mark and header.

    Parameters
    ----------
    path : Path
        The file.
    limit : int
        The largest size accepted, in bytes.

    Returns
    -------
    Table

    Raises
    ------
    ValueError
        If a row is damaged or the table is ambiguous. The message names the line.
    """
    rows, comments, declared = _lines(path, plain(read_text(path, limit)))
    rows = _without_notes(rows)
    separator, width = _dialect(path, rows, declared)
    first = next(i for i, (_, text) in enumerate(rows) if _width(text, separator) > 1)
    above = rows[:first] + [comment for comment in comments if comment[0] < rows[first][0]]
    header, names = _header(path, sorted(above), dict(comments), width)
    # Whatever follows the header or looks like numbers is a row, to be read or refused.
    body = [
        (line, text)
        for line, text in rows[:first]
        if line > header and (_is_damaged(text) or (header and not _is_units(text)))
    ] + rows[first:]

    values = []
    marks: dict[str, int] = {}
    for line, text in body:
        cells = _split(text, separator)
        row = [_number(cell) for cell in cells]
        if None in row:
            cell = cells[row.index(None)]
            cause = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            raise ValueError(
                f"{path}, line {line}: {cause}. Correct it, or put # before a line that is no data."
            )
        if len(row) != width:
            raise ValueError(
                f"{path}, line {line}: {len(row)} values where the other rows have {width}. "
                "Correct the row (decimal commas need ; between values), or put # before it."
            )
        for mark in ".,":
            if mark not in marks and any(mark in cell for cell in cells):
                marks[mark] = line
        values.append(row)
    if len(marks) == 2:
        raise ValueError(
            f"{path}, line {marks[',']}: a number has a comma, but one on line {marks['.']} has "
            "a point. Use one decimal mark and no thousands separator."
        )
    return Table(np.array(values), [line for line, _ in body], names, header)


def _lines(path: Path, text: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]], str]:
    """Return the numbered lines with content, the comments, and any declared separator."""
    rows: list[tuple[int, str]] = []
    comments = []
    declared = ""
    for line, content in enumerate(text.split("\n"), 1):
        if not rows and (match := _DECLARATION.fullmatch(content)):
            declared = match[1]
            continue
        content = content.strip(" \v\f")
        if len(content) > _MAX_LINE and not _COMMENT.match(content):
            raise ValueError(
                f"{path}, line {line}: over {_MAX_LINE:,} characters. Put each sample on a line."
            )
        if match := _COMMENT.search(content):
            if match.start() == 0:
                comments.append((line, content[match.end() : _MAX_LINE].lstrip("#%! \t")))
            content = content[: match.start()]
        if content.strip(" \t,;\"'`|-=+"):
            rows.append((line, content))
    return rows, comments, declared


def _without_notes(rows: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drop the columns, which may hold text, that a header names beside x, re and im."""
    for (start, (_, header)), separator in itertools.product(enumerate(rows[:200]), ";,\t"):
        roles = [role(name) for name in _cells(header, separator)]
        if None in roles and {"x", "re", "im"} <= set(roles):
            kept = rows[:start]
            for line, text in rows[start:]:
                cells = _cells(text, separator)
                if len(cells) > len(roles) and any(cells[len(roles) :]):
                    return rows  # The columns do not line up, which the caller reports.
                wanted = (f'"{c}"' for c, meaning in zip(cells, roles, strict=False) if meaning)
                kept.append((line, separator.join(wanted)))
            return kept
    return rows


def _cells(text: str, separator: str) -> list[str]:
    """Split a line into cells, without their quotes."""
    if separator == " ":
        cells = text.split()
    elif '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        if len(cells) == 1:  # A spreadsheet quotes a whole row that it took for one cell.
            cells = cells[0].split(separator)
    else:
        cells = text.split(separator)
    return [cell.strip(" \t\"'") for cell in cells]


def _split(text: str, separator: str) -> list[str]:
    """Split a line into cells, without the empty ones at either end."""
    cells = _cells(text, separator)
    filled = [index for index, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _number(cell: str) -> float | complex | None:
    if _REAL.fullmatch(cell):
        return float(cell.lower().replace(",", ".").replace("d", "e"))
    if match := _BARE_EXPONENT.fullmatch(cell):
        return float(f"{match[1]}e{match[2]}")
    if match := _COMPLEX.fullmatch(cell):
        digits = match[1].lower().replace(",", ".").replace("d", "e").replace(" ", "")
        return complex(digits + "j")
    return None


def _width(text: str, separator: str) -> int:
    """Count the cells of a row of numbers; any other line has none."""
    cells = _split(text, separator)
    return 0 if any(_number(cell) is None for cell in cells) else len(cells)


def _dialect(path: Path, rows: list[tuple[int, str]], declared: str) -> tuple[str, int]:
    """Return the separator and the width that fit most rows, so that a bad row has no say."""
    sample = rows[:: len(rows) // 200 + 1]
    votes = Counter(
        (separator, width)
        for separator in dict.fromkeys(declared + ";,\t |")
        for _, text in sample
        if (width := _width(text, separator)) > 1
    )
    if votes:
        return votes.most_common(1)[0][0]
    remedy = "Give rows of x, re and im, separated by commas, semicolons, tabs or spaces."
    if not rows:
        raise ValueError(f"{path} holds no data. {remedy}")
    line, text = rows[len(rows) // 2]
    raise ValueError(f"{path}, line {line}: {text[:60]!r} is not two or more numbers. {remedy}")


def _header(
    path: Path, above: list[tuple[int, str]], comments: dict[int, str], width: int
) -> tuple[int, list[str]]:
    """Find the last line above the data that names the columns, be it a comment."""
    for line, text in reversed(above[-200:]):
        text = re.sub(r"^[\w ]*:\s*", "", text)
        # Spaces inside "Re u" or "x [m]" do not separate columns.
        joined = re.sub(r"(?i)\s+(?=[(\[]|part\b)", "", text)
        joined = re.sub(rf"(?i)\b(re|im|real|imag)\s+(?={_FIELD}\b)", r"\1_", joined)
        splits = [(s, _split(text, s)) for s in ";,\t| "] + [(" ", _split(joined, " "))]
        mismatch = 0
        for separator, names in splits:
            if len(names) == width - 1 and text.lstrip('"').startswith(separator):
                names = ["", *names]  # pandas leaves its index column unnamed.
            roles = [role(name) for name in names]
            known = len(roles) - roles.count(None)
            # A title may well hold the word x or u, so prose needs more to count as a header.
            prose = separator == " " or line in comments
            if prose and None in roles and set(roles) <= {"x", "t", "u", None}:
                continue
            if len(names) == width and known > prose and not _is_damaged(text):
                return line, names
            if known > max(1, len(names) / 2):
                mismatch = mismatch or len(names)
        if mismatch:
            raise ValueError(
                f"{path}, line {line}: the header names {mismatch} columns but the rows have "
                f"{width}. Make them agree; decimal commas need ; between values."
            )
    return 0, []


def _is_damaged(text: str) -> bool:
    """Tell a row of numbers that has a fault from a title."""
    words = [word for word in re.split(r"[\s,;|\"']+", text) if word]
    numeric = sum(
        bool(re.match(rf"[-+(]?\.?[0-9]|(?:{_MISSING}|nan?|n/a|null|-?inf|\?+)$", word, re.I))
        for word in words
    )
    if numeric and re.match(r"[-+\"']*\.?[0-9][^\s,;]*\s*[,;\t]|[-+]?[0-9]*\.[0-9]|-[0-9]", text):
        return True
    return numeric >= len(words) / 2 and not re.search("[=:]", text)


def _is_units(text: str) -> bool:
    return not re.sub(r"\[[^\[\]]*\]|\([^()]*\)|[\s,;\"'-]", "", text)

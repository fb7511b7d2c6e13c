"""Text tables of numbers, as programs, spreadsheets and people write them.

The first lines decide the separator and the header. The rest passes through in chunks, so that
only the numbers are kept.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..text import plain
from . import cells, headers, units
from .cells import COMMENT, MAX_LINE, Line
from .columns import Judge, Stated, in_unit, left_out, renamed, roles

MIN_ROWS = 8
"""The fewest samples."""

_DECLARATION = re.compile(r"\"?sep=([^\w\"'.+-])\"?[,;\s]*", re.I)
_SEPARATORS = ";,\t |"
_DECIDING = 2 * headers.SEARCHED  # lines with content, which show how the table is written
_VOTERS = 200  # of those, for the separator
_PLAIN = re.compile(r"[-+.,;0-9eEdD \t\n]*")


class Absent(ValueError):
    """There are no samples here, though another sheet or struct of the file may have some."""


class Table(NamedTuple):
    """Columns of numbers.

    Attributes
    ----------
    names
        Of the columns; empty if the file has no header.
    lines
        The line of the file that each row stands on; empty where rows have no lines.
    header
        The line of the header, or 0.
    assumed
        In words, whatever the file did not say, and what of it is not used.
    stray_units
        Those that its titles and comments speak of.
    """

    data: Sequence[np.ndarray]
    names: Sequence[str] = ()
    lines: Any = ()
    header: int = 0
    assumed: Sequence[str] = ()
    stray_units: Sequence[str] = ()


def require_count(label: str, table: Table, stated: Stated) -> None:
    if isinstance(stated, list) and len(table.names) != len(table.data):
        raise ValueError(
            f"{label}: the key columns names {len(stated)} columns, but the table has "
            f"{len(table.data)}. Name each one, with - for any that is not needed."
        )


def _numbered(chunks: Iterable[str]) -> Iterator[Line]:
    """Each chunk without its last line end, and the number of its first line."""
    line = 1
    for chunk in chunks:
        chunk = cells.respelled(plain(chunk)).removesuffix("\n")
        yield line, chunk
        line += chunk.count("\n") + 1


def _content(first: int, chunk: str) -> tuple[list[Line], list[Line]]:
    """The numbered lines with content, and the comments."""
    rows, comments = [], []
    for line, content in enumerate(chunk.split("\n"), first):
        content = content.strip(" \v\f")
        if match := COMMENT.search(content, 0, MAX_LINE):
            if match.start() == 0:
                comments.append((line, content[match.end() : MAX_LINE].lstrip("#%! \t")))
            content = content[: match.start()]
        if content.strip(" \t,;\"'`|-=+"):
            rows.append((line, content))
    return rows, comments


def _require_short(path: Path, rows: list[Line]) -> None:
    for line, text in rows:
        if len(text) > MAX_LINE:
            raise ValueError(
                f"{path}, line {line}: over {MAX_LINE:,} characters. Put each sample on a line."
            )


def read_table(path: Path, text: Iterable[str], stated: Stated, judge: Judge = roles) -> Table:
    """Read a table, working out its separator, decimal mark and header.

    `text` comes in chunks of whole lines, and `stated` is what the user has said of the columns.
    `judge` says what names mean, by which the header and the columns that are not needed are found.
    """
    chunks = _numbered(text)
    rows: list[Line] = []
    comments: list[Line] = []
    for chunk in chunks:
        more, remarks = _content(*chunk)
        comments = (comments if rows else comments[-headers.SEARCHED :]) + remarks
        rows += more
        if len(rows) >= _DECIDING:
            break
    declaration = _DECLARATION.fullmatch(rows[0][1]) if rows else None
    if declaration:
        del rows[0]
    separators = "".join(dict.fromkeys((declaration[1] if declaration else "") + _SEPARATORS))
    if len(rows) < _DECIDING and (table := _in_rows(path, rows, separators, stated)):
        return table

    _require_short(path, rows)
    chosen = headers.selection(rows, stated, judge)
    whole = rows
    if chosen:
        rows = [(line, chosen.of(line, text)) for line, text in rows]
    separator, width = _dialect(path, rows, separators)
    first = next(i for i, (_, text) in enumerate(rows) if cells.width_of(text, separator) > 1)
    comments = [each for each in comments if each[0] < rows[first][0]]
    above, unselected = (sorted(each[:first] + comments) for each in (rows, whole))
    if isinstance(stated, list):
        names = headers.as_stated(stated, unselected)
        header = headers.Header(
            0, list(itertools.compress(names, chosen.wanted)) if chosen else names
        )
    else:
        header = headers.find(path, above, dict(comments), width, stated, judge)
    # Whatever follows the header or looks like numbers is a row, to be read or refused.
    body = [
        (line, text)
        for line, text in rows[:first]
        if line > header.line
        and (cells.is_damaged(text) or header.line)
        and not cells.is_units(text)
    ]
    reader = _Rows(path, separator, width, chosen)
    reader.take(body + rows[first:])
    for chunk in chunks:
        reader.take_chunk(*chunk)
    data, lines = reader.result()
    for mark, column in itertools.product(headers.missing_marks(unselected), data):
        column[column == mark] = np.nan
    assumed = left_out(chosen.dropped if chosen else ())
    if header.doubt:
        order = "x and u" if width == 2 else "x, re and im"
        assumed.append(f"the columns under {header.doubt[:60]!r} are taken for {order}")
    stray = headers.stray_units([each for each in above if each[0] != header.line], stated)
    return Table(data, header.names, lines, header.line, assumed, stray)


class _Rows:
    """Gathers the numbers of a table whose dialect is known."""

    def __init__(
        self, path: Path, separator: str, width: int, chosen: headers.Selection | None = None
    ) -> None:
        self._path, self._separator, self._width, self._chosen = path, separator, width, chosen
        self._values: list[np.ndarray] = []
        self._lines: list[np.ndarray] = []
        self._marks: dict[str, int] = {}  # the first line with each decimal mark

    def number(self, line: int, cell: str) -> float | complex:
        value = cells.number(cell)
        if value is None:
            cause = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            raise ValueError(
                f"{self._path}, line {line}: {cause}. "
                "Correct it, or put # before a line that is no data."
            )
        for mark in ".,":
            if mark in cell:
                self._marks.setdefault(mark, line)
        return value

    def take(self, rows: list[Line]) -> None:
        values = []
        for line, text in rows:
            values.append([self.number(line, cell) for cell in cells.split(text, self._separator)])
            if len(values[-1]) != self._width:
                raise ValueError(
                    f"{self._path}, line {line}: {len(values[-1])} values where the other rows "
                    f"have {self._width}. Correct the row (decimal commas need ; between values), "
                    "or put # before it."
                )
        self._values.append(np.array(values).reshape(-1, self._width))
        self._lines.append(np.array([line for line, _ in rows], np.int32))

    def take_chunk(self, first: int, chunk: str) -> None:
        if (values := self._at_once(chunk)) is not None:
            self._values.append(values)
            self._lines.append(np.arange(first, first + len(values), dtype=np.int32))
            return
        rows, _ = _content(first, chunk)
        _require_short(self._path, rows)
        self.take([(n, self._chosen.of(n, text)) for n, text in rows] if self._chosen else rows)

    def _at_once(self, chunk: str) -> np.ndarray | None:
        """NumPy's reader is 20 times as fast, where a chunk holds nothing that is new or odd."""
        separator, wanted = self._separator, self._chosen.wanted if self._chosen else None
        marks = {mark for mark in ".," if mark != separator and mark in chunk}
        if not _PLAIN.fullmatch(chunk) or marks - self._marks.keys() or not chunk.strip():
            return None
        lines = (
            chunk.lower().replace("d", "e").replace(",", "." if "," in marks else ",").split("\n")
        )
        with suppress(ValueError):
            values = np.loadtxt(lines, delimiter=None if separator == " " else separator, ndmin=2)
            if values.shape == (len(lines), len(wanted) if wanted else self._width):
                values = values[:, wanted] if wanted else values
                return values if values.shape[1] == self._width else None
        return None

    def require_one_mark(self) -> None:
        if len(self._marks) == 2:
            raise ValueError(
                f"{self._path}, line {self._marks[',']}: a number has a comma, but one on line "
                f"{self._marks['.']} has a point. Use one decimal mark and no thousands separator."
            )

    def result(self) -> tuple[list[np.ndarray], np.ndarray]:
        self.require_one_mark()
        return list(np.concatenate(self._values).T), np.concatenate(self._lines)


def _dialect(path: Path, rows: list[Line], separators: str) -> tuple[str, int]:
    """Return the separator and the width that fit most rows, so that a bad row has no say."""
    sample = rows[:: len(rows) // _VOTERS + 1]
    votes = Counter(
        (separator, width)
        for separator in separators
        for _, text in sample
        if (width := cells.width_of(text, separator)) > 1
    )
    if votes:
        return votes.most_common(1)[0][0]
    remedy = "Give rows of x, re and im, separated by commas, semicolons, tabs or spaces."
    if not rows:
        raise Absent(f"{path} holds no data. {remedy}")
    line, text = rows[len(rows) // 2]
    raise Absent(f"{path}, line {line}: {text[:60]!r} is not two or more numbers. {remedy}")


def _is_wide(text: str, separator: str) -> bool:
    """Whether a line has the numbers for a whole column, perhaps after a name."""
    found = cells.split(text[:MAX_LINE], separator)
    return len(found) >= MIN_ROWS and None not in map(cells.number, found[1 : MIN_ROWS - 1])


def _cells_along(text: str, separator: str) -> Iterator[str]:
    """One at a time, since the line may be as long as the file."""
    pattern = r"\S+" if separator == " " else "(?:^|(?<={0}))[^{0}]*".format(re.escape(separator))
    for match in re.finditer(pattern, text.strip(separator + " ")):
        yield match[0].strip(" \t\"'")


def _in_rows(path: Path, rows: list[Line], separators: str, stated: Stated) -> Table | None:
    """A table that lies on its side: too few lines to be samples, and each long enough."""
    for separator in separators:
        wide = [i for i, (_, text) in enumerate(rows) if _is_wide(text, separator)]
        if len(wide) > 1 and len(rows) - wide[0] < MIN_ROWS:
            break
    else:
        return None
    titles = rows[: wide[0]]
    reader, data, names = _Rows(path, separator, 0), [], []
    for line, text in rows[wide[0] :]:
        along = _cells_along(text, separator)
        opening = next(along, "")
        is_name = cells.number(opening) is None and not cells.is_damaged(opening)
        names.append(opening.rstrip(":=") if is_name else "")
        along = along if is_name else itertools.chain([opening], along)
        values = np.fromiter((reader.number(line, cell) for cell in along), complex)
        data.append(values if values.imag.any() else values.real.copy())
        if len(values) != len(data[0]):
            raise ValueError(
                f"{path}, line {line}: {len(values)} values where line {rows[wide[0]][0]} has "
                f"{len(data[0])}. Give one value for each x."
            )
    reader.require_one_mark()
    if isinstance(stated, list):
        own = itertools.chain(map(units.unit_in, names), itertools.repeat(""))
        return Table(data, list(map(in_unit, stated, own)))
    assumed = [
        f"the rows under {text[:60]!r} are taken in the order x, re, im"
        for _, text in titles[-1:]
        if not any(names)
    ]
    named = renamed(names, stated) if any(names) else ()
    return Table(data, named, assumed=assumed, stray_units=headers.stray_units(titles, stated))

"""Finding the line that names a table's columns, among the titles and comments above the data."""

import itertools
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from . import cells, units
from .cells import Line
from .columns import AXES, FIELD, UNUSED, VALUES, Judge, Stated, in_unit, renamed

SEARCHED = 200  # lines above the data
_HEADER_LINES = 2  # names and their units, which stand right above the data
_PROSE = re.compile(r"\b(?:versus|vs|of|at|for|and|the|from|with|against)\b", re.IGNORECASE)
_SETTING = re.compile(r"[^(\[]*=")  # as in "power = 3", but not in "u(t=0)"
_INTRODUCTION = re.compile(r"^(?!Unnamed)[\w ]*:\s*")  # as in "columns: x u"
_POLAR = {"abs", "power", "phase"}
_MARK, _LACKING = r"[-+]?[0-9][-+.0-9e]*", r"(?:missing|fill|no[ _]?data|\bnan\b|\bnull\b)"
_MARKS_OF_MISSING = re.compile(
    rf"{_LACKING}[a-z_ ]{{0,20}}[=:,;\s]+({_MARK}(?:(?:, ?| or | and ){_MARK})*)"
    rf"|(?<![-+.\w])({_MARK}) ?(?:=|means|marks|denotes|indicates|for) (?:an? )?{_LACKING}",
    re.IGNORECASE,
)


class Header(NamedTuple):
    line: int = 0  # of a header that is understood
    names: list[str] = []
    doubt: str = ""  # a line that seems to name the columns, and is not understood


class Selection(NamedTuple):
    """The columns that are needed, where the others may hold text."""

    first_line: int
    separator: str
    wanted: list[bool]
    dropped: list[str]  # the names of the others

    def of(self, line: int, text: str) -> str:
        found = cells.cells_of(text, self.separator)
        if line < self.first_line or any(found[len(self.wanted) :]):
            return text  # The columns do not line up, which the reader reports.
        kept = itertools.compress(found, self.wanted)
        return self.separator.join(kept if self.separator == " " else (f'"{c}"' for c in kept))


def _worded(rows: list[Line], separator: str) -> set[int]:
    """The columns that hold only words, and so cannot be values whatever their names."""
    words: set[int] = set()
    others: set[int] = set()
    for _, text in rows:
        for i, cell in enumerate(cells.cells_of(text, separator)):
            if cell:
                is_word = cell[0].isalpha() and cells.number(cell) is None
                (words if is_word else others).add(i)
    return words - others


def _selection(line: int, separator: str, wanted: list[bool], names: list[str]) -> Selection:
    dropped = [name for name, keep in zip(names, wanted, strict=True) if not keep]
    return Selection(line, separator, wanted, dropped)


def selection(rows: list[Line], stated: Stated, roles: Judge) -> Selection | None:
    if isinstance(stated, list):
        wanted = [roles([word])[0].meaning not in UNUSED for word in stated]
        for separator in ";,\t " if rows and not all(wanted) else "":
            if len(cells.cells_of(rows[-1][1], separator)) == len(stated):
                return _selection(0, separator, wanted, stated)
        return None
    for (line, text), separator in itertools.product(rows[:SEARCHED], ";,\t"):
        names = renamed(cells.cells_of(text, separator), stated)
        meanings = [each.meaning for each in roles(names)]
        found = set(meanings)
        complete = {"re", "im"} <= found or ("phase" in found and found & {"abs", "power"})
        wanted = [each is not None if complete else True for each in meanings]
        wanted = [keep and each != "skip" for keep, each in zip(wanted, meanings, strict=True)]
        if found & set(AXES) and found & set(VALUES):
            for i in _worded([row for row in rows if row[0] > line][:SEARCHED], separator):
                if i < len(wanted) and meanings[i] is None:
                    wanted[i] = False
            return None if all(wanted) else _selection(line, separator, wanted, names)
    return None


def _splits(text: str, width: int) -> Iterator[tuple[bool, list[str]]]:
    """The ways to read a line as names, each with whether mere spaces part them."""
    for separator in ";,\t|":
        names = cells.split(text, separator)
        if len(names) == width - 1 and text.lstrip('"').startswith(separator):
            names = ["", *names]  # pandas leaves its index column unnamed.
        if separator != "|" or not re.search(r"\|\w+\|(?:\^|\s|$)", text):  # not those of |u|
            yield False, names
    # Spaces inside "Re u" or "x [m]" do not separate columns.
    joined = re.sub(r"(?i)\s+(?=[(\[]|part\b)", "", text)
    joined = re.sub(rf"(?i)\b(re|im|real|imag)\s+(?=(?:{FIELD}|[AE])\b)", r"\1_", joined)
    yield True, cells.split(text, " ")
    yield True, cells.split(joined, " ")
    yield True, re.split(r"\s{2,}", text.strip())
    yield True, re.findall(r'"([^"]*)"', text)


def _units_along(text: str, width: int) -> list[str] | None:
    """The unit of each column, if a line has a cell for each, as a header or a row of units has."""
    text = _INTRODUCTION.sub("", text)
    with_gaps = ((False, cells.cells_of(text, separator)) for separator in ";,\t")
    for spaced, found in itertools.chain(_splits(text, width), with_gaps):
        # The words of a title may be as many as the columns by chance.
        if len(found) == width and not any(_SETTING.match(each) for each in found):
            is_row = cells.is_units(text)
            return [
                units.unit_in(f"[{each}]" if is_row else each)
                if is_row or not spaced or re.search(r"[(\[/_]", each)
                else ""
                for each in found
            ]
    return None


def column_units(lines: list[Line], width: int) -> list[str]:
    """For each column, the unit that the lowest of these lines to have one gives it."""
    found = [each for _, text in lines[::-1] if (each := _units_along(text, width))]
    return [next(filter(None, column), "") for column in zip(*found, [""] * width, strict=True)]


def stray_units(lines: list[Line], stated: Stated) -> list[str]:
    """The units in titles and comments. `columns` overrules all of them but a phase's."""
    # Words such as log, pi and cycles mostly mean something else there.
    telling = {"deg", "mrad"} | (set() if stated else {units.POWER, units.DECIBELS})
    pieces = (piece for _, text in lines for piece in re.split(r"[,;\t]|(?<=[)\]]) ", text))
    found = {units.unit_in(f"in {piece}") for piece in pieces}
    return sorted(found & telling)


def missing_marks(lines: list[Line]) -> list[float | complex]:
    """The numbers that stand for no value, by a line such as "# missing_value = -999"."""
    listed = (" ".join(each) for _, text in lines for each in _MARKS_OF_MISSING.findall(text))
    found = (cells.number(mark) for marks in listed for mark in re.findall(_MARK, marks, re.I))
    return [mark for mark in found if mark]  # "missing: 0" counts them


def _with_units(names: list[str], below: list[Line], stated: Stated) -> list[str]:
    """With the units under the header. One that stands in no column goes where it can apply."""
    label = in_unit if stated else units.labelled
    own = column_units(below, len(names))
    names = [label(name, unit) for name, unit in zip(names, own, strict=True)]
    for _, text in below:
        if not any(_units_along(text, len(names)) or ()):
            names = [in_unit(name, units.unit_in(text)) for name in names]
    return names


def _is_header(meanings: list[str | None], prose: bool) -> bool:
    known = [each for each in meanings if each and each not in UNUSED]
    if not prose:
        return bool(known)
    # A title may well hold the word x or u, so prose needs more to count as a header.
    opening = next((each for each in meanings if each != "index"), None)
    return len(known) > 1 and (None not in meanings or opening in AXES or "im" in known)


def find(
    path: Path,
    above: list[Line],
    comments: Collection[int],
    width: int,
    stated: Stated,
    roles: Judge,
) -> Header:
    """The last line above the data that names the columns, be it a comment."""
    doubt = ""
    above = above[-SEARCHED:]
    for position, (line, text) in reversed(list(enumerate(above))):
        text, mismatch = _INTRODUCTION.sub("", text), 0
        for spaced, found in _splits(text, width):
            names, prose = renamed(found, stated), spaced or line in comments
            meanings = [each.meaning for each in roles(names)]
            known = sum(each not in (None, *UNUSED) for each in meanings)
            if any(_SETTING.match(name) or (prose and _PROSE.fullmatch(name)) for name in found):
                doubt = doubt or (text if _POLAR & set(meanings) else "")
                continue
            fits = len(names) == width and not cells.is_damaged(text)
            if fits and _is_header(meanings, prose):
                return Header(line, _with_units(names, above[position + 1 :], stated))
            if (fits and not cells.is_units(text)) or _POLAR & set(meanings):
                doubt = doubt or text
            telling = {"re", "im"} <= set(meanings) or (
                set(AXES) & set(meanings) and not (prose and None in meanings)
            )
            if len(names) != width and known > max(1, len(names) / 2) and telling:
                mismatch = mismatch or len(names)
        if mismatch:
            raise ValueError(
                f"{path}, line {line}: the header names {mismatch} columns but the rows have "
                f"{width}. Make them agree; decimal commas need ; between values."
            )
    own = column_units(above[-_HEADER_LINES:], width)
    if {units.POWER, units.DECIBELS, "deg"} & set(own):  # they hold under any name
        return Header(0, [units.labelled(f"column {i + 1}", unit) for i, unit in enumerate(own)])
    return Header(doubt=doubt)


def as_stated(stated: list[str], above: list[Line]) -> list[str]:
    """The list `columns`, with the units of the header whose place it takes."""
    own = column_units(above[-_HEADER_LINES:], len(stated))
    return [in_unit(word, unit) for word, unit in zip(stated, own, strict=True)]

"""The sheets of a workbook as text tables, and the formulas in them that were never computed."""

import itertools
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from .arrays import check_archive, check_size, explained
from .tables import MIN_ROWS

_SHEET_ROWS = 2000  # in one chunk of text
_AS_SHEET = "as .xlsx or .csv"
_NO_VALUE = "#FORMULA!"  # written like a spreadsheet's own errors, so that its row is not passed


@contextmanager
def _workbook(path: Path, limit: int, computed: bool) -> Iterator[Any]:
    import openpyxl

    with path.open("rb") as file:
        check_archive(zipfile.ZipFile(file), limit)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=computed)) as book:
            yield book


def _is_formula(cell: Any) -> bool:
    return bool(cell.data_type == "f")


class Worksheet:
    """Iterating gives its text in chunks, with a row to a line.

    A formula counts with the value that a spreadsheet last computed for it. A program that writes
    formulas computes none: it stores no value, or 0 for each.

    Attributes
    ----------
    uncomputed, zeros
        The places of the first formulas, among those read so far, with no value and with 0.
    """

    def __init__(self, path: Path, limit: int, name: str) -> None:
        self._path, self._limit, self.name = path, limit, name
        self.uncomputed: list[str] = []
        self.zeros: list[str] = []
        self._computed = False

    @property
    def has_only_zeros(self) -> bool:
        """Whether there are formulas enough for a column, and none has another value."""
        return len(self.zeros) == MIN_ROWS and not self._computed

    def _rows(self, computed: bool) -> Iterator[Any]:
        with _workbook(self._path, self._limit, computed) as book:
            sheet = book[self.name]
            sheet.reset_dimensions()  # some programs write wrong ones
            yield from sheet.iter_rows()

    def _result(self, formula: Any, stored: Any) -> Any:
        lacking = stored.value is None and stored.data_type != "str"  # or its value is ""
        if lacking or stored.value == 0:
            places = self.uncomputed if lacking else self.zeros
            places += [formula.coordinate] * (len(places) < MIN_ROWS)
        else:
            self._computed = True
        return _NO_VALUE if lacking else stored.value

    def _lines(self) -> Iterator[str]:
        # openpyxl gives either formulas or their values. The second pass begins only if needed.
        results = enumerate(self._rows(computed=True))
        for number, row in enumerate(self._rows(computed=False)):
            values = [cell.value for cell in row]
            if any(map(_is_formula, row)):
                stored = next(cells for place, cells in results if place == number)
                values = [
                    self._result(cell, other) if _is_formula(cell) else cell.value
                    for cell, other in zip(row, stored, strict=True)
                ]
            yield "\t".join("" if v is None else " ".join(str(v).split()) for v in values) + "\n"

    def __iter__(self) -> Iterator[str]:
        with explained(self._path, self._limit, _AS_SHEET):
            lines, size = self._lines(), 0
            while chunk := "".join(itertools.islice(lines, _SHEET_ROWS)):
                check_size(size := size + len(chunk), self._limit)
                yield chunk


def read_sheets(path: Path, limit: int) -> list[Worksheet]:
    """Each is read when it is asked for."""
    with explained(path, limit, _AS_SHEET), _workbook(path, limit, computed=False) as book:
        return [Worksheet(path, limit, sheet.title) for sheet in book.worksheets]

"""The lines of a text table: their comments, their cells, and the numbers in those."""

import csv
import re

_UNSIGNED = r"(?:(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[ed][-+]?[0-9]+)?|nan|inf(?:inity)?)"
_REAL_CELL = re.compile(rf"[-+]?{_UNSIGNED}", re.I)
_COMPLEX_CELL = re.compile(
    rf"\(?((?:[-+]?{_UNSIGNED} ?(?=[-+]))?[-+]? ?{_UNSIGNED})\*?[ij]\)?", re.I
)
# Fortran drops the letter from an exponent of three digits, and writes (re,im).
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]?\.[0-9]+)([-+][0-9]{3})")
_PAIR = re.compile(r"\( *([-+]?[0-9]*\.[-+0-9ed]{0,40}) *, *([-+.0-9ed]{1,50}) *\)", re.I)
_MISSING = r"#(?:N/A|NV|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-+]?[0-9])"
# A spreadsheet's #N/A or #### stands for a lost value, and must not hide its row.
COMMENT = re.compile(rf"(?:^\s*[\"']?|\s)(?!{_MISSING})(?:#|%|!|//)")
_KNOWN_UNIT = (
    r"(?:[fpnuµμmckMG]?(?:s|m|W|V|rad)(?:\^-?[0-9])?|[Ww]atts?|sqrt|deg(?:rees?)?|°|a\.?u\.?"
    r"|arb\.?(?: units?)?|dB[mW]?)"
)
MAX_LINE = 10_000  # characters, except where each line is a whole column

Line = tuple[int, str]  # its number, and its text


def _joined(pair: re.Match[str]) -> str:
    re_, im = number(pair[1]), number(pair[2])
    return pair[0] if re_ is None or im is None else f"({re_!r}{im:+}j)"


def respelled(text: str) -> str:
    """With Mathematica's exponents and Fortran's complex numbers as Python writes them."""
    return _PAIR.sub(_joined, text.replace("*^", "e"))


def cells_of(text: str, separator: str) -> list[str]:
    """Split a line into cells, without their quotes."""
    if separator == " ":
        cells = text.split()
    elif '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        if len(cells) == 1:  # A spreadsheet quotes a whole row that it took for one cell.
            cells = cells[0].split(separator)
    else:
        cells = text.split(separator)
    return [_unquoted(cell.strip(' \t"')) for cell in cells]


def _unquoted(cell: str) -> str:
    """The prime of u' is no quote."""
    return cell.strip("' ") if cell.startswith("'") else cell


def split(text: str, separator: str) -> list[str]:
    """Split a line into cells, without the empty ones at either end."""
    cells = cells_of(text, separator)
    filled = [index for index, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def number(cell: str) -> float | complex | None:
    if _REAL_CELL.fullmatch(cell) and cell.isascii():
        return float(cell.lower().replace(",", ".").replace("d", "e"))
    if match := _BARE_EXPONENT.fullmatch(cell):
        return float(f"{match[1]}e{match[2]}")
    if (match := _COMPLEX_CELL.fullmatch(cell)) and cell.isascii():
        digits = match[1].lower().replace(",", ".").replace("d", "e").replace(" ", "")
        return complex(digits + "j")
    return None


def width_of(text: str, separator: str) -> int:
    """Count the cells of a row of numbers; any other line has none."""
    cells = split(text, separator)
    return 0 if any(number(cell) is None for cell in cells) else len(cells)


def is_damaged(text: str) -> bool:
    """Tell a row of numbers that has a fault from a title."""
    words = [word for word in re.split(r"[\s,;|\"']+", text) if word]
    numeric = sum(
        bool(re.match(rf"[-+(]?\.?[0-9]|(?:{_MISSING}|nan?|n/a|null|-?inf|\?+)$", word, re.I))
        for word in words
    )
    if numeric and re.match(r"[-+\"']*\.?[0-9][^\s,;]*\s*[,;\t]|[-+]?[0-9]*\.[0-9]|-[0-9]", text):
        return True
    return numeric >= len(words) / 2 and not re.search("[=:]", text)


def is_units(text: str) -> bool:
    return not re.sub(rf"\[[^\[\]]*\]|\([^()]*\)|(?<!\w){_KNOWN_UNIT}(?!\w)|[\s,;\"'/-]", "", text)

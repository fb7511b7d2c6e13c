"""Text as people really save and paste it, turned into text that a parser can read."""

import codecs
import re
import stat
import unicodedata
from collections.abc import Iterator
from pathlib import Path

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TELLING_BYTES = 4096  # that show the encoding
_CHUNK_CHARACTERS = 2**16  # that are read at once
_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁱⁿˣᵗ]+")
_LOOKALIKES = {
    character: replacement
    for characters, replacement in (
        ("×·⋅∙•∗✕⨯\u2062", "*"),
        ("÷∕⁄", "/"),
        ("−˗➖", "-"),
        ("‘’‚‛′", "'"),
        ("“”„‟″«»", '"'),
        ("ˆ", "^"),
        ("∣", "|"),
        ("π", "pi"),
        ("√", "sqrt"),
        # A soft hyphen may or may not have been seen as a minus, so it must not vanish.
        ("\xad", "\xad"),
    )
    for character in characters
}


def check_file(path: Path, limit: int) -> None:
    """Raise ValueError unless `path` is a regular file of at most `limit` bytes."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise ValueError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise _unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise ValueError(f"{path} is a directory. Name a file in it.")
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{path} is not a regular file. Save its contents to a file first.")
    if status.st_size > limit:
        raise ValueError(
            f"{path} has {status.st_size:,} bytes, over the limit of {limit:,}. "
            "Check that it is the right file, or make it smaller."
        )


def read_text(path: Path, limit: int) -> str:
    """A file of at most `limit` bytes, in UTF-8, -16, -32 or Windows-1252, with LF endings."""
    check_file(path, limit)
    return "".join(text_chunks(path))


def text_chunks(path: Path) -> Iterator[str]:
    """The text that `read_text` gives, in chunks of whole lines."""
    try:
        with path.open("rb") as raw:
            encoding = _encoding(raw.read(_TELLING_BYTES))
        # Only titles and comments hold bytes that are not UTF-8, so a wrong guess at them changes
        # no number. Going byte by byte keeps the valid UTF-8 of a file that two editors touched.
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        with path.open(encoding=encoding, errors=errors) as file:
            while text := file.read(_CHUNK_CHARACTERS) + file.readline():
                text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.
                if _CONTROL.search(text):
                    raise UnicodeError
                yield text if text.isascii() else text.translate(_CP1252)
    except OSError as error:
        raise _unreadable(path, error) from None
    except UnicodeError:
        raise ValueError(
            f"{path} is binary or damaged, not text. Save it as plain UTF-8 text."
        ) from None


def plain(text: str) -> str:
    """Replace typographic signs, as pasted from a PDF or a word processor, by ASCII.

    Characters with no safe equivalent stay, so that a parser can name them.

    Examples
    --------
    >>> plain("−2×π·x² + 10⁻³")
    '-2*pi*x^2 + 10^(-3)'
    """
    if text.isascii():
        return text
    text = _SUPERSCRIPTS.sub(_exponent, text)
    text = text.translate({ord(c): _ascii(c) for c in set(text) if not c.isascii()})
    # The marker becomes a space where the exponent would swallow what follows it.
    return re.sub(r"\uffff(?=[\w.])", " ", text).replace("\uffff", "")


def _unreadable(path: Path, error: OSError) -> ValueError:
    return ValueError(f"{path} cannot be read: {error.strerror}. Check its name and permissions.")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _exponent(match: re.Match[str]) -> str:
    power = unicodedata.normalize("NFKC", match[0])
    return f"^{power}\uffff" if power.isdigit() else f"^({power})"


def _ascii(character: str) -> str:
    if character in _LOOKALIKES:
        return _LOOKALIKES[character]
    category = unicodedata.category(character)
    if category in ("Pd", "Zs", "Zl", "Zp", "Cf"):
        return {"Pd": "-", "Cf": ""}.get(category, " ")
    # NFKC on everything would turn 1½ into 11/2 and 10₂ into 102.
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if kind in ("<wide>", "<small>", "<font>", "<fraction>"):
        folded = "".join(_LOOKALIKES.get(c, c) for c in unicodedata.normalize("NFKC", character))
        return f"({folded})" if kind == "<fraction>" else folded
    return character

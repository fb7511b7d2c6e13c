"""What the name of a column, or of an array, says that it holds."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..text import plain
from . import units

AXES = ("x", "tau", "t", "z")  # of several, the earlier is taken for the line that u lives on
VALUES = ("u", "re", "im", "abs", "power")
UNUSED = ("index", "skip")
Stated = list[str] | dict[str, str] | None  # the key `columns`: by position, or meaning -> name

FIELD = r"(?:u|psi|q|ψ)0?(?:x(?:0|t)?)?"
# Whole names, without their signs. They outrank the names that only hold a telling word.
_WHOLE_NAMES = {
    "x": r"xs?|x(?:values?|grid|coord(?:inate)?)|pos(?:ition)?",
    "t": r"ts?|times?",
    "re": rf"{FIELD}(?:r|re|real)|(?:re|real)(?:part|teil)?(?:of)?(?:{FIELD})?|inphase",
    "im": rf"{FIELD}(?:i|im|imag)|(?:im|imag|imaginary)(?:part)?(?:of)?(?:{FIELD})?|imagin\w+"
    r"|quadrature",
    "u": FIELD,
    "tau": r"taus?|τ",
    "z": r"zs?",
    "power": rf"(?:abs|mod)(?:{FIELD})?(?:2|sq)|power|intensity",
    "abs": rf"(?:abs|mod|modulus|magnitude)(?:{FIELD})?",
    "phase": rf"(?:arg|angle|phase)(?:{FIELD})?",
}
# Telling words, in the order in which they decide: "phase error" is no phase.
WORDS = {
    "skip": "skip ignore unused err error errors std stdev uncertainty slope derivative deriv "
    "gradient grad prime chirp note notes comment comments label remark potential",
    "re": "re real",
    "im": "im imag imaginary",
    "phase": "phase ph arg angle phi theta φ ϕ θ",
    "power": "power pwr pow intensity irradiance density dens",
    "abs": "abs mod modulus magnitude mag amp ampl amplitude",
    "index": "index idx unnamed row",
    "x": "x position distance",
    "tau": "tau τ delay",
    "t": "t time",
    "z": "z",
    "u": "u psi ψ a e y f eta η field envelope signal value values",
}
_DERIVATIVE = re.compile(r"[d∂]\^?\d?\w+ ?[/_]? ?[d∂](?:x|t|z|tau)(?:\b|\d)|^\w+'+$", re.IGNORECASE)
_SQUARED = re.compile(r"(?:\^|\*\*) ?2\)?$|\b(?:sq|squared?)\b|_sq|(?:abs|mod)2")
_FUNCTION = re.compile(r"^-|\b(?:cos|sin|tan|exp|conj)\b", re.IGNORECASE)
_FACTOR = re.compile(r"[*/|] ?[0-9]|\| ?\^|[0-9] ?\*")
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]")
_RE_IM_AFFIXES = (("real", "imag"), ("re", "im"), ("r", "i"))  # as in Ere and Eim
LONGEST_NAME = 80  # characters of a name that are looked at
_DISMISSED = ("-", "_", "skip", "ignore", "unused")  # names that ask for a column to be left out


class Role(NamedTuple):
    meaning: str | None
    exact: bool = False


Judge = Callable[[Sequence[str]], list[Role]]  # such as `roles`


def _whole(name: str) -> str | None:
    word = re.sub(r"[\W_]", "", name.lower())
    return next((each for each, form in _WHOLE_NAMES.items() if re.fullmatch(form, word)), None)


def role(name: str) -> Role:
    """What one name says.

    Examples
    --------
    >>> names = "Re(u)", "A_im", "time (ps)", "|E|^2", "Peak amplitude [V]", "du/dx", "foo"
    >>> [role(name).meaning for name in names]
    ['re', 'im', 't', 'power', 'abs', 'skip', None]
    """
    name = name.strip()[:LONGEST_NAME]
    bare = _BRACKETED.sub("", name).strip()
    if name in ("", "-", "_"):
        return Role("skip" if name else "index")
    if _DERIVATIVE.search(name):
        return Role("skip")
    if name.startswith("|"):
        return Role("power" if _SQUARED.search(bare) else "abs", True)
    if whole := _whole(name) or (None if _whole(bare) == "u" else _whole(bare)):
        return Role(whole, True)  # the brackets of u (phase) say more than those of x (m)
    outside, inside = ({w.lower() for w in _WORD.findall(each)} for each in (bare, name))
    for meaning, telling in WORDS.items():
        if (outside if meaning in (*AXES, "u") else inside) & set(telling.split()):
            if meaning == "abs" and _SQUARED.search(bare.lower()):
                return Role("power")
            if meaning == "u" and (len(outside) > 1 or re.search("[1-9]", bare)):
                break  # u_tt, u^2 or y1 is something else than u
            if meaning in AXES and outside & set(WORDS["u"].split()) - {"value", "values"}:
                break  # and u_t is no time
            return Role(meaning, meaning == "u" and _whole(bare) == "u")
    return Role("power" if re.fullmatch(r"[PI] ?[(\[][kmunµ]?W.*", name) else None)


def has_arithmetic(name: str) -> bool:
    """Whether a name does more to its quantity than a square or a unit, as -im and |u|^2/2 do."""
    bare = _SQUARED.sub("", _BRACKETED.sub("", units.without_angle(name)).strip())
    return bool(_FUNCTION.search(bare) or (_FACTOR.search(bare) and not units.is_root(bare)))


def roles(names: Sequence[str]) -> list[Role]:
    """What names say together: some mean something only beside another."""
    found = [role(name) for name in names]
    words = [_BRACKETED.sub("", name).strip().lower() for name in names]
    meanings = {each.meaning for each in found}
    if not meanings & {"re", "im"}:
        for i, word in enumerate(words):
            partners = {b + word[len(a) :] for a, b in _RE_IM_AFFIXES if word.startswith(a)}
            partners |= {word[: -len(a)] + b for a, b in _RE_IM_AFFIXES if word.endswith(a)}
            for j in (j for j, other in enumerate(words) if other in partners):
                if found[i].meaning is None and found[j].meaning is None:
                    found[i], found[j] = Role("re"), Role("im")
        if "i" in words and "q" in words and "phase" not in meanings and len(names) == 3:
            found[words.index("i")], found[words.index("q")] = Role("re"), Role("im")
    if "phase" in meanings and not meanings & set(VALUES):
        found = [Role("power") if w in ("p", "i") else r for w, r in zip(words, found, strict=True)]
    if sum(each == ("u", True) for each in found) > 1:  # beside u, u_x is no u(x)
        slopes = [re.fullmatch(r"\w+?_?x", word) for word in words]
        found = [
            Role("skip") if slope and each.meaning == "u" else each
            for slope, each in zip(slopes, found, strict=True)
        ]
    return found


def left_out(names: Iterable[str]) -> list[str]:
    """In words, for columns that are not used."""
    return [f"{name!r} is left out" for name in names if name.lower() not in _DISMISSED]


def in_unit(word: str, unit: str) -> str:
    """A word of `columns` with the header's unit. That says how to read a phase or a modulus, but
    the word says what the column is, and may have a unit of its own."""
    meaning = role(word).meaning
    bears = unit in units.ANGLES if meaning == "phase" else unit in units.NOT_LINEAR
    is_open = meaning in ("phase", "abs", "power") and not units.unit_in(word)
    return units.labelled(word, unit) if bears and is_open else word


def checked_columns(value: Any) -> Stated:
    """The key `columns` as a list of meanings, or as a dict from a meaning to a column's name."""
    if isinstance(value, str):
        value = re.split(r"[,;]" if re.search("[,;]", value) else r"\s+(?![(\[])", value.strip())
    if value is None:
        return None
    named = isinstance(value, Mapping)
    if not (named or isinstance(value, list | tuple)) or not all(
        isinstance(each, str) for each in (*value, *(value.values() if named else ()))
    ):
        raise ValueError(
            'must be a list such as ["x", "power", "phase"], or a table from meanings to names, '
            'such as { x = "ch1", u = "ch2" }'
        )
    words = [plain(word).strip() for word in value]
    return (
        dict(zip(words, (plain(each).strip() for each in value.values()), strict=True))
        if named
        else words
    )


def example_key(fields: Sequence[str] = ()) -> str:
    """For messages: how to state the columns of a system's fields, or of a single field."""
    parts = [f"{field}_{part}" for field in fields for part in ("re", "im")] or ["power", "phase"]
    return "columns = [" + ", ".join(f'"{name}"' for name in ("x", *parts)) + "]"


def tells_one_field(stated: Stated) -> bool:
    meanings = {role(word).meaning for word in stated or ("x", "u")}
    return bool(None not in meanings and meanings & set(AXES) and meanings & set(VALUES))


def require_one_field(stated: Stated) -> None:
    if stated is not None and not (stated and tells_one_field(stated)):
        known = "x; u, or re and im, or modulus or power with a phase; and - for any other column"
        raise ValueError(f"cannot tell x and u from {', '.join(stated)[:100]!r}; name {known}")


def renamed(names: Sequence[str], stated: Stated) -> list[str]:
    """The names that a dict of `columns` gives to these."""
    if not isinstance(stated, dict):
        return list(names)
    given = set(stated.values())
    # A unit that the file keeps apart from a name is no part of it.
    bare = [name if name in given else re.sub(r" \[.*\]$", "", name) for name in names]
    fold = str if given <= set(bare) else str.lower  # an exact spelling wins
    meanings = {fold(name): meaning for meaning, name in stated.items()}
    return [
        in_unit(meanings.get(fold(name)) or meanings.get(fold(short), "-"), units.unit_in(name))
        for name, short in zip(names, bare, strict=True)
    ]

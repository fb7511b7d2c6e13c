"""Which of several fields a column belongs to, as its name says: Re(u1), short_im or |v|^2."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ..formulas.grammar import meant
from . import units
from .columns import AXES, LONGEST_NAME, UNUSED, WORDS, Role, role, roles

_PART_OF = {w: part for part in ("re", "im", "phase", "power", "abs") for w in WORDS[part].split()}
_PART_OF |= {"r": "re", "i": "im"}  # after a field's name only
_AFTER = "|".join(sorted(_PART_OF, key=len, reverse=True))
_BEFORE = "|".join(word for word in _AFTER.split("|") if word not in ("r", "i"))
_NAME, _FILLER, _SQUARE = r"(?P<field>\w+)", r"(?:[ _]?part)?", r"(?P<square> ?(?:\^|\*\*) ?2)?"
_APART = (
    rf"\| ?{_NAME} ?\|{_SQUARE}",
    rf"(?P<part>{_BEFORE}){_FILLER}(?: of)?[ _.(\[]+{_NAME}[)\]]?{_SQUARE}",
    rf"{_NAME}[ _.(\[]+(?P<part>{_AFTER}){_FILLER}[)\]]?",
    rf"(?P<part>{_BEFORE})(?P<field>[^\W\d]?\d)",
    rf"(?P<field>\w*\d)(?P<part>{_AFTER})",
)
# As in ReE and Eim, which only a known name tells from any other word.
_JOINED = (rf"(?P<part>re|im){_NAME}", rf"{_NAME}(?P<part>re|im|real|imag)")
_FIELD_ARGUMENTS = re.compile(r"(?<=\w)\([xtz](?: ?[,=][^()]*)?\)")  # of u1(x, 0)
_TRAILING_UNIT = re.compile(
    r" ?(?:\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|[ _/](?:deg(?:rees)?|m?rad|2?pi|dBm?|[umk]?W))$"
)
_SLOPE = re.compile(r"(\w+?)_?x+")
_EXPORTED = re.compile(r"t,x(?:,(\w+)_real(?:,\1_imag)?){2,}")


class Owner(NamedTuple):
    """A column's field, and the name that the column would have in a table of that field alone."""

    field: str
    alone: str

    @property
    def is_part(self) -> bool:
        return self.alone.partition(" ")[0] != "u"


def number_of(field: str) -> int | None:
    """The 2 of u2, psi_2 or re2."""
    match = re.fullmatch(r"[^\W\d]*([0-9])", field)
    return int(match[1]) if match else None


def _readings(name: str, patterns: Sequence[str]) -> Iterator[Owner]:
    """With ever more of the name's end taken for a unit."""
    core, unit = _FIELD_ARGUMENTS.sub("", name.strip()[:LONGEST_NAME]), ""
    while True:
        for pattern in patterns:
            if match := re.fullmatch(pattern, core, re.IGNORECASE):
                found = match.groupdict()
                part = _PART_OF.get(found.get("part", "abs").lower(), "abs")
                part = "power" if found.get("square") and part == "abs" else part
                if pattern == _NAME:
                    yield Owner(found["field"], units.labelled("u", units.unit_in(name)))
                elif part == "power" or not found.get("square"):
                    yield Owner(found["field"], units.labelled(part, unit))
        if not (end := _TRAILING_UNIT.search(core)):
            return
        core, unit = core[: end.start()], f"{end[0].strip(' _/()[]')} {unit}".strip()


def _owner(name: str, known: Sequence[str]) -> Owner | None:
    if name.strip() in known:
        return Owner(name.strip(), "u")
    meaning = role(name).meaning
    if meaning in AXES and role(name).exact and not name.lower().startswith(("z", "tau")):
        return None  # beside a field T, a column t is still the time
    for each in _readings(name, (*_APART, _NAME, *_JOINED)):
        if field := meant(each.field, known):
            return each._replace(field=field)
    for each in _readings(name, _APART):
        if role(each.field).meaning != "skip" and each.field.lower() != "part":
            return each
    whole = next(_readings(name, [_NAME]), None)
    return whole if whole and meaning in (None, "u") and whole.field.isidentifier() else None


def owners(names: Sequence[str], known: Sequence[str] = ()) -> list[Owner | None]:
    """The owner of each column, or None. `known` are the fields of the system, if there is one.

    Examples
    --------
    >>> for each in owners(["x", "Re(short)", "short_im", "|v|^2", "arg v (deg)", "long"]):
    ...     print(each and tuple(each))
    None
    ('short', 're')
    ('short', 'im')
    ('v', 'power')
    ('v', 'phase [deg]')
    ('long', 'u')
    """
    found = [_owner(name, known) for name in names]
    fields = {each.field for each in found if each}
    return [
        None if each and each.field not in known and is_slope(each.field, fields) else each
        for each in found
    ]


def is_slope(name: str, fields: Collection[str]) -> bool:
    match = _SLOPE.fullmatch(name.strip())
    return bool(match and match[1] in fields)


def fields_of(found: Sequence[Owner | None]) -> list[str]:
    """In the order of their columns, or of their numbers."""
    fields = list(dict.fromkeys(each.field for each in found if each))
    numbers = [number_of(field) for field in fields]
    return fields if None in numbers else sorted(fields, key=lambda each: number_of(each) or 0)


def roles_among(names: Sequence[str], known: Sequence[str]) -> list[Role]:
    """For finding the header. A mere word is no sign of a field, since any title has words."""
    return [
        Role("u")
        if each and (each.is_part or each.field in known or number_of(each.field) is not None)
        else usual
        for each, usual in zip(owners(names, known), roles(names), strict=True)
    ]


def plainly_several(names: Sequence[str]) -> bool:
    """Whether these columns can only mean several fields, though no system names them.

    One field often has other columns beside it, so x, E_re, E_im, temperature is one field.
    """
    found = owners(names)
    fields = fields_of(found)
    parted = {each.field for each in found if each and each.is_part}
    unowned = {role(name).meaning for name, each in zip(names, found, strict=True) if not each}
    if len(fields) < 2 or unowned - {None, *AXES, *UNUSED}:
        return False
    if [number_of(field) for field in fields] == list(range(1, len(fields) + 1)):
        return True
    # Beside E_re, a stem such as that of peak_power is no field.
    whole = {each.field for each in found if each and each.alone.startswith("re")}
    whole |= (
        parted
        & {each.field for each in found if each and each.alone.startswith("phase")}
        & {each.field for each in found if each and each.alone.startswith(("abs", "power"))}
    )
    return len(whole) > 1 or any(role(field).meaning != "u" for field in whole)


def surely_several(names: Sequence[str]) -> bool:
    """Whether a file's own names show several fields: those of an export, or u1, u2, ...

    Other names may be those of one field and, say, its potential.
    """
    if _EXPORTED.fullmatch(",".join(names)):
        return True
    return plainly_several(names) and all(
        number_of(field) and role(field[:-1].rstrip("_") or "u").meaning == "u"
        for field in fields_of(owners(names))
    )

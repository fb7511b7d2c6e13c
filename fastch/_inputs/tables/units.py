"""The units that change what a column means: those of power, of levels and of angles."""

import math
import re

# In Re(W) and "real part of W" it is a field. A number makes a setting of it, as in "pump 3 W".
_NO_UNIT = re.compile(
    r"^W(?![a-z])|(?i:\b(?:re|im|real|imag|abs|arg|of))[ _(\[]W\b"
    r"|(?<![\w^])[0-9][0-9.]*(?:e[-+]?[0-9]+)? ?(?:[a-zA-Zµμ]+|°)(?![^()\[\]]*[)\]])"
)
_WATT = re.compile(
    r"(?<![^\W\d_])(?:[fpnuµμmkKMGTP]?W|[nuµμmk]w|(?i:[a-z]*watts?))(?=c?m\^?\(?-2|[\W_]|$)"
    r"|(?<= \()w(?=\))|(?<=\[)w(?=\])|(?<![^\W\d_])[mk]?V ?(?:\^|\*\*)2"
    r"|(?<![^\W\d_])(?:[fpnuµμmk]?J|erg) ?/ ?[fpnuµμm]?s\b"
)
_PER_WATT = re.compile(r"[(\[][^()\[\]]*/ ?\(?[a-zµμ]?W|W ?(?:\^|\*\*) ?\(?-")
_ROOT = re.compile(r"sqrt|root|(?:\^|\*\*) ?[({]?(?:1/2|0?[.,]5)|W ?\(?1/2", re.IGNORECASE)
_DECIBEL = re.compile(r"dB|(?i:(?<![a-z])db(?:[mwvciu]|[muµμ][vw]|fs)?(?![a-z])|decibel)")
_LOGARITHM = re.compile(
    r"(?i:(?<![a-z])(?:log(?:arithm(?:ic)?)?|ln|lg|dex|nepers?)(?![a-z]))|(?<=[(\[])Np(?=[)\]])"
)

POWER, ROOT_POWER, DECIBELS, LOGARITHMIC = "W", "sqrt W", "dB", "log"
NOT_LINEAR = (DECIBELS, LOGARITHMIC)
# How each is written, and its radians. "Wave phase" and "few-cycle" hold no unit.
ANGLES = {
    "deg": (r"(?<!\bm)(?<!milli)deg(?:rees?|s)?(?![a-z])|°|º", math.pi / 180),
    "cycles": (
        r"2 ?\*? ?pi\b|(?<![a-z])(?:cycle|turn|wave)s|(?:[(\[/] ?|phase_)(?:cycle|turn|wave)\b",
        2 * math.pi,
    ),
    "pi": (r"(?<![a-z])pi(?:rad)?(?![a-z])", math.pi),
    "mrad": (r"mrad|millirad", 1e-3),
    "urad": (r"[uµμ]rad|microrad", 1e-6),
    "rad": (r"(?<![a-z])rad(?:ians?|s)?(?![a-z])|(?<=phase)rad", 1.0),
}
_LAST_BRACKET = re.compile(r"(?: \(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])$")
_PREFIXED = re.compile(r"[fpnuµμmckMG]?(?:V|m|A|T|Pa|K|rad)(?: ?/ ?[nuµμmck]?[ms])?")
# What amplitudes are measured in; no unit at all; and arguments, as in "A (z = 0, t)".
_OF_AN_AMPLITUDE = re.compile(
    rf"{_PREFIXED.pattern}|[-1]|[xtz]\b.*"
    r"|(?i:volts?|met(?:er|re)s?|a\.? ?u\.?|(?:arb|norm|dimensionless|linear|complex).*)"
)
# Beside an angle's unit: a factor, a range, or a rate, as in "pi/2", "0 to 2 pi" and "rad/ps".
_BESIDE_AN_ANGLE = re.compile(r"[0-9]|\bpi\b|/ ?[a-zµμ]")
_SCALED = re.compile(r"[x×*/] ?[0-9]|[0-9][0-9.]*[0-9e^x×*]")  # as in "x1000" and "1e-3 V"
_SETTINGS = re.compile(r"\w+ ?=[^,;]*")


def unit_in(name: str) -> str:
    """The unit beside a name, in one spelling for each kind; or nothing, if it changes no meaning.

    Examples
    --------
    >>> names = "y [mW]", "I (GW/cm^2)", "A (W^0.5)", "P_dBm", "arg u (°)", "Re(W)", "E (V/m)"
    >>> [unit_in(name) for name in names]
    ['W', 'W', 'sqrt W', 'dB', 'deg', '', '']
    """
    name = _NO_UNIT.sub("", name.strip()) if not re.search(r"2 ?\*? ?pi\b", name) else name
    if _DECIBEL.search(name):
        return DECIBELS
    if _LOGARITHM.search(name):
        return LOGARITHMIC
    if _WATT.search(name) and not _PER_WATT.search(name):
        return ROOT_POWER if _ROOT.search(name) else POWER
    return next((unit for unit, (form, _) in ANGLES.items() if re.search(form, name.lower())), "")


def is_root(name: str) -> bool:
    return bool(_ROOT.search(name))


def radians_in(name: str) -> float:
    return ANGLES.get(unit_in(name), ANGLES["rad"])[1]


def bracketed(name: str) -> str:
    """What stands where a unit does: the V of "Re(u) (V)" and of "u[V]", but not the u."""
    match = _LAST_BRACKET.search(name)
    return (match[1] or match[2] or "").strip() if match else ""


def without_angle(text: str) -> str:
    """Without the unit of an angle, if it has one."""
    unit = unit_in(text)
    return re.sub(ANGLES[unit][0], " ", text.lower(), count=1) if unit in ANGLES else text


def is_an_angle(name: str) -> bool:
    """Whether what stands in a name's brackets is the unit of an angle, and no more."""
    rest = without_angle(f"[{_SETTINGS.sub('', bracketed(name))}]")
    return unit_in(name) in ANGLES and not _BESIDE_AN_ANGLE.search(re.sub(r" (?=[]) ])", "", rest))


def is_unknown(name: str) -> bool:
    """Whether a name has a unit, such as counts, that may as well be that of a power."""
    unit = bracketed(name)
    return bool(unit) and not (unit_in(name) or is_root(unit) or _OF_AN_AMPLITUDE.fullmatch(unit))


def differ(first: str, second: str) -> bool:
    """Whether two names plainly have different units."""
    units = {bracketed(first), bracketed(second)}
    known = all(_PREFIXED.fullmatch(each) or unit_in(f"[{each}]") for each in units)
    known |= any(map(_SCALED.match, units))
    return unit_in(first) != unit_in(second) or (known and len(units) > 1)


def labelled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if name and unit else name

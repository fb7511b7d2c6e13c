"""The names under which an export holds the fields of a system."""

from collections.abc import Callable, Collection, Sequence

from .._driver.results.origin import ORIGIN

LISTED = "fields"  # the entry that names them all, in their order
_PART_SUFFIXES = ("", "_real", "_imag")
# The entries beside the fields and the invariants, and the arguments of numpy.savez.
_RESERVED = {"t", "x", LISTED, "error_estimate", "warning", "window", "grid_warning"}
_RESERVED |= {ORIGIN, "file", "allow_pickle"}
_LONGEST_IN_MATLAB = 63 - len("mass_")  # which comes before a field's name in its invariant


def suits_matlab(name: str) -> bool:
    return name.isascii() and name[0].isalpha() and len(name) <= _LONGEST_IN_MATLAB


def stems(
    names: Sequence[str], others: Collection[str], suits: Callable[[str], bool] = bool
) -> list[str]:
    """Each field's own name; or field_1, field_2, ... for all, if one is taken or does not suit."""
    keys = [name + part for name in names for part in _PART_SUFFIXES]
    is_free = len(set(keys)) == len(keys) and not {*_RESERVED, *others} & set(keys)
    if is_free and all(map(suits, names)):
        return list(names)
    return [f"field_{number}" for number in range(1, len(names) + 1)]

"""The stored records of axes. A later release may add kinds, and columns, within one version."""

from collections.abc import Iterable

_RECORDS = ({"n", "scale", "center", "nodes"}, {"n", "left", "right"})
_OF_Y = {"n_y", "left_y", "right_y"}


def has_y(columns: Iterable[str]) -> bool:
    return _OF_Y.issubset(columns)


def require_known(columns: Iterable[str]) -> None:
    """Ask before reading any array, whose shape another record would change."""
    names = list(columns)
    if set(names) not in _RECORDS + tuple(each | _OF_Y for each in _RECORDS):
        raise ValueError(
            f"this run is stored on a grid with {', '.join(names)}, from a later release than "
            "this one; upgrade fastch"
        )

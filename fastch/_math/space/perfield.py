"""Values of which each field has one, such as its background.

For an `Equation` such a value is a number. For a system it is a column, of shape (fields, 1), so
that the same formulas serve both: the arrays of a system are by [field, mode] or [field, point].
"""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

PerField: TypeAlias = Any

MOST_FIELDS = 8
# Where an equation is tried, each field is scaled by one of these, so that no two terms cancel.
VARIETY = 0.93 ** np.sqrt(np.arange(MOST_FIELDS))[:, None]


def column(values: Iterable[complex]) -> PerField:
    return np.array(list(values), complex)[:, None]


def entries(value: PerField) -> list[complex]:
    return value.ravel().tolist() if isinstance(value, np.ndarray) else [value]


def unpaired(pairs: Any) -> tuple[PerField, PerField]:
    """The two values in an array by [2], or by [field, 2]. `np.hstack` joins them again."""
    if pairs.ndim > 1:
        return pairs[:, :1].copy(), pairs[:, 1:].copy()
    first, second = pairs.tolist()
    return first, second


def nonzero(value: PerField) -> bool:
    """In any field."""
    return bool(value.any() if isinstance(value, np.ndarray) else value)


def magnitude(*values: PerField) -> float:
    """The largest modulus in any of these."""
    if isinstance(values[0], np.ndarray):
        return float(np.abs(values).max())
    return max(map(abs, values))


def require_fields(name: str, values: Any, names: Sequence[str]) -> None:
    """The array of a system has its fields on the last axis but one."""
    if names and values.shape[-2:-1] != (len(names),):
        raise ValueError(
            f"{name} has shape {values.shape}, but the system has {len(names)} fields; "
            f"give one row for each of {', '.join(names)}"
        )

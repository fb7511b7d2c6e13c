"""The shapes of arrays: inside, and at the surface, where users see them.

Inside, values and amplitudes are by [field, y, x], and limits by [field, 1, side]. A number of
which each field has one, such as its background, is by [field, 1, 1]. An axis that a problem lacks
has length one. Users see no such axis, and `Fields` alone adds and drops them.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Complexes

MOST_FIELDS = 8
_LEFT_AND_RIGHT = np.array([[[-1, 1]]], complex)


def per_field(numbers: Iterable[complex]) -> Complexes:
    return np.array(list(numbers), complex)[:, None, None]


def entries(values: Complexes) -> list[complex]:
    """The reverse of `per_field`."""
    return values.ravel().tolist()


# These two are asked of a few numbers at every check, for which NumPy's reductions are too slow.


def nonzero(values: Complexes) -> bool:
    """In any field."""
    return any(values.ravel().tolist())


def magnitude(values: Complexes) -> float:
    """The largest modulus."""
    return max(map(abs, values.ravel().tolist()))


def limits_of(mean: Complexes, jump: Complexes) -> Complexes:
    return mean + jump * _LEFT_AND_RIGHT


def mean_and_jump(limits: Complexes) -> tuple[Complexes, Complexes]:
    """The jump is half the right limit less the left."""
    left, right = limits[..., :1], limits[..., 1:]
    return (right + left) / 2, (right - left) / 2


class Fields(NamedTuple):
    """Whether each field is real, and the names of a system's. An `Equation` has no names."""

    reality: tuple[bool, ...]
    names: tuple[str, ...] = ()
    planar: bool = False  # whether they depend on y

    @classmethod
    def described(cls, real: Any, names: Iterable[str] = (), planar: bool = False) -> "Fields":
        """From one flag, or a system's list of them."""
        return cls(tuple(map(bool, np.ravel(real))), tuple(map(str, names)), planar)

    @property
    def real(self) -> bool:
        return all(self.reality)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names or ("u",)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the axes which users see before y and x."""
        return (len(self.names),) if self.names else ()

    def require(self, name: str, values: NDArray[Any], rows: int = 1) -> None:
        if self.planar and values.shape[-2:-1] != (rows,):
            raise ValueError(
                f"{name} has shape {values.shape}; give it by [y, x], with one row for each of the "
                f"{rows} nodes of basis_y"
            )
        if self.names and values.shape[: -1 - self.planar][-1:] != self.shape:
            raise ValueError(
                f"{name} has shape {values.shape}, but the system has {len(self.names)} fields; "
                f"give one row for each of {', '.join(self.names)}"
            )

    def inside(self, values: NDArray[Any]) -> NDArray[Any]:
        """A user's array for one time, by [field, y, x]."""
        return values.reshape(len(self.reality), values.shape[-2] if self.planar else 1, -1)

    def outside(self, values: NDArray[Any]) -> NDArray[Any]:
        """An array by [..., field, y, x], as users get it."""
        y = slice(None) if self.planar else 0
        return values[..., y, :] if self.names else values[..., 0, y, :]

    def shown(self, each: Iterable[Any]) -> Any:
        """One thing for each field: a system's as a tuple, and an equation's by itself."""
        return tuple(each) if self.names else next(iter(each))

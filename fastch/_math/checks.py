"""Checks of arguments, each with an error that names the argument and the remedy."""

import cmath
import difflib
import math
import numbers
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]
Reals = NDArray[np.float64]


def _scalar(value: Any) -> Any:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def integer(name: str, value: Any, least: int) -> int:
    if type(value) is not int:
        value = _scalar(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def number(name: str, value: Any) -> complex:
    if not isinstance(value, float):
        value = _scalar(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Complex):
            raise TypeError(f"{name} must be a number, not {value!r}")
    if not cmath.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value}")
    return complex(value)


def real(name: str, value: Any) -> float:
    result = number(name, value)
    if result.imag:
        raise TypeError(f"{name} must be a real number, not {value}")
    return result.real


def positive(name: str, value: Any) -> float:
    result = real(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be greater than 0, not {value}")
    return result


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def pair(name: str, value: Any) -> tuple[float, float]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a pair of numbers such as (0, 1), not {value!r}"
        ) from None
    return real(f"{name}[0]", first), real(f"{name}[1]", second)


def instance(name: str, value: Any, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be an object such as {example}, not {value!r}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word, if one is near, and then all of them."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return (f"did you mean {near[0]!r}? " if near else "") + f"Choose from {', '.join(known)}"


def choice(name: str, value: Any, known: Iterable[str]) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {', '.join(known)}, not {value!r}")
    if value.lower() not in known:
        raise ValueError(f"unknown {name} {value!r}; {suggestion(value, known)}")
    return value.lower()


def numeric(name: str, value: Any, kinds: str = "iufc") -> NDArray[Any]:
    """The value as an array, not copied."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must hold {wanted}, not values of type {array.dtype}")
    return array


def shaped(name: str, value: Any, n: int) -> NDArray[Any]:
    array = numeric(name, value)
    if array.ndim == 0 or array.shape[-1] != n:
        raise ValueError(
            f"{name} has shape {array.shape}, but its last axis must have length {n}, "
            "one entry for each node or mode of the basis"
        )
    return array


def values(name: str, value: Any, n: int) -> Complexes:
    """Finite values on a last axis of length n. The result may be the caller's own array."""
    array = shaped(name, value, n)
    if not np.isfinite(array).all():
        index = int(np.argwhere(~np.isfinite(array))[0, -1])
        raise ValueError(f"{name} is NaN or infinite at index {index}; give finite values")
    return array.astype(complex, copy=False)


# The limit, the usage, and the cached files among that: of cgroups in version 2, and in version 1.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "{}_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_{}_file"),
}


def _room_in(group: Path, limit: str, usage: str, reclaimable: str) -> float:
    try:
        facts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        used = int((group / usage).read_text()) - sum(
            int(facts.get(reclaimable.format(kind), 0)) for kind in ("active", "inactive")
        )
    except (OSError, ValueError):
        used = 0
    try:
        return int((group / limit).read_text()) - used
    except (OSError, ValueError):  # no such group, or "max"
        return math.inf


def _room_in_cgroups(root: Path = Path("/")) -> float:
    """What Linux leaves a container or a batch job: the least in its cgroup and those above."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    room = math.inf
    for _, controllers, own in (line.split(":", 2) for line in lines):
        if controllers in _CGROUP_FILES:
            place = Path(own.lstrip("/"))
            for group in (place, *place.parents):
                folder = root / "sys/fs/cgroup" / controllers / group
                room = min(room, _room_in(folder, *_CGROUP_FILES[controllers]))
    return room


def memory(what: str, size: float, remedy: str) -> None:
    """Refuse an allocation of `size` bytes that this machine cannot hold."""
    if size < 2**28:
        return
    import psutil

    available = min(psutil.virtual_memory().available, _room_in_cgroups())
    if size > available:
        raise ValueError(
            f"{what} needs {size / 1e9:.3g} GB of memory, and {available / 1e9:.3g} GB "
            f"are available; {remedy}"
        )

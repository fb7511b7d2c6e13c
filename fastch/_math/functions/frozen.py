"""Copies of a user's functions that keep the values which they read now.

A function looks its globals up when it is called, so an equation made in a loop would otherwise
take the last value of the loop's variable.
"""

import copy
import sysconfig
from contextlib import suppress
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from ..._kernels.pointwise.translate import Attributes, names_in

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_MODULE_FACTS = ("__builtins__", "__name__", "__package__")  # what an import in a function needs


def _package(value: Any) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]


class _Freezer:
    """Libraries are left as they are, but for the one that the function itself comes from."""

    def __init__(self, home: str) -> None:
        self._home = home
        self._copies: dict[int, tuple[Any, Any]] = {}  # by id; the original keeps its id in use

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._copies:
            self._copies[id(value)] = value, value  # for a container that holds itself
            self._copies[id(value)] = value, self._copy(value)
        return self._copies[id(value)][1]

    def _copy(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            installed = value.__code__.co_filename.startswith(_INSTALLED)
            return value if installed and _package(value) != self._home else self._function(value)
        if isinstance(value, MethodType):
            return partial(self(value.__func__), self(value.__self__))
        if type(value) is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if type(value) in (list, tuple):
            return type(value)(map(self, value))
        if type(value) is dict:
            return {key: self(item) for key, item in value.items()}
        if isinstance(value, type | ModuleType) or hasattr(value, "py_func"):
            return value
        with suppress(Exception):  # what cannot be copied, such as an open file, is shared
            duplicate = copy.copy(value)
            if duplicate is not value and hasattr(duplicate, "__dict__"):
                vars(duplicate).update(self(dict(vars(duplicate))))
            return duplicate
        return value

    def _function(self, function: FunctionType) -> FunctionType:
        code, source, held = function.__code__, function.__globals__, function.__closure__ or ()
        scope = {name: source[name] for name in _MODULE_FACTS if name in source}
        cells = tuple(CellType() for _ in held)
        duplicate = FunctionType(code, scope, function.__name__, None, cells)
        self._copies[id(function)] = function, duplicate  # before its values: it may call itself
        names = set(names_in(code))
        scope |= {name: self._read(source[name], names) for name in names & source.keys()}
        for cell, original in zip(cells, held, strict=True):
            with suppress(ValueError):  # a variable that has no value yet
                cell.cell_contents = self._read(original.cell_contents, names)
        duplicate.__defaults__ = self(function.__defaults__)
        duplicate.__kwdefaults__ = self(function.__kwdefaults__)
        vars(duplicate).update(self(dict(vars(function))))
        return duplicate

    def _read(self, value: Any, names: set[str]) -> Any:
        """A value that code with these names reads. A module may be a file of parameters."""
        if not isinstance(value, ModuleType):
            return self(value)
        if (vars(value).get("__file__") or _INSTALLED[0]).startswith(_INSTALLED):
            return value
        found = names & vars(value).keys()
        return Attributes(value, {name: self(getattr(value, name)) for name in found})


def freeze(value: Any) -> Any:
    """A copy of a function, or of any other argument, that later assignments do not reach."""
    value = getattr(value, "py_func", value)  # compiled anew, with a check of every index
    return _Freezer(_package(value))(value)

"""A digest of a user's function and of all that it reads, under which its code is cached.

Running stale code would be a wrong result. So only kinds of values whose whole meaning is in sight
get a digest, and a function that reads anything else is compiled in every process.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .translate import is_known, names_in

_LIBRARIES = ("builtins", "cmath", "math", "numpy", "scipy")  # their names say what they do
_LITERAL = (type(None), type(...), bool, int, str, bytes)
_LARGEST_TABLE = 10**6  # bytes: Numba keeps a larger array outside the code, by its address
_LONGEST_LIST = 10**4  # a longer one takes about as long to digest as to compile


class _Unseen(Exception):
    """A value may mean something else in another process."""


def _of_library(name: str) -> Iterator[Any]:
    package = name.partition(".")[0]
    if package not in _LIBRARIES:
        raise _Unseen
    yield name, getattr(sys.modules[package], "__version__", sys.version)


def _parts(value: Any, within: tuple[int, ...]) -> Iterator[Any]:
    """Plain values that tell it from any other. `within` are the ids of those that hold it."""
    kind, home = type(value), str(getattr(value, "__module__", None))
    name = str(getattr(value, "__name__", None))
    inner: Any = ()
    yield kind.__name__
    if id(value) in within:
        raise _Unseen
    if kind in _LITERAL:
        yield value
    elif kind in (float, complex, np.ndarray) or isinstance(value, np.number | np.bool_):
        table = np.asarray(value)
        if table.dtype.kind not in "biufc" or table.nbytes > _LARGEST_TABLE or not table.flags.forc:
            raise _Unseen
        yield table.dtype.str, table.shape, table.strides, table.tobytes()
    elif kind in (tuple, list):
        inner = value
    elif kind in (dict, SimpleNamespace):
        inner = list((value if kind is dict else vars(value)).items())
    elif kind is partial:
        inner = value.func, value.args, value.keywords
    elif kind is CodeType:
        counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
        yield value.co_code, value.co_exceptiontable, counts
        inner = value.co_consts, value.co_names, value.co_varnames, value.co_freevars
    elif kind is ModuleType:
        yield from _of_library(name)
    elif kind is np.ufunc:
        owners = (each for each in ("numpy", "scipy.special") if each in sys.modules)
        homes = (each for each in owners if getattr(sys.modules[each], name, 0) is value)
        yield from _of_library(f"{next(homes, '')}.{name}")
    elif kind is FunctionType and not is_known(value):
        scope, names = value.__globals__, sorted(set(names_in(value.__code__)))
        read = {key: scope[key] for key in names if key in scope}
        cells = [each.cell_contents for each in value.__closure__ or ()]
        inner = value.__code__, read, cells, value.__defaults__, value.__kwdefaults__
        # A program may have hung its own numbers on a library.
        modules = [vars(each) for each in (*read.values(), *cells) if type(each) is ModuleType]
        found = [each[key] for each in modules for key in names if key in each]
        inner += ([each for each in found if not (callable(each) or type(each) is ModuleType)],)
    elif hasattr(value, "py_func") and home.startswith("fastch."):  # a term of a formula
        inner = [value.py_func]
    elif callable(value) and getattr(sys.modules.get(home), name, None) is value:
        yield from _of_library(f"{home}.{name}")
    else:
        raise _Unseen
    if len(inner) > _LONGEST_LIST:
        raise _Unseen
    yield len(inner)
    for each in inner:
        yield from _parts(each, (*within, id(value)))


def digest(function: Any, *details: Any) -> str | None:
    """None if the function cannot be cached. `details` are told apart by their text."""
    try:
        described = repr([*_parts(function, ()), *map(str, details)])
    except (_Unseen, AttributeError, ValueError, RecursionError):  # the third: an empty cell
        return None
    return hashlib.sha256(described.encode()).hexdigest()[:32]

"""How kernels are compiled, cached on disk and called.

Every entry point is a C function, and kernels reach each other through addresses held in the
machine record. Each is therefore compiled once, only when a run needs it, and cached alone.
"""

import ctypes
import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import types

# "contract" allows fused multiply-adds; full fast-math would delete the checks for NaN.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_INTERNAL = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
# By annotation. An `Address` is an int.
_NUMBA_TYPES = {int: types.int64, float: types.float64}
_C_TYPES: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_compiling = threading.RLock()


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that only other kernels call. It cannot allocate."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def routine(function: Callable[..., Any]) -> Any:
    """Like `inline`, for a helper that is too large to be copied into each caller."""
    return numba.njit(**_INTERNAL)(function)


@cache
def source_digest() -> str:
    """A fingerprint of all the kernels' source files."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class Entry:
    """A C function, which as a rule returns a status.

    Its arguments and its result are annotated: `int` or `Address` for an int64, and `float` for a
    double.
    """

    def __init__(self, function: Callable[..., Any], cached: bool = True) -> None:
        self._function = function
        self._cached = cached
        annotations = inspect.get_annotations(function)
        self._result = annotations.pop("return")
        self._arguments = list(annotations.values())
        self._compiled: Any = None
        self._call: Any = None

    @property
    def address(self) -> int:
        if self._call is None:
            self._load()
        return self._compiled.address

    def __call__(self, *arguments: float) -> Any:
        """Run the kernel with the GIL released."""
        if self._call is None:
            self._load()
        return self._call(*arguments)

    def _load(self) -> None:
        with _compiling:
            if self._call is None:
                self._compiled = self._compile()
                prototype = ctypes.CFUNCTYPE(
                    _C_TYPES[self._result], *(_C_TYPES[kind] for kind in self._arguments)
                )
                self._call = prototype(self._compiled.address)

    def _compile(self) -> Any:
        signature = _NUMBA_TYPES[self._result](*(_NUMBA_TYPES[kind] for kind in self._arguments))
        if self._cached:
            # Numba watches only the file of the function itself. The digest in the cache's
            # name keeps an edited or upgraded callee from ever running stale.
            self._function.__qualname__ = f"{self._function.__name__}_{source_digest()}"
            try:
                return numba.cfunc(signature, cache=True, **OPTIONS)(self._function)
            except Exception:  # Nothing is writable, or the cache is damaged: do without.
                pass
        return numba.cfunc(signature, **OPTIONS)(self._function)


def entry(function: Callable[..., Any]) -> Entry:
    """Declare a cached entry point."""
    return Entry(function)

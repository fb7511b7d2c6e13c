"""How kernels are compiled, cached on disk and called.

Every entry point is a C function, and kernels reach each other through addresses held in the
machine record. Each is therefore compiled once, only when a run needs it, and cached alone.
"""

import ctypes
import hashlib
import inspect
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import types
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target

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
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def require_jit() -> None:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "fastch's kernels are machine code and cannot run as Python, but NUMBA_DISABLE_JIT is "
            "set; unset it"
        ) from None


@cache
def _cache_name() -> str:
    """What tells one compiled kernel from another of the same function.

    Numba watches only the file of the function itself, so an edited callee would run stale. And it
    numbers a function's variants without a lock, so two kinds of CPU on one home folder could swap
    theirs. Under this name a function has one variant.
    """
    processor = cpu_target.target_context.codegen().magic_tuple()
    described = repr((source_digest(), processor, numba.__version__))
    return hashlib.sha256(described.encode()).hexdigest()[:12]


def _through_cache(function: Callable[..., Any], signature: Any) -> Any:
    """Load or compile. Numba would run damaged code, so each kernel's files have a checksum."""
    function.__qualname__ = f"{function.__name__}_{_cache_name()}"
    folder = Path(FunctionCache(function).cache_path)
    stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
    version = f"py{sys.version_info.major}{sys.version_info.minor}"
    seal = folder / f"{stem}.{version}.sha256"

    def files() -> list[Path]:
        return sorted(folder.glob(f"{stem}-*.{version}*.nb[ic]"))

    def checksum() -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in files())).digest()

    if not (seal.exists() and seal.read_bytes() == checksum()):
        for path in files():
            path.unlink(missing_ok=True)
    compiled = numba.cfunc(signature, cache=True, **OPTIONS)(function)
    if not compiled.cache_hits:
        with suppress(OSError):
            seal.write_bytes(checksum())
    return compiled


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
        try:
            if self._cached:
                with suppress(Exception):  # Nothing is writable: do without.
                    return _through_cache(self._function, signature)
            return numba.cfunc(signature, **OPTIONS)(self._function)
        except Exception:
            require_jit()
            raise


def entry(function: Callable[..., Any]) -> Entry:
    """Declare a cached entry point."""
    return Entry(function)

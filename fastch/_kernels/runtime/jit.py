"""How kernels are compiled, cached on disk and called.

Every entry point is a C function, and kernels reach each other through addresses held in the
machine record. Each is therefore compiled once, only when a run needs it, and cached alone.
"""

import copy
import ctypes
import gc
import inspect
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .cache import INSIDES_KNOWN, load_or_compile

# "contract" allows fused multiply-adds; full fast-math would delete the checks for NaN.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# By annotation. An `Address` is an int.
_NUMBA_TYPES = {int: types.int64, float: types.float64}
_C_TYPES: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_compiling = threading.RLock()


class _Library(JITCodeLibrary):
    """Numba would optimise each function by itself, before it does them all together."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self._codegen.target_data)


class _EntryLibrary(_Library):
    """Only the C function is seen from outside, so no second copy of what it calls is made.

    The others are private, and so have no symbols. LLVM may change their arguments, and its linker
    would hand later code even an "internal" function of the name that this asks for.
    """

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name.startswith("cfunc.")):
                function.linkage = "private"
        super()._optimize_final_module()


class _HelperLibrary(_Library):
    """Code that only ever runs as a part of its callers.

    Numba would optimise it and make machine code, and then again for each caller. This leaves both
    to the entry point.
    """

    @property
    def codegen(self) -> Any:
        """With no machine code, there is no variable to point at the function's environment."""
        own = copy.copy(self._codegen)
        own.set_env = lambda name, environment: None
        return own

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _compiling_into(kind: type) -> dict[str, type]:
    """The option for such a library, where Numba's insides are known."""

    class Pipeline(Compiler):
        def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
            super().__init__(typing, target, kind(target.codegen(), "kernel"), *others)

    return {"pipeline_class": Pipeline} if INSIDES_KNOWN else {}


_AS_ENTRY, _AS_HELPER = map(_compiling_into, (_EntryLibrary, _HelperLibrary))


def _helper(function: Callable[..., Any], **options: bool) -> Any:
    internal = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True} | OPTIONS | options
    if not INSIDES_KNOWN or numba.config.DISABLE_JIT:
        return numba.njit(**internal)(function)
    helper = numba.njit(**_AS_HELPER, **internal)(function)
    # Numba would compile it anew for each constant argument, which LLVM exploits anyway.
    template = helper.get_call_template
    helper.get_call_template = lambda kinds, named: template(tuple(map(_plain, kinds)), named)
    return helper


def _plain(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([_plain(each) for each in kind])
    return types.unliteral(kind)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that only other kernels call. It cannot allocate."""
    return _helper(function, forceinline=True, _nrt=False)


def allocating(function: Callable[..., Any]) -> Any:
    """Like `inline`, for a helper around a user's code, which may allocate."""
    return _helper(function, forceinline=True, _nrt=True)


def routine(function: Callable[..., Any]) -> Any:
    """Like `inline`, for a helper that is too large to be copied into each caller."""
    return _helper(function, forceinline=False, _nrt=False)  # or it inherits that from its caller


def require_jit() -> None:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "fastch's kernels are machine code and cannot run as Python, but NUMBA_DISABLE_JIT is "
            "set; unset it"
        ) from None


class Entry:
    """A C function, which as a rule returns a status.

    Its arguments and its result are annotated: `int` or `Address` for an int64, and `float` for a
    double.
    """

    def __init__(self, function: Callable[..., Any], variant: str | None = "") -> None:
        """`variant` is that of `load_or_compile`."""
        self._function, self._variant = function, variant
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
        collects = gc.isenabled()
        gc.disable()  # Numba makes so many objects that collections take a tenth of its time
        try:
            decorator = partial(numba.cfunc, signature, **_AS_ENTRY, **OPTIONS)
            return load_or_compile(self._function, decorator, self._variant)
        except Exception:
            require_jit()
            raise
        finally:
            if collects:
                gc.enable()


def entry(function: Callable[..., Any]) -> Entry:
    """Declare a cached entry point."""
    return Entry(function)

"""FFTW plans that nopython code can execute, from the library that pyFFTW ships."""

import ctypes
import hashlib
import importlib.machinery
import importlib.util
import os
import threading
import weakref
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from .memory import LINE_BYTES, Arena

# From fftw3.h.
_FORWARD, _BACKWARD = -1, 1
_MEASURE = 0
_DESTROY_INPUT = 1 << 0
_PRESERVE_INPUT = 1 << 4
_ESTIMATE = 1 << 6
_WISDOM_ONLY = 1 << 21

_CACHED_PLANS = 64  # sizes; a run that resizes its basis comes back to the same few
WISDOM = Path(__file__).with_name("wisdom.txt")
_POINTER = ctypes.c_void_p
_planner = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_planner.acquire, after_in_parent=_planner.release, after_in_child=_planner.release
    )


def _private_copy(library: ctypes.CDLL) -> ctypes.CDLL:
    """Load the same FFTW a second time, to get a planner of our own.

    pyFFTW plans under a lock that others cannot take, and its wisdom and thread count would
    change our plans, and with them the last bits of a resumed run.
    """
    info = (ctypes.c_char_p * 4)()  # a Dl_info, whose first field is the library's path
    ctypes.CDLL(None).dladdr(ctypes.cast(library.fftw_execute_dft, _POINTER), info)
    # The descriptor stays open: the loader would take a reused path for the same library.
    descriptor = os.memfd_create("fftw")
    with open(descriptor, "wb", closefd=False) as copy:
        copy.write(Path(os.fsdecode(info[0] or b"")).read_bytes())
    return ctypes.CDLL(f"/proc/self/fd/{descriptor}", os.RTLD_LOCAL | os.RTLD_DEEPBIND)


def _reset_wisdom(library: ctypes.CDLL) -> None:
    """Know the plans that ship with the package, and no others.

    They were measured once, so they are both quick and the same in every process. Another build of
    FFTW rejects them, and estimates its own. Damaged wisdom could abort the process.
    """
    library.fftw_forget_wisdom()
    digest, _, wisdom = WISDOM.read_bytes().partition(b"\n") if WISDOM.exists() else (b"", b"", b"")
    if hashlib.sha256(wisdom).hexdigest().encode() == digest:
        library.fftw_import_wisdom_from_string(wisdom)


def _candidates() -> list[str]:
    """The files that may export FFTW: pyFFTW's extension, or on Windows the library beside it."""
    # Importing pyfftw itself would also import Dask, wherever that is installed.
    package: Any = importlib.util.find_spec("pyfftw")
    folders = package.submodule_search_locations
    extension: Any = importlib.machinery.PathFinder.find_spec("pyfftw", folders)
    return [extension.origin, *(str(Path(folder) / "libfftw3-3.dll") for folder in folders)]


def _exporting(path: str) -> ctypes.CDLL | None:
    try:
        library = ctypes.CDLL(path)
    except OSError:
        return None
    names = ("plan_many_dft", "execute_dft", "destroy_plan", "forget_wisdom")
    return library if all(hasattr(library, f"fftw_{name}") for name in names) else None


@cache
def _library() -> ctypes.CDLL | None:
    """pyFFTW's FFTW, or None where its symbols are hidden."""
    try:
        library = next(filter(None, map(_exporting, _candidates())))
    except (AttributeError, StopIteration):
        return None
    try:
        library = _private_copy(library)
        _reset_wisdom(library)
    except (AttributeError, OSError, TypeError):
        library.shared = True  # type: ignore[attr-defined]
    whole = ctypes.c_int
    array: list[Any] = [_POINTER, _POINTER, whole, whole]
    library.fftw_plan_many_dft.restype = _POINTER
    library.fftw_plan_many_dft.argtypes = [whole, _POINTER, whole, *array * 2, whole, ctypes.c_uint]
    library.fftw_destroy_plan.argtypes = [_POINTER]
    return library


def _destroy(library: ctypes.CDLL, *plans: int) -> None:
    with _planner:
        for plan in plans:
            library.fftw_destroy_plan(plan)


class DirectPlans:
    """Out-of-place plans for ``execute(plan, source, target)``; any thread may run them.

    They transform the columns of an array of n rows.
    """

    route = "fftw"

    def __init__(self, library: ctypes.CDLL, n: int, effort: int, columns: int = 1) -> None:
        # Measuring overwrites the arrays, so it gets its own, aligned like every other buffer.
        arena = Arena(source=2 * n * columns, target=2 * n * columns)
        source, target = arena.address("source"), arena.address("target")

        def plan(effort: int) -> tuple[int, int]:
            shape = 1, (ctypes.c_int * 1)(n), columns
            arrays = source, None, columns, 1, target, None, columns, 1
            return (
                library.fftw_plan_many_dft(*shape, *arrays, _FORWARD, effort | _PRESERVE_INPUT),
                library.fftw_plan_many_dft(*shape, *arrays, _BACKWARD, effort | _DESTROY_INPUT),
            )

        with _planner:
            self.forward, self.backward = plan(effort)
            if not (self.forward and self.backward):
                self.forward, self.backward = plan(_MEASURE)
                _reset_wisdom(library)  # or later estimated plans would inherit the timings
        self.execute = ctypes.cast(library.fftw_execute_dft, _POINTER).value
        weakref.finalize(self, _destroy, library, self.forward, self.backward).atexit = False


class CallbackPlans:
    """The same interface through pyFFTW's Python objects: slower, and for one thread."""

    route = "pyfftw"
    forward, backward = 0, 1

    def __init__(self, n: int, columns: int) -> None:
        import pyfftw

        source, target = (
            pyfftw.empty_aligned((n, columns), complex, n=LINE_BYTES) for _ in range(2)
        )
        plans = [
            pyfftw.FFTW(
                source, target, (0,), direction=direction, flags=("FFTW_ESTIMATE",), threads=1
            )
            for direction in ("FFTW_FORWARD", "FFTW_BACKWARD")
        ]

        def execute(plan: int, values: int, result: int) -> None:
            ctypes.memmove(source.ctypes.data, values, source.nbytes)
            plans[plan].execute()
            ctypes.memmove(result, target.ctypes.data, target.nbytes)

        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_int64, _POINTER, _POINTER)(execute)
        self.execute = ctypes.cast(self._callback, _POINTER).value


_direct_plans = lru_cache(maxsize=_CACHED_PLANS)(DirectPlans)


def direct_library() -> ctypes.CDLL | None:
    """FFTW, unless its symbols are hidden or FASTCH_FFT=pyfftw asks for the slower route."""
    with _planner:
        return None if os.environ.get("FASTCH_FFT") == "pyfftw" else _library()


def plans(n: int, measured: bool = False, columns: int = 1) -> DirectPlans | CallbackPlans:
    """Forward and backward plans of length n. Unless `measured`, every process gets the same."""
    library = direct_library()
    if library is None:
        return CallbackPlans(n, columns)
    measured = measured and not hasattr(library, "shared")
    return _direct_plans(library, n, _MEASURE | _WISDOM_ONLY if measured else _ESTIMATE, columns)

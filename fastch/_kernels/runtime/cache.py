"""Compiled code on disk, in Numba's cache, under names that tell what it was compiled from."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

# Short cuts rest on Numba's insides, so they are taken up to the last release that was tried.
INSIDES_KNOWN = numba.version_info.short <= (0, 68)
MOST_VARIANTS = 200  # of one function: a sweep makes one for each value, and the oldest then go


@cache
def source_digest() -> str:
    """A fingerprint of all the kernels' source files."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def _cache_name() -> str:
    """What tells one compiled kernel from another of the same function.

    Numba watches only the file of the function itself, so an edited callee would run stale. And it
    numbers a function's variants without a lock, so two kinds of CPU on one home folder could swap
    theirs. Under this name a function has one variant.
    """
    processor = cpu_target.target_context.codegen().magic_tuple()
    described = repr((source_digest(), processor, numba.__version__, np.__version__))
    return hashlib.sha256(described.encode()).hexdigest()[:12]


_announced = False


def _announce(variant: str) -> None:
    """Once, and not for a user's function, which takes only a moment."""
    global _announced
    if not (_announced or variant) and sys.stderr is not None and sys.stderr.isatty():
        message = "fastch: compiling kernels for this machine; later runs will not have to"
        print(message, file=sys.stderr, flush=True)
        _announced = True


def _evict(folder: Path, name: str) -> None:
    seals = sorted(folder.glob(f"{name}_*.sha256"), key=lambda seal: seal.stat().st_mtime)
    for seal in seals[:-MOST_VARIANTS]:
        for path in folder.glob(".".join(seal.name.split(".")[:2]) + "[-.]*"):
            path.unlink(missing_ok=True)


@contextmanager
def _loading() -> Iterator[None]:
    """Before Numba loads cached code, it imports all that it needs to compile, SciPy included.

    That takes a third of a short process. So its next `refresh` starts only the runtime; a
    compilation makes one of its own.
    """
    context = cpu_target.target_context

    def refresh() -> None:
        del context.refresh
        rtsys.initialize(context)

    with global_compiler_lock:
        if INSIDES_KNOWN:
            context.refresh = refresh
        try:
            yield
        finally:
            vars(context).pop("refresh", None)


def load_or_compile(
    function: Callable[..., Any], decorator: Callable[..., Any], variant: str | None = ""
) -> Any:
    """`decorator(cache=...)` compiles at once. Where nothing is writable, it does without a cache.

    A `variant` stands for whatever the function reads besides the kernels' source; None says that
    this is not known. Numba would run damaged code, so each function's files have a checksum.
    """
    if variant is None:
        return decorator(cache=False)(function)
    name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
    function.__qualname__ = f"{function.__name__}_{variant}{_cache_name()}"
    stem, version = f"{name}_{variant}{_cache_name()}", "py{}{}".format(*sys.version_info)

    def files() -> list[Path]:
        return sorted(folder.glob(f"{stem}-*.{version}*.nb[ic]"))

    def checksum() -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in files())).digest()

    try:
        folder = Path(FunctionCache(function).cache_path)
        seal = folder / f"{stem}.{version}.sha256"
        if seal.exists() and seal.read_bytes() == checksum():
            with _loading():
                return decorator(cache=True)(function)
        for path in files():
            path.unlink(missing_ok=True)
        _announce(variant)
        compiled = decorator(cache=True)(function)
    except NumbaError:  # the function's own fault
        raise
    except Exception:  # the cache's
        _announce(variant)
        return decorator(cache=False)(function)
    with suppress(OSError):
        seal.write_bytes(checksum())
        _evict(folder, name)
    return compiled

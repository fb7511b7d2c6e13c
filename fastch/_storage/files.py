"""Files that a crash cannot leave half written, and that show when they are damaged."""

import hashlib
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

_HEADER = 512  # HDF5's user block, which every HDF5 reader skips
TEMPORARY = ".tmp"


class Damaged(ValueError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged or missing")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name; what is written there then takes the path's place, whole."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}{TEMPORARY}")
    try:
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def to_json(value: Any) -> str:
    """With NumPy's scalars as plain numbers."""
    return json.dumps(value, default=lambda scalar: scalar.item())


def _header(body: memoryview) -> bytes:
    return f"fastch sha256 {hashlib.sha256(body).hexdigest()}\n".encode()


@contextmanager
def writing(path: Path) -> Iterator[h5py.File]:
    """Build an HDF5 file in memory, since HDF5 itself does not survive a full disk."""
    image = io.BytesIO()
    with h5py.File(image, "w", userblock_size=_HEADER) as file:
        yield file
    content = image.getbuffer()
    header = _header(content[_HEADER:])
    content[: len(header)] = header
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def reading(path: Path) -> h5py.File:
    """Open a file after checking all its bytes: HDF5 can crash on damaged ones."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise Damaged(path) from None
    if not content.startswith(_header(memoryview(content)[_HEADER:])):
        raise Damaged(path)
    return h5py.File(io.BytesIO(content), "r")

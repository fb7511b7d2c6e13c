"""Files that a crash cannot leave half written, and that show when they are damaged."""

import hashlib
import io
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

_HEADER = 512  # HDF5's user block, which every HDF5 reader skips
_IN_USE = _HEADER + 20  # a flag of the superblock, set while h5py has the file open for writing
_SEAL_PREFIX = b"fastch sha256 "
_SUMMARY_LINE = re.compile(rb"\nsummary (\d+) (\d+) (\d+) ([0-9a-f]{64})\n")
TEMPORARY = ".tmp"


class Damaged(ValueError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged or missing")


def leftovers(folder: Path, names: str) -> list[Path]:
    """The temporary files that killed writers have left, of files whose names match a pattern."""
    pattern = re.compile(rf"\.(?:{names})\.\d+{re.escape(TEMPORARY)}")
    return [path for path in folder.glob(f".*{TEMPORARY}") if pattern.fullmatch(path.name)]


def _unnamed(folder: Path) -> int | None:
    """Open a file that has no name yet, and so dies with its writer. Only Linux has them."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):  # not on every file system
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _sync(path: Path) -> None:
    with open(path, "rb+") as written:
        os.fsync(written.fileno())


def sync_folder(path: Path) -> None:
    """Make the names in it last."""
    with suppress(OSError):  # not every system can
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name; what is written there then takes the path's place, whole.

    A symbolic link stays, and its target is replaced.
    """
    path = Path(os.path.realpath(path))
    temporary = path.with_name(f".{path.name}.{os.getpid()}{TEMPORARY}")
    descriptor = _unnamed(path.parent)
    draft = temporary if descriptor is None else Path(f"/proc/self/fd/{descriptor}")
    try:
        yield draft
        _sync(draft)
        if descriptor is not None:
            try:  # only with a descriptor, be it unused, does os.link follow the link in /proc
                os.link(draft, temporary, src_dir_fd=descriptor)
            except OSError:
                shutil.copyfile(draft, temporary)
                _sync(temporary)
        with suppress(OSError):  # a private file stays private
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        if descriptor is not None:
            os.close(descriptor)
        with suppress(OSError):
            temporary.unlink(missing_ok=True)
    sync_folder(path.parent)


@contextmanager
def delivering(path: Path) -> Iterator[Path]:
    """`replacing`, for a file that the user asked for: in a folder that no lock guards."""
    import psutil

    target = Path(os.path.realpath(path))
    try:
        for each in leftovers(target.parent, re.escape(target.name)):
            if not psutil.pid_exists(int(each.suffixes[-2][1:]) % 2**31):
                each.unlink(missing_ok=True)
        with replacing(target) as temporary:
            yield temporary
    except OSError as error:
        raise OSError(
            error.errno,
            f"cannot write {path}: {error.strerror or error}. Any earlier file of that name is as "
            "it was; free some space or mend the cause, and try again",
        ) from None


def seal(path: Path) -> bytes | None:
    """The digest that a file of ours begins with. Any other file has none."""
    line = b""
    if path.is_file():
        with suppress(FileNotFoundError), open(path, "rb") as file:
            line = file.readline(_HEADER)
    return line if line.startswith(_SEAL_PREFIX) else None


def to_json(value: Any) -> str:
    """With NumPy's scalars as plain numbers."""
    return json.dumps(value, default=lambda scalar: scalar.item())


def _digest(content: bytes | memoryview) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _header(body: memoryview) -> bytes:
    return _SEAL_PREFIX + _digest(body) + b"\n"


@contextmanager
def writing(path: Path, summary: Any = None) -> Iterator[h5py.File]:
    """Build an HDF5 file in memory, since HDF5 itself does not survive a full disk.

    A `summary` gets a digest of its own, for `summary_of`.
    """
    image, text = io.BytesIO(), b"" if summary is None else to_json(summary).encode()
    with h5py.File(image, "w", userblock_size=_HEADER) as file:
        yield file
        if text:  # a plain dataset lies in one piece, whose offset counts the user block too
            start = file.create_dataset("summary", data=np.frombuffer(text, "u1")).id.get_offset()
    content = image.getbuffer()
    header = _header(content[_HEADER:])
    if text:
        header += b"summary %d %d %d %s\n" % (start, start + len(text), len(content), _digest(text))
    content[: len(header)] = header
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def summary_of(path: Path) -> Any:
    """What a file was summed up as, checked without HDF5 and without reading the rest.

    None if it has no summary, or none that is sound.
    """
    with suppress(FileNotFoundError), open(path, "rb") as file:
        if line := _SUMMARY_LINE.search(file.read(_HEADER)):
            start, end, size = map(int, line.groups()[:3])
            if start < end <= size == os.fstat(file.fileno()).st_size:
                file.seek(start)
                text = file.read(end - start)
                return json.loads(text) if _digest(text) == line[4] else None
    return None


def reading(path: Path, sealed: bytes = b"") -> h5py.File:
    """Open a file after checking all its bytes: HDF5 can crash on damaged ones.

    With the `seal` that the file once had, one that has taken its place since is refused too.
    """
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise Damaged(path) from None

    def is_sound() -> bool:
        body = memoryview(content)[_HEADER:]
        return content.startswith(sealed) and content.startswith(_header(body))

    if not is_sound():
        content = content[:_IN_USE] + b"\0" + content[_IN_USE + 1 :]
        if not is_sound():
            raise Damaged(path)
    return h5py.File(io.BytesIO(content), "r")

"""Named arrays from NumPy, MATLAB and HDF5 files, and the text of a spreadsheet."""

import itertools
import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .columns import role

Arrays = dict[str, np.ndarray]
Groups = dict[str, Arrays]  # the top of a file, and then each struct or group in it
_TOP = "the top level"
FIELD_LIST = "fields"  # the one text that is read: in it an export names its fields

_MAT_HEADER, _MAT_COMPRESSED = 128, 15  # from the description of MAT-files of level 5
_PACKED_BYTES = 2**14  # read at once, which unpack to at most a thousand times as many
_DEEPEST_GROUP = 4  # of structs and groups inside each other
_SHEET_ROWS = 2000  # in one chunk of text


class _TooLarge(Exception):
    """A file would unpack to more than the limit."""


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise _TooLarge


@contextmanager
def _explained(path: Path, limit: int, remedy: str) -> Iterator[None]:
    try:
        yield
    except _TooLarge:
        raise ValueError(
            f"{path} unpacks to more than {limit:,} bytes. Save only x and u at one time."
        ) from None
    except Exception as error:  # The readers report damage through a dozen unrelated types.
        cause = error.strerror if isinstance(error, PermissionError) else "damaged or not numbers"
        raise ValueError(
            f"{path} cannot be read as a {path.suffix.lower()} file ({cause}). "
            f"Write it again {remedy}."
        ) from error


def _check_archive(archive: zipfile.ZipFile, limit: int) -> None:
    _check_size(sum(member.file_size for member in archive.infolist()), limit)


def _numpy(path: Path, limit: int) -> Groups:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            # Mapping checks the declared shape against the file before anything is allocated.
            return {_TOP: {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}}
        with zipfile.ZipFile(file) as archive:
            _check_archive(archive, limit)
            arrays = {}
            for name in archive.namelist():
                key = name.removesuffix(".npy")
                try:
                    with archive.open(name) as member:
                        arrays[key] = np.lib.format.read_array(member, allow_pickle=False)
                except ValueError:
                    if role(key).exact:  # Other members, such as pickled notes, are not needed.
                        raise
            return {_TOP: arrays}


def _check_matlab(path: Path, limit: int) -> None:
    """A struct does not say how large it is, so each packed variable is unpacked and counted."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_MAT_HEADER)[-2:])
        size = 0
        while order and len(tag := file.read(8)) == 8:
            kind, left = struct.unpack(order + "II", tag)
            end, unpacker = file.tell() + left, zlib.decompressobj()
            is_packed = kind == _MAT_COMPRESSED
            while is_packed and (chunk := file.read(min(_PACKED_BYTES, end - file.tell()))):
                size += len(unpacker.decompress(chunk))
                _check_size(size, limit)
            file.seek(end)


def _structs(variables: dict[str, Any], *trail: str) -> Iterator[tuple[str, Arrays]]:
    arrays = {name: a for name, a in variables.items() if isinstance(a, np.ndarray)}
    yield ".".join(trail) or _TOP, arrays
    for name, a in arrays.items() if len(trail) < _DEEPEST_GROUP else ():
        if a.dtype.names and a.size == 1:
            yield from _structs({field: a[field].item() for field in a.dtype.names}, *trail, name)


def _matlab(path: Path, limit: int) -> Groups:
    import h5py
    import scipy.io

    if h5py.is_hdf5(path):  # version 7.3, which is column-major
        groups = _hdf5(path, limit).items()
        return {title: {name: a.T for name, a in group.items()} for title, group in groups}
    _check_matlab(path, limit)
    kinds = ("double", "single", "int", "uint", "struct")
    listed = [
        (name, shape, kind)
        for name, shape, kind in scipy.io.whosmat(path)
        if kind.startswith(kinds) or (name, kind) == (FIELD_LIST, "char")
    ]
    _check_size(sum(8 * math.prod(shape) for _, shape, _ in listed), limit)
    return dict(_structs(scipy.io.loadmat(path, variable_names=[name for name, _, _ in listed])))


def _attribute(item: Any, name: str) -> str:
    value = item.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _values(dataset: Any) -> np.ndarray:
    a = np.asarray(dataset[()])
    if a.dtype.names == ("real", "imag"):
        with np.errstate(invalid="ignore"):  # Infinities are refused later, with their place.
            return a["real"] + 1j * a["imag"]
    if "_FillValue" in dataset.attrs:  # NetCDF's missing values, and then its packing
        a = np.where(a == dataset.attrs["_FillValue"], np.nan, a)
    if {"scale_factor", "add_offset"} & set(dataset.attrs):
        a = a * dataset.attrs.get("scale_factor", 1.0) + dataset.attrs.get("add_offset", 0.0)
    return a


def _hdf5(path: Path, limit: int) -> Groups:
    import h5py

    def holds_numbers(item: Any) -> bool:
        return (
            isinstance(item, h5py.Dataset)
            and not (item.is_virtual or item.external)  # those read other files
            and (item.dtype.kind in "iufc" or item.dtype.names is not None)
            and _attribute(item, "MATLAB_class") not in ("char", "logical", "string")
            and "not a netCDF variable" not in _attribute(item, "NAME")
        )

    def groups(group: Any, depth: int) -> Iterator[tuple[str, dict[str, Any]]]:
        own = (n for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink))
        items = {name: group[name] for name in own if not name.startswith("#")}
        datasets = {name: item for name, item in items.items() if holds_numbers(item)}
        yield group.name.lstrip("/") or _TOP, datasets
        for item in items.values() if depth < _DEEPEST_GROUP else ():
            if isinstance(item, h5py.Group):
                yield from groups(item, depth + 1)

    def with_unit(name: str, item: Any) -> str:
        unit = _attribute(item, "units")
        return f"{name} [{unit}]" if unit and role(name).meaning in ("phase", "power") else name

    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        found = dict(groups(file, 0))
        _check_size(sum(item.nbytes for group in found.values() for item in group.values()), limit)
        arrays = {
            title: {with_unit(name, item): _values(item) for name, item in group.items()}
            for title, group in found.items()
        }
        if listed := _attribute(file, FIELD_LIST):
            arrays[_TOP].setdefault(FIELD_LIST, np.array(listed))
        return arrays


ARRAY_READERS: dict[str, tuple[Callable[[Path, int], Groups], str]] = {
    ".npy": (_numpy, "with numpy.save"),
    ".npz": (_numpy, "with numpy.savez"),
    ".mat": (_matlab, "with save -v7"),
    ".nc": (_hdf5, "as NetCDF-4"),
    ".h5": (_hdf5, "with h5py"),
    ".hdf5": (_hdf5, "with h5py"),
}


def read_arrays(path: Path, limit: int) -> Groups:
    reader, remedy = ARRAY_READERS[path.suffix.lower()]
    with _explained(path, limit, remedy):
        return reader(path, limit)


def _sheet_text(path: Path, limit: int, name: str) -> Iterator[str]:
    with _workbook(path, limit) as book:
        sheet = book[name]
        sheet.reset_dimensions()  # some programs write wrong ones
        lines = (
            "\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row) + "\n"
            for row in sheet.iter_rows(values_only=True)
        )
        size = 0
        while chunk := "".join(itertools.islice(lines, _SHEET_ROWS)):
            _check_size(size := size + len(chunk), limit)
            yield chunk


@contextmanager
def _workbook(path: Path, limit: int) -> Iterator[Any]:
    import openpyxl

    with _explained(path, limit, "as .xlsx or .csv"), path.open("rb") as file:
        _check_archive(zipfile.ZipFile(file), limit)
        # A formula gives the value that the spreadsheet last computed for it.
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            yield book


def read_sheets(path: Path, limit: int) -> dict[str, Iterator[str]]:
    """Each sheet as a text table, which is read when it is asked for. A row is a line."""
    with _workbook(path, limit) as book:
        return {sheet.title: _sheet_text(path, limit, sheet.title) for sheet in book.worksheets}

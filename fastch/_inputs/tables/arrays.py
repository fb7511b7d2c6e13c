"""Named arrays from NumPy, MATLAB and HDF5 files."""

import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..text import plain
from . import units
from .columns import AXES, role

Arrays = dict[str, np.ndarray]
Groups = dict[str, Arrays]  # the top of a file, and then each struct or group in it
_TOP = "the top level"
FIELD_LIST = "fields"  # the one text that is read: in it an export names its fields

_MAT_HEADER, _MAT_COMPRESSED = 128, 15  # from the description of MAT-files of level 5
_PACKED_BYTES = 2**14  # read at once, which unpack to at most a thousand times as many
_DEEPEST_GROUP = 4  # of structs and groups inside each other
_NETCDF_FILL = 9.969209968386869e36  # what NetCDF gives for a float that was never written
_UNIT_KEYS = ("units", "unit", "Units", "Unit", "UNITS")


class Variable(np.ndarray):
    """An array whose file names its dimensions. What is made from it has no names."""

    dimensions: tuple[str, ...] = ()


def dimensions_of(a: np.ndarray) -> tuple[str, ...]:
    return a.dimensions if isinstance(a, Variable) else ()


def _along(a: np.ndarray, names: tuple[str, ...]) -> Variable:
    variable = np.asarray(a).squeeze().view(Variable)
    variable.dimensions = tuple(name for name, n in zip(names, a.shape, strict=True) if n != 1)
    return variable


class _TooLarge(Exception):
    """A file would unpack to more than the limit."""


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise _TooLarge


@contextmanager
def explained(path: Path, limit: int, remedy: str) -> Iterator[None]:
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


def check_archive(archive: zipfile.ZipFile, limit: int) -> None:
    check_size(sum(member.file_size for member in archive.infolist()), limit)


def _numpy(path: Path, limit: int) -> Groups:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            # Mapping checks the declared shape against the file before anything is allocated.
            return {_TOP: {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}}
        with zipfile.ZipFile(file) as archive:
            check_archive(archive, limit)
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
                check_size(size, limit)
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
    check_size(sum(8 * math.prod(shape) for _, shape, _ in listed), limit)
    return dict(_structs(scipy.io.loadmat(path, variable_names=[name for name, _, _ in listed])))


def _attribute(item: Any, name: str) -> str:
    value = item.attrs.get(name, "")
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numbers(dataset: Any, name: str) -> np.ndarray:
    """Those of an attribute, which may be written as text; none if it has none."""
    value = np.ravel(dataset.attrs.get(name, ()))
    if value.dtype.names:
        value = np.concatenate([value[part] for part in value.dtype.names])
    with suppress(ValueError, TypeError):
        return value if value.dtype.kind in "iufc" else value.astype(float)
    return np.zeros(0)


def _unpacked(dataset: Any, stored: np.ndarray) -> np.ndarray:
    """By NetCDF's conventions, with NaN for what is missing.

    Marks and bounds are those of the stored numbers, unless they are floats for packed integers.
    """
    unsigned = stored.dtype.kind == "i" and _attribute(dataset, "_Unsigned").lower() == "true"
    kind = np.dtype(f"u{stored.dtype.itemsize}") if unsigned else stored.dtype
    a = raw = stored.astype(kind, copy=False)
    for scale in _numbers(dataset, "scale_factor")[:1]:
        a = a * np.float64(scale)
    for offset in _numbers(dataset, "add_offset")[:1]:
        a = a + np.float64(offset)

    def as_stored(given: np.ndarray) -> np.ndarray:
        """A mark of double precision must match data of single."""
        exact = kind.kind in "fc" or (unsigned and given.dtype.kind == "i")
        return given.astype(kind) if exact else given

    marks = [_numbers(dataset, name) for name in ("_FillValue", "missing_value")]
    marks.append(np.array([_NETCDF_FILL]))
    # HDF5's own fill stands where nothing was written. NetCDF spares no value of a byte for it.
    if not dataset.dtype.names and dataset.fillvalue and kind.itemsize > 1:
        marks.append(np.ravel(dataset.fillvalue))
    missing = np.isin(raw, np.concatenate([as_stored(each) for each in marks]))
    both = _numbers(dataset, "valid_range")
    lows, highs = _numbers(dataset, "valid_min"), _numbers(dataset, "valid_max")
    for bounds, beyond in (((lows, both[:1]), np.less), ((highs, both[1:]), np.greater)):
        for bound in (each[:1] for each in bounds if len(each)):
            is_unpacked = bound.dtype.kind == "f" and kind.kind in "iu"
            missing |= beyond(a, bound[0]) if is_unpacked else beyond(raw, as_stored(bound)[0])
    return np.where(missing, np.nan, a) if missing.any() else a


def _dimensions(dataset: Any) -> tuple[str, ...]:
    """The names of its scales or its labels. A scale is its own dimension."""
    with suppress(KeyError, RuntimeError, OSError):  # a scale that is gone names nothing
        names = [(each[0].name or "" if len(each) else each.label) for each in dataset.dims]
        if names == [""] and dataset.is_scale:
            names = [dataset.name]
        if any(names):
            return tuple(name.rpartition("/")[2] for name in names)
    return ()


def _values(dataset: Any) -> np.ndarray:
    a = np.asarray(dataset[()])
    with np.errstate(all="ignore"):  # Infinities are refused later, with their place.
        if a.dtype.names == ("real", "imag"):
            a = _unpacked(dataset, a["real"]) + 1j * _unpacked(dataset, a["imag"])
        elif a.dtype.kind in "iufc":
            a = _unpacked(dataset, a)
    return _along(a, names) if (names := _dimensions(dataset)) else a


def _unit_of(dataset: Any) -> str:
    return plain(next(filter(None, (_attribute(dataset, key) for key in _UNIT_KEYS)), ""))


def _is_in_doubt(name: str, unit: str) -> bool:
    """A loose name, such as signal, with a unit that may as well be that of a power."""
    return role(name) in (("u", False), ("abs", False)) and units.is_unknown(f"[{unit}]")


def _with_units(datasets: dict[str, Any]) -> Arrays:
    """Named as in a header, where a unit bears on the meaning."""
    meanings = {name: role(name).meaning for name in datasets}
    of_parts = {_unit_of(datasets[name]) for name, each in meanings.items() if each in ("re", "im")}
    always = ("phase", "re", "im") if len(of_parts - {""}) > 1 else ("phase",)
    y_is_an_axis = "y" in datasets and any(a.ndim > datasets["y"].ndim for a in datasets.values())
    named = {}
    for name, dataset in datasets.items():
        unit, meaning = _unit_of(dataset), meanings[name]
        telling = meaning in always or units.unit_in(f"[{unit}]") or _is_in_doubt(name, unit)
        telling = telling and meaning not in AXES and not (name == "y" and y_is_an_axis)
        named[units.labelled(name, unit) if telling else name] = _values(dataset)
    return named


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

    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        found = dict(groups(file, 0))
        check_size(sum(item.nbytes for group in found.values() for item in group.values()), limit)
        arrays = {title: _with_units(group) for title, group in found.items()}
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


def _as_exported(arrays: Arrays) -> Arrays:
    """An export holds u[t, x], also in a format that cannot say so."""
    if not ({"t", "x"} <= arrays.keys() and arrays.keys() & {"error_estimate", FIELD_LIST}):
        return arrays
    shape = arrays["t"].size, arrays["x"].size
    return {
        name: _along(a, ("t", "x")) if a.shape == shape and not dimensions_of(a) else a
        for name, a in arrays.items()
    }


def read_arrays(path: Path, limit: int) -> Groups:
    reader, remedy = ARRAY_READERS[path.suffix.lower()]
    with explained(path, limit, remedy):
        return {title: _as_exported(group) for title, group in reader(path, limit).items()}

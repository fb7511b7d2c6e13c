"""Samples of initial data, read from NumPy, MATLAB and text files."""

import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .tables import read_table, role
from .text import check_file

MAX_BYTES = 256 * 2**20
"""The largest file of samples, packed or unpacked."""
MIN_ROWS = 8
"""The fewest samples."""

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def read_samples(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Read samples of u(x) from a .npy, .npz or .mat file, or from a text table.

    A table has the columns x, re and im, or x and u; a header may give another order. A .npz
    or .mat file holds one table, or arrays of those names. Of several times t, the last is read.

    Parameters
    ----------
    path : Path
        The file. Any other ending than the three above means text.

    Returns
    -------
    x : ndarray of float
        Strictly ascending.
    u : ndarray of complex

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or past a limit.
    """
    ending = path.suffix.lower()
    if ending not in (".npy", ".npz", ".mat"):
        table = read_table(path, MAX_BYTES)
        return _from_table(path, table.values, table.names, table.lines, table.header)
    check_file(path, MAX_BYTES)
    try:
        arrays = _read_matlab(path) if ending == ".mat" else _read_numpy(path)
    except _TooLarge:
        raise ValueError(
            f"{path} unpacks to more than {MAX_BYTES:,} bytes. Save only x and u at one time."
        ) from None
    except Exception as error:  # The readers report damage through a dozen unrelated types.
        cause = error.strerror if isinstance(error, PermissionError) else "damaged or not numbers"
        remedy = "save -v7" if ending == ".mat" else "numpy.save or numpy.savez"
        raise ValueError(
            f"{path} cannot be read as a {ending} file ({cause}). Write it again with {remedy}."
        ) from error
    return _from_arrays(path, arrays)


class _TooLarge(Exception):
    """A file would unpack to more than MAX_BYTES."""


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise _TooLarge


def _read_numpy(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            # Mapping checks the declared shape against the file before anything is allocated.
            return {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
        with zipfile.ZipFile(file) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            arrays = {}
            for name in archive.namelist():
                key = name.removesuffix(".npy")
                try:
                    with archive.open(name) as member:
                        arrays[key] = np.lib.format.read_array(member, allow_pickle=False)
                except ValueError:
                    if role(key):  # Other members, such as pickled notes, are not needed.
                        raise
            return arrays


def _read_matlab(path: Path) -> dict[str, np.ndarray]:
    import h5py
    import scipy.io

    if not h5py.is_hdf5(path):
        listed = [v for v in scipy.io.whosmat(path) if v[2].startswith(_MATLAB_NUMBERS)]
        # The listing does not say which arrays are complex, hence the second check.
        _check_size(sum(8 * math.prod(shape) for _, shape, _ in listed))
        names = [name for name, _, _ in listed]
        loaded = scipy.io.loadmat(path, variable_names=names)
        _check_size(sum(loaded[name].nbytes for name in names))
        return {name: loaded[name] for name in names}
    with h5py.File(path, "r") as file:
        found = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        _check_size(sum(item.nbytes for item in found.values()))
        arrays = {name: np.asarray(item[()]).T for name, item in found.items()}  # Column-major.
    return {
        name: _complex(a["real"], a["imag"]) if a.dtype.names == ("real", "imag") else a
        for name, a in arrays.items()
    }


def _complex(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # Infinities are refused later, with their place.
        return real + 1j * imag


def _from_arrays(path: Path, arrays: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Pick the samples from named arrays."""
    if len(arrays) == 1 and (record := next(iter(arrays.values()))).dtype.names:
        arrays = {name: record[name] for name in record.dtype.names}
    arrays = {name: a.squeeze() for name, a in arrays.items() if a.dtype.kind in "iufc"}
    large = [a for a in arrays.values() if a.size > 1]
    if len(large) == 1 and large[0].ndim == 2:
        table = large[0]
        return _from_table(path, table.T if table.shape[0] < min(4, table.shape[1]) else table)
    roles = _roles(str(path), list(arrays))
    if "x" not in roles or not ("u" in roles or {"re", "im"} <= roles.keys()):
        held = ", ".join(f"{name or 'an array'} {a.shape}" for name, a in arrays.items())
        raise ValueError(
            f"{path} holds {held[:100] or 'no arrays of numbers'}. "
            "Save x and u, or x, re and im, or one table with those columns."
        )
    named = {meaning: list(arrays.values())[index] for meaning, index in roles.items()}
    times = named.pop("t", np.empty(0)).size
    parts = ("x", "re", "im") if {"re", "im"} <= named.keys() else ("x", "u")
    columns: list[np.ndarray] = []
    for part in parts:
        a = np.atleast_1d(named[part])
        if a.ndim == 2 and times in a.shape:
            a = a[-1] if len(a) == times else a[:, -1]
        if a.ndim != 1 or (columns and len(a) != len(columns[0])):
            shapes = ", ".join(f"{p} has shape {named[p].shape}" for p in parts)
            raise ValueError(f"{path}: {shapes}. Give one value per x, or u[time, x] beside t.")
        columns.append(a)
    return _from_table(path, np.column_stack(columns), parts)


def _roles(place: str, names: Sequence[str]) -> dict[str, int]:
    """Return the index of the name that plays each role."""
    roles: dict[str, int] = {}
    for index, name in enumerate(names):
        meaning = role(name)
        if meaning in roles and meaning != "polar":
            raise ValueError(
                f"{place}: both {names[roles[meaning]]!r} and {name!r} could be {meaning}. "
                "Remove or rename one."
            )
        if meaning:
            roles[meaning] = index
    if "u" in roles and "im" in roles and "re" not in roles:
        roles["re"] = roles.pop("u")
    return roles


def _columns(place: str, names: Sequence[str], width: int) -> dict[str, int]:
    """Return the columns of x, of re or a whole u, and of im and t if there are any."""
    if not names:
        if width not in (2, 3):
            raise ValueError(
                f"{place}: {width} columns and no header. Give x, re and im, or x and u, or name "
                "the columns; decimal commas need ; between values."
            )
        return dict(zip(("x", "re", "im"), range(width), strict=False))
    roles = _roles(place, names)
    unknown = [index for index in range(width) if role(names[index]) is None]
    if "u" in roles:
        roles.setdefault("re", roles.pop("u"))
    if len(unknown) == 1 and roles.keys() in ({"re", "im"}, {"re"}, {"x"}):
        roles["re" if "x" in roles else "x"] = unknown.pop()
    # Beside a lone real part, an unknown column may be a misspelt imaginary one.
    doubtful = "im" not in roles and any(names[index] for index in unknown)
    if "x" not in roles or "re" not in roles or doubtful:
        raise ValueError(
            f"{place}: cannot tell x and u from the columns {', '.join(names)[:100]}. "
            "Give columns named x, re and im, or x and u."
        )
    return roles


def _from_table(
    path: Path,
    values: np.ndarray,
    names: Sequence[str] = (),
    lines: Sequence[int] = (),
    header: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Check the rows of a table, and sort them by x."""

    def place(row: Any) -> str:
        return f"line {lines[row]}" if lines else f"row {row + 1}"

    def refuse(bad: np.ndarray, message: str) -> None:
        if bad.any():
            raise ValueError(f"{path}, {place(bad.argmax())}: {message}")

    top = f"{path}, line {header or lines[0]}" if lines else str(path)
    columns = _columns(top, names, values.shape[1])
    data = {name: values[:, i].astype(complex) for name, i in columns.items() if name != "polar"}
    for name, column in data.items():
        refuse(~np.isfinite(column), "a value is NaN or infinite. Correct or remove the row.")
        if name != "re" or "im" in data:
            refuse(column.imag != 0, f"{name} is complex. Give real x, re and im, or x and u.")
    x, u = data["x"].real, data["re"] + 1j * data.get("im", 0.0)
    if not names and len(x):
        # Only its order shows that an unnamed column is x, and that no row is a header of digits.
        steps = np.sign(np.diff(x, prepend=x[0]))
        refuse(
            steps * (steps.sum() or 1) < 0,
            "the first column is out of order here, so it may not be x. "
            "Correct or sort the rows, or name the columns x, re and im.",
        )
    rows = np.flatnonzero(data["t"] == data["t"][-1]) if "t" in data else np.arange(len(x))
    rows = rows[np.argsort(x[rows], kind="stable")]
    x, u = x[rows], u[rows]
    repeated = np.flatnonzero(x[1:] == x[:-1])
    for i in repeated[u[repeated] != u[repeated + 1]][:1]:
        raise ValueError(
            f"{path}, {place(rows[i + 1])}: x = {x[i]:g} has another value on {place(rows[i])}. "
            "Remove one, or write x with more digits."
        )
    x, u = np.delete(x, repeated), np.delete(u, repeated)
    if len(x) < MIN_ROWS:
        raise ValueError(f"{path} has only {len(x)} distinct samples. Give at least {MIN_ROWS}.")
    return x, u

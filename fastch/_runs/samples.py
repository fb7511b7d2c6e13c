"""Initial data from samples: reading them, and extending them to the whole real line."""

import contextlib
import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastch._runs.tables import read_table, role
from fastch._runs.text import check_file

MAX_BYTES = 256 * 2**20
"""The largest file of samples, packed or unpacked."""
MIN_ROWS = 8
"""The fewest samples."""

_ROUNDOFF = 8 * np.finfo(float).eps
# A limit this far from the background, relative to the largest |u|, is refused.
_PLAINLY = 1e-3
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


def interpolate(
    x: np.ndarray, u: np.ndarray, background: complex
) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
    """Extend samples to a function on the whole real line.

    Between the samples it is a spline of degree up to 9, in x or in a mapped coordinate,
    whichever best predicts samples that were left out. Beyond them it tends to `background`,
    as a series in 1/x if that predicts the outer samples, and exponentially otherwise.

    Parameters
    ----------
    x, u : ndarray
        The samples, as `read_samples` returns them.
    background : complex
        The limit of u at both ends of the line.

    Returns
    -------
    function : callable
        Maps real x to complex u. It is continuous, and passes through the samples.
    error : float
        An estimate of its largest absolute error, which errs on the high side. It cannot know
        of a feature that falls wholly between two samples or beyond the last.

    Raises
    ------
    ValueError
        If the samples plainly do not tend to `background`.

    Examples
    --------
    >>> x = np.linspace(-50, 50, 4001)
    >>> function, error = interpolate(x, 1 - 4 / (1 + 4 * x**2), 1)
    >>> bool(abs(function(np.array(100.0)) - (1 - 4 / 40001)) < error < 1e-7)
    True
    """
    x, u = np.asarray(x, float), np.asarray(u, complex)
    if x.ndim != 1 or x.shape != u.shape or len(x) < MIN_ROWS:
        raise ValueError(f"Give x and u as vectors of one length, at least {MIN_ROWS}.")
    if not (np.isfinite(u).all() and (abs(x) < 1e150).all() and (x[1:] > x[:-1]).all()):
        raise ValueError("Give finite samples, with x strictly ascending and below 1e150.")
    scale = float(max(abs(u).max(), abs(background))) or 1.0
    v = u / scale - background / scale
    with np.errstate(all="ignore"):
        weights = abs(v) ** 4 + 1e-300
        centre = float(np.average(x, weights=weights))
        # The tails expand about the bulk of the data, which must leave samples on each side.
        centre = min(max(centre, x[len(x) // 8]), x[-1 - len(x) // 8])
        left, left_error, left_limit = _tail(centre - x[::-1], v[::-1])
        right, right_error, right_limit = _tail(x - centre, v)
        limits = (left_limit, right_limit)
        if any(limit != 0 for limit in limits):
            ends = [
                f"have not settled by x = {end:g} (u = {_show(value, scale)})"
                if limit is None
                else f"tend to {_show(background + scale * limit, scale)}"
                for limit, end, value in zip(limits, x[[0, -1]], u[[0, -1]], strict=True)
            ]
            raise ValueError(
                f"The samples {ends[0]} on the left and {ends[1]} on the right, but the background "
                f"is {_show(background, scale)}.\n"
                "Set the background to their common limit, or sample a wider range."
            )
        coordinate, spline, error = _spline(x, v, centre)
    function = _Interpolant(x[0], x[-1], centre, coordinate, spline, left, right, scale, background)
    return function, float(scale * (max(error, left_error, right_error) + _ROUNDOFF))


def _show(value: complex, scale: float) -> str:
    real, imag = (part if abs(part) > 1e-5 * scale else 0.0 for part in (value.real, value.imag))
    return f"{real:.5g}{imag:+.5g}i" if imag else f"{real:.5g}"


class _Coordinate(NamedTuple):
    """A map that spaces the samples more evenly."""

    function: np.ufunc = np.positive
    centre: float = 0.0
    length: float = 1.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.function((x - self.centre) / self.length)


class _Tail(NamedTuple):
    """u - background at distances r beyond `end`: a series in end/r plus an exponential."""

    end: float
    series: np.ndarray
    amplitude: complex
    rate: complex

    def __call__(self, r: np.ndarray) -> np.ndarray:
        # The exponential is zero long before its phase could overflow.
        beyond = np.minimum(r - self.end, -800 / self.rate.real)
        return np.polyval(self.series, self.end / r) + self.amplitude * np.exp(self.rate * beyond)


@dataclass(frozen=True)
class _Interpolant:
    """A spline between two tails; unlike a closure, it can be sent to another process."""

    first: float
    last: float
    centre: float
    coordinate: _Coordinate
    spline: Callable[[np.ndarray], np.ndarray]
    left: _Tail
    right: _Tail
    scale: float
    background: complex

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, float)
        below, above = x < self.first, x > self.last
        inside = ~(below | above)
        v = np.empty(x.shape, complex)
        with np.errstate(under="ignore"):
            v[inside] = self.spline(self.coordinate(x[inside]))
            v[below] = self.left(self.centre - x[below])
            v[above] = self.right(x[above] - self.centre)
            return self.background + self.scale * v


def _fit(s: np.ndarray, v: np.ndarray, degree: int) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(s, v, k=degree, check_finite=False)


def _held_out(s: np.ndarray, v: np.ndarray, degree: int, stride: int = 2) -> float:
    """Return the largest miss of splines through every `stride`-th sample and the two ends."""
    misses = []
    for offset in (0, stride // 2):
        kept = np.arange(len(s)) % stride == offset
        kept[[0, -1]] = True
        try:
            misses.append(abs(_fit(s[kept], v[kept], degree)(s[~kept]) - v[~kept]).max())
        except (ValueError, np.linalg.LinAlgError):  # Too few points, or some that coincide.
            return math.inf
    return float(np.nan_to_num(np.max(misses), nan=math.inf, posinf=math.inf))


def _spline(x: np.ndarray, v: np.ndarray, centre: float) -> tuple[_Coordinate, Any, float]:
    """Return the coordinate and the spline that validate best, and an estimate of the error."""
    # For x = c + L tan(theta/2) on equispaced theta, the quartiles give c and L.
    low, middle, high = np.quantile(x, [0.25, 0.5, 0.75], method="hazen")
    length = (high - low) / 2
    coordinates = [
        _Coordinate(),
        _Coordinate(np.arctan, middle, length),
        _Coordinate(np.arcsinh, middle, length),
        _Coordinate(np.arcsinh, centre, length / 8),
    ]
    miss, coordinate, degree = math.inf, coordinates[0], 1
    # Low degrees win on noisy or rough data, where high ones would ring.
    for k in (9, 7, 5, 3, 1):
        for candidate in coordinates:
            if miss > 4 * _ROUNDOFF and (np.diff(s := candidate(x)) > 0).all():
                trial = _held_out(s, v, k)
                if trial < 0.8 * miss:
                    miss, coordinate, degree = trial, candidate, k
    s = coordinate(x)
    spline = _fit(s, v, degree)
    # Using every sample gains up to 2^(degree + 1). Claim only a small part of the gain seen
    # in the halving before, so that rough or barely resolved data get no credit.
    coarser = _held_out(s, v, degree, 4)
    gain = min(coarser / miss, 2.0 ** (degree + 1)) if miss and coarser < math.inf else 0.0
    error = miss / max(gain / 6, 0.5)
    # Noise and gaps in the grid show as disagreement with a spline of higher degree.
    with contextlib.suppress(np.linalg.LinAlgError):
        between = (s[1:] + s[:-1]) / 2
        error = max(error, 8 * abs(_fit(s, v, degree + 2)(between) - spline(between)).max())
    return coordinate, spline, error


def _windows(r: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the indices of some sets of outer samples, thinned to keep the fits quick."""
    counts = {max(int((r >= r[-1] / ratio).sum()), least) for ratio, least in ((2, 8), (4, 16))}
    for count in sorted(counts):
        if count <= (r > 0).sum():
            yield np.linspace(len(r) - count, len(r) - 1, min(count, 200)).round().astype(int)


def _series(r: np.ndarray, v: np.ndarray, lowest: int) -> tuple[np.ndarray, float]:
    """Fit powers of r[-1]/r from `lowest` up. Return them for polyval, with their error."""

    def fit(w: np.ndarray, y: np.ndarray, terms: int) -> np.ndarray:
        powers = np.arange(lowest + terms)[::-1][:terms]
        solution = np.linalg.lstsq((w[:, None] / w[0]) ** powers, y, rcond=None)[0]
        return np.concatenate([solution / w[0] ** powers, np.zeros(lowest)])

    best, least = np.zeros(1, complex), math.inf
    beyond = np.linspace(0, 1, 41)
    for window in _windows(r):
        w, y = r[-1] / r[window], v[window]
        inner = len(w) - len(w) // 3
        for terms in range(1, min(11, inner - 1)):
            series = fit(w, y, terms)
            # Holding out the outer third, or adding a term, must change little out to infinity.
            blind, longer = fit(w[:inner], y[:inner], terms), fit(w, y, terms + 1)
            changes = [np.polyval(np.polysub(other, series), beyond) for other in (blind, longer)]
            misses = np.polyval(blind, w[inner:]) - y[inner:]
            error = 6 * abs(np.concatenate([*changes, misses])).max()
            if error < least:
                best, least = series, error
    return best, least


def _envelope(r: np.ndarray, v: np.ndarray) -> float:
    """Return the size of the outer samples, which a zero of an oscillation must not hide."""
    return float(abs(v[r >= min(0.9 * r[-1], r[-2])]).max())


def _tail(r: np.ndarray, v: np.ndarray) -> tuple[_Tail, float, complex | None]:
    """Continue samples at ascending distances r towards zero.

    Also return the error, and the samples' own limit: zero unless it is plainly something
    else, and None if they have none.
    """
    size, slowest = _envelope(r, v), -8 / r[-1]
    # Enough powers of 1/r mimic a constant over the samples, so look for one separately.
    free, doubt = _series(r, v, 0)
    offset = abs(free[-1])
    # On an exponential tail the fit invents a constant, far from where the samples end.
    reached = offset > 2 * abs(v[-1] - free[-1])
    certain = offset > doubt * (1 if reached else 30)
    limit = complex(free[-1]) if certain and offset > _PLAINLY else 0j
    series, error = min((_series(r, v, lowest) for lowest in (1, 2)), key=lambda fit: fit[1])
    if error < size / 2:
        unexplained = 2 * offset if offset > doubt / 4 else 0.0
        tail = _Tail(r[-1], series, v[-1] - series.sum(), complex(slowest))
        return tail, error + unexplained, limit
    # The samples' own rate keeps the slope continuous wherever they decay fast enough.
    rate = np.log(v[-1] / v[-2]) / (r[-1] - r[-2])
    rate = complex(min(rate.real, slowest), rate.imag) if np.isfinite(rate) else complex(slowest)
    tail = _Tail(r[-1], np.zeros(1), v[-1], rate)
    unsettled = not limit and size > max(_PLAINLY, abs(v).max() / 2)
    return tail, size + abs(v[-1]) + (offset if certain else 0.0), None if unsettled else limit

"""Results in the formats that other tools open."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._driver.solution import Solution, caveats, is_real
from .._math import checks
from .._math.basis import points_of
from .._math.checks import Reals
from . import files, store
from .load import Folder, solution_of


def _rows(solution: Solution, x: Reals) -> Iterator[Any]:
    """u at x, frame by frame, so that memory stays flat."""
    for i in range(len(solution)):
        one = solution[i]
        yield one.u[0] if x is solution.x and one.basis == solution.basis else one.evaluate(x)[0]


def _arrays(solution: Solution, x: Reals) -> dict[str, Any]:
    remedy = "export to .nc, which is written frame by frame, or give fewer points"
    checks.memory(
        f"{len(solution)} frames of {len(x)} points", 48.0 * len(solution) * len(x), remedy
    )
    arrays = {"t": solution.t, "x": x, "u": np.array(list(_rows(solution, x)))}
    return arrays | solution.invariants | caveats(solution)


def _npz(path: Path, solution: Solution, x: Reals) -> None:
    with open(path, "wb") as file:
        np.savez(file, **_arrays(solution, x))


def _mat(path: Path, solution: Solution, x: Reals) -> None:
    from scipy.io import savemat

    if 16 * len(solution) * len(x) >= 2**31:
        raise ValueError(
            "a .mat file holds 2 GB at most; export to .nc, which MATLAB's ncread opens"
        )
    with open(path, "wb") as file:
        savemat(file, _arrays(solution, x))


def _csv(path: Path, solution: Solution, x: Reals) -> None:
    with open(path, "w", encoding="ascii") as file:
        file.write("t,x,re,im\n")
        for t, u in zip(solution.t, _rows(solution, x), strict=True):
            np.savetxt(file, np.column_stack((np.full(len(x), t), x, u.real, u.imag)), "%.17g", ",")


def _netcdf(path: Path, solution: Solution, x: Reals) -> None:
    import h5netcdf

    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"t": len(solution), "x": len(x)}
        file.attrs.update(caveats(solution))
        for name, values in ({"t": solution.t, "x": x} | solution.invariants).items():
            file.create_variable(name, ("x" if name == "x" else "t",), data=values)
        # NetCDF has no complex type that all its readers know.
        parts = {"u": np.real} if is_real(solution) else {"u_real": np.real, "u_imag": np.imag}
        variables = {name: file.create_variable(name, ("t", "x"), float) for name in parts}
        for i, u in enumerate(_rows(solution, x)):
            for name, part in parts.items():
                variables[name][i, :] = part(u)


_WRITERS: dict[str, Callable[[Path, Solution, Reals], None]] = {
    ".npz": _npz,
    ".nc": _netcdf,
    ".mat": _mat,
    ".csv": _csv,
}


def require_target(path: Path) -> None:
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"cannot write {path}; give a file's name in a folder that exists")
    if path.name == store.SAMPLES and path.with_name(store.RUN).exists():
        raise ValueError(f"{path} is part of the run; choose another name")


def export(
    source: Solution | Folder, path: str | os.PathLike[str], *, x: ArrayLike | None = None
) -> None:
    """Write a solution or a stored run to a .npz, .nc, .mat or .csv file, by the path's ending.

    u is given at the nodes of the last basis, or at `x`.
    """
    target = Path(path)
    writer = _WRITERS[checks.choice("ending", target.suffix, _WRITERS)]
    require_target(target)
    solution = solution_of(source)
    with files.replacing(target) as temporary:
        writer(temporary, solution, solution.x if x is None else points_of(x).ravel())

"""What a file that `export` wrote says of how well its last frame is known."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..._driver.results.origin import ORIGIN, Origin


def _entry(path: Path) -> Any:
    ending = path.suffix.lower()
    if ending == ".npz" and zipfile.is_zipfile(path):
        with np.load(path, allow_pickle=False) as file:
            return file.get(ORIGIN)
    if ending in (".nc", ".mat", ".h5", ".hdf5"):
        import h5py
        from scipy.io import loadmat

        if h5py.is_hdf5(path):
            with path.open("rb") as raw, h5py.File(raw, "r") as file:
                return file.attrs.get(ORIGIN)
        return loadmat(path, variable_names=[ORIGIN]).get(ORIGIN)
    return None


def origin_in(path: Path) -> Origin:
    """Of a file whose samples have been read, which has checked its size."""
    try:
        entry = _entry(path)
        if entry is None:
            return Origin()
        found = Origin(**json.loads(np.asarray(entry).item()))
        left, right = map(float, found.window or (0, 1))
        sizes = found.error, found.leaving, found.stray, found.wavenumber
        if left < right and all(0 <= each < np.inf for each in sizes):
            return found._replace(window=(left, right) if found.window else None)
    except (ValueError, TypeError):
        pass
    raise ValueError(
        f"{path}: {ORIGIN} is not as fastch wrote it. Export it again, or remove that."
    )

"""Compile every kernel into Numba's cache, so that the tests' workers do not each have to."""

import importlib
import pkgutil

from fastch import _kernels
from fastch._kernels.runtime.jit import Entry

for module in pkgutil.walk_packages(_kernels.__path__, f"{_kernels.__name__}."):
    for value in list(vars(importlib.import_module(module.name)).values()):
        if isinstance(value, Entry):
            assert value.address

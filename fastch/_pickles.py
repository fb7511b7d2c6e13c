"""A pickle names each class by its module. Those of earlier releases are led to today's.

When a class that users can pickle moves, add its old module here.
"""

import re
import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "_cases": "_inputs",
    "_cases.interpolation": "_inputs.samples.interpolation",
    "_cases.sampled": "_inputs.samples.sampled",
    "_cases.splines": "_inputs.samples.splines",
    "_cases.tails": "_inputs.samples.tails",
    "_driver.solution": "_driver.results.solution",
    "_kernels.translate": "_kernels.pointwise.translate",
    "_math.basis": "_math.space.basis",
    "_math.equation": "_math.equations.equation",
    "_math.field": "_math.space.field",
    "_math.models": "_math.equations.models",
    "_math.system": "_math.equations.system",
    "_stepping.stepper": "_stepping.embedding.stepper",
}
# Libraries search all modules for other names, which must not make these import anything.
_PICKLED = re.compile(r"_?[A-Z]\w*|_unpickle")


def _find(module: str, name: str) -> Any:
    if not _PICKLED.fullmatch(name):
        raise AttributeError(name)
    return getattr(import_module(f"fastch.{module}"), name)


def register() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"fastch.{old}"] = module = ModuleType(f"fastch.{old}")
        vars(module)["__getattr__"] = partial(_find, new)

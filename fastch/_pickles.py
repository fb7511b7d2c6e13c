"""A pickle names each class by its module. Those of earlier releases are led to today's.

When a class that users can pickle moves, add its old module here. Every program imports this, so
it loads the rest only when it is needed.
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


class _EarlierField:
    """It had a `Basis`, no axis for y, and for an equation none for the field."""

    def __new__(cls, basis: Any, background: Any, a: Any, jump: Any = 0j) -> Any:
        import numpy as np

        from ._math.space.field import Field
        from ._math.space.kinds import axis_of

        a = a.reshape(-1, 1, basis.n)
        zero = np.zeros((len(a), 1, 1), complex)
        background, jump = (zero + np.reshape(each, (-1, 1, 1)) for each in (background, jump))
        return Field(axis_of(basis), background, a, jump)


def _earlier_solution(
    frames: Any, t: Any, stats: Any, real: Any, indices: Any, equation: str, names: Any
) -> Any:
    from ._driver.results.solution import Solution
    from ._math.space.shapes import Fields

    return Solution(frames, t, stats, Fields.described(real, names), equation, indices)


_RENAMED = {"_Blocks": "_Stretches"}
_CHANGED = {"Field": _EarlierField, "Solution": _earlier_solution}


def _find(module: str, name: str) -> Any:
    if not _PICKLED.fullmatch(name):
        raise AttributeError(name)
    return _CHANGED.get(name) or getattr(
        import_module(f"fastch.{module}"), _RENAMED.get(name, name)
    )


def register() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"fastch.{old}"] = module = ModuleType(f"fastch.{old}")
        vars(module)["__getattr__"] = partial(_find, new)

"""Nonlinear dispersive PDEs on the whole real line, by the split-step Christov method.

The public names are those in `__all__`. Whatever starts with an underscore may change.
"""

import importlib as _importlib
import typing as _typing

from . import exact, operators
from ._driver.solution import Solution
from ._driver.solve import solve
from ._math.basis import Basis
from ._math.equation import Equation
from ._math.errors import AccuracyWarning, SolveError
from ._math.models import NLS, BenjaminOno, Hirota, PowerNLS, ThirdOrderNLS
from ._stepping import jitted as _jitted  # noqa: F401 (registers Stepper with Numba)
from ._stepping.stepper import Stepper
from ._version import __version__

if _typing.TYPE_CHECKING:
    from ._cli.plots import plot
    from ._runs.case import example
    from ._runs.export import export
    from ._runs.load import info, load
    from ._runs.run import resume, run
    from ._runs.sweep import sweep

__all__ = [
    "NLS",
    "AccuracyWarning",
    "Basis",
    "BenjaminOno",
    "Equation",
    "Hirota",
    "PowerNLS",
    "Solution",
    "SolveError",
    "Stepper",
    "ThirdOrderNLS",
    "__version__",
    "exact",
    "example",
    "export",
    "info",
    "load",
    "operators",
    "plot",
    "resume",
    "run",
    "solve",
    "sweep",
]

# These need storage or plotting libraries, which a program that only steps should not load.
_LATE = {
    "example": "_runs.case",
    "export": "_runs.export",
    "info": "_runs.load",
    "load": "_runs.load",
    "plot": "_cli.plots",
    "resume": "_runs.run",
    "run": "_runs.run",
    "sweep": "_runs.sweep",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in _LATE:
        raise AttributeError(f"module 'fastch' has no attribute {name!r}")
    return getattr(_importlib.import_module(f".{_LATE[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)

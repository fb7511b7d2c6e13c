"""Nonlinear dispersive PDEs on the whole real line, by the split-step Christov method.

The public names are those in `__all__`. Whatever starts with an underscore may change.
"""

import importlib as _importlib
import typing as _typing

from . import _pickles, exact, operators
from ._driver.results import solution as _solution
from ._driver.results.solution import Solution
from ._driver.solve import solve
from ._math.equations.equation import Equation
from ._math.equations.models import NLS, BenjaminOno, Hirota, Manakov, PowerNLS, ThirdOrderNLS
from ._math.equations.system import System
from ._math.errors import AccuracyWarning, SolveError
from ._math.space.basis import Basis
from ._stepping.embedding import jitted as _jitted  # noqa: F401 (registers Stepper with Numba)
from ._stepping.embedding.stepper import Stepper
from ._version import __version__

if _typing.TYPE_CHECKING:
    from ._inputs.cases.draft import example
    from ._inputs.samples.sampled import samples
    from ._runs.export import export
    from ._runs.info import info
    from ._runs.plot import plot
    from ._runs.run import resume, run
    from ._runs.sweeps.sweep import sweep
    from ._storage.load import load

__all__ = [
    "NLS",
    "AccuracyWarning",
    "Basis",
    "BenjaminOno",
    "Equation",
    "Hirota",
    "Manakov",
    "PowerNLS",
    "Solution",
    "SolveError",
    "Stepper",
    "System",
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
    "samples",
    "solve",
    "sweep",
]

# These need storage or plotting libraries, which a program that only steps should not load.
_LATE = {
    "example": "_inputs.cases.draft",
    "export": "_runs.export",
    "info": "_runs.info",
    "load": "_storage.load",
    "plot": "_runs.plot",
    "resume": "_runs.run",
    "run": "_runs.run",
    "samples": "_inputs.samples.sampled",
    "sweep": "_runs.sweeps.sweep",
}


def _late(module: str, name: str) -> _typing.Callable[..., _typing.Any]:
    def call(*arguments: _typing.Any) -> _typing.Any:
        return getattr(_importlib.import_module(f".{module}", __name__), name)(*arguments)

    return call


_pickles.register()
_solution.SERVICES.update(save=_late("_runs.save", "save"), draw=_late("_plots.overview", "draw"))


def __getattr__(name: str) -> _typing.Any:
    if name not in _LATE:
        raise AttributeError(f"module 'fastch' has no attribute {name!r}")
    return getattr(_importlib.import_module(f".{_LATE[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)

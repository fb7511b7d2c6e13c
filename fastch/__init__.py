"""Nonlinear dispersive PDEs on the whole real line, by the split-step Christov method, or in a box.

The public names are those in `__all__`. Whatever starts with an underscore may change.
"""

import importlib as _importlib
import typing as _typing

from . import _pickles
from ._version import __version__

if _typing.TYPE_CHECKING:
    from . import exact, operators
    from ._analysis.linearised import linearised
    from ._analysis.scattering import scattering
    from ._analysis.stability import stability
    from ._analysis.waves.steady import steady
    from ._driver.results.solution import Solution
    from ._driver.solve import solve
    from ._inputs.cases.draft import example
    from ._inputs.samples.sampled import samples
    from ._math.equations.equation import Equation
    from ._math.equations.models import NLS, BenjaminOno, Hirota, Manakov, PowerNLS, ThirdOrderNLS
    from ._math.equations.system import System
    from ._math.errors import AccuracyWarning, SolveError
    from ._math.space.basis import Basis
    from ._math.space.box import Box
    from ._runs.export import export
    from ._runs.info import info
    from ._runs.plot import plot
    from ._runs.run import resume, run
    from ._runs.sweeps.sweep import sweep
    from ._stepping.embedding.stepper import Stepper
    from ._storage.load import load

__all__ = [
    "NLS",
    "AccuracyWarning",
    "Basis",
    "BenjaminOno",
    "Box",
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
    "linearised",
    "load",
    "operators",
    "plot",
    "resume",
    "run",
    "samples",
    "scattering",
    "solve",
    "stability",
    "steady",
    "sweep",
]

# Each name is loaded at its first use, so that a program pays only for the libraries that it needs.
_HOMES = {
    "AccuracyWarning": "_math.errors",
    "Basis": "_math.space.basis",
    "BenjaminOno": "_math.equations.models",
    "Box": "_math.space.box",
    "Equation": "_math.equations.equation",
    "Hirota": "_math.equations.models",
    "Manakov": "_math.equations.models",
    "NLS": "_math.equations.models",
    "PowerNLS": "_math.equations.models",
    "Solution": "_driver.results.solution",
    "SolveError": "_math.errors",
    "Stepper": "_stepping.embedding.stepper",
    "System": "_math.equations.system",
    "ThirdOrderNLS": "_math.equations.models",
    "example": "_inputs.cases.draft",
    "export": "_runs.export",
    "info": "_runs.info",
    "linearised": "_analysis.linearised",
    "load": "_storage.load",
    "plot": "_runs.plot",
    "resume": "_runs.run",
    "run": "_runs.run",
    "samples": "_inputs.samples.sampled",
    "scattering": "_analysis.scattering",
    "solve": "_driver.solve",
    "stability": "_analysis.stability",
    "steady": "_analysis.waves.steady",
    "sweep": "_runs.sweeps.sweep",
}

_pickles.register()


def __getattr__(name: str) -> _typing.Any:
    if name not in __all__:
        raise AttributeError(f"module 'fastch' has no attribute {name!r}")
    module = _importlib.import_module(f".{_HOMES.get(name, name)}", __name__)
    globals()[name] = found = getattr(module, name) if name in _HOMES else module
    return found


def __dir__() -> list[str]:
    return list(__all__)

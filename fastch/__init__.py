"""Nonlinear dispersive PDEs on the whole real line, by the split-step Christov method.

The public names are those listed here and in the modules `exact` and `operators`.
"""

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

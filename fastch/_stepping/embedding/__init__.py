"""The engine behind other programs' front ends."""

from . import jitted  # noqa: F401 (registers Stepper with Numba)

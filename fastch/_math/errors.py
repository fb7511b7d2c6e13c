"""What goes wrong in a run."""

from typing import Any


class SolveError(RuntimeError):
    """A run broke down.

    Attributes
    ----------
    solution
        The `Solution` with every frame saved until then; None from a `Stepper`.
    """

    solution: Any = None


class AccuracyWarning(UserWarning):
    """A result can no longer be trusted. The message says since when, why, and what to change."""

"""What goes wrong in a run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class SolveError(RuntimeError):
    """A run broke down.

    Attributes
    ----------
    solution
        The `Solution` with every frame saved until then; None from a `Stepper`.
    """

    solution: Any = None


class FunctionFailure(SolveError):
    """The user's V or M has raised `error`, at the time t, where |u| was about `height`."""

    def __init__(self, error: BaseException, t: float, height: float) -> None:
        super().__init__(f"{type(error).__name__}: {error}. {error.__notes__[-1]}")
        self.error, self.t, self.height = error, t, height


class Mistranslated(RuntimeError):
    """The fast form of a user's function differs from Python. `function` is a slower one."""

    def __init__(self, name: str, function: Any) -> None:
        super().__init__(f"{name} has other values in its fast form than in Python")
        self.function = function


@contextmanager
def users_exception() -> Iterator[None]:
    """Let the function's own exception out, with the good frames as its `solution`."""
    try:
        yield
    except FunctionFailure as failure:
        with suppress(AttributeError):  # an exception that is a frozen dataclass
            failure.error.solution = failure.solution  # type: ignore[attr-defined]
        raise failure.error from failure.error.__cause__


class AccuracyWarning(UserWarning):
    """A result can no longer be trusted. The message says since when, why, and what to change."""

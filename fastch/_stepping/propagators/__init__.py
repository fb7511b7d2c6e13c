"""The three ways to apply exp(tau L), and the choice among them."""

from ..._math import checks
from ..._math.dispersion import Dispersion
from ..workspace import Workspace
from . import pade
from .base import Prepared, Propagator
from .dense import Dense, require_memory
from .krylov import Krylov

__all__ = ["Prepared", "Propagator", "build", "choose", "nanoseconds", "validate"]

_DENSE_MOST = 4096  # beyond this, "auto" will not wait for the eigenvectors


def validate(propagator: str, dispersion: Dispersion, n: int | None) -> str:
    name = checks.choice("propagator", propagator, ("auto", "dense", "krylov", "pade"))
    if dispersion.blocks is None:
        if name not in ("auto", "dense"):
            raise ValueError(
                f"propagator {name!r} needs L as a polynomial; "
                "use 'dense' where linear is a function of the wavenumber"
            )
        name = "dense"
    if name == "dense" and n:
        require_memory(n)
    return name


def nanoseconds(name: str, dispersion: Dispersion, n: int, level: int) -> float:
    """A model of the time per node. Choices rest on it, not on a clock, so that runs repeat."""
    if name == "pade":
        _, factors, repeats = pade.shape(level, dispersion.degree)
        return 6.0 * factors * repeats
    return 300.0 if name == "krylov" else n * (0.075 if n <= 512 else 0.25)


def choose(requested: str, dispersion: Dispersion, n: int, level: int) -> str:
    """For "auto", the cheaper of the exact propagator and Padé at the level that it needs."""
    if requested != "auto":
        return requested
    costs = {name: nanoseconds(name, dispersion, n, level) for name in ("dense", "pade")}
    return "dense" if n <= _DENSE_MOST and costs["dense"] <= costs["pade"] else "pade"


def build(name: str, dispersion: Dispersion, space: Workspace, level: int) -> Propagator:
    if name == "pade":
        return pade.Pade(dispersion, space, level)
    return Dense(dispersion, space) if name == "dense" else Krylov(dispersion, space)

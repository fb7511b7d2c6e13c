"""The ways to apply exp(tau L), and the choice among them."""

import math

from ..._kernels.line.resolvent import ROOTS
from ..._math import checks
from ..._math.equations.dispersion import Dispersion
from ..._math.equations.pde import PDE
from ..._math.equations.symbol import Symbol
from ..._math.schemes import exponential
from ..._math.space.axis import Axis
from ..filters import Filter
from ..workspace import Workspace
from . import pade
from .base import Propagator
from .dense import Dense, require_memory
from .diagonal import DIAGONAL, Gains, Phis
from .krylov import Krylov
from .resolvents import InEigenvectors, Tridiagonal, passes

_DENSE_MOST = 4096  # beyond this, "auto" will not wait for the eigenvectors

# The cost model, in nanoseconds for one node and one application.
_PADE_FACTOR_NS = 6.0  # for each factor, whose eight poles are solved together
_FFT_NS = 1 / 1.5  # times log2(n), with the passes over the nodes that go with a pair of them
_COMBINATION_NS, _PASS_NS = 3.0, 4.5  # an exponential method's sums, and each pass of its solves
_DIAGONAL_NS, _PHIS_NS = 0.3, 2.0  # a linear step in a box, and an exponential method's sums there
_KRYLOV_NS = 300.0  # for a typical number of Arnoldi vectors
_DENSE_CACHED_NS = 0.075  # times n, while the eigenvectors stay in the cache
_DENSE_STREAMED_NS = 0.25  # times n, once they come from memory
_DENSE_CACHED_MOST = 512  # the largest n of the first kind: its eigenvectors take 1 MB


def validate(propagator: str, pde: PDE, n: int | None) -> str:
    name = checks.choice("propagator", propagator, ("auto", "dense", "krylov", "pade"))
    if pde.period:
        if name != "auto":
            raise ValueError(
                f"propagator {name!r} means nothing in a periodic box, whose linear steps are "
                "exact; leave it out"
            )
        return DIAGONAL
    if name == "krylov" and pde.fields.planar:
        raise ValueError("propagator 'krylov' is for one dimension; use 'pade' or 'auto'")
    if not pde.dispersion.is_polynomial:
        if name not in ("auto", "dense"):
            raise ValueError(
                f"propagator {name!r} needs L as a polynomial; "
                "use 'dense' where linear is a function of the wavenumber"
            )
        name = "dense"
    if needs_eigenvectors(name, pde) and n:
        require_memory(n)
    return name


def needs_eigenvectors(name: str, pde: PDE) -> bool:
    functions = any(each.blocks is None for each in pde.nonlocal_symbols)
    return name == "dense" or (functions and not pde.period)


def nanoseconds(name: str, dispersion: Dispersion, n: int, level: int) -> float:
    """A model of the time per node. Choices rest on it, not on a clock, so that runs repeat."""
    if name == "pade":
        _, factors, repeats = pade.shape(level, dispersion.degree)
        return _PADE_FACTOR_NS * factors * repeats
    if name in ("krylov", DIAGONAL):
        return _KRYLOV_NS if name == "krylov" else _DIAGONAL_NS
    return n * (_DENSE_CACHED_NS if n <= _DENSE_CACHED_MOST else _DENSE_STREAMED_NS)


def exponential_nanoseconds(name: str, dispersion: Dispersion, n: int) -> float:
    """The same for one evaluation of an exponential method, without its FFTs."""
    if name == DIAGONAL:
        return _PHIS_NS
    if name == "dense":  # for each root, and for L itself
        return (ROOTS + 1) * nanoseconds(name, dispersion, n, 0)
    return _COMBINATION_NS + _PASS_NS * passes(dispersion.degree)


def fft_nanoseconds(n: int) -> float:
    """The same for a pair of transforms."""
    return math.log2(n) * _FFT_NS


def other_nanoseconds(pde: PDE, axis: Axis) -> float:
    """The same for `response` and `outer`, or for the transforms in y, in one evaluation of M."""
    n = axis.n
    if axis.across:
        return fft_nanoseconds(axis.across.n)
    if not pde.nonlocal_symbols:
        return 0.0
    dense = nanoseconds("dense", pde.dispersion, n, 0) if needs_eigenvectors("", pde) else 0.0
    return dense + bool(pde.response) * fft_nanoseconds(n) / 2


def choose(requested: str, dispersion: Dispersion, n: int, level: int) -> str:
    """For "auto", the cheaper of the exact propagator and Padé at the level that it needs."""
    if requested != "auto":
        return requested
    costs = {name: nanoseconds(name, dispersion, n, level) for name in ("dense", "pade")}
    return "dense" if n <= _DENSE_MOST and costs["dense"] <= costs["pade"] else "pade"


def build(name: str, symbol: Symbol, space: Workspace, level: int) -> Propagator:
    if name == "pade":
        return pade.Pade(symbol, space, level)
    if name == DIAGONAL:
        return Gains(symbol, space)
    return Dense(symbol, space) if name == "dense" else Krylov(symbol, space)


def resolvents(
    name: str, symbol: Symbol, space: Workspace, p: int, filter: Filter, damped: bool
) -> Tridiagonal | InEigenvectors | Phis:
    """For an exponential method. p is 0, or that of Adams's method."""
    if name == DIAGONAL:
        return Phis(symbol, space, p, filter, damped)
    return (InEigenvectors if name == "dense" else Tridiagonal)(symbol, space, exponential.roots(p))

"""Which integrator runs a method, with which method a run begins, and which it may change to."""

import os

from .._math import schemes
from .._math.basis import Basis
from .._math.pde import PDE
from .._math.schemes import EXPONENTIAL, AnyScheme, Scheme
from .exponential import Adams, Krogstad
from .filters import Filter
from .integrator import Integrator, Method, Setup
from .propagators.pade import first_level
from .splitting import Splitting

_MAX_THREADS = 2  # a sweep has two halves, and a run one companion
_RIVAL_LEVELS = range(3)  # beyond these, a shorter step is cheaper than a finer propagator
GENERAL = 6
DERIVATIVE = 5
RIVAL = 6
START = 0


def build(setup: Setup, method: Method, basis: Basis, filter: Filter) -> Integrator:
    if isinstance(method.scheme, Scheme):
        return Splitting(setup, method, basis, filter)
    return (Adams if method.scheme.stages == 1 else Krogstad)(setup, method, basis, filter)


def for_fixed_steps(pde: PDE, scheme: AnyScheme) -> Method:
    """With the cheapest propagator, which the run's checks refine as far as needed."""
    return Method(scheme, first_level(pde.dispersion.degree))


def _adams(pde: PDE) -> Method:
    return Method(
        EXPONENTIAL[f"adams{DERIVATIVE if pde.derivatives else RIVAL if pde.rotates else GENERAL}"]
    )


def for_tolerance(setup: Setup, scheme: AnyScheme | None) -> Method:
    """With the user's scheme, or else a safe one, which its rivals may then displace."""
    pde = setup.pde
    if scheme is not None:
        return Method(scheme)
    if pde.kernel is None:  # with nothing to split, one stage is enough
        return Method(schemes.resolve("strang", pde))
    if setup.propagator == "krylov" or (pde.rotates and not pde.dispersion.damped and not START):
        return Method(schemes.resolve("auto", pde))
    return _adams(pde)


def rivals(integrator: Integrator, other_schemes: bool) -> list[Method]:
    """The methods next to an integrator's own that might be cheaper for the same error."""
    setup, (scheme, level) = integrator.setup, integrator.method
    pde, found = setup.pde, []
    splits = isinstance(scheme, Scheme)
    if splits and setup.propagator in ("auto", "pade"):
        found += [Method(scheme, each) for each in (level - 1, level + 1) if each in _RIVAL_LEVELS]
    if not other_schemes or pde.kernel is None:
        return found
    if isinstance(scheme, Scheme):
        found += [Method(each, level) for each in schemes.neighbours(scheme, pde)]
        if setup.propagator != "krylov" and RIVAL:
            found.append(_adams(pde))
    elif pde.rotates and not pde.dispersion.damped:
        found.append(Method(schemes.resolve("auto", pde)))
    return found


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(
        1, min([_MAX_THREADS, cores or 1, *(int(each) for each in limits if each.isdigit())])
    )

"""Which integrator runs a method, and with which method a run begins."""

import os

from .._math import schemes
from .._math.basis import Basis
from .._math.pde import PDE
from .._math.schemes import Scheme
from .filters import Filter
from .integrator import Integrator, Method, Setup
from .propagators.pade import first_level
from .splitting import Splitting

_MAX_THREADS = 2  # a sweep has two halves


def build(setup: Setup, method: Method, basis: Basis, filter: Filter) -> Integrator:
    return Splitting(setup, method, basis, filter)


def for_fixed_steps(pde: PDE, scheme: Scheme) -> Method:
    """With the cheapest propagator, which the run's checks refine as far as needed."""
    return Method(scheme, first_level(pde.dispersion.degree))


def for_tolerance(pde: PDE, scheme: Scheme | None) -> Method:
    """With the user's scheme, or else a safe one, which its rivals may then displace."""
    return Method(scheme or schemes.resolve("auto" if pde.kernel else "strang", pde))


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(
        1, min([_MAX_THREADS, cores or 1, *(int(each) for each in limits if each.isdigit())])
    )

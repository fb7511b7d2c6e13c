"""Which integrator runs a method, with which method a run begins, and which it may change to."""

from .._math import schemes
from .._math.equations.pde import PDE
from .._math.schemes import EXPONENTIAL, AnyScheme, Scheme
from .._math.space.axis import Axis
from .._math.space.shapes import nonzero
from .exponential.methods import Adams, Krogstad
from .filters import Filter
from .integrator import Integrator, Method, Setup
from .propagators.pade import first_level
from .splitting.method import Splitting

_TIGHT = 2e-8  # a relative tolerance below which a run begins one order higher
# Adams's order: one less at first with derivatives in M, which make it less stable. Order 7 is
# weakly unstable over many turns, so it serves only on a background, where runs are short.
_ADAMS_ORDER = 6
_LEAST_ADAMS_ORDER = 5  # where that is unstable, a one-step method is cheaper than order 4


def build(setup: Setup, method: Method, axis: Axis, filter: Filter) -> Integrator:
    if isinstance(method.scheme, Scheme):
        return Splitting(setup, method, axis, filter)
    return (Adams if method.scheme.stages == 1 else Krogstad)(setup, method, axis, filter)


def for_fixed_steps(pde: PDE, scheme: AnyScheme) -> Method:
    """With the cheapest propagator, which the run's checks refine as far as needed."""
    return Method(scheme, first_level(pde.dispersion.degree))


def _splits_well(pde: PDE) -> bool:
    """Whether the flow of M is exact, and L allows the backward substeps of a high order."""
    return pde.rotates and not pde.dispersion.damped


def one_step(setup: Setup) -> Method:
    """The usual method that needs no past, and that the propagator can serve."""
    splits = setup.propagator == "krylov" or _splits_well(setup.pde)
    return Method(schemes.resolve("auto" if splits else "etdrk4", setup.pde))


def _adams(order: int) -> Method:
    return Method(EXPONENTIAL[f"adams{order}"])


def _first_order(pde: PDE) -> int:
    return _ADAMS_ORDER - pde.steepens


def for_tolerance(setup: Setup, scheme: AnyScheme | None, tolerance: float, stiff: bool) -> Method:
    """With the user's scheme, or else a likely one, which its rivals may then displace.

    `stiff` says that M is too high somewhere for a multistep method, as a trap is.
    """
    pde, tight = setup.pde, tolerance < _TIGHT
    if scheme is not None:
        return Method(scheme)
    if pde.kernel is None:  # with nothing to split, one stage is enough
        return Method(schemes.resolve("strang", pde))
    if stiff or setup.propagator == "krylov":
        usual = one_step(setup).scheme
        raised = tight and _splits_well(pde)
        higher = schemes.higher(usual, pde) if raised and isinstance(usual, Scheme) else []
        return Method(higher[0] if higher else usual)
    return _adams(_first_order(pde) + (tight and _splits_well(pde) and nonzero(pde.background)))


def for_steady_wave() -> Method:
    """In its own coordinates, where stability sets the step."""
    return Method(EXPONENTIAL["etdrk4"])


def rivals(
    integrator: Integrator, unstable_from: float, held_back: bool, long: bool
) -> list[Method]:
    """What may be cheaper for the same error. `held_back` says that stability sets the step.

    In a `long` run, a trial is cheap enough to be made where it seldom gains.
    An order of Adams's method that has blown up stays out, since no probe shows a weak instability.
    """
    setup, scheme = integrator.setup, integrator.method.scheme
    pde, order = setup.pde, _first_order(setup.pde)
    if pde.kernel is None:
        return []
    krogstad = [Method(EXPONENTIAL["etdrk4"])]

    def adams(*orders: int) -> list[Method]:
        known = (each for each in orders if f"adams{each}" in EXPONENTIAL)
        return [_adams(each) for each in known if each < unstable_from]

    if isinstance(scheme, Scheme):
        higher = [Method(each) for each in schemes.higher(scheme, pde)]
        if setup.propagator == "krylov":
            return higher
        return higher + adams(order) + (adams(order - 2, order + 1) + krogstad if long else [])

    # On a background, long split steps are weakly unstable.
    on_background = nonzero(pde.background) or pde.limits is not None
    splitting = [one_step(setup)] if _splits_well(pde) and not on_background else []
    if not integrator.easily_unstable:
        return [] if held_back else adams(order) + splitting
    if held_back:
        lower = integrator.order - 1
        return (adams(lower) if long or lower >= _LEAST_ADAMS_ORDER else []) + krogstad + splitting
    return adams(integrator.order + 1) + krogstad + splitting if long else []


def steadier(integrator: Integrator) -> Method:
    """The next method that is stable at longer steps than this Adams method."""
    order = integrator.order - 1
    return _adams(order) if order >= _LEAST_ADAMS_ORDER else one_step(integrator.setup)

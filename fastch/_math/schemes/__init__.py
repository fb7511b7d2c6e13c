"""The schemes by name, and which of them are right for an equation.

A step of a splitting scheme is M(a_1 h) L(b_1 h) M(a_2 h) ... L(b_s h) M(a_s+1 h).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..equations.pde import PDE

SchemeLike = str | Sequence[Sequence[float]] | Mapping[str, Sequence[float]]


class Scheme(NamedTuple):
    """A step costs len(b) stages. An `order` above `general_order` needs the RKN conditions."""

    name: str
    a: tuple[float, ...]
    b: tuple[float, ...]
    order: int
    general_order: int

    @property
    def stages(self) -> int:
        return len(self.b)


class Exponential(NamedTuple):
    """An exponential method. `exponential` has its weights."""

    name: str
    order: int
    stages: int  # evaluations of M in a step; one for a multistep method


AnyScheme = Scheme | Exponential


def _mirrored(first: list[float], count: int) -> tuple[float, ...]:
    """A palindrome whose middle makes the sum one."""
    middle = count - 2 * len(first)
    return (*first, *[(1 - 2 * math.fsum(first)) / middle] * middle, *first[::-1])


def _symmetric(
    name: str, stages: int, a: list[float], b: list[float], order: int, general_order: int = 0
) -> Scheme:
    return Scheme(
        name, _mirrored(a, stages + 1), _mirrored(b, stages), order, general_order or order
    )


_SPLITTINGS = (
    # Strang, SIAM J. Numer. Anal. 5 (1968) 506.
    _symmetric("strang", 1, [], [], order=2),
    # Yoshida, Phys. Lett. A 150 (1990) 262.
    _symmetric("ysh", 3, [0.6756035959798288], [1.3512071919596575], order=4),
    # This and the next four: Blanes and Moan, J. Comput. Appl. Math. 142 (2002) 313.
    _symmetric(
        "prk",
        6,
        [0.0792036964311957, 0.353172906049774, -0.0420650803577195],
        [0.209515106613362, -0.143851773179818],
        order=4,
    ),
    _symmetric(
        "rkn",
        6,
        [0.0829844064174052, 0.396309801498368, -0.0390563049223486],
        [0.245298957184271, 0.60487266571108],
        order=4,
    ),
    _symmetric(
        "bm_s10",
        10,
        [
            0.0502627644003922,
            0.413514300428344,
            0.0450798897943977,
            -0.188054853819569,
            0.54196067845078,
        ],
        [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175],
        order=6,
    ),
    _symmetric(
        "bm_srkn11b",
        11,
        [
            0.0414649985182624,
            0.198128671918067,
            -0.0400061921041533,
            0.0752539843015807,
            -0.0115113874206879,
        ],
        [
            0.123229775946271,
            0.290553797799558,
            -0.127049212625417,
            -0.246331761062075,
            0.357208872795928,
        ],
        order=6,
        general_order=4,
    ),
    _symmetric(
        "bm_srkn14a",
        15,
        [
            0.0,
            0.09171915262446165,
            0.183983170005006,
            -0.05653436583288827,
            0.004914688774712854,
            0.143761127168358,
            0.328567693746804,
        ],
        [
            0.0378593198406116,
            0.102635633102435,
            -0.0258678882665587,
            0.314241403071447,
            -0.130144459517415,
            0.106417700369543,
            -0.00879424312851058,
        ],
        order=6,
        general_order=4,
    ),
    # Blanes, Casas and Escorihuela-Tomas, Appl. Numer. Math. 182 (2022) 14.
    _symmetric(
        "bce_a19",
        20,
        [
            0.0,
            0.12947860656053672,
            0.22225726009267113,
            -0.05775148933251472,
            -0.05783122621039249,
            0.10308729743717536,
            -0.14081961255409076,
            0.023446260349282627,
            0.1348545173566841,
            0.02879738210737793,
        ],
        [
            0.0505805,
            0.149999,
            -0.055179551077161555,
            0.42375589883533793,
            -0.21349535358465904,
            -0.06807697745740326,
            0.22791705697401343,
            -0.2353736193810589,
            0.387413869179878,
        ],
        order=8,
        general_order=4,
    ),
    # Kahan and Li, Math. Comp. 66 (1997) 1089.
    _symmetric(
        "kahanli_s17",
        17,
        [
            0.06510124154444503,
            0.3456827324319992,
            0.08584400956513055,
            -0.11531652804484584,
            -0.11853099378904099,
            -0.10568212657746094,
            0.22145701433231887,
            0.27669305564781616,
        ],
        [
            0.13020248308889007,
            0.5611629817751084,
            -0.38947496264484727,
            0.1588419065551556,
            -0.39590389413323757,
            0.1845396409783157,
            0.25837438768632204,
            0.2950117236093103,
        ],
        order=8,
    ),
)
SCHEMES = {scheme.name: scheme for scheme in _SPLITTINGS}
EXPONENTIAL = {"etdrk4": Exponential("etdrk4", 4, 4)} | {
    f"adams{order}": Exponential(f"adams{order}", order, 1) for order in range(4, 8)
}
BY_NAME: dict[str, AnyScheme] = {**SCHEMES, **EXPONENTIAL}
# Each flow by itself.
LINEAR_FLOW = Scheme("L", (0.0, 0.0), (1.0,), 1, 1)
NONLINEAR_FLOW = Scheme("M", (1.0,), (), 1, 1)
_ALIASES = {"yoshida4": "ysh", "bm_s6": "prk", "bm_srkn6b": "rkn"}


def general_order(a: Sequence[float], b: Sequence[float]) -> int:
    """The order for any two flows, from the step's Taylor series on two generic matrices."""
    terms = 10
    kick, drift = np.random.default_rng(0).standard_normal((2, 4, 4))

    def exponential(matrix: Any) -> Any:
        # Block Toeplitz matrices multiply as truncated power series do.
        return sum(
            np.kron(np.eye(terms, k=j), np.linalg.matrix_power(matrix, j) / math.factorial(j))
            for j in range(terms)
        )

    step = exponential(a[0] * kick)
    for alpha, beta in zip(a[1:], b, strict=True):
        step = step @ exponential(beta * drift) @ exponential(alpha * kick)
    errors = np.abs(step - exponential(kick + drift))[:4].reshape(4, terms, 4).max(axis=(0, 2))
    return int(np.argmax(np.append(errors > 1e-9, True))) - 1


def _own(coefficients: Any) -> Scheme:
    try:
        pair = (
            [coefficients[key] for key in "ab"]
            if isinstance(coefficients, Mapping)
            else coefficients
        )
        a, b = (tuple(checks.real("a coefficient of scheme", c) for c in part) for part in pair)
    except (KeyError, TypeError, ValueError):
        raise TypeError(
            "scheme must be a name, or two lists (a, b) of finite real coefficients for the "
            f"nonlinear and the linear flow, not {coefficients!r}"
        ) from None
    if len(a) != len(b) + 1:
        raise ValueError(
            f"scheme needs one more a than b, not {len(a)} and {len(b)}; "
            "put 0 first and last in a to start with the linear flow"
        )
    if max(abs(math.fsum(a) - 1), abs(math.fsum(b) - 1)) > 1e-13:
        raise ValueError(
            f"scheme's a and b must each sum to 1, not {math.fsum(a)!r} and {math.fsum(b)!r}; "
            "give all their digits"
        )
    order = general_order(a, b)
    return Scheme("custom", a, b, order, order)


def objection(scheme: Scheme, pde: PDE) -> str | None:
    """Why the scheme is wrong for the equation, and what to use, if it is."""
    if pde.dispersion.damped and min(scheme.b) < 0:
        return "takes backward substeps, which blow up under damping; use 'strang' or 'etdrk4'"
    if not pde.rotates and scheme.order > 4:
        return "loses its order with the Runge-Kutta substep of a general nonlinearity; use 'prk'"
    if scheme.order > scheme.general_order and not pde.dispersion.schroedinger:
        return (
            f"has order {scheme.order} only under the RKN conditions, for u_xx with a real phase "
            "rotation; use 'bm_s10' or 'kahanli_s17'"
        )
    return None


def ladder(pde: PDE) -> list[str]:
    """For each order that is right for the equation, the scheme to use."""
    special = pde.dispersion.schroedinger
    high = ("bm_srkn11b", "bce_a19") if special else ("bm_s10", "kahanli_s17")
    names = ("strang", "rkn" if pde.rotates else "prk", *high)
    return [name for name in names if not objection(SCHEMES[name], pde)]


def higher(scheme: Scheme, pde: PDE) -> list[Scheme]:
    """That of the next order, if there is one."""
    return [SCHEMES[name] for name in ladder(pde) if SCHEMES[name].order == scheme.order + 2]


def resolve(scheme: SchemeLike, pde: PDE) -> AnyScheme:
    """The scheme that a user asked for; "auto" is the paper's choice wherever that is right."""
    if isinstance(scheme, str):
        name = checks.choice("scheme", _ALIASES.get(scheme.lower(), scheme), ["auto", *BY_NAME])
        if name == "auto":
            return SCHEMES[ladder(pde)[:2][-1]]
        if name in EXPONENTIAL:
            return EXPONENTIAL[name]
        chosen = SCHEMES[name]
    else:
        chosen = _own(scheme)
    if reason := objection(chosen, pde):
        raise ValueError(f"scheme {chosen.name!r} {reason}")
    return chosen


def require_propagator(scheme: AnyScheme | None, propagator: str) -> None:
    if isinstance(scheme, Exponential) and propagator == "krylov":
        raise ValueError(
            f"propagator 'krylov' is for splitting; with {scheme.name!r} use 'pade' or 'dense'"
        )

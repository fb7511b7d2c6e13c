"""The weights of the exponential methods.

With z = hL, a step of u_t = L u + f(s), where f is a polynomial in the fraction s of the step, adds

    h (phi_1(z) L u + sum_k phi_(k+1)(z) f^(k)(0)).

exp(z) is replaced by its (2, 3) Padé approximant E = sum_r rho_r/(z - r), which damps the waves
that a step does not resolve, and then phi_k = sum_r rho_r r^-k/(z - r). So every formula is
sum_r h/(z - r) sum_k W[r, k] v_k, for some vectors v_k. This module gives the W.

The Adams method of order p + 1 predicts, evaluates and corrects. With backward differences D of
the values f_n = M[y_n] at the predicted y_n,

    y_(n+1) = E y_n + h (sum_(j<p) gamma_j(z) D^j f_n + E C D^p f_n),    u_n = y_n + h C D^p f_n,

where C = gamma_p(0)/(1 - gamma_p(0) z) stands for gamma_p(z), and adds a fourth root.

In a box nothing is replaced. So each vector also has the weights of the exact functions: of
exp(z) - 1, which takes u in place of L u; of exp(z) gamma_p(z); and then of phi_1, phi_2, ...
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from ..._kernels.line.resolvent import COLUMNS, ROOTS
from ..checks import Complexes, Reals

_ABOVE, _BELOW = Polynomial([1, 2 / 5, 1 / 20]), Polynomial([1, -3 / 5, 3 / 20, -1 / 60])
_LOWER, _MIDDLE, _UPPER = sorted(map(complex, _BELOW.roots()), key=lambda root: root.imag)
_PADE_ROOTS = np.array([_MIDDLE.real, _UPPER, _UPPER.conjugate()])
_PADE_RESIDUES = _ABOVE(_PADE_ROOTS) / _BELOW.deriv()(_PADE_ROOTS)


@cache
def gamma(p: int) -> float:
    """gamma_p(0), the coefficient of D^p f in the classical Adams-Bashforth methods."""
    return 1 - sum(gamma(j) / (p + 1 - j) for j in range(p))


@cache
def roots(p: int) -> Complexes:
    """The real root of E, its conjugate pair, and the root of C."""
    return np.append(_PADE_ROOTS, 1 / gamma(p))


def _sums(weights: NDArray[Any], last: Reals | float = 0.0) -> Reals:
    """W[root of E, vector] and the weights at C's root, as the kernel's [vector, column]."""
    sums = np.zeros((weights.shape[1], COLUMNS))
    sums[:, 0], sums[:, 1], sums[:, 2] = weights[0].real, weights[1].real, weights[1].imag
    sums[:, 3] = last
    return sums


@cache
def _phis(count: int) -> Complexes:
    """The residues of phi_1, phi_2, ..., by [root, function]."""
    return _PADE_RESIDUES[:, None] * _PADE_ROOTS[:, None] ** -np.arange(1.0, count + 1)


def forced(derivatives: Reals) -> Reals:
    """The weights of L u, and then of vectors v for which f^(k)(0) = (derivatives v)_k."""
    phis = _phis(len(derivatives))
    weights = _sums(np.column_stack((phis[:, 0], (phis[:, :, None] * derivatives).sum(axis=1))))
    weights[0, ROOTS] = 1
    weights[1:, ROOTS + 2 : ROOTS + 2 + len(derivatives)] = derivatives.T
    return weights


@cache
def _lagrange(nodes: tuple[int, ...]) -> Reals:
    """The coefficients of the Lagrange polynomials, by [power, node], rounded only once."""
    columns = []
    for node in nodes:
        terms = [Fraction(1)]
        for other in set(nodes) - {node}:
            pairs = zip([Fraction(0), *terms], [*terms, Fraction(0)], strict=True)
            terms = [(lower - other * same) / (node - other) for lower, same in pairs]
        columns.append(terms)
    return np.array(columns, float).T


def interpolated(nodes: Sequence[int], length: float = 1.0) -> Reals:
    """`forced` for the f through values at these times in steps, over so many steps from time 0."""
    scales = np.cumprod([1.0, *(length * k for k in range(1, len(nodes)))])
    return forced(scales[:, None] * _lagrange(tuple(nodes)))


@lru_cache(maxsize=8)  # the main run and its companion ask for the same
def resampling(nodes: range, ratio: float) -> Reals:
    """The matrix from a polynomial's values at the nodes to those at 0, -ratio, -2 ratio, ..."""
    own, same = np.array(nodes, float), np.eye(len(nodes), dtype=bool)
    times = -ratio * np.arange(len(nodes))
    return np.where(same, 1.0, (times[:, None, None] - own) / (own[:, None] - own + same)).prod(
        axis=-1
    )


def _difference(order: int) -> Reals:
    """D^order f_n, from f_n, f_(n-1), ..."""
    return np.array([(-1.0) ** j * math.comb(order, j) for j in range(order + 1)])


@cache
def exact_gamma(p: int) -> Reals:
    """gamma_p(z) among the exact functions: the weight of f_(n+1) in the implicit method."""
    return interpolated(range(1, -p, -1))[1, ROOTS:].copy()


def adams(p: int) -> Reals:
    """A step, from L y_n and then f_n, ..., f_(n-p)."""
    c = 1 / gamma(p)
    weights = np.vstack((interpolated(range(0, -p, -1)), np.zeros(COLUMNS)))
    difference = _difference(p)
    weights[1:] += _sums(
        np.outer(_PADE_RESIDUES / (c - _PADE_ROOTS), difference),
        -_ABOVE(c) / _BELOW(c) * difference,
    )
    weights[1:, ROOTS + 1] = difference
    return weights


def corrector(p: int) -> Reals:
    """u_n - y_n, from f_n, ..., f_(n-p)."""
    weights = _sums(np.zeros((2, p + 1), complex), -_difference(p))
    weights[:, ROOTS:] = np.outer(_difference(p), exact_gamma(p))
    return weights


def adams_error(p: int) -> Reals:
    """The error of a step, from M[y_n], M[u_n], and then f_n, ..., f_(n-p-1).

    It comes from evaluating M at the predicted value, and from the corrector's own truncation.
    """
    terms = np.concatenate(([1.0, -1.0], (gamma(p) - gamma(p + 1)) * _difference(p + 1)))
    return forced(terms[None])[1:]


def krogstad() -> list[Reals]:
    """The four stages of Krogstad's method, from L u and the slopes so far.

    The first two are over half of the step.
    """
    stages = ([[1]], [[1, 0], [-2, 2]], [[1, 0, 0], [-2, 0, 2]])
    last = [[1, 0, 0, 0], [-3, 2, 2, -1], [4, -4, -4, 4]]
    return [forced(np.array(each, float)) for each in (*stages, last)]

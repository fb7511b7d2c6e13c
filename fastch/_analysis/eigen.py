"""Eigenvalues on ever finer axes, and those among them that are the operator's own.

The continuous spectrum turns into eigenvalues that move with the axis, and whose vectors reach its
last modes: the right ones, or under a drift only the left ones. A true mode's vectors are resolved,
and two axes agree on its eigenvalue.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._math.checks import Complexes, Reals
from .._math.space import sizes
from .._math.space.axis import Axis
from .operator import Operator

_MORE_MODES_EACH, _GENTLY_MORE = 1.5, 1.25  # the modes of an axis, over those of the last
# The scale rises by this power of that; and from so many times the first modes by the second power,
# since u is then resolved, and what is left are modes that reach far beyond it.
_WIDER, _FAR_FROM, _FAR_WIDER = 0.5, 2.0, 0.9
_TAIL_FROM_EDGE = 0.75  # of `Axis.edge`: beyond this they are the tail
# Of a vector. One that grows is reported sooner, with its error, since it decides on stability.
_RESOLVED_TAIL, _GROWING_TAIL = 5e-3, 0.15
_MERE_EDGE = 0.6  # a vector with a larger tail says nothing of the operator
_OUTERMOST_NODES, _INNER_SHARE = 3, 0.3  # nor does one that has less than this on the other nodes
_SURE = 2.0  # times the distance between two axes: the error
# Of the typical rate: the largest change of a mode that does not grow; and of one at zero.
_MODE_CONVERGED, _ZERO_CONVERGED = 1e-3, 2e-2
_OF_OWN_RATE = 1e-2  # and of a slow one, since a continuum is crowded where it touches zero
_NO_CHANCE = 1e-6  # a change that needs no resolved left vector, which a conserved mean lacks
_WIDER_VECTOR = (
    1.15  # with more, it grows with the axis, as at an edge of the continuum under a layer
)
_SPLIT = 4.0  # errors: what a multiple eigenvalue at zero splits by, at most
_ARNOLDI_VECTORS = 4  # for each mode, and for one more
_OVER_RESIDUAL = 10.0  # since a residual bounds the error only of a normal matrix
_ROUGH_ARNOLDI, _FINE_ARNOLDI = (1e-3, 2), (1e-9, 12)  # the tolerance, and the restarts


class Spectrum(NamedTuple):
    """On one axis. `doubts` are the errors that those of the matrix cause."""

    operator: Operator
    rates: Complexes
    vectors: Complexes  # by [mode, entry]
    lefts: Complexes  # likewise; with no matrix, the right ones stand in
    doubts: Reals

    def select(self, chosen: Any) -> "Spectrum":
        return Spectrum(self.operator, *(each[chosen] for each in self[1:]))


def axes_from(axis: Axis, gently: bool) -> Iterator[Axis]:
    first = axis.n
    while True:
        yield axis
        n = 2 * round(axis.n * (_GENTLY_MORE if gently or axis.across else _MORE_MODES_EACH) / 2)
        n = sizes.friendly(n) if gently or axis.across else n  # for FFTW
        power = _WIDER if axis.n < _FAR_FROM * first else _FAR_WIDER
        axis = axis.around(n, axis.center, axis.scale * (n / axis.n) ** power)
        if across := axis.across:
            axis = axis.beside(across.resized(sizes.friendly_across(across.n + 1)))


def all_of(matrix: Any) -> tuple[Complexes, Complexes, Complexes, Reals]:
    """The eigenvalues, the right and the left vectors, and the condition of each."""
    from scipy import linalg

    values, left, right = linalg.eig(matrix, left=True, check_finite=False)
    overlaps = np.abs((left.conj() * right).sum(axis=0))
    return values, right.T + 0j, left.T, 1 / np.maximum(overlaps, 1e-300)


def _surely_growing(inputs: Reals, images: Reals) -> tuple[Complexes, Complexes]:
    """Ritz's values and vectors in a span, where they pass 1 by far more than their residual."""
    values, mixes = np.linalg.eig(np.linalg.lstsq(inputs, images)[0])
    vectors = inputs @ mixes
    norms = np.linalg.norm(vectors, axis=0)
    residuals = np.linalg.norm(images @ mixes - values * vectors, axis=0) / norms
    sure = np.abs(values) - 1 > _OVER_RESIDUAL * residuals
    return values[sure] + 0j, (vectors / norms)[:, sure] + 0j


def leading_of(
    apply: Callable[[Reals], Reals], start: Reals, count: int, roughly: bool
) -> tuple[Complexes, Complexes]:
    """So many of largest modulus, as far as Arnoldi's method finds them in a bounded time."""
    from scipy.sparse import linalg

    span, pairs = _ARNOLDI_VECTORS * (count + 1), list[Reals]()

    def noted(vector: Reals) -> Reals:
        image = apply(vector)
        if roughly and len(pairs) < span:
            pairs.append(np.array([vector.ravel(), image]))
        return image

    matrix = linalg.LinearOperator((len(start),) * 2, noted, dtype=float)
    tol, restarts = _ROUGH_ARNOLDI if roughly else _FINE_ARNOLDI
    try:
        values, vectors = linalg.eigs(matrix, count, v0=start, ncv=span, maxiter=restarts, tol=tol)
    except linalg.ArpackNoConvergence as partly:
        values, vectors = partly.eigenvalues, partly.eigenvectors
        if roughly and not len(values):  # none of a crowd converges, however fast they all grow
            values, vectors = _surely_growing(*np.transpose(pairs, (1, 2, 0)))
    order = np.argsort(-np.abs(values))[:count]
    return values[order], vectors.T.reshape(len(values), len(start))[order]


def doubts_of(conditions: Reals, share: float) -> Reals:
    """Of eigenvalues, if their matrix is off by this share. No block is longer than four."""
    return np.minimum(conditions * share, share**0.25)


def _tails(operator: Operator, vectors: Complexes) -> Reals:
    axis, zero = operator.axis, np.zeros(1, complex)
    a = axis.analyse(operator.parts(vectors), zero)
    top = axis.edge() > _TAIL_FROM_EDGE
    if across := axis.across:
        a = across.analyse(a.swapaxes(-1, -2), zero).swapaxes(-1, -2)
        top = top | (across.edge() > _TAIL_FROM_EDGE)[:, None]
    powers = np.abs(a) ** 2
    return np.sqrt((powers * top).sum(axis=(1, 2, 3, 4)) / powers.sum(axis=(1, 2, 3, 4)))


def _shares(spectrum: Spectrum) -> Reals:
    """Of each vector's power, by [mode, x]."""
    n = spectrum.operator.axis.n
    powers = (np.abs(spectrum.vectors) ** 2).reshape(len(spectrum.rates), -1, n).sum(axis=1)
    return powers / powers.sum(axis=1, keepdims=True)


def _reaches(spectrum: Spectrum, chosen: Any) -> Reals:
    """The mean distance from the centre of each chosen mode.

    Rounding picks the vectors of a multiple eigenvalue, so it is that of their whole span.
    """
    axis, reaches = spectrum.operator.axis, []
    for rate, doubt in zip(spectrum.rates[chosen], spectrum.doubts[chosen], strict=True):
        same = spectrum.select(np.abs(spectrum.rates - rate) <= doubt)
        span = same._replace(vectors=np.linalg.qr(same.vectors.T)[0].T)
        reaches.append(_shares(span).mean(axis=0) @ np.abs(axis.x - axis.center))
    return np.array(reaches)


def _at_infinity(spectrum: Spectrum) -> Any:
    """Those that live where the two ends of the line meet, which couples two limits falsely."""
    inner = _shares(spectrum)[:, _OUTERMOST_NODES:-_OUTERMOST_NODES].sum(axis=1)
    return (inner < _INNER_SHARE) & (not spectrum.operator.axis.period)


class Verdict(NamedTuple):
    modes: Spectrum  # whose `doubts` are their whole errors
    changes: Reals  # of each, between the two axes; 0 if the errors of the matrix hide that
    unsettled: float  # the largest growth above the continuum that is not among the modes


def judge(fine: Spectrum, coarse: Spectrum, rate: float, floor: float, turn: float) -> Verdict:
    """`floor` is the growth of the continuum, or 0. Rates that differ by i `turn` are the same."""
    differences = fine.rates[:, None] - coarse.rates
    if turn:
        differences -= 1j * turn * np.round(differences.imag / turn)
    changes = np.abs(differences).min(axis=1, initial=np.inf)
    growth, tails = fine.rates.real - floor, _tails(fine.operator, fine.vectors)
    tails[_at_infinity(fine)] = 1
    # Two axes that do not resolve a mode may agree on it by chance.
    changes = np.maximum(changes, tails * growth * (tails > _RESOLVED_TAIL))
    errors = _SURE * changes + fine.doubts
    at_zero = np.abs(fine.rates) <= _SPLIT * errors
    slight = np.minimum(_MODE_CONVERGED * rate, _OF_OWN_RATE * np.abs(fine.rates))
    converged = (tails < _RESOLVED_TAIL) & (
        changes < np.where(at_zero, _ZERO_CONVERGED * rate, slight)
    )
    if (loose := converged & (changes > _NO_CHANCE * rate)).any():
        converged[loose] = _tails(fine.operator, fine.lefts[loose]) < _GROWING_TAIL
    if (loose := loose & ~at_zero).any() and not fine.operator.axis.period:
        partners = np.abs(differences[loose]).argmin(axis=1)
        converged[loose] &= _reaches(fine, loose) < _WIDER_VECTOR * _reaches(coarse, partners)
    kept = converged | ((growth > errors) & (tails < _GROWING_TAIL))

    # What cannot be told from zero is zero, so that no stable wave seems to grow.
    rates: Any = np.where(np.abs(fine.rates.real) <= errors, 1j * fine.rates.imag, fine.rates) + 0.0
    rates = np.where(at_zero & converged, 0, rates)
    errors = errors + np.abs(rates - fine.rates)
    order = np.lexsort((-rates.imag, np.abs(rates.imag), -rates.real))
    order = order[kept[order]]
    return Verdict(
        fine._replace(rates=rates, doubts=errors).select(order),
        np.where(at_zero | (changes > fine.doubts), changes, 0.0)[order],
        (growth - fine.doubts)[~kept & (tails < _MERE_EDGE)].max(initial=0.0),
    )

"""The discrete eigenvalues of Zakharov and Shabat: v_x = [[-i zeta, u], [-conj(u), i zeta]] v.

They are the zeros of the coefficient a(zeta) in the upper half-plane. Its winding along the real
axis counts them, the eigenvalues of a matrix say where to look, and the secant method finds each.
So the matrix's spurious eigenvalues do no harm, and a shallow soliton is not lost among them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._driver.options import Options
from .._driver.problem import pose
from .._driver.results.solution import Solution, axis_of_last, fields_of
from .._driver.tolerance import regrid
from .._driver.tolerance.targets import Targets
from .._math.checks import Complexes, Reals
from .._math.equations.equation import describe
from .._math.equations.models import NLS
from .._math.equations.plane import required_arguments
from .._math.errors import SolveError
from .._math.space.basis import Basis
from .._math.space.field import Field
from .._math.space.shapes import nonzero
from .._stepping.propagators.waves import Waves
from .posing import analysing

_ONLY_PULSES = "scattering is for one pulse of focusing NLS on the line, on a zero background"
_OF_PULSE, _MOST_MATRIX_MODES = 1e-4, 256  # the share of u that the matrix's axis may lose
# Two exponentials at Gauss's points give order four (Blanes and Moan, Appl. Numer. Math. 56, 2006).
_GAUSS = 0.5 + np.array([-1, 1]) * 3**0.5 / 6
_MIXING = 0.25 + np.array([[1, -1], [-1, 1]]) * 3**0.5 / 6
_OF_AREA = 1e-11  # of the integral of |u|: what a cell may miss of it
_CELL_TURN = 0.15  # radians of the pulse's own wave in a cell
_MOST_CELLS, _CELL_HALVINGS = 2**15, 60
_FARTHEST_CELL = 1e12  # widths of the pulse
_LOWEST = 1e-5  # of the height of u: a lower soliton is not counted
_PHASE_STEP, _REFINEMENTS = 0.7, 40  # radians of a(zeta) between two points of the count
_SECANT_ROUNDS, _FOUND = 60, 1e-12


def _cells(u: Callable[[Reals], Complexes], field: Field, height: float) -> Reals:
    """Their edges. A cell is halved until u is a parabola in it, or too low to matter."""
    axis = field.axis
    outer = axis.scale * np.geomspace(axis.n, _FARTHEST_CELL, 40)
    edges = np.concatenate((axis.center - outer[::-1], axis.x, axis.center + outer))
    area, k = float((np.abs(u(axis.x)) * axis.weights).sum()), field.wavenumber() + height
    for _ in range(_CELL_HALVINGS):
        widths = np.diff(edges)
        values = u((edges[:-1, None] + widths[:, None] * np.linspace(0, 1, 5)).ravel()).reshape(
            -1, 5
        )
        missed = np.abs(np.diff(values, 4)[:, 0]) * widths
        turned = np.abs(values).max(axis=1) * widths * np.minimum(k * widths / _CELL_TURN, 1e2) ** 4
        halved = (missed > 100 * _OF_AREA * area) | (
            (k * widths > _CELL_TURN) & (turned > 1e-2 * area)
        )
        if not halved.any() or len(edges) > _MOST_CELLS:
            break
        edges = np.sort(np.append(edges, (edges[:-1] + widths / 2)[halved]))
    return edges


class _Coefficient:
    """a(zeta), from the product of the cells' transfer matrices."""

    def __init__(self, u: Callable[[Reals], Complexes], edges: Reals) -> None:
        widths = np.diff(edges)[:, None]
        values = u((edges[:-1, None] + widths * _GAUSS).ravel()).reshape(-1, 2)
        self._areas, self._widths = (values @ _MIXING * widths).ravel(), np.repeat(widths / 2, 2)

    def __call__(self, zeta: Any) -> Complexes:
        batches = np.array_split(np.ravel(zeta), np.size(zeta) * len(self._areas) // 2**18 + 1)
        return np.concatenate([self._product(each[:, None]) for each in batches])

    def _product(self, zeta: Complexes) -> Complexes:
        # Each matrix is taken times exp(i zeta width), so that none overflows.
        z, q = -1j * zeta * self._widths, self._areas
        root = np.sqrt(z * z - np.abs(q) ** 2)
        root = np.where((root * z.conj()).real < 0, -root, root)
        rising, fall = np.exp(-(np.abs(q) ** 2) / (root + z)), np.expm1(-2 * root)
        cosh, sinh = rising * (1 + fall / 2), -rising * fall / (2 * root)
        m = np.array([[cosh + z * sinh, q * sinh], [-q.conj() * sinh, cosh - z * sinh]])
        while m.shape[-1] > 1:
            even = m.shape[-1] // 2 * 2
            first, second = m[..., 0:even:2], m[..., 1:even:2]
            product = second[:, :1] * first[:1] + second[:, 1:] * first[1:]
            m = np.concatenate((product, m[..., even:]), axis=-1)
        return m[0, 0, :, 0]


def _count(a: _Coefficient, k: Reals, height: float, area: float) -> tuple[int, Complexes]:
    """The zeros above a line just over the real axis, and the points on it where a is least.

    `k` are the wavenumbers that u holds.
    """
    reach = 2 * (np.abs(k).max() + height * area)
    xi: Any = np.union1d(-k / 2, np.linspace(-reach, reach, 33)) + 1j * _LOWEST * height
    values = a(xi)
    for _ in range(_REFINEMENTS):
        coarse = np.flatnonzero(np.abs(np.log(values[1:] / values[:-1])) > _PHASE_STEP)
        if not len(coarse):
            break
        between = (xi[coarse] + xi[coarse + 1]) / 2
        xi, values = np.insert(xi, coarse + 1, between), np.insert(values, coarse + 1, a(between))
    around = np.concatenate(([1], values, [1]))
    sizes = np.abs(around)
    least = (sizes[1:-1] <= sizes[:-2]) & (sizes[1:-1] <= sizes[2:])
    return round(np.angle(around[1:] / around[:-1]).sum() / (2 * math.pi)), xi[least]


def _of_matrix(field: Field) -> Complexes:
    from scipy import linalg

    waves, u = Waves(field.axis), np.diag(field.values()[0, 0])
    slope = waves.values(1j * waves.k * waves.of(np.eye(field.axis.n, dtype=complex)[:, None]))[
        :, 0
    ].T
    with analysing():
        values = linalg.eigvals(1j * np.block([[slope, -u], [-u.conj(), -slope]]))
    return values[np.argsort(-values.imag)][: (values.imag > 0).sum()]


def _zero(a: _Coefficient, start: complex, known: list[complex], height: float) -> complex | None:
    """The nearest, once those that are known are divided out."""

    def rest(zeta: complex) -> complex:
        return complex(a(zeta)[0] * np.prod([(zeta - z.conjugate()) / (zeta - z) for z in known]))

    before, zeta = start + 1e-4j * start.imag + 1e-7j * height, start + 1e-7 * height
    last, value = rest(before), rest(zeta)
    for _ in range(_SECANT_ROUNDS):
        if value == last or abs(zeta - before) < _FOUND * height:
            break
        before, zeta = zeta, zeta - value * (zeta - before) / (value - last)
        if not 0 < zeta.imag < 2 * height:
            return None
        last, value = value, rest(zeta)
    found = abs(zeta - before) < _FOUND**0.5 * height and zeta.imag > _LOWEST * height
    return zeta if found else None


def _pulse(u: Any, basis: Basis | None) -> tuple[Callable[[Reals], Complexes], Field]:
    if isinstance(u, Solution) and len(u):
        axis = axis_of_last(u)
        if axis.period or axis.across or len(fields_of(u).reality) > 1:
            kind = (
                "is in a box" if axis.period else "has a y" if axis.across else "has several fields"
            )
            raise ValueError(f"{_ONLY_PULSES}, but this solution {kind}")
    if callable(u) and required_arguments(u) > 1:
        raise ValueError(f"{_ONLY_PULSES}, but this function has a y")
    try:
        options = Options(local_tol=_OF_PULSE, basis=basis, max_n=_MOST_MATRIX_MODES)
        problem = pose(describe(NLS(0)), u, (0, 1), options)
    except ValueError as error:
        raise ValueError(f"{_ONLY_PULSES}; as its u0, this is refused: {error}") from None
    if nonzero(problem.initial.jump) or problem.pde.period:
        raise ValueError(
            f"{_ONLY_PULSES}, but u {'is in a box' if problem.pde.period else 'has two limits'}"
        )
    free, allowed = (
        replace(problem, options=replace(options, basis=None)),
        _OF_PULSE * problem.first_deviation,
    )
    field = regrid.first(Targets(free, 0.0, problem.first_deviation, allowed, allowed), 0)[0]
    return problem.initial.profiles[0].deviation, field


def scattering(u: Callable[..., ArrayLike] | ArrayLike, *, basis: Basis | None = None) -> Complexes:
    """The eigenvalues of the solitons that a pulse holds under ``NLS(0)``, the tallest first.

    The soliton of ``zeta`` is ``2 zeta.imag`` high, and has the speed ``-4 zeta.real``. One that is
    lower than 2e-5 of the pulse is left out.

    Parameters
    ----------
    u
        In any form that `solve` takes as u0.
    basis
        That of values at its nodes.

    Examples
    --------
    >>> print(scattering(lambda x: 2 / np.cosh(x)).imag.round(8))
    [1.5 0.5]
    """
    pulse, field = _pulse(u, basis)
    axis, height = field.axis, field.deviation_size()
    if not height:
        return np.zeros(0, complex)
    far = axis.center + axis.scale * _FARTHEST_CELL * np.array([-1, 1])
    area = float((np.abs(field.values()) * axis.weights).sum())
    if callable(u) and np.abs(pulse(far) * far).max() > 1e-5 * area:
        raise ValueError(f"{_ONLY_PULSES}, whose area is finite; but u falls too slowly for that")
    edges = _cells(pulse, field, height)
    coarse, fine = (
        _Coefficient(pulse, each)
        for each in (edges, np.union1d(edges, (edges[1:] + edges[:-1]) / 2))
    )
    waves = Waves(axis)
    sizes = np.abs(waves.of(field.values())[0, 0])
    count, lowest = _count(coarse, waves.k[sizes > _OF_PULSE * sizes.max()], height, area)
    found: list[complex] = []
    starts = [*_of_matrix(field), *lowest] if count else []
    for start in [*starts[: 2 * count], *lowest, *starts[2 * count :]]:
        if len(found) < count and (zeta := _zero(coarse, start, found, height)):
            found.append(zeta)
    if len(found) < count:
        raise SolveError(
            f"u holds {count} solitons, but only {len(found)} were found; the residual of the rest "
            "does not fall. If it has parts that lie far apart, give each alone"
        )
    better: list[complex] = []
    for zeta in found:
        better.append(_zero(fine, zeta, better, height) or zeta)
    result = np.array(better, complex) + (np.array(better, complex) - found) / 15
    result.real[np.abs(result.real) < _FOUND * height] = 0
    return result[np.lexsort((result.real, -np.round(result.imag / height, 8)))]

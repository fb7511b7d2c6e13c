"""The discrete eigenvalues of Zakharov and Shabat: v_x = [[-i zeta, u], [-conj(u), i zeta]] v.

They are the zeros of the coefficient a(zeta) in the upper half-plane. Its winding along the real
axis counts them, and the secant method finds each: from the eigenvalues of a matrix, and then from
where the rest of that winding is fastest. So the matrix's spurious eigenvalues do no harm.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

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
from .._math.errors import AccuracyWarning, SolveError
from .._math.functions.arguments import required_arguments
from .._math.space.axis import Axis
from .._math.space.basis import Basis
from .._math.space.field import Field
from .._math.space.shapes import nonzero
from .._stepping.propagators.waves import Waves
from .._survey.profile import Profile, summits
from .operator import GAUSS
from .posing import analysing

_ONLY_PULSES = "scattering is for one pulse of focusing NLS on the line, on a zero background"
_EACH_ALONE = "If it has parts that lie far apart, give each alone"
_TOUCHY = "u is so rough or so chirped that its slightest change moves them"
_OF_PULSE, _MOST_MATRIX_MODES = 1e-4, 256  # the share of u that the matrix's axis may lose
# Two exponentials at Gauss's points give order four (Blanes and Moan, Appl. Numer. Math. 56, 2006).
_MIXING = 0.25 + np.array([[1, -1], [-1, 1]]) * 3**0.5 / 6
_OF_AREA = 1e-9  # of the integral of |u|: the fourth difference in a cell, times its width
_CELL_TURN = 0.15  # radians of the pulse's own wave in a cell
_FAINT_CELL, _MOST_TURNS = 1e-2, 1e2  # a share of the area that may turn more; and how much more
_MOST_CELLS, _CELL_HALVINGS = 2**15, 60
_UNRESOLVED_AREA = 1e-2  # what so many cells may miss in all, as they do of noise
_FARTHEST_CELL, _OUTER_CELLS = 1e12, 40  # widths of the pulse; and the cells on each side, at first
_SLOW_TAIL = 1e-5  # of the area: |x u| that far out
_LOWEST = 1e-5  # of the height of u: a lower soliton is not counted
_HIGHER_LINES = 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7  # and in its place, if need be
# A zero at the height h, between two points that are d apart, bends log a by about h/d.
_PHASE_STEP, _SMOOTH_LOG = 0.7, 1e-3  # from one point to the next; and from a cubic through others
_FIRST_POINTS, _REFINEMENTS, _MOST_PRODUCTS = 64, 40, 3e7  # the last: points times cells
_CHECKED_POINTS, _SURE_VALUE = 3, 0.1  # where a is least, finer cells may change it by this share
_SECANT_ROUNDS, _FOUND, _NEARLY_FOUND, _FIRST_SECANT = 60, 1e-12, 1e-6, 1e-7  # shares of the height
_FASTEST_PLACES = 8  # that are tried, for a zero that is left
_GAIN_OF_HALVED_CELLS, _UNSURE_ZERO = 2**4, 1e-6  # and a change by that, over the height


class _Cells(NamedTuple):
    edges: Reals
    area: float
    wavenumber: float  # the highest at which u has much of its area


def _cells(profile: Profile, axis: Axis) -> _Cells:
    """A cell is halved until u is a parabola in it, or too low to matter."""
    outer = axis.scale * np.geomspace(axis.n, _FARTHEST_CELL, _OUTER_CELLS)
    edges = np.concatenate((axis.center - outer, axis.x, axis.center + outer))
    edges, k = np.union1d(edges, profile.x[profile.peaks]), profile.size
    for _ in range(_CELL_HALVINGS):
        widths = np.diff(edges)
        x = edges[:-1, None] + widths[:, None] * np.linspace(0, 1, 5)
        values = profile.deviation(x.ravel()).reshape(x.shape)
        sizes = np.abs(values).max(axis=1) * widths
        area = float(np.abs(values).min(axis=1) @ widths)
        # That of the carrier, which a jump does not raise.
        turns = np.abs(np.angle((values[:, 1:] * values[:, :-1].conj()) ** 2)).min(axis=1) * 2
        missed = np.abs(np.diff(values, 4)[:, 0]) * widths
        resolved = (missed < _FAINT_CELL * sizes) & (sizes > _OF_PULSE * sizes.max())
        k = profile.size + (turns / widths)[resolved].max(initial=0.0)
        turned = np.minimum(k * widths / _CELL_TURN, _MOST_TURNS)
        halved = (missed > _OF_AREA * area) | (
            (turned > 1) & (sizes * turned**4 > _FAINT_CELL * area)
        )
        if not halved.any() or len(edges) > _MOST_CELLS:
            break
        edges = np.union1d(edges, (edges[:-1] + widths / 2)[halved])
    if missed.sum() > _UNRESOLVED_AREA * area:
        raise SolveError(
            f"u has more detail than {len(edges)} cells resolve: the residual is "
            f"{missed.sum() / area:.1e} of its area. Take a fast carrier exp(ikx) out of it, which "
            "only adds k/2 to each eigenvalue, or smooth it"
        )
    return _Cells(edges, area, k)


class _Coefficient:
    """a(zeta), from the product of the cells' transfer matrices."""

    def __init__(self, u: Callable[[Reals], Complexes], edges: Reals) -> None:
        widths = np.diff(edges)[:, None]
        values = u((edges[:-1, None] + widths * GAUSS).ravel()).reshape(-1, 2)
        self.cells = len(widths)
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


def _steps_of_log(values: Complexes) -> Complexes:
    return np.log(values[1:] / values[:-1])


def _unresolved(xi: Reals, values: Complexes) -> Any:
    """The intervals in which a may have wound unseen."""
    steps = _steps_of_log(values)
    differences = steps / np.diff(xi)
    for order in (2, 3, 4):
        differences = np.diff(differences) / (xi[order:] - xi[:-order])
    middle = xi[2:-2]
    bends = differences * (middle - xi[:-4]) * (middle - xi[1:-3])
    bent = np.abs(bends * (middle - xi[3:-1]) * (middle - xi[4:])) > _SMOOTH_LOG
    return np.flatnonzero((np.convolve(bent, np.ones(4)) > 0) | (np.abs(steps) > _PHASE_STEP))


def _along(a: _Coefficient, finer: _Coefficient, xi: Any) -> tuple[Complexes, Complexes] | None:
    """More points on their line, between which log a is smooth; and a. None if errors hide it."""
    values = a(xi)
    for _ in range(_REFINEMENTS):
        least = np.abs(values).argsort()[:_CHECKED_POINTS]
        if not np.abs(finer(xi[least]) / values[least] - 1).max() < _SURE_VALUE:
            return None
        if not len(coarse := _unresolved(xi.real, values)) or len(xi) * a.cells > _MOST_PRODUCTS:
            break
        between = (xi[coarse] + xi[coarse + 1]) / 2
        xi, values = np.insert(xi, coarse + 1, between), np.insert(values, coarse + 1, a(between))
    # Ripples that are left do no harm, unless they come near to winding.
    if (step := np.abs(_steps_of_log(values)).max()) > _PHASE_STEP:
        raise SolveError(
            f"the solitons of u cannot be counted: with {len(xi)} points the residual of its phase "
            f"is {step:.1e}. {_EACH_ALONE}"
        )
    return xi, values


def _lowest_line(
    a: _Coefficient, finer: _Coefficient, cells: _Cells, height: float
) -> tuple[Complexes, Complexes]:
    """Just above the real axis; or higher, where a strong chirp lets almost nothing pass there."""
    reach = 2 * (cells.wavenumber + height * cells.area)  # beyond it, a is near 1
    for share in (_LOWEST, *_HIGHER_LINES):
        if line := _along(
            a, finer, np.linspace(-reach, reach, _FIRST_POINTS) + 1j * share * height
        ):
            break
    else:
        raise SolveError(f"the residual of a(zeta) hides all solitons of u: {_TOUCHY}. Smooth it")
    if share > _LOWEST:
        message = f"Eigenvalues below {share * height:.2g}i are left out: {_TOUCHY}."
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return line


def _without(known: list[complex], zeta: Any) -> Any:
    """The factor that divides these zeros out of a, and keeps its modulus on the real axis."""
    return np.prod([(zeta - z.conjugate()) / (zeta - z) for z in known], axis=0)


def _fastest(xi: Complexes, values: Complexes) -> Complexes:
    """Where a zero may be: one at the height h makes the phase below it rise at 1/h, or 2/h."""
    rates = _steps_of_log(values).imag / np.diff(xi.real)
    places = summits(np.maximum(rates, 0), _FASTEST_PLACES)
    places = places[rates[places] > 0]
    places = places[np.argsort(-rates[places])]
    return (xi[places] + xi[places + 1]) / 2 + 1j / rates[places]


def _of_matrix(field: Field) -> Complexes:
    from scipy import linalg

    waves, u = Waves(field.axis), np.diag(field.values()[0, 0])
    units = np.eye(field.axis.n, dtype=complex)[:, None]
    slope = waves.values(1j * waves.k * waves.of(units))[:, 0].T
    with analysing():
        values = linalg.eigvals(1j * np.block([[slope, -u], [-u.conj(), -slope]]))
    return values[np.argsort(-values.imag)][: (values.imag > 0).sum()]


def _zero(
    a: _Coefficient, start: complex, known: list[complex], height: float, lowest: float = 0.0
) -> complex | None:
    """The nearest, once those that are known are divided out."""

    def rest(zeta: complex) -> complex:
        return complex(a(zeta)[0] * _without(known, zeta))

    before, zeta = start + 1j * _FIRST_SECANT * height, start + _FIRST_SECANT * height
    last, value = rest(before), rest(zeta)
    for _ in range(_SECANT_ROUNDS):
        if value == last or abs(zeta - before) < _FOUND * height:
            break
        before, zeta = zeta, zeta - value * (zeta - before) / (value - last)
        if not 0 < zeta.imag < 2 * height:
            return None
        last, value = value, rest(zeta)
    found = abs(zeta - before) < _NEARLY_FOUND * height and zeta.imag > lowest
    return zeta if found else None


def _zeros(
    a: _Coefficient, xi: Complexes, values: Complexes, field: Field, height: float
) -> list[complex]:
    """As many as its `values` along a line count above it."""
    count = round(_steps_of_log(np.concatenate(([1], values, [1]))).imag.sum() / (2 * math.pi))
    found: list[complex] = []
    nearest = partial(_zero, a, known=found, height=height, lowest=xi[0].imag)
    hints: Iterator[complex] = iter(_of_matrix(field) if count else ())
    # The matrix's highest are good, and its lowest are mostly spurious.
    for start in hints:
        if len(found) == count or not (zeta := nearest(start)):
            break
        found.append(zeta)
    while len(found) < count:
        starts = chain(_fastest(xi, values * _without(found, xi)), hints)
        if not (zeta := next(filter(None, map(nearest, starts)), None)):
            raise SolveError(
                f"u holds {count} solitons, but only {len(found)} were found; the residual of the "
                f"rest does not fall. {_EACH_ALONE}"
            )
        found.append(zeta)
    return found


def _extrapolated(found: list[complex], fine: _Coefficient, height: float) -> Complexes:
    """From the zeros with cells that are half as wide."""
    better: list[complex] = []
    for zeta in found:
        better.append(_zero(fine, zeta, better, height) or zeta)
    changes = np.array(better, complex) - found
    if (change := np.abs(changes).max(initial=0.0)) > _UNSURE_ZERO * height:
        message = (
            f"Some eigenvalues are sure only to {change:.0e}: they are multiple, or {_TOUCHY}."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return better + changes / (_GAIN_OF_HALVED_CELLS - 1)


def _pulse(u: Any, basis: Basis | None) -> tuple[Profile, Field]:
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
        problem = pose(describe(NLS(0)), u, (0, 1), options, dense=True)
    except ValueError as error:
        raise ValueError(f"{_ONLY_PULSES}; as its u0, this is refused: {error}") from None
    if nonzero(problem.initial.jump) or problem.pde.period:
        raise ValueError(
            f"{_ONLY_PULSES}, but u {'is in a box' if problem.pde.period else 'has two limits'}"
        )
    size, free = problem.first_deviation, replace(problem, options=replace(options, basis=None))
    field = regrid.first(Targets(free, 0.0, size, _OF_PULSE * size, _OF_PULSE * size), 0)[0]
    return problem.initial.profiles[0], field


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
    profile, field = _pulse(u, basis)
    axis, height = field.axis, profile.size
    if not height:
        return np.zeros(0, complex)
    far = axis.center + axis.scale * _FARTHEST_CELL * np.array([-1, 1])
    if (
        callable(u)
        and np.abs(profile.deviation(far) * far).max() > _SLOW_TAIL * height * axis.scale
    ):
        raise ValueError(f"{_ONLY_PULSES}, whose area is finite; but u falls too slowly for that")
    cells = _cells(profile, axis)
    halved = np.union1d(cells.edges, (cells.edges[1:] + cells.edges[:-1]) / 2)
    coarse, fine = (_Coefficient(profile.deviation, each) for each in (cells.edges, halved))
    found = _zeros(coarse, *_lowest_line(coarse, fine, cells, height), field, height)
    result = _extrapolated(found, fine, height)
    result.real[np.abs(result.real) < _FOUND * height] = 0
    return result[np.lexsort((result.real, -np.round(result.imag / height, 8)))]

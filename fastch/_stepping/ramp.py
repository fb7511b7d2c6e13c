"""The tables with which `_kernels/line/ends.py` steps a field whose two ends differ."""

import numpy as np

from .._kernels.line import ends, modes
from .._kernels.runtime.memory import Arena, address
from .._math.checks import Complexes
from .._math.equations.pde import PDE
from .._math.space import series
from .._math.space.basis import Basis
from .._math.space.field import Field


def reference_of(pde: PDE) -> complex:
    """A built-in potential is written about the equation's background."""
    return pde.background if pde.built_in else 0j


def _weighted_ramp(n: int) -> tuple[Complexes, Complexes]:
    """The g of a constant, and of the ramp."""
    tangent = series.grid(n).tangent
    constant: Complexes = 1 - 1j * tangent
    return constant, constant * series.ramp(tangent)


def state_values(field: Field, reference: complex) -> Complexes:
    """g at the nodes; then the limits less the reference, and the reference."""
    constant, ramp = _weighted_ramp(field.basis.n)
    g = series.synthesise(field.a) + (field.background - reference) * constant + field.jump * ramp
    return np.append(g, [*(limit - reference for limit in field.limits), reference])


def mean_and_jump(values: Complexes) -> tuple[complex, complex]:
    left, right, reference = values[-3:].tolist()
    return reference + (right + left) / 2, (right - left) / 2


def field_of_values(values: Complexes, basis: Basis) -> Field:
    constant, ramp = _weighted_ramp(basis.n)
    mean, jump = mean_and_jump(values)
    g = values[:-3] - (values[-3] + values[-2]) / 2 * constant - jump * ramp
    return Field(basis, mean, series.analyse(g), jump)


class Ramp:
    def __init__(self, pde: PDE, n: int, rows: int) -> None:
        assert pde.limits is not None
        self._arena = arena = Arena(
            constant=4 * rows, correction=4 * rows, equivalent=4 * rows, ramp=2 * n, remainder=2 * n
        )
        (constant, ramp), equivalent, half = _weighted_ramp(n), series.ramp_amplitudes(n), n // 2
        tables = {
            "constant": series.analyse(constant),
            "correction": equivalent - series.analyse(ramp),
            "equivalent": equivalent,
        }
        for name, a in tables.items():
            arena[name].view(complex).reshape(2, rows)[:, :half] = (
                n * a[half:],
                n * a[half - 1 :: -1],
            )
        arena["ramp"].view(complex)[:] = ramp
        arena["remainder"].view(complex)[:] = ramp - series.synthesise(equivalent)
        self._weights = series.extrapolation(ends.OUTERMOST)
        self._record = ends.Ramp.single(
            **arena.addresses(),
            reference=reference_of(pde),
            to_modes=modes.to_modes.address,
            left=pde.limits[0],
            right=pde.limits[1],
            size=max(map(abs, pde.limits)),
            weights=address(self._weights) if pde.moves_limits else 0,
        )
        self.address = address(self._record)

    def set_size(self, size: float) -> None:
        """That of the largest limit, against which the ends of u are judged."""
        self._record["size"] = size

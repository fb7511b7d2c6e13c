"""How fast small waves grow on a constant u, from the equation linearised there."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._kernels.pointwise.user import FAR
from ..checks import Complexes, Reals
from ..space.shapes import entries, magnitude, nonzero
from .symbol import WAVENUMBERS

if TYPE_CHECKING:
    from .pde import PDE

_DIFFERENCE = 1e-6  # the relative step that linearises M: near the cube root of the rounding
_DIFFERENCE_ERROR = 1e-8  # a bound on the relative error of that, which must not count as growth
# Coupled fields are tried at so many wavenumbers, between these multiples of those at which an L is
# as strong as the coupling. Fields that stream through each other are unstable far above that.
_WAVES_TRIED, _LOWEST_WAVE, _HIGHEST_WAVE = 160, 0.03, 100.0
_AROUND = np.geomspace(0.9, 1 / 0.9, 33)  # times the wavenumber that grows fastest among those


def growth_rate(pde: "PDE", background: Any, t: float) -> float:
    background = background + np.zeros(pde.background.shape, complex)
    if pde.known_growth is not None:
        return pde.known_growth(magnitude(background))
    if not nonzero(background) and (pde.rotates or not pde.fields.names):
        return max(0.0, *(each.gain[1] for each in pde.dispersion.symbols))
    own, mixed = _linearised(pde, background, t)
    k = _wavenumbers(pde, _strength(own) + _strength(mixed))
    growth = _growth(pde, k, own, mixed)
    if not growth.max() > 0:
        return 0.0
    return float(_growth(pde, k[growth.argmax()] * _AROUND, own, mixed).max())


def coupling_wavenumber(pde: "PDE") -> float:
    background = pde.background
    if pde.limits is not None:
        background = max(pde.limits[..., :1], pde.limits[..., 1:], key=magnitude)
    if not nonzero(background):
        return 0.0
    strength = _strength(_linearised(pde, background, 0.0)[1])
    return max(each.wavenumber(strength) for each in pde.dispersion.symbols)


def _linearised(pde: "PDE", background: Complexes, t: float) -> tuple[Complexes, Complexes]:
    """M's coefficients for a small wave and for its conjugate, by [derivative, field, field of u].

    Each field is taken in the frame that turns with its background.
    """
    u, count = entries(background), len(background)
    flat = u + [0j] * (count * pde.derivatives)

    def rate(i: int, change: complex) -> Any:
        return pde.trial_rate([*flat[:i], flat[i] + change, *flat[i + 1 :]], FAR, t)

    h = _DIFFERENCE * (magnitude(background) or _DIFFERENCE)
    rates = np.array([[rate(i, d) for i in range(len(flat))] for d in (h, -h, 1j * h, -1j * h)])
    rates = rates.reshape(4, -1, count, count).swapaxes(2, 3)
    with np.errstate(all="ignore"):
        along, across = (rates[0] - rates[1]) / (2 * h), (rates[2] - rates[3]) / (2j * h)
        own, mixed = (along + across) / 2, (along - across) / 2
    for k, turning in enumerate(pde.trial_rate(flat, FAR, t)):
        own[0, k, k] += -1j * (turning / u[k]).imag if u[k] else pde.dispersion.symbols[k].far
    return own, mixed


def _strength(coefficients: Complexes) -> float:
    """The fastest rate at which the terms with no derivative change any field."""
    strength = float(np.abs(coefficients[0]).sum(axis=1).max())
    return strength if math.isfinite(strength) else 0.0


def _wavenumbers(pde: "PDE", strength: float) -> Reals:
    """One field is cheap to try at all of them. Several need an eigenvalue problem at each."""
    if pde.count == 1:
        return WAVENUMBERS
    scales = list(filter(None, (each.wavenumber(strength) for each in pde.dispersion.symbols)))
    low, high = WAVENUMBERS[[0, -1]]
    if scales:
        low, high = _LOWEST_WAVE * min(scales), _HIGHEST_WAVE * max(scales)
    return np.geomspace(low, high, _WAVES_TRIED)


def _growth(pde: "PDE", k: Reals, own: Complexes, mixed: Complexes) -> Reals:
    """The waves k of all fields, and the conjugates of their waves -k, obey a linear system."""
    with np.errstate(all="ignore"):
        signed = np.array([k, -k])
        direct, crossed = polyval(1j * signed, own), polyval(1j * signed, mixed)
        for i, symbol in enumerate(pde.dispersion.symbols):
            direct[i, i] += symbol.unchecked(signed.ravel()).reshape(signed.shape) - symbol.far
        upper = np.concatenate((direct[:, :, 0], crossed[:, :, 0]), axis=1)
        lower = np.concatenate((crossed[:, :, 1], direct[:, :, 1]), axis=1).conj()
        matrices: Any = np.concatenate((upper, lower))  # by [row, column, k]
        size = np.abs(matrices).max(axis=(0, 1))
        matrices[..., ~np.isfinite(size)] = 0
        growth = _abscissa(matrices) - _DIFFERENCE_ERROR * size
    return np.where(np.isfinite(growth), growth, 0.0)


def _abscissa(matrices: Complexes) -> Reals:
    """The largest real part among the eigenvalues of each."""
    if len(matrices) > 2:
        return np.linalg.eigvals(matrices.transpose(2, 0, 1)).real.max(axis=1)
    (p, b), (c, q) = matrices
    return (p + q).real / 2 + np.abs(np.sqrt((p - q) ** 2 / 4 + b * c).real)

"""The linear operator L, as its symbol: L exp(ikx) = symbol(k) exp(ikx)."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from . import checks
from .checks import Complexes, Reals

MAX_DEGREE = 8
_PROBES = np.geomspace(1e-6, 1e6, 241)


def _coefficients(name: str, terms: Any) -> list[complex]:
    """Coefficients by order, from a sequence or from a mapping of order to coefficient."""
    if not isinstance(terms, Mapping):
        if isinstance(terms, str) or not np.iterable(terms):
            raise TypeError(
                f"{name} must list the coefficients of 1, d/dx, d^2/dx^2, ..., "
                f"such as [0, 0, 1j] or {{2: 1j}}, not {terms!r}"
            )
        terms = dict(enumerate(terms))
    result = [0j] * (MAX_DEGREE + 1)
    for order, value in terms.items():
        if checks.integer(f"an order in {name}", order, 0) > MAX_DEGREE:
            raise ValueError(
                f"{name} may reach order {MAX_DEGREE}, not {order}; "
                "give linear as a function of the wavenumber instead"
            )
        result[order] = checks.number(f"{name}[{order}]", value)
    return result


class Dispersion:
    """``sum c_j d^j + H sum h_j d^j``, or any function of the wavenumber.

    Attributes
    ----------
    blocks
        For k > 0 and for k < 0, the symbol's coefficients in powers of |k|; None for a function.
    far
        The symbol at k = 0, which moves the background.
    """

    def __init__(self, linear: Any, hilbert: Any) -> None:
        self.function: Callable[[Reals], Any] | None = linear if callable(linear) else None
        self.blocks: tuple[tuple[complex, ...], ...] | None = None
        self.degree = 0
        if self.function is not None:
            if hilbert is not None:
                raise ValueError("put hilbert's term, -1j*sign(k), into the function `linear`")
            self.far = complex(self(np.zeros(1))[0])
            return
        self.local = _coefficients("linear", linear)
        self.hilbert = _coefficients("hilbert", () if hilbert is None else hilbert)
        terms = list(zip(self.local, self.hilbert, strict=True))
        self.degree = max((j for j, term in enumerate(terms) if any(term)), default=0)
        self.blocks = tuple(
            tuple((c - turn * h) * turn**j for j, (c, h) in enumerate(terms[: self.degree + 1]))
            for turn in (1j, -1j)
        )
        self.far = self.local[0]

    def __call__(self, k: Reals) -> Complexes:
        if self.blocks is not None:
            return np.where(k >= 0, *(polyval(np.abs(k), block) for block in self.blocks))
        assert self.function is not None
        with np.errstate(all="ignore"):
            values = checks.numeric("linear(k)", self.function(k)) + np.zeros(k.shape, complex)
        if not np.isfinite(values).all():
            where = k[~np.isfinite(values)][0]
            raise ValueError(f"linear(k) is not finite at k = {where:g}; give its limit there")
        return values

    @property
    def constants(self) -> tuple[complex, complex, complex]:
        """The symbol's constant term for k > 0, for k < 0, and on the background."""
        plus, minus = (block[0] for block in self.blocks or [[self.far]] * 2)
        return plus, minus, self.far

    @cached_property
    def gain(self) -> tuple[float, float]:
        """The least and the greatest real part of the symbol, less that at k = 0."""
        if self.blocks is not None and not any(c.real for b in self.blocks for c in b[1:]):
            gains = [block[0].real - self.far.real for block in self.blocks]
            return min(gains), max(gains)
        symbol = self(np.concatenate((-_PROBES, _PROBES))) - self.far
        gain = np.where(np.abs(symbol.real) > 1e-14 * np.abs(symbol), symbol.real, 0)
        return float(gain.min()), float(gain.max())

    @property
    def damped(self) -> bool:
        """Whether it damps or amplifies some wavenumbers more than others."""
        return self.gain != (0, 0)

    @property
    def unitary(self) -> bool:
        return not self.damped and self.far.real == 0

    @property
    def schroedinger(self) -> bool:
        """Whether L is i times a real polynomial in k, of degree two at most."""
        return (
            self.blocks is not None and self.degree <= 2 and self.unitary and not any(self.hilbert)
        )

    @property
    def real(self) -> bool:
        return bool(np.allclose(self(-_PROBES), self(_PROBES).conj(), rtol=1e-13, atol=0))

    def require_well_posed(self, direction: float) -> None:
        if not self.damped:
            return
        near, far = (direction * self(np.array([-k, k])).real for k in (1e5, 1e6))
        if (far > 2 * np.abs(near)).any():
            raise ValueError(
                "`linear` amplifies short waves without bound in this direction of time, so the "
                "problem is ill-posed; check the sign of its damping, and run forwards"
            )

    def frequency(self, k: float) -> float:
        """How fast L changes a wave of this wavenumber."""
        if self.blocks is not None:
            return max(sum(abs(c) * k**j for j, c in enumerate(b) if j) for b in self.blocks)
        return float(np.abs(self(np.array([-k, k])) - self.far).max())

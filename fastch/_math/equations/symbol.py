"""A linear operator on one field, such as L, as its symbol: L exp(ikx) = symbol(k) exp(ikx)."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from .. import checks
from ..checks import Complexes, Reals

MAX_DEGREE = 8
WAVENUMBERS = np.geomspace(1e-19, 1e19, 951)  # at which a symbol is probed, whatever the unit of x
_NO_GAIN_BELOW = 1e-14  # of a symbol: a smaller real part is none
_ABOVE_CONSTANT = 1e-8  # of a symbol at k = 0: a larger change from that is no rounding
_STEEPER = 1.01  # a slope that rises by more towards k = 0 has no bound
_GROWING = 2.0, 25  # a gain has no bound if it grows by this factor over the last so many probes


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
                f"give {name} as a function of the wavenumber instead"
            )
        result[order] = checks.number(f"{name}[{order}]", value)
    return result


class Symbol:
    """``sum c_j d^j + H sum h_j d^j``, or any function of the wavenumber.

    Attributes
    ----------
    blocks
        For k > 0 and for k < 0, the symbol's coefficients in powers of |k|; None for a function.
    far
        The symbol at k = 0, which moves the background.
    """

    def __init__(self, linear: Any, hilbert: Any = None, name: str = "linear") -> None:
        self.name = name
        self.function: Callable[[Reals], Any] | None = linear if callable(linear) else None
        self.blocks: tuple[tuple[complex, ...], ...] | None = None
        self.degree = 0
        if self.function is not None:
            if hilbert is not None:
                raise ValueError("put hilbert's term, -1j*sign(k), into the function `linear`")
            self.far = complex(self(np.zeros(1))[0])
            return
        self.local = _coefficients(name, linear)
        self.hilbert = _coefficients("hilbert", () if hilbert is None else hilbert)
        terms = list(zip(self.local, self.hilbert, strict=True))
        self.degree = max((j for j, term in enumerate(terms) if any(term)), default=0)
        self.blocks = tuple(
            tuple((c - turn * h) * turn**j for j, (c, h) in enumerate(terms[: self.degree + 1]))
            for turn in (1j, -1j)
        )
        self.far = self.local[0]
        # Of each distinct block, the order and the size of each term that varies with k.
        self._sizes = {tuple((j, abs(c)) for j, c in enumerate(b) if j and c) for b in self.blocks}

    def plus(self, constant: complex, speed: float) -> "Symbol":
        """With constant + speed d/dx added."""
        if self.function is not None:
            return Symbol(lambda k: self.unchecked(k) + (constant + 1j * speed * k), None)
        first, second, *others = self.local
        return Symbol([first + constant, second + speed, *others], self.hilbert)

    def unchecked(self, k: Reals) -> Complexes:
        if self.blocks is not None:
            return np.where(k >= 0, *(polyval(np.abs(k), block) for block in self.blocks))
        assert self.function is not None
        with np.errstate(all="ignore"):
            return checks.numeric(f"{self.name}(k)", self.function(k)) + np.zeros(k.shape, complex)

    def __call__(self, k: Reals) -> Complexes:
        values = self.unchecked(k)
        if self.blocks is None and not np.isfinite(values).all():
            where = k[~np.isfinite(values)][0]
            raise ValueError(f"{self.name}(k) is not finite at k = {where:g}; give its limit there")
        return values

    def at(self, kx: Reals, ky: Reals) -> Any:
        """With a wavenumber in y, which only a `PlaneSymbol` reads."""
        return self.unchecked(kx)

    def in_box(self, k: Reals) -> Complexes:
        """The mean is a mode there, on which the Hilbert transform vanishes."""
        return np.where(k == 0, self.far, self(k))

    @cached_property
    def probed(self) -> tuple[Reals, Complexes]:
        """Wavenumbers of both signs, by [sign, size], and the symbol there less that at k = 0.

        They end where a function overflows, which no basis will ask it to.
        """
        k = np.array([WAVENUMBERS, -WAVENUMBERS])
        symbol = self.unchecked(k.ravel()).reshape(k.shape) - self.far
        finite = np.isfinite(symbol).all(axis=0)
        return k[:, finite], symbol[:, finite]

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
        return float(self._gains.min()), float(self._gains.max())

    @cached_property
    def _gains(self) -> Reals:
        _, symbol = self.probed
        if self.blocks is not None:  # its real part is exact
            return symbol.real
        rounding = _NO_GAIN_BELOW * (np.abs(symbol) + abs(self.far))
        return np.where(np.abs(symbol.real) > rounding, symbol.real, 0)

    @property
    def damped(self) -> bool:
        """Whether it damps or amplifies some wavenumbers more than others."""
        return self.gain != (0, 0)

    @property
    def unitary(self) -> bool:
        return not self.damped and not self.far.real

    @property
    def schroedinger(self) -> bool:
        """Whether L is i times a real polynomial in k, of degree two at most."""
        return (
            self.blocks is not None and self.degree <= 2 and self.unitary and not any(self.hilbert)
        )

    @property
    def real(self) -> bool:
        plus, minus = self.probed[1] + self.far
        return bool(np.allclose(minus, plus.conj(), rtol=1e-13, atol=0))

    @property
    def even(self) -> bool:
        """As far as is known."""
        return self.blocks is not None and self.blocks[0] == self.blocks[1]

    @property
    def acts_on_a_step(self) -> bool:
        """Whether the symbol, less its value at k = 0, is at most proportional to k there."""
        if self.blocks is not None:
            return not self.hilbert[0]
        k, symbol = self.probed
        slopes = np.abs(symbol / k).max(axis=0)
        clear = slopes[np.abs(symbol).max(axis=0) > _ABOVE_CONSTANT * abs(self.far)]
        return len(clear) <= _GROWING[1] or clear[0] <= _STEEPER * clear[_GROWING[1]]

    def require_well_posed(self, direction: float) -> None:
        if not self.damped:
            return
        factor, probes = _GROWING
        near, far = np.sign(direction) * self._gains[:, [-1 - probes, -1]].T
        if (far > factor * np.abs(near)).any():
            raise ValueError(
                "`linear` amplifies short waves without bound in this direction of time, so the "
                "problem is ill-posed; check the sign of its damping, and run forwards"
            )

    def frequency(self, k: float) -> float:
        """How fast L changes a wave of this wavenumber."""
        if self.blocks is not None:
            return max([sum([c * k**j for j, c in terms]) for terms in self._sizes])
        return float(np.abs(self(np.array([-k, k])) - self.far).max())

    def wavenumber(self, frequency: float) -> float:
        """About the least that L changes so fast; 0 if there is none."""
        if self.blocks is not None:
            return min(((frequency / c) ** (1 / j) for b in self._sizes for j, c in b), default=0.0)
        k, symbol = self.probed
        return float(k[0, np.abs(symbol).max(axis=0) >= frequency][:1].sum())

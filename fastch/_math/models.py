"""The built-in equations."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .._kernels import potentials
from . import checks, series
from .equation import Equation
from .field import Quadrature


def _nls_invariants(q: Quadrature, sign: float) -> dict[str, float]:
    return {
        "mass": q.integral(q.excess),
        "momentum": q.inner(q.a, q.ka),
        "energy": q.inner(q.ka, q.ka) - sign * q.integral(q.excess * q.excess),
    }


class _Cubic(Equation):
    """The potential 2 sign (|u|^2 - |background|^2), with any linear part."""

    _kernel = potentials.cubic

    def __init__(self, linear: dict[int, complex], background: complex, sign: float) -> None:
        base = abs(checks.number("background", background)) ** 2
        self._sign, self._parameters = sign, (2 * sign,)
        super().__init__(
            linear,
            potential=lambda density, x, t: 2 * sign * (density - base),
            background=background,
        )

    def _growth_rate(self, background: complex, t: float) -> float:
        return 2 * abs(background) ** 2 if self._sign > 0 else 0.0

    def _invariants(self, q: Quadrature) -> dict[str, float]:
        return _nls_invariants(q, self._sign)


class NLS(_Cubic):
    """``i u_t + u_xx +- 2 (|u|^2 - |background|^2) u = 0``, with + where `focusing`."""

    def __init__(self, background: complex = 1, focusing: bool = True) -> None:
        super().__init__({2: 1j}, background, 1.0 if checks.flag("focusing", focusing) else -1.0)
        self._arguments = {"background": background, "focusing": focusing}


class ThirdOrderNLS(_Cubic):
    """``i u_t + u_xx - i delta u_xxx + 2 (|u|^2 - |background|^2) u = 0``."""

    def __init__(self, delta: float, background: complex = 1) -> None:
        self._delta = checks.real("delta", delta)
        super().__init__({2: 1j, 3: self._delta}, background, 1.0)
        self._arguments = {"delta": delta, "background": background}

    def _invariants(self, q: Quadrature) -> dict[str, float]:
        found = super()._invariants(q)
        found["energy"] += self._delta * q.inner(q.ka, series.wavenumber_times(q.ka, q.scale))
        return found


class PowerNLS(Equation):
    """``i u_t + u_xx - 2 |u|^p u + 2 |u|^(2p) u = 0``, for any p > 0."""

    _kernel = potentials.power

    def __init__(self, p: float, background: complex = 1) -> None:
        power = checks.positive("p", p)
        self._parameters = (power, abs(checks.number("background", background)) ** 2)
        super().__init__(
            {2: 1j},
            potential=lambda density, x, t: 2 * (density**power - density ** (power / 2)),
            background=background,
        )
        self._arguments = {"p": p, "background": background}

    def _growth_rate(self, background: complex, t: float) -> float:
        p = self._parameters[0]
        y = abs(background) ** p
        return max(0.0, p * y * (2 * y - 1))

    def _invariants(self, q: Quadrature) -> dict[str, float]:
        p, base = self._parameters

        def remainder(power: float) -> Any:
            """The integral of density^power - base^power, from base to |u|^2."""
            if not base:
                return q.excess ** (power + 1) / (power + 1)
            rise = np.maximum(q.excess / base, -1 + 1e-16)
            return base ** (power + 1) * (
                np.expm1((power + 1) * np.log1p(rise)) / (power + 1) - rise
            )

        found = _nls_invariants(q, 0.0)
        found["energy"] -= 2 * q.integral(remainder(p) - remainder(p / 2))
        return found


class _Shared(Equation):
    """A built-in general nonlinearity, compiled once in a process for each set of parameters."""

    _compiled: dict[Any, tuple[Any, ...]] = {}

    def _compile(self) -> None:
        function = self._function
        if function not in self._compiled:
            super()._compile()
            self._compiled[function] = self._kernel, self._function, self._derivatives
        self._kernel, self._function, self._derivatives = self._compiled[function]


@lru_cache(maxsize=None)  # noqa: UP033 (Numba never frees compiled code anyway)
def _hirota_term(b: float, base: float) -> Callable[..., complex]:
    def hirota(u: complex, ux: complex, x: float, t: float) -> complex:
        density = u.real * u.real + u.imag * u.imag
        return 2j * (density - base) * u - 6 * b * density * ux

    return hirota


class Hirota(_Shared):
    """``i u_t + u_xx + 2 (|u|^2 - |background|^2) u + i b (u_xxx + 6 |u|^2 u_x) = 0``."""

    def __init__(self, b: float, background: complex = 1) -> None:
        value, limit = checks.real("b", b), checks.number("background", background)
        term = _hirota_term(value, limit.real * limit.real + limit.imag * limit.imag)
        super().__init__({2: 1j, 3: -value}, nonlinear=term, background=background)
        self._arguments = {"b": b, "background": background}

    def _growth_rate(self, background: complex, t: float) -> float:
        return 2 * abs(background) ** 2

    def _invariants(self, q: Quadrature) -> dict[str, float]:
        return _nls_invariants(q, 1.0)


def _burgers(u: float, ux: float, x: float, t: float) -> float:
    return -2 * u * ux


class BenjaminOno(_Shared):
    """``u_t + 2 u u_x - H[u_xx] = 0`` for a real u that vanishes at infinity."""

    def __init__(self) -> None:
        super().__init__((), hilbert={2: 1}, nonlinear=_burgers, real=True)
        self._arguments = {}

    def _invariants(self, q: Quadrature) -> dict[str, float]:
        half, u = len(q.a) // 2, q.w.real
        dispersive = q.inner(q.a[half:], q.ka[half:]) - q.inner(q.a[:half], q.ka[:half])
        return {
            "mass": q.integral(u),
            "momentum": q.inner(q.a, q.a),
            "energy": dispersive / 2 - q.integral(u**3) / 3,
        }

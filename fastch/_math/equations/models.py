"""The built-in equations. Each is a description, with its invariants and its growth rate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from ..._kernels.pointwise import potentials
from .. import checks
from ..functions.function import UserFunction
from ..space.field import Quadrature
from ..space.shapes import entries, nonzero
from .equation import Equation, compile_pde
from .pde import ALIKE, PDE, Integrals, Point
from .system import System, compile_system, for_each_field, is_listed


def _nls_integrals(q: Quadrature, sign: float = 1.0, delta: float = 0.0) -> dict[str, float]:
    energy = q.inner(q.ka, q.ka) - sign * q.integral(q.excess * q.excess)
    if delta:
        energy += delta * q.inner(q.ka, q.axis.slope(q.ka))
    return {"momentum": q.inner(q.a, q.ka), "energy": energy}


def _with_transverse(along: Integrals, transverse: float, q: Quadrature) -> dict[str, float]:
    found, (momentum, squares) = along(q), q.moments_across()
    if "energy" in found:
        found["energy"] += transverse * squares
    return found | {"momentum_y": momentum}


@cache  # Numba never frees compiled code anyway
def _cubic_potential(strength: float, base: float, names: tuple[str, ...] = ()) -> UserFunction:
    count = len(names) or 1

    def alone(density: float, x: float, t: float) -> float:
        return strength * (density - base)

    def shared(densities: Any, x: float, t: float) -> Any:
        return [strength * (sum(densities) - base)] * count

    return UserFunction(shared if names else alone, True, [False] * count, names)


@cache
def _power_potential(p: float) -> UserFunction:
    return UserFunction(lambda d, x, t: 2 * (d**p - d ** (p / 2)), True, [False], ())


def _modulational_growth(modulus: float) -> float:
    return 2 * modulus**2


@lru_cache(maxsize=16)  # with what a description has worked out about itself
def _cubic(
    background: complex, sign: float, delta: float = 0.0, transverse: float | None = None
) -> PDE:
    """L = i d^2 + delta d^3 + i transverse d_y^2, and V = 2 sign (|u|^2 - |background|^2)."""
    linear = {2: 1j, 3: delta} if transverse is None else {(2, 0): 1j, (0, 2): 1j * transverse}
    pde = compile_pde(linear, background=background)
    base = abs(background) ** 2
    integrals = partial(_nls_integrals, sign=sign, delta=delta)
    between_limits = partial(_manakov_integrals, sign=sign, base=base, wavenumbers=[0.0])
    if transverse is not None:
        integrals = partial(_with_transverse, integrals, transverse)
        between_limits = partial(_with_transverse, between_limits, transverse)
    unstable = max(sign, sign * (transverse or 0.0)) > 0
    return replace(
        pde,
        rate=lambda u, x, t: [1j * (2 * sign * (abs(u[0]) ** 2 - base)) * u[0]],
        kernel=potentials.cubic,
        parameters=(0.0, 2 * sign),
        as_user=partial(_cubic_potential, 2 * sign, base),
        built_in=True,
        integrals=integrals,
        integrals_between_limits=None if delta else between_limits,
        known_growth=_modulational_growth if unstable else lambda modulus: 0.0,
    )


class NLS(Equation):
    """``i u_t + u_xx +- 2 (|u|^2 - |background|^2) u = 0``, with + where `focusing`.

    With `transverse` it has two dimensions, and ``transverse u_yy`` stands beside u_xx.
    """

    def __init__(
        self, background: complex = 1, focusing: bool = True, *, transverse: float | None = None
    ) -> None:
        sign = 1.0 if checks.flag("focusing", focusing) else -1.0
        across = None if transverse is None else checks.real("transverse", transverse)
        self._pde = _cubic(checks.number("background", background), sign, 0.0, across)
        self._arguments = {"background": background, "focusing": focusing}
        if across is not None:
            self._arguments["transverse"] = transverse


class ThirdOrderNLS(Equation):
    """``i u_t + u_xx - i delta u_xxx + 2 (|u|^2 - |background|^2) u = 0``."""

    def __init__(self, delta: float, background: complex = 1) -> None:
        third = checks.real("delta", delta)
        self._pde = _cubic(checks.number("background", background), 1.0, third)
        self._arguments = {"delta": delta, "background": background}


def _power_integrals(q: Quadrature, p: float, base: float) -> dict[str, float]:
    def remainder(power: float) -> Any:
        """The integral of density^power - base^power, from base to |u|^2."""
        if not nonzero(q.background):
            return q.excess ** (power + 1) / (power + 1)
        rise = np.maximum(q.excess / base, -1 + 1e-16)  # log1p(-1) is infinite
        return base ** (power + 1) * (np.expm1((power + 1) * np.log1p(rise)) / (power + 1) - rise)

    found = _nls_integrals(q, sign=0.0)
    found["energy"] -= 2 * q.integral(remainder(p) - remainder(p / 2))
    return found


def _power_rate(u: Point, x: float, t: float, p: float) -> Point:
    density = abs(u[0]) ** 2
    return [1j * (2 * (density**p - density ** (p / 2))) * u[0]]


def _power_growth(modulus: float, p: float) -> float:
    y = modulus**p
    return max(0.0, p * y * (2 * y - 1))


class PowerNLS(Equation):
    """``i u_t + u_xx - 2 |u|^p u + 2 |u|^(2p) u = 0``, for any p > 0."""

    def __init__(self, p: float, background: complex = 1) -> None:
        power, limit = checks.positive("p", p), checks.number("background", background)
        self._pde = replace(
            compile_pde({2: 1j}, background=limit),
            rate=partial(_power_rate, p=power),
            kernel=potentials.power,
            parameters=(0.0, power, abs(limit) ** 2),
            as_user=partial(_power_potential, power),
            built_in=True,
            integrals=partial(_power_integrals, p=power, base=abs(limit) ** 2),
            known_growth=partial(_power_growth, p=power),
        )
        self._arguments = {"p": p, "background": background}


def _hirota_integrals(q: Quadrature) -> dict[str, float]:
    return {"mass": q.integral(q.excess), **_nls_integrals(q)}


@cache  # compiled once in a process; Numba never frees compiled code anyway
def _hirota(b: float, background: complex) -> PDE:
    base = background.real * background.real + background.imag * background.imag

    def hirota(u: complex, ux: complex, x: float, t: float) -> complex:
        density = u.real * u.real + u.imag * u.imag
        return 2j * (density - base) * u - 6 * b * density * ux

    pde = compile_pde({2: 1j, 3: -b}, nonlinear=hirota, background=background)
    return replace(pde, integrals=_hirota_integrals, known_growth=_modulational_growth)


class Hirota(Equation):
    """``i u_t + u_xx + 2 (|u|^2 - |background|^2) u + i b (u_xxx + 6 |u|^2 u_x) = 0``."""

    def __init__(self, b: float, background: complex = 1) -> None:
        self._pde = _hirota(checks.real("b", b), checks.number("background", background))
        self._arguments = {"b": b, "background": background}


def _benjamin_ono_integrals(q: Quadrature) -> dict[str, float]:
    (minus, plus), slopes, u = np.split(q.a, 2, -1), np.split(q.ka, 2, -1), q.w.real
    dispersive = q.inner(plus, slopes[1]) - q.inner(minus, slopes[0])
    return {
        "mass": q.integral(u),
        "momentum": q.inner(q.a, q.a),
        "energy": dispersive / 2 - q.integral(u**3) / 3,
    }


@cache
def _benjamin_ono() -> PDE:
    pde = compile_pde((), {2: 1}, nonlinear=lambda u, ux, x, t: -2 * u * ux, real=True)
    return replace(pde, integrals=_benjamin_ono_integrals)


class BenjaminOno(Equation):
    """``u_t + 2 u u_x - H[u_xx] = 0`` for a real u that vanishes at infinity."""

    def __init__(self) -> None:
        self._pde = _benjamin_ono()
        self._arguments = {}


def _manakov_rate(u: Point, x: float, t: float, sign: float, base: float) -> Any:
    return 1j * (2 * sign * ((np.abs(u) ** 2).sum(axis=0) - base)) * np.array(u)


def _manakov_integrals(
    q: Quadrature, sign: float, base: float, wavenumbers: Sequence[float]
) -> dict[str, float]:
    """Those of the fields with their carriers, each density less its limit on that side."""
    momentum = energy = 0.0
    alike = True  # or else the difference in pressure drives the momentum
    for field, k in zip(q.field.members, wavenumbers, strict=True):
        own, (left, right) = Quadrature(field), (abs(each) ** 2 for each in entries(field.limits))
        u = own.background + own.w
        mass = own.beyond_step(np.abs(u) ** 2, left, right)
        current = own.integral((u.conj() * own.axis.synthesise(own.ka)).real)
        if not nonzero(field.jump):  # these lose nothing to a background, or to a slow tail
            mass, current = own.integral(own.excess), own.inner(own.a, own.ka)
        momentum += current + k * mass
        energy += own.inner(own.ka, own.ka) + 2 * k * current + k * k * mass
        alike &= math.isclose(left, right, rel_tol=ALIKE)
    left, right = (np.sum(np.abs(q.field.limits) ** 2, axis=(0, 1)) - base).tolist()
    excess = q.excess.sum(axis=0) + (np.sum(np.abs(q.background) ** 2) - base)
    energy -= sign * q.beyond_step(excess**2, left**2, right**2)
    if alike:
        return {"momentum": momentum, "energy": energy}
    return {} if any(wavenumbers) else {"energy": energy}


class Manakov(System):
    """``i q_t + q_xx +- 2 (sum |q_j|^2 - sum |background_j|^2) q = 0``, with + where `focusing`.

    It has one field for each entry of `background`. With wavenumbers, one for all fields or one
    for each, ``q_j = u_j exp(i k_j x)``, and initial data and results are the envelopes u_j. Their
    limits then turn like ``exp(-i k_j^2 t)``, and may start at any phase.
    """

    def __init__(
        self,
        background: Sequence[complex] = (0, 0),
        focusing: bool = True,
        *,
        wavenumber: float | Sequence[float] = 0,
    ) -> None:
        if not is_listed(background):
            raise TypeError(
                f"background must have one entry for each field, as in (1, 0), not {background!r}"
            )
        limits, sign = tuple(background), 1.0 if checks.flag("focusing", focusing) else -1.0
        given = for_each_field("wavenumber", wavenumber, len(limits))
        carriers = [checks.real("wavenumber", k) for k in given]
        pde = compile_system([[-1j * k * k, -2 * k, 1j] for k in carriers], background=limits)
        base = float(np.sum(np.abs(pde.background) ** 2))
        integrals = partial(_manakov_integrals, sign=sign, base=base, wavenumbers=carriers)
        self._pde = replace(
            pde,
            rate=partial(_manakov_rate, sign=sign, base=base),
            kernel=potentials.manakov,
            parameters=(0.0, 2 * sign, len(limits)),
            as_user=partial(_cubic_potential, 2 * sign, base, pde.fields.names),
            built_in=True,
            integrals=integrals,
            integrals_between_limits=integrals,
        )
        wavenumber = tuple(given) if is_listed(wavenumber) else wavenumber
        self._arguments = {"background": limits, "focusing": focusing, "wavenumber": wavenumber}

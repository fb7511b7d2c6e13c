"""Data must tend to the background at both ends. These say what they do instead."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..._kernels.loops.nodal import misses
from ..._kernels.pointwise.user import FAR
from .. import checks
from ..checks import Complexes
from ..functions.arguments import A_SECOND_DIMENSION
from ..space.amplitudes import power
from ..space.axis import Axis, Period
from ..space.shapes import entries, magnitude, nonzero
from .pde import PDE

_JUDGED = 5  # values on each side, by which the data are judged
# Of their distance from the background: a wider spread among those means that there is no limit.
_VARYING, _VARYING_FAR_OUT = 0.05, 1e-6  # at the nodes of a basis, and at the end of a survey
_STEADY = 1.2  # values that change by this factor from each to the next grow or decay
_CONSTANT = 1e-6  # of a modulus, which does not vary in a plane wave
_DIFFERENT = 0.1  # of their distance from the background: a wider gap means two limits
_UNSHOWN = 1e-13  # an imaginary part below this share is not shown

IN_A_BOX = "solve in a periodic box, with period=(left, right)"
DEPENDS_ON_Y = (
    "the limit of u would depend on y, which the line cannot hold; localise that part in x, "
    f"or {IN_A_BOX}"
)
UNBOUNDED = "it grows without bound. If you meant a pulse, such as exp(-x^2), check its signs"

_FAR_PLACES = FAR * np.array([1, 0.61, -1, -0.37])  # in no simple ratio
_NEAR_PLACES = np.outer([1, -1], np.geomspace(1e-18, 1e18, 37)).ravel()  # whatever the unit of x
_SOME_PLACES = np.geomspace(1e-18, 1e18, 13).tolist()
_ACROSS = np.arange(1, 33) * 0.618034 % 1  # shares of the period in y, in no simple ratio
_ANY_TIMES = 0.0, 0.7  # at which an equation is tried where no span is known
_OFF_LIMIT = 0.1  # of the limits: an outermost value that is further from its own has another
_SAME_LIMIT = 1e-9  # of the largest value of M along the line


def _shown(value: complex) -> str:
    tiny = _UNSHOWN * abs(value)
    return f"{value.real:.10g}" if abs(value.imag) <= tiny else f"({value:.10g})"


def _no_limit(left: Complexes, right: Complexes, background: complex) -> str:
    """What values do that still vary at an end. Each side begins with its outermost."""
    sizes = np.abs(np.array([left, right]) - background)
    if (sizes[:, :-1] > _STEADY * sizes[:, 1:]).all(axis=1).any():
        return UNBOUNDED
    if (_STEADY * sizes[:, :-1] < sizes[:, 1:]).all():
        return (
            "it has not died down at the outermost points. Give values on a basis with a larger "
            "scale, or a function that decays at least like 1/x"
        )
    moduli = np.abs(np.append(left, right))
    if np.ptp(moduli) < _CONSTANT * moduli.max():
        return (
            "it has no limit: it is a plane wave, whose phase keeps turning. Remove the carrier "
            f"by a Galilean boost, or {IN_A_BOX}"
        )
    return (
        f"it has no limit: however far out, it still varies by about {sizes.max():.1g}, as a "
        "periodic modulation or noise does. Multiply that part by an envelope that decays, such "
        f"as exp(-(x/50)**8), or {IN_A_BOX}"
    )


def refusal(name: str, u: Complexes, background: complex, surveyed: bool = False) -> ValueError:
    """The error for data with these values, which reach far out on each side."""
    left, right = u[:_JUDGED], u[::-1][:_JUDGED]
    size = max(np.abs(left - background).max(), np.abs(right - background).max())
    varying = _VARYING_FAR_OUT if surveyed else _VARYING
    changes = np.abs(np.diff([left, right]))
    settling = changes[:, :1].max(initial=0) < varying * size and (np.diff(changes) >= 0).all()
    need = f"{name} must tend to the equation's background, {_shown(background)}, at both ends"
    if (
        max(np.ptp(side.real) + np.ptp(side.imag) for side in (left, right)) > varying * size
        and not settling
    ):
        return ValueError(f"{need}, but {_no_limit(left, right, background)}")
    first, last = complex(left[0]), complex(right[0])
    if abs(first - last) > _DIFFERENT * max(abs(first - background), abs(last - background)):
        return ValueError(
            f"{need}, but it has different limits: it tends to {_shown(first)} on the left and "
            f"to {_shown(last)} on the right, as a dark soliton does. "
            "State them with limits=(left, right)"
        )
    return ValueError(
        f"{need}, but it tends to {_shown(first)}; "
        f"give the equation background={_shown(first)}, or change {name}"
    )


def refusal_of_values(pde: PDE, u: Complexes, axis: Axis) -> ValueError:
    """The same for values at the nodes. It names the field that ends furthest off."""
    background, names = pde.background_of(u, axis), pde.fields.names
    off = np.abs(u - background)[..., [0, -1]].max(axis=-1)
    k, row = map(int, np.unravel_index(off.argmax(), off.shape))
    if off[k, row] > 2 * off[k].min():
        return ValueError(f"u is not the same at all y far out, so {DEPENDS_ON_Y}")
    return refusal(f"the field {names[k]}" if names else "u", u[k, row], entries(background)[k])


def shown_limits(pde: PDE) -> Any:
    """As the option `limits` takes them."""
    return None if pde.limits is None else pde.fields.shown(map(tuple, map(entries, pde.limits)))


def at_infinity(pde: PDE, times: Sequence[float]) -> PDE:
    """Check that M moves both ends of the background alike at these times, and note a drive."""
    on_background = nonzero(pde.background)
    if pde.user is None or (pde.takes_density and not on_background):
        return pde
    for t in times[:1] if pde.autonomous else times:
        for k, far in enumerate(pde.flat_rates(pde.background, _FAR_PLACES.tolist(), t)):
            # An unbounded coefficient times zero is NaN; and an exception is left to the run.
            if not far.any() or np.isnan(far).all():
                continue
            places = _NEAR_PLACES.tolist() if pde.user.reads_x else []
            near = pde.flat_rates(pde.background, places, t)[k]
            negligible = _SAME_LIMIT * np.nanmax(np.abs([*far, *near]))
            if not (np.isfinite(far).all() and np.abs(far - far[0]).max() <= negligible):
                which = "on a nonzero background" if on_background else "at u = 0"
                raise ValueError(
                    f"{which}, potential or nonlinear must tend to one limit as x goes to both "
                    f"infinities; localise its dependence on x, or {IN_A_BOX}"
                )
            if not on_background and abs(far[0]) > negligible:
                pde = replace(pde, driven=True)
    return pde


def with_limits(pde: PDE, limits: Complexes, axis: Axis | None) -> PDE:
    """The description of an equation for a field whose two ends differ, if it can have such."""
    if axis is not None:
        axis.require_two_ends()
    # By [side, field, place]. The first two places are far out.
    places = np.append(_FAR_PLACES[:2], _SOME_PLACES)
    rates = np.array(
        [
            pde.flat_rates(limits[..., i], (side * places).tolist(), 0.0)
            for i, side in enumerate((-1, 1))
        ]
    )
    for k, symbol in enumerate(pde.dispersion.symbols):
        name, own = pde.fields.labels[k], entries(limits[k])
        if pde.fields.reality[k] and any(each.imag for each in own):
            raise ValueError("limits must be real for an equation of a real field")
        differ = own[0] != own[1] or abs(rates[0, k, 0] - rates[1, k, 0]) > 0
        unfit = (each for each in (symbol, *pde.nonlocal_symbols) if not each.acts_on_a_step)
        if differ and (found_unfit := next(unfit, None)):
            raise ValueError(
                f"{name} has different limits at the two ends, but `{found_unfit.name}` has no "
                "meaning on such a step: near k = 0 its symbol must differ from its value there "
                "by at most a multiple of k. Leave out terms such as the Hilbert transform of u, "
                "or give data with one limit"
            )
        for limit, side, found in zip(own, ("left", "right"), rates[:, k], strict=True):
            if abs(found[0] - found[1]) > _SAME_LIMIT * np.fmax.reduce(np.abs(found)):
                raise ValueError(
                    f"{name} tends to {_shown(limit)} on the {side}, so "
                    "potential or nonlinear must tend to a limit there too; localise it in x"
                )
    return replace(pde, limits=limits)


def stated(limits: Any, pde: PDE) -> Complexes | None:
    """The option `limits`, checked. None where both are the equation's background."""
    if limits is None:
        return None
    values = checks.numeric("limits", limits).astype(complex)
    if values.shape != (*pde.fields.shape, 2) or not np.isfinite(values).all():
        each = f" for each of the {pde.count} fields" if pde.fields.names else ""
        raise ValueError(f"limits must be two finite numbers (left, right){each}, not {limits!r}")
    values = values.reshape(pde.count, 1, 2)
    left, right = values[..., :1], values[..., 1:]
    if nonzero(left - right):
        return values
    if nonzero(left - pde.background):
        shown = ", ".join(map(_shown, entries(left)))
        shown = f"({shown})" if pde.fields.names else shown
        raise ValueError(
            f"both limits are {shown}; give the equation background={shown}, and leave limits out"
        )
    return None


def in_box(pde: PDE, period: Period) -> PDE:
    """There u has no background, and that of a built-in equation is only a constant in it."""
    parameters = pde.parameters
    if pde.built_in:
        parameters = power(pde.background), *parameters[1:]
    zero = np.zeros_like(pde.background)
    return replace(pde, period=period, background=zero, parameters=parameters, known_growth=None)


def with_y(pde: PDE, period_y: Period | None) -> PDE:
    """The description with this period in y, which it must have if it has two dimensions."""
    if pde.fields.planar and period_y is None:
        raise ValueError(
            "the equation has two dimensions; give the period in y, as period_y=(0, 10) or "
            "basis_y=fastch.Box(64, 0, 10)"
        )
    if period_y and not pde.fields.planar:
        raise ValueError(
            "the equation has one dimension, so period_y and basis_y mean nothing; give it a "
            f"second, {A_SECOND_DIMENSION}"
        )
    return pde.beside(period_y) if period_y else pde


def require_level_limits(pde: PDE, times: Sequence[float]) -> None:
    """On the line, M must move the limits alike at all y."""
    if pde.period or pde.period_y is None or pde.user is None or not pde.user.reads_y:
        return
    slices = [pde.at_y(y) for y in np.interp(_ACROSS, (0, 1), pde.period_y).tolist()]
    sides = zip(pde.levels * 2, (-FAR, FAR), strict=False)
    for (level, far), t in product(sides, times[:1] if pde.autonomous else times):
        rates = np.nan_to_num([each.flat_rates(level, [far, 0.0], t) for each in slices])
        if np.abs(rates - rates[0])[..., 0].max() > _SAME_LIMIT * np.abs(rates).max():
            raise ValueError(
                f"potential or nonlinear still depends on y far out in x, so {DEPENDS_ON_Y}"
            )


def on_axis(pde: PDE, axis: Axis, limits: Any) -> PDE:
    """The description for use with no span, with the option `limits`."""
    pde = with_y(pde, axis.across.period if axis.across else None)
    if axis.period:
        if limits is not None:
            axis.require_two_ends()
        return in_box(pde, axis.period)
    pde = at_infinity(pde, _ANY_TIMES)
    both = stated(limits, pde)
    pde = pde if both is None else with_limits(pde, both, axis)
    require_level_limits(pde, _ANY_TIMES)
    return pde


def require_limits(name: str, u: Complexes, limits: Complexes) -> None:
    """Judge values at the nodes by the outermost ones."""
    size = magnitude(limits)
    for side, end in (("left", 0), ("right", -1)):
        for value, limit in zip(entries(u[..., end]), entries(limits[..., end]), strict=True):
            if abs(value - limit) > _OFF_LIMIT * size:
                raise ValueError(
                    f"{name} is {_shown(value)} far to the {side}, but its limit there is given as "
                    f"{_shown(limit)}; correct limits, or use a basis with a larger scale"
                )


def require_background(name: str, u: Complexes, background: complex) -> None:
    """Judge values at the nodes by the outermost ones."""
    w = u - background
    if misses.py_func(w, len(w), max(float(np.abs(w).max()), abs(background))):
        raise refusal(name, u, background)

"""`response`, which is applied to the density, and `outer`, which is applied to all of M."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .pde import PDE
from .symbol import Symbol

Pair = tuple[Symbol | None, Symbol | None]  # of one field


def checked(response: Any, outer: Any, real: bool) -> Pair:
    """Those of a field that may be `real`."""
    first = None if response is None else Symbol(response, name="response")
    second = None if outer is None else Symbol(outer, name="outer")
    if first is not None and not first.real:
        raise ValueError(
            "response must keep the density real, so response(-k) has to be the conjugate of "
            "response(k); write it in 1j*k with real coefficients"
        )
    if real and second is not None and not second.real:
        raise ValueError("real=True needs real coefficients in outer, or u would not stay real")
    return first, second


def with_nonlocal(pde: PDE, pairs: Sequence[Pair]) -> PDE:
    response, outer = (each if any(each) else () for each in zip(*pairs, strict=True))
    if pde.fields.planar and (response or outer):
        raise ValueError(
            "response and outer are for one dimension; in two, write the derivatives in x into "
            "nonlinear"
        )
    if response:
        if pde.user is None or not pde.rotates:
            raise ValueError(
                "response is applied to the density that a potential sees; give potential, "
                "or for a general term a System with a field of its own"
            )
        pde = replace(pde, response=response).calling(pde.user)
    if outer:
        if pde.user is None:
            raise ValueError("outer is applied to the nonlinear term; give potential or nonlinear")
        pde = replace(pde, outer=outer, rotates=False)
    return pde

"""Between u and g = (u - background)(1 - iT) at the nodes. `weight` is 1/(1 + T^2)."""

from ..runtime.jit import inline
from ..runtime.machine import Machine
from ..runtime.memory import Doubles, doubles
from ..runtime.simd import LANES, Vector, fma, fnma, load, load_parts, store, store_parts


@inline
def excess(re: Vector, im: Vector, tangent: Vector, weight: Vector, background: complex) -> Vector:
    """|u|^2 - |B|^2 = 2 Re(conj(B) w) + |w|^2, from the parts of g."""
    wr, wi = fnma(im, tangent, re) * weight, fma(re, tangent, im) * weight
    return fma(wr, wr + 2 * background.real, wi * (wi + 2 * background.imag))


@inline
def updated_excess(m: Machine, g: Doubles, j: int, pending: int, background: complex) -> Vector:
    """The same from node j on, once the linear flow's change is added to g if it is `pending`."""
    change = doubles(m.change)
    if pending:
        for i in (2 * j, 2 * j + LANES):
            store(g, i, load(g, i) + load(change, i))
    re, im = load_parts(g, j)
    return excess(re, im, load(doubles(m.tangent), j), load(doubles(m.weight), j), background)


@inline
def unweigh(m: Machine, g: Doubles, background: complex, u: Doubles, count: int) -> None:
    """u from g, at so many nodes: a multiple of LANES."""
    for j in range(0, count, LANES):
        re, im = load_parts(g, j)
        tangent, weight = load(doubles(m.tangent), j), load(doubles(m.weight), j)
        re, im = fnma(im, tangent, re), fma(re, tangent, im)
        store_parts(u, j, fma(re, weight, background.real), fma(im, weight, background.imag))


@inline
def weigh(m: Machine, u: Doubles, background: complex, g: Doubles) -> None:
    """g from u, which may lie in the same place, and zero in the padding."""
    for j in range(0, m.part, LANES):
        re, im = load_parts(u, j)
        re, im, tangent = re - background.real, im - background.imag, load(doubles(m.tangent), j)
        store_parts(g, j, fma(im, tangent, re), fnma(re, tangent, im))
    for j in range(2 * m.points, 2 * m.part):
        g[j] = 0.0

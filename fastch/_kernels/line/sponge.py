"""Damping of u towards its limit, at the outermost nodes.

The two ends of the line meet there. On a background, a long wave's phase is free, so any coupling
of one end to the other is enough to make it grow; the layer is one, and so is a term in d/dx.
"""

from ..runtime.jit import inline
from ..runtime.machine import Machine
from ..runtime.memory import Address, complexes, doubles

SPONGE_NODES = 6  # on each side; with four, the spectrum of a grey soliton still shows some growth


@inline
def soak(m: Machine, strength: float, target: Address) -> None:
    """Take this multiple of g, less that of the nearer limit, from `target`; less further in."""
    g, tangent = complexes(m.g), doubles(m.tangent)
    for side in range(2):
        limit = g[m.n + side] if m.ramp else 0.0j
        for i in range(SPONGE_NODES):
            j = m.n - 1 - i if side else i
            excess = g[j] - limit * complex(1.0, -tangent[j])
            complexes(target)[j] -= strength * (1 - i / SPONGE_NODES) * excess

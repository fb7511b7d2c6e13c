"""A function of the wavenumber, applied to a slot or at the nodes: L, `outer`, `response`."""

from ..line.modes import times, times_j
from ..line.resolvent import second_block
from ..pointwise.nodes import unweigh
from ..runtime.jit import entry, inline
from ..runtime.machine import APPLY, OK, Machine, blocks, machine_at
from ..runtime.memory import Address, Record, call, complexes, doubles, record_view
from ..runtime.simd import LANES, load, store


class Multiplier(Record):
    """It has one of three forms: a table, the dense propagator's record, or a polynomial."""

    table: Address  # in a box: its value at each mode
    dense_symbol: Address
    dense_kernel: Address
    degree: int  # in J
    symbol: Address  # the coefficients, complex, by [block, power]; then its value at infinity


class Nonlocal(Multiplier):
    """At the nodes, it is `constant` plus the multiplier, which then leaves the limits alone."""

    kernel: Address  # what applies it
    constant: complex
    source: Address  # two slots
    product: Address


multiplier_at, nonlocal_at = record_view(Multiplier), record_view(Nonlocal)


@inline
def multiply(address: Address, data: Address, y: Address, target: Address) -> None:
    """From one slot into another. The machine's blocks are overwritten."""
    m, p = machine_at(address), multiplier_at(data)
    if p.table:
        for j in range(0, 2 * m.rows, LANES):
            store(doubles(target), j, times(load(doubles(y), j), load(doubles(p.table), j)))
        return
    if p.dense_symbol:
        _densely(address, m, p, y, target)
    symbol = complexes(p.symbol)
    for block in range(0 if p.dense_symbol else blocks(m)):  # by Horner's rule
        own = second_block(m, y) if block else y
        last = second_block(m, target) if block else target
        source, factor = own, symbol[(block + 1) * (p.degree + 1) - 1]
        for power in range(p.degree - 1, -1, -1):
            result = m.d_plus if power & 1 else last
            times_j(m, source, factor, own, symbol[block * (p.degree + 1) + power], result)
            source, factor = result, 1.0 + 0.0j
    far = symbol[2 * (p.degree + 1)]
    complexes(target)[-1] = far * complexes(y)[-1]
    complexes(second_block(m, target))[-1] = far * complexes(second_block(m, y))[-1]


@inline
def _densely(address: Address, m: Machine, p: Multiplier, y: Address, target: Address) -> None:
    for i in range(m.half):
        complexes(m.a_plus)[i] = complexes(y)[i]
        complexes(m.a_minus)[i] = complexes(second_block(m, y))[i]
    call(p.dense_kernel, (address, p.dense_symbol, 0, APPLY))
    for i in range(m.half):
        complexes(target)[i] = complexes(m.d_plus)[i]
        complexes(second_block(m, target))[i] = complexes(m.d_minus)[i]


@entry
def on_slot(address: Address, data: Address, target: Address) -> int:
    """From its own `source`."""
    multiply(address, data, nonlocal_at(data).source, target)
    return OK


@inline
def _change(address: Address, m: Machine, data: Address, g: Address) -> None:
    """Put the multiplier's part of the result into `change`."""
    p = nonlocal_at(data)
    call(m.to_modes, (address, g, p.source, second_block(m, p.source), 0))
    multiply(address, data, p.source, p.product)
    call(m.to_nodes, (address, p.product, second_block(m, p.product), m.change, 0))
    for j in range(m.n, m.part):
        complexes(m.change)[j] = 0.0


@entry
def on_slope(address: Address, data: Address) -> int:
    """To M in a Runge-Kutta step."""
    m, constant = machine_at(address), nonlocal_at(data).constant
    _change(address, m, data, m.rk_slope)
    for j in range(m.part):
        complexes(m.rk_slope)[j] = constant * complexes(m.rk_slope)[j] + complexes(m.change)[j]
    m.background_rate *= constant
    return OK


@entry
def respond(address: Address, data: Address, row: Address) -> int:
    """To a row of densities on the line, after which that at infinity follows.

    The machine is that of a real field, which serves for this alone.
    """
    m, constant = machine_at(address), nonlocal_at(data).constant.real
    density, g = doubles(row), complexes(m.g)
    for j in range(m.points):
        excess = density[j] - density[m.part]
        g[j] = complex(excess, -excess * doubles(m.tangent)[j])
    _change(address, m, data, m.g)
    unweigh(m, doubles(m.change), 0.0j, doubles(m.g), m.part)
    for j in range(m.part):
        density[j] = constant * density[j] + g[j].real
    density[m.part] *= constant
    return OK

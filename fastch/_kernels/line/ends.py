"""A field whose two ends differ: u = mean + jump theta/pi + w, where w vanishes at infinity.

At the nodes the state is g = (u - b)(1 - iT) for a fixed reference b, and the two limits less b
follow as the nodes n and n + 1, with T = 0. So M moves them with the rest, and no kick changes.

In the modes, the ramp theta/pi stands as the amplitudes `equivalent`, which the truncated J maps to
the ramp's own slope. So L acts on it with the rest, and no propagator changes either.
"""

from ..runtime.jit import entry, inline
from ..runtime.machine import OK, WRONG_LIMIT, Machine, machine_at, thread_at
from ..runtime.memory import Address, Record, call, complexes, doubles, record_view
from ..runtime.simd import LANES, interleave_low, load, store
from .modes import times

OUTERMOST = 6  # nodes on each side, from which limits that move are extrapolated
_UNSETTLED = 0.3  # of the limits: an outermost value that is further from its limit has another


class Ramp(Record):
    """Complex tables. Those of modes are by [block, m] with `rows` in a block, and times n."""

    reference: complex  # b
    constant: Address  # the modes of 1 - iT
    correction: Address  # `equivalent`, less the modes of the ramp's g
    equivalent: Address
    ramp: Address  # theta/pi (1 - iT) at the nodes
    remainder: Address  # that, less the g of `equivalent`
    to_modes: Address  # the plain transform
    # For `read_limits`.
    left: complex
    right: complex
    size: float  # the largest limit of any field
    weights: Address  # real; of the outermost nodes, or 0 if the limits stay


ramp_at = record_view(Ramp)


@inline
def _mean_and_jump(m: Machine, g: Address) -> tuple[complex, complex]:
    left, right = complexes(g)[m.n], complexes(g)[m.n + 1]
    return (right + left) * 0.5, (right - left) * 0.5


@inline
def _add_modes(m: Machine, table: Address, factor: complex, plus: Address, minus: Address) -> None:
    pairs, values = interleave_low(factor.real, factor.imag), doubles(table)
    for block in range(2):
        a = doubles(minus if block else plus)
        for j in range(0, 2 * m.rows, LANES):
            store(a, j, load(a, j) + times(load(values, 2 * m.rows * block + j), pairs))


@inline
def _add_nodes(m: Machine, table: Address, mean: complex, jump: complex, g: Address) -> None:
    values, ramp, tangent = complexes(g), complexes(table), doubles(m.tangent)
    for j in range(m.n):
        values[j] += mean * complex(1.0, -tangent[j]) + jump * ramp[j]
    values[m.n], values[m.n + 1] = mean - jump, mean + jump


@entry
def to_modes(
    address: Address, source: Address, plus_at: Address, minus_at: Address, thread: int
) -> int:
    """Like that of `modes`: the blocks get those of w, and the jump times `equivalent`."""
    m = machine_at(address)
    r = ramp_at(m.ramp)
    mean, jump = _mean_and_jump(m, source)
    call(r.to_modes, (address, source, plus_at, minus_at, thread))
    first, second = interleave_low(mean.real, mean.imag), interleave_low(jump.real, jump.imag)
    constant, correction = doubles(r.constant), doubles(r.correction)
    for block in range(2):
        a, offset = doubles(minus_at if block else plus_at), 2 * m.rows * block
        for j in range(0, 2 * m.rows, LANES):
            value = load(a, j) - times(load(constant, offset + j), first)
            store(a, j, value + times(load(correction, offset + j), second))
    return OK


# The tasks of `serve`.
REMOVE_RAMP, RESTORE_RAMP, FINISH_DRIFT, FINISH_VALUES, READ_LIMITS = range(5)


@inline
def _read_limits(m: Machine, u: Address) -> int:
    r, values, n = ramp_at(m.ramp), complexes(u), m.n
    left, right = r.left, r.right
    if r.weights:
        left = right = 0.0j
        for j in range(OUTERMOST):
            left += doubles(r.weights)[j] * values[j]
            right += doubles(r.weights)[j] * values[n - 1 - j]
    complexes(m.g)[n], complexes(m.g)[n + 1] = left - r.reference, right - r.reference
    gap = max(abs(values[0] - left), abs(values[n - 1] - right))
    return WRONG_LIMIT if gap > _UNSETTLED * r.size else OK


@entry
def serve(address: Address, task: int, first: Address, second: Address, third: Address) -> int:
    """The rarer operations, which are compiled as one.

    REMOVE_RAMP and RESTORE_RAMP take the two blocks and the address of the jump, or 0 for that of
    g. FINISH_DRIFT takes the address of expm1 of L's constant term. FINISH_VALUES takes those of
    the mean and the jump, and turns the series in g into the state. READ_LIMITS takes values of u.
    """
    m = machine_at(address)
    r = ramp_at(m.ramp)
    mean, jump = _mean_and_jump(m, m.g)
    if task in (REMOVE_RAMP, RESTORE_RAMP):
        if third:
            jump = complexes(third)[0]
        _add_modes(m, r.equivalent, -jump if task == REMOVE_RAMP else jump, first, second)
    elif task == FINISH_DRIFT:
        for j in range(m.n, m.part):
            complexes(m.change)[j] = 0.0
        far = complexes(first)[0]
        if far != 0:
            _add_nodes(m, r.ramp, far * mean, far * jump, m.change)
    elif task == FINISH_VALUES:
        mean, jump = complexes(first)[0], complexes(second)[0]
        _add_nodes(m, r.remainder, mean if m.off_mean else mean - r.reference, jump, m.g)
        m.trial_background = thread_at(m.per_thread, 0).background = r.reference
    else:
        return _read_limits(m, first)
    return OK

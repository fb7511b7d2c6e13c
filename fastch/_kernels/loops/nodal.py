"""Steps on plain nodal values, for other programs: u in, u out, and a status."""

import math

from ..line.ends import READ_LIMITS
from ..line.mirrored import EVEN_OUT, FOLD_UNSEEN, UNFOLD
from ..line.pade import APPLICATIONS_PER_STEP, RELATIVE_DEFECT
from ..pointwise.nodes import unweigh, weigh
from ..pointwise.user import guard_at
from ..runtime.jit import entry, inline
from ..runtime.machine import (
    BAD_ARGUMENT,
    BUSY,
    ESTIMATE_DEFECT,
    INACCURATE,
    NOT_FINITE,
    OK,
    RAISED,
    WRONG_LIMIT,
    Machine,
    Sync,
    first_row,
    machine_at,
    next_row,
    scalars_at,
    thread_at,
)
from ..runtime.memory import (
    COMPLEX_BYTES,
    Address,
    ComplexPointer,
    atomic_add,
    call,
    complexes,
    doubles,
)
from ..runtime.simd import (
    LANES,
    PAIRS,
    fma,
    interleave_low,
    lane,
    load,
    splat,
    store,
    swap_parts,
    where_greater,
)
from .plane import plane_at
from .splitting import STEP, STEP_AND_CLOSE

HORIZON = 1000  # steps over which the propagator's error is judged
CHECK_INTERVAL = 256  # steps between two checks of the propagator on a state that we made

# The tests in `misses`. Heights are relative to the size of u.
_FLAT = 0.25  # a plateau varies by less than this part of its height; a decaying tail, by more
_NO_PLATEAU = 1e-7  # a lower plateau may be rounding in the data
_UNDECAYED = 0.3  # an end that is higher has not died down, whatever its shape
_FAR_ENDS_FROM = 32  # with fewer nodes, the outermost are too near for that test
_ONE_LIMIT = 1e-6  # limits that are read from two rows differ by more only if they depend on y

_FINGERPRINT_PARTS = 16  # u is sampled between so many parts, which is cheap beside a step
_CALLERS = Sync.offset_of("callers")


@inline
def misses(w: ComplexPointer, n: int, size: float) -> bool:
    """Whether w = u - background ends on a plateau other than zero, or has not died down."""
    for end, inwards in ((0, 1), (n - 1, -1)):
        first, second, third = w[end], w[end + inwards], w[end + 2 * inwards]
        flat = abs(first - second) + abs(second - third) < _FLAT * abs(first)
        if flat and abs(first) > _NO_PLATEAU * size:
            return True
        if n >= _FAR_ENDS_FROM and max(abs(first), abs(second)) > _UNDECAYED * size:
            return True
    return False


@inline
def _limit(m: Machine, u: ComplexPointer) -> complex:
    """u at infinity: the background for which g has no mode -n/2."""
    if m.paper_nodes:
        return u[0]
    tangent = doubles(m.tangent)
    above = below = 0.0j
    for j in range(m.n):
        weight = complex(-1.0, tangent[j]) if j & 1 else complex(1.0, -tangent[j])
        above += weight * (u[j] - u[0])
        below += weight
    return u[0] + above * below.conjugate() * (1 / abs(below) ** 2)


@inline
def _subtract_background(m: Machine, values: Address) -> float:
    """Put u - background into g, and return the size of u; infinity if its limit is not finite."""
    n = m.n
    u, g = complexes(values), complexes(m.g)
    background = _limit(m, u) if m.moving_background else m.background
    if m.moving_background and m.keeps_modulus and background != 0:
        background *= abs(m.background) / abs(background)
    thread_at(m.per_thread, 0).background = background
    pairs = interleave_low(background.real, background.imag)
    largest = splat(0.0)
    for j in range(0, 2 * (n & -PAIRS), LANES):
        w = load(doubles(values), j) - pairs
        store(doubles(m.g), j, w)
        squares = fma(w, w, swap_parts(w * w))
        largest = where_greater(squares, largest, squares, largest)
    for j in range(n & -PAIRS, n):
        g[j] = u[j] - background
    size = 0.0
    for i in range(0, LANES, 2):
        size = max(size, math.sqrt(lane(largest, i)))
    if not math.isfinite(background.real + background.imag):
        return math.inf
    return max(size, abs(background))


@inline
def _to_state(address: Address, m: Machine, values: Address, size: float) -> int:
    """Turn u - background in g into the state, or say why u will not do."""
    n, g = m.n, complexes(m.g)
    if m.ramp:
        if call(m.ends, (address, READ_LIMITS, values, 0, 0)) != OK:
            return WRONG_LIMIT
    elif not m.periodic and misses(g, n, size):
        return WRONG_LIMIT
    weigh(m, doubles(m.g), 0.0j, doubles(m.g))
    if m.paper_nodes:  # at infinity u says nothing of g, so take the limit from the other nodes
        g[0] = 0.0
        for j in range(1, n):
            g[0] += g[j] if j & 1 else -g[j]
    return OK


@inline
def _rows(m: Machine) -> int:
    return plane_at(m.plane).rows if m.plane else 1


@inline
def _place(m: Machine, values: Address, field: int) -> Address:
    """That of a machine's row in u, which is by [field, y, node]."""
    return values + COMPLEX_BYTES * m.n * (field * _rows(m) + m.row)


@inline
def _off_first_row(m: Machine) -> float:
    """How far its limits are from those of row 0."""
    gap = abs(thread_at(m.per_thread, 0).background - thread_at(m.states, 0).background)
    for j in range(m.n, m.points):
        gap += abs(complexes(m.g)[j] - complexes(m.all_g)[j])
    return gap


@inline
def _read_values(address: Address, values: Address) -> int:
    """Set the state from u. A first pass finds its size, by which the second judges its ends."""
    size = 0.0
    for judging in range(2):
        row = first_row(address, 0, False)
        while row:
            field, k = row, 0
            while field:
                f = machine_at(field)
                if not judging:
                    size = max(size, _subtract_background(f, _place(f, values, k)))
                elif _to_state(field, f, _place(f, values, k), size) != OK or (
                    f.off_mean and _off_first_row(f) > _ONE_LIMIT * size
                ):
                    return WRONG_LIMIT
                field, k = f.next, k + 1
            row = next_row(row, 0, False)
        if not size < math.inf:
            return NOT_FINITE
    return OK


@inline
def _write_values(m: Machine, values: Address) -> None:
    """Set u from the state."""
    u, g = complexes(values), complexes(m.g)
    background = thread_at(m.per_thread, 0).background
    tangent, weight = doubles(m.tangent), doubles(m.weight)
    unweigh(m, doubles(m.g), background, doubles(values), m.n & -LANES)
    for j in range(m.n & -LANES, m.n):
        u[j] = background + g[j] * complex(weight[j], weight[j] * tangent[j])
    if m.paper_nodes:
        u[0] = background
    for j in range(m.n if m.real else 0):
        u[j] = u[j].real


@inline
def _fingerprint(address: Address, values: Address) -> complex:
    field, total = address, 0.0j
    while field:
        f = machine_at(field)
        for j in range(1, _FINGERPRINT_PARTS):
            row, node = j * _rows(f) // _FINGERPRINT_PARTS, j * f.n // _FINGERPRINT_PARTS
            total += complexes(values)[row * f.n + node] * j
        field, values = f.next, values + COMPLEX_BYTES * f.n * _rows(f)
    return total


@inline
def _inaccurate(address: Address) -> bool:
    """Whether the propagator of any field has too large a defect."""
    field = address
    while field:
        f = machine_at(field)
        call(f.to_modes, (field, f.g, f.a_plus, f.a_minus, 0))
        f.relative_allowance = RELATIVE_DEFECT
        f.applications = APPLICATIONS_PER_STEP * HORIZON
        call(f.drift, (field, f.checked_substep, 0, ESTIMATE_DEFECT))
        if f.defect > f.allowance:
            return True
        field = f.next
    return False


@inline
def _run(address: Address, m: Machine, values: Address, steps: int, t: float) -> int:
    if m.guard:
        guard_at(m.guard).failures = 0
    status = _read_values(address, values)
    even = m.fold and status == OK and call(m.fold, (address, EVEN_OUT))
    if _fingerprint(address, values) != m.fingerprint:
        m.unchecked_steps = CHECK_INTERVAL
    scalars_at(m.scalars).deferred_kick = 0.0
    done = 0
    while status == OK and done < steps:
        due = m.checked_substep != 0 and m.unchecked_steps >= CHECK_INTERVAL
        if due and (m.plane or _inaccurate(address)) and call(m.refine, (address,)) != 1:
            return INACCURATE
        m.unchecked_steps %= CHECK_INTERVAL
        count = min(steps - done, CHECK_INTERVAL - m.unchecked_steps)
        task = STEP_AND_CLOSE if done + count == steps else STEP
        even = even and call(m.fold, (address, FOLD_UNSEEN))
        status = call(m.march, (address, 0, done, count, t, task))
        if even:
            call(m.fold, (address, UNFOLD))
        if m.guard and guard_at(m.guard).failures:
            return RAISED
        done += count
        m.unchecked_steps += count
    if status == OK and steps:
        row = first_row(address, 0, False)
        while row:
            field, k = row, 0
            while field:
                f = machine_at(field)
                _write_values(f, _place(f, values, k))
                field, k = f.next, k + 1
            row = next_row(row, 0, False)
        m.fingerprint = _fingerprint(address, values)
    return status


@entry
def advance(address: Address, values: Address, steps: int, t: float) -> int:
    """Advance the complex values of each field in place from time t. A failure leaves them be."""
    if address == 0 or values == 0 or steps < 0:
        return BAD_ARGUMENT
    m = machine_at(address)
    status = BUSY
    if atomic_add(m.sync + _CALLERS, 1) == 0:
        status = _run(address, m, values, steps, t)
    atomic_add(m.sync + _CALLERS, -1)
    return status

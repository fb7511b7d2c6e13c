"""The flow of a general nonlinearity u_t = M(u, u_x, ..., x, t): one classical Runge-Kutta step.

The machine's `rk_` buffers are in the form of g. The coupling's `rate` turns the trial state and
its derivatives into the slope, and `trial_background` into `background_rate`.
"""

from ..line.modes import derivatives_to_nodes
from ..pointwise.gather import coupling_at
from ..runtime.jit import entry, inline
from ..runtime.machine import OK, Machine, machine_at, thread_at
from ..runtime.memory import Address, call, doubles
from ..runtime.simd import LANES, fma, load, store
from .symbols import nonlocal_at


@inline
def _begin(m: Machine) -> None:
    g, trial, total = doubles(m.g), doubles(m.rk_trial), doubles(m.rk_sum)
    for j in range(2 * m.part):
        trial[j] = g[j]
        total[j] = 0.0
    m.trial_background = thread_at(m.per_thread, 0).background
    m.background_change = 0.0j


@inline
def _take_slope(m: Machine, stage: int, h: float) -> None:
    """Add it to the sum, and set the next trial state; or after the last stage, the state."""
    g, trial = doubles(m.g), doubles(m.rk_trial)
    total, slope = doubles(m.rk_sum), doubles(m.rk_slope)
    own = thread_at(m.per_thread, 0)
    weight = h / 3 if 0 < stage < 3 else h / 6
    reach = h if stage == 2 else h / 2
    for j in range(0, 2 * m.part, LANES):
        store(total, j, fma(load(slope, j), weight, load(total, j)))
        store(trial, j, fma(load(slope, j), reach, load(g, j)))
    m.background_change += weight * m.background_rate
    m.trial_background = own.background + reach * m.background_rate
    if stage == 3:
        for j in range(0, 2 * m.part, LANES):
            store(g, j, load(g, j) + load(total, j))
        own.background += m.background_change


@entry
def substep(address: Address, thread: int, pending: int, h: float, t: float) -> int:
    for stage in range(4):
        field = address
        while field:
            f = machine_at(field)
            if stage == 0:
                _begin(f)
            if f.derivatives:
                call(f.to_modes, (field, f.rk_trial, f.a_plus, f.a_minus, 0))
                derivatives_to_nodes(field, f, f.a_plus, f.a_minus, f.rk_trial)
            field = f.next
        call(coupling_at(machine_at(address).coupling).rate, (address, t))
        field = address
        while field:
            f = machine_at(field)
            if f.outer:
                call(nonlocal_at(f.outer).kernel, (field, f.outer))
            _take_slope(f, stage, h)
            field = f.next
    return OK

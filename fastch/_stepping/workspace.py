"""The buffers, plans and machine record that the kernels work on, for one equation and basis."""

import ctypes
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._kernels import fftw, loop, rotation, rungekutta
from .._kernels.machine import LEDGER, MACHINE, TILE
from .._kernels.memory import Arena, address, round_up
from .._math import series
from .._math.basis import Basis
from .._math.checks import Complexes, Reals
from .._math.equation import Equation
from .._math.field import Field

OWED, ABSORBED, PEAK, PEAK_TIME, LAST_TIME, LAST_PEAK = range(6)  # places in a ledger


class State(NamedTuple):
    """All that the hot loop carries from one step to the next. Its arrays are never changed."""

    g: Complexes
    background: complex
    ledger: Reals

    @classmethod
    def of(cls, field: Field, ledger: Reals | None = None) -> "State":
        ledger = np.zeros(LEDGER.itemsize // 8) if ledger is None else ledger
        return cls(series.synthesise(field.a, field.basis.nodes), field.background, ledger)

    def field(self, basis: Basis) -> Field:
        """The solution, of a state that owes no kick."""
        return Field(basis, self.background, series.analyse(self.g, basis.nodes))


@cache
def _relax() -> int:
    """The C function that gives up the rest of a time slice."""
    if sys.platform == "win32":
        return ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value
    return ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value or 0


class Workspace:
    """`threads` is 1, or 2 where n is a multiple of 16; g then holds the even nodes first."""

    def __init__(self, equation: Equation, basis: Basis, threads: int, measured: bool) -> None:
        n, half = basis.n, basis.n // 2
        self.basis, self.threads = basis, threads
        self.half, self.rows = half, round_up(half, 8)
        part = round_up(n // threads, 8)
        nodes, block = part * threads, 2 * self.rows + 8
        self.plans = fftw.plans(n // threads, measured)
        self.arena = arena = Arena(
            g=2 * nodes,
            spectrum=2 * block,
            change=2 * block,
            d_plus=block,
            d_minus=block,
            tangent=nodes,
            weight=nodes,
            x=0 if equation._built_in else nodes,
            twiddle=block,
            radix=n * (threads - 1),
            tile=2 * (TILE + 8),
            backgrounds=16,
            summit=16,
            ledger=LEDGER.itemsize // 8,
            parameters=len(equation._parameters),
            fields=0 if equation._rotates else 2 * part * (3 + equation._derivatives),
            sync=8,
        )
        self._g = arena["g"].view(complex)[:n]
        self._backgrounds, self._ledger = arena["backgrounds"].view(complex), arena["ledger"]
        self._fill(equation)
        kick = rotation.rotate if equation._rotates else rungekutta.substep
        values: dict[str, Any] = arena.addresses() | {
            "n": n,
            "half": half,
            "rows": self.rows,
            "threads": threads,
            "part": part,
            "a_plus": arena.address("change"),
            "a_minus": arena.address("change") + 8 * block,
            "fft": self.plans.execute,
            "forward": self.plans.forward,
            "backward": self.plans.backward,
            "kick": kick.address if equation._kernel else 0,
            "pointwise": equation._kernel.address if equation._kernel else 0,
            "march": loop.march.address,
            "relax": _relax(),
            "merges": equation._rotates,
            "derivatives": equation._derivatives,
            "paper_nodes": basis.nodes == "paper",
            "scale": basis.scale,
            "ceiling": np.inf,
            "background": equation.background,
        }
        self._record = np.array(
            [tuple([values.get(name, 0) for name in MACHINE.fields or ()])], MACHINE
        )
        self.machine: Any = self._record[0]
        self.address = address(self._record)

    def _fill(self, equation: Equation) -> None:
        arena, basis, n, half = self.arena, self.basis, self.basis.n, self.half
        grid = series.grid(n, basis.nodes)
        tangent = arena["tangent"][:n]
        self._deal(grid.tangent, tangent)
        if not equation._built_in:
            # A user's function cancels near the background, and T multiplies what is left.
            tangent[0] = max(tangent[0], -1e8)
            self._deal(basis.x, arena["x"][:n])
            arena["x"][n:] = basis.x[-1]
        np.reciprocal(1 + tangent * tangent, out=arena["weight"][:n])
        twiddle = arena["twiddle"].view(complex)
        twiddle[:half], twiddle[half] = grid.twiddle[half:], grid.twiddle[0].conjugate()
        arena["parameters"][:] = equation._parameters
        if self.threads > 1:
            arena["radix"].view(complex)[:] = np.exp((-2j * np.pi / n) * np.arange(half))

    def _deal(self, values: Any, target: Any) -> None:
        if self.threads == 1:
            target[:] = values
        else:
            target[: self.half], target[self.half :] = values[::2], values[1::2]

    def load(self, state: State) -> None:
        self._deal(state.g, self._g)
        if self.basis.n % 8:  # the padding may hold the NaN of a step that was rejected
            self.arena["g"][2 * self.basis.n :] = 0
        self._backgrounds[0] = self._backgrounds[4] = state.background
        self._ledger[:] = state.ledger

    def state(self) -> State:
        if self.threads == 1:
            g = self._g.copy()
        else:
            g = np.empty_like(self._g)
            g[::2], g[1::2] = self._g[: self.half], self._g[self.half :]
        return State(g, complex(self._backgrounds[0]), self._ledger.copy())

    def march(self, first: int, steps: int, origin: float, close: bool) -> int:
        """Run the hot loop on every thread, and return its status."""
        if self.threads == 1:
            return self.shielded(loop.march, self.address, 0, first, steps, origin, close)
        sync = self.arena["sync"].view(np.int64)
        sync[:2] = 0
        # A thread per call, not a pool: nothing is left to hang after a fork.
        helper = threading.Thread(
            target=loop.march, args=(self.address, 1, first, steps, origin, close), daemon=True
        )
        try:
            helper.start()
            return loop.march(self.address, 0, first, steps, origin, close)
        finally:
            sync[1] = 1  # frees the helper, should Ctrl-C have kept this thread from starting
            if helper.ident is not None:
                helper.join()

    def shielded(self, kernel: Callable[..., int], *arguments: float) -> int:
        """Call a kernel so that Ctrl-C cannot land in, and be swallowed by, an FFT callback."""
        if self.plans.route == "fftw":
            return kernel(*arguments)
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(1) as pool:  # only the main thread runs signal handlers
            return pool.submit(kernel, *arguments).result()

"""Each kernel of a stage by itself, called from compiled code as the hot loop calls it."""

from functools import partial
from typing import Any

import numba
import numpy as np

import fastch as fc
from fastch._kernels.runtime.machine import APPLY
from fastch._kernels.runtime.memory import call
from fastch._math.equations.equation import describe
from fastch._math.schemes import SCHEMES
from fastch._math.space import amplitudes, series
from fastch._math.space.kinds import axis_of
from fastch._math.space.shapes import per_field
from fastch._stepping.integrator import Method, Setup
from fastch._stepping.splitting import calls
from fastch._stepping.splitting.method import Splitting
from fastch._stepping.state import State

DT = 1e-4


@numba.njit
def _repeat(function: int, arguments: Any, count: int) -> None:
    for _ in range(count):
        call(function, arguments)


def peregrine(basis: fc.Basis, t: float = -1) -> State:
    w = fc.exact.peregrine(basis.x, t) - 1
    return State(series.weighted(w, basis.nodes)[None, None], per_field([1]), per_field([0]))


class Kernel:
    """`run(count)` repeats one kernel on Peregrine's wave; `error()` checks it against NumPy."""

    def __init__(self, name: str, n: int) -> None:
        self._name, self._basis = name, fc.Basis(n)
        propagator = name if name in ("krylov", "dense") else "pade"
        self._flow = Splitting(
            Setup(describe(fc.NLS()), propagator), Method(SCHEMES["strang"]), axis_of(self._basis)
        )
        self._state, self._space = peregrine(self._basis), self._flow.space
        data, m, address = (
            int(np.ravel(self._flow.select(DT))[0]),
            self._space.machine,
            self._space.address,
        )
        function, arguments = {
            "fft": (m["fft"], (m["forward"], m["g"], m["spectrum"])),
            "to_blocks": (m["to_modes"], (address, m["g"], m["a_plus"], m["a_minus"], 0)),
            "rotation": (m["kick"], (address, 0, 0, DT, 0.0)),
        }.get(name, (m["drift"], (address, data, 0, APPLY)))
        arguments = tuple(each if isinstance(each, float) else int(each) for each in arguments)
        self.run = partial(_repeat, int(function), arguments)
        self._reset()

    def _reset(self) -> None:
        self._space.load(self._state)
        calls.transform(self._space)

    def error(self) -> float:
        self._reset()
        self.run(1)
        n, arena, g = self._basis.n, self._space.arena, self._state.values[0, 0]
        a = series.analyse(g)
        if self._name == "fft":
            found, expected = arena["spectrum"].view(complex)[:n] / n, np.fft.fft(g) / n
        elif self._name == "to_blocks":
            found, expected = arena["change"].view(complex)[: n // 2] / n, a[n // 2 :]
        elif self._name == "rotation":
            u = fc.exact.peregrine(self._basis.x, -1)
            found = self._flow.sample(self._space.state(), 0.0).field.values()[0, 0]
            expected = u * np.exp(2j * DT * (abs(u) ** 2 - 1))
        else:  # Taylor's series, on the few modes that the wave has
            term, expected = amplitudes.resize(a, min(n, 128)), 0
            for order in range(1, 5):
                term = series.wavenumber_times(series.wavenumber_times(term, 0.5), 0.5)
                term *= -1j * DT / order
                expected = expected + term[len(term) // 2 :][:16]
            found = arena["d_plus"].view(complex)[:16] / n
        return float(np.abs(found - expected).max())

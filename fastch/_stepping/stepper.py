"""The engine for other programs: built once, called often."""

import ctypes
import threading
import weakref
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import machine, nodal
from .._kernels.memory import address
from .._math import checks, limits, schemes, series
from .._math.basis import Basis
from .._math.equation import Equation
from .._math.errors import SolveError
from .._math.schemes import Scheme, SchemeLike
from . import propagators
from .flow import Flow, Gap
from .propagators.pade import first_level

C_ADVANCE = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
)


class _Engine:
    """A flow that works on nodal values, and refines its propagator when the kernel asks."""

    def __init__(self, equation: Equation, basis: Basis, scheme: Scheme, propagator: str) -> None:
        self.flow = Flow(
            equation, basis, scheme, propagator, level=first_level(equation._dispersion.degree)
        )
        self.lock = threading.Lock()
        owner = weakref.ref(self)
        self._callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(
            lambda _: owner()._refine()  # type: ignore[union-attr]
        )
        refine = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self.flow.space.enable_nodal_steps(refine, equation._moves_background)
        self.dt = 0.0

    def select(self, dt: float) -> None:
        longest = self.flow.select(dt)
        checked = self.flow.propagator.name == "pade" and self.flow.scheme.b
        self.flow.space.watch_defect(longest if checked else 0)
        self.dt = dt

    def _refine(self) -> int:
        flow, space, dt = self.flow, self.flow.space, self.dt
        state = space.state()
        field = state.field(flow.basis)

        def gap() -> Gap:
            known = flow.equation._autonomous and any(flow.scheme.a)
            return flow.local_error(state, field, dt, 0.0) if known else Gap()

        accurate = flow.vet(state, dt, nodal.HORIZON, series.tail(field.a), gap) == 0
        self.select(self.dt)
        space.load(state)
        return int(accurate)

    def advance(self, u: NDArray[Any], steps: int, t: float) -> None:
        """Advance each row of a contiguous complex array in place."""
        space, start, n = self.flow.space, address(u), u.shape[-1]
        for index in range(u.size // n):
            row, done = start + 16 * n * index, 0
            while True:  # bounded calls let Ctrl-C through
                count = min(steps - done, 10 * self.flow.pace)
                status = space.advance_values(row, count, t + done * self.dt)
                if status:
                    raise self._failure(status, u.reshape(-1, n)[index])
                done += count
                if done == steps:
                    break

    def _failure(self, status: int, u: NDArray[Any]) -> Exception:
        checks.values("u", u, len(u))
        if status == machine.WRONG_LIMIT:
            background = self.flow.equation._background_of(u, self.flow.basis)
            return limits.refusal("u", u[:3], u[:-4:-1], background)
        if status == machine.BUSY:
            return RuntimeError("compiled code is using this Stepper; give each thread its own")
        if status == machine.INACCURATE:
            return SolveError(
                "the propagator cannot follow u at this dt; use a shorter dt or 'dense'"
            )
        return SolveError("u is no longer finite; use a shorter dt")


class Stepper:
    """Steps of one size, on values at ``basis.x``.

    The compiled steps release the GIL. A stepper pickles as its arguments, and Numba accepts it:
    ``stepper.advance(u, steps, t)`` works inside ``@njit`` functions. No monitor watches it.

    Parameters
    ----------
    equation, basis, scheme, propagator
        As for `solve`.
    dt
        The step; negative to go backwards.

    Examples
    --------
    >>> import fastch as fc
    >>> basis = fc.Basis(128, scale=1)
    >>> stepper = Stepper(fc.NLS(), basis, 0.002)
    >>> u = stepper.advance(fc.exact.peregrine(basis.x, -1), 500)
    >>> bool(abs(u - fc.exact.peregrine(basis.x, 0)).max() < 1e-7)
    True
    """

    def __init__(
        self,
        equation: Equation,
        basis: Basis,
        dt: float,
        scheme: SchemeLike = "auto",
        propagator: str = "auto",
    ) -> None:
        checks.instance("equation", equation, Equation, "fastch.NLS()")
        checks.instance("basis", basis, Basis, "fastch.Basis(320)")
        self._equation, self._basis, self._dt = equation, basis, checks.real("dt", dt)
        if not self._dt:
            raise ValueError("dt must not be 0; give the step, negative to go backwards")
        equation._dispersion.require_well_posed(self._dt)
        self._arguments = (equation, basis, dt, scheme, propagator)
        self._propagator = propagators.validate(propagator, equation._dispersion, basis.n)
        self._steps = _Engine(equation, basis, schemes.resolve(scheme, equation), self._propagator)
        self._steps.select(self._dt)

    def __reduce__(self) -> tuple[Any, ...]:
        return Stepper, self._arguments

    def __repr__(self) -> str:
        return f"Stepper{self._arguments!r}"

    @cached_property
    def _linear(self) -> _Engine:
        return _Engine(self._equation, self._basis, schemes.LINEAR, self._propagator)

    @cached_property
    def _nonlinear(self) -> _Engine:
        return _Engine(self._equation, self._basis, schemes.NONLINEAR, self._propagator)

    def advance(
        self,
        u: ArrayLike,
        steps: int = 1,
        t: float | None = None,
        *,
        out: NDArray[Any] | None = None,
    ) -> NDArray[Any]:
        """Take `steps` steps from time t, which only a time-dependent equation needs.

        The last axis of u holds the nodes; any others are a batch. The result is a new array, or
        `out`, which may be u itself.
        """
        return self._apply(self._steps, u, checks.integer("steps", steps, 0), self._dt, t, out)

    def linear(
        self, u: ArrayLike, tau: float | None = None, *, out: NDArray[Any] | None = None
    ) -> NDArray[Any]:
        """The flow of ``u_t = L u`` over the time tau, by default dt."""
        tau = self._dt if tau is None else checks.real("tau", tau)
        self._equation._dispersion.require_well_posed(tau)
        return self._apply(self._linear, u, int(tau != 0), tau or self._dt, 0.0, out)

    def nonlinear(
        self,
        u: ArrayLike,
        tau: float | None = None,
        t: float | None = None,
        *,
        out: NDArray[Any] | None = None,
    ) -> NDArray[Any]:
        """The flow of ``u_t = M[u]`` over the time tau, by default dt, with t held fixed."""
        tau = self._dt if tau is None else checks.real("tau", tau)
        return self._apply(self._nonlinear, u, int(tau != 0), tau or self._dt, t, out)

    def _apply(
        self, engine: _Engine, u: ArrayLike, steps: int, dt: float, t: float | None, out: Any
    ) -> NDArray[Any]:
        if t is None and not self._equation._autonomous:
            raise TypeError("this equation depends on time; pass t, the time of u")
        t = 0.0 if t is None else checks.real("t", t)
        values, real = checks.shaped("u", u, self._basis.n), self._equation._real
        if real and values.dtype.kind == "c" and values.imag.any():
            raise ValueError("u must be real for an equation of a real field; pass u.real")
        if out is not None and not (
            isinstance(out, np.ndarray)
            and out.shape == values.shape
            and out.flags.writeable
            and (out.dtype == complex or (real and out.dtype == float))
        ):
            kind = "float64" if real else "complex128"
            raise ValueError(f"out must be a writable {kind} array of shape {values.shape}")
        result = values.astype(complex, order="C")  # a copy, so that a failure loses nothing
        with engine.lock:
            if dt != engine.dt:
                engine.select(dt)
            engine.advance(result, steps, t)
        if out is None:
            return result.real.copy() if real else result
        out[...] = result.real if real else result
        return out

    @property
    def c_function(self) -> Any:
        """``int64_t advance(void *handle, double *u, int64_t steps, double t)``, for ctypes."""
        return C_ADVANCE(nodal.advance.address)

    @property
    def c_handle(self) -> int:
        """The `handle` for `c_function`, valid for as long as this stepper lives."""
        return self._steps.flow.space.address

    @cached_property
    def _native(self) -> tuple[int, int, int, int]:
        return nodal.advance.address, self.c_handle, self._basis.n, int(self._equation._autonomous)

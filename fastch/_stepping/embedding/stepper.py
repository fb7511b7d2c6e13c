"""The engine for other programs: built once, called often."""

import ctypes
import math
import threading
import weakref
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._kernels.loops import nodal
from ..._kernels.runtime import machine
from ..._kernels.runtime.memory import COMPLEX_BYTES, address
from ..._math import checks, schemes
from ..._math.equations.equation import Equation, describe
from ..._math.equations.limits import on_axis, refusal_of_values, shown_limits
from ..._math.errors import FunctionFailure, Mistranslated, SolveError, users_exception
from ..._math.functions.audit import CallAudit
from ..._math.functions.function import UserFunction
from ..._math.schemes import AnyScheme, Exponential, Scheme, SchemeLike
from ..._math.space.axis import Axis, rows_of
from ..._math.space.box import Box
from ..._math.space.kinds import AnyBasis, axis_of
from ..._math.space.shapes import magnitude
from ..exponential import programs
from ..exponential.methods import Krogstad
from ..integrator import Method, Sample, Setup
from ..integrators import for_fixed_steps
from ..propagators import choice
from ..splitting.method import Splitting
from ..workspace import require_memory

C_ADVANCE = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
)


_PACES_PER_CALL = 10  # the pacer's first guess is a fiftieth of a second


class _Engine(ABC):
    """An integrator that works on nodal values."""

    def __init__(self, integrator: Splitting | Krogstad) -> None:
        self.integrator, self.lock, self.dt = integrator, threading.Lock(), 0.0
        # What the kernel may assume of each field, and what it has to read from u.
        pde = integrator.setup.pde
        for k, own in enumerate(integrator.space.machines):
            own["moving_background"] = pde.limits is None and pde.moves_background[k]
            own["keeps_modulus"], own["real"] = pde.built_in, pde.fields.reality[k]

    @abstractmethod
    def select(self, dt: float) -> None: ...

    def advance(self, u: NDArray[Any], steps: int, t: float) -> None:
        """Advance each state in a contiguous complex array in place."""
        space, start = self.integrator.space, address(u)
        shape = space.pde.count, rows_of(space.axis), space.axis.n
        size = math.prod(shape)
        for index in range(u.size // size):
            row, done = start + COMPLEX_BYTES * size * index, 0
            while True:  # bounded calls let Ctrl-C through
                count = min(steps - done, _PACES_PER_CALL * self.integrator.pacer.steps)
                status = space.call(nodal.advance, space.address, row, count, t + done * self.dt)
                if status:
                    raise self._failure(status, u.reshape(-1, *shape)[index])
                done += count
                if done == steps:
                    break

    def _failure(self, status: int, u: NDArray[Any]) -> Exception:
        pde = self.integrator.setup.pde
        checks.values("u", u, u.shape[-1])
        if status == machine.WRONG_LIMIT and pde.limits is not None:
            first, last = (", ".join(f"{each:.4g}" for each in u[:, 0, i]) for i in (0, -1))
            return ValueError(
                f"u goes from {first} to {last} at the outermost nodes, and has not settled on "
                f"the limits {shown_limits(pde)}; correct those, or use a basis with a "
                "larger scale"
            )
        if status == machine.WRONG_LIMIT:
            return refusal_of_values(pde, u, self.integrator.axis)
        if status == machine.BUSY:
            return RuntimeError("compiled code is using this Stepper; give each thread its own")
        if status == machine.INACCURATE:
            return SolveError(
                "the propagator cannot follow u at this dt; use a shorter dt or 'dense'"
            )
        return SolveError("u is no longer finite; use a shorter dt")


class _SplittingEngine(_Engine):
    """It refines its propagator when the kernel asks."""

    integrator: Splitting

    def __init__(self, setup: Setup, axis: Axis, scheme: Scheme) -> None:
        super().__init__(Splitting(setup, for_fixed_steps(setup.pde, scheme), axis))
        owner = weakref.ref(self)
        self._callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(
            lambda _: owner()._refine()  # type: ignore[union-attr]
        )
        self.integrator.space.machine["refine"] = ctypes.cast(self._callback, ctypes.c_void_p).value

    def select(self, dt: float) -> None:
        integrator = self.integrator
        longest = integrator.select(dt)[:, 0]
        checked = integrator.propagator_name == "pade" and integrator.scheme.stages
        for own, substep in zip(integrator.space.machines, longest, strict=True):
            own["checked_substep"] = substep if checked else 0
            own["unchecked_steps"] = nodal.CHECK_INTERVAL  # so that the next call checks it
        self.dt = dt

    def _refine(self) -> int:
        integrator = self.integrator
        state = integrator.space.state()
        sample = Sample(integrator.field(state), state, machine.OK)
        # The kernel does not say the time, which only an autonomous equation can do without.
        splits = integrator.setup.pde.autonomous and any(integrator.scheme.a)
        refine = partial(
            integrator.refine_propagator, dt=self.dt, steps=nodal.HORIZON, tail=sample.field.tail()
        )
        try:
            missed = refine(sample, 0.0 if splits else None)
        except (FunctionFailure, Mistranslated):  # they cannot pass through C, and will recur
            missed = refine(sample, None)
        self.select(self.dt)
        integrator.space.load(state)
        return int(missed == 0)


class _KrogstadEngine(_Engine):
    integrator: Krogstad

    def __init__(self, setup: Setup, axis: Axis, scheme: Exponential) -> None:
        super().__init__(Krogstad(setup, Method(scheme), axis))
        self.integrator.engine.enable_nodal_steps(programs.first_slope(), programs.krogstad())

    def select(self, dt: float) -> None:
        self.integrator.engine.select(dt, dt / 2)
        self.dt = dt


def _engine(setup: Setup, axis: Axis, scheme: AnyScheme) -> _Engine:
    if isinstance(scheme, Scheme):
        return _SplittingEngine(setup, axis, scheme)
    schemes.require_propagator(scheme, setup.propagator)
    if scheme.stages == 1:
        raise ValueError(
            f"scheme {scheme.name!r} needs the past of u, which a Stepper does not keep; "
            "use 'etdrk4', or solve"
        )
    return _KrogstadEngine(setup, axis, scheme)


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
    limits
        Those of u on the left and on the right, if they differ; for a system, one such pair for
        each field. Where the equation moves them, each call reads them from the outermost values.
    basis_y
        The `Box` in y, for an equation with two dimensions.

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
        basis: AnyBasis,
        dt: float,
        scheme: SchemeLike = "auto",
        propagator: str = "auto",
        *,
        limits: ArrayLike | None = None,
        basis_y: Box | None = None,
    ) -> None:
        pde, self._axis = describe(equation), axis_of(basis, basis_y)
        self._pde = pde = on_axis(pde, self._axis, limits)
        self._real = pde.fields.real
        named = {"limits": shown_limits(pde), "basis_y": basis_y}
        self._keywords = {name: value for name, value in named.items() if value is not None}
        self._dt = checks.real("dt", dt)
        if not self._dt:
            raise ValueError("dt must not be 0; give the step, negative to go backwards")
        pde.dispersion.require_well_posed(self._dt)
        require_memory(self._axis, pde.count)
        self._arguments = (equation, basis, dt, scheme, propagator)
        self._setup = Setup(pde, choice.validate(propagator, pde, basis.n))
        self._scheme = schemes.resolve(scheme, pde)
        self._engines: list[_Engine] = []  # compiled callers may hold the handle of any
        self._build(pde.user)

    def _build(self, user: UserFunction | None) -> None:
        """With this form of the user's function, or a slower one if it differs from Python."""
        self._audit = None
        if user is not None:
            self._setup = replace(self._setup, pde=self._pde.calling(user))
            self._audit = CallAudit(user, self._axis.x, self._dt, self._pde.period_y)
            try:
                self._audit.foresee(max(1.0, magnitude(self._pde.background)))
            except Mistranslated as found:
                return self._build(found.function)
        self._steps = _engine(self._setup, self._axis, self._scheme)
        self._steps.select(self._dt)
        self._engines.append(self._steps)
        vars(self).pop("_nonlinear", None)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Stepper, **self._keywords), self._arguments

    def __repr__(self) -> str:
        keywords = [f"{name}={value}" for name, value in self._keywords.items()]
        return f"Stepper({', '.join([*map(repr, self._arguments), *keywords])})"

    @cached_property
    def _linear(self) -> _Engine:
        return _engine(self._setup, self._axis, schemes.LINEAR_FLOW)

    @cached_property
    def _nonlinear(self) -> _Engine:
        return _engine(self._setup, self._axis, schemes.NONLINEAR_FLOW)

    def advance(
        self,
        u: ArrayLike,
        steps: int = 1,
        t: float | None = None,
        *,
        out: NDArray[Any] | None = None,
    ) -> NDArray[Any]:
        """Take `steps` steps from time t, which only a time-dependent equation needs.

        The last axis of u holds the nodes. Before it come any y, and before that a system's
        fields. Any others are a batch. The result is a new array, or `out`, which may be u itself.
        """
        return self._apply("_steps", u, checks.integer("steps", steps, 0), self._dt, t, out)

    def linear(
        self, u: ArrayLike, tau: float | None = None, *, out: NDArray[Any] | None = None
    ) -> NDArray[Any]:
        """The flow of ``u_t = L u`` over the time tau, by default dt."""
        tau = self._dt if tau is None else checks.real("tau", tau)
        self._pde.dispersion.require_well_posed(tau)
        return self._apply("_linear", u, int(tau != 0), tau or self._dt, 0.0, out)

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
        return self._apply("_nonlinear", u, int(tau != 0), tau or self._dt, t, out)

    def _apply(
        self, flow: str, u: ArrayLike, steps: int, dt: float, t: float | None, out: Any
    ) -> NDArray[Any]:
        """`flow` names the engine, which is built anew if the function's form has to change."""
        if t is None and not self._pde.autonomous:
            raise TypeError("this equation depends on time; pass t, the time of u")
        t = 0.0 if t is None else checks.real("t", t)
        values, real = checks.shaped("u", u, self._axis.n), self._real
        self._pde.fields.require("u", values, rows_of(self._axis))
        if values.dtype.kind == "c":
            self._require_real(values)
        if out is not None and not (
            isinstance(out, np.ndarray)
            and out.shape == values.shape
            and out.flags.writeable
            and (out.dtype == complex or (real and out.dtype == float))
        ):
            kind = "float64" if real else "complex128"
            raise ValueError(f"out must be a writable {kind} array of shape {values.shape}")
        result = self._advanced(flow, values, steps, dt, t)
        if out is None:
            return result.real.copy() if real else result
        out[...] = result.real if real else result
        return out

    def _advanced(
        self, flow: str, values: NDArray[Any], steps: int, dt: float, t: float
    ) -> NDArray[Any]:
        while True:
            engine, audit = getattr(self, flow), None if flow == "_linear" else self._audit
            result = values.astype(complex, order="C")  # a copy, so that a failure loses nothing
            try:
                with engine.lock, users_exception():
                    if dt != engine.dt:
                        engine.select(dt)
                    if audit:
                        audit.cover(result, t, steps * dt)
                    engine.advance(result, steps, t)
                    if audit:
                        audit.cover(result, t, steps * dt, steps * engine.integrator.step_seconds)
                return result
            except Mistranslated as found:
                self._build(found.function)

    def _require_real(self, values: NDArray[Any]) -> None:
        fields = self._pde.fields
        if self._real and values.imag.any():
            raise ValueError("u must be real for an equation of a real field; pass u.real")
        for k, name in enumerate(fields.names):
            if fields.reality[k] and values.take(k, -2 - fields.planar).imag.any():
                raise ValueError(f"the field {name} must be real; take the real part of its row")

    @property
    def c_function(self) -> Any:
        """``int64_t advance(void *handle, double *u, int64_t steps, double t)``, for ctypes."""
        return C_ADVANCE(nodal.advance.address)

    @property
    def c_handle(self) -> int:
        """The `handle` for `c_function`, valid for as long as this stepper lives."""
        return self._steps.integrator.space.address


def native(stepper: Stepper) -> tuple[int, ...]:
    """For Numba: the C function, its handle, n, any n_y and fields, and whether t is optional."""
    axis, fields = stepper._axis, stepper._pde.fields
    sizes = axis.n, rows_of(axis) * fields.planar, len(fields.names)
    return nodal.advance.address, stepper.c_handle, *sizes, int(stepper._pde.autonomous)


def is_real(stepper: Stepper) -> bool:
    return stepper._real

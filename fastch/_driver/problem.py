"""The arguments of `solve`, checked before any work."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._math import checks, schemes
from .._math.basis import MAX_N, Basis
from .._math.checks import Reals
from .._math.equation import Equation
from .._math.schemes import Scheme
from .._stepping import propagators
from .._stepping.flow import default_threads
from .initial import Initial

DEFAULT_MAX_N = 2**18


@dataclass(frozen=True)
class Problem:
    """`dt` has the sign of the span. `scheme` is None where the run is to choose it."""

    equation: Equation
    initial: Initial
    start: float
    stop: float
    times: Reals
    basis: Basis | None
    dt: float | None
    tol: float | None
    scheme: Scheme | None
    propagator: str
    padding: int | None
    window: tuple[float, float] | None
    threads: int
    max_amplitude: float | None
    max_n: int
    reproducible: bool  # the same bits in every process, so no measured FFT plans

    @property
    def direction(self) -> float:
        return 1.0 if self.stop > self.start else -1.0


def _times(t_eval: Any, start: float, stop: float) -> Reals:
    if t_eval is None:
        return np.array([start, stop])
    times = np.array(checks.numeric("t_eval", t_eval, "iuf"), float, ndmin=1)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise ValueError("t_eval must be a flat list of at least one finite time")
    if (np.diff(times) * (stop - start) <= 0).any():
        raise ValueError(f"t_eval must run strictly from {start:g} towards {stop:g}; sort it")
    slack = 1e-12 * max(abs(start), abs(stop))  # np.arange overshoots by rounding
    if times.min() < min(start, stop) - slack or times.max() > max(start, stop) + slack:
        raise ValueError(f"t_eval must lie within the span ({start:g}, {stop:g}); widen the span")
    return times


def _step(dt: Any, start: float, stop: float) -> float:
    step = checks.real("dt", dt)
    if step == 0 or step < 0 < stop - start:
        raise ValueError(
            f"dt must be a positive step, not {dt}; the span sets the direction of time"
        )
    if abs(step) < 1e-14 * max(abs(start), abs(stop)):
        raise ValueError(f"dt = {dt} is below the rounding of the times in the span; lengthen it")
    return float(np.copysign(step, stop - start))


def pose(
    equation: Equation,
    u0: Any,
    span: Any,
    *,
    basis: Basis | None = None,
    dt: float | None = None,
    tol: float | None = None,
    scheme: Any = "auto",
    propagator: str = "auto",
    t_eval: Any = None,
    padding: int | None = None,
    window: Any = None,
    threads: int | None = None,
    max_amplitude: float | None = None,
    max_n: int = DEFAULT_MAX_N,
    reproducible: bool = False,
) -> Problem:
    checks.instance("equation", equation, Equation, "fastch.NLS()")
    if basis is not None:
        checks.instance("basis", basis, Basis, "fastch.Basis(320)")
        checks.memory(f"a run with n = {basis.n}", 900.0 * basis.n, "use a smaller n")
    start, stop = checks.pair("span", span)
    if start == stop:
        raise ValueError(f"span must have two different times, not {start:g} twice")
    equation._dispersion.require_well_posed(stop - start)
    if (dt is None) == (tol is None):
        raise ValueError("give either tol, such as tol=1e-8, or a fixed step dt with a basis")
    if tol is None:
        if basis is None:
            raise ValueError("dt needs a basis, such as Basis(320); or give tol in place of dt")
        if window is not None:
            raise ValueError("window needs tol in place of dt")
        dt = _step(dt, start, stop)
    else:
        tol = checks.positive("tol", tol)
    if padding is not None:
        if tol is not None or basis is None:
            raise ValueError("padding is for fixed steps; with tol, use window to absorb waves")
        padding = checks.integer("padding", padding, 0)
        if padding >= basis.n // 2 - 1:
            raise ValueError(
                f"padding = {padding} leaves no modes; keep it below {basis.n // 2 - 1}"
            )
    if window is not None:
        window = checks.pair("window", window)
        if window[0] >= window[1]:
            raise ValueError(f"window must be (left, right) with left < right, not {window}")
    max_n = min(checks.integer("max_n", max_n, 32) & ~1, MAX_N)
    if equation._dispersion.blocks is None or propagator == "dense":
        max_n = min(max_n, 8192)  # its matrices grow like n^2
    times = _times(t_eval, start, stop)
    if max_amplitude is None and (times[-1] - start) * (stop - start) > 0:
        stop = float(times[-1])  # nothing later would be seen
    automatic = tol is not None and isinstance(scheme, str) and scheme.lower() == "auto"
    return Problem(
        equation=equation,
        start=start,
        stop=stop,
        times=times,
        basis=basis,
        dt=dt,
        tol=tol,
        scheme=None if automatic else schemes.resolve(scheme, equation),
        propagator=propagators.validate(
            propagator, equation._dispersion, basis.n if basis else None
        ),
        padding=padding,
        window=window,
        threads=default_threads() if threads is None else checks.integer("threads", threads, 1),
        max_amplitude=None
        if max_amplitude is None
        else checks.positive("max_amplitude", max_amplitude),
        max_n=max_n,
        reproducible=reproducible,
        initial=Initial(u0, equation, basis),
    )

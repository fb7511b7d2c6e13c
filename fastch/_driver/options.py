"""The options of a run, listed once. They make the signature of `solve`, and the keys of cases."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._math import checks
from .._math.schemes import SchemeLike
from .._math.space.axis import NO_LIMITS
from .._math.space.box import Box, checked_period
from .._math.space.kinds import AnyBasis, across_of, axis_of

DEFAULT_MAX_N = 2**18
LEAST_MAX_N = 32  # a companion has fewer modes still


def _key(default: Any, table: str) -> Any:
    """An option that is also a key in this table of a case file."""
    return field(default=default, metadata={"table": table})


@dataclass(kw_only=True)
class Options:
    """`solve` says what each means. Once made, the numbers among them are checked and plain."""

    tol: float | None = _key(None, "time")
    basis: AnyBasis | None = None
    dt: float | None = _key(None, "time")
    t_eval: ArrayLike | None = None
    scheme: SchemeLike = _key("auto", "time")
    propagator: str = _key("auto", "time")
    padding: int | None = _key(None, "basis")
    window: Sequence[float] | None = _key(None, "basis")
    max_amplitude: float | None = _key(None, "time")
    max_n: int = _key(DEFAULT_MAX_N, "basis")
    threads: int | None = _key(None, "time")
    progress: bool = False
    breaks: tuple[float, ...] = _key((), "time")
    max_step: float | None = _key(None, "time")
    limits: ArrayLike | None = None
    local_tol: float | None = _key(None, "time")
    period: Sequence[float] | None = _key(None, "basis")
    period_y: Sequence[float] | None = _key(None, "basis")
    basis_y: Box | None = None

    def __post_init__(self) -> None:
        self.axis = None if self.basis is None else axis_of(self.basis)
        if sum(each is not None for each in (self.tol, self.local_tol, self.dt)) != 1:
            raise ValueError(
                "give either tol, such as tol=1e-8, or a fixed step dt with a basis, or local_tol; "
                "one of the three"
            )
        if self.tol is not None:
            self.tol = checks.positive("tol", self.tol)
        elif self.local_tol is not None:
            self.local_tol = checks.positive("local_tol", self.local_tol)
        elif self.basis is None:
            example = "Basis(320)" if self.period is None else "Box(256, left, right)"
            raise ValueError(f"dt needs a basis, such as {example}; or give tol in place of dt")
        else:
            self.dt = checks.real("dt", self.dt)
        self._check_period()
        self._check_across()
        if self.padding is not None:
            self._check_padding()
        if self.window is not None:
            self._check_window()
        if self.max_amplitude is not None:
            self.max_amplitude = checks.positive("max_amplitude", self.max_amplitude)
        if self.threads is not None:
            self.threads = checks.integer("threads", self.threads, 1)
        if self.max_step is not None:
            if self.dt is not None:
                raise ValueError("max_step is for a run with tol; with fixed steps, shorten dt")
            self.max_step = checks.positive("max_step", self.max_step)
        breaks = np.array(checks.numeric("breaks", self.breaks, "iuf"), float, ndmin=1)
        if breaks.ndim != 1 or not np.isfinite(breaks).all():
            raise ValueError("breaks must be a flat list of finite times, such as [50, 50.02]")
        self.breaks = tuple(breaks.tolist())
        self.max_n = checks.integer("max_n", self.max_n, LEAST_MAX_N)
        self.progress = checks.flag("progress", self.progress)

    def _check_period(self) -> None:
        self.ends = None if self.period is None else checked_period(self.period)
        if self.axis is not None and self.ends not in (None, self.axis.period):
            raise ValueError(
                f"period = {self.ends} is not that of basis = {self.basis}; "
                "give a Box, which has its own period, or leave basis out"
            )
        self.ends = self.ends if self.axis is None else self.axis.period
        if self.ends and self.window is not None:
            raise ValueError(
                "window means nothing in a periodic box, from which no wave can leave; "
                "leave it out, or solve on the line"
            )
        if self.ends and self.limits is not None:
            raise ValueError(NO_LIMITS)

    def _check_across(self) -> None:
        self.across = None if self.basis_y is None else across_of(self.basis_y)
        self.ends_y = None if self.period_y is None else checked_period(self.period_y, "period_y")
        if self.across is not None and self.ends_y not in (None, self.across.period):
            raise ValueError(
                f"period_y = {self.ends_y} is not that of basis_y = {self.basis_y}; "
                "leave one of them out"
            )
        self.ends_y = self.ends_y if self.across is None else self.across.period
        if self.ends_y and self.across is None and self.dt is not None:
            raise ValueError("dt needs basis_y too, such as Box(64, left, right); or give tol")

    def _check_padding(self) -> None:
        if self.dt is None or self.basis is None:
            raise ValueError("padding is for fixed steps; with tol, use window to absorb waves")
        self.padding, most = checks.integer("padding", self.padding, 0), self.basis.n // 2 - 1
        if self.padding >= most:
            raise ValueError(f"padding = {self.padding} leaves no modes; keep it below {most}")

    def _check_window(self) -> None:
        if self.dt is not None:
            raise ValueError("window needs tol or local_tol in place of dt")
        self.window = left, right = checks.pair("window", self.window)
        if left >= right:
            raise ValueError(f"window must be (left, right) with left < right, not {self.window}")
